//! The records of a source as a table. `gramtree/_table.py` is its public face.

mod batches;
mod related;
mod rows;
mod stream;

pub use batches::{Batch, Batches};
pub use related::Tables;
pub use rows::Rows;

use crate::corpus::Notices;
use crate::errors::{OrRaise, warn};
use crate::etree::{Element, bind, document_of};
use crate::interrupts::abandonable;
use crate::outputs::{Inputs, write_file};
use crate::source::{Reading, Source, strings};
use gramtree::arrow_schema::ffi::FFI_ArrowSchema;
use gramtree::{Corpus, Document, Part, Report, TableFormat, TableNote, TableOptions, TextFormat};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyDict};
use std::path::{Path, PathBuf};

/// The arguments of `gramtree.table` that say what the table is to hold.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Asked<'py> {
    rows: Option<String>,
    columns: Option<Bound<'py, PyAny>>,
    fields: Vec<(String, String)>,
    pivot: Bound<'py, PyAny>,
    strings: bool,
    types: Vec<(String, String)>,
    depth: Option<usize>,
    limit: Option<u64>,
    namespaces: Option<Bound<'py, PyAny>>,
    variables: Option<Bound<'py, PyDict>>,
    /// The folder that has been put before relative paths.
    working_folder: PathBuf,
}

impl Asked<'_> {
    fn options(&self, py: Python) -> PyResult<TableOptions> {
        let parse = |text: &str| {
            let query = gramtree::XPath::parse(text).or_raise()?;
            let query = bind(query, self.namespaces.as_ref(), self.variables.as_ref())?;
            query.comparison_hint().map_or(Ok(()), |hint| warn(py, &hint)).map(|()| query)
        };
        let mut options = TableOptions::new().strings(self.strings);
        options = options.unnamed_folder(self.working_folder.to_string_lossy().into());
        if let Some(rows) = &self.rows {
            options = options.rows(parse(rows)?);
        }
        if let Some(columns) = &self.columns {
            options = options.columns(strings(columns)?);
        }
        for (name, text) in &self.fields {
            options = options.field(name, parse(text)?);
        }
        for pivot in strings(&self.pivot)? {
            options = options.pivot(&pivot).or_raise()?;
        }
        for (name, type_name) in &self.types {
            options = options.column_type(name, type_name.parse().or_raise()?);
        }
        options = self.depth.into_iter().fold(options, TableOptions::depth);
        Ok(self.limit.into_iter().fold(options, TableOptions::limit))
    }
}

/// One table, or related ones.
trait Surveyed: Sized + Send + 'static {
    fn of_document(document: &Document, options: TableOptions) -> gramtree::Result<Self>;
    fn of_corpus(corpus: &Corpus, options: TableOptions) -> gramtree::Result<Self>;
    fn findings(&self) -> (&Report, &[TableNote]);
}

impl Surveyed for gramtree::Table {
    fn of_document(document: &Document, options: TableOptions) -> gramtree::Result<Self> {
        Self::new(document, options)
    }

    fn of_corpus(corpus: &Corpus, options: TableOptions) -> gramtree::Result<Self> {
        Self::of_corpus(corpus, options)
    }

    fn findings(&self) -> (&Report, &[TableNote]) {
        (self.report(), self.notes())
    }
}

/// Takes the first pass over a source, and warns of what that finds. A parsed tree also gives its inputs.
fn survey<T: Surveyed>(
    source: &Bound<PyAny>,
    asked: &Asked,
    options: &Bound<PyDict>,
) -> PyResult<(T, Option<Inputs>)> {
    let py = source.py();
    let reading = Reading::transient(options)?;
    let asked = asked.options(py)?.stop_when(reading.stop.clone());
    let mut tree_inputs = None;
    let surveyed = if let Ok(element) = source.cast::<Element>() {
        let tree = element.get().tree.get();
        tree_inputs = Some(tree.provenance.inputs.clone());
        let document = document_of(py, tree, element.get().node())?;
        abandonable(py, &reading.stop, move || T::of_document(&document, asked))?.or_raise()?
    } else {
        let (corpus, notices) =
            Notices::observe(source.extract::<Source>()?.corpus(py, &reading)?, &reading);
        let surveyed = abandonable(py, &reading.stop, move || T::of_corpus(&corpus, asked))?;
        let surveyed = surveyed.map_err(|error| notices.explain(py, &error))?;
        notices.conclude_reading(py, surveyed.findings().0)?;
        surveyed
    };
    for note in surveyed.findings().1 {
        let advice = note.other_rows().map(|rows| {
            format!(" (try rows='{rows}', or gramtree.tables() for every kind of record)")
        });
        warn(py, &format!("{note}{}", advice.unwrap_or_default()))?;
    }
    Ok((surveyed, tree_inputs))
}

