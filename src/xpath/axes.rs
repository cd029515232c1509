//! The nodes along an axis that pass a node test.

use super::ast::{Axis, Step};
use super::eval::Evaluator;
use crate::Cursor;
use crate::tree::{LabelId, Scan};
use crate::xml::Role;

/// A node or an attribute. The order is document order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Item {
    pub index: u64,
    /// Which of the element's attributes it is.
    pub attribute: Option<u32>,
    pub label: LabelId,
}

impl Item {
    pub const ROOT: Self = Self::node(0, LabelId(0));

    pub const fn node(index: u64, label: LabelId) -> Self {
        Self { index, attribute: None, label }
    }
}

/// A cursor that knows where it is, so that going on from there takes no seek.
pub(super) struct Navigator<'a> {
    cursor: Cursor<'a>,
    at: Option<u64>,
}

impl<'a> Navigator<'a> {
    pub fn new(cursor: Cursor<'a>) -> Self {
        Self { cursor, at: None }
    }

    /// The cursor on this node, to be moved at will.
    #[inline]
    pub fn from(&mut self, index: u64) -> &mut Cursor<'a> {
        if self.at.take() != Some(index) {
            self.cursor.goto_index(index);
        }
        &mut self.cursor
    }

    /// The cursor where it stands, to be moved at will.
    #[inline]
    pub fn moving(&mut self) -> &mut Cursor<'a> {
        self.at = None;
        &mut self.cursor
    }

    #[inline]
    pub fn item(&mut self) -> Item {
        Item::node(*self.at.insert(self.cursor.index()), self.cursor.label())
    }
}

/// The rest of a forward axis. It holds indexes and no cursor, so a million can wait at once.
pub(super) enum Walk<'a> {
    Ended,
    ChildrenOf(u64),
    SiblingsAfter(u64),
    Before(u64, Scan<'a>),
    AttributesFrom(Item, u32),
    Listed(std::vec::IntoIter<Item>),
    Only(Item),
}

impl<'a> Evaluator<'a> {
    #[inline]
    pub fn passes(&self, step: &Step, item: Item) -> bool {
        let matcher = &self.matchers[step.test];
        match self.attribute_spec(item) {
            Some(spec) => matcher.accepts_attribute(self.packed.labels(), spec.name),
            None => matcher.nodes[item.label.index()],
        }
    }

    /// The index where the `following` axis of an item begins.
    pub fn end_of(&self, item: Item) -> u64 {
        if item == Item::ROOT {
            self.packed.node_count()
        } else if item.attribute.is_none() && self.may_have_children(item) {
            self.navigator.borrow_mut().from(item.index).subtree_end()
        } else {
            item.index + 1
        }
    }

    fn may_have_children(&self, item: Item) -> bool {
        matches!(self.packed.labels().get(item.label).role, Role::Document | Role::Element)
    }

