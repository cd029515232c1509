//! Document order as a straight-line string grammar over nodes and their depths.
//!
//! What a rule with k parameters derives is k + 1 stretches of consecutive nodes, with the
//! arguments between them. Each stretch is a *span*: a short run of nodes, or a short list of other
//! spans. Depths count from a span's shallowest node, so a span serves at every depth.
//!
//! All of the tree's shape follows from the depths: a subtree ends at the next node that is no
//! deeper, and a parent is the last shallower node before. `search.rs` finds those.

use crate::support::id::{heap_bytes, id};
use crate::tree::Terminal;
use std::ops::Range;

/// The most nodes in a flat span, and the most pieces in any other.
pub(super) const WIDTH: usize = 32;

id!(SpanId);

#[derive(Clone, Copy)]
pub(super) struct Span {
    pub len: u64,
    /// How many of its nodes have its least depth.
    pub shallowest: u64,
    /// Where its nodes, or else its pieces, begin.
    pub start: u32,
    pub count: u8,
    pub is_flat: bool,
}

impl Span {
    #[inline]
    pub fn parts(&self) -> Range<usize> {
        self.start as usize..self.start as usize + usize::from(self.count)
    }
}

/// A span and how much deeper it lies than the one that it is in, in four bytes. Pieces are most of the memory.
#[derive(Clone, Copy)]
pub(super) struct Piece(u32);

impl Piece {
    const DEPTH_BITS: u32 = 4;
    /// This depth says that the other bits are a place among the deep pieces.
    pub const DEEP: u32 = (1 << Self::DEPTH_BITS) - 1;

    #[inline]
    pub fn new(number: usize, depth: u32) -> Self {
        debug_assert!(number >> (u32::BITS - Self::DEPTH_BITS) == 0);
        Self((number as u32) << Self::DEPTH_BITS | depth)
    }
}

/// The spans of one segment's tree.
#[derive(Default)]
pub(super) struct Spans {
    /// Each span comes after its pieces.
    pub(super) spans: Vec<Span>,
    pub(super) pieces: Vec<Piece>,
    pub(super) deep_pieces: Vec<(SpanId, u64)>,
    /// The nodes of the flat spans, and [`WIDTH`] more so that every copy can be that long.
    pub(super) terminals: Vec<Terminal>,
    pub(super) depths: Vec<u8>,
    pub(super) root: SpanId,
    /// The greatest depth of any node.
    pub(super) deepest: u64,
}

impl Spans {
    #[inline]
    pub fn len(&self) -> u64 {
        self.spans[self.root.index()].len
    }

    /// A piece's span, and how much deeper that lies than the span that it is in.
    #[inline(always)]
    pub(super) fn piece(&self, place: usize) -> (SpanId, u64) {
        let Piece(bits) = self.pieces[place];
        match bits & Piece::DEEP {
            Piece::DEEP => self.deep_pieces[(bits >> Piece::DEPTH_BITS) as usize],
            depth => (SpanId(bits >> Piece::DEPTH_BITS), depth.into()),
        }
    }

    /// Hands over the flat runs of `range`: the place of each in the range, where its nodes begin,
    /// and the low half of its depth. The last may reach past the range.
    #[inline]
    pub fn for_each_run(&self, range: Range<u64>, mut visit: impl FnMut(usize, usize, u32)) {
        let mut outer: Vec<(Range<usize>, u32)> = Vec::with_capacity(WIDTH);
        let mut span = &self.spans[self.root.index()];
        let mut depth = 0u32;
        let mut skipped = range.start;
        while !span.is_flat {
            let mut pieces = span.parts();
            while let Some((id, deeper)) = pieces.next().map(|piece| self.piece(piece)) {
                span = &self.spans[id.index()];
                if skipped < span.len {
                    outer.push((pieces, depth));
                    depth = depth.wrapping_add(deeper as u32);
                    break;
                }
                skipped -= span.len;
            }
        }
        visit(0, span.parts().start + skipped as usize, depth);
        let mut done = (span.len - skipped) as usize;
        let wanted = (range.end - range.start) as usize;
        while let Some((mut pieces, mut base)) = outer.pop() {
            while let Some((id, deeper)) = pieces.next().map(|piece| self.piece(piece)) {
                if done >= wanted {
                    return;
                }
                let span = &self.spans[id.index()];
                let depth = base.wrapping_add(deeper as u32);
                if span.is_flat {
                    visit(done, span.parts().start, depth);
                    done += span.parts().len();
                } else {
                    outer.push((pieces, base));
                    pieces = span.parts();
                    base = depth;
                }
            }
        }
    }

    pub fn heap_bytes(&self) -> usize {
        heap_bytes(&self.spans)
            + heap_bytes(&self.pieces)
            + heap_bytes(&self.deep_pieces)
            + heap_bytes(&self.terminals)
            + heap_bytes(&self.depths)
    }
}
