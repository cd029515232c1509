//! The trunk, which ties the segments of a large tree together.
//!
//! A *segment* is a stretch of document order with rules of its own. The *trunk* is the first node of
//! each segment with all its ancestors. What lies between two of those is *runs* of siblings, each with
//! everything below it. A run is one nonterminal, whose parameter, if it has one, is the next sibling.
//! So the trunk is the start rule of one grammar for the whole tree, and the segments hold all other rules.
//!
//! With `<r><a/><b/><c><d/><e/></c><f/></r>` cut before `d`, the trunk is `r`, `c` and `d`:
//!
//! | Segment | Its items | Its runs |
//! |---|---|---|
//! | 0 | the document node, `r`, a run, `c` | `a b`, with a next sibling |
//! | 1 | `d`, a run, a run | `e`; `f` |
//!
//! A segment is worked on as a small tree of its own, which `assemble` makes: the ancestors of its first
//! node, its own nodes, and the first node of the next segment. The borrowed nodes are *stand-ins*. They
//! give every node its true depth, and put each edge of the whole tree into at least one segment.
//!
//! A tree of one segment needs none of this. Its last rule is its start rule, and its trunk has no items.

mod assemble;
mod coding;
mod labels;

pub(crate) use assemble::Placement;
pub(crate) use labels::{LabelFilter, SegmentLabels};

use super::{RawNode, Terminal};
use crate::support::id::{heap_bytes, id};
use crate::{Error, Result};
use std::ops::Range;

id!(SegmentId);
id!(
    /// A node of the trunk. They are numbered in document order.
    TrunkId
);

/// A segment has at most so many nodes, unless it is the only one.
const MOST_NODES: u64 = 1 << 32;

/// Whether a segment of so many nodes may end before a node at this depth. Each ancestor of that node
/// becomes a stand-in, so the bound keeps the trunk and the stand-ins few beside the nodes.
pub(crate) fn may_cut(nodes: u64, depth: u64) -> bool {
    depth <= (nodes / 8).max(1024)
}

/// A symbol of the start rule.
#[derive(Clone, Copy)]
pub(crate) enum TrunkItem {
    Node(Terminal),
    Run(Run),
}

/// Siblings that follow each other in one segment, with all that is below them.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Run {
    pub nodes: u64,
    pub siblings: u64,
    /// Whether the last of them has a next sibling.
    pub has_next: bool,
}

/// What is known of a segment without reading it.
pub(crate) struct Segment {
    pub nodes: Range<u64>,
    pub least_depth: u64,
    /// How many of its nodes have the least depth.
    pub shallowest: u64,
    pub labels: SegmentLabels,
    items: Range<usize>,
    first: TrunkId,
}

/// A node of the trunk. Its edges lie in up to three segments, which are named here.
pub(crate) struct TrunkNode {
    pub raw: RawNode,
    pub has_previous: bool,
    /// The segment that has the edge from its previous sibling.
    pub arrival: SegmentId,
    /// The segment that it belongs to, which has the edge to its first child.
    pub home: SegmentId,
    /// The segment in which its subtree ends, which has the edges to its last child and next sibling.
    pub end: SegmentId,
    parent: Option<TrunkId>,
}

pub(crate) struct Trunk {
    items: Vec<TrunkItem>,
    nodes: Vec<TrunkNode>,
    segments: Vec<Segment>,
    /// No node lies deeper. It is not known for a tree of one segment.
    deepest: Option<u64>,
}

impl Trunk {
    /// The trunk of a tree that has all its nodes in one segment.
    pub fn of_one_segment(nodes: u64) -> Self {
        let only = Segment {
            nodes: 0..nodes,
            least_depth: 0,
            shallowest: 1,
            labels: SegmentLabels::unknown(),
            items: 0..0,
            first: TrunkId::default(),
        };
        Self { items: Vec::new(), nodes: Vec::new(), segments: vec![only], deepest: None }
    }

    /// Checks that the items are a tree. Each of the `outlines` is a segment's count of items, and its
    /// labels. Linear in the items.
    pub fn new(
        items: Vec<TrunkItem>,
        outlines: Vec<(usize, SegmentLabels)>,
        deepest: u64,
    ) -> Result<Self> {
        let mut trunk =
            Self { items, nodes: Vec::new(), segments: Vec::new(), deepest: Some(deepest) };
        let mut path = OpenPath::default();
        for (count, labels) in outlines {
            trunk.add_segment(count, labels, &mut path).ok_or_else(not_a_tree)?;
        }
        if path.is_whole && trunk.segments.len() > 1 { Ok(trunk) } else { Err(not_a_tree()) }
    }

