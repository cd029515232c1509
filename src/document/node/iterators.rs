//! Iterating over the nodes around a node.

use super::Node;
use crate::NodeKind;
use crate::document::moving::page::Page;
use crate::document::moving::tree::Tree;
use crate::document::values::reader::offset;
use crate::support::debug::summary;
use std::iter::FusedIterator;
use std::ops::Range;
use std::sync::Arc;

impl<'a> Node<'a> {
    /// Its children, from either end. A [move](Node#costs) for each.
    #[inline]
    pub fn children(&self) -> Children<'a> {
        Children { parent: *self, front: None, back: None, has_ended: false }
    }

    /// Itself, and then its ancestors up to the document node. A [move](Node#costs) for each.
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
    #[inline]
    pub fn descendants(&self) -> Descendants<'a> {
        let (tree, end) = (self.tree, self.tree.subtree_end(self.spot()));
        let (page, unread) = turn_to(tree, self.index..end);
        Descendants { tree, kinds: tree.labels().kinds(), page, unread, end }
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
    /// The last that were given from each end.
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
#[derive(Clone)]
pub struct Descendants<'a> {
    tree: &'a Tree,
    kinds: &'a [NodeKind],
    page: Arc<Page>,
    /// The offsets in the page that are still to come.
    unread: Range<usize>,
    end: u64,
}

/// The first page of `nodes`, and their offsets in it. It is cold so that the caller's loop stays tight.
#[cold]
fn turn_to(tree: &Tree, nodes: Range<u64>) -> (Arc<Page>, Range<usize>) {
    let page = tree.page(nodes.start);
    let end = nodes.end.min(page.end()) - page.start;
    (page, offset(nodes.start)..end as usize)
}

impl<'a> Iterator for Descendants<'a> {
    type Item = Node<'a>;

    #[inline]
    fn next(&mut self) -> Option<Node<'a>> {
        if self.unread.is_empty() {
            let rest = Some(self.page.end()..self.end).filter(|rest| !rest.is_empty())?;
            (self.page, self.unread) = turn_to(self.tree, rest);
        }
        let spot = self.page.spot(self.unread.start);
        self.unread.start += 1;
        let kind = self.kinds[spot.label().index()];
        Some(Node { tree: self.tree, index: spot.index, terminal: spot.terminal, kind })
    }
}

impl FusedIterator for Axis<'_> {}
impl FusedIterator for Children<'_> {}
impl FusedIterator for Descendants<'_> {}

summary!(Axis<'_>:);
summary!(Children<'_>:);
summary!(Descendants<'_>:);
