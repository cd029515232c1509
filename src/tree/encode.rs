//! A tree grammar as an HR grammar, rule for rule and with no normal form.
//!
//! A vertex is a node. Its edges are `first(v, child)`, `next(v, sibling)`, `parent(v, p)`,
//! `last(p, v)` and its label as an edge of rank 1; a ranked tree also has `childN(v, child)`.
//!
//! A rule's externals are its root, the root's parent, its holes, and the parents of holes that are
//! neither of the first two. A ranked terminal gives all its edges at once, so there the root and the
//! holes are enough.

use super::{Form, Grammar, LabelId, Symbol, Terminal};
use crate::engine::{Direction, Routes, Target};
use crate::hr::{self, RuleId, TerminalId, Vertex};
use crate::{Error, Result};

const FIRST: TerminalId = TerminalId(0);
const NEXT: TerminalId = TerminalId(1);
const PARENT: TerminalId = TerminalId(2);
const LAST: TerminalId = TerminalId(3);
const FIXED_NAMES: [&str; 4] = ["first", "next", "parent", "last"];
const FIXED: u32 = FIXED_NAMES.len() as u32;

const ROOT: Vertex = Vertex::external(0);
const ROOT_PARENT: Vertex = Vertex::external(1);

/// The directions in a tree.
pub(crate) struct Step;

impl Step {
    pub const FIRST_CHILD: Direction = Direction(0);
    pub const NEXT_SIBLING: Direction = Direction(1);
    pub const PARENT: Direction = Direction(2);
    pub const PREVIOUS_SIBLING: Direction = Direction(3);
    pub const LAST_CHILD: Direction = Direction(4);

    pub const ALL: [Direction; 5] = [
        Self::FIRST_CHILD,
        Self::NEXT_SIBLING,
        Self::PARENT,
        Self::PREVIOUS_SIBLING,
        Self::LAST_CHILD,
    ];

    /// To the child at `position`, from 0, in a ranked tree.
    pub fn child(position: u32) -> Direction {
        Direction(position.saturating_add(5))
    }
}

pub(crate) struct Encoding {
    pub grammar: hr::Grammar,
    /// The vertex at the root of each symbol of the tree grammar.
    pub symbol_vertices: Vec<Vertex>,
    /// The terminal of label 0. Between the fixed edges and it lie the `childN` edges.
    first_label: u32,
}

struct Encoder<'a> {
    tree: &'a Grammar,
    builder: hr::Builder,
    first_label: u32,
    /// For each rule, where its holes' parents begin in `hole_parents`, and its HR rank.
    signatures: Vec<(usize, u32)>,
    /// Each hole's parent, as an external of its rule.
    hole_parents: Vec<Vertex>,
    /// The terms to come: the vertex of each, and its parent.
    pending: Vec<(Vertex, Option<Vertex>)>,
    /// The holes of the open rule: the vertex of each, and its parent.
    holes: Vec<(Vertex, Option<Vertex>)>,
    vertices: u32,
    scratch: Vec<Vertex>,
}

impl Encoding {
    pub fn new(tree: &Grammar, labels: usize) -> Result<Self> {
        let first_label = match &tree.form {
            Form::Siblings => FIXED,
            Form::Ranked(ranks) => FIXED + ranks.iter().copied().max().unwrap_or(0),
        };
        let mut ranks = vec![2; first_label as usize];
        ranks.resize(ranks.len() + labels, 1);
        let mut encoder = Encoder {
            tree,
            builder: hr::Builder::new(ranks),
            first_label,
            signatures: Vec::with_capacity(tree.rules.len()),
            hole_parents: Vec::new(),
            pending: Vec::new(),
            holes: Vec::new(),
            vertices: 0,
            scratch: Vec::new(),
        };
        let calls =
            tree.symbols.iter().filter(|code| matches!(code.symbol(), Symbol::Rule(_))).count();
        encoder.builder.reserve(4 * (tree.symbols.len() - calls), calls);
        let mut symbol_vertices = Vec::with_capacity(tree.symbols.len());
        for rule in tree.rules() {
            encoder.rule(rule, &mut symbol_vertices);
        }
        let too_large = |_| Error::limit("the grammar has 2^28 or more vertices in its rules");
        let grammar = encoder.builder.finish(tree.start()).map_err(too_large)?;
        Ok(Self { grammar, symbol_vertices, first_label })
    }

