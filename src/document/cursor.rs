//! A position in a document.

use super::{Packed, ValueReader};
use crate::engine::{Engine, Walker};
use crate::tree::{Form, LabelId, Step, Stretch};
use crate::xml::{AttributeSpec, Labels, Source};
use crate::{NodeKind, Result, Tableaux};
use std::fmt;
use std::io::Write;

const KIND_BITS: u32 = 3;
/// Up to this position, stepping to a child is faster than counting.
const STEPPED_CHILDREN: usize = 64;

/// What the index stores with a vertex, so that a node's kind takes one load.
pub(super) fn mark(label: LabelId, kind: NodeKind) -> u32 {
    label.0 << KIND_BITS | kind as u32
}

/// A position on a node of a [`Document`](crate::Document).
///
/// With the default engine, each of the five steps is O(rank) in the worst case, whatever the depth,
/// the number of siblings or the grammar's height, and allocates and unpacks nothing. Each returns
/// false, and stays, if there is no such node. A cursor's size, and the cost of cloning it, is
/// O(height × rank) of the grammar.
///
/// The first call that needs a node's index, on any cursor, builds tables in time linear in the
/// grammar.
///
/// ```
/// use gramtree::{Document, Options};
///
/// let xml = "<shelf><book id='1'/><book id='2'>Emma &amp; more</book></shelf>";
/// let doc = Document::from_xml(xml.as_bytes(), Options::new())?;
/// let mut cursor = doc.cursor();
/// assert!(cursor.goto_first_child() && cursor.goto_last_child());
/// assert_eq!((cursor.name(), cursor.index()), (Some("book"), 3));
/// assert_eq!(cursor.attribute("id")?.as_deref(), Some("2"));
/// assert_eq!(cursor.text()?.as_deref(), Some("Emma & more"));
/// assert!(!cursor.goto_next_sibling());
/// # Ok::<(), gramtree::Error>(())
/// ```
///
/// # Counts
///
/// Positions and depths are counted on the grammar, in O(height × rank + log size) whatever the
/// number of siblings or levels. The first count builds a table in time linear in the grammar.
pub struct Cursor<'a, E: Engine = Tableaux> {
    walker: E::Walker<'a>,
    packed: &'a Packed,
}

impl<E: Engine> Clone for Cursor<'_, E> {
    fn clone(&self) -> Self {
        Self { walker: self.walker.clone(), packed: self.packed }
    }
}

impl<E: Engine> fmt::Debug for Cursor<'_, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cursor")
            .field("index", &self.index())
            .field("kind", &self.kind())
            .field("name", &self.name())
            .finish()
    }
}

impl<'a, E: Engine> Cursor<'a, E> {
    #[inline]
    pub(super) fn new(packed: &'a Packed, walker: E::Walker<'a>) -> Self {
        Self { walker, packed }
    }

