//! Lists of numbers that take about the bits that they need, and are still read at random in O(1).
//!
//! Most ids and offsets of an index are small, or close to their neighbours, but no width fits every
//! grammar. So each list finds its own.

use super::id::heap_bytes;
use std::ops::Range;

const PACK_LEN: usize = 64;

/// [`PACK_LEN`] numbers, as their differences from the least of them, each in the same number of bits.
#[derive(Clone, Copy)]
struct Pack {
    least: u64,
    /// Where the pack begins among the bytes, divided by 8.
    start: u32,
    /// The width is 1 to 56, or 64, so that one read of eight bytes gets a whole number.
    bits: u32,
}

/// Numbers that are close to their neighbours. This list is smaller than [`Triples`], and slower.
#[derive(Default)]
pub(crate) struct Numbers {
    packs: Vec<Pack>,
    /// Eight spare bytes follow the last number, so that any number can be read as the widest is.
    bytes: Vec<u8>,
}

impl FromIterator<u64> for Numbers {
    fn from_iter<I: IntoIterator<Item = u64>>(numbers: I) -> Self {
        let mut numbers = numbers.into_iter().peekable();
        let mut list = Self::default();
        let mut pack = Vec::with_capacity(PACK_LEN);
        while numbers.peek().is_some() {
            pack.clear();
            pack.extend(numbers.by_ref().take(PACK_LEN));
            list.add_pack(&pack);
        }
        list.bytes.extend([0; 8]);
        list.packs.shrink_to_fit();
        list.bytes.shrink_to_fit();
        list
    }
}

impl Numbers {
    fn add_pack(&mut self, numbers: &[u64]) {
        let widen =
            |(least, most): (u64, u64), &number: &u64| (least.min(number), most.max(number));
        let (least, most) = numbers.iter().fold((u64::MAX, 0), widen);
        let needed = u64::BITS - (most - least).leading_zeros();
        let bits = if needed > 56 { 64 } else { needed.max(1) };
        self.packs.push(Pack { least, start: (self.bytes.len() / 8) as u32, bits });
        let mut pending = 0u128;
        let mut pending_bits = 0;
        for &number in numbers {
            pending |= u128::from(number - least) << pending_bits;
            pending_bits += bits;
            if pending_bits >= u64::BITS {
                self.bytes.extend((pending as u64).to_le_bytes());
                pending >>= u64::BITS;
                pending_bits -= u64::BITS;
            }
        }
        if pending_bits > 0 {
            self.bytes.extend((pending as u64).to_le_bytes());
        }
    }

    #[inline(always)]
    pub fn get(&self, place: usize) -> u64 {
        let Pack { least, start, bits } = self.packs[place / PACK_LEN];
        let bit = place % PACK_LEN * bits as usize;
        let first = 8 * start as usize + bit / 8;
        let word =
            u64::from_le_bytes(self.bytes[first..first + 8].try_into().expect("they are eight"));
        least + ((word >> (bit % 8)) & (u64::MAX >> (u64::BITS - bits)))
    }

    /// Like [`get`](Self::get), for a number that is a place in some list.
    #[inline]
    pub fn index(&self, place: usize) -> usize {
        self.get(place) as usize
    }

    /// The last place in `range`, whose numbers rise from 0, with a number of at most `bound`.
    #[inline]
    pub fn floor(&self, range: Range<usize>, bound: u64) -> usize {
        let mut found = range.start;
        let mut left = range.len();
        while left > 1 {
            let middle = found + left / 2;
            found = std::hint::select_unpredictable(self.get(middle) <= bound, middle, found);
            left -= left / 2;
        }
        found
    }

    pub fn heap_bytes(&self) -> usize {
        heap_bytes(&self.packs) + heap_bytes(&self.bytes)
    }
}

/// Records of three ids, each in as many whole bytes as the greatest of its kind needs.
pub(crate) struct Triples {
    /// Spare bytes follow the last record, so that any record can be read as the widest is.
    bytes: Vec<u8>,
    /// Where the second id begins in a record, where the third does, and where the record ends.
    ends: [u8; 3],
    masks: [u32; 3],
}

impl Triples {
    /// A read takes so many bytes at once, so that the three ids share one check of the bounds.
    const WINDOW: usize = 20;

    pub fn new(records: &[[u32; 3]]) -> Self {
        let used_bits = |all: [u32; 3], record: &[u32; 3]| [0, 1, 2].map(|id| all[id] | record[id]);
        let used = records.iter().fold([1; 3], used_bits);
        let widths = used.map(|bits| (u32::BITS - bits.leading_zeros()).div_ceil(8) as u8);
        let ends = [widths[0], widths[0] + widths[1], widths.iter().sum()];
        let mut bytes = vec![0; records.len() * usize::from(ends[2]) + Self::WINDOW];
        for (place, record) in records.iter().enumerate() {
            // What an id writes past its width is zeros, which the next one overwrites.
            for (start, id) in [0, ends[0], ends[1]].into_iter().zip(record) {
                bytes[place * usize::from(ends[2]) + usize::from(start)..][..4]
                    .copy_from_slice(&id.to_le_bytes());
            }
        }
        Self { bytes, ends, masks: widths.map(|width| u32::MAX >> (32 - 8 * width)) }
    }

    #[inline(always)]
    pub fn get(&self, place: u32) -> [u32; 3] {
        let start = place as usize * usize::from(self.ends[2]);
        let window = &self.bytes[start..start + Self::WINDOW];
        let id = |offset: u8, mask: u32| {
            let bytes =
                window[usize::from(offset % 16)..].first_chunk().expect("the window has room");
            u32::from_le_bytes(*bytes) & mask
        };
        [id(0, self.masks[0]), id(self.ends[0], self.masks[1]), id(self.ends[1], self.masks[2])]
    }

    pub fn heap_bytes(&self) -> usize {
        heap_bytes(&self.bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_every_width_come_back() {
        let mut random = fastrand::Rng::with_seed(1);
        for (bits, len) in (0..=64).flat_map(|bits| [1, 63, 64, 65, 200].map(|len| (bits, len))) {
            let most = u64::MAX.checked_shr(64 - bits).unwrap_or(0);
            let base = random.u64(..=u64::MAX - most);
            let plain: Vec<u64> = (0..len).map(|_| base + random.u64(..=most)).collect();
            let numbers: Numbers = plain.iter().copied().collect();
            assert!((0..len).map(|place| numbers.get(place)).eq(plain));
        }
    }

    #[test]
    fn the_floor_is_the_last_that_is_no_greater() {
        let numbers: Numbers = [9, 9].into_iter().chain((0..150).map(|n| 3 * n)).collect();
        (0..500).for_each(|bound| {
            assert_eq!(numbers.floor(2..152, bound), 2 + (bound as usize / 3).min(149))
        });
    }

    #[test]
    fn triples_of_every_width_come_back() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let shifts = [(); 3].map(|()| random.u32(..32));
            let plain: Vec<[u32; 3]> =
                (0..9).map(|_| shifts.map(|shift| random.u32(..) >> shift)).collect();
            let triples = Triples::new(&plain);
            assert!((0..9).map(|place| triples.get(place)).eq(plain));
        }
    }
}
