//! The downward steps that an absolute path begins with, found a page at a time.
//!
//! The last of them is looked for everywhere, and the ones before it are checked upward. Rules
//! without its name are passed over, and so are pages whose columns cannot satisfy its filters.
//! Pages go in batches that grow, so the first results come at once and the rest on all cores.

use super::filter::Run;
use super::hits::Hits;
use super::needs::Need;
use crate::document::Page;
use crate::options::thread_count;
use crate::store::Values;
use crate::tree::{PAGE_NODES, Spot, Stretch};
use crate::xpath::eval::Evaluator;
use crate::xpath::eval::axes::Item;
use crate::xpath::eval::stream::is_due;
use crate::xpath::syntax::{Axis, Expr, Step};
use crate::{Error, Result};
use std::ops::Range;

/// A thread is worth starting for this many pages.
const FEWEST_PAGES: u64 = 4;
/// This many bound the results that wait.
const MOST_PAGES: u64 = 128;
/// A page below more open nodes than this is read without looking at them.
const MOST_OPEN: usize = 32;

/// How many steps from the root a sweep takes, if one pays.
pub(super) fn covered_steps(steps: &[Step]) -> Option<usize> {
    let is_deep = matches!(steps.first()?.axis, Axis::Descendant | Axis::DescendantOrSelf);
    let fits = |&(number, step): &(usize, &Step)| {
        (step.axis == Axis::Child || (number == 0 && is_deep)) && !step.predicates.is_positional
    };
    let fitting = steps.iter().enumerate().take_while(fits).count();
    match steps[..fitting].iter().position(|step| !step.predicates.all.is_empty()) {
        Some(filtered) => (is_deep || filtered > 0).then_some(filtered + 1),
        None => (is_deep && fitting > 0).then_some(fitting),
    }
}

/// What all threads of a sweep share.
struct Task<'a> {
    above: &'a [Step],
    last: &'a Step,
    values: Option<&'a Values>,
    need: Need<'a>,
}

/// One thread's part of a batch.
#[derive(Default)]
struct Share {
    found: Vec<Spot>,
    taken: usize,
    failure: Option<Error>,
    hits: Hits,
    /// No page between its last and this one has a candidate.
    next_page: u64,
}

pub(in crate::xpath) struct Sweep<'a> {
    task: Task<'a>,
    /// In document order. Those before `current` have been given.
    shares: Vec<Share>,
    current: usize,
    next_page: u64,
    batch_pages: u64,
}

impl<'a> Sweep<'a> {
    pub fn new(steps: &'a [Step], evaluator: &Evaluator<'a>) -> Result<Self> {
        let (last, above) = steps.split_last().expect("a sweep has a step");
        // Whole chunks are not worth testing for a short document, which may share them with others.
        let is_worth_it = evaluator.tree.len() > PAGE_NODES && !last.predicates.all.is_empty();
        let values = if is_worth_it && !evaluator.tree.store.is_of_old_format() {
            evaluator.tree.values()?
        } else {
            None
        };
        let need = Need::all(last.predicates.all.iter().filter_map(|predicate| match predicate {
            Expr::Filter(filter) => Some(Need::of(&filter.0, last.test, evaluator, values?)),
            _ => None,
        }));
        let task = Task { above, last, values, need };
        Ok(Self { task, shares: Vec::new(), current: 0, next_page: 0, batch_pages: 1 })
    }

    #[inline]
    pub fn next(
        &mut self,
        evaluator: &Evaluator<'a>,
        before: Option<Item>,
    ) -> Result<Option<Item>> {
        loop {
            while let Some(share) = self.shares.get_mut(self.current) {
                if let Some(&found) = share.found.get(share.taken) {
                    return Ok(Some(found.into())
                        .filter(|&item| is_due(item, before))
                        .inspect(|_| share.taken += 1));
                }
                share.failure.take().map_or(Ok(()), Err)?;
                self.current += 1;
            }
            let last = before.map_or(evaluator.tree.len() - 1, |before| before.node.index);
            if self.next_page > last / PAGE_NODES {
                return Ok(None);
            }
            self.run_batch(evaluator);
        }
    }

