//! Naive derivation descent: the baseline that the tableaux are measured against.

use crate::Result;
use crate::hr::{CallId, Grammar};
use crate::step::{
    Below, Binding, Engine, Entry, Exit, Hop, Index, Offsets, Record, StepTable, Walker,
};

/// The naive engine: a stack with one call for each level of the derivation, O(height) a step.
///
/// It has every help that the tableaux have but the tableaux themselves: the same one-load step
/// within a rule, precomputed paths into calls, and no allocation or search in a step.
pub struct Descent {
    table: StepTable,
    height: usize,
}

impl Engine for Descent {}

impl Index for Descent {
    type Walker<'a> = DescentWalker<'a>;

    fn new(grammar: &Grammar, table: StepTable, _memory_limit: u64) -> Result<Self> {
        Ok(Self { table, height: grammar.height() as usize })
    }

    #[inline]
    fn walker(&self) -> DescentWalker<'_> {
        let (table, stack) = (&self.table, vec![CallId(0); self.height].into_boxed_slice());
        DescentWalker { dense: &table.dense, table, at: table.start, depth: 0, stack }
    }

    fn offsets(&self, calls: &[u64]) -> Offsets {
        Offsets { calls: calls.to_vec(), rows: Vec::new() }
    }

    fn tableau_count(&self) -> usize {
        0
    }

    fn heap_bytes(&self) -> usize {
        self.table.heap_bytes()
    }
}

#[derive(Clone)]
pub struct DescentWalker<'a> {
    dense: &'a [i32],
    table: &'a StepTable,
    at: Record,
    depth: usize,
    stack: Box<[CallId]>,
}

/// Pops calls until the external vertex turns out to be an internal one.
#[inline(always)]
fn ascend(
    table: &StepTable,
    stack: &[CallId],
    mut depth: usize,
    mut external: u32,
) -> (Record, usize) {
    loop {
        depth -= 1;
        let first = table.call_starts[stack[depth].index()];
        match table.bindings[(first + external) as usize].get() {
            Ok(record) => return (record, depth),
            Err(outer) => external = outer,
        }
    }
}

/// Pushes calls until the rule that holds the neighbour.
#[inline(always)]
fn descend(
    table: &StepTable,
    stack: &mut [CallId],
    mut depth: usize,
    mut below: Below,
) -> (Record, usize) {
    loop {
        stack[depth] = below.call;
        depth += 1;
        match table.hops[below.export.index()] {
            Hop::Land(record) => return (record, depth),
            Hop::Through(deeper) => below = deeper,
        }
    }
}

impl Walker for DescentWalker<'_> {
    #[inline(always)]
    fn record(&self) -> Record {
        self.at
    }

    #[inline(always)]
    fn table(&self) -> &StepTable {
        self.table
    }

    #[inline(always)]
    fn dense_entry(&self, slot: usize) -> Entry {
        StepTable::dense_entry(self.dense, self.at, slot)
    }

    #[inline(always)]
    fn follow(&mut self, entry: Entry) -> bool {
        if let Some(record) = entry.local() {
            self.at = record;
            return true;
        }
        if entry == Entry::NONE {
            return false;
        }
        (self.at, self.depth) = match entry.exit() {
            Exit::Up(external) => ascend(self.table, &self.stack, self.depth, external),
            Exit::Down(below) => {
                descend(self.table, &mut self.stack, self.depth, self.table.belows[below])
            }
        };
        true
    }

    #[inline]
    fn restart(&mut self) {
        self.depth = 0;
    }

    #[inline]
    fn enter(&mut self, call: CallId) {
        self.stack[self.depth] = call;
        self.depth += 1;
    }

    #[inline]
    fn land(&mut self, vertex: Binding) {
        (self.at, self.depth) = match vertex.get() {
            Ok(record) => (record, self.depth),
            Err(external) => ascend(self.table, &self.stack, self.depth, external),
        };
    }

    #[inline]
    fn for_each_call_upward(&self, visit: impl FnMut(CallId)) {
        self.stack[..self.depth].iter().rev().copied().for_each(visit);
    }

    fn step_numbered(
        &mut self,
        entry: Entry,
        offsets: &Offsets,
        firsts: &mut Vec<u64>,
    ) -> Option<u64> {
        if !self.follow(entry) {
            return None;
        }
        firsts.truncate(self.depth + 1);
        for level in firsts.len() - 1..self.depth {
            firsts.push(firsts[level] + offsets.calls[self.stack[level].index()]);
        }
        Some(firsts[self.depth])
    }
}
