//! What all elements of a document share.

use super::Next;
use super::changes::{Changes, subtree_range};
use super::family::Family;
use super::names::{split, text_of};
use super::spelling::Prolog;
use crate::errors::OrRaise;
use crate::lock;
use crate::outputs::Inputs;
use foldhash::HashMap;
use gramtree::{Attribute, Descent, Document, Node};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyList, PyString, PyWeakrefReference};
use std::sync::{Arc, Mutex};

/// The addresses of a name and of its namespace. The document always lends a name from the same address.
type NameKey = (usize, usize);

#[pyclass(frozen, module = "gramtree._native")]
pub struct Tree {
    pub document: Document,
    /// The same document for cursors that descend, once one has been asked for.
    pub naive: PyOnceLock<Document<Descent>>,
    /// Whether the DTD's defaults count among an element's attributes.
    pub has_defaults: bool,
    pub family: Family,
    /// For a copy of a node, which shares its document, the index of that node.
    pub copied_root: Option<u64>,
    /// This is kept for further queries on the same subtree.
    pub last_excerpt: Mutex<Option<Arc<Excerpt>>>,
    pub provenance: Arc<Provenance>,
    names: Mutex<HashMap<NameKey, Py<PyString>>>,
    /// By index, the elements that are alive, so that a node is one object and `is` holds.
    pub elements: Mutex<HashMap<u64, Py<PyWeakrefReference>>>,
}

/// Where a document is from, which its nodes do not tell.
#[derive(Default)]
pub struct Provenance {
    pub inputs: Inputs,
    /// For `docinfo`. The program may have given any URL, so it says nothing of the inputs.
    pub url: Option<Py<PyAny>>,
    /// The encoding that the parser was given.
    pub encoding: Option<String>,
    /// The prolog of the original, if the document has been rewritten.
    pub prolog: Option<Prolog>,
}

/// What is left of a subtree, as a document of its own for queries.
pub struct Excerpt {
    /// The index of its top, and the version of the changes.
    pub key: (u64, u64),
    pub document: Document,
    /// For each of its nodes, the index in the original.
    pub origins: Vec<u64>,
}

impl Tree {
    pub fn new(document: Document, has_defaults: bool, changes: Option<Changes>) -> Self {
        Self {
            family: Family::new(document.clone(), changes),
            document,
            naive: PyOnceLock::new(),
            has_defaults,
            copied_root: None,
            last_excerpt: Mutex::default(),
            provenance: Arc::default(),
            names: Mutex::default(),
            elements: Mutex::default(),
        }
    }

    /// The tree of a copy of this node, which later changes do not reach. It is `None` if nothing can change.
    pub fn of_copy(&self, node: Node) -> Option<Self> {
        let changes = self.family.changes.as_ref()?.of_copy(node);
        Some(Self {
            copied_root: Some(node.index()),
            provenance: self.provenance.clone(),
            ..Self::new(self.document.clone(), self.has_defaults, Some(changes))
        })
    }

    pub fn prolog(&self, py: Python) -> PyResult<Prolog> {
        match &self.provenance.prolog {
            Some(prolog) => Ok(prolog.clone()),
            None => py.detach(|| Prolog::of(&self.document)).or_raise(),
        }
    }

    /// The nodes that the program has an object for.
    fn held(&self) -> Vec<Node<'_>> {
        lock(&self.elements).keys().filter_map(|&index| self.document.node(index)).collect()
    }

    pub fn clear(&self, node: Node, keeps_tail: bool) -> PyResult<()> {
        let changes = self.family.changeable()?;
        changes.clear(node, keeps_tail);
        changes.forget(node, node.index() + 1..subtree_range(node).end, || self.held());
        Ok(())
    }

    pub fn remove(&self, parent: Node, child: Node) -> PyResult<()> {
        let changes = self.family.changeable()?;
        changes.forget(parent, changes.remove(parent, child), || self.held());
        Ok(())
    }

    /// Gives `found`, unless a move has met a segment that cannot be read.
    ///
    /// A move cannot fail, and finds placeholders there. So whatever moves must hand its result through this.
    #[inline(always)]
    pub fn checked<T>(&self, found: T) -> PyResult<T> {
        self.document.check().or_raise().map(|()| found)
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

    /// The attributes that `keys` and `tostring` show.
    pub fn attributes<'a>(
        &self,
        element: Node<'a>,
    ) -> impl Iterator<Item = PyResult<Attribute<'a>>> + use<'a> {
        let has_defaults = self.has_defaults;
        let shown = if self.family.is_cleared(element) { 0 } else { usize::MAX };
        let all = element.attributes().take(shown).map(OrRaise::or_raise);
        all.filter(move |found| has_defaults || !found.as_ref().is_ok_and(Attribute::is_default))
    }

    /// As in lxml, this finds the DTD's defaults even where `attributes` leaves them out.
    pub fn attribute<'py>(&self, element: Node, key: &Bound<'py, PyAny>) -> Next<'py> {
        let name = text_of(key)?;
        let (uri, local) = split(name.to_str()?)?;
        let is_absent = local.contains(':') || self.family.is_cleared(element);
        let value = if is_absent { None } else { element.attribute((uri, local)).or_raise()? };
        Ok(value.map(|value| PyString::new(key.py(), &value).into_any()))
    }

    /// The attributes, as pairs of name and value.
    pub fn items<'py>(&self, py: Python<'py>, element: Node) -> PyResult<Bound<'py, PyList>> {
        let list = PyList::empty(py);
        for attribute in self.attributes(element) {
            let attribute = attribute?;
            list.append((self.key(py, &attribute), attribute.value()))?;
        }
        Ok(list)
    }
}
