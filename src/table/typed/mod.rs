//! Any XML as a typed table.
//!
//! A table takes two passes over its rows, both by `walk`. The `survey` finds the `shape`: every path
//! below a row, whether it repeats, and what `types` its values allow. `columns` makes a schema of
//! that, and `fill` puts the values into `arrays`. Both passes run in the pipeline, on all cores.

mod arrays;
mod choice;
mod columns;
mod fill;
mod nodes;
mod options;
mod outline;
mod output;
mod reading;
mod shape;
mod source;
mod survey;
mod types;
mod values;
mod walk;

pub use options::TableOptions;
pub use output::{TableFormat, TableWritten};
pub use reading::{Batches, Part};
pub use types::ColumnType;

use crate::support::debug::summary;
use crate::xpath::RowGroup;
use crate::{Corpus, Document, Error, Remedy, Report, Result, XPath};
use arrow_schema::{Schema, SchemaRef};
use choice::Census;
use columns::{ColumnId, Content, Layout};
use shape::{PathId, Shape};
use source::{Named, Source};
use std::sync::Arc;
use survey::{FieldSeen, Survey};
use walk::Walker;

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
pub struct Table(Arc<Surveyed>);

struct Surveyed {
    source: Source,
    options: TableOptions,
    query: XPath,
    likely_rows: Vec<String>,
    layout: Layout,
    fields: Vec<FieldSeen>,
    schema: SchemaRef,
    /// Of each document.
    sizes: Vec<Size>,
}

/// What the first pass has found.
struct Findings {
    shape: Shape,
    fields: Vec<FieldSeen>,
    sizes: Vec<Size>,
    likely_rows: Vec<String>,
}

#[derive(Clone, Copy)]
struct Size {
    nodes: u64,
    /// How many batches of the pipeline it has, if its rows can be found in each apart.
    batches: Option<u64>,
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

fn census(source: &mut Source) -> Result<Census> {
    let mut census = Census::default();
    source.pass(|named| census.add(&named.document))?;
    Ok(census)
}

/// The rows of small documents go into one survey. Those of a large one go into one for each thread.
struct Surveyor<'o> {
    query: &'o XPath,
    options: &'o TableOptions,
    walked: Survey<'o>,
    piped: Survey<'o>,
    sizes: Vec<Size>,
}

impl Surveyor<'_> {
    fn add(&mut self, named: &Named) -> Result<()> {
        let (rows, tree, number) =
            (named.rows(self.query, self.options)?, &named.document.tree, self.sizes.len() as u64);
        let new_walker = || Walker::new(&self.options.pivots, tree.labels());
        let batches = Some(tree.batch_count()).filter(|&batches| batches > 2 && rows.is_piped());
        self.sizes.push(Size { nodes: tree.len(), batches });
        if batches.is_none() {
            let mut walker = new_walker();
            self.walked.document = number;
            return rows.walk(|group| self.walked.add_rows(&mut walker, group));
        }
        let work = |(survey, walker): &mut (Survey, Walker<u64>), group: &mut RowGroup| {
            survey.add_rows(walker, group).map(|()| (0, ()))
        };
        let surveys = rows.pipe(
            0..u64::MAX,
            || (Survey::new(self.options, number), new_walker()),
            work,
            Ok::<_, Error>,
        )?;
        surveys.iter().try_for_each(|(survey, _)| self.piped.merge(survey))
    }
}

impl Table {
    /// The table of one document. Linear in the nodes of its rows.
    pub fn new(document: &Document, options: TableOptions) -> Result<Self> {
        Self::of(Source::of_document(document), options)
    }

    /// One table for all documents, with a `file` column unless the corpus is one document alone.
    ///
    /// Several documents are read once to choose the rows, if those are not given, once for the schema,
    /// and again for the batches. One that cannot be read is left out, and is in the [report](Self::report).
    pub fn of_corpus(corpus: &Corpus, options: TableOptions) -> Result<Self> {
        Self::of(Source::of_corpus(corpus.clone())?, options)
    }

    fn of(mut source: Source, options: TableOptions) -> Result<Self> {
        let mut likely_rows = Vec::new();
        let query = options.rows_or(|| {
            let census = census(&mut source)?;
            likely_rows = census.likely_records();
            Ok(census.records().into())
        })?;
        let [walked, piped] = [0, 0].map(|document| Survey::new(&options, document));
        let mut surveyor =
            Surveyor { query: &query, options: &options, walked, piped, sizes: Vec::new() };
        source.pass(|named| surveyor.add(named).map_err(|error| named.blame(error)))?;
        let Surveyor { walked, mut piped, sizes, .. } = surveyor;
        piped.merge(&walked)?;
        if piped.shape[PathId::default()].seen.rows == 0 {
            let likely = census(&mut source)?.suggestions(query.text()).join(", ");
            let cause = if options.limit == Some(0) {
                "the limit leaves no row".into()
            } else {
                format!("`{}` matches nothing; likely rows are {likely}", query.text())
            };
            return Err(Error::usage(cause).with_remedy(Remedy::Rows));
        }
        let Survey { shape, fields, .. } = piped;
        Self::of_findings(source, options, query, Findings { shape, fields, sizes, likely_rows })
    }

    fn of_findings(
        source: Source,
        options: TableOptions,
        query: XPath,
        findings: Findings,
    ) -> Result<Self> {
        let Findings { shape, fields, sizes, likely_rows } = findings;
        let layout = Layout::new(shape, &fields, &options, source.names_files)?;
        let schema = Arc::new(Schema::new(layout.arrow_fields(&layout.top)));
        Ok(Self(Arc::new(Surveyed {
            source,
            options,
            query,
            likely_rows,
            layout,
            fields,
            schema,
            sizes,
        })))
    }

    /// That of every batch. O(1).
    pub fn schema(&self) -> SchemaRef {
        self.0.schema.clone()
    }

    /// The expression that selects the rows, as it was given or chosen. O(1).
    pub fn rows_query(&self) -> &str {
        self.0.query.text()
    }

    /// If the rows were not given: the paths of a few repeated elements, those that hold the most first.
    /// O(1).
    pub fn likely_rows(&self) -> &[String] {
        &self.0.likely_rows
    }

    /// How many rows it has. O(1).
    pub fn row_count(&self) -> u64 {
        self.0.layout.shape[PathId::default()].seen.rows
    }

    /// What was ignored or failed in its corpus. O(1).
    pub fn report(&self) -> &Report {
        &self.0.source.report
    }

    /// Every column, each struct followed by its fields. Linear in them.
    pub fn columns(&self) -> Vec<ColumnSummary> {
        let (layout, mut all) = (&self.0.layout, Vec::new());
        let mut waiting: Vec<ColumnId> = layout.top.iter().rev().copied().collect();
        while let Some(column) = waiting.pop().map(|id| &layout.columns[id.index()]) {
            let item = match &column.content {
                Content::Values(own) => own.name(),
                Content::Struct(children) => {
                    waiting.extend(children.iter().rev());
                    "struct"
                }
            };
            let type_name = if column.is_list { format!("list<{item}>") } else { item.into() };
            all.push(ColumnSummary {
                name: column.full_name.clone(),
                type_name,
                rows: column.rows,
            });
        }
        all
    }
}

summary!(Table: rows_query, row_count);
