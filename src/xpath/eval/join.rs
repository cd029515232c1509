//! Node-sets that come from hashing values: joins, and `distinct-values()`.

use super::{Context, Evaluator, Item, Sequence, Stream};
use crate::support::id::{HashMap, HashSet};
use crate::xpath::plan::{Expr, Join};
use crate::xpath::syntax::Type;
use crate::xpath::syntax::numbers::{format_number, parse_number};
use crate::{Result, Text};
use std::sync::Arc;

/// The candidates of a join by their keys, in document order.
pub(super) type Keyed = HashMap<Box<str>, Vec<Item>>;

impl<'a> Evaluator<'a> {
    /// Hands over the values of one side of a join, spelled alike if they are equal.
    fn keys(
        &self,
        join: &Join,
        side: &'a Expr,
        context: Context,
        mut take: impl FnMut(&str),
    ) -> Result<()> {
        let is_numeric = join.key.kind() == Type::Number || join.probe.kind() == Type::Number;
        let mut spell = |value: Text| match is_numeric.then(|| parse_number(&value)) {
            None => take(&value),
            Some(number) if number.is_nan() => {}
            Some(number) => take(&format_number(number)),
        };
        match side.kind() {
            Type::Nodes => self
                .values(side, context, Sequence::Any)?
                .try_for_each(|value| value.map(&mut spell)),
            Type::Number => self.number(side, context).map(|number| {
                if !number.is_nan() {
                    take(&format_number(number));
                }
            }),
            _ => self.string(side, context).map(spell),
        }
    }

    fn keyed(&self, join: &'a Join, context: Context) -> Result<Keyed> {
        let mut keyed = Keyed::default();
        let candidates = self.nodes(&join.candidates, context, Sequence::InOrder)?;
        for (held, candidate) in candidates.iter(self).enumerate() {
            self.gather(held)?;
            let candidate = candidate?;
            self.keys(join, &join.key, candidate.into(), |key| {
                keyed.entry(key.into()).or_default().push(candidate)
            })?;
        }
        Ok(keyed)
    }

    pub(super) fn join(&self, join: &'a Join, context: Context) -> Result<Stream<'a>> {
        let hash = || self.keyed(join, context).map(Arc::new);
        let keyed = self.kept(&self.memos.keys, &join.anchor, context, hash)?;
        let mut found = Vec::new();
        self.keys(join, &join.probe, context, |key| {
            found.extend(keyed.get(key).into_iter().flatten())
        })?;
        found.sort_unstable();
        found.dedup();
        Ok(Stream::Listed(found.into_iter()))
    }

    /// The first node with each value.
    pub(super) fn distinct(&self, nodes: &'a Expr, context: Context) -> Result<Stream<'a>> {
        let (mut seen, mut firsts) = (HashSet::<Box<str>>::default(), Vec::new());
        for item in self.nodes(nodes, context, Sequence::InOrder)?.iter(self) {
            let item = item?;
            let value = self.value(item)?;
            if !seen.contains(&*value) {
                seen.insert(value.as_str().into());
                firsts.push(item);
            }
        }
        Ok(Stream::Listed(firsts.into_iter()))
    }
}
