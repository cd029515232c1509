//! The paths below a table's rows, as a tree, and what has been seen on each.

use super::types::Evidence;
use crate::support::id::{HashMap, HashSet, id};
use crate::{Error, Remedy, Result};

/// The bound leaves room for tax filings, which have some thousands of paths.
const MOST_PATHS: usize = 1 << 15;
/// Arrow's readers take 64 levels, and a list of structs is two.
pub(super) const MOST_LEVELS: usize = 30;
/// A path with so many rivals shares its column with no other, so no more of them are kept.
pub(super) const MOST_RIVALS: usize = 16;

id!(
    /// A path. The default is the row itself.
    PathId
);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Attribute,
    Element,
    /// An element inside another of its name.
    Nested,
    /// A child that is pivoted. Its name is its key's value, and its space is the child's name.
    Keyed,
}

/// What tells a path from the others below its parent.
#[derive(Clone, Copy)]
pub(super) struct Key<'k> {
    pub kind: Kind,
    pub name: &'k str,
    pub space: &'k str,
    /// The prefix only helps to name the column.
    pub prefix: &'k str,
}

/// Where something was met. Places are ordered as in the documents.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Place {
    pub document: u64,
    pub index: u64,
    /// The slot of an attribute in its element.
    pub slot: u32,
    /// The index of the row.
    pub row: u64,
}

impl Place {
    /// The order in which one thread meets places. It is not document order if rows lie inside each other.
    pub fn turn(&self) -> (u64, u64, Self) {
        (self.document, self.row, *self)
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Seen {
    /// How many rows have the path.
    pub rows: u64,
    pub repeats: bool,
    pub has_attributes: bool,
    pub has_elements: bool,
    pub has_text: bool,
    /// Some element has both text and elements in it.
    pub is_mixed: bool,
    pub evidence: Evidence,
}

impl Seen {
    pub fn is_struct(self) -> bool {
        self.has_attributes || self.has_elements
    }

    pub fn merge(&mut self, more: Self) {
        self.rows += more.rows;
        self.repeats |= more.repeats;
        self.has_attributes |= more.has_attributes;
        self.has_elements |= more.has_elements;
        self.has_text |= more.has_text;
        self.is_mixed |= more.is_mixed;
        self.evidence.merge(more.evidence);
    }
}

pub(super) struct Path {
    pub kind: Kind,
    pub name: Box<str>,
    pub space: Box<str>,
    pub prefix: Box<str>,
    pub parent: PathId,
    pub level: usize,
    pub first: Place,
    pub first_text: Option<Place>,
    pub seen: Seen,
    /// The other namespaces in which one of its parents has its local name too.
    pub rivals: HashSet<Box<str>>,
    by_name: HashMap<Box<str>, Vec<PathId>>,
}

/// Each path comes after its parent.
pub(super) struct Shape(pub Vec<Path>);

impl Default for Shape {
    fn default() -> Self {
        let row = Key { kind: Kind::Element, name: "", space: "", prefix: "" };
        Self(vec![Path::new(row, PathId::default(), 0, Place::default())])
    }
}

impl std::ops::Index<PathId> for Shape {
    type Output = Path;

    #[inline]
    fn index(&self, path: PathId) -> &Path {
        &self.0[path.index()]
    }
}

impl std::ops::IndexMut<PathId> for Shape {
    #[inline]
    fn index_mut(&mut self, path: PathId) -> &mut Path {
        &mut self.0[path.index()]
    }
}

impl Path {
    fn new(key: Key, parent: PathId, level: usize, first: Place) -> Self {
        Self {
            kind: key.kind,
            name: key.name.into(),
            space: key.space.into(),
            prefix: key.prefix.into(),
            parent,
            level,
            first,
            first_text: None,
            seen: Seen::default(),
            rivals: HashSet::default(),
            by_name: HashMap::default(),
        }
    }

    /// Paths that are alike in this may share a column. Versions of a vocabulary keep an attribute's
    /// prefix, whereas `xsi:type` and `type` mean different things.
    pub fn likeness(&self) -> (Kind, &str, &str) {
        match self.kind {
            Kind::Element | Kind::Nested => (Kind::Element, &self.name, ""),
            Kind::Attribute | Kind::Keyed => (self.kind, &self.name, &self.prefix),
        }
    }

    pub fn is_crowded(&self) -> bool {
        self.rivals.len() >= MOST_RIVALS
    }

    fn key(&self) -> Key<'_> {
        Key { kind: self.kind, name: &self.name, space: &self.space, prefix: &self.prefix }
    }
}

fn too_large(what: &str) -> Error {
    let error = Error::limit(format!("the table would have {what}"));
    error.with_remedy(Remedy::TableDepth).with_remedy(Remedy::Columns).with_remedy(Remedy::Rows)
}

impl Shape {
    #[inline]
    pub fn find(&self, parent: PathId, key: Key) -> Option<PathId> {
        let mut named = self[parent].by_name.get(key.name)?.iter().copied();
        named.find(|&id| self[id].kind == key.kind && *self[id].space == *key.space)
    }

