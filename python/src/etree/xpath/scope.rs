//! Keeping a query from the nodes that it must not see: those that were cleared or removed, and those
//! outside the element that stands as the root. The library's queries see the whole document.

use crate::etree::UsageError;
use crate::etree::changes::Changes;
use crate::etree::rewrite::rewrite;
use crate::etree::tree::{Excerpt, Tree};
use crate::lock;
use gramtree::Reach;
use gramtree::{Match, Node};
use pyo3::prelude::*;
use std::sync::Arc;

/// The subtree that a query may see.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    tree: &'a Tree,
    top: Node<'a>,
    /// Whether the top is a detached node that the query may leave.
    is_adrift: bool,
    /// Whether the query's results on the whole document are right once [`Scope::holds`] has sifted them.
    pub can_sift: bool,
}

impl<'a> Scope<'a> {
    /// `None` if the query can see nothing that it must not. With `is_root`, the context stands as the
    /// root element of a document.
    pub fn of(tree: &'a Tree, context: Node<'a>, is_root: bool, reach: Reach) -> Option<Self> {
        let family = &tree.family;
        let top = if reach.stays_below || (is_root && context.parent_element().is_some()) {
            context
        } else if family.changes.is_some() {
            family.ancestors(context).last()?
        } else {
            return None;
        };
        let holds_all_in_reach = reach.stays_below || top.is_root();
        // An element that has been cleared has no children, so the ancestors still have their attributes.
        let in_sight = if reach.sees_only_start_tags_above { context } else { top };
        if holds_all_in_reach && !family.is_changed(in_sight) {
            return None;
        }
        let can_sift = reach.plain_path.is_some_and(|path| {
            (holds_all_in_reach || path.only_climbs)
                && !(path.tests_attribute && family.is_cleared(context))
        });
        let is_adrift = !holds_all_in_reach && !is_root && tree.copied_root != Some(top.index());
        Some(Self { tree, top, is_adrift, can_sift })
    }

    /// Whether a node of the whole document is still there, within the scope.
    pub fn holds(&self, found: &Match) -> bool {
        let family = &self.tree.family;
        let is_within = |node: Node| family.ancestors(node).any(|above| above == self.top);
        let is_intact = |element: Node| !family.is_cleared(element) && is_within(element);
        match found.node() {
            None => is_intact(found.owner()),
            Some(text) if text.is_text() => match text.prev_sibling() {
                Some(before) => !family.is_cleared(text) && is_within(before),
                None => text.parent().is_some_and(is_intact),
            },
            Some(node) => is_within(node),
        }
    }

    /// Copies what the query may see, unless the last copy is still right.
    pub fn excerpt(&self, py: Python) -> PyResult<Arc<Excerpt>> {
        if self.is_adrift {
            return Err(UsageError::new_err(
                "this XPath looks outside an element that clear(), remove() or del has detached; \
                 evaluate it before that, or on a copy",
            ));
        }
        // A copy of all that is still to come, made anew for each record, would take quadratic time.
        let element = if self.top.is_root() { self.tree.document.root_element() } else { None };
        let is_unfinished = |changes: &Changes| {
            changes.have_touched(self.top) && !changes.have_passed(element.unwrap_or(self.top))
        };
        if self.tree.family.changes.as_ref().is_some_and(is_unfinished) {
            return Err(UsageError::new_err(
                "this XPath could see what clear(), remove() or del has taken from an element that \
                 iterparse has not finished; use find() or a plain path such as ../a/@b, or leave \
                 out the clearing, which frees no memory here",
            ));
        }
        let Self { tree, top, .. } = *self;
        let key = (top.index(), tree.family.changes.as_ref().map_or(0, Changes::version));
        if let Some(last) = lock(&tree.last_excerpt).as_ref().filter(|last| last.key == key) {
            return Ok(last.clone());
        }
        let mut origins = vec![0];
        let nodes = tree.family.subtree(top).filter(|node| !node.is_root());
        let nodes = nodes.inspect(|node| origins.push(node.index()));
        let document = rewrite(py, tree, "", nodes, |_| 0)?;
        Ok(lock(&tree.last_excerpt).insert(Arc::new(Excerpt { key, document, origins })).clone())
    }
}
