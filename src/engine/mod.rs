//! The step table, the tableaux and naive descent, side by side. Knows no trees and no XML.

mod descent;
mod table;
mod tableau;
#[cfg(all(test, feature = "cli"))]
mod tests;
mod walker;

pub use descent::Descent;
pub(crate) use table::{
    Binding, CallSite, DENSE, Entry, Internal, IntoCall, InwardStep, InwardStepId, Merged, Routes,
    StepTable, Target,
};
pub use tableau::Tableaux;
pub(crate) use walker::{Derivation, Stayed, Walker};

use crate::Result;
use crate::hr::{Grammar, Vertex};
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

/// A way to step through a grammar: [`Tableaux`](crate::Tableaux) or [`Descent`](crate::Descent).
///
/// It cannot be implemented outside this crate.
pub trait Engine: Index {}

/// The immutable half of an engine.
pub trait Index: Sized + Send + Sync + 'static {
    /// The half that moves.
    type Derivation: Derivation;

    /// Precomputes what the engine needs beyond the step table, within `memory_limit` bytes.
    fn new(grammar: &Grammar, table: StepTable, memory_limit: u64) -> Result<Self>;

    /// A new derivation, at the start graph.
    fn derivation(self: &Arc<Self>) -> Self::Derivation;

    /// Takes a derivation of another index to the start graph of this one, enlarging it if needed.
    fn take_over(self: &Arc<Self>, derivation: &mut Self::Derivation);

    /// Tables for [`Derivation::first`], from each call's offset within its caller.
    fn offsets(&self, calls: &[u64]) -> Offsets;

    fn tableau_count(&self) -> usize;

    fn heap_bytes(&self) -> usize;
}

/// The paper's `first`, relative to a caller or to the top of a tableau.
pub struct Offsets {
    pub(crate) calls: Vec<u64>,
    pub(crate) rows: Vec<u64>,
}

/// Where the unique-label condition fails for a direction.
#[derive(Clone, Copy)]
pub(crate) struct Conflict {
    pub rule: crate::hr::RuleId,
    pub vertex: Vertex,
}
