//! The step table, which is the paper's traverse mapping: for each internal vertex and direction,
//! one of four outcomes.

mod build;
mod dense;
mod sites;

pub(crate) use build::{Routes, Target};
pub(super) use dense::{Codes, Dense};
pub(crate) use sites::{Binding, CallSite, Merged};

use super::Direction;
use crate::hr::{CallId, VertexId};
use crate::support::id::{heap_bytes, id};
use sites::CallSites;

/// How many directions have a slot with every vertex. A document has five.
pub(crate) const DENSE: usize = 5;
/// The dense slots and the mark.
pub(super) const STRIDE: usize = DENSE + 1;

/// An internal vertex of a rule, as the place where its slots begin in the table, so that a step
/// needs no multiplication.
///
/// The first slots belong to no vertex, which frees 0 to mean "no edge".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Internal(pub(crate) u32);

impl Internal {
    /// From one vertex to the next. Slots are counted in pairs.
    const STEP: u32 = STRIDE as u32 / 2;

    #[inline]
    pub(crate) fn of(vertex: VertexId) -> Self {
        Self((vertex.0 + 1) * Self::STEP)
    }

    #[inline]
    pub(crate) fn id(self) -> VertexId {
        VertexId(self.0 / Self::STEP - 1)
    }

    fn first_slot(self) -> usize {
        2 * self.0 as usize
    }
}

/// Where a step leads.
#[derive(Clone, Copy)]
pub enum Entry {
    NoEdge,
    /// To an internal vertex of the same rule.
    Local(Internal),
    /// To the rule's n-th external vertex.
    Up(u32),
    /// Into a call; the number of its [`IntoCall`].
    Down(u32),
    /// Along an edge that lies in a part of the grammar with an index of its own.
    Elsewhere,
}

/// Any [`Entry`] in four bytes, or else a mark.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct WideEntry(i32);

impl WideEntry {
    const NO_EDGE: Self = Self(0);
    const ELSEWHERE: Self = Self(-1);
    const DOWN: i32 = 1 << 30;

    fn down(into: usize) -> Self {
        Self(i32::MIN | Self::DOWN | into as i32)
    }

    #[inline(always)]
    fn get(self) -> Entry {
        let payload = (self.0 & (Self::DOWN - 1)) as u32;
        match self {
            Self(1..) => Entry::Local(Internal(self.0 as u32)),
            Self::NO_EDGE => Entry::NoEdge,
            Self::ELSEWHERE => Entry::Elsewhere,
            _ if self.0 & Self::DOWN == 0 => Entry::Up(payload),
            _ => Entry::Down(payload),
        }
    }

    fn mark(self) -> u32 {
        self.0 as u32
    }
}

id!(
    /// A step from an external vertex of a rule that ends strictly inside it: one for each
    /// (nonterminal, external position, direction). All calls of the rule share it.
    InwardStepId
);

/// Where an [`InwardStepId`] leads.
#[derive(Clone, Copy)]
pub(crate) enum InwardStep {
    Lands(Internal),
    Continues(IntoCall),
}

/// A step that goes on inside a call.
#[derive(Clone, Copy)]
pub(crate) struct IntoCall {
    pub call: CallId,
    pub step: InwardStepId,
}

/// The slots of one vertex for the directions past the dense ones.
#[derive(Clone, Copy, Default)]
pub(super) struct SlotRange {
    pub start: u32,
    pub lowest: u32,
    pub len: u32,
}

#[derive(Default)]
pub struct StepTable {
    pub(super) dense: Dense,
    /// Each vertex's slots in `sparse`. The list is empty if all directions are dense.
    pub(super) slot_ranges: Vec<SlotRange>,
    pub(super) sparse: Vec<WideEntry>,
    pub(crate) sites: CallSites,
    pub(crate) into_calls: Vec<IntoCall>,
    pub(crate) inward_steps: Vec<InwardStep>,
    pub(crate) start: Internal,
}

impl StepTable {
    #[inline(always)]
    pub(crate) fn codes(&self) -> &Codes {
        &self.dense.codes
    }

    pub(crate) fn sparse_entry(&self, vertex: Internal, direction: Direction) -> Entry {
        let range = self.slot_ranges.get(vertex.id().index()).copied().unwrap_or_default();
        match direction.0.wrapping_sub(range.lowest) {
            slot if slot < range.len => self.sparse[(range.start + slot) as usize].get(),
            _ => Entry::NoEdge,
        }
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.dense.heap_bytes()
            + heap_bytes(&self.slot_ranges)
            + heap_bytes(&self.sparse)
            + self.sites.heap_bytes()
            + heap_bytes(&self.into_calls)
            + heap_bytes(&self.inward_steps)
    }
}
