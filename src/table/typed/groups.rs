//! Which paths share a column, and what the columns below one struct are called.

use super::pivots::Pivot;
use super::shape::{Kind, Path, PathId, Place, Seen, Shape};
use crate::support::id::{HashMap, HashSet};

/// The paths of one column. They have one local name, and no parent has two of them.
pub(super) struct Group {
    /// The first of them is the first to appear.
    pub paths: Vec<PathId>,
    pub seen: Seen,
}

impl Group {
    pub fn of_row(shape: &Shape) -> Self {
        Self { paths: vec![PathId::default()], seen: shape[PathId::default()].seen }
    }

    pub fn first<'s>(&self, shape: &'s Shape) -> &'s Path {
        &shape[self.paths[0]]
    }

    fn first_text(&self, shape: &Shape) -> Option<Place> {
        self.paths.iter().filter_map(|&path| shape[path].first_text).min()
    }

    /// The groups below it, in the order in which they first appear.
    pub fn children(&self, shape: &Shape) -> Vec<Self> {
        let mut children: Vec<PathId> =
            self.paths.iter().flat_map(|&path| shape.children(path)).collect();
        children.sort_by_key(|&child| shape[child].first);
        let mut namesakes: HashMap<_, Vec<PathId>> = HashMap::default();
        for child in children {
            namesakes.entry(shape[child].likeness()).or_default().push(child);
        }
        let groups = namesakes.values().flat_map(|paths| share(shape, paths));
        let mut groups: Vec<Self> = groups.map(|paths| self.child(shape, paths)).collect();
        groups.sort_by_key(|group| (group.first(shape).first, group.paths[0]));
        groups
    }

    /// Its `children`, with `None` for its text if it `has_text`, in the order in which they first appear. Each comes with a name.
    pub fn named<'g>(
        &self,
        children: &'g [Self],
        has_text: bool,
        shape: &Shape,
        reserved: &[&str],
    ) -> Vec<(Option<&'g Self>, String)> {
        let mut all: Vec<Option<&Self>> = children.iter().map(Some).collect();
        if has_text {
            let first_text = self.first_text(shape);
            all.insert(
                children.partition_point(|child| Some(child.first(shape).first) < first_text),
                None,
            );
        }
        let firsts: Vec<_> =
            all.iter().map(|child| child.map(|group| group.first(shape))).collect();
        all.into_iter().zip(names(&firsts, reserved)).collect()
    }

    /// The one child that is all the value of a pivoted element: an attribute, or an element beside the key.
    pub fn only_value(&self, shape: &Shape, pivots: &[Pivot]) -> Option<Self> {
        let first = Some(self.first(shape))
            .filter(|first| first.kind == Kind::Keyed && !self.seen.has_text)?;
        let [only] = <[Self; 1]>::try_from(self.children(shape)).ok()?;
        let has_key_child =
            |pivot: &Pivot| matches!(pivot, Pivot::Child { child, .. } if **child == *first.space);
        match only.first(shape).kind {
            Kind::Attribute => (!self.seen.has_elements).then_some(only),
            Kind::Keyed => None,
            Kind::Element | Kind::Nested => (!only.seen.repeats
                && !self.seen.has_attributes
                && pivots.iter().any(has_key_child))
            .then_some(only),
        }
    }

    fn child(&self, shape: &Shape, paths: Vec<PathId>) -> Self {
        let mut seen = Seen::default();
        paths.iter().for_each(|&path| seen.merge(shape[path].seen));
        // Below a list, one row can have several of the paths, and is counted for each.
        seen.rows = seen.rows.min(self.seen.rows);
        Self { paths, seen }
    }
}

/// Deals out paths of one local name to as few columns as keep apart the namespaces that some parent has
/// together. Where there is a choice, a namespace joins one that has its prefix.
fn share(shape: &Shape, namesakes: &[PathId]) -> Vec<Vec<PathId>> {
    let (crowded, namesakes): (Vec<PathId>, Vec<PathId>) =
        namesakes.iter().partition(|&&path| shape[path].is_crowded());
    let mut rivals: HashMap<&str, HashSet<&str>> = HashMap::default();
    for path in namesakes.iter().map(|&path| &shape[path]) {
        rivals.entry(&path.space).or_default().extend(path.rivals.iter().map(|space| &**space));
    }
    let mut columns: Vec<Vec<PathId>> = Vec::new();
    let mut column_of: HashMap<&str, usize> = HashMap::default();
    for id in namesakes {
        let path = &shape[id];
        let taken: HashSet<usize> =
            rivals[&*path.space].iter().filter_map(|rival| column_of.get(rival).copied()).collect();
        let column = *column_of.entry(&path.space).or_insert_with(|| {
            let free = (0..columns.len()).filter(|column| !taken.contains(column));
            let best = free.min_by_key(|&column| shape[columns[column][0]].prefix != path.prefix);
            best.unwrap_or_else(|| {
                columns.push(Vec::new());
                columns.len() - 1
            })
        });
        columns[column].push(id);
    }
    columns.extend(crowded.into_iter().map(|path| vec![path]));
    columns
}

/// The shortest names that tell a struct's children apart, and none that is `reserved`. A child is the
/// first path of its group, or `None` for the text.
fn names<'s>(children: &[Option<&'s Path>], reserved: &[&str]) -> Vec<String> {
    let local = |child: Option<&'s Path>| child.map_or("text", |path| &*path.name);
    let mut by_local: HashMap<&str, Vec<Option<&Path>>> = HashMap::default();
    for &child in children {
        by_local.entry(local(child)).or_default().push(child);
    }
    let marked = |&child: &Option<&'s Path>| {
        let name = local(child);
        let rivals = &by_local[name];
        if rivals.len() == 1 && !reserved.contains(&name) && !name.is_empty() {
            return name.to_owned();
        }
        let Some(path) = child else { return "#text".into() };
        let is_attribute = |path: &Path| path.kind == Kind::Attribute;
        let is_alike = |other: &&&Path| is_attribute(other) == is_attribute(path);
        let alike = rivals.iter().flatten().filter(is_alike).count();
        let needs_prefix = !path.prefix.is_empty()
            && (alike > 1 || name.is_empty() || (reserved.contains(&name) && !is_attribute(path)));
        let prefix = if needs_prefix { format!("{}:", path.prefix) } else { String::new() };
        format!("{}{prefix}{name}", if is_attribute(path) { "@" } else { "" })
    };
    numbered(&children.iter().map(marked).collect::<Vec<_>>(), reserved, Case::Matters)
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Case {
    Matters,
    IsIgnored,
}

/// The names, with `_2` and so on after each that is `reserved` or has come before.
pub(super) fn numbered(wanted: &[String], reserved: &[&str], case: Case) -> Vec<String> {
    let folded =
        |name: &str| if case == Case::Matters { name.to_owned() } else { name.to_lowercase() };
    let spoken_for: HashSet<String> = wanted.iter().map(|name| folded(name)).collect();
    let mut taken: HashSet<String> = reserved.iter().map(|name| folded(name)).collect();
    let mut last_numbers: HashMap<String, u64> = HashMap::default();
    let mut unique = Vec::new();
    for name in wanted {
        let number = last_numbers.entry(folded(name)).or_insert(1);
        let mut candidate = name.clone();
        while taken.contains(&folded(&candidate))
            || (candidate != *name && spoken_for.contains(&folded(&candidate)))
        {
            *number += 1;
            candidate = format!("{name}_{number}");
        }
        taken.insert(folded(&candidate));
        unique.push(candidate);
    }
    unique
}
