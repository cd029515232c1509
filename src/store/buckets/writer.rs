//! Writing buckets, in memory that does not follow their entries.

use super::sorter::Sorter;
use super::{BucketOutline, MOST_PLACE_BITS, SLOT_BITS};
use crate::store::output::Output;
use crate::store::section::{Effort, PackedSection};
use crate::support::scheduler::{self, Give};
use crate::support::wire::{Lists, put_number};
use crate::{Error, Options, Result};

/// A bucket has up to about so many entries, which is a thirty-second of its slots.
const BUCKET_ENTRIES: u64 = 1 << (SLOT_BITS - 5);
/// Steps and planes are random but for how often each byte comes, so a higher level gains nothing.
const EFFORT: Effort = Effort::Level(1);

/// The first bits of a hash, and then a place. Entries sort as their slots do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Entry(pub(super) u64);

pub(crate) struct BucketWriter {
    place_bits: u32,
    sorter: Sorter,
    threads: usize,
}

impl BucketWriter {
    /// Every place will be below `places`.
    pub fn new(places: u64, options: &Options) -> Result<Self> {
        let place_bits = places.next_power_of_two().ilog2();
        if place_bits > MOST_PLACE_BITS {
            return Err(Error::limit("the file is too large for an index"));
        }
        Ok(Self { place_bits, sorter: Sorter::new(options), threads: options.thread_count() })
    }

    /// The function that makes an entry of a hash and a place, for any thread.
    pub fn entry_maker(&self) -> impl Fn(u64, u64) -> Entry + Copy + use<> {
        let bits = self.place_bits;
        move |hash, place| Entry(hash >> bits << bits | place)
    }

    pub fn add(&mut self, entries: &[Entry]) -> Result<()> {
        self.sorter.add(entries)
    }

    pub(in crate::store) fn write(self, out: &mut Output) -> Result<BucketOutline> {
        let bucket_bits = self.sorter.len().div_ceil(BUCKET_ENTRIES).next_power_of_two().ilog2();
        let outline = BucketOutline { bucket_bits, place_bits: self.place_bits, bytes: 0 };
        let start = out.len();
        let mut offsets = 0u64.to_le_bytes().to_vec();
        let pack = |share, give: Give<Vec<u8>>| {
            Sorter::for_each_bucket(share, bucket_bits, &mut |number, entries| {
                let packed = outline.pack(number, entries)?;
                let bytes = packed.len();
                give(packed, bytes)
            })
        };
        scheduler::for_each(
            self.threads,
            self.sorter.into_shares(bucket_bits)?,
            pack,
            &mut |packed| {
                out.add(&packed)?;
                offsets.extend((out.len() - start).to_le_bytes());
                Ok(())
            },
        )?;
        out.add(&offsets)?;
        Ok(BucketOutline { bytes: out.len() - start, ..outline })
    }
}

impl BucketOutline {
    /// The bucket that has these sorted entries, after a reference to it.
    fn pack(&self, number: u64, entries: &[Entry]) -> Result<Vec<u8>> {
        let mut lists = Lists::default();
        put_number(&mut lists.bytes, number);
        let mut steps = Vec::with_capacity(entries.len() + entries.len() / 8);
        let mut last = number << SLOT_BITS;
        for entry in entries {
            let slot = self.slot_of(entry.0);
            put_number(&mut steps, slot - std::mem::replace(&mut last, slot));
        }
        lists.add([steps]);
        let places = entries.iter().map(|entry| entry.0 % (1 << self.place_bits));
        for plane in self.planes() {
            lists.add([places.clone().map(|place| (place >> (8 * plane)) as u8).collect()]);
        }
        let PackedSection { section, bytes } = PackedSection::new(lists, EFFORT)?;
        let mut packed = Vec::new();
        section.write(&mut packed);
        packed.extend(bytes);
        Ok(packed)
    }
}
