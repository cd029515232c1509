//! Passing over many nodes at a time, on all cores.
//!
//! The document is cut into *batches* of about eight pages. Each cut falls on the shallowest node near
//! its place, so a record lies whole in one batch unless it is longer than four pages. A worker loads a
//! [`Batch`] into flat arrays and keeps its place in each column, and [`Rounds`] hands out the batches
//! and gives the results in order.

mod batch;
mod ranks;
mod rounds;

pub(crate) use batch::{Batch, Local, Located};
pub(crate) use rounds::{Demand, Done, Rounds};

use super::Tree;
use crate::tree::{PAGE_NODES, Spot};
use std::ops::Range;

const BATCH_PAGES: u64 = 8;
/// A cut is looked for among so many nodes.
const WINDOW_NODES: u64 = 4 * PAGE_NODES;

/// The nodes of one batch, and those that reach into it or out of it.
#[derive(Default)]
pub(crate) struct Extent {
    /// It may be empty.
    pub nodes: Range<u64>,
    /// The ancestors of the first node, from the root down.
    pub above: Vec<Spot>,
    /// The nodes whose subtrees go on past the last, outermost first.
    pub unfinished: Vec<Spot>,
}

impl Extent {
    pub fn pages(&self) -> Range<u64> {
        self.nodes.start / PAGE_NODES..self.nodes.end.div_ceil(PAGE_NODES)
    }
}

/// Where a batch would begin but for the depths. The first is short, so that a first result is quick.
fn nominal_start(batch: u64) -> u64 {
    let page = batch.checked_sub(1).map_or(0, |later| later * BATCH_PAGES + 1);
    page.saturating_mul(PAGE_NODES)
}

impl Tree {
    /// A batch counts depths in 15 bits.
    pub const MOST_BATCH_DEPTH: u64 = (1 << 15) - 2;

    pub fn batch_count(&self) -> u64 {
        self.batch_at(self.len() - 1) + 1
    }

    /// The last batch that can hold this node. It is there or in the one before.
    pub fn batch_at(&self, index: u64) -> u64 {
        (index / PAGE_NODES).div_ceil(BATCH_PAGES)
    }

    fn cut(&self, batch: u64) -> u64 {
        match nominal_start(batch) {
            0 => 0,
            start if start >= self.len() => self.len(),
            start => {
                self.order().shallowest(start..self.len().min(start.saturating_add(WINDOW_NODES)))
            }
        }
    }

    /// Those from `first` on, outermost first.
    fn ancestors_of(&self, index: u64, first: u64) -> Vec<Spot> {
        let (order, mut ancestors) = (self.order(), Vec::new());
        let mut below = (index > 0 && index < self.len()).then(|| order.locate(index));
        while let Some((node, depth @ 1..)) = below {
            below =
                order.last_within(node.index, depth - 1).filter(|(above, _)| above.index >= first);
            ancestors.extend(below.map(|(above, _)| above));
        }
        ancestors.reverse();
        ancestors
    }

    /// A search of the grammar for each level.
    pub fn extent(&self, batch: u64) -> Extent {
        let nodes = self.cut(batch)..self.cut(batch + 1);
        let (above, unfinished) =
            (self.ancestors_of(nodes.start, 0), self.ancestors_of(nodes.end, nodes.start));
        Extent { nodes, above, unfinished }
    }
}
