//! A row of fields for each result of a query, a batch at a time.

use super::Prepared;
use super::eval::scan::Cells;
use super::groups::{ALL_BATCHES, RowGroups, RowReader};
use crate::support::debug::summary;
use crate::support::scheduler::{Give, with_taker};
use crate::{Error, Result};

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
        self.fields[field].has_several()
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

    pub(crate) fn reader(&self) -> Result<RowReader<'_, 'a>> {
        RowReader::new(&self.query, &self.fields, self.limit)
    }

    /// Has `convert` make something of each batch of rows, on the thread that read it, and hands the
    /// results to `take` in order, until that fails.
    ///
    /// It uses all cores. A batch has a few MiB of cells, or one row if that has more, and memory
    /// follows that and the number of threads. `docs/xpath.md` has the costs.
    pub fn for_each<T: Send, E: From<Error>>(
        &self,
        convert: impl Fn(RowBatch) -> T + Sync,
        take: impl FnMut(T) -> Result<(), E>,
    ) -> Result<(), E> {
        let work = |groups: &mut RowGroups, give: Give<T>| {
            while let Some(group) = groups.next(|_| true)? {
                let bytes = group.cells.iter().map(Cells::bytes).sum();
                give(convert(RowBatch { len: group.places.len(), fields: group.cells }), bytes)?;
            }
            Ok(())
        };
        Ok(with_taker(take, |take| self.reader()?.read(ALL_BATCHES, work, take))??)
    }
}
