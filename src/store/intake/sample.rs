//! Whether an element name has a key, judged by some of its elements.
//!
//! An attribute is a candidate if most elements have it, and its values are a few words. It is the key if it
//! foretells how the other values look: if a value looks like the last one with the same key much more often than
//! like the last one of all.

use super::keys::can_be_key;
use crate::support::id::HashMap;
use crate::xml::{FieldSource, StringId};

/// A sample has from the first to the second number of elements.
pub(super) const LEAST_SAMPLE: usize = 64;
const MOST_ELEMENTS: usize = 1024;
const MOST_COLUMNS: usize = 16;
/// Each key comes so often on average, at least.
const LEAST_GROUP: usize = 3;
/// A key must foretell one more value for every so many elements.
const ELEMENTS_A_GAIN: usize = 5;

/// How a value looks: a bit for each kind of character in its first bytes, and the length of a number.
#[derive(Clone, Copy, PartialEq)]
struct Look(u64);

impl Look {
    fn of(value: &[u8]) -> Self {
        let kind = |byte: &u8| match byte {
            b'0'..=b'9' => 1,
            b'a'..=b'z' | b' ' => 2,
            b'A'..=b'Z' => 4,
            ..0x80 => 8,
            // The first byte of a character tells its script well enough.
            0x80..0xc4 => 0,
            _ => 16 << ((byte - 0xc0) / 4),
        };
        match value.iter().take(16).map(kind).fold(0, |all, kind| all | kind) {
            1 => Self(1 | (value.len() as u64) << u32::BITS),
            kinds => Self(kinds),
        }
    }
}

/// The values of one attribute, or the texts, each with the number of its element.
struct SampledColumn<'v> {
    /// The name is empty for the texts.
    name: StringId,
    source: FieldSource,
    values: Vec<(usize, &'v [u8])>,
}

/// Consecutive elements of one name.
#[derive(Default)]
pub(super) struct Sample<'v> {
    pub elements: usize,
    columns: Vec<SampledColumn<'v>>,
}

impl SampledColumn<'_> {
    /// If it is a candidate, the *group* of each of so many elements. Group 0 has those without a key.
    fn groups(&self, elements: usize) -> Option<Vec<u8>> {
        let mut known = HashMap::default();
        let mut groups = vec![0; elements];
        for &(element, value) in &self.values {
            if !known.contains_key(value) {
                if value.first().is_none_or(u8::is_ascii_digit) || !can_be_key(value, self.source) {
                    continue;
                }
                known.insert(value, u8::try_from(known.len() + 1).ok()?);
            }
            groups[element] = known[value];
        }
        let keyed = groups.iter().filter(|&&group| group > 0).count();
        ((2..=elements / LEAST_GROUP).contains(&known.len()) && 2 * keyed >= elements)
            .then_some(groups)
    }

    /// How many more of its values look like the last one of their group than like the last one of all.
    fn foretold(&self, groups: &[u8]) -> isize {
        let mut last_of_group = [None; 256];
        let mut last = None;
        let gain = |&(element, value): &(usize, &[u8])| {
            let look = Look::of(value);
            let by_group = last_of_group[usize::from(groups[element])].replace(look) == Some(look);
            isize::from(by_group) - isize::from(last.replace(look) == Some(look))
        };
        self.values.iter().map(gain).sum()
    }
}

impl<'v> Sample<'v> {
    pub fn is_full(&self) -> bool {
        self.elements >= MOST_ELEMENTS
    }

    /// Adds a value of the last element.
    pub fn add(&mut self, name: StringId, source: FieldSource, value: &'v [u8]) {
        if self.columns.len() < MOST_COLUMNS
            && self.columns.iter().all(|column| column.name != name)
        {
            self.columns.push(SampledColumn { name, source, values: Vec::new() });
        }
        if let Some(column) = self.columns.iter_mut().find(|column| column.name == name) {
            column.values.push((self.elements - 1, value));
        }
    }

    /// How many more of the other values an attribute foretells, if it is worth making the key.
    fn gain(&self, key: &SampledColumn) -> Option<usize> {
        let groups = key.groups(self.elements)?;
        let others = self.columns.iter().filter(|column| column.name != key.name);
        let gain: isize = others.map(|column| column.foretold(&groups)).sum();
        usize::try_from(gain).ok().filter(|gain| gain * ELEMENTS_A_GAIN >= self.elements)
    }

    /// Of two that gain as much, the earlier is taken.
    pub fn best_key(&self) -> Option<StringId> {
        let candidates = self.columns.iter().filter(|column| column.name != StringId::default());
        let gains = candidates.rev().filter_map(|key| Some((self.gain(key)?, key.name)));
        gains.max_by_key(|&(gain, _)| gain).map(|(_, name)| name)
    }
}
