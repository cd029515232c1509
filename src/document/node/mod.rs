//! The one node type, which scans, cursors and queries all give and take.

mod attributes;
mod iterators;
mod names;

pub use attributes::{Attribute, Attributes};
pub use iterators::{Axis, Children, Descendants};
pub use names::ExpandedName;

use super::moving::tree::Tree;
use super::values::text::Text;
use crate::support::debug::summary;
use crate::tree::{RawNode, Terminal};
use crate::{NodeKind, Result};
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::io::Write;

/// A node of a document. Nodes are ordered as in the document.
///
/// ```
/// use gramtree::{Document, Options};
///
/// let xml = "<shelf><book year='1815'>Emma</book><book year='1847'>Jane Eyre</book></shelf>";
/// let doc = Document::from_xml(xml.as_bytes(), Options::new())?;
/// for book in doc.descendants().filter(|node| node.has_tag_name("book")) {
///     if book.attribute("year")?.is_some_and(|year| year == "1847") {
///         assert_eq!(book.text()?.as_deref(), Some("Jane Eyre"));
///         assert_eq!((book.position(), book.parent()), (1, doc.root_element()));
///     }
/// }
/// # Ok::<(), gramtree::Error>(())
/// ```
///
/// # Costs
///
/// A node does not use the tableaux. Each thread keeps some *pages* of 8,192 consecutive nodes, and one
/// *chunk* of each column of values. The first call on any node builds a table in time linear in the
/// grammar.
///
/// - A **move** is amortised O(1) within such a page. Otherwise it is a count.
/// - A **count** is O(height × rank + log size) of the grammar, whatever the number of siblings or
///   levels. For steps that are O(rank) in the worst case, use a [`Cursor`](crate::Cursor).
/// - A **read** is amortised O(1) in document order, with no lock, and with no allocation unless
///   the value has references or line ends to replace. At a random node it may have to read a page and
///   to unpack a chunk of about 32 KiB. It fails only if the file is damaged or cannot be read.
#[derive(Clone, Copy)]
pub struct Node<'a> {
    pub(crate) tree: &'a Tree,
    index: u64,
    terminal: Terminal,
    kind: NodeKind,
}

impl<'a> Node<'a> {
    #[inline(always)]
    pub(crate) fn new(tree: &'a Tree, raw: RawNode) -> Self {
        Self::of_kind(tree, raw, tree.kind(raw))
    }

    #[inline(always)]
    pub(in crate::document) fn of_kind(tree: &'a Tree, raw: RawNode, kind: NodeKind) -> Self {
        Self { tree, index: raw.index, terminal: raw.terminal, kind }
    }

    #[inline]
    pub(crate) fn raw(&self) -> RawNode {
        RawNode { index: self.index, terminal: self.terminal }
    }

    #[inline(always)]
    fn moved(&self, to: Option<RawNode>) -> Option<Self> {
        to.map(|raw| Self::new(self.tree, raw))
    }

    /// The node's kind. O(1).
    #[inline]
    pub fn kind(&self) -> NodeKind {
        self.kind
    }

    /// The node's place in document order; the document node is 0. O(1).
    #[inline]
    pub fn index(&self) -> u64 {
        self.index
    }

    /// Whether it is the document node. O(1).
    #[inline]
    pub fn is_root(&self) -> bool {
        self.kind == NodeKind::Document
    }

    /// Whether it is an element. O(1).
    #[inline]
    pub fn is_element(&self) -> bool {
        self.kind == NodeKind::Element
    }

    /// Whether it is a text. O(1).
    #[inline]
    pub fn is_text(&self) -> bool {
        self.kind == NodeKind::Text
    }

    /// Whether it is a comment. O(1).
    #[inline]
    pub fn is_comment(&self) -> bool {
        self.kind == NodeKind::Comment
    }

    /// Whether it is a processing instruction. O(1).
    #[inline]
    pub fn is_pi(&self) -> bool {
        self.kind == NodeKind::ProcessingInstruction
    }

    /// Whether it has a child. O(1).
    #[inline]
    pub fn has_children(&self) -> bool {
        self.terminal.has_child()
    }

    /// The parent. A [move](Node#costs).
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<a><b/><c/></a>".as_bytes(), gramtree::Options::new())?;
    /// let a = doc.root_element().unwrap(); // <a><b/><c/></a>
    /// assert_eq!(a.last_child().unwrap().parent(), Some(a));
    /// assert_eq!(a.parent(), Some(doc.root()));
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    #[inline(always)]
    pub fn parent(&self) -> Option<Self> {
        self.moved(self.tree.parent(self.raw()))
    }

    /// The first child. A [move](Node#costs).
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<a>one<b>two</b></a>".as_bytes(), gramtree::Options::new())?;
    /// let a = doc.root_element().unwrap(); // <a>one<b>two</b></a>
    /// assert!(a.first_child().unwrap().is_text());
    /// assert_eq!(a.first_element_child().unwrap().name(), Some("b"));
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    #[inline(always)]
    pub fn first_child(&self) -> Option<Self> {
        self.moved(self.tree.first_child(self.raw()))
    }

    /// The last child. A [move](Node#costs).
    pub fn last_child(&self) -> Option<Self> {
        self.moved(self.tree.last_child(self.raw()))
    }

    /// The next sibling. A [move](Node#costs).
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<a><b/><c/></a>".as_bytes(), gramtree::Options::new())?;
    /// let b = doc.node(2).unwrap(); // <a><b/><c/></a>
    /// assert_eq!(b.next_sibling().unwrap().name(), Some("c"));
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    #[inline(always)]
    pub fn next_sibling(&self) -> Option<Self> {
        self.moved(self.tree.next_sibling(self.raw()))
    }

