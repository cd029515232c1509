//! The rows of a query in groups, with the cells of their fields. Rows of text and tables are both made
//! of these.
//!
//! A unit of work is a few batches of a scan, or a list of rows that the general evaluator has found. How
//! much its rows come to shows only while they are read. So a unit that finds them large *hands back* the
//! rest, and those become units of a size that is known to fit. That keeps memory bounded and all cores busy.

use super::Prepared;
use super::eval::scan::{Cells, LastChildren, Scan, Worker};
use super::eval::{Context, Item, Sequence};
use super::plan::{Expr, Goal, Strategy};
use crate::Result;
use crate::support::scheduler::{self, Give, Spares, Take};
use std::ops::Range;

const LISTED_ROWS: usize = 8192;
/// A group ends with the row that takes a field past its share of this.
const GROUP_BYTES: usize = 4 << 20;

pub(crate) const ALL_BATCHES: Range<u64> = 0..u64::MAX;

/// Consecutive rows, and how many come before them if that is known.
#[derive(Default)]
struct Listed {
    rows: Vec<Item>,
    before: u64,
}

enum Unit {
    Batches(Range<u64>),
    Listed(Listed),
}

enum Outcome<T> {
    Result(T),
    HandedBack(Vec<Unit>),
}

/// One pass over the rows of a query.
pub(crate) struct RowReader<'r, 'a> {
    query: &'r Prepared<'a>,
    fields: &'r [Prepared<'a>],
    limit: Option<u64>,
    /// Without one, the general evaluator finds the rows.
    scan: Option<Scan<'a>>,
    workers: Spares<Worker<'a>>,
}

impl<'r, 'a> RowReader<'r, 'a> {
    pub fn new(
        query: &'r Prepared<'a>,
        fields: &'r [Prepared<'a>],
        limit: Option<u64>,
    ) -> Result<Self> {
        let are_numbered = limit.is_some() || fields.iter().any(|field| field.needs_position);
        let goal = if are_numbered { Goal::NumberedRows } else { Goal::Values };
        let scan = match &query.plan.expr {
            Expr::Path(path) if query.evaluator.strategy(path, goal) == Strategy::Scan => {
                Some(Scan::new(path, true, &query.evaluator)?)
            }
            _ => None,
        };
        Ok(Self { query, fields, limit, scan, workers: Spares::default() })
    }

    /// Whether the rows of some batches can be read without the others.
    #[cfg(feature = "arrow")]
    pub fn is_scan(&self) -> bool {
        self.scan.is_some()
    }

    /// Only a scan can leave out some batches.
    fn units(&self, batches: Range<u64>) -> Result<Box<dyn Iterator<Item = Result<Unit>> + '_>> {
        let Prepared { evaluator, plan, .. } = self.query;
        if let Some(scan) = &self.scan {
            let batches = batches.start..batches.end.min(evaluator.tree.batches.count());
            return Ok(Box::new(scan.units(batches).map(|unit| Ok(Unit::Batches(unit)))));
        }
        let found = evaluator.nodes(&plan.expr, Item::ROOT.into(), Sequence::InOrder)?;
        let numbers = 0..self.limit.unwrap_or(u64::MAX);
        let mut found = numbers.zip(found.iter(evaluator)).map(|(_, row)| row);
        let mut before = Some(0);
        Ok(Box::new(std::iter::from_fn(move || {
            let first = before.take()?;
            let rows: Result<Vec<Item>> =
                evaluator.checked(found.by_ref().take(LISTED_ROWS).collect());
            if rows.as_ref().is_ok_and(|rows| rows.len() == LISTED_ROWS) {
                before = Some(first + LISTED_ROWS as u64);
            }
            Some(rows.map(|rows| Unit::Listed(Listed { rows, before: first })))
        })))
    }

    fn with_groups(
        &self,
        unit: Unit,
        visit: impl FnOnce(&mut RowGroups<'_, 'a>) -> Result<()>,
    ) -> Result<()> {
        let tree = self.query.evaluator.tree;
        let (batches, listed) = match unit {
            Unit::Batches(batches) => (batches, Listed::default()),
            Unit::Listed(listed) => (0..0, listed),
        };
        let visit = |worker: &mut Worker<'a>| {
            worker.selected.clear();
            visit(&mut RowGroups {
                reader: self,
                worker,
                batches,
                listed,
                taken: 0,
                taken_since_cut: 0,
                most_rows: usize::MAX,
                is_cut: false,
            })
        };
        let visited = self.workers.with(|| Worker::new(tree), visit);
        visited.and_then(|()| tree.check()).map_err(|error| tree.blame(error))
    }

    /// Has `work` read the rows of these batches on this thread, in as many calls as that takes.
    #[cfg(feature = "arrow")]
    pub fn read_here(
        &self,
        batches: Range<u64>,
        mut work: impl FnMut(&mut RowGroups<'_, 'a>) -> Result<()>,
    ) -> Result<()> {
        self.units(batches)?
            .try_for_each(|unit| self.with_groups(unit?, |groups| groups.read_all(&mut work)))
    }

    /// Has `work` read the rows of these batches on all cores, and takes what it gives. A call of `work`
    /// must give all that it makes of its groups before it returns.
    pub fn read<T: Send>(
        &self,
        batches: Range<u64>,
        work: impl Fn(&mut RowGroups<'_, 'a>, Give<T>) -> Result<()> + Sync,
        take: Take<T>,
    ) -> Result<()> {
        let threads = self.query.evaluator.tree.threads;
        let read_or_hand_back = |unit: Result<Unit>, give: Give<Outcome<T>>| {
            self.with_groups(unit?, |groups| {
                loop {
                    work(groups, &mut |result, bytes| give(Outcome::Result(result), bytes))?;
                    if !std::mem::take(&mut groups.is_cut) {
                        return Ok(());
                    }
                    let bytes = size_of_val(groups.rest());
                    give(Outcome::HandedBack(groups.hand_back()), bytes)?;
                }
            })
        };
        let read_all = |unit, give: Give<T>| {
            self.with_groups(unit, |groups| groups.read_all(|groups| work(groups, give)))
        };
        let mut take = |outcome| match outcome {
            Outcome::Result(result) => take(result),
            Outcome::HandedBack(units) => scheduler::for_each(threads, units, read_all, take),
        };
        scheduler::first_then_others(threads, self.units(batches)?, read_or_hand_back, &mut take)
    }
}

