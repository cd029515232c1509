//! Iterating over the nodes around a node.

use super::Node;
use crate::NodeKind;
use crate::document::moving::page::PageNodes;
use crate::document::moving::tree::Tree;
use crate::support::debug::summary;
use crate::tree::RawNode;
use std::iter::FusedIterator;
use std::ops::Range;

impl<'a> Node<'a> {
    /// Its children, from either end. A [move](Node#costs) for each.
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<a><b/>text<c/></a>".as_bytes(), gramtree::Options::new())?;
    /// let a = doc.root_element().unwrap(); // <a><b/>text<c/></a>
    /// let names: Vec<_> = a.children().map(|child| child.name()).collect();
    /// assert_eq!(names, [Some("b"), None, Some("c")]);
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    #[inline]
    pub fn children(&self) -> Children<'a> {
        Children { parent: *self, front: None, back: None, has_ended: false }
    }

    /// Itself, and then its ancestors up to the document node. A [move](Node#costs) for each.
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<a><b><c/></b></a>".as_bytes(), gramtree::Options::new())?;
    /// let c = doc.node(3).unwrap(); // <a><b><c/></b></a>
    /// assert_eq!(c.ancestors().filter_map(|node| node.name()).collect::<String>(), "cba");
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    pub fn ancestors(&self) -> Axis<'a> {
        Axis { next: Some(*self), step: Self::parent }
    }

    /// Itself, and then its later siblings. A [move](Node#costs) for each.
    pub fn next_siblings(&self) -> Axis<'a> {
        Axis { next: Some(*self), step: Self::next_sibling }
    }

    /// Itself, and then its earlier siblings, nearest first. A [move](Node#costs) for each.
    pub fn prev_siblings(&self) -> Axis<'a> {
        Axis { next: Some(*self), step: Self::prev_sibling }
    }

    /// Its subtree in document order, from itself on. Amortised O(1) a node on real documents, and
    /// faster than any other way to visit them.
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<a><b/><c><d/></c></a>".as_bytes(), gramtree::Options::new())?;
    /// let a = doc.root_element().unwrap(); // <a><b/><c><d/></c></a>
    /// assert_eq!(a.descendants().len(), 4);
    /// assert_eq!(a.descendants().nth(2).unwrap().name(), Some("c"));
    /// assert_eq!(a.descendants().rev().filter_map(|node| node.name()).collect::<String>(), "dcba");
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    #[inline]
    pub fn descendants(&self) -> Descendants<'a> {
        let tree = self.tree;
        let unread = self.index..tree.subtree_end(self.raw());
        Descendants { tree, kinds: tree.labels().kinds(), page: PageNodes::default(), unread }
    }
}

/// The nodes that one kind of move leads to, again and again.
#[derive(Clone)]
pub struct Axis<'a> {
    next: Option<Node<'a>>,
    step: fn(&Node<'a>) -> Option<Node<'a>>,
}

impl<'a> Iterator for Axis<'a> {
    type Item = Node<'a>;

    fn next(&mut self) -> Option<Node<'a>> {
        self.next.take().inspect(|node| self.next = (self.step)(node))
    }
}

/// The children of a node, from [`Node::children`].
#[derive(Clone)]
pub struct Children<'a> {
    parent: Node<'a>,
    /// The children that were last given from each end.
    front: Option<Node<'a>>,
    back: Option<Node<'a>>,
    has_ended: bool,
}

impl<'a> Iterator for Children<'a> {
    type Item = Node<'a>;

    #[inline]
    fn next(&mut self) -> Option<Node<'a>> {
        self.front =
            self.front.map_or_else(|| self.parent.first_child(), |last| last.next_sibling());
        self.has_ended |= self.front.is_none() || self.front == self.back;
        self.front.filter(|_| !self.has_ended)
    }
}

impl DoubleEndedIterator for Children<'_> {
    fn next_back(&mut self) -> Option<Self::Item> {
        self.back = self.back.map_or_else(|| self.parent.last_child(), |last| last.prev_sibling());
        self.has_ended |= self.back.is_none() || self.front == self.back;
        self.back.filter(|_| !self.has_ended)
    }
}

/// The nodes of a subtree in document order, from [`Node::descendants`].
///
/// `len` and `count` are O(1). `nth` and each call from the back are one [move](Node#costs).
#[derive(Clone)]
pub struct Descendants<'a> {
    tree: &'a Tree,
    kinds: &'a [NodeKind],
    page: PageNodes,
    unread: Range<u64>,
}

impl<'a> Descendants<'a> {
    #[inline(always)]
    fn node(&self, raw: RawNode) -> Node<'a> {
        Node::of_kind(self.tree, raw, self.kinds[raw.label().index()])
    }
}

impl<'a> Iterator for Descendants<'a> {
    type Item = Node<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Node<'a>> {
        let raw = self.tree.node_in(&mut self.page, self.unread.next()?);
        Some(self.node(raw))
    }

    fn nth(&mut self, skipped: usize) -> Option<Node<'a>> {
        self.unread.nth(skipped).map(|index| self.node(self.tree.node_at(index)))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.unread.size_hint()
    }

    fn count(self) -> usize {
        self.unread.count()
    }

    fn last(mut self) -> Option<Node<'a>> {
        self.next_back()
    }
}

impl DoubleEndedIterator for Descendants<'_> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.nth_back(0)
    }

    #[inline]
    fn nth_back(&mut self, skipped: usize) -> Option<Self::Item> {
        self.unread.nth_back(skipped).map(|index| self.node(self.tree.node_at(index)))
    }
}

impl ExactSizeIterator for Descendants<'_> {}

impl FusedIterator for Axis<'_> {}
impl FusedIterator for Children<'_> {}
impl FusedIterator for Descendants<'_> {}

summary!(Axis<'_>:);
summary!(Children<'_>:);
summary!(Descendants<'_>:);
