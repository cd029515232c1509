//! A *scan* takes the downward steps that an absolute path begins with, a batch at a time on all cores.
//!
//! In a batch, each of those `stages` turns a sorted list of items into the next (`operators`), and each
//! value test is decided for a whole chunk (`verdicts`). A batch whose columns cannot satisfy a filter is
//! not loaded at all (`needs`), and an index may leave only a few to look at (`zones`). This file hands the batches to the scheduler.

mod attributes;
mod fields;
mod keyed;
mod needs;
mod operators;
mod stages;
mod verdicts;
mod worker;
mod zones;

pub(crate) use fields::Cells;
pub(in crate::xpath) use fields::LastChildren;
pub(super) use keyed::KeyTest;
pub(in crate::xpath) use worker::Worker;
pub(super) use zones::NamedZones;

use super::{Evaluator, Item};
use crate::Result;
use crate::support::scheduler::{self, Give, Spares, Take};
use crate::xpath::plan::{Goal, Path, Stage, Strategy};
use crate::xpath::syntax::numbers::parse_number;
use stages::{LongResults, Stages};
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

/// Neighbouring batches share chunks, so a unit has up to this many while plenty are left.
const UNIT_BATCHES: u64 = 4;
/// A stream finds at most about so many items ahead of its taker.
const MOST_ITEMS_AHEAD: usize = 1 << 18;

pub(in crate::xpath) struct Scan<'a> {
    path: &'a Path,
    /// Without these, every batch is looked at.
    named_zones: Option<NamedZones>,
    long: LongResults,
    /// No unit need be begun before this batch.
    skipped_to: AtomicU64,
    workers: Spares<Worker<'a>>,
}

impl<'a> Evaluator<'a> {
    pub fn strategy(&self, path: &Path, goal: Goal) -> Strategy {
        let fits_batches =
            !self.tree.is_ranked() && self.tree.order().deepest() <= stages::MOST_DEPTH;
        if self.is_planned { Strategy::choose(path, goal, fits_batches) } else { Strategy::Walk }
    }
}

impl<'a> Scan<'a> {
    /// The path's strategy must be one with a scan. The taker may say that it `reads_values`.
    pub fn new(path: &'a Path, reads_values: bool, evaluator: &Evaluator) -> Result<Self> {
        let named_zones = NamedZones::of_path(path, evaluator)?;
        if named_zones.is_none() && (reads_values || path.stages().iter().any(Stage::tests_values))
        {
            evaluator.tree.prepare_for_values();
        }
        Ok(Self::in_zones(path, named_zones))
    }

    /// A scan that finds at least the path's nodes that overlap the zones.
    pub fn in_zones(path: &'a Path, named_zones: Option<NamedZones>) -> Self {
        let long = LongResults::default();
        Self { path, named_zones, long, skipped_to: AtomicU64::new(0), workers: Spares::default() }
    }

    /// Cuts batches into units, and leaves out those that turn out meanwhile to have no result.
    pub fn units(&self, mut batches: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        self.skipped_to.store(0, Relaxed);
        std::iter::from_fn(move || {
            let start = batches.start.max(self.skipped_to.load(Relaxed));
            let left = batches.end.checked_sub(start).filter(|&left| left > 0)?;
            // Where a unit ends must not depend on what was left out, or a table's record batches would.
            let rest_of_unit = UNIT_BATCHES - start % UNIT_BATCHES;
            let is_short = start < UNIT_BATCHES || left < rest_of_unit + 6 * UNIT_BATCHES;
            batches.start = start + if is_short { 1 } else { rest_of_unit };
            Some(start..batches.start)
        })
    }

    /// Finds the worker's [selected](Worker::selected) items, and gives the next batch that may have some.
    pub fn select(
        &self,
        worker: &mut Worker<'a>,
        batch: u64,
        evaluator: &Evaluator<'a>,
    ) -> Result<u64> {
        worker.selected.clear();
        let batches = &evaluator.tree.batches;
        let order = evaluator.tree.order();
        let next = match self.first_batch_from(batch, evaluator) {
            later if later > batch => later,
            _ => {
                let nodes = batches.nodes(order, batch);
                let nodes = self
                    .named_zones
                    .iter()
                    .fold(nodes, |nodes, named_zones| named_zones.narrow(nodes, evaluator));
                Stages::new(self.path, &self.long, evaluator).select(worker, batch, nodes)?
            }
        };
        if next > batch + 1 {
            self.skipped_to.fetch_max(next, Relaxed);
        }
        Ok(next)
    }

    /// The first batch from this one on that the zones leave.
    fn first_batch_from(&self, batch: u64, evaluator: &Evaluator) -> u64 {
        let Some(named_zones) = &self.named_zones else { return batch };
        let batches = &evaluator.tree.batches;
        let order = evaluator.tree.order();
        let first = named_zones.first_from(batches.earliest_node(order.trunk(), batch), evaluator);
        first.map_or(batches.count(), |first| batches.batch_of(order, first).max(batch))
    }

