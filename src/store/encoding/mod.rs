//! A chunk's values as bytes, in whichever encoding compresses best.

use super::section::estimate;
use crate::support::id::HashMap;
use crate::support::wire::{Bytes, put_bytes, put_len, put_number, unzigzag, zigzag};
use crate::xml::END_OF_VALUE;
use crate::{Error, Result};
use std::borrow::Cow;

/// The values as they are.
const PLAIN: u8 = 0;
/// Up to 256 distinct values, and a byte for each value that picks one.
const DICTIONARY: u8 = 1;
/// Numbers after one prefix, or their differences, a byte of each at a time.
const INTEGERS: u8 = 2;
/// Hexadecimal strings of one length, as the bytes that they spell.
const HEX: u8 = 3;

/// Fewer values are not worth a trial.
const MIN_VALUES: usize = 16;
/// Longer chunks stay plain, which bounds what a few bytes can expand to.
const MAX_ENCODED_BYTES: usize = 32 << 20;
const MAX_PREFIX: usize = 64;
const MAX_DIGITS: usize = 18;
const HEX_DIGITS: [&[u8; 16]; 2] = [b"0123456789abcdef", b"0123456789ABCDEF"];

/// The values in `text`, where each is ended by [`END_OF_VALUE`].
pub(super) fn split(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut start = 0;
    memchr::memchr_iter(END_OF_VALUE, text)
        .map(move |end| &text[std::mem::replace(&mut start, end + 1)..end])
}

/// The number that these digits spell, with any zeros before it.
fn number(digits: &[u8]) -> Option<u64> {
    let add = |number: u64, digit: &u8| {
        digit.is_ascii_digit().then(|| 10 * number + u64::from(digit - b'0'))
    };
    (1..=MAX_DIGITS).contains(&digits.len()).then(|| digits.iter().try_fold(0, add))?
}

/// The number, if this is its shortest spelling.
pub(crate) fn integer(digits: &[u8]) -> Option<u64> {
    number(digits).filter(|_| digits.len() == 1 || digits[0] != b'0')
}

pub(super) fn plain(text: &[u8], out: &mut Vec<u8>) {
    out.push(PLAIN);
    out.extend(text);
}

pub(super) fn encode(text: &[u8], out: &mut Vec<u8>) {
    let values: Vec<&[u8]> = split(text).collect();
    if values.len() < MIN_VALUES || text.len() > MAX_ENCODED_BYTES {
        return plain(text, out);
    }
    let others = [dictionary(&values), hex(&values)].into_iter().flatten().chain(integers(&values));
    match others.map(|bytes| (estimate(&bytes), bytes)).min() {
        Some((len, bytes)) if len <= estimate(text) => out.extend(bytes),
        _ => plain(text, out),
    }
}

fn dictionary(values: &[&[u8]]) -> Option<Vec<u8>> {
    let mut out = vec![DICTIONARY];
    let mut codes = Vec::new();
    let mut known = HashMap::default();
    for &value in values {
        let next = known.len();
        let code = *known.entry(value).or_insert_with(|| {
            out.extend(value.iter().chain([&END_OF_VALUE]));
            next
        });
        codes.push(u8::try_from(code).ok()?);
    }
    out.extend(codes);
    (2 * known.len() <= values.len()).then_some(out)
}

fn hex(values: &[&[u8]]) -> Option<Vec<u8>> {
    let len = Some(values[0].len()).filter(|len| *len >= 4 && len % 2 == 0)?;
    let spell = |(case, digits): (u8, &[u8; 16])| {
        let mut nibbles = [None; 256];
        for (nibble, &digit) in (0u8..).zip(digits) {
            nibbles[usize::from(digit)] = Some(nibble);
        }
        let mut out = vec![HEX, case];
        put_len(&mut out, len / 2);
        for value in values {
            for pair in Some(value).filter(|value| value.len() == len)?.chunks_exact(2) {
                out.push(nibbles[usize::from(pair[0])]? << 4 | nibbles[usize::from(pair[1])]?);
            }
        }
        Some(out)
    };
    (0..).zip(HEX_DIGITS).find_map(spell)
}

