//! The core function library, and a few functions of XPath 2.

use super::scan::Scan;
use super::{Context, Evaluator, Item, Scalar, Sequence};
use crate::xml::{Name, is_space};
use crate::xpath::plan::{Expr, Goal, Strategy};
use crate::xpath::syntax::numbers::parse_number;
use crate::xpath::syntax::{Function, Type};
use crate::{Result, Text};

/// Halves go up, where [`f64::round`] takes them away from zero.
fn round(number: f64) -> f64 {
    let floor = number.floor();
    (if number - floor >= 0.5 { floor + 1.0 } else { floor }).copysign(number)
}

fn substring(text: &str, start: f64, len: Option<f64>) -> String {
    let end = len.map_or(f64::INFINITY, |len| round(start) + round(len));
    let wanted = round(start)..end;
    let numbered = (1u64..).zip(text.chars());
    numbered.filter_map(|(position, c)| wanted.contains(&(position as f64)).then_some(c)).collect()
}

fn translate(text: &str, from: &str, to: &str) -> String {
    let replace = |c| match from.chars().position(|other| other == c) {
        Some(position) => to.chars().nth(position),
        None => Some(c),
    };
    text.chars().filter_map(replace).collect()
}

/// The sum, mean, least or greatest of the values. One value that is NaN makes each of them NaN. With no
/// values the sum is 0, and the others are NaN.
struct Aggregate {
    function: Function,
    count: f64,
    result: f64,
}

impl Aggregate {
    fn add(&mut self, number: f64) {
        self.result = match self.function {
            Function::Sum | Function::Avg => self.result + number,
            _ if self.count == 0.0 || number.is_nan() => number,
            Function::Min if number < self.result => number,
            Function::Max if number > self.result => number,
            _ => self.result,
        };
        self.count += 1.0;
    }

    fn finish(self) -> f64 {
        match self.function {
            Function::Sum => self.result,
            Function::Avg => self.result / self.count,
            _ if self.count > 0.0 => self.result,
            _ => f64::NAN,
        }
    }
}

impl<'a> Evaluator<'a> {
    pub fn name_of(&self, item: Item) -> Name {
        self.field(item)
            .map_or(self.tree.labels().get(item.node.label()).name, |(_, field)| field.name)
    }

