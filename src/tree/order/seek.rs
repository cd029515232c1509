//! From an index in document order to the calls that lead to its node.

use super::body::{BodyItem, BodyWalk, Counts};
use crate::hr::{CallId, RuleId};
use crate::support::id::{heap_bytes, id};
use crate::tree::Grammar;
use std::ops::Range;

id!(
    /// One segment of one rule.
    SegmentId
);

/// A stretch of a segment.
#[derive(Clone, Copy)]
enum Piece {
    /// Terminals that follow each other, from this place among the grammar's symbols.
    Terminals(u32),
    Call(CallId, SegmentId),
}

struct Segment {
    pieces: Range<u32>,
    len: u64,
}

pub(crate) struct SeekTable {
    pieces: Vec<Piece>,
    /// The nodes before each piece in its segment.
    offsets: Counts,
    /// The start rule's one segment is the last.
    segments: Vec<Segment>,
    first_segments: Vec<SegmentId>,
}

impl SeekTable {
    pub fn new(grammar: &Grammar) -> Self {
        let (mut pieces, mut offsets) = (Vec::new(), Counts::new(grammar, 0));
        let (mut segments, mut first_segments) = (Vec::<Segment>::new(), Vec::<SegmentId>::new());
        let mut body = BodyWalk::default();
        for rule in grammar.rules() {
            first_segments.push(SegmentId::new(segments.len()));
            // `run_end` is the place of the terminal that would go on with the last piece.
            let (mut first, mut len, mut run_end) = (pieces.len(), 0, None);
            let mut visit = |item| match item {
                BodyItem::Node(place) => {
                    if run_end.replace(place + 1) != Some(place) {
                        pieces.push(Piece::Terminals(place as u32));
                        offsets.push(len);
                    }
                    len += 1;
                }
                BodyItem::Segment { call, callee, segment } => {
                    let inner = SegmentId(first_segments[callee.index()].0 + segment);
                    if let called @ 1.. = segments[inner.index()].len {
                        pieces.push(Piece::Call(call, inner));
                        offsets.push(len);
                        (len, run_end) = (len + called, None);
                    }
                }
                BodyItem::Hole => {
                    segments.push(Segment { pieces: first as u32..pieces.len() as u32, len });
                    (first, len) = (pieces.len(), 0);
                }
                BodyItem::End(_) => {}
            };
            body.for_each(grammar, rule, &mut visit);
            visit(BodyItem::Hole);
        }
        pieces.shrink_to_fit();
        offsets.shrink_to_fit();
        segments.shrink_to_fit();
        first_segments.shrink_to_fit();
        Self { pieces, offsets, segments, first_segments }
    }

    pub fn segment_len(&self, rule: RuleId, segment: u32) -> u64 {
        self.segments[(self.first_segments[rule.index()].0 + segment) as usize].len
    }

    /// Descends to the node at `index`, which must exist, and gives its place among the symbols.
    #[inline]
    pub fn locate(&self, mut index: u64, mut enter: impl FnMut(CallId)) -> usize {
        let mut segment = self.segments.len() - 1;
        loop {
            let Range { start, end } = self.segments[segment].pieces;
            let piece = self.offsets.floor(start as usize..end as usize, index);
            index -= self.offsets.get(piece);
            match self.pieces[piece] {
                Piece::Terminals(first) => return first as usize + index as usize,
                Piece::Call(call, inner) => {
                    enter(call);
                    segment = inner.index();
                }
            }
        }
    }

    pub fn heap_bytes(&self) -> usize {
        heap_bytes(&self.pieces)
            + self.offsets.heap_bytes()
            + heap_bytes(&self.segments)
            + heap_bytes(&self.first_segments)
    }
}
