//! A chunk of values that each hold a number: integers, decimals, times, and names with a count in them.

use super::forms::{Form, MOST_DIGITS, POWERS_OF_TEN, Style, read_affix};
use super::list::{Entries, List};
use super::odd::Odd;
use super::planes;
use crate::store::facts::ValueKind;
use crate::store::section::estimate;
use crate::support::calendar::{MICROS_A_MINUTE, split_zone};
use crate::support::id::HashMap;
use crate::support::wire::{Bytes, Lists, put_len, put_number, unzigzag, zigzag};
use crate::{Error, Result};
use std::borrow::Cow;

const MOST_FORMS: usize = 256;
/// So many values choose the scale, and so many choose between offsets and differences.
const SCALE_SAMPLE: usize = 64;
const CODE_SAMPLE: usize = 1024;
/// A double holds any integer below this, and gives all its digits back.
const EXACT: u64 = POWERS_OF_TEN[15];

/// The values of a chunk, but for the odd ones.
pub(super) struct NumberList<'a> {
    pub scale: u8,
    forms: Vec<Form<'a>>,
    /// The form of each number. It is empty if there is only one.
    picks: Cow<'a, [u8]>,
    numbers: Vec<i64>,
}

/// How most values of a chunk are spelled. One that is finer, or of another sort, would make all the codes long.
struct Habit {
    scale: u8,
    trims: bool,
    /// If most are dates or times, their greatest [`Style::fineness`].
    time_fineness: Option<u8>,
}

/// The greatest of a sample, or the next if it is large.
fn greatest_usual(sample: impl Iterator<Item = u8>) -> Option<u8> {
    let mut sample: Vec<u8> = sample.collect();
    sample.sort_unstable();
    sample.iter().copied().nth_back(usize::from(sample.len() >= SCALE_SAMPLE / 2))
}

/// Whether a decimal with so many places has none that it does not need.
fn is_trimmed(digits: i64, places: u8) -> bool {
    places == 0 || digits % 10 != 0
}

impl Habit {
    fn of(values: List) -> Self {
        let all: Vec<(Form, i64)> = values.spread(SCALE_SAMPLE).filter_map(Form::of).collect();
        let decimals = all.iter().filter_map(|&(form, digits)| match form.style {
            Style::Fixed(places) => Some((places, digits)),
            _ => None,
        });
        let scale = greatest_usual(decimals.clone().map(|(places, _)| places)).unwrap_or(0);
        let trimmed =
            decimals.clone().filter(|&(places, digits)| is_trimmed(digits, places)).count();
        let fixed = decimals.filter(|&(places, _)| places == scale).count();
        let times = all.iter().filter_map(|(form, _)| form.style.fineness());
        let are_times = 2 * times.clone().count() > all.len();
        Self {
            scale,
            trims: trimmed > fixed,
            time_fineness: greatest_usual(times).filter(|_| are_times),
        }
    }

    /// A value's form and number in such a chunk. It takes the style of the last value if that fits too.
    #[inline]
    fn split<'a>(&self, value: &'a [u8], last: Option<Style>) -> Option<(Form<'a>, i64)> {
        let (mut form, mut number) = Form::of(value)?;
        let fineness = form.style.fineness();
        if fineness.is_some() != self.time_fineness.is_some() || fineness > self.time_fineness {
            return None;
        }
        match (form.style, last) {
            (Style::Fixed(places), _) => {
                if self.trims && is_trimmed(number, places) {
                    form.style = Style::Trimmed;
                }
                let factor = POWERS_OF_TEN[usize::from(self.scale.checked_sub(places)?)];
                let bound = POWERS_OF_TEN[usize::from(MOST_DIGITS)];
                number = number.checked_mul(factor as i64).filter(|n| n.unsigned_abs() < bound)?;
            }
            // It is not scaled, and would not fit the step of those that are.
            (Style::Digits(_), _) if self.scale > 0 => return None,
            (Style::Digits(1), Some(padded @ Style::Digits(width)))
                if value.len() == form.prefix.len() + usize::from(width) + form.suffix.len() =>
            {
                form.style = padded
            }
            _ => {}
        }
        Some((form, number))
    }
}

