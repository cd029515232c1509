//! Passing over consecutive nodes, a page at a time.

use super::search::RawNode;
use super::segments::Order;
use super::spans::WIDTH;
use crate::Result;
use crate::tree::Terminal;
use crate::tree::trunk::SegmentId;
use std::ops::Range;

/// Nodes are read from the grammar this many at a time, from the start of their segment on. Files count
/// their values by such pages.
pub(crate) const PAGE_NODES: u64 = 1 << 13;

/// A node's start, with its depth below the first node's, or its end.
#[derive(Clone, Copy)]
pub(crate) enum Event {
    Enter(RawNode, usize),
    Leave(Terminal),
}

impl Order {
    /// The nodes of the page that has the node at `index`, which must exist.
    #[inline]
    pub fn page_of(&self, index: u64) -> Range<u64> {
        let segment = &self.trunk().segment(self.trunk().segment_at(index)).nodes;
        let start = index - (index - segment.start) % PAGE_NODES;
        start..segment.end.min(start.saturating_add(PAGE_NODES))
    }

    /// The nodes of `range`, which must lie in one segment and not be empty.
    pub fn terminals(&self, range: Range<u64>) -> Vec<Terminal> {
        let segment = self.enter_at(range.start);
        let spans = &segment.spans;
        let len = (range.end - range.start) as usize;
        let mut all = vec![Terminal(0); len + WIDTH];
        // Copies of one length take no branches.
        spans.for_each_run(segment.local(range), |to, from, _| {
            all[to..to + WIDTH].copy_from_slice(&spans.terminals[from..from + WIDTH])
        });
        all.truncate(len);
        all
    }

    /// The low 32 bits of the depths of the nodes of such a range.
    pub fn depths(&self, range: Range<u64>) -> Vec<u32> {
        let segment = self.enter_at(range.start);
        let spans = &segment.spans;
        let len = (range.end - range.start) as usize;
        let mut all = vec![0u32; len + WIDTH];
        spans.for_each_run(segment.local(range), |to, from, base| {
            let run: &[u8; WIDTH] = spans.depths[from..].first_chunk().expect("it is padded");
            let copies = all[to..to + WIDTH].iter_mut().zip(run);
            copies.for_each(|(copy, &depth)| *copy = base.wrapping_add(depth.into()));
        });
        all.truncate(len);
        all
    }

    /// Copies the nodes of such a range and the low 16 bits of their depths into buffers that are used again.
    pub fn copy_nodes(&self, range: Range<u64>, nodes: &mut Vec<Terminal>, depths: &mut Vec<u16>) {
        let segment = self.enter_at(range.start);
        let spans = &segment.spans;
        let len = (range.end - range.start) as usize;
        nodes.resize(len + WIDTH, Terminal(0));
        depths.resize(len + WIDTH, 0);
        let all_nodes = &mut nodes[..];
        let all_depths = &mut depths[..];
        spans.for_each_run(
            segment.local(range),
            #[inline(always)]
            |to, from, base| {
                all_nodes[to..to + WIDTH].copy_from_slice(&spans.terminals[from..from + WIDTH]);
                let run: [u8; WIDTH] = *spans.depths[from..].first_chunk().expect("it is padded");
                let copies = all_depths[to..to + WIDTH].iter_mut().zip(run);
                copies.for_each(|(copy, depth)| *copy = (base as u16).wrapping_add(depth.into()));
            },
        );
        nodes.truncate(len);
        depths.truncate(len);
    }

    /// Visits each node of a segment's tree that has a child with the first of them, once for each place
    /// in the grammar.
    pub fn for_each_first_child(&self, id: SegmentId, mut visit: impl FnMut(Terminal, Terminal)) {
        let table = &self.enter(id).spans;
        // The first and the last node of each span.
        let mut ends: Vec<[Terminal; 2]> = Vec::with_capacity(table.spans.len());
        for span in &table.spans {
            let part = |part: usize| match span.is_flat {
                true => [table.terminals[part]; 2],
                false => ends[table.piece(part).0.index()],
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
    pub fn for_each_event(
        &self,
        mut range: Range<u64>,
        mut visit: impl FnMut(Event) -> Result<()>,
    ) -> Result<()> {
        let mut open = Vec::new();
        let mut top = None;
        while !range.is_empty() {
            let page = range.start..range.end.min(self.page_of(range.start).end);
            range.start = page.end;
            let terminals = self.terminals(page.clone());
            let depths = self.depths(page.clone());
            self.check_nodes(|| page.clone())?;
            let top = *top.get_or_insert(depths[0]);
            for ((index, terminal), depth) in page.zip(terminals).zip(depths) {
                let depth = depth.wrapping_sub(top) as usize;
                while let Some(ended) = (open.len() > depth).then(|| open.pop()).flatten() {
                    visit(Event::Leave(ended))?;
                }
                visit(Event::Enter(RawNode { index, terminal }, depth))?;
                open.push(terminal);
            }
        }
        open.into_iter().rev().try_for_each(|ended| visit(Event::Leave(ended)))
    }
}
