//! The rows of a query in groups: a batch at a time from the pipeline, or as the general evaluator
//! finds them. Rows of text and tables are both made of these.

use super::eval::scan::{Cells, FieldReader, LastChildren, Worker};
use super::eval::{Context, Item, Sequence};
use super::plan::Expr;
use super::{Prepared, Rows};
use crate::document::batch::{BatchItem, Demand, Done, Rounds};
use crate::{Error, Result};
use std::ops::Range;

const WALKED_ROWS: usize = 1024;

/// Consecutive rows.
pub(crate) struct RowGroup<'g, 'a> {
    pub rows: Vec<Item>,
    fields: &'g [Prepared<'a>],
    worker: &'g mut Worker<'a>,
    origin: GroupOrigin<'g>,
}

enum GroupOrigin<'g> {
    /// They are these of the worker's batch.
    Piped(Vec<BatchItem>, &'g mut [FieldReader]),
    /// So many came before them.
    Walked(u64),
}

impl<'a> RowGroup<'_, 'a> {
    fn context(&self, row: usize) -> Context {
        let before = if let GroupOrigin::Walked(before) = self.origin { before } else { 0 };
        Context { item: self.rows[row], position: before + row as u64 + 1, size: 0 }
    }

    /// The cells of the fields that are `wanted`. Those of the others are empty.
    pub fn cells(&mut self, wanted: impl Fn(usize) -> bool) -> Result<Vec<Cells>> {
        let (mut all, mut last) = (Vec::new(), LastChildren::default());
        for (number, Prepared { evaluator, plan, .. }) in self.fields.iter().enumerate() {
            let mut cells = Cells::default();
            match &mut self.origin {
                _ if !wanted(number) => {}
                GroupOrigin::Piped(rows, readers) => {
                    cells = readers[number].read(self.worker, rows, &mut last, evaluator, plan)?
                }
                GroupOrigin::Walked(_) => (0..self.rows.len())
                    .try_for_each(|row| cells.push_evaluated(evaluator, plan, self.context(row)))?,
            }
            all.push(cells);
        }
        self.worker.batch.tree.check().map(|()| all)
    }
}

#[cfg(feature = "arrow")]
impl<'a> RowGroup<'_, 'a> {
    /// It may hold the rows already. Once it is loaded anew, no more [cells](Self::cells) can be had.
    pub fn batch(&mut self) -> &mut crate::document::batch::Batch<'a> {
        &mut self.worker.batch
    }

    /// Hands over the value of each node that a field selects at a row.
    pub fn for_each_value(
        &self,
        field: usize,
        row: usize,
        mut take: impl FnMut(&str),
    ) -> Result<()> {
        let Prepared { evaluator, plan, .. } = &self.fields[field];
        for item in evaluator.all(&plan.expr, plan.field.anchor(), self.context(row))?.iter() {
            take(&evaluator.value(*item)?);
        }
        evaluator.tree.check()
    }
}

impl<'a> Rows<'a> {
    /// Whether [`Self::pipe`] can find them. A worker does not know how many rows come before its own.
    pub(crate) fn is_piped(&self) -> bool {
        let needs_numbers =
            self.limit.is_some() || self.fields.iter().any(|field| field.needs_position);
        matches!(&self.query.plan.expr, Expr::Path(path) if !needs_numbers && self.query.evaluator.has_whole_flow(path))
    }

    /// Has `work` make a weight and a result of the rows of each of these batches, with a state of its
    /// thread's own, and hands the results to `take` in order. Gives the states.
    pub(crate) fn pipe<S: Send, T: Send, E: From<Error>>(
        &self,
        batches: Range<u64>,
        new_state: impl Fn() -> S,
        work: impl Fn(&mut S, &mut RowGroup<'_, 'a>) -> Result<(usize, T)> + Sync,
        mut take: impl FnMut(T) -> Result<(), E>,
    ) -> Result<Vec<S>, E> {
        let (evaluator, tree) = (&*self.query.evaluator, self.query.evaluator.tree);
        let Expr::Path(path) = &self.query.plan.expr else { unreachable!("it is piped") };
        let flow = evaluator.whole_flow(path, true)?.expect("it is piped");
        let new_worker = || {
            (
                Worker::new(evaluator),
                self.fields.iter().map(|_| FieldReader::default()).collect(),
                new_state(),
            )
        };
        let work = |(worker, readers, state): &mut (Worker<'a>, Vec<FieldReader>, S), batch| {
            let Done { result: locals, weight, go_on_at } = flow.run(worker, batch, evaluator)?;
            if locals.is_empty() {
                return Ok(Done { result: None, weight, go_on_at });
            }
            let rows = locals.iter().map(|&local| worker.item(local)).collect();
            let (bytes, result) = work(
                state,
                &mut RowGroup {
                    rows,
                    fields: &self.fields,
                    worker,
                    origin: GroupOrigin::Piped(locals, readers),
                },
            )?;
            Ok(Done { result: Some(result), weight: bytes.max(size_of::<u64>()), go_on_at })
        };
        let mut rounds =
            Rounds::new(batches.start..batches.end.min(tree.batch_count()), tree.threads);
        while let Some(result) = rounds.next(Demand::All, new_worker, work) {
            result.map_err(|error| tree.blame(error))?.map_or(Ok(()), &mut take)?;
        }
        tree.check()?;
        Ok(rounds.into_workers().into_iter().map(|(.., state)| state).collect())
    }

    /// Hands the rows of these batches to `take`, on this thread. They must be [piped](Self::is_piped).
    #[cfg(feature = "arrow")]
    pub(crate) fn walk_batches<E: From<Error>>(
        &self,
        batches: Range<u64>,
        mut take: impl FnMut(&mut RowGroup<'_, 'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut worker = Worker::new(&self.query.evaluator);
        let list = |(): &mut (), group: &mut RowGroup| {
            Ok((size_of_val(&group.rows[..]), std::mem::take(&mut group.rows)))
        };
        let hand_over = |rows| {
            take(&mut RowGroup {
                rows,
                fields: &self.fields,
                worker: &mut worker,
                origin: GroupOrigin::Walked(0),
            })
        };
        self.pipe(batches, || (), list, hand_over).map(drop)
    }

    /// Hands all rows to `take`, on this thread.
    pub(crate) fn walk<E: From<Error>>(
        &self,
        mut take: impl FnMut(&mut RowGroup<'_, 'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        let Prepared { evaluator, plan, .. } = &self.query;
        let found =
            evaluator.nodes(&plan.expr, Item::ROOT.into(), Sequence::InOrder)?.iter(evaluator);
        let mut found = (0..self.limit.unwrap_or(u64::MAX)).zip(found).map(|(_, row)| row);
        let (mut worker, mut before) = (Worker::new(evaluator), 0);
        loop {
            let rows: Vec<Item> = evaluator.checked(found.by_ref().take(WALKED_ROWS).collect())?;
            let count = rows.len();
            if count > 0 {
                take(&mut RowGroup {
                    rows,
                    fields: &self.fields,
                    worker: &mut worker,
                    origin: GroupOrigin::Walked(before),
                })?;
            }
            if count < WALKED_ROWS {
                return Ok(evaluator.tree.check()?);
            }
            before += count as u64;
        }
    }
}