fn greatest_common_divisor(mut a: u64, mut b: u64) -> u64 {
    while a != 0 {
        (a, b) = (b % a, a);
    }
    b
}

/// How numbers become small codes: each is a multiple of `step` more than the base, or than the one before.
struct Coding {
    is_delta: bool,
    base: i64,
    step: i64,
}

impl Coding {
    fn choose(numbers: &[i64]) -> Self {
        let mut step = 0;
        for number in numbers {
            step = greatest_common_divisor(step, number.abs_diff(numbers[0]));
            if step == 1 {
                break;
            }
        }
        let step = step.max(1) as i64;
        let least = numbers.iter().copied().min().unwrap_or(0);
        let offsets = Self { is_delta: false, base: least, step };
        let differences = Self { is_delta: true, base: numbers[0], step };
        let cost = |coding: &Self| {
            let mut sample = Lists::default();
            planes::put(&coding.codes(&numbers[..numbers.len().min(CODE_SAMPLE)]), &mut sample);
            estimate(&sample)
        };
        if cost(&differences) < cost(&offsets) { differences } else { offsets }
    }

    fn codes(&self, numbers: &[i64]) -> Vec<u64> {
        let steps = |distance: i64| if self.step == 1 { distance } else { distance / self.step };
        if !self.is_delta {
            return numbers.iter().map(|number| steps(number - self.base) as u64).collect();
        }
        let mut last = self.base;
        let code = |&number| zigzag(steps(number - std::mem::replace(&mut last, number)) as u64);
        numbers.iter().map(code).collect()
    }

    fn numbers(&self, codes: Vec<u64>) -> Vec<i64> {
        let after = |from: i64, steps: u64| from.wrapping_add(self.step.wrapping_mul(steps as i64));
        if !self.is_delta {
            return codes.into_iter().map(|code| after(self.base, code)).collect();
        }
        let mut last = self.base;
        let number = |code| {
            last = after(last, unzigzag(code));
            last
        };
        codes.into_iter().map(number).collect()
    }
}

impl<'a> NumberList<'a> {
    /// It is `None` if too many of the values are odd.
    pub fn of(values: List<'a>) -> Option<(Self, Odd<'a>)> {
        let habit = Habit::of(values);
        let mut odd = Odd::default();
        let mut forms: Vec<Form> = Vec::new();
        let mut known = HashMap::default();
        let mut picks = Vec::with_capacity(values.len());
        let mut numbers = Vec::with_capacity(values.len());
        let mut last: Option<(Form, u8)> = None;
        for (place, value) in values.iter().enumerate() {
            let split = habit.split(value, last.map(|(form, _)| form.style));
            let picked = split.and_then(|(form, number)| {
                if last.is_none_or(|(last, _)| last != form) {
                    if forms.len() < MOST_FORMS && !known.contains_key(&form) {
                        known.insert(form, forms.len() as u8);
                        forms.push(form);
                    }
                    last = Some((form, *known.get(&form)?));
                }
                Some((last?.1, number))
            });
            match picked {
                Some((pick, number)) => {
                    picks.push(pick);
                    numbers.push(number);
                }
                None => odd.add(place, value, values.len())?,
            }
        }
        if forms.len() == 1 {
            picks.clear();
        }
        Some((Self { scale: habit.scale, forms, picks: picks.into(), numbers }, odd))
    }

    pub fn write(&self, out: &mut Lists) {
        let coding = Coding::choose(&self.numbers);
        out.bytes.extend([self.scale, coding.is_delta.into()]);
        put_number(&mut out.bytes, zigzag(coding.base as u64));
        put_number(&mut out.bytes, coding.step as u64);
        put_len(&mut out.bytes, self.forms.len() - 1);
        self.forms.iter().for_each(|form| form.write(&mut out.bytes));
        out.begin_list();
        out.bytes.extend(&*self.picks);
        planes::put(&coding.codes(&self.numbers), out);
    }

