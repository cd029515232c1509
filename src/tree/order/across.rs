//! Finding and counting nodes in the whole tree.
//!
//! The trunk knows enough of each segment to pass over it, so a search enters only the segments in which
//! it begins and ends. So does a count of records by their names. Any other count of selected nodes
//! enters each segment that may have some, once.

use super::search::{RawNode, Stretch};
use super::segments::{Entered, Order};
use super::selection::{Selection, Tally};
use crate::support::waiting::get_or_read;
use crate::tree::trunk::SegmentId;
use std::ops::Range;

impl Entered {
    pub(super) fn local(&self, nodes: Range<u64>) -> Range<u64> {
        self.placement.local(nodes.start)..self.placement.local(nodes.end)
    }

    fn global(&self, node: RawNode) -> RawNode {
        RawNode { index: self.placement.global(node.index), ..node }
    }
}

impl Order {
    /// The segments that have nodes of `range`, each with those nodes.
    #[inline]
    fn cut(&self, range: Range<u64>) -> impl DoubleEndedIterator<Item = (SegmentId, Range<u64>)> {
        let trunk = self.trunk();
        let ids = match range.is_empty() {
            true => 0..0,
            false => trunk.segment_at(range.start).0..trunk.segment_at(range.end - 1).0 + 1,
        };
        ids.map(SegmentId).map(move |id| {
            let nodes = &trunk.segment(id).nodes;
            (id, nodes.start.max(range.start)..nodes.end.min(range.end))
        })
    }

    /// The node at `index`, which must exist, and its depth.
    pub fn locate(&self, index: u64) -> (RawNode, u64) {
        let segment = self.enter_at(index);
        let (node, depth) = segment.spans.locate(segment.placement.local(index));
        (RawNode { index, ..node }, depth)
    }

    /// The first of the shallowest nodes of `range`, which must lie in one segment and not be empty.
    pub fn shallowest(&self, range: Range<u64>) -> u64 {
        let segment = self.enter_at(range.start);
        segment.placement.global(segment.spans.shallowest(segment.local(range)))
    }

    /// The first node after the subtree of the node at `index` and `depth`, with its own depth.
    pub fn after_subtree(&self, index: u64, depth: u64) -> Option<(RawNode, u64)> {
        let mut later = self
            .cut(index + 1..self.len())
            .filter(|&(id, _)| self.trunk().segment(id).least_depth <= depth);
        later.find_map(|(id, nodes)| {
            let segment = self.enter(id);
            let (node, found_depth) = segment.spans.within(segment.local(nodes), false, depth)?;
            Some((segment.global(node), found_depth))
        })
    }

    pub fn subtree_end(&self, index: u64, depth: u64) -> u64 {
        self.after_subtree(index, depth).map_or(self.len(), |(after, _)| after.index)
    }

    /// The last node before `index` that is no deeper than `depth`, with its own depth.
    pub fn last_within(&self, index: u64, depth: u64) -> Option<(RawNode, u64)> {
        // Such a node in an earlier segment is an ancestor of this segment's first node, and so a stand-in.
        let segment = self.enter_at(index.checked_sub(1)?);
        let before = 0..segment.placement.local(index);
        let (node, found_depth) = segment.spans.within(before, true, depth)?;
        Some((segment.global(node), found_depth))
    }

    pub fn parent(&self, index: u64, depth: u64) -> Option<RawNode> {
        let segment = self.enter_at(index);
        let before = 0..segment.placement.local(index);
        let (parent, _) = segment.spans.within(before, true, depth.checked_sub(1)?)?;
        Some(segment.global(parent))
    }

    /// The ancestors from index `first` on, outermost first, of a segment's node or of the node after it.
    /// Past the tree's end there are none.
    pub fn ancestors(&self, id: SegmentId, index: u64, first: u64) -> Vec<RawNode> {
        let segment = self.enter(id);
        let mut ancestors = Vec::new();
        let mut below =
            (index < self.len()).then(|| segment.spans.locate(segment.placement.local(index)));
        while let Some((node, depth @ 1..)) = below {
            let parent = segment.spans.within(0..node.index, true, depth - 1);
            below = parent.filter(|&(parent, _)| segment.placement.global(parent.index) >= first);
            ancestors.extend(below.map(|(parent, _)| segment.global(parent)));
        }
        ancestors.reverse();
        ancestors
    }