    #[cold]
    fn run_batch(&mut self, evaluator: &Evaluator<'a>) {
        let len = self.batch_pages.min(evaluator.tree.len().div_ceil(PAGE_NODES) - self.next_page);
        let threads = match len / FEWEST_PAGES {
            0 | 1 => 1,
            worth => worth.min(thread_count(evaluator.tree.threads) as u64),
        };
        self.shares.resize_with(threads as usize, Share::default);
        let (task, first) = (&self.task, self.next_page);
        std::thread::scope(|scope| {
            for (number, share) in (0..threads as u32).zip(&mut self.shares).rev() {
                let pages =
                    [number, number + 1].map(|bound| first + len * u64::from(bound) / threads);
                let mut run = move || {
                    (share.taken, share.next_page) = (0, pages[0]);
                    share.found.clear();
                    share.failure = task.run(evaluator, pages[1], share).err();
                };
                if number == 0 { run() } else { drop(scope.spawn(run)) }
            }
        });
        self.next_page =
            self.shares.iter().map(|share| share.next_page).fold(first + len, u64::max);
        (self.current, self.batch_pages) = (0, (4 * self.batch_pages).min(MOST_PAGES * threads));
    }
}

impl<'a> Task<'a> {
    /// Reads the share's pages up to `end`.
    fn run(&self, evaluator: &Evaluator<'a>, end: u64, share: &mut Share) -> Result<()> {
        let (tree, wanted) = (evaluator.tree, &evaluator.matchers[self.last.test].nodes);
        let mut candidates = Vec::new();
        while share.next_page < end {
            let number = share.next_page;
            share.next_page += 1;
            if self
                .can_skip(evaluator, number..number + 2, &mut share.hits)
                .map_err(|error| tree.blame(error))?
            {
                continue;
            }
            let page = tree.page(number * PAGE_NODES);
            evaluator.visit(page.terminals.len() as u64)?;
            page.select(wanted, &mut candidates);
            if candidates.is_empty() && page.end() < tree.len() {
                let next = tree.order().nth(&Stretch::all(page.end()..tree.len()), Some(wanted), 0);
                share.next_page = next.map_or(u64::MAX, |next| next.index / PAGE_NODES);
            }
            let mut run =
                Run::new(evaluator, &page, self.values.map(|values| (&mut share.hits, values)));
            for node in candidates.iter().map(|&offset| page.spot(offset.into())) {
                if self.is_reached(evaluator, &page, node)
                    && self.is_kept(evaluator, &mut run, node.into())?
                {
                    share.found.push(node);
                }
            }
        }
        Ok(())
    }

    /// Whether no candidate in the first of these pages can pass: their columns lack what is needed,
    /// and no candidate reaches past them.
    fn can_skip(
        &self,
        evaluator: &Evaluator<'a>,
        pages: Range<u64>,
        hits: &mut Hits,
    ) -> Result<bool> {
        let Some(values) = self.values.filter(|_| !self.need.is_always_met()) else {
            return Ok(false);
        };
        if self.need.is_met(&pages, values, hits)? {
            return Ok(false);
        }
        let (order, after) = (evaluator.tree.order(), pages.end.saturating_mul(PAGE_NODES));
        let mut open = (after < order.len()).then(|| order.locate(after));
        for _ in 0..MOST_OPEN {
            open =
                open.and_then(|(node, depth)| order.last_within(node.index, depth.checked_sub(1)?));
            match open
                .map(|(node, _)| (node.index / PAGE_NODES, node))
                .filter(|(page, _)| *page >= pages.start)
            {
                None => return Ok(true),
                Some((page, node))
                    if page == pages.start && evaluator.passes(self.last.test, node.into()) =>
                {
                    break;
                }
                Some(_) => {}
            }
        }
        Ok(false)
    }

    /// Whether the steps above lead from the root to the node.
    #[inline]
    fn is_reached(&self, evaluator: &Evaluator<'a>, page: &Page, mut node: Spot) -> bool {
        let tree = evaluator.tree;
        let parent = |node: Spot| {
            let offset = node.index.checked_sub(page.start);
            let near = offset.and_then(|offset| page.parents(tree.order()).from(offset as usize));
            near.map(|offset| page.spot(offset)).or_else(|| tree.parent(node))
        };
        for step in self.above.iter().rev() {
            match parent(node).filter(|&parent| evaluator.passes(step.test, parent.into())) {
                Some(parent) => node = parent,
                None => return false,
            }
        }
        match self.above.first().unwrap_or(self.last).axis {
            Axis::Child => parent(node) == Some(Spot::ROOT),
            axis => axis == Axis::DescendantOrSelf || node != Spot::ROOT,
        }
    }

    #[inline]
    fn is_kept(
        &self,
        evaluator: &Evaluator<'a>,
        run: &mut Run<'_, 'a>,
        item: Item,
    ) -> Result<bool> {
        for predicate in &self.last.predicates.all {
            let (decided, written) = match predicate {
                Expr::Filter(filter) => (run.decide(&filter.0, item)?, &filter.1),
                _ => (None, predicate),
            };
            if !decided.map_or_else(|| evaluator.boolean(written, item.into()), Ok)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
