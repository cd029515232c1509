//! Reading chunks from the file, with a bounded cache.

use super::backing::Backing;
use super::chunk::{Chunk, Numbers};
use super::directory::{Block, ChunkEntry, Directory};
use super::facts::ValueKind;
use super::indents::Indents;
use super::output::Output;
use super::read_ahead::ReadAhead;
use super::section::{Codec, Placed, Section};
use crate::support::cache::{Cache, Freshness, lock};
use crate::support::waiting::lock_for_reading;
use crate::xml::ColumnId;
use crate::xml::Syntax;
use crate::{Error, Result};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

/// So many unpacked blocks of several chunks are kept.
const SHARED_BLOCKS: usize = 2;

/// The chunks of a first block of up to this size stay once they are unpacked, if the cache has
/// eight times the room. Their values can then be lent without counting references.
const PINNED_BYTES: usize = 2 << 20;

/// Once so many blocks have been unpacked, enough more are likely to follow to pay for a copy of the
/// head. The copy has `COPY_ROOM` bytes after it to unpack into.
const BLOCKS_BEFORE_A_COPY: usize = 48;
const COPY_ROOM: usize = 1 << 16;

/// The cache's room, unless the user sets it.
const USUAL_ROOM: usize = 32 << 20;
const MOST_ROOM: usize = 256 << 20;
/// A chunk of short values takes several times its bytes once it is split. This leaves room for those
/// of two large blocks, so that reading in two places does not unpack either again and again.
const ROOM_IN_BLOCKS: usize = 10;

/// The values of a volume, which its members share.
pub(super) struct Columns {
    pub indents: Indents,
    pub backing: Arc<Backing>,
    /// It has a lane for each column.
    pub ahead: Option<ReadAhead>,
    is_of_archive: bool,
    /// The offset of the first block.
    start: u64,
    head: Option<Placed>,
    /// Whoever unpacks the head holds this, so that others wait and do not unpack it too.
    unpacking_head: Mutex<()>,
    unpacked_head: OnceLock<Arc<Vec<u8>>>,
    /// Copies of the head with room after it, one for each thread that is unpacking.
    head_copies: Mutex<Vec<Vec<u8>>>,
    unpacked_with_head: AtomicUsize,
    /// The first chunk of each column, if it stays unpacked.
    pinned: Vec<OnceLock<Arc<Chunk>>>,
    /// The room of the cache of chunks, if the user has set it.
    cache_bytes: Option<usize>,
    chunks: Mutex<Cache<Chunk>>,
    blocks: Mutex<Cache<Vec<u8>>>,
}

fn in_block(error: Error, block: &Placed) -> Error {
    error.with_context(&format!("in the value block at byte {}", block.offset))
}

impl Columns {
    pub fn new(
        count: usize,
        indents: Indents,
        backing: Arc<Backing>,
        start: u64,
        cache_bytes: Option<usize>,
    ) -> Self {
        Self {
            indents,
            ahead: ReadAhead::new(&backing, count),
            backing,
            is_of_archive: false,
            start,
            head: None,
            unpacking_head: Mutex::default(),
            unpacked_head: OnceLock::new(),
            head_copies: Mutex::default(),
            unpacked_with_head: AtomicUsize::new(0),
            pinned: vec![OnceLock::new(); count],
            cache_bytes,
            chunks: Mutex::new(Cache::new(cache_bytes.unwrap_or(USUAL_ROOM))),
            blocks: Mutex::new(Cache::new(SHARED_BLOCKS)),
        }
    }

    pub fn with_head(self, head: Option<Placed>) -> Self {
        Self { head, ..self }
    }

    /// In an archive, the next member goes on in the chunks where the last one ended.
    pub fn of_archive(self, is_of_archive: bool) -> Self {
        Self { is_of_archive, ..self }
    }

    /// How many columns there are.
    pub fn len(&self) -> usize {
        self.pinned.len()
    }

    /// Whether this chunk of the column is one that stays.
    pub fn is_pinned(&self, column: ColumnId, chunk: &Arc<Chunk>) -> bool {
        self.pinned[column.index()].get().is_some_and(|pinned| Arc::ptr_eq(pinned, chunk))
    }

    /// The chunk that holds a value. If the reader only `passes` through, the chunk is cached only when
    /// it is wanted a second time.
    pub fn chunk(
        &self,
        directory: &Directory,
        column: ColumnId,
        syntax: Syntax,
        ordinal: u64,
        passes: bool,
    ) -> Result<Arc<Chunk>> {
        let entry = directory.entry(column, ordinal)?;
        let block = &directory.blocks[entry.block.index()];
        let raw_len = block.placed.section.raw_len as usize;
        let is_first = block.placed.offset == self.start && entry.ordinals.start == 0;
        let has_room = self.cache_bytes.is_none_or(|room| room >= 8 * PINNED_BYTES);
        let pin = Some(&self.pinned[column.index()])
            .filter(|_| is_first && has_room && raw_len <= PINNED_BYTES);
        if let Some(pinned) = pin.and_then(OnceLock::get) {
            return Ok(pinned.clone());
        }
        let decode = |bytes: &[u8]| Chunk::new(bytes, entry.ordinals.clone(), syntax);
        let (chunk, freshness) = entry.unpacked.get_or(|| self.decode(directory, entry, decode))?;
        match (freshness, pin) {
            (Freshness::Shared, _) => {}
            (_, Some(pin)) => _ = pin.set(chunk.clone()),
            (Freshness::First, None) if passes && !self.is_of_archive => {}
            _ => {
                let mut cache = lock(&self.chunks);
                if self.cache_bytes.is_none() {
                    cache.room =
                        raw_len.saturating_mul(ROOM_IN_BLOCKS).clamp(cache.room, MOST_ROOM);
                }
                cache.insert(chunk.clone(), chunk.heap_bytes());
            }
        }
        Ok(chunk)
    }

