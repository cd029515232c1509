//! A field for all the rows of a batch.

use super::operators::{Operators, Reached};
use super::stages::MOST_DEPTH;
use super::verdicts::Verdicts;
use super::worker::Worker;
use crate::Result;
use crate::document::BatchItem;
use crate::tree::Selection;
use crate::xpath::eval::{Context, Evaluator, Item};
use crate::xpath::plan::{Field, Plan, Stage};
use crate::xpath::syntax::{Axis, TestId, Type};
use std::borrow::Cow;
use std::ops::Range;

/// The cells of one field, for as many rows as fit.
pub(crate) struct Cells {
    text: String,
    /// A cell is `None` where the field selects nothing. Rows may share a range.
    ranges: Vec<Option<Range<usize>>>,
    /// The length of all cells, with a shared one counted for each row. No more are added once it passes `room`.
    bytes: usize,
    room: usize,
    /// The first row at which the field selects more than one node.
    first_with_several: Option<usize>,
}

impl Cells {
    pub fn new(room: usize) -> Self {
        Self { text: String::new(), ranges: Vec::new(), bytes: 0, room, first_with_several: None }
    }

    pub fn get(&self, row: usize) -> Option<&str> {
        self.ranges[row].clone().map(|range| &self.text[range])
    }

    pub fn len(&self) -> usize {
        self.ranges.len()
    }

    pub fn truncate(&mut self, rows: usize) {
        self.ranges.truncate(rows);
    }

    /// Whether the field selects more than one node at some row.
    pub fn has_several(&self) -> bool {
        self.first_with_several.is_some_and(|row| row < self.len())
    }

    /// About what the cells take once they are printed.
    pub fn bytes(&self) -> usize {
        self.bytes + size_of_val(&self.ranges[..])
    }

    fn push(&mut self, value: Option<&str>, has_several: bool) {
        if has_several {
            self.first_with_several.get_or_insert(self.ranges.len());
        }
        let start = self.text.len();
        self.text.push_str(value.unwrap_or(""));
        self.bytes += self.text.len() - start;
        self.ranges.push(value.map(|_| start..self.text.len()));
    }

    fn repeat_last(&mut self) {
        let last = self.ranges[self.len() - 1].clone();
        self.bytes += last.as_ref().map_or(0, Range::len);
        self.ranges.push(last);
    }

    fn push_evaluated<'a>(
        &mut self,
        context: Context,
        evaluator: &Evaluator<'a>,
        plan: &'a Plan,
    ) -> Result<()> {
        if plan.expr.kind() != Type::Nodes {
            self.push(Some(&evaluator.string(&plan.expr, context)?), false);
            return Ok(());
        }
        match evaluator.head(&plan.expr, plan.field.anchor(), context, !self.has_several())? {
            Some((first, has_more)) => self.push(Some(&evaluator.value(first)?), has_more),
            None => self.push(None, false),
        }
        Ok(())
    }

    /// Adds cells by the general evaluator.
    pub(in crate::xpath) fn evaluate<'a>(
        &mut self,
        rows: impl Iterator<Item = Context>,
        evaluator: &Evaluator<'a>,
        plan: &'a Plan,
    ) -> Result<()> {
        let is_constant = plan.field.anchor().is_some_and(|anchor| anchor.is_constant());
        for row in rows {
            match is_constant && self.len() > 0 {
                _ if self.bytes > self.room => break,
                true => self.repeat_last(),
                false => self.push_evaluated(row, evaluator, plan)?,
            }
        }
        Ok(())
    }

    /// Adds the cells at some of the worker's selected items. The field must not use their positions.
    pub(in crate::xpath) fn read<'s, 'a>(
        &mut self,
        worker: &mut Worker<'a>,
        field: usize,
        places: Range<usize>,
        last: &mut LastChildren<'s>,
        evaluator: &'s Evaluator<'a>,
        plan: &'a Plan,
    ) -> Result<()> {
        // A table moves the batch on where a row is longer.
        if worker.batch.nodes() != worker.extent.nodes {
            worker.batch.load(worker.extent.nodes.clone())?;
        }
        let rows = &worker.selected[places.clone()];
        let Field::Near { ups, stages, .. } = &plan.field else {
            return self.evaluate(rows.iter().map(|&row| worker.item(row).into()), evaluator, plan);
        };
        let mut climber = Climber::new(worker, evaluator);
        let origins: Vec<Origin> = rows.iter().map(|&row| climber.climb(row, ups)).collect();
        let mut whole: Vec<BatchItem> = origins.iter().filter_map(Origin::whole).collect();
        whole.sort();
        whole.dedup();
        let fields = worker.field_verdicts.len().max(field + 1);
        worker.field_verdicts.resize_with(fields, Verdicts::default);
        let verdicts = &mut worker.field_verdicts[field];
        let operators = Operators { evaluator, batch: &mut worker.batch, verdicts };
        let heads = last.heads(operators, evaluator, stages, &whole)?;
        let values = evaluator.tree.values()?;
        self.ranges.reserve(origins.len());
        let mut next = 0;
        for (number, (&origin, place)) in origins.iter().zip(places).enumerate() {
            match origin {
                _ if self.bytes > self.room => break,
                _ if number > 0 && origins[number - 1] == origin => self.repeat_last(),
                Origin::Nowhere => self.push(None, false),
                Origin::Long(_) => {
                    let row = worker.item(worker.selected[place]);
                    self.push_evaluated(row.into(), evaluator, plan)?
                }
                Origin::Whole(item) => {
                    if whole.get(next) != Some(&item) {
                        next = whole.partition_point(|&other| other < item);
                    }
                    match (heads[next], values) {
                        (None, _) => self.push(None, false),
                        (Some((_, has_more)), None) => self.push(Some(""), has_more),
                        (Some((first, has_more)), Some(values)) => self
                            .push(Some(&worker.batch.value(values, first, usize::MAX)?), has_more),
                    }
                    next += 1;
                }
            }
        }
        Ok(())
    }
}

