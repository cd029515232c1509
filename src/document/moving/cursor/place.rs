//! Which segment a cursor is in, and how it gets to another.

use crate::document::moving::index::{Index, Indexes, segment_of_edge};
use crate::document::moving::tree::Tree;
use crate::engine::{Derivation, Direction, Engine, Internal};
use crate::hr::VertexId;
use crate::tree::{RawNode, SegmentId};
use std::sync::Arc;

/// One of the five steps, taken without an index.
pub(super) type Search = fn(&Tree, RawNode) -> Option<RawNode>;

pub(super) struct Place<E> {
    current: Current<E>,
    /// The index of the segment that the cursor was in before. It stays alive whatever the cache drops.
    left: Option<Arc<Index<E>>>,
}

enum Current<E> {
    Indexed(Arc<Index<E>>),
    /// An index would pass its limit, so the cursor moves as a [`Node`](crate::Node) does. Its walker is
    /// then in the engine of labels, all of whose edges lie elsewhere.
    Searched(RawNode),
}

impl<E> Clone for Place<E> {
    fn clone(&self) -> Self {
        let current = match &self.current {
            Current::Indexed(index) => Current::Indexed(index.clone()),
            Current::Searched(raw) => Current::Searched(*raw),
        };
        Self { current, left: self.left.clone() }
    }
}

impl<E: Engine> Place<E> {
    /// The place of the document node, and a derivation there.
    pub fn root(tree: &Tree, indexes: &Indexes<E>) -> (Self, E::Derivation) {
        let (derivation, current) = match indexes.get(tree, SegmentId::default()) {
            Ok(index) => (index.engine.derivation(), Current::Indexed(index.into_owned())),
            Err(_) => (indexes.of_labels(tree).derivation(), Current::Searched(RawNode::ROOT)),
        };
        (Self { current, left: None }, derivation)
    }

    /// The node, if the cursor has no index.
    #[inline(always)]
    pub fn searched(&self) -> Option<RawNode> {
        if let Current::Searched(raw) = self.current { Some(raw) } else { None }
    }

    /// The position in document order of the node at a vertex. O(height).
    pub fn index(&self, derivation: &E::Derivation, vertex: Internal) -> u64 {
        match &self.current {
            Current::Indexed(index) => {
                index.placement.global(index.working.positions().index(derivation, vertex))
            }
            Current::Searched(raw) => raw.index,
        }
    }

    /// Takes the derivation to the start graph of a segment's index, and gives that index if there is one.
    fn enter(
        &mut self,
        tree: &Tree,
        indexes: &Indexes<E>,
        derivation: &mut E::Derivation,
        segment: SegmentId,
    ) -> Option<&Index<E>> {
        let Current::Indexed(current) = &mut self.current else { return None };
        if current.segment != segment {
            let is_onward =
                |left: SegmentId| segment.0 == left.0 + 2 && current.segment.0 == left.0 + 1;
            let index = match self.left.take() {
                Some(left) if left.segment == segment => left,
                Some(left) if is_onward(left.segment) => {
                    indexes.get_onward(tree, segment, current).ok()?.into_owned()
                }
                _ => indexes.get(tree, segment).ok()?.into_owned(),
            };
            index.engine.take_over(derivation);
            self.left = Some(std::mem::replace(current, index));
        }
        derivation.restart();
        Some(current)
    }

    fn go_without_index(
        &mut self,
        tree: &Tree,
        indexes: &Indexes<E>,
        derivation: &mut E::Derivation,
        raw: RawNode,
    ) -> Internal {
        if self.searched().is_none() {
            indexes.of_labels(tree).take_over(derivation);
        }
        self.current = Current::Searched(raw);
        Internal::of(VertexId(raw.label().0))
    }

    /// Goes to the node at `index`, which must exist, and gives its vertex.
    pub fn seek(
        &mut self,
        tree: &Tree,
        indexes: &Indexes<E>,
        derivation: &mut E::Derivation,
        index: u64,
    ) -> Internal {
        match self.enter(tree, indexes, derivation, tree.order().trunk().segment_at(index)) {
            Some(entered) => {
                entered.working.positions().seek(derivation, entered.placement.local(index))
            }
            None => self.go_without_index(tree, indexes, derivation, tree.node_at(index)),
        }
    }

    /// Takes a step along an edge that lies elsewhere, if there is one, and gives the vertex reached.
    #[cold]
    #[inline(never)]
    pub fn step_elsewhere(
        &mut self,
        tree: &Tree,
        indexes: &Indexes<E>,
        derivation: &mut E::Derivation,
        vertex: Internal,
        direction: Direction,
        search: Search,
    ) -> Option<Internal> {
        let from = match &self.current {
            Current::Searched(raw) => *raw,
            Current::Indexed(index) => {
                let trunk = tree.order().trunk();
                let node = index.trunk_node(vertex);
                let segment = segment_of_edge(trunk, node, direction).expect("the entry says so");
                if let Some(entered) = self.enter(tree, indexes, derivation, segment) {
                    let codes = derivation.table().codes().clone();
                    let reached = derivation.step(&codes, entered.vertex_of(node), direction);
                    return Some(reached.ok().expect("the edge lies in this segment"));
                }
                trunk.node(node).raw
            }
        };
        Some(self.go_without_index(tree, indexes, derivation, search(tree, from)?))
    }
}
