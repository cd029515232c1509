//! The types of columns, and values in XML Schema's spellings.

use crate::xml::is_space;
use crate::{Error, Result};
use arrow_schema::{DataType, TimeUnit};
use chrono::{NaiveDate, NaiveTime};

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
}

const NAMES: [(ColumnType, &str); 7] = [
    (ColumnType::Int64, "int64"),
    (ColumnType::Float64, "float64"),
    (ColumnType::Boolean, "boolean"),
    (ColumnType::Date, "date"),
    (ColumnType::Timestamp, "timestamp"),
    (ColumnType::TimestampUtc, "timestamptz"),
    (ColumnType::String, "string"),
];

impl ColumnType {
    /// Such as `int64`. O(1).
    pub fn name(self) -> &'static str {
        NAMES.iter().find(|(own, _)| *own == self).map_or("", |(_, name)| name)
    }

    pub(super) fn data_type(self) -> DataType {
        match self {
            Self::String => DataType::Utf8,
            Self::Int64 => DataType::Int64,
            Self::Float64 => DataType::Float64,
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
        NAMES.iter().find(|(_, own)| *own == name).map(|&(own, _)| own).ok_or_else(|| {
            Error::usage(format!(
                "`{name}` is not one of the types {}",
                NAMES.map(|(_, name)| name).join(", ")
            ))
        })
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

/// XPath's `Infinity` too, which a field can give.
pub(super) fn parse_float(text: &str) -> Option<f64> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    match unsigned.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
        true => text.parse().ok().filter(|number: &f64| number.is_finite()),
        false => {
            text.parse().ok().filter(|_| text == "NaN" || matches!(unsigned, "INF" | "Infinity"))
        }
    }
}

fn digits(text: &[u8]) -> Option<u32> {
    text.iter().try_fold(0, |number, digit| {
        digit.is_ascii_digit().then(|| 10 * number + u32::from(digit - b'0'))
    })
}

fn calendar_date(text: &[u8]) -> Option<NaiveDate> {
    let [year @ .., b'-', m1, m2, b'-', d1, d2] = text else { return None };
    let year =
        Some(year).filter(|year| year.len() == 4).and_then(digits).filter(|&year| year > 0)?;
    NaiveDate::from_ymd_opt(year as i32, digits(&[*m1, *m2])?, digits(&[*d1, *d2])?)
}

/// Days since 1970.
pub(super) fn parse_date(text: &str) -> Option<i32> {
    calendar_date(text.as_bytes()).map(|date| date.to_epoch_days())
}

/// Microseconds since 1970, and whether it has a zone.
pub(super) fn parse_timestamp(text: &str) -> Option<(i64, bool)> {
    let (date, [b'T', h1, h2, b':', m1, m2, b':', s1, s2, rest @ ..]) =
        text.as_bytes().split_at_checked(10)?
    else {
        return None;
    };
    let (fraction, offset) = match rest {
        [fraction @ .., b'Z'] => (fraction, Some(0)),
        [fraction @ .., sign @ (b'+' | b'-'), h1, h2, b':', m1, m2] => {
            let minutes =
                60 * digits(&[*h1, *h2])? + digits(&[*m1, *m2]).filter(|&own| own < 60)?;
            (
                fraction,
                Some(
                    i64::from(Some(minutes).filter(|&own| own <= 14 * 60)?)
                        * if *sign == b'-' { -1 } else { 1 },
                ),
            )
        }
        fraction => (fraction, None),
    };
    let micros = match fraction {
        [] => 0,
        [b'.', places @ ..] if !places.is_empty() => {
            let (kept, lost) = places.split_at(places.len().min(6));
            digits(kept).filter(|_| lost.iter().all(|&digit| digit == b'0'))?
                * 10u32.pow(6 - kept.len() as u32)
        }
        _ => return None,
    };
    let time = NaiveTime::from_hms_micro_opt(
        digits(&[*h1, *h2])?,
        digits(&[*m1, *m2])?,
        digits(&[*s1, *s2])?,
        micros,
    )?;
    let local = calendar_date(date)?.and_time(time).and_utc().timestamp_micros();
    Some((local - offset.unwrap_or(0) * 60_000_000, offset.is_some()))
}

