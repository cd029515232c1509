//! A position in val(G), and the part of a step that both engines share.
//!
//! Most steps stay in one rule and need only the vertex and the table's codes. A walker has just those at
//! hand, and keeps its [`Derivation`] on the heap. No function is ever given the walker's own address, so
//! the compiler can hold it in registers while a loop steps.

use super::table::{Codes, Dense};
use super::{Binding, DENSE, Direction, Entry, Internal, Merged, Offsets, StepTable};
use crate::hr::CallId;

/// Why a step has not moved.
#[derive(Clone, Copy, PartialEq)]
pub enum Stayed {
    NoEdge,
    /// The edge lies in a part of the grammar that has an index of its own.
    Elsewhere,
}

/// A node of the derivation tree, as an engine keeps it: the calls that lead to the current rule.
pub trait Derivation: Clone + Send + Sync {
    fn table(&self) -> &StepTable;

    /// Goes to the rule that owns one of the current rule's externals, and gives that vertex.
    fn up(&mut self, external: u32) -> Internal;

    /// Takes one of the table's steps into a call, and gives the vertex that it ends on.
    fn down(&mut self, into_call: u32) -> Internal;

    /// Goes to the start graph.
    fn restart(&mut self);

    /// Goes into a call of the current rule.
    fn enter(&mut self, call: CallId);

    /// Visits the calls from the current rule up to the start graph. O(height).
    fn for_each_call_upward(&self, visit: impl FnMut(CallId));

    /// The paper's `first` of this node, after a step.
    ///
    /// Only this method changes `firsts`. After a jump it must hold `first` of each node on the path.
    fn first(&self, offsets: &Offsets, firsts: &mut Vec<u64>) -> u64;

    /// Goes to the rule in which a vertex of the current rule is internal, and gives it as such.
    #[inline]
    fn land(&mut self, vertex: Binding) -> Internal {
        match vertex.get() {
            Merged::Internal(vertex) => vertex,
            Merged::External(external) => self.up(external),
        }
    }

    /// Steps from a vertex of the current rule. `codes` are those of its table.
    #[inline(always)]
    fn step(
        &mut self,
        codes: &[[i16; 2]],
        vertex: Internal,
        direction: Direction,
    ) -> Result<Internal, Stayed> {
        let entry = match direction.index() < DENSE {
            true => Dense::entry(codes, vertex, direction.index(), || &self.table().dense),
            false => self.table().sparse_entry(vertex, direction),
        };
        match entry {
            Entry::Local(vertex) => Ok(vertex),
            Entry::NoEdge => Err(Stayed::NoEdge),
            Entry::Up(external) => Ok(self.up(external)),
            Entry::Down(into_call) => Ok(self.down(into_call)),
            Entry::Elsewhere => Err(Stayed::Elsewhere),
        }
    }
}

/// A node of the derivation tree and an internal vertex of its rule.
pub(crate) struct Walker<D> {
    codes: Codes,
    vertex: Internal,
    derivation: Box<D>,
}

impl<D: Derivation> Clone for Walker<D> {
    #[inline(always)]
    fn clone(&self) -> Self {
        Self { codes: self.codes.clone(), vertex: self.vertex, derivation: self.derivation.clone() }
    }
}

impl<D: Derivation> Walker<D> {
    /// A walker on the first vertex of the start graph, where the derivation must be.
    #[inline]
    pub fn new(derivation: D) -> Self {
        let table = derivation.table();
        Self { codes: table.codes().clone(), vertex: table.start, derivation: Box::new(derivation) }
    }

    #[inline(always)]
    pub fn vertex(&self) -> Internal {
        self.vertex
    }

    #[inline(always)]
    pub fn derivation(&self) -> &D {
        &self.derivation
    }

    #[inline(always)]
    pub fn step(&mut self, direction: Direction) -> Result<(), Stayed> {
        self.vertex = self.derivation.step(&self.codes, self.vertex, direction)?;
        Ok(())
    }

    /// Lets `go` move the derivation anywhere, even to another index, and goes to the vertex that `go` gives.
    /// If `go` gives no vertex, it must have changed nothing.
    #[inline(always)]
    pub fn jump(&mut self, go: impl FnOnce(&mut D, Internal) -> Option<Internal>) -> bool {
        let Some(vertex) = go(&mut self.derivation, self.vertex) else { return false };
        let codes = self.derivation.table().codes();
        if !Codes::ptr_eq(codes, &self.codes) {
            // An `Arc` is dropped by its address, so the old one is moved out first.
            drop(std::mem::replace(&mut self.codes, codes.clone()));
        }
        self.vertex = vertex;
        true
    }

    /// Whether the vertex has an edge in this one of the first [`DENSE`] directions.
    #[inline(always)]
    pub fn has(&self, direction: Direction) -> bool {
        Dense::has(&self.codes, self.vertex, direction.index())
    }

    /// The value that a rank-1 edge gave the vertex.
    #[inline(always)]
    pub fn mark(&self) -> u32 {
        self.derivation.table().dense.mark(&self.codes, self.vertex)
    }
}
