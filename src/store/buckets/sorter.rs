//! Sorting more entries than memory holds.
//!
//! Hashes are spread evenly, so no merging is needed. Entries are dealt out by their first byte into *shares*, which
//! lie in pieces in one temporary file. Each share is then sorted by itself, and one that is still too large is
//! dealt out again by the next byte.

use super::Entry;
use crate::input::spool::Scratch;
use crate::support::read_at::FromOffset;
use crate::{Options, Result};
use std::fs::File;
use std::io::{Read, Write};
use std::sync::Arc;

const DEALT_BITS: u32 = 8;
const ENTRY_BYTES: usize = size_of::<Entry>();
/// So many entries are sorted in memory.
const HELD_ENTRIES: u64 = 1 << 21;
const PIECE_ENTRIES: usize = 1 << 12;

/// The entries that begin with some bits.
#[derive(Clone, Default)]
pub(super) struct Share {
    prefix: u64,
    prefix_bits: u32,
    held: Vec<Entry>,
    /// Which pieces of the file have its other entries.
    pieces: Vec<u64>,
    file: Option<Arc<File>>,
    scratch: Scratch,
    /// How many entries may be held.
    room: u64,
}

impl Share {
    fn len(&self) -> u64 {
        (self.held.len() + self.pieces.len() * PIECE_ENTRIES) as u64
    }

    fn append_to(&self, entries: &mut Vec<Entry>) -> Result<()> {
        entries.reserve(self.len() as usize);
        self.for_each_piece(|piece| {
            entries.extend_from_slice(piece);
            Ok(())
        })
    }

    fn for_each_piece(&self, mut take: impl FnMut(&[Entry]) -> Result<()>) -> Result<()> {
        let mut bytes =
            vec![[0; ENTRY_BYTES]; if self.pieces.is_empty() { 0 } else { PIECE_ENTRIES }];
        for piece in &self.pieces {
            let file = self.file.as_deref().expect("it has pieces");
            let offset = piece * (PIECE_ENTRIES * ENTRY_BYTES) as u64;
            FromOffset { file, offset }.read_exact(bytes.as_flattened_mut())?;
            take(&Vec::from_iter(bytes.iter().map(|&entry| Entry(u64::from_le_bytes(entry)))))?;
        }
        take(&self.held)
    }
}

pub(super) struct Sorter {
    /// It has the entries until they are too many.
    whole: Share,
    dealt: Vec<Share>,
    written_pieces: u64,
}

impl Sorter {
    pub fn new(options: &Options) -> Self {
        // Small segments are for tests, which are to reach the file too.
        let room = options.segment_nodes.map_or(HELD_ENTRIES, |nodes| nodes.min(HELD_ENTRIES));
        Self::within(Share { scratch: options.scratch.clone(), room, ..Share::default() })
    }

    fn within(whole: Share) -> Self {
        Self { whole, dealt: Vec::new(), written_pieces: 0 }
    }

    pub fn len(&self) -> u64 {
        self.whole.len() + self.dealt.iter().map(Share::len).sum::<u64>()
    }

    pub fn add(&mut self, entries: &[Entry]) -> Result<()> {
        if self.dealt.is_empty() {
            if self.whole.len() + entries.len() as u64 <= self.whole.room {
                self.whole.held.extend(entries);
                return Ok(());
            }
            let held = std::mem::take(&mut self.whole.held);
            let Share { prefix, prefix_bits, .. } = self.whole;
            let share = |byte| Share {
                prefix: prefix << DEALT_BITS | byte,
                prefix_bits: prefix_bits + DEALT_BITS,
                ..self.whole.clone()
            };
            self.dealt = (0..1 << DEALT_BITS).map(share).collect();
            self.deal(&held)?;
        }
        self.deal(entries)
    }

