//! Values, conversions and operators.

use super::XPath;
use super::ast::{Expr, Operator, Path};
use super::axes::{Item, Navigator};
use super::matcher::Matchers;
use super::stream::Stream;
use crate::document::ValueReader;
use crate::support::id::{HashMap, HashSet};
use crate::xml::{AttributeSpec, is_space};
use crate::{Document, Packed, Result};
use std::borrow::Cow;
use std::cell::RefCell;
use std::rc::Rc;

#[derive(Clone, Copy)]
pub(super) struct Context {
    pub item: Item,
    pub position: u64,
    pub size: u64,
}

pub(super) enum Object<'a> {
    Nodes(Stream<'a>),
    Boolean(bool),
    Number(f64),
    String(Cow<'a, str>),
}

pub(super) struct Evaluator<'a> {
    document: &'a Document,
    pub packed: &'a Packed,
    pub matchers: Matchers<'a>,
    pub values: RefCell<ValueReader<'a>>,
    /// For moves that call nothing else in between.
    pub navigator: RefCell<Navigator<'a>>,
    /// A stack, so that each step mostly gets back the one that it had.
    spare_navigators: RefCell<Vec<Navigator<'a>>>,
    pub absolute_paths: RefCell<HashMap<*const Path, Option<Rc<[Item]>>>>,
    pub absolute_counts: RefCell<HashMap<*const Path, Option<u64>>>,
}

/// XPath's `string()` of a number: decimal, never with an exponent.
pub(super) fn format_number(number: f64) -> String {
    match number {
        f64::INFINITY => "Infinity".into(),
        f64::NEG_INFINITY => "-Infinity".into(),
        // Adding zero takes the sign off a negative zero.
        _ => (number + 0.0).to_string(),
    }
}

/// XPath's `number()` of a string, with exponents as in XPath 2.
pub(super) fn parse_number(text: &str) -> f64 {
    let text = text.trim_matches(is_space);
    // Rust also reads a plus sign and the words for infinity, which XPath does not.
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let is_numeral = unsigned.starts_with(|c: char| c.is_ascii_digit() || c == '.');
    text.parse().ok().filter(|_| is_numeral).unwrap_or(f64::NAN)
}

