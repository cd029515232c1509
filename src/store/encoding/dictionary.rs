//! A chunk as its distinct values, the *entries*, and a code for each value.
//!
//! Code 0 is the next entry that has not come yet, and any other is one more than an earlier entry's place.

use super::list::{List, wrong_count};
use crate::Result;
use crate::support::id::HashMap;
use crate::xml::END_OF_VALUE;
use std::sync::Arc;

/// Reading any value unpacks all the entries, so they take at most so much.
const MOST_ENTRY_BYTES: usize = 512 << 10;
/// A chunk ends once it has so many values, and as many as its entries have bytes.
const ENOUGH_VALUES: usize = 1 << 15;

pub(super) struct Dictionary {
    /// Each is ended by [`END_OF_VALUE`].
    pub entries: Vec<u8>,
    pub entry_count: usize,
    pub codes: Vec<u16>,
}

impl Dictionary {
    /// That of as many of the first values as make a chunk.
    pub fn of_first(values: List) -> Self {
        let mut entries = Vec::new();
        let mut codes = Vec::new();
        let mut known = HashMap::default();
        let mut last = None;
        for value in values.iter() {
            let code = match last {
                Some((last_value, code)) if last_value == value => code,
                _ => {
                    let next = known.len() as u16 + 1;
                    let code = *known.entry(value).or_insert(next);
                    last = Some((value, code));
                    if code == next {
                        entries.extend_from_slice(value);
                        entries.push(END_OF_VALUE);
                    }
                    if code == next { 0 } else { code }
                }
            };
            codes.push(code);
            let is_full = known.len() == u16::MAX.into() || entries.len() > MOST_ENTRY_BYTES;
            // A few values that are left would be a chunk that is hardly more than its entries.
            let enough = ENOUGH_VALUES.max(entries.len());
            if is_full || (codes.len() >= enough && values.len() - codes.len() >= enough / 2) {
                break;
            }
        }
        Self { entries, entry_count: known.len(), codes }
    }
}

/// The entry of each of `count` values, from the planes of their codes.
pub(super) fn read_codes(planes: &[u8], count: usize, entry_count: usize) -> Result<Arc<[u16]>> {
    let mut next = 0u16;
    let mut is_wrong = false;
    let mut entry = |code: u16| {
        is_wrong |= code > next;
        let entry = if code == 0 { next } else { code - 1 };
        next = next.saturating_add((code == 0).into());
        entry
    };
    let entries: Arc<[u16]> = match planes.split_at_checked(count).ok_or_else(wrong_count)? {
        (low, []) => low.iter().map(|&code| entry(code.into())).collect(),
        (low, high) => low
            .iter()
            .zip(high)
            .map(|(&low, &high)| entry(u16::from_le_bytes([low, high])))
            .collect(),
    };
    let is_whole = entries.len() == count && planes.len() <= 2 * count;
    let has_all =
        entries.iter().copied().max().map(|last| usize::from(last) + 1) == Some(entry_count);
    if is_whole && has_all && !is_wrong { Ok(entries) } else { Err(wrong_count()) }
}