/// The groups of one unit.
pub(crate) struct RowGroups<'g, 'a> {
    reader: &'g RowReader<'g, 'a>,
    worker: &'g mut Worker<'a>,
    /// Those that are yet to be scanned.
    batches: Range<u64>,
    /// The rows at hand. If they are of a batch, they are the worker's selected items.
    listed: Listed,
    /// How many of those have been in a group.
    taken: usize,
    taken_since_cut: usize,
    /// A field is looked for at all rows of a group before its size is known, so this follows what has fitted.
    most_rows: usize,
    /// Whether the last group ended early, because its rows were large.
    is_cut: bool,
}

/// Consecutive rows.
pub(crate) struct RowGroup {
    /// Their places among the rows at hand.
    pub places: Range<usize>,
    /// By field.
    pub cells: Vec<Cells>,
}

impl<'a> RowGroups<'_, 'a> {
    fn rest(&self) -> &[Item] {
        &self.listed.rows[self.taken..]
    }

    fn context(&self, place: usize) -> Context {
        let position = self.listed.before + place as u64 + 1;
        Context { item: self.listed.rows[place], position, size: 0 }
    }

    fn read_all(&mut self, mut work: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        work(self)?;
        while std::mem::take(&mut self.is_cut) {
            work(self)?;
        }
        Ok(())
    }

    /// Makes units of the rest of the rows at hand, each with half as many as have fitted.
    fn hand_back(&mut self) -> Vec<Unit> {
        let len = std::mem::take(&mut self.taken_since_cut).div_ceil(2).max(1);
        let befores = (self.listed.before + self.taken as u64..).step_by(len);
        let unit =
            |(rows, before): (&[Item], u64)| Unit::Listed(Listed { rows: rows.to_vec(), before });
        let units = self.rest().chunks(len).zip(befores).map(unit).collect();
        self.taken = self.listed.rows.len();
        units
    }

    /// The next group, with the cells of the fields that are `wanted`. Those of the others are empty.
    pub fn next(&mut self, wanted: impl Fn(usize) -> bool) -> Result<Option<RowGroup>> {
        if self.is_cut {
            return Ok(None);
        }
        while self.rest().is_empty() {
            let Some((scan, batch)) = self.reader.scan.as_ref().zip(self.batches.next()) else {
                return Ok(None);
            };
            scan.select(self.worker, batch, &self.reader.query.evaluator)?;
            self.listed.rows = self.worker.selected_items();
            self.taken = 0;
        }
        let asked = self.rest().len().min(self.most_rows);
        let mut places = self.taken..self.taken + asked;
        let mut cells = Vec::new();
        let mut last_children = LastChildren::default();
        let room = GROUP_BYTES / self.reader.fields.len().clamp(1, 8);
        for (field, Prepared { evaluator, plan, .. }) in self.reader.fields.iter().enumerate() {
            let mut read = Cells::new(room);
            if wanted(field) {
                let rows = places.clone();
                if self.worker.selected.is_empty() {
                    read.evaluate(rows.map(|place| self.context(place)), evaluator, plan)?;
                } else {
                    read.read(self.worker, field, rows, &mut last_children, evaluator, plan)?;
                }
                places.end = places.start + read.len();
            }
            cells.push(read);
        }
        cells.iter_mut().for_each(|cells| cells.truncate(places.len()));
        self.taken = places.end;
        self.taken_since_cut += places.len();
        self.is_cut = places.len() < asked;
        self.most_rows =
            if self.is_cut { 2 * places.len() } else { self.most_rows.saturating_mul(2) };
        self.worker.batch.tree.check()?;
        Ok(Some(RowGroup { places, cells }))
    }
}

#[cfg(feature = "arrow")]
impl<'a> RowGroups<'_, 'a> {
    /// The rows at hand, and a batch that may hold them already.
    pub fn batch_and_rows(&mut self) -> (&mut crate::document::Batch<'a>, &[Item]) {
        (&mut self.worker.batch, &self.listed.rows)
    }

    /// The row that the next group begins with, unless a batch must be scanned for it.
    pub fn next_row(&self) -> Option<Item> {
        self.rest().first().copied()
    }

    /// Ends the last group before this place, because enough has been made of its rows.
    pub fn cut_before(&mut self, place: usize) {
        self.taken_since_cut -= self.taken - place;
        self.taken = place;
        self.is_cut = true;
    }

    /// Hands over the value of each node that a field selects at a row.
    pub fn for_each_value(
        &self,
        field: usize,
        place: usize,
        mut take: impl FnMut(&str) -> Result<()>,
    ) -> Result<()> {
        let Prepared { evaluator, plan, .. } = &self.reader.fields[field];
        for item in evaluator.all(&plan.expr, plan.field.anchor(), self.context(place))?.iter() {
            take(&evaluator.value(*item)?)?;
        }
        evaluator.tree.check()
    }
}
