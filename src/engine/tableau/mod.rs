//! The paper's tableaux: O(rank) a step, whatever the height. Knows no trees and no XML.
//!
//! A tableau models a path down the derivation tree. Each of its rows is one node on the path and
//! has a cell for each external vertex of that node's rule. Tableaux never change: what the paper's
//! `concat` writes into one, a walker keeps in a frame of its own.

mod build;
mod frames;

use crate::Result;
use crate::engine::{Binding, Engine, Index, Offsets, StepTable};
use crate::hr::{CallId, Grammar};
use crate::support::debug::summary;
use crate::support::id::{heap_bytes, id};
use crate::support::narrow::{Numbers, Triples};
use frames::Frames;
use std::ops::Range;
use std::sync::Arc;

id!(
    /// A row of a tableau, as the position of its first cell.
    RowId
);

impl RowId {
    /// The top row of every tableau: its n-th external is the frame's n-th.
    const TOP: Self = Self(0);
}

/// What an external vertex of a row is merged with.
#[derive(Clone, Copy)]
struct Cell {
    /// An internal vertex of `row`, or an external of the top row.
    merged: Binding,
    /// A higher row of the same tableau.
    row: RowId,
}

/// The constant-delay engine, after Maneth and Peternek: O(rank) a step in the worst case.
///
/// It is precomputed and immutable, so any number of cursors and threads share it.
pub struct Tableaux {
    table: StepTable,
    /// For each `IntoCall` of the step table: the site of the call that a tableau is attached below, and the
    /// vertex and the last row that the step lands in.
    attaches: Triples,
    cells: Vec<Cell>,
    /// The calls of each tableau's path, from its top row down.
    calls: Numbers,
    /// For each row, where the calls that lead to it begin and end. A tableau's rows follow each other, downwards.
    path_starts: Numbers,
    path_ends: Numbers,
    /// For each cell, the number of its row.
    row_numbers: Numbers,
    row_count: usize,
    tableau_count: usize,
    max_rank: u32,
    /// Each frame is at least one level of the derivation, so the height bounds them.
    frame_count: usize,
}

impl Tableaux {
    #[inline]
    fn row_number(&self, row: RowId) -> usize {
        self.row_numbers.index(row.index())
    }

    #[inline]
    fn numbered_path(&self, number: usize) -> Range<usize> {
        self.path_starts.index(number)..self.path_ends.index(number)
    }

    /// The places of the calls that lead to a row.
    #[inline]
    fn path(&self, row: RowId) -> Range<usize> {
        self.numbered_path(self.row_number(row))
    }

    #[inline]
    fn call(&self, place: usize) -> CallId {
        CallId::new(self.calls.index(place))
    }
}

impl Engine for Tableaux {}

impl Index for Tableaux {
    type Derivation = Frames;

    fn new(grammar: &Grammar, table: StepTable, memory_limit: u64) -> Result<Self> {
        build::build(grammar, table, memory_limit)
    }

    #[inline]
    fn derivation(self: &Arc<Self>) -> Frames {
        Frames::new(self)
    }

    fn take_over(self: &Arc<Self>, frames: &mut Frames) {
        frames.move_to(self);
    }

    fn offsets(&self, calls: &[u64]) -> Offsets {
        // A row's path goes on from that of the row above, so only the further calls are added.
        let mut summed = 0..0;
        let mut sum = 0;
        let first = |path: Range<usize>| {
            if path.start != summed.start {
                summed = path.start..path.start;
                sum = 0;
            }
            sum += (summed.end..path.end).map(|place| calls[self.call(place).index()]).sum::<u64>();
            summed.end = path.end;
            sum
        };
        let rows = (0..self.row_count).map(|row| self.numbered_path(row)).map(first).collect();
        Offsets { calls: calls.to_vec(), rows }
    }

    fn tableau_count(&self) -> usize {
        self.tableau_count
    }

    fn heap_bytes(&self) -> usize {
        let lists = [&self.calls, &self.path_starts, &self.path_ends, &self.row_numbers];
        let of_lists: usize = lists.into_iter().map(Numbers::heap_bytes).sum();
        self.table.heap_bytes() + self.attaches.heap_bytes() + heap_bytes(&self.cells) + of_lists
    }
}

summary!(Tableaux:);
