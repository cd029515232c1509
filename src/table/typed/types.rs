//! The types of columns, and values in XML Schema's spellings.

use super::spellings::Spellings;
use crate::store::{Bounds, Facts, ValueKind};
use crate::support::calendar::{self, MICROS_A_MINUTE, digits, split_zone};
use crate::xml::is_space;
use crate::{Error, Result};
use arrow_schema::{DataType, TimeUnit};
use chrono::NaiveTime;

/// The type of a column's values. It is parsed from its [name](Self::name).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColumnType {
    /// `string`
    String,
    /// `int64`
    Int64,
    /// `float64`
    Float64,
    /// `boolean`
    Boolean,
    /// `date`
    Date,
    /// `timestamp`, in microseconds and without a zone.
    Timestamp,
    /// `timestamptz`, in microseconds and moved from its zone to UTC.
    TimestampUtc,
    /// `decimal`, exact and of up to 38 digits, with as many places as its longest value has. No column gets it unasked.
    Decimal,
}

pub(super) const DECIMAL_DIGITS: u8 = 38;

const NAMES: [(ColumnType, &str); 8] = [
    (ColumnType::Int64, "int64"),
    (ColumnType::Float64, "float64"),
    (ColumnType::Decimal, "decimal"),
    (ColumnType::Boolean, "boolean"),
    (ColumnType::Date, "date"),
    (ColumnType::Timestamp, "timestamp"),
    (ColumnType::TimestampUtc, "timestamptz"),
    (ColumnType::String, "string"),
];

impl ColumnType {
    /// Such as `int64`. O(1).
    pub fn name(self) -> &'static str {
        NAMES.iter().find(|(known, _)| *known == self).map_or("", |(_, name)| name)
    }

    /// Only a decimal has `places`.
    pub(super) fn data_type(self, places: u8) -> DataType {
        match self {
            Self::String => DataType::Utf8,
            Self::Int64 => DataType::Int64,
            Self::Float64 => DataType::Float64,
            Self::Decimal => DataType::Decimal128(DECIMAL_DIGITS, places as i8),
            Self::Boolean => DataType::Boolean,
            Self::Date => DataType::Date32,
            Self::Timestamp => DataType::Timestamp(TimeUnit::Microsecond, None),
            Self::TimestampUtc => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
        }
    }

    const fn bit(self) -> u8 {
        1 << self as u8
    }
}

impl std::str::FromStr for ColumnType {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        if let Some(&(column_type, _)) = NAMES.iter().find(|(_, known)| *known == name) {
            return Ok(column_type);
        }
        let names = NAMES.map(|(_, name)| name).join(", ");
        Err(Error::usage(format!("`{name}` is not one of the types {names}")))
    }
}

pub(super) fn trimmed(value: &str) -> &str {
    value.trim_matches(is_space)
}

pub(super) fn parse_boolean(text: &str) -> Option<bool> {
    match text {
        "true" | "1" => Some(true),
        "false" | "0" => Some(false),
        _ => None,
    }
}

/// Also reads hexadecimal digits after `0x`.
pub(super) fn parse_integer(text: &str) -> Option<i64> {
    let hexadecimal = || {
        let (sign, unsigned) = text.split_at_checked(usize::from(text.starts_with(['-', '+'])))?;
        let digits = unsigned.strip_prefix("0x").or(unsigned.strip_prefix("0X"))?;
        i64::from_str_radix(&[sign, digits].concat(), 16)
            .ok()
            .filter(|_| !digits.starts_with(['-', '+']))
    };
    text.parse().ok().or_else(hexadecimal)
}

/// A decimal without its point, and how many places it has.
pub(super) fn parse_decimal(text: &str) -> Option<(i128, u8)> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let places = u8::try_from(fraction.len()).ok().filter(|&places| places <= DECIMAL_DIGITS)?;
    let add =
        |number: i128, digit: char| number.checked_mul(10)?.checked_add(digit.to_digit(10)?.into());
    let number = whole.chars().chain(fraction.chars()).try_fold(0, add)?;
    (whole.len() + fraction.len() > 0)
        .then_some((if text.starts_with('-') { -number } else { number }, places))
}

/// Reads XML Schema's spellings, and also XPath's `Infinity`, which a field can give.
pub(super) fn parse_float(text: &str) -> Option<f64> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    match unsigned.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
        true => text.parse().ok().filter(|number: &f64| number.is_finite()),
        false => {
            text.parse().ok().filter(|_| text == "NaN" || matches!(unsigned, "INF" | "Infinity"))
        }
    }
}

/// Days since 1970. A zone is dropped.
pub(super) fn parse_date(text: &str) -> Option<i32> {
    calendar::date(split_zone(text.as_bytes())?.0).map(|date| date.to_epoch_days())
}

