//! A new grammar, in memory, for nodes whose values stay where they are.
//!
//! Values are counted by pages, which begin anew with each segment. So the new tree is cut only where the
//! old one is, or else between pages.

use crate::tree::{Collector, Grammar, LabelId, Order, PAGE_NODES, SegmentOutline};
use crate::{Options, Result};

pub(super) struct NewTree {
    collector: Collector,
    earlier: Vec<(Grammar, SegmentOutline)>,
    /// The depth of the next node.
    depth: usize,
    /// From so many nodes on, a segment ends with a page.
    segment_nodes: u64,
}

impl NewTree {
    /// A tree that ends its segments by their size.
    pub fn new(options: &Options, may_stay_flat: bool) -> Self {
        let segment_nodes =
            if may_stay_flat { options.first_segment_size() } else { options.segment_size() };
        let collector = Collector::new(options.rank_bound(), may_stay_flat);
        Self { collector, earlier: Vec::new(), depth: 1, segment_nodes }
    }

    /// A tree that is cut only by [`NewTree::cut`].
    pub fn uncut(options: &Options) -> Self {
        Self { segment_nodes: u64::MAX, ..Self::new(options, false) }
    }

    /// Ends a segment before the next node.
    pub fn cut(&mut self) -> Result<()> {
        self.earlier.push(self.collector.cut(self.depth).compress()?);
        Ok(())
    }

    #[inline]
    pub fn open(&mut self, label: LabelId) -> Result<()> {
        let len = self.collector.len();
        if len >= self.segment_nodes
            && len.is_multiple_of(PAGE_NODES)
            && self.collector.may_cut(0, self.depth)
        {
            self.cut()?;
        }
        self.collector.add(label, self.depth);
        self.depth += 1;
        Ok(())
    }

    #[inline]
    pub fn close(&mut self) {
        self.depth -= 1;
    }

    pub fn finish(self) -> Result<Order> {
        Order::of_collected(self.earlier, self.collector.finish()?)
    }
}
