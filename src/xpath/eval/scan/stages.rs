//! The stages of a scan, for one batch.
//!
//! A node that reaches past its batch is *long*. There are few of those, so the general evaluator
//! decides their predicates, once for all batches.

use super::needs::Need;
use super::operators;
use super::worker::Worker;
use crate::Result;
use crate::document::BatchItem;
use crate::support::cache::lock;
use crate::support::id::HashMap;
use crate::tree::{Extent, RawNode, Stretch};
use crate::xpath::eval::branch::Sieve;
use crate::xpath::eval::{Evaluator, Item};
use crate::xpath::plan::{Filter, Path, Stage, Step};
use crate::xpath::syntax::Axis;
use std::ops::Range;
use std::sync::{Arc, Mutex};

/// A step costs a pass over the batch for each level at which its contexts lie in each other.
pub(super) const MOST_DEPTH: u64 = 255;

/// By a stage and a long node: the node if it is kept, or for a step with a position, what it picks.
pub(super) type LongResults = Mutex<HashMap<(usize, RawNode), Arc<Mutex<Option<Option<Item>>>>>>;

pub(super) struct Stages<'s, 'a> {
    stages: &'a [Stage],
    /// The same stages, as the general evaluator takes them.
    steps: &'a [Step],
    long: &'s LongResults,
    evaluator: &'s Evaluator<'a>,
}

impl<'s, 'a> Stages<'s, 'a> {
    pub fn new(path: &'a Path, long: &'s LongResults, evaluator: &'s Evaluator<'a>) -> Self {
        let stages = path.stages();
        Self { stages, steps: &path.steps[..stages.len()], long, evaluator }
    }

    /// Decides a stage for a long node. Another thread that wants the same waits for this one.
    fn on_long(&self, stage: usize, node: RawNode) -> Result<Option<Item>> {
        let slot = lock(self.long).entry((stage, node)).or_default().clone();
        let mut known = lock(&slot);
        if let Some(result) = *known {
            return Ok(result);
        }
        let step = &self.steps[stage];
        let item = node.into();
        Ok(*known.insert(match step.predicates.is_positional {
            true => self.evaluator.branch(step, item)?.next(self.evaluator, step)?,
            false => Sieve::new(&step.predicates).keeps(self.evaluator, item)?.then_some(item),
        }))
    }

