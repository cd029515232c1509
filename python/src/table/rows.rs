//! A table's rows as dicts, with no Arrow on Python's side.

use super::Batches;
use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Decimal128Type, Float64Type, Int64Type, TimestampMicrosecondType,
};
use arrow_array::{Array, StructArray};
use gramtree::arrow_schema::DataType;
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyDict, PyList, PyString, PyType};

/// A column of a record batch, with the names of its fields made once.
struct Column {
    array: arrow_array::ArrayRef,
    /// A struct's fields, or the one column of a list's values.
    inner: Vec<(Py<PyString>, Column)>,
}

/// Names the column in a ValueError. Only a time raises one, since Python has no year 0 or 10000.
fn in_column(name: &Bound<PyString>, error: PyErr) -> PyErr {
    if !error.is_instance_of::<PyValueError>(name.py()) {
        return error;
    }
    PyValueError::new_err(format!("in the column {name:?}: {}", error.value(name.py())))
}

impl Column {
    fn new(py: Python, array: arrow_array::ArrayRef) -> Self {
        let named = |name: &str, array: &arrow_array::ArrayRef| {
            (PyString::new(py, name).unbind(), Self::new(py, array.clone()))
        };
        let inner = match array.data_type() {
            DataType::Struct(fields) => fields
                .iter()
                .zip(array.as_struct().columns())
                .map(|(field, values)| named(field.name(), values))
                .collect(),
            DataType::List(_) => vec![named("", array.as_list::<i32>().values())],
            _ => Vec::new(),
        };
        Self { array, inner }
    }

    fn value<'py>(&self, py: Python<'py>, row: usize) -> PyResult<Bound<'py, PyAny>> {
        let array = &self.array;
        match array.data_type() {
            _ if array.is_null(row) => Ok(py.None().into_bound(py)),
            DataType::Utf8 => array.as_string::<i32>().value(row).into_bound_py_any(py),
            DataType::Int64 => array.as_primitive::<Int64Type>().value(row).into_bound_py_any(py),
            DataType::Float64 => {
                array.as_primitive::<Float64Type>().value(row).into_bound_py_any(py)
            }
            DataType::Decimal128(..) => {
                static DECIMAL: PyOnceLock<Py<PyType>> = PyOnceLock::new();
                let text = array.as_primitive::<Decimal128Type>().value_as_string(row);
                DECIMAL.import(py, "decimal", "Decimal")?.call1((text,))
            }
            DataType::Boolean => array.as_boolean().value(row).into_bound_py_any(py),
            DataType::Date32 => {
                array.as_primitive::<Date32Type>().value_as_date(row).into_bound_py_any(py)
            }
            DataType::Timestamp(_, zone) => {
                let time = array.as_primitive::<TimestampMicrosecondType>().value_as_datetime(row);
                match zone {
                    Some(_) => time.map(|time| time.and_utc()).into_bound_py_any(py),
                    None => time.into_bound_py_any(py),
                }
            }
            DataType::List(_) => {
                let offsets = array.as_list::<i32>().value_offsets();
                let list = PyList::empty(py);
                for item in offsets[row]..offsets[row + 1] {
                    list.append(self.inner[0].1.value(py, item as usize)?)?;
                }
                Ok(list.into_any())
            }
            DataType::Struct(_) => {
                let dict = PyDict::new(py);
                for (name, field) in &self.inner {
                    let value =
                        field.value(py, row).map_err(|error| in_column(name.bind(py), error))?;
                    dict.set_item(name, value)?;
                }
                Ok(dict.into_any())
            }
            other => {
                Err(PyTypeError::new_err(format!("a column of type {other} has no Python values")))
            }
        }
    }
}

#[pyclass(module = "gramtree._native")]
pub struct Rows {
    batches: Batches,
    batch: Option<Column>,
    next_row: usize,
}

impl Rows {
    pub fn new(batches: Batches) -> Self {
        Self { batches, batch: None, next_row: 0 }
    }
}

#[pymethods]
impl Rows {
    fn __iter__(this: PyRef<Self>) -> PyRef<Self> {
        this
    }

    fn __next__<'py>(&mut self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        // A consumer such as `list` runs no Python code, which would look for signals.
        py.check_signals()?;
        loop {
            if let Some(batch) =
                self.batch.as_ref().filter(|batch| self.next_row < batch.array.len())
            {
                self.next_row += 1;
                return batch.value(py, self.next_row - 1).map(Some);
            }
            let Some(batch) = self.batches.next(py)? else {
                return Ok(None);
            };
            self.batch = Some(Column::new(py, std::sync::Arc::new(StructArray::from(batch))));
            self.next_row = 0;
        }
    }
}
