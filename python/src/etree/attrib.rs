//! An element's attributes as a mapping. `gramtree/etree.py` adds the methods that would change it.

use super::{Element, Next};
use crate::errors::read_only;
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyIterator, PyList, PyMapping, PyString};

/// The attributes of an element, by `{uri}local`.
#[pyclass(name = "_Attrib", module = "gramtree.etree", frozen, mapping)]
pub struct Attrib(pub Py<Element>);

#[pymethods]
impl Attrib {
    fn __getitem__<'py>(&self, key: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        self.get(key, None)?.ok_or_else(|| PyKeyError::new_err(key.clone().unbind()))
    }

    /// The value of an attribute, or the default.
    #[pyo3(signature = (key, default=None))]
    fn get<'py>(&self, key: &Bound<'py, PyAny>, default: Option<Bound<'py, PyAny>>) -> Next<'py> {
        let element = self.0.get();
        Ok(element.tree.get().attribute(element.node(), key)?.or(default))
    }

    fn __contains__(&self, key: &Bound<PyAny>) -> PyResult<bool> {
        Ok(self.get(key, None)?.is_some())
    }

    /// The same as `in`.
    fn has_key(&self, key: &Bound<PyAny>) -> PyResult<bool> {
        self.__contains__(key)
    }

    /// A list of the names, in the order written.
    pub fn keys<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyString>>> {
        let tree = self.0.get().tree.get();
        tree.attributes(self.0.get().node()).map(|found| Ok(tree.key(py, &found?))).collect()
    }

    /// A list of the values.
    pub fn values<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyString>>> {
        let attributes = self.0.get().tree.get().attributes(self.0.get().node());
        attributes.map(|found| Ok(PyString::new(py, found?.value()))).collect()
    }

    /// A list of pairs of name and value.
    fn items<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        self.0.get().tree.get().items(py, self.0.get().node())
    }

    fn __iter__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyIterator>> {
        PyList::new(py, self.keys(py)?)?.try_iter()
    }

    fn __len__(&self, py: Python) -> PyResult<usize> {
        Ok(self.keys(py)?.len())
    }

    fn __eq__(&self, other: &Bound<PyMapping>) -> PyResult<bool> {
        self.copy(other.py())?.eq(PyDict::from_sequence(other.items()?.as_any())?)
    }

    fn __setitem__(&self, _key: &Bound<PyAny>, _value: &Bound<PyAny>) -> PyResult<()> {
        Err(read_only())
    }

    fn __delitem__(&self, _key: &Bound<PyAny>) -> PyResult<()> {
        Err(read_only())
    }

    /// A dict of the attributes.
    fn copy<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        PyDict::from_sequence(self.items(py)?.as_any())
    }

    fn __copy__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.copy(py)
    }

    fn __deepcopy__<'py>(&self, _memo: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyDict>> {
        self.copy(_memo.py())
    }

    fn __repr__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyString>> {
        self.copy(py)?.repr()
    }
}
