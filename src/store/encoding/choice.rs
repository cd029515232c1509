//! Choosing an encoding for a strip of a column, by what zstd's fastest level makes of a sample in each.

use super::dictionary::Dictionary;
use super::list::{List, MOST_PRINTED_BYTES, starts_of};
use super::numbers::NumberList;
use super::{BASE64, DICTIONARY, HEX, NUMBERS, PLAIN, WITH_ODD, binary, planes};
use crate::store::facts::{Bounds, Facts, ValueKind};
use crate::store::section::{estimate, estimate_text};
use crate::support::wire::{Lists, put_len};
use crate::xml::Syntax;
use std::cell::LazyCell;

/// Less text is not worth a trial.
const LEAST_BYTES: usize = 512;
/// A sample is a sixteenth of the text, within these bounds.
const LEAST_SAMPLE_BYTES: usize = 4 << 10;
const MOST_SAMPLE_BYTES: usize = 32 << 10;
/// Text gains from its own repeats too, so a dictionary is compared with a longer sample.
const LONG_SAMPLE_BYTES: usize = 256 << 10;
/// Numbers of a known kind can be read without their text, which is worth a byte for so many values.
const VALUES_A_BYTE: usize = 8;
/// A dictionary spares a query most comparisons, which is worth a byte for so many values.
const CODES_A_BYTE: usize = 64;
/// The direct encodings besides text. Of two that are as small, the earlier is taken.
const TYPED: [u8; 3] = [NUMBERS, HEX, BASE64];

/// Consecutive values as a chunk.
pub(in crate::store) struct Encoded {
    pub lists: Lists,
    pub values: u32,
    pub facts: Facts,
    /// Whether it has text, which may share words with other chunks.
    pub has_text: bool,
}

impl Encoded {
    /// So many values as they are, of which nothing is known.
    pub fn of_text(text: &[u8], values: usize) -> Self {
        let lists = Lists { bytes: [&[PLAIN], text].concat(), starts: Vec::new() };
        Self { lists, values: values as u32, facts: Facts::default(), has_text: true }
    }

    pub fn plain(values: List, syntax: Syntax) -> Self {
        Self::of_text(values.text(), values.len()).with_bounds(values, values, syntax)
    }

    pub fn len(&self) -> usize {
        self.lists.bytes.len()
    }

    /// The `entries` have each of the `values` at least once.
    fn with_bounds(mut self, values: List, entries: List, syntax: Syntax) -> Self {
        if values.text().len() >= Bounds::WORTHWHILE_BYTES {
            self.facts.bounds = Bounds::of(entries, syntax);
        }
        self
    }

    /// The values in one of the [`TYPED`] encodings, if most of them fit that.
    pub(super) fn typed(encoding: u8, values: List) -> Option<Self> {
        let mut lists = Lists { bytes: vec![encoding], starts: Vec::new() };
        let mut facts = Facts::default();
        let odd = match encoding {
            HEX => binary::put_hex(values, &mut lists)?,
            BASE64 => binary::put_base64(values, &mut lists)?,
            _ => {
                let (numbers, odd) = NumberList::of(values)?;
                numbers.write(&mut lists);
                facts.kind = numbers.kind(&odd);
                odd
            }
        };
        if !odd.0.is_empty() {
            let others = std::mem::take(&mut lists);
            lists.bytes.push(WITH_ODD);
            odd.write(&mut lists.bytes);
            lists.append(&others);
        }
        Some(Self { lists, values: values.len() as u32, facts, has_text: false })
    }

