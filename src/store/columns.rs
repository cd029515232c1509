//! Reading chunks from the file, with a bounded cache.

use super::backing::{Backing, lock};
use super::chunk::{Chunk, Span};
use super::directory::{Block, BlockId, Directory, Entry};
use super::indents::Indents;
use super::layout::{ColumnId, Layout};
use super::section::Codec;
use crate::support::id::HashMap;
use crate::{Error, Result};
use std::collections::VecDeque;
use std::io::Write;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

/// So many unpacked blocks of several chunks are kept.
const SHARED_BLOCKS: usize = 2;

/// The chunks of a first block of up to this size stay once they are unpacked, if the cache has
/// eight times the room. Their values can then be lent without counting references.
const PINNED_BYTES: usize = 2 << 20;

/// A column, and the first ordinal of one of its chunks.
type ChunkKey = (ColumnId, u64);

#[derive(Default)]
struct Cache {
    chunks: HashMap<ChunkKey, Arc<Chunk>>,
    oldest_first: VecDeque<ChunkKey>,
    bytes: usize,
    shared_blocks: VecDeque<(BlockId, Arc<Vec<u8>>)>,
}

/// The values of a file. The members of an archive share them.
pub(crate) struct Columns {
    pub layout: Layout,
    pub indents: Indents,
    pub(super) directory: Directory,
    backing: Backing,
    head: OnceLock<Arc<Vec<u8>>>,
    /// By column; empty if none may stay.
    pinned: Vec<OnceLock<Arc<Chunk>>>,
    cache: Mutex<Cache>,
    cache_bytes: usize,
}

impl Columns {
    pub(super) fn new(
        layout: Layout,
        indents: Indents,
        directory: Directory,
        backing: Backing,
        cache_bytes: usize,
    ) -> Self {
        let (head, cache) = Default::default();
        let is_small = directory
            .blocks
            .first()
            .is_some_and(|first| first.section.raw_len <= PINNED_BYTES as u64);
        let may_pin = is_small && cache_bytes >= 8 * PINNED_BYTES;
        let pinned = vec![OnceLock::new(); if may_pin { layout.len() } else { 0 }];
        Self { layout, indents, directory, backing, head, pinned, cache, cache_bytes }
    }

    /// A value, if its chunk is one that stays and it needs no decoding.
    #[inline(always)]
    pub fn pinned(&self, column: ColumnId, ordinal: u64) -> Option<&str> {
        let chunk = self.pinned.get(column.index())?.get()?;
        chunk.span(ordinal).filter(|span| !span.is_special()).map(|span| chunk.spelled(span))
    }

    /// The chunks that hold any of these values.
    pub fn entries(&self, column: ColumnId, ordinals: Range<u64>) -> &[Entry] {
        let entries = self.directory.entries(column);
        let entries =
            &entries[entries.partition_point(|entry| entry.ordinals.end <= ordinals.start)..];
        &entries[..entries.partition_point(|entry| entry.ordinals.start < ordinals.end)]
    }

    /// The chunk that holds a value.
    pub fn entry(&self, column: ColumnId, ordinal: u64) -> Result<&Entry> {
        let entry = self.entries(column, ordinal..ordinal.saturating_add(1)).first();
        entry.ok_or_else(|| Error::damaged("a column has too few values"))
    }

