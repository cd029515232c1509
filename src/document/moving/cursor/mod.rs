//! A position in a document.

mod count;
mod place;
mod values;

pub use values::CursorAttributes;

use super::index::Indexes;
use super::tree::Tree;
use crate::document::values::reader::ValueReader;
use crate::engine::{Direction, Engine, Stayed, Walker};
use crate::support::by_value::DroppedByValue;
use crate::tree::{LabelId, Step, Stretch};
use crate::{Node, NodeKind, Result, Tableaux};
use count::Count;
use place::{Place, Search};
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
/// the number of siblings or the grammar's height, and allocates and unpacks nothing, unless it
/// [enters a segment](Cursor#segments). Each returns false, and stays, if there is no such node. A cursor's
/// size, and the cost of cloning it, is O(height × rank) of the grammar.
///
/// ```
/// use gramtree::{Document, NodeKind, Options};
///
/// let xml = "<shelf><book id='1'>Emma</book><book id='2'>Jane Eyre</book></shelf>";
/// let doc = Document::from_xml(xml.as_bytes(), Options::new())?;
/// let mut cursor = doc.cursor();
/// let mut values = Vec::new();
/// 'walk: loop {
///     match cursor.kind() {
///         NodeKind::Text => values.extend(cursor.read_text()?),
///         _ => values.extend(cursor.read_attribute("id")?),
///     }
///     if !cursor.goto_first_child() {
///         while !cursor.goto_next_sibling() {
///             if !cursor.goto_parent() {
///                 break 'walk;
///             }
///         }
///     }
/// }
/// assert_eq!(values, ["1", "Emma", "2", "Jane Eyre"]);
/// # Ok::<(), gramtree::Error>(())
/// ```
///
/// # Segments
///
/// A large document is stored in segments of about two million nodes. A step into one whose tableaux are
/// not in the [cache](crate::Options::segment_cache_bytes) reads it and builds them, in time that follows that
/// segment and not the document. The cursor holds the segment that it has just left, so stepping to and fro
/// builds nothing again. If it has come straight through two segments, the other
/// [cores](crate::Options::threads) build the next few during that step.
///
/// After [`Document::build_index`](crate::Document::build_index) every step is O(rank), except that
/// a cursor enlarges itself when it first comes to a segment with a higher grammar.
///
/// A segment that cannot be read stands as placeholders: see [`Document::check`](crate::Document::check). If a
/// segment's index would pass [its limit](crate::Options::max_index_bytes), each step from there on is a
/// [move](Node#costs) instead. `build_index` rules out both.
///
/// # Values
///
/// A value is found by its node's index. The cursor keeps that through a walk in document order such as
/// the one above, which leaves a node only when the steps below it have failed. After any other step,
/// the next `read_` method sums the index up in O(height) and keeps it from there. The first such sum
/// or jump in a segment, on any cursor, builds tables in time linear in its grammar.
///
/// The `read_` methods lend what they read. They go on from the cursor's own page and chunks, at the
/// cost of a [read](Node#costs): amortised O(1) in document order, but not in the worst case. A clone
/// begins with none of those.
///
/// # Counts
///
/// Positions and depths are counted on the grammar, in O(height × rank + log size + segments) whatever the
/// number of siblings or levels. A count enters the segments in which it begins and ends, and the first
/// there builds a table in time linear in that segment's grammar.
pub struct Cursor<'a, E: Engine = Tableaux> {
    tree: &'a Tree,
    indexes: &'a Indexes<E>,
    count: Count,
    held: DroppedByValue<Held<E>>,
}

/// What a cursor has to free.
struct Held<E: Engine> {
    walker: Walker<E::Derivation>,
    place: Box<Place<E>>,
    /// There is none until a value is read, so that a cursor that only steps is cheap to make.
    reader: Option<Box<ValueReader>>,
}

