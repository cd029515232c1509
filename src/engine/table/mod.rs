//! The step table: for each internal vertex and direction, one of four outcomes.

mod build;
mod sites;

pub(crate) use build::{Routes, Target};
pub(crate) use sites::{Binding, Site};

use super::Direction;
use crate::hr::{CallId, VertexId};
use crate::support::id::{heap_bytes, id};
use sites::Sites;

/// How many directions have a slot with every vertex. A document has five.
pub(crate) const DENSE: usize = 5;
/// The dense slots and the mark.
pub(super) const STRIDE: usize = DENSE + 1;

/// Where a vertex's slots begin in the table, so that a step needs no multiplication.
///
/// The first record belongs to no vertex, which frees 0 to mean "no edge".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Record(pub(crate) u32);

impl Record {
    #[inline]
    pub(crate) fn of(vertex: VertexId) -> Self {
        Self((vertex.0 + 1) * STRIDE as u32)
    }

    #[inline]
    pub(crate) fn vertex(self) -> VertexId {
        VertexId(self.0 / STRIDE as u32 - 1)
    }
}

/// The outcome of a step. One sign test tells "same rule", "no edge" and "another rule" apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry(pub(super) i32);

/// An entry that leaves the rule.
pub(crate) enum Exit {
    /// To the rule's n-th external vertex.
    Up(u32),
    /// Into a call; the number of its [`Below`].
    Down(usize),
}

impl Entry {
    pub(crate) const NONE: Self = Self(0);
    const DOWN: i32 = 1 << 30;

    pub(super) fn down(below: usize) -> Self {
        Self(i32::MIN | Self::DOWN | below as i32)
    }

    #[inline(always)]
    pub(crate) fn local(self) -> Option<Record> {
        (self.0 > 0).then_some(Record(self.0 as u32))
    }

    /// Only for an entry that is neither local nor [`Entry::NONE`].
    #[inline(always)]
    pub(crate) fn exit(self) -> Exit {
        let payload = self.0 & (Self::DOWN - 1);
        if self.0 & Self::DOWN == 0 {
            Exit::Up(payload as u32)
        } else {
            Exit::Down(payload as usize)
        }
    }

    #[inline(always)]
    pub(crate) fn mark(self) -> u32 {
        self.0 as u32
    }
}

id!(
    /// A step from an external vertex of a rule that ends strictly inside it: one for each
    /// (nonterminal, external position, direction). All calls of the rule share it.
    ExportId
);

/// Where an [`ExportId`] leads.
#[derive(Clone, Copy)]
pub(crate) enum Hop {
    Land(Record),
    Through(Below),
}

/// A step that goes on inside a call.
#[derive(Clone, Copy)]
pub(crate) struct Below {
    pub call: CallId,
    pub export: ExportId,
}

/// The slots of one vertex for the directions past the dense ones.
#[derive(Clone, Copy, Default)]
pub(super) struct Span {
    pub start: u32,
    pub lowest: u32,
    pub len: u32,
}

#[derive(Default)]
pub struct StepTable {
    pub(crate) dense: Vec<i32>,
    /// By vertex; empty where no direction needs it.
    pub(super) spans: Vec<Span>,
    pub(super) sparse: Vec<Entry>,
    pub(crate) sites: Sites,
    pub(crate) belows: Vec<Below>,
    pub(crate) hops: Vec<Hop>,
    pub(crate) start: Record,
}

impl StepTable {
    /// Takes the table as a slice so that a walker can keep it in registers.
    #[inline(always)]
    pub(crate) fn dense_entry(dense: &[i32], record: Record, slot: usize) -> Entry {
        Entry(dense[record.0 as usize + slot])
    }

    pub(crate) fn sparse_entry(&self, record: Record, direction: Direction) -> Entry {
        let span = self.spans.get(record.vertex().index()).copied().unwrap_or_default();
        match direction.0.wrapping_sub(span.lowest) {
            slot if slot < span.len => self.sparse[(span.start + slot) as usize],
            _ => Entry::NONE,
        }
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        heap_bytes(&self.dense)
            + heap_bytes(&self.spans)
            + heap_bytes(&self.sparse)
            + self.sites.heap_bytes()
            + heap_bytes(&self.belows)
            + heap_bytes(&self.hops)
    }
}
