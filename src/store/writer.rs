//! From values in document order to compressed blocks, which go out as they are made.
//!
//! The first values of all columns make one large block, the *head*. A small document ends there.
//! In a larger one the head is the zstd dictionary of all later blocks, which can then be small
//! and still find the words of every column.

use super::catalogue::{Catalogue, Catalogues};
use super::checkpoints::Checkpoints;
use super::chunk::Bounds;
use super::columns::Columns;
use super::directory::ListedChunk;
use super::encoding;
use super::file::HEADER_LEN;
use super::indents::Indents;
use super::members::Spelling;
use super::output::Output;
use super::section::{Codec, Effort, PackedSection};
use super::written::{Made, SegmentValues, Written};
use super::{Backing, Values};
use crate::Result;
use crate::support::scheduler::{Give, Scheduler};
use crate::tree::{LabelId, PAGE_NODES, SegmentDraft};
use crate::xml::{ColumnId, Layout};
use crate::xml::{END_OF_VALUE, Labels, Note, Syntax, count_values};
use std::sync::{Arc, OnceLock};
use zstd::zstd_safe::CDict;

const HEAD_BYTES: usize = 3 << 19;
/// If a segment ends sooner, so many bytes make a head. With fewer, the next segment gets it.
const LEAST_HEAD_BYTES: usize = HEAD_BYTES / 6;
/// Up to 32 KiB, zstd uses a dictionary where it lies and does not copy its tables.
const CHUNK_BYTES: usize = (32 << 10) - 1;
/// A value this long gets a block of its own at once, so that the head stays small.
const LONG_VALUE: usize = 1 << 20;
/// When all columns together hold this much they are written out, as one block at the best effort.
const PENDING_BYTES: usize = 16 << 20;
/// With no effort, blocks are compressed all the same once they have had so many bytes, to bound their memory.
const STORED_BYTES: u64 = 256 << 20;

type Dictionary = Arc<OnceLock<CDict<'static>>>;

/// What a block has to do with the head.
#[derive(Clone)]
enum HeadRole {
    None,
    Makes(Dictionary),
    Uses(Dictionary),
}

#[derive(Default)]
struct Pending {
    text: Vec<u8>,
    count: u32,
    /// The ordinal of the next value.
    end: u64,
}

struct Draft {
    column: ColumnId,
    syntax: Syntax,
    values: u32,
    text: Vec<u8>,
}

fn make_block(drafts: Vec<Draft>, effort: Effort, head_role: HeadRole) -> Result<Made> {
    let mut raw = Vec::new();
    let mut starts = Vec::new();
    let mut chunks = Vec::new();
    for Draft { column, syntax, values, text } in drafts {
        let start = raw.len();
        let mut bounds = Bounds::Unknown;
        if effort == Effort::None {
            encoding::plain(&text, &mut raw);
        } else {
            encoding::encode(&text, &mut raw);
            bounds = Bounds::of(&text, syntax);
        }
        starts.push(start);
        chunks.push(ListedChunk { column, values, len: (raw.len() - start) as u32, bounds });
    }
    let compressed = match (head_role, effort) {
        (HeadRole::Uses(head), _) => PackedSection::with_head(&raw, head.wait())?,
        (HeadRole::Makes(head), Effort::Level(level)) => {
            head.get_or_init(|| CDict::create(&raw, level));
            let mut block = PackedSection::new(raw, &starts, effort)?;
            block.section.codec = Codec::Head;
            block
        }
        _ => PackedSection::new(raw, &starts, effort)?,
    };
    Ok(Made::Block(compressed, chunks))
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
    pending_bytes: usize,
    /// When `pending_bytes` reaches this, all columns are written out.
    room: usize,
    chunk_bytes: usize,
    /// The bytes of all values that have gone into blocks.
    drafted_bytes: u64,
    effort: Effort,
    head_role: HeadRole,
    scheduler: Scheduler<'static, 'static, Made>,
    one_value: Vec<u8>,
}

