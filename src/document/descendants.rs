//! Iterating over all nodes.

use super::Packed;
use crate::NodeKind;
use crate::tree::{LabelId, Scan};
use crate::xml::Labels;
use std::fmt;
use std::iter::FusedIterator;

/// The nodes of a document in document order, from [`Document::descendants`](crate::Document::descendants).
#[derive(Clone)]
pub struct Descendants<'a> {
    scan: Scan<'a>,
    labels: &'a Labels,
}

impl<'a> Descendants<'a> {
    #[inline]
    pub(super) fn new(packed: &'a Packed) -> Self {
        Self { scan: packed.indexed_outline().scan(0), labels: packed.labels() }
    }
}

impl<'a> Iterator for Descendants<'a> {
    type Item = Node<'a>;

    #[inline]
    fn next(&mut self) -> Option<Node<'a>> {
        let label = self.scan.next()?.label();
        Some(Node { labels: self.labels, label, index: self.scan.index() - 1 })
    }
}

impl FusedIterator for Descendants<'_> {}

/// A node met in a scan. For its values, move a cursor to its [`index`](Node::index).
#[derive(Clone, Copy)]
pub struct Node<'a> {
    labels: &'a Labels,
    label: LabelId,
    index: u64,
}

impl<'a> Node<'a> {
    /// The node's kind. O(1).
    #[inline]
    pub fn kind(&self) -> NodeKind {
        self.labels.get(self.label).role.kind()
    }

    /// An element's name as written, with its prefix, or a processing instruction's target. O(1).
    #[inline]
    pub fn name(&self) -> Option<&'a str> {
        self.labels.name(self.label)
    }

    /// The node's place in document order. O(1).
    #[inline]
    pub fn index(&self) -> u64 {
        self.index
    }
}

impl fmt::Debug for Node<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Node")
            .field("index", &self.index)
            .field("kind", &self.kind())
            .field("name", &self.name())
            .finish()
    }
}
