//! A row of fields for each result of a query, a batch at a time.

use super::Prepared;
use super::eval::pipeline::{Cells, FieldReader, Flow, LastChildren, Worker};
use super::eval::{Context, Item, Sequence, Stream};
use super::plan::Expr;
use crate::document::pipeline::{Demand, Done};
use crate::support::debug::summary;
use crate::{Error, Result};

/// Rows that the pipeline does not find are handed over so many at a time, or when they take so much.
const WALKED_ROWS: usize = 1024;
const WALKED_BYTES: usize = 1 << 20;

/// Consecutive rows. Its methods are O(1), and panic if there is no such row or field.
pub struct RowBatch {
    len: usize,
    fields: Vec<Cells>,
}

impl RowBatch {
    /// How many rows it has.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether it has none, which a batch from [`Rows`] never does.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// What [`Prepared::field`] gives for a row and a field, each counted from 0.
    #[inline]
    pub fn cell(&self, row: usize, field: usize) -> Option<&str> {
        self.fields[field].get(row)
    }

    /// Whether the field selects several nodes at some row, whose cell then has only the first.
    pub fn has_several(&self, field: usize) -> bool {
        self.fields[field].has_several
    }

    fn heap_bytes(&self) -> usize {
        self.fields.iter().map(Cells::heap_bytes).sum()
    }
}

summary!(RowBatch: len);

/// The results of a query with some fields of each, from [`Prepared::rows`].
///
/// ```
/// use gramtree::{Document, Options, XPath};
///
/// let xml = "<shelf><book year='1815'>Emma</book><book>Villette</book></shelf>";
/// let doc = Document::from_xml(xml.as_bytes(), Options::new())?;
/// let [books, title, year] = ["//book", ".", "@year"].map(|text| XPath::parse(text).unwrap());
/// let rows = doc.prepare(&books)?.rows([doc.prepare(&title)?, doc.prepare(&year)?])?;
/// rows.for_each(|batch| batch, |batch| {
///     assert_eq!((batch.cell(0, 1), batch.cell(1, 0), batch.cell(1, 1)), (Some("1815"), Some("Villette"), None));
///     Ok::<_, gramtree::Error>(())
/// })?;
/// # Ok::<(), gramtree::Error>(())
/// ```
pub struct Rows<'a> {
    query: Prepared<'a>,
    fields: Vec<Prepared<'a>>,
    limit: Option<u64>,
}

summary!(Rows<'_>:);

impl<'a> Prepared<'a> {
    /// A row for each node that it selects from the document node. The `fields` must be of the same
    /// document, and may use `position()` but not `last()`. O(1) for each.
    pub fn rows(&self, fields: impl IntoIterator<Item = Prepared<'a>>) -> Result<Rows<'a>> {
        let fields: Vec<Prepared> = fields.into_iter().collect();
        fields.iter().try_for_each(|field| field.check_as_field(self.evaluator.tree))?;
        Ok(Rows { query: self.clone(), fields, limit: None })
    }
}

impl<'a> Rows<'a> {
    /// Only the first so many. O(1).
    #[must_use]
    pub fn limit(self, limit: u64) -> Self {
        Self { limit: Some(limit), ..self }
    }

    /// Has `convert` make something of each batch, on the thread that read it, and hands the results
    /// to `take` in order, until that fails. Memory follows the batch and not the number of rows.
    ///
    /// Where the query only goes down from the root, the pipeline finds the rows and their fields on
    /// all cores. `docs/xpath.md` has the costs.
    pub fn for_each<T: Send, E: From<Error>>(
        &self,
        convert: impl Fn(RowBatch) -> T + Sync,
        mut take: impl FnMut(T) -> Result<(), E>,
    ) -> Result<(), E> {
        let Prepared { evaluator, plan, .. } = &self.query;
        // A worker does not know how many rows come before its own.
        let needs_numbers = self.limit.is_some_and(|limit| limit <= WALKED_ROWS as u64)
            || self.fields.iter().any(|field| field.needs_position);
        let flow = match &plan.expr {
            Expr::Path(path) if !needs_numbers => evaluator.whole_flow(path, true)?,
            _ => None,
        };
        match (flow, self.limit) {
            (Some(flow), None) => {
                self.pipe(&flow, Demand::All, convert, |result| take(result).map(|()| true))
            }
            (Some(flow), Some(mut left)) => self.pipe(
                &flow,
                Demand::Unknown,
                |batch| batch,
                |mut batch| {
                    batch.len = batch.len.min(left.try_into().unwrap_or(usize::MAX));
                    left -= batch.len as u64;
                    take(convert(batch)).map(|()| left > 0)
                },
            ),
            (None, _) => {
                let (mut rows, mut given) =
                    (evaluator.nodes(&plan.expr, Item::ROOT.into(), Sequence::InOrder)?, 0);
                while let Some(batch) = self.walk(&mut rows, &mut given)? {
                    take(convert(batch))?;
                }
                Ok(())
            }
        }
    }

    /// `take` says whether it wants more.
    fn pipe<T: Send, E: From<Error>>(
        &self,
        flow: &Flow<'a>,
        demand: Demand,
        convert: impl Fn(RowBatch) -> T + Sync,
        mut take: impl FnMut(T) -> Result<bool, E>,
    ) -> Result<(), E> {
        let evaluator = &*self.query.evaluator;
        let new_worker = || {
            (Worker::new(evaluator), self.fields.iter().map(|_| FieldReader::default()).collect())
        };
        let work = |(worker, readers): &mut (Worker<'a>, Vec<FieldReader>), batch| {
            let Done { result: rows, weight, go_on_at } = flow.run(worker, batch, evaluator)?;
            if rows.is_empty() {
                return Ok(Done { result: None, weight, go_on_at });
            }
            let mut last = LastChildren::default();
            let cells = readers.iter_mut().zip(&self.fields).map(|(reader, field)| {
                reader.read(worker, &rows, &mut last, &field.evaluator, field.plan)
            });
            let batch = RowBatch { len: rows.len(), fields: cells.collect::<Result<_>>()? };
            Ok(Done { weight: weight + batch.heap_bytes(), result: Some(convert(batch)), go_on_at })
        };
        let mut rounds = evaluator.rounds();
        while let Some(result) = rounds.next(demand, new_worker, work) {
            let result = result.map_err(|error| evaluator.tree.blame(error))?;
            if !result.map_or(Ok(true), &mut take)? {
                break;
            }
        }
        Ok(())
    }

    /// The next rows by the general evaluator.
    fn walk(&self, rows: &mut Stream<'a>, given: &mut u64) -> Result<Option<RowBatch>> {
        let mut batch =
            RowBatch { len: 0, fields: self.fields.iter().map(|_| Cells::default()).collect() };
        while batch.len < WALKED_ROWS
            && batch.heap_bytes() < WALKED_BYTES
            && Some(*given) != self.limit
        {
            let Some(item) = rows.next(&self.query.evaluator)? else { break };
            (*given, batch.len) = (*given + 1, batch.len + 1);
            for (cells, field) in batch.fields.iter_mut().zip(&self.fields) {
                cells.push_evaluated(
                    &field.evaluator,
                    field.plan,
                    Context { item, position: *given, size: 0 },
                )?;
            }
        }
        Ok(Some(batch).filter(|batch| !batch.is_empty()))
    }
}
