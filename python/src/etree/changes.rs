//! What `clear`, `remove` and `del` have taken from a document under `iterparse`.
//!
//! The document itself never changes. A node that was removed, or whose parent was cleared, is
//! *detached*: as in lxml it keeps its content and its tail, and has no parent and no siblings.

use super::marks::{BITMAP_NODES, Marks};
use crate::lock;
use foldhash::HashMap;
use gramtree::Node;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

#[derive(Default)]
struct Record {
    /// The elements that were cleared, and the tails that went with them.
    cleared: Marks,
    /// Runs of removed siblings with their tails. No two runs touch. The key is the parent's index
    /// and the run's first, and the value is the index that follows the run.
    removed: BTreeMap<(u64, u64), u64>,
    /// How many children each parent has lost to those runs.
    removed_counts: HashMap<u64, usize>,
    /// How many changes there have been.
    version: u64,
    /// Marks are freed only when they take more bitmaps than this.
    tolerated_bitmaps: usize,
}

impl Record {
    fn run_at(&self, parent: u64, index: u64) -> Option<Range<u64>> {
        let (&(_, start), &end) = self.removed.range((parent, 0)..=(parent, index)).next_back()?;
        (index < end).then_some(start..end)
    }

    fn runs_within(&self, nodes: &Range<u64>) -> impl Iterator<Item = (&(u64, u64), &u64)> {
        self.removed.range((nodes.start, 0)..(nodes.end, 0))
    }
}

#[derive(Default)]
pub struct Changes {
    record: Mutex<Record>,
    /// No node from this index on is cleared or removed, so the record in hand is read with no lock.
    unchanged_from: AtomicU64,
    /// The events have passed all nodes before this index.
    parsed_to: AtomicU64,
}

pub fn subtree_range(node: Node) -> Range<u64> {
    node.index()..node.index() + node.subtree_size()
}

pub fn stored_tail(node: Node) -> Option<Node> {
    node.next_sibling().filter(Node::is_text)
}

/// A node's subtree and its tail.
fn extent(node: Node) -> Range<u64> {
    node.index()..stored_tail(node).map_or_else(|| subtree_range(node).end, |tail| tail.index() + 1)
}

impl Changes {
    /// Whether anything may have happened to this node or to a later one.
    #[inline(always)]
    pub fn may_reach(&self, node: Node) -> bool {
        node.index() < self.unchanged_from.load(Relaxed)
    }

    /// Whether it is an element that was cleared, or a tail that went with one.
    #[inline]
    pub fn is_cleared(&self, node: Node) -> bool {
        self.may_reach(node) && lock(&self.record).cleared.contains(node.index())
    }

    /// The run of removed children that holds this one.
    #[inline]
    pub fn removed_run(&self, parent: Node, child: Node) -> Option<Range<u64>> {
        self.may_reach(child).then(|| lock(&self.record).run_at(parent.index(), child.index()))?
    }

    #[inline]
    pub fn is_detached(&self, parent: Node, child: Node) -> bool {
        self.may_reach(parent) && {
            let record = lock(&self.record);
            record.cleared.contains(parent.index())
                || record.run_at(parent.index(), child.index()).is_some()
        }
    }

    pub fn removed_count(&self, parent: Node) -> usize {
        let count = || lock(&self.record).removed_counts.get(&parent.index()).copied();
        self.may_reach(parent).then(count).flatten().unwrap_or(0)
    }

    /// Whether this subtree has lost anything.
    pub fn have_touched(&self, top: Node) -> bool {
        self.may_reach(top) && {
            let nodes = subtree_range(top);
            let record = lock(&self.record);
            record.runs_within(&nodes).next().is_some()
                || record.cleared.within(nodes).next().is_some()
        }
    }

    pub fn version(&self) -> u64 {
        lock(&self.record).version
    }

    #[inline]
    pub fn pass_to(&self, index: u64) {
        self.parsed_to.store(index, Relaxed);
    }