/// Whether the nearest double gives all the digits back.
fn keeps_its_digits(text: &str, mantissa: &str) -> bool {
    let Some(number) = parse_float(text) else { return false };
    // Any fifteen digits survive.
    if mantissa.len() <= 15 && number.is_normal() {
        return true;
    }
    let digits = mantissa.replace('.', "");
    let significant = digits.trim_matches('0');
    if significant.is_empty() || significant.len() > 17 {
        return significant.is_empty();
    }
    let printed = format!("{:.*e}", significant.len() - 1, number.abs()).replace('.', "");
    number.is_normal() && printed.split('e').next() == Some(significant)
}

/// What the values of a column allow, so far.
#[derive(Clone, Copy)]
pub(super) struct Evidence {
    /// The types that every value fits.
    pub fitting: u8,
    /// Those that some value is typical of. `1e5` fits a float and `1` a boolean, but neither makes one.
    pub suggested: u8,
}

impl Default for Evidence {
    fn default() -> Self {
        Self { fitting: !ColumnType::String.bit(), suggested: 0 }
    }
}

impl Evidence {
    pub const STRING: Self = Self { fitting: 0, suggested: 0 };

    const fn of_only(own: ColumnType) -> Self {
        Self { fitting: own.bit(), suggested: own.bit() }
    }

    fn of_number(text: &str) -> Self {
        use ColumnType::{Boolean, Float64, Int64};
        let unsigned = text.strip_prefix('-').unwrap_or(text);
        let (mantissa, exponent) = unsigned
            .split_once(['e', 'E'])
            .map_or((unsigned, None), |(own, exponent)| (own, Some(exponent)));
        let is_padded = matches!(mantissa.as_bytes(), [b'0', b'0'..=b'9', ..]);
        let is_float = !is_padded && keeps_its_digits(text, mantissa);
        let float = u8::from(is_float) * Float64.bit();
        if exponent.is_some() || mantissa.contains('.') {
            let may_be_hex = text.bytes().all(|byte| byte.is_ascii_hexdigit());
            return Self { fitting: float, suggested: if may_be_hex { 0 } else { float } };
        }
        match text.parse::<i64>() {
            _ if is_padded => Self::STRING,
            Ok(0) if text != "0" => Self { fitting: float, suggested: 0 },
            Ok(number) => Self {
                fitting: Int64.bit() | float | (u8::from(matches!(number, 0 | 1)) * Boolean.bit()),
                suggested: Int64.bit(),
            },
            Err(_) => Self::STRING,
        }
    }

    fn of(text: &str) -> Self {
        use ColumnType::{Boolean, Date, Float64, Int64, Timestamp, TimestampUtc};
        match text.as_bytes() {
            [] => Self::default(),
            b"true" | b"false" => Self::of_only(Boolean),
            b"NaN" | b"INF" | b"-INF" => Self { fitting: Float64.bit(), suggested: 0 },
            [b'1'..=b'9', rest @ ..]
                if (1..15).contains(&rest.len()) && rest.iter().all(u8::is_ascii_digit) =>
            {
                Self { fitting: Int64.bit() | Float64.bit(), suggested: Int64.bit() }
            }
            [_, _, _, _, b'-', _, _, b'-', ..] => match (parse_date(text), parse_timestamp(text)) {
                (Some(_), _) => Self::of_only(Date),
                (_, Some((_, has_zone))) => {
                    Self::of_only(if has_zone { TimestampUtc } else { Timestamp })
                }
                _ => Self::STRING,
            },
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

    pub fn merge(&mut self, other: Self) {
        *self = Self {
            fitting: self.fitting & other.fitting,
            suggested: self.suggested | other.suggested,
        };
    }

    pub fn verdict(self) -> ColumnType {
        let types = NAMES.map(|(own, _)| own);
        types
            .into_iter()
            .find(|own| self.fitting & self.suggested & own.bit() != 0)
            .unwrap_or(ColumnType::String)
    }
}
