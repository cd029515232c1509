//! Node-sets as lazy streams.
//!
//! A forward step finds nothing before its context node. So it can merge the axes of its context
//! nodes in a heap, and asks the step before it only for contexts ahead of its best candidate. Where
//! the axes cannot overlap, it takes them one after another.
//!
//! Some reverse steps without positions stream too, and hold no more than the depth.

use super::branch::{Branch, Sieve};
use super::scan::ScanStream;
use super::{Evaluator, Item};
use crate::Result;
use crate::support::id::HashSet;
use crate::tree::Stretch;
use crate::xpath::plan::Step;
use crate::xpath::syntax::Axis;
use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::sync::Arc;

pub(in crate::xpath) enum Stream<'a> {
    One(Option<Item>),
    Listed(std::vec::IntoIter<Item>),
    /// A list that others read too, and how many of its items have been given.
    Kept(Arc<Vec<Item>>, usize),
    Scan(Box<ScanStream<'a>>),
    Ancestors(Box<Ancestors<'a>>),
    /// Only for a taker that needs no order.
    Parents(Box<Parents<'a>>),
    Earlier(Box<Earlier<'a>>),
    Chain(Box<Chain<'a>>),
    Merge(Box<Merge<'a>>),
    /// Each with the item that it has given and that has not gone on yet.
    Union(Vec<(Stream<'a>, Option<Item>)>),
    Filtered(Box<Stream<'a>>, Sieve<'a>),
}

fn is_due(item: Item, before: Option<Item>) -> bool {
    before.is_none_or(|before| item < before)
}

fn earlier(a: Option<Item>, b: Option<Item>) -> Option<Item> {
    a.into_iter().chain(b).min()
}

/// A step from each context in turn.
pub(in crate::xpath) struct Chain<'a> {
    contexts: Stream<'a>,
    step: &'a Step,
    branch: Option<Branch<'a>>,
    /// A candidate that was not due yet.
    waiting: Option<Item>,
}

impl<'a> Chain<'a> {
    fn next(&mut self, evaluator: &Evaluator<'a>, before: Option<Item>) -> Result<Option<Item>> {
        loop {
            let Some(branch) = &mut self.branch else {
                let Some(context) = self.contexts.next_before(evaluator, before)? else {
                    return Ok(None);
                };
                self.branch = Some(evaluator.branch(self.step, context)?);
                continue;
            };
            if self.waiting.is_none() {
                self.waiting = branch.next_candidate(evaluator, self.step)?;
            }
            match self.waiting.take_if(|candidate| is_due(*candidate, before)) {
                Some(candidate) if branch.sieve.keeps(evaluator, candidate)? => {
                    return Ok(Some(candidate));
                }
                Some(_) => {}
                None if self.waiting.is_some() => return Ok(None),
                None => self.branch = None,
            }
        }
    }
}

/// A branch that stands on a candidate. The earliest is the greatest, to be on top of the heap.
struct Waiting<'a>(Item, Branch<'a>);

impl Ord for Waiting<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.cmp(&self.0)
    }
}

impl PartialOrd for Waiting<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Waiting<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Eq for Waiting<'_> {}

/// A forward step from all contexts at once.
pub(in crate::xpath) struct Merge<'a> {
    contexts: Stream<'a>,
    step: &'a Step,
    branches: BinaryHeap<Waiting<'a>>,
    /// The branch that gave the last candidate. It moves on only when more is wanted.
    resting: Option<Branch<'a>>,
    last_candidate: Option<Item>,
    last_result: Option<Item>,
    /// Where the descendant ranges so far end, or where the following ranges begin.
    covered: Option<u64>,
    covered_parents: HashSet<u64>,
}

impl<'a> Merge<'a> {
    /// Whether earlier contexts select all that this one does. Without this, `//a//b` is quadratic.
    fn is_covered(&mut self, evaluator: &Evaluator<'a>, context: Item) -> bool {
        if self.step.predicates.is_positional {
            return false;
        }
        match (self.step.axis, context.attribute) {
            (Axis::Descendant | Axis::DescendantOrSelf, None) => {
                let is_covered = self.covered.is_some_and(|end| context.node.index < end);
                self.covered =
                    self.covered.filter(|_| is_covered).or_else(|| Some(evaluator.end_of(context)));
                is_covered
            }
            (Axis::Following, _) => {
                let before = self.covered.unwrap_or(u64::MAX);
                let start = evaluator.end_of(context);
                self.covered = Some(before.min(start));
                before <= start
            }
            (Axis::FollowingSibling, None) => {
                let parent = evaluator.tree.parent(context.node);
                parent.is_none_or(|parent| !self.covered_parents.insert(parent.index))
            }
            _ => false,
        }
    }

    fn next(&mut self, evaluator: &Evaluator<'a>, before: Option<Item>) -> Result<Option<Item>> {
        let step = self.step;
        loop {
            if let Some(mut branch) = self.resting.take()
                && let Some(candidate) = branch.next_candidate(evaluator, step)?
            {
                evaluator.gather(self.branches.len())?;
                self.branches.push(Waiting(candidate, branch));
            }
            let best = self.branches.peek().map(|waiting| waiting.0);
            if let Some(context) = self.contexts.next_before(evaluator, earlier(best, before))? {
                if !self.is_covered(evaluator, context) {
                    self.resting = Some(evaluator.branch(step, context)?);
                }
                continue;
            }
            let due = best.filter(|&best| is_due(best, before)).and_then(|_| self.branches.pop());
            let Some(Waiting(candidate, mut branch)) = due else { return Ok(None) };
            // Without positions, two branches that meet have the same future.
            if self.last_candidate.replace(candidate) == Some(candidate)
                && !step.predicates.is_positional
            {
                continue;
            }
            let is_kept = branch.sieve.keeps(evaluator, candidate)?;
            self.resting = Some(branch);
            if is_kept && self.last_result.replace(candidate) != Some(candidate) {
                return Ok(Some(candidate));
            }
        }
    }
}

impl<'a> Evaluator<'a> {
    fn keeps(&self, step: &'a Step, item: Item) -> Result<bool> {
        self.visit(1)?;
        Ok(self.passes(step.test, item) && Sieve::new(&step.predicates).keeps(self, item)?)
    }
}

/// The ancestors of the contexts, in document order. An ancestor that comes before the previous context is
/// above that context too. So each climb stops there, and finds only what follows all earlier results.
pub(in crate::xpath) struct Ancestors<'a> {
    step: &'a Step,
    contexts: Stream<'a>,
    previous: Option<Item>,
    /// What the last climb found, with the outermost at the end.
    climbed: Vec<Item>,
}

impl<'a> Ancestors<'a> {
    pub fn new(step: &'a Step, contexts: Stream<'a>) -> Self {
        Self { step, contexts, previous: None, climbed: Vec::new() }
    }

    fn next(&mut self, evaluator: &Evaluator<'a>, before: Option<Item>) -> Result<Option<Item>> {
        let has_self = self.step.axis == Axis::AncestorOrSelf;
        loop {
            while let Some(&item) = self.climbed.last() {
                if !is_due(item, before) {
                    return Ok(None);
                }
                self.climbed.pop();
                if evaluator.keeps(self.step, item)? {
                    return Ok(Some(item));
                }
            }
            let Some(context) = self.contexts.next(evaluator)? else { return Ok(None) };
            let up = |&item: &Item| evaluator.next_on(Axis::Ancestor, item, 0);
            let previous = self.previous.replace(context);
            let is_new =
                |&item: &Item| previous.is_none_or(|met| item > met || (item == met && !has_self));
            let first = if has_self { Some(context) } else { up(&context) };
            for item in std::iter::successors(first, up).take_while(is_new) {
                evaluator.gather(self.climbed.len())?;
                self.climbed.push(item);
            }
        }
    }
}

/// The parents of the contexts. Each comes once, but in the order of its first context.
pub(in crate::xpath) struct Parents<'a> {
    step: &'a Step,
    contexts: Stream<'a>,
    /// The last parent that was met at each depth, outermost first.
    met: Vec<(u64, Item)>,
}

