//! Reading the nodes in document order, run by run and without a cursor.

use super::preorder::{Preorder, SegmentId};
use crate::tree::{Code, Form, Grammar, LabelId, Terminal};
use std::ops::Range;

/// Runs are copied this many symbols at a time, so that their lengths decide few branches.
const CHUNK: usize = 32;
const BATCH: usize = 512;

pub(crate) const EMPTY_BATCH: Batch = [Code(0); BATCH];

/// Room for the nodes of one [`Scan::fill`].
pub(crate) type Batch = [Code; BATCH];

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

impl Rest<'_> {
    /// The next run within the segments that are `entered`, and how many nodes were skipped.
    /// Gives up once `within` nodes have been.
    #[inline]
    fn next_run(
        &mut self,
        entered: impl Fn(SegmentId) -> bool,
        within: u64,
    ) -> Option<(Range<usize>, u64)> {
        let mut skipped = 0;
        while skipped < within {
            let Some(piece) = self.stack.last_mut()?.next() else {
                self.stack.pop();
                continue;
            };
            let piece = &self.preorder.pieces[piece as usize];
            match piece.callee() {
                Some((_, inner)) if !entered(inner) => {
                    skipped += self.preorder.segments[inner.index()].len
                }
                _ if !piece.run.is_empty() => return Some((piece.symbols(), skipped)),
                callee => self.stack.extend(
                    callee.map(|(_, inner)| self.preorder.segments[inner.index()].pieces.clone()),
                ),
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
    pub(crate) fn new(grammar: &'a Grammar, preorder: &'a Preorder, index: u64) -> Self {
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
            self.run_end += skipped + run.len() as u64;
            self.run = self.rest.grammar.symbols[run].iter();
        }
        self.run.next().map(|code| code.terminal())
    }

    /// Copies the next nodes into `batch`, and says how many. At the end there are none.
    ///
    /// It is cold so that the caller's loop over the batch stays tight.
    #[cold]
    pub fn fill(&mut self, batch: &mut Batch) -> usize {
        let Rest { grammar, preorder, stack } = &mut *self.rest;
        let mut len = self.run.len().min(BATCH);
        let (taken, left) = self.run.as_slice().split_at(len);
        batch[..len].copy_from_slice(taken);
        self.run = left.iter();
        let Some(mut pieces) = stack.pop() else { return len };
        while len + CHUNK <= BATCH {
            let Some(piece) = pieces.next() else {
                let Some(outer) = stack.pop() else { break };
                pieces = outer;
                continue;
            };
            let piece = &preorder.pieces[piece as usize];
            let run = piece.symbols();
            if run.is_empty()
                && let Some((_, inner)) = piece.callee()
            {
                stack.push(std::mem::replace(
                    &mut pieces,
                    preorder.segments[inner.index()].pieces.clone(),
                ));
                continue;
            }
            self.run_end += run.len() as u64;
            let copied = run.len().min(BATCH - len);
            match grammar.symbols.get(run.start..run.start + CHUNK) {
                Some(chunk) if run.len() <= CHUNK => batch[len..len + CHUNK].copy_from_slice(chunk),
                _ => {
                    let (taken, left) = grammar.symbols[run].split_at(copied);
                    batch[len..len + copied].copy_from_slice(taken);
                    self.run = left.iter();
                }
            }
            len += copied;
        }
        stack.push(pieces);
        len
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
