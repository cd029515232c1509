//! Where each block of a segment is, and which chunks it holds.

use super::chunk::{Chunk, Numbers};
use super::facts::Facts;
use super::section::{Codec, MAX_BYTES, Placed, Section};
use crate::support::cache::Unpacked;
use crate::support::id::{heap_bytes, id};
use crate::support::wire::{Bytes, Lists, put_len, put_number, unzigzag, zigzag};
use crate::xml::ColumnId;
use crate::{Error, Result};
use std::ops::Range;
use std::sync::OnceLock;

id!(BlockId);

/// A chunk as its block lists it.
#[derive(Clone, Copy)]
pub(super) struct ListedChunk {
    pub column: ColumnId,
    pub values: u32,
    pub len: u32,
    pub facts: Facts,
}

pub(super) struct Block {
    pub placed: Placed,
    pub chunks: Vec<ListedChunk>,
    pub unpacked: Unpacked<Vec<u8>>,
}

/// A chunk as its column lists it.
pub(super) struct ChunkEntry {
    pub ordinals: Range<u64>,
    pub facts: Facts,
    pub block: BlockId,
    pub bytes: Range<u32>,
    pub unpacked: Unpacked<Chunk>,
    pub numbers: Unpacked<Numbers>,
}

pub(super) struct Directory {
    pub blocks: Vec<Block>,
    columns: Vec<Vec<ChunkEntry>>,
    /// The offset of the first block, and that after the last.
    pub start: u64,
    pub end: u64,
    /// The ordinal of the first value of every column.
    first_ordinal: u64,
    packed_bytes: OnceLock<Vec<f64>>,
}

impl Directory {
    /// An empty directory, for blocks that will follow each other from `start` on.
    pub fn new(start: u64, first_ordinal: u64) -> Self {
        Self {
            blocks: Vec::new(),
            columns: Vec::new(),
            start,
            end: start,
            first_ordinal,
            packed_bytes: OnceLock::new(),
        }
    }

    pub fn push(&mut self, section: Section, chunks: Vec<ListedChunk>) {
        let block = BlockId::new(self.blocks.len());
        let mut start = 0;
        for &ListedChunk { column, values, len, facts } in &chunks {
            if column.index() >= self.columns.len() {
                self.columns.resize_with(column.index() + 1, Vec::new);
            }
            let first = self.ordinals(column).end;
            let ordinals = first..first + u64::from(values);
            let bytes = start..start + len;
            let entry = ChunkEntry {
                ordinals,
                facts,
                block,
                bytes,
                unpacked: Unpacked::default(),
                numbers: Unpacked::default(),
            };
            self.columns[column.index()].push(entry);
            start += len;
        }
        let placed = Placed { section, offset: self.end };
        self.blocks.push(Block { placed, chunks, unpacked: Unpacked::default() });
        self.end = self.end.saturating_add(section.packed_len);
    }

    /// The block that is the dictionary of later ones, if it is in this segment.
    pub fn head(&self) -> Option<Placed> {
        let mut all = self.blocks.iter().map(|block| block.placed);
        all.find(|placed| placed.section.codec == Codec::Head)
    }

    /// The columns that may have values in this segment.
    pub fn columns(&self) -> impl Iterator<Item = ColumnId> + use<> {
        (0..self.columns.len()).map(ColumnId::new)
    }

    fn entries(&self, column: ColumnId) -> &[ChunkEntry] {
        self.columns.get(column.index()).map_or(&[], Vec::as_slice)
    }

    /// The chunk that holds a value.
    pub fn entry(&self, column: ColumnId, ordinal: u64) -> Result<&ChunkEntry> {
        let entries = self.entries(column);
        let entry = entries.get(entries.partition_point(|entry| entry.ordinals.end <= ordinal));
        entry
            .filter(|entry| entry.ordinals.start <= ordinal)
            .ok_or_else(|| Error::damaged("a column has too few values"))
    }

    /// Where the blocks are that have a column's values.
    pub fn ranges(&self, column: ColumnId) -> Vec<Range<u64>> {
        self.entries(column)
            .iter()
            .map(|entry| self.blocks[entry.block.index()].placed.range())
            .collect()
    }

