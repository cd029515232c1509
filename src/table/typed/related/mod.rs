//! All of some documents as flat tables with keys.
//!
//! Every element that repeats is a row, at any depth, so the passes go by batches of nodes and not by rows. `explore` is
//! the survey, with a shape that folds recursion. `plan` makes tables of that shape, and `fill` fills all of them at once.
//! Both passes `descend` through a batch, and leave values and types to the code that any table uses.

mod descend;
mod explore;
mod fill;
mod plan;
mod sql;

pub(super) use fill::Filling;
pub(super) use plan::Relations;

use super::columns::Layout;
use super::documents::Documents;
use super::{
    Findings, Records, Surveyed, Table, TableFormat, TableNote, TableOptions, TableWritten,
    inputs_of,
};
use crate::support::atomic::{KEPT_FROM_PARTIAL, NewFolder, Output};
use crate::support::debug::summary;
use crate::{Corpus, Document, Error, Remedy, Report, Result, TextFormat};
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

const SCHEMA_FILE: &str = "schema.sql";

/// Every kind of record in some XML, each as a flat [`Table`] whose `_parent` is the `_id` of a row of another.
/// `docs/tables.md` has the rules.
///
/// Making them passes over all nodes, and holds none. Of the options, only pivots, `strings` and types apply. Cloning is O(1).
///
/// ```
/// use gramtree::{Document, Options, TableOptions, Tables};
///
/// let xml = "<map><way id='7'><nd ref='2'/><nd ref='1'/></way><way id='8'/></map>";
/// let doc = Document::from_xml(xml.as_bytes(), Options::new())?;
/// let tables = Tables::new(&doc, TableOptions::new())?;
/// assert!(tables.iter().map(|(name, _)| name).eq(["map", "way", "nd"]));
/// assert_eq!(tables.get("nd").unwrap().row_count(), 2);
/// # Ok::<(), gramtree::Error>(())
/// ```
#[derive(Clone)]
pub struct Tables(Arc<Surveyed>);

impl TableFormat {
    fn ending(self) -> &'static str {
        match self {
            Self::Parquet => "parquet",
            Self::Arrow => "arrow",
            Self::Text(TextFormat::Csv) | Self::VerbatimCsv => "csv",
            Self::Text(TextFormat::Tsv) => "tsv",
            Self::Text(TextFormat::JsonLines) => "jsonl",
        }
    }
}

impl Tables {
    /// Those of one document. Linear in its nodes.
    pub fn new(document: &Document, options: TableOptions) -> Result<Self> {
        Self::of(inputs_of(document), Documents::of_document(document), options)
    }

    /// One set for all documents, in which those of the root elements have a `file` column unless the corpus is one
    /// document alone. A document that cannot be read is left out, and is in the [report](Self::report).
    pub fn of_corpus(corpus: &Corpus, options: TableOptions) -> Result<Self> {
        Self::of(corpus.clone(), Documents::of_corpus(corpus.clone())?, options)
    }

    fn of(inputs: Corpus, mut documents: Documents, options: TableOptions) -> Result<Self> {
        let TableOptions { rows, columns, fields, depth, limit, .. } = &options;
        if rows.is_some()
            || columns.is_some()
            || !fields.is_empty()
            || depth.is_some()
            || limit.is_some()
        {
            return Err(Error::usage(
                "related tables have all records, and take no rows, columns, fields, depth or limit",
            ));
        }
        let (explored, sizes) = explore::explore_all(&mut documents, &options)?;
        let notes = explored.survey.idle_pivots();
        let (relations, layouts) =
            Relations::new(explored, &sizes, &options, documents.names_files)?;
        let is_partial = !documents.report.failures().is_empty();
        let findings = Findings { fields: Vec::new(), sizes, likely_rows: Vec::new(), is_partial };
        let records = Records::Related(relations);
        let mut tables = Surveyed { inputs, documents, options, records, layouts, findings, notes };
        tables.settle_numbers()?;
        Ok(Self(tables.into()))
    }

