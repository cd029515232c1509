//! Reading chunks from the file, with a bounded cache.

use super::backing::Backing;
use super::chunk::Chunk;
use super::directory::{Block, BlockId, ChunkEntry, Directory};
use super::indents::Indents;
use super::layout::ColumnId;
use super::section::{Codec, Section};
use crate::support::cache::{Cache, Freshness, lock};
use crate::xml::Syntax;
use crate::{Error, Result};
use std::io::Write;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

/// So many unpacked blocks of several chunks are kept.
const SHARED_BLOCKS: usize = 2;

/// The chunks of a first block of up to this size stay once they are unpacked, if the cache has
/// eight times the room. Their values can then be lent without counting references.
const PINNED_BYTES: usize = 2 << 20;

/// After so many blocks, more are likely enough to pay for copying the head. It has room for this much.
const BLOCKS_BEFORE_A_COPY: usize = 48;
const COPY_ROOM: usize = 1 << 16;

/// The cache's room, unless the user sets it.
const USUAL_ROOM: usize = 32 << 20;
const MOST_ROOM: usize = 256 << 20;
/// A chunk of short values takes several times its bytes once it is split. This leaves room for those
/// of two large blocks, so that reading in two places does not unpack either again and again.
const ROOM_IN_BLOCKS: usize = 10;

/// The values of a file. The members of an archive share them.
pub(super) struct Columns {
    pub indents: Indents,
    pub directory: Directory,
    backing: Backing,
    is_of_archive: bool,
    head: OnceLock<Arc<Vec<u8>>>,
    /// Copies of the head with room after it, one for each thread that is unpacking.
    head_copies: Mutex<Vec<Vec<u8>>>,
    unpacked_with_head: AtomicUsize,
    /// By column.
    pinned: Vec<OnceLock<Arc<Chunk>>>,
    may_pin: bool,
    chunks: Mutex<Cache<Chunk>>,
    blocks: Mutex<Cache<Vec<u8>>>,
    weights: OnceLock<Vec<f64>>,
}

impl Columns {
    pub fn new(
        count: usize,
        indents: Indents,
        directory: Directory,
        backing: Backing,
        cache_bytes: Option<usize>,
    ) -> Self {
        let lens = directory.blocks.iter().map(|block| block.section.raw_len as usize);
        let needed = lens.clone().max().unwrap_or(0).saturating_mul(ROOM_IN_BLOCKS);
        let room = cache_bytes.unwrap_or(needed.clamp(USUAL_ROOM, MOST_ROOM));
        let is_small = lens.clone().next().is_some_and(|first| first <= PINNED_BYTES);
        Self {
            indents,
            directory,
            backing,
            is_of_archive: false,
            head: OnceLock::new(),
            head_copies: Mutex::default(),
            unpacked_with_head: AtomicUsize::new(0),
            pinned: vec![OnceLock::new(); count],
            may_pin: is_small && room >= 8 * PINNED_BYTES,
            chunks: Mutex::new(Cache::new(room)),
            blocks: Mutex::new(Cache::new(SHARED_BLOCKS)),
            weights: OnceLock::new(),
        }
    }

    /// In an archive, the next member goes on in the chunks where the last one ended.
    pub fn of_archive(self, is_of_archive: bool) -> Self {
        Self { is_of_archive, ..self }
    }

    /// Whether this chunk of the column is one that stays.
    pub fn is_pinned(&self, column: ColumnId, chunk: &Arc<Chunk>) -> bool {
        self.pinned[column.index()].get().is_some_and(|pinned| Arc::ptr_eq(pinned, chunk))
    }

    /// The chunk that holds a value.
    pub fn entry(&self, column: ColumnId, ordinal: u64) -> Result<&ChunkEntry> {
        let entries = self.directory.entries(column);
        let entry = entries.get(entries.partition_point(|entry| entry.ordinals.end <= ordinal));
        entry.ok_or_else(|| Error::damaged("a column has too few values"))
    }

    /// One that a reader only `passes` is cached if it turns out to be wanted again.
    pub fn chunk(
        &self,
        column: ColumnId,
        syntax: Syntax,
        ordinal: u64,
        passes: bool,
    ) -> Result<Arc<Chunk>> {
        let entry = self.entry(column, ordinal)?;
        let (chunk, freshness) = entry.unpacked.get_or(|| {
            let raw = self.block(entry.block)?;
            let bytes = &raw[entry.bytes.start as usize..entry.bytes.end as usize];
            Chunk::new(bytes, entry.ordinals.clone(), syntax)
                .map_err(|error| self.blame(entry.block, error))
        })?;
        let is_first = entry.block == BlockId(0) && entry.ordinals.start == 0;
        match freshness {
            Freshness::Shared => {}
            _ if is_first && self.may_pin => _ = self.pinned[column.index()].set(chunk.clone()),
            Freshness::First if passes && !self.is_of_archive => {}
            _ => lock(&self.chunks).insert(chunk.clone(), chunk.heap_bytes()),
        }
        Ok(chunk)
    }

    fn blame(&self, block: BlockId, error: Error) -> Error {
        let offset = self.directory.blocks[block.index()].offset;
        error.with_context(&format!("in value block {} at byte {offset}", block.0))
    }

    fn block(&self, id: BlockId) -> Result<Arc<Vec<u8>>> {
        let Block { section, offset, chunks, unpacked } = &self.directory.blocks[id.index()];
        let (raw, freshness) = unpacked.get_or(|| {
            let head = self.directory.head.filter(|_| section.codec == Codec::ZstdWithHead);
            let head = head.map(|head| self.block(head)).transpose()?.unwrap_or_default();
            let packed = self.backing.read(*offset, section.packed_len);
            packed
                .and_then(|packed| self.unpack(section, &packed, &head))
                .map_err(|error| self.blame(id, error))
        })?;
        if self.directory.head == Some(id) {
            self.head.get_or_init(|| raw.clone());
        } else if chunks.len() > 1 && freshness != Freshness::Shared {
            lock(&self.blocks).insert(raw.clone(), 1);
        }
        Ok(raw)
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
        self.directory.head.is_some() && self.head.get().is_none()
    }

    /// Damage is reported to whoever reads a value.
    pub fn unpack_head(&self) {
        let _ = self.directory.head.map(|head| self.block(head));
    }

    /// Copies all blocks as they are, and checks each.
    pub fn copy_blocks(&self, out: &mut dyn Write) -> Result<()> {
        for (id, Block { section, offset, .. }) in (0..).map(BlockId).zip(&self.directory.blocks) {
            let packed = self.backing.read(*offset, section.packed_len)?;
            section.check(&packed).map_err(|error| self.blame(id, error))?;
            out.write_all(&packed)?;
        }
        Ok(())
    }

    /// By column, what a value takes in the file on average. Chunks share a block's bytes by their
    /// lengths before it is compressed.
    pub fn bytes_a_value(&self) -> &[f64] {
        self.weights.get_or_init(|| {
            let mut weights = vec![0.0; self.pinned.len()];
            for Block { section, chunks, .. } in &self.directory.blocks {
                for chunk in chunks {
                    let bytes =
                        section.packed_len as f64 * f64::from(chunk.len) / section.raw_len as f64;
                    weights[chunk.column.index()] +=
                        bytes / self.directory.total(chunk.column) as f64;
                }
            }
            weights
        })
    }

    /// The bytes that the cache holds now.
    pub fn cached_bytes(&self) -> usize {
        let pinned = self.pinned.iter().filter_map(OnceLock::get).map(|chunk| chunk.heap_bytes());
        lock(&self.chunks).bytes + pinned.sum::<usize>()
    }
}
