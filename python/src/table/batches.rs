//! A table's record batches one at a time, for a library that asks for them as it goes.

use crate::errors::OrRaise;
use crate::interrupts::wait_for_batch;
use crate::lock;
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{RecordBatch, RecordBatchIterator};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use std::sync::Mutex;

/// It is empty while a thread waits for the next batch.
#[pyclass(frozen, module = "gramtree._native")]
pub struct Batches(Mutex<Option<gramtree::Batches>>);

impl Batches {
    pub fn new(batches: gramtree::Batches) -> Self {
        Self(Mutex::new(Some(batches)))
    }
}

#[pymethods]
impl Batches {
    fn __iter__(this: Py<Self>) -> Py<Self> {
        this
    }

    fn __next__(&self, py: Python) -> PyResult<Option<Batch>> {
        let taken = lock(&self.0).take();
        let busy =
            || pyo3::exceptions::PyRuntimeError::new_err("the batches are being read already");
        let mut batches = taken.ok_or_else(busy)?;
        let next = wait_for_batch(py, &mut batches).map(|()| batches.next());
        *lock(&self.0) = Some(batches);
        Ok(next?.transpose().or_raise()?.map(Batch))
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
