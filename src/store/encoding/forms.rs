//! A value as a number and a *form*, which is all the rest of its spelling.
//!
//! `id-007` is 7, as three digits after `id-`. `-1.50 m` is -1.5, with two places and then ` m`. A time is its
//! microseconds since 1970 on its own clock, and its zone is what follows. Nothing is normalised, so a
//! number and its form give back the very bytes.

use super::digits::push_number;
use crate::support::calendar::{self, MICROS_A_DAY, MICROS_A_SECOND};
use crate::support::wire::{Bytes, put_bytes};
use crate::xml::END_OF_VALUE;
use crate::{Error, Result};
use chrono::{Datelike, NaiveDate};

/// No number has more digits, so the difference of two has 64 bits.
pub(super) const MOST_DIGITS: u8 = 18;
const MOST_AFFIX_BYTES: usize = 64;
/// A time keeps so many places of its second in the number.
const TIME_PLACES: u8 = 6;

pub(super) const POWERS_OF_TEN: [u64; MOST_DIGITS as usize + 1] = {
    let mut powers = [1; MOST_DIGITS as usize + 1];
    let mut exponent = 1;
    while exponent < powers.len() {
        powers[exponent] = 10 * powers[exponent - 1];
        exponent += 1;
    }
    powers
};

fn power_of_ten(exponent: u8) -> u64 {
    POWERS_OF_TEN[usize::from(exponent)]
}

/// How the number itself is spelled. A chunk's decimals are all multiplied by ten to the power of its *scale*.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Style {
    /// It has no sign, and zeros before it up to this width.
    Digits(u8),
    /// A decimal with so many places.
    Fixed(u8),
    /// A decimal with as few places as it needs.
    Trimmed,
    Date,
    /// `T` comes before the hour, and the second has so many places.
    Time(u8),
    /// The same with a space for the `T`.
    SpacedTime(u8),
}

impl Style {
    /// It is 0 for a date, and for a time one more than its places. Any other style has none.
    #[inline]
    pub fn fineness(self) -> Option<u8> {
        match self {
            Self::Date => Some(0),
            Self::Time(places) | Self::SpacedTime(places) => Some(1 + places),
            Self::Digits(_) | Self::Fixed(_) | Self::Trimmed => None,
        }
    }
}

#[derive(Clone, Copy, Eq)]
pub(super) struct Form<'a> {
    pub prefix: &'a [u8],
    pub style: Style,
    pub suffix: &'a [u8],
}

impl PartialEq for Form<'_> {
    /// Most affixes are empty or short, and comparing them bytewise spares a call.
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        let same = |a: &[u8], b: &[u8]| a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a == b);
        self.style == other.style
            && same(self.prefix, other.prefix)
            && same(self.suffix, other.suffix)
    }
}

impl std::hash::Hash for Form<'_> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        (self.prefix, self.style, self.suffix).hash(state)
    }
}

/// Adds the digits that `text` begins with to a number, and gives how many they are.
#[inline]
fn take_digits(text: &[u8], number: &mut u64) -> usize {
    let digits = text.iter().take_while(|byte| byte.is_ascii_digit());
    digits.fold(0, |count, digit| {
        *number = number.wrapping_mul(10).wrapping_add(u64::from(digit - b'0'));
        count + 1
    })
}

