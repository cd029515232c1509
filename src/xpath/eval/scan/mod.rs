//! The downward steps that an absolute path begins with, for a batch of nodes at a time.
//!
//! Each step turns a sorted list of the batch's items into the next (`operators`), and each value test
//! is decided for a whole chunk (`verdicts`). A batch whose columns cannot satisfy a filter is not
//! loaded at all (`needs`).
//!
//! A node that reaches past its batch is *long*. There are few of those, so the general evaluator
//! decides their predicates, once for all batches.

mod attributes;
mod fields;
mod needs;
mod operators;
mod verdicts;

pub(crate) use fields::Cells;
pub(in crate::xpath) use fields::{FieldReader, LastChildren};

use super::steps::Sieve;
use super::stream::is_due;
use super::{Evaluator, Item};
use crate::Result;
use crate::document::batch::{Batch, BatchItem, Demand, Done, Extent, Rounds};
use crate::support::id::HashMap;
use crate::tree::{RawNode, SegmentId, Stretch};
use crate::xpath::plan::{Filter, Path, Stage, Start, Step};
use crate::xpath::syntax::Axis;
use crate::xpath::syntax::numbers::parse_number;
use needs::Need;
use operators::Operators;
use std::sync::{Arc, Mutex, PoisonError};
use verdicts::Verdicts;

/// A step costs a pass over the batch for each level at which its contexts lie in each other.
const MOST_DEPTH: u64 = 255;

/// By a stage and a long node: the node if it is kept, or for a step with a position, what it picks.
type LongResults = Mutex<HashMap<(usize, RawNode), Arc<Mutex<Option<Option<Item>>>>>>;

/// What all workers of a pipeline share.
pub(in crate::xpath) struct Flow<'a> {
    stages: &'a [Stage],
    /// The same as the general evaluator takes them.
    steps: &'a [Step],
    long: LongResults,
}

pub(in crate::xpath) struct Worker<'a> {
    pub batch: Batch<'a>,
    pub extent: Extent,
    verdicts: Verdicts,
    /// By stage, what the segment of the last batch needs.
    needs: Option<(SegmentId, Vec<Need<'a>>)>,
}

