//! The step table, which is the paper's traverse mapping: for each internal vertex and direction,
//! one of four outcomes.

mod build;
mod sites;

pub(crate) use build::{Routes, Target};
pub(crate) use sites::{Binding, CallSite, Merged};

use super::Direction;
use crate::hr::{CallId, VertexId};
use crate::support::id::{heap_bytes, id};
use sites::CallSites;
use std::sync::Arc;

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
    #[inline]
    pub(crate) fn of(vertex: VertexId) -> Self {
        Self((vertex.0 + 1) * STRIDE as u32)
    }

    #[inline]
    pub(crate) fn id(self) -> VertexId {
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
    /// Into a call; the number of its [`IntoCall`].
    Down(usize),
}

impl Entry {
    pub(crate) const NONE: Self = Self(0);
    /// It leads into a call past the last, so that the check of that bound finds it.
    pub(crate) const ELSEWHERE: Self = Self(-1);
    const DOWN: i32 = 1 << 30;

    pub(super) fn down(into: usize) -> Self {
        Self(i32::MIN | Self::DOWN | into as i32)
    }

    #[inline(always)]
    pub(crate) fn local(self) -> Option<Internal> {
        (self.0 > 0).then_some(Internal(self.0 as u32))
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
pub(super) struct Span {
    pub start: u32,
    pub lowest: u32,
    pub len: u32,
}

#[derive(Default)]
pub struct StepTable {
    pub(crate) dense: Arc<[i32]>,
    /// By vertex; empty where no direction needs it.
    pub(super) spans: Vec<Span>,
    pub(super) sparse: Vec<Entry>,
    pub(crate) sites: CallSites,
    pub(crate) into_calls: Vec<IntoCall>,
    pub(crate) inward_steps: Vec<InwardStep>,
    pub(crate) start: Internal,
}

impl StepTable {
    /// Takes the table as a slice so that a walker can keep it in registers.
    #[inline(always)]
    pub(crate) fn dense_entry(dense: &[i32], vertex: Internal, slot: usize) -> Entry {
        super::count_read();
        // All slots of a vertex share one check of the bounds.
        Entry(dense[vertex.0 as usize..vertex.0 as usize + STRIDE][slot])
    }

    /// Changes the entry for one of the dense directions, before any walker shares the table.
    pub(crate) fn replace(&mut self, vertex: Internal, direction: Direction, entry: Entry) {
        Arc::make_mut(&mut self.dense)[vertex.0 as usize + direction.index()] = entry.0;
    }

    pub(crate) fn sparse_entry(&self, vertex: Internal, direction: Direction) -> Entry {
        let span = self.spans.get(vertex.id().index()).copied().unwrap_or_default();
        match direction.0.wrapping_sub(span.lowest) {
            slot if slot < span.len => self.sparse[(span.start + slot) as usize],
            _ => Entry::NONE,
        }
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        size_of_val(&*self.dense)
            + heap_bytes(&self.spans)
            + heap_bytes(&self.sparse)
            + self.sites.heap_bytes()
            + heap_bytes(&self.into_calls)
            + heap_bytes(&self.inward_steps)
    }
}