    /// The ordinals of a column's values.
    pub fn ordinals(&self, column: ColumnId) -> Range<u64> {
        let first = self.first_ordinal;
        first..self.entries(column).last().map_or(first, |last| last.ordinals.end)
    }

    /// How many values a column has.
    pub fn total(&self, column: ColumnId) -> u64 {
        self.ordinals(column).end - self.first_ordinal
    }

    /// What a column takes in the file. Chunks share a block's bytes by their lengths before it is compressed.
    pub fn packed_bytes(&self, column: ColumnId) -> f64 {
        let by_column = self.packed_bytes.get_or_init(|| {
            let mut by_column = vec![0.0; self.columns.len()];
            for Block { placed: Placed { section, .. }, chunks, .. } in &self.blocks {
                for chunk in chunks {
                    by_column[chunk.column.index()] +=
                        section.packed_len as f64 * f64::from(chunk.len) / section.raw_len as f64;
                }
            }
            by_column
        });
        by_column.get(column.index()).copied().unwrap_or(0.0)
    }

    pub fn heap_bytes(&self) -> usize {
        let listed: usize = self.blocks.iter().map(|block| heap_bytes(&block.chunks)).sum();
        let entries: usize = self.columns.iter().map(heap_bytes).sum();
        heap_bytes(&self.blocks) + heap_bytes(&self.columns) + listed + entries
    }

    pub fn write(&self, out: &mut Lists) {
        let [mut blocks, mut checksums, mut columns, mut lens, mut counts, mut all_facts] =
            [const { Vec::new() }; 6];
        let mut previous = 0u64;
        for Block { placed: Placed { section, .. }, chunks, .. } in &self.blocks {
            put_len(&mut blocks, section.codec as usize);
            put_len(&mut blocks, chunks.len());
            put_number(&mut blocks, section.packed_len);
            checksums.extend(section.checksum.to_le_bytes());
            for &ListedChunk { column, values, len, facts } in chunks {
                let step = u64::from(column.0)
                    .wrapping_sub(std::mem::replace(&mut previous, column.0.into()));
                put_number(&mut columns, zigzag(step));
                put_number(&mut lens, len.into());
                put_number(&mut counts, values.into());
                facts.write(&mut all_facts);
            }
        }
        out.add([blocks, checksums, columns, lens, counts, all_facts]);
    }

    /// Reads the directory of the blocks that fill `extent` of the file.
    pub fn read(
        bytes: &mut Bytes,
        extent: Range<u64>,
        first_ordinal: u64,
        column_count: usize,
    ) -> Result<Self> {
        let [mut blocks, mut checksums, mut columns, mut lens, mut counts, mut all_facts] =
            bytes.lists()?;
        let mut directory = Self::new(extent.start, first_ordinal);
        let mut column = 0u64;
        let mismatch = || Error::damaged("the directory does not match the file");
        while !blocks.is_empty() {
            let codec = Codec::ALL[blocks.below(Codec::ALL.len(), "a codec")?];
            let count = blocks.number()?;
            let mut chunks = Vec::with_capacity(count.min(64) as usize);
            let mut raw_len = 0;
            for _ in 0..count {
                column = column.wrapping_add(unzigzag(columns.number()?));
                let len =
                    lens.below((MAX_BYTES - raw_len + 1) as usize, "a chunk's length")? as u32;
                // Every encoding takes a byte for each value.
                let values = counts.below(len as usize, "a count of values")? as u32;
                let facts = Facts::read(&mut all_facts)?;
                if column >= column_count as u64 || values == 0 {
                    return Err(mismatch());
                }
                chunks.push(ListedChunk { column: ColumnId(column as u32), values, len, facts });
                raw_len += u64::from(len);
            }
            let packed_len = blocks.number()?;
            let checksum = checksums.checksum()?;
            directory.push(Section { codec, packed_len, raw_len, checksum }, chunks);
        }
        if directory.end == extent.end { Ok(directory) } else { Err(mismatch()) }
    }
}
