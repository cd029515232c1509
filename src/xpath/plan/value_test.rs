//! A comparison of a value with a constant.

use crate::store::{Bounds, ValueKind, integer};
use crate::xpath::syntax::numbers::{compare_numbers, parse_number};
use crate::xpath::syntax::{Expr, Function, Operator, patterns};
use regex::Regex;

#[derive(Clone, Debug)]
pub(in crate::xpath) enum ValueTest {
    Equal(String),
    NotEqual(String),
    Number(Operator, f64),
    Contains(String),
    StartsWith(String),
    EndsWith(String),
    Matches(Regex),
    /// `compare(value, text) operator number`
    Order(String, Operator, f64),
}

impl ValueTest {
    /// The test of `value operator constant`.
    pub fn comparing(operator: Operator, constant: &Expr) -> Option<Self> {
        Some(match (operator, constant) {
            (Operator::Equal, Expr::Literal(text)) => Self::Equal(text.clone()),
            (Operator::NotEqual, Expr::Literal(text)) => Self::NotEqual(text.clone()),
            (_, Expr::Literal(text)) => Self::Number(operator, parse_number(text)),
            (_, Expr::Number(number)) => Self::Number(operator, *number),
            _ => return None,
        })
    }

    /// The test of `function(value, constants)`.
    pub fn calling(function: Function, constants: &[Expr]) -> Option<Self> {
        Some(match (function, constants) {
            (Function::Contains, [Expr::Literal(text)]) => Self::Contains(text.clone()),
            (Function::StartsWith, [Expr::Literal(text)]) => Self::StartsWith(text.clone()),
            (Function::EndsWith, [Expr::Literal(text)]) => Self::EndsWith(text.clone()),
            (Function::Matches, _) => Self::Matches(patterns::constant(constants)?.ok()?),
            _ => return None,
        })
    }

    pub fn holds(&self, value: &str) -> bool {
        match self {
            Self::Equal(text) => value == text,
            Self::NotEqual(text) => value != text,
            Self::Number(operator, number) => {
                compare_numbers(*operator, parse_number(value), *number)
            }
            Self::Contains(text) => value.contains(text),
            Self::StartsWith(text) => value.starts_with(text),
            Self::EndsWith(text) => value.ends_with(text),
            Self::Matches(pattern) => pattern.is_match(value),
            Self::Order(text, operator, number) => {
                compare_numbers(*operator, f64::from(value.cmp(text) as i8), *number)
            }
        }
    }

    /// Whether it can hold for a value within these bounds.
    pub fn may_hold(&self, bounds: Bounds) -> bool {
        match (self, bounds) {
            (Self::Equal(text), Bounds::Integers(min, max)) => {
                integer(text.as_bytes()).is_some_and(|number| (min..=max).contains(&number))
            }
            (&Self::Number(Operator::Equal, number), Bounds::Integers(min, max)) => {
                (min as f64..=max as f64).contains(&number)
            }
            (&Self::Number(operator, number), Bounds::Integers(min, max))
                if operator != Operator::NotEqual =>
            {
                [min, max].iter().any(|&bound| compare_numbers(operator, bound as f64, number))
            }
            (Self::Equal(text), Bounds::Prefixes(min, max)) => {
                (min..=max).contains(&Bounds::prefix(text.as_bytes()))
            }
            (Self::StartsWith(text), Bounds::Prefixes(min, max)) => {
                let least = Bounds::prefix(text.as_bytes());
                let open_bits = u64::MAX.checked_shr(8 * text.len().min(8) as u32);
                least <= max && least | open_bits.unwrap_or(0) >= min
            }
            _ => true,
        }
    }

    /// A comparison of numbers that gives the same verdicts on values of this kind, with NaN for an empty one.
    pub fn of_numbers(&self, kind: ValueKind) -> Option<(Operator, f64)> {
        // An integer of that kind has one spelling, and is exact as a double.
        let whole = |text: &str| integer(text.as_bytes()).filter(|_| kind == ValueKind::Integers);
        match self {
            &Self::Number(operator, number) if kind.is_decimal() => Some((operator, number)),
            Self::Equal(text) => Some((Operator::Equal, whole(text)? as f64)),
            Self::NotEqual(text) => Some((Operator::NotEqual, whole(text)? as f64)),
            _ => None,
        }
    }

    /// What every value that passes has in it, if that is long enough to search for.
    pub fn needle(&self) -> Option<&str> {
        let (Self::Contains(text) | Self::StartsWith(text) | Self::EndsWith(text)) = self else {
            return None;
        };
        (text.len() > 1).then_some(text)
    }

    /// A start of a value that is longer than this gives the same verdict as the whole value.
    pub fn deciding_len(&self) -> usize {
        match self {
            Self::Equal(text)
            | Self::NotEqual(text)
            | Self::StartsWith(text)
            | Self::Order(text, ..) => text.len(),
            _ => usize::MAX,
        }
    }
}