    #[cfg(feature = "cli")]
    pub(crate) fn walker(&self) -> &E::Walker<'a> {
        &self.walker
    }

    /// Steps to the first child. O(rank).
    #[inline(always)]
    pub fn goto_first_child(&mut self) -> bool {
        self.walker.step(Step::FIRST_CHILD)
    }

    /// Steps to the next sibling. O(rank).
    #[inline(always)]
    pub fn goto_next_sibling(&mut self) -> bool {
        self.walker.step(Step::NEXT_SIBLING)
    }

    /// Steps to the parent. O(rank).
    #[inline(always)]
    pub fn goto_parent(&mut self) -> bool {
        self.walker.step(Step::PARENT)
    }

    /// Steps to the previous sibling. O(rank).
    #[inline(always)]
    pub fn goto_previous_sibling(&mut self) -> bool {
        self.walker.step(Step::PREVIOUS_SIBLING)
    }

    /// Steps to the last child. O(rank).
    #[inline(always)]
    pub fn goto_last_child(&mut self) -> bool {
        self.walker.step(Step::LAST_CHILD)
    }

    /// Steps to the child at `position`, from 0. O(rank) in a [ranked](crate::Options::ranked) tree,
    /// and otherwise a [count](Cursor#counts) and a [`goto_index`](Self::goto_index).
    pub fn goto_child(&mut self, position: usize) -> bool {
        if matches!(self.packed.store().grammar.form(), Form::Ranked(_)) {
            return u32::try_from(position)
                .is_ok_and(|position| self.walker.step(Step::child(position)));
        }
        if position > STEPPED_CHILDREN {
            let child = self.packed.order().nth(&self.children(), None, position as u64);
            return child.is_some_and(|child| self.goto_index(child.index));
        }
        self.goto_first_child()
            && ((0..position).all(|_| self.goto_next_sibling()) || !self.goto_parent())
    }

    fn children(&self) -> Stretch {
        Stretch::at_level(self.index() + 1..self.subtree_end(), self.depth() + 1)
    }

    /// How many children the node has. It takes a [count](Cursor#counts).
    pub fn child_count(&self) -> u64 {
        self.packed.order().count(&self.children(), None)
    }

    /// How many siblings come before the node. It takes a [count](Cursor#counts).
    pub fn position(&self) -> u64 {
        let order = self.packed.order();
        order.count(&order.earlier_siblings(self.index(), self.depth()), None)
    }

    /// How many ancestors the node has; the document node has none. It takes a
    /// [count](Cursor#counts).
    pub fn depth(&self) -> u64 {
        self.packed.order().locate(self.index()).1
    }

    /// Moves to the node at `index` in document order, if there is one, without a walk.
    /// O(height × (rank + log size)) of the grammar.
    #[inline]
    pub fn goto_index(&mut self, index: u64) -> bool {
        let exists = index < self.packed.node_count();
        if exists {
            self.packed.indexed_outline().seek(&mut self.walker, index);
        }
        exists
    }

    #[inline(always)]
    pub(crate) fn label(&self) -> LabelId {
        LabelId(self.walker.mark() >> KIND_BITS)
    }

    /// The node's kind. O(1).
    #[inline(always)]
    pub fn kind(&self) -> NodeKind {
        match self.walker.mark() & ((1 << KIND_BITS) - 1) {
            0 => NodeKind::Document,
            1 => NodeKind::Element,
            2 => NodeKind::Text,
            3 => NodeKind::Comment,
            _ => NodeKind::ProcessingInstruction,
        }
    }

    /// An element's name as written, with its prefix, or a processing instruction's target. O(1).
    #[inline]
    pub fn name(&self) -> Option<&'a str> {
        self.packed.labels().name(self.label())
    }

    /// The name without its prefix. Linear in the name's length.
    pub fn local_name(&self) -> Option<&'a str> {
        let labels = self.packed.labels();
        self.name().map(|_| labels.local(labels.get(self.label()).name))
    }

    /// An element's namespace, if it is in one. O(1).
    pub fn namespace_uri(&self) -> Option<&'a str> {
        let labels = self.packed.labels();
        labels.optional(labels.get(self.label()).name.namespace)
    }

    /// The node's place in document order; the document node is 0. O(height × rank) of the grammar.
    #[inline]
    pub fn index(&self) -> u64 {
        self.packed.indexed_outline().places().index(&self.walker)
    }

    /// The index that follows the node's subtree.
    #[inline]
    pub(crate) fn subtree_end(&self) -> u64 {
        self.packed.indexed_outline().places().subtree_end(&self.walker)
    }

    /// The nodes in the subtree, this one included. O(height × rank) of the grammar.
    pub fn subtree_size(&self) -> u64 {
        self.subtree_end() - self.index()
    }

    /// The value of a text, comment or processing instruction. For an element it is the value of its
    /// first child if that is text. `None` for other nodes, and if values were not kept.
    ///
    /// It costs an [`index`](Self::index) and a copy, and unpacks one block unless that is cached.
    /// It fails only if the file is damaged or cannot be read.
    pub fn text(&self) -> Result<Option<String>> {
        let (mut index, mut label) = (self.index(), self.label());
        if matches!(self.kind(), NodeKind::Document | NodeKind::Element) {
            if self.subtree_end() == index + 1 {
                return Ok(None);
            }
            index += 1;
            label = self.packed.indexed_outline().terminal(index).label();
            if self.packed.labels().kind(label) != NodeKind::Text {
                return Ok(None);
            }
        }
        let read = || Ok(ValueReader::new(self.packed).text(index, label)?.into_owned());
        self.packed.has_values().then(read).transpose()
    }

    /// The value of the attribute with this name as written, such as `id` or `xml:lang`.
    ///
    /// Linear in the number of attributes; if there is one of that name, as [`text`](Self::text).
    pub fn attribute(&self, name: &str) -> Result<Option<String>> {
        let labels = self.packed.labels();
        let found = self
            .packed
            .attributes(self.label())
            .iter()
            .find(|a| labels.string(a.name.written) == name);
        found
            .map(|spec| {
                Ok(ValueReader::new(self.packed).attribute(self.index(), spec)?.into_owned())
            })
            .transpose()
    }

    /// The attributes as written, and then those from the DTD's defaults. Namespace declarations are
    /// not attributes. Costs as [`text`](Self::text) does.
    pub fn attributes(&self) -> Result<Vec<Attribute<'a>>> {
        let (labels, specs) = (self.packed.labels(), self.packed.attributes(self.label()));
        let (mut reader, index) =
            (ValueReader::new(self.packed), if specs.is_empty() { 0 } else { self.index() });
        specs
            .iter()
            .map(|spec| {
                Ok(Attribute { labels, spec, value: reader.attribute(index, spec)?.into_owned() })
            })
            .collect()
    }

    /// Writes the subtree as well-formed UTF-8 XML that declares the namespaces in scope, with
    /// entities expanded and defaults filled in. Linear in the subtree, plus its blocks.
    pub fn write_xml(&self, mut out: impl Write) -> Result<()> {
        self.packed
            .write_subtree(self.index(), &mut ValueReader::new(self.packed), &mut out)
            .map(drop)
    }
}

/// An attribute with its normalised value. Its methods are O(1), or linear in the name's length.
#[derive(Clone)]
pub struct Attribute<'a> {
    labels: &'a Labels,
    spec: &'a AttributeSpec,
    value: String,
}

impl<'a> Attribute<'a> {
    /// The name as written, with its prefix.
    pub fn name(&self) -> &'a str {
        self.labels.string(self.spec.name.written)
    }

    /// The name without its prefix.
    pub fn local_name(&self) -> &'a str {
        self.labels.local(self.spec.name)
    }

    /// The namespace, if the name has a prefix.
    pub fn namespace_uri(&self) -> Option<&'a str> {
        self.labels.optional(self.spec.name.namespace)
    }

    /// The value.
    pub fn value(&self) -> &str {
        &self.value
    }

    /// Whether the value comes from the DTD and not from the tag.
    pub fn is_default(&self) -> bool {
        matches!(self.spec.source, Source::Default(_))
    }
}

impl fmt::Debug for Attribute<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}={:?}", self.name(), self.value)
    }
}
