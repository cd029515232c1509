//! Passing over the elements of a row, each with its path. What a label means below a path is worked
//! out when the two first meet, so the cost follows the labels that are seen.

use super::nodes::{Content, Nodes};
use super::options::Pivot;
use super::shape::{Key, Kind, PathId};
use super::types::{parse_boolean, trimmed};
use crate::support::id::HashMap;
use crate::tree::LabelId;
use crate::xml::{Labels, Name, Role};
use crate::xpath::Item;
use crate::{NodeKind, Result};

const SCHEMA_INSTANCE: &str = "http://www.w3.org/2001/XMLSchema-instance";
const MOST_GUESSES: usize = 1024;

/// An element that the nodes stand on.
pub(super) struct Element<'e> {
    pub path: PathId,
    pub content: Content,
    /// The slots and paths of the attributes that are wanted.
    pub attributes: &'e [(u32, PathId)],
    /// Whether it has any attribute besides a pivot's key and `xsi:nil`.
    pub has_attributes: bool,
    pub is_nil: bool,
}

/// One of the two passes over the rows.
pub(super) trait Pass {
    /// Tells one element from the others of its path.
    type Instance: Copy;

    /// The path of a child or an attribute at this index and slot, unless it is not wanted.
    fn path(&mut self, parent: PathId, key: Key, place: (u64, u32)) -> Result<Option<PathId>>;

    /// Whether `path` or a path above it is of an element with this name.
    fn is_within(&self, path: PathId, key: Key) -> bool;

    /// The pivot at this place among the options has met an element.
    fn pivot_matches(&mut self, _pivot: usize) {}

    /// Gives an instance if the children are wanted.
    fn element(
        &mut self,
        element: &Element,
        parent: Self::Instance,
        nodes: &mut Nodes,
    ) -> Result<Option<Self::Instance>>;

    /// Takes a text beside elements that is not plainly indentation.
    fn loose_text(&mut self, parent: PathId, nodes: &mut Nodes) -> Result<()>;

    /// Takes a row that is an attribute, or a kind of node that cannot have children.
    fn bare_row(&mut self, row: Self::Instance, value: &str) -> Result<()>;
}

/// What an element's label says, once its path is known.
#[derive(Clone, Copy)]
struct Tag {
    path: PathId,
    /// A range of the walker's attributes.
    attributes: (u32, u32),
    has_attributes: bool,
    nil_slot: Option<u32>,
}

#[derive(Clone, Copy)]
enum ChildStep {
    Skip,
    Known(Tag),
    /// The attribute at this slot names its path.
    Keyed(u32),
}

/// A parent's path, and whether the child has the row's name.
type Setting = (PathId, bool);

/// What a pivoted child came to, in the last row that had one in the same place.
struct Guess {
    child: (PathId, LabelId),
    key: String,
    tag: Option<Tag>,
}

/// Walks the rows of one document for one pass, and remembers what each label came to.
pub(super) struct Walker<'w, Instance> {
    pivots: &'w [Pivot],
    /// By label, the step that it last took. A label mostly has one parent.
    recent: Vec<Option<(Setting, ChildStep)>>,
    steps: HashMap<(Setting, LabelId), ChildStep>,
    tags: HashMap<(PathId, LabelId), Tag>,
    attributes: Vec<(u32, PathId)>,
    /// Rows mostly have the same keys in the same order, which saves looking them up.
    guesses: Vec<Guess>,
    keyed_in_row: usize,
    /// The open elements, from the row down.
    open: Vec<(PathId, Instance)>,
}

fn key_of(labels: &Labels, kind: Kind, name: Name) -> Key<'_> {
    let prefix = labels.string(name.written).split_once(':').map_or("", |(prefix, _)| prefix);
    Key { kind, name: labels.local(name), space: labels.string(name.namespace), prefix }
}

impl<'w, Instance: Copy> Walker<'w, Instance> {
    pub fn new(pivots: &'w [Pivot], labels: &Labels) -> Self {
        Self {
            pivots,
            recent: vec![None; labels.len()],
            steps: HashMap::default(),
            tags: HashMap::default(),
            attributes: Vec::new(),
            guesses: Vec::new(),
            keyed_in_row: 0,
            open: Vec::new(),
        }
    }

    #[inline]
    fn tag(
        &mut self,
        pass: &mut impl Pass,
        nodes: &Nodes,
        path: PathId,
        key_slot: Option<u32>,
    ) -> Result<Tag> {
        match self.tags.get(&(path, nodes.label())) {
            Some(&tag) => Ok(tag),
            None => self.new_tag(pass, nodes, path, key_slot),
        }
    }

    #[cold]
    fn new_tag(
        &mut self,
        pass: &mut impl Pass,
        nodes: &Nodes,
        path: PathId,
        key_slot: Option<u32>,
    ) -> Result<Tag> {
        let tree = nodes.tree();
        let start = self.attributes.len() as u32;
        let mut tag =
            Tag { path, attributes: (start, start), has_attributes: false, nil_slot: None };
        for (slot, field) in tree.attributes(nodes.label()) {
            let slot = slot as u32;
            let key = key_of(tree.labels(), Kind::Attribute, field.name);
            if (key.space, key.name) == (SCHEMA_INSTANCE, "nil") {
                tag.nil_slot = Some(slot);
            } else if Some(slot) != key_slot {
                tag.has_attributes = true;
                let wanted = pass.path(path, key, (nodes.raw().index, slot + 1))?;
                self.attributes.extend(wanted.map(|attribute| (slot, attribute)));
            }
        }
        tag.attributes.1 = self.attributes.len() as u32;
        self.tags.insert((path, nodes.label()), tag);
        Ok(tag)
    }

