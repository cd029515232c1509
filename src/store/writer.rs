//! From values in document order to strips of columns, which workers make [`blocks`](super::blocks) of.

use super::blocks::{
    CHUNK_BYTES, Draft, HeadTables, Packing, Strip, TYPED_CHUNK_BYTES, are_twins, give_head,
};
use super::catalogue::{Catalogue, Catalogues};
use super::checkpoints::Checkpoints;
use super::columns::Columns;
use super::file::HEADER_LEN;
use super::head::{HEAD_BYTES, take_head};
use super::indents::Indents;
use super::members::Spelling;
use super::output::Output;
use super::section::Effort;
use super::written::{Made, SegmentValues, Written};
use super::{Backing, Values};
use crate::Result;
use crate::support::scheduler::{Give, Scheduler};
use crate::tree::{LabelId, PAGE_NODES, SegmentDraft};
use crate::xml::{ColumnId, Layout};
use crate::xml::{END_OF_VALUE, Labels, Note, count_values};
use std::sync::Arc;

/// A column goes to a worker once it has so much text, which is as far as a dictionary reaches.
const STRIP_BYTES: usize = 2 << 20;
const _: () = assert!(HEAD_BYTES < STRIP_BYTES, "no strip of a small document waits");
/// Shorter strips go to a worker together, until they have so much.
const UNIT_BYTES: usize = 256 << 10;
/// When all columns together hold this much they are written out.
const PENDING_BYTES: usize = 16 << 20;
/// A segment with less text makes no head, and leaves that to a later one.
const LEAST_HEAD_BYTES: usize = 256 << 10;
/// With no effort, blocks are compressed all the same once they have had so many bytes, to bound their memory.
const STORED_BYTES: u64 = 256 << 20;

#[derive(Default)]
struct Pending {
    text: Vec<u8>,
    count: usize,
    /// The ordinal of the next value.
    end: u64,
}

impl Pending {
    fn add(&mut self, values: &[u8], count: usize) {
        self.text.extend_from_slice(values);
        self.count += count;
    }
}

/// Gathers items into units of up to so many bytes. An item that `holds_on` stays with the next.
fn units<T>(
    items: Vec<T>,
    room: usize,
    bytes_of: impl Fn(&T) -> usize,
    holds_on: impl Fn(&T) -> bool,
) -> Vec<(Vec<T>, usize)> {
    let mut units: Vec<(Vec<T>, usize)> = Vec::new();
    for item in items {
        let more = bytes_of(&item);
        match units.last_mut() {
            Some((unit, bytes)) if *bytes + more <= room || unit.last().is_some_and(&holds_on) => {
                unit.push(item);
                *bytes += more;
            }
            _ => units.push((vec![item], more)),
        }
    }
    units
}

pub(super) struct ColumnWriter<'a> {
    pub layout: Layout,
    pub written: Written<'a>,
    pub has_values: bool,
    /// The index of the open segment's first node, how many nodes it has, and how many bytes of values.
    pub first_node: u64,
    pub nodes: u64,
    pub value_bytes: u64,
    checkpoints: Checkpoints,
    /// The ordinal of the open segment's first value in every column.
    first_ordinal: u64,
    /// How many notes of each kind there are so far.
    pub note_counts: [u64; Note::ALL.len()],
    pending: Vec<Pending>,
    /// The text of the values that are in no unit yet, or that wait for the head.
    pending_bytes: usize,
    /// The columns that have enough text for a strip.
    full: Vec<ColumnId>,
    /// The bytes of all values that have gone into blocks.
    drafted_bytes: u64,
    packing: Packing,
    /// Whether the head has yet to be chosen.
    wants_head: bool,
    scheduler: Scheduler<'static, 'static, Made>,
    one_value: Vec<u8>,
}

