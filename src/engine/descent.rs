//! Naive derivation descent: the baseline that the tableaux are measured against.

use crate::Result;
use crate::engine::{
    Binding, CallSite, Engine, Entry, Exit, Index, Internal, IntoCall, InwardStep, Merged, Offsets,
    StepTable, Stepped, Walker, at_least, count_read,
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
    /// One for each `IntoCall` of the step table, in its place, and then the deeper ones.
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
    type Walker = DescentWalker;

    fn new(grammar: &Grammar, mut table: StepTable, _memory_limit: u64) -> Result<Self> {
        let (into_calls, inward_steps) =
            (std::mem::take(&mut table.into_calls), std::mem::take(&mut table.inward_steps));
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
    fn walker(self: &Arc<Self>) -> DescentWalker {
        DescentWalker::new(self, Box::default())
    }

    fn take_over(self: &Arc<Self>, walker: DescentWalker) -> DescentWalker {
        DescentWalker::new(self, walker.stack)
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

#[derive(Clone)]
pub struct DescentWalker {
    dense: Arc<[i32]>,
    index: Arc<Descent>,
    at: Internal,
    depth: usize,
    stack: Box<[CallSite]>,
}

impl DescentWalker {
    #[inline]
    fn new(index: &Arc<Descent>, stack: Box<[CallSite]>) -> Self {
        let (dense, stack) = (index.table.dense.clone(), at_least(stack, index.height));
        Self { dense, index: index.clone(), at: index.table.start, depth: 0, stack }
    }

    /// How many calls lie between the start graph and the current rule.
    #[cfg(feature = "cli")]
    pub(crate) fn level(&self) -> usize {
        self.depth
    }

    /// Pops calls until the external vertex turns out to be an internal one.
    #[inline(always)]
    fn ascend(&mut self, mut external: u32) -> Internal {
        loop {
            self.depth -= 1;
            match self.index.table.sites.binding(self.stack[self.depth], external).get() {
                Merged::Internal(vertex) => return vertex,
                Merged::External(outer) => external = outer,
            }
        }
    }

    /// Pushes calls until the rule that holds the neighbour.
    #[inline(always)]
    fn descend(&mut self, mut level: usize) -> Internal {
        loop {
            count_read();
            let Level { site, next } = self.index.levels[level];
            self.stack[self.depth] = site;
            self.depth += 1;
            if next > 0 {
                return Internal(next as u32);
            }
            level = !next as usize;
        }
    }
}

impl Walker for DescentWalker {
    #[inline(always)]
    fn internal(&self) -> Internal {
        self.at
    }

    #[inline(always)]
    fn table(&self) -> &StepTable {
        &self.index.table
    }

    #[inline(always)]
    fn dense_entry(&self, slot: usize) -> Entry {
        StepTable::dense_entry(&self.dense, self.at, slot)
    }

    #[inline(always)]
    fn follow(&mut self, entry: Entry) -> Stepped {
        if let Some(record) = entry.local() {
            self.at = record;
            return Stepped::Moved;
        }
        if entry == Entry::NONE {
            return Stepped::NoEdge;
        }
        self.at = match entry.exit() {
            Exit::Up(external) => self.ascend(external),
            Exit::Down(level) if level >= self.index.levels.len() => return Stepped::Elsewhere,
            Exit::Down(level) => self.descend(level),
        };
        Stepped::Moved
    }

    #[inline]
    fn restart(&mut self) {
        self.depth = 0;
    }

    #[inline]
    fn enter(&mut self, call: CallId) {
        self.stack[self.depth] = self.table().sites.of(call);
        self.depth += 1;
    }

    #[inline]
    fn land(&mut self, vertex: Binding) {
        self.at = match vertex.get() {
            Merged::Internal(vertex) => vertex,
            Merged::External(external) => self.ascend(external),
        };
    }

    #[inline]
    fn for_each_call_upward(&self, visit: impl FnMut(CallId)) {
        self.stack[..self.depth]
            .iter()
            .rev()
            .map(|&site| self.table().sites.call(site))
            .for_each(visit);
    }

    fn step_numbered(
        &mut self,
        entry: Entry,
        offsets: &Offsets,
        firsts: &mut Vec<u64>,
    ) -> Option<u64> {
        if self.follow(entry) != Stepped::Moved {
            return None;
        }
        firsts.truncate(self.depth + 1);
        for level in firsts.len() - 1..self.depth {
            firsts.push(
                firsts[level] + offsets.calls[self.table().sites.call(self.stack[level]).index()],
            );
        }
        Some(firsts[self.depth])
    }
}

summary!(Descent:);
