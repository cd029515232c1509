//! Numbers and strings as bytes: LEB128, and a length before each string.

use crate::{Error, Result};

#[inline]
pub(crate) fn put_number(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

pub(crate) fn put_len(out: &mut Vec<u8>, len: usize) {
    put_number(out, len as u64);
}

pub(crate) fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    put_len(out, bytes.len());
    out.extend_from_slice(bytes);
}

/// Maps small numbers of either sign to small unsigned ones.
pub(crate) fn zigzag(difference: u64) -> u64 {
    (difference << 1) ^ ((difference as i64 >> 63) as u64)
}

pub(crate) fn unzigzag(number: u64) -> u64 {
    (number >> 1) ^ (number & 1).wrapping_neg()
}

/// Lists of bytes in a row, each of one kind of content, so that each can get its own entropy tables.
#[derive(Default)]
pub(crate) struct Lists {
    pub bytes: Vec<u8>,
    pub starts: Vec<usize>,
}

impl Lists {
    /// Marks that another kind of content follows.
    pub fn begin_list(&mut self) {
        self.starts.push(self.bytes.len());
    }

    /// Appends these bytes with their lists.
    pub fn append(&mut self, more: &Self) {
        self.begin_list();
        self.starts.extend(more.starts.iter().map(|start| self.bytes.len() + start));
        self.bytes.extend(&more.bytes);
    }

    pub fn add<const N: usize>(&mut self, lists: [Vec<u8>; N]) {
        for list in lists {
            self.begin_list();
            put_bytes(&mut self.bytes, &list);
        }
    }
}

/// Reads untrusted bytes. Every fault is an error that says the file is damaged.
#[derive(Clone)]
pub(crate) struct Bytes<'a>(pub &'a [u8]);

impl<'a> Bytes<'a> {
    #[inline]
    pub fn number(&mut self) -> Result<u64> {
        let mut number = 0;
        for (position, &byte) in self.0.iter().enumerate().take(10) {
            number |= u64::from(byte & 0x7f) << (7 * position);
            if byte < 0x80 {
                self.0 = &self.0[position + 1..];
                return Ok(number);
            }
        }
        Err(Error::damaged("a section ends inside a number"))
    }

    /// A number that must be less than `bound`.
    #[inline]
    pub fn below(&mut self, bound: usize, what: &str) -> Result<usize> {
        match self.number()? {
            number if number < bound as u64 => Ok(number as usize),
            number => {
                Err(Error::damaged(format_args!("expected {what} below {bound}, got {number}")))
            }
        }
    }

    pub fn flag(&mut self) -> Result<bool> {
        Ok(self.below(2, "a flag")? == 1)
    }

    /// How many items follow. Each takes a byte at least, so the count is safe to allocate for.
    #[inline]
    pub fn count(&mut self) -> Result<usize> {
        self.below(self.0.len(), "a count")
    }

    pub fn take(&mut self, len: usize) -> Result<&'a [u8]> {
        let (taken, rest) =
            self.0.split_at_checked(len).ok_or_else(|| Error::damaged("a section is too short"))?;
        self.0 = rest;
        Ok(taken)
    }

    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        let len = self.count()?;
        self.take(len)
    }

    /// What one call of [`Lists::add`] wrote.
    pub fn lists<const N: usize>(&mut self) -> Result<[Self; N]> {
        let mut lists = [const { Self(&[]) }; N];
        lists.iter_mut().try_for_each(|list| self.bytes().map(|bytes| list.0 = bytes))?;
        Ok(lists)
    }

    pub fn checksum(&mut self) -> Result<u32> {
        Ok(little_endian(self.take(4)?) as u32)
    }

    pub fn str(&mut self) -> Result<&'a str> {
        utf8(self.bytes()?)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn finish(self) -> Result<()> {
        if self.is_empty() { Ok(()) } else { Err(Error::damaged("a section is too long")) }
    }
}

pub(crate) fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

pub(crate) fn utf8(bytes: &[u8]) -> Result<&str> {
    simdutf8::basic::from_utf8(bytes).map_err(|_| Error::damaged("a string is not UTF-8"))
}