impl<'a> Evaluator<'a> {
    /// The pipeline for the first steps of a path, if it has one and the tree suits it.
    /// Its taker may say that it `reads_values`.
    pub fn flow(&self, path: &'a Path, reads_values: bool) -> Result<Option<Flow<'a>>> {
        let Start::Pipeline(stages) = &path.start else { return Ok(None) };
        if reads_values || stages.iter().any(Stage::tests_values) {
            self.unpack_ahead();
        }
        if !self.suits_pipeline() {
            return Ok(None);
        }
        Ok(Some(Flow { stages, steps: &path.steps[..stages.len()], long: Mutex::default() }))
    }

    fn suits_pipeline(&self) -> bool {
        !self.tree.is_ranked() && self.tree.order().deepest() <= MOST_DEPTH
    }

    fn is_all_piped(path: &Path) -> bool {
        matches!(&path.start, Start::Pipeline(stages) if stages.len() == path.steps.len())
    }

    /// For a taker that reads values.
    pub fn has_whole_flow(&self, path: &Path) -> bool {
        self.unpack_ahead();
        Self::is_all_piped(path) && self.suits_pipeline()
    }

    fn unpack_ahead(&self) {
        self.tree.store.prepare_for_values(self.tree.threads);
    }

    /// The pipeline, if it takes all of the path.
    pub fn whole_flow(&self, path: &'a Path, reads_values: bool) -> Result<Option<Flow<'a>>> {
        if Self::is_all_piped(path) { self.flow(path, reads_values) } else { Ok(None) }
    }

    pub fn rounds<W: Send, T: Send>(&self) -> Rounds<W, T> {
        Rounds::new(0..self.tree.batch_count(), self.tree.threads)
    }
}

impl<'a> Worker<'a> {
    pub fn new(evaluator: &Evaluator<'a>) -> Self {
        Self {
            batch: Batch::new(evaluator.tree),
            extent: Extent::default(),
            verdicts: Verdicts::default(),
            needs: None,
        }
    }

    pub fn item(&self, local: BatchItem) -> Item {
        Item { node: self.batch.node_at(local.offset()), attribute: local.slot() }
    }

    /// Whether it is a node that goes on past the batch.
    #[inline]
    pub fn is_long(&self, local: BatchItem) -> bool {
        let (unfinished, node) = (&self.extent.unfinished, self.batch.node_at(local.offset()));
        !unfinished.is_empty() && local.slot().is_none() && unfinished.binary_search(&node).is_ok()
    }

    /// Takes the long nodes out of a sorted list.
    fn take_long(&self, items: &mut Vec<BatchItem>) -> Vec<BatchItem> {
        let offsets =
            self.extent.unfinished.iter().filter_map(|node| self.batch.offset_of(node.index));
        offsets
            .filter_map(|offset| {
                Some(items.remove(items.binary_search(&BatchItem::node(offset)).ok()?))
            })
            .collect()
    }
}

impl<'a> Flow<'a> {
    /// How many steps it takes.
    pub fn len(&self) -> usize {
        self.stages.len()
    }

    /// Another worker that wants the same waits for it.
    fn on_long(
        &self,
        stage: usize,
        node: RawNode,
        evaluator: &Evaluator<'a>,
    ) -> Result<Option<Item>> {
        let slot = self
            .long
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry((stage, node))
            .or_default()
            .clone();
        let mut known = slot.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(result) = *known {
            return Ok(result);
        }
        let (step, item) = (&self.steps[stage], node.into());
        Ok(*known.insert(match step.predicates.is_positional {
            true => evaluator.branch(step, item)?.next(evaluator, step)?,
            false => Sieve::new(&step.predicates).keeps(evaluator, item)?.then_some(item),
        }))
    }

    /// Which of the nodes above a batch a stage selects, from those that the stage before it does.
    fn select_above(
        &self,
        stage: usize,
        above: &[RawNode],
        contexts: &[bool],
        evaluator: &Evaluator<'a>,
    ) -> Result<Vec<bool>> {
        let (step, mut selected) = (&self.steps[stage], vec![false; above.len()]);
        for (depth, &node) in above.iter().enumerate() {
            if step.predicates.is_positional {
                let picked = contexts[depth]
                    .then(|| self.on_long(stage, node, evaluator))
                    .transpose()?
                    .flatten();
                if let Some(depth) = above.iter().position(|&own| Some(own.into()) == picked) {
                    selected[depth] = true;
                }
                continue;
            }
            let is_reached = match step.axis {
                Axis::Itself => contexts[depth],
                Axis::Child => contexts[..depth].last() == Some(&true),
                Axis::Descendant => contexts[..depth].contains(&true),
                Axis::DescendantOrSelf => contexts[..=depth].contains(&true),
                _ => false,
            };
            selected[depth] = is_reached
                && evaluator.passes(step.test, node.into())
                && (step.predicates.all.is_empty()
                    || self.on_long(stage, node, evaluator)?.is_some());
        }
        Ok(selected)
    }

    /// For each stage, which of the nodes above the batch are its contexts. `None` if the columns
    /// show that the batch has no result.
    fn contexts_above(
        &self,
        worker: &mut Worker<'a>,
        evaluator: &Evaluator<'a>,
    ) -> Result<Option<Vec<Vec<bool>>>> {
        let Extent { segment, nodes, above, unfinished } = &worker.extent;
        let needs = match worker.needs.take().filter(|(known, _)| known == segment) {
            Some((_, needs)) => needs,
            None => {
                let need = |stage| Need::of_stage(stage, *segment, evaluator);
                self.stages.iter().map(need).collect::<Result<_>>()?
            }
        };
        let (_, needs) = worker.needs.insert((*segment, needs));
        let mut contexts = vec![(0..above.len()).map(|depth| depth == 0).collect::<Vec<bool>>()];
        for (stage, (step, need)) in self.steps.iter().zip(needs).enumerate() {
            // What the last stage selects above the batch belongs to an earlier one.
            let selected = match stage + 1 < self.len() {
                true => self.select_above(stage, above, &contexts[stage], evaluator)?,
                false => Vec::new(),
            };
            let has_long = selected.contains(&true)
                || unfinished.iter().any(|&node| evaluator.passes(step.test, node.into()));
            if !has_long && !need.is_met(nodes, &mut worker.verdicts, evaluator)? {
                return Ok(None);
            }
            contexts.push(selected);
        }
        Ok(Some(contexts))
    }

    /// A stage without positions.
    fn search(
        &self,
        stage: usize,
        worker: &mut Worker<'a>,
        above: &[bool],
        contexts: &[BatchItem],
        evaluator: &Evaluator<'a>,
    ) -> Result<Vec<BatchItem>> {
        let (own, step) = (&self.stages[stage], &self.steps[stage]);
        let mut items = Operators::new(evaluator, &mut worker.batch, &mut worker.verdicts)
            .union(own, above, contexts);
        if own.filters.is_empty() {
            return Ok(items);
        }
        let long = worker.take_long(&mut items);
        for (filter, predicate) in own.filters.iter().zip(&step.predicates.all) {
            let verdicts = match filter {
                Filter::General => items
                    .iter()
                    .map(|&item| evaluator.boolean(predicate, worker.item(item).into()))
                    .collect::<Result<_>>()?,
                _ => Operators::new(evaluator, &mut worker.batch, &mut worker.verdicts)
                    .holds(filter, &items)?,
            };
            items = operators::kept(&items, &verdicts);
        }
        for item in long {
            if self.on_long(stage, worker.item(item).node, evaluator)?.is_some() {
                items.insert(items.partition_point(|&other| other < item), item);
            }
        }
        Ok(items)
    }

    /// A stage that picks at most one item for each context.
    fn pick(
        &self,
        stage: usize,
        worker: &mut Worker<'a>,
        above: &[bool],
        mut contexts: Vec<BatchItem>,
        evaluator: &Evaluator<'a>,
    ) -> Result<Vec<BatchItem>> {
        let own_long = worker.take_long(&mut contexts);
        let mut items = Operators::new(evaluator, &mut worker.batch, &mut worker.verdicts)
            .follow(&self.stages[stage..=stage], &contexts)?
            .items;
        let outer = worker
            .extent
            .above
            .iter()
            .zip(above)
            .filter_map(|(&node, &is_context)| is_context.then_some(node));
        for node in outer.chain(own_long.into_iter().map(|long| worker.item(long).node)) {
            let Some(Item { node, attribute }) = self.on_long(stage, node, evaluator)? else {
                continue;
            };
            let local = |offset| {
                attribute.map_or(BatchItem::node(offset), |slot| BatchItem::attribute(offset, slot))
            };
            items.extend(worker.batch.offset_of(node.index).map(local));
        }
        items.sort();
        items.dedup();
        Ok(items)
    }

    /// The results in a batch, in order. It stays loaded if there are any.
    pub fn run(
        &self,
        worker: &mut Worker<'a>,
        batch: u64,
        evaluator: &Evaluator<'a>,
    ) -> Result<Done<Vec<BatchItem>>> {
        let (tree, nothing) = (evaluator.tree, Done { result: Vec::new(), weight: 0, go_on_at: 0 });
        worker.extent = tree.extent(batch);
        let nodes = worker.extent.nodes.clone();
        evaluator.visit(nodes.end - nodes.start)?;
        if nodes.is_empty() {
            return Ok(nothing);
        }
        let Some(above) = self.contexts_above(worker, evaluator)? else { return Ok(nothing) };
        worker.batch.load(nodes.clone())?;
        let mut items = if nodes.start == 0 { vec![BatchItem::node(0)] } else { Vec::new() };
        for (stage, step) in self.steps.iter().enumerate() {
            items = match step.predicates.is_positional {
                true => self.pick(stage, worker, &above[stage], items, evaluator)?,
                false => self.search(stage, worker, &above[stage], &items, evaluator)?,
            };
        }
        if items.is_empty() {
            return Ok(Done { go_on_at: self.next_chance(worker, batch, evaluator), ..nothing });
        }
        Ok(Done { weight: size_of_val(&items[..]), result: items, go_on_at: 0 })
    }

    /// The first later batch that can have the last name of the path, if this one lacks it. A grammar
    /// can have more batches than could ever be loaded.
    fn next_chance(&self, worker: &Worker<'a>, batch: u64, evaluator: &Evaluator<'a>) -> u64 {
        const WORTH_A_SEARCH: u64 = 16;
        let (tree, Worker { batch: loaded, extent, .. }) = (evaluator.tree, worker);
        let named = self.stages.iter().take_while(|stage| stage.axis != Axis::Attribute).last();
        let Some(wanted) = named.map(|stage| &evaluator.matchers[stage.test].nodes) else {
            return 0;
        };
        if batch == 0
            || tree.batch_count() - batch < WORTH_A_SEARCH
            || loaded.terminals.iter().any(|node| wanted.has(node.label()))
        {
            return 0;
        }
        let next = tree.order().nth(&Stretch::all(extent.nodes.end..tree.len()), Some(wanted), 0);
        next.map_or(tree.batch_count(), |next| tree.batch_at(next.index).saturating_sub(1))
    }

    pub fn count(&self, evaluator: &Evaluator<'a>) -> Result<u64> {
        let work = |worker: &mut Worker<'a>, batch| {
            Ok(self
                .run(worker, batch, evaluator)?
                .map(|items| (items.len() as u64, size_of::<u64>())))
        };
        let mut rounds = evaluator.rounds();
        std::iter::from_fn(|| rounds.next(Demand::All, || Worker::new(evaluator), work))
            .sum::<Result<u64>>()
            .map_err(|error| evaluator.tree.blame(error))
    }

    /// Hands over each result's value as a number, in order, so that a sum is rounded as it is by a walk.
    pub fn for_each_number(
        &self,
        evaluator: &Evaluator<'a>,
        mut take: impl FnMut(f64),
    ) -> Result<()> {
        let values = evaluator.tree.values()?;
        let work = |worker: &mut Worker<'a>, batch| {
            let done = self.run(worker, batch, evaluator)?;
            let mut numbers = Vec::with_capacity(done.result.len());
            for &item in &done.result {
                numbers.push(match values {
                    Some(values) if !worker.is_long(item) => {
                        parse_number(&worker.batch.value(values, item, usize::MAX)?)
                    }
                    _ => parse_number(&evaluator.value(worker.item(item))?),
                });
            }
            Ok(Done { result: numbers, weight: done.weight, go_on_at: done.go_on_at })
        };
        let mut rounds = evaluator.rounds();
        while let Some(numbers) = rounds.next(Demand::All, || Worker::new(evaluator), work) {
            numbers.map_err(|error| evaluator.tree.blame(error))?.into_iter().for_each(&mut take);
        }
        Ok(())
    }
}

