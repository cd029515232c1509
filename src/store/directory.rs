//! Where each block is, and which chunks it holds.

use super::chunk::{Bounds, Chunk};
use super::layout::ColumnId;
use super::section::{Codec, MAX_BYTES, Section};
use crate::support::cache::Unpacked;
use crate::support::id::id;
use crate::support::wire::{Bytes, Lists, put_len, put_number, unzigzag, zigzag};
use crate::{Error, Result};
use std::ops::Range;

id!(BlockId);

/// A chunk as its block lists it.
#[derive(Clone, Copy)]
pub(super) struct Listed {
    pub column: ColumnId,
    pub values: u32,
    pub len: u32,
    pub bounds: Bounds,
}

pub(super) struct Block {
    pub section: Section,
    pub offset: u64,
    pub chunks: Vec<Listed>,
    pub unpacked: Unpacked<Vec<u8>>,
}

/// A chunk as its column lists it.
pub(crate) struct ChunkEntry {
    pub ordinals: Range<u64>,
    pub bounds: Bounds,
    pub(super) block: BlockId,
    pub(super) bytes: Range<u32>,
    pub(super) unpacked: Unpacked<Chunk>,
}

pub(super) struct Directory {
    pub blocks: Vec<Block>,
    columns: Vec<Vec<ChunkEntry>>,
    pub head: Option<BlockId>,
    /// The offset after the last block.
    pub end: u64,
}

impl Directory {
    /// For blocks that follow each other from `start` on.
    pub fn new(start: u64) -> Self {
        Self { blocks: Vec::new(), columns: Vec::new(), head: None, end: start }
    }

    pub fn push(&mut self, section: Section, chunks: Vec<Listed>) {
        let (block, mut start) = (BlockId::new(self.blocks.len()), 0);
        for &Listed { column, values, len, bounds } in &chunks {
            if column.index() >= self.columns.len() {
                self.columns.resize_with(column.index() + 1, Vec::new);
            }
            let first = self.total(column);
            let (ordinals, bytes) = (first..first + u64::from(values), start..start + len);
            self.columns[column.index()].push(ChunkEntry {
                ordinals,
                bounds,
                block,
                bytes,
                unpacked: Unpacked::default(),
            });
            start += len;
        }
        self.head = self.head.or((section.codec == Codec::Head).then_some(block));
        self.blocks.push(Block {
            section,
            offset: self.end,
            chunks,
            unpacked: Unpacked::default(),
        });
        self.end = self.end.saturating_add(section.packed_len);
    }

    pub fn entries(&self, column: ColumnId) -> &[ChunkEntry] {
        self.columns.get(column.index()).map_or(&[], Vec::as_slice)
    }

    /// How many values a column has.
    pub fn total(&self, column: ColumnId) -> u64 {
        self.entries(column).last().map_or(0, |last| last.ordinals.end)
    }

    pub fn write(&self, out: &mut Lists) {
        let [mut blocks, mut checksums, mut columns, mut lens, mut counts, mut limits] =
            Default::default();
        let mut previous = 0u64;
        for Block { section, chunks, .. } in &self.blocks {
            put_len(&mut blocks, section.codec as usize);
            put_len(&mut blocks, chunks.len());
            put_number(&mut blocks, section.packed_len);
            Vec::extend(&mut checksums, section.checksum.to_le_bytes());
            for &Listed { column, values, len, bounds } in chunks {
                let step = u64::from(column.0)
                    .wrapping_sub(std::mem::replace(&mut previous, column.0.into()));
                put_number(&mut columns, zigzag(step));
                put_number(&mut lens, len.into());
                put_number(&mut counts, values.into());
                match bounds {
                    Bounds::Unknown => put_number(&mut limits, 0),
                    Bounds::Integers(min, max) => {
                        [1, min, max - min].into_iter().for_each(|n| put_number(&mut limits, n))
                    }
                    Bounds::Prefixes(min, max) => {
                        [2, min, max - min].into_iter().for_each(|n| put_number(&mut limits, n))
                    }
                }
            }
        }
        out.add([blocks, checksums, columns, lens, counts, limits]);
    }

    /// Reads the directory of the blocks that fill `extent` of the file.
    pub fn read(bytes: &mut Bytes, extent: Range<u64>, column_count: usize) -> Result<Self> {
        let [mut blocks, mut checksums, mut columns, mut lens, mut counts, mut limits] =
            bytes.lists()?;
        let (mut directory, mut column) = (Self::new(extent.start), 0u64);
        let mismatch = || Error::damaged("the directory does not match the file");
        while !blocks.is_empty() {
            let codec = Codec::ALL[blocks.below(Codec::ALL.len(), "a codec")?];
            let count = blocks.number()?;
            let (mut chunks, mut raw_len) = (Vec::with_capacity(count.min(64) as usize), 0);
            for _ in 0..count {
                column = column.wrapping_add(unzigzag(columns.number()?));
                let len =
                    lens.below((MAX_BYTES - raw_len + 1) as usize, "a chunk's length")? as u32;
                // Every encoding takes a byte for each value.
                let values = counts.below(len as usize, "a count of values")? as u32;
                let bounds = match limits.below(3, "a kind of bounds")? {
                    0 => Bounds::Unknown,
                    kind => {
                        let (min, width) = (limits.number()?, limits.number()?);
                        [Bounds::Integers, Bounds::Prefixes][kind - 1](
                            min,
                            min.saturating_add(width),
                        )
                    }
                };
                if column >= column_count as u64 || values == 0 {
                    return Err(mismatch());
                }
                chunks.push(Listed { column: ColumnId(column as u32), values, len, bounds });
                raw_len += u64::from(len);
            }
            let (packed_len, checksum) = (blocks.number()?, checksums.checksum()?);
            directory.push(Section { codec, packed_len, raw_len, checksum }, chunks);
        }
        if directory.end == extent.end { Ok(directory) } else { Err(mismatch()) }
    }
}
