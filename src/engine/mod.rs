//! The step table, the tableaux and naive descent, side by side. Knows no trees and no XML.

mod descent;
mod table;
mod tableau;
#[cfg(all(test, feature = "cli"))]
mod tests;

pub use descent::Descent;
pub(crate) use table::{
    Binding, CallSite, DENSE, Entry, Exit, Internal, IntoCall, InwardStep, InwardStepId, Merged,
    Routes, StepTable, Target,
};
pub use tableau::Tableaux;

use crate::Result;
use crate::hr::{CallId, Grammar, Vertex, VertexId};
use crate::support::id::id;
use std::sync::Arc;

id!(
    /// One way to step: an edge label, the position left and the position reached.
    Direction
);

/// Marks a read of a table, so that a test can show that a step's work does not grow.
#[inline(always)]
fn count_read() {
    #[cfg(all(test, feature = "cli"))]
    tests::READS.set(tests::READS.get() + 1);
}

/// A walker's array with room for `len` items. It is the `old` one if that has it.
#[inline]
fn at_least<T: Clone + Default>(old: Box<[T]>, len: usize) -> Box<[T]> {
    if old.len() >= len { old } else { vec![T::default(); len].into() }
}

/// A way to step through a grammar: [`Tableaux`](crate::Tableaux) or [`Descent`](crate::Descent).
///
/// It cannot be implemented outside this crate.
pub trait Engine: Index {}

/// The immutable half of an engine.
pub trait Index: Sized + Send + Sync + 'static {
    /// The position that moves.
    type Walker: Walker;

    /// Precomputes what the engine needs beyond the step table, within `memory_limit` bytes.
    fn new(grammar: &Grammar, table: StepTable, memory_limit: u64) -> Result<Self>;

    /// A walker on the first vertex of the start graph.
    fn walker(self: &Arc<Self>) -> Self::Walker;

    /// The same, with the memory of a walker of another index, if that is enough.
    fn take_over(self: &Arc<Self>, walker: Self::Walker) -> Self::Walker;

    /// Tables for [`Walker::step_numbered`], from each call's offset within its caller.
    fn offsets(&self, calls: &[u64]) -> Offsets;

    fn tableau_count(&self) -> usize;

    fn heap_bytes(&self) -> usize;
}

/// The paper's `first`, relative to a caller or to the top of a tableau.
pub struct Offsets {
    pub(crate) calls: Vec<u64>,
    pub(crate) rows: Vec<u64>,
}

/// What has come of a step.
#[derive(Clone, Copy, PartialEq)]
pub enum Stepped {
    Moved,
    NoEdge,
    /// The edge lies in a part of the grammar that has an index of its own. The walker has stayed.
    Elsewhere,
}

/// A position in val(G): a node of the derivation tree and an internal vertex of its rule.
pub trait Walker: Clone + Send + Sync {
    fn internal(&self) -> Internal;

    fn table(&self) -> &StepTable;

    /// Follows an entry of the current vertex.
    fn follow(&mut self, entry: Entry) -> Stepped;

    /// The entry for one of the first [`DENSE`] directions, or the mark just past them.
    fn dense_entry(&self, slot: usize) -> Entry;

    /// Begins a jump: goes to the start graph, on no vertex until [`Walker::land`].
    fn restart(&mut self);

    /// Goes on with a jump, into a call of the current rule.
    fn enter(&mut self, call: CallId);

    /// Ends a jump on a vertex of the current rule.
    fn land(&mut self, vertex: Binding);

    /// Visits the calls from the current rule up to the start graph. O(height).
    fn for_each_call_upward(&self, visit: impl FnMut(CallId));

    /// Steps, and gives `first` of the derivation-tree node reached.
    ///
    /// Only this method changes `firsts`. After a jump it must hold `first` of each node on the path.
    fn step_numbered(
        &mut self,
        entry: Entry,
        offsets: &Offsets,
        firsts: &mut Vec<u64>,
    ) -> Option<u64>;

    #[inline(always)]
    fn step(&mut self, direction: Direction) -> Stepped {
        self.follow(self.entry(direction))
    }

    #[inline(always)]
    fn entry(&self, direction: Direction) -> Entry {
        match direction.index() < DENSE {
            true => self.dense_entry(direction.index()),
            false => self.table().sparse_entry(self.internal(), direction),
        }
    }

    /// Whether the vertex has an edge in this direction.
    #[inline(always)]
    fn has(&self, direction: Direction) -> bool {
        self.entry(direction) != Entry::NONE
    }

    /// The value that a rank-1 edge gave the vertex.
    #[inline(always)]
    fn mark(&self) -> u32 {
        self.dense_entry(DENSE).mark()
    }

    #[inline]
    fn vertex(&self) -> VertexId {
        self.internal().id()
    }
}

/// Where the unique-label condition fails for a direction.
#[derive(Clone, Copy)]
pub(crate) struct Conflict {
    pub rule: crate::hr::RuleId,
    pub vertex: Vertex,
}
