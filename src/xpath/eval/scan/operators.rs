//! Steps and filters for many items of a batch at once. Each is a loop over a list, with no stream and
//! no search of the grammar. A context's subtree must end in the batch.

use super::attributes::have_passing;
use super::verdicts::Verdicts;
use crate::Result;
use crate::document::{Batch, BatchItem};
use crate::support::bits::{for_each_bit, mask_at_once, mask_where};
use crate::tree::{Selection, Terminal};
use crate::xpath::eval::{Evaluator, Item};
use crate::xpath::plan::{Filter, Position, Stage, Tested};
use crate::xpath::syntax::numbers::compare_numbers;
use crate::xpath::syntax::{Axis, TestId};
use std::borrow::Cow;
use std::ops::Range;

/// What some stages lead to from a list of contexts, context by context.
#[derive(Clone, Default)]
pub(super) struct Reached {
    pub items: Vec<BatchItem>,
    /// For each item, the place of its context in that list.
    pub origins: Vec<u32>,
}

impl Reached {
    fn only(&self, verdicts: &[bool]) -> Self {
        Self { items: kept(&self.items, verdicts), origins: kept(&self.origins, verdicts) }
    }
}

/// The items whose verdicts are true.
pub(super) fn kept<T: Copy>(items: &[T], verdicts: &[bool]) -> Vec<T> {
    let mut kept = Vec::with_capacity(verdicts.iter().map(|&holds| usize::from(holds)).sum());
    let (blocks, rest) = verdicts.as_chunks::<64>();
    let whole = blocks.iter().map(|block| mask_at_once(block, |holds| holds));
    let masks = whole.chain([mask_where(rest, |holds| holds)]);
    for (start, mask) in (0..).step_by(64).zip(masks) {
        for_each_bit(mask, |bit| kept.push(items[start + bit]));
    }
    kept
}

/// Which nodes of a batch pass a test, worked out for 64 at a time as they are asked for.
struct Marks<'m> {
    terminals: &'m [Terminal],
    wanted: &'m Selection,
    words: Vec<Option<u64>>,
}

impl<'m> Marks<'m> {
    fn new(terminals: &'m [Terminal], wanted: &'m Selection) -> Self {
        Self { terminals, wanted, words: vec![None; terminals.len().div_ceil(64)] }
    }

    #[inline(never)]
    fn fill(&mut self, word: usize) -> u64 {
        let block = &self.terminals[64 * word..self.terminals.len().min(64 * word + 64)];
        *self.words[word].insert(self.wanted.mask(block))
    }

    fn for_each_in(&mut self, offsets: Range<usize>, mut visit: impl FnMut(usize)) {
        let Range { mut start, end } = offsets;
        while start < end {
            let word = self.words[start / 64].unwrap_or_else(|| self.fill(start / 64));
            let len = (end - start).min(64 - start % 64);
            let mask = (word >> (start % 64)) & (u64::MAX >> (64 - len));
            for_each_bit(mask, |bit| visit(start + bit));
            start += len;
        }
    }
}

pub(super) struct Operators<'o, 'a> {
    pub evaluator: &'o Evaluator<'a>,
    pub batch: &'o mut Batch<'a>,
    pub verdicts: &'o mut Verdicts,
}

impl Operators<'_, '_> {
    /// Hands over what passes the stage's test on its axis from each context, with that one's place.
    fn expand(&self, stage: &Stage, contexts: &[BatchItem], mut take: impl FnMut(u32, BatchItem)) {
        let batch = &*self.batch;
        let matcher = &self.evaluator.matchers[stage.test];
        let passes = |item: BatchItem| {
            let node = batch.node_at(item.offset());
            self.evaluator.passes(stage.test, Item { node, attribute: item.slot() })
        };
        let contexts = (0..).zip(contexts.iter().copied());
        let nodes = contexts.clone().filter(|(_, context)| context.slot().is_none());
        match stage.axis {
            Axis::Itself => contexts
                .filter(|&(_, item)| passes(item))
                .for_each(|(origin, item)| take(origin, item)),
            Axis::Attribute => {
                let slots = matcher.slots(self.evaluator.tree);
                for (origin, element) in nodes {
                    for &slot in slots.of(batch.terminals[element.offset()].label()) {
                        take(origin, BatchItem::attribute(element.offset(), slot));
                    }
                }
            }
            Axis::Child => {
                let mut marks = Marks::new(&batch.terminals, self.evaluator.candidates(stage));
                for (origin, parent) in nodes {
                    let depth = batch.depth(parent.offset()) + 1;
                    marks.for_each_in(batch.below(parent.offset()), |offset| {
                        if batch.depth(offset) == depth {
                            take(origin, BatchItem::node(offset));
                        }
                    });
                }
            }
            axis => {
                let mut marks = Marks::new(&batch.terminals, self.evaluator.candidates(stage));
                for (origin, context) in contexts {
                    if axis == Axis::DescendantOrSelf && passes(context) {
                        take(origin, context);
                    }
                    if context.slot().is_none() {
                        marks.for_each_in(batch.below(context.offset()), |offset| {
                            take(origin, BatchItem::node(offset))
                        });
                    }
                }
            }
        }
    }

