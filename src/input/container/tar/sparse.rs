//! A sparse member, which is stored without its runs of zeros.

use super::pax::parse_number;
use super::{BLOCK, MOST_BYTES_BETWEEN_MEMBERS};
use std::io::{self, Read};
use std::ops::Range;

/// XML has no runs of zeros, and a few bytes can claim more of them than could ever be read.
const MOST_ZEROS: u64 = 256 << 20;

/// Where the stored bytes lie in the file.
pub(super) struct Map {
    /// The extents are in order. The last is empty, and lies at the file's end.
    extents: Vec<Range<u64>>,
}

fn misfit() -> io::Error {
    io::Error::other("the map of a sparse member does not fit its data")
}

impl Map {
    /// `numbers` has the offset and the length of each extent.
    pub fn new(numbers: &[u64], len: u64, stored_len: u64) -> io::Result<Self> {
        let mut extents: Vec<Range<u64>> = Vec::new();
        for pair in numbers.chunks(2).chain([&[len, 0][..]]) {
            let &[start, extent_len] = pair else { return Err(misfit()) };
            if extents.last().is_some_and(|last| last.end > start) {
                return Err(misfit());
            }
            extents.push(start..start.checked_add(extent_len).ok_or_else(misfit)?);
        }
        let mapped_len: u64 = extents.iter().map(|extent| extent.end - extent.start).sum();
        if mapped_len == stored_len { Ok(Self { extents }) } else { Err(misfit()) }
    }
}

/// Reads a map from the start of a member's data. It is the number of extents and then their numbers,
/// one on each line, and it fills whole blocks.
pub(super) fn read_numbers(data: &mut dyn Read) -> io::Result<Vec<u64>> {
    let mut numbers = Vec::new();
    let mut digits = Vec::new();
    let mut block = [0; BLOCK as usize];
    for _ in 0..MOST_BYTES_BETWEEN_MEMBERS / BLOCK {
        data.read_exact(&mut block)?;
        for byte in block {
            if byte != b'\n' {
                digits.push(byte);
                continue;
            }
            numbers.push(parse_number(&digits)?);
            digits.clear();
            if numbers.len() as u64 > numbers[0].saturating_mul(2) {
                return Ok(numbers.split_off(1));
            }
        }
    }
    Err(misfit())
}

/// The file, with zeros in its holes.
pub(super) struct Filled<R> {
    stored: R,
    /// The extents that have not been read to their ends.
    extents: std::vec::IntoIter<Range<u64>>,
    offset: u64,
    zeros: u64,
}

impl<R> Filled<R> {
    pub fn new(stored: R, map: Map) -> Self {
        Self { stored, extents: map.extents.into_iter(), offset: 0, zeros: 0 }
    }
}

impl<R: Read> Read for Filled<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.extents.as_slice().first().is_some_and(|extent| extent.end == self.offset) {
            self.extents.next();
        }
        let Some(extent) = self.extents.as_slice().first() else { return Ok(0) };
        let len = if self.offset >= extent.start {
            (&mut self.stored).take(extent.end - self.offset).read(buffer)?
        } else if self.zeros < MOST_ZEROS {
            let len = io::repeat(0).take(extent.start - self.offset).read(buffer)?;
            self.zeros += len as u64;
            len
        } else {
            return Err(io::Error::other("a sparse member has more than 256 MiB of holes"));
        };
        self.offset += len as u64;
        Ok(len)
    }
}
