//! Numbers as XPath reads, prints and compares them.

pub(in crate::xpath) use crate::store::parse_number;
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