    /// As many of the first values as make a chunk with a dictionary, unless few of them repeat.
    pub(super) fn by_dictionary(values: List, syntax: Syntax) -> Option<Self> {
        let Dictionary { entries, entry_count, codes } = Dictionary::of_first(values);
        let values = values.slice(0..codes.len());
        if 4 * entries.len() > 3 * values.text().len() {
            return None;
        }
        let starts = starts_of(&entries, entry_count);
        let entries = List::new(&entries, &starts);
        let numbers = Self::typed(NUMBERS, entries);
        let mut stored = (numbers.filter(|numbers| numbers.facts.kind != ValueKind::Unknown))
            .or_else(|| Self::typed(best_typed(entries)?.0, entries))
            .unwrap_or_else(|| Self::of_text(entries.text(), entry_count));
        if entries.iter().all(|entry| matches!(entry, b"" | b"true" | b"false")) {
            stored.facts.kind = ValueKind::Booleans;
        }
        let mut lists = Lists { bytes: vec![DICTIONARY], starts: Vec::new() };
        put_len(&mut lists.bytes, entry_count);
        put_len(&mut lists.bytes, stored.len());
        lists.append(&stored.lists);
        planes::put(&codes, &mut lists);
        let encoded = Self { lists, values: codes.len() as u32, ..stored };
        Some(encoded.with_bounds(values, entries, syntax))
    }
}

/// What these values take once they are compressed to so many bytes, for each byte of their text.
fn cost(packed_bytes: usize, values: List) -> f64 {
    packed_bytes as f64 / values.text().len() as f64
}

/// The typed encoding that suits the values best and its cost, unless text is smaller.
fn best_typed(values: List) -> Option<(u8, f64)> {
    let len = Some(values.text().len()).filter(|&len| len >= LEAST_BYTES)?;
    let sample = values.sample((len / 16).clamp(LEAST_SAMPLE_BYTES, MOST_SAMPLE_BYTES));
    let as_text = LazyCell::new(|| estimate_text(sample.text()));
    let trial = |encoding| {
        let chunk = Encoded::typed(encoding, sample)?;
        let bytes = estimate(&chunk.lists);
        let allowance =
            if chunk.facts.kind == ValueKind::Unknown { 0 } else { sample.len() / VALUES_A_BYTE };
        Some((encoding, bytes)).filter(|_| bytes <= *as_text + allowance)
    };
    let (encoding, bytes) = TYPED.into_iter().filter_map(trial).min_by_key(|&(_, bytes)| bytes)?;
    Some((encoding, cost(bytes, sample)))
}

/// The values as chunks with dictionaries, if the first such chunk costs less than `rival` gives.
fn by_dictionaries(
    mut values: List,
    syntax: Syntax,
    rival: impl FnOnce() -> f64,
) -> Option<Vec<Encoded>> {
    let mut chunks = Vec::new();
    let mut rival = Some(rival);
    while values.len() > 0 {
        let chunk = Encoded::by_dictionary(values, syntax)?;
        let count = chunk.values as usize;
        let costs_more = |rival: f64| {
            let bytes = estimate(&chunk.lists).saturating_sub(count / CODES_A_BYTE);
            cost(bytes, values.slice(0..count)) > rival
        };
        if rival.take().is_some_and(|rival| costs_more(rival())) {
            return None;
        }
        chunks.push(chunk);
        values = values.slice(count..values.len());
    }
    Some(chunks)
}

/// The values as chunks, unless they are best left as text. A chunk without a dictionary has up to `chunk_bytes`
/// of their text.
pub(in crate::store) fn encode(
    values: List,
    syntax: Syntax,
    chunk_bytes: usize,
) -> Option<Vec<Encoded>> {
    if !(LEAST_BYTES..=MOST_PRINTED_BYTES).contains(&values.text().len()) {
        return None;
    }
    let typed = best_typed(values);
    let rival = || match typed {
        // Numbers are read faster without codes, so a dictionary must gain a tenth.
        Some((_, cost)) => 0.9 * cost,
        None => {
            let sample = values.sample(LONG_SAMPLE_BYTES);
            cost(estimate_text(sample.text()), sample)
        }
    };
    by_dictionaries(values, syntax, rival).or_else(|| {
        let (encoding, _) = typed?;
        let chunk = |part| match Encoded::typed(encoding, part) {
            Some(typed) => typed.with_bounds(part, part, syntax),
            None => Encoded::plain(part, syntax),
        };
        Some(values.parts(chunk_bytes).map(chunk).collect())
    })
}
