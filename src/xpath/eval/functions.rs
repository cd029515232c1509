//! The core function library, and a few functions of XPath 2.

use crate::xml::{Name, is_space};
use crate::xpath::eval::axes::Item;
use crate::xpath::eval::steps::Sequence;
use crate::xpath::eval::{Context, Evaluator, Scalar};
use crate::xpath::plan::count_in_grammar;
use crate::xpath::syntax::numbers::parse_number;
use crate::xpath::syntax::{Axis, Expr, Function, Path, Start};
use crate::{Result, Text};

/// Halves go up, where [`f64::round`] takes them away from zero.
fn round(number: f64) -> f64 {
    let floor = number.floor();
    (if number - floor >= 0.5 { floor + 1.0 } else { floor }).copysign(number)
}

fn substring(text: &str, start: f64, len: Option<f64>) -> String {
    let (start, end) = (round(start), len.map_or(f64::INFINITY, |len| round(start) + round(len)));
    (1u64..)
        .zip(text.chars())
        .filter(|&(position, _)| (start..end).contains(&(position as f64)))
        .map(|(_, c)| c)
        .collect()
}

fn translate(text: &str, from: &str, to: &str) -> String {
    let replace = |c| {
        from.chars()
            .position(|other| other == c)
            .map_or(Some(c), |position| to.chars().nth(position))
    };
    text.chars().filter_map(replace).collect()
}

/// The sum, mean, least or greatest of the values. All but the sum are NaN for none, and all are if one is.
fn aggregate<'a>(
    function: Function,
    values: impl Iterator<Item = Result<Text<'a>>>,
) -> Result<f64> {
    let (mut count, mut result) = (0.0, 0.0);
    for value in values {
        let number = parse_number(&value?);
        result = match function {
            Function::Sum | Function::Avg => result + number,
            _ if count == 0.0 || number.is_nan() => number,
            Function::Min if number < result => number,
            Function::Max if number > result => number,
            _ => result,
        };
        count += 1.0;
    }
    Ok(match function {
        Function::Sum => result,
        Function::Avg => result / count,
        _ => {
            if count > 0.0 {
                result
            } else {
                f64::NAN
            }
        }
    })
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
        let name = || {
            self.first(&arguments[0], context)
                .map(|item| item.map_or(Name::default(), |item| self.name_of(item)))
        };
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
            Function::Number => Scalar::Number(number(0)?),
            Function::Floor => Scalar::Number(number(0)?.floor()),
            Function::Ceiling => Scalar::Number(number(0)?.ceil()),
            Function::Round => Scalar::Number(round(number(0)?)),
            Function::StringLength => Scalar::Number(string(0)?.chars().count() as f64),
            Function::Sum | Function::Avg | Function::Min | Function::Max => {
                Scalar::Number(aggregate(function, values()?)?)
            }

            Function::Name => borrowed(labels.string(name()?.written)),
            Function::LocalName => borrowed(labels.local(name()?)),
            Function::NamespaceUri => borrowed(labels.string(name()?.namespace)),
            Function::String => Scalar::String(string(0)?),
            Function::Concat => owned(
                (0..arguments.len()).map(|n| string(n).map(String::from)).collect::<Result<_>>()?,
            ),
            Function::NormalizeSpace => owned(
                string(0)?
                    .split(is_space)
                    .filter(|word| !word.is_empty())
                    .collect::<Vec<_>>()
                    .join(" "),
            ),
            Function::Substring => owned(substring(
                &string(0)?,
                number(1)?,
                (arguments.len() > 2).then(|| number(2)).transpose()?,
            )),
            Function::SubstringBefore => {
                owned(string(0)?.split_once(&*string(1)?).unwrap_or_default().0.into())
            }
            Function::SubstringAfter => {
                owned(string(0)?.split_once(&*string(1)?).unwrap_or_default().1.into())
            }
            Function::LowerCase => owned(string(0)?.to_lowercase()),
            Function::UpperCase => owned(string(0)?.to_uppercase()),
            Function::StringJoin => {
                let (mut joined, separator) = (String::new(), optional(1)?);
                for (number, value) in values()?.enumerate() {
                    joined.extend([if number > 0 { &*separator } else { "" }, &value?]);
                }
                owned(joined)
            }
            Function::Translate => owned(translate(&string(0)?, &string(1)?, &string(2)?)),
        })
    }

    fn count(&self, expr: &'a Expr, context: Context) -> Result<u64> {
        if let Expr::Path(path) = expr
            && let Some(count) =
                self.is_planned.then(|| self.count_without_walking(path, context.item)).flatten()
        {
            return Ok(count);
        }
        self.nodes(expr, context, Sequence::Any)?
            .iter(self)
            .try_fold(0, |count, item| item.map(|_| count + 1))
    }

    fn count_without_walking(&self, path: &Path, from: Item) -> Option<u64> {
        match (&path.start, &path.steps[..]) {
            (Start::Context, [step])
                if step.predicates.all.is_empty() && step.axis != Axis::Preceding =>
            {
                let stretch = self.long_stretch(step.axis, from)?;
                Some(self.tree.order().count(&stretch, Some(&self.matchers[step.test].nodes)))
            }
            (Start::Context, _) if from != Item::ROOT => None,
            _ => count_in_grammar(path, &self.matchers, self.tree),
        }
    }

    /// Whether the nearest `xml:lang` is `wanted` or a sublanguage of it.
    fn lang(&self, item: Item, wanted: &str) -> Result<bool> {
        let tree = self.tree;
        for node in std::iter::successors(Some(item.node), |&node| tree.parent(node)) {
            self.visit(1)?;
            if let Some(found) = tree.attribute_written(node.label(), "xml:lang") {
                return Ok(tree
                    .attribute_value(node, found)?
                    .split_at_checked(wanted.len())
                    .is_some_and(|(head, rest)| {
                        head.eq_ignore_ascii_case(wanted)
                            && (rest.is_empty() || rest.starts_with('-'))
                    }));
            }
        }
        Ok(false)
    }
}
