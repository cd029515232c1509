//! What each call merges its callee's external vertices with.

use super::{Entry, Record};
use crate::hr::{CallId, Grammar, Rule, RuleId, Vertex};
use crate::support::id::{heap_bytes, id};

/// A vertex of a caller that a callee's external is merged with.
#[derive(Clone, Copy)]
pub struct Binding(i32);

impl Binding {
    #[inline]
    pub(crate) fn new(rule: &Rule, vertex: Vertex) -> Self {
        match vertex.is_external() {
            true => Self(i32::MIN | vertex.position() as i32),
            false => Self(Record::of(rule.id_of(vertex)).0 as i32),
        }
    }

    /// The internal vertex, or the position among the externals.
    #[inline(always)]
    pub(crate) fn get(self) -> Result<Record, u32> {
        if self.0 >= 0 { Ok(Record(self.0 as u32)) } else { Err((self.0 & i32::MAX) as u32) }
    }

    /// The entry of a step that ends on this vertex.
    #[inline]
    pub(super) fn entry(self) -> Entry {
        Entry(self.0)
    }
}

id!(
    /// A call, as the position of its first binding. A walker keeps this, which saves it a load.
    Site
);

#[derive(Default)]
pub(crate) struct Sites {
    /// For each call: its id, [`Sites::passing`], and its bindings.
    words: Vec<i32>,
    by_call: Vec<Site>,
}

impl Sites {
    pub(super) fn new(grammar: &Grammar) -> Self {
        let calls = (0..grammar.call_count()).map(CallId::new);
        let mut words =
            Vec::with_capacity(calls.map(|call| 2 + grammar.attachment(call).len()).sum());
        let mut by_call = Vec::with_capacity(grammar.call_count());
        for rule in (0..grammar.rule_count()).map(|id| grammar.rule(RuleId::new(id))) {
            for call in rule.calls() {
                let vertices = grammar.attachment(call);
                let passing = vertices.iter().rposition(|v| v.is_external()).map_or(0, |n| n + 1);
                words.extend([call.0 as i32, passing as i32]);
                by_call.push(Site::new(words.len()));
                words.extend(vertices.iter().map(|&vertex| Binding::new(rule, vertex).0));
            }
        }
        Self { words, by_call }
    }

    #[inline(always)]
    pub fn of(&self, call: CallId) -> Site {
        self.by_call[call.index()]
    }

    #[inline(always)]
    pub fn call(&self, site: Site) -> CallId {
        CallId(self.words[site.index() - 2] as u32)
    }

    /// Only this many leading bindings can pass on an external of the caller. Mostly none does.
    #[inline(always)]
    pub fn passing(&self, site: Site) -> u32 {
        self.words[site.index() - 1] as u32
    }

    #[inline(always)]
    pub fn binding(&self, site: Site, external: u32) -> Binding {
        Binding(self.words[site.index() + external as usize])
    }

    pub fn heap_bytes(&self) -> usize {
        heap_bytes(&self.words) + heap_bytes(&self.by_call)
    }
}