    /// Whether the events have passed this whole subtree.
    pub fn have_passed(&self, top: Node) -> bool {
        subtree_range(top).end <= self.parsed_to.load(Relaxed)
    }

    pub fn clear(&self, node: Node, keeps_tail: bool) {
        let element = Some(node).filter(Node::is_element);
        let tail = if keeps_tail { None } else { stored_tail(node) };
        let mut record = lock(&self.record);
        record.version += 1;
        for node in element.into_iter().chain(tail) {
            record.cleared.insert(node.index());
            self.unchanged_from.fetch_max(node.index() + 1, Relaxed);
        }
    }

    /// Removes a child that is not detached yet, and gives the run that now holds it.
    pub fn remove(&self, parent: Node, child: Node) -> Range<u64> {
        let parent = parent.index();
        let nodes = extent(child);
        let mut record = lock(&self.record);
        let start = record.run_at(parent, nodes.start - 1).map_or(nodes.start, |run| run.start);
        let end = record.removed.remove(&(parent, nodes.end)).unwrap_or(nodes.end);
        record.removed.insert((parent, start), end);
        *record.removed_counts.entry(parent).or_default() += 1;
        record.version += 1;
        self.unchanged_from.fetch_max(end, Relaxed);
        start..end
    }

    /// Frees the marks of detached children that the program can no longer reach, so that a loop which
    /// deletes its records takes constant memory. `held` gives the nodes that the program has.
    pub fn forget<'a>(
        &self,
        parent: Node<'a>,
        detached: Range<u64>,
        held: impl FnOnce() -> Vec<Node<'a>>,
    ) {
        let passed = detached.start..detached.end.min(self.parsed_to.load(Relaxed));
        if passed.end < passed.start + BITMAP_NODES {
            return;
        }
        let mut bitmaps = match &*lock(&self.record) {
            record if record.cleared.bitmap_count() <= record.tolerated_bitmaps => return,
            record => record.cleared.bitmaps_inside(passed),
        };
        if bitmaps.is_empty() {
            return;
        }
        // From a node that it holds, the program can reach all of the detached child that has it.
        let mut reachable: Vec<Range<u64>> = Vec::new();
        let mut held = held();
        held.sort_unstable();
        for node in held.into_iter().filter(|node| detached.contains(&node.index())) {
            if reachable.last().is_none_or(|last| last.end <= node.index()) {
                let child = node.ancestors().find(|above| above.parent() == Some(parent));
                reachable.extend(child.map(extent));
            }
        }
        bitmaps.retain(|bitmap| {
            let next = reachable.partition_point(|nodes| nodes.end <= bitmap * BITMAP_NODES);
            reachable.get(next).is_none_or(|nodes| nodes.start >= (bitmap + 1) * BITMAP_NODES)
        });
        let mut record = lock(&self.record);
        bitmaps.into_iter().for_each(|bitmap| record.cleared.drop_bitmap(bitmap));
        // Doubling keeps a program that holds all its records from paying for this search each time.
        record.tolerated_bitmaps = 2 * record.cleared.bitmap_count();
    }

    /// The changes for a copy of a node: those within it so far, and the node itself is detached.
    pub fn of_copy(&self, node: Node) -> Self {
        let mut copied = Record::default();
        let record = lock(&self.record);
        if self.may_reach(node) {
            record.cleared.within(extent(node)).for_each(|index| copied.cleared.insert(index));
            for (&(parent, start), &end) in record.runs_within(&subtree_range(node)) {
                copied.removed.insert((parent, start), end);
                copied.removed_counts.insert(parent, record.removed_counts[&parent]);
            }
        }
        let changes = Self { record: copied.into(), parsed_to: u64::MAX.into(), ..Self::default() };
        changes.remove(node.parent().expect("only the document node has no parent"), node);
        changes
    }
}