    /// The work of a unit: `visit` gets each batch once its items are selected, and the next batch to scan.
    fn visit_batches(
        &self,
        unit: Range<u64>,
        evaluator: &Evaluator<'a>,
        mut visit: impl FnMut(&mut Worker<'a>, u64) -> Result<()>,
    ) -> Result<()> {
        let new = || Worker::new(evaluator.tree);
        self.workers.with(new, |worker| {
            unit.into_iter().try_for_each(|batch| {
                let next = self.select(worker, batch, evaluator)?;
                visit(worker, next)
            })
        })
    }

    /// Has `work` done for every batch once its items are selected, and takes what it gives.
    fn for_each_batch<T: Send>(
        &self,
        evaluator: &Evaluator<'a>,
        work: impl Fn(&mut Worker<'a>, Give<T>) -> Result<()> + Sync,
        take: Take<T>,
    ) -> Result<()> {
        let tree = evaluator.tree;
        let work = |unit, give: Give<T>| {
            self.visit_batches(unit, evaluator, |worker, _| work(worker, give))
        };
        scheduler::first_then_others(tree.threads, self.units(0..tree.batches.count()), work, take)
            .map_err(|error| tree.blame(error))
    }

    pub fn count(&self, evaluator: &Evaluator<'a>) -> Result<u64> {
        let mut total = 0;
        let work = |worker: &mut Worker, give: Give<u64>| give(worker.selected.len() as u64, 0);
        self.for_each_batch(evaluator, work, &mut |count| {
            total += count;
            Ok(())
        })?;
        Ok(total)
    }

    /// Hands over each result's value as a number, in order, so that a sum is rounded as it is by a walk.
    pub fn for_each_number(
        &self,
        evaluator: &Evaluator<'a>,
        mut take: impl FnMut(f64),
    ) -> Result<()> {
        let values = evaluator.tree.values()?;
        let work = |worker: &mut Worker<'a>, give: Give<Vec<f64>>| {
            let mut numbers = Vec::with_capacity(worker.selected.len());
            for item in std::mem::take(&mut worker.selected) {
                numbers.push(match values {
                    Some(values) if !worker.is_long(item) => {
                        match worker.batch.decimal(values, item)? {
                            Some(number) => number,
                            None => parse_number(&worker.batch.value(values, item, usize::MAX)?),
                        }
                    }
                    _ => parse_number(&evaluator.value(worker.item(item))?),
                });
            }
            let bytes = size_of_val(&numbers[..]);
            give(numbers, bytes)
        };
        self.for_each_batch(evaluator, work, &mut |numbers| {
            numbers.into_iter().for_each(&mut take);
            Ok(())
        })
    }
}

/// The results of a scan, as they are asked for.
///
/// Threads borrow the document, so they cannot work between two calls. They work in *rounds*, of which
/// the first is one batch and each later one goes further. So the first result comes at once, and a taker
/// that stops has cost little.
pub(in crate::xpath) struct ScanStream<'a> {
    scan: Scan<'a>,
    current: std::vec::IntoIter<Item>,
    /// The items of later batches.
    ready: VecDeque<Vec<Item>>,
    next_batch: u64,
    /// A round ends once it has so many items.
    enough_items: usize,
    /// How many batches a round takes at least, if only the items before some node are asked for.
    lead: u64,
}

impl<'a> ScanStream<'a> {
    pub fn new(scan: Scan<'a>) -> Self {
        let current = Vec::new().into_iter();
        Self { scan, current, ready: VecDeque::new(), next_batch: 0, enough_items: 1, lead: 1 }
    }

    /// The next item, if it comes before `before`.
    pub fn next(
        &mut self,
        evaluator: &Evaluator<'a>,
        before: Option<Item>,
    ) -> Result<Option<Item>> {
        if self.current.len() == 0 {
            self.refill(evaluator, before)?;
        }
        let next = self.current.as_slice().first();
        let is_due = next.is_some_and(|&next| before.is_none_or(|before| next < before));
        Ok(if is_due { self.current.next() } else { None })
    }

    #[cold]
    fn refill(&mut self, evaluator: &Evaluator<'a>, before: Option<Item>) -> Result<()> {
        let tree = evaluator.tree;
        let all = tree.batches.count();
        let needed = before.map_or(all, |before| tree.batch_at(before.node.index) + 1);
        while self.ready.is_empty() && self.next_batch < needed {
            let end = needed.max(self.next_batch.saturating_add(self.lead)).min(all);
            let batches = self.next_batch..if self.next_batch == 0 { 1 } else { end };
            self.run_round(batches, evaluator).map_err(|error| tree.blame(error))?;
            self.lead = self.lead.saturating_mul(4);
        }
        self.current = self.ready.pop_front().unwrap_or_default().into_iter();
        Ok(())
    }

    fn run_round(&mut self, batches: Range<u64>, evaluator: &Evaluator<'a>) -> Result<()> {
        let scan = &self.scan;
        let found = AtomicUsize::new(0);
        let wants_more = || found.load(Relaxed) < self.enough_items;
        let work = |unit: Range<u64>, give: Give<_>| {
            let first = unit.start;
            scan.visit_batches(if wants_more() { unit } else { 0..0 }, evaluator, |worker, next| {
                let items = worker.selected_items();
                found.fetch_add(items.len(), Relaxed);
                give((first, items, next), worker.selected.len() * size_of::<Item>())
            })
        };
        let units = scan.units(batches).take_while(|_| wants_more());
        let mut take = |(first, items, next): (u64, Vec<Item>, u64)| {
            // A unit that follows one that was left out is done again in the next round.
            if first <= self.next_batch {
                self.next_batch = self.next_batch.max(next);
                self.ready.extend(Some(items).filter(|items| !items.is_empty()));
            }
            Ok(())
        };
        // Starting a thread takes longer than a few zones do.
        let threads = if scan.named_zones.as_ref().is_some_and(NamedZones::are_few) {
            1
        } else {
            evaluator.tree.threads
        };
        let outcome = scheduler::for_each(threads, units, work, &mut take);
        // The items before a failure are given first, and the next round then meets it again.
        let is_failure_next = self.ready.is_empty() && wants_more();
        self.enough_items = (8 * found.into_inner()).clamp(self.enough_items, MOST_ITEMS_AHEAD);
        if is_failure_next { outcome } else { Ok(()) }
    }
}
