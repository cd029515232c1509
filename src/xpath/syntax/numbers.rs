//! Numbers as XPath reads, prints and compares them.

use crate::store::integer;
use crate::xml::is_space;
use crate::xpath::syntax::Operator;

/// XPath's `string()` of a number: decimal, never with an exponent.
pub(in crate::xpath) fn format_number(number: f64) -> String {
    match number {
        f64::INFINITY => "Infinity".into(),
        f64::NEG_INFINITY => "-Infinity".into(),
        // Adding zero takes the sign off a negative zero.
        _ => (number + 0.0).to_string(),
    }
}

/// XPath's `number()` of a string, with exponents as in XPath 2.
pub(in crate::xpath) fn parse_number(text: &str) -> f64 {
    if let Some(whole) = integer(text.as_bytes()) {
        return whole as f64;
    }
    let text = text.trim_matches(is_space);
    // Rust also reads a plus sign and the words for infinity, which XPath does not.
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let is_numeral = unsigned.starts_with(|c: char| c.is_ascii_digit() || c == '.');
    text.parse().ok().filter(|_| is_numeral).unwrap_or(f64::NAN)
}

pub(in crate::xpath) fn compare_numbers(operator: Operator, left: f64, right: f64) -> bool {
    match operator {
        Operator::Equal => left == right,
        Operator::NotEqual => left != right,
        Operator::Less => left < right,
        Operator::LessOrEqual => left <= right,
        Operator::Greater => left > right,
        _ => left >= right,
    }
}

/// The operator that gives the same result with its operands swapped.
pub(in crate::xpath) fn mirrored(operator: Operator) -> Operator {
    match operator {
        Operator::Less => Operator::Greater,
        Operator::LessOrEqual => Operator::GreaterOrEqual,
        Operator::Greater => Operator::Less,
        Operator::GreaterOrEqual => Operator::LessOrEqual,
        symmetric => symmetric,
    }
}
