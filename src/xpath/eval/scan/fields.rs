//! A field for all the rows of a batch.

use super::Worker;
use super::operators::{Operators, Reached};
use super::verdicts::Verdicts;
use crate::Result;
use crate::document::batch::{Batch, BatchItem};
use crate::tree::Selection;
use crate::xpath::eval::{Context, Evaluator, Item};
use crate::xpath::plan::{Field, Plan};
use crate::xpath::syntax::{Axis, TestId, Type};
use std::borrow::Cow;
use std::ops::Range;

/// The cells of one field.
#[derive(Default)]
pub(crate) struct Cells {
    text: String,
    /// `None` where the field selects nothing. Rows may share a range.
    ranges: Vec<Option<Range<usize>>>,
    /// Whether it selects more than one node at some row.
    pub has_several: bool,
}

impl Cells {
    #[inline]
    pub fn get(&self, row: usize) -> Option<&str> {
        self.ranges[row].clone().map(|range| &self.text[range])
    }

    pub fn heap_bytes(&self) -> usize {
        self.text.len() + size_of_val(&self.ranges[..])
    }

    #[inline]
    fn add_text(&mut self, value: &str) -> Range<usize> {
        self.text.push_str(value);
        self.text.len() - value.len()..self.text.len()
    }

    /// For each of so many contexts, where the value of the first item that it has reached now is.
    fn add_first_values(
        &mut self,
        batch: &mut Batch,
        reached: Reached,
        contexts: usize,
    ) -> Result<Vec<Option<Range<usize>>>> {
        let mut ranges = vec![None; contexts];
        let values = if reached.items.is_empty() { None } else { batch.tree.values()? };
        for (item, origin) in reached.items.into_iter().zip(reached.origins) {
            match (&mut ranges[origin as usize], values) {
                (Some(_), _) => self.has_several = true,
                (first, None) => *first = Some(0..0),
                (first, Some(values)) => {
                    *first = Some(self.add_text(&batch.value(values, item, usize::MAX)?))
                }
            }
        }
        Ok(ranges)
    }

    /// A cell by the general evaluator.
    fn evaluate<'a>(
        &mut self,
        evaluator: &Evaluator<'a>,
        plan: &'a Plan,
        context: Context,
    ) -> Result<Option<Range<usize>>> {
        if plan.expr.kind() != Type::Nodes {
            return Ok(Some(self.add_text(&evaluator.string(&plan.expr, context)?)));
        }
        let Some((first, has_more)) =
            evaluator.head(&plan.expr, plan.field.anchor(), context, !self.has_several)?
        else {
            return Ok(None);
        };
        self.has_several |= has_more;
        Ok(Some(self.add_text(&evaluator.value(first)?)))
    }

    pub(in crate::xpath) fn push_evaluated<'a>(
        &mut self,
        evaluator: &Evaluator<'a>,
        plan: &'a Plan,
        context: Context,
    ) -> Result<()> {
        let cell = self.evaluate(evaluator, plan, context)?;
        self.ranges.push(cell);
        Ok(())
    }
}

/// Where a row's upward steps lead.
#[derive(Clone, Copy, PartialEq)]
enum Base {
    /// To a node that lies whole in the batch.
    Whole(BatchItem),
    /// To the node with this index, which does not.
    Long(u64),
    Nowhere,
}

/// One worker's state for one field.
#[derive(Default)]
pub(in crate::xpath) struct FieldReader {
    verdicts: Verdicts,
}

/// The children that one field of a batch has found. The next often begins with the same step, as in
/// `field[@name = "a"]` and `field[@name = "b"]`.
#[derive(Default)]
pub(in crate::xpath) struct LastChildren<'s> {
    test: Option<&'s Selection>,
    parents: Vec<BatchItem>,
    children: Reached,
}

/// Finds the ancestors of rows that come in order, in one pass over the batch.
struct Climber {
    /// By depth, the last node before `passed`.
    latest: Vec<Base>,
    passed: usize,
}

impl Climber {
    fn new(worker: &Worker) -> Self {
        let latest = worker.extent.above.iter().map(|node| Base::Long(node.index)).collect();
        Self { latest, passed: worker.batch.own.start }
    }