fn format_named(name: &str) -> PyResult<TableFormat> {
    Ok(match name {
        "parquet" => TableFormat::Parquet,
        "arrow" => TableFormat::Arrow,
        "csv" => TableFormat::Text(TextFormat::Csv),
        "verbatim csv" => TableFormat::VerbatimCsv,
        "tsv" => TableFormat::Text(TextFormat::Tsv),
        "jsonl" => TableFormat::Text(TextFormat::JsonLines),
        _ => {
            return Err(PyValueError::new_err(
                "the format is none of parquet, arrow, csv, tsv and jsonl",
            ));
        }
    })
}

/// All rows of a table, or one part of them.
#[derive(Clone)]
#[pyclass(frozen, module = "gramtree._native")]
pub struct Table {
    table: gramtree::Table,
    part: Option<Part>,
    /// The inputs of a parsed tree. The library knows only the inputs that it has read for the table.
    tree_inputs: Option<Inputs>,
}

impl Table {
    fn batches(&self) -> gramtree::Batches {
        self.part.as_ref().map_or_else(|| self.table.batches(), |part| self.table.batches_of(part))
    }
}

#[pymethods]
impl Table {
    /// With an `outline`, it reads nothing.
    #[new]
    fn new(
        source: &Bound<PyAny>,
        asked: Asked,
        options: &Bound<PyDict>,
        outline: Option<&[u8]>,
    ) -> PyResult<Self> {
        if let Some(outline) = outline {
            let py = source.py();
            let reading = Reading::transient(options)?;
            let asked = asked.options(py)?.stop_when(reading.stop.clone());
            let corpus = source.extract::<Source>()?.corpus(py, &reading)?;
            let table = gramtree::Table::of_outline(&corpus, asked, outline).or_raise()?;
            return Ok(Self { table, part: None, tree_inputs: None });
        }
        let (table, tree_inputs) = survey(source, &asked, options)?;
        Ok(Self { table, part: None, tree_inputs })
    }

    #[getter]
    fn rows(&self) -> &str {
        self.table.rows_query()
    }

    #[getter]
    fn row_count(&self) -> u64 {
        self.table.row_count()
    }

    /// The name and the type of each column and of each field of a struct.
    fn columns(&self) -> Vec<(String, String)> {
        let columns = self.table.columns();
        columns.iter().map(|column| (column.name().into(), column.type_name().into())).collect()
    }

    fn names(&self) -> Vec<String> {
        self.table.schema().fields().iter().map(|field| field.name().clone()).collect()
    }

    fn ignored(&self) -> Vec<(&str, u64)> {
        self.table.report().ignored().collect()
    }

    fn outline(&self) -> Vec<u8> {
        self.table.outline()
    }

    fn parts(&self, count: usize) -> Vec<Self> {
        let of_part = |part| Self { part: Some(part), ..self.clone() };
        self.table.parts(count).into_iter().map(of_part).collect()
    }

    fn schema_capsule<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let schema = FFI_ArrowSchema::try_from(&*self.table.schema());
        let schema = schema.map_err(|error| PyValueError::new_err(error.to_string()))?;
        PyCapsule::new_with_value(py, schema, c"arrow_schema")
    }

    fn stream_capsule<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        PyCapsule::new_with_value(py, stream::of(self.clone()), c"arrow_array_stream")
    }

    /// Its batches, with only these columns.
    fn batches_of_columns(&self, names: Vec<String>) -> PyResult<Batches> {
        self.table.batches_of_columns_in(self.part.as_ref(), names).or_raise().map(Batches::new)
    }

    fn dicts(&self) -> Rows {
        Rows::new(Batches::new(self.batches()))
    }

    /// Gives how many cells of a CSV got an apostrophe, and whether the file lacks an input that failed.
    fn write(&self, py: Python, format: &str, path: PathBuf, force: bool) -> PyResult<(u64, bool)> {
        let format = format_named(format)?;
        let Self { table, tree_inputs, .. } = self.clone();
        let planned = table.clone();
        let plan = move |path: &Path| match tree_inputs {
            Some(inputs) => inputs.output_for(path, force),
            None => planned.output_for(path, force),
        };
        let written = write_file(py, path, plan, move |out| table.write(format, out))?;
        Ok((written.guarded_cells(), !self.table.report().failures().is_empty()))
    }
}
