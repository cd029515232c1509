//! Precomputing the tableaux that some internal vertex enters, each by one walk down its path.
//!
//! A row's cells come from the call that leads to it. Where the call gives an internal vertex of
//! the row above, the cell names that vertex and row. Where it hands on an external, the cell is a
//! copy of that external's cell. So these hold:
//!
//! 1. A cell names an internal vertex of a strictly higher row, or an external of the top row. It
//!    never names another cell, which is why `find_vertex` reads just one.
//! 2. A row is stored only if a walker can stand in it: it is the last, or a stored row's cell
//!    names it. The top row is the same in all tableaux, and is stored once.
//!
//! With `A(3,4) -> B(1,4) C(3,2,1)` and `C(2,3,4) -> a(2,1) ...`, the `a` edge from `A`'s first
//! external lies in `C`. The call `C(3,2,1)` gives the second row:
//!
//! | Row | First external | Second | Third |
//! |---|---|---|---|
//! | `A` | the top row's first | the top row's second | |
//! | `C` | the top row's first, copied | vertex 2 of row `A` | vertex 1 of row `A` |

use super::frames::frame_bytes;
use super::{Cell, RowId, Tableaux};
use crate::Result;
use crate::engine::{Binding, Internal, IntoCall, InwardStep, InwardStepId, Merged, StepTable};
use crate::hr::{CallId, Grammar};
use crate::support::narrow::Triples;
use std::ops::Range;

/// A cell of a tableau whose rows have no places yet.
#[derive(Clone, Copy)]
struct DraftCell {
    merged: Binding,
    /// The depth of the row with the internal vertex; the top row has depth 0.
    depth: usize,
}

/// The rows of one tableau before the unreachable ones are dropped.
#[derive(Default)]
struct Draft {
    cells: Vec<DraftCell>,
    /// Where the cells of the row at each depth begin, and the end of the last.
    starts: Vec<usize>,
    is_reachable: Vec<bool>,
    places: Vec<RowId>,
}

impl Draft {
    fn row(&self, depth: usize) -> &[DraftCell] {
        &self.cells[self.starts[depth]..self.starts[depth + 1]]
    }

    fn last_depth(&self) -> usize {
        self.starts.len() - 2
    }
}

/// The tableaux so far, in lists that can grow.
struct TableauxBuilder<'a> {
    table: &'a StepTable,
    steps: &'a [InwardStep],
    cells: Vec<Cell>,
    calls: Vec<CallId>,
    paths: Vec<Range<u32>>,
    row_numbers: Vec<u32>,
}

pub(super) fn build(grammar: &Grammar, mut table: StepTable, limit: u64) -> Result<Tableaux> {
    let into_calls = std::mem::take(&mut table.into_calls);
    let steps = std::mem::take(&mut table.inward_steps);
    let max_rank = grammar.max_rank();
    let frame_count = grammar.height() as usize + 1;
    let top_cell = |external| Cell { merged: Binding::external(external), row: RowId::TOP };
    // The top row has a cell even at rank 0, so that it has a number.
    let cells: Vec<Cell> = (0..max_rank.max(1)).map(top_cell).collect();
    let mut index = TableauxBuilder {
        table: &table,
        steps: &steps,
        row_numbers: vec![0; cells.len()],
        cells,
        calls: Vec::new(),
        paths: std::iter::once(0..0).collect(),
    };
    let path_calls = path_calls(&into_calls, &steps);
    let fixed_bytes = (index.table.heap_bytes() + into_calls.len() * size_of::<[u32; 3]>()) as u64
        + frame_count as u64 * frame_bytes(max_rank)
        + 4 * path_calls;
    StepTable::check_memory(fixed_bytes, limit)?;
    index.calls.reserve_exact(path_calls as usize);

    let mut landings: Vec<Option<(Internal, RowId)>> = vec![None; steps.len()];
    let mut draft = Draft::default();
    let mut attaches = Vec::with_capacity(into_calls.len());
    for IntoCall { call, step } in into_calls {
        let (vertex, row) = match landings[step.index()] {
            Some(landing) => landing,
            None => {
                let landing = index.add_tableau(step, &mut draft);
                let row_bytes = (size_of::<Cell>() + 4) * index.cells.len() + 8 * index.paths.len();
                StepTable::check_memory(fixed_bytes + row_bytes as u64, limit)?;
                *landings[step.index()].insert(landing)
            }
        };
        attaches.push([table.sites.of(call).0, vertex.0, row.0]);
    }
    let TableauxBuilder { mut cells, calls, paths, row_numbers, .. } = index;
    cells.shrink_to_fit();
    Ok(Tableaux {
        table,
        attaches: Triples::new(&attaches),
        cells,
        calls: calls.into_iter().map(|call| call.0.into()).collect(),
        path_starts: paths.iter().map(|path| path.start.into()).collect(),
        path_ends: paths.iter().map(|path| path.end.into()).collect(),
        row_numbers: row_numbers.into_iter().map(u64::from).collect(),
        row_count: paths.len(),
        tableau_count: landings.iter().flatten().count(),
        max_rank,
        frame_count,
    })
}

