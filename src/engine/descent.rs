//! Naive derivation descent: the baseline that the tableaux are measured against.

use crate::Result;
use crate::engine::{
    CallSite, Derivation, Engine, Index, Internal, IntoCall, InwardStep, Merged, Offsets,
    StepTable, count_read,
};
use crate::hr::{CallId, Grammar};
use crate::support::debug::summary;
use crate::support::id::heap_bytes;
use std::sync::Arc;

/// The naive engine: a stack with one call for each level of the derivation, O(height) a step.
///
/// It has every help that the tableaux have but the tableaux themselves: the same one-load step
/// within a rule, precomputed paths into calls, and no allocation or search in a step.
pub struct Descent {
    table: StepTable,
    /// First comes a level for each `IntoCall` of the step table, by its number, and then the deeper levels.
    levels: Vec<Level>,
    height: usize,
}

/// One call on the way down, and what comes after it: one load a level.
#[derive(Clone, Copy)]
struct Level {
    site: CallSite,
    /// The vertex to land on, or the complement of the next level's place.
    next: i32,
}

impl Engine for Descent {}

impl Index for Descent {
    type Derivation = Stack;

    fn new(grammar: &Grammar, mut table: StepTable, _memory_limit: u64) -> Result<Self> {
        let into_calls = std::mem::take(&mut table.into_calls);
        let inward_steps = std::mem::take(&mut table.inward_steps);
        let level = |into: IntoCall| Level {
            site: table.sites.of(into.call),
            next: match inward_steps[into.step.index()] {
                InwardStep::Lands(vertex) => vertex.0 as i32,
                InwardStep::Continues(_) => !((into_calls.len() + into.step.index()) as i32),
            },
        };
        let deeper = inward_steps.iter().map(|&step| match step {
            InwardStep::Lands(_) => Level { site: CallSite(0), next: 0 },
            InwardStep::Continues(into) => level(into),
        });
        let levels = into_calls.iter().copied().map(level).chain(deeper).collect();
        Ok(Self { table, levels, height: grammar.height() as usize })
    }

    #[inline]
    fn derivation(self: &Arc<Self>) -> Stack {
        Stack { index: self.clone(), depth: 0, calls: vec![CallSite(0); self.height] }
    }

    fn take_over(self: &Arc<Self>, stack: &mut Stack) {
        stack.index = self.clone();
        stack.calls.resize(self.height.max(stack.calls.len()), CallSite(0));
        stack.restart();
    }

    fn offsets(&self, calls: &[u64]) -> Offsets {
        Offsets { calls: calls.to_vec(), rows: Vec::new() }
    }

    fn tableau_count(&self) -> usize {
        0
    }

    fn heap_bytes(&self) -> usize {
        self.table.heap_bytes() + heap_bytes(&self.levels)
    }
}

/// The calls from the start graph down.
#[derive(Clone)]
pub struct Stack {
    index: Arc<Descent>,
    depth: usize,
    calls: Vec<CallSite>,
}

impl Stack {
    /// How many calls lie between the start graph and the current rule.
    #[cfg(feature = "cli")]
    pub(crate) fn level(&self) -> usize {
        self.depth
    }
}

impl Derivation for Stack {
    #[inline(always)]
    fn table(&self) -> &StepTable {
        &self.index.table
    }

    /// Pops calls until the external vertex turns out to be an internal one.
    #[inline(always)]
    fn up(&mut self, mut external: u32) -> Internal {
        let mut depth = self.depth;
        loop {
            depth -= 1;
            match self.index.table.sites.binding(self.calls[depth], external).get() {
                Merged::Internal(vertex) => {
                    self.depth = depth;
                    return vertex;
                }
                Merged::External(outer) => external = outer,
            }
        }
    }

    /// Pushes calls until the rule that holds the neighbour.
    #[inline(always)]
    fn down(&mut self, into_call: u32) -> Internal {
        let levels = &self.index.levels[..];
        let calls = &mut self.calls[..];
        let mut depth = self.depth;
        let mut level = into_call as usize;
        loop {
            count_read();
            let Level { site, next } = levels[level];
            calls[depth] = site;
            depth += 1;
            if next > 0 {
                self.depth = depth;
                return Internal(next as u32);
            }
            level = !next as usize;
        }
    }

    #[inline]
    fn restart(&mut self) {
        self.depth = 0;
    }

    #[inline]
    fn enter(&mut self, call: CallId) {
        self.calls[self.depth] = self.table().sites.of(call);
        self.depth += 1;
    }

    #[inline]
    fn for_each_call_upward(&self, visit: impl FnMut(CallId)) {
        let sites = self.calls[..self.depth].iter().rev();
        sites.map(|&site| self.table().sites.call(site)).for_each(visit);
    }

    fn first(&self, offsets: &Offsets, firsts: &mut Vec<u64>) -> u64 {
        firsts.truncate(self.depth + 1);
        for level in firsts.len() - 1..self.depth {
            let call = self.table().sites.call(self.calls[level]);
            firsts.push(firsts[level] + offsets.calls[call.index()]);
        }
        firsts[self.depth]
    }
}

summary!(Descent:);
