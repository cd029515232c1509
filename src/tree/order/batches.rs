//! Cutting a tree into *batches*, which a scan loads one at a time.
//!
//! Each segment is cut into batches of about eight pages. Each cut falls on the shallowest node near its
//! place, so a record lies whole in one batch unless it is longer than four pages.

use super::{Order, PAGE_NODES, RawNode};
use crate::tree::{SegmentId, Trunk};
use std::ops::Range;

const BATCH_PAGES: u64 = 8;
/// A cut is looked for among so many nodes.
const WINDOW_NODES: u64 = 4 * PAGE_NODES;

/// The nodes of one batch, and those that reach into it or out of it.
#[derive(Default)]
pub(crate) struct Extent {
    pub segment: SegmentId,
    /// The range may be empty.
    pub nodes: Range<u64>,
    /// The ancestors of the first node, from the root down.
    pub above: Vec<RawNode>,
    /// The nodes whose subtrees go on past the last, outermost first.
    pub unfinished: Vec<RawNode>,
}

/// The earliest offset in its segment at which a batch can begin. The first batch is short, so that a
/// first result comes quickly.
fn earliest_start(batch: u64) -> u64 {
    let page = batch.checked_sub(1).map_or(0, |later| later * BATCH_PAGES + 1);
    page.saturating_mul(PAGE_NODES)
}

/// The last of a segment's batches that can hold the node at this offset in it.
fn latest_batch(offset: u64) -> u64 {
    (offset / PAGE_NODES).div_ceil(BATCH_PAGES)
}

/// The batches of a tree, numbered from 0 through all its segments.
pub(crate) struct BatchCuts {
    /// The number of each segment's first batch, and then how many there are.
    firsts: Vec<u64>,
}

impl BatchCuts {
    pub fn new(trunk: &Trunk) -> Self {
        let mut firsts = vec![0];
        for nodes in trunk.ids().map(|id| &trunk.segment(id).nodes) {
            firsts.push(firsts[firsts.len() - 1] + latest_batch(nodes.end - nodes.start - 1) + 1);
        }
        Self { firsts }
    }

    pub fn count(&self) -> u64 {
        self.firsts[self.firsts.len() - 1]
    }

    /// The last batch that can hold this node. The node is there or in the one before.
    pub fn batch_at(&self, trunk: &Trunk, index: u64) -> u64 {
        let segment = trunk.segment_at(index);
        self.firsts[segment.index()] + latest_batch(index - trunk.segment(segment).nodes.start)
    }

    fn segment_of(&self, batch: u64) -> SegmentId {
        SegmentId::new(self.firsts[1..].partition_point(|&first| first <= batch))
    }

    /// No node of the batch comes before this one. It enters no segment.
    pub fn earliest_node(&self, trunk: &Trunk, batch: u64) -> u64 {
        let segment = self.segment_of(batch);
        trunk
            .segment(segment)
            .nodes
            .start
            .saturating_add(earliest_start(batch - self.firsts[segment.index()]))
    }

    /// The batch that holds this node. It costs a search of the node's segment.
    pub fn batch_of(&self, order: &Order, index: u64) -> u64 {
        let latest = self.batch_at(order.trunk(), index);
        latest - u64::from(index < self.nodes(order, latest).start)
    }

    /// It costs two searches of the batch's segment. The range may be empty.
    pub fn nodes(&self, order: &Order, batch: u64) -> Range<u64> {
        let segment = self.segment_of(batch);
        let Range { start, end } = order.trunk().segment(segment).nodes;
        let cut = |batch| match start.saturating_add(earliest_start(batch)) {
            _ if batch == 0 => start,
            earliest if earliest >= end => end,
            earliest => order.shallowest(earliest..end.min(earliest.saturating_add(WINDOW_NODES))),
        };
        let within = batch - self.firsts[segment.index()];
        cut(within)..cut(within + 1)
    }

    /// It costs a search of the batch's segment for each level.
    pub fn extent(&self, order: &Order, batch: u64) -> Extent {
        self.extent_of_part(order, batch, self.nodes(order, batch))
    }

    /// The same for some of the batch's nodes.
    pub fn extent_of_part(&self, order: &Order, batch: u64, nodes: Range<u64>) -> Extent {
        let segment = self.segment_of(batch);
        let above = order.ancestors(segment, nodes.start, 0);
        let unfinished = order.ancestors(segment, nodes.end, nodes.start);
        Extent { segment, nodes, above, unfinished }
    }
}