    fn range(&self, start: u64, end: u64) -> Walk<'a> {
        if start < end {
            Walk::Before(end, self.packed.indexed_outline().scan(start))
        } else {
            Walk::Ended
        }
    }

    /// Begins a forward axis.
    #[inline]
    pub fn walk(&self, step: &Step, from: Item) -> Walk<'a> {
        match (step.axis, from.attribute) {
            (Axis::Following, _) => self.range(self.end_of(from), self.packed.node_count()),
            (Axis::Itself, _) | (Axis::DescendantOrSelf, Some(_)) if self.passes(step, from) => {
                Walk::Only(from)
            }
            (Axis::Attribute, None) => Walk::AttributesFrom(from, 0),
            (Axis::Child, None) if self.may_have_children(from) => Walk::ChildrenOf(from.index),
            (Axis::Descendant, None) => self.range(from.index + 1, self.end_of(from)),
            (Axis::DescendantOrSelf, None) => self.range(from.index, self.end_of(from)),
            (Axis::FollowingSibling, None) => Walk::SiblingsAfter(from.index),
            _ => Walk::Ended,
        }
    }

    #[inline]
    pub fn advance(
        &self,
        step: &Step,
        walk: &mut Walk<'a>,
        navigator: &mut Navigator<'a>,
    ) -> Option<Item> {
        let matcher = &self.matchers[step.test];
        match walk {
            Walk::Ended => None,
            Walk::Only(item) => Some(*item).inspect(|_| *walk = Walk::Ended),
            Walk::Listed(items) => items.next(),
            Walk::Before(end, scan) => {
                let holders = || {
                    self.packed
                        .indexed_outline()
                        .segments_with(|label| matcher.nodes[label.index()])
                };
                let (index, label) =
                    scan.find_label(&matcher.nodes, matcher.segments.get_or_init(holders), *end)?;
                Some(Item::node(index, label))
            }
            Walk::AttributesFrom(element, next) => {
                let candidates = *next..self.packed.attributes(element.label).len() as u32;
                let mut items =
                    candidates.map(|position| Item { attribute: Some(position), ..*element });
                let found = items.find(|&item| self.passes(step, item))?;
                *next = found.attribute? + 1;
                Some(found)
            }
            Walk::ChildrenOf(index) | Walk::SiblingsAfter(index) => {
                let cursor = navigator.from(*index);
                let mut moved = if matches!(walk, Walk::ChildrenOf(_)) {
                    cursor.goto_first_child()
                } else {
                    cursor.goto_next_sibling()
                };
                while moved && !matcher.nodes[cursor.label().index()] {
                    moved = cursor.goto_next_sibling();
                }
                let item = moved.then(|| navigator.item())?;
                *walk = Walk::SiblingsAfter(item.index);
                Some(item)
            }
        }
    }
}

/// A reverse axis, nearest node first, before any node test.
pub(super) struct ReverseWalk<'n, 'a> {
    axis: Axis,
    navigator: &'n mut Navigator<'a>,
    /// The items to give before the first move, the first one last.
    given: [Option<Item>; 2],
    has_ended: bool,
    /// On the preceding axis, how far below the context's ancestors the cursor is.
    depth: u64,
}

impl<'n, 'a> ReverseWalk<'n, 'a> {
    pub fn new(axis: Axis, from: Item, navigator: &'n mut Navigator<'a>) -> Self {
        navigator.from(from.index);
        let goes_up = matches!(axis, Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf);
        let owner = from.attribute.filter(|_| goes_up).map(|_| Item { attribute: None, ..from });
        let given = [owner, (axis == Axis::AncestorOrSelf).then_some(from)];
        let has_ended =
            from.attribute.is_some() && matches!(axis, Axis::Parent | Axis::PrecedingSibling);
        Self { axis, navigator, given, has_ended, depth: 0 }
    }

    fn goto_preceding(&mut self) -> bool {
        let cursor = &mut self.navigator.cursor;
        while !cursor.goto_previous_sibling() {
            if !cursor.goto_parent() {
                return false;
            }
            if self.depth > 0 {
                self.depth -= 1;
                return true;
            }
        }
        while cursor.goto_last_child() {
            self.depth += 1;
        }
        true
    }

    /// The next item that is given, or whose label is `wanted`.
    pub fn next(&mut self, wanted: impl Fn(LabelId) -> bool) -> Option<Item> {
        if let Some(item) = self.given.iter_mut().rev().find_map(Option::take) {
            return Some(item);
        }
        while !self.has_ended {
            self.navigator.at = None;
            let moved = match self.axis {
                Axis::Preceding => self.goto_preceding(),
                Axis::PrecedingSibling => self.navigator.cursor.goto_previous_sibling(),
                _ => self.navigator.cursor.goto_parent(),
            };
            self.has_ended = !moved || self.axis == Axis::Parent;
            if moved && wanted(self.navigator.cursor.label()) {
                return Some(self.navigator.item());
            }
        }
        None
    }
}
