//! Writing a table as Parquet, Arrow or text.

use super::Table;
use super::columns::Content;
use super::values::{cell, flatten, holds_text, push_object};
use crate::support::atomic::Output;
use crate::{Error, Result, TextFormat, TextRows};
use arrow_array::RecordBatch;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use std::io::{self, Write};
use std::path::Path;

/// A row group of Parquet is held until it is whole, and ends when that takes so much.
const ROW_GROUP_BYTES: usize = 48 << 20;
/// Or has so many cells: pages of nulls take memory that the writer does not count.
const ROW_GROUP_CELLS: usize = 1 << 28;
/// Each column's dictionary and compressor take memory of their own, so a wider table has none.
const MOST_COMPRESSED_COLUMNS: usize = 1000;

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

fn failure(error: impl std::error::Error + Send + Sync + 'static) -> Error {
    io::Error::other(error).into()
}

/// Declares each column of a Parquet file to be ordered by its type. `end` is the end of the file.
///
/// The `parquet` crate has no setting for this, and gives floats IEEE 754's total order, for which Polars
/// 1.41 refuses the file. Statistics hold under either order, since readers pass over a bound that is NaN.
fn declare_type_orders(end: &mut [u8], columns: usize) {
    // In Thrift's compact form, each order is a union with an empty struct as its first or second field.
    const TYPE_ORDER: [u8; 3] = [0x1c, 0, 0];
    const TOTAL_ORDER: [u8; 3] = [0x2c, 0, 0];
    // The list of orders is last in the footer. A stop byte, the footer's length and `PAR1` follow it.
    const AFTER_ORDERS: usize = 9;
    let before = end.len() - AFTER_ORDERS;
    let (_, orders) = end[..before].as_rchunks_mut();
    let is_order = |order: &&mut [u8; 3]| [TYPE_ORDER, TOTAL_ORDER].contains(order);
    orders
        .iter_mut()
        .rev()
        .take(columns)
        .take_while(is_order)
        .for_each(|order| *order = TYPE_ORDER);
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
        let guarded_cells = match format {
            TableFormat::Parquet => self.write_parquet(&mut out).map(|()| 0)?,
            TableFormat::Arrow => self.write_arrow(&mut out).map(|()| 0)?,
            TableFormat::Text(format) => self.write_text(format, false, &mut out)?,
            TableFormat::VerbatimCsv => self.write_text(TextFormat::Csv, true, &mut out)?,
        };
        out.flush()?;
        Ok(TableWritten { guarded_cells })
    }

    /// For the command and the Python package: how it may be written to `path`. It refuses to replace an
    /// input, and to replace any file if an input has failed.
    #[doc(hidden)]
    pub fn output_for(&self, path: &Path, replace: bool) -> Result<Output> {
        let output = self.0.inputs.output_for(path, replace)?;
        if self.0.is_partial { output.for_partial(path) } else { Ok(output) }
    }

    /// The names of the columns as CSV has them, and the cells of at most so many rows. A null is empty.
    /// It fills a few batches.
    pub fn head(&self, rows: usize) -> Result<(Vec<String>, Vec<Vec<String>>)> {
        struct Enough;
        let (names, places) = self.flat_columns();
        let mut all = Vec::new();
        let mut scratch = Vec::new();
        let read = self.0.for_each_batch(|batch| {
            let arrays = flatten(batch.columns(), &places);
            for row in 0..batch.num_rows().min(rows - all.len()) {
                let cells = arrays
                    .iter()
                    .map(|array| cell(*array, row, &mut scratch).unwrap_or("").to_owned());
                all.push(cells.collect());
            }
            if all.len() < rows { Ok(()) } else { Err(Enough) }
        });
        read.unwrap_or(Ok(()))?;
        Ok((names, all))
    }

    fn flat_columns(&self) -> (Vec<String>, Vec<usize>) {
        self.0
            .layout
            .flat_columns()
            .into_iter()
            .map(|(name, place)| (name.to_owned(), place))
            .unzip()
    }

    fn write_text(
        &self,
        format: TextFormat,
        is_verbatim: bool,
        out: &mut dyn Write,
    ) -> Result<u64> {
        let (names, places) = self.flat_columns();
        let rows = TextRows::new(format, names).verbatim(is_verbatim);
        let mut header = Vec::new();
        let mut guarded_cells = rows.header(&mut header);
        out.write_all(&header)?;
        let take = |(text, guards): (Vec<u8>, u64)| {
            guarded_cells += guards;
            out.write_all(&text)
        };
        let convert = |batch| text_of(&batch, format, &rows, &places);
        self.0.for_each(&self.0.layout, &self.0.whole(), convert, take)??;
        Ok(guarded_cells)
    }

    /// Both binary writers get a vector that is drained, so that an error of `out` stays what it is.
    fn write_arrow(&self, out: &mut dyn Write) -> Result<()> {
        let mut writer = arrow_ipc::writer::FileWriter::try_new(Vec::new(), &self.0.layout.schema)
            .map_err(failure)?;
        self.0.for_each_batch(|batch| {
            writer.write(&batch).map_err(failure)?;
            out.write_all(writer.get_ref())?;
            writer.get_mut().clear();
            Ok::<_, Error>(())
        })??;
        Ok(out.write_all(&writer.into_inner().map_err(failure)?)?)
    }

    fn write_parquet(&self, out: &mut dyn Write) -> Result<()> {
        let layout = &self.0.layout;
        let columns = layout.in_order();
        let is_narrow = columns.len() <= MOST_COMPRESSED_COLUMNS;
        let compression = if is_narrow {
            Compression::ZSTD(Default::default())
        } else {
            Compression::UNCOMPRESSED
        };
        let properties = WriterProperties::builder()
            .set_compression(compression)
            .set_dictionary_enabled(is_narrow)
            // These are held for every page until the file ends.
            .set_statistics_enabled(if is_narrow {
                EnabledStatistics::Page
            } else {
                EnabledStatistics::None
            })
            .set_offset_index_disabled(!is_narrow)
            .build();
        let mut writer =
            ArrowWriter::try_new(Vec::new(), self.schema(), Some(properties)).map_err(failure)?;
        self.0.for_each_batch(|batch| {
            writer.write(&batch).map_err(failure)?;
            let cells = writer.in_progress_rows().saturating_mul(columns.len());
            if writer.memory_size() >= ROW_GROUP_BYTES || cells >= ROW_GROUP_CELLS {
                writer.flush().map_err(failure)?;
            }
            Ok::<_, Error>(out.write_all(&std::mem::take(writer.inner_mut()))?)
        })??;
        let mut end = writer.into_inner().map_err(failure)?;
        let leaves = columns.iter().filter(|&&id| matches!(layout[id].content, Content::Values(_)));
        declare_type_orders(&mut end, leaves.count());
        Ok(out.write_all(&end)?)
    }
}
