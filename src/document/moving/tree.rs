//! An open tree, and moving about in it without an engine.
//!
//! Each move is tried in the page at hand, where it is a lookup. If the answer lies outside, or the
//! page is not worth reading, it is a search of the grammar's [`Order`](crate::tree::Order).

use super::page::{MOST_LINKS, Page, PageNodes};
use crate::document::Origin;
use crate::document::values::reader::ValueReader;
use crate::store::Store;
use crate::support::cache::{Shelf, Shelved};
use crate::tree::{BatchCuts, LabelId, RawNode, SegmentId, Selection, Stretch};
use crate::{NodeKind, Options};
use std::cell::{RefCell, RefMut};
use std::ops::Deref;
use std::path::Path;
use thread_local::ThreadLocal;

/// What each segment's labels hold is kept in so many bytes.
const CONTENTS_BYTES: usize = 4 << 20;

/// The children of all nodes of a segment with some label.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Content {
    Nothing,
    /// At most one, which is a text with this label.
    Text(LabelId),
    Other,
}

pub(crate) struct Tree {
    pub store: Store,
    pub origin: Origin,
    pub max_index_bytes: u64,
    /// Whether the user has set that.
    pub bounds_index: bool,
    /// The budget for the indexes of its segments.
    pub index_room: usize,
    pub threads: usize,
    pub batches: BatchCuts,
    contents: Shelf<Vec<Content>>,
    readers: ThreadLocal<RefCell<ValueReader>>,
}

/// A tree is its store, and what has been worked out to move about in that.
impl Deref for Tree {
    type Target = Store;

    #[inline]
    fn deref(&self) -> &Store {
        &self.store
    }
}

impl Tree {
    pub fn new(store: Store, origin: Origin, path: Option<&Path>, options: &Options) -> Self {
        Self {
            origin,
            max_index_bytes: options.max_index_bytes,
            bounds_index: options.bounds_index,
            index_room: options.segment_rooms().indexes,
            threads: options.thread_count(),
            batches: BatchCuts::new(store.order.trunk()),
            contents: Shelf::new(store.order.trunk().ids().len(), CONTENTS_BYTES),
            readers: ThreadLocal::new(),
            store: store.in_file(path),
        }
    }

    /// The last batch that can hold this node.
    pub fn batch_at(&self, index: u64) -> u64 {
        self.batches.batch_at(self.order().trunk(), index)
    }

    pub fn prepare_for_values(&self) {
        self.store.prepare_for_values(self.threads)
    }

    #[inline]
    pub fn is_ranked(&self) -> bool {
        self.order().is_ranked()
    }

    /// Whether the links of pages hold: they need the terminals' flags and whole depths.
    #[inline]
    pub fn is_paged(&self) -> bool {
        !self.is_ranked() && self.order().deepest() <= u32::MAX.into()
    }