    /// Each table with its name, a parent before its children. O(1) for each. Reading one passes over all nodes.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, Table)> {
        let Records::Related(relations) = &self.0.records else {
            unreachable!("they were made so")
        };
        let tables = relations.tables.iter().enumerate();
        tables.map(|(number, table)| (&*table.name, Table { surveyed: self.0.clone(), number }))
    }

    /// The table of this name. Linear in their number.
    pub fn get(&self, name: &str) -> Option<Table> {
        self.iter().find_map(|(known, table)| (known == name).then_some(table))
    }

    /// What their user should be told: values that become one number, and pivots that match nothing. O(1).
    pub fn notes(&self) -> &[TableNote] {
        &self.0.notes
    }

    /// What was ignored or failed in their corpus. O(1).
    pub fn report(&self) -> &Report {
        &self.0.documents.report
    }

    /// Writes a new folder with a file for each table, and a `schema.sql` that gives DuckDB a view of each. It takes one
    /// pass over the documents, in memory that follows a few row groups.
    ///
    /// The folder appears whole or not at all, and is no more readable than the inputs. It may take the place of an empty
    /// one. With `replace` it may also take that of one that holds only what an earlier call has written, unless an input has failed.
    pub fn write(
        &self,
        format: TableFormat,
        folder: impl AsRef<Path>,
        replace: bool,
    ) -> Result<TableWritten> {
        let folder = folder.as_ref();
        let output = self.0.inputs.output_for(folder, true)?;
        self.write_as(format, folder, Output { replace, ..output })
    }

    /// For the command: refuses a folder that [`Tables::write`] would, before any input is read.
    #[doc(hidden)]
    pub fn check_folder(folder: &Path, replace: bool) -> Result<()> {
        may_replace(folder, replace).map(drop).map_err(|error| error.in_file(Some(folder)))
    }

    /// For the Python package, which knows the inputs of a parsed tree.
    #[doc(hidden)]
    pub fn write_as(
        &self,
        format: TableFormat,
        folder: &Path,
        output: Output,
    ) -> Result<TableWritten> {
        let write = || {
            if may_replace(folder, output.replace)? && self.0.findings.is_partial {
                return Err(Error::usage(KEPT_FROM_PARTIAL));
            }
            let mut new = NewFolder::beside(folder, output.access)?;
            let names: Vec<String> =
                self.iter().map(|(name, _)| format!("{name}.{}", format.ending())).collect();
            let mut files =
                names.iter().map(|name| new.file(name)).collect::<Result<Vec<_>, _>>()?;
            let mut outs: Vec<&mut dyn Write> = files.iter_mut().map(|file| file as _).collect();
            let written =
                self.0.write(&Vec::<&Layout>::from_iter(&self.0.layouts), format, &mut outs)?;
            let mut schema = new.file(SCHEMA_FILE)?;
            schema.write_all(sql::views(self, format, new.path()).as_bytes())?;
            schema.flush()?;
            new.publish(may_replace(folder, output.replace)?)?;
            Ok(written)
        };
        write().map_err(|error: Error| error.in_file(Some(folder)))
    }
}

/// Whether there is a folder with files to replace. It refuses to replace anything but earlier tables.
fn may_replace(folder: &Path, replace: bool) -> Result<bool> {
    if folder.symlink_metadata().is_err() {
        return Ok(false);
    }
    if !folder.is_dir() {
        return Err(Error::usage("the tables need a folder, and this is not one"));
    }
    if folder.canonicalize().ok()
        == std::env::current_dir().and_then(|here| here.canonicalize()).ok()
    {
        return Err(Error::usage(
            "the tables need a folder of their own, and this is the working folder",
        ));
    }
    let schema = std::fs::read_to_string(folder.join(SCHEMA_FILE)).unwrap_or_default();
    let mut has_files = false;
    for entry in folder.read_dir()? {
        let entry = entry?;
        let name = entry.file_name();
        let name = name.to_string_lossy();
        if !entry.file_type()?.is_file() || !sql::accounts_for(&schema, &name) {
            return Err(Error::usage(format!(
                "the folder has `{name}`, which is no table of an earlier run, so it is not replaced"
            )));
        }
        has_files = true;
    }
    if has_files && !replace {
        return Err(Error::usage("the output exists").with_remedy(Remedy::Force));
    }
    Ok(has_files)
}

summary!(Tables:);
