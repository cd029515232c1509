//! Node-sets as streams in document order.
//!
//! A forward step finds nothing before its context node. So it can merge the axes of its context
//! nodes in a heap, and asks the step before it only for contexts ahead of its best candidate.

use super::ast::{Axis, Expr, Path, Predicates, Start, Step};
use super::axes::{Item, Navigator, ReverseWalk, Walk};
use super::eval::{Context, Evaluator};
use super::search::is_searchable;
use crate::Result;
use crate::support::id::HashSet;
use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::rc::Rc;

pub(super) enum Stream<'a> {
    One(Option<Item>),
    Listed(Rc<[Item]>, usize),
    Forward(Box<Forward<'a>>),
    /// Each with the item that it has given and that has not gone on yet.
    Union(Vec<(Stream<'a>, Option<Item>)>),
    Filtered(Box<Stream<'a>>, Sieve<'a>),
    /// Steps from an item that are not yet begun, because a search may do instead.
    Searchable(&'a [Step], Item),
}

/// Applies predicates that do not need `last()` to items as they come.
pub(super) struct Sieve<'a> {
    predicates: &'a Predicates,
    /// How many items each predicate has seen; empty if none cares.
    seen: Vec<u64>,
    /// A predicate such as `[1]` has had its item.
    is_spent: bool,
}

impl<'a> Sieve<'a> {
    #[inline]
    pub fn new(predicates: &'a Predicates) -> Self {
        let seen =
            if predicates.is_positional { vec![0; predicates.all.len()] } else { Vec::new() };
        Self { predicates, seen, is_spent: false }
    }

    #[inline]
    pub fn keeps(&mut self, evaluator: &Evaluator<'a>, item: Item) -> Result<bool> {
        for (number, predicate) in self.predicates.all.iter().enumerate() {
            let position = self.seen.get_mut(number).map_or(0, |seen| {
                *seen += 1;
                *seen
            });
            self.is_spent |=
                matches!(predicate, Expr::Number(wanted) if position as f64 >= *wanted);
            if !evaluator.holds(predicate, Context { item, position, size: 0 })? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// The axis of one context node, standing on a candidate.
struct Branch<'a> {
    candidate: Item,
    walk: Walk<'a>,
    /// `None` if the walk's items have passed the predicates already.
    sieve: Option<Sieve<'a>>,
}

impl Ord for Branch<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.candidate.cmp(&self.candidate)
    }
}

impl PartialOrd for Branch<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Branch<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.candidate == other.candidate
    }
}

impl Eq for Branch<'_> {}

pub(super) struct Forward<'a> {
    contexts: Stream<'a>,
    step: &'a Step,
    branches: BinaryHeap<Branch<'a>>,
    /// The branch that gave the last candidate. It moves on only when more is wanted.
    resting: Option<Branch<'a>>,
    last_candidate: Option<Item>,
    last_result: Option<Item>,
    /// Where the descendant ranges so far end, or where the following ranges begin.
    covered: Option<u64>,
    covered_parents: HashSet<u64>,
}

fn earlier(a: Option<Item>, b: Option<Item>) -> Option<Item> {
    a.into_iter().chain(b).min()
}

impl<'a> Forward<'a> {
    /// Whether earlier contexts select all that this one does. Without this, `//a//b` is quadratic.
    fn is_covered(&mut self, evaluator: &Evaluator<'a>, context: Item) -> bool {
        if self.step.predicates.is_positional {
            return false;
        }
        match (self.step.axis, context.attribute) {
            (Axis::Descendant | Axis::DescendantOrSelf, None) => {
                let is_covered = self.covered.is_some_and(|end| context.index < end);
                self.covered =
                    self.covered.filter(|_| is_covered).or_else(|| Some(evaluator.end_of(context)));
                is_covered
            }
            (Axis::Following, _) => {
                let (before, start) = (self.covered.unwrap_or(u64::MAX), evaluator.end_of(context));
                self.covered = Some(before.min(start));
                before <= start
            }
            (Axis::FollowingSibling, None) => {
                let mut navigator = evaluator.navigator.borrow_mut();
                !navigator.from(context.index).goto_parent()
                    || !self.covered_parents.insert(navigator.item().index)
            }
            _ => false,
        }
    }

