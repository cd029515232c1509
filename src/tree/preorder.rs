//! The tree's document order as a straight-line string grammar, for seeking and scanning.

use super::parts::{Counts, Part, Parts};
use super::{Code, Form, Grammar, LabelId, Terminal};
use crate::hr::{CallId, RuleId};
use crate::id::{heap_bytes, id};
use std::ops::Range;

id!(
    /// One segment of one rule.
    SegmentId
);

/// A stretch of a segment: either terminals that follow each other, or a callee's segment.
#[derive(Clone, Copy)]
struct Piece(u32, u32);

enum Content {
    /// A range of the grammar's symbols.
    Run(Range<usize>),
    Call(CallId, SegmentId),
}

impl Piece {
    const CALL: u32 = 1 << 31;

    #[inline]
    fn content(self) -> Content {
        match self.0.checked_sub(Self::CALL) {
            Some(call) => Content::Call(CallId(call), SegmentId(self.1)),
            None => Content::Run(self.0 as usize..self.1 as usize),
        }
    }
}

#[derive(Clone)]
struct Segment {
    pieces: Range<u32>,
    len: u64,
}

pub(crate) struct Preorder {
    pieces: Vec<Piece>,
    /// The nodes before each piece in its segment.
    offsets: Counts,
    /// The start rule's one segment is the last.
    segments: Vec<Segment>,
    first_segments: Vec<SegmentId>,
}

impl Preorder {
    pub(super) fn new(grammar: &Grammar) -> Self {
        let (mut pieces, mut offsets) = (Vec::<Piece>::new(), Counts::new(grammar, 0));
        let (mut segments, mut first_segments) = (Vec::<Segment>::new(), Vec::<SegmentId>::new());
        let mut parts = Parts::default();
        for rule in grammar.rules() {
            first_segments.push(SegmentId::new(segments.len()));
            let (mut first, mut len) = (pieces.len(), 0);
            let mut visit = |part| match part {
                Part::Node(place) => {
                    match pieces[first..].last_mut() {
                        Some(run) if run.0 < Piece::CALL && run.1 as usize == place => run.1 += 1,
                        _ => {
                            pieces.push(Piece(place as u32, place as u32 + 1));
                            offsets.push(len);
                        }
                    }
                    len += 1;
                }
                Part::Segment { call, callee, segment } => {
                    let id = first_segments[callee.index()].0 + segment;
                    if segments[id as usize].len > 0 {
                        pieces.push(Piece(Piece::CALL | call.0, id));
                        offsets.push(len);
                        len += segments[id as usize].len;
                    }
                }
                Part::Hole => {
                    segments.push(Segment { pieces: first as u32..pieces.len() as u32, len });
                    (first, len) = (pieces.len(), 0);
                }
                Part::End(_) => {}
            };
            parts.for_each(grammar, rule, &mut visit);
            visit(Part::Hole);
        }
        pieces.shrink_to_fit();
        offsets.shrink_to_fit();
        segments.shrink_to_fit();
        first_segments.shrink_to_fit();
        Self { pieces, offsets, segments, first_segments }
    }

    pub(super) fn segment_len(&self, rule: RuleId, segment: u32) -> u64 {
        self.segments[(self.first_segments[rule.index()].0 + segment) as usize].len
    }

    /// Descends to the node at `index`, which must exist, and gives its place among the symbols and
    /// the end of its run. `passed` gets each level's call, if any, and the pieces after it.
    #[inline]
    pub(super) fn locate(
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
            match self.pieces[piece].content() {
                Content::Run(run) => {
                    passed(None, rest);
                    return run.start + index as usize..run.end;
                }
                Content::Call(call, inner) => {
                    passed(Some(call), rest);
                    segment = inner.index();
                }
            }
        }
    }

    /// For each segment, whether it holds a node with a wanted label.
    pub(super) fn segments_with(
        &self,
        grammar: &Grammar,
        wanted: impl Fn(LabelId) -> bool,
    ) -> Vec<bool> {
        let mut holds: Vec<bool> = Vec::with_capacity(self.segments.len());
        for segment in &self.segments {
            let pieces = &self.pieces[segment.pieces.start as usize..segment.pieces.end as usize];
            holds.push(pieces.iter().any(|piece| match piece.content() {
                Content::Run(run) => {
                    grammar.symbols[run].iter().any(|code| wanted(code.terminal().label()))
                }
                Content::Call(_, inner) => holds[inner.index()],
            }));
        }
        holds
    }

    pub(super) fn heap_bytes(&self) -> usize {
        heap_bytes(&self.pieces)
            + self.offsets.heap_bytes()
            + heap_bytes(&self.segments)
            + heap_bytes(&self.first_segments)
    }
}

