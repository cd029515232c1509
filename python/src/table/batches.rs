//! A table's record batches one at a time, for a library that asks for them as it goes.

use crate::errors::OrRaise;
use crate::interrupts::wait_for_batch;
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{RecordBatch, RecordBatchIterator};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use std::sync::Mutex;

/// The mutex only makes it `Sync`. Python lends it to one thread at a time.
#[pyclass(module = "gramtree._native")]
pub struct Batches(Mutex<gramtree::Batches>);

impl Batches {
    pub fn new(batches: gramtree::Batches) -> Self {
        Self(batches.into())
    }

    /// Waits for the next one without the GIL.
    pub fn next(&mut self, py: Python) -> PyResult<Option<RecordBatch>> {
        let batches = self.0.get_mut().expect("it is never locked");
        wait_for_batch(py, batches)?;
        batches.next().transpose().or_raise()
    }
}

#[pymethods]
impl Batches {
    fn __iter__(this: Py<Self>) -> Py<Self> {
        this
    }

    fn __next__(&mut self, py: Python) -> PyResult<Option<Batch>> {
        Ok(self.next(py)?.map(Batch))
    }
}

#[pyclass(frozen, module = "gramtree._native")]
pub struct Batch(RecordBatch);

#[pymethods]
impl Batch {
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        // The protocol lets a producer ignore that.
        drop(requested_schema);
        let reader = RecordBatchIterator::new([Ok(self.0.clone())], self.0.schema());
        PyCapsule::new_with_value(
            py,
            FFI_ArrowArrayStream::new(Box::new(reader)),
            c"arrow_array_stream",
        )
    }
}