/// The values encoded as offsets and as differences, or nothing unless they are numbers.
fn integers(values: &[&[u8]]) -> Vec<Vec<u8>> {
    let digits = values[0].iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
    let prefix = &values[0][..MAX_PREFIX.min(values[0].len() - digits)];
    let all = |read: &dyn Fn(&[u8]) -> Option<u64>| -> Option<Vec<u64>> {
        values.iter().map(|value| read(value.strip_prefix(prefix)?)).collect()
    };
    let padded =
        || all(&|value| number(value).filter(|_| value.len() == digits)).map(|all| (digits, all));
    let Some((width, numbers)) = all(&integer).map(|all| (0, all)).or_else(padded) else {
        return Vec::new();
    };
    let encode = |is_delta: bool| {
        let base = if is_delta { numbers[0] } else { numbers.iter().copied().min().unwrap_or(0) };
        let previous = std::iter::once(&base).chain(&numbers);
        let code = |(number, previous): (&u64, &u64)| match is_delta {
            true => zigzag(number.wrapping_sub(*previous)),
            false => number - base,
        };
        let codes: Vec<u64> = numbers.iter().zip(previous).map(code).collect();
        let planes = codes.iter().fold(1, |all, code| all | code).ilog2() / 8 + 1;
        let mut out = vec![INTEGERS, is_delta.into(), width as u8];
        put_bytes(&mut out, prefix);
        put_number(&mut out, base);
        (0..planes)
            .for_each(|plane| out.extend(codes.iter().map(|code| (code >> (8 * plane)) as u8)));
        out
    };
    vec![encode(false), encode(true)]
}

/// The text of `count` values. If there are codes, the text is of the distinct ones. A text that has to
/// be printed is owned, and `ended` is then told where each of its values ends.
pub(super) fn decode(
    bytes: &[u8],
    count: usize,
    ended: impl FnMut(usize),
) -> Result<(Cow<'_, [u8]>, &[u8])> {
    let mut bytes = Bytes(bytes);
    Ok(match bytes.below(usize::from(HEX) + 1, "an encoding")? as u8 {
        PLAIN => (bytes.0.into(), &[]),
        DICTIONARY => (bytes.take(bytes.0.len().wrapping_sub(count))?.into(), bytes.0),
        INTEGERS => (print_integers(bytes, count, ended)?.into(), &[]),
        _ => (print_hex(bytes, ended)?.into(), &[]),
    })
}

fn print_hex(mut bytes: Bytes, mut ended: impl FnMut(usize)) -> Result<Vec<u8>> {
    let digits = HEX_DIGITS[usize::from(bytes.flag()?)];
    let len = bytes.count()?.max(1);
    let pairs: [[u8; 2]; 256] = std::array::from_fn(|byte| [digits[byte / 16], digits[byte % 16]]);
    let mut text = vec![END_OF_VALUE; bytes.0.len() / len * (2 * len + 1)];
    let values = text.chunks_exact_mut(2 * len + 1).zip(bytes.0.chunks_exact(len));
    for (number, (value, bytes)) in values.enumerate() {
        for (pair, &byte) in value.as_chunks_mut().0.iter_mut().zip(bytes) {
            *pair = pairs[usize::from(byte)];
        }
        ended(number * (2 * len + 1) + 2 * len);
    }
    Ok(text)
}

/// The eight digits of a number below 10^8, as the bytes of a word in memory, each from 0 to 9. All
/// divisions of a step are made at once, by multiplying.
#[inline(always)]
fn eight_digits(number: u64) -> u64 {
    let fours = (number / 10_000) | (number % 10_000) << 32;
    let hundreds = ((fours * 10_486) >> 20) & 0x7f_0000_007f;
    let twos = hundreds | (fours - 100 * hundreds) << 16;
    let tens = ((twos * 103) >> 10) & 0x000f_000f_000f_000f;
    tens | (twos - 10 * tens) << 8
}