    /// The children of the node at `index` and `depth`.
    pub fn children(&self, index: u64, depth: u64) -> Stretch {
        Stretch::at_level(index + 1..self.subtree_end(index, depth), depth + 1)
    }

    /// The siblings before the node at `index` and `depth`, nearest first.
    pub fn earlier_siblings(&self, index: u64, depth: u64) -> Stretch {
        let first = self.parent(index, depth).map_or(index, |parent| parent.index + 1);
        Stretch::at_level(first..index, depth).reversed()
    }

    /// Passes over `skipped` selected nodes and gives the next. It subtracts those that it passed from `skipped`.
    pub fn skip(
        &self,
        stretch: &Stretch,
        selection: Option<&Selection>,
        skipped: &mut u64,
    ) -> Option<RawNode> {
        let search = |(id, nodes): (SegmentId, Range<u64>)| {
            let outline = self.trunk().segment(id);
            let is_too_deep = stretch.level.is_some_and(|level| level < outline.least_depth);
            if is_too_deep || selection.is_some_and(|set| !set.filter.meets(&outline.labels.filter))
            {
                return None;
            }
            if nodes == outline.nodes {
                let count = match (selection, stretch.level) {
                    (None, None) => nodes.end - nodes.start,
                    (None, Some(_)) => outline.shallowest,
                    (Some(selection), None) => self.tally(id, selection).all,
                    (Some(selection), Some(_)) => selection
                        .among_shallowest(&outline.labels)
                        .unwrap_or_else(|| self.tally(id, selection).shallowest),
                };
                if let Some(left) = skipped.checked_sub(count) {
                    *skipped = left;
                    return None;
                }
            }
            self.skip_in(id, &Stretch { range: nodes, ..*stretch }, selection, skipped)
        };
        let mut segments = self.cut(stretch.range.clone());
        match stretch.is_reversed {
            true => segments.rev().find_map(search),
            false => segments.find_map(search),
        }
    }

    /// Like [`skip`](Self::skip), for a stretch of one segment.
    fn skip_in(
        &self,
        id: SegmentId,
        stretch: &Stretch,
        selection: Option<&Selection>,
        skipped: &mut u64,
    ) -> Option<RawNode> {
        let segment = self.enter(id);
        let local = Stretch { range: segment.local(stretch.range.clone()), ..*stretch };
        let tallies =
            selection.map(|selection| selection.of_spans(self.trunk(), id, &segment.spans));
        let selected = selection.zip(tallies.as_ref().map(|tallies| &tallies[..]));
        segment.spans.skip(&local, selected, skipped).map(|node| segment.global(node))
    }

    /// The tally of a whole segment. Only the first call enters the segment.
    pub(super) fn tally(&self, id: SegmentId, selection: &Selection) -> Tally {
        let outline = self.trunk().segment(id);
        let nodes = outline.nodes.clone();
        let count = |stretch: Stretch| {
            let mut left = u64::MAX;
            self.skip_in(id, &stretch, Some(selection), &mut left);
            u64::MAX - left
        };
        *get_or_read(selection.of_segment(self.trunk(), id), || Tally {
            all: count(Stretch::all(nodes.clone())),
            shallowest: count(Stretch::at_level(nodes, outline.least_depth)),
        })
    }

    /// The selected node at `position`, from 0. Without a selection every node counts.
    pub fn nth(
        &self,
        stretch: &Stretch,
        selection: Option<&Selection>,
        mut position: u64,
    ) -> Option<RawNode> {
        self.skip(stretch, selection, &mut position)
    }

    pub fn count(&self, stretch: &Stretch, selection: Option<&Selection>) -> u64 {
        let mut left = u64::MAX;
        self.skip(stretch, selection, &mut left);
        u64::MAX - left
    }
}
