//! The paths below a table's rows, as a tree, and what has been seen on each.

use super::types::Evidence;
use crate::support::id::{HashMap, HashSet, id};
use crate::{Error, Remedy, Result};

/// The bound leaves room for tax filings, which have some thousands of paths.
const MOST_PATHS: usize = 1 << 15;
/// Arrow's readers take 64 levels, and a list of structs is two.
pub(super) const MOST_LEVELS: usize = 30;
/// Related tables are flat, so only the length of their columns' names bounds these.
const MOST_FOLDED_LEVELS: usize = 255;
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
    /// In a shape that folds: some element lies in another of the path, and some in two others.
    pub is_recursive: bool,
    pub is_deep: bool,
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
        self.is_recursive |= more.is_recursive;
        self.is_deep |= more.is_deep;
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

pub(super) struct Shape {
    /// Each comes after its parent.
    pub paths: Vec<Path>,
    /// With these it *folds*: an element inside another of its name has that one's path, unless the name is among them.
    pub unfolded: Option<HashSet<Box<str>>>,
}

impl Default for Shape {
    fn default() -> Self {
        let row = Key { kind: Kind::Element, name: "", space: "", prefix: "" };
        Self { paths: vec![Path::new(row, PathId::default(), 0, Place::default())], unfolded: None }
    }
}

impl std::ops::Index<PathId> for Shape {
    type Output = Path;

    #[inline]
    fn index(&self, path: PathId) -> &Path {
        &self.paths[path.index()]
    }
}

impl std::ops::IndexMut<PathId> for Shape {
    #[inline]
    fn index_mut(&mut self, path: PathId) -> &mut Path {
        &mut self.paths[path.index()]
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

impl Shape {
    fn too_large(&self, what: &str) -> Error {
        if self.unfolded.is_some() {
            return Error::limit(format!("the tables would have {what}"));
        }
        let error = Error::limit(format!("the table would have {what}"));
        error.with_remedy(Remedy::TableDepth).with_remedy(Remedy::Columns).with_remedy(Remedy::Rows)
    }

    /// A path and those above it, without the row's.
    fn upward(&self, path: PathId) -> impl Iterator<Item = PathId> {
        std::iter::successors(Some(path), |&below| Some(self[below].parent)).take(self[path].level)
    }

    #[inline]
    pub fn find(&self, parent: PathId, key: Key) -> Option<PathId> {
        let fits = |&id: &PathId| self[id].kind == key.kind && *self[id].space == *key.space;
        let child =
            self[parent].by_name.get(key.name).and_then(|named| named.iter().copied().find(fits));
        let folds = || {
            key.kind == Kind::Element
                && self.unfolded.as_ref().is_some_and(|names| !names.contains(key.name))
        };
        child.or_else(|| {
            folds()
                .then(|| self.upward(parent).find(|id| fits(id) && *self[*id].name == *key.name))?
        })
    }

    pub fn add(&mut self, parent: PathId, key: Key, first: Place) -> Result<PathId> {
        let new = PathId::new(self.paths.len());
        let level = self[parent].level + 1;
        if self.paths.len() > MOST_PATHS {
            return Err(self.too_large("more than 32,768 columns"));
        }
        let most_levels = if self.unfolded.is_some() { MOST_FOLDED_LEVELS } else { MOST_LEVELS };
        if level > most_levels {
            return Err(self.too_large(&format!("more than {most_levels} levels")));
        }
        self[parent].by_name.entry(key.name.into()).or_default().push(new);
        self.paths.push(Path::new(key, parent, level, first));
        Ok(new)
    }

    /// Whether `path` or a path above it is of an element with this name. A shape that folds has no use for that.
    pub fn is_within(&self, path: PathId, key: Key) -> bool {
        self.unfolded.is_none()
            && self.upward(path).map(|above| &self[above]).any(|above| match above.kind {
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

    /// Takes in what was seen of other rows, and gives the path here of each of theirs.
    pub fn merge(&mut self, other: &Self) -> Result<Vec<PathId>> {
        let mut merged_ids: Vec<PathId> = Vec::new();
        for path in &other.paths {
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
        Ok(merged_ids)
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
            assert_eq!(one.paths[1].first.index, 9);
        }
    }
}