    pub fn call(
        &self,
        function: Function,
        arguments: &'a [Expr],
        context: Context,
    ) -> Result<Scalar<'a>> {
        let labels = self.tree.labels();
        let string = |n: usize| self.string(&arguments[n], context);
        let optional = |n: usize| if n < arguments.len() { string(n) } else { Ok(Text::default()) };
        let number = |n: usize| self.number(&arguments[n], context);
        let boolean = || self.boolean(&arguments[0], context);
        let values = || self.values(&arguments[0], context, Sequence::InOrder);
        let first = || self.first(&arguments[0], context);
        let name = || first().map(|item| item.map_or(Name::default(), |item| self.name_of(item)));
        let owned = |text: String| Scalar::String(Text::owned(text));
        let borrowed = |text: &'a str| Scalar::String(Text::borrowed(text));
        Ok(match function {
            Function::True | Function::False => Scalar::Boolean(function == Function::True),
            Function::Boolean => Scalar::Boolean(boolean()?),
            Function::Not => Scalar::Boolean(!boolean()?),
            Function::Contains => Scalar::Boolean(string(0)?.contains(&*string(1)?)),
            Function::StartsWith => Scalar::Boolean(string(0)?.starts_with(&*string(1)?)),
            Function::EndsWith => Scalar::Boolean(string(0)?.ends_with(&*string(1)?)),
            Function::Matches => {
                Scalar::Boolean(self.patterns.matches(&string(0)?, &string(1)?, &optional(2)?)?)
            }
            Function::Lang => Scalar::Boolean(self.lang(context.item, &string(0)?)?),

            Function::Position => Scalar::Number(context.position as f64),
            Function::Last => Scalar::Number(context.size as f64),
            Function::Count => Scalar::Number(self.count(&arguments[0], context)? as f64),
            Function::Compare => {
                let [left, right] = [0, 1].map(|n| self.compared(&arguments[n], context));
                let order = left?.zip(right?).map(|(left, right)| left.as_str().cmp(&right));
                Scalar::Number(order.map_or(f64::NAN, |order| f64::from(order as i8)))
            }
            Function::Number => Scalar::Number(number(0)?),
            Function::Floor => Scalar::Number(number(0)?.floor()),
            Function::Ceiling => Scalar::Number(number(0)?.ceil()),
            Function::Round => Scalar::Number(round(number(0)?)),
            Function::StringLength => Scalar::Number(string(0)?.chars().count() as f64),
            Function::Sum | Function::Avg | Function::Min | Function::Max => {
                Scalar::Number(self.aggregate(function, &arguments[0], context)?)
            }

            Function::Name => borrowed(labels.string(name()?.written)),
            Function::LocalName => borrowed(labels.local(name()?)),
            Function::NamespaceUri => borrowed(labels.string(name()?.namespace)),
            Function::String => Scalar::String(string(0)?),
            Function::Concat => owned(
                (0..arguments.len()).map(|n| string(n).map(String::from)).collect::<Result<_>>()?,
            ),
            Function::NormalizeSpace => {
                let text = string(0)?;
                let words: Vec<_> = text.split(is_space).filter(|word| !word.is_empty()).collect();
                owned(words.join(" "))
            }
            Function::Substring => {
                let len = || (arguments.len() > 2).then(|| number(2)).transpose();
                owned(substring(&string(0)?, number(1)?, len()?))
            }
            Function::SubstringBefore => {
                owned(string(0)?.split_once(&*string(1)?).unwrap_or_default().0.into())
            }
            Function::SubstringAfter => {
                owned(string(0)?.split_once(&*string(1)?).unwrap_or_default().1.into())
            }
            Function::LowerCase => owned(string(0)?.to_lowercase()),
            Function::UpperCase => owned(string(0)?.to_uppercase()),
            Function::StringJoin => {
                let mut joined = String::new();
                let separator = optional(1)?;
                for (number, value) in values()?.enumerate() {
                    joined.extend([if number > 0 { &*separator } else { "" }, &value?]);
                }
                owned(joined)
            }
            Function::Translate => owned(translate(&string(0)?, &string(1)?, &string(2)?)),

            Function::Current | Function::DistinctValues => unreachable!("they give nodes"),
        })
    }

    /// An argument of `compare()`, or `None` if it selects no node.
    fn compared(&self, argument: &'a Expr, context: Context) -> Result<Option<Text<'a>>> {
        let head = match argument {
            _ if argument.kind() != Type::Nodes => return self.string(argument, context).map(Some),
            Expr::Shared(anchor, nodes) => self.head(nodes, Some(anchor), context, false)?,
            nodes => self.head(nodes, None, context, false)?,
        };
        head.map(|(first, _)| self.value(first)).transpose()
    }

    fn aggregate(&self, function: Function, nodes: &'a Expr, context: Context) -> Result<f64> {
        let mut aggregate = Aggregate { function, count: 0.0, result: 0.0 };
        if let Expr::Path(path) = nodes
            && self.strategy(path, Goal::Values) == Strategy::Scan
        {
            Scan::new(path, true, self)?.for_each_number(self, |number| aggregate.add(number))?;
        } else {
            for value in self.values(nodes, context, Sequence::InOrder)? {
                aggregate.add(parse_number(&value?));
            }
        }
        Ok(aggregate.finish())
    }

    /// Whether the nearest `xml:lang` is `wanted` or a sublanguage of it.
    fn lang(&self, item: Item, wanted: &str) -> Result<bool> {
        let tree = self.tree;
        for node in std::iter::successors(Some(item.node), |&node| tree.parent(node)) {
            self.visit(1)?;
            if let Some(found) = tree.attribute_written(node.label(), "xml:lang") {
                let value = tree.attribute_value(node, found)?;
                let Some((head, rest)) = value.split_at_checked(wanted.len()) else { break };
                let ends_there = rest.is_empty() || rest.starts_with('-');
                return Ok(ends_there && head.eq_ignore_ascii_case(wanted));
            }
        }
        Ok(false)
    }
}
