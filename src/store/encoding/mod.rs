//! A chunk's values as bytes. `docs/format.md` gives the encodings.
//!
//! Values are stored *directly*, as text, as `numbers` or as `binary` data, or else by a `dictionary`, whose
//! entries are stored directly in turn. `choice` finds out which is smallest, and this file reads them.

mod binary;
mod choice;
mod dictionary;
mod digits;
mod forms;
mod list;
mod numbers;
mod odd;
mod planes;
#[cfg(test)]
mod tests;

pub(super) use choice::{Encoded, encode};
pub(super) use list::{Entries, List, starts_of};

use super::facts::ValueKind;
use crate::support::wire::Bytes;
use crate::{Error, Result};
use list::wrong_count;
use numbers::NumberList;
use odd::Odd;
use std::sync::Arc;

/// The first byte of a chunk.
const PLAIN: u8 = 0;
const HEX: u8 = 3;
const DICTIONARY: u8 = 4;
const NUMBERS: u8 = 5;
const BASE64: u8 = 6;
/// Odd values, and then a direct encoding of the others.
const WITH_ODD: u8 = 7;
/// These two are read in the blocks of format 2, and no longer written.
const SMALL_DICTIONARY: u8 = 1;
const INTEGERS: u8 = 2;

/// Stands among a chunk's numbers for a value that is empty.
pub(crate) const NO_NUMBER: i64 = i64::MIN;

/// The entry of each value. It is empty if each has its own.
type Codes = Arc<[u16]>;

/// A chunk taken apart.
struct Parts<'a> {
    codes: Codes,
    odd: Odd<'a>,
    /// The direct encoding of the other entries, how many they are, and their bytes.
    encoding: u8,
    count: usize,
    bytes: Bytes<'a>,
}

impl<'a> Parts<'a> {
    fn of(chunk: &'a [u8], mut count: usize) -> Result<Self> {
        let mut bytes = Bytes(chunk);
        let mut encoding = bytes.take(1)?[0];
        let mut codes = Codes::default();
        if encoding == DICTIONARY {
            let entry_count = bytes.below(count + 1, "a count of entries")?;
            let entries = bytes.bytes()?;
            codes = dictionary::read_codes(bytes.0, count, entry_count)?;
            count = entry_count;
            bytes = Bytes(entries);
            encoding = bytes.take(1)?[0];
        }
        let mut odd = Odd::default();
        if encoding == WITH_ODD {
            odd = Odd::read(&mut bytes, count)?;
            count -= odd.0.len();
            encoding = bytes.take(1)?[0];
        }
        Ok(Self { codes, odd, encoding, count, bytes })
    }
}

fn read_small_dictionary(mut bytes: Bytes, count: usize) -> Result<(Entries, Codes)> {
    let entries = Entries::of_text(bytes.take(bytes.0.len().wrapping_sub(count))?, 256)?;
    if bytes.0.iter().any(|&code| usize::from(code) >= entries.ranges.len()) {
        return Err(wrong_count());
    }
    Ok((entries, bytes.0.iter().map(|&code| code.into()).collect()))
}

/// The entries of a chunk of `count` values, and their codes.
pub(super) fn decode(chunk: &[u8], count: usize) -> Result<(Entries, Codes)> {
    if let [SMALL_DICTIONARY, rest @ ..] = chunk {
        return read_small_dictionary(Bytes(rest), count);
    }
    let Parts { codes, odd, encoding, count, bytes } = Parts::of(chunk, count)?;
    let entries = match encoding {
        PLAIN => Entries::of_text(bytes.0, count)?,
        NUMBERS => NumberList::read(bytes, count)?.print()?,
        INTEGERS => NumberList::read_integers(bytes, count)?.print()?,
        HEX => binary::print_hex(bytes, count)?,
        BASE64 => binary::print_base64(bytes, count)?,
        _ => return Err(Error::damaged(format_args!("{encoding} is no encoding here"))),
    };
    if entries.ranges.len() != count {
        return Err(wrong_count());
    }
    Ok((odd.among_entries(entries)?, codes))
}

/// The number of each value of a chunk of this kind, and ten to the power of their scale. Nothing is printed.
pub(super) fn decode_numbers(
    chunk: &[u8],
    count: usize,
    kind: ValueKind,
) -> Result<(Vec<i64>, u64)> {
    let Parts { codes, odd, encoding, count, bytes } = Parts::of(chunk, count)?;
    let list = (encoding == NUMBERS).then(|| NumberList::read(bytes, count)).transpose()?;
    let Some(list) = list.filter(|list| list.kind(&odd) == kind) else {
        return Err(Error::damaged("a chunk's values are not of the kind that is listed"));
    };
    let divisor = forms::POWERS_OF_TEN[usize::from(list.scale)];
    let mut numbers = list.into_numbers();
    if !odd.0.is_empty() {
        numbers = odd.among(numbers.into_iter(), |_| NO_NUMBER);
    }
    if !codes.is_empty() {
        numbers = codes.iter().map(|&code| numbers[usize::from(code)]).collect();
    }
    Ok((numbers, divisor))
}
