//! Values in a row, on their way into a chunk or out of one.

use crate::store::TextRange;
use crate::support::bits::for_each_zero;
use crate::xml::END_OF_VALUE;
use crate::{Error, Result};
use std::ops::Range;

/// Below this mean length, the ends of values are found faster all at once than one by one.
const SHORT_VALUE: usize = 24;
/// Only a plain chunk has a longer text, which bounds what a few bytes can expand to.
pub(super) const MOST_PRINTED_BYTES: usize = 32 << 20;

/// Visits the place of each end in a text of about `count` values.
fn for_each_end(text: &[u8], count: usize, visit: impl FnMut(usize)) {
    const _: () = assert!(END_OF_VALUE == 0);
    match text.len() < SHORT_VALUE * count {
        true => for_each_zero(text, visit),
        false => memchr::memchr_iter(END_OF_VALUE, text).for_each(visit),
    }
}

/// Where each of about `count` values begins, and where the last has ended.
pub(in crate::store) fn starts_of(text: &[u8], count: usize) -> Vec<u32> {
    let mut starts = Vec::with_capacity(count + 1);
    starts.push(0);
    for_each_end(text, count, |end| starts.push(end as u32 + 1));
    starts
}

/// Consecutive values that are to be encoded.
#[derive(Clone, Copy)]
pub(in crate::store) struct List<'a> {
    /// Each value is ended by [`END_OF_VALUE`]. There may be others before and after these.
    all_text: &'a [u8],
    starts: &'a [u32],
}

impl<'a> List<'a> {
    pub fn new(text: &'a [u8], starts: &'a [u32]) -> Self {
        Self { all_text: text, starts }
    }

    pub fn len(self) -> usize {
        self.starts.len() - 1
    }

    /// The values with their ends.
    pub fn text(self) -> &'a [u8] {
        &self.all_text[self.starts[0] as usize..self.starts[self.len()] as usize]
    }

    #[inline]
    pub fn iter(self) -> impl ExactSizeIterator<Item = &'a [u8]> + Clone {
        self.starts.windows(2).map(|pair| &self.all_text[pair[0] as usize..pair[1] as usize - 1])
    }

    pub fn slice(self, places: Range<usize>) -> Self {
        Self { starts: &self.starts[places.start..=places.end], ..self }
    }

    /// How many of the first values fit into so many bytes.
    pub fn fitting(self, bytes: usize) -> usize {
        self.starts.partition_point(|&start| (start - self.starts[0]) as usize <= bytes) - 1
    }

    /// Cuts it into parts of up to so many bytes. A longer value is a part by itself.
    pub fn parts(mut self, bytes: usize) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let count = (self.len() > 0).then(|| self.fitting(bytes).max(1))?;
            let part = self.slice(0..count);
            self = self.slice(count..self.len());
            Some(part)
        })
    }

    /// About so many bytes from its middle, and at least one value.
    pub fn sample(self, bytes: usize) -> Self {
        let before = self.fitting(self.text().len().saturating_sub(bytes) / 2);
        let rest = self.slice(before..self.len());
        rest.slice(0..rest.fitting(bytes).max(1))
    }

    /// Up to so many values from all over it. They are not at even distances, which could match a period of theirs.
    pub fn spread(self, count: usize) -> impl Iterator<Item = &'a [u8]> {
        const GOLDEN_RATIO: u32 = 0x9e37_79b9;
        let len = self.len();
        (0..count.min(len)).flat_map(move |number| {
            let share = u64::from((number as u32).wrapping_mul(GOLDEN_RATIO));
            let place =
                if len <= count { number } else { ((share * len as u64) >> u32::BITS) as usize };
            self.slice(place..place + 1).iter()
        })
    }
}

/// Values that have been decoded, each ended by [`END_OF_VALUE`].
pub(in crate::store) struct Entries {
    pub text: Vec<u8>,
    pub ranges: Vec<TextRange>,
    /// Where the value begins that is being printed.
    start: usize,
}

impl Entries {
    /// With room for so many values and bytes.
    pub(super) fn new(count: usize, bytes: usize) -> Self {
        let text = Vec::with_capacity(bytes.min(MOST_PRINTED_BYTES));
        Self { text, ranges: Vec::with_capacity(count), start: 0 }
    }

    /// Finds the values in a text that has about `count`.
    pub(super) fn of_text(text: &[u8], count: usize) -> Result<Self> {
        if text.len() > TextRange::MOST_BYTES || text.last() != Some(&END_OF_VALUE) {
            return Err(wrong_count());
        }
        let mut ranges = Vec::with_capacity(count);
        let mut start = 0;
        for_each_end(text, count, |end| {
            ranges.push(TextRange::new(std::mem::replace(&mut start, end + 1)..end))
        });
        Ok(Self { text: text.to_vec(), ranges, start })
    }

    /// Ends the value that has been appended to the text.
    #[inline(always)]
    pub(super) fn end_value(&mut self) -> Result<()> {
        self.ranges.push(TextRange::new(self.start..self.text.len()));
        self.text.push(END_OF_VALUE);
        self.start = self.text.len();
        match self.start <= MOST_PRINTED_BYTES {
            true => Ok(()),
            false => Err(Error::damaged("a chunk's values are too long")),
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.ranges.iter().map(|range| &self.text[range.bytes()])
    }
}

#[cold]
pub(super) fn wrong_count() -> Error {
    Error::damaged("a chunk has too few or too many values")
}
