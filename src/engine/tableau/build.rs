//! Precomputing the tableaux that some internal vertex enters, each by one walk down its path.

use super::walker::Slot;
use super::{Attach, Cell, RowId, RowPath, Tableaux};
use crate::Result;
use crate::engine::{Below, ExportId, Hop, Record, StepTable};
use crate::hr::Grammar;

/// The rows of one tableau before the unreachable ones are dropped. `Cell::row` is a depth here.
#[derive(Default)]
struct Draft {
    cells: Vec<Cell>,
    /// Where the cells of the row at each depth begin, and the end of the last.
    starts: Vec<usize>,
    /// The place of each row that is kept.
    placed: Vec<Option<RowId>>,
}

fn top_cell(external: u32) -> Cell {
    Cell { slot: external + 1, ..Cell::default() }
}

pub(super) fn build(
    grammar: &Grammar,
    mut table: StepTable,
    memory_limit: u64,
) -> Result<Tableaux> {
    let (belows, hops) = (std::mem::take(&mut table.belows), std::mem::take(&mut table.hops));
    let rank = grammar.max_rank();
    let mut index = Tableaux {
        table,
        attaches: Vec::with_capacity(belows.len()),
        cells: std::iter::once(Cell::default()).chain((0..rank).map(top_cell)).collect(),
        paths: Vec::new(),
        rows: Vec::new(),
        tableau_count: 0,
        frame_width: rank + 1,
        frame_count: grammar.height() as usize + 1,
    };
    let path_calls = path_calls(&belows, &hops);
    let cursor_bytes =
        index.frame_count as u64 * u64::from(index.frame_width) * size_of::<Slot>() as u64;
    let fixed_bytes = (index.table.heap_bytes() + belows.len() * size_of::<Attach>()) as u64
        + cursor_bytes
        + 4 * path_calls;
    StepTable::check_memory(fixed_bytes, memory_limit)?;
    index.paths.reserve_exact(path_calls as usize);

    let mut landings: Vec<Option<(Record, RowId)>> = vec![None; hops.len()];
    let mut draft = Draft::default();
    for Below { call, export } in belows {
        let (record, row) = match landings[export.index()] {
            Some(landing) => landing,
            None => {
                let landing = index.add_tableau(grammar, &hops, export, &mut draft);
                let cell_bytes = (index.cells.len() * size_of::<Cell>()) as u64;
                StepTable::check_memory(fixed_bytes + cell_bytes, memory_limit)?;
                *landings[export.index()].insert(landing)
            }
        };
        index.attaches.push(Attach { site: index.table.sites.of(call), record, row });
    }
    index.cells.shrink_to_fit();
    index.rows.shrink_to_fit();
    Ok(index)
}

/// The total length of the tableaux' paths. It bounds the work, so a refusal comes before it.
fn path_calls(belows: &[Below], hops: &[Hop]) -> u64 {
    let mut lengths = Vec::with_capacity(hops.len());
    for hop in hops {
        lengths.push(match hop {
            Hop::Land(_) => 0u32,
            Hop::Through(below) => lengths[below.export.index()] + 1,
        });
    }
    belows.iter().map(|below| u64::from(std::mem::take(&mut lengths[below.export.index()]))).sum()
}

impl Tableaux {
    /// Adds the tableau of `export`, and gives the vertex and the row where its step lands.
    fn add_tableau(
        &mut self,
        grammar: &Grammar,
        hops: &[Hop],
        mut export: ExportId,
        draft: &mut Draft,
    ) -> (Record, RowId) {
        self.tableau_count += 1;
        let path_start = self.paths.len() as u32;
        draft.cells.clear();
        draft.starts.clear();
        // The top row is shared, so its cells are not drafted.
        draft.starts.extend([0, 0]);
        let landing = loop {
            let below = match hops[export.index()] {
                Hop::Land(record) => break record,
                Hop::Through(below) => below,
            };
            let depth = draft.starts.len() - 2;
            let site = self.table.sites.of(below.call);
            for external in 0..grammar.attachment(below.call).len() as u32 {
                draft.cells.push(match self.table.sites.binding(site, external).get() {
                    Ok(record) => Cell { record, row: RowId::new(depth), slot: 0 },
                    Err(external) if depth == 0 => top_cell(external),
                    Err(external) => draft.cells[draft.starts[depth] + external as usize],
                });
            }
            draft.starts.push(draft.cells.len());
            self.paths.push(below.call);
            export = below.export;
        };
        (landing, self.keep_reachable_rows(draft, path_start))
    }

    /// Stores the rows that a walker can get to from the last one, and gives that one.
    fn keep_reachable_rows(&mut self, draft: &mut Draft, path_start: u32) -> RowId {
        let Draft { cells, starts, placed } = draft;
        let last = starts.len() - 2;
        placed.clear();
        placed.resize(last + 1, None);
        placed[last] = Some(RowId::TOP);
        for depth in (1..=last).rev() {
            if placed[depth].is_some() {
                for cell in
                    cells[starts[depth]..starts[depth + 1]].iter().filter(|cell| cell.slot == 0)
                {
                    placed[cell.row.index()] = Some(RowId::TOP);
                }
            }
        }
        let mut row = RowId::TOP;
        for depth in 1..=last {
            if placed[depth].is_none() {
                continue;
            }
            self.cells
                .push(RowPath { start: path_start, end: path_start + depth as u32 }.into_cell());
            row = RowId::new(self.cells.len());
            self.rows.push(row);
            placed[depth] = Some(row);
            self.cells.extend(cells[starts[depth]..starts[depth + 1]].iter().map(|&cell| {
                match cell.slot {
                    0 => Cell { row: placed[cell.row.index()].unwrap_or(RowId::TOP), ..cell },
                    _ => cell,
                }
            }));
        }
        row
    }
}
