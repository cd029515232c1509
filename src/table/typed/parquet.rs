//! Writing a table as Parquet. Record batches are gathered into row groups, and each is encoded as a unit.

use super::Surveyed;
use super::columns::Content;
use crate::support::scheduler::{self, Give};
use crate::{Error, Result};
use arrow_array::RecordBatch;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::{ArrowColumnChunk, ArrowColumnWriter, compute_leaves};
use parquet::basic::Compression;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use std::io::{self, Write};

/// A row group ends once its record batches take so much.
const ROW_GROUP_BYTES: usize = 32 << 20;
/// Each column's dictionary and compressor take memory of their own, so a wider table has none.
const MOST_COMPRESSED_COLUMNS: usize = 1000;
/// The footer has an entry for each column of each row group, so such a wide table gets few row groups. Each is
/// encoded as its rows come, and ends once it is [`ROW_GROUP_BYTES`] long or has so many cells.
const WIDE_ROW_GROUP_CELLS: usize = 1 << 28;

type Factory = parquet::arrow::arrow_writer::ArrowRowGroupWriterFactory;

pub(super) fn failure(error: impl std::error::Error + Send + Sync + 'static) -> Error {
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
    let from_last = orders.iter_mut().rev().take(columns);
    from_last.take_while(is_order).for_each(|order| *order = TYPE_ORDER);
}

/// A row group that is being gathered.
#[derive(Default)]
struct RowGroup {
    /// There are none until it first encodes, because each takes memory.
    columns: Vec<ArrowColumnWriter>,
    rows: usize,
    /// The record batches that it has not encoded yet.
    waiting: Vec<RecordBatch>,
    waiting_bytes: usize,
}

impl RowGroup {
    fn encode(&mut self, factory: &Factory) -> parquet::errors::Result<()> {
        if self.columns.is_empty() {
            // A row group's number matters only for encryption.
            self.columns = factory.create_column_writers(0)?;
        }
        for batch in self.waiting.drain(..) {
            let mut writers = self.columns.iter_mut();
            for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
                for (leaf, writer) in compute_leaves(field, array)?.iter().zip(&mut writers) {
                    writer.write(leaf)?;
                }
            }
        }
        Ok(())
    }

    /// Says whether it is full now.
    fn add(&mut self, batch: RecordBatch, is_narrow: bool, factory: &Factory) -> Result<bool> {
        self.rows += batch.num_rows();
        self.waiting_bytes += batch.get_array_memory_size();
        self.waiting.push(batch);
        if is_narrow {
            return Ok(self.waiting_bytes >= ROW_GROUP_BYTES);
        }
        self.encode(factory).map_err(failure)?;
        let bytes: usize = self.columns.iter().map(ArrowColumnWriter::memory_size).sum();
        Ok(bytes >= ROW_GROUP_BYTES || self.rows * self.columns.len() >= WIDE_ROW_GROUP_CELLS)
    }

    fn finish(mut self, factory: &Factory, give: Give<Vec<ArrowColumnChunk>>) -> Result<()> {
        self.encode(factory).map_err(failure)?;
        let bytes = self.columns.iter().map(ArrowColumnWriter::get_estimated_total_bytes).sum();
        let chunks: Result<_, _> = self.columns.into_iter().map(ArrowColumnWriter::close).collect();
        give(chunks.map_err(failure)?, bytes)
    }
}

pub(super) fn write(table: &Surveyed, out: &mut dyn Write) -> Result<()> {
    let layout = &table.layout;
    let columns = layout.in_order();
    let is_narrow = columns.len() <= MOST_COMPRESSED_COLUMNS;
    let mut properties =
        WriterProperties::builder().set_compression(Compression::ZSTD(Default::default()));
    if !is_narrow {
        // Statistics and offsets are held for every page until the file ends.
        properties = WriterProperties::builder()
            .set_dictionary_enabled(false)
            .set_statistics_enabled(EnabledStatistics::None)
            .set_offset_index_disabled(true);
    }
    // The writer gets a vector that is drained, so that an error of `out` stays what it is.
    let writer = ArrowWriter::try_new(Vec::new(), layout.schema.clone(), Some(properties.build()));
    let (mut file, factory) =
        writer.and_then(ArrowWriter::into_serialized_writer).map_err(failure)?;
    let mut append = |chunks: Vec<ArrowColumnChunk>| {
        let mut group = file.next_row_group().map_err(failure)?;
        for chunk in chunks {
            chunk.append_to_row_group(&mut group).map_err(failure)?;
        }
        group.close().map_err(failure)?;
        Ok(out.write_all(&std::mem::take(file.inner_mut()))?)
    };
    scheduler::scope(if is_narrow { table.documents.threads() } else { 1 }, |scheduler| {
        let factory = &factory;
        let mut submit = |group: RowGroup| {
            scheduler.submit(ROW_GROUP_BYTES, |give| group.finish(factory, give), &mut append)
        };
        let mut open = RowGroup::default();
        table.for_each_batch(|batch| match open.add(batch, is_narrow, factory)? {
            true => submit(std::mem::take(&mut open)),
            false => Ok(()),
        })??;
        if open.rows > 0 {
            submit(open)?;
        }
        scheduler.finish(&mut append)
    })?;
    let mut end = file.into_inner().map_err(failure)?;
    let leaves = columns.iter().filter(|&&id| matches!(layout[id].content, Content::Values(_)));
    declare_type_orders(&mut end, leaves.count());
    Ok(out.write_all(&end)?)
}
