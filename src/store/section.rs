//! One independently compressed and checksummed part of a file.

use crate::support::wire::{Bytes, put_number};
use crate::{Error, Result};
use std::io::Write;

/// A section may unpack to this much, and [`MAX_RATIO`] times its size more. So a small file cannot
/// make a reader allocate much, whatever it claims; the writer pads what compresses better.
const FREE_BYTES: u64 = 4 << 20;
const MAX_RATIO: u64 = 1024;
/// Offsets within a section have 32 bits.
const MAX_BYTES: u64 = 3 << 30;
/// Begins a zstd frame that decoders skip.
const SKIPPABLE_MAGIC: u32 = 0x184d_2a50;

#[derive(Clone, Copy)]
pub(super) struct Section {
    pub packed_len: u64,
    pub raw_len: u64,
    pub checksum: u32,
}

/// A section with its bytes.
pub(super) struct Compressed {
    pub section: Section,
    pub bytes: Vec<u8>,
}

impl Compressed {
    /// Compresses `raw`, with fresh entropy tables from each of the rising offsets in `cuts`.
    pub fn new(raw: &[u8], cuts: &[usize], level: i32) -> Result<Self> {
        let raw_len = raw.len() as u64;
        if raw_len > MAX_BYTES {
            return Err(Error::limit("a section of the file would hold more than 3 GiB"));
        }
        let mut encoder = zstd::stream::write::Encoder::new(Vec::new(), level)?;
        encoder.set_pledged_src_size(Some(raw_len))?;
        let mut start = 0;
        for &cut in cuts {
            encoder.write_all(&raw[start..cut])?;
            encoder.flush()?;
            start = cut;
        }
        encoder.write_all(&raw[start..])?;
        let mut bytes = encoder.finish()?;
        let least = raw_len.saturating_sub(FREE_BYTES).div_ceil(MAX_RATIO);
        if let Some(padding @ 1..) = least.checked_sub(bytes.len() as u64) {
            bytes.extend([SKIPPABLE_MAGIC, padding as u32].map(u32::to_le_bytes).as_flattened());
            bytes.resize(bytes.len() + padding as usize, 0);
        }
        bytes.shrink_to_fit();
        let section =
            Section { packed_len: bytes.len() as u64, raw_len, checksum: crc32fast::hash(&bytes) };
        Ok(Self { section, bytes })
    }
}

impl Section {
    pub fn write(&self, out: &mut Vec<u8>) {
        for number in [self.packed_len, self.raw_len, self.checksum.into()] {
            put_number(out, number);
        }
    }

    pub fn read(bytes: &mut Bytes) -> Result<Self> {
        Ok(Self {
            packed_len: bytes.number()?,
            raw_len: bytes.number()?,
            checksum: bytes.number()? as u32,
        })
    }

    pub fn check(&self, packed: &[u8]) -> Result<()> {
        match crc32fast::hash(packed) {
            got if got == self.checksum => Ok(()),
            got => Err(Error::damaged(format_args!(
                "expected checksum {:08x}, got {got:08x}",
                self.checksum
            ))),
        }
    }

    pub fn unpack(&self, packed: &[u8]) -> Result<Vec<u8>> {
        self.check(packed)?;
        if self.raw_len > MAX_BYTES.min(FREE_BYTES + MAX_RATIO * packed.len() as u64) {
            return Err(Error::damaged(format_args!(
                "{} bytes cannot hold {}",
                packed.len(),
                self.raw_len
            )));
        }
        let mut raw = Vec::with_capacity(self.raw_len as usize);
        let len = zstd::bulk::Decompressor::new()?
            .decompress_to_buffer(packed, &mut raw)
            .map_err(Error::damaged)?;
        if len as u64 != self.raw_len {
            return Err(Error::damaged(format_args!(
                "expected a section of {} bytes, got {len}",
                self.raw_len
            )));
        }
        Ok(raw)
    }
}