impl<'a> ColumnWriter<'a> {
    /// The first node, which is the document node, has been counted.
    pub fn new(labels: &Labels, out: Output<'a>, effort: Effort, threads: usize) -> Self {
        let packing = match effort {
            Effort::None => Packing::Stored,
            Effort::Level(level) => Packing::Small(level, None),
            Effort::Best => Packing::Best,
        };
        let mut writer = Self {
            layout: Layout::new(labels),
            written: Written::new(out, effort),
            has_values: true,
            first_node: 0,
            nodes: 1,
            value_bytes: 0,
            checkpoints: Checkpoints::default(),
            first_ordinal: 0,
            note_counts: Default::default(),
            pending: Vec::new(),
            pending_bytes: 0,
            full: Vec::new(),
            drafted_bytes: 0,
            packing,
            wants_head: matches!(effort, Effort::Level(_)),
            scheduler: Scheduler::owning(threads),
            one_value: Vec::new(),
        };
        writer.know(labels);
        writer
    }

    /// Takes in the labels that are new.
    pub fn know(&mut self, labels: &Labels) {
        self.layout.extend(labels);
        let end = self.first_ordinal;
        self.pending.resize_with(self.layout.len(), || Pending { end, ..Pending::default() });
    }

    /// Takes the next node, with as many of `values` as its label has.
    pub fn node<'v>(
        &mut self,
        label: LabelId,
        mut values: impl Iterator<Item = &'v [u8]>,
    ) -> Result<()> {
        for slot in 0..self.layout.columns(label).len() {
            self.add_value(self.layout.columns(label)[slot], values.next().unwrap_or_default())?;
        }
        self.end_nodes(1)
    }

    /// Adds a value of a node in the page at hand.
    fn add_value(&mut self, column: ColumnId, value: &[u8]) -> Result<()> {
        let mut ended = std::mem::take(&mut self.one_value);
        value.clone_into(&mut ended);
        ended.push(END_OF_VALUE);
        self.add_values(column, &ended, 1)?;
        self.one_value = ended;
        Ok(())
    }

    /// The same for so many values, each ended by [`END_OF_VALUE`].
    pub fn add_values(&mut self, column: ColumnId, values: &[u8], count: u32) -> Result<()> {
        let first = self.pending[column.index()].end;
        self.checkpoints.add(column, self.nodes / PAGE_NODES, first..first + u64::from(count));
        self.push(column, values, count)
    }

    pub fn note(&mut self, kind: Note, text: &str) -> Result<()> {
        self.note_counts[kind as usize] += 1;
        self.push(ColumnId::of_note(kind), &[text.as_bytes(), &[END_OF_VALUE]].concat(), 1)?;
        self.end_nodes(0)
    }

    fn push(&mut self, column: ColumnId, mut values: &[u8], count: u32) -> Result<()> {
        self.value_bytes += values.len() as u64;
        self.pending_bytes += values.len();
        self.pending[column.index()].end += u64::from(count);
        let mut count = count as usize;
        // No worker cuts what is stored, so its chunks are cut here.
        while matches!(self.packing, Packing::Stored) {
            let pending = &mut self.pending[column.index()];
            let room = CHUNK_BYTES.saturating_sub(pending.text.len());
            if values.len() <= room {
                break;
            }
            let fitting = memchr::memrchr(END_OF_VALUE, &values[..room]);
            let alone = || memchr::memchr(END_OF_VALUE, values).filter(|_| pending.count == 0);
            let (taken, rest) = values.split_at(fitting.or_else(alone).map_or(0, |end| end + 1));
            let taken_count = count_values(taken);
            pending.add(taken, taken_count);
            let drafts = self.drafts(&[column]);
            self.submit(drafts, false)?;
            values = rest;
            count -= taken_count;
        }
        let pending = &mut self.pending[column.index()];
        if (pending.text.len()..pending.text.len() + values.len()).contains(&STRIP_BYTES) {
            self.full.push(column);
        }
        pending.add(values, count);
        Ok(())
    }

    /// Counts some nodes whose values have all been added. Columns are written out only now, so that twins end
    /// at the same node.
    pub fn end_nodes(&mut self, count: u64) -> Result<()> {
        self.nodes += count;
        if self.pending_bytes >= PENDING_BYTES {
            return self.write_all();
        }
        if self.full.is_empty() || matches!(self.packing, Packing::Best) {
            return Ok(());
        }
        let full = std::mem::take(&mut self.full);
        let drafts = self.drafts(&full);
        self.submit(drafts, self.wants_head)
    }

    /// Another column that has about the same values as this one.
    fn twin_of(&self, column: ColumnId) -> Option<ColumnId> {
        let Pending { text, count, .. } = &self.pending[column.index()];
        if text.len() <= 2 * CHUNK_BYTES || !matches!(self.packing, Packing::Small(..)) {
            return None;
        }
        let is_twin = |&other: &ColumnId| {
            let pending = &self.pending[other.index()];
            other != column
                && pending.count.abs_diff(*count) <= count / 8
                && are_twins(text, &pending.text)
        };
        (0..self.pending.len()).map(ColumnId::new).find(is_twin)
    }

    /// Takes what these columns hold, each followed by its twin if it has one.
    fn drafts(&mut self, columns: &[ColumnId]) -> Vec<Draft> {
        let mut drafts = Vec::new();
        for &first in columns {
            let twin = self.twin_of(first);
            for column in std::iter::once(first).chain(twin) {
                let Pending { text, count, .. } = &mut self.pending[column.index()];
                if *count > 0 {
                    drafts.push(Draft {
                        column,
                        syntax: self.layout.syntax(column),
                        count: std::mem::take(count),
                        text: std::mem::take(text),
                        has_twin: twin.is_some_and(|twin| twin != column),
                    });
                }
            }
        }
        drafts
    }

    fn all_drafts(&mut self) -> Vec<Draft> {
        self.full.clear();
        let mut columns: Vec<ColumnId> = (0..self.pending.len()).map(ColumnId::new).collect();
        columns.sort_by_key(|column| self.layout.names[column.index()]);
        self.drafts(&columns)
    }

    /// Has drafts made into blocks. If they `wait` for the head, they are only encoded.
    fn submit(&mut self, drafts: Vec<Draft>, wait: bool) -> Result<()> {
        let room = match self.packing {
            Packing::Stored => CHUNK_BYTES,
            Packing::Small(..) => UNIT_BYTES,
            Packing::Whole(_) | Packing::Best => usize::MAX,
        };
        for (drafts, bytes) in units(drafts, room, |draft| draft.text.len(), |draft| draft.has_twin)
        {
            let packing = match self.packing {
                Packing::Stored if self.drafted_bytes > STORED_BYTES => Packing::Small(1, None),
                _ => self.packing.clone(),
            };
            self.drafted_bytes += bytes as u64;
            self.pending_bytes -= if wait { 0 } else { bytes };
            // Storing a block is less work than handing it to a thread.
            let stays_here = matches!(packing, Packing::Stored) && self.first_node == 0;
            let unit = move |give: Give<Made>| {
                if !wait {
                    return packing.give_drafts(drafts, give);
                }
                let strips = drafts.into_iter().map(|draft| Strip::new(draft, TYPED_CHUNK_BYTES));
                give(Made::Strips(strips.collect()), bytes)
            };
            let take = &mut |made| self.written.add(made);
            match stays_here {
                true => self.scheduler.run_alone(unit, take)?,
                false => self.scheduler.submit(bytes, unit, take)?,
            }
        }
        Ok(())
    }

    /// Writes what every column holds. If that is enough for a head, and there is none, it is chosen now.
    fn write_all(&mut self) -> Result<()> {
        let makes_head = self.wants_head && self.pending_bytes >= LEAST_HEAD_BYTES;
        let drafts = self.all_drafts();
        self.submit(drafts, makes_head)?;
        if makes_head { self.write_waiting(false) } else { Ok(()) }
    }

    /// Chooses the head once all that waits for it is encoded. If no more values will come, there may be no need of one.
    fn write_waiting(&mut self, is_last: bool) -> Result<()> {
        self.scheduler.finish(&mut |made| self.written.add(made))?;
        let mut strips = std::mem::take(&mut self.written.waiting);
        let Packing::Small(level, _) = self.packing else { unreachable!("only that has a head") };
        self.wants_head = false;
        self.pending_bytes = 0;
        let take = &mut |made| self.written.add(made);
        if is_last && strips.iter().map(Strip::bytes).sum::<usize>() <= HEAD_BYTES {
            let unit = move |give: Give<Made>| Packing::Whole(level).give(strips, give);
            return self.scheduler.submit(HEAD_BYTES, unit, take);
        }
        let head = take_head(&mut strips);
        if !head.is_empty() {
            let tables = HeadTables::default();
            self.packing = Packing::Small(level, Some(tables.clone()));
            let unit = move |give: Give<Made>| give_head(head, level, &tables, give);
            self.scheduler.submit(HEAD_BYTES, unit, take)?;
        }
        for (strips, _) in units(strips, UNIT_BYTES, Strip::bytes, |strip| strip.has_twin) {
            let packing = self.packing.clone();
            // Their bytes are in memory already, so this thread need not wait for room, and can go on to the rules.
            self.scheduler.submit(0, move |give| packing.give(strips, give), take)?;
        }
        Ok(())
    }

    /// Hands the values that are left to the threads, because no more will come.
    pub fn end_values(&mut self) -> Result<()> {
        let (true, Packing::Small(level, _)) = (self.wants_head, &self.packing) else {
            return self.write_all();
        };
        let is_small = self.pending_bytes <= HEAD_BYTES;
        if is_small {
            self.packing = Packing::Whole(*level);
        }
        let drafts = self.all_drafts();
        self.submit(drafts, !is_small)?;
        if is_small { Ok(()) } else { self.write_waiting(true) }
    }

    /// Ends one of several segments, and has it compressed.
    pub fn end_segment(&mut self, segment: SegmentDraft) -> Result<()> {
        self.write_all()?;
        let next_ordinal = self.pending.iter().map(|pending| pending.end).max().unwrap_or(0);
        let checkpoints = std::mem::take(&mut self.checkpoints);
        let values = SegmentValues {
            first_node: self.first_node,
            checkpoints,
            has_values: self.has_values,
            next_ordinal,
        };
        self.first_ordinal = next_ordinal;
        self.pending.iter_mut().for_each(|pending| pending.end = next_ordinal);
        self.first_node += std::mem::take(&mut self.nodes);
        self.value_bytes = 0;
        let bytes = segment.heap_bytes();
        let unit = move |give: Give<Made>| {
            give(Made::Segment(segment.compress()?.into(), values), bytes / 8)
        };
        self.scheduler.submit(bytes, unit, &mut |made| self.written.add(made))
    }

    /// Waits until all has been written. Gives the catalogue of a tree that has not been cut.
    pub fn wait(&mut self) -> Result<Catalogue> {
        self.scheduler.finish(&mut |made| self.written.add(made))?;
        Ok(self.written.catalogue(std::mem::take(&mut self.checkpoints)))
    }

    /// The values of a writer that wrote to memory, and that has all its catalogues.
    pub fn into_values(
        self,
        indents: Indents,
        spelling: Spelling,
        cache_bytes: Option<usize>,
    ) -> Values {
        let Written { out, held_catalogues, .. } = self.written;
        let head = held_catalogues.iter().find_map(|(_, catalogue)| catalogue.directory.head());
        let backing = Arc::new(Backing::Bytes(out.into_bytes()));
        let columns = Columns::new(self.layout.len(), indents, backing, HEADER_LEN, cache_bytes);
        let catalogues = Catalogues::in_memory(held_catalogues);
        Values::new(Arc::new(columns.with_head(head)), self.layout, catalogues, spelling)
    }
}
