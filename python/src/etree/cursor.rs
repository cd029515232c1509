//! `tree.cursor()`

use super::names::is_element_like;
use super::{Element, Next, Tree};
use crate::errors::OrRaise;
use gramtree::{Descent, Document, Node};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyList, PyString};

#[derive(Clone)]
enum Indexed {
    Tableaux(Document),
    Naive(Document<Descent>),
}

enum Either<'a> {
    Tableaux(gramtree::Cursor<'a>),
    Naive(gramtree::Cursor<'a, Descent>),
}

self_cell::self_cell!(
    struct Owned {
        owner: Indexed,
        #[not_covariant]
        dependent: Either,
    }
);

/// Evaluates an expression of a cursor, whichever its engine.
macro_rules! with {
    ($owned:expr, $access:ident, |$cursor:ident| $body:expr) => {
        $owned.$access(|_, either| match either {
            Either::Tableaux($cursor) => $body,
            Either::Naive($cursor) => $body,
        })
    };
}

/// Moves a [`Cursor`], and raises if it has met a segment that cannot be read.
macro_rules! step {
    ($this:expr, |$cursor:ident| $body:expr) => {
        $this.tree.get().checked(with!($this.owned, with_dependent_mut, |$cursor| $body))
    };
}

/// A position on any node of a document: the document node, an element, a text, a comment or a
/// processing instruction. Each `goto_` method gives False, and stays, if there is no such node.
#[pyclass(module = "gramtree.etree")]
pub struct Cursor {
    tree: Py<Tree>,
    owned: Owned,
}

impl Cursor {
    fn at(tree: &Bound<Tree>, indexed: Indexed, index: u64) -> Self {
        // The first cursor in a segment builds its index.
        let owned = tree.py().detach(|| {
            let mut owned = Owned::new(indexed, |indexed| match indexed {
                Indexed::Tableaux(document) => Either::Tableaux(document.cursor()),
                Indexed::Naive(document) => Either::Naive(document.cursor()),
            });
            if index > 0 {
                with!(owned, with_dependent_mut, |cursor| cursor.goto_index(index));
            }
            owned
        });
        Self { tree: tree.clone().unbind(), owned }
    }

    fn node(&self) -> Node<'_> {
        self.tree.get().document.node(self.index()).expect("a cursor is on a node")
    }
}

#[pymethods]
impl Cursor {
    #[new]
    fn new(element: &Bound<Element>, engine: &str) -> PyResult<Self> {
        let tree = element.get().tree.bind(element.py());
        let naive = || Document::new(tree.get().document.packed().clone()).or_raise();
        let indexed = match engine {
            "tableau" => Indexed::Tableaux(tree.get().document.clone()),
            "naive" => Indexed::Naive(tree.get().naive.get_or_try_init(tree.py(), naive)?.clone()),
            _ => return Err(PyValueError::new_err("the engine must be 'tableau' or 'naive'")),
        };
        tree.get().checked(Self::at(tree, indexed, 0))
    }

    /// Steps to the first child.
    fn goto_first_child(&mut self) -> PyResult<bool> {
        step!(self, |cursor| cursor.goto_first_child())
    }

    /// Steps to the last child.
    fn goto_last_child(&mut self) -> PyResult<bool> {
        step!(self, |cursor| cursor.goto_last_child())
    }

    /// Steps to the next sibling.
    fn goto_next_sibling(&mut self) -> PyResult<bool> {
        step!(self, |cursor| cursor.goto_next_sibling())
    }

    /// Steps to the previous sibling.
    fn goto_previous_sibling(&mut self) -> PyResult<bool> {
        step!(self, |cursor| cursor.goto_previous_sibling())
    }

    /// Steps to the parent.
    fn goto_parent(&mut self) -> PyResult<bool> {
        step!(self, |cursor| cursor.goto_parent())
    }

    /// Jumps to the node with this place in document order.
    fn goto_index(&mut self, index: u64) -> PyResult<bool> {
        step!(self, |cursor| cursor.goto_index(index))
    }

    /// Jumps to an element, if it is of this document.
    fn goto_element(&mut self, element: &Element) -> PyResult<bool> {
        step!(self, |cursor| cursor.goto_node(element.node()))
    }

    /// "document", "element", "text", "comment" or "pi".
    #[getter]
    fn kind(&self) -> &'static str {
        with!(self.owned, with_dependent, |cursor| cursor.kind().as_str())
    }

    /// An element's name as written, or an instruction's target.
    #[getter]
    fn name<'py>(&self, py: Python<'py>) -> Option<Bound<'py, PyString>> {
        with!(self.owned, with_dependent, |cursor| cursor
            .name()
            .map(|name| PyString::new(py, name)))
    }

    /// An element's `{uri}local`.
    #[getter]
    fn tag<'py>(&self, py: Python<'py>) -> Option<Bound<'py, PyString>> {
        let tree = self.tree.get();
        with!(self.owned, with_dependent, |cursor| {
            let name = cursor.name().filter(|_| cursor.kind() == gramtree::NodeKind::Element);
            name.map(|name| tree.name(py, name, cursor.namespace_uri()))
        })
    }

    /// The node's place in document order; the document node is 0.
    #[getter]
    fn index(&self) -> u64 {
        with!(self.owned, with_dependent, |cursor| cursor.index())
    }

    /// How many ancestors the node has.
    #[getter]
    fn depth(&self) -> u64 {
        with!(self.owned, with_dependent, |cursor| cursor.depth())
    }

    /// The value of a text, a comment or an instruction, or an element's first text.
    #[getter]
    fn text<'py>(&mut self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyString>>> {
        with!(self.owned, with_dependent_mut, |cursor| {
            Ok(cursor.read_text().or_raise()?.map(|text| PyString::new(py, &text)))
        })
    }

    /// The node as an element, or None on a text and on the document node.
    #[getter]
    fn element<'py>(&self, py: Python<'py>) -> Next<'py> {
        let node = Some(self.node()).filter(|&node| is_element_like(node));
        node.map(|node| Element::of(self.tree.bind(py), node)).transpose()
    }

    /// The value of an attribute, or the default.
    #[pyo3(signature = (key, default=None))]
    fn get<'py>(&self, key: &Bound<'py, PyAny>, default: Option<Bound<'py, PyAny>>) -> Next<'py> {
        Ok(self.tree.get().attribute(self.node(), key)?.or(default))
    }

    /// The attributes, as pairs of name and value.
    fn items<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        self.tree.get().items(py, self.node())
    }

    /// Another cursor on the same node.
    fn copy(&self, py: Python) -> Self {
        Self::at(self.tree.bind(py), self.owned.borrow_owner().clone(), self.index())
    }

    fn __repr__(&self, py: Python) -> String {
        let name = self.name(py).map_or(String::new(), |name| format!(" {name}"));
        format!("<Cursor on {}{name} at node {}>", self.kind(), self.index())
    }
}
