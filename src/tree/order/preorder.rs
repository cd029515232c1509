//! The tree's document order as a straight-line string grammar, for seeking and scanning.

use super::body::{BodyItem, BodyWalk, Counts};
use crate::hr::{CallId, RuleId};
use crate::support::id::{heap_bytes, id};
use crate::tree::{Grammar, LabelId};
use std::ops::Range;

id!(
    /// One segment of one rule.
    SegmentId
);

/// A stretch of a segment: either terminals that follow each other, or a callee's segment.
#[derive(Clone)]
pub(crate) struct Piece {
    /// Its terminals among the grammar's symbols. Empty if it is a segment of several pieces.
    pub run: Range<u32>,
    call: CallId,
    inner: SegmentId,
}

impl Piece {
    const OWN: CallId = CallId(u32::MAX);

    #[inline]
    pub fn callee(&self) -> Option<(CallId, SegmentId)> {
        (self.call != Self::OWN).then_some((self.call, self.inner))
    }

    #[inline]
    pub fn symbols(&self) -> Range<usize> {
        self.run.start as usize..self.run.end as usize
    }
}

#[derive(Clone)]
pub(crate) struct Segment {
    pub pieces: Range<u32>,
    pub len: u64,
}

pub(crate) struct Preorder {
    pub(crate) pieces: Vec<Piece>,
    /// The nodes before each piece in its segment.
    offsets: Counts,
    /// The start rule's one segment is the last.
    pub(crate) segments: Vec<Segment>,
    first_segments: Vec<SegmentId>,
}

impl Preorder {
    pub(crate) fn new(grammar: &Grammar) -> Self {
        let (mut pieces, mut offsets) = (Vec::<Piece>::new(), Counts::new(grammar, 0));
        let (mut segments, mut first_segments) = (Vec::<Segment>::new(), Vec::<SegmentId>::new());
        let mut parts = BodyWalk::default();
        for rule in grammar.rules() {
            first_segments.push(SegmentId::new(segments.len()));
            let (mut first, mut len) = (pieces.len(), 0);
            let mut visit = |part| match part {
                BodyItem::Node(place) => {
                    match pieces[first..].last_mut() {
                        Some(last) if last.callee().is_none() && last.symbols().end == place => {
                            last.run.end += 1
                        }
                        _ => {
                            let run = place as u32..place as u32 + 1;
                            pieces.push(Piece { run, call: Piece::OWN, inner: SegmentId(0) });
                            offsets.push(len);
                        }
                    }
                    len += 1;
                }
                BodyItem::Segment { call, callee, segment } => {
                    let inner = SegmentId(first_segments[callee.index()].0 + segment);
                    let called = &segments[inner.index()];
                    let run =
                        match &pieces[called.pieces.start as usize..called.pieces.end as usize] {
                            [] => return,
                            [only] => only.run.clone(),
                            _ => 0..0,
                        };
                    pieces.push(Piece { run, call, inner });
                    offsets.push(len);
                    len += called.len;
                }
                BodyItem::Hole => {
                    segments.push(Segment { pieces: first as u32..pieces.len() as u32, len });
                    (first, len) = (pieces.len(), 0);
                }
                BodyItem::End(_) => {}
            };
            parts.for_each(grammar, rule, &mut visit);
            visit(BodyItem::Hole);
        }
        pieces.shrink_to_fit();
        offsets.shrink_to_fit();
        segments.shrink_to_fit();
        first_segments.shrink_to_fit();
        Self { pieces, offsets, segments, first_segments }
    }

    pub(crate) fn segment_len(&self, rule: RuleId, segment: u32) -> u64 {
        self.segments[(self.first_segments[rule.index()].0 + segment) as usize].len
    }

    /// Descends to the node at `index`, which must exist, and gives its place among the symbols and
    /// the end of its run. `passed` gets each level's call, if any, and the pieces after it.
    #[inline]
    pub(crate) fn locate(
        &self,
        mut index: u64,
        mut passed: impl FnMut(Option<CallId>, Range<u32>),
    ) -> Range<usize> {
        let mut segment = self.segments.len() - 1;
        loop {
            let Range { start, end } = self.segments[segment].pieces;
            let piece = self.offsets.floor(start as usize..end as usize, index);
            index -= self.offsets.get(piece);
            let rest = piece as u32 + 1..end;
            let callee = self.pieces[piece].callee();
            passed(callee.map(|(call, _)| call), rest);
            let Some((_, inner)) = callee else {
                let run = self.pieces[piece].symbols();
                return run.start + index as usize..run.end;
            };
            segment = inner.index();
        }
    }

    /// For each segment, whether it holds a node with a wanted label.
    pub(crate) fn segments_with(
        &self,
        grammar: &Grammar,
        wanted: impl Fn(LabelId) -> bool,
    ) -> Vec<bool> {
        let mut holds: Vec<bool> = Vec::with_capacity(self.segments.len());
        for segment in &self.segments {
            let pieces = &self.pieces[segment.pieces.start as usize..segment.pieces.end as usize];
            holds.push(pieces.iter().any(|piece| {
                match piece.callee() {
                    None => grammar.symbols[piece.symbols()]
                        .iter()
                        .any(|code| wanted(code.terminal().label())),
                    Some((_, inner)) => holds[inner.index()],
                }
            }));
        }
        holds
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        heap_bytes(&self.pieces)
            + self.offsets.heap_bytes()
            + heap_bytes(&self.segments)
            + heap_bytes(&self.first_segments)
    }
}