    fn add_segment(
        &mut self,
        count: usize,
        labels: SegmentLabels,
        path: &mut OpenPath,
    ) -> Option<()> {
        let id = SegmentId::new(self.segments.len());
        let before = self.segments.last();
        let start = before.map_or(0, |before| before.nodes.end);
        let first_item = before.map_or(0, |before| before.items.end);
        let mut segment = Segment {
            nodes: start..start,
            least_depth: u64::MAX,
            shallowest: 0,
            labels,
            items: first_item..first_item + count,
            first: TrunkId::new(self.nodes.len()),
        };
        if !matches!(self.items[segment.items.clone()].first()?, TrunkItem::Node(_)) {
            return None;
        }
        for place in segment.items.clone() {
            let depth = Some(path.nodes.len() as u64).filter(|_| !path.is_whole)?;
            let run = match self.items[place] {
                TrunkItem::Run(run) => run,
                TrunkItem::Node(terminal) => {
                    let is_later_start = place == first_item && id.0 > 0;
                    self.nodes.push(TrunkNode {
                        raw: RawNode { index: segment.nodes.end, terminal },
                        has_previous: path.has_previous,
                        arrival: SegmentId(id.0 - u32::from(is_later_start)),
                        home: id,
                        end: id,
                        parent: path.nodes.last().copied(),
                    });
                    segment.labels.filter.add(terminal.label());
                    Run { nodes: 1, siblings: 1, has_next: terminal.has_next() }
                }
            };
            match self.items[place] {
                TrunkItem::Node(terminal) if terminal.has_child() => {
                    path.nodes.push(TrunkId::new(self.nodes.len() - 1));
                    path.has_previous = false;
                }
                _ => path.pass(run.has_next, &mut self.nodes, id),
            }
            if !(1..=MOST_NODES).contains(&run.nodes) || !(1..=run.nodes).contains(&run.siblings) {
                return None;
            }
            segment.nodes.end = segment.nodes.end.checked_add(run.nodes)?;
            if depth < segment.least_depth {
                segment.least_depth = depth;
                segment.shallowest = 0;
            }
            segment.shallowest += run.siblings * u64::from(depth == segment.least_depth);
            self.deepest = self.deepest.max(Some(depth + u64::from(run.nodes > run.siblings)));
        }
        let len = segment.nodes.end - start;
        self.segments.push(segment);
        (len <= MOST_NODES && may_cut(len, path.nodes.len() as u64)).then_some(())
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = SegmentId> + ExactSizeIterator + use<> {
        (0..self.segments.len()).map(SegmentId::new)
    }

    pub fn is_one_segment(&self) -> bool {
        self.segments.len() == 1
    }

    #[inline]
    pub fn segment(&self, id: SegmentId) -> &Segment {
        &self.segments[id.index()]
    }

    /// The segment of the node at `index`, which must exist.
    #[inline]
    pub fn segment_at(&self, index: u64) -> SegmentId {
        SegmentId::new(self.segments[1..].partition_point(|later| later.nodes.start <= index))
    }

    pub fn node(&self, id: TrunkId) -> &TrunkNode {
        &self.nodes[id.index()]
    }

    /// How many nodes the whole tree has.
    pub fn len(&self) -> u64 {
        self.segments[self.segments.len() - 1].nodes.end
    }

    pub fn deepest(&self) -> Option<u64> {
        self.deepest
    }

    /// The symbols of the start rule, if there are several segments.
    pub fn items(&self) -> &[TrunkItem] {
        &self.items
    }

    pub fn items_of(&self, id: SegmentId) -> &[TrunkItem] {
        &self.items[self.segment(id).items.clone()]
    }

    /// The ancestors of a segment's first node from the root down, and then that node. Each of them
    /// stands in one segment's tree more than its own. There are none for the first segment.
    pub fn stand_ins(&self, id: SegmentId) -> Vec<TrunkId> {
        let first = Some(self.segment(id).first).filter(|_| id.0 > 0);
        let mut path: Vec<TrunkId> =
            std::iter::successors(first, |&node| self.node(node).parent).collect();
        path.reverse();
        path
    }

    pub fn heap_bytes(&self) -> usize {
        heap_bytes(&self.items) + heap_bytes(&self.nodes) + heap_bytes(&self.segments)
    }
}

fn not_a_tree() -> Error {
    Error::damaged("the trunk is not a tree")
}

/// The ancestors of the next item, while the items are read in order.
#[derive(Default)]
struct OpenPath {
    nodes: Vec<TrunkId>,
    /// Whether the next item has a previous sibling.
    has_previous: bool,
    /// Whether the root has ended.
    is_whole: bool,
}

impl OpenPath {
    /// Goes past a whole subtree, and past the ancestors that end with it in this segment.
    fn pass(&mut self, mut has_next: bool, nodes: &mut [TrunkNode], segment: SegmentId) {
        while !has_next && let Some(ended) = self.nodes.pop() {
            nodes[ended.index()].end = segment;
            has_next = nodes[ended.index()].raw.terminal.has_next();
        }
        self.has_previous = true;
        self.is_whole = !has_next;
    }
}
