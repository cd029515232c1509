//! The core function library.

use super::ast::{Axis, Expr, Function, Start};
use super::axes::{Item, ReverseWalk};
use super::count::count_in_grammar;
use super::eval::{Context, Evaluator, Object, parse_number};
use crate::Result;
use crate::xml::{Name, is_space};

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

impl<'a> Evaluator<'a> {
    pub fn name_of(&self, item: Item) -> Name {
        self.attribute_spec(item)
            .map_or(self.packed.labels().get(item.label).name, |spec| spec.name)
    }

    pub fn call(
        &self,
        function: Function,
        arguments: &'a [Expr],
        context: Context,
    ) -> Result<Object<'a>> {
        let labels = self.packed.labels();
        let string = |n: usize| self.string(self.eval(&arguments[n], context)?);
        let number = |n: usize| self.number(self.eval(&arguments[n], context)?);
        let boolean = || self.boolean(self.eval(&arguments[0], context)?);
        let nodes = || self.nodes(&arguments[0], context);
        let name = || {
            Ok::<_, crate::Error>(
                nodes()?.next(self)?.map_or(Name::default(), |item| self.name_of(item)),
            )
        };
        let owned = |text: String| Object::String(text.into());
        Ok(match function {
            Function::True | Function::False => Object::Boolean(function == Function::True),
            Function::Boolean => Object::Boolean(boolean()?),
            Function::Not => Object::Boolean(!boolean()?),
            Function::Contains => Object::Boolean(string(0)?.contains(&*string(1)?)),
            Function::StartsWith => Object::Boolean(string(0)?.starts_with(&*string(1)?)),
            Function::Lang => Object::Boolean(self.lang(context.item, &string(0)?)?),

            Function::Position => Object::Number(context.position as f64),
            Function::Last => Object::Number(context.size as f64),
            Function::Count => Object::Number(self.count(&arguments[0], context)? as f64),
            Function::Number => Object::Number(number(0)?),
            Function::Floor => Object::Number(number(0)?.floor()),
            Function::Ceiling => Object::Number(number(0)?.ceil()),
            Function::Round => Object::Number(round(number(0)?)),
            Function::StringLength => Object::Number(string(0)?.chars().count() as f64),
            Function::Sum => {
                let mut sum = 0.0;
                self.for_each_value(nodes()?, |value| sum += parse_number(value))?;
                Object::Number(sum)
            }

            Function::Name => Object::String(labels.string(name()?.written).into()),
            Function::LocalName => Object::String(labels.local(name()?).into()),
            Function::NamespaceUri => Object::String(labels.string(name()?.namespace).into()),
            Function::String => Object::String(string(0)?),
            Function::Concat => owned((0..arguments.len()).map(string).collect::<Result<_>>()?),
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
            Function::Translate => owned(translate(&string(0)?, &string(1)?, &string(2)?)),
        })
    }

    fn count(&self, expr: &'a Expr, context: Context) -> Result<u64> {
        if let Expr::Path(path) = expr
            && (matches!(path.start, Start::Root) || context.item == Item::ROOT)
        {
            let mut counts = self.absolute_counts.borrow_mut();
            let count = counts
                .entry(path)
                .or_insert_with(|| count_in_grammar(path, &self.matchers, self.packed));
            if let Some(count) = *count {
                return Ok(count);
            }
        }
        let (mut nodes, mut count) = (self.nodes(expr, context)?, 0);
        while nodes.next(self)?.is_some() {
            count += 1;
        }
        Ok(count)
    }

    /// Whether the nearest `xml:lang` is `wanted` or a sublanguage of it.
    fn lang(&self, item: Item, wanted: &str) -> Result<bool> {
        let labels = self.packed.labels();
        let position = |label| {
            self.packed
                .attributes(label)
                .iter()
                .position(|a| labels.string(a.name.written) == "xml:lang")
        };
        let mut navigator = self.navigator.borrow_mut();
        let mut ancestors = ReverseWalk::new(Axis::AncestorOrSelf, item, &mut navigator);
        let found = std::iter::from_fn(|| ancestors.next(|label| position(label).is_some()))
            .find_map(|item| Some(Item { attribute: Some(position(item.label)? as u32), ..item }));
        let is_wanted = |lang: &str| {
            let split = lang.split_at_checked(wanted.len());
            split.is_some_and(|(head, rest)| {
                head.eq_ignore_ascii_case(wanted) && (rest.is_empty() || rest.starts_with('-'))
            })
        };
        found.map_or(Ok(false), |attribute| self.with_value(attribute, |lang| is_wanted(&lang)))
    }
}
