//! Consecutive values of one column, unpacked.

use super::encoding::{self, integer};
use crate::support::id::heap_bytes;
use crate::support::wire::utf8;
use crate::xml::{END_OF_VALUE, Syntax};
use crate::{Error, Result};
use std::ops::Range;
use std::sync::Arc;

/// Bounds would take more room than they are worth in a chunk of fewer bytes.
const BOUNDED_BYTES: usize = 4096;

/// What a search can know of a chunk's values without unpacking it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Bounds {
    Unknown,
    /// All are whole numbers in their shortest spelling, from the first to the second.
    Integers(u64, u64),
    /// The least and the greatest [`Bounds::prefix`].
    Prefixes(u64, u64),
}

impl Bounds {
    /// The first eight bytes, as a number that sorts as they do.
    pub fn prefix(value: &[u8]) -> u64 {
        u64::from_be_bytes(std::array::from_fn(|at| value.get(at).copied().unwrap_or(0)))
    }

    pub(super) fn of(text: &[u8], syntax: Syntax) -> Self {
        let mut is_bounded = text.len() >= BOUNDED_BYTES;
        syntax.for_each_special(text, |_| is_bounded = false);
        let extremes = |key: fn(&[u8]) -> Option<u64>| {
            let widen =
                |(min, max): (u64, u64), value| key(value).map(|key| (min.min(key), max.max(key)));
            is_bounded.then(|| encoding::split(text).try_fold((u64::MAX, 0), widen))?
        };
        if let Some((min, max)) = extremes(integer) {
            return Self::Integers(min, max);
        }
        match extremes(|value| Some(Self::prefix(value))) {
            Some((min, max)) if min >> 56 == max >> 56 => Self::Prefixes(min, max),
            _ => Self::Unknown,
        }
    }
}

pub(crate) struct Chunk {
    pub ordinals: Range<u64>,
    /// The *entries* as spelled, each ended by [`END_OF_VALUE`].
    pub text: Arc<String>,
    /// Where each entry begins, and the end of the last.
    starts: Vec<u32>,
    /// The entry of each value. Without codes, each value has its own.
    codes: Vec<u8>,
    /// Which entries must be decoded, unless none must.
    are_special: Vec<bool>,
}

impl Chunk {
    pub(super) fn new(bytes: &[u8], ordinals: Range<u64>, syntax: Syntax) -> Result<Self> {
        let count = (ordinals.end - ordinals.start) as usize;
        let (text, codes) = encoding::decode(bytes, count)?;
        let mut starts = Vec::with_capacity(1 + count.min(text.len()));
        starts.push(0);
        starts.extend(memchr::memchr_iter(END_OF_VALUE, &text).map(|end| end as u32 + 1));
        let entries = starts.len() - 1;
        let is_whole =
            codes.iter().max().map_or(entries == count, |&last| usize::from(last) < entries);
        if !is_whole || starts[entries] as usize != text.len() {
            return Err(Error::damaged("a chunk has too few or too many values"));
        }
        let text = Arc::new(utf8(&text)?.to_owned());
        let mut chunk =
            Self { ordinals, text, starts, codes: codes.to_vec(), are_special: Vec::new() };
        let (mut are_special, mut last) = (Vec::new(), 0);
        syntax.for_each_special(chunk.text.as_bytes(), |at| {
            are_special.resize(entries, false);
            last = chunk.entry_at(at, last);
            are_special[last] = true;
        });
        chunk.are_special = are_special;
        Ok(chunk)
    }

    /// The entry that holds a byte of the text. It is found fastest at or just after `near`.
    #[inline]
    pub fn entry_at(&self, at: usize, near: usize) -> usize {
        let holds =
            |&entry: &usize| (self.starts[entry]..self.starts[entry + 1]).contains(&(at as u32));
        let found = (near..self.entry_count()).take(2).find(holds);
        found.unwrap_or_else(|| self.starts.partition_point(|&start| start as usize <= at) - 1)
    }

    pub fn entry_count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The entry of a value that the chunk holds.
    #[inline]
    pub fn entry(&self, ordinal: u64) -> usize {
        let place = (ordinal - self.ordinals.start) as usize;
        self.codes.get(place).map_or(place, |&code| code.into())
    }

    #[inline]
    pub fn range(&self, entry: usize) -> Range<usize> {
        self.starts[entry] as usize..self.starts[entry + 1] as usize - 1
    }

    #[inline]
    pub fn spelled(&self, entry: usize) -> &str {
        &self.text[self.range(entry)]
    }

    /// Whether the entry's value may differ from its spelling.
    #[inline]
    pub fn is_special(&self, entry: usize) -> bool {
        self.are_special.get(entry) == Some(&true)
    }

    pub fn special_entries(&self) -> impl Iterator<Item = usize> {
        (0..).zip(&self.are_special).filter_map(|(entry, is_special)| is_special.then_some(entry))
    }

    /// Turns something for each entry into the same for each value.
    pub fn by_value<T: Copy>(&self, by_entry: Vec<T>) -> Vec<T> {
        match self.codes.is_empty() {
            true => by_entry,
            false => self.codes.iter().map(|&code| by_entry[usize::from(code)]).collect(),
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of::<Self>()
            + self.text.capacity()
            + heap_bytes(&self.starts)
            + heap_bytes(&self.codes)
            + heap_bytes(&self.are_special)
    }
}
