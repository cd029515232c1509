//! Building a grammar rule by rule, and checking that it is a straight-line one.

use super::{Edge, Grammar, Rule, RuleId, TerminalId, Vertex, VertexId};
use crate::support::topological::callees_first;

/// The engines address vertices and attachments with 31 bits, six table slots to a vertex.
const MAX_ITEMS: u64 = 1 << 28;

/// Why a grammar is not valid.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    Cycle,
    Undefined(RuleId),
    CallRank { callee: RuleId, got: u32 },
    TerminalRank { label: TerminalId, got: u32 },
    NoVertices,
    UnknownVertex,
    RepeatedVertex(u64),
    StartHasExternals,
    TooLarge,
}

/// A [`Cause`] and the rule that has it.
#[derive(Debug)]
pub(crate) struct Invalid {
    pub rule: RuleId,
    pub cause: Cause,
}

/// Collects the edges of one rule at a time. Rules are numbered as they are ended.
#[derive(Default)]
pub(crate) struct Builder {
    grammar: Grammar,
    vertices: u64,
    /// Where the open rule's entries begin in `edge_vertices` and `call_vertices`.
    open: (usize, usize),
}

impl Builder {
    pub fn new(terminal_ranks: Vec<u32>) -> Self {
        Self { grammar: Grammar { terminal_ranks, ..Grammar::default() }, ..Self::default() }
    }

    /// Makes room for so many terminal edges of rank 2 and so many calls.
    pub fn reserve(&mut self, edges: usize, calls: usize) {
        self.grammar.edges.reserve(edges);
        self.grammar.edge_vertices.reserve(2 * edges);
        self.grammar.calls.reserve(calls);
        self.grammar.call_vertices.reserve(4 * calls);
    }

    pub fn edge(&mut self, label: TerminalId, vertices: &[Vertex]) {
        self.grammar.edges.push(Edge::new(label, vertices, &mut self.grammar.edge_vertices));
    }

    pub fn call(&mut self, label: RuleId, vertices: &[Vertex]) {
        self.grammar.calls.push(Edge::new(label, vertices, &mut self.grammar.call_vertices));
    }

    /// Renames the vertices of the rule that is still open.
    pub fn rename(&mut self, rename: impl Fn(Vertex) -> Vertex) {
        let on_edges = &mut self.grammar.edge_vertices[self.open.0..];
        let on_calls = &mut self.grammar.call_vertices[self.open.1..];
        for vertex in on_edges.iter_mut().chain(on_calls) {
            *vertex = rename(*vertex);
        }
    }

    pub fn end_rule(&mut self, internal: u32, rank: u32) {
        let grammar = &mut self.grammar;
        let (edges, calls) =
            grammar.rules.last().map_or((0, 0), |last| (last.edges.end, last.calls.end));
        grammar.rules.push(Rule {
            rank,
            internal,
            first_vertex: VertexId(self.vertices as u32),
            edges: edges..grammar.edges.len() as u32,
            calls: calls..grammar.calls.len() as u32,
        });
        self.vertices += u64::from(internal);
        self.open = (grammar.edge_vertices.len(), grammar.call_vertices.len());
    }

    /// Validates the grammar, in time linear in its size.
    pub fn finish(self, start: RuleId) -> Result<Grammar, Invalid> {
        let Self { mut grammar, vertices, open } = self;
        if vertices.max(open.0 as u64 / 8).max(open.1 as u64) >= MAX_ITEMS {
            return Err(Invalid { rule: start, cause: Cause::TooLarge });
        }
        grammar.vertex_count = vertices as u32;
        grammar.start = start;
        if grammar.rule(start).rank > 0 {
            return Err(Invalid { rule: start, cause: Cause::StartHasExternals });
        }
        for id in (0..grammar.rules.len()).map(RuleId::new) {
            check_rule(&grammar, grammar.rule(id)).map_err(|cause| Invalid { rule: id, cause })?;
        }
        (grammar.bottom_up, grammar.height) = sort_bottom_up(&grammar)?;
        Ok(grammar)
    }
}

fn check_rule(grammar: &Grammar, rule: &Rule) -> Result<(), Cause> {
    if rule.internal + rule.rank == 0 {
        return Err(Cause::NoVertices);
    }
    for (label, vertices) in grammar.edges(rule) {
        let got = vertices.len() as u32;
        if grammar.terminal_ranks.get(label.index()) != Some(&got) {
            return Err(Cause::TerminalRank { label, got });
        }
        check_vertices(rule, vertices)?;
    }
    for call in rule.calls() {
        let callee = grammar.callee(call);
        let vertices = grammar.attachment(call);
        let got = vertices.len() as u32;
        if grammar.rules.get(callee.index()).ok_or(Cause::Undefined(callee))?.rank != got {
            return Err(Cause::CallRank { callee, got });
        }
        check_vertices(rule, vertices)?;
    }
    Ok(())
}

fn check_vertices(rule: &Rule, vertices: &[Vertex]) -> Result<(), Cause> {
    let exists = |v: Vertex| v.position() < if v.is_external() { rule.rank } else { rule.internal };
    let repeated = match *vertices {
        [] => return Err(Cause::NoVertices),
        [a] if exists(a) => None,
        [a, b] if exists(a) & exists(b) => (a == b).then_some(a),
        _ if !vertices.iter().all(|&v| exists(v)) => return Err(Cause::UnknownVertex),
        _ => repeated_vertex(vertices),
    };
    repeated.map_or(Ok(()), |vertex| Err(Cause::RepeatedVertex(rule.number_of(vertex))))
}

fn repeated_vertex(vertices: &[Vertex]) -> Option<Vertex> {
    if vertices.len() <= 16 {
        let place = (1..vertices.len()).find(|&i| vertices[..i].contains(&vertices[i]))?;
        return Some(vertices[place]);
    }
    let mut sorted = vertices.to_vec();
    sorted.sort_unstable();
    sorted.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| pair[0])
}

fn sort_bottom_up(grammar: &Grammar) -> Result<(Vec<RuleId>, u32), Invalid> {
    let callees = |id: usize| grammar.rules[id].calls().map(|call| grammar.callee(call).index());
    let order = callees_first(grammar.rules.len(), grammar.start.index(), callees)
        .map_err(|rule| Invalid { rule: RuleId::new(rule), cause: Cause::Cycle })?;
    let mut heights = vec![0; grammar.rules.len()];
    for &id in &order {
        heights[id] = callees(id).map(|callee| heights[callee] + 1).max().unwrap_or(0);
    }
    Ok((order.into_iter().map(RuleId::new).collect(), heights[grammar.start.index()]))
}