fn time(value: &[u8]) -> Option<(Form<'_>, i64)> {
    let (date, rest) = value.split_at_checked(10)?;
    let midnight = i64::from(calendar::date(date)?.to_epoch_days()) * MICROS_A_DAY;
    let [separator @ (b'T' | b' '), h1, h2, b':', m1, m2, b':', s1, s2, rest @ ..] = rest else {
        return Some((Form { prefix: b"", style: Style::Date, suffix: rest }, midnight));
    };
    let below = |digits: [u8; 2], bound| calendar::digits(&digits).filter(|&part| part < bound);
    let minutes = 60 * below([*h1, *h2], 24)? + below([*m1, *m2], 60)?;
    let seconds = 60 * minutes + below([*s1, *s2], 60)?;
    let mut fraction = 0;
    let places = match rest {
        [b'.', after @ ..] => {
            take_digits(&after[..after.len().min(TIME_PLACES.into())], &mut fraction)
        }
        _ => 0,
    };
    let suffix = if places == 0 { rest } else { &rest[1 + places..] };
    let places = places as u8;
    let style = if *separator == b'T' { Style::Time(places) } else { Style::SpacedTime(places) };
    let micros = (fraction * power_of_ten(TIME_PLACES - places)) as i64;
    let number = midnight + i64::from(seconds) * MICROS_A_SECOND + micros;
    Some((Form { prefix: b"", style, suffix }, number))
}

/// A decimal with nothing before it, and after it only a unit or an exponent.
#[inline]
fn decimal(value: &[u8]) -> Option<(Form<'_>, i64)> {
    let unsigned = value.strip_prefix(b"-").unwrap_or(value);
    let is_negative = unsigned.len() < value.len();
    let mut number = 0;
    let whole = take_digits(unsigned, &mut number);
    let (places, suffix) = match &unsigned[whole..] {
        [b'.', fraction @ ..] if fraction.first().is_some_and(u8::is_ascii_digit) => {
            let places = take_digits(fraction, &mut number);
            (places, &fraction[places..])
        }
        suffix => (0, suffix),
    };
    let comes_back = (whole == 1 || (whole > 1 && unsigned[0] != b'0'))
        && whole + places <= MOST_DIGITS.into()
        && !(is_negative && number == 0);
    let is_all = matches!(suffix, [] | [b'e' | b'E', b'-' | b'+', ..])
        || !suffix.iter().any(u8::is_ascii_digit);
    (comes_back && is_all).then(|| {
        let form = Form { prefix: b"", style: Style::Fixed(places as u8), suffix };
        (form, if is_negative { -(number as i64) } else { number as i64 })
    })
}

/// The last digits in a value, with whatever is around them.
fn last_digits(value: &[u8]) -> Option<(Form<'_>, i64)> {
    let end = value.iter().rposition(u8::is_ascii_digit)? + 1;
    let len = value[..end].iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
    let (prefix, digits) = value[..end].split_at(end - len);
    let mut number = 0;
    take_digits(digits, &mut number);
    let width = if digits[0] == b'0' { len as u8 } else { 1 };
    let form = Form { prefix, style: Style::Digits(width), suffix: &value[end..] };
    (len <= MOST_DIGITS.into()).then_some((form, number as i64))
}

impl<'a> Form<'a> {
    /// A value's form and number. A decimal's form is [`Style::Fixed`], and its scale is its own places.
    #[inline]
    pub fn of(value: &'a [u8]) -> Option<(Self, i64)> {
        let time = if value.get(4) == Some(&b'-') { time(value) } else { None };
        let found = time.or_else(|| decimal(value)).or_else(|| last_digits(value));
        found.filter(|(form, _)| form.prefix.len().max(form.suffix.len()) <= MOST_AFFIX_BYTES)
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        out.extend(match self.style {
            Style::Digits(width) => [0, width],
            Style::Fixed(places) => [1, places],
            Style::Trimmed => [2, 0],
            Style::Date => [3, 0],
            Style::Time(places) => [4, places],
            Style::SpacedTime(places) => [5, places],
        });
        put_bytes(out, self.prefix);
        put_bytes(out, self.suffix);
    }

    /// Reads one of a chunk with this scale.
    pub fn read(bytes: &mut Bytes<'a>, scale: u8) -> Result<Self> {
        let style = match *bytes.take(2)? {
            [0, width @ 1..=MOST_DIGITS] => Style::Digits(width),
            [1, places] if places <= scale => Style::Fixed(places),
            [2, 0] => Style::Trimmed,
            [3, 0] => Style::Date,
            [4, places @ ..=TIME_PLACES] => Style::Time(places),
            [5, places @ ..=TIME_PLACES] => Style::SpacedTime(places),
            _ => return Err(Error::damaged("a number has an unknown style")),
        };
        Ok(Self { prefix: read_affix(bytes)?, style, suffix: read_affix(bytes)? })
    }

