//! What all elements of a document share.

use super::family::Family;
use super::{Comment, Element, Instruction};
use crate::errors::{OrRaise, named, warn};
use crate::lock;
use crate::source::{Reading, Source};
use foldhash::HashMap;
use gramtree::{Attribute, Descent, Document, Node, NodeKind};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString, PyWeakrefReference};
use std::sync::{Mutex, OnceLock};

/// A tree without values can derive more nodes than could ever be visited.
const MOST_DERIVED_NODES: u64 = 100_000_000;

/// The document lends the same name from the same place, so a name's place and its namespace's tell it.
type NameKey = (usize, usize);

#[pyclass(frozen, module = "gramtree._native")]
pub struct Tree {
    pub document: Document,
    naive: OnceLock<Document<Descent>>,
    /// Whether the DTD's defaults count among an element's attributes.
    pub has_defaults: bool,
    pub family: Family,
    names: Mutex<HashMap<NameKey, Py<PyString>>>,
    /// By index, the elements that are alive, so that a node is one object and `is` holds.
    elements: Mutex<HashMap<u64, Py<PyWeakrefReference>>>,
}

/// The root element of a file, of bytes or of a file object.
#[pyfunction]
pub fn open<'py>(
    source: Source,
    attribute_defaults: bool,
    allows_deleting: bool,
    options: &Bound<'py, PyDict>,
) -> PyResult<Bound<'py, PyAny>> {
    let (document, name) = source.document(options.py(), &Reading::transient(options)?)?;
    named(&name, document.warnings()).try_for_each(|warning| warn(options.py(), &warning))?;
    Tree::new(document, attribute_defaults, allows_deleting)?.into_root(options.py())
}

impl Tree {
    pub fn new(document: Document, has_defaults: bool, allows_deleting: bool) -> PyResult<Self> {
        if !document.has_values() && document.node_count() > MOST_DERIVED_NODES {
            return Err(PyValueError::new_err(
                "a tree without values may have at most 100,000,000 nodes",
            ));
        }
        Ok(Self {
            document,
            naive: OnceLock::new(),
            has_defaults,
            family: Family::new(allows_deleting),
            names: Mutex::default(),
            elements: Mutex::default(),
        })
    }

    pub fn into_root(self, py: Python<'_>) -> PyResult<Bound<'_, PyAny>> {
        let tree = Bound::new(py, self)?;
        let document = &tree.get().document;
        let root = py.detach(|| document.root_element());
        Self::element(&tree, root.ok_or_else(|| PyValueError::new_err("the tree has no element"))?)
    }

    pub fn naive(&self) -> PyResult<&Document<Descent>> {
        if self.naive.get().is_none() {
            drop(self.naive.set(Document::new(self.document.packed().clone()).or_raise()?));
        }
        Ok(self.naive.get().expect("it was set"))
    }

    /// The object for an item of this tree.
    pub fn element<'py>(tree: &Bound<'py, Self>, node: Node) -> PyResult<Bound<'py, PyAny>> {
        let (py, this) = (tree.py(), tree.get());
        if let Some(alive) =
            lock(&this.elements).get(&node.index()).and_then(|own| own.bind(py).upgrade())
        {
            return Ok(alive);
        }
        let base = PyClassInitializer::from(Element::new(tree, node));
        let element = match node.kind() {
            NodeKind::Comment => Bound::new(py, base.add_subclass(Comment))?.into_any(),
            NodeKind::ProcessingInstruction => {
                Bound::new(py, base.add_subclass(Instruction))?.into_any()
            }
            _ => Bound::new(py, base)?.into_any(),
        };
        let reference = PyWeakrefReference::new(&element)?.unbind();
        let _replaced = lock(&this.elements).insert(node.index(), reference);
        Ok(element)
    }

    pub fn forget(&self, index: u64) {
        let _reference = lock(&self.elements).remove(&index);
    }

    /// `{uri}local`, for a name that this document has lent.
    pub fn name<'py>(
        &self,
        py: Python<'py>,
        written: &str,
        uri: Option<&str>,
    ) -> Bound<'py, PyString> {
        let key = (written.as_ptr().addr(), uri.map_or(0, |uri| uri.as_ptr().addr()));
        let mut names = lock(&self.names);
        let name = names.entry(key).or_insert_with(|| match uri {
            Some(uri) => {
                let local = written.split_once(':').map_or(written, |(_, local)| local);
                PyString::new(py, &format!("{{{uri}}}{local}")).unbind()
            }
            None => PyString::new(py, written).unbind(),
        });
        name.bind(py).clone()
    }

    #[inline]
    pub fn tag<'py>(&self, py: Python<'py>, element: Node) -> Bound<'py, PyString> {
        self.name(py, element.name().unwrap_or(""), element.namespace_uri())
    }

    pub fn key<'py>(&self, py: Python<'py>, attribute: &Attribute) -> Bound<'py, PyString> {
        self.name(py, attribute.name(), attribute.namespace_uri())
    }

    /// Those that `keys` and `tostring` show.
    pub fn attributes<'a>(
        &self,
        element: Node<'a>,
    ) -> impl Iterator<Item = PyResult<Attribute<'a>>> + use<'a> {
        let has_defaults = self.has_defaults;
        let all = element.attributes().map(OrRaise::or_raise);
        all.filter(move |own| has_defaults || !own.as_ref().is_ok_and(Attribute::is_default))
    }
}
