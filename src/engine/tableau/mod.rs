//! The paper's tableaux: O(rank) a step, whatever the height. Knows no trees and no XML.
//!
//! A tableau models a path down the derivation tree. Each of its rows is one node on the path and
//! has a cell for each external vertex of that node's rule. Tableaux never change: what the paper's
//! `concat` writes into one, a walker keeps in a frame of its own.

mod build;
mod walker;

use crate::Result;
use crate::engine::{Binding, CallSite, Engine, Index, Internal, Offsets, StepTable};
use crate::hr::{CallId, Grammar};
use crate::support::debug::summary;
use crate::support::id::{heap_bytes, id};
use std::ops::Range;
use std::sync::Arc;
use walker::TableauWalker;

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

/// A step that attaches a tableau below the call at `site`, and lands on a vertex of its last row.
#[derive(Clone, Copy)]
struct Attach {
    site: CallSite,
    vertex: Internal,
    row: RowId,
}

/// The constant-delay engine, after Maneth and Peternek: O(rank) a step in the worst case.
///
/// It is precomputed and immutable, so any number of cursors and threads share it.
pub struct Tableaux {
    table: StepTable,
    /// One for each `IntoCall` of the step table, in its place.
    attaches: Vec<Attach>,
    cells: Vec<Cell>,
    /// The calls of each tableau's path, from its top row down.
    calls: Vec<CallId>,
    /// For each row, the calls that lead to it. A tableau's rows follow each other, downwards.
    paths: Vec<Range<u32>>,
    /// For each cell, its row's place in `paths`.
    row_numbers: Vec<u32>,
    tableau_count: usize,
    max_rank: u32,
    /// Each frame is at least one level of the derivation, so the height bounds them.
    frame_count: usize,
}

impl Tableaux {
    #[inline]
    fn row_number(&self, row: RowId) -> usize {
        self.row_numbers[row.index()] as usize
    }

    #[inline]
    fn path(&self, row: RowId) -> &[CallId] {
        let Range { start, end } = self.paths[self.row_number(row)];
        &self.calls[start as usize..end as usize]
    }
}

impl Engine for Tableaux {}

impl Index for Tableaux {
    type Walker = TableauWalker;

    fn new(grammar: &Grammar, table: StepTable, memory_limit: u64) -> Result<Self> {
        build::build(grammar, table, memory_limit)
    }

    #[inline]
    fn walker(self: &Arc<Self>) -> TableauWalker {
        TableauWalker::of(self)
    }

    fn take_over(self: &Arc<Self>, walker: TableauWalker) -> TableauWalker {
        walker.moved_to(self)
    }

    fn offsets(&self, calls: &[u64]) -> Offsets {
        let (mut summed, mut sum) = (0..0, 0);
        let first = |path: &Range<u32>| {
            if path.start != summed.start {
                (summed, sum) = (path.start..path.start, 0);
            }
            let further = &self.calls[summed.end as usize..path.end as usize];
            sum += further.iter().map(|call| calls[call.index()]).sum::<u64>();
            summed.end = path.end;
            sum
        };
        Offsets { calls: calls.to_vec(), rows: self.paths.iter().map(first).collect() }
    }

    fn tableau_count(&self) -> usize {
        self.tableau_count
    }

    fn heap_bytes(&self) -> usize {
        self.table.heap_bytes()
            + heap_bytes(&self.attaches)
            + heap_bytes(&self.cells)
            + heap_bytes(&self.calls)
            + heap_bytes(&self.paths)
            + heap_bytes(&self.row_numbers)
    }
}

summary!(Tableaux:);
