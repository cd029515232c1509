//! Moving between the nodes of a document as its [`Changes`] have left it, and counting them.

use super::changes::{Changes, stored_tail};
use crate::errors::{OrRaise, read_only};
use crate::interrupts::Pace;
use crate::lock;
use foldhash::HashMap;
use gramtree::{Descendants, Document, Node, Text};
use pyo3::prelude::*;
use pyo3::types::PySlice;
use std::iter::successors;
use std::sync::{Arc, Mutex};

/// An element with more children than this gets a milestone at every so many. Fewer children are counted anew.
const STRIDE: usize = 64;

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Forward,
    Backward,
}

/// The count of an element's children and the indexes of some, the removed ones included.
struct Milestones {
    len: usize,
    indexes: Vec<u64>,
}

pub struct Family {
    document: Document,
    /// Only a document of `iterparse` can change.
    pub changes: Option<Changes>,
    milestones: Mutex<HashMap<u64, Arc<Milestones>>>,
}

/// The nearest sibling in the document that is no text, whether it was removed or not.
#[inline]
fn stored_sibling(node: Node, direction: Direction) -> Option<Node> {
    let step =
        if direction == Direction::Forward { Node::next_sibling } else { Node::prev_sibling };
    let mut sibling = step(&node)?;
    while sibling.is_text() {
        sibling = step(&sibling)?;
    }
    Some(sibling)
}

#[inline]
fn stored_child(parent: Node, direction: Direction) -> Option<Node> {
    let end =
        if direction == Direction::Forward { parent.first_child() } else { parent.last_child() }?;
    if end.is_text() { stored_sibling(end, direction) } else { Some(end) }
}

impl Family {
    pub fn new(document: Document, changes: Option<Changes>) -> Self {
        Self { document, changes, milestones: Mutex::default() }
    }

    /// The changes, or an error if the document is read-only.
    pub fn changeable(&self) -> PyResult<&Changes> {
        self.changes.as_ref().ok_or_else(read_only)
    }

    #[inline]
    pub fn is_cleared(&self, node: Node) -> bool {
        self.changes.as_ref().is_some_and(|changes| changes.is_cleared(node))
    }

    /// Whether this subtree has lost anything.
    pub fn is_changed(&self, top: Node) -> bool {
        self.changes.as_ref().is_some_and(|changes| changes.have_touched(top))
    }