    /// Appends the value that has this form and this number.
    #[inline(always)]
    pub fn print(&self, number: i64, scale: u8, text: &mut Vec<u8>) -> Result<()> {
        if !self.prefix.is_empty() {
            text.extend_from_slice(self.prefix);
        }
        match self.style {
            Style::Digits(width) => push_number(text, number as u64, width.into()),
            Style::Fixed(places) => print_decimal(number, scale, Some(places), text),
            Style::Trimmed => print_decimal(number, scale, None, text),
            Style::Date => print_date(number, text)?,
            Style::Time(places) => print_time(number, b'T', places, text)?,
            Style::SpacedTime(places) => print_time(number, b' ', places, text)?,
        }
        if !self.suffix.is_empty() {
            text.extend_from_slice(self.suffix);
        }
        Ok(())
    }
}

pub(super) fn read_affix<'a>(bytes: &mut Bytes<'a>) -> Result<&'a [u8]> {
    match bytes.bytes()? {
        affix if affix.len() <= MOST_AFFIX_BYTES && !affix.contains(&END_OF_VALUE) => Ok(affix),
        _ => Err(Error::damaged("a number has a prefix or a suffix that it cannot have")),
    }
}

/// Without a number of places, it gets as few as it needs.
#[inline(always)]
fn print_decimal(number: i64, scale: u8, places: Option<u8>, text: &mut Vec<u8>) {
    if number < 0 {
        text.push(b'-');
    }
    let magnitude = number.unsigned_abs();
    if scale == 0 {
        return push_number(text, magnitude, 1);
    }
    push_number(text, magnitude / power_of_ten(scale), 1);
    text.push(b'.');
    let start = text.len();
    push_number(text, magnitude % power_of_ten(scale), scale.into());
    let needed = || text[start..].iter().rposition(|&digit| digit != b'0').map_or(0, |at| at + 1);
    match places.map_or_else(needed, usize::from) {
        0 => text.truncate(start - 1),
        places => text.truncate(start + places),
    }
}

fn two_digits(number: u32) -> [u8; 2] {
    [b'0' + (number / 10) as u8, b'0' + (number % 10) as u8]
}

fn print_date(micros: i64, text: &mut Vec<u8>) -> Result<()> {
    let date = NaiveDate::from_epoch_days(micros.div_euclid(MICROS_A_DAY) as i32);
    let date = date.filter(|date| (1..=9999).contains(&date.year()));
    let date = date.ok_or_else(|| Error::damaged("a date is out of range"))?;
    let year = date.year() as u32;
    let [[c1, c2], [y1, y2], [m1, m2], [d1, d2]] =
        [year / 100, year % 100, date.month(), date.day()].map(two_digits);
    text.extend_from_slice(&[c1, c2, y1, y2, b'-', m1, m2, b'-', d1, d2]);
    Ok(())
}

fn print_time(micros: i64, separator: u8, places: u8, text: &mut Vec<u8>) -> Result<()> {
    print_date(micros, text)?;
    let of_day = micros.rem_euclid(MICROS_A_DAY);
    let seconds = (of_day / MICROS_A_SECOND) as u32;
    let [[h1, h2], [m1, m2], [s1, s2]] =
        [seconds / 3600, seconds / 60 % 60, seconds % 60].map(two_digits);
    text.extend_from_slice(&[separator, h1, h2, b':', m1, m2, b':', s1, s2]);
    if places > 0 {
        text.push(b'.');
        push_number(text, (of_day % MICROS_A_SECOND) as u64, TIME_PLACES.into());
        text.truncate(text.len() - usize::from(TIME_PLACES - places));
    }
    Ok(())
}