    /// The chunk that holds a value as numbers, if it has them. They are not cached, so the members of an archive,
    /// which share their chunks, get none.
    pub fn numbers(
        &self,
        directory: &Directory,
        column: ColumnId,
        ordinal: u64,
    ) -> Result<Option<Arc<Numbers>>> {
        let entry = directory.entry(column, ordinal)?;
        let kind = entry.facts.kind;
        if self.is_of_archive || matches!(kind, ValueKind::Unknown | ValueKind::Booleans) {
            return Ok(None);
        }
        let decode = |bytes: &[u8]| Numbers::new(bytes, entry.ordinals.clone(), kind);
        Ok(Some(entry.numbers.get_or(|| self.decode(directory, entry, decode))?.0))
    }

    pub fn decode<T>(
        &self,
        directory: &Directory,
        entry: &ChunkEntry,
        decode: impl FnOnce(&[u8]) -> Result<T>,
    ) -> Result<T> {
        let block = &directory.blocks[entry.block.index()];
        let raw = self.block(block)?;
        decode(&raw[entry.bytes.start as usize..entry.bytes.end as usize])
            .map_err(|error| in_block(error, &block.placed))
    }

    fn block(&self, block: &Block) -> Result<Arc<Vec<u8>>> {
        if self.head == Some(block.placed) {
            return self.head();
        }
        let (raw, freshness) = block.unpacked.get_or(|| {
            let needs_head = block.placed.section.codec == Codec::ZstdWithHead;
            let head = if needs_head { self.head()? } else { Arc::default() };
            self.read(&block.placed, &head)
        })?;
        if block.chunks.len() > 1 && freshness != Freshness::Shared {
            lock(&self.blocks).insert(raw.clone(), 1);
        }
        Ok(raw)
    }

    /// The unpacked head, which is empty if the volume has none.
    fn head(&self) -> Result<Arc<Vec<u8>>> {
        let _turn = lock_for_reading(&self.unpacking_head);
        if let (None, Some(head)) = (self.unpacked_head.get(), &self.head) {
            let _ = self.unpacked_head.set(Arc::new(self.read(head, &[])?));
        }
        Ok(self.unpacked_head.get().cloned().unwrap_or_default())
    }

    fn read(&self, block: &Placed, head: &[u8]) -> Result<Vec<u8>> {
        let packed = block.packed(&self.backing);
        let raw = packed.and_then(|packed| self.unpack(&block.section, &packed, head));
        raw.map_err(|error| in_block(error, block))
    }

    fn unpack(&self, section: &Section, packed: &[u8], head: &[u8]) -> Result<Vec<u8>> {
        let is_usual = !head.is_empty() && section.raw_len <= COPY_ROOM as u64;
        if !is_usual
            || self.unpacked_with_head.fetch_add(1, Ordering::Relaxed) < BLOCKS_BEFORE_A_COPY
        {
            return section.unpack(packed, head);
        }
        let spare = lock(&self.head_copies).pop();
        let mut copy = spare.unwrap_or_else(|| [head, &[0; COPY_ROOM]].concat());
        let raw = section.unpack_after(packed, &mut copy, head.len());
        lock(&self.head_copies).push(copy);
        raw
    }

    /// Whether the head has yet to be unpacked. Nearly every value needs it.
    pub fn lacks_head(&self) -> bool {
        self.head.is_some() && self.unpacked_head.get().is_none()
    }

    /// Unpacks the head ahead of time. Any damage is reported later, to whoever reads a value.
    pub fn unpack_head(&self) {
        let _ = self.head();
    }

    /// Copies the blocks of a segment as they are, and checks each.
    pub fn copy_blocks(&self, directory: &Directory, out: &mut Output) -> Result<()> {
        for Block { placed, .. } in &directory.blocks {
            if self.backing.is_far(placed.range()) {
                self.backing.expect(std::iter::once(
                    placed.offset..directory.end.min(placed.offset + Backing::STRIDE),
                ))?;
            }
            let packed = placed.packed(&self.backing)?;
            placed.section.check(&packed).map_err(|error| in_block(error, placed))?;
            out.add(&packed)?;
        }
        Ok(())
    }

    /// The bytes that the cache holds now.
    pub fn cached_bytes(&self) -> usize {
        let pinned = self.pinned.iter().filter_map(OnceLock::get).map(|chunk| chunk.heap_bytes());
        lock(&self.chunks).bytes + pinned.sum::<usize>()
    }
}
