//! Python's iterators over a tree.

use super::changes::Changes;
use super::family::{Family, Subtree};
use super::names::{Filter, declarations};
use super::{Element, Next, Tree};
use crate::errors::OrRaise;
use crate::interrupts::Pace;
use gramtree::{Node, NodeKind};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyString, PyTuple};
use std::collections::VecDeque;

pub trait Walk: Send + Sync {
    fn next<'py>(&mut self, tree: &Bound<'py, Tree>) -> Next<'py>;
}

type BoxedWalk<'a> = Box<dyn Walk + 'a>;

self_cell::self_cell!(
    struct Running {
        owner: Py<Element>,
        #[not_covariant]
        dependent: BoxedWalk,
    }
);

#[pyclass(name = "_Iterator", module = "gramtree.etree")]
pub struct NodeIterator(Running);

impl NodeIterator {
    pub fn new(
        from: &Bound<Element>,
        begin: impl for<'a> FnOnce(&'a Family, Node<'a>) -> BoxedWalk<'a>,
    ) -> Self {
        let from = from.clone().unbind();
        Self(Running::new(from, |from| begin(from.get().family(), from.get().node())))
    }
}

#[pymethods]
impl NodeIterator {
    fn __iter__(this: PyRef<Self>) -> PyRef<Self> {
        this
    }

    fn __next__<'py>(&mut self, py: Python<'py>) -> Next<'py> {
        self.0.with_dependent_mut(|from, walk| {
            let tree = from.get().tree.bind(py);
            tree.get().checked(walk.next(tree))?
        })
    }
}

/// Those of an iterator's nodes that pass a filter.
pub struct Filtered<I>(pub I, pub Filter);

impl<'a, I: Iterator<Item = Node<'a>> + Send + Sync> Walk for Filtered<I> {
    fn next<'py>(&mut self, tree: &Bound<'py, Tree>) -> Next<'py> {
        let mut pace = Pace::new(tree.py());
        for node in &mut self.0 {
            if self.1.accepts(node) {
                return Element::of(tree, node).map(Some);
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

/// The texts of the nodes that pass a filter, and their tails if `with_tail`.
pub struct Texts<'a> {
    pub nodes: Subtree<'a>,
    pub filter: Filter,
    pub with_tail: bool,
}

impl Walk for Texts<'_> {
    fn next<'py>(&mut self, tree: &Bound<'py, Tree>) -> Next<'py> {
        let is_wanted = |text: Node| match text.prev_sibling() {
            Some(before) => self.with_tail && passes(&self.filter, before),
            None => text.parent().is_some_and(|parent| self.filter.accepts(parent)),
        };
        let takes_all = self.with_tail && matches!(self.filter, Filter::All);
        let mut pace = Pace::new(tree.py());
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

/// These are in the order of [`Event`].
const EVENT_NAMES: [&str; 6] = ["start", "end", "comment", "pi", "start-ns", "end-ns"];

/// For each [`Event`], its name if it is wanted.
type Wanted = [Option<Py<PyString>>; EVENT_NAMES.len()];

/// What an event is about.
enum Subject<'a> {
    Node(Node<'a>),
    Binding(&'a str, &'a str),
    Nothing,
}

struct Events<'a, Nodes> {
    nodes: Nodes,
    /// Under `iterparse`, the changes are told how far the events have come.
    changes: Option<&'a Changes>,
    wanted: Wanted,
    filter: Filter,
    ready: VecDeque<(Event, Subject<'a>)>,
    /// The events at the ends of the open elements, innermost last, each with the index that follows it.
    at_ends: Vec<(u64, Event, Subject<'a>)>,
}

impl<'a, Nodes> Events<'a, Nodes> {
    fn new(nodes: Nodes, changes: Option<&'a Changes>, wanted: Wanted, filter: Filter) -> Self {
        Self { nodes, changes, wanted, filter, ready: VecDeque::new(), at_ends: Vec::new() }
    }

    fn wants(&self, event: Event) -> bool {
        self.wanted[event as usize].is_some()
    }

    /// Readies the events of the elements that end before this index.
    #[inline]
    fn end_before(&mut self, index: u64) {
        if let Some(changes) = self.changes {
            changes.pass_to(index);
        }
        while let Some((_, event, subject)) = self.at_ends.pop_if(|(end, ..)| *end <= index) {
            self.ready.push_back((event, subject));
        }
    }

    #[inline]
    fn enter(&mut self, node: Node<'a>) {
        let end = || node.index() + node.subtree_size();
        let wants_bindings = self.wants(Event::StartNamespace) || self.wants(Event::EndNamespace);
        if wants_bindings && node.is_element() {
            for (prefix, uri) in declarations(node) {
                if self.wants(Event::StartNamespace) {
                    self.ready.push_back((Event::StartNamespace, Subject::Binding(prefix, uri)));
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
            self.ready.push_back((event, Subject::Node(node)));
        }
        if event == Event::Start && self.wants(Event::End) {
            self.at_ends.push((end(), Event::End, Subject::Node(node)));
        }
    }
}

impl<'a, Nodes: Iterator<Item = Node<'a>> + Send + Sync> Walk for Events<'a, Nodes> {
    fn next<'py>(&mut self, tree: &Bound<'py, Tree>) -> Next<'py> {
        let py = tree.py();
        let mut pace = Pace::new(py);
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
            Subject::Node(node) => Element::of(tree, node)?,
            Subject::Binding(prefix, uri) => (prefix, uri).into_bound_py_any(py)?,
            Subject::Nothing => py.None().into_bound(py),
        };
        (&self.wanted[event as usize], subject).into_bound_py_any(py).map(Some)
    }
}

/// The events of an element's subtree, or of its whole document. If it `is_parsing`, they are also
/// those of what has been cleared or removed meanwhile, as in lxml.
#[pyfunction]
pub fn events(
    element: &Bound<Element>,
    names: Vec<String>,
    tag: Option<&Bound<PyAny>>,
    is_whole: bool,
    is_parsing: bool,
) -> PyResult<NodeIterator> {
    let py = element.py();
    let mut wanted = Wanted::default();
    for name in names {
        let place = EVENT_NAMES.iter().position(|known| *known == name);
        let invalid = || PyValueError::new_err(format!("invalid event name {name:?}"));
        wanted[place.ok_or_else(invalid)?] = Some(PyString::intern(py, &name).unbind());
    }
    // As in lxml, an empty tuple here is no filter, though an empty list matches nothing.
    let tag = tag.filter(|tag| !tag.cast::<PyTuple>().is_ok_and(|tags| tags.is_empty()));
    let filter = Filter::new(tag, &PyTuple::empty(py))?;
    Ok(NodeIterator::new(element, |family, node| {
        let top = family.parent(node).filter(|parent| is_whole && parent.is_root()).unwrap_or(node);
        if is_parsing {
            Box::new(Events::new(top.descendants(), family.changes.as_ref(), wanted, filter))
        } else {
            Box::new(Events::new(family.subtree(top), None, wanted, filter))
        }
    }))
}
