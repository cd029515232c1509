//! One context node's axis, and the predicates that sift it.

use super::axes::{Item, Walk};
use super::{Context, Evaluator};
use crate::Result;
use crate::xpath::plan::{Expr, Predicates, Step};
use crate::xpath::syntax::{Function, Operator};

/// Applies predicates that do not need `last()` to items as they come.
pub(in crate::xpath) struct Sieve<'a> {
    predicates: &'a [Expr],
    /// How many items the first predicate has seen, and each later one if positions matter.
    seen: u64,
    seen_later: Vec<u64>,
    /// A predicate such as `[1]` has had its item.
    pub is_spent: bool,
}

/// The last position that a predicate can hold for, if that is plain to see.
fn last_position(predicate: &Expr) -> Option<f64> {
    match predicate {
        Expr::Number(position) => Some(*position),
        Expr::Chain(first, rest) => match (&**first, &rest[..]) {
            (Expr::Call(Function::Position, _), [(operator, Expr::Number(bound))]) => {
                matches!(operator, Operator::Less | Operator::LessOrEqual | Operator::Equal)
                    .then_some(*bound)
            }
            (first, [(Operator::And, _), ..]) => {
                let parts = std::iter::once(first).chain(rest.iter().map(|(_, part)| part));
                // A number there is a boolean, and no position.
                let tests = parts.filter(|part| !matches!(part, Expr::Number(_)));
                tests.filter_map(last_position).reduce(f64::min)
            }
            _ => None,
        },
        _ => None,
    }
}

impl<'a> Sieve<'a> {
    pub const NONE: Self =
        Self { predicates: &[], seen: 0, seen_later: Vec::new(), is_spent: false };

    pub fn new(predicates: &'a Predicates) -> Self {
        let later = if predicates.is_positional { predicates.all.len() - 1 } else { 0 };
        Self { predicates: &predicates.all, seen_later: vec![0; later], ..Self::NONE }
    }

    pub fn keeps(&mut self, evaluator: &Evaluator<'a>, item: Item) -> Result<bool> {
        let mut counts = std::iter::once(&mut self.seen).chain(&mut self.seen_later);
        for predicate in self.predicates {
            let position = counts.next().map_or(0, |seen| {
                *seen += 1;
                *seen
            });
            self.is_spent |= last_position(predicate).is_some_and(|last| position as f64 >= last);
            if !evaluator.holds(predicate, Context { item, position, size: 0 })? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// The axis of one context node.
pub(super) struct Branch<'a> {
    pub walk: Walk,
    pub sieve: Sieve<'a>,
}

impl<'a> Branch<'a> {
    pub fn next_candidate(&mut self, evaluator: &Evaluator, step: &Step) -> Result<Option<Item>> {
        if self.sieve.is_spent { Ok(None) } else { evaluator.advance(step, &mut self.walk) }
    }

    pub fn next(&mut self, evaluator: &Evaluator<'a>, step: &Step) -> Result<Option<Item>> {
        while let Some(candidate) = self.next_candidate(evaluator, step)? {
            if self.sieve.keeps(evaluator, candidate)? {
                return Ok(Some(candidate));
            }
        }
        Ok(None)
    }
}