    /// This thread's reader. While it is held, nothing else may read, and none of a user's code may run.
    #[inline(always)]
    pub(in crate::document) fn reader(&self) -> RefMut<'_, ValueReader> {
        self.readers.get().unwrap_or_else(|| self.first_reader()).borrow_mut()
    }

    #[cold]
    fn first_reader(&self) -> &RefCell<ValueReader> {
        self.readers.get_or_default()
    }

    /// The node at `index`, which must exist. If it is not in `page`, `page` becomes the node's page.
    #[inline(always)]
    pub fn node_in(&self, page: &mut PageNodes, index: u64) -> RawNode {
        loop {
            match page.get(index) {
                Some(raw) => return raw,
                None => *page = self.page(index),
            }
        }
    }

    #[cold]
    fn page(&self, index: u64) -> PageNodes {
        self.reader().pages.get(self.order(), index).nodes.clone()
    }

    /// By label, what its nodes in a segment hold. The first call is linear in the segment's grammar.
    pub fn contents(&self, segment: SegmentId) -> Shelved<'_, Vec<Content>> {
        self.contents.get(segment.index(), || {
            let mut contents = vec![Content::Nothing; self.labels().len()];
            self.order().for_each_first_child(segment, |parent, child| {
                let known = &mut contents[parent.label().index()];
                let text = Content::Text(child.label());
                let is_text =
                    self.labels().kind(child.label()) == NodeKind::Text && !child.has_next();
                let agrees = [Content::Nothing, text].contains(known);
                *known = if is_text && agrees { text } else { Content::Other };
            });
            let bytes = size_of_val(&contents[..]);
            (contents, bytes)
        })
    }

    /// What `look` finds in the page that was used last.
    #[inline(always)]
    fn in_current_page<T>(&self, look: impl FnOnce(&Page) -> Option<T>) -> Option<T> {
        look(&self.readers.get()?.try_borrow().ok()?.pages.current)
    }

    /// What `look` finds in the page of the node at `index`, if that is at hand.
    #[inline]
    fn in_page<T>(&self, index: u64, look: impl FnOnce(&mut Page) -> Option<T>) -> Option<T> {
        self.is_paged().then(|| look(self.reader().pages.at_hand(self.order(), index)?))?
    }

    /// The node at `index`, which must exist.
    #[inline(always)]
    pub fn node_at(&self, index: u64) -> RawNode {
        self.in_current_page(|page| page.nodes.get(index))
            .unwrap_or_else(|| self.far_node_at(index))
    }

    #[cold]
    fn far_node_at(&self, index: u64) -> RawNode {
        let near = self.in_page(index, |page| page.nodes.get(index));
        near.unwrap_or_else(|| self.order().locate(index).0)
    }

    pub fn depth(&self, index: u64) -> u64 {
        let near = self.in_page(index, |page| page.with_depths(self.order()).depth(index));
        near.map_or_else(|| self.order().locate(index).1, u64::from)
    }

    #[inline(always)]
    pub fn first_child(&self, node: RawNode) -> Option<RawNode> {
        if node.terminal.has_child() { Some(self.node_at(node.index + 1)) } else { None }
    }

    #[inline(always)]
    pub fn next_sibling(&self, node: RawNode) -> Option<RawNode> {
        if !node.terminal.has_next() && !self.is_ranked() {
            return None;
        }
        let near = self.in_current_page(|page| page.next_sibling(node.index));
        if near.is_some() { near } else { self.far_next_sibling(node) }
    }

    #[cold]
    fn far_next_sibling(&self, node: RawNode) -> Option<RawNode> {
        let linked =
            |page: &mut Page| page.with_next_siblings(self.order()).next_sibling(node.index);
        if let Some(next) = self.in_page(node.index, linked) {
            return Some(next);
        }
        if node.terminal.has_next() && !node.terminal.has_child() {
            return Some(self.node_at(node.index + 1));
        }
        let depth = self.depth(node.index);
        let (after, its_depth) = self.order().after_subtree(node.index, depth)?;
        (its_depth == depth).then_some(after)
    }

    #[inline(always)]
    pub fn parent(&self, node: RawNode) -> Option<RawNode> {
        let near = self.in_current_page(|page| page.parent(node.index));
        if near.is_some() { near } else { self.far_parent(node) }
    }

    #[cold]
    fn far_parent(&self, node: RawNode) -> Option<RawNode> {
        let linked = |page: &mut Page| Some(page.with_parents(self.order()).parent(node.index));
        match self.in_page(node.index, linked) {
            Some(Some(parent)) => Some(parent),
            Some(None) => self.outer_parent(node),
            None => self.order().parent(node.index, self.depth(node.index)),
        }
    }

    /// All the records of a page have one parent, which is so searched for once. The node must be in the
    /// current page.
    fn outer_parent(&self, node: RawNode) -> Option<RawNode> {
        let depth = self.depth(node.index);
        let pages = &mut self.reader().pages;
        let key = (pages.current.start(), depth);
        match &mut pages.outer_parent {
            Some((known, parent)) if *known == key => *parent,
            other => other.insert((key, self.order().parent(node.index, depth))).1,
        }
    }

    /// The last node before `index` that is no deeper than `depth`, if it is that deep.
    fn last_at_depth(&self, index: u64, depth: u64) -> Option<RawNode> {
        let last = index.checked_sub(1)?;
        let climb = |page: &mut Page| {
            let page = page.with_parents(self.order());
            let ancestors =
                std::iter::successors(page.nodes.get(last), |node| page.parent(node.index));
            let with_depth = |node: RawNode| Some((node, u64::from(page.depth(node.index)?)));
            let mut near = ancestors.take(MOST_LINKS).filter_map(with_depth);
            near.find(|&(_, its_depth)| its_depth <= depth)
        };
        let found = self.in_page(last, climb);
        let (node, its_depth) = found.or_else(|| self.order().last_within(index, depth))?;
        (its_depth == depth).then_some(node)
    }

    pub fn previous_sibling(&self, node: RawNode) -> Option<RawNode> {
        self.last_at_depth(node.index, self.depth(node.index))
    }

    pub fn last_child(&self, node: RawNode) -> Option<RawNode> {
        let last = || self.last_at_depth(self.subtree_end(node), self.depth(node.index) + 1);
        node.terminal.has_child().then(last)?
    }

    /// The index that follows the node's subtree.
    #[inline]
    pub fn subtree_end(&self, node: RawNode) -> u64 {
        if !node.terminal.has_child() {
            return node.index + 1;
        }
        if node.index == 0 {
            return self.len();
        }
        let near = self.in_page(node.index, |page| page.subtree_end(self.order(), node));
        near.unwrap_or_else(|| self.order().subtree_end(node.index, self.depth(node.index)))
    }

    pub fn children(&self, parent: RawNode) -> impl Iterator<Item = RawNode> {
        std::iter::successors(self.first_child(parent), |&child| self.next_sibling(child))
    }

    pub fn root_element(&self) -> Option<RawNode> {
        // The trunk mostly has it, and then no segment is entered.
        let trunk = self.order().trunk();
        let open_later =
            trunk.ids().nth(1).map(|second| trunk.stand_ins(second)).unwrap_or_default();
        let first = open_later.get(1).map(|&id| trunk.node(id).raw).filter(|node| node.index == 1);
        if first.is_some_and(|node| self.kind(node) == NodeKind::Element) {
            return first;
        }
        let children = self.children(RawNode::ROOT);
        // A grammar can begin with more comments than can be passed one by one.
        children.take(MOST_LINKS).find(|&node| self.kind(node) == NodeKind::Element).or_else(|| {
            let labels = self.labels();
            let elements = labels.ids().map(|id| labels.kind(id) == NodeKind::Element).collect();
            self.order().nth(&Stretch::all(0..self.len()), Some(&Selection::new(elements)), 0)
        })
    }
}
