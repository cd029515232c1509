//! Streaming the edges of val(G).

use super::{CallId, Grammar, Numbering, RuleId, TerminalId, Vertex};

/// One node of the derivation tree.
struct Instance<'a> {
    first: u64,
    externals: Vec<u64>,
    calls: std::slice::Iter<'a, CallId>,
}

impl Instance<'_> {
    fn number(&self, vertex: Vertex) -> u64 {
        match vertex.is_external() {
            true => self.externals[vertex.position() as usize],
            false => self.first + u64::from(vertex.position()) + 1,
        }
    }
}

/// Visits every edge of val(G) in derivation order, keeping one branch of the derivation tree.
pub(crate) fn for_each_edge<E>(
    grammar: &Grammar,
    numbering: &Numbering,
    mut visit: impl FnMut(TerminalId, &[u64]) -> Result<(), E>,
) -> Result<(), E> {
    // A rule may derive 2^60 vertices and no edge at all.
    let mut has_edges = vec![false; grammar.rules().len()];
    for &id in grammar.bottom_up() {
        let rule = grammar.rule(id);
        has_edges[id.index()] = grammar.edges(rule).next().is_some()
            || rule.calls().any(|call| has_edges[grammar.callee(call).index()]);
    }
    let mut numbers = Vec::new();
    let mut derive = |rule: RuleId, first, externals| {
        let instance =
            Instance { first, externals, calls: numbering.derivation_order(rule).iter() };
        for (label, vertices) in grammar.edges(grammar.rule(rule)) {
            numbers.clear();
            numbers.extend(vertices.iter().map(|&vertex| instance.number(vertex)));
            visit(label, &numbers)?;
        }
        Ok(instance)
    };
    let mut branch = vec![derive(grammar.start(), 0, Vec::new())?];
    while let Some(caller) = branch.last_mut() {
        let Some(&call) = caller.calls.find(|&&call| has_edges[grammar.callee(call).index()])
        else {
            branch.pop();
            continue;
        };
        let externals =
            grammar.attachment(call).iter().map(|&vertex| caller.number(vertex)).collect();
        let first = caller.first + numbering.call_offsets[call.index()];
        branch.push(derive(grammar.callee(call), first, externals)?);
    }
    Ok(())
}
