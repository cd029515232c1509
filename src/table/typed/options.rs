//! What a table is to hold.

use super::ColumnType;
use super::pivots::Pivot;
use crate::{Error, Result, XPath};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// Settings for a [`Table`](super::Table). With none it has all records and all their values. Each
/// setter is linear in what it is given.
#[derive(Clone, Debug, Default)]
pub struct TableOptions {
    pub(super) rows: Option<XPath>,
    pub(super) columns: Option<Vec<String>>,
    pub(super) fields: Vec<(String, XPath)>,
    pub(super) pivots: Vec<Pivot>,
    pub(super) strings: bool,
    pub(super) types: Vec<(String, ColumnType)>,
    pub(super) depth: Option<usize>,
    pub(super) limit: Option<u64>,
    pub(super) unnamed_folder: String,
    pub(super) stop: Option<Arc<AtomicBool>>,
}

impl TableOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The records. A name without a prefix matches in any namespace. The default is the outermost
    /// repeated element that holds most of the nodes, and else each document's root.
    #[must_use]
    pub fn rows(self, rows: XPath) -> Self {
        Self { rows: Some(rows.any_namespace(true)), ..self }
    }

    /// Only these columns, in this order, and no other is unpacked. `a.b` is a field of a struct.
    #[must_use]
    pub fn columns(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { columns: Some(names.into_iter().map(Into::into).collect()), ..self }
    }

    /// One more column, evaluated from each row, in any namespace as the rows are. It is a list if any
    /// row has several nodes. A number, a boolean or a string stays one.
    #[must_use]
    pub fn field(mut self, name: impl Into<String>, field: XPath) -> Self {
        self.fields.push((name.into(), field.any_namespace(true)));
        self
    }

    /// Names columns by values. Each of these gives the column `id`:
    ///
    /// | Pivot | XML |
    /// |---|---|
    /// | `field/@name`, or `*/@name` for children of any name | `<field name="id">7</field>` |
    /// | `property/name` | `<property><name>id</name><value>7</value></property>` |
    /// | `key` | `<key>id</key><integer>7</integer>` |
    pub fn pivot(mut self, pivot: &str) -> Result<Self> {
        self.pivots.push(Pivot::parse(pivot)?);
        Ok(self)
    }

    /// Makes every value from the document a string, unless its [type](Self::column_type) is given.
    #[must_use]
    pub fn strings(self, strings: bool) -> Self {
        Self { strings, ..self }
    }

    /// Gives a column this type. A value that does not fit is an error when its record batch is read. In
    /// [`Tables`](super::Tables), the name is `TABLE.COLUMN`.
    #[must_use]
    pub fn column_type(mut self, name: impl Into<String>, column_type: ColumnType) -> Self {
        self.types.push((name.into(), column_type));
        self
    }

    /// An element so many levels below its row is one string of XML if it would be a struct. It is at
    /// least 1.
    #[must_use]
    pub fn depth(self, depth: usize) -> Self {
        Self { depth: Some(depth.max(1)), ..self }
    }

    /// At most so many rows of each document.
    #[must_use]
    pub fn limit(self, limit: u64) -> Self {
        Self { limit: Some(limit), ..self }
    }

    /// Ends the search for rows with an error soon after another thread sets this flag.
    #[must_use]
    pub fn stop_when(self, flag: Arc<AtomicBool>) -> Self {
        Self { stop: Some(flag), ..self }
    }

    /// For the Python package, which puts the working folder before relative paths: the `file` column
    /// leaves this out where a name begins with it.
    #[doc(hidden)]
    #[must_use]
    pub fn unnamed_folder(self, unnamed_folder: String) -> Self {
        Self { unnamed_folder, ..self }
    }

    /// The rows that were given, or else those of this path.
    pub(super) fn rows_or(&self, chosen: impl FnOnce() -> Result<String>) -> Result<XPath> {
        let rows = match &self.rows {
            Some(rows) if rows.selects_nodes() => rows.clone(),
            Some(_) => return Err(Error::usage("the rows need an expression that selects nodes")),
            None => XPath::parse(&chosen()?)?.any_namespace(true),
        };
        Ok(self.stop.iter().cloned().fold(rows, XPath::stop_when))
    }
}
