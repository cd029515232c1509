//! From a source or a document to its root element.

use super::changes::Changes;
use super::element::Element;
use super::removal::Removals;
use super::tree::{Provenance, Tree};
use crate::errors::{named, warn};
use crate::source::{Reading, Source};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// A tree without values can derive more nodes than could ever be visited.
const MOST_DERIVED_NODES: u64 = 100_000_000;

/// What a parser is told besides the library's options.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Parsing {
    attribute_defaults: bool,
    allows_deleting: bool,
    removals: Removals,
    url: Option<Py<PyAny>>,
    encoding: Option<String>,
}

/// The root element of a file, of bytes or of a file object.
#[pyfunction]
pub fn open<'py>(
    source: Source,
    parsing: Parsing,
    options: &Bound<'py, PyDict>,
) -> PyResult<Bound<'py, PyAny>> {
    let py = options.py();
    let reading = Reading::transient(options)?;
    let inputs = source.inputs(py, &reading);
    let (document, name) = source.document(py, &reading)?;
    named(&name, document.warnings()).try_for_each(|warning| warn(py, &warning))?;
    let new_tree = |document| {
        Tree::new(
            document,
            parsing.attribute_defaults,
            parsing.allows_deleting.then(Changes::default),
        )
    };
    let mut tree = new_tree(document);
    let mut provenance =
        Provenance { inputs, url: parsing.url, encoding: parsing.encoding, prolog: None };
    if let Some(rewritten) = parsing.removals.apply(py, &tree)? {
        provenance.prolog = Some(tree.prolog(py)?);
        tree = new_tree(rewritten);
    }
    root_of(py, tree, provenance)
}

pub fn root_of(
    py: Python<'_>,
    mut tree: Tree,
    provenance: Provenance,
) -> PyResult<Bound<'_, PyAny>> {
    if !tree.document.has_values() && tree.document.node_count() > MOST_DERIVED_NODES {
        let message = "a tree without values may have at most 100,000,000 nodes";
        return Err(PyValueError::new_err(message));
    }
    tree.provenance = provenance.into();
    let tree = Bound::new(py, tree)?;
    let document = &tree.get().document;
    let root = tree.get().checked(py.detach(|| document.root_element()))?;
    Element::of(&tree, root.ok_or_else(|| PyValueError::new_err("the tree has no element"))?)
}
