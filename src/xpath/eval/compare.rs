//! The six comparisons. One with a node-set holds if it holds for some node.

use super::memo::HeapBytes;
use super::{Context, Evaluator, Scalar, Sequence};
use crate::support::id::HashSet;
use crate::xpath::plan::Expr;
use crate::xpath::syntax::numbers::{compare_numbers, mirrored, parse_number};
use crate::xpath::syntax::{Operator, Type};
use crate::{Result, Text};
use std::sync::Arc;

/// What a comparison needs of the string-values of a node-set, to answer for any other value at once.
#[derive(Default)]
pub(in crate::xpath) struct ValueSet {
    strings: HashSet<Box<str>>,
    /// The least and the greatest of the values that are numbers, or NaN if none is.
    least: f64,
    greatest: f64,
    numbers: HashSet<u64>,
    /// Whether some value is not a number.
    has_no_number: bool,
}

/// A number as a key for hashing. 0 and -0 give the same key.
fn bits(number: f64) -> u64 {
    (number + 0.0).to_bits()
}

impl ValueSet {
    pub fn new<'a>(values: impl Iterator<Item = Result<Text<'a>>>) -> Result<Self> {
        let mut set = Self { least: f64::NAN, greatest: f64::NAN, ..Self::default() };
        for value in values {
            let value = value?;
            if !set.strings.contains(&*value) {
                let number = parse_number(&value);
                set.least = set.least.min(number);
                set.greatest = set.greatest.max(number);
                set.numbers.extend((!number.is_nan()).then(|| bits(number)));
                set.has_no_number |= number.is_nan();
                set.strings.insert(value.as_str().into());
            }
        }
        Ok(set)
    }

    /// Whether some value of the set, on the left, compares so with `right`.
    fn compares(&self, operator: Operator, right: &Scalar) -> bool {
        match (operator, right) {
            (_, Scalar::Boolean(_)) => {
                compare_scalars(operator, &Scalar::Boolean(!self.strings.is_empty()), right)
            }
            (Operator::Equal, Scalar::String(text)) => self.strings.contains(text.as_str()),
            (Operator::NotEqual, Scalar::String(text)) => {
                self.strings.len() > usize::from(self.strings.contains(text.as_str()))
            }
            (Operator::Equal, Scalar::Number(number)) => self.numbers.contains(&bits(*number)),
            (Operator::NotEqual, Scalar::Number(number)) => {
                self.has_no_number
                    || self.numbers.len() > usize::from(self.numbers.contains(&bits(*number)))
            }
            (Operator::Less | Operator::LessOrEqual, _) => {
                compare_numbers(operator, self.least, right.number())
            }
            _ => compare_numbers(operator, self.greatest, right.number()),
        }
    }
}

fn compare_scalars(operator: Operator, left: &Scalar, right: &Scalar) -> bool {
    let is_equality = matches!(operator, Operator::Equal | Operator::NotEqual);
    let is_same = match (left, right) {
        (Scalar::Boolean(_), _) | (_, Scalar::Boolean(_)) if is_equality => {
            left.boolean() == right.boolean()
        }
        (Scalar::String(left), Scalar::String(right)) if is_equality => left == right,
        _ => return compare_numbers(operator, left.number(), right.number()),
    };
    is_same == (operator == Operator::Equal)
}

#[derive(Clone)]
pub(in crate::xpath) enum Operand<'a> {
    Scalar(Scalar<'a>),
    /// A node-set that is not evaluated yet, so that the comparison can end at the first node that qualifies.
    Nodes(&'a Expr),
    Set(Arc<ValueSet>),
}

impl HeapBytes for Operand<'_> {
    fn heap_bytes(&self) -> usize {
        match self {
            Self::Scalar(Scalar::String(text)) => text.len(),
            Self::Scalar(_) | Self::Nodes(_) => 0,
            Self::Set(set) => {
                set.strings.iter().map(|text| size_of::<(Box<str>, u64)>() + text.len()).sum()
            }
        }
    }
}

impl<'a> Evaluator<'a> {
    fn operand(&self, expr: &'a Expr, context: Context) -> Result<Operand<'a>> {
        match expr {
            Expr::Shared(anchor, inner) => self.shared(anchor, inner, context),
            _ if expr.kind() == Type::Nodes => Ok(Operand::Nodes(expr)),
            _ => self.scalar(expr, context).map(Operand::Scalar),
        }
    }

    /// Evaluates a chain of comparisons from left to right.
    pub fn comparisons(
        &self,
        first: &'a Expr,
        rest: &'a [(Operator, Expr)],
        context: Context,
    ) -> Result<bool> {
        let mut left = self.operand(first, context)?;
        let mut result = false;
        for (operator, right) in rest {
            result = self.compare(*operator, left, self.operand(right, context)?, context)?;
            left = Operand::Scalar(Scalar::Boolean(result));
        }
        Ok(result)
    }

    fn compare(
        &self,
        operator: Operator,
        left: Operand<'a>,
        right: Operand<'a>,
        context: Context,
    ) -> Result<bool> {
        let any = |nodes, test: &dyn Fn(&Scalar) -> bool| {
            let values = self.values(nodes, context, Sequence::Any)?;
            let mut tested = values.map(|value| Ok(test(&Scalar::String(value?))));
            tested.find(|result| !matches!(result, Ok(false))).unwrap_or(Ok(false))
        };
        match (left, right) {
            (Operand::Scalar(left), Operand::Scalar(right)) => {
                Ok(compare_scalars(operator, &left, &right))
            }
            (Operand::Set(set), Operand::Scalar(right)) => Ok(set.compares(operator, &right)),
            (Operand::Set(set), Operand::Nodes(nodes)) => {
                any(nodes, &|value| set.compares(operator, value))
            }
            (Operand::Set(left), Operand::Set(right))
                if left.strings.len() >= right.strings.len() =>
            {
                let mut values = right.strings.iter().map(|value| Text::borrowed(value));
                Ok(values.any(|value| left.compares(operator, &Scalar::String(value))))
            }
            (Operand::Nodes(nodes), Operand::Scalar(right @ Scalar::Boolean(_))) => {
                let left = Scalar::Boolean(self.boolean(nodes, context)?);
                Ok(compare_scalars(operator, &left, &right))
            }
            (Operand::Nodes(nodes), Operand::Scalar(right)) => {
                any(nodes, &|value| compare_scalars(operator, value, &right))
            }
            (Operand::Nodes(nodes), right @ Operand::Nodes(_)) => {
                // Most often the left side is one attribute, which needs no set.
                let mut values = self.values(nodes, context, Sequence::Any)?;
                let left = match (values.next(), values.next()) {
                    (None, _) => return Ok(false),
                    (Some(only), None) => Operand::Scalar(Scalar::String(only?)),
                    (first, second) => Operand::Set(
                        ValueSet::new(first.into_iter().chain(second).chain(values))?.into(),
                    ),
                };
                self.compare(operator, left, right, context)
            }
            (left, right) => self.compare(mirrored(operator), right, left, context),
        }
    }
}