/// Where a row's upward steps lead.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    /// To a node that lies whole in the batch.
    Whole(BatchItem),
    /// To the node with this index, which does not.
    Long(u64),
    Nowhere,
}

impl Origin {
    fn whole(&self) -> Option<BatchItem> {
        if let Self::Whole(item) = *self { Some(item) } else { None }
    }
}

/// The children that one field of a batch has found. The next often begins with the same step, as in
/// `field[@name = "a"]` and `field[@name = "b"]`.
#[derive(Default)]
pub(in crate::xpath) struct LastChildren<'s> {
    test: Option<&'s Selection>,
    parents: Vec<BatchItem>,
    children: Reached,
}

impl<'s> LastChildren<'s> {
    /// For each context, the first item that the stages lead to, and whether they lead to more.
    fn heads<'a>(
        &mut self,
        mut operators: Operators<'_, 'a>,
        evaluator: &'s Evaluator<'a>,
        stages: &[Stage],
        contexts: &[BatchItem],
    ) -> Result<Vec<Option<(BatchItem, bool)>>> {
        let reached = match stages.first().filter(|first| first.axis == Axis::Child) {
            None => operators.follow(stages, contexts)?,
            Some(first) => {
                let test = Some(evaluator.candidates(first));
                if self.test != test || self.parents != contexts {
                    let children = operators.candidates(first, contexts);
                    *self = Self { test, parents: contexts.to_vec(), children };
                }
                operators.follow_from(stages, Cow::Borrowed(&self.children))?
            }
        };
        let mut heads = vec![None; contexts.len()];
        for (item, origin) in reached.items.into_iter().zip(reached.origins) {
            let head = &mut heads[origin as usize];
            *head = Some(head.map_or((item, false), |(first, _)| (first, true)));
        }
        Ok(heads)
    }
}

/// Finds the ancestors of rows that come in order, in one pass over the batch.
struct Climber<'c, 'a> {
    worker: &'c Worker<'a>,
    evaluator: &'c Evaluator<'a>,
    /// By depth, the last node before `passed`.
    latest: Vec<Origin>,
    passed: usize,
}

impl<'c, 'a> Climber<'c, 'a> {
    fn new(worker: &'c Worker<'a>, evaluator: &'c Evaluator<'a>) -> Self {
        let latest = worker.extent.above.iter().map(|node| Origin::Long(node.index)).collect();
        Self { worker, evaluator, latest, passed: worker.batch.asked.start }
    }

    fn climb(&mut self, row: BatchItem, ups: &[TestId]) -> Origin {
        let Self { worker, evaluator, .. } = *self;
        let batch = &worker.batch;
        let mut origin = Origin::Whole(row);
        if !ups.is_empty() {
            self.latest.resize(MOST_DEPTH as usize + 1, Origin::Nowhere);
            for offset in self.passed..=row.offset() {
                self.latest[usize::from(batch.depth(offset))] =
                    Origin::Whole(BatchItem::node(offset));
            }
            self.passed = row.offset() + 1;
        }
        let mut depth = usize::from(batch.depth(row.offset())) + usize::from(row.slot().is_some());
        for &test in ups {
            let Some(above) = depth.checked_sub(1) else { return Origin::Nowhere };
            depth = above;
            origin = self.latest[above];
            let node = match origin {
                Origin::Whole(item) => batch.node_at(item.offset()),
                _ => worker.extent.above[depth],
            };
            if !evaluator.passes(test, Item::from(node)) {
                return Origin::Nowhere;
            }
        }
        match origin {
            Origin::Whole(item) if worker.is_long(item) => {
                Origin::Long(batch.node_at(item.offset()).index)
            }
            origin => origin,
        }
    }
}