    /// A node's parent, which may be the document node.
    #[inline]
    pub fn parent<'a>(&self, node: Node<'a>) -> Option<Node<'a>> {
        let parent = node.parent()?;
        let is_detached = |changes: &Changes| changes.is_detached(parent, node);
        Some(parent).filter(|_| !self.changes.as_ref().is_some_and(is_detached))
    }

    #[inline]
    pub fn parent_element<'a>(&self, node: Node<'a>) -> Option<Node<'a>> {
        self.parent(node).filter(Node::is_element)
    }

    /// The node, and then its ancestors up to the document node or to one that is detached.
    pub fn ancestors<'a>(&'a self, node: Node<'a>) -> impl Iterator<Item = Node<'a>> {
        successors(Some(node), |&node| self.parent(node))
    }

    /// This child, or the first beyond its run if it was removed.
    #[inline]
    fn kept<'a>(
        &'a self,
        parent: Node<'a>,
        child: Node<'a>,
        direction: Direction,
    ) -> Option<Node<'a>> {
        let run = self.changes.as_ref().and_then(|changes| changes.removed_run(parent, child));
        match (run, direction) {
            (None, _) => Some(child),
            (Some(run), Direction::Forward) => {
                self.document.node(run.end).filter(|next| next.parent() == Some(parent))
            }
            (Some(run), Direction::Backward) => {
                stored_sibling(self.document.node(run.start)?, direction)
            }
        }
    }

    #[inline]
    pub fn sibling<'a>(&'a self, node: Node<'a>, direction: Direction) -> Option<Node<'a>> {
        let sibling = stored_sibling(node, direction)?;
        if self.changes.is_none() {
            return Some(sibling);
        }
        self.kept(self.parent(node)?, sibling, direction)
    }

    /// The siblings on one side of a node, from the nearest on.
    pub fn siblings<'a>(
        &'a self,
        node: Node<'a>,
        direction: Direction,
    ) -> impl Iterator<Item = Node<'a>> {
        successors(self.sibling(node, direction), move |&node| self.sibling(node, direction))
    }

    /// The child that a pass in this direction begins with.
    #[inline]
    pub fn end_child<'a>(&'a self, parent: Node<'a>, direction: Direction) -> Option<Node<'a>> {
        if self.is_cleared(parent) {
            return None;
        }
        self.kept(parent, stored_child(parent, direction)?, direction)
    }

    /// Each child is found before the one before it is given, so a loop may remove what it is given.
    pub fn children<'a>(
        &'a self,
        parent: Node<'a>,
        direction: Direction,
    ) -> impl Iterator<Item = Node<'a>> {
        successors(self.end_child(parent, direction), move |&node| self.sibling(node, direction))
    }

    /// All nodes of a subtree in document order, texts included.
    #[inline]
    pub fn subtree<'a>(&'a self, top: Node<'a>) -> Subtree<'a> {
        Subtree { family: self, nodes: top.descendants(), previous: None }
    }

    #[inline]
    pub fn text<'a>(&self, node: Node<'a>) -> PyResult<Option<Text<'a>>> {
        if self.is_cleared(node) { Ok(None) } else { node.text().or_raise() }
    }

    #[inline]
    pub fn tail<'a>(&self, node: Node<'a>) -> PyResult<Option<Text<'a>>> {
        stored_tail(node).map_or(Ok(None), |tail| self.text(tail))
    }

    pub fn has_text_child(&self, parent: Node) -> bool {
        let first = parent.first_child().filter(|first| first.is_text());
        let mut tails = self.children(parent, Direction::Forward).filter_map(stored_tail);
        (first.is_some() && !self.is_cleared(parent)) || tails.any(|tail| !self.is_cleared(tail))
    }

    /// Whether all the text below an element is this.
    pub fn has_string_value(&self, element: Node, wanted: &str) -> PyResult<bool> {
        if !self.is_changed(element) {
            return Ok(element.string_value().or_raise()? == wanted);
        }
        let mut rest = wanted;
        for text in self.subtree(element).filter(Node::is_text) {
            let Some(after) = rest.strip_prefix(&*text.string_value().or_raise()?) else {
                return Ok(false);
            };
            rest = after;
        }
        Ok(rest.is_empty())
    }

    fn removed_count(&self, parent: Node) -> usize {
        self.changes.as_ref().map_or(0, |changes| changes.removed_count(parent))
    }

    fn milestones(&self, py: Python, parent: Node) -> PyResult<Arc<Milestones>> {
        if let Some(known) = lock(&self.milestones).get(&parent.index()) {
            return Ok(known.clone());
        }
        let mut found = Milestones { len: 0, indexes: Vec::new() };
        let mut pace = Pace::new(py);
        for node in parent.children().filter(|child| !child.is_text()) {
            found.indexes.extend(found.len.is_multiple_of(STRIDE).then_some(node.index()));
            found.len += 1;
            pace.tick()?;
        }
        Ok(lock(&self.milestones).entry(parent.index()).or_insert(found.into()).clone())
    }

    pub fn len(&self, py: Python, parent: Node) -> PyResult<usize> {
        if self.is_cleared(parent) {
            return Ok(0);
        }
        let few = parent.children().filter(|child| !child.is_text()).take(STRIDE + 1).count();
        let stored = if few <= STRIDE { few } else { self.milestones(py, parent)?.len };
        Ok(stored - self.removed_count(parent))
    }

    /// `parent[slice]`.
    pub fn slice<'a>(
        &'a self,
        parent: Node<'a>,
        slice: &Bound<PySlice>,
    ) -> PyResult<Vec<Node<'a>>> {
        let range = slice.indices(self.len(slice.py(), parent)? as isize)?;
        if range.slicelength == 0 {
            return Ok(Vec::new());
        }
        let direction = if range.step > 0 { Direction::Forward } else { Direction::Backward };
        let start = self.child(slice.py(), parent, range.start)?;
        let from_start = successors(start, |&node| self.sibling(node, direction));
        Ok(from_start.step_by(range.step.unsigned_abs()).take(range.slicelength).collect())
    }

    /// `parent[position]`. A negative position counts from the end.
    pub fn child<'a>(
        &'a self,
        py: Python,
        parent: Node<'a>,
        position: isize,
    ) -> PyResult<Option<Node<'a>>> {
        let (direction, passed) = match usize::try_from(position) {
            Ok(passed) => (Direction::Forward, passed),
            Err(_) => (Direction::Backward, position.unsigned_abs() - 1),
        };
        if passed == 0 {
            return Ok(self.end_child(parent, direction));
        }
        if passed <= STRIDE || self.is_cleared(parent) || self.removed_count(parent) > 0 {
            return Ok(self.children(parent, direction).nth(passed));
        }
        let milestones = self.milestones(py, parent)?;
        let Some(from_end) = milestones.len.checked_sub(passed + 1) else { return Ok(None) };
        let position = if direction == Direction::Forward { passed } else { from_end };
        let start = self.document.node(milestones.indexes[position / STRIDE]);
        Ok(successors(start, |&node| stored_sibling(node, Direction::Forward))
            .nth(position % STRIDE))
    }
}

/// See [`Family::subtree`].
pub struct Subtree<'a> {
    family: &'a Family,
    nodes: Descendants<'a>,
    /// The node that was given last, if the document can change.
    previous: Option<Node<'a>>,
}

impl<'a> Subtree<'a> {
    /// Leaves out the top of the subtree.
    #[inline]
    pub fn below(mut self) -> Self {
        self.next();
        self
    }

    fn next_kept(&mut self, changes: &Changes, previous: Node) -> Option<Node<'a>> {
        let mut skipped =
            if changes.is_cleared(previous) { previous.subtree_size() - 1 } else { 0 };
        loop {
            let node = self.nodes.nth(skipped as usize)?;
            skipped = match changes.removed_run(node.parent()?, node) {
                Some(run) => run.end - node.index() - 1,
                None if node.is_text() && changes.is_cleared(node) => 0,
                None => return Some(node),
            };
        }
    }
}

impl<'a> Iterator for Subtree<'a> {
    type Item = Node<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Node<'a>> {
        let Some(changes) = &self.family.changes else { return self.nodes.next() };
        self.previous = match self.previous {
            Some(previous) if changes.may_reach(previous) => self.next_kept(changes, previous),
            _ => self.nodes.next(),
        };
        self.previous
    }
}
