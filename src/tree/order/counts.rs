//! Node counts, in four bytes each unless the tree has 2^32 nodes or more.

use crate::support::id::heap_bytes;
use crate::tree::Grammar;

pub(super) struct Counts {
    low: Vec<u32>,
    high: Option<Vec<u32>>,
}

impl Counts {
    pub fn new(grammar: &Grammar, len: usize) -> Self {
        let wide = grammar.nodes() > u64::from(u32::MAX);
        Self { low: vec![0; len], high: wide.then(|| vec![0; len]) }
    }

    #[inline]
    pub fn get(&self, index: usize) -> u64 {
        u64::from(self.low[index])
            | self.high.as_ref().map_or(0, |high| u64::from(high[index]) << 32)
    }

    #[inline]
    pub fn set(&mut self, index: usize, count: u64) {
        self.low[index] = count as u32;
        if let Some(high) = &mut self.high {
            high[index] = (count >> 32) as u32;
        }
    }

    #[inline]
    pub fn push(&mut self, count: u64) {
        self.low.push(count as u32);
        if let Some(high) = &mut self.high {
            high.push((count >> 32) as u32);
        }
    }

    /// The last place in `range`, whose counts rise from 0, with a count of at most `count`.
    #[inline]
    pub fn floor(&self, range: std::ops::Range<usize>, count: u64) -> usize {
        if self.high.is_none() {
            return range.start + self.low[range].partition_point(|&low| u64::from(low) <= count)
                - 1;
        }
        let (mut found, mut end) = (range.start, range.end);
        while end - found > 1 {
            let middle = found.midpoint(end);
            if self.get(middle) <= count { found = middle } else { end = middle }
        }
        found
    }

    pub fn shrink_to_fit(&mut self) {
        self.low.shrink_to_fit();
        self.high.iter_mut().for_each(Vec::shrink_to_fit);
    }

    pub fn heap_bytes(&self) -> usize {
        heap_bytes(&self.low) + self.high.as_ref().map_or(0, heap_bytes)
    }
}
