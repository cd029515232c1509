//! The nodes along an axis that pass a node test.
//!
//! An axis is walked a move at a time. Where it is long, the grammar's counts pass over what fails
//! the test, and give its length and its n-th node.

use super::Evaluator;
use crate::Result;
use crate::tree::{RawNode, Stretch};
use crate::xml::Field;
use crate::xpath::plan::Step;
use crate::xpath::syntax::{Axis, TestId};

/// Fewer nodes than this are faster to walk than to count.
const LONG: u64 = 256;

/// A node or an attribute. The order is document order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Item {
    pub node: RawNode,
    /// Which of the element's fields it is.
    pub attribute: Option<u32>,
}

impl Item {
    pub const ROOT: Self = Self { node: RawNode::ROOT, attribute: None };
}

impl From<RawNode> for Item {
    fn from(node: RawNode) -> Self {
        Self { node, attribute: None }
    }
}

/// The rest of an axis, in the axis's own order. It is small, so a million can wait at once.
pub(in crate::xpath) enum Walk {
    From(Item),
    /// The origin, the last item met, and the index where the axis ends.
    After(Item, Item, u64),
    Listed(std::vec::IntoIter<Item>),
    Ended,
}

impl<'a> Evaluator<'a> {
    pub fn field(&self, item: Item) -> Option<(usize, &'a Field)> {
        Some(self.tree.field(item.node, item.attribute?))
    }

    pub fn passes(&self, test: TestId, item: Item) -> bool {
        let matcher = &self.matchers[test];
        match item.attribute {
            Some(place) => {
                matcher.has_field(self.tree.labels().field_ids(item.node.label())[place as usize])
            }
            None => matcher.nodes.has(item.node.label()),
        }
    }

    /// The index where the `following` axis of an item begins.
    pub fn end_of(&self, item: Item) -> u64 {
        match item.attribute {
            None => self.tree.subtree_end(item.node),
            Some(_) => item.node.index + 1,
        }
    }

    fn node_before(&self, index: u64, end: u64) -> Option<Item> {
        (index < end).then(|| self.tree.node_at(index).into())
    }

    /// The first item on the axis, whatever the test, and the index where the axis ends.
    fn first_on(&self, axis: Axis, from: Item) -> Option<(Item, u64)> {
        let end = match axis {
            Axis::Descendant | Axis::DescendantOrSelf => self.end_of(from),
            _ => self.tree.len(),
        };
        let first = match (axis, from.attribute) {
            (Axis::Itself | Axis::DescendantOrSelf | Axis::AncestorOrSelf, _) => from,
            (Axis::Following, _) => self.node_before(self.end_of(from), end)?,
            (Axis::Child, None) => self.tree.first_child(from.node)?.into(),
            (Axis::Parent, _) => self.next_on(Axis::Ancestor, from, end)?,
            (Axis::Attribute | Axis::Child, Some(_)) => return None,
            (Axis::FollowingSibling | Axis::PrecedingSibling, Some(_)) => return None,
            _ => self.next_on(axis, from, end)?,
        };
        Some((first, end))
    }

    pub fn next_on(&self, axis: Axis, last: Item, end: u64) -> Option<Item> {
        let Item { node, attribute } = last;
        match axis {
            Axis::Itself | Axis::Parent => None,
            Axis::Attribute => {
                let next = attribute.map_or(0, |place| place + 1);
                ((next as usize) < self.tree.field_ids(node.label()).len())
                    .then_some(Item { node, attribute: Some(next) })
            }
            Axis::Child | Axis::FollowingSibling => self.tree.next_sibling(node).map(Item::from),
            Axis::PrecedingSibling => self.tree.previous_sibling(node).map(Item::from),
            Axis::Descendant | Axis::DescendantOrSelf | Axis::Following => {
                self.node_before(node.index + 1, end)
            }
            Axis::Preceding => self.node_before(node.index.checked_sub(1)?, end),
            Axis::Ancestor | Axis::AncestorOrSelf if attribute.is_some() => Some(node.into()),
            Axis::Ancestor | Axis::AncestorOrSelf => self.tree.parent(node).map(Item::from),
        }
    }

