//! A position in a document.

use super::index::Index;
use super::tree::Tree;
use crate::engine::{Direction, Engine, Walker};
use crate::tree::{LabelId, Spot, Step, Stretch, WorkingGrammar};
use crate::{Attribute, Node, NodeKind, Result, Tableaux};
use std::fmt;
use std::io::Write;

const KIND_BITS: u32 = 3;
/// Up to this position, stepping to a child is faster than counting.
const STEPPED_CHILDREN: usize = 64;

/// What the index stores with a vertex, so that a node's kind takes one load.
pub(in crate::document) fn mark(label: LabelId, kind: NodeKind) -> u32 {
    label.0 << KIND_BITS | kind as u32
}

/// A position on a node of a [`Document`](crate::Document).
///
/// With the default engine, each of the five steps is O(rank) in the worst case, whatever the depth,
/// the number of siblings or the grammar's height, and allocates and unpacks nothing. Each returns
/// false, and stays, if there is no such node. A cursor's size, and the cost of cloning it, is
/// O(height × rank) of the grammar.
///
/// Where the index would pass [its limit](crate::Options::max_index_bytes), a step is a
/// [move](Node#costs) instead. [`Document::build_index`](crate::Document::build_index) rules that out.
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
    place: Place<'a, E::Walker<'a>>,
    tree: &'a Tree,
}

#[derive(Clone)]
enum Place<'a, W> {
    Indexed(W, &'a WorkingGrammar),
    /// The index would pass its limit, so the cursor moves as a [`Node`] does.
    Searched(Spot),
}

