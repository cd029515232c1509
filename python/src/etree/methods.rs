//! What an element can do, under lxml's names.

use super::family::Direction::{self, Backward, Forward};
use super::location::path_to;
use super::names::{Filter, factory, prefix};
use super::path::{Search, parse};
use super::walks::{Filtered, NodeIterator, Texts};
use super::{Attrib, Element, Instruction, Next, Query, Tree, serialise};
use crate::errors::read_only;
use crate::interrupts::Pace;
use gramtree::{Node, NodeKind};
use pyo3::exceptions::{PyIndexError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyList, PyMapping, PySlice, PyString, PyTuple};

type Tag<'a, 'py> = Option<&'a Bound<'py, PyAny>>;
type MoreTags<'a, 'py> = &'a Bound<'py, PyTuple>;
type Namespaces<'a, 'py> = Option<&'a Bound<'py, PyMapping>>;

impl Element {
    fn checked<T>(&self, found: T) -> PyResult<T> {
        self.tree.get().checked(found)
    }

    fn has_child(&self, element: &Self) -> bool {
        self.tree.is(&element.tree) && self.family().parent(element.node()) == Some(self.node())
    }

    fn check_child(&self, element: &Self) -> PyResult<()> {
        let refusal = || PyValueError::new_err("Element is not a child of this node.");
        self.has_child(element).then_some(()).ok_or_else(refusal)
    }

    fn object<'py>(&self, py: Python<'py>, node: Option<Node>) -> Next<'py> {
        self.checked(node)?.map(|node| Element::of(self.tree.bind(py), node)).transpose()
    }

    fn list<'py, 'a>(
        &self,
        py: Python<'py>,
        nodes: impl IntoIterator<Item = Node<'a>>,
    ) -> PyResult<Bound<'py, PyList>> {
        let list = PyList::empty(py);
        let mut pace = Pace::new(py);
        for node in nodes {
            list.append(Element::of(self.tree.bind(py), node)?)?;
            pace.tick()?;
        }
        self.checked(list)
    }

    fn children(this: &Bound<Self>, direction: Direction, filter: Filter) -> NodeIterator {
        NodeIterator::new(this, |family, node| {
            Box::new(Filtered(family.children(node, direction), filter))
        })
    }

    fn child(&self, position: &Bound<PyAny>) -> PyResult<Node<'_>> {
        let child = self.family().child(position.py(), self.node(), position.extract()?);
        self.checked(child)??.ok_or_else(|| PyIndexError::new_err("list index out of range"))
    }

    fn search(&self, path: &Bound<PyAny>, namespaces: Namespaces) -> PyResult<Search<'_>> {
        Ok(Search::new(self.family(), parse(path, namespaces)?, self.node()))
    }
}