    /// Makes `held` the chunk of a value, and gives its span. Chunks that are read in order are not cached.
    #[inline(always)]
    pub fn hold<'h>(
        &self,
        held: &'h mut Option<Arc<Chunk>>,
        column: ColumnId,
        ordinal: u64,
    ) -> Result<(&'h Chunk, Span)> {
        loop {
            if let Some(span) = held.as_ref().and_then(|chunk| chunk.span(ordinal)) {
                return Ok((held.as_ref().expect("it has the span"), span));
            }
            *held = Some(self.fetch(held.as_deref(), column, ordinal)?);
        }
    }

    #[cold]
    fn fetch(
        &self,
        previous: Option<&Chunk>,
        column: ColumnId,
        ordinal: u64,
    ) -> Result<Arc<Chunk>> {
        let entry = self.entry(column, ordinal)?;
        let key = (column, entry.ordinals.start);
        let pin =
            self.pinned.get(column.index()).filter(|_| entry.block == BlockId(0) && key.1 == 0);
        let cached = || lock(&self.cache).chunks.get(&key).cloned();
        if let Some(chunk) = pin.map_or_else(cached, |pin| pin.get().cloned()) {
            return Ok(chunk);
        }
        // Other threads go on reading while this one unpacks.
        let chunk = Arc::new(self.unpack(column, entry)?);
        if let Some(pin) = pin {
            lock(&self.cache).bytes += pin.set(chunk.clone()).map_or(0, |()| chunk.heap_bytes());
        } else if previous.is_none_or(|previous| previous.ordinals.end != entry.ordinals.start) {
            lock(&self.cache).insert(key, chunk.clone(), self.cache_bytes);
        }
        Ok(chunk)
    }

    /// Unpacks a chunk, past the cache.
    pub fn unpack(&self, column: ColumnId, entry: &Entry) -> Result<Chunk> {
        let raw = self.block(entry.block)?;
        let bytes = &raw[entry.bytes.start as usize..entry.bytes.end as usize];
        Chunk::new(bytes, entry.ordinals.clone(), self.layout.syntax(column))
            .map_err(|error| self.blame(entry.block, error))
    }

    fn blame(&self, block: BlockId, error: Error) -> Error {
        let offset = self.directory.blocks[block.index()].offset;
        error.with_context(&format!("in value block {} at byte {offset}", block.0))
    }

    fn block(&self, id: BlockId) -> Result<Arc<Vec<u8>>> {
        let Block { section, offset, chunks } = &self.directory.blocks[id.index()];
        let is_head = self.directory.head == Some(id);
        let shared = || lock(&self.cache).shared_blocks.iter().find(|(own, _)| *own == id).cloned();
        if let Some(raw) =
            if is_head { self.head.get().cloned() } else { shared().map(|(_, raw)| raw) }
        {
            return Ok(raw);
        }
        let head = self.directory.head.filter(|_| section.codec == Codec::ZstdWithHead);
        let head = head.map(|head| self.block(head)).transpose()?.unwrap_or_default();
        let packed = self.backing.read(*offset, section.packed_len);
        let raw = packed.and_then(|packed| section.unpack(&packed, &head));
        let raw = Arc::new(raw.map_err(|error| self.blame(id, error))?);
        if is_head {
            self.head.get_or_init(|| raw.clone());
        } else if chunks.len() > 1 {
            let shared = &mut lock(&self.cache).shared_blocks;
            shared.truncate(SHARED_BLOCKS - 1);
            shared.push_front((id, raw.clone()));
        }
        Ok(raw)
    }

    /// Copies all blocks as they are, and checks each.
    pub(super) fn copy_blocks(&self, out: &mut dyn Write) -> Result<()> {
        for (id, Block { section, offset, .. }) in (0..).map(BlockId).zip(&self.directory.blocks) {
            let packed = self.backing.read(*offset, section.packed_len)?;
            section.check(&packed).map_err(|error| self.blame(id, error))?;
            out.write_all(&packed)?;
        }
        Ok(())
    }

    /// By column, what a value takes in the file on average. Chunks share a block's bytes by their
    /// lengths before it is compressed.
    pub fn bytes_a_value(&self) -> Vec<f64> {
        let mut weights = vec![0.0; self.layout.len()];
        for Block { section, chunks, .. } in &self.directory.blocks {
            for chunk in chunks {
                let bytes =
                    section.packed_len as f64 * f64::from(chunk.len) / section.raw_len as f64;
                weights[chunk.column.index()] += bytes / self.directory.total(chunk.column) as f64;
            }
        }
        weights
    }

    /// The bytes that the cache holds now.
    pub fn cached_bytes(&self) -> usize {
        lock(&self.cache).bytes
    }
}

impl Cache {
    fn insert(&mut self, key: ChunkKey, chunk: Arc<Chunk>, room: usize) {
        if self.chunks.contains_key(&key) {
            return;
        }
        self.bytes += chunk.heap_bytes();
        while self.bytes > room
            && let Some(oldest) = self.oldest_first.pop_front()
        {
            self.bytes -= self.chunks.remove(&oldest).map_or(0, |chunk| chunk.heap_bytes());
        }
        self.chunks.insert(key, chunk);
        self.oldest_first.push_back(key);
    }
}
