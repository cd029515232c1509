//! From strips of columns to compressed blocks. All of this runs on workers.
//!
//! A block is small, so that one value is quick to reach. That would lose the repeats that lie further apart, so
//! three things reach further: the [`head`](super::head), longer chunks for text that repeats much, and shared
//! blocks for *twins*, which are two columns with mostly the same values in the same order.

use super::directory::ListedChunk;
use super::encoding::{self, Encoded, List, starts_of};
use super::section::{Codec, Effort, PackedSection, estimate_text};
use super::written::Made;
use crate::Result;
use crate::support::scheduler::Give;
use crate::support::wire::Lists;
use crate::xml::{ColumnId, Syntax};
use std::sync::{Arc, OnceLock};
use zstd::zstd_safe::CDict;

/// The text of a plain chunk, and the bytes of a block that small chunks share.
pub(super) const CHUNK_BYTES: usize = 32 << 10;
/// The text of a chunk of numbers or of binary data.
pub(super) const TYPED_CHUNK_BYTES: usize = 64 << 10;
/// Text that compresses to less than this gets longer chunks, up to the second length. Such text also unpacks faster.
const PACKED_CHUNK_BYTES: usize = 8 << 10;
const LONGEST_CHUNK_BYTES: usize = 1 << 20;
const SAMPLE_BYTES: usize = 128 << 10;

/// What zstd needs to compress with the head, once a worker has made it.
pub(super) type HeadTables = Arc<OnceLock<CDict<'static>>>;

/// Consecutive values of one column, each with its end.
pub(super) struct Draft {
    pub column: ColumnId,
    pub syntax: Syntax,
    pub count: usize,
    pub text: Vec<u8>,
    /// Whether the next draft is this one's twin.
    pub has_twin: bool,
}

/// A draft whose encoding has been chosen. If that is text, it has yet to be cut into chunks.
pub(super) struct Strip {
    pub column: ColumnId,
    syntax: Syntax,
    pub has_twin: bool,
    pub chunks: Vec<Encoded>,
    pub text: Vec<u8>,
    starts: Vec<u32>,
}

/// The chunks of one block.
pub(super) type Chunks = Vec<(ColumnId, Encoded)>;

/// Whether most of some short samples from the start of one column stand near the start of the other too.
pub(super) fn are_twins(one: &[u8], other: &[u8]) -> bool {
    const START_BYTES: usize = 4096;
    const SAMPLES: usize = 8;
    const MOST_MISSES: usize = 2;
    let (Some(one), Some(other)) = (one.get(..START_BYTES), other.get(..START_BYTES)) else {
        return false;
    };
    let samples = one.chunks(START_BYTES / 2 / SAMPLES).take(SAMPLES).map(|part| &part[..16]);
    // What a column repeats by itself says nothing about the other.
    let is_telling = |sample: &&[u8]| {
        memchr::memmem::find(other, sample).is_some()
            && memchr::memmem::find_iter(one, sample).nth(1).is_none()
    };
    samples.filter(|sample| !is_telling(sample)).nth(MOST_MISSES).is_none()
}

impl Strip {
    /// A chunk of numbers or of binary data gets up to `typed_bytes` of text.
    pub fn new(draft: Draft, typed_bytes: usize) -> Self {
        let Draft { column, syntax, count, text, has_twin } = draft;
        let starts = starts_of(&text, count);
        let strip = Self { column, syntax, has_twin, chunks: Vec::new(), text, starts };
        match encoding::encode(strip.values(), syntax, typed_bytes) {
            Some(chunks) => Self { chunks, text: Vec::new(), starts: vec![0], ..strip },
            None => strip,
        }
    }

    fn values(&self) -> List<'_> {
        List::new(&self.text, &self.starts)
    }

    pub fn bytes(&self) -> usize {
        self.values().text().len() + self.chunks.iter().map(Encoded::len).sum::<usize>()
    }

    /// Moves as much of its start to `block` as fits into so many bytes.
    pub fn take_first(&mut self, mut bytes: usize, block: &mut Chunks) {
        let count = self.values().fitting(bytes);
        if count > 0 {
            block.push((self.column, Encoded::plain(self.values().slice(0..count), self.syntax)));
            self.starts.drain(..count);
        }
        let fits =
            |chunk: &&Encoded| bytes.checked_sub(chunk.len()).map(|left| bytes = left).is_some();
        let count = self.chunks.iter().take_while(fits).count();
        block.extend(self.chunks.drain(..count).map(|chunk| (self.column, chunk)));
    }

    /// Into how many chunks its text is best cut.
    fn chunk_count(&self) -> usize {
        let values = self.values();
        let len = values.text().len();
        if len <= CHUNK_BYTES {
            return 1;
        }
        let sample = values.sample(SAMPLE_BYTES).text();
        let sample = &sample[..sample.len().min(SAMPLE_BYTES)];
        let bytes = PACKED_CHUNK_BYTES as u64 * sample.len() as u64 / estimate_text(sample) as u64;
        len.div_ceil((bytes as usize).clamp(CHUNK_BYTES, LONGEST_CHUNK_BYTES))
    }

    /// Its chunks, with its text cut into so many of like length, as far as its values allow.
    fn into_chunks(mut self, count: usize) -> Chunks {
        let mut chunks = Chunks::new();
        let mut rest = self.values();
        for left in (1..=count).rev() {
            if rest.len() > 0 {
                let taken = rest.fitting(rest.text().len() / left).max(1);
                chunks.push((self.column, Encoded::plain(rest.slice(0..taken), self.syntax)));
                rest = rest.slice(taken..rest.len());
            }
        }
        chunks.extend(self.chunks.drain(..).map(|chunk| (self.column, chunk)));
        chunks
    }
}