impl<E: Engine> Clone for Cursor<'_, E> {
    fn clone(&self) -> Self {
        Self { place: self.place.clone(), tree: self.tree }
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
    pub(in crate::document) fn new(tree: &'a Tree, index: Option<&'a Index<E>>) -> Self {
        let indexed = |index: &'a Index<E>| Place::Indexed(index.engine.walker(), &index.working);
        Self { place: index.map_or(Place::Searched(Spot::ROOT), indexed), tree }
    }

    #[cfg(feature = "cli")]
    pub(crate) fn walker(&self) -> Option<&E::Walker<'a>> {
        if let Place::Indexed(walker, _) = &self.place { Some(walker) } else { None }
    }

    #[inline(always)]
    fn step(&mut self, direction: Direction, search: fn(&Tree, Spot) -> Option<Spot>) -> bool {
        #[cold]
        fn go(tree: &Tree, spot: &mut Spot, search: fn(&Tree, Spot) -> Option<Spot>) -> bool {
            search(tree, *spot).map(|next| *spot = next).is_some()
        }
        match &mut self.place {
            Place::Indexed(walker, _) => walker.step(direction),
            Place::Searched(spot) => go(self.tree, spot, search),
        }
    }

    #[inline(always)]
    fn mark(&self) -> u32 {
        match &self.place {
            Place::Indexed(walker, _) => walker.mark(),
            Place::Searched(spot) => mark(spot.label(), self.tree.kind(*spot)),
        }
    }

    /// Steps to the first child. O(rank).
    #[inline(always)]
    pub fn goto_first_child(&mut self) -> bool {
        self.step(Step::FIRST_CHILD, Tree::first_child)
    }

    /// Steps to the next sibling. O(rank).
    #[inline(always)]
    pub fn goto_next_sibling(&mut self) -> bool {
        self.step(Step::NEXT_SIBLING, Tree::next_sibling)
    }

    /// Steps to the parent. O(rank).
    #[inline(always)]
    pub fn goto_parent(&mut self) -> bool {
        self.step(Step::PARENT, Tree::parent)
    }

    /// Steps to the previous sibling. O(rank).
    #[inline(always)]
    pub fn goto_previous_sibling(&mut self) -> bool {
        self.step(Step::PREVIOUS_SIBLING, Tree::previous_sibling)
    }

    /// Steps to the last child. O(rank).
    #[inline(always)]
    pub fn goto_last_child(&mut self) -> bool {
        self.step(Step::LAST_CHILD, Tree::last_child)
    }

    /// Steps to the child at `position`, from 0. O(rank) in a [ranked](crate::Options::ranked) tree,
    /// and otherwise a [count](Cursor#counts) and a [`goto_index`](Self::goto_index).
    pub fn goto_child(&mut self, position: usize) -> bool {
        if let (Place::Indexed(walker, _), true) = (&mut self.place, self.tree.is_ranked()) {
            return u32::try_from(position)
                .is_ok_and(|position| walker.step(Step::child(position)));
        }
        if position > STEPPED_CHILDREN {
            let child = self.tree.order().nth(&self.children(), None, position as u64);
            return child.is_some_and(|child| self.goto_index(child.index));
        }
        self.goto_first_child()
            && ((0..position).all(|_| self.goto_next_sibling()) || !self.goto_parent())
    }

    fn children(&self) -> Stretch {
        self.tree.order().children(self.index(), self.depth())
    }

    /// How many children the node has. It takes a [count](Cursor#counts).
    pub fn child_count(&self) -> u64 {
        self.tree.order().count(&self.children(), None)
    }

    /// How many siblings come before the node. It takes a [count](Cursor#counts).
    pub fn position(&self) -> u64 {
        let order = self.tree.order();
        order.count(&order.earlier_siblings(self.index(), self.depth()), None)
    }

    /// How many ancestors the node has; the document node has none. It takes a
    /// [count](Cursor#counts).
    pub fn depth(&self) -> u64 {
        self.tree.order().locate(self.index()).1
    }

    /// Moves to the node at `index` in document order, if there is one, without a walk.
    /// O(height × (rank + log size)) of the grammar.
    #[inline]
    pub fn goto_index(&mut self, index: u64) -> bool {
        let exists = index < self.tree.len();
        match &mut self.place {
            _ if !exists => {}
            Place::Indexed(walker, working) => working.positions().seek(walker, index),
            Place::Searched(spot) => *spot = self.tree.spot(index),
        }
        exists
    }

    /// Moves to `node`, if it is of this document. Costs as [`goto_index`](Self::goto_index) does.
    pub fn goto_node(&mut self, node: Node<'_>) -> bool {
        std::ptr::eq(node.tree, self.tree) && self.goto_index(node.index())
    }

    /// The node that it stands on. Costs an [`index`](Self::index) and a [move](Node#costs).
    pub fn node(&self) -> Node<'a> {
        Node::new(self.tree, self.tree.spot(self.index()))
    }

    /// The same, when a value is about to be read.
    #[inline(always)]
    fn node_for_value(&self) -> Node<'a> {
        Node::new(self.tree, self.tree.spot_for_value(self.index()))
    }

    #[inline(always)]
    fn label(&self) -> LabelId {
        LabelId(self.mark() >> KIND_BITS)
    }

    /// The node's kind. O(1).
    #[inline(always)]
    pub fn kind(&self) -> NodeKind {
        match self.mark() & ((1 << KIND_BITS) - 1) {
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
        self.tree.labels().name(self.label())
    }

    /// The name without its prefix. Linear in the name's length.
    pub fn local_name(&self) -> Option<&'a str> {
        let labels = self.tree.labels();
        self.name().map(|_| labels.local(labels.get(self.label()).name))
    }

    /// An element's namespace, if it is in one. O(1).
    pub fn namespace_uri(&self) -> Option<&'a str> {
        let labels = self.tree.labels();
        labels.optional(labels.get(self.label()).name.namespace)
    }

    /// The node's place in document order; the document node is 0. O(height × rank) of the grammar.
    #[inline]
    pub fn index(&self) -> u64 {
        match &self.place {
            Place::Indexed(walker, working) => working.positions().index(walker),
            Place::Searched(spot) => spot.index,
        }
    }

    /// The nodes in the subtree, this one included. Costs as [`node`](Self::node) does.
    pub fn subtree_size(&self) -> u64 {
        self.node().subtree_size()
    }

    /// The value of a text, comment or processing instruction. For an element it is the value of its
    /// first child if that is text. `None` for other nodes, and if values were not kept.
    ///
    /// It costs an [`index`](Self::index), a [read](Node#costs) and a copy. [`Node::text`] spares
    /// the first and the last.
    #[inline]
    pub fn text(&self) -> Result<Option<String>> {
        Ok(self.node_for_value().text()?.map(String::from))
    }

    /// The value of the attribute with this name as written, such as `id` or `xml:lang`.
    ///
    /// Linear in the number of attributes; if there is one of that name, as [`text`](Self::text).
    pub fn attribute(&self, name: &str) -> Result<Option<String>> {
        let found = self.tree.attribute_written(self.label(), name);
        let value =
            found.map(|found| self.tree.attribute_value(self.node_for_value().spot(), found));
        Ok(value.transpose()?.map(String::from))
    }

    /// The attributes as written, and then those from the DTD's defaults. Namespace declarations are
    /// not attributes. Costs as [`text`](Self::text) does.
    #[inline]
    pub fn attributes(&self) -> Result<Vec<Attribute<'a>>> {
        let mut all = Vec::with_capacity(self.tree.field_ids(self.label()).len());
        if all.capacity() > 0 {
            for attribute in self.node_for_value().attributes() {
                all.push(attribute?);
            }
        }
        Ok(all)
    }

    /// Writes the subtree as [`Node::write_xml`] does, in time linear in it.
    pub fn write_xml(&self, out: impl Write) -> Result<()> {
        self.node().write_xml(out)
    }
}
