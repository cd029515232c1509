//! Python's iterators over a tree.

use super::family::Direction;
use super::names::{Filter, declarations};
use super::{Element, Tree};
use crate::errors::OrRaise;
use crate::interrupts::Pace;
use gramtree::{Descendants, Document, Node, NodeKind, OwnedNode};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyString, PyTuple};
use pyo3::{IntoPyObjectExt, intern};
use std::collections::VecDeque;

pub type Next<'py> = PyResult<Option<Bound<'py, PyAny>>>;

pub trait Walk: Send + Sync {
    fn next<'py>(&mut self, tree: &Bound<'py, Tree>) -> Next<'py>;
}

type BoxedWalk<'a> = Box<dyn Walk + 'a>;

self_cell::self_cell!(
    struct Running {
        owner: OwnedNode,
        #[not_covariant]
        dependent: BoxedWalk,
    }
);

#[pyclass(name = "_Iterator", module = "gramtree.etree")]
pub struct NodeIterator {
    tree: Py<Tree>,
    running: Running,
}

impl NodeIterator {
    pub fn new(
        py: Python,
        from: &Element,
        begin: impl for<'a> FnOnce(&'a Document, Node<'a>) -> BoxedWalk<'a>,
    ) -> Self {
        let running = Running::new(from.owned().clone(), |own| begin(own.document(), own.node()));
        Self { tree: from.tree(py).clone().unbind(), running }
    }
}

#[pymethods]
impl NodeIterator {
    fn __iter__(this: PyRef<Self>) -> PyRef<Self> {
        this
    }

    fn __next__<'py>(&mut self, py: Python<'py>) -> Next<'py> {
        self.running.with_dependent_mut(|_, walk| walk.next(self.tree.bind(py)))
    }
}

/// The items that pass a filter, of the nodes that an iterator gives.
pub struct Filtered<I>(pub I, pub Filter);

impl<'a, I: Iterator<Item = Node<'a>> + Send + Sync> Walk for Filtered<I> {
    fn next<'py>(&mut self, tree: &Bound<'py, Tree>) -> Next<'py> {
        let mut pace = Pace::new(tree.py());
        for node in &mut self.0 {
            if self.1.accepts(node) {
                return Tree::element(tree, node).map(Some);
            }
            pace.tick()?;
        }
        Ok(None)
    }
}

/// Siblings from one on. Each is found before the one before it is handed out, which may be deleted.
pub struct Siblings<'a> {
    pub document: &'a Document,
    pub next: Option<Node<'a>>,
    pub direction: Direction,
    pub filter: Filter,
}

impl Walk for Siblings<'_> {
    fn next<'py>(&mut self, tree: &Bound<'py, Tree>) -> Next<'py> {
        let mut pace = Pace::new(tree.py());
        while let Some(item) = self.next {
            self.next = tree.get().family.sibling(self.document, item, self.direction);
            if self.filter.accepts(item) {
                return Tree::element(tree, item).map(Some);
            }
            pace.tick()?;
        }
        Ok(None)
    }
}

/// As in lxml, a filter of texts or of events lets all comments and instructions through.
fn passes(filter: &Filter, node: Node) -> bool {
    node.is_comment() || node.is_pi() || filter.accepts(node)
}

/// The texts of the items that pass a filter, and perhaps their tails.
pub struct Texts<'a> {
    pub nodes: Descendants<'a>,
    pub filter: Filter,
    pub with_tail: bool,
}

impl Walk for Texts<'_> {
    fn next<'py>(&mut self, tree: &Bound<'py, Tree>) -> Next<'py> {
        let is_wanted = |text: Node| match text.prev_sibling() {
            Some(before) => self.with_tail && passes(&self.filter, before),
            None => text.parent().is_some_and(|parent| self.filter.accepts(parent)),
        };
        let (takes_all, mut pace) =
            (self.with_tail && self.filter.takes_all(), Pace::new(tree.py()));
        for node in &mut self.nodes {
            if node.is_text() && (takes_all || is_wanted(node)) {
                return node.string_value().or_raise()?.into_bound_py_any(tree.py()).map(Some);
            }
            pace.tick()?;
        }
        Ok(None)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Event {
    Start,
    End,
    Comment,
    Instruction,
    StartNamespace,
    EndNamespace,
}