    /// The axis as the grammar can count it, if it is long. For `preceding` that includes the ancestors.
    pub fn long_stretch(&self, axis: Axis, from: Item) -> Option<Stretch> {
        let tree = self.tree;
        let Item { node, attribute } = from;
        let (range, level) = match (axis, attribute) {
            _ if !self.is_planned => return None,
            (Axis::Following, _) => (self.end_of(from)..tree.len(), None),
            (Axis::Preceding, _) => (0..node.index, None),
            (Axis::Descendant, None) => (node.index + 1..self.end_of(from), None),
            (Axis::DescendantOrSelf, None) => (node.index..self.end_of(from), None),
            (Axis::Child, None) => (node.index + 1..self.end_of(from), Some(1)),
            (Axis::FollowingSibling, None) => {
                (self.end_of(from)..tree.subtree_end(tree.parent(node)?), Some(0))
            }
            (Axis::PrecedingSibling, None) => (tree.parent(node)?.index + 1..node.index, Some(0)),
            _ => return None,
        };
        (range.end - range.start >= LONG).then(|| {
            let level = level.map(|below| tree.depth(node.index) + below);
            Stretch { range, level, is_reversed: axis.is_reverse() }
        })
    }

    /// A long axis in its own order, cut so as to leave out the ancestors that pass the test.
    pub fn long_stretches(&self, step: &Step, from: Item) -> Option<Vec<Stretch>> {
        let mut rest = self.long_stretch(step.axis, from)?;
        let mut parts = Vec::new();
        if step.axis == Axis::Preceding {
            let ancestors =
                std::iter::successors(self.tree.parent(from.node), |&node| self.tree.parent(node));
            for ancestor in ancestors.filter(|&node| self.passes(step.test, node.into())) {
                parts.push(Stretch { range: ancestor.index + 1..rest.range.end, ..rest.clone() });
                rest.range.end = ancestor.index;
            }
        }
        parts.push(rest);
        Some(parts)
    }

    /// How many nodes of these stretches pass the test.
    pub fn count_in(&self, stretches: &[Stretch], test: TestId) -> u64 {
        let selection = Some(&self.matchers[test].nodes);
        stretches.iter().map(|stretch| self.tree.order().count(stretch, selection)).sum()
    }

    /// The node at `position`, from 0, among those of these stretches that pass the test.
    pub fn nth_in(&self, stretches: &[Stretch], test: TestId, mut position: u64) -> Option<Item> {
        let selection = Some(&self.matchers[test].nodes);
        let skip = |stretch| self.tree.order().skip(stretch, selection, &mut position);
        stretches.iter().find_map(skip).map(Item::from)
    }

    /// The next item after `last` that passes the test, unless the axis cannot be counted.
    #[cold]
    fn leap(&self, step: &Step, from: Item, last: Item) -> Option<Option<Item>> {
        let mut rest = self.long_stretch(step.axis, from)?;
        if rest.is_reversed {
            rest.range.end = last.node.index
        } else {
            rest.range.start = last.node.index + 1
        }
        Some(self.nth_in(&[rest], step.test, 0))
    }

    /// The next item on the axis that passes the test.
    pub fn advance(&self, step: &Step, walk: &mut Walk) -> Result<Option<Item>> {
        let (from, mut next, end) = match *walk {
            Walk::Ended => return Ok(None),
            Walk::Listed(ref mut items) => return Ok(items.next()),
            Walk::After(from, last, end) => (from, self.next_on(step.axis, last, end), end),
            Walk::From(from) => match self.first_on(step.axis, from) {
                Some((first, end)) => (from, Some(first), end),
                None => (from, None, 0),
            },
        };
        let mut passed = 0;
        while let Some(item) = next {
            self.visit(1)?;
            let is_ancestor =
                || step.axis == Axis::Preceding && self.end_of(item) > from.node.index;
            if self.passes(step.test, item) && !is_ancestor() {
                *walk = Walk::After(from, item, end);
                return Ok(next);
            }
            passed += 1;
            let leapt = (passed % LONG == 0).then(|| self.leap(step, from, item)).flatten();
            next = leapt.unwrap_or_else(|| self.next_on(step.axis, item, end));
        }
        *walk = Walk::Ended;
        Ok(None)
    }
}