    fn deal(&mut self, entries: &[Entry]) -> Result<()> {
        let Share { prefix_bits, file, scratch, .. } = &mut self.whole;
        for &entry in entries {
            let share =
                &mut self.dealt[(entry.0 << *prefix_bits >> (u64::BITS - DEALT_BITS)) as usize];
            share.held.push(entry);
            if share.held.len() == PIECE_ENTRIES {
                let file = match file {
                    Some(file) => file,
                    None => file.insert(scratch.file("an index")?.into()),
                };
                let bytes = Vec::from_iter(share.held.drain(..).map(|entry| entry.0.to_le_bytes()));
                file.write_all(bytes.as_flattened())
                    .map_err(|error| scratch.blame("an index", error))?;
                share.file = Some(file.clone());
                share.pieces.push(self.written_pieces);
                self.written_pieces += 1;
            }
        }
        Ok(())
    }

    /// The shares in order. Each has whole buckets, if those go by the first `bucket_bits`.
    pub fn into_shares(self, bucket_bits: u32) -> Result<Vec<Share>> {
        let Self { mut whole, dealt, .. } = self;
        if dealt.first().is_some_and(|share| share.prefix_bits <= bucket_bits) {
            return Ok(dealt);
        }
        dealt.iter().try_for_each(|share| share.append_to(&mut whole.held))?;
        Ok(vec![whole])
    }

    /// Hands over the number of each bucket of a share with its entries, which are sorted and distinct.
    pub fn for_each_bucket(
        share: Share,
        bucket_bits: u32,
        take: &mut dyn FnMut(u64, &[Entry]) -> Result<()>,
    ) -> Result<()> {
        let Share { prefix, prefix_bits, room, .. } = share;
        if share.len() > room && prefix_bits + DEALT_BITS <= bucket_bits {
            let scratch = share.scratch.clone();
            let mut sorter =
                Self::within(Share { prefix, prefix_bits, scratch, room, ..Share::default() });
            share.for_each_piece(|entries| sorter.add(entries))?;
            let mut shares = sorter.into_shares(bucket_bits)?.into_iter();
            return shares.try_for_each(|share| Self::for_each_bucket(share, bucket_bits, take));
        }
        let mut entries = Vec::new();
        share.append_to(&mut entries)?;
        entries.sort_unstable();
        entries.dedup();
        let bucket_of = |entry: &Entry| entry.0.checked_shr(u64::BITS - bucket_bits).unwrap_or(0);
        let mut rest = &entries[..];
        let open_bits = bucket_bits - prefix_bits;
        (prefix << open_bits..(prefix + 1) << open_bits).try_for_each(|number| {
            let len = rest.partition_point(|entry| bucket_of(entry) == number);
            take(number, rest.split_off(..len).expect("it is that long"))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_come_back_sorted_by_bucket_however_often_they_are_dealt_out() {
        let mut random = fastrand::Rng::with_seed(7);
        // Half of the entries begin with the same byte, so that their share goes to the file.
        let entry = |number| Entry(random.u64(..) >> if number % 2 == 0 { 8 } else { 0 });
        let mut entries: Vec<Entry> = (0..40_000).map(entry).collect();
        entries.extend_from_within(..100);
        for (room, bucket_bits) in [(1 << 20, 0), (1 << 20, 9), (100, 3), (100, 8), (100, 17)] {
            let mut sorter = Sorter::new(&Options::new().segment_nodes(room));
            entries.chunks(777).try_for_each(|some| sorter.add(some)).unwrap();
            let mut next_bucket = 0;
            let mut found = Vec::new();
            for share in sorter.into_shares(bucket_bits).unwrap() {
                let mut take = |number, entries: &[Entry]| {
                    assert_eq!(number, next_bucket);
                    assert!(
                        entries.iter().all(|entry| (entry.0 >> 1) >> (63 - bucket_bits) == number)
                    );
                    next_bucket += 1;
                    found.extend(entries.iter().map(|entry| entry.0));
                    Ok(())
                };
                Sorter::for_each_bucket(share, bucket_bits, &mut take).unwrap();
            }
            let expected =
                std::collections::BTreeSet::from_iter(entries.iter().map(|entry| entry.0));
            assert_eq!(next_bucket, 1 << bucket_bits);
            assert!(found.iter().eq(&expected));
        }
    }
}
