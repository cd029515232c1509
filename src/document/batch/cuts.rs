//! Passing over many nodes at a time, on all cores.
//!
//! Each segment is cut into *batches* of about eight pages. Each cut falls on the shallowest node near
//! its place, so a record lies whole in one batch unless it is longer than four pages. A worker loads a
//! [`Batch`] into flat arrays and keeps its place in each column, and [`Rounds`] hands out the batches
//! and gives the results in order.

use crate::document::Tree;
use crate::tree::{PAGE_NODES, RawNode, SegmentId, Trunk};
use std::ops::Range;

const BATCH_PAGES: u64 = 8;
/// A cut is looked for among so many nodes.
const WINDOW_NODES: u64 = 4 * PAGE_NODES;

/// The nodes of one batch, and those that reach into it or out of it.
#[derive(Default)]
pub(crate) struct Extent {
    pub segment: SegmentId,
    /// It may be empty.
    pub nodes: Range<u64>,
    /// The ancestors of the first node, from the root down.
    pub above: Vec<RawNode>,
    /// The nodes whose subtrees go on past the last, outermost first.
    pub unfinished: Vec<RawNode>,
}

/// Where a segment's batch would begin in it but for the depths. The first is short, so that a first result
/// is quick.
fn nominal_start(batch: u64) -> u64 {
    let page = batch.checked_sub(1).map_or(0, |later| later * BATCH_PAGES + 1);
    page.saturating_mul(PAGE_NODES)
}

/// The last of a segment's batches that can hold the node at this offset in it.
fn nominal_batch(offset: u64) -> u64 {
    (offset / PAGE_NODES).div_ceil(BATCH_PAGES)
}

/// The number of each segment's first batch, and then how many there are.
pub(in crate::document) fn first_batches(trunk: &Trunk) -> Vec<u64> {
    let mut firsts = vec![0];
    for nodes in trunk.ids().map(|id| &trunk.segment(id).nodes) {
        firsts.push(firsts[firsts.len() - 1] + nominal_batch(nodes.end - nodes.start - 1) + 1);
    }
    firsts
}

impl Tree {
    /// A batch counts depths in 15 bits.
    pub const MOST_BATCH_DEPTH: u64 = (1 << 15) - 2;

    pub fn batch_count(&self) -> u64 {
        self.first_batches[self.first_batches.len() - 1]
    }

    /// The last batch that can hold this node. It is there or in the one before.
    pub fn batch_at(&self, index: u64) -> u64 {
        let trunk = self.order().trunk();
        let segment = trunk.segment_at(index);
        self.first_batches[segment.index()]
            + nominal_batch(index - trunk.segment(segment).nodes.start)
    }

    /// Where one of a segment's batches begins.
    fn cut(&self, segment: SegmentId, batch: u64) -> u64 {
        let nodes = &self.order().trunk().segment(segment).nodes;
        match nodes.start.saturating_add(nominal_start(batch)) {
            start if batch == 0 => start,
            start if start >= nodes.end => nodes.end,
            start => {
                self.order().shallowest(start..nodes.end.min(start.saturating_add(WINDOW_NODES)))
            }
        }
    }

    /// A search of the grammar for each level, in the batch's own segment.
    pub fn extent(&self, batch: u64) -> Extent {
        let segment =
            SegmentId::new(self.first_batches[1..].partition_point(|&first| first <= batch));
        let within = batch - self.first_batches[segment.index()];
        let nodes = self.cut(segment, within)..self.cut(segment, within + 1);
        let above = self.order().ancestors(segment, nodes.start, 0);
        let unfinished = self.order().ancestors(segment, nodes.end, nodes.start);
        Extent { segment, nodes, above, unfinished }
    }
}
