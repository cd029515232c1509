//! Writing a table as Parquet. Record batches are gathered into row groups, and each is encoded as a unit.

use super::Surveyed;
use super::columns::{Content, Layout};
use crate::support::scheduler::{self, Give};
use crate::{Error, Result};
use arrow_array::RecordBatch;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::{ArrowColumnChunk, ArrowColumnWriter, compute_leaves};
use parquet::basic::{Compression, Encoding};
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use std::io::{self, Write};

/// A row group ends once its record batches take so much.
const ROW_GROUP_BYTES: usize = 32 << 20;
/// When the open row groups of several tables take so much together, the largest ends.
const OPEN_BYTES: usize = 3 * ROW_GROUP_BYTES;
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
    /// What it holds, encoded or not.
    bytes: usize,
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
        self.bytes += batch.get_array_memory_size();
        self.waiting.push(batch);
        if is_narrow {
            return Ok(self.bytes >= ROW_GROUP_BYTES);
        }
        self.encode(factory).map_err(failure)?;
        self.bytes = self.columns.iter().map(ArrowColumnWriter::memory_size).sum();
        Ok(self.bytes >= ROW_GROUP_BYTES || self.rows * self.columns.len() >= WIDE_ROW_GROUP_CELLS)
    }

    fn finish(
        mut self,
        table: usize,
        factory: &Factory,
        give: Give<(usize, Vec<ArrowColumnChunk>)>,
    ) -> Result<()> {
        self.encode(factory).map_err(failure)?;
        let bytes = self.columns.iter().map(ArrowColumnWriter::get_estimated_total_bytes).sum();
        let chunks: Result<_, _> = self.columns.into_iter().map(ArrowColumnWriter::close).collect();
        give((table, chunks.map_err(failure)?), bytes)
    }
}

fn is_narrow(layout: &Layout) -> bool {
    layout.in_order().len() <= MOST_COMPRESSED_COLUMNS
}

fn properties(layout: &Layout) -> WriterProperties {
    let mut properties =
        WriterProperties::builder().set_compression(Compression::ZSTD(Default::default()));
    if !is_narrow(layout) {
        // Statistics and offsets are held for every page until the file ends.
        properties = WriterProperties::builder()
            .set_dictionary_enabled(false)
            .set_statistics_enabled(EnabledStatistics::None)
            .set_offset_index_disabled(true);
    }
    // These rise in small steps.
    for name in layout.id.iter().chain(&layout.parent).map(|&column| &*layout[column].name) {
        properties = properties.set_column_dictionary_enabled(name.into(), false);
        properties = properties.set_column_encoding(name.into(), Encoding::DELTA_BINARY_PACKED);
    }
    properties.build()
}

/// Writes each of these tables to its output.
pub(super) fn write(
    tables: &Surveyed,
    layouts: &[&Layout],
    outs: &mut [&mut dyn Write],
) -> Result<()> {
    // A writer gets a vector that is drained, so that an error of its output stays what it is.
    let begin = |layout: &&Layout| {
        ArrowWriter::try_new(Vec::new(), layout.schema.clone(), Some(properties(layout)))?
            .into_serialized_writer()
    };
    let (mut files, factories): (Vec<_>, Vec<_>) =
        layouts.iter().map(begin).collect::<Result<_, _>>().map_err(failure)?;
    let mut append = |(table, chunks): (usize, Vec<ArrowColumnChunk>)| {
        let mut group = files[table].next_row_group().map_err(failure)?;
        for chunk in chunks {
            chunk.append_to_row_group(&mut group).map_err(failure)?;
        }
        group.close().map_err(failure)?;
        Ok(outs[table].write_all(&std::mem::take(files[table].inner_mut()))?)
    };
    let are_narrow: Vec<bool> = layouts.iter().map(|layout| is_narrow(layout)).collect();
    let threads = if are_narrow.contains(&true) { tables.documents.threads() } else { 1 };
    scheduler::scope(threads, |scheduler| {
        let mut submit = |table: usize, group: RowGroup| {
            let factory = &factories[table];
            scheduler.submit(
                group.bytes,
                move |give| group.finish(table, factory, give),
                &mut append,
            )
        };
        let mut open: Vec<RowGroup> = layouts.iter().map(|_| RowGroup::default()).collect();
        let mut open_bytes = 0;
        tables.for_each_batch(layouts, &tables.whole(), |table, batch| {
            open_bytes -= open[table].bytes;
            let is_full = open[table].add(batch, are_narrow[table], &factories[table])?;
            open_bytes += open[table].bytes;
            let largest = || (0..open.len()).max_by_key(|&table| open[table].bytes);
            let ended = if is_full {
                Some(table)
            } else {
                (open_bytes > OPEN_BYTES).then(largest).flatten()
            };
            ended.map_or(Ok(()), |table| {
                open_bytes -= open[table].bytes;
                submit(table, std::mem::take(&mut open[table]))
            })
        })??;
        let mut unended = open.into_iter().enumerate().filter(|(_, group)| group.rows > 0);
        unended.try_for_each(|(table, group)| submit(table, group))?;
        scheduler.finish(&mut append)
    })?;
    for ((file, layout), out) in files.into_iter().zip(layouts).zip(outs) {
        let mut end = file.into_inner().map_err(failure)?;
        let leaves = layout
            .in_order()
            .into_iter()
            .filter(|&id| matches!(layout[id].content, Content::Values(_)));
        declare_type_orders(&mut end, leaves.count());
        out.write_all(&end)?;
    }
    Ok(())
}
