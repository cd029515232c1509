//! All records of a source as related tables.

use super::{Asked, Surveyed, Table, format_named, survey};
use crate::errors::OrRaise;
use crate::interrupts::{StopFlag, abandonable};
use crate::outputs::Inputs;
use gramtree::atomic::Output;
use gramtree::{Corpus, Document, Report, TableNote, TableOptions};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::path::PathBuf;

impl Surveyed for gramtree::Tables {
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

#[derive(Clone)]
#[pyclass(frozen, module = "gramtree._native")]
pub struct Tables {
    tables: gramtree::Tables,
    tree_inputs: Option<Inputs>,
}

#[pymethods]
impl Tables {
    #[new]
    fn new(source: &Bound<PyAny>, asked: Asked, options: &Bound<PyDict>) -> PyResult<Self> {
        survey(source, &asked, options).map(|(tables, tree_inputs)| Self { tables, tree_inputs })
    }

    fn items(&self) -> Vec<(&str, Table)> {
        let of = |table| Table { table, part: None, tree_inputs: self.tree_inputs.clone() };
        self.tables.iter().map(|(name, table)| (name, of(table))).collect()
    }

    /// Gives how many cells of CSV got an apostrophe, and whether the folder lacks an input that failed.
    fn write(&self, py: Python, format: &str, path: PathBuf, force: bool) -> PyResult<(u64, bool)> {
        let format = format_named(format)?;
        let Self { tables, tree_inputs } = self.clone();
        let write = move || match tree_inputs {
            Some(inputs) => tables.write_as(
                format,
                &path,
                Output { replace: force, ..inputs.output_for(&path, true)? },
            ),
            None => tables.write(format, &path, force),
        };
        // An interrupt removes the folder, and the next write to it then ends the work.
        let written = abandonable(py, &StopFlag::default(), write)?.or_raise()?;
        Ok((written.guarded_cells(), !self.tables.report().failures().is_empty()))
    }
}
