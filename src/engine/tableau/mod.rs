//! The paper's tableaux: O(rank) a step, whatever the height. Knows no trees and no XML.
//!
//! A tableau models a path down the derivation tree. Each of its rows is one node on the path and
//! has a cell for each external vertex of that node's rule. Tableaux never change: what the paper's
//! `concat` writes into one, a walker keeps in a frame of its own.

mod build;
mod walker;

use crate::Result;
use crate::engine::{Engine, Index, Offsets, Record, Site, StepTable};
use crate::hr::{CallId, Grammar};
use crate::support::debug::summary;
use crate::support::id::{heap_bytes, id};
use walker::TableauWalker;

id!(
    /// A row of a tableau, as the position of its first cell.
    RowId
);

impl RowId {
    /// The top row of every tableau: its n-th external is the frame's n-th.
    const TOP: Self = Self(1);
}

/// What an external vertex of a row is merged with.
///
/// With `slot` 0 it is the internal vertex `record` of `row`, higher in the same tableau. Otherwise
/// it is the top row's external number `slot - 1`.
///
/// The cell before a row's first holds the row's [`RowPath`].
#[derive(Clone, Copy, Default)]
struct Cell {
    record: Record,
    row: RowId,
    slot: u32,
}

/// The calls from a tableau's top row down to one of its rows, as a range of `Tableaux::paths`.
struct RowPath {
    start: u32,
    end: u32,
}

impl RowPath {
    fn into_cell(self) -> Cell {
        Cell { record: Record(self.start), row: RowId(0), slot: self.end }
    }

    #[inline]
    fn from_cell(cell: Cell) -> Self {
        Self { start: cell.record.0, end: cell.slot }
    }
}

/// A step that attaches a tableau below the call at `site` and lands in its last row.
#[derive(Clone, Copy)]
struct Attach {
    site: Site,
    record: Record,
    row: RowId,
}

/// The constant-delay engine, after Maneth and Peternek: O(rank) a step in the worst case.
///
/// It is precomputed and immutable, so any number of cursors and threads share it.
pub struct Tableaux {
    table: StepTable,
    /// One for each `Below` of the step table, in its place.
    attaches: Vec<Attach>,
    cells: Vec<Cell>,
    paths: Vec<CallId>,
    /// The rows other than the top one, each tableau's from its top downwards.
    rows: Vec<RowId>,
    tableau_count: usize,
    /// Slots in a frame: the link to the frame above, and the externals.
    frame_width: u32,
    /// Each frame is at least one level of the derivation, so the height bounds them.
    frame_count: usize,
}

impl Tableaux {
    #[inline]
    fn path(&self, row: RowId) -> &[CallId] {
        let RowPath { start, end } = RowPath::from_cell(self.cells[row.index() - 1]);
        &self.paths[start as usize..end as usize]
    }
}

impl Engine for Tableaux {}

impl Index for Tableaux {
    type Walker<'a> = TableauWalker<'a>;

    fn new(grammar: &Grammar, table: StepTable, memory_limit: u64) -> Result<Self> {
        build::build(grammar, table, memory_limit)
    }

    #[inline]
    fn walker(&self) -> TableauWalker<'_> {
        TableauWalker::new(self)
    }

    fn offsets(&self, calls: &[u64]) -> Offsets {
        let mut rows = vec![0; self.cells.len() + 1];
        let (mut tableau, mut summed, mut sum) = (0, 0, 0);
        for &row in &self.rows {
            let RowPath { start, end } = RowPath::from_cell(self.cells[row.index() - 1]);
            if start != tableau {
                (tableau, summed, sum) = (start, start, 0);
            }
            sum += self.paths[summed as usize..end as usize]
                .iter()
                .map(|c| calls[c.index()])
                .sum::<u64>();
            summed = end;
            rows[row.index()] = sum;
        }
        Offsets { calls: calls.to_vec(), rows }
    }

    fn tableau_count(&self) -> usize {
        self.tableau_count
    }

    fn heap_bytes(&self) -> usize {
        self.table.heap_bytes()
            + heap_bytes(&self.attaches)
            + heap_bytes(&self.cells)
            + heap_bytes(&self.paths)
            + heap_bytes(&self.rows)
    }
}

summary!(Tableaux:);
