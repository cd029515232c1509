//! The parts of dates and times, as XML Schema spells them.

use chrono::NaiveDate;

pub(crate) const MICROS_A_SECOND: i64 = 1_000_000;
pub(crate) const MICROS_A_MINUTE: i64 = 60 * MICROS_A_SECOND;
pub(crate) const MICROS_A_DAY: i64 = 24 * 60 * MICROS_A_MINUTE;

/// The number that up to nine digits spell.
#[inline]
pub(crate) fn digits(text: &[u8]) -> Option<u32> {
    text.iter().try_fold(0, |number, digit| {
        digit.is_ascii_digit().then(|| 10 * number + u32::from(digit - b'0'))
    })
}

/// A date such as `2001-12-31`, in the years 1 to 9999.
pub(crate) fn date(text: &[u8]) -> Option<NaiveDate> {
    let [year @ .., b'-', m1, m2, b'-', d1, d2] = text else { return None };
    let year =
        Some(year).filter(|year| year.len() == 4).and_then(digits).filter(|&year| year > 0)?;
    NaiveDate::from_ymd_opt(year as i32, digits(&[*m1, *m2])?, digits(&[*d1, *d2])?)
}

/// What comes before a zone, and the zone's minutes east of UTC if there is one.
pub(crate) fn split_zone(text: &[u8]) -> Option<(&[u8], Option<i64>)> {
    match text {
        [before @ .., b'Z'] => Some((before, Some(0))),
        [before @ .., sign @ (b'+' | b'-'), h1, h2, b':', m1, m2] => {
            let minutes = digits(&[*m1, *m2]).filter(|&minutes| minutes < 60)?;
            let minutes = i64::from(60 * digits(&[*h1, *h2])? + minutes);
            let east = if *sign == b'-' { -minutes } else { minutes };
            (minutes <= 14 * 60).then_some((before, Some(east)))
        }
        _ => Some((text, None)),
    }
}
