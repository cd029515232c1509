//! What the trunk knows of a segment's labels, so that a search or a count can pass over it unread.

use crate::Result;
use crate::support::id::HashMap;
use crate::support::wire::{Bytes, little_endian, put_len, put_number};
use crate::tree::{LabelId, MAX_LABELS};

/// So many labels of a segment's shallowest nodes have their counts in the trunk.
const MOST_COUNTED: usize = 32;

/// A set of labels that may claim to have more than it has. It is exact for up to 256 labels.
#[derive(Clone, Copy, Default)]
pub(crate) struct LabelFilter([u64; 4]);

impl LabelFilter {
    pub const ALL: Self = Self([u64::MAX; 4]);

    #[inline]
    pub fn add(&mut self, label: LabelId) {
        self.0[label.index() / 64 % 4] |= 1 << (label.index() % 64);
    }

    /// Whether the two may have a label in common.
    pub fn meets(&self, other: &Self) -> bool {
        self.0.iter().zip(other.0).any(|(a, b)| a & b != 0)
    }

    pub(super) fn covers(&self, other: &Self) -> bool {
        self.0.iter().zip(other.0).all(|(a, b)| a & b == b)
    }
}

#[derive(Clone)]
pub(crate) struct SegmentLabels {
    /// The labels of all the segment's nodes.
    pub filter: LabelFilter,
    /// How many of its shallowest nodes, which are mostly its records, have each label.
    pub shallowest: Vec<(LabelId, u64)>,
    /// That list is complete for the labels below this.
    pub counted_below: usize,
}

impl SegmentLabels {
    /// The labels of a segment of which nothing is known.
    pub(super) fn unknown() -> Self {
        Self { filter: LabelFilter::ALL, shallowest: Vec::new(), counted_below: 0 }
    }

    /// If the shallowest nodes have many labels, only the lowest are counted. Those of texts are usually low.
    pub fn new(filter: LabelFilter, shallowest: HashMap<LabelId, u64>) -> Self {
        let mut shallowest: Vec<(LabelId, u64)> = shallowest.into_iter().collect();
        shallowest.sort_unstable();
        let counted_below =
            shallowest.get(MOST_COUNTED).map_or(MAX_LABELS, |(label, _)| label.index());
        shallowest.truncate(MOST_COUNTED);
        shallowest.shrink_to_fit();
        Self { filter, shallowest, counted_below }
    }

    pub(super) fn write(&self, out: &mut Vec<u8>) {
        out.extend(self.filter.0.map(u64::to_le_bytes).as_flattened());
        put_len(out, self.counted_below);
        put_len(out, self.shallowest.len());
        for &(label, count) in &self.shallowest {
            put_len(out, label.index());
            put_number(out, count);
        }
    }

    /// Reads what [`write`](Self::write) wrote, for a tree with so many `labels`.
    pub(super) fn read(bytes: &mut Bytes, labels: usize) -> Result<Self> {
        let words = bytes.take(size_of::<LabelFilter>())?;
        let filter =
            LabelFilter(std::array::from_fn(|place| little_endian(&words[8 * place..][..8])));
        let counted_below = bytes.below(MAX_LABELS + 1, "a label")?;
        let mut shallowest = Vec::new();
        for _ in 0..bytes.below(MOST_COUNTED + 1, "a count of labels")? {
            let label = LabelId::new(bytes.below(labels, "a label")?);
            shallowest.push((label, bytes.below(u32::MAX as usize, "a count of nodes")? as u64));
        }
        Ok(Self { filter, shallowest, counted_below })
    }
}
