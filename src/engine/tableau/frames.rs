//! A position in the tableaux, and the step.
//!
//! A walker has a frame for each tableau that it has attached. The paper's `concat` resolves every
//! external of the new top row at once, which would make attaching the slowest step. Here the first
//! [`LINKED_FRAMES`] only link to the call above, and `find_vertex` follows links through them. Deeper
//! frames resolve as the paper does, so no step follows more than that many links.

use super::{RowId, Tableaux};
use crate::engine::{CallSite, Derivation, Internal, Merged, Offsets, StepTable, count_read};
use crate::hr::CallId;
use std::sync::Arc;

const LINKED_FRAMES: u32 = 16;

/// A vertex of val(G): an internal vertex of a row of the tableau that is attached at `frame`.
#[derive(Clone, Copy, Default)]
struct Landing {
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

/// The most bytes that a frame takes.
pub(super) fn frame_bytes(max_rank: u32) -> u64 {
    size_of::<Link>() as u64 + u64::from(max_rank) * size_of::<Landing>() as u64
}

/// A row of the tableau that is attached at some frame. Its arrays have room for all frames, so that no
/// step allocates.
#[derive(Clone)]
pub struct Frames {
    index: Arc<Tableaux>,
    row: RowId,
    frame: u32,
    /// The link of frame n + 1 is at n. The start graph's frame has none.
    links: Vec<Link>,
    /// For each frame past the linked ones, the externals that its call hands on.
    resolved: Vec<Landing>,
}

impl Frames {
    pub(super) fn new(index: &Arc<Tableaux>) -> Self {
        let mut frames = Self {
            index: index.clone(),
            row: RowId::TOP,
            frame: 0,
            links: vec![],
            resolved: vec![],
        };
        frames.make_room();
        frames
    }

    pub(super) fn move_to(&mut self, index: &Arc<Tableaux>) {
        self.index = index.clone();
        self.make_room();
        self.restart();
    }

    fn make_room(&mut self) {
        let links = self.index.frame_count - 1;
        let resolved = links.saturating_sub(LINKED_FRAMES as usize) * self.index.max_rank as usize;
        self.links.resize(links.max(self.links.len()), Link::default());
        self.resolved.resize(resolved.max(self.resolved.len()), Landing::default());
    }

    /// The paper's `findVertex`: what an external vertex of the current row is merged with. O(1).
    #[inline(always)]
    fn find_vertex(&self, mut external: u32) -> Landing {
        let index = &*self.index;
        let Self { mut row, mut frame, .. } = *self;
        loop {
            count_read();
            let cell = index.cells[row.index() + external as usize];
            let of_top_row = match cell.merged.get() {
                Merged::Internal(vertex) => return Landing { vertex, row: cell.row, frame },
                Merged::External(position) => position,
            };
            frame -= 1;
            let link = self.links[frame as usize];
            row = link.row;
            external = match index.table.sites.binding(link.site, of_top_row).get() {
                Merged::Internal(vertex) => return Landing { vertex, row, frame },
                Merged::External(position) => position,
            };
            if frame >= LINKED_FRAMES {
                return self.resolved[self.resolved_at(frame, of_top_row)];
            }
        }
    }

    /// Where an external of the frame below `above` is kept.
    #[inline(always)]
    fn resolved_at(&self, above: u32, external: u32) -> usize {
        (above - LINKED_FRAMES) as usize * self.index.max_rank as usize + external as usize
    }

    /// The paper's `concat`, for a tableau below `site` in the current row. O(rank).
    #[cold]
    #[inline(never)]
    fn resolve(&mut self, site: CallSite) {
        for external in 0..self.index.table.sites.rank(site) {
            if let Merged::External(outer) = self.index.table.sites.binding(site, external).get() {
                let place = self.resolved_at(self.frame, external);
                self.resolved[place] = self.find_vertex(outer);
            }
        }
    }

    /// Opens the frame of a tableau below `site`, and goes to one of its rows.
    #[inline(always)]
    fn attach(&mut self, site: CallSite, row: RowId) {
        let frame = self.frame;
        self.links[frame as usize] = Link { site, row: self.row };
        if frame >= LINKED_FRAMES {
            self.resolve(site);
        }
        self.row = row;
        self.frame = frame + 1;
    }
}

impl Derivation for Frames {
    #[inline(always)]
    fn table(&self) -> &StepTable {
        &self.index.table
    }

    #[inline(always)]
    fn up(&mut self, external: u32) -> Internal {
        let Landing { vertex, row, frame } = self.find_vertex(external);
        self.row = row;
        self.frame = frame;
        vertex
    }

    #[inline(always)]
    fn down(&mut self, into_call: u32) -> Internal {
        count_read();
        let [site, vertex, row] = self.index.attaches.get(into_call);
        self.attach(CallSite(site), RowId(row));
        Internal(vertex)
    }

    #[inline]
    fn restart(&mut self) {
        self.row = RowId::TOP;
        self.frame = 0;
    }

    #[inline]
    fn enter(&mut self, call: CallId) {
        self.attach(self.table().sites.of(call), RowId::TOP);
    }

    #[inline]
    fn for_each_call_upward(&self, mut visit: impl FnMut(CallId)) {
        let mut row = self.row;
        for link in self.links[..self.frame as usize].iter().rev() {
            if row != RowId::TOP {
                self.index.path(row).rev().for_each(|place| visit(self.index.call(place)));
            }
            visit(self.table().sites.call(link.site));
            row = link.row;
        }
    }

    fn first(&self, offsets: &Offsets, firsts: &mut Vec<u64>) -> u64 {
        // `firsts` holds the paper's offset of each attached tableau.
        let frame = self.frame as usize;
        let of_row = |row| offsets.rows[self.index.row_number(row)];
        firsts.truncate(frame + 1);
        if firsts.len() == frame {
            let link = self.links[frame - 1];
            let call = self.table().sites.call(link.site);
            firsts.push(firsts[frame - 1] + of_row(link.row) + offsets.calls[call.index()]);
        }
        firsts[frame] + of_row(self.row)
    }
}