fn bytes_of(chunks: &Chunks) -> usize {
    chunks.iter().map(|(_, chunk)| chunk.len()).sum()
}

/// Deals the chunks of strips out to small blocks. Each column's stay in order.
fn small_blocks(strips: Vec<Strip>) -> Vec<Chunks> {
    let mut blocks: Vec<Chunks> = Vec::new();
    let mut strips = strips.into_iter();
    let mut room = 0;
    while let Some(strip) = strips.next() {
        let count = strip.chunk_count();
        let twin = if strip.has_twin { strips.next() } else { None };
        let mut of_twin = twin.map(|twin| twin.into_chunks(count)).unwrap_or_default().into_iter();
        let mut of_strip = strip.into_chunks(count).into_iter();
        let is_alone = of_strip.len() == 1 && of_twin.len() == 0;
        loop {
            let block: Chunks = of_strip.next().into_iter().chain(of_twin.next()).collect();
            let bytes = bytes_of(&block);
            match blocks.last_mut() {
                _ if block.is_empty() => break,
                Some(last) if is_alone && bytes <= room => {
                    room -= bytes;
                    last.extend(block);
                }
                _ => {
                    room = if is_alone { CHUNK_BYTES.saturating_sub(bytes) } else { 0 };
                    blocks.push(block);
                }
            }
        }
    }
    blocks
}

/// How strips become blocks.
#[derive(Clone)]
pub(super) enum Packing {
    /// As they are, with nothing known about them.
    Stored,
    /// They are all the values of a small document, and make one block at this level.
    Whole(i32),
    /// Into small blocks at this level. Those with text use the head, if there is one.
    Small(i32, Option<HeadTables>),
    /// Into one block of text and one of all else, each with the codec that suits it best.
    Best,
}

/// Compresses some chunks as a block, unless there are none.
fn give_block(
    chunks: Chunks,
    compress: impl FnOnce(Lists) -> Result<PackedSection>,
    give: Give<Made>,
) -> Result<()> {
    if chunks.is_empty() {
        return Ok(());
    }
    let mut raw = Lists { bytes: Vec::with_capacity(bytes_of(&chunks)), starts: Vec::new() };
    let list = |(column, chunk): (ColumnId, Encoded)| {
        raw.append(&chunk.lists);
        ListedChunk { column, values: chunk.values, len: chunk.len() as u32, facts: chunk.facts }
    };
    let listed: Vec<ListedChunk> = chunks.into_iter().map(list).collect();
    let block = compress(raw)?;
    let bytes = block.bytes.len();
    give(Made::Block(block, listed), bytes)
}

/// Compresses the head, after making the tables of it that other workers may be waiting for.
pub(super) fn give_head(
    chunks: Chunks,
    level: i32,
    tables: &HeadTables,
    give: Give<Made>,
) -> Result<()> {
    let compress = |raw: Lists| {
        tables.get_or_init(|| CDict::create(&raw.bytes, level));
        let mut head = PackedSection::new(raw, Effort::Level(level))?;
        head.section.codec = Codec::Head;
        Ok(head)
    };
    give_block(chunks, compress, give)
}

impl Packing {
    pub fn give_drafts(&self, drafts: Vec<Draft>, give: Give<Made>) -> Result<()> {
        let typed_bytes = match *self {
            Self::Stored => {
                let chunk =
                    |draft: Draft| (draft.column, Encoded::of_text(&draft.text, draft.count));
                let chunks = drafts.into_iter().map(chunk).collect();
                return give_block(chunks, |raw| PackedSection::new(raw, Effort::None), give);
            }
            Self::Whole(_) | Self::Small(..) => TYPED_CHUNK_BYTES,
            Self::Best => LONGEST_CHUNK_BYTES,
        };
        self.give(drafts.into_iter().map(|draft| Strip::new(draft, typed_bytes)).collect(), give)
    }

    pub fn give(&self, strips: Vec<Strip>, give: Give<Made>) -> Result<()> {
        let uncut = |strips: Vec<Strip>| {
            strips.into_iter().flat_map(|strip| strip.into_chunks(1)).collect()
        };
        match self {
            Self::Stored => unreachable!("its drafts are not encoded"),
            Self::Whole(level) => {
                let compress = |raw| PackedSection::new(raw, Effort::Level(*level));
                give_block(uncut(strips), compress, give)
            }
            Self::Small(level, head) => small_blocks(strips).into_iter().try_for_each(|chunks| {
                let has_text = chunks.iter().any(|(_, chunk)| chunk.has_text);
                let compress = |raw| match head.as_ref().filter(|_| has_text) {
                    Some(head) => PackedSection::with_head(&raw, head.wait()),
                    None => PackedSection::new(raw, Effort::Level(*level)),
                };
                give_block(chunks, compress, give)
            }),
            Self::Best => {
                let is_text = |strip: &Strip| strip.chunks.iter().all(|chunk| chunk.has_text);
                let (texts, others) = strips.into_iter().partition(is_text);
                give_block(uncut(texts), |raw| PackedSection::smallest(&raw), give)?;
                give_block(uncut(others), |raw| PackedSection::smallest(&raw), give)
            }
        }
    }
}
