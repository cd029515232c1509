//! What each call merges its callee's external vertices with.

use super::{Internal, WideEntry};
use crate::engine::count_read;
use crate::hr::{CallId, Grammar, Rule, Vertex};
use crate::support::id::{heap_bytes, id};
use crate::support::narrow::Numbers;

/// The vertex of a caller that a callee's external is merged with.
#[derive(Clone, Copy)]
pub(crate) enum Merged {
    Internal(Internal),
    /// The caller's own external at this position.
    External(u32),
}

/// A [`Merged`] in four bytes.
#[derive(Clone, Copy)]
pub struct Binding(i32);

impl Binding {
    #[inline]
    pub(crate) fn new(rule: &Rule, vertex: Vertex) -> Self {
        match vertex.is_external() {
            true => Self::external(vertex.position()),
            false => Self::internal(Internal::of(rule.id_of(vertex))),
        }
    }

    #[inline]
    pub(crate) fn internal(vertex: Internal) -> Self {
        Self(vertex.0 as i32)
    }

    pub(crate) fn external(position: u32) -> Self {
        Self(i32::MIN | position as i32)
    }

    #[inline(always)]
    pub(crate) fn get(self) -> Merged {
        match self.0 {
            0.. => Merged::Internal(Internal(self.0 as u32)),
            _ => Merged::External((self.0 & i32::MAX) as u32),
        }
    }

    /// The entry of a step that ends on this vertex.
    #[inline]
    pub(super) fn entry(self) -> WideEntry {
        WideEntry(self.0)
    }
}

id!(
    /// A call, as the position of its first binding. A walker keeps this, which saves it a load.
    CallSite
);

#[derive(Default)]
pub(crate) struct CallSites {
    /// For each call: its id, and its bindings.
    words: Vec<i32>,
    /// The site of each call, and then where the next would be.
    by_call: Numbers,
}

impl CallSites {
    pub(super) fn new(grammar: &Grammar) -> Self {
        let calls = (0..grammar.call_count()).map(CallId::new);
        let mut words =
            Vec::with_capacity(calls.map(|call| 1 + grammar.attachment(call).len()).sum());
        let mut by_call = Vec::with_capacity(grammar.call_count() + 1);
        for rule in grammar.rules() {
            for call in rule.calls() {
                let vertices = grammar.attachment(call);
                words.push(call.0 as i32);
                by_call.push(words.len() as u64);
                words.extend(vertices.iter().map(|&vertex| Binding::new(rule, vertex).0));
            }
        }
        by_call.push(words.len() as u64 + 1);
        Self { words, by_call: by_call.into_iter().collect() }
    }

    #[inline(always)]
    pub fn of(&self, call: CallId) -> CallSite {
        CallSite::new(self.by_call.index(call.index()))
    }

    #[inline(always)]
    pub fn call(&self, site: CallSite) -> CallId {
        CallId(self.words[site.index() - 1] as u32)
    }

    #[inline(always)]
    pub fn binding(&self, site: CallSite, external: u32) -> Binding {
        count_read();
        Binding(self.words[site.index() + external as usize])
    }

    /// How many externals the callee has.
    #[inline]
    pub fn rank(&self, site: CallSite) -> u32 {
        self.of(CallId(self.call(site).0 + 1)).0 - 1 - site.0
    }

    pub fn heap_bytes(&self) -> usize {
        heap_bytes(&self.words) + self.by_call.heap_bytes()
    }
}