    #[inline(never)]
    fn step(&mut self, pass: &mut impl Pass, nodes: &Nodes, context: Setting) -> Result<ChildStep> {
        let (parent, is_like_row) = context;
        let label = nodes.label();
        if let Some(&step) = self.steps.get(&(context, label)) {
            return Ok(step);
        }
        let labels = nodes.tree().labels();
        let mut key = key_of(labels, Kind::Element, labels.get(label).name);
        let mut pivots =
            self.pivots.iter().enumerate().filter(|(_, pivot)| pivot.child == key.name);
        let pivot_and_slot = pivots.find_map(|(number, pivot)| {
            let mut attributes = nodes.tree().attributes(label);
            let (slot, _) = attributes.find(|(_, field)| labels.local(field.name) == pivot.key)?;
            Some((number, slot as u32))
        });
        if is_like_row || pass.is_within(parent, key) {
            key.kind = Kind::Nested;
        }
        let step = match pivot_and_slot.filter(|_| key.kind != Kind::Nested) {
            Some((pivot, slot)) => {
                pass.pivot_matches(pivot);
                ChildStep::Keyed(slot)
            }
            None => match pass.path(parent, key, (nodes.raw().index, 0))? {
                Some(path) => ChildStep::Known(self.tag(pass, nodes, path, None)?),
                None => ChildStep::Skip,
            },
        };
        self.steps.insert((context, label), step);
        Ok(step)
    }

    #[inline(always)]
    fn keyed_tag(
        &mut self,
        pass: &mut impl Pass,
        nodes: &mut Nodes,
        parent: PathId,
        slot: u32,
    ) -> Result<Option<Tag>> {
        let child = (parent, nodes.label());
        let place = self.keyed_in_row;
        self.keyed_in_row = (place + 1) % MOST_GUESSES;
        let labels = nodes.tree().labels();
        let index = nodes.raw().index;
        let name = nodes.attribute(slot)?;
        if place == self.guesses.len() {
            self.guesses.push(Guess { child, key: String::new(), tag: None });
        } else if self.guesses[place].child == child && self.guesses[place].key == name {
            return Ok(self.guesses[place].tag);
        }
        let space = labels.local(labels.get(child.1).name);
        let key = Key { kind: Kind::Keyed, name: &name, space, prefix: space };
        let path = pass.path(parent, key, (index, 0))?;
        (*name).clone_into(&mut self.guesses[place].key);
        let tag = path.map(|path| self.tag(pass, nodes, path, Some(slot))).transpose()?;
        self.guesses[place].child = child;
        self.guesses[place].tag = tag;
        Ok(tag)
    }

    /// Leaves the nodes on the last of the element's subtree, unless the pass wants its children.
    #[inline(always)]
    fn enter<P: Pass<Instance = Instance>>(
        &mut self,
        pass: &mut P,
        nodes: &mut Nodes,
        tag: Tag,
        parent: Instance,
    ) -> Result<()> {
        let content = nodes.content();
        let is_nil = match tag.nil_slot.filter(|_| content != Content::Elements) {
            Some(slot) => {
                parse_boolean(trimmed(&nodes.attribute(slot)?)) == Some(true)
                    && trimmed(&nodes.text()?).is_empty()
            }
            None => false,
        };
        let Tag { path, attributes: (start, end), has_attributes, .. } = tag;
        let attributes = &self.attributes[start as usize..end as usize];
        let element = Element { path, content, attributes, has_attributes, is_nil };
        match pass.element(&element, parent, nodes)?.filter(|_| content == Content::Elements) {
            Some(instance) => self.open.push((tag.path, instance)),
            None if content == Content::Nothing => {}
            None => nodes.skip_subtree()?,
        }
        Ok(())
    }

    pub fn row<P: Pass<Instance = Instance>>(
        &mut self,
        pass: &mut P,
        nodes: &mut Nodes,
        row: Item,
        instance: Instance,
    ) -> Result<()> {
        nodes.go_to(row.node.index)?;
        let labels = nodes.tree().labels();
        match row.attribute {
            Some(slot) => return pass.bare_row(instance, &nodes.attribute(slot)?),
            None if !labels.is_parent(nodes.label()) => {
                return pass.bare_row(instance, &nodes.string_value()?);
            }
            None => {}
        }
        let top = nodes.depth();
        let row_name = labels.get(nodes.label()).name;
        let tag = self.tag(pass, nodes, PathId::default(), None)?;
        self.open.clear();
        self.keyed_in_row = 0;
        self.enter(pass, nodes, tag, instance)?;
        while nodes.next_below(top)? {
            let label = nodes.label();
            if nodes.kind() != NodeKind::Element {
                if labels.get(label).role == Role::Text {
                    pass.loose_text(self.open[usize::from(nodes.depth() - top) - 1].0, nodes)?;
                }
                continue;
            }
            self.open.truncate(usize::from(nodes.depth() - top));
            let (parent, instance) = self.open[self.open.len() - 1];
            let context = (parent, labels.get(label).name == row_name);
            let step = match self.recent[label.index()] {
                Some((last, step)) if last == context => step,
                _ => {
                    let step = self.step(pass, nodes, context)?;
                    self.recent[label.index()] = Some((context, step));
                    step
                }
            };
            let tag = match step {
                ChildStep::Known(tag) => Some(tag),
                ChildStep::Keyed(slot) => self.keyed_tag(pass, nodes, parent, slot)?,
                ChildStep::Skip => None,
            };
            match tag {
                Some(tag) => self.enter(pass, nodes, tag, instance)?,
                None => nodes.skip_subtree()?,
            }
        }
        Ok(())
    }
}
