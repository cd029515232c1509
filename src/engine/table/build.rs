//! Filling the step table in one bottom-up pass, which also checks the unique-label condition.

use super::{
    Binding, CallSites, DENSE, Dense, Entry, Internal, IntoCall, InwardStep, InwardStepId, STRIDE,
    SlotRange, StepTable, WideEntry,
};
use crate::engine::{Conflict, Direction};
use crate::hr::{CallId, Grammar, Rule, RuleId, TerminalId, Vertex};
use crate::support::id::HashMap;
use crate::{Error, Remedy, Result};
use std::ops::Range;

/// Stands for a mark where a direction is needed.
const MARK: Direction = Direction(u32::MAX);
/// [`WideEntry`] has 30 bits for an [`IntoCall`].
const MAX_BYTES: u64 = 1 << 32;

/// What a terminal edge gives one of its vertices.
#[derive(Clone, Copy)]
pub(crate) enum Target {
    /// A neighbour in a direction.
    Step(Direction, Vertex),
    /// A value to store with the vertex.
    Mark(u32),
}

/// Says which steps along terminal edges are wanted.
pub(crate) trait Routes {
    /// Calls `add` with each vertex that the edge gives something, and that thing.
    fn route(&self, label: TerminalId, vertices: &[Vertex], add: impl FnMut(Vertex, Target));
}

/// Where a step from an external vertex ends, as the rule's callers see it.
#[derive(Clone, Copy)]
enum ExportEnd {
    External(u32),
    Inside(InwardStepId),
    Mark(u32),
}

#[derive(Clone, Copy)]
struct Export {
    from: u32,
    direction: Direction,
    outcome: ExportEnd,
}

/// Where a step ends, as the rule that is being built sees it.
#[derive(Clone, Copy)]
enum End {
    Vertex(Vertex),
    IntoCall(IntoCall),
    Mark(u32),
}

#[derive(Default)]
struct TableBuilder {
    /// The dense entries and the mark of each vertex, until they are packed.
    dense: Vec<WideEntry>,
    table: StepTable,
    /// The exports of all finished rules, and then those of the current one.
    exports: Vec<Export>,
    /// The current rule's entries for directions past the dense ones.
    sparse: Vec<(Vertex, Direction, WideEntry)>,
    conflicts: HashMap<Direction, Conflict>,
    memory_limit: u64,
}

impl StepTable {
    /// The table, and the directions that are not unique and so must not be followed. Each of
    /// `elsewhere` is a vertex and a dense direction whose edge lies in another index, whatever the grammar has.
    pub(crate) fn build(
        grammar: &Grammar,
        routes: &impl Routes,
        elsewhere: &[(Internal, Direction)],
        memory_limit: u64,
    ) -> Result<(Self, HashMap<Direction, Conflict>)> {
        let slots = (grammar.vertex_count() + 1) * STRIDE;
        Self::check_memory(slots as u64 * 4, memory_limit)?;
        let table = Self {
            sites: CallSites::new(grammar),
            into_calls: Vec::with_capacity(3 * grammar.call_count()),
            start: Internal::of(grammar.rule(grammar.start()).first_vertex),
            ..Self::default()
        };
        let dense = vec![WideEntry::NO_EDGE; slots];
        let mut builder = TableBuilder { dense, table, memory_limit, ..TableBuilder::default() };

        let mut exported: Vec<Range<usize>> = vec![0..0; grammar.rules().len()];
        for &id in grammar.bottom_up() {
            let rule = grammar.rule(id);
            let first_export = builder.exports.len();
            for (label, vertices) in grammar.edges(rule) {
                if vertices.len() > 2 {
                    builder.check_room((vertices.len() as u64).pow(2))?;
                }
                routes.route(label, vertices, |from, target| match target {
                    Target::Step(direction, to) => {
                        builder.add(id, rule, from, direction, End::Vertex(to))
                    }
                    Target::Mark(mark) => builder.add(id, rule, from, MARK, End::Mark(mark)),
                });
            }
            for call in rule.calls() {
                builder.import(
                    grammar,
                    id,
                    call,
                    exported[grammar.callee(call).index()].clone(),
                )?;
            }
            builder.drop_repeated_exports(id, first_export);
            builder.place_sparse(grammar, id)?;
            exported[id.index()] = first_export..builder.exports.len();
        }
        for &(vertex, direction) in elsewhere {
            builder.dense[vertex.first_slot() + direction.index()] = WideEntry::ELSEWHERE;
        }
        builder.table.pack(&builder.dense);
        Ok((builder.table, builder.conflicts))
    }

    /// The steps into calls get new numbers, first those of the dense entries and then those of the others.
    fn pack(&mut self, dense: &[WideEntry]) {
        let mut renumbered = Vec::with_capacity(self.into_calls.len());
        self.dense = Dense::new(dense, &self.into_calls, &mut renumbered);
        for entry in &mut self.sparse {
            if let Entry::Down(into) = entry.get() {
                *entry = WideEntry::down(renumbered.len());
                renumbered.push(self.into_calls[into as usize]);
            }
        }
        self.into_calls = renumbered;
    }