/// Microseconds since 1970, and whether it has a zone. `24:00:00` begins the next day.
pub(super) fn parse_timestamp(text: &str) -> Option<(i64, bool)> {
    let (date, [b'T', h1, h2, b':', m1, m2, b':', s1, s2, rest @ ..]) =
        text.as_bytes().split_at_checked(10)?
    else {
        return None;
    };
    let (fraction, offset) = split_zone(rest)?;
    let micros = match fraction {
        [] => 0,
        [b'.', places @ ..] if !places.is_empty() => {
            let (kept, lost) = places.split_at(places.len().min(6));
            digits(kept).filter(|_| lost.iter().all(|&digit| digit == b'0'))?
                * 10u32.pow(6 - kept.len() as u32)
        }
        _ => return None,
    };
    let date = calendar::date(date)?;
    let local = match (digits(&[*h1, *h2])?, digits(&[*m1, *m2])?, digits(&[*s1, *s2])?, micros) {
        (24, 0, 0, 0) => date.succ_opt()?.and_time(NaiveTime::MIN),
        (hour, minute, second, _) => date.and_hms_micro_opt(hour, minute, second, micros)?,
    };
    let local = local.and_utc().timestamp_micros();
    Some((local - offset.unwrap_or(0) * MICROS_A_MINUTE, offset.is_some()))
}

/// The same, but there may be a space before the hour or the zone, and the zone may be `-0700`, `-07` or `UTC`.
pub(super) fn parse_loose_timestamp(text: &str) -> Option<(i64, bool)> {
    let respelled = || {
        let (date, rest) = text.split_at_checked(10)?;
        let rest = rest.strip_prefix(['T', ' '])?;
        let (time, zone) =
            rest.split_at(rest.find([' ', '+', '-', 'Z', 'U']).unwrap_or(rest.len()));
        let zone = match zone.strip_prefix(' ').unwrap_or(zone) {
            "UTC" => "Z".into(),
            hours if hours.len() == 3 => format!("{hours}:00"),
            joined if joined.len() == 5 => format!("{}:{}", joined.get(..3)?, joined.get(3..)?),
            usual => usual.into(),
        };
        let is_zone = zone.is_empty() || zone.starts_with(['Z', '+', '-']);
        parse_timestamp(&format!("{date}T{time}{zone}")).filter(|_| is_zone)
    };
    parse_timestamp(text).or_else(respelled)
}

/// The spellings of a number, if the nearest double gives all its digits back.
fn float_spellings(text: &str, mantissa: &str, exponent: &str) -> Option<Spellings> {
    let number = parse_float(text)?.abs();
    // Any fifteen digits survive.
    if mantissa.len() <= 15 && number.is_normal() {
        return Some(Spellings::of(mantissa, exponent));
    }
    let digits = mantissa.replace('.', "");
    let significant = digits.trim_matches('0');
    if significant.is_empty() {
        return Some(Spellings::of(mantissa, exponent));
    }
    if significant.len() > 17 || !number.is_normal() {
        return None;
    }
    let has_them =
        |printed: String| printed.replace('.', "").split('e').next() == Some(significant);
    // At a power of two, the shortest digits need not be the rounded ones.
    if has_them(format!("{number:e}")) {
        return Some(Spellings::of(mantissa, exponent));
    }
    has_them(format!("{number:.*e}", significant.len() - 1)).then_some(Spellings::IRREGULAR)
}

/// What the values of a column allow, so far.
#[derive(Clone, Copy)]
pub(super) struct Evidence {
    /// The types that every value fits.
    pub fitting: u8,
    /// The types that some value is typical of. `1e5` fits a float and `1` a boolean, but neither makes one.
    pub suggested: u8,
    spellings: Spellings,
}

impl Default for Evidence {
    fn default() -> Self {
        Self::new(!ColumnType::String.bit(), 0)
    }
}

impl Evidence {
    pub const STRING: Self = Self::new(0, 0);

    pub const fn new(fitting: u8, suggested: u8) -> Self {
        Self { fitting, suggested, spellings: Spellings::NONE }
    }

    const fn of_only(only: ColumnType) -> Self {
        Self::new(only.bit(), only.bit())
    }

