//! A table through Arrow's C stream interface.

use super::Table;
use crate::errors::{advised, raise_later};
use crate::interrupts::wait_for_batch;
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{RecordBatch, RecordBatchReader};
use gramtree::Batches;
use gramtree::arrow_schema::{ArrowError, SchemaRef};
use pyo3::prelude::*;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread::{self, ThreadId};

struct TableStream {
    table: Table,
    /// This is `None` until a record batch is wanted: a consumer may want only the schema.
    batches: Option<Batches>,
    /// Another thread may be one that Python's is waiting for, and so must not ask for the GIL.
    python_thread: ThreadId,
}

pub fn of(table: Table) -> FFI_ArrowArrayStream {
    let reader = TableStream { table, batches: None, python_thread: thread::current().id() };
    FFI_ArrowArrayStream::new(Box::new(reader))
}

/// Waits for a record batch, and gives false if a signal's handler has raised first. The interface can
/// pass on only a message, so that exception is raised again as soon as the consumer has given up.
fn wait_unless_interrupted(py: Python, batches: &mut Batches) -> bool {
    let Err(raised) = wait_for_batch(py, batches) else { return true };
    // If Python has no frame to raise it in, the consumer's error must do.
    drop(raise_later(py, raised));
    false
}

impl TableStream {
    fn next_batch(&mut self) -> Option<Result<RecordBatch, String>> {
        let batches = self.batches.get_or_insert_with(|| self.table.batches());
        if thread::current().id() == self.python_thread
            && Python::try_attach(|py| wait_unless_interrupted(py, batches)) == Some(false)
        {
            return Some(Err("interrupted".into()));
        }
        Some(batches.next()?.map_err(|error| advised(&error)))
    }
}

impl Iterator for TableStream {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        // A panic must not reach the consumer's frames, where it would abort.
        let next = catch_unwind(AssertUnwindSafe(|| self.next_batch()))
            .unwrap_or_else(|_| Some(Err("gramtree has panicked".into())));
        Some(next?.map_err(ArrowError::InvalidArgumentError))
    }
}

impl RecordBatchReader for TableStream {
    fn schema(&self) -> SchemaRef {
        self.table.table.schema()
    }
}