    /// Which of the nodes above a batch a stage selects, from those that the stage before it does.
    fn kept_above(&self, stage: usize, above: &[RawNode], contexts: &[bool]) -> Result<Vec<bool>> {
        let step = &self.steps[stage];
        let mut selected = vec![false; above.len()];
        for (depth, &node) in above.iter().enumerate() {
            if step.predicates.is_positional {
                let picked = if contexts[depth] { self.on_long(stage, node)? } else { None };
                if let Some(depth) = above.iter().position(|&other| Some(other.into()) == picked) {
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
                && self.evaluator.passes(step.test, node.into())
                && (step.predicates.all.is_empty() || self.on_long(stage, node)?.is_some());
        }
        Ok(selected)
    }

    /// For each stage, which of the nodes above the batch are its contexts. `None` if the columns
    /// show that the batch has no result.
    fn contexts_above(&self, worker: &mut Worker<'a>) -> Result<Option<Vec<Vec<bool>>>> {
        let Extent { segment, nodes, above, unfinished } = &worker.extent;
        let needs = match worker.needs.take().filter(|(known, _)| known == segment) {
            Some((_, needs)) => needs,
            None => {
                let need = |stage| Need::of_stage(stage, *segment, self.evaluator);
                self.stages.iter().map(need).collect::<Result<_>>()?
            }
        };
        let (_, needs) = worker.needs.insert((*segment, needs));
        let mut contexts = vec![(0..above.len()).map(|depth| depth == 0).collect::<Vec<bool>>()];
        for (stage, (step, need)) in self.steps.iter().zip(needs).enumerate() {
            // What the last stage selects above the batch belongs to an earlier one.
            let selected = match stage + 1 < self.stages.len() {
                true => self.kept_above(stage, above, &contexts[stage])?,
                false => Vec::new(),
            };
            let has_long = selected.contains(&true)
                || unfinished.iter().any(|&node| self.evaluator.passes(step.test, node.into()));
            if !has_long && !need.is_met(nodes, &mut worker.verdicts, self.evaluator.tree)? {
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
    ) -> Result<Vec<BatchItem>> {
        let filters = &self.stages[stage].filters;
        let operators = worker.operators(self.evaluator);
        let mut items = operators.union(&self.stages[stage], above, contexts);
        if filters.is_empty() {
            return Ok(items);
        }
        let long = worker.take_long(&mut items);
        for (filter, predicate) in filters.iter().zip(&self.steps[stage].predicates.all) {
            let verdicts = match filter {
                Filter::General => {
                    let holds = |&item| self.evaluator.boolean(predicate, worker.item(item).into());
                    items.iter().map(holds).collect::<Result<_>>()?
                }
                _ => worker.operators(self.evaluator).holds(filter, &items)?,
            };
            items = operators::kept(&items, &verdicts);
        }
        for item in long {
            if self.on_long(stage, worker.item(item).node)?.is_some() {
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
    ) -> Result<Vec<BatchItem>> {
        let long = worker.take_long(&mut contexts);
        let stages = &self.stages[stage..=stage];
        let mut items = worker.operators(self.evaluator).follow(stages, &contexts)?.items;
        let ancestors = worker.extent.above.iter().zip(above);
        let outer = ancestors.filter_map(|(&node, &is_context)| is_context.then_some(node));
        for node in outer.chain(long.into_iter().map(|item| worker.item(item).node)) {
            let picked = self.on_long(stage, node)?;
            let Some(Item { node, attribute }) = picked else { continue };
            let item = |offset| {
                attribute.map_or(BatchItem::node(offset), |slot| BatchItem::attribute(offset, slot))
            };
            items.extend(worker.batch.offset_of(node.index).map(item));
        }
        items.sort();
        items.dedup();
        Ok(items)
    }

    /// Finds the worker's selected items among these nodes of a batch, and gives the next batch that may have some.
    pub fn select(&self, worker: &mut Worker<'a>, batch: u64, nodes: Range<u64>) -> Result<u64> {
        let tree = self.evaluator.tree;
        worker.extent = tree.batches.extent_of_part(tree.order(), batch, nodes.clone());
        self.evaluator.visit(nodes.end - nodes.start)?;
        let above = if nodes.is_empty() { None } else { self.contexts_above(worker)? };
        let Some(above) = above else { return Ok(batch + 1) };
        worker.batch.load(nodes.clone())?;
        let mut items = if nodes.start == 0 { vec![BatchItem::node(0)] } else { Vec::new() };
        for (stage, step) in self.steps.iter().enumerate() {
            items = match step.predicates.is_positional {
                true => self.pick(stage, worker, &above[stage], items)?,
                false => self.search(stage, worker, &above[stage], &items)?,
            };
        }
        let skipped_to = if items.is_empty() { self.next_chance(worker, batch) } else { None };
        worker.selected = items;
        Ok(skipped_to.unwrap_or(0).max(batch + 1))
    }

    /// The first later batch that can have the last name of the path, if this one lacks it. A grammar
    /// can have more batches than could ever be loaded.
    fn next_chance(&self, worker: &Worker<'a>, batch: u64) -> Option<u64> {
        const WORTH_A_SEARCH: u64 = 16;
        let tree = self.evaluator.tree;
        let named = self.stages.iter().take_while(|stage| stage.axis != Axis::Attribute).last()?;
        let wanted = self.evaluator.candidates(named);
        if batch == 0
            || tree.batches.count() - batch < WORTH_A_SEARCH
            || worker.batch.terminals.iter().any(|node| wanted.has(node.label()))
        {
            return None;
        }
        let later = Stretch::all(worker.extent.nodes.end..tree.len());
        let next = tree.order().nth(&later, Some(wanted), 0);
        Some(next.map_or(tree.batches.count(), |next| tree.batch_at(next.index).saturating_sub(1)))
    }
}