    /// A graph with a vertex for each label, in their order, and no edges between them.
    pub fn of_labels(labels: usize) -> Self {
        let mut builder = hr::Builder::new(vec![1; labels]);
        (0..labels as u32)
            .for_each(|label| builder.edge(TerminalId(label), &[Vertex::internal(label)]));
        builder.end_rule(labels as u32, 0);
        let grammar =
            builder.finish(RuleId(0)).expect("labels are fewer than a rule's vertices may be");
        Self { grammar, symbol_vertices: Vec::new(), first_label: 0 }
    }

    /// A hash that is equal for two encodings that number their vertices and calls alike.
    pub fn fingerprint(&self) -> u64 {
        let counts = [self.grammar.vertex_count(), self.grammar.call_count()].map(|n| n as u64);
        let vertices = self.symbol_vertices.iter().map(|vertex| u64::from(vertex.position()));
        vertices.chain(counts).fold(0, |hash, number| hash.wrapping_mul(31).wrapping_add(number))
    }

    /// The five steps and the steps to each child, with `mark` of its label on every vertex.
    pub fn routes(&self, mark: impl Fn(LabelId) -> u32) -> impl Routes {
        TreeRoutes { first_label: self.first_label, mark }
    }

    /// The names of the edges that are not labels, by terminal id.
    pub fn edge_names(&self) -> impl Iterator<Item = String> + use<> {
        let children = (1..=self.first_label - FIXED).map(|position| format!("child{position}"));
        FIXED_NAMES.map(String::from).into_iter().chain(children)
    }
}

struct TreeRoutes<F> {
    first_label: u32,
    mark: F,
}

impl<F: Fn(LabelId) -> u32> Routes for TreeRoutes<F> {
    #[inline(always)]
    fn route(&self, label: TerminalId, vertices: &[Vertex], mut add: impl FnMut(Vertex, Target)) {
        const FORWARD: [Direction; FIXED as usize] =
            [Step::FIRST_CHILD, Step::NEXT_SIBLING, Step::PARENT, Step::LAST_CHILD];
        let &[from, to] = vertices else {
            let mark = (self.mark)(LabelId(label.0 - self.first_label));
            return add(vertices[0], Target::Mark(mark));
        };
        let forward =
            FORWARD.get(label.index()).copied().unwrap_or_else(|| Step::child(label.0 - FIXED));
        add(from, Target::Step(forward, to));
        if label == NEXT {
            add(to, Target::Step(Step::PREVIOUS_SIBLING, from));
        }
    }
}