impl<'a> ColumnWriter<'a> {
    /// The first node, which is the document node, has been counted.
    pub fn new(labels: &Labels, out: Output<'a>, effort: Effort, threads: usize) -> Self {
        let (room, chunk_bytes) = match effort {
            Effort::None => (PENDING_BYTES, CHUNK_BYTES),
            Effort::Level(_) => (HEAD_BYTES, usize::MAX),
            Effort::Best => (PENDING_BYTES, usize::MAX),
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
            room,
            chunk_bytes,
            drafted_bytes: 0,
            effort,
            head_role: HeadRole::None,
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
        self.nodes += 1;
        Ok(())
    }

    /// Adds a value of a node in the page at hand.
    pub fn add_value(&mut self, column: ColumnId, value: &[u8]) -> Result<()> {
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
        self.push(ColumnId::of_note(kind), &[text.as_bytes(), &[END_OF_VALUE]].concat(), 1)
    }

    fn push(&mut self, column: ColumnId, mut values: &[u8], mut count: u32) -> Result<()> {
        self.value_bytes += values.len() as u64;
        while count > 0 {
            // As many values are taken as fit the chunk and the room, or else a single one.
            let chunk_room =
                self.chunk_bytes.saturating_sub(self.pending[column.index()].text.len());
            let room = chunk_room.min(self.room - self.pending_bytes).min(LONG_VALUE);
            let fitting = memchr::memrchr(END_OF_VALUE, &values[..room.min(values.len())]);
            let last = fitting.or_else(|| memchr::memchr(END_OF_VALUE, values));
            let (taken, rest) = values.split_at(last.expect("each value is ended") + 1);
            if taken.len() > chunk_room {
                self.write(&[column], self.head_role.clone())?;
            }
            let taken_count = if rest.is_empty() { count } else { count_values(taken) as u32 };
            let pending = &mut self.pending[column.index()];
            pending.text.extend_from_slice(taken);
            pending.count += taken_count;
            pending.end += u64::from(taken_count);
            self.pending_bytes += taken.len();
            if taken.len() > LONG_VALUE {
                self.write(&[column], HeadRole::None)?;
            } else if self.pending_bytes >= self.room {
                self.make_room()?;
            }
            values = rest;
            count -= taken_count;
        }
        Ok(())
    }

    fn make_room(&mut self) -> Result<()> {
        if !matches!((self.effort, &self.head_role), (Effort::Level(_), HeadRole::None)) {
            return self.write_all(self.head_role.clone());
        }
        let head = Dictionary::default();
        self.write_all(HeadRole::Makes(head.clone()))?;
        self.head_role = HeadRole::Uses(head);
        self.room = PENDING_BYTES;
        self.chunk_bytes = CHUNK_BYTES;
        Ok(())
    }

    /// Writes what every column holds, in as few blocks as there is room for.
    fn write_all(&mut self, head_role: HeadRole) -> Result<()> {
        let mut columns: Vec<ColumnId> = (0..self.pending.len()).map(ColumnId::new).collect();
        columns.sort_by_key(|column| self.layout.keys[column.index()]);
        let mut start = 0;
        let mut len = 0;
        for (end, column) in columns.iter().enumerate() {
            let column_len = self.pending[column.index()].text.len() + 1;
            if len + column_len > self.chunk_bytes {
                self.write(&columns[std::mem::replace(&mut start, end)..end], head_role.clone())?;
                len = 0;
            }
            len += column_len;
        }
        self.write(&columns[start..], head_role)
    }

    /// Makes one block of what these columns hold.
    fn write(&mut self, columns: &[ColumnId], head_role: HeadRole) -> Result<()> {
        let draft = |&column: &ColumnId| {
            let Pending { text, count, .. } = &mut self.pending[column.index()];
            let syntax = self.layout.syntax(column);
            let values = std::mem::take(count);
            (values > 0).then(|| Draft { column, syntax, values, text: std::mem::take(text) })
        };
        let drafts: Vec<Draft> = columns.iter().filter_map(draft).collect();
        let bytes: usize = drafts.iter().map(|draft| draft.text.len()).sum();
        let effort = match self.effort {
            Effort::None if self.drafted_bytes > STORED_BYTES => Effort::Level(1),
            effort => effort,
        };
        self.pending_bytes -= bytes;
        self.drafted_bytes += bytes as u64;
        let unit = move |give: Give<Made>| give(make_block(drafts, effort, head_role)?, bytes);
        let take = &mut |made| self.written.add(made);
        match effort {
            _ if bytes == 0 => Ok(()),
            // Storing a block is less work than handing it to a thread.
            Effort::None if self.first_node == 0 => self.scheduler.run_alone(unit, take),
            _ => self.scheduler.submit(bytes, unit, take),
        }
    }

    /// Hands the values that are left to the threads, because no more will come.
    pub fn end_values(&mut self) -> Result<()> {
        self.write_all(self.head_role.clone())
    }

    /// Ends one of several segments, and has it compressed.
    pub fn end_segment(&mut self, segment: SegmentDraft) -> Result<()> {
        if self.pending_bytes >= LEAST_HEAD_BYTES {
            self.make_room()?
        } else {
            self.end_values()?
        }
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