    pub(crate) fn check_memory(bytes: u64, memory_limit: u64) -> Result<()> {
        let limit = memory_limit.min(MAX_BYTES);
        if bytes <= limit {
            return Ok(());
        }
        let error = Error::limit(format!("the index would pass the memory limit of {limit} bytes"));
        Err(if limit < MAX_BYTES { error.with_remedy(Remedy::MaxIndexBytes) } else { error })
    }
}

impl TableBuilder {
    /// Refuses to go on if `more` further steps would not fit.
    #[inline]
    fn check_room(&self, more: u64) -> Result<()> {
        let table = &self.table;
        let words = self.dense.len() + table.sparse.len() + 2 * table.into_calls.len();
        let steps = (self.exports.len() + self.sparse.len()) as u64 + more;
        let bytes = 4 * words as u64 + steps * size_of::<Export>() as u64;
        StepTable::check_memory(bytes, self.memory_limit)
    }

    /// Passes what a callee knows about its externals on to the vertices they are merged with.
    #[inline]
    fn import(
        &mut self,
        grammar: &Grammar,
        id: RuleId,
        call: CallId,
        exports: Range<usize>,
    ) -> Result<()> {
        self.check_room(exports.len() as u64)?;
        let rule = grammar.rule(id);
        let vertices = grammar.attachment(call);
        for index in exports {
            let Export { from, direction, outcome } = self.exports[index];
            let end = match outcome {
                ExportEnd::External(to) => End::Vertex(vertices[to as usize]),
                ExportEnd::Inside(step) => End::IntoCall(IntoCall { call, step }),
                ExportEnd::Mark(mark) => End::Mark(mark),
            };
            self.add(id, rule, vertices[from as usize], direction, end);
        }
        Ok(())
    }

    #[inline(always)]
    fn add(&mut self, id: RuleId, rule: &Rule, from: Vertex, direction: Direction, end: End) {
        if from.is_external() {
            return self.export(rule, from, direction, end);
        }
        let entry = match end {
            End::Vertex(to) => Binding::new(rule, to).entry(),
            End::Mark(mark) => WideEntry(mark as i32),
            End::IntoCall(into) => {
                self.table.into_calls.push(into);
                WideEntry::down(self.table.into_calls.len() - 1)
            }
        };
        if direction.index() < DENSE || direction == MARK {
            let first_slot = Internal::of(rule.id_of(from)).first_slot();
            let slot = &mut self.dense[first_slot + direction.index().min(DENSE)];
            if std::mem::replace(slot, entry) != WideEntry::NO_EDGE {
                self.conflict(direction, id, from);
            }
        } else {
            self.sparse.push((from, direction, entry));
        }
    }

    fn export(&mut self, rule: &Rule, from: Vertex, direction: Direction, end: End) {
        let mut inside = |step| {
            self.table.inward_steps.push(step);
            ExportEnd::Inside(InwardStepId::new(self.table.inward_steps.len() - 1))
        };
        let outcome = match end {
            End::Vertex(to) if to.is_external() => ExportEnd::External(to.position()),
            End::Vertex(to) => inside(InwardStep::Lands(Internal::of(rule.id_of(to)))),
            End::IntoCall(into) => inside(InwardStep::Continues(into)),
            End::Mark(mark) => ExportEnd::Mark(mark),
        };
        self.exports.push(Export { from: from.position(), direction, outcome });
    }

    #[cold]
    fn conflict(&mut self, direction: Direction, rule: RuleId, vertex: Vertex) {
        self.conflicts.entry(direction).or_insert(Conflict { rule, vertex });
    }

    /// Keeps one export for each vertex and direction, or a star's would double with every rule.
    fn drop_repeated_exports(&mut self, id: RuleId, first: usize) {
        let key = |export: &Export| u64::from(export.from) << 32 | u64::from(export.direction.0);
        self.exports[first..].sort_unstable_by_key(key);
        let mut kept = first;
        for index in first..self.exports.len() {
            let export = self.exports[index];
            if kept > first && key(&self.exports[kept - 1]) == key(&export) {
                self.conflict(export.direction, id, Vertex::external(export.from));
            } else {
                self.exports[kept] = export;
                kept += 1;
            }
        }
        self.exports.truncate(kept);
    }

    /// Gives each vertex one run of slots, from its lowest direction to its highest.
    fn place_sparse(&mut self, grammar: &Grammar, id: RuleId) -> Result<()> {
        if self.sparse.is_empty() {
            return Ok(());
        }
        self.table.slot_ranges.resize(grammar.vertex_count(), SlotRange::default());
        let mut entries = std::mem::take(&mut self.sparse);
        entries.sort_unstable_by_key(|&(vertex, direction, _)| (vertex, direction));
        for group in entries.chunk_by(|a, b| a.0 == b.0) {
            let (vertex, Direction(lowest), _) = group[0];
            let len = group[group.len() - 1].1.0 - lowest + 1;
            self.check_room(u64::from(len) / 4)?;
            let start = self.table.sparse.len();
            self.table.sparse.resize(start + len as usize, WideEntry::NO_EDGE);
            self.table.slot_ranges[grammar.rule(id).id_of(vertex).index()] =
                SlotRange { start: start as u32, lowest, len };
            for &(_, direction, entry) in group {
                let slot = &mut self.table.sparse[start + (direction.0 - lowest) as usize];
                if std::mem::replace(slot, entry) != WideEntry::NO_EDGE {
                    self.conflict(direction, id, vertex);
                }
            }
        }
        Ok(())
    }
}
