//! An element's attributes as a mapping. `gramtree/etree.py` adds the methods that would change it.

use super::element::string;
use super::names::{split, text_of};
use super::walks::Next;
use super::{Element, Tree};
use crate::errors::{OrRaise, read_only};
use gramtree::Node;
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyIterator, PyList, PyMapping, PyString};

/// As in lxml, this finds the DTD's defaults even where `items` leaves them out.
pub fn attribute<'py>(tree: &Tree, element: Node, key: &Bound<'py, PyAny>) -> Next<'py> {
    let name = text_of(key)?;
    let (uri, local) = split(name.to_str()?)?;
    let is_absent = local.contains(':') || tree.family.is_cleared(element);
    let value = if is_absent { None } else { element.attribute((uri, local)).or_raise()? };
    Ok(string(key.py(), value).map(Bound::into_any))
}

pub fn items<'py>(tree: &Bound<'py, Tree>, element: Node) -> PyResult<Bound<'py, PyList>> {
    let (py, tree, list) = (tree.py(), tree.get(), PyList::empty(tree.py()));
    for attribute in tree.attributes(element) {
        let attribute = attribute?;
        list.append((tree.key(py, &attribute), attribute.value()))?;
    }
    Ok(list)
}

/// The attributes of an element, by `{uri}local`.
#[pyclass(name = "_Attrib", module = "gramtree.etree", frozen, mapping)]
pub struct Attrib(pub Py<Element>);

impl Attrib {
    fn dict<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        PyDict::from_sequence(self.items(py)?.as_any())
    }
}

#[pymethods]
impl Attrib {
    fn __getitem__<'py>(&self, key: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        self.0.get().attribute(key)?.ok_or_else(|| PyKeyError::new_err(key.clone().unbind()))
    }

    /// The value of an attribute, or the default.
    #[pyo3(signature = (key, default=None))]
    fn get<'py>(&self, key: &Bound<'py, PyAny>, default: Option<Bound<'py, PyAny>>) -> Next<'py> {
        Ok(self.0.get().attribute(key)?.or(default))
    }

    fn __contains__(&self, key: &Bound<PyAny>) -> PyResult<bool> {
        Ok(self.0.get().attribute(key)?.is_some())
    }

    /// The same as `in`.
    fn has_key(&self, key: &Bound<PyAny>) -> PyResult<bool> {
        self.__contains__(key)
    }

    /// A list of the names, in the order written.
    fn keys<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyString>>> {
        self.0.get().keys(py)
    }

    /// A list of the values.
    fn values<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyString>>> {
        self.0.get().values(py)
    }

    /// A list of pairs of name and value.
    fn items<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        items(self.0.get().tree(py), self.0.get().node())
    }

    fn __iter__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyIterator>> {
        PyList::new(py, self.keys(py)?)?.try_iter()
    }

    fn __len__(&self, py: Python) -> PyResult<usize> {
        Ok(self.keys(py)?.len())
    }

    fn __eq__(&self, other: &Bound<PyMapping>) -> PyResult<bool> {
        self.dict(other.py())?.eq(PyDict::from_sequence(other.items()?.as_any())?)
    }

    fn __setitem__(&self, _key: &Bound<PyAny>, _value: &Bound<PyAny>) -> PyResult<()> {
        Err(read_only())
    }

    fn __delitem__(&self, _key: &Bound<PyAny>) -> PyResult<()> {
        Err(read_only())
    }

    /// A dict of the attributes.
    fn copy<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.dict(py)
    }

    fn __copy__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.dict(py)
    }

    fn __deepcopy__<'py>(&self, _memo: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyDict>> {
        self.dict(_memo.py())
    }

    fn __repr__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyString>> {
        self.dict(py)?.repr()
    }
}
