//! A position in the tableaux, and the step.
//!
//! A walker has a frame for each tableau that it has attached. The paper's `concat` resolves every
//! external of the new top row at once, which would make attaching the slowest step. Here the first
//! [`LINKED_FRAMES`] only link to the call above, and `find_vertex` follows links through them. Deeper
//! frames resolve as the paper does, so no step follows more than that many links.

use super::{Attach, RowId, Tableaux};
use crate::engine::{
    Binding, CallSite, Entry, Exit, Internal, Merged, Offsets, StepTable, Stepped, Walker,
    at_least, count_read,
};
use crate::hr::CallId;
use std::sync::Arc;

const LINKED_FRAMES: u32 = 16;

/// A vertex of val(G): an internal vertex of a row of the tableau that is attached at `frame`.
#[derive(Clone, Copy, Default)]
struct Position {
    vertex: Internal,
    row: RowId,
    frame: u32,
}

/// Where a frame's tableau is attached: below this call, in this row of the frame above.
#[derive(Clone, Copy, Default)]
struct Link {
    site: CallSite,
    row: RowId,
}

/// The most that a frame takes.
pub(super) fn frame_bytes(max_rank: u32) -> u64 {
    size_of::<Link>() as u64 + u64::from(max_rank) * size_of::<Position>() as u64
}

/// Its arrays have a fixed size, so that no step allocates.
#[derive(Clone)]
pub struct TableauWalker {
    dense: Arc<[i32]>,
    index: Arc<Tableaux>,
    at: Position,
    /// The link of frame n + 1 is at n. The start graph's frame has none.
    links: Box<[Link]>,
    /// For each frame past the linked ones, the externals that its call hands on.
    resolved: Box<[Position]>,
}

impl Tableaux {
    /// The paper's `findVertex`: what an external vertex of the row at `at` is merged with. O(1).
    #[inline(always)]
    fn find_vertex(
        &self,
        (links, resolved): (&[Link], &[Position]),
        Position { mut row, mut frame, .. }: Position,
        mut external: u32,
    ) -> Position {
        loop {
            count_read();
            let cell = self.cells[row.index() + external as usize];
            let of_top_row = match cell.merged.get() {
                Merged::Internal(vertex) => return Position { vertex, row: cell.row, frame },
                Merged::External(position) => position,
            };
            frame -= 1;
            let link = links[frame as usize];
            row = link.row;
            external = match self.table.sites.binding(link.site, of_top_row).get() {
                Merged::Internal(vertex) => return Position { vertex, row, frame },
                Merged::External(position) => position,
            };
            if frame >= LINKED_FRAMES {
                return resolved[self.resolved_at(frame, of_top_row)];
            }
        }
    }

    /// Where an external of the frame below `above` is kept.
    #[inline(always)]
    fn resolved_at(&self, above: u32, external: u32) -> usize {
        (above - LINKED_FRAMES) as usize * self.max_rank as usize + external as usize
    }

    /// The paper's `concat`, for a tableau below `site` in the row at `at`. O(rank).
    #[cold]
    #[inline(never)]
    fn resolve(&self, links: &[Link], resolved: &mut [Position], at: Position, site: CallSite) {
        for external in 0..self.table.sites.rank(site) {
            if let Merged::External(outer) = self.table.sites.binding(site, external).get() {
                let found = self.find_vertex((links, resolved), at, outer);
                resolved[self.resolved_at(at.frame, external)] = found;
            }
        }
    }
}

impl TableauWalker {
    /// It takes the arrays that are given, if they are long enough.
    #[inline]
    fn new(index: &Arc<Tableaux>, links: Box<[Link]>, resolved: Box<[Position]>) -> Self {
        let deep_frames = (index.frame_count - 1).saturating_sub(LINKED_FRAMES as usize);
        Self {
            dense: index.table.dense.clone(),
            index: index.clone(),
            at: Position { vertex: index.table.start, row: RowId::TOP, frame: 0 },
            links: at_least(links, index.frame_count - 1),
            resolved: at_least(resolved, deep_frames * index.max_rank as usize),
        }
    }

    #[inline]
    pub(super) fn of(index: &Arc<Tableaux>) -> Self {
        Self::new(index, Box::default(), Box::default())
    }

    pub(super) fn moved_to(self, index: &Arc<Tableaux>) -> Self {
        Self::new(index, self.links, self.resolved)
    }

    /// Opens the frame of a tableau below `site`, and gives its number.
    #[inline(always)]
    fn attach(&mut self, site: CallSite) -> u32 {
        let at = self.at;
        self.links[at.frame as usize] = Link { site, row: at.row };
        if at.frame >= LINKED_FRAMES {
            self.index.resolve(&self.links, &mut self.resolved, at, site);
        }
        at.frame + 1
    }

    #[inline(always)]
    fn find_vertex(&self, external: u32) -> Position {
        self.index.find_vertex((&self.links, &self.resolved), self.at, external)
    }
}

impl Walker for TableauWalker {
    #[inline(always)]
    fn internal(&self) -> Internal {
        self.at.vertex
    }

    #[inline(always)]
    fn table(&self) -> &StepTable {
        &self.index.table
    }

    #[inline(always)]
    fn dense_entry(&self, slot: usize) -> Entry {
        StepTable::dense_entry(&self.dense, self.at.vertex, slot)
    }

    #[inline(always)]
    fn follow(&mut self, entry: Entry) -> Stepped {
        if let Some(vertex) = entry.local() {
            self.at.vertex = vertex;
            return Stepped::Moved;
        }
        if entry == Entry::NONE {
            return Stepped::NoEdge;
        }
        self.at = match entry.exit() {
            Exit::Up(external) => self.find_vertex(external),
            Exit::Down(attach) => {
                count_read();
                let Some(&Attach { site, vertex, row }) = self.index.attaches.get(attach) else {
                    return Stepped::Elsewhere;
                };
                Position { vertex, row, frame: self.attach(site) }
            }
        };
        Stepped::Moved
    }

    #[inline]
    fn restart(&mut self) {
        self.at = Position::default();
    }

    #[inline]
    fn enter(&mut self, call: CallId) {
        self.at.frame = self.attach(self.table().sites.of(call));
    }

    #[inline]
    fn land(&mut self, vertex: Binding) {
        self.at = match vertex.get() {
            Merged::Internal(vertex) => Position { vertex, ..self.at },
            Merged::External(external) => self.find_vertex(external),
        };
    }

    #[inline]
    fn for_each_call_upward(&self, mut visit: impl FnMut(CallId)) {
        let mut row = self.at.row;
        for link in self.links[..self.at.frame as usize].iter().rev() {
            if row != RowId::TOP {
                self.index.path(row).iter().rev().copied().for_each(&mut visit);
            }
            visit(self.table().sites.call(link.site));
            row = link.row;
        }
    }

    fn step_numbered(
        &mut self,
        entry: Entry,
        offsets: &Offsets,
        firsts: &mut Vec<u64>,
    ) -> Option<u64> {
        if self.follow(entry) != Stepped::Moved {
            return None;
        }
        // `firsts` holds the paper's offset of each attached tableau.
        let (frame, of_row) =
            (self.at.frame as usize, |row| offsets.rows[self.index.row_number(row)]);
        firsts.truncate(frame + 1);
        if firsts.len() == frame {
            let link = self.links[frame - 1];
            let call = self.table().sites.call(link.site);
            firsts.push(firsts[frame - 1] + of_row(link.row) + offsets.calls[call.index()]);
        }
        Some(firsts[frame] + of_row(self.at.row))
    }
}