    /// The previous sibling. A [move](Node#costs).
    pub fn prev_sibling(&self) -> Option<Self> {
        self.moved(self.tree.previous_sibling(self.raw()))
    }

    /// The parent, if it is an element. A [move](Node#costs).
    pub fn parent_element(&self) -> Option<Self> {
        self.parent().filter(Self::is_element)
    }

    /// The first child that is an element. A [move](Node#costs) for each node passed.
    pub fn first_element_child(&self) -> Option<Self> {
        self.children().find(Self::is_element)
    }

    /// The last child that is an element. A [move](Node#costs) for each node passed.
    pub fn last_element_child(&self) -> Option<Self> {
        self.children().rfind(Self::is_element)
    }

    /// The next sibling that is an element. A [move](Node#costs) for each node passed.
    pub fn next_sibling_element(&self) -> Option<Self> {
        self.next_siblings().skip(1).find(Self::is_element)
    }

    /// The previous sibling that is an element. A [move](Node#costs) for each node passed.
    pub fn prev_sibling_element(&self) -> Option<Self> {
        self.prev_siblings().skip(1).find(Self::is_element)
    }

    /// The child at `position`, from 0. A [count](Node#costs).
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<a><b/><c/></a>".as_bytes(), gramtree::Options::new())?;
    /// let a = doc.root_element().unwrap(); // <a><b/><c/></a>
    /// let c = a.child(1).unwrap();
    /// assert_eq!((c.name(), c.position(), a.child_count()), (Some("c"), 1, 2));
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    pub fn child(&self, position: u64) -> Option<Self> {
        let order = self.tree.order();
        self.moved(order.nth(&order.children(self.index, self.depth()), None, position))
    }

    /// How many children it has. A [count](Node#costs).
    pub fn child_count(&self) -> u64 {
        let order = self.tree.order();
        order.count(&order.children(self.index, self.depth()), None)
    }

    /// How many siblings come before it. A [count](Node#costs).
    pub fn position(&self) -> u64 {
        let order = self.tree.order();
        order.count(&order.earlier_siblings(self.index, self.depth()), None)
    }

    /// How many ancestors it has; the document node has none. A [move](Node#costs).
    pub fn depth(&self) -> u64 {
        self.tree.depth(self.index)
    }

    /// The nodes in its subtree, itself included. A [move](Node#costs).
    pub fn subtree_size(&self) -> u64 {
        self.tree.subtree_end(self.raw()) - self.index
    }

    /// The value of a text, comment or processing instruction. For an element it is the value of its
    /// first child if that is text. `None` for other nodes, and if values were not kept.
    /// A [read](Node#costs).
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<a>one<b>two</b></a>".as_bytes(), gramtree::Options::new())?;
    /// let a = doc.root_element().unwrap(); // <a>one<b>two</b></a>
    /// assert_eq!(a.text()?.as_deref(), Some("one"));
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    #[inline(always)]
    pub fn text(&self) -> Result<Option<Text<'a>>> {
        self.tree.reader().text(self.tree, self.raw(), self.kind)
    }

    /// For an element, the value of its next sibling if that is text. A [move and a read](Node#costs).
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<a><b/>after</a>".as_bytes(), gramtree::Options::new())?;
    /// let b = doc.node(2).unwrap(); // <a><b/>after</a>
    /// assert_eq!(b.tail()?.as_deref(), Some("after"));
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    pub fn tail(&self) -> Result<Option<Text<'a>>> {
        let next = if self.is_element() { self.next_sibling() } else { None };
        next.filter(Self::is_text).map_or(Ok(None), |text| text.text())
    }

    /// XPath's string-value: for an element or the document node, all the text below it.
    /// A [read](Node#costs) for each text, and linear in the subtree.
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<a>one<b>two</b></a>".as_bytes(), gramtree::Options::new())?;
    /// let a = doc.root_element().unwrap(); // <a>one<b>two</b></a>
    /// assert_eq!(a.string_value()?, "onetwo");
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    pub fn string_value(&self) -> Result<Text<'a>> {
        self.tree.string_value(self.raw())
    }

    /// Writes the subtree as well-formed UTF-8 XML that declares the namespaces in scope, with
    /// entities expanded and defaults filled in. Linear in the subtree.
    ///
    /// A reference to an entity whose declaration was not read stays a reference.
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<a xmlns='urn:a'><b>&#65;</b></a>".as_bytes(), gramtree::Options::new())?;
    /// let b = doc.node(2).unwrap(); // <a xmlns='urn:a'><b>&#65;</b></a>
    /// let mut xml = Vec::new();
    /// b.write_xml(&mut xml)?;
    /// assert_eq!(xml, br#"<b xmlns="urn:a">A</b>"#);
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    pub fn write_xml(&self, mut out: impl Write) -> Result<()> {
        self.tree.write_subtree(self.raw(), &mut out).map(drop)
    }

    /// Nodes of different documents are ordered by where those lie in memory.
    fn key(&self) -> (*const Tree, u64) {
        (self.tree, self.index)
    }
}

impl PartialEq for Node<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Eq for Node<'_> {}

impl PartialOrd for Node<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Node<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key().cmp(&other.key())
    }
}

impl Hash for Node<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key().hash(state);
    }
}

summary!(Node<'_>: index, kind, name);