    pub fn read(mut bytes: Bytes<'a>, count: usize) -> Result<Self> {
        let scale = bytes.below(MOST_DIGITS.into(), "a scale")? as u8;
        let is_delta = bytes.flag()?;
        let base = unzigzag(bytes.number()?) as i64;
        let coding = Coding { is_delta, base, step: bytes.number()? as i64 };
        let last_form = bytes.below(MOST_FORMS, "a count of forms")?;
        let forms =
            (0..=last_form).map(|_| Form::read(&mut bytes, scale)).collect::<Result<_>>()?;
        let picks = bytes.take(if last_form == 0 { 0 } else { count })?;
        if picks.iter().copied().max().is_some_and(|pick| usize::from(pick) > last_form) {
            return Err(Error::damaged("a number has a form that its chunk lacks"));
        }
        let numbers = coding.numbers(planes::read(bytes.0, count)?);
        Ok(Self { scale, forms, picks: picks.into(), numbers })
    }

    /// Reads the integers of format 2, which have one form.
    pub fn read_integers(mut bytes: Bytes<'a>, count: usize) -> Result<Self> {
        let is_delta = bytes.flag()?;
        let width = bytes.below(usize::from(MOST_DIGITS) + 1, "a width")?.max(1) as u8;
        let form =
            Form { prefix: read_affix(&mut bytes)?, style: Style::Digits(width), suffix: b"" };
        let coding = Coding { is_delta, base: bytes.number()? as i64, step: 1 };
        let numbers = coding.numbers(planes::read(bytes.0, count)?);
        Ok(Self { scale: 0, forms: vec![form], picks: Cow::default(), numbers })
    }

    pub fn print(&self) -> Result<Entries> {
        let count = self.numbers.len();
        let first = self.forms[0];
        let mut entries = Entries::new(count, count * (first.prefix.len() + 12) + 8);
        for (place, &number) in self.numbers.iter().enumerate() {
            let form = self.picks.get(place).map_or(&first, |&pick| &self.forms[usize::from(pick)]);
            form.print(number, self.scale, &mut entries.text)?;
            entries.end_value()?;
        }
        entries.text.shrink_to_fit();
        Ok(entries)
    }

    /// What all of its values are, together with these odd ones.
    pub fn kind(&self, odd: &Odd) -> ValueKind {
        let kind_of = |form: &Form| match (form.prefix, form.style, split_zone(form.suffix)) {
            ([], Style::Fixed(0), Some(([], None))) if self.scale == 0 => ValueKind::Integers,
            ([], Style::Fixed(places), Some(([], None))) => ValueKind::Fixed(places),
            ([], Style::Trimmed, Some(([], None))) => ValueKind::Trimmed,
            ([], Style::Date, Some(([], None))) => ValueKind::Dates,
            ([], Style::Time(_), Some(([], None))) => ValueKind::Times,
            ([], Style::Time(_), Some(([], Some(_)))) => ValueKind::ZonedTimes,
            _ => ValueKind::Unknown,
        };
        let kind = self.forms.iter().map(kind_of).reduce(ValueKind::with).unwrap_or_default();
        let are_exact = || self.numbers.iter().all(|number| number.unsigned_abs() < EXACT);
        let is_known =
            odd.0.iter().all(|(_, value)| value.is_empty()) && (!kind.is_decimal() || are_exact());
        if is_known { kind } else { ValueKind::Unknown }
    }

    /// The numbers, with each time that has a zone moved to UTC.
    pub fn into_numbers(mut self) -> Vec<i64> {
        let zone = |form: &Form| split_zone(form.suffix).and_then(|(_, zone)| zone).unwrap_or(0);
        let zones: Vec<i64> = self.forms.iter().map(zone).collect();
        if zones.iter().any(|&minutes| minutes != 0) {
            for (place, number) in self.numbers.iter_mut().enumerate() {
                let minutes = zones[self.picks.get(place).map_or(0, |&pick| pick.into())];
                *number = number.wrapping_sub(minutes * MICROS_A_MINUTE);
            }
        }
        self.numbers
    }
}
