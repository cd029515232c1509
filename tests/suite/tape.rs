//! The choices that a random grammar is made of, as a list that proptest can shrink.
//!
//! A smaller number or a shorter list gives a simpler grammar: past its end, every choice is the first.

use proptest::prelude::*;
use std::ops::{Bound, RangeBounds};

const CHOICES: usize = 600;

#[derive(Clone, Debug)]
pub struct Tape(Vec<u8>);

impl Tape {
    pub fn any() -> impl Strategy<Value = Self> {
        prop::collection::vec(any::<u8>(), 0..2 * CHOICES).prop_map(Self)
    }

    /// For the fuzzer, which mutates the grammar's text instead.
    pub fn of(random: &mut fastrand::Rng) -> Self {
        Self((0..CHOICES).map(|_| random.u8(..)).collect())
    }

    pub fn usize(&mut self, range: impl RangeBounds<usize>) -> usize {
        let start = if let Bound::Included(&start) = range.start_bound() { start } else { 0 };
        let Bound::Excluded(&end) = range.end_bound() else { panic!("the range has no end") };
        start + usize::from(self.0.pop().unwrap_or(0)) * (end - start) / 256
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        (0..items.len()).for_each(|place| items.swap(place, self.usize(place..items.len())));
    }
}
