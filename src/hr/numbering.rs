//! The paper's derivation order, and the vertex numbers in val(G) that follow from it.

use super::{CallId, Grammar, RuleId, Vertex};
use crate::{Error, Result};

pub(crate) struct Numbering {
    /// Each rule's calls in derivation order.
    derivation_order: Vec<Vec<CallId>>,
    /// For each call, the paper's `first` relative to the caller: how many vertices come before it.
    pub call_offsets: Vec<u64>,
    pub vertices: u64,
    pub edges: u64,
}

impl Numbering {
    pub fn new(grammar: &Grammar) -> Result<Self> {
        let overflow = || Error::limit("the graph has more than 2^64 - 1 vertices or edges");
        let mut derivation_order = vec![Vec::new(); grammar.rules().len()];
        let mut call_offsets = vec![0; grammar.call_count()];
        let mut derived = vec![(0u64, 0u64); grammar.rules().len()];
        for &id in grammar.bottom_up() {
            let rule = grammar.rule(id);
            let mut calls: Vec<CallId> = rule.calls().collect();
            calls.sort_by_key(|&call| (grammar.attachment(call), grammar.callee(call)));
            let mut vertices = u64::from(rule.internal);
            let mut edges = grammar.edges(rule).count() as u64;
            for &call in &calls {
                call_offsets[call.index()] = vertices;
                let inner = derived[grammar.callee(call).index()];
                vertices = vertices.checked_add(inner.0).ok_or_else(overflow)?;
                edges = edges.checked_add(inner.1).ok_or_else(overflow)?;
            }
            derived[id.index()] = (vertices, edges);
            derivation_order[id.index()] = calls;
        }
        let (vertices, edges) = derived[grammar.start().index()];
        Ok(Self { derivation_order, call_offsets, vertices, edges })
    }

    pub fn derivation_order(&self, rule: RuleId) -> &[CallId] {
        &self.derivation_order[rule.index()]
    }

    /// The calls that lead to vertex `number` of val(G), and the vertex in the last of them.
    pub fn locate(&self, grammar: &Grammar, number: u64) -> Option<(Vec<CallId>, Vertex)> {
        let mut rest = number.checked_sub(1).filter(|&rest| rest < self.vertices)?;
        let mut rule = grammar.start();
        let mut path = Vec::new();
        while rest >= u64::from(grammar.rule(rule).internal) {
            let calls = self.derivation_order(rule);
            let call =
                calls[calls.partition_point(|call| self.call_offsets[call.index()] <= rest) - 1];
            rest -= self.call_offsets[call.index()];
            rule = grammar.callee(call);
            path.push(call);
        }
        Some((path, Vertex::internal(rest as u32)))
    }
}