    /// What passes the stage's test on its axis from any of the sorted `contexts`, or from the nodes
    /// `above` the batch that are marked by their depth. It is sorted too. Contexts may be long.
    pub fn union(&self, stage: &Stage, above: &[bool], contexts: &[BatchItem]) -> Vec<BatchItem> {
        let batch = &*self.batch;
        let mut items = Vec::new();
        let is_deep = matches!(stage.axis, Axis::Descendant | Axis::DescendantOrSelf);
        let mut marks = Marks::new(&batch.terminals, self.evaluator.candidates(stage));
        // Descendants before this offset have been found.
        let mut covered = 0;
        let first = batch.asked.start;
        for (depth, _) in (0..).zip(above).filter(|&(_, &is_context)| is_context) {
            let end = if depth == 0 { batch.asked.end } else { batch.next_within(first, depth) };
            if is_deep {
                marks.for_each_in(first..end, |offset| items.push(BatchItem::node(offset)));
                covered = end;
                break;
            }
            if stage.axis == Axis::Child {
                marks.for_each_in(first..end, |offset| {
                    if batch.depth(offset) == depth + 1 {
                        items.push(BatchItem::node(offset));
                    }
                });
            }
        }
        if is_deep {
            let is_outermost = |context: &BatchItem| {
                let is_inside = context.offset() < covered;
                if !is_inside && context.slot().is_none() {
                    covered = batch.below(context.offset()).end;
                }
                !is_inside || context.slot().is_some()
            };
            let outermost: Vec<BatchItem> = contexts.iter().copied().filter(is_outermost).collect();
            self.expand(stage, &outermost, |_, item| items.push(item));
        } else {
            self.expand(stage, contexts, |_, item| items.push(item));
        }
        // Contexts that lie in each other give their children in runs, which this merges.
        if !items.is_sorted() {
            items.sort();
        }
        items
    }

    /// What passes the stage's test on its axis from each context.
    pub fn candidates(&self, stage: &Stage, contexts: &[BatchItem]) -> Reached {
        let mut items = Vec::with_capacity(contexts.len());
        let mut origins = Vec::with_capacity(contexts.len());
        self.expand(stage, contexts, |origin, item| {
            items.push(item);
            origins.push(origin);
        });
        Reached { items, origins }
    }

