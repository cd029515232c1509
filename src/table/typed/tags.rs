//! What an element's label comes to below a path.

use super::nodes::Nodes;
use super::pivots::Pivot;
use super::shape::{Key, Kind, PathId};
use super::trails::Route;
use super::walk::Pass;
use crate::Result;
use crate::support::id::{HashMap, HashSet, id};
use crate::tree::LabelId;
use crate::xml::{ColumnId, FieldValue, Labels, Name};
use std::ops::Range;

const SCHEMA_INSTANCE: &str = "http://www.w3.org/2001/XMLSchema-instance";
const MOST_GUESSES: usize = 1024;

id!(TagId);

/// What an element's label says, once its path is known.
pub(super) struct Tag {
    pub path: PathId,
    pub route: Route,
    attributes: Range<usize>,
    /// Whether it has any attribute besides a pivot's key and `xsi:nil`.
    pub has_attributes: bool,
    pub nil_slot: Option<u32>,
    /// The value of an empty element that is its own name, as `<true/>` is in a property list.
    pub word: Option<&'static str>,
}

/// An attribute that is wanted.
#[derive(Clone, Copy)]
pub(super) struct Attribute {
    pub path: PathId,
    pub slot: u32,
    /// Its column in the file and its place among the element's stored values, unless it is in the label.
    pub stored: Option<(ColumnId, u32)>,
}

#[derive(Clone, Copy)]
enum Step {
    /// It has no tag if it is not wanted.
    Known(Option<TagId>),
    Pivoted(StoredKey),
}

/// The attribute whose stored value names an element's path, and the pivot that says so.
#[derive(Clone, Copy)]
struct StoredKey {
    slot: u32,
    pivot: usize,
}

/// The name of the row, and the path of a child's parent.
pub(super) type Setting = (Name, PathId);

/// The tag of an element that is wanted, with the tag's path and route.
pub(super) type Found = Option<(TagId, PathId, Route)>;

/// What a pivoted child came to, in the last row that had one in the same place.
struct Guess {
    child: (PathId, LabelId),
    key: String,
    tag: Option<TagId>,
}

/// The tags of one document for one pass.
pub(super) struct Tags<'w> {
    pivots: &'w [Pivot],
    all: Vec<Tag>,
    attributes: Vec<Attribute>,
    known: HashMap<(PathId, LabelId), Option<TagId>>,
    /// By whether the child has the row's name, its parent's path and its label.
    steps: HashMap<(bool, PathId, LabelId), Step>,
    /// By label, what it last came to. A label mostly has one parent.
    recent: Vec<Option<(Setting, Found)>>,
    /// The same for a pivot's key that is stored.
    recent_pivots: Vec<Option<(Setting, StoredKey)>>,
    /// By label, whether some pivot has to look at the elements around it.
    need_neighbours: Vec<bool>,
    /// The paths that such a pivot has named, with its place.
    named_paths: HashSet<(PathId, usize)>,
    last_row: Option<(LabelId, TagId)>,
    /// Rows mostly have the same keys in the same order, which saves looking them up.
    guesses: Vec<Guess>,
    pivoted_in_row: usize,
}

impl std::ops::Index<TagId> for Tags<'_> {
    type Output = Tag;

    #[inline(always)]
    fn index(&self, tag: TagId) -> &Tag {
        &self.all[tag.index()]
    }
}

fn key_of(labels: &Labels, kind: Kind, name: Name) -> Key<'_> {
    let prefix = labels.string(name.written).split_once(':').map_or("", |(prefix, _)| prefix);
    Key { kind, name: labels.local(name), space: labels.string(name.namespace), prefix }
}

/// The key of a pivoted child, which is named by this value.
fn pivoted_key<'k>(pivot: &'k Pivot, name: &'k str) -> Key<'k> {
    Key { kind: Kind::Keyed, name, space: pivot.space(), prefix: pivot.space() }
}

impl<'w> Tags<'w> {
    pub fn new(pivots: &'w [Pivot], labels: &Labels) -> Self {
        Self {
            pivots,
            all: Vec::new(),
            attributes: Vec::new(),
            known: HashMap::default(),
            steps: HashMap::default(),
            recent: vec![None; labels.len()],
            recent_pivots: vec![None; if pivots.is_empty() { 0 } else { labels.len() }],
            need_neighbours: labels
                .ids()
                .map(|label| pivots.iter().any(|pivot| pivot.looks_around(labels, label)))
                .collect(),
            named_paths: HashSet::default(),
            last_row: None,
            guesses: Vec::new(),
            pivoted_in_row: 0,
        }
    }

    #[inline(always)]
    pub fn attributes(&self, tag: TagId) -> &[Attribute] {
        &self.attributes[self[tag].attributes.clone()]
    }

