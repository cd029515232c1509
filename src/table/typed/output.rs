//! Writing a table in one of its formats.

use super::columns::Layout;
use super::parquet::{self, failure};
use super::values::{cell, flatten, holds_text, push_object};
use super::{Surveyed, Table};
use crate::support::atomic::Output;
use crate::{Error, Result, TextFormat, TextRows};
use arrow_array::RecordBatch;
use std::io::Write;
use std::path::Path;

/// A file format for a [`Table`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TableFormat {
    /// With zstd.
    Parquet,
    /// Arrow's IPC file format, which is also Feather's.
    Arrow,
    /// In CSV and TSV a struct's fields are columns such as `price.currency`, and a list is JSON.
    Text(TextFormat),
    /// CSV in which formulas are left as they are.
    VerbatimCsv,
}

/// What [`Table::write`] has done. Its methods are O(1).
#[derive(Clone, Copy, Debug)]
pub struct TableWritten {
    guarded_cells: u64,
}

impl TableWritten {
    /// How many cells of CSV got an apostrophe, because a spreadsheet would have run them.
    pub fn guarded_cells(&self) -> u64 {
        self.guarded_cells
    }
}

/// The rows as text, and how many cells were guarded. `places` are those of the columns of CSV.
fn text_of(
    batch: &RecordBatch,
    format: TextFormat,
    rows: &TextRows,
    places: &[usize],
) -> (Vec<u8>, u64) {
    let mut text = Vec::new();
    let mut guards = 0;
    if format == TextFormat::JsonLines {
        for row in 0..batch.num_rows() {
            push_object(batch.schema_ref().fields(), batch.columns(), row, &mut text);
            text.push(b'\n');
        }
        return (text, guards);
    }
    let arrays = flatten(batch.columns(), places);
    let hold_text: Vec<bool> = arrays.iter().map(|array| holds_text(*array)).collect();
    let mut scratch = Vec::new();
    for row in 0..batch.num_rows() {
        let start = text.len();
        for (column, array) in arrays.iter().enumerate() {
            let cell = cell(*array, row, &mut scratch);
            if hold_text[column] {
                guards += u64::from(rows.cell(column, cell, &mut text));
            } else {
                rows.typed_cell(column, cell, &mut text);
            }
        }
        rows.end_row(start, &mut text);
    }
    (text, guards)
}

impl Table {
    /// Streams all rows, in time linear in them and in memory that follows a batch. After an error,
    /// `out` may have had the beginning of a file.
    pub fn write(&self, format: TableFormat, mut out: impl Write) -> Result<TableWritten> {
        self.surveyed.write(&[self.layout()], format, &mut [&mut out])
    }

    /// For the command and the Python package: how it may be written to `path`. It refuses to replace an
    /// input, and to replace any file if an input has failed.
    #[doc(hidden)]
    pub fn output_for(&self, path: &Path, replace: bool) -> Result<Output> {
        let output = self.surveyed.inputs.output_for(path, replace)?;
        if self.surveyed.findings.is_partial { output.for_partial(path) } else { Ok(output) }
    }

    /// The names of the columns as CSV has them, and the cells of at most so many rows. A null is empty.
    /// It fills a few batches.
    pub fn head(&self, rows: usize) -> Result<(Vec<String>, Vec<Vec<String>>)> {
        struct Enough;
        let (names, places) = flat_columns(self.layout());
        let mut all = Vec::new();
        let mut scratch = Vec::new();
        let read =
            self.surveyed.for_each_batch(&[self.layout()], &self.surveyed.whole(), |_, batch| {
                let arrays = flatten(batch.columns(), &places);
                for row in 0..batch.num_rows().min(rows - all.len()) {
                    let text = |array| cell(array, row, &mut scratch).unwrap_or("").to_owned();
                    all.push(arrays.iter().copied().map(text).collect());
                }
                if all.len() < rows { Ok(()) } else { Err(Enough) }
            });
        read.unwrap_or(Ok(()))?;
        Ok((names, all))
    }
}

fn flat_columns(layout: &Layout) -> (Vec<String>, Vec<usize>) {
    layout.flat_columns().into_iter().map(|(name, place)| (name.to_owned(), place)).unzip()
}

impl Surveyed {
    /// Writes each of these tables to its output, in one pass.
    pub(super) fn write(
        &self,
        layouts: &[&Layout],
        format: TableFormat,
        outs: &mut [&mut dyn Write],
    ) -> Result<TableWritten> {
        let guarded_cells = match format {
            TableFormat::Parquet => parquet::write(self, layouts, outs).map(|()| 0)?,
            TableFormat::Arrow => self.write_arrow(layouts, outs).map(|()| 0)?,
            TableFormat::Text(format) => self.write_text(layouts, format, false, outs)?,
            TableFormat::VerbatimCsv => self.write_text(layouts, TextFormat::Csv, true, outs)?,
        };
        outs.iter_mut().try_for_each(Write::flush)?;
        Ok(TableWritten { guarded_cells })
    }

    fn write_text(
        &self,
        layouts: &[&Layout],
        format: TextFormat,
        verbatim: bool,
        outs: &mut [&mut dyn Write],
    ) -> Result<u64> {
        let mut guarded_cells = 0;
        let mut writers = Vec::new();
        for (layout, out) in layouts.iter().zip(&mut *outs) {
            let (names, places) = flat_columns(layout);
            let rows = TextRows::new(format, names).verbatim(verbatim);
            let mut header = Vec::new();
            guarded_cells += rows.header(&mut header);
            out.write_all(&header)?;
            writers.push((rows, places));
        }
        let convert = |table: usize, batch| {
            (table, text_of(&batch, format, &writers[table].0, &writers[table].1))
        };
        self.for_each(layouts, &self.whole(), convert, |(table, (text, guards))| {
            guarded_cells += guards;
            outs[table].write_all(&text)
        })??;
        Ok(guarded_cells)
    }

    /// A writer gets a vector that is drained, so that an error of its output stays what it is.
    fn write_arrow(&self, layouts: &[&Layout], outs: &mut [&mut dyn Write]) -> Result<()> {
        let new =
            |layout: &&Layout| arrow_ipc::writer::FileWriter::try_new(Vec::new(), &layout.schema);
        let mut writers =
            layouts.iter().map(new).collect::<Result<Vec<_>, _>>().map_err(failure)?;
        self.for_each_batch(layouts, &self.whole(), |table, batch| {
            writers[table].write(&batch).map_err(failure)?;
            Ok::<_, Error>(outs[table].write_all(&std::mem::take(writers[table].get_mut()))?)
        })??;
        let mut all = writers.into_iter().zip(outs);
        all.try_for_each(|(writer, out)| Ok(out.write_all(&writer.into_inner().map_err(failure)?)?))
    }
}
