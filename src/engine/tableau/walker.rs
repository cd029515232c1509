//! A position in the tableaux, and the step.

use super::{Attach, RowId, Tableaux};
use crate::engine::{Binding, Entry, Exit, Offsets, Record, Site, StepTable, Walker};
use crate::hr::CallId;

/// A vertex of val(G): an internal vertex of a row of the tableau attached at `frame`.
///
/// Slot 0 of a frame instead links it to the frame above: `record` is the site of the call that
/// attached the tableau, and `row` and `frame` say where that call is.
#[derive(Clone, Copy, Default)]
pub(super) struct Slot {
    record: Record,
    row: RowId,
    /// Where the frame's slots begin.
    frame: u32,
}

#[derive(Clone)]
pub struct TableauWalker<'a> {
    dense: &'a [i32],
    index: &'a Tableaux,
    at: Slot,
    /// One frame for each attached tableau. Its size is fixed, so that no step allocates.
    slots: Box<[Slot]>,
}

impl Slot {
    /// Only for slot 0 of a frame.
    #[inline(always)]
    fn site(self) -> Site {
        Site(self.record.0)
    }
}

impl Tableaux {
    /// The paper's `findVertex`: what an external vertex of the row at `at` is merged with. O(1).
    #[inline(always)]
    fn find_vertex(&self, slots: &[Slot], at: Slot, external: u32) -> Slot {
        let cell = self.cells[at.row.index() + external as usize];
        if cell.slot == 0 {
            return Slot { record: cell.record, row: cell.row, frame: at.frame };
        }
        let link = slots[at.frame as usize];
        match self.table.sites.binding(link.site(), cell.slot - 1).get() {
            Ok(record) => Slot { record, ..link },
            Err(_) => slots[(at.frame + cell.slot) as usize],
        }
    }

    /// The paper's `concat`: opens the frame of a tableau below `site`. O(rank).
    ///
    /// The link leads to the caller's own vertices, so only those from further up are copied.
    #[inline(always)]
    fn open_frame(&self, slots: &mut [Slot], at: Slot, site: Site) -> u32 {
        let (sites, frame) = (&self.table.sites, at.frame + self.frame_width);
        slots[frame as usize] = Slot { record: Record(site.0), ..at };
        for external in 0..sites.passing(site) {
            if let Err(outer) = sites.binding(site, external).get() {
                slots[(frame + 1 + external) as usize] = self.find_vertex(slots, at, outer);
            }
        }
        frame
    }
}

impl<'a> TableauWalker<'a> {
    #[inline]
    pub(super) fn new(index: &'a Tableaux) -> Self {
        let slots = vec![Slot::default(); index.frame_count * index.frame_width as usize]
            .into_boxed_slice();
        let at = Slot { record: index.table.start, row: RowId::TOP, frame: 0 };
        Self { dense: &index.table.dense, index, at, slots }
    }
}

impl Walker for TableauWalker<'_> {
    #[inline(always)]
    fn record(&self) -> Record {
        self.at.record
    }

    #[inline(always)]
    fn table(&self) -> &StepTable {
        &self.index.table
    }

    #[inline(always)]
    fn dense_entry(&self, slot: usize) -> Entry {
        StepTable::dense_entry(self.dense, self.at.record, slot)
    }

    #[inline(always)]
    fn follow(&mut self, entry: Entry) -> bool {
        if let Some(record) = entry.local() {
            self.at.record = record;
            return true;
        }
        if entry == Entry::NONE {
            return false;
        }
        self.at = match entry.exit() {
            Exit::Up(external) => self.index.find_vertex(&self.slots, self.at, external),
            Exit::Down(attach) => {
                let Attach { site, record, row } = self.index.attaches[attach];
                Slot { record, row, frame: self.index.open_frame(&mut self.slots, self.at, site) }
            }
        };
        true
    }

    #[inline]
    fn restart(&mut self) {
        self.at = Slot { row: RowId::TOP, ..Slot::default() };
    }

    #[inline]
    fn enter(&mut self, call: CallId) {
        let site = self.table().sites.of(call);
        self.at.frame = self.index.open_frame(&mut self.slots, self.at, site);
    }

    #[inline]
    fn land(&mut self, vertex: Binding) {
        self.at = match vertex.get() {
            Ok(record) => Slot { record, ..self.at },
            Err(external) => self.index.find_vertex(&self.slots, self.at, external),
        };
    }

    #[inline]
    fn for_each_call_upward(&self, mut visit: impl FnMut(CallId)) {
        let Slot { mut row, mut frame, .. } = self.at;
        while frame > 0 {
            self.index.path(row).iter().rev().copied().for_each(&mut visit);
            let link = self.slots[frame as usize];
            visit(self.table().sites.call(link.site()));
            (row, frame) = (link.row, link.frame);
        }
    }

    fn step_numbered(
        &mut self,
        entry: Entry,
        offsets: &Offsets,
        firsts: &mut Vec<u64>,
    ) -> Option<u64> {
        if !self.follow(entry) {
            return None;
        }
        // `firsts` holds the paper's offset of each attached tableau.
        let depth = (self.at.frame / self.index.frame_width) as usize;
        firsts.truncate(depth + 1);
        if firsts.len() == depth {
            let link = self.slots[self.at.frame as usize];
            firsts.push(
                firsts[depth - 1]
                    + offsets.rows[link.row.index()]
                    + offsets.calls[self.table().sites.call(link.site()).index()],
            );
        }
        Some(firsts[depth] + offsets.rows[self.at.row.index()])
    }
}
