//! Consecutive values of one column, unpacked.

use super::encoding::{self, Entries, NO_NUMBER};
use super::facts::ValueKind;
use crate::xml::Syntax;
use crate::{Error, Result};
use std::ops::Range;
use std::sync::Arc;

/// Where a value is spelled in its chunk's text.
#[derive(Clone, Copy)]
pub(crate) struct TextRange {
    start: u32,
    /// Its highest bit is free, because no chunk is that long, and says that the value is special.
    end: u32,
}

impl TextRange {
    const SPECIAL: u32 = 1 << 31;
    pub(super) const MOST_BYTES: usize = Self::SPECIAL as usize - 1;

    #[inline]
    pub(super) fn new(bytes: Range<usize>) -> Self {
        Self { start: bytes.start as u32, end: bytes.end as u32 }
    }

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
    codes: Arc<[u16]>,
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
    /// The *entries* as spelled, each ended by a zero byte. Values may share one.
    pub text: Arc<String>,
    pub ranges: RangeTable,
    pub has_special: bool,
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
        let (Entries { text, ranges: mut entries, .. }, codes) = encoding::decode(bytes, count)?;
        let has_special = mark_special(&text, &mut entries, syntax);
        let ranges = RangeTable { first_ordinal: ordinals.start, entries: entries.into(), codes };
        let text = match text.is_ascii() {
            true => String::from_utf8(text).map_err(Error::damaged)?,
            false => crate::support::wire::utf8(&text)?.to_owned(),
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
    pub fn codes(&self) -> Option<&[u16]> {
        Some(&self.ranges.codes[..]).filter(|codes| !codes.is_empty())
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of::<Self>()
            + self.text.len()
            + size_of_val(self.entries())
            + size_of_val(&*self.ranges.codes)
    }
}

/// A chunk of decimals or times as numbers, with no text printed.
pub(crate) struct Numbers {
    pub ordinals: Range<u64>,
    pub kind: ValueKind,
    /// A decimal times the divisor, or microseconds since 1970, in UTC if the time has a zone. An empty value
    /// has [`NO_NUMBER`].
    pub all: Vec<i64>,
    divisor: f64,
}

impl Numbers {
    pub(super) fn new(bytes: &[u8], ordinals: Range<u64>, kind: ValueKind) -> Result<Self> {
        let count = (ordinals.end - ordinals.start) as usize;
        let (all, divisor) = encoding::decode_numbers(bytes, count, kind)?;
        Ok(Self { ordinals, kind, all, divisor: divisor as f64 })
    }

    /// Those of these values, which the chunk must hold.
    #[inline]
    pub fn of(&self, ordinals: Range<u64>) -> &[i64] {
        let first = self.ordinals.start;
        &self.all[(ordinals.start - first) as usize..(ordinals.end - first) as usize]
    }

    /// The double that parsing a decimal's text gives, or NaN for an empty one. Both sides of the division are
    /// exact, so it rounds as parsing does.
    #[inline]
    pub fn to_double(&self, number: i64) -> f64 {
        if number == NO_NUMBER { f64::NAN } else { number as f64 / self.divisor }
    }
}