    fn next(&mut self, evaluator: &Evaluator<'a>, before: Option<Item>) -> Result<Option<Item>> {
        let (step, mut navigator) = (self.step, evaluator.borrow_navigator());
        let result = loop {
            if let Some(mut branch) = self.resting.take()
                && let Some(candidate) = evaluator.advance(step, &mut branch.walk, &mut navigator)
            {
                self.branches.push(Branch { candidate, ..branch });
            }
            let best = self.branches.peek().map(|branch| branch.candidate);
            if let Some(context) = self.contexts.next_before(evaluator, earlier(best, before))? {
                if !self.is_covered(evaluator, context) {
                    self.resting = Some(evaluator.branch(step, context, &mut navigator)?);
                }
                continue;
            }
            let is_due = best.is_some_and(|best| before.is_none_or(|before| best < before));
            let Some(mut branch) = is_due.then(|| self.branches.pop()).flatten() else {
                break None;
            };
            let candidate = branch.candidate;
            // Without positions, two branches that meet have the same future.
            if self.last_candidate.replace(candidate) == Some(candidate)
                && !step.predicates.is_positional
            {
                continue;
            }
            let is_kept = branch
                .sieve
                .as_mut()
                .map_or(Ok(true), |sieve| sieve.keeps(evaluator, candidate))?;
            self.resting = Some(branch)
                .filter(|branch| !branch.sieve.as_ref().is_some_and(|sieve| sieve.is_spent));
            if is_kept && self.last_result.replace(candidate) != Some(candidate) {
                break Some(candidate);
            }
        };
        // Whoever takes it next is most likely this step again, and then needs no seek.
        evaluator.return_navigator(navigator);
        Ok(result)
    }
}

impl<'a> Stream<'a> {
    pub fn listed(items: impl Into<Rc<[Item]>>) -> Self {
        Self::Listed(items.into(), 0)
    }

    #[inline]
    pub fn next(&mut self, evaluator: &Evaluator<'a>) -> Result<Option<Item>> {
        self.next_before(evaluator, None)
    }

    /// The next item, if it comes before `before`. No predicate is evaluated past that.
    fn next_before(
        &mut self,
        evaluator: &Evaluator<'a>,
        before: Option<Item>,
    ) -> Result<Option<Item>> {
        let is_due = |item: &Item| before.is_none_or(|before| *item < before);
        match self {
            Self::One(item) => Ok(item.take_if(|item| is_due(item))),
            Self::Listed(items, next) => {
                Ok(items.get(*next).copied().filter(is_due).inspect(|_| *next += 1))
            }
            Self::Forward(forward) => forward.next(evaluator, before),
            &mut Self::Searchable(steps, context) => {
                *self = evaluator.steps(Self::One(Some(context)), steps)?;
                self.next_before(evaluator, before)
            }
            Self::Union(streams) => {
                let mut best = streams.iter().filter_map(|(_, head)| *head).min();
                // An item equal to the best must come out too, or it would be given twice.
                let after = |item: Item| Item {
                    attribute: Some(item.attribute.map_or(0, |n| n + 1)),
                    ..item
                };
                for (stream, head) in streams.iter_mut().filter(|(_, head)| head.is_none()) {
                    *head = stream.next_before(evaluator, earlier(best.map(after), before))?;
                    best = earlier(best, *head);
                }
                let best = best.filter(is_due);
                streams
                    .iter_mut()
                    .for_each(|(_, head)| *head = head.filter(|&head| Some(head) != best));
                Ok(best)
            }
            Self::Filtered(stream, sieve) => {
                while !sieve.is_spent
                    && let Some(item) = stream.next_before(evaluator, before)?
                {
                    if sieve.keeps(evaluator, item)? {
                        return Ok(Some(item));
                    }
                }
                Ok(None)
            }
        }
    }