impl<'a> Parents<'a> {
    pub fn new(step: &'a Step, contexts: Stream<'a>) -> Self {
        Self { step, contexts, met: Vec::new() }
    }

    pub fn next(&mut self, evaluator: &Evaluator<'a>) -> Result<Option<Item>> {
        while let Some(context) = self.contexts.next(evaluator)? {
            let Some(parent) = evaluator.next_on(Axis::Ancestor, context, 0) else { continue };
            let depth =
                evaluator.tree.depth(context.node.index) - u64::from(context.attribute.is_none());
            let mut is_new = true;
            while let Some((_, earlier)) = self.met.pop_if(|&mut (level, _)| level >= depth) {
                is_new &= earlier != parent;
            }
            evaluator.gather(self.met.len())?;
            self.met.push((depth, parent));
            if is_new && evaluator.keeps(self.step, parent)? {
                return Ok(Some(parent));
            }
        }
        Ok(None)
    }
}

/// A long `preceding` or `preceding-sibling` axis from its far end, by a search for each item.
pub(in crate::xpath) struct Earlier<'a> {
    step: &'a Step,
    /// What is left to search, in reverse document order.
    stretches: Vec<Stretch>,
}

impl<'a> Earlier<'a> {
    pub fn pays(step: &Step, from: Item, evaluator: &Evaluator) -> bool {
        step.axis.is_reverse()
            && !step.predicates.is_positional
            && evaluator.long_stretch(step.axis, from).is_some()
    }