    /// Those that all the stage's filters hold for.
    fn sift<'r>(
        &mut self,
        stage: &Stage,
        mut reached: Cow<'r, Reached>,
    ) -> Result<Cow<'r, Reached>> {
        for filter in &stage.filters {
            let verdicts = match filter {
                Filter::Position(position) => at_position(*position, &reached.origins),
                _ => self.holds(filter, &reached.items)?,
            };
            reached = Cow::Owned(reached.only(&verdicts));
        }
        Ok(reached)
    }

    pub fn follow(&mut self, stages: &[Stage], contexts: &[BatchItem]) -> Result<Reached> {
        let Some(first) = stages.first() else {
            let origins = (0..contexts.len() as u32).collect();
            return Ok(Reached { items: contexts.to_vec(), origins });
        };
        self.follow_from(stages, Cow::Owned(self.candidates(first, contexts)))
    }

    /// The same, from the candidates of the first stage.
    pub fn follow_from(&mut self, stages: &[Stage], candidates: Cow<Reached>) -> Result<Reached> {
        let mut reached = self.sift(&stages[0], candidates)?;
        for stage in &stages[1..] {
            let mut next =
                self.sift(stage, Cow::Owned(self.candidates(stage, &reached.items)))?.into_owned();
            next.origins.iter_mut().for_each(|origin| *origin = reached.origins[*origin as usize]);
            reached = Cow::Owned(next);
        }
        Ok(reached.into_owned())
    }

    /// Whether a filter holds for each of the items.
    pub fn holds(&mut self, filter: &Filter, items: &[BatchItem]) -> Result<Vec<bool>> {
        if items.is_empty() {
            return Ok(Vec::new());
        }
        if let Some((attribute, tested)) = filter.of_attribute() {
            return self.attribute_passes(attribute, tested, items);
        }
        Ok(match filter {
            Filter::All(parts) => self.until(false, parts, items)?,
            Filter::Any(parts) => self.until(true, parts, items)?,
            Filter::Not(inner) => {
                self.holds(inner, items)?.into_iter().map(|holds| !holds).collect()
            }
            Filter::Finds(stages, Some(tested)) | Filter::First(stages, tested)
                if stages.is_empty() =>
            {
                self.passes(tested, items)?
            }
            Filter::Finds(stages, tested) => {
                let mut reached = self.follow(stages, items)?;
                if let Some(tested) = tested {
                    reached.origins = kept(&reached.origins, &self.passes(tested, &reached.items)?);
                }
                let mut verdicts = vec![false; items.len()];
                reached.origins.iter().for_each(|&origin| verdicts[origin as usize] = true);
                verdicts
            }
            Filter::First(stages, tested) => {
                let reached = self.follow(stages, items)?;
                let Reached { items: found, origins } =
                    reached.only(&at_position(Position::FIRST, &reached.origins));
                let mut verdicts = vec![tested.test.holds(""); items.len()];
                for (origin, passes) in origins.into_iter().zip(self.passes(tested, &found)?) {
                    verdicts[origin as usize] = passes;
                }
                verdicts
            }
            Filter::Count(stages, operator, number) => {
                let mut counts = vec![0u32; items.len()];
                let Reached { origins, .. } = self.follow(stages, items)?;
                origins.iter().for_each(|&origin| counts[origin as usize] += 1);
                let holds = |count: u32| compare_numbers(*operator, count.into(), *number);
                counts.into_iter().map(holds).collect()
            }
            Filter::Position(_) | Filter::General => unreachable!("the stage decides these"),
        })
    }

    /// Asks each part only about the items for which none has given the `decisive` verdict.
    fn until(
        &mut self,
        decisive: bool,
        parts: &[Filter],
        items: &[BatchItem],
    ) -> Result<Vec<bool>> {
        let mut open = items.to_vec();
        let mut places: Vec<u32> = (0..items.len() as u32).collect();
        for part in parts {
            let stay_open: Vec<bool> =
                self.holds(part, &open)?.into_iter().map(|holds| holds != decisive).collect();
            open = kept(&open, &stay_open);
            places = kept(&places, &stay_open);
        }
        let mut verdicts = vec![decisive; items.len()];
        places.into_iter().for_each(|place| verdicts[place as usize] = !decisive);
        Ok(verdicts)
    }

    /// Whether each item's string-value passes a test.
    fn passes(&mut self, tested: &Tested, items: &[BatchItem]) -> Result<Vec<bool>> {
        let Some(values) = self.evaluator.tree.values()? else {
            return Ok(vec![tested.test.holds(""); items.len()]);
        };
        let mut results = vec![false; items.len()];
        let mut judge = self.verdicts.judge(tested, values);
        for (result, &item) in results.iter_mut().zip(items) {
            *result = judge.passes(self.batch, item)?;
        }
        Ok(results)
    }

    fn attribute_passes(
        &mut self,
        attribute: TestId,
        tested: &Tested,
        items: &[BatchItem],
    ) -> Result<Vec<bool>> {
        let tree = self.evaluator.tree;
        let slots = self.evaluator.matchers[attribute].slots(tree);
        let values = if slots.is_empty() { None } else { tree.values()? };
        let Some(values) = values else { return Ok(vec![false; items.len()]) };
        let key_test = self.evaluator.key_test(attribute, tested);
        have_passing(
            self.batch,
            &mut self.verdicts.judge(tested, values),
            values,
            slots,
            key_test,
            items,
        )
    }
}

/// Whether each item has such a position among those of its origin.
fn at_position(position: Position, origins: &[u32]) -> Vec<bool> {
    let Position { operator, number, is_from_last } = position;
    let mut verdicts = Vec::with_capacity(origins.len());
    for run in origins.chunk_by(|a, b| a == b) {
        let bound = if is_from_last { run.len() as f64 + number } else { number };
        let holds = |position: u32| compare_numbers(operator, position.into(), bound);
        verdicts.extend((1..run.len() as u32 + 1).map(holds));
    }
    verdicts
}
