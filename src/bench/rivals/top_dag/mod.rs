//! The top DAG of Bille, Gørtz, Landau and Weimann (arXiv:1304.5702): O(log nodes) a step.
//!
//! A *cluster* is a connected set of edges that touches the rest of the tree at its top node and at
//! one more node at most, its *bottom*. It is one edge, or two clusters side by side, or one below
//! the other's bottom. A node is the stack of the clusters that hold the edge from its parent. A step
//! climbs to the cluster that joins that edge with the neighbour's, and descends into its other part.

mod build;

use super::{Mark, Rival};
use crate::NodeKind;
use crate::bench::walks::Steps;
use crate::support::id::heap_bytes;
use crate::tree::LabelId;

/// What a cluster is made of.
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Edge,
    Stacked,
    /// Side by side, with the bottom, if there is one, in the first part.
    Beside,
    BesideBottomSecond,
}

/// The low bits are the shape. The others are an edge's mark and whether it has a bottom, or else a merged
/// cluster's number. So a descent takes one load a level, and a climb reads only the stack.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Cluster(u32);

impl Cluster {
    const SHAPE_BITS: u32 = 2;

    /// The edge into a node.
    fn edge(mark: Mark, has_bottom: bool) -> Self {
        Self((mark.0 << 1 | u32::from(has_bottom)) << Self::SHAPE_BITS)
    }

    fn merged(number: usize, shape: Shape) -> Self {
        Self((number as u32) << Self::SHAPE_BITS | shape as u32)
    }

    #[inline(always)]
    fn is(self, shape: Shape) -> bool {
        self.0 % (1 << Self::SHAPE_BITS) == shape as u32
    }

    #[inline(always)]
    fn is_beside(self) -> bool {
        self.0 & Shape::Beside as u32 != 0
    }

    #[inline(always)]
    fn number(self) -> usize {
        (self.0 >> Self::SHAPE_BITS) as usize
    }

    #[inline(always)]
    fn mark(self) -> Mark {
        Mark(self.0 >> (Self::SHAPE_BITS + 1))
    }

    #[inline(always)]
    fn has_bottom(self) -> bool {
        self.number() % 2 == 1
    }
}

pub struct TopDag {
    /// The upper or left part of each merged cluster, and its other.
    parts: Vec<[Cluster; 2]>,
    /// All edges, with one more into the document node.
    root: Cluster,
    height: usize,
}

impl Rival for TopDag {
    type Walker<'a> = Walker<'a>;

    fn walker(&self) -> Walker<'_> {
        let stack = vec![Level { cluster: self.root, is_second: false }; self.height].into();
        let mut walker = Walker { parts: &self.parts, stack, len: 0, edge: self.root };
        walker.descend(0, self.root, |_| false);
        walker
    }

    fn label(walker: &Walker<'_>) -> LabelId {
        walker.edge.mark().label()
    }

    fn edges(&self) -> u64 {
        2 * self.parts.len() as u64
    }

    fn heap_bytes(&self) -> usize {
        heap_bytes(&self.parts)
    }
}

/// A merged cluster, and which of its parts holds the walker's edge.
#[derive(Clone, Copy)]
struct Level {
    cluster: Cluster,
    is_second: bool,
}

#[derive(Clone)]
pub struct Walker<'a> {
    parts: &'a [[Cluster; 2]],
    stack: Box<[Level]>,
    len: usize,
    edge: Cluster,
}

impl Walker<'_> {
    #[inline(always)]
    fn descend(
        &mut self,
        mut len: usize,
        mut cluster: Cluster,
        takes_second: impl Fn(Cluster) -> bool,
    ) {
        while !cluster.is(Shape::Edge) {
            let is_second = takes_second(cluster);
            self.stack[len] = Level { cluster, is_second };
            len += 1;
            cluster = self.parts[cluster.number()][usize::from(is_second)];
        }
        (self.len, self.edge) = (len, cluster);
    }

    /// Climbs to the first level that `stops`. If that `joins`, descends into its other part.
    #[inline(always)]
    fn cross(
        &mut self,
        stops: impl Fn(Level) -> bool,
        joins: impl Fn(Cluster) -> bool,
        takes_second: impl Fn(Cluster) -> bool,
    ) -> bool {
        let stop = self.stack[..self.len].iter().rposition(|&level| stops(level));
        let Some(at) = stop.filter(|&at| joins(self.stack[at].cluster)) else { return false };
        let level = &mut self.stack[at];
        level.is_second = !level.is_second;
        let other = self.parts[level.cluster.number()][usize::from(level.is_second)];
        self.descend(at + 1, other, takes_second);
        true
    }
}

impl Steps for Walker<'_> {
    #[inline(always)]
    fn first_child(&mut self) -> bool {
        let is_above = |level: Level| level.cluster.is(Shape::Stacked) & !level.is_second;
        self.edge.has_bottom() && self.cross(is_above, |_| true, |_| false)
    }

    #[inline(always)]
    fn next_sibling(&mut self) -> bool {
        let is_left_or_below = |level: Level| level.cluster.is_beside() != level.is_second;
        self.cross(is_left_or_below, Cluster::is_beside, |_| false)
    }

    #[inline(always)]
    fn parent(&mut self) -> bool {
        let is_below = |level: Level| level.cluster.is(Shape::Stacked) & level.is_second;
        self.cross(is_below, |_| true, |cluster| !cluster.is(Shape::Beside))
    }

    #[inline(always)]
    fn previous_sibling(&mut self) -> bool {
        self.cross(|level| level.is_second, Cluster::is_beside, Cluster::is_beside)
    }

    #[inline(always)]
    fn kind(&self) -> NodeKind {
        self.edge.mark().kind()
    }
}