impl Event {
    const ALL: [Self; 6] = [
        Self::Start,
        Self::End,
        Self::Comment,
        Self::Instruction,
        Self::StartNamespace,
        Self::EndNamespace,
    ];

    fn name(self, py: Python<'_>) -> &Bound<'_, PyString> {
        match self {
            Self::Start => intern!(py, "start"),
            Self::End => intern!(py, "end"),
            Self::Comment => intern!(py, "comment"),
            Self::Instruction => intern!(py, "pi"),
            Self::StartNamespace => intern!(py, "start-ns"),
            Self::EndNamespace => intern!(py, "end-ns"),
        }
    }
}

/// What an event is about.
enum Subject<'a> {
    Item(Node<'a>),
    Binding(&'a str, &'a str),
    Nothing,
}

struct Events<'a> {
    nodes: Descendants<'a>,
    wanted: [bool; Event::ALL.len()],
    filter: Filter,
    ready: VecDeque<(Event, Subject<'a>)>,
    /// The events at the ends of the open elements, innermost last, each with the index that follows it.
    at_ends: Vec<(u64, Event, Subject<'a>)>,
}

impl<'a> Events<'a> {
    fn wants(&self, event: Event) -> bool {
        self.wanted[event as usize]
    }

    /// Readies the events of the elements that end before this index.
    #[inline]
    fn end_before(&mut self, index: u64) {
        while let Some((_, event, subject)) = self.at_ends.pop_if(|(end, ..)| *end <= index) {
            self.ready.push_back((event, subject));
        }
    }

    #[inline]
    fn enter(&mut self, node: Node<'a>) {
        let end = || node.index() + node.subtree_size();
        if node.is_element()
            && (self.wants(Event::StartNamespace) || self.wants(Event::EndNamespace))
        {
            for (prefix, uri) in declarations(node) {
                if self.wants(Event::StartNamespace) {
                    self.ready.push_back((
                        Event::StartNamespace,
                        Subject::Binding(prefix.unwrap_or(""), uri),
                    ));
                }
                if self.wants(Event::EndNamespace) {
                    self.at_ends.push((end(), Event::EndNamespace, Subject::Nothing));
                }
            }
        }
        if !passes(&self.filter, node) {
            return;
        }
        let event = match node.kind() {
            NodeKind::Comment => Event::Comment,
            NodeKind::ProcessingInstruction => Event::Instruction,
            _ => Event::Start,
        };
        if self.wants(event) {
            self.ready.push_back((event, Subject::Item(node)));
        }
        if event == Event::Start && self.wants(Event::End) {
            self.at_ends.push((end(), Event::End, Subject::Item(node)));
        }
    }
}

impl Walk for Events<'_> {
    fn next<'py>(&mut self, tree: &Bound<'py, Tree>) -> Next<'py> {
        let (py, mut pace) = (tree.py(), Pace::new(tree.py()));
        while self.ready.is_empty() {
            pace.tick()?;
            let Some(node) = self.nodes.next() else {
                self.end_before(u64::MAX);
                break;
            };
            self.end_before(node.index());
            self.enter(node);
        }
        let Some((event, subject)) = self.ready.pop_front() else { return Ok(None) };
        let subject = match subject {
            Subject::Item(item) => Tree::element(tree, item)?,
            Subject::Binding(prefix, uri) => (prefix, uri).into_bound_py_any(py)?,
            Subject::Nothing => py.None().into_bound(py),
        };
        (event.name(py), subject).into_bound_py_any(py).map(Some)
    }
}

/// The events of an element's subtree, or of its whole document.
#[pyfunction]
pub fn events(
    element: &Bound<Element>,
    is_whole: bool,
    names: Vec<String>,
    tag: Option<&Bound<PyAny>>,
) -> PyResult<NodeIterator> {
    let (py, mut wanted) = (element.py(), [false; Event::ALL.len()]);
    for name in names {
        let event = Event::ALL.into_iter().find(|event| event.name(py) == name.as_str());
        wanted[event.ok_or_else(|| PyValueError::new_err(format!("invalid event name {name:?}")))?
            as usize] = true;
    }
    let filter = Filter::new(tag, &PyTuple::empty(py))?;
    Ok(NodeIterator::new(py, element.get(), |document, node| {
        let nodes = if is_whole { document.descendants() } else { node.descendants() };
        Box::new(Events { nodes, wanted, filter, ready: VecDeque::new(), at_ends: Vec::new() })
    }))
}
