//! What the directory says of a chunk's values, so that a query or a table's survey need not unpack it.

use super::encoding::List;
use crate::Result;
use crate::support::wire::{Bytes, put_len, put_number};
use crate::xml::{Syntax, is_space};

/// The most places that a [`ValueKind::Fixed`] can have.
const MOST_PLACES: usize = 17;

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Facts {
    pub bounds: Bounds,
    pub kind: ValueKind,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Bounds {
    #[default]
    Unknown,
    /// All are whole numbers in their shortest spelling, from the first to the second.
    Integers(u64, u64),
    /// The least and the greatest [`Bounds::prefix`].
    Prefixes(u64, u64),
}

/// What every value of a chunk is, unless it is empty. A decimal here has at most 15 digits that count, no
/// sign but a minus, and no zero before its first digit that it does not need. It is not minus zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum ValueKind {
    #[default]
    Unknown,
    /// `true` or `false`.
    Booleans,
    /// Such as `2001-12-31`.
    Dates,
    /// Such as `2001-12-31T23:59:59`, with up to six places.
    Times,
    /// The same with a zone.
    ZonedTimes,
    Integers,
    /// Decimals with any number of places.
    Decimals,
    /// Decimals with as few places as they need, which may be none.
    Trimmed,
    /// Decimals with so many places.
    Fixed(u8),
}

impl ValueKind {
    /// The kinds in the order of their numbers in a file. [`Self::Fixed`] follows, with a number for each
    /// count of places.
    const NUMBERED: [Self; 8] = [
        Self::Unknown,
        Self::Booleans,
        Self::Dates,
        Self::Times,
        Self::ZonedTimes,
        Self::Integers,
        Self::Decimals,
        Self::Trimmed,
    ];

    pub fn is_decimal(self) -> bool {
        matches!(self, Self::Integers | Self::Decimals | Self::Trimmed | Self::Fixed(_))
    }

    /// The kind of the values of two kinds together.
    pub(super) fn with(self, other: Self) -> Self {
        match self == other {
            true => self,
            false if self.is_decimal() && other.is_decimal() => Self::Decimals,
            false => Self::Unknown,
        }
    }
}

/// The number, if this is its shortest spelling and has at most 18 digits.
pub(crate) fn integer(digits: &[u8]) -> Option<u64> {
    let add = |number: u64, digit: &u8| {
        digit.is_ascii_digit().then(|| 10 * number + u64::from(digit - b'0'))
    };
    let is_shortest = matches!(digits, [_] | [b'1'..=b'9', ..]) && digits.len() <= 18;
    is_shortest.then(|| digits.iter().try_fold(0, add))?
}

/// XPath's `number()` of a string, with exponents as in XPath 2. Indexes hash values by it, so it is part of the format.
pub(crate) fn parse_number(text: &str) -> f64 {
    if let Some(whole) = integer(text.as_bytes()) {
        return whole as f64;
    }
    let text = text.trim_matches(is_space);
    // Rust also reads a plus sign and the words for infinity, which XPath does not.
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let is_numeral = unsigned.starts_with(|c: char| c.is_ascii_digit() || c == '.');
    text.parse().ok().filter(|_| is_numeral).unwrap_or(f64::NAN)
}

impl Bounds {
    /// Bounds would take more room than they are worth in a chunk of less text.
    pub(super) const WORTHWHILE_BYTES: usize = 4096;

    /// The first eight bytes, as a number that sorts as they do.
    pub fn prefix(value: &[u8]) -> u64 {
        u64::from_be_bytes(std::array::from_fn(|at| value.get(at).copied().unwrap_or(0)))
    }

    pub(super) fn of(values: List, syntax: Syntax) -> Self {
        let extremes = |key: &dyn Fn(&[u8]) -> Option<u64>| {
            let widen =
                |(min, max): (u64, u64), value| key(value).map(|key| (min.min(key), max.max(key)));
            values.iter().try_fold((u64::MAX, 0), widen)
        };
        if let Some((min, max)) = extremes(&integer) {
            return Self::Integers(min, max);
        }
        // Prefixes rule out little unless all begin alike.
        let first = values.iter().next().and_then(<[u8]>::first);
        let prefix = |value: &[u8]| (value.first() == first).then(|| Self::prefix(value));
        let Some((min, max)) = extremes(&prefix) else { return Self::Unknown };
        let mut has_special = false;
        syntax.for_each_special(values.text(), |_| has_special = true);
        if has_special { Self::Unknown } else { Self::Prefixes(min, max) }
    }
}

impl Facts {
    /// How many kinds of bounds there are.
    const BOUNDS: usize = 3;

    pub(super) fn write(self, out: &mut Vec<u8>) {
        let places = if let ValueKind::Fixed(places) = self.kind { places.into() } else { 0 };
        let kind =
            ValueKind::NUMBERED.iter().take_while(|&&kind| kind != self.kind).count() + places;
        let (bounds, range) = match self.bounds {
            Bounds::Unknown => (0, None),
            Bounds::Integers(min, max) => (1, Some([min, max - min])),
            Bounds::Prefixes(min, max) => (2, Some([min, max - min])),
        };
        put_len(out, Self::BOUNDS * kind + bounds);
        range.into_iter().flatten().for_each(|number| put_number(out, number));
    }

    pub(super) fn read(bytes: &mut Bytes) -> Result<Self> {
        let numbered = ValueKind::NUMBERED.len();
        let code = bytes.below(Self::BOUNDS * (numbered + MOST_PLACES + 1), "a chunk's facts")?;
        let kind = code / Self::BOUNDS;
        let fixed = || ValueKind::Fixed((kind - numbered) as u8);
        let kind = ValueKind::NUMBERED.get(kind).copied().unwrap_or_else(fixed);
        let bounds = match code % Self::BOUNDS {
            0 => return Ok(Self { bounds: Bounds::Unknown, kind }),
            1 => Bounds::Integers,
            _ => Bounds::Prefixes,
        };
        let min = bytes.number()?;
        Ok(Self { bounds: bounds(min, min.saturating_add(bytes.number()?)), kind })
    }
}
