//! The ranges of a remote file that were read last.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

pub(super) const ROOM: u64 = 128 << 20;

#[derive(Default)]
pub(super) struct Held {
    /// By their offsets. No two overlap.
    pieces: BTreeMap<u64, Vec<u8>>,
    oldest_first: VecDeque<u64>,
    bytes: u64,
}

impl Held {
    /// The pieces that have some of a range, with their offsets.
    fn within(&self, range: Range<u64>) -> impl Iterator<Item = (u64, &[u8])> {
        let first =
            self.pieces.range(..=range.start).next_back().map_or(range.start, |(&start, _)| start);
        let pieces = self
            .pieces
            .range(first..range.end.max(first))
            .map(|(&start, bytes)| (start, &bytes[..]));
        pieces.filter(move |(start, bytes)| start + bytes.len() as u64 > range.start)
    }

    /// The parts of a range that are not held.
    pub fn lacking(&self, range: Range<u64>) -> Vec<Range<u64>> {
        let mut lacking = Vec::new();
        let mut next = range.start;
        for (start, bytes) in self.within(range.clone()) {
            lacking.push(next..start);
            next = start + bytes.len() as u64;
        }
        lacking.push(next..range.end);
        lacking.retain(|part| !part.is_empty());
        lacking
    }

    pub fn insert(&mut self, offset: u64, bytes: Vec<u8>) {
        let whole = offset..offset + bytes.len() as u64;
        let lacking = self.lacking(whole.clone());
        if lacking.first() == Some(&whole) {
            self.push(offset, bytes);
        } else {
            for Range { start, end } in lacking {
                self.push(
                    start,
                    bytes[(start - offset) as usize..(end - offset) as usize].to_vec(),
                );
            }
        }
        while self.bytes > ROOM
            && let Some(oldest) = self.oldest_first.pop_front()
        {
            self.bytes -= self.pieces.remove(&oldest).map_or(0, |bytes| bytes.len() as u64);
        }
    }

    fn push(&mut self, offset: u64, bytes: Vec<u8>) {
        self.bytes += bytes.len() as u64;
        self.oldest_first.push_back(offset);
        self.pieces.insert(offset, bytes);
    }

    /// Fills `buffer` from `offset` on as far as that is held, and gives how far.
    pub fn copy(&self, offset: u64, buffer: &mut [u8]) -> usize {
        let mut copied = 0;
        for (start, bytes) in self.within(offset..offset + buffer.len() as u64) {
            let Some(skipped) = (offset + copied as u64).checked_sub(start) else { break };
            let bytes = &bytes[skipped as usize..];
            let len = bytes.len().min(buffer.len() - copied);
            buffer[copied..][..len].copy_from_slice(&bytes[..len]);
            copied += len;
        }
        copied
    }
}
