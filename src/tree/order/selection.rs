//! A set of labels, and how many nodes of each span and segment have one of them.

use super::spans::Spans;
use crate::support::bits::mask_where;
use crate::support::cache::{Shelf, Shelved};
use crate::tree::trunk::{LabelFilter, SegmentId, SegmentLabels, Trunk};
use crate::tree::{LabelId, Terminal};
use std::sync::OnceLock;
use wide::{i8x16, i16x8, i16x16, i32x8};

/// The tallies of the spans of several segments are held in so many bytes.
const TALLY_BYTES: usize = 16 << 20;
/// Comparing with so many labels takes about as long as looking each node up in a table.
const FEW: usize = 12;

/// A set of labels of one tree, with counts of their nodes that are made on first use.
pub(crate) struct Selection {
    labels: Vec<bool>,
    /// The selected labels as a list, if they are few and each has less than 15 bits.
    few: Option<Vec<i16>>,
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
        let narrow = |label: LabelId| i16::try_from(label.0).ok().filter(|&label| label < i16::MAX);
        let few: Option<Vec<i16>> = ids.take(FEW + 1).map(narrow).collect();
        let few = few.filter(|few| few.len() <= FEW);
        Self { labels, few, filter, bound, tallies: OnceLock::new() }
    }

    #[inline]
    pub fn has(&self, label: LabelId) -> bool {
        self.labels[label.index()]
    }

    /// A bit for each of up to 64 nodes, which is set if it has one of the labels.
    #[inline]
    pub fn mask(&self, nodes: &[Terminal]) -> u64 {
        let (Some(few), Some(full)) = (&self.few, nodes.first_chunk::<64>()) else {
            return mask_where(nodes, |node| self.has(node.label()));
        };
        // A greater label saturates, and is then none of the few.
        let narrow = |eight: &[Terminal; 8]| {
            i16x8::from_i32x8_saturate(i32x8::from_array(eight.map(|node| node.label().0 as i32)))
        };
        let eights = full.as_chunks().0;
        let labels: [i16x8; 8] = std::array::from_fn(|place| narrow(&eights[place]));
        let mut found = [i16x8::ZERO; 8];
        for wanted in few.iter().copied().map(i16x8::splat) {
            found
                .iter_mut()
                .zip(labels)
                .for_each(|(found, labels)| *found |= labels.simd_eq(wanted));
        }
        let sixteen = |pair: &[i16x8; 2]| {
            let lanes = pair.map(i16x8::to_array);
            let lanes = i16x16::from_array(std::array::from_fn(|lane| lanes[lane / 8][lane % 8]));
            u64::from(i8x16::from_i16x16_saturate(lanes).to_bitmask())
        };
        found.as_chunks().0.iter().rfold(0, |mask, pair| mask << 16 | sixteen(pair))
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
