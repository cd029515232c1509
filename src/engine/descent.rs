//! Naive derivation descent: the baseline that the tableaux are measured against.

use crate::Result;
use crate::engine::{
    Below, Binding, Engine, Entry, Exit, Hop, Index, Offsets, Record, Site, StepTable, Walker,
};
use crate::hr::{CallId, Grammar};
use crate::support::debug::summary;
use crate::support::id::heap_bytes;

/// The naive engine: a stack with one call for each level of the derivation, O(height) a step.
///
/// It has every help that the tableaux have but the tableaux themselves: the same one-load step
/// within a rule, precomputed paths into calls, and no allocation or search in a step.
pub struct Descent {
    table: StepTable,
    /// One for each `Below` of the step table, in its place, and then the deeper ones.
    levels: Vec<Level>,
    height: usize,
}

/// One call on the way down, and what comes after it: one load a level.
#[derive(Clone, Copy)]
struct Level {
    site: Site,
    /// The record to land on, or the complement of the next level's place.
    next: i32,
}

impl Engine for Descent {}

impl Index for Descent {
    type Walker<'a> = DescentWalker<'a>;

    fn new(grammar: &Grammar, mut table: StepTable, _memory_limit: u64) -> Result<Self> {
        let (belows, hops) = (std::mem::take(&mut table.belows), std::mem::take(&mut table.hops));
        let level = |below: Below| Level {
            site: table.sites.of(below.call),
            next: match hops[below.export.index()] {
                Hop::Land(record) => record.0 as i32,
                Hop::Through(_) => !((belows.len() + below.export.index()) as i32),
            },
        };
        let deeper = hops.iter().map(|&hop| match hop {
            Hop::Land(_) => Level { site: Site(0), next: 0 },
            Hop::Through(below) => level(below),
        });
        let levels = belows.iter().copied().map(level).chain(deeper).collect();
        Ok(Self { table, levels, height: grammar.height() as usize })
    }

    #[inline]
    fn walker(&self) -> DescentWalker<'_> {
        let (table, stack) = (&self.table, vec![Site(0); self.height].into_boxed_slice());
        DescentWalker { dense: &table.dense, index: self, at: table.start, depth: 0, stack }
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
pub struct DescentWalker<'a> {
    dense: &'a [i32],
    index: &'a Descent,
    at: Record,
    depth: usize,
    stack: Box<[Site]>,
}

impl DescentWalker<'_> {
    /// Pops calls until the external vertex turns out to be an internal one.
    #[inline(always)]
    fn ascend(&mut self, mut external: u32) -> Record {
        loop {
            self.depth -= 1;
            match self.index.table.sites.binding(self.stack[self.depth], external).get() {
                Ok(record) => return record,
                Err(outer) => external = outer,
            }
        }
    }

    /// Pushes calls until the rule that holds the neighbour.
    #[inline(always)]
    fn descend(&mut self, mut level: usize) -> Record {
        loop {
            let Level { site, next } = self.index.levels[level];
            self.stack[self.depth] = site;
            self.depth += 1;
            if next > 0 {
                return Record(next as u32);
            }
            level = !next as usize;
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
        &self.index.table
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
        self.at = match entry.exit() {
            Exit::Up(external) => self.ascend(external),
            Exit::Down(level) => self.descend(level),
        };
        true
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
        self.at = vertex.get().unwrap_or_else(|external| self.ascend(external));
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
        if !self.follow(entry) {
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