/// Appends a number, with zeros before it up to `width` digits, which is at least 1.
#[inline(always)]
fn push_number(text: &mut Vec<u8>, number: u64, width: usize) {
    const EIGHT_DIGITS: u64 = 100_000_000;
    #[inline(never)]
    fn push_high_digits(text: &mut Vec<u8>, number: u64, width: usize) {
        push_number(text, number / EIGHT_DIGITS, width.saturating_sub(8).max(1));
    }
    let is_long = number >= EIGHT_DIGITS || width > 8;
    if is_long {
        push_high_digits(text, number, width);
    }
    let digits = eight_digits(number % EIGHT_DIGITS);
    let zeros = if is_long { 0 } else { (digits.trailing_zeros() as usize / 8).min(8 - width) };
    // Copying all eight bytes and dropping some is faster than a copy of varying length.
    let spelled = (digits | u64::from_le_bytes([b'0'; 8])) >> (8 * zeros);
    text.extend_from_slice(&spelled.to_le_bytes());
    text.truncate(text.len() - zeros);
}

fn print_integers(mut bytes: Bytes, count: usize, mut ended: impl FnMut(usize)) -> Result<Vec<u8>> {
    let is_delta = bytes.flag()?;
    let width = bytes.below(MAX_DIGITS + 1, "a width")?;
    let prefix = bytes.bytes()?;
    let mut base = bytes.number()?;
    if prefix.len() > MAX_PREFIX || !(1..=8).any(|planes| planes * count == bytes.0.len()) {
        return Err(Error::damaged("a chunk's numbers do not fill its planes"));
    }
    if prefix.contains(&END_OF_VALUE) {
        return Err(Error::damaged("a chunk has too few or too many values"));
    }
    let mut codes = vec![0u64; count];
    for plane in bytes.0.chunks(count).rev() {
        codes.iter_mut().zip(plane).for_each(|(code, &byte)| *code = *code << 8 | u64::from(byte));
    }
    let mut text = Vec::with_capacity((count * (prefix.len() + 8) + 8).min(MAX_ENCODED_BYTES));
    for code in codes {
        let number = base.wrapping_add(if is_delta { unzigzag(code) } else { code });
        base = if is_delta { number } else { base };
        if !prefix.is_empty() {
            text.extend(prefix);
        }
        push_number(&mut text, number, width.max(1));
        ended(text.len());
        text.push(END_OF_VALUE);
        if text.len() > MAX_ENCODED_BYTES {
            return Err(Error::damaged("a chunk's numbers are too long"));
        }
    }
    text.shrink_to_fit();
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    fn column() -> impl Strategy<Value = Vec<String>> {
        let shapes = [
            "[0-9]{1,20}",
            "[1-9][0-9]{0,17}",
            "id-[0-9]{4}",
            "[0-9a-f]{8}",
            "[0-9A-F]{4}",
            "(a|é|)",
        ];
        prop::sample::select(shapes.to_vec())
            .prop_flat_map(|shape| prop::collection::vec(shape, 1..60))
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), ..Config::default() })]

        #[test]
        fn numbers_are_printed_as_the_standard_library_prints_them(bits: u64, shift in 0..64, width in 1..=MAX_DIGITS) {
            let number = bits >> shift;
            let mut text = Vec::new();
            push_number(&mut text, number, width);
            prop_assert_eq!(String::from_utf8(text).unwrap(), format!("{number:0width$}"));
        }

        #[test]
        fn every_encoding_that_applies_gives_the_values_back(column in column()) {
            let values: Vec<&[u8]> = column.iter().map(String::as_bytes).collect();
            for bytes in [dictionary(&values), hex(&values)].into_iter().flatten().chain(integers(&values)) {
                let (text, codes) = decode(&bytes, values.len(), drop).unwrap();
                let entries: Vec<&[u8]> = split(&text).collect();
                let picked: Vec<&[u8]> = codes.iter().map(|&code| entries[usize::from(code)]).collect();
                prop_assert_eq!(if codes.is_empty() { &entries } else { &picked }, &values);
            }
        }
    }
}