    fn climb(
        &mut self,
        worker: &Worker,
        evaluator: &Evaluator,
        row: BatchItem,
        ups: &[TestId],
    ) -> Base {
        let batch = &worker.batch;
        let mut base = Base::Whole(row);
        if !ups.is_empty() {
            self.latest.resize(super::MOST_DEPTH as usize + 1, Base::Nowhere);
            for offset in self.passed..=row.offset() {
                self.latest[usize::from(batch.depth(offset))] =
                    Base::Whole(BatchItem::node(offset));
            }
            self.passed = row.offset() + 1;
        }
        let mut depth = usize::from(batch.depth(row.offset())) + usize::from(row.slot().is_some());
        for &test in ups {
            let Some(above) = depth.checked_sub(1) else { return Base::Nowhere };
            (depth, base) = (above, self.latest[above]);
            let node = if let Base::Whole(own) = base {
                batch.node_at(own.offset())
            } else {
                worker.extent.above[depth]
            };
            if !evaluator.passes(test, Item::from(node)) {
                return Base::Nowhere;
            }
        }
        match base {
            Base::Whole(own) if worker.is_long(own) => {
                Base::Long(batch.node_at(own.offset()).index)
            }
            base => base,
        }
    }
}

impl FieldReader {
    /// The cells of these sorted rows of the worker's batch. The field must not use their positions.
    pub fn read<'s, 'a>(
        &mut self,
        worker: &mut Worker<'a>,
        rows: &[BatchItem],
        last: &mut LastChildren<'s>,
        evaluator: &'s Evaluator<'a>,
        plan: &'a Plan,
    ) -> Result<Cells> {
        let mut cells = Cells { ranges: Vec::with_capacity(rows.len()), ..Cells::default() };
        let Field::Near { ups, stages, .. } = &plan.field else {
            let is_constant = plan.field.anchor().is_some_and(|anchor| anchor.is_constant());
            for &row in rows {
                match cells.ranges.last() {
                    Some(same) if is_constant => cells.ranges.push(same.clone()),
                    _ => cells.push_evaluated(evaluator, plan, worker.item(row).into())?,
                }
            }
            return Ok(cells);
        };
        let mut climber = Climber::new(worker);
        let bases: Vec<Base> =
            rows.iter().map(|&row| climber.climb(worker, evaluator, row, ups)).collect();
        let mut whole: Vec<BatchItem> = bases
            .iter()
            .filter_map(|base| if let Base::Whole(own) = base { Some(*own) } else { None })
            .collect();
        whole.sort();
        whole.dedup();
        let mut operators = Operators::new(evaluator, &mut worker.batch, &mut self.verdicts);
        let reached = match stages.first().filter(|first| first.axis == Axis::Child) {
            None => operators.follow(stages, &whole)?,
            Some(first) => {
                let test = &evaluator.matchers[first.test].nodes;
                if last.test != Some(test) || last.parents != whole {
                    *last = LastChildren {
                        test: Some(test),
                        children: operators.candidates(first, &whole),
                        parents: whole.clone(),
                    };
                }
                operators.follow_from(stages, Cow::Borrowed(&last.children))?
            }
        };
        let by_base = cells.add_first_values(&mut worker.batch, reached, whole.len())?;
        if ups.is_empty() && whole.len() == rows.len() {
            return Ok(Cells { ranges: by_base, ..cells });
        }
        let mut place = 0;
        for (number, (&base, &row)) in bases.iter().zip(rows).enumerate() {
            let cell = match base {
                Base::Nowhere => None,
                _ if number > 0 && bases[number - 1] == base => cells.ranges[number - 1].clone(),
                Base::Long(_) => cells.evaluate(evaluator, plan, worker.item(row).into())?,
                Base::Whole(own) => {
                    if whole.get(place) != Some(&own) {
                        place = whole.partition_point(|&other| other < own);
                    }
                    place += 1;
                    by_base[place - 1].clone()
                }
            };
            cells.ranges.push(cell);
        }
        Ok(cells)
    }
}
