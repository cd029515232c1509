//! From values in document order to compressed blocks, which go out as they are made.
//!
//! The first values of all columns make one large block, the *head*. A small document ends there.
//! In a larger one the head is the zstd dictionary of all later blocks, which can then be small
//! and still find the words of every column.

use super::catalogue::{Catalogue, Catalogues};
use super::checkpoints::Checkpoints;
use super::chunk::Bounds;
use super::columns::Columns;
use super::directory::{Directory, ListedChunk};
use super::encoding;
use super::file::HEADER_LEN;
use super::indents::Indents;
use super::members::Spelling;
use super::output::Output;
use super::section::{Codec, Effort, PackedSection};
use super::{Backing, Values};
use crate::support::scheduler::{Give, Scheduler};
use crate::tree::{LabelId, PAGE_NODES};
use crate::xml::{ColumnId, Layout};
use crate::xml::{END_OF_VALUE, Labels, Note, Syntax};
use crate::{Error, Result};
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
/// With no effort, blocks are compressed all the same from this offset on, to bound their memory.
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

struct Block {
    compressed: PackedSection,
    chunks: Vec<ListedChunk>,
}

impl Block {
    fn append(self, directory: &mut Directory, out: &mut Output) -> Result<()> {
        directory.push(self.compressed.section, self.chunks);
        Ok(out.add(&self.compressed.bytes)?)
    }
}

fn make_block(drafts: Vec<Draft>, effort: Effort, head_role: HeadRole) -> Result<Block> {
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
    Ok(Block { compressed, chunks })
}

