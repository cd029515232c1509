//! Passing over consecutive nodes, a page at a time.

use super::search::Spot;
use super::spans::Order;
use crate::tree::Terminal;
use std::ops::Range;

/// Nodes are read from the grammar this many at a time. Files count their values by such pages.
pub(crate) const PAGE_NODES: u64 = 1 << 13;

/// A node's start, with its depth below the first node's, or its end.
#[derive(Clone, Copy)]
pub(crate) enum Event {
    Enter(Spot, usize),
    Leave(Terminal),
}

impl Order {
    /// Visits each node that has a child with the first of them, once for each place in the grammar.
    pub fn for_each_first_child(&self, mut visit: impl FnMut(Terminal, Terminal)) {
        // The first and the last node of each span.
        let mut ends: Vec<[Terminal; 2]> = Vec::with_capacity(self.spans.len());
        for span in &self.spans {
            let part = |part: usize| match span.is_flat {
                true => [self.terminals[part]; 2],
                false => ends[self.piece(part).0.index()],
            };
            let whole = span.parts().map(part).reduce(|[first, last], [next, new_last]| {
                if last.has_child() {
                    visit(last, next);
                }
                [first, new_last]
            });
            ends.extend(whole);
        }
    }

    /// Visits whole subtrees that follow each other as siblings. Memory is in proportion to their depth.
    #[inline]
    pub fn for_each_event<E>(
        &self,
        range: Range<u64>,
        mut visit: impl FnMut(Event) -> Result<(), E>,
    ) -> Result<(), E> {
        let (mut open, mut top) = (Vec::new(), None);
        for start in range.clone().step_by(PAGE_NODES as usize) {
            let page = start..range.end.min(start.saturating_add(PAGE_NODES));
            let (terminals, depths) = (self.terminals(page.clone()), self.depths(page.clone()));
            let top = *top.get_or_insert(depths[0]);
            for ((index, terminal), depth) in page.zip(terminals).zip(depths) {
                let depth = depth.wrapping_sub(top) as usize;
                while let Some(ended) = (open.len() > depth).then(|| open.pop()).flatten() {
                    visit(Event::Leave(ended))?;
                }
                visit(Event::Enter(Spot { index, terminal }, depth))?;
                open.push(terminal);
            }
        }
        open.into_iter().rev().try_for_each(|ended| visit(Event::Leave(ended)))
    }
}
