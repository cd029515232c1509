//! Where a scan has to look, once an index has named the zones that have a value.
//!
//! A node that passes the stage has the value in or below it, so it overlaps such a zone, and all results lie in or
//! below it. So a zone is widened to its *reach*, by the outermost nodes at its two ends that pass the stage's test.
//! Finding that enters a segment, so it is done only once the scan gets there.

use crate::Result;
use crate::store::ZONE_NODES;
use crate::support::waiting::get_or_read;
use crate::tree::RawNode;
use crate::xpath::eval::Evaluator;
use crate::xpath::plan::{Lookup, Path};
use crate::xpath::syntax::TestId;
use std::ops::Range;
use std::sync::OnceLock;

/// With more zones for each batch, few batches could be passed over.
const MOST_ZONES_A_BATCH: u64 = 4;
const FEW_ZONES: usize = 2;

pub(in crate::xpath) struct NamedZones {
    /// The name test of the stage that has the look-up.
    test: TestId,
    /// The first node of each zone, with its reach.
    zones: Vec<(u64, OnceLock<Range<u64>>)>,
}

impl NamedZones {
    /// `None` if the zones are too many to be of use.
    pub fn new(test: TestId, zones: Vec<u64>, evaluator: &Evaluator) -> Option<Self> {
        let tree = evaluator.tree;
        let starts = zones
            .iter()
            .map(|zone| zone.saturating_mul(ZONE_NODES))
            .filter(|&start| start < tree.len());
        let pays = zones.len() as u64 <= tree.batches.count().saturating_mul(MOST_ZONES_A_BATCH);
        pays.then(|| Self { test, zones: starts.map(|start| (start, OnceLock::new())).collect() })
    }

    /// Those of the stage for which the tree's indexes name the fewest zones, if they serve any.
    pub fn of_path(path: &Path, evaluator: &Evaluator) -> Result<Option<Self>> {
        let indexes = &evaluator.tree.value_indexes;
        if indexes.summaries().is_empty() {
            return Ok(None);
        }
        let mut lookups = Lookup::of_stages(path, evaluator.tests);
        lookups.retain(|(_, lookup)| lookup.is_served_by(indexes));
        let answers = lookups.iter().map(|(stage, lookup)| Ok((*stage, lookup.zones(indexes)?)));
        let answers =
            answers.collect::<Result<Vec<_>>>().map_err(|error| evaluator.tree.blame(error))?;
        let fewest = answers.into_iter().min_by_key(|(_, zones)| zones.len());
        Ok(fewest.and_then(|(stage, zones)| Self::new(path.stages()[stage].test, zones, evaluator)))
    }

    pub fn are_few(&self) -> bool {
        self.zones.len() <= FEW_ZONES
    }

    fn reach(&self, place: usize, evaluator: &Evaluator) -> Option<&Range<u64>> {
        let &(start, ref reach) = self.zones.get(place)?;
        Some(get_or_read(reach, || {
            let tree = evaluator.tree;
            let end = tree.len().min(start + ZONE_NODES);
            // The node at `inside` is in the segment that knows the ancestors of the one at `index`.
            let outermost_above = |index, inside| {
                let ancestors =
                    tree.order().ancestors(tree.order().trunk().segment_at(inside), index, 0);
                ancestors
                    .into_iter()
                    .find(|&node: &RawNode| evaluator.passes(self.test, node.into()))
            };
            let first = outermost_above(start, start).map_or(start, |node| node.index);
            first..outermost_above(end, end - 1).map_or(end, |node| tree.subtree_end(node))
        }))
    }

    /// The first node from `index` on that may be a result. Only the zones on either side matter, since a node
    /// that reaches here from a further one passes through those.
    pub fn first_from(&self, index: u64, evaluator: &Evaluator) -> Option<u64> {
        let later = self.zones.partition_point(|&(start, _)| start <= index);
        let earlier = later.checked_sub(1).and_then(|place| self.reach(place, evaluator));
        match earlier {
            Some(reach) if reach.end > index => Some(index),
            _ => self.reach(later, evaluator).map(|reach| reach.start.max(index)),
        }
    }

    /// The part of these nodes that may have results. It is empty if there is none.
    pub fn narrow(&self, nodes: Range<u64>, evaluator: &Evaluator) -> Range<u64> {
        let start =
            self.first_from(nodes.start, evaluator).map_or(nodes.end, |first| first.min(nodes.end));
        let later = self.zones.partition_point(|&(start, _)| start < nodes.end);
        if self.reach(later, evaluator).is_some_and(|reach| reach.start < nodes.end) {
            return start..nodes.end;
        }
        let last = later.checked_sub(1).and_then(|place| self.reach(place, evaluator));
        start..last.map_or(start, |reach| reach.end.clamp(start, nodes.end))
    }
}