/// The total length of the tableaux' paths. It bounds the work, so a refusal comes before it.
fn path_calls(into_calls: &[IntoCall], steps: &[InwardStep]) -> u64 {
    let mut lengths = Vec::with_capacity(steps.len());
    for step in steps {
        lengths.push(match step {
            InwardStep::Lands(_) => 0u32,
            InwardStep::Continues(into) => lengths[into.step.index()] + 1,
        });
    }
    into_calls.iter().map(|into| u64::from(std::mem::take(&mut lengths[into.step.index()]))).sum()
}

impl TableauxBuilder<'_> {
    /// Adds the tableau of `step`, and gives the vertex and the row where it lands.
    fn add_tableau(&mut self, mut step: InwardStepId, draft: &mut Draft) -> (Internal, RowId) {
        let first_call = self.calls.len() as u32;
        draft.cells.clear();
        draft.starts.clear();
        // The top row is shared, so its cells are not drafted.
        draft.starts.extend([0, 0]);
        let landing = loop {
            let into = match self.steps[step.index()] {
                InwardStep::Lands(vertex) => break vertex,
                InwardStep::Continues(into) => into,
            };
            let depth = draft.last_depth();
            let site = self.table.sites.of(into.call);
            for external in 0..self.table.sites.rank(site) {
                let merged = self.table.sites.binding(site, external);
                draft.cells.push(match merged.get() {
                    Merged::External(outer) if depth > 0 => draft.row(depth)[outer as usize],
                    _ => DraftCell { merged, depth },
                });
            }
            draft.starts.push(draft.cells.len());
            self.calls.push(into.call);
            step = into.step;
        };
        (landing, self.keep_reachable_rows(draft, first_call))
    }

    /// Stores the rows that a walker can get to from the last one, and gives that one.
    fn keep_reachable_rows(&mut self, draft: &mut Draft, first_call: u32) -> RowId {
        let last = draft.last_depth();
        draft.is_reachable.clear();
        draft.is_reachable.extend((0..=last).map(|depth| depth == last));
        for depth in (1..=last).rev() {
            for cell in &draft.cells[draft.starts[depth]..draft.starts[depth + 1]] {
                debug_assert!(cell.depth < depth, "a cell names a higher row");
                draft.is_reachable[cell.depth] |= draft.is_reachable[depth];
            }
        }
        draft.places.clear();
        draft.places.resize(last + 1, RowId::TOP);
        for depth in (1..=last).filter(|&depth| draft.is_reachable[depth]) {
            debug_assert!(!draft.row(depth).is_empty(), "the step came in through an external");
            draft.places[depth] = RowId::new(self.cells.len());
            for &DraftCell { merged, depth: named } in draft.row(depth) {
                debug_assert!(named == 0 || draft.places[named] != RowId::TOP, "it is stored");
                self.cells.push(Cell { merged, row: draft.places[named] });
            }
            self.row_numbers.resize(self.cells.len(), self.paths.len() as u32);
            self.paths.push(first_call..first_call + depth as u32);
        }
        draft.places[last]
    }
}
