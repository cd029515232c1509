//! Straight-line hyperedge-replacement grammars. Knows no trees.

mod builder;
mod dot;
mod expand;
mod numbering;
mod text;

pub(crate) use builder::Builder;
pub(crate) use dot::write_dot;
pub(crate) use expand::for_each_edge;
pub(crate) use numbering::Numbering;
pub(crate) use text::{Names, parse, write_text};

use crate::support::id::id;
use std::ops::Range;

id!(
    /// A nonterminal and its one rule.
    RuleId
);
id!(
    /// A terminal edge label.
    TerminalId
);
id!(
    /// A nonterminal edge, numbered across all rules.
    CallId
);
id!(
    /// An internal vertex, numbered across all rules.
    VertexId
);

/// A vertex as one rule sees it: its n-th internal or its n-th external vertex.
///
/// Externals order after internals, as they do in the paper's numbering.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Vertex(u32);

impl Vertex {
    const EXTERNAL: u32 = 1 << 31;

    pub(crate) const fn internal(n: u32) -> Self {
        Self(n)
    }

    pub(crate) const fn external(n: u32) -> Self {
        Self(n | Self::EXTERNAL)
    }

    pub(crate) const fn is_external(self) -> bool {
        self.0 & Self::EXTERNAL != 0
    }

    /// Its position among the rule's internal vertices, or among the external ones.
    pub(crate) const fn position(self) -> u32 {
        self.0 & !Self::EXTERNAL
    }
}

/// A hyperedge: its label, and where its vertices stand in a shared array.
#[derive(Clone, Copy)]
struct Edge<Label> {
    label: Label,
    start: u32,
    rank: u32,
}

impl<Label> Edge<Label> {
    /// Appends the edge's vertices to the `shared` array.
    fn new(label: Label, vertices: &[Vertex], shared: &mut Vec<Vertex>) -> Self {
        let start = shared.len() as u32;
        shared.extend_from_slice(vertices);
        Self { label, start, rank: vertices.len() as u32 }
    }
    fn range(&self) -> Range<usize> {
        self.start as usize..(self.start + self.rank) as usize
    }
}

#[derive(Clone)]
pub(crate) struct Rule {
    pub rank: u32,
    pub internal: u32,
    pub first_vertex: VertexId,
    edges: Range<u32>,
    calls: Range<u32>,
}

impl Rule {
    /// The grammar-wide id of one of this rule's internal vertices.
    pub fn id_of(&self, vertex: Vertex) -> VertexId {
        VertexId(self.first_vertex.0 + vertex.position())
    }

    /// The number that the paper gives a vertex within its rule: from 1, externals last.
    pub fn number_of(&self, vertex: Vertex) -> u64 {
        let before = if vertex.is_external() { self.internal } else { 0 };
        u64::from(before) + u64::from(vertex.position()) + 1
    }

    pub fn calls(&self) -> impl DoubleEndedIterator<Item = CallId> + use<> {
        self.calls.clone().map(CallId)
    }
}

/// A valid SL HR grammar. Only [`Builder`] makes one.
///
/// All rules share flat arrays, because opening a file builds one of these.
#[derive(Default)]
pub struct Grammar {
    rules: Vec<Rule>,
    edges: Vec<Edge<TerminalId>>,
    edge_vertices: Vec<Vertex>,
    calls: Vec<Edge<RuleId>>,
    call_vertices: Vec<Vertex>,
    terminal_ranks: Vec<u32>,
    start: RuleId,
    /// The rules that the start graph needs, each after those it calls.
    bottom_up: Vec<RuleId>,
    height: u32,
    vertex_count: u32,
}

impl Grammar {
    pub(crate) fn start(&self) -> RuleId {
        self.start
    }

    pub(crate) fn rule(&self, id: RuleId) -> &Rule {
        &self.rules[id.index()]
    }

    /// All rules, the start graph first and the others in the paper's order on nonterminals.
    pub(crate) fn listed(&self) -> impl Iterator<Item = RuleId> {
        let others = (0..self.rules.len()).map(RuleId::new).filter(|&id| id != self.start);
        std::iter::once(self.start).chain(others)
    }

    pub(crate) fn rules(&self) -> &[Rule] {
        &self.rules
    }

    pub(crate) fn bottom_up(&self) -> &[RuleId] {
        &self.bottom_up
    }

    pub(crate) fn call_count(&self) -> usize {
        self.calls.len()
    }

    /// Terminal and nonterminal edges in all right-hand sides.
    pub(crate) fn edge_count(&self) -> usize {
        self.edges.len() + self.calls.len()
    }

    /// Internal vertices in all right-hand sides.
    pub(crate) fn vertex_count(&self) -> usize {
        self.vertex_count as usize
    }

    /// The longest chain of calls below the start graph.
    pub(crate) fn height(&self) -> u32 {
        self.height
    }

    pub(crate) fn max_rank(&self) -> u32 {
        self.bottom_up.iter().map(|&id| self.rule(id).rank).max().unwrap_or(0)
    }

    pub(crate) fn terminal_ranks(&self) -> &[u32] {
        &self.terminal_ranks
    }

    /// A rule's terminal edges.
    pub(crate) fn edges(&self, rule: &Rule) -> impl Iterator<Item = (TerminalId, &[Vertex])> {
        self.edges[rule.edges.start as usize..rule.edges.end as usize]
            .iter()
            .map(|edge| (edge.label, &self.edge_vertices[edge.range()]))
    }

    pub(crate) fn callee(&self, call: CallId) -> RuleId {
        self.calls[call.index()].label
    }

    /// The caller's vertices that the callee's externals are merged with.
    pub(crate) fn attachment(&self, call: CallId) -> &[Vertex] {
        &self.call_vertices[self.calls[call.index()].range()]
    }
}
