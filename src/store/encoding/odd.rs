//! The few values of a chunk that its encoding does not fit. They are kept as text, so that each costs
//! only itself.

use super::list::{Entries, wrong_count};
use crate::Result;
use crate::support::wire::{Bytes, put_bytes, put_len};

/// An encoding is not used if more than one value in so many is odd.
const RARITY: usize = 4;

/// Each odd value with its place among all of the chunk's.
#[derive(Default)]
pub(super) struct Odd<'a>(pub Vec<(usize, &'a [u8])>);

impl<'a> Odd<'a> {
    /// Adds one of a chunk of `count` values, unless that makes them too many.
    pub fn add(&mut self, place: usize, value: &'a [u8], count: usize) -> Option<()> {
        self.0.push((place, value));
        (self.0.len() * RARITY <= count).then_some(())
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        put_len(out, self.0.len());
        let mut next = 0;
        for &(place, _) in &self.0 {
            put_len(out, place - std::mem::replace(&mut next, place + 1));
        }
        self.0.iter().for_each(|(_, value)| put_bytes(out, value));
    }

    /// Reads those of a chunk of `count` values.
    pub fn read(bytes: &mut Bytes<'a>, count: usize) -> Result<Self> {
        let mut odd = Vec::new();
        let mut next = 0;
        for _ in 0..bytes.below(count, "a count of odd values")? {
            next += 1 + bytes.below(count - next, "a place")?;
            odd.push((next - 1, &[][..]));
        }
        for (_, value) in &mut odd {
            *value = bytes.bytes()?;
        }
        Ok(Self(odd))
    }

    /// Puts them back among the others, which must be as many as the chunk has besides.
    pub fn among<T>(
        &self,
        mut others: impl Iterator<Item = T>,
        of_text: impl Fn(&'a [u8]) -> T,
    ) -> Vec<T> {
        let mut all = Vec::new();
        for &(place, value) in &self.0 {
            all.extend(others.by_ref().take(place - all.len()));
            all.push(of_text(value));
        }
        all.extend(others);
        all
    }

    pub fn among_entries(&self, others: Entries) -> Result<Entries> {
        if self.0.is_empty() {
            return Ok(others);
        }
        let values = self.among(others.iter(), |value| value);
        let mut all = Entries::new(values.len(), others.text.len());
        for value in values {
            if value.contains(&crate::xml::END_OF_VALUE) {
                return Err(wrong_count());
            }
            all.text.extend_from_slice(value);
            all.end_value()?;
        }
        Ok(all)
    }
}
