//! A set of labels, and how many nodes of each span and segment have one of them.

use super::spans::Spans;
use crate::support::bits::{mask_at_once, mask_where};
use crate::support::cache::{Shelf, Shelved};
use crate::tree::trunk::{LabelFilter, SegmentId, SegmentLabels, Trunk};
use crate::tree::{LabelId, Terminal};
use std::sync::OnceLock;

/// The tallies of the spans of several segments are held in so many bytes.
const TALLY_BYTES: usize = 16 << 20;

/// A set of labels of one tree, with counts of their nodes that are made on first use.
pub(crate) struct Selection {
    labels: Vec<bool>,
    /// The selected labels as a list, if they are few.
    few: Option<Vec<LabelId>>,
    pub(super) filter: LabelFilter,
    /// All selected labels are below this.
    bound: usize,
    tallies: OnceLock<Box<Tallies>>,
}

/// For each segment, the tallies of its spans and the tally of the whole.
struct Tallies {
    of_spans: Shelf<Vec<Tally>>,
    of_segments: Vec<OnceLock<Tally>>,
}

impl PartialEq for Selection {
    fn eq(&self, other: &Self) -> bool {
        self.labels == other.labels
    }
}

/// How many nodes are selected: of all, and of those at the least depth.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub all: u64,
    pub shallowest: u64,
}

impl Selection {
    pub fn new(labels: Vec<bool>) -> Self {
        let ids = (0..labels.len()).filter(|&label| labels[label]).map(LabelId::new);
        let mut filter = LabelFilter::default();
        ids.clone().for_each(|label| filter.add(label));
        let bound = ids.clone().next_back().map_or(0, |last| last.index() + 1);
        let few = Some(ids.take(5).collect::<Vec<_>>()).filter(|few| few.len() <= 4);
        Self { labels, few, filter, bound, tallies: OnceLock::new() }
    }

    #[inline]
    pub fn has(&self, label: LabelId) -> bool {
        self.labels[label.index()]
    }

    /// A bit for each of up to 64 nodes, which is set if it has one of the labels.
    #[inline]
    pub fn mask(&self, nodes: &[Terminal]) -> u64 {
        // Comparisons take many nodes an instruction, and a table takes several instructions a node.
        match (self.few.as_deref(), nodes.first_chunk::<64>()) {
            (Some([]), _) => 0,
            (Some(&[a]), Some(full)) => mask_at_once(full, |node| node.label() == a),
            (Some(&[a, b]), Some(full)) => {
                mask_at_once(full, |node| (node.label() == a) | (node.label() == b))
            }
            (Some(&[a, b, ref rest @ ..]), Some(full)) => {
                let all = [a, b, rest[0], rest[rest.len() - 1]];
                mask_at_once(full, |node| {
                    all.iter().fold(false, |is, &one| is | (node.label() == one))
                })
            }
            _ => mask_where(nodes, |node| self.has(node.label())),
        }
    }

    fn tallies(&self, trunk: &Trunk) -> &Tallies {
        self.tallies.get_or_init(|| {
            let count = trunk.ids().len();
            let of_spans = Shelf::new(count, TALLY_BYTES);
            Box::new(Tallies { of_spans, of_segments: vec![OnceLock::new(); count] })
        })
    }

    /// How many of a segment's shallowest nodes are selected, if the trunk can tell.
    pub(super) fn among_shallowest(&self, labels: &SegmentLabels) -> Option<u64> {
        let selected = labels.shallowest.iter().filter(|&&(label, _)| self.has(label));
        (self.bound <= labels.counted_below).then(|| selected.map(|&(_, count)| count).sum())
    }

    /// Where the tally of a whole segment is kept.
    pub(super) fn of_segment(&self, trunk: &Trunk, id: SegmentId) -> &OnceLock<Tally> {
        &self.tallies(trunk).of_segments[id.index()]
    }

    /// The tally of each span of a segment. Making them is linear in the spans.
    pub(super) fn of_spans(
        &self,
        trunk: &Trunk,
        id: SegmentId,
        table: &Spans,
    ) -> Shelved<'_, Vec<Tally>> {
        self.tallies(trunk).of_spans.get(id.index(), || {
            let mut tallies: Vec<Tally> = Vec::with_capacity(table.spans.len());
            for span in &table.spans {
                let part = |part: usize| match span.is_flat {
                    true => {
                        let all = u64::from(self.has(table.terminals[part].label()));
                        (Tally { all, shallowest: all }, u64::from(table.depths[part]))
                    }
                    false => {
                        let (span, depth) = table.piece(part);
                        (tallies[span.index()], depth)
                    }
                };
                let mut sum = Tally::default();
                for (tally, depth) in span.parts().map(part) {
                    sum.all += tally.all;
                    sum.shallowest += tally.shallowest * u64::from(depth == 0);
                }
                tallies.push(sum);
            }
            let bytes = size_of_val(&tallies[..]);
            (tallies, bytes)
        })
    }
}
