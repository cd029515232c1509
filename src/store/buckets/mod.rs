//! A hash table that stays in the file: from a hash to the *places* that may have what it stands for.
//!
//! The first bits of a hash pick a bucket, and the next eighteen a *slot* in that. A bucket lists its slots that are
//! taken, each with a place, and keeps nothing else of the hash. There are at least 32 slots for each entry, so at most one
//! look-up in 32 gives a place too many. A table of offsets after the buckets finds one in a single read.

mod sorter;
mod writer;

pub(crate) use writer::{BucketWriter, Entry};

use super::Backing;
use super::section::Section;
use crate::support::wire::{Bytes, little_endian, put_len, put_number};
use crate::{Error, Result};
use std::iter::once;
use std::ops::Range;
use std::sync::Arc;

const SLOT_BITS: u32 = 18;
const OFFSET_BYTES: u64 = 8;
/// An entry has 64 bits for a place and a hash together.
const MOST_PLACE_BITS: u32 = 40;
const MOST_BUCKET_BITS: u32 = 40;

pub(crate) fn hash(bytes: &[u8]) -> u64 {
    xxhash_rust::xxh3::xxh3_64(bytes)
}

/// What the root section says of some buckets.
#[derive(Clone, Copy)]
pub(crate) struct BucketOutline {
    bucket_bits: u32,
    place_bits: u32,
    /// What the buckets and their offsets take in the file.
    pub bytes: u64,
}

impl BucketOutline {
    pub fn write(&self, out: &mut Vec<u8>) {
        put_len(out, self.bucket_bits as usize);
        put_len(out, self.place_bits as usize);
        put_number(out, self.bytes);
    }

    pub fn read(bytes: &mut Bytes) -> Result<Self> {
        let outline = Self {
            bucket_bits: bytes.below(MOST_BUCKET_BITS as usize + 1, "a count of bits")? as u32,
            place_bits: bytes.below(MOST_PLACE_BITS as usize + 1, "a count of bits")? as u32,
            bytes: bytes.number()?,
        };
        match outline.bytes >= outline.offsets_len() {
            true => Ok(outline),
            false => Err(Error::damaged("the buckets have no room for their offsets")),
        }
    }

    fn bucket_count(&self) -> u64 {
        1 << self.bucket_bits
    }

    fn offsets_len(&self) -> u64 {
        (self.bucket_count() + 1) * OFFSET_BYTES
    }

    /// The slot of a hash or of an entry, counted through all buckets.
    fn slot_of(&self, hash: u64) -> u64 {
        (hash >> self.place_bits << self.place_bits) >> (u64::BITS - self.bucket_bits - SLOT_BITS)
    }

    fn planes(&self) -> Range<u32> {
        0..self.place_bits.div_ceil(u8::BITS)
    }
}

pub(crate) struct Buckets {
    backing: Arc<Backing>,
    start: u64,
    pub outline: BucketOutline,
}

impl Buckets {
    /// The buckets at `offset`, which moves past them. The caller checks it against the file.
    pub fn at(outline: BucketOutline, backing: &Arc<Backing>, offset: &mut u64) -> Self {
        let start = std::mem::replace(offset, offset.saturating_add(outline.bytes));
        Self { backing: backing.clone(), start, outline }
    }

    /// Unpacks a bucket for `read`, which gets its steps and its planes.
    fn parse<T>(&self, number: u64, read: impl FnOnce(Bytes, &[&[u8]]) -> Result<T>) -> Result<T> {
        let parse = || {
            let buckets_len = self.outline.bytes - self.outline.offsets_len();
            let at = self.start + buckets_len + number * OFFSET_BYTES;
            let offsets = self.backing.read(at, 2 * OFFSET_BYTES)?;
            let (start, end) = offsets.split_at(OFFSET_BYTES as usize);
            let extent = little_endian(start)..little_endian(end);
            if extent.is_empty() || extent.end > buckets_len {
                return Err(Error::damaged("its offsets are wrong"));
            }
            let packed = self.backing.read(self.start + extent.start, extent.end - extent.start)?;
            let mut packed = Bytes(&packed);
            let section = Section::read(&mut packed)?;
            let raw = section.unpack(packed.0, &[])?;
            let mut raw = Bytes(&raw);
            if raw.number()? != number || section.packed_len != packed.0.len() as u64 {
                return Err(Error::damaged("it is not the one that its offset stands for"));
            }
            let [steps] = raw.lists()?;
            let planes = self.outline.planes().map(|_| raw.bytes()).collect::<Result<Vec<_>>>()?;
            raw.finish().and_then(|()| read(steps, &planes))
        };
        parse().map_err(|error| error.with_context("in a bucket"))
    }

    /// Reads and checks every bucket.
    pub fn check(&self) -> Result<()> {
        let mut ahead = 0;
        (0..self.outline.bucket_count()).try_for_each(|number| {
            // Buckets are of about one size.
            let place = self.outline.bytes / self.outline.bucket_count() * number;
            if place >= ahead {
                ahead = self.outline.bytes.min(place + Backing::STRIDE);
                self.backing.expect(once(self.start + place..self.start + ahead))?;
            }
            self.parse(number, |_, _| Ok(()))
        })
    }

    /// The places that may have what has this hash, in order. It reads one bucket.
    pub fn places_of(&self, hash: u64) -> Result<Vec<u64>> {
        let slot = self.outline.slot_of(hash);
        let wanted = slot % (1 << SLOT_BITS);
        self.parse(slot >> SLOT_BITS, |mut steps, planes| {
            let mut places = Vec::new();
            let mut slot = 0u64;
            let mut entry = 0;
            while !steps.is_empty() && slot <= wanted {
                slot = slot.saturating_add(steps.number()?);
                if slot == wanted {
                    let add = |place: u64, plane: &&[u8]| {
                        Some(place << 8 | u64::from(*plane.get(entry)?))
                    };
                    let place = planes.iter().rev().try_fold(0, add);
                    places.push(place.ok_or_else(|| Error::damaged("it has too few places"))?);
                }
                entry += 1;
            }
            places.sort_unstable();
            places.dedup();
            Ok(places)
        })
    }
}