    pub fn begin_row(&mut self) {
        self.pivoted_in_row = 0;
    }

    /// Whether a pivot's key has been read since the row began.
    pub fn has_read_key(&self) -> bool {
        self.pivoted_in_row > 0
    }

    #[inline]
    pub fn of_row(&mut self, pass: &mut impl Pass, nodes: &Nodes, offset: usize) -> Result<TagId> {
        let row = nodes.batch.node_at(offset);
        if let Some((_, tag)) = self.last_row.filter(|&(label, _)| label == row.label()) {
            return Ok(tag);
        }
        let tag = self.tag(pass, nodes, (row.index, offset), PathId::default(), None)?;
        Ok(self.last_row.insert((row.label(), tag.expect("every pass wants the rows"))).1)
    }

    /// What an element with this label comes to, if the last one was in this setting.
    #[inline(always)]
    pub fn recent(&self, setting: Setting, label: LabelId) -> Option<Found> {
        match &self.recent[label.index()] {
            Some((last, found)) if *last == setting => Some(*found),
            _ => None,
        }
    }

    /// What an element in the row with this index comes to.
    #[inline(never)]
    pub fn of_child(
        &mut self,
        pass: &mut impl Pass,
        nodes: &mut Nodes,
        setting: Setting,
        offset: usize,
        row: u64,
    ) -> Result<Found> {
        let (row_name, parent) = setting;
        let label = nodes.batch.terminals[offset].label();
        let needs_neighbours = self.need_neighbours[label.index()];
        if needs_neighbours
            && let Some(tag) = self.by_neighbours(pass, nodes, parent, (row, offset))?
        {
            return Ok(self.found(tag));
        }
        let step = match self.recent_pivots.get(label.index()) {
            Some(&Some((last, key))) if last == setting => Step::Pivoted(key),
            _ => {
                let is_like_row = nodes.tree().labels().get(label).name == row_name;
                match self.steps.get(&(is_like_row, parent, label)) {
                    Some(&step) => step,
                    None => {
                        let step =
                            self.new_step(pass, nodes, is_like_row, parent, (row, offset))?;
                        *self.steps.entry((is_like_row, parent, label)).or_insert(step)
                    }
                }
            }
        };
        let tag = match step {
            Step::Known(tag) => tag,
            Step::Pivoted(key) => {
                self.recent_pivots[label.index()] = Some((setting, key));
                self.pivoted(pass, nodes, parent, (row, offset), key)?
            }
        };
        let found = self.found(tag);
        if matches!(step, Step::Known(_)) && !needs_neighbours {
            self.recent[label.index()] = Some((setting, found));
        }
        Ok(found)
    }

    /// What a root element comes to below the document node. No pivot applies to it.
    pub fn of_root(&mut self, pass: &mut impl Pass, nodes: &Nodes, offset: usize) -> Result<Found> {
        let node = nodes.batch.node_at(offset);
        let labels = nodes.tree().labels();
        let key = key_of(labels, Kind::Element, labels.get(node.label()).name);
        let path = pass.path(PathId::default(), key, (node.index, node.index, 0))?;
        let tag =
            path.map_or(Ok(None), |path| self.tag(pass, nodes, (node.index, offset), path, None))?;
        Ok(self.found(tag))
    }

    fn found(&self, tag: Option<TagId>) -> Found {
        tag.map(|tag| (tag, self[tag].path, self[tag].route))
    }

    /// The tag of an element that another one names, or no tag for one that names another. For any other element it gives `None`.
    fn by_neighbours(
        &mut self,
        pass: &mut impl Pass,
        nodes: &Nodes,
        parent: PathId,
        at: (u64, usize),
    ) -> Result<Option<Option<TagId>>> {
        let (row, offset) = at;
        let node = nodes.batch.node_at(offset);
        let tree = nodes.tree();
        self.pivoted_in_row += 1;
        for (number, pivot) in self.pivots.iter().enumerate() {
            if pivot.is_key(tree, node, self.named_paths.contains(&(parent, number))) {
                return Ok(Some(None));
            }
            let Some(key) = pivot.key_of(tree, node) else { continue };
            pass.pivot_matches(number);
            let name = tree.string_value(key)?;
            let Some(path) = pass.path(parent, pivoted_key(pivot, &name), (row, node.index, 0))?
            else {
                return Ok(Some(None));
            };
            self.named_paths.insert((path, number));
            let tag = self.tag(pass, nodes, at, path, None)?;
            if let (Some(tag), Pivot::Sibling { .. }) = (tag, pivot) {
                let local = tree.labels().local(tree.labels().get(node.label()).name);
                self.all[tag.index()].word =
                    ["true", "false"].into_iter().find(|&word| word == local);
            }
            return Ok(Some(tag));
        }
        Ok(None)
    }