    /// Whether `test` holds for some item, looking no further than the first.
    pub fn any(
        mut self,
        evaluator: &Evaluator<'a>,
        mut test: impl FnMut(Item) -> Result<bool>,
    ) -> Result<bool> {
        if let Self::Searchable(steps, context) = self {
            return evaluator.search(steps, context, &mut test);
        }
        while let Some(item) = self.next(evaluator)? {
            if test(item)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn first(self, evaluator: &Evaluator<'a>) -> Result<Option<Item>> {
        let mut first = None;
        self.any(evaluator, |item| Ok(first.replace(item).is_none()))?;
        Ok(first)
    }

    pub fn collect(mut self, evaluator: &Evaluator<'a>) -> Result<Vec<Item>> {
        std::iter::from_fn(|| self.next(evaluator).transpose()).collect()
    }
}

impl<'a> Evaluator<'a> {
    /// The stream of an expression whose type is node-set.
    pub fn nodes(&self, expr: &'a Expr, context: Context) -> Result<Stream<'a>> {
        match expr {
            Expr::Union(all) => all
                .iter()
                .map(|expr| Ok((self.nodes(expr, context)?, None)))
                .collect::<Result<_>>()
                .map(Stream::Union),
            Expr::Path(path) if matches!(path.start, Start::Root) => {
                self.absolute_path(path, context)
            }
            Expr::Path(path) => self.path(path, context),
            _ => Ok(Stream::One(None)),
        }
    }

    /// In a predicate it is wanted again for every node, so from the second time on it is kept.
    fn absolute_path(&self, path: &'a Path, context: Context) -> Result<Stream<'a>> {
        let key = std::ptr::from_ref(path);
        let known = self.absolute_paths.borrow_mut().insert(key, None);
        let items = match known {
            None => return self.path(path, context),
            Some(None) => self.path(path, context)?.collect(self)?.into(),
            Some(Some(items)) => items,
        };
        self.absolute_paths.borrow_mut().insert(key, Some(items.clone()));
        Ok(Stream::listed(items))
    }

    fn path(&self, path: &'a Path, context: Context) -> Result<Stream<'a>> {
        let contexts = match &path.start {
            Start::Root => Stream::One(Some(Item::ROOT)),
            Start::Context if is_searchable(&path.steps) => {
                return Ok(Stream::Searchable(&path.steps, context.item));
            }
            Start::Context => Stream::One(Some(context.item)),
            Start::Filter(inner, predicates) if predicates.needs_size => Stream::listed(
                self.filter_all(predicates, self.nodes(inner, context)?.collect(self)?)?,
            ),
            Start::Filter(inner, predicates) => {
                Stream::Filtered(Box::new(self.nodes(inner, context)?), Sieve::new(predicates))
            }
        };
        self.steps(contexts, &path.steps)
    }

    fn steps(&self, mut stream: Stream<'a>, steps: &'a [Step]) -> Result<Stream<'a>> {
        for step in steps {
            stream = if step.axis.is_reverse() {
                Stream::listed(self.reverse_step(step, stream)?)
            } else {
                let (branches, resting, last_candidate, last_result, covered, covered_parents) =
                    Default::default();
                let contexts = stream;
                Stream::Forward(Box::new(Forward {
                    contexts,
                    step,
                    branches,
                    resting,
                    last_candidate,
                    last_result,
                    covered,
                    covered_parents,
                }))
            };
        }
        Ok(stream)
    }

    /// Applies predicates to items in axis order, with `last()` known.
    fn filter_all(&self, predicates: &'a Predicates, mut items: Vec<Item>) -> Result<Vec<Item>> {
        for predicate in &predicates.all {
            let size = items.len() as u64;
            for (position, item) in (1..).zip(std::mem::take(&mut items)) {
                if self.holds(predicate, Context { item, position, size })? {
                    items.push(item);
                }
            }
        }
        Ok(items)
    }

    /// A branch that has yet to find its first candidate.
    #[inline]
    fn branch(
        &self,
        step: &'a Step,
        context: Item,
        navigator: &mut Navigator<'a>,
    ) -> Result<Branch<'a>> {
        let mut walk = self.walk(step, context);
        if !step.predicates.needs_size {
            return Ok(Branch {
                candidate: context,
                walk,
                sieve: Some(Sieve::new(&step.predicates)),
            });
        }
        let all = std::iter::from_fn(|| self.advance(step, &mut walk, navigator)).collect();
        let walk = Walk::Listed(self.filter_all(&step.predicates, all)?.into_iter());
        Ok(Branch { candidate: context, walk, sieve: None })
    }

    /// A reverse step's results come out of order, so they are gathered and sorted.
    fn reverse_step(&self, step: &'a Step, mut contexts: Stream<'a>) -> Result<Vec<Item>> {
        let predicates = &step.predicates;
        if step.axis == Axis::Preceding && !predicates.is_positional {
            // What precedes any context precedes the last.
            let mut last = None;
            while let Some(context) = contexts.next(self)? {
                last = Some(context);
            }
            contexts = Stream::One(last);
        }
        // Without positions, a walk can stop where an earlier one has been.
        let merges = !predicates.is_positional && !matches!(contexts, Stream::One(_));
        let wanted =
            |label: crate::tree::LabelId| merges || self.matchers[step.test].nodes[label.index()];
        let (mut navigator, mut visited, mut results) =
            (self.borrow_navigator(), HashSet::default(), HashSet::default());
        while let Some(context) = contexts.next(self)? {
            let mut walk = ReverseWalk::new(step.axis, context, &mut navigator);
            let candidates = std::iter::from_fn(|| walk.next(wanted))
                .take_while(|&item| !merges || visited.insert(item))
                .filter(|&item| self.passes(step, item));
            if predicates.needs_size {
                results.extend(self.filter_all(predicates, candidates.collect())?);
                continue;
            }
            let mut sieve = Sieve::new(predicates);
            for item in candidates {
                if sieve.keeps(self, item)? {
                    results.insert(item);
                }
                if sieve.is_spent {
                    break;
                }
            }
        }
        self.return_navigator(navigator);
        let mut results: Vec<Item> = results.into_iter().collect();
        results.sort_unstable();
        Ok(results)
    }
}
