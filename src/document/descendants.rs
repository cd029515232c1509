//! Iterating over all nodes.

use super::Packed;
use crate::NodeKind;
use crate::support::debug::summary;
use crate::tree::{Batch, EMPTY_BATCH, LabelId, Scan};
use crate::xml::Labels;
use std::fmt;
use std::iter::FusedIterator;
use std::ops::Range;

/// The nodes of a document in document order, from [`Document::descendants`](crate::Document::descendants).
#[derive(Clone)]
pub struct Descendants<'a> {
    source: Box<(Scan<'a>, Batch)>,
    /// The places in the batch that are still to come.
    unread: Range<usize>,
    /// The index of the batch's first node.
    first: u64,
    kinds: &'a [NodeKind],
    labels: &'a Labels,
}

impl<'a> Descendants<'a> {
    #[inline]
    pub(super) fn new(packed: &'a Packed) -> Self {
        let labels = packed.labels();
        let source = Box::new((packed.indexed_outline().scan(0), EMPTY_BATCH));
        Self { source, unread: 0..0, first: 0, kinds: labels.kinds(), labels }
    }
}

impl<'a> Iterator for Descendants<'a> {
    type Item = Node<'a>;

    #[inline]
    fn next(&mut self) -> Option<Node<'a>> {
        let (scan, batch) = &mut *self.source;
        if self.unread.is_empty() {
            self.first = scan.index();
            self.unread = 0..scan.fill(batch);
            if self.unread.is_empty() {
                return None;
            }
        }
        let place = self.unread.start;
        self.unread.start += 1;
        let label = batch[place % batch.len()].terminal().label();
        Some(Node {
            labels: self.labels,
            label,
            kind: self.kinds[label.index()],
            index: self.first + place as u64,
        })
    }
}

impl FusedIterator for Descendants<'_> {}

/// A node met in a scan. For its values, move a cursor to its [`index`](Node::index).
#[derive(Clone, Copy)]
pub struct Node<'a> {
    labels: &'a Labels,
    label: LabelId,
    kind: NodeKind,
    index: u64,
}

impl<'a> Node<'a> {
    /// The node's kind. O(1).
    #[inline]
    pub fn kind(&self) -> NodeKind {
        self.kind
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

summary!(Descendants<'_>:);
