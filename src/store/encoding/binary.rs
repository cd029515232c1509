//! Chunks of bytes that are spelled in hexadecimal or in base64.

use super::list::{Entries, List, wrong_count};
use super::odd::Odd;
use crate::support::wire::{Bytes, Lists, put_len};
use crate::{Error, Result};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

const HEX_DIGITS: [&[u8; 16]; 2] = [b"0123456789abcdef", b"0123456789ABCDEF"];
const LEAST_HEX_DIGITS: usize = 4;
/// Base64 often holds an array of numbers of 4 or 8 bytes. Those compress better a byte of each at a time.
const WIDTHS: [usize; 3] = [1, 4, 8];
/// So many bytes of a value show its width.
const WIDTH_SAMPLE: usize = 512;

/// Appends values of the length and the case that are commonest among these.
pub(super) fn put_hex<'a>(values: List<'a>, out: &mut Lists) -> Option<Odd<'a>> {
    let mut lens: Vec<usize> = values.spread(9).map(<[u8]>::len).collect();
    lens.sort_unstable();
    let len = Some(lens[lens.len() / 2]).filter(|len| *len >= LEAST_HEX_DIGITS && len % 2 == 0)?;
    let with =
        |is_such: fn(&u8) -> bool| values.spread(9).filter(|v| v.iter().any(is_such)).count();
    let is_capital = with(u8::is_ascii_uppercase) > with(u8::is_ascii_lowercase);
    let mut nibbles = [None; 256];
    for (nibble, &digit) in (0u8..).zip(HEX_DIGITS[usize::from(is_capital)]) {
        nibbles[usize::from(digit)] = Some(nibble);
    }
    let out = &mut out.bytes;
    out.push(is_capital.into());
    put_len(out, len / 2);
    let mut odd = Odd::default();
    for (place, value) in values.iter().enumerate() {
        let start = out.len();
        let byte = |&[high, low]: &[u8; 2]| {
            Some(nibbles[usize::from(high)]? << 4 | nibbles[usize::from(low)]?)
        };
        out.extend(value.as_chunks().0.iter().map_while(byte));
        if value.len() != len || out.len() - start != len / 2 {
            out.truncate(start);
            odd.add(place, value, values.len())?;
        }
    }
    Some(odd)
}

pub(super) fn print_hex(mut bytes: Bytes, count: usize) -> Result<Entries> {
    let digits = HEX_DIGITS[usize::from(bytes.flag()?)];
    let len = bytes.count()?.max(1);
    if len.checked_mul(count) != Some(bytes.0.len()) {
        return Err(wrong_count());
    }
    let pairs: [[u8; 2]; 256] = std::array::from_fn(|byte| [digits[byte / 16], digits[byte % 16]]);
    let mut entries = Entries::new(count, count * (2 * len + 1));
    for value in bytes.0.chunks_exact(len) {
        entries.text.extend(value.iter().flat_map(|&byte| pairs[usize::from(byte)]));
        entries.end_value()?;
    }
    Ok(entries)
}

/// The place among [`WIDTHS`] of the width of the numbers that these bytes seem to be. Neighbouring numbers
/// have equal high bytes.
fn width_of(bytes: &[u8]) -> usize {
    let sample = &bytes[..bytes.len().min(WIDTH_SAMPLE)];
    let equal = |width: usize| match bytes.len().is_multiple_of(width) {
        true => sample.iter().zip(sample.iter().skip(width)).filter(|(a, b)| a == b).count(),
        false => 0,
    };
    let [_, four, eight] = WIDTHS.map(equal);
    match four.max(eight) > sample.len() / 16 {
        true if 2 * eight > 3 * four => 2,
        true => 1,
        false => 0,
    }
}

/// Only base64 in its usual alphabet, with its padding and with no space, comes back as it was.
pub(super) fn put_base64<'a>(values: List<'a>, out: &mut Lists) -> Option<Odd<'a>> {
    let mut odd = Odd::default();
    let mut by_width = WIDTHS.map(|_| Vec::new());
    let mut decoded = Vec::new();
    for (place, value) in values.iter().enumerate() {
        decoded.clear();
        if STANDARD.decode_vec(value, &mut decoded).is_err() {
            odd.add(place, value, values.len())?;
            continue;
        }
        let width = width_of(&decoded);
        put_len(&mut out.bytes, WIDTHS.len() * decoded.len() + width);
        by_width[width].extend_from_slice(&decoded);
    }
    for (width, bytes) in WIDTHS.into_iter().zip(by_width) {
        for plane in 0..width {
            out.begin_list();
            out.bytes.extend(bytes.chunks_exact(width).map(|number| number[plane]));
        }
    }
    Some(odd)
}

/// The bytes of the numbers that have these planes.
fn interleave(planes: &[u8], width: usize) -> Vec<u8> {
    let mut bytes = vec![0; planes.len()];
    for (place, plane) in planes.chunks((planes.len() / width).max(1)).enumerate() {
        bytes.chunks_exact_mut(width).zip(plane).for_each(|(number, &byte)| number[place] = byte);
    }
    bytes
}

pub(super) fn print_base64(mut bytes: Bytes, count: usize) -> Result<Entries> {
    let mut values = Vec::with_capacity(count);
    let mut totals = [0usize; WIDTHS.len()];
    for _ in 0..count {
        let code = bytes.below(WIDTHS.len() * (bytes.0.len() + 1), "a length")?;
        let len = code / WIDTHS.len();
        let width = code % WIDTHS.len();
        if !len.is_multiple_of(WIDTHS[width]) {
            return Err(Error::damaged("some bytes do not fill their planes"));
        }
        totals[width] = totals[width].saturating_add(len);
        values.push((len, width));
    }
    let mut entries = Entries::new(count, bytes.0.len() / 3 * 4 + 5 * count);
    let mut by_width = Vec::new();
    for (width, total) in WIDTHS.into_iter().zip(totals) {
        by_width.push(interleave(bytes.take(total)?, width));
    }
    bytes.finish()?;
    let mut rests: Vec<Bytes> = by_width.iter().map(|bytes| Bytes(bytes)).collect();
    for (len, width) in values {
        let start = entries.text.len();
        entries.text.resize(start + len.div_ceil(3) * 4, 0);
        let printed = STANDARD.encode_slice(rests[width].take(len)?, &mut entries.text[start..]);
        printed.map_err(Error::damaged)?;
        entries.end_value()?;
    }
    Ok(entries)
}
