//! From a path to the stream of its nodes.

use super::axes::{Item, Walk};
use super::branch::{Branch, Sieve};
use super::scan::{Scan, ScanStream};
use super::stream::{Ancestors, Earlier, Parents, Stream};
use super::{Context, Evaluator};
use crate::Result;
use crate::support::id::HashSet;
use crate::xpath::plan::{Expr, Goal, Predicates, Start, Step, Strategy};
use crate::xpath::syntax::{Axis, Function};

/// Up to this position, walking is faster than counting.
const WALKED_POSITIONS: f64 = 16.0;

/// What the taker of a node-set needs.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::xpath) enum Sequence {
    InOrder,
    /// In order, and it will stop after one or two.
    FirstFew,
    /// It only asks whether some node qualifies, or how many there are.
    Any,
}

impl<'a> Evaluator<'a> {
    /// The stream of an expression whose type is node-set.
    pub fn nodes(
        &self,
        expr: &'a Expr,
        context: Context,
        sequence: Sequence,
    ) -> Result<Stream<'a>> {
        match expr {
            Expr::Union(all) => {
                let stream = |expr| Ok((self.nodes(expr, context, Sequence::InOrder)?, None));
                all.iter().map(stream).collect::<Result<_>>().map(Stream::Union)
            }
            Expr::Path(path) if self.strategy(path, Goal::Nodes) == Strategy::Walk => {
                self.steps(self.start(&path.start, context)?, &path.steps, sequence)
            }
            Expr::Path(path) => {
                let scanned = ScanStream::new(Scan::new(path, sequence != Sequence::Any, self)?);
                let later_steps = &path.steps[path.stages().len()..];
                self.steps(Stream::Scan(scanned.into()), later_steps, sequence)
            }
            Expr::Call(Function::Current, _) => Ok(Stream::One(Some(self.current().get()))),
            Expr::Call(Function::DistinctValues, nodes) => self.distinct(&nodes[0], context),
            Expr::Join(join) => self.join(join, context),
            // Gathered now, because the next evaluation has another `current()`.
            Expr::AtCurrent(_) => {
                let found = self.nodes(self.begin_at(expr, context), context, Sequence::InOrder)?;
                Ok(Stream::Listed(self.filter_all(&[], found.iter(self))?.into_iter()))
            }
            _ => Ok(Stream::One(None)),
        }
    }

    fn start(&self, start: &'a Start, context: Context) -> Result<Stream<'a>> {
        match start {
            Start::Root | Start::Stages(_) => Ok(Stream::One(Some(Item::ROOT))),
            Start::Context => Ok(Stream::One(Some(context.item))),
            Start::Filter(inner, predicates) => {
                self.filtered(self.nodes(inner, context, Sequence::InOrder)?, predicates)
            }
        }
    }

    /// Applies predicates whose positions run through all of a stream.
    pub fn filtered(&self, inner: Stream<'a>, predicates: &'a Predicates) -> Result<Stream<'a>> {
        Ok(match predicates.needs_size {
            true => Stream::Listed(self.filter_all(&predicates.all, inner.iter(self))?.into_iter()),
            false => Stream::Filtered(Box::new(inner), Sieve::new(predicates)),
        })
    }

    pub fn steps(
        &self,
        mut stream: Stream<'a>,
        steps: &'a [Step],
        sequence: Sequence,
    ) -> Result<Stream<'a>> {
        let stays_apart =
            |step: &Step| matches!(step.axis, Axis::Child | Axis::Attribute | Axis::Itself);
        // Whether the contexts' children can be taken as they come.
        let mut is_apart = false;
        for (number, step) in steps.iter().enumerate() {
            let is_single = matches!(stream, Stream::One(_));
            let needs_no_order =
                || sequence == Sequence::Any && steps[number + 1..].iter().all(stays_apart);
            (stream, is_apart) = match stream {
                Stream::One(None) => break,
                Stream::One(Some(context)) if step.selects_one() => {
                    (Stream::One(self.branch(step, context)?.next(self, step)?), true)
                }
                _ if is_single && step.axis.is_reverse() && needs_no_order() => {
                    (stream.chain(step), true)
                }
                Stream::One(Some(context))
                    if sequence == Sequence::FirstFew && Earlier::pays(step, context, self) =>
                {
                    (Stream::Earlier(Box::new(Earlier::new(step, context, self))), false)
                }
                _ if step.axis.is_reverse() => {
                    (self.reverse_step(step, stream, needs_no_order())?, needs_no_order())
                }
                _ if is_single => {
                    (stream.chain(step), stays_apart(step) || step.axis == Axis::FollowingSibling)
                }
                _ if is_apart && stays_apart(step) => (stream.chain(step), true),
                _ if matches!(step.axis, Axis::Attribute | Axis::Itself) => {
                    (stream.chain(step), false)
                }
                _ => (stream.merge(step), false),
            };
        }
        Ok(stream)
    }

    /// Applies predicates to items in axis order, with `last()` known.
    pub fn filter_all(
        &self,
        predicates: &'a [Expr],
        candidates: impl Iterator<Item = Result<Item>>,
    ) -> Result<Vec<Item>> {
        let mut items = Vec::new();
        let keeps_last = matches!(predicates, [Expr::Call(Function::Last, _), ..]);
        for item in candidates {
            items.truncate(if keeps_last { 0 } else { usize::MAX });
            self.gather(items.len())?;
            items.push(item?);
        }
        for predicate in predicates {
            let size = items.len() as u64;
            for (position, item) in (1..).zip(std::mem::take(&mut items)) {
                if self.holds(predicate, Context { item, position, size })? {
                    items.push(item);
                }
            }
        }
        Ok(items)
    }

    /// The item that a first predicate such as `[1000]` or `[last()]` picks, if counts can tell.
    fn counted(&self, step: &'a Step, from: Item) -> Result<Option<Option<Item>>> {
        let first = &step.predicates.all[0];
        let is_near = matches!(first, Expr::Number(position) if *position <= WALKED_POSITIONS);
        let is_countable = first.is_fixed_number() && !is_near;
        let stretches = if is_countable { self.long_stretches(step, from) } else { None };
        let Some(stretches) = stretches else { return Ok(None) };
        let size =
            if step.predicates.needs_size { self.count_in(&stretches, step.test) } else { 0 };
        let position = match first {
            // A number cannot hold every size.
            Expr::Call(Function::Last, _) => size,
            _ => {
                let position = self.number(first, Context { item: from, position: 1, size })?;
                if position.fract() == 0.0 { position as u64 } else { 0 }
            }
        };
        Ok(Some(position.checked_sub(1).and_then(|n| self.nth_in(&stretches, step.test, n))))
    }

    /// A branch that has yet to find its first candidate.
    pub(super) fn branch(&self, step: &'a Step, context: Item) -> Result<Branch<'a>> {
        let predicates = &step.predicates;
        let mut walk = Walk::From(context);
        let counted = if predicates.is_positional { self.counted(step, context)? } else { None };
        let kept = match counted {
            Some(item) => self.filter_all(&predicates.all[1..], item.map(Ok).into_iter())?,
            None if predicates.needs_size => self.filter_all(
                &predicates.all,
                std::iter::from_fn(|| self.advance(step, &mut walk).transpose()),
            )?,
            None => return Ok(Branch { walk, sieve: Sieve::new(predicates) }),
        };
        Ok(Branch { walk: Walk::Listed(kept.into_iter()), sieve: Sieve::NONE })
    }

    /// What a reverse step cannot give as it comes is gathered and sorted.
    fn reverse_step(
        &self,
        step: &'a Step,
        contexts: Stream<'a>,
        needs_no_order: bool,
    ) -> Result<Stream<'a>> {
        let mut results = match step.axis {
            _ if step.predicates.is_positional => self.gather_reverse(step, contexts)?,
            Axis::Ancestor | Axis::AncestorOrSelf => {
                return Ok(Stream::Ancestors(Box::new(Ancestors::new(step, contexts))));
            }
            Axis::Parent => {
                let parents = Stream::Parents(Box::new(Parents::new(step, contexts)));
                if needs_no_order {
                    return Ok(parents);
                }
                self.filter_all(&[], parents.iter(self))?
            }
            Axis::Preceding => {
                // What precedes any context precedes the last.
                let last = contexts.iter(self).try_fold(None, |_, item| item.map(Some))?;
                self.gather_reverse(step, Stream::One(last))?
            }
            _ => self.gather_reverse(step, contexts)?,
        };
        results.sort_unstable();
        Ok(Stream::Listed(results.into_iter()))
    }

    fn gather_reverse(&self, step: &'a Step, mut contexts: Stream<'a>) -> Result<Vec<Item>> {
        let is_positional = step.predicates.is_positional;
        let is_single = matches!(contexts, Stream::One(_));
        let mut met = HashSet::default();
        let mut results = Vec::new();
        while let Some(context) = contexts.next(self)? {
            let mut branch = self.branch(step, context)?;
            while let Some(item) = branch.next_candidate(self, step)? {
                self.gather(met.len().max(results.len()))?;
                // Without positions, a walk can stop where an earlier one has been.
                if !is_positional && !is_single && !met.insert(item) {
                    break;
                }
                if branch.sieve.keeps(self, item)? && (!is_positional || met.insert(item)) {
                    results.push(item);
                }
            }
        }
        Ok(results)
    }
}