#[pymethods]
impl Element {
    /// The name as `{uri}local`, or the function that makes this kind of node.
    #[getter]
    fn tag<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        match self.node().kind() {
            NodeKind::Element => Ok(self.tree.get().tag(py, self.node()).into_any()),
            kind => factory(py, kind).cloned(),
        }
    }

    /// The text before the first child, or None.
    #[getter]
    fn text<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyString>>> {
        self.checked(self.family().text(self.node())?.map(|text| PyString::new(py, &text)))
    }

    /// The text between it and its next sibling, or None.
    #[getter]
    fn tail<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyString>>> {
        self.checked(self.family().tail(self.node())?.map(|tail| PyString::new(py, &tail)))
    }

    /// The attributes as a read-only mapping.
    #[getter]
    fn attrib(this: Py<Self>) -> Attrib {
        Attrib(this)
    }

    /// The prefix of its name, or None.
    #[getter]
    fn prefix(&self) -> Option<&str> {
        self.node().name().filter(|_| self.node().is_element()).and_then(prefix)
    }

    /// A new dict of the namespaces in scope, by prefix. The default namespace has None.
    #[getter]
    fn nsmap<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let map = PyDict::new(py);
        for (prefix, uri) in self.node().namespaces() {
            map.set_item(prefix, uri)?;
        }
        Ok(map)
    }

    /// Always None: places in the source are not kept.
    #[getter]
    fn sourceline(&self) -> Option<u64> {
        None
    }

    /// The value of an attribute, or the default.
    #[pyo3(signature = (key, default=None))]
    fn get<'py>(&self, key: &Bound<'py, PyAny>, default: Option<Bound<'py, PyAny>>) -> Next<'py> {
        Ok(self.tree.get().attribute(self.node(), key)?.or(default))
    }

    /// The names of the attributes, in the order written.
    fn keys(this: Bound<'_, Self>) -> PyResult<Vec<Bound<'_, PyString>>> {
        Attrib(this.clone().unbind()).keys(this.py())
    }

    /// The values of the attributes.
    fn values(this: Bound<'_, Self>) -> PyResult<Vec<Bound<'_, PyString>>> {
        Attrib(this.clone().unbind()).values(this.py())
    }

    /// The attributes, as pairs of name and value.
    fn items<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        self.tree.get().items(py, self.node())
    }

    fn __len__(&self, py: Python) -> PyResult<usize> {
        self.checked(self.family().len(py, self.node())?)
    }

    fn __bool__(&self) -> PyResult<bool> {
        self.checked(self.family().end_child(self.node(), Forward).is_some())
    }

    fn __getitem__<'py>(&self, key: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let py = key.py();
        match key.cast::<PySlice>() {
            Ok(slice) => Ok(self.list(py, self.family().slice(self.node(), slice)?)?.into_any()),
            Err(_) => Element::of(self.tree.bind(py), self.child(key)?),
        }
    }

    fn __contains__(&self, element: &Bound<PyAny>) -> bool {
        element.cast::<Self>().is_ok_and(|element| self.has_child(element.get()))
    }

    fn __iter__(this: &Bound<Self>) -> NodeIterator {
        Self::children(this, Forward, Filter::All)
    }

    fn __reversed__(this: &Bound<Self>) -> NodeIterator {
        Self::children(this, Backward, Filter::All)
    }

    /// The position of a child.
    fn index(&self, child: &Self) -> PyResult<usize> {
        self.check_child(child)?;
        let children = self.family().children(self.node(), Forward);
        self.checked(children.take_while(|&node| node != child.node()).count())
    }

    /// A list of the children.
    fn getchildren<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        self.list(py, self.family().children(self.node(), Forward))
    }

    /// The parent, or None for the root.
    fn getparent<'py>(&self, py: Python<'py>) -> Next<'py> {
        self.object(py, self.family().parent_element(self.node()))
    }

    /// The next sibling, or None.
    fn getnext<'py>(&self, py: Python<'py>) -> Next<'py> {
        self.object(py, self.family().sibling(self.node(), Forward))
    }

    /// The previous sibling, or None.
    fn getprevious<'py>(&self, py: Python<'py>) -> Next<'py> {
        self.object(py, self.family().sibling(self.node(), Backward))
    }

    /// The tree of its document.
    fn getroottree<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let Tree { copied_root, document, .. } = self.tree.get();
        let root =
            copied_root.map_or_else(|| document.root_element(), |index| document.node(index));
        let root = self.object(py, root)?;
        py.import("gramtree.etree")?.call_method1("ElementTree", (root,))
    }

    /// Itself and all below it in document order, or those with one of these tags.
    #[pyo3(signature = (tag=None, *tags))]
    fn iter(this: &Bound<Self>, tag: Tag, tags: MoreTags) -> PyResult<NodeIterator> {
        let filter = Filter::new(tag, tags)?;
        Ok(NodeIterator::new(this, |family, node| Box::new(Filtered(family.subtree(node), filter))))
    }

    /// Like `iter`, without itself.
    #[pyo3(signature = (tag=None, *tags))]
    fn iterdescendants(this: &Bound<Self>, tag: Tag, tags: MoreTags) -> PyResult<NodeIterator> {
        let filter = Filter::new(tag, tags)?;
        Ok(NodeIterator::new(this, |family, node| {
            Box::new(Filtered(family.subtree(node).below(), filter))
        }))
    }

    /// The children, or those with one of these tags.
    #[pyo3(signature = (tag=None, *tags, reversed=false))]
    fn iterchildren(
        this: &Bound<Self>,
        tag: Tag,
        tags: MoreTags,
        reversed: bool,
    ) -> PyResult<NodeIterator> {
        Ok(Self::children(this, if reversed { Backward } else { Forward }, Filter::new(tag, tags)?))
    }

    /// The ancestors from the parent up, or those with one of these tags.
    #[pyo3(signature = (tag=None, *tags))]
    fn iterancestors(this: &Bound<Self>, tag: Tag, tags: MoreTags) -> PyResult<NodeIterator> {
        let filter = Filter::new(tag, tags)?;
        Ok(NodeIterator::new(this, |family, node| {
            Box::new(Filtered(family.ancestors(node).skip(1), filter))
        }))
    }

    /// The later siblings, or the preceding ones from the nearest on.
    #[pyo3(signature = (tag=None, *tags, preceding=false))]
    fn itersiblings(
        this: &Bound<Self>,
        tag: Tag,
        tags: MoreTags,
        preceding: bool,
    ) -> PyResult<NodeIterator> {
        let direction = if preceding { Backward } else { Forward };
        let filter = Filter::new(tag, tags)?;
        Ok(NodeIterator::new(this, |family, node| {
            Box::new(Filtered(family.siblings(node, direction), filter))
        }))
    }

    /// The texts below it in document order, or those of the nodes with one of these tags.
    #[pyo3(signature = (tag=None, *tags, with_tail=true))]
    fn itertext(
        this: &Bound<Self>,
        tag: Tag,
        tags: MoreTags,
        with_tail: bool,
    ) -> PyResult<NodeIterator> {
        let filter = Filter::new(tag, tags)?;
        Ok(NodeIterator::new(this, |family, node| {
            Box::new(Texts { nodes: family.subtree(node), filter, with_tail })
        }))
    }

    /// The first element that an ElementPath matches, or None.
    #[pyo3(signature = (path, namespaces=None))]
    fn find<'py>(&self, path: &Bound<'py, PyAny>, namespaces: Namespaces) -> Next<'py> {
        let found = self.search(path, namespaces)?.next_node(&mut Pace::new(path.py()))?;
        self.object(path.py(), found)
    }

    /// The text of the first match, which may be empty, or the default if there is none.
    #[pyo3(signature = (path, default=None, namespaces=None))]
    fn findtext<'py>(
        &self,
        path: &Bound<'py, PyAny>,
        default: Option<Bound<'py, PyAny>>,
        namespaces: Namespaces,
    ) -> Next<'py> {
        let found = self.search(path, namespaces)?.next_node(&mut Pace::new(path.py()))?;
        let Some(found) = self.checked(found)? else { return Ok(default) };
        let text = self.family().text(found)?.unwrap_or_default();
        Ok(Some(PyString::new(path.py(), &text).into_any()))
    }

    /// A list of all matches of an ElementPath.
    #[pyo3(signature = (path, namespaces=None))]
    fn findall<'py>(
        &self,
        path: &Bound<'py, PyAny>,
        namespaces: Namespaces,
    ) -> PyResult<Bound<'py, PyList>> {
        let py = path.py();
        let mut search = self.search(path, namespaces)?;
        let list = PyList::empty(py);
        let mut pace = Pace::new(py);
        while let Some(found) = search.next_node(&mut pace)? {
            list.append(Element::of(self.tree.bind(py), found)?)?;
        }
        self.checked(list)
    }

    /// The matches of an ElementPath, found as they are taken.
    #[pyo3(signature = (path, namespaces=None))]
    fn iterfind(
        this: &Bound<Self>,
        path: &Bound<PyAny>,
        namespaces: Namespaces,
    ) -> PyResult<NodeIterator> {
        let steps = parse(path, namespaces)?;
        Ok(NodeIterator::new(this, |family, node| Box::new(Search::new(family, steps, node))))
    }

    /// Evaluates XPath 1.0 here. Other keywords are variables: strings, numbers or booleans.
    #[pyo3(signature = (_path, *, namespaces=None, extensions=None, smart_strings=true, **variables))]
    fn xpath<'py>(
        this: &Bound<'py, Self>,
        _path: &Bound<'py, PyAny>,
        namespaces: Option<&Bound<'py, PyAny>>,
        extensions: Option<&Bound<'py, PyAny>>,
        smart_strings: bool,
        variables: Option<&Bound<'py, PyDict>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        Query::new(_path, namespaces, extensions, smart_strings)?.evaluate(this, false, variables)
    }

    /// For `ElementTree.getpath`: the path to a node, in the tree whose root this is.
    fn _path_to(&self, py: Python, element: &Self) -> PyResult<String> {
        if !self.tree.is(&element.tree) {
            return Err(PyValueError::new_err("Element is not in this tree."));
        }
        self.checked(path_to(py, self.family(), element.node(), self.node())?)
    }

    /// For `docinfo`: the XML declaration, the head of the DOCTYPE, the parser's encoding and the URL.
    fn _provenance<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        let tree = self.tree.get();
        let prolog = tree.prolog(py)?;
        let declaration = PyBytes::new(py, &prolog.declaration);
        let doctype = PyBytes::new(py, &prolog.doctype);
        (declaration, doctype, &tree.provenance.encoding, &tree.provenance.url).into_pyobject(py)
    }

    /// Under `iterparse`, takes away its content, attributes and tail. Elsewhere it is an error.
    #[pyo3(signature = (keep_tail=false))]
    fn clear(&self, keep_tail: bool) -> PyResult<()> {
        self.tree.get().clear(self.node(), keep_tail)
    }

    /// Under `iterparse`, takes away a child with its tail. Elsewhere it is an error.
    fn remove(&self, element: &Self) -> PyResult<()> {
        self.family().changeable()?;
        self.check_child(element)?;
        self.tree.get().remove(self.node(), element.node())
    }

    fn __delitem__(&self, key: &Bound<PyAny>) -> PyResult<()> {
        self.family().changeable()?;
        let children = match key.cast::<PySlice>() {
            Ok(slice) => self.checked(self.family().slice(self.node(), slice))??,
            Err(_) => vec![self.child(key)?],
        };
        children.into_iter().try_for_each(|child| self.tree.get().remove(self.node(), child))
    }

    fn __setitem__(&self, _key: &Bound<PyAny>, _value: &Bound<PyAny>) -> PyResult<()> {
        Err(read_only())
    }

    fn __setattr__(&self, _name: &Bound<PyAny>, _value: &Bound<PyAny>) -> PyResult<()> {
        Err(read_only())
    }

    fn __delattr__(&self, _name: &Bound<PyAny>) -> PyResult<()> {
        Err(read_only())
    }

    /// A node that can never change serves as its own copy.
    fn __copy__<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        let node = this.get().node();
        match this.get().tree.get().of_copy(node) {
            Some(tree) => Element::of(&Bound::new(this.py(), tree)?, node),
            None => Ok(this.clone().into_any()),
        }
    }

    fn __deepcopy__<'py>(
        this: &Bound<'py, Self>,
        _memo: &Bound<PyAny>,
    ) -> PyResult<Bound<'py, PyAny>> {
        Self::__copy__(this)
    }

    fn __eq__(&self, other: &Self) -> bool {
        self.tree.is(&other.tree) && self.node() == other.node()
    }

    fn __hash__(&self) -> u64 {
        self.node().index() ^ self.tree.as_ptr().addr() as u64
    }

    fn __repr__(&self, py: Python) -> PyResult<String> {
        if !self.node().is_element() {
            return serialise(py, self, false, false, false);
        }
        Ok(format!("<Element {} at node {}>", self.tag(py)?, self.node().index()))
    }
}

#[pymethods]
impl Instruction {
    /// The name after `<?`.
    #[getter]
    fn target<'a>(this: &'a Bound<Self>) -> Option<&'a str> {
        this.as_super().get().node().name()
    }
}
