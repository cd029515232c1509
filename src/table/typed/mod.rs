//! Any XML as a typed table.
//!
//! A table takes two passes over its rows, both by `walk`. The `survey` finds the `shape`: every path
//! below a row, whether it repeats, and what `types` its values allow. `columns` makes a schema of
//! that, and `fill` has the `cells` of each column copied into its `arrays`. Both passes run on all cores.
//! Between them, `merges` takes another over the few columns of floats whose `spellings` are mixed.
//! The tables of `related` have rows of their own, and share all else.

mod arrays;
mod cells;
mod choice;
mod columns;
mod documents;
mod fill;
mod groups;
mod merges;
mod nodes;
mod notes;
mod options;
mod outline;
mod output;
mod parquet;
mod pivots;
mod reading;
mod related;
mod selection;
mod shape;
mod spellings;
mod survey;
mod surveying;
mod tags;
mod trails;
mod types;
mod values;
mod walk;

pub use notes::TableNote;
pub use options::TableOptions;
pub use output::{TableFormat, TableWritten};
pub use reading::{Batches, Part};
pub use related::Tables;
pub use types::ColumnType;

use crate::support::debug::summary;
use crate::{Corpus, Document, Error, Options, Remedy, Report, Result, XPath};
use arrow_schema::SchemaRef;
use choice::Census;
use columns::{Column, ColumnId, Content, Layout};
use documents::Documents;
use related::Relations;
use shape::{PathId, Shape};
use std::sync::Arc;
use survey::{FieldSeen, Survey};
use surveying::{Size, survey_all};

/// The records of some XML, as a schema and batches of rows. `docs/tables.md` has the rules.
///
/// Making one passes over all rows to find their columns and types, and holds none of them. Cloning is
/// O(1).
///
/// ```
/// use gramtree::arrow_schema::DataType;
/// use gramtree::{Document, Options, Table, TableOptions};
///
/// let xml = "<shelf><book year='1815'>Emma</book><book>Villette</book></shelf>";
/// let doc = Document::from_xml(xml.as_bytes(), Options::new())?;
/// let table = Table::new(&doc, TableOptions::new())?;
/// assert_eq!((table.rows_query(), table.row_count()), ("/shelf/book", 2));
/// assert_eq!(table.schema().field(0).data_type(), &DataType::Int64);
/// for batch in table.batches() {
///     assert_eq!(batch?.column(0).null_count(), 1);
/// }
/// # Ok::<(), gramtree::Error>(())
/// ```
#[derive(Clone)]
pub struct Table {
    surveyed: Arc<Surveyed>,
    number: usize,
}

/// One table, or all the related ones of some documents.
struct Surveyed {
    /// What an output must not replace, or be more readable than.
    inputs: Corpus,
    documents: Documents,
    options: TableOptions,
    records: Records,
    layouts: Vec<Layout>,
    findings: Findings,
    notes: Vec<TableNote>,
}

/// What the rows are.
enum Records {
    Selected(Box<XPath>),
    Related(Relations),
}

/// What the first pass has found besides the shape.
struct Findings {
    fields: Vec<FieldSeen>,
    /// By document.
    sizes: Vec<Size>,
    likely_rows: Vec<String>,
    /// Whether some input has failed.
    is_partial: bool,
}

/// A column of a [`Table`], or a field of a struct in it. Its methods are O(1).
#[derive(Clone, Debug)]
pub struct ColumnSummary {
    name: String,
    type_name: String,
    rows: u64,
}

impl ColumnSummary {
    /// With the names of the structs above it, such as `price.currency`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Such as `int64`, `struct` or `list<string>`.
    pub fn type_name(&self) -> &str {
        &self.type_name
    }

    /// How many rows have its attribute or element.
    pub fn rows(&self) -> u64 {
        self.rows
    }
}

impl Surveyed {
    fn new(
        inputs: Corpus,
        documents: Documents,
        options: TableOptions,
        query: XPath,
        shape: Shape,
        findings: Findings,
    ) -> Result<Self> {
        let layouts = vec![Layout::new(shape, &findings.fields, &options, documents.names_files)?];
        let records = Records::Selected(query.into());
        Ok(Self { inputs, documents, options, records, layouts, findings, notes: Vec::new() })
    }

    /// The columns of all tables that pass the test.
    fn columns_where(&self, passes: impl Fn(&Column) -> bool) -> Vec<(usize, ColumnId)> {
        let all = self
            .layouts
            .iter()
            .flat_map(|layout| layout.in_order().into_iter().map(|id| (layout.table, id)));
        all.filter(|&(table, id)| passes(&self.layouts[table][id])).collect()
    }

