//! A table through Arrow's C stream interface.

use super::Table;
use crate::errors::advised;
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{RecordBatch, RecordBatchReader};
use gramtree::Batches;
use gramtree::arrow_schema::{ArrowError, SchemaRef};
use pyo3::prelude::*;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread::{self, ThreadId};

struct Reader {
    table: Table,
    /// None until the first is wanted: a consumer may open a stream for its schema alone.
    batches: Option<Batches>,
    /// Another thread may be one that Python's is waiting for, and so must not ask for the GIL.
    python_thread: ThreadId,
}

pub fn of(table: Table) -> FFI_ArrowArrayStream {
    let reader = Reader { table, batches: None, python_thread: thread::current().id() };
    FFI_ArrowArrayStream::new(Box::new(reader))
}

/// The interface can pass on only a message. So the interrupt is made again, for Python to raise as
/// soon as the consumer has given up.
fn is_interrupted(py: Python) -> bool {
    let is_interrupted = py.check_signals().is_err();
    if is_interrupted {
        drop(py.import("_thread").and_then(|module| module.call_method0("interrupt_main")));
    }
    is_interrupted
}

impl Iterator for Reader {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        let failure = |message: String| ArrowError::InvalidArgumentError(message);
        if thread::current().id() == self.python_thread
            && Python::try_attach(is_interrupted) == Some(true)
        {
            return Some(Err(failure("interrupted".into())));
        }
        // A panic must not reach the consumer's frames, where it would abort.
        match catch_unwind(AssertUnwindSafe(|| {
            self.batches.get_or_insert_with(|| self.table.batches()).next()
        })) {
            Ok(next) => Some(next?.map_err(|error| failure(advised(&error)))),
            Err(_) => Some(Err(failure("gramtree has panicked".into()))),
        }
    }
}

impl RecordBatchReader for Reader {
    fn schema(&self) -> SchemaRef {
        self.table.table.schema()
    }
}