    fn of_number(text: &str) -> Self {
        use ColumnType::{Boolean, Float64, Int64};
        let unsigned = text.strip_prefix('-').unwrap_or(text);
        let (mantissa, exponent) =
            unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
        if matches!(mantissa.as_bytes(), [b'0', b'0'..=b'9', ..]) {
            return Self::STRING;
        }
        let spellings = float_spellings(text, mantissa, exponent);
        let float = u8::from(spellings.is_some()) * Float64.bit();
        let (fitting, suggested) = if !exponent.is_empty() || mantissa.contains('.') {
            let may_be_hex = text.bytes().all(|byte| byte.is_ascii_hexdigit());
            (float, if may_be_hex { 0 } else { float })
        } else {
            match text.parse::<i64>() {
                Ok(0) if text != "0" => (float, 0),
                Ok(0 | 1) => (Int64.bit() | float | Boolean.bit(), Int64.bit()),
                Ok(_) => (Int64.bit() | float, Int64.bit()),
                Err(_) => return Self::STRING,
            }
        };
        Self { fitting, suggested, spellings: spellings.unwrap_or(Spellings::NONE) }
    }

    /// A date's zone and the hour 24 would not come back, so they are read only where the type is given.
    fn of_time(text: &str) -> Self {
        use ColumnType::{Date, Timestamp, TimestampUtc};
        let found = match &text.as_bytes()[text.len().min(10)..] {
            [] => parse_date(text).map(|_| Date),
            [b'T', b'2', b'4', ..] => None,
            _ => parse_timestamp(text)
                .map(|(_, has_zone)| if has_zone { TimestampUtc } else { Timestamp }),
        };
        found.map_or(Self::STRING, Self::of_only)
    }

    fn of(text: &str) -> Self {
        use ColumnType::{Boolean, Float64, Int64};
        match text.as_bytes() {
            [] => Self::default(),
            b"true" | b"false" => Self::of_only(Boolean),
            b"NaN" | b"INF" | b"-INF" => Self::new(Float64.bit(), 0),
            [b'1'..=b'9', rest @ ..]
                if (1..15).contains(&rest.len()) && rest.iter().all(u8::is_ascii_digit) =>
            {
                let spellings = Spellings::of_integer(text.len());
                Self { fitting: Int64.bit() | Float64.bit(), suggested: Int64.bit(), spellings }
            }
            [_, _, _, _, b'-', _, _, b'-', ..] => Self::of_time(text),
            [b'-', b'0'..=b'9' | b'.', ..] | [b'0'..=b'9' | b'.', ..] => Self::of_number(text),
            _ => Self::STRING,
        }
    }

    /// Whether no further value can matter.
    #[inline]
    pub fn is_settled(self) -> bool {
        self.fitting == 0
    }

    #[inline]
    pub fn add(&mut self, value: &str) {
        self.merge(Self::of(trimmed(value)));
    }

    #[inline]
    pub fn merge(&mut self, other: Self) {
        self.fitting &= other.fitting;
        self.suggested |= other.suggested;
        self.spellings.merge(other.spellings);
    }

    /// All that it says about the type. A suggestion does not matter once its type does not fit.
    pub fn types(self) -> (u8, u8) {
        (self.fitting, self.fitting & self.suggested)
    }

    /// Takes in any values of a chunk with these facts, if none of them could change the type or call for the exact
    /// test of `merges`. It says whether it has.
    pub fn absorb(&mut self, facts: Facts) -> bool {
        // Together, the examples of a kind rule out all that any of its values can.
        let examples: &[&str] = match (facts.kind, facts.bounds) {
            (ValueKind::Unknown, _) => return false,
            (ValueKind::Booleans, _) => &["true"],
            (ValueKind::Dates, _) => &["2001-01-01"],
            (ValueKind::Times, _) => &["2001-01-01T00:00:00"],
            (ValueKind::ZonedTimes, _) => &["2001-01-01T00:00:00Z"],
            (ValueKind::Integers, Bounds::Integers(_, ..=1)) => &["1"],
            (ValueKind::Integers | ValueKind::Fixed(0), _) => &["2"],
            (ValueKind::Trimmed, _) => &["2", "2.5"],
            (ValueKind::Decimals, _) => &["2", "2.5", "2.50"],
            (ValueKind::Fixed(places), _) => {
                let places = usize::from(places);
                &[&format!("0.{:0places$}", 0), &format!("0.{:0places$}", 5)]
            }
        };
        let mut merged = *self;
        examples.iter().for_each(|example| merged.add(example));
        if facts.kind.is_decimal() {
            merged.spellings.allow_any_magnitude();
        }
        let is_same = merged.types() == self.types() && merged.may_merge() == self.may_merge();
        if is_same {
            *self = merged;
        }
        is_same
    }

    /// Whether the values are floats of which two different texts may be one number.
    pub fn may_merge(self) -> bool {
        self.verdict() == ColumnType::Float64 && !self.spellings.are_uniform()
    }

    pub fn verdict(self) -> ColumnType {
        let mut types = NAMES.into_iter().map(|(column_type, _)| column_type);
        let allowed = self.fitting & self.suggested;
        types.find(|column_type| allowed & column_type.bit() != 0).unwrap_or(ColumnType::String)
    }
}