    pub fn add(&mut self, parent: PathId, key: Key, first: Place) -> Result<PathId> {
        let new = PathId::new(self.0.len());
        let level = self[parent].level + 1;
        if self.0.len() > MOST_PATHS {
            return Err(too_large("more than 32,768 columns"));
        }
        if level > MOST_LEVELS {
            return Err(too_large("more than 30 levels"));
        }
        self[parent].by_name.entry(key.name.into()).or_default().push(new);
        self.0.push(Path::new(key, parent, level, first));
        Ok(new)
    }

    /// Whether `path` or a path above it is of an element with this name.
    pub fn is_within(&self, path: PathId, key: Key) -> bool {
        let upward = std::iter::successors(Some(&self[path]), |below| Some(&self[below.parent]));
        upward.take(self[path].level).any(|above| match above.kind {
            Kind::Keyed => *above.space == *key.name,
            _ => *above.name == *key.name && *above.space == *key.space,
        })
    }

    pub fn children(&self, parent: PathId) -> impl Iterator<Item = PathId> {
        self[parent].by_name.values().flatten().copied()
    }

    /// Another attribute or element below its parent that has its local name. A pivoted child has none.
    pub fn namesake(&self, id: PathId) -> Option<PathId> {
        let path = &self[id];
        let named =
            self[path.parent].by_name.get(&path.name).filter(|_| path.kind != Kind::Keyed)?;
        let is_namesake = |other: &Path| other.likeness().0 == path.likeness().0;
        named.iter().copied().find(|&other| other != id && is_namesake(&self[other]))
    }

    /// Records that one parent has both of these [namesakes](Self::namesake).
    pub fn meet(&mut self, a: PathId, b: PathId) {
        if self[a].space == self[b].space {
            self[a].seen.repeats = true;
            return;
        }
        for (path, rival) in [(a, b), (b, a)] {
            if !self[path].is_crowded() && !self[path].rivals.contains(&self[rival].space) {
                let space = self[rival].space.clone();
                self[path].rivals.insert(space);
            }
        }
    }

    /// Takes in what was seen of other rows.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        let mut merged_ids: Vec<PathId> = Vec::new();
        for path in &other.0 {
            let id = match merged_ids.get(path.parent.index()) {
                None => PathId::default(),
                Some(&parent) => self
                    .find(parent, path.key())
                    .map_or_else(|| self.add(parent, path.key(), path.first), Ok)?,
            };
            merged_ids.push(id);
            let merged = &mut self[id];
            if path.first.turn() < merged.first.turn() {
                merged.first = path.first;
                merged.prefix = path.prefix.clone();
            }
            merged.first_text =
                merged.first_text.into_iter().chain(path.first_text).min_by_key(Place::turn);
            merged.rivals.extend(path.rivals.iter().cloned());
            merged.seen.merge(path.seen);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_is_first_met_in_the_earlier_row_whichever_thread_had_that() {
        let key = Key { kind: Kind::Element, name: "b", space: "", prefix: "" };
        let shape = |(row, index)| {
            let mut shape = Shape::default();
            shape.add(PathId::default(), key, Place { row, index, ..Place::default() }).unwrap();
            shape
        };
        // The row at 2 lies inside the row at 1, so its child comes first in the document.
        for [mut one, other] in [[(1, 9), (2, 3)].map(shape), [(2, 3), (1, 9)].map(shape)] {
            one.merge(&other).unwrap();
            assert_eq!(one.0[1].first.index, 9);
        }
    }
}