impl<E: Engine> Clone for Cursor<'_, E> {
    #[inline(always)]
    fn clone(&self) -> Self {
        let Held { walker, place, .. } = &*self.held;
        let held = Held { walker: walker.clone(), place: place.clone(), reader: None };
        Self { held: DroppedByValue::new(held), ..*self }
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
    pub(in crate::document) fn new(tree: &'a Tree, indexes: &'a Indexes<E>) -> Self {
        let (place, derivation) = Place::root(tree, indexes);
        let held = Held { walker: Walker::new(derivation), place: Box::new(place), reader: None };
        Self { tree, indexes, count: Count::at(0), held: DroppedByValue::new(held) }
    }

    #[cfg(feature = "cli")]
    pub(crate) fn derivation(&self) -> &E::Derivation {
        self.held.walker.derivation()
    }

    #[inline(always)]
    fn step(
        &mut self,
        direction: Direction,
        search: Search,
        count: impl Fn(Count, bool) -> Count,
    ) -> bool {
        let Self { tree, indexes, .. } = *self;
        let Held { walker, place, .. } = &mut *self.held;
        let place = &mut **place;
        let has_moved = match walker.step(direction) {
            Ok(()) => true,
            Err(Stayed::NoEdge) => false,
            Err(Stayed::Elsewhere) => walker.jump(|derivation, vertex| {
                place.step_elsewhere(tree, indexes, derivation, vertex, direction, search)
            }),
        };
        self.count = count(self.count, has_moved);
        has_moved
    }

    /// Steps to the first child. O(rank).
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<a><b/></a>".as_bytes(), gramtree::Options::new())?;
    /// let mut cursor = doc.cursor(); // <a><b/></a>
    /// assert!(cursor.goto_first_child() && cursor.goto_first_child());
    /// assert!(!cursor.goto_first_child());
    /// assert_eq!(cursor.name(), Some("b"));
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    #[inline(always)]
    pub fn goto_first_child(&mut self) -> bool {
        self.step(Step::FIRST_CHILD, Tree::first_child, Count::after_first_child)
    }

    /// Steps to the next sibling. O(rank).
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<a><b/><c/></a>".as_bytes(), gramtree::Options::new())?;
    /// let mut cursor = doc.cursor(); // <a><b/><c/></a>
    /// cursor.goto_index(2);
    /// assert!(cursor.goto_next_sibling() && !cursor.goto_next_sibling());
    /// assert_eq!(cursor.name(), Some("c"));
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    #[inline(always)]
    pub fn goto_next_sibling(&mut self) -> bool {
        self.step(Step::NEXT_SIBLING, Tree::next_sibling, Count::after_next_sibling)
    }

    /// Steps to the parent. O(rank).
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<a><b/><c/></a>".as_bytes(), gramtree::Options::new())?;
    /// let mut cursor = doc.cursor(); // <a><b/><c/></a>
    /// cursor.goto_index(3);
    /// assert!(cursor.goto_parent());
    /// assert_eq!(cursor.name(), Some("a"));
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    #[inline(always)]
    pub fn goto_parent(&mut self) -> bool {
        self.step(Step::PARENT, Tree::parent, Count::after_parent)
    }

    /// Steps to the previous sibling. O(rank).
    #[inline(always)]
    pub fn goto_previous_sibling(&mut self) -> bool {
        self.step(Step::PREVIOUS_SIBLING, Tree::previous_sibling, Count::after_other_step)
    }

    /// Steps to the last child. O(rank).
    #[inline(always)]
    pub fn goto_last_child(&mut self) -> bool {
        self.step(Step::LAST_CHILD, Tree::last_child, Count::after_other_step)
    }

    /// Steps to the child at `position`, from 0. O(rank) in a [ranked](crate::Options::ranked) tree,
    /// and otherwise a [count](Cursor#counts) and a [`goto_index`](Self::goto_index).
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<a><b/><c/></a>".as_bytes(), gramtree::Options::new())?;
    /// let mut cursor = doc.cursor(); // <a><b/><c/></a>
    /// assert!(cursor.goto_child(0) && cursor.goto_child(1));
    /// assert_eq!((cursor.name(), cursor.position()), (Some("c"), 1));
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    pub fn goto_child(&mut self, position: usize) -> bool {
        if self.tree.is_ranked() && self.held.place.searched().is_none() {
            self.count = Count::LOST;
            return u32::try_from(position)
                .is_ok_and(|position| self.held.walker.step(Step::child(position)).is_ok());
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
    /// O(height × (rank + log size)) of the grammar, and it may [enter a segment](Cursor#segments).
    #[inline]
    pub fn goto_index(&mut self, index: u64) -> bool {
        if index >= self.tree.len() {
            return false;
        }
        self.count = Count::at(index);
        let Self { tree, indexes, .. } = *self;
        let Held { walker, place, .. } = &mut *self.held;
        let place = &mut **place;
        walker.jump(|derivation, _| Some(place.seek(tree, indexes, derivation, index)))
    }

    /// Moves to `node`, if it is of this document. Costs as [`goto_index`](Self::goto_index) does.
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<a><b/><c/></a>".as_bytes(), gramtree::Options::new())?;
    /// let mut cursor = doc.cursor(); // <a><b/><c/></a>
    /// let c = doc.descendants().last().unwrap();
    /// assert!(cursor.goto_node(c));
    /// assert_eq!(cursor.node(), c);
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    pub fn goto_node(&mut self, node: Node<'_>) -> bool {
        std::ptr::eq(node.tree, self.tree) && self.goto_index(node.index())
    }

    /// The node that it stands on. Costs an [`index`](Self::index) and a [move](Node#costs).
    pub fn node(&self) -> Node<'a> {
        Node::new(self.tree, self.tree.node_at(self.index()))
    }

    #[inline(always)]
    fn label(&self) -> LabelId {
        LabelId(self.held.walker.mark() >> KIND_BITS)
    }

    /// The node's kind. O(1).
    #[inline(always)]
    pub fn kind(&self) -> NodeKind {
        NodeKind::of_number(self.held.walker.mark() % (1 << KIND_BITS))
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

    /// The node's place in document order; the document node is 0. O(1) while the cursor
    /// [keeps it](Cursor#values), and otherwise O(height) of the grammar.
    #[inline(always)]
    pub fn index(&self) -> u64 {
        match self.count.index() {
            Some(index) => index,
            None => self.held.place.index(self.held.walker.derivation(), self.held.walker.vertex()),
        }
    }

    /// The nodes in the subtree, this one included. Costs as [`node`](Self::node) does.
    pub fn subtree_size(&self) -> u64 {
        self.node().subtree_size()
    }

    /// Writes the subtree as [`Node::write_xml`] does, in time linear in it.
    pub fn write_xml(&self, out: impl Write) -> Result<()> {
        self.node().write_xml(out)
    }
}
