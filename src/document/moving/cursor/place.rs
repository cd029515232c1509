//! Where a cursor stands, and how it gets from one segment to another.

use crate::document::moving::index::{Index, Indexes, segment_of_edge};
use crate::document::moving::tree::Tree;
use crate::engine::{Direction, Engine, Stepped, Walker};
use crate::tree::{SegmentId, Spot};
use std::sync::Arc;

pub(super) enum Place<E: Engine> {
    Indexed(E::Walker, Held<E>),
    /// An index would pass its limit, so the cursor moves as a [`Node`](crate::Node) does.
    Searched(Spot),
}

/// The indexes that a cursor keeps alive, whatever the cache drops.
pub(super) struct Held<E> {
    pub current: Arc<Index<E>>,
    /// That of the segment that it was in before.
    left: Option<Arc<Index<E>>>,
}

impl<E: Engine> Clone for Place<E> {
    #[inline]
    fn clone(&self) -> Self {
        match self {
            Self::Indexed(walker, Held { current, left }) => {
                Self::Indexed(walker.clone(), Held { current: current.clone(), left: left.clone() })
            }
            Self::Searched(spot) => Self::Searched(*spot),
        }
    }
}

impl<E: Engine> Place<E> {
    #[inline]
    pub fn root(tree: &Tree, indexes: &Indexes<E>) -> Self {
        match indexes.get(tree, SegmentId::default()) {
            Ok(index) => Self::Indexed(
                index.engine.walker(),
                Held { current: index.into_owned(), left: None },
            ),
            Err(_) => Self::Searched(Spot::ROOT),
        }
    }

    /// Goes to the document node as another segment has it.
    #[cold]
    #[inline(never)]
    pub fn enter(self, tree: &Tree, indexes: &Indexes<E>, segment: SegmentId) -> Self {
        let Self::Indexed(walker, Held { current, left }) = self else { return self };
        let known = left.filter(|left| left.segment == segment);
        match known.map_or_else(|| indexes.get(tree, segment).map(|index| index.into_owned()), Ok) {
            Ok(index) => Self::Indexed(
                index.engine.take_over(walker),
                Held { current: index, left: Some(current) },
            ),
            Err(_) => Self::Searched(Spot::ROOT),
        }
    }

    /// Takes a step from a node of the trunk, along an edge that lies in another segment. `search` takes
    /// the same step without an index.
    #[cold]
    #[inline(never)]
    pub fn step_elsewhere(
        self,
        tree: &Tree,
        indexes: &Indexes<E>,
        direction: Direction,
        search: fn(&Tree, Spot) -> Option<Spot>,
    ) -> Self {
        let Self::Indexed(walker, held) = &self else { return self };
        let trunk = tree.order().trunk();
        let node = held.current.trunk_node(walker.internal());
        let segment = segment_of_edge(trunk, node, direction).expect("the entry says so");
        match self.enter(tree, indexes, segment) {
            Self::Indexed(mut walker, held) => {
                walker.land(held.current.vertex_of(node));
                let stepped = walker.step(direction);
                debug_assert!(stepped == Stepped::Moved);
                Self::Indexed(walker, held)
            }
            Self::Searched(_) => {
                Self::Searched(search(tree, trunk.node(node).spot).expect("the trunk has the edge"))
            }
        }
    }
}