/// The nodes in document order, from some index on.
#[derive(Clone)]
pub(crate) struct Scan<'a> {
    run: std::slice::Iter<'a, Code>,
    /// The index of the node after the current run.
    run_end: u64,
    /// Boxed, so that a loop over the nodes can keep the run in registers.
    rest: Box<Rest<'a>>,
}

#[derive(Clone)]
struct Rest<'a> {
    grammar: &'a Grammar,
    preorder: &'a Preorder,
    /// The pieces still to come at each level.
    stack: Vec<Range<u32>>,
}

impl<'a> Rest<'a> {
    /// The next run within the segments that are `entered`, and how many nodes were skipped.
    /// Gives up once `within` nodes have been.
    fn next_run(
        &mut self,
        entered: impl Fn(SegmentId) -> bool,
        within: u64,
    ) -> Option<(&'a [Code], u64)> {
        let mut skipped = 0;
        while skipped < within {
            let Some(piece) = self.stack.last_mut()?.next() else {
                self.stack.pop();
                continue;
            };
            let mut piece = self.preorder.pieces[piece as usize];
            loop {
                let inner = match piece.content() {
                    Content::Run(run) => return Some((&self.grammar.symbols[run], skipped)),
                    Content::Call(_, inner) => inner,
                };
                let Segment { pieces, len } = &self.preorder.segments[inner.index()];
                if !entered(inner) {
                    skipped += len;
                    break;
                }
                piece = self.preorder.pieces[pieces.start as usize];
                if pieces.len() > 1 {
                    self.stack.push(pieces.start + 1..pieces.end);
                }
            }
        }
        None
    }
}

/// A node's start or end in a walk of a subtree.
#[derive(Clone, Copy)]
pub(crate) enum Event {
    Enter(Terminal),
    Leave(Terminal),
}

impl<'a> Scan<'a> {
    #[inline]
    pub(super) fn new(grammar: &'a Grammar, preorder: &'a Preorder, index: u64) -> Self {
        let mut stack = Vec::new();
        let run = match index < grammar.nodes() {
            true => &grammar.symbols[preorder.locate(index, |_, rest| stack.push(rest))],
            false => &[],
        };
        Self {
            run: run.iter(),
            run_end: index + run.len() as u64,
            rest: Box::new(Rest { grammar, preorder, stack }),
        }
    }

    /// The index of the node that comes next.
    #[inline]
    pub fn index(&self) -> u64 {
        self.run_end - self.run.len() as u64
    }

    #[inline]
    fn advance(&mut self, entered: impl Fn(SegmentId) -> bool, within: u64) -> Option<Terminal> {
        if self.run.len() == 0 {
            let (run, skipped) = self.rest.next_run(entered, within)?;
            self.run = run.iter();
            self.run_end += skipped + run.len() as u64;
        }
        self.run.next().map(|code| code.terminal())
    }

    /// The next node before index `end` with a wanted label. `segments` says which hold one, and the
    /// others are skipped whole. After `None` the scan is of no more use.
    pub fn find_label(
        &mut self,
        wanted: &[bool],
        segments: &[bool],
        end: u64,
    ) -> Option<(u64, LabelId)> {
        loop {
            let within = end.checked_sub(self.index())?;
            let label = self.advance(|segment| segments[segment.index()], within)?.label();
            if wanted[label.index()] {
                return Some((self.index() - 1, label)).filter(|&(index, _)| index < end);
            }
        }
    }

    /// Visits the subtree of the node that comes next. Memory is proportional to its depth.
    #[inline]
    pub fn walk_subtree<E>(
        mut self,
        mut visit: impl FnMut(Event) -> Result<(), E>,
    ) -> Result<(), E> {
        let grammar = self.rest.grammar;
        let ranked = matches!(grammar.form, Form::Ranked(_));
        // The open nodes, and in a ranked tree how many children each still lacks.
        let mut open: Vec<(Terminal, u32)> = Vec::new();
        for terminal in &mut self {
            visit(Event::Enter(terminal))?;
            if terminal.has_child() {
                open.push((terminal, if ranked { grammar.terminal_rank(terminal) } else { 0 }));
                continue;
            }
            let mut ended = terminal;
            loop {
                visit(Event::Leave(ended))?;
                let Some((parent, lacking)) = open.last_mut() else { return Ok(()) };
                *lacking -= u32::from(ranked);
                if ended.has_next() || *lacking > 0 {
                    break;
                }
                ended = *parent;
                open.pop();
            }
        }
        Ok(())
    }
}

impl Iterator for Scan<'_> {
    type Item = Terminal;

    #[inline]
    fn next(&mut self) -> Option<Terminal> {
        self.advance(|_| true, u64::MAX)
    }
}