    /// `at` is the index of the row and the offset of the element.
    fn tag(
        &mut self,
        pass: &mut impl Pass,
        nodes: &Nodes,
        at: (u64, usize),
        path: PathId,
        key_slot: Option<u32>,
    ) -> Result<Option<TagId>> {
        let (row, offset) = at;
        let node = nodes.batch.node_at(offset);
        if let Some(&known) = self.known.get(&(path, node.label())) {
            return Ok(known);
        }
        let Some(route) = pass.route(path) else {
            return Ok(*self.known.entry((path, node.label())).or_default());
        };
        let tree = nodes.tree();
        let start = self.attributes.len();
        let mut tag = Tag {
            path,
            route,
            attributes: start..start,
            has_attributes: false,
            nil_slot: None,
            word: None,
        };
        for (slot, field) in tree.attributes(node.label()) {
            let stored = match (field.value(slot), nodes.values) {
                (FieldValue::Stored(place), Some(values)) => {
                    Some((values.layout.columns(node.label())[place], place as u32))
                }
                _ => None,
            };
            let slot = slot as u32;
            let key = key_of(tree.labels(), Kind::Attribute, field.name);
            if (key.space, key.name) == (SCHEMA_INSTANCE, "nil") {
                tag.nil_slot = Some(slot);
            } else if Some(slot) != key_slot {
                tag.has_attributes = true;
                let wanted = pass.path(path, key, (row, node.index, slot + 1))?;
                self.attributes.extend(wanted.map(|path| Attribute { path, slot, stored }));
            }
        }
        tag.attributes.end = self.attributes.len();
        self.all.push(tag);
        let id = Some(TagId::new(self.all.len() - 1));
        self.known.insert((path, node.label()), id);
        Ok(id)
    }

    #[cold]
    fn new_step(
        &mut self,
        pass: &mut impl Pass,
        nodes: &Nodes,
        is_like_row: bool,
        parent: PathId,
        at: (u64, usize),
    ) -> Result<Step> {
        let (row, offset) = at;
        let node = nodes.batch.node_at(offset);
        let label = node.label();
        let labels = nodes.tree().labels();
        let mut key = key_of(labels, Kind::Element, labels.get(label).name);
        if is_like_row || pass.is_within(parent, key) {
            key.kind = Kind::Nested;
        }
        let pivot = self.pivots.iter().enumerate().find_map(|(number, pivot)| {
            let Pivot::Attribute { child, key: name } = pivot else { return None };
            let applies =
                child.as_ref().is_none_or(|child| child == key.name && key.kind != Kind::Nested);
            let mut attributes = nodes.tree().attributes(label).filter(|_| applies);
            let (slot, field) = attributes.find(|(_, field)| labels.local(field.name) == name)?;
            Some((number, slot as u32, field.value(slot)))
        });
        if let Some((pivot, slot, value)) = pivot {
            pass.pivot_matches(pivot);
            let FieldValue::InLabel(name) = value else {
                return Ok(Step::Pivoted(StoredKey { slot, pivot }));
            };
            key = pivoted_key(&self.pivots[pivot], labels.string(name));
        }
        let tag = match pass.path(parent, key, (row, node.index, 0))? {
            Some(path) => self.tag(pass, nodes, at, path, pivot.map(|(_, slot, _)| slot))?,
            None => None,
        };
        Ok(Step::Known(tag))
    }

    #[inline]
    fn pivoted(
        &mut self,
        pass: &mut impl Pass,
        nodes: &mut Nodes,
        parent: PathId,
        at: (u64, usize),
        StoredKey { slot, pivot }: StoredKey,
    ) -> Result<Option<TagId>> {
        let (row, offset) = at;
        let node = nodes.batch.node_at(offset);
        let child = (parent, node.label());
        let place = (self.pivoted_in_row % MOST_GUESSES).min(self.guesses.len());
        self.pivoted_in_row += 1;
        let name = nodes.attribute(offset, slot)?;
        if self.guesses.get(place).is_some_and(|guess| guess.child == child && guess.key == name) {
            return Ok(self.guesses[place].tag);
        }
        let path =
            pass.path(parent, pivoted_key(&self.pivots[pivot], &name), (row, node.index, 0))?;
        let key = name.into_owned();
        let tag = path.map_or(Ok(None), |path| self.tag(pass, nodes, at, path, Some(slot)))?;
        match self.guesses.get_mut(place) {
            Some(guess) => *guess = Guess { child, key, tag },
            None => self.guesses.push(Guess { child, key, tag }),
        }
        Ok(tag)
    }
}