    pub fn new(step: &'a Step, from: Item, evaluator: &Evaluator) -> Self {
        let mut stretches = evaluator.long_stretches(step, from).unwrap_or_default();
        stretches.iter_mut().for_each(|stretch| stretch.is_reversed = false);
        Self { step, stretches }
    }

    fn next(&mut self, evaluator: &Evaluator<'a>, before: Option<Item>) -> Result<Option<Item>> {
        while let Some(stretch) = self.stretches.last_mut() {
            match evaluator.nth_in(std::slice::from_ref(stretch), self.step.test, 0) {
                None => _ = self.stretches.pop(),
                Some(item) if !is_due(item, before) => break,
                Some(item) => {
                    stretch.range.start = item.node.index + 1;
                    if evaluator.keeps(self.step, item)? {
                        return Ok(Some(item));
                    }
                }
            }
        }
        Ok(None)
    }
}

impl<'a> Stream<'a> {
    pub fn chain(self, step: &'a Step) -> Self {
        Self::Chain(Box::new(Chain { contexts: self, step, branch: None, waiting: None }))
    }

    pub fn merge(self, step: &'a Step) -> Self {
        Self::Merge(Box::new(Merge {
            contexts: self,
            step,
            branches: BinaryHeap::new(),
            resting: None,
            last_candidate: None,
            last_result: None,
            covered: None,
            covered_parents: HashSet::default(),
        }))
    }

    pub fn next(&mut self, evaluator: &Evaluator<'a>) -> Result<Option<Item>> {
        self.next_before(evaluator, None)
    }

    /// The next item, if it comes before `before`. Little is evaluated past that.
    fn next_before(
        &mut self,
        evaluator: &Evaluator<'a>,
        before: Option<Item>,
    ) -> Result<Option<Item>> {
        match self {
            Self::One(item) => Ok(item.take_if(|item| is_due(*item, before))),
            Self::Listed(items) => {
                let next = items.as_slice().first().copied();
                Ok(next.filter(|&item| is_due(item, before)).and_then(|_| items.next()))
            }
            Self::Kept(items, given) => {
                let next = items.get(*given).copied().filter(|&item| is_due(item, before));
                *given += usize::from(next.is_some());
                Ok(next)
            }
            Self::Scan(scan) => scan.next(evaluator, before),
            Self::Ancestors(ancestors) => ancestors.next(evaluator, before),
            Self::Parents(parents) => parents.next(evaluator),
            Self::Earlier(earlier) => earlier.next(evaluator, before),
            Self::Chain(chain) => chain.next(evaluator, before),
            Self::Merge(merge) => merge.next(evaluator, before),
            Self::Union(streams) => {
                let mut best = streams.iter().filter_map(|(_, head)| *head).min();
                // An item equal to the best must come out too, or it would be given twice.
                let next_slot = |item: Item| item.attribute.map_or(0, |slot| slot + 1);
                let after = |item| Item { attribute: Some(next_slot(item)), ..item };
                for (stream, head) in streams.iter_mut().filter(|(_, head)| head.is_none()) {
                    *head = stream.next_before(evaluator, earlier(best.map(after), before))?;
                    best = earlier(best, *head);
                }
                let best = best.filter(|&best| is_due(best, before));
                let heads = streams.iter_mut().map(|(_, head)| head);
                heads.filter(|head| **head == best).for_each(|head| *head = None);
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

    pub fn iter<'e>(
        mut self,
        evaluator: &'e Evaluator<'a>,
    ) -> impl Iterator<Item = Result<Item>> + use<'e, 'a> {
        std::iter::from_fn(move || self.next(evaluator).transpose())
    }
}
