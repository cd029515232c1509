//! ElementPath, the language of `find`.
//!
//! It is not a subset of XPath: results come step by step and may repeat, and a position counts among
//! the siblings with the same tag. So it runs on nodes, which also costs less a call than a query does.

mod parse;

use super::family::Direction::{self, Forward};
use super::family::{Family, Subtree};
use super::names::Test;
use super::walks::Walk;
use super::{Element, Next, Tree};
use crate::errors::OrRaise;
use crate::interrupts::Pace;
use gramtree::Node;
use pyo3::prelude::*;
use std::sync::Arc;

pub use parse::parse;

pub enum Step {
    Children(Test),
    Descendants(Test),
    Parent,
    Keep(Predicate),
}

pub enum Predicate {
    /// The node has an attribute of this namespace and local name, with this value if one is given.
    Attribute(Box<str>, Box<str>, Option<Box<str>>),
    /// The node has such a child, with this text if one is given.
    Child(Test, Option<Box<str>>),
    Text(Box<str>),
    /// So many siblings with the same tag lie in this direction.
    Position(Direction, usize),
}

impl Predicate {
    fn holds(&self, family: &Family, node: Node, pace: &mut Pace) -> PyResult<bool> {
        match self {
            Self::Attribute(..) if family.is_cleared(node) => Ok(false),
            Self::Attribute(uri, local, None) => Ok(node.has_attribute((&**uri, &**local))),
            Self::Attribute(uri, local, Some(value)) => Ok(node
                .attribute((&**uri, &**local))
                .or_raise()?
                .is_some_and(|found| found == **value)),
            Self::Text(text) => family.has_string_value(node, text),
            &Self::Position(direction, count) => {
                let mut alike = 0;
                for sibling in family.siblings(node, direction).filter(Node::is_element) {
                    let has_local_name = sibling.local_name() == node.local_name();
                    alike += usize::from(
                        has_local_name && sibling.namespace_uri() == node.namespace_uri(),
                    );
                    if alike > count {
                        break;
                    }
                    pace.tick()?;
                }
                Ok(alike == count && family.parent_element(node).is_some())
            }
            Self::Child(test, text) => {
                for child in family.children(node, Forward) {
                    let has_text = |text| family.has_string_value(child, text);
                    if test.accepts(child) && text.as_deref().map_or(Ok(true), has_text)? {
                        return Ok(true);
                    }
                    pace.tick()?;
                }
                Ok(false)
            }
        }
    }
}

/// The nodes that a step has yet to try.
enum Candidates<'a> {
    Siblings(Option<Node<'a>>),
    Subtree(Subtree<'a>),
}

/// A search in progress, depth first.
pub struct Search<'a> {
    family: &'a Family,
    steps: Arc<[Step]>,
    start: Option<Node<'a>>,
    /// The candidates of each step that has been begun, with the place of that step.
    open: Vec<(usize, Candidates<'a>)>,
}

impl<'a> Search<'a> {
    pub fn new(family: &'a Family, steps: Arc<[Step]>, start: Node<'a>) -> Self {
        Self { family, steps, start: Some(start), open: Vec::new() }
    }

    /// Takes the steps from `first` on while each leads to one node. Gives that node if the path ends there.
    fn follow(
        &mut self,
        first: usize,
        mut node: Node<'a>,
        pace: &mut Pace,
    ) -> PyResult<Option<Node<'a>>> {
        for (place, step) in self.steps.iter().enumerate().skip(first) {
            let candidates = match step {
                Step::Keep(predicate) if predicate.holds(self.family, node, pace)? => continue,
                Step::Keep(_) => return Ok(None),
                Step::Parent => {
                    let Some(parent) = self.family.parent_element(node) else { return Ok(None) };
                    node = parent;
                    continue;
                }
                Step::Children(_) => Candidates::Siblings(self.family.end_child(node, Forward)),
                Step::Descendants(_) => Candidates::Subtree(self.family.subtree(node).below()),
            };
            self.open.push((place, candidates));
            return Ok(None);
        }
        Ok(Some(node))
    }

    pub fn next_node(&mut self, pace: &mut Pace) -> PyResult<Option<Node<'a>>> {
        if let Some(start) = self.start.take()
            && let Some(found) = self.follow(0, start, pace)?
        {
            return Ok(Some(found));
        }
        while let Some((place, candidates)) = self.open.last_mut() {
            pace.tick()?;
            let candidate = match candidates {
                Candidates::Siblings(next) => {
                    next.take().inspect(|&node| *next = self.family.sibling(node, Forward))
                }
                Candidates::Subtree(nodes) => nodes.next(),
            };
            let place = *place;
            let Some(node) = candidate else {
                self.open.pop();
                continue;
            };
            if let Step::Children(test) | Step::Descendants(test) = &self.steps[place]
                && test.accepts(node)
                && let Some(found) = self.follow(place + 1, node, pace)?
            {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }
}

impl Walk for Search<'_> {
    fn next<'py>(&mut self, tree: &Bound<'py, Tree>) -> Next<'py> {
        self.next_node(&mut Pace::new(tree.py()))?.map(|node| Element::of(tree, node)).transpose()
    }
}