/// The results of a pipeline as a stream.
pub(in crate::xpath) struct Found<'a> {
    flow: Flow<'a>,
    rounds: Rounds<Worker<'a>, Vec<Item>>,
    items: std::vec::IntoIter<Item>,
}

impl<'a> Found<'a> {
    pub fn new(flow: Flow<'a>, evaluator: &Evaluator<'a>) -> Self {
        Self { flow, rounds: evaluator.rounds(), items: Vec::new().into_iter() }
    }

    #[inline]
    pub fn next(
        &mut self,
        evaluator: &Evaluator<'a>,
        before: Option<Item>,
    ) -> Result<Option<Item>> {
        if self.items.len() == 0 {
            self.refill(evaluator, before)?;
        }
        let is_next_due = self.items.as_slice().first().is_some_and(|&item| is_due(item, before));
        Ok(if is_next_due { self.items.next() } else { None })
    }

    #[cold]
    fn refill(&mut self, evaluator: &Evaluator<'a>, before: Option<Item>) -> Result<()> {
        let demand = before.map_or(Demand::Unknown, |before| {
            Demand::UpTo(evaluator.tree.batch_at(before.node.index))
        });
        let work = |worker: &mut Worker<'a>, batch| {
            Ok(self.flow.run(worker, batch, evaluator)?.map(|locals| {
                let items: Vec<Item> = locals.into_iter().map(|local| worker.item(local)).collect();
                let weight = size_of_val(&items[..]);
                (items, weight)
            }))
        };
        let items = self.rounds.next(demand, || Worker::new(evaluator), work).transpose();
        self.items =
            items.map_err(|error| evaluator.tree.blame(error))?.unwrap_or_default().into_iter();
        Ok(())
    }
}