pub(super) struct ColumnWriter<'a> {
    pub layout: Layout,
    pub out: Output<'a>,
    /// Of the open segment: how many nodes it has, and how many bytes of values.
    pub nodes: u64,
    pub value_bytes: u64,
    checkpoints: Checkpoints,
    directory: Directory,
    /// The ordinal of the open segment's first value in every column.
    first_ordinal: u64,
    /// How many notes of each kind there are so far.
    pub note_counts: [u64; Note::ALL.len()],
    pending: Vec<Pending>,
    pending_bytes: usize,
    /// When `pending_bytes` reaches this, all columns are written out.
    room: usize,
    chunk_bytes: usize,
    effort: Effort,
    head_role: HeadRole,
    scheduler: Scheduler<'static, 'static, Block>,
    failure: Option<Error>,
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
            checkpoints: Checkpoints::default(),
            directory: Directory::new(out.len(), 0),
            first_ordinal: 0,
            note_counts: Default::default(),
            out,
            nodes: 1,
            value_bytes: 0,
            pending: Vec::new(),
            pending_bytes: 0,
            room,
            chunk_bytes,
            effort,
            head_role: HeadRole::None,
            scheduler: Scheduler::owning(if effort == Effort::None { 1 } else { threads }),
            failure: None,
        };
        writer.know(labels);
        writer
    }

    /// Takes in the labels that are new.
    #[cold]
    pub fn know(&mut self, labels: &Labels) {
        self.layout.extend(labels);
        let end = self.first_ordinal;
        self.pending.resize_with(self.layout.len(), || Pending { end, ..Pending::default() });
    }

    /// Takes the next node, with as many of `values` as its label has.
    pub fn node<'v>(
        &mut self,
        labels: &Labels,
        label: LabelId,
        mut values: impl Iterator<Item = &'v [u8]>,
    ) -> Result<()> {
        if label.index() >= self.layout.slots.len() {
            self.know(labels);
        }
        for slot in 0..self.layout.columns(label).len() {
            let column = self.layout.columns(label)[slot];
            self.checkpoints.add(column, self.nodes / PAGE_NODES, self.pending[column.index()].end);
            self.push(column, values.next().unwrap_or_default());
        }
        self.nodes += 1;
        self.failure.take().map_or(Ok(()), Err)
    }

    pub fn note(&mut self, kind: Note, text: &str) {
        self.note_counts[kind as usize] += 1;
        self.push(ColumnId::of_note(kind), text.as_bytes());
    }

    fn push(&mut self, column: ColumnId, value: &[u8]) {
        if self.pending[column.index()].text.len() + value.len() >= self.chunk_bytes {
            self.write(&[column], self.head_role.clone());
        }
        let pending = &mut self.pending[column.index()];
        pending.text.extend_from_slice(value);
        pending.text.push(END_OF_VALUE);
        pending.count += 1;
        pending.end += 1;
        self.pending_bytes += value.len() + 1;
        self.value_bytes += value.len() as u64 + 1;
        if value.len() >= LONG_VALUE {
            self.write(&[column], HeadRole::None);
        } else if self.pending_bytes >= self.room {
            self.make_room();
        }
    }

    #[cold]
    fn make_room(&mut self) {
        if !matches!((self.effort, &self.head_role), (Effort::Level(_), HeadRole::None)) {
            return self.write_all(self.head_role.clone());
        }
        let head = Dictionary::default();
        self.write_all(HeadRole::Makes(head.clone()));
        self.head_role = HeadRole::Uses(head);
        self.room = PENDING_BYTES;
        self.chunk_bytes = CHUNK_BYTES;
    }

    /// Writes what every column holds, in as few blocks as there is room for.
    fn write_all(&mut self, head_role: HeadRole) {
        let mut columns: Vec<ColumnId> = (0..self.pending.len()).map(ColumnId::new).collect();
        columns.sort_by_key(|column| self.layout.keys[column.index()]);
        let mut start = 0;
        let mut len = 0;
        for (end, column) in columns.iter().enumerate() {
            let column_len = self.pending[column.index()].text.len() + 1;
            if len + column_len > self.chunk_bytes {
                self.write(&columns[std::mem::replace(&mut start, end)..end], head_role.clone());
                len = 0;
            }
            len += column_len;
        }
        self.write(&columns[start..], head_role);
    }

    /// Makes one block of what these columns hold.
    #[cold]
    fn write(&mut self, columns: &[ColumnId], head_role: HeadRole) {
        let draft = |&column: &ColumnId| {
            let Pending { text, count, .. } = &mut self.pending[column.index()];
            let syntax = self.layout.syntax(column);
            let values = std::mem::take(count);
            (values > 0).then(|| Draft { column, syntax, values, text: std::mem::take(text) })
        };
        let drafts: Vec<Draft> = columns.iter().filter_map(draft).collect();
        let bytes: usize = drafts.iter().map(|draft| draft.text.len()).sum();
        let effort = match self.effort {
            Effort::None if self.out.len() > STORED_BYTES => Effort::Level(1),
            effort => effort,
        };
        self.pending_bytes -= bytes;
        if bytes > 0 && self.failure.is_none() {
            let unit = move |give: Give<Block>| give(make_block(drafts, effort, head_role)?, bytes);
            let mut append = |block: Block| block.append(&mut self.directory, &mut self.out);
            self.failure = self.scheduler.submit(bytes, unit, &mut append).err();
        }
    }

    /// Hands what is left of the segment to the threads. No more may be added before [`Self::wait`].
    pub fn end_segment(&mut self, is_last: bool) {
        match !is_last && self.pending_bytes >= LEAST_HEAD_BYTES {
            true => self.make_room(),
            false => self.write_all(self.head_role.clone()),
        }
    }

    /// Waits for the segment's last block, and gives its catalogue.
    pub fn wait(&mut self) -> Result<Catalogue> {
        self.failure.take().map_or(Ok(()), Err)?;
        self.scheduler.finish(&mut |block| block.append(&mut self.directory, &mut self.out))?;
        let directory = Arc::new(std::mem::replace(&mut self.directory, Directory::new(0, 0)));
        let catalogue = Catalogue { directory, checkpoints: std::mem::take(&mut self.checkpoints) };
        self.first_ordinal += catalogue.totals().ordinals;
        Ok(catalogue)
    }

    /// Begins the next segment, at the output's end.
    pub fn begin_segment(&mut self) {
        self.directory = Directory::new(self.out.len(), self.first_ordinal);
        self.pending.iter_mut().for_each(|pending| pending.end = self.first_ordinal);
        self.nodes = 0;
        self.value_bytes = 0;
    }

    /// The values of a writer that wrote to memory. Each catalogue comes with its segment's first node.
    pub fn into_values(
        self,
        catalogues: Vec<(u64, Catalogue)>,
        indents: Indents,
        spelling: Spelling,
        cache_bytes: Option<usize>,
    ) -> Values {
        let head = catalogues.iter().find_map(|(_, catalogue)| catalogue.directory.head());
        let backing = Arc::new(Backing::Bytes(self.out.into_bytes()));
        let columns = Columns::new(self.layout.len(), indents, backing, HEADER_LEN, cache_bytes);
        let catalogues = Catalogues::in_memory(catalogues);
        Values::new(Arc::new(columns.with_head(head)), self.layout, catalogues, spelling)
    }
}