impl Encoder<'_> {
    /// A new vertex. Those that turn out to be external are renamed when the rule ends.
    #[inline]
    fn vertex(&mut self) -> Vertex {
        self.vertices += 1;
        Vertex::internal(self.vertices - 1)
    }

    fn rule(&mut self, rule: RuleId, symbol_vertices: &mut Vec<Vertex>) {
        let is_start = rule == self.tree.start();
        let siblings = matches!(self.tree.form, Form::Siblings);
        self.vertices = 0;
        let root =
            if is_start { (self.vertex(), None) } else { (ROOT, siblings.then_some(ROOT_PARENT)) };
        self.pending.push(root);
        self.holes.clear();
        for symbol in self.tree.body(rule) {
            let Some((vertex, parent)) = self.pending.pop() else { break };
            symbol_vertices.push(vertex);
            match symbol {
                Symbol::Terminal(terminal) if siblings => {
                    self.binary_terminal(terminal, vertex, parent)
                }
                Symbol::Terminal(terminal) => self.ranked_terminal(terminal, vertex),
                Symbol::Rule(callee) => self.call(callee, vertex, parent),
                Symbol::Parameter => self.holes.push((vertex, parent)),
            }
        }
        let first_hole = self.hole_parents.len();
        let of_rule = &mut symbol_vertices[self.tree.range(rule)];
        let rank = if is_start { 0 } else { self.lift(of_rule) };
        self.signatures.push((first_hole, rank));
        self.builder.end_rule(self.vertices, rank);
    }

    /// Makes the holes and their parents external, and gives the rule's HR rank.
    fn lift(&mut self, symbol_vertices: &mut [Vertex]) -> u32 {
        let holes = &self.holes;
        // The root comes before the holes, and so does its parent unless the tree is ranked.
        let mut rank = if matches!(self.tree.form, Form::Siblings) { 2 } else { 1 };
        if holes.is_empty() {
            return rank;
        }
        let renamed = &mut self.scratch;
        renamed.clear();
        renamed.resize(self.vertices as usize, Vertex::internal(0));
        // Two holes never share a parent: each ends a different list of siblings.
        let parents = holes.iter().filter_map(|hole| hole.1).filter(|parent| !parent.is_external());
        for vertex in holes.iter().map(|hole| hole.0).chain(parents) {
            renamed[vertex.position() as usize] = Vertex::external(rank);
            rank += 1;
        }
        self.vertices = 0;
        for vertex in renamed.iter_mut().filter(|vertex| !vertex.is_external()) {
            *vertex = Vertex::internal(self.vertices);
            self.vertices += 1;
        }
        let rename = |v: Vertex| if v.is_external() { v } else { renamed[v.position() as usize] };
        self.builder.rename(rename);
        symbol_vertices.iter_mut().for_each(|vertex| *vertex = rename(*vertex));
        self.hole_parents.extend(holes.iter().filter_map(|hole| hole.1).map(rename));
        rank
    }

    #[inline]
    fn binary_terminal(&mut self, terminal: Terminal, vertex: Vertex, parent: Option<Vertex>) {
        self.builder.edge(TerminalId(self.first_label + terminal.label().0), &[vertex]);
        let child = terminal.has_child().then(|| self.vertex());
        if let Some(parent) = parent {
            self.builder.edge(PARENT, &[vertex, parent]);
        }
        if terminal.has_next() {
            let next = self.vertex();
            self.builder.edge(NEXT, &[vertex, next]);
            self.pending.push((next, parent));
        } else if let Some(parent) = parent {
            self.builder.edge(LAST, &[parent, vertex]);
        }
        if let Some(child) = child {
            self.builder.edge(FIRST, &[vertex, child]);
            self.pending.push((child, Some(vertex)));
        }
    }

    fn ranked_terminal(&mut self, terminal: Terminal, vertex: Vertex) {
        self.builder.edge(TerminalId(self.first_label + terminal.label().0), &[vertex]);
        let first = self.vertices;
        let rank = self.tree.terminal_rank(terminal);
        self.vertices += rank;
        for position in 0..rank {
            let child = Vertex::internal(first + position);
            match position {
                0 => self.builder.edge(FIRST, &[vertex, child]),
                _ => self.builder.edge(NEXT, &[Vertex::internal(first + position - 1), child]),
            }
            self.builder.edge(TerminalId(FIXED + position), &[vertex, child]);
            self.builder.edge(PARENT, &[child, vertex]);
            if position + 1 == rank {
                self.builder.edge(LAST, &[vertex, child]);
            }
        }
        self.pending
            .extend((first..first + rank).rev().map(|child| (Vertex::internal(child), None)));
    }

    #[inline]
    fn call(&mut self, callee: RuleId, vertex: Vertex, parent: Option<Vertex>) {
        let (first_hole, rank) = self.signatures[callee.index()];
        self.scratch.clear();
        self.scratch.push(vertex);
        self.scratch.extend(parent);
        let leading = self.scratch.len();
        for _ in leading..rank as usize {
            let fresh = self.vertex();
            self.scratch.push(fresh);
        }
        self.builder.call(callee, &self.scratch);
        for hole in (0..self.tree.rank(callee) as usize).rev() {
            let parent = parent
                .map(|_| self.scratch[self.hole_parents[first_hole + hole].position() as usize]);
            self.pending.push((self.scratch[leading + hole], parent));
        }
    }
}
