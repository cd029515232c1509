//! The items among a node's children: moving between them, counting them, and taking one by position.
//!
//! A loop over `iterparse` frees memory with `while e.getprevious() is not None: del e.getparent()[0]`.
//! That ends only if what it deletes is then gone. So such a document remembers the runs of siblings
//! that were deleted, and all moves here pass over them.

use crate::errors::read_only;
use crate::interrupts::Pace;
use crate::lock;
use foldhash::HashMap;
use gramtree::{Document, Node};
use pyo3::prelude::*;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

/// Up to so many children are counted anew each time. Of more, every such one is remembered.
const STRIDE: usize = 64;

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Forward,
    Backward,
}

#[derive(Default)]
struct Deleted {
    /// From a parent's index and that of a run's first item, to that of its last.
    runs: BTreeMap<(u64, u64), u64>,
    /// By parent.
    counts: HashMap<u64, usize>,
}

/// Of an element with many children, the deleted ones included.
struct Milestones {
    len: usize,
    indexes: Vec<u64>,
}

pub struct Family {
    /// `None` unless deleting is allowed.
    deleted: Option<Mutex<Deleted>>,
    milestones: Mutex<HashMap<u64, Arc<Milestones>>>,
}

/// The next item that the document has. Texts are never side by side.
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

impl Deleted {
    /// The first and the last of the run that holds this item.
    fn run_of(&self, parent: u64, item: Node) -> Option<(u64, u64)> {
        let (&(_, first), &last) =
            self.runs.range((parent, 0)..=(parent, item.index())).next_back()?;
        (item.index() <= last).then_some((first, last))
    }
}

impl Family {
    pub fn new(allows_deleting: bool) -> Self {
        Self { deleted: allows_deleting.then(Mutex::default), milestones: Mutex::default() }
    }

    pub fn check_deleting(&self) -> PyResult<()> {
        self.deleted.as_ref().map(drop).ok_or_else(read_only)
    }

    /// This item, or the first after its run if it is deleted. Runs never touch.
    #[inline]
    fn kept<'a>(
        &self,
        document: &'a Document,
        item: Node<'a>,
        direction: Direction,
    ) -> Option<Node<'a>> {
        let Some(deleted) = &self.deleted else { return Some(item) };
        let Some((first, last)) = lock(deleted).run_of(item.parent()?.index(), item) else {
            return Some(item);
        };
        stored_sibling(
            document.node(if direction == Direction::Forward { last } else { first })?,
            direction,
        )
    }

    #[inline]
    pub fn sibling<'a>(
        &self,
        document: &'a Document,
        item: Node<'a>,
        direction: Direction,
    ) -> Option<Node<'a>> {
        self.kept(document, stored_sibling(item, direction)?, direction)
    }

    /// The child that a pass in this direction begins with.
    #[inline]
    pub fn end_child<'a>(
        &self,
        document: &'a Document,
        parent: Node<'a>,
        direction: Direction,
    ) -> Option<Node<'a>> {
        self.kept(document, stored_child(parent, direction)?, direction)
    }

    pub fn children<'a>(
        &'a self,
        document: &'a Document,
        parent: Node<'a>,
        direction: Direction,
    ) -> impl Iterator<Item = Node<'a>> {
        let first = self.end_child(document, parent, direction);
        std::iter::successors(first, move |&item| self.sibling(document, item, direction))
    }

    pub fn delete(&self, item: Node) -> PyResult<()> {
        let mut deleted = lock(self.deleted.as_ref().ok_or_else(read_only)?);
        let parent = item.parent().map_or(0, |parent| parent.index());
        if deleted.run_of(parent, item).is_some() {
            return Ok(());
        }
        let [before, after] = [Direction::Backward, Direction::Forward]
            .map(|direction| deleted.run_of(parent, stored_sibling(item, direction)?));
        if let Some((first, _)) = after {
            deleted.runs.remove(&(parent, first));
        }
        let (first, last) =
            (before.map_or(item.index(), |run| run.0), after.map_or(item.index(), |run| run.1));
        deleted.runs.insert((parent, first), last);
        *deleted.counts.entry(parent).or_default() += 1;
        Ok(())
    }

    fn deleted_count(&self, parent: Node) -> usize {
        let of_parent = |deleted| lock::<Deleted>(deleted).counts.get(&parent.index()).copied();
        self.deleted.as_ref().and_then(of_parent).unwrap_or(0)
    }

    fn milestones(&self, py: Python, parent: Node) -> PyResult<Arc<Milestones>> {
        if let Some(known) = lock(&self.milestones).get(&parent.index()) {
            return Ok(known.clone());
        }
        let (mut own, mut pace) = (Milestones { len: 0, indexes: Vec::new() }, Pace::new(py));
        for item in parent.children().filter(|child| !child.is_text()) {
            own.indexes.extend(own.len.is_multiple_of(STRIDE).then_some(item.index()));
            own.len += 1;
            pace.tick()?;
        }
        Ok(lock(&self.milestones).entry(parent.index()).or_insert(own.into()).clone())
    }

    pub fn len(&self, py: Python, parent: Node) -> PyResult<usize> {
        let few = parent.children().filter(|child| !child.is_text()).take(STRIDE + 1).count();
        let stored = if few <= STRIDE { few } else { self.milestones(py, parent)?.len };
        Ok(stored - self.deleted_count(parent))
    }

    /// A negative position counts from the end.
    pub fn child<'a>(
        &'a self,
        py: Python,
        document: &'a Document,
        parent: Node<'a>,
        position: isize,
    ) -> PyResult<Option<Node<'a>>> {
        let (direction, passed) = match usize::try_from(position) {
            Ok(passed) => (Direction::Forward, passed),
            Err(_) => (Direction::Backward, position.unsigned_abs() - 1),
        };
        if passed <= STRIDE || self.deleted_count(parent) > 0 {
            return Ok(self.children(document, parent, direction).nth(passed));
        }
        let milestones = self.milestones(py, parent)?;
        let Some(from_end) = milestones.len.checked_sub(passed + 1) else { return Ok(None) };
        let position = if direction == Direction::Forward { passed } else { from_end };
        let start = document.node(milestones.indexes[position / STRIDE]);
        Ok(std::iter::successors(start, |&item| stored_sibling(item, Direction::Forward))
            .nth(position % STRIDE))
    }
}