    /// Settles what the survey has left open, with a pass over the columns that it concerns.
    ///
    /// A decimal gets its places. Where two texts of a column are one float, it becomes strings if no text comes twice,
    /// and else the two are noted.
    fn settle_numbers(&mut self) -> Result<()> {
        let decimals = self
            .columns_where(|column| matches!(column.content, Content::Values(ColumnType::Decimal)));
        for (places, (table, column)) in
            merges::most_places(self, &decimals)?.into_iter().zip(decimals)
        {
            self.layouts[table].columns[column.index()].places = places;
        }
        let doubtful = self.columns_where(|column| column.may_merge);
        for (outcome, (table, column)) in merges::test(self, &doubtful)?.into_iter().zip(doubtful) {
            let Some(pair) = outcome.pair else { continue };
            let column = &mut self.layouts[table].columns[column.index()];
            if !outcome.has_duplicate {
                column.content = Content::Values(ColumnType::String);
                continue;
            }
            let name = match &self.records {
                Records::Selected(_) => column.full_name.clone(),
                Records::Related(relations) => {
                    format!("{}.{}", relations.tables[table].name, column.name)
                }
            };
            self.notes.push(TableNote::merged_numbers(&name, &pair));
        }
        self.layouts.iter_mut().for_each(Layout::measure);
        Ok(())
    }
}

/// What an output that is made of this document must not replace.
fn inputs_of(document: &Document) -> Corpus {
    // The path of a container's member goes on below the container's.
    let path = document.tree.path.as_deref();
    Corpus::new(
        path.and_then(|path| path.ancestors().find(|above| above.is_file())),
        Options::new(),
    )
}

impl Table {
    /// The table of one document. Linear in the nodes of its rows.
    pub fn new(document: &Document, options: TableOptions) -> Result<Self> {
        Self::of(inputs_of(document), Documents::of_document(document), options)
    }

    /// One table for all documents, with a `file` column unless the corpus is one document alone.
    ///
    /// Several documents are read once to choose the rows, if those are not given, once for the schema,
    /// and again for the batches. One that cannot be read is left out, and is in the [report](Self::report).
    pub fn of_corpus(corpus: &Corpus, options: TableOptions) -> Result<Self> {
        Self::of(corpus.clone(), Documents::of_corpus(corpus.clone())?, options)
    }

    fn of(inputs: Corpus, mut documents: Documents, options: TableOptions) -> Result<Self> {
        let mut likely_rows = Vec::new();
        let mut notes = Vec::new();
        let query = options.rows_or(|| {
            let census = Census::of(&mut documents)?;
            likely_rows = census.likely_records();
            notes.extend(census.note());
            Ok(census.records().into())
        })?;
        let (survey, sizes) = survey_all(&mut documents, &query, &options)?;
        if survey.shape[PathId::default()].seen.rows == 0 {
            let likely = Census::of(&mut documents)?.suggestions(query.text()).join(", ");
            let cause = if options.limit == Some(0) {
                "the limit leaves no row".into()
            } else {
                format!("`{}` matches nothing; likely rows are {likely}", query.text())
            };
            return Err(Error::usage(cause).with_remedy(Remedy::Rows));
        }
        notes.extend(survey.idle_pivots());
        let Survey { shape, fields, .. } = survey;
        let is_partial = !documents.report.failures().is_empty();
        let findings = Findings { fields, sizes, likely_rows, is_partial };
        let mut table = Surveyed::new(inputs, documents, options, query, shape, findings)?;
        table.notes.extend(notes.into_iter().chain(TableNote::letter_case(&table.layouts[0])));
        table.settle_numbers()?;
        Ok(Self { surveyed: table.into(), number: 0 })
    }

    fn layout(&self) -> &Layout {
        &self.surveyed.layouts[self.number]
    }

    /// The schema of every record batch. O(1).
    pub fn schema(&self) -> SchemaRef {
        self.layout().schema.clone()
    }

    /// The expression that selects the rows, as it was given or chosen. For one of several [`Tables`] it is
    /// the path of the outermost rows. O(1).
    pub fn rows_query(&self) -> &str {
        match &self.surveyed.records {
            Records::Selected(query) => query.text(),
            Records::Related(relations) => &relations.tables[self.number].path,
        }
    }

    /// If the rows were not given: the paths of a few repeated elements, those that hold the most first.
    /// O(1).
    pub fn likely_rows(&self) -> &[String] {
        &self.surveyed.findings.likely_rows
    }

    /// How many rows it has. O(1).
    pub fn row_count(&self) -> u64 {
        self.layout().rows
    }

    /// What its user should be told: records that it leaves out, values that become one number, names
    /// that differ only in case, and pivots that match nothing. O(1).
    pub fn notes(&self) -> &[TableNote] {
        &self.surveyed.notes
    }

    /// What was ignored or failed in its corpus. O(1).
    pub fn report(&self) -> &Report {
        &self.surveyed.documents.report
    }

    /// Every column, each struct followed by its fields. Linear in them.
    pub fn columns(&self) -> Vec<ColumnSummary> {
        let layout = self.layout();
        let summary = |id: ColumnId| {
            let column = &layout[id];
            let item = match column.content {
                Content::Values(column_type) => column_type.name(),
                Content::Struct(_) => "struct",
            };
            let type_name = if column.is_list { format!("list<{item}>") } else { item.into() };
            ColumnSummary { name: column.full_name.clone(), type_name, rows: column.rows }
        };
        layout.in_order().into_iter().map(summary).collect()
    }
}

summary!(Table: rows_query, row_count);