fn compare_numbers(operator: Operator, left: f64, right: f64) -> bool {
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
fn mirrored(operator: Operator) -> Operator {
    match operator {
        Operator::Less => Operator::Greater,
        Operator::LessOrEqual => Operator::GreaterOrEqual,
        Operator::Greater => Operator::Less,
        Operator::GreaterOrEqual => Operator::LessOrEqual,
        symmetric => symmetric,
    }
}

impl<'a> Evaluator<'a> {
    pub fn new(query: &'a XPath, document: &'a Document) -> Result<Self> {
        let packed = document.packed();
        Ok(Self {
            document,
            packed,
            matchers: Matchers::new(query, packed)?,
            values: RefCell::new(ValueReader::new(packed)),
            navigator: RefCell::new(Navigator::new(document.cursor())),
            spare_navigators: RefCell::default(),
            absolute_paths: RefCell::default(),
            absolute_counts: RefCell::default(),
        })
    }

    #[inline]
    pub fn borrow_navigator(&self) -> Navigator<'a> {
        self.spare_navigators
            .borrow_mut()
            .pop()
            .unwrap_or_else(|| Navigator::new(self.document.cursor()))
    }

    #[inline]
    pub fn return_navigator(&self, navigator: Navigator<'a>) {
        self.spare_navigators.borrow_mut().push(navigator);
    }

    #[inline]
    pub fn attribute_spec(&self, item: Item) -> Option<&'a AttributeSpec> {
        item.attribute.map(|position| &self.packed.attributes(item.label)[position as usize])
    }

    /// Hands the string-value of an item to `take`.
    #[inline]
    pub fn with_value<T>(&self, item: Item, take: impl FnOnce(Cow<str>) -> T) -> Result<T> {
        let mut values = self.values.borrow_mut();
        Ok(take(match self.attribute_spec(item) {
            Some(spec) => values.attribute(item.index, spec)?,
            None => values.string_value(item.index, item.label)?,
        }))
    }

    /// Whether `test` holds for the string-value of some item, looking no further than the first.
    pub fn any_value(&self, nodes: Stream<'a>, mut test: impl FnMut(&str) -> bool) -> Result<bool> {
        nodes.any(self, |item| self.with_value(item, |value| test(&value)))
    }

    pub fn for_each_value(&self, nodes: Stream<'a>, mut visit: impl FnMut(&str)) -> Result<()> {
        let every = |value: &str| {
            visit(value);
            false
        };
        self.any_value(nodes, every).map(drop)
    }

    pub fn holds(&self, predicate: &'a Expr, context: Context) -> Result<bool> {
        match self.eval(predicate, context)? {
            Object::Number(position) => Ok(position == context.position as f64),
            other => self.boolean(other),
        }
    }

    pub fn boolean(&self, object: Object<'a>) -> Result<bool> {
        Ok(match object {
            Object::Nodes(nodes) => nodes.first(self)?.is_some(),
            Object::Boolean(boolean) => boolean,
            Object::Number(number) => number != 0.0 && !number.is_nan(),
            Object::String(string) => !string.is_empty(),
        })
    }

    pub fn number(&self, object: Object<'a>) -> Result<f64> {
        Ok(match object {
            Object::Boolean(boolean) => f64::from(u8::from(boolean)),
            Object::Number(number) => number,
            other => parse_number(&self.string(other)?),
        })
    }

    pub fn string(&self, object: Object<'a>) -> Result<Cow<'a, str>> {
        Ok(match object {
            Object::Nodes(nodes) => match nodes.first(self)? {
                Some(item) => self.with_value(item, |value| value.into_owned())?.into(),
                None => "".into(),
            },
            Object::Boolean(boolean) => if boolean { "true" } else { "false" }.into(),
            Object::Number(number) => format_number(number).into(),
            Object::String(string) => string,
        })
    }

    pub fn eval(&self, expr: &'a Expr, context: Context) -> Result<Object<'a>> {
        Ok(match expr {
            Expr::Literal(text) => Object::String(text.into()),
            Expr::Number(number) => Object::Number(*number),
            Expr::Call(function, arguments) => self.call(*function, arguments, context)?,
            Expr::Chain(first, rest) => {
                let apply = |left, (operator, right): &'a (_, _)| {
                    self.apply(*operator, left, right, context)
                };
                rest.iter().try_fold(self.eval(first, context)?, apply)?
            }
            Expr::Union(_) | Expr::Path(_) => Object::Nodes(self.nodes(expr, context)?),
        })
    }

    fn apply(
        &self,
        operator: Operator,
        left: Object<'a>,
        right: &'a Expr,
        context: Context,
    ) -> Result<Object<'a>> {
        let right = || self.eval(right, context);
        if !operator.is_arithmetic() {
            return Ok(Object::Boolean(match operator {
                Operator::Or => self.boolean(left)? || self.boolean(right()?)?,
                Operator::And => self.boolean(left)? && self.boolean(right()?)?,
                _ => self.compare(operator, left, right()?)?,
            }));
        }
        let (left, right) = (self.number(left)?, self.number(right()?)?);
        Ok(Object::Number(match operator {
            Operator::Add => left + right,
            Operator::Subtract => left - right,
            Operator::Multiply => left * right,
            Operator::Divide => left / right,
            _ => left % right,
        }))
    }

    fn compare(&self, operator: Operator, left: Object<'a>, right: Object<'a>) -> Result<bool> {
        let is_equality = matches!(operator, Operator::Equal | Operator::NotEqual);
        let wants_same = operator == Operator::Equal;
        match (left, right) {
            (Object::Nodes(left), Object::Nodes(right)) => self.compare_sets(operator, left, right),
            (other, nodes @ Object::Nodes(_)) => self.compare(mirrored(operator), nodes, other),
            (nodes @ Object::Nodes(_), boolean @ Object::Boolean(_)) => {
                self.compare(operator, Object::Boolean(self.boolean(nodes)?), boolean)
            }
            (Object::Nodes(nodes), Object::String(string)) if is_equality => {
                self.any_value(nodes, |value| (value == string) == wants_same)
            }
            (Object::Nodes(nodes), other) => {
                let number = self.number(other)?;
                self.any_value(nodes, |value| {
                    compare_numbers(operator, parse_number(value), number)
                })
            }
            (boolean @ Object::Boolean(_), other) | (other, boolean @ Object::Boolean(_))
                if is_equality =>
            {
                Ok((self.boolean(boolean)? == self.boolean(other)?) == wants_same)
            }
            (Object::String(left), Object::String(right)) if is_equality => {
                Ok((left == right) == wants_same)
            }
            (left, right) => Ok(compare_numbers(operator, self.number(left)?, self.number(right)?)),
        }
    }

    /// Whether some pair of nodes compares so, in time linear in the two sets.
    fn compare_sets(
        &self,
        operator: Operator,
        left: Stream<'a>,
        right: Stream<'a>,
    ) -> Result<bool> {
        if matches!(operator, Operator::Equal | Operator::NotEqual) {
            let mut values: HashSet<String> = HashSet::default();
            self.for_each_value(left, |value| values.extend([value.into()]))?;
            return self.any_value(right, |value| match operator {
                Operator::Equal => values.contains(value),
                _ => values.len() > usize::from(values.contains(value)),
            });
        }
        let pick = if matches!(operator, Operator::Less | Operator::LessOrEqual) {
            f64::min
        } else {
            f64::max
        };
        let mut extreme = f64::NAN;
        self.for_each_value(left, |value| extreme = pick(extreme, parse_number(value)))?;
        self.any_value(right, |value| compare_numbers(operator, extreme, parse_number(value)))
    }
}
