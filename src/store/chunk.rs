//! Consecutive values of one column, unpacked.

use super::encoding::{self, integer};
use crate::support::bits::for_each_zero;
use crate::support::wire::utf8;
use crate::xml::{END_OF_VALUE, Syntax};
use crate::{Error, Result};
use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

/// Bounds would take more room than they are worth in a chunk of fewer bytes.
const BOUNDED_BYTES: usize = 4096;

/// Below this mean length, the ends of values are found faster all at once than one by one.
const SHORT_VALUE: usize = 24;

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

/// Where a value is spelled in its chunk's text.
#[derive(Clone, Copy)]
pub(crate) struct TextRange {
    start: u32,
    /// Its highest bit is free, because no chunk is that long, and says that the value is special.
    end: u32,
}

impl TextRange {
    const SPECIAL: u32 = 1 << 31;

    #[inline]
    pub fn bytes(self) -> Range<usize> {
        self.start as usize..(self.end & !Self::SPECIAL) as usize
    }

    /// Whether the value may differ from its spelling.
    #[inline]
    pub fn is_special(self) -> bool {
        self.end & Self::SPECIAL != 0
    }
}

/// The place of the range that holds a byte. It is found fastest at or just after `near`.
#[inline]
pub(crate) fn place_of(ranges: &[TextRange], at: usize, near: usize) -> usize {
    let found = (near..ranges.len()).take(2).find(|&place| ranges[place].bytes().contains(&at));
    found.unwrap_or_else(|| ranges.partition_point(|range| range.start as usize <= at) - 1)
}

/// From an ordinal to its range. Cloning is O(1), so a reader can keep one at hand.
#[derive(Clone)]
pub(crate) struct RangeTable {
    first_ordinal: u64,
    entries: Arc<[TextRange]>,
    /// The entry of each value. It is empty if each has its own.
    codes: Arc<[u8]>,
}

impl RangeTable {
    /// The range of a value, if the chunk holds it.
    #[inline(always)]
    pub fn get(&self, ordinal: u64) -> Option<TextRange> {
        let place = usize::try_from(ordinal.wrapping_sub(self.first_ordinal)).ok()?;
        let entry =
            if self.codes.is_empty() { place } else { usize::from(*self.codes.get(place)?) };
        self.entries.get(entry).copied()
    }
}

pub(crate) struct Chunk {
    pub ordinals: Range<u64>,
    /// The *entries* as spelled, each ended by [`END_OF_VALUE`]. Values may share one.
    pub text: Arc<String>,
    pub ranges: RangeTable,
    pub has_special: bool,
}

/// The ranges of a text's entries, as their ends come.
struct Splitter {
    ranges: Vec<TextRange>,
    start: u32,
}

impl Splitter {
    #[inline(always)]
    fn end_at(&mut self, end: usize) {
        let start = std::mem::replace(&mut self.start, (end as u32).wrapping_add(1));
        self.ranges.push(TextRange { start, end: end as u32 });
    }

    /// Finds the ends in a text that has about `count`.
    fn search(&mut self, text: &[u8], count: usize) {
        const _: () = assert!(END_OF_VALUE == 0);
        match text.len() < SHORT_VALUE * count {
            true => for_each_zero(text, |end| self.end_at(end)),
            false => memchr::memchr_iter(END_OF_VALUE, text).for_each(|end| self.end_at(end)),
        }
    }
}

/// Marks the special entries, and tells whether there is any.
fn mark_special(text: &[u8], ranges: &mut [TextRange], syntax: Syntax) -> bool {
    let mut last = 0;
    let mut has_special = false;
    syntax.for_each_special(text, |at| {
        last = place_of(ranges, at, last);
        ranges[last].end |= TextRange::SPECIAL;
        has_special = true;
    });
    has_special
}

impl Chunk {
    pub(super) fn new(bytes: &[u8], ordinals: Range<u64>, syntax: Syntax) -> Result<Self> {
        let count = (ordinals.end - ordinals.start) as usize;
        let mut splitter = Splitter { ranges: Vec::with_capacity(count), start: 0 };
        let (text, codes) = encoding::decode(bytes, count, |end| splitter.end_at(end))?;
        let mismatch = || Error::damaged("a chunk has too few or too many values");
        if text.len() >= TextRange::SPECIAL as usize || text.last() != Some(&END_OF_VALUE) {
            return Err(mismatch());
        }
        if let Cow::Borrowed(stored) = text {
            splitter.search(stored, if codes.is_empty() { count } else { 256 });
        }
        let mut entries = splitter.ranges;
        let has_special = mark_special(&text, &mut entries, syntax);
        let fits = match codes.iter().copied().max() {
            None => entries.len() == count,
            Some(last) => usize::from(last) < entries.len(),
        };
        if !fits {
            return Err(mismatch());
        }
        let first_ordinal = ordinals.start;
        let ranges = RangeTable { first_ordinal, entries: entries.into(), codes: codes.into() };
        let text = match text {
            Cow::Borrowed(stored) => utf8(stored)?.to_owned(),
            Cow::Owned(printed) => {
                String::from_utf8(printed).map_err(|_| Error::damaged("a string is not UTF-8"))?
            }
        };
        Ok(Self { ordinals, text: Arc::new(text), ranges, has_special })
    }

    #[inline]
    pub fn spelled(&self, range: TextRange) -> &str {
        &self.text[range.bytes()]
    }

    pub fn entries(&self) -> &[TextRange] {
        &self.ranges.entries
    }

    /// The entry of each value, if values share them.
    pub fn codes(&self) -> Option<&[u8]> {
        Some(&self.ranges.codes[..]).filter(|codes| !codes.is_empty())
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of::<Self>() + self.text.len() + size_of_val(self.entries()) + self.ranges.codes.len()
    }
}
