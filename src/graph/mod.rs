//! Graphs given by SL HR grammars, for those who bring their own.

mod stats;

pub use stats::{GrammarFormat, Stats};

use crate::engine::{
    Binding, Conflict, Derivation, Direction, Engine, Offsets, Routes, StepTable, Target, Walker,
};
use crate::hr::{self, Grammar, Names, Numbering, TerminalId, Vertex};
use crate::input::{Kind, Opened, unpack};
use crate::support::debug::summary;
use crate::support::id::{HashMap, heap_bytes};
use crate::support::lines;
use crate::{Error, Options, Result, Tableaux};
use std::borrow::Borrow;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A valid SL HR grammar, without an index. Cloning is O(1).
#[derive(Clone)]
pub struct GraphGrammar(Arc<NumberedGrammar>);

struct NumberedGrammar {
    grammar: Grammar,
    names: Names,
    numbering: Numbering,
    path: Option<PathBuf>,
}

impl GraphGrammar {
    /// Reads and validates the `.hr` text form, in O(n log n) of its length.
    pub fn parse(text: &str) -> Result<Self> {
        Self::parse_file(text, None)
    }

    pub(crate) fn read(opened: Opened, name: &Path) -> Result<Self> {
        Self::parse_file(&lines::decode(&opened.into_bytes()?)?, Some(name))
    }

    fn parse_file(text: &str, path: Option<&Path>) -> Result<Self> {
        let (grammar, names) = hr::parse(text)?;
        let numbering = Numbering::new(&grammar)?;
        let path = path.map(Path::to_owned);
        Ok(Self(Arc::new(NumberedGrammar { grammar, names, numbering, path })))
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        self.0.path.as_deref()
    }

    /// The vertices of val(G), which are numbered from 1. O(1).
    pub fn vertex_count(&self) -> u64 {
        self.0.numbering.vertices
    }

    /// The edges of val(G). O(1).
    pub fn edge_count(&self) -> u64 {
        self.0.numbering.edges
    }

    /// Each terminal label with its rank. O(1) an item.
    pub fn labels(&self) -> impl Iterator<Item = (&str, usize)> {
        let ranks = self.0.grammar.terminal_ranks().iter().map(|&rank| rank as usize);
        self.0.names.terminals.iter().map(String::as_str).zip(ranks)
    }

    /// Streams the edges of val(G), one a line, as `a(1,6)`. Memory is O(height × rank).
    pub fn write_edges(&self, out: impl Write) -> Result<()> {
        let mut out = BufWriter::new(out);
        hr::for_each_edge(&self.0.grammar, &self.0.numbering, |label, vertices| {
            out.write_all(self.0.names.terminals[label.index()].as_bytes())?;
            for (position, vertex) in vertices.iter().enumerate() {
                write!(out, "{}{vertex}", if position == 0 { '(' } else { ',' })?;
            }
            out.write_all(b")\n")
        })?;
        Ok(out.flush()?)
    }

    /// Prints the grammar, in time linear in its size. A graph has no [`GrammarFormat::Tree`].
    pub fn write_grammar(&self, format: GrammarFormat, out: impl Write) -> Result<()> {
        let NumberedGrammar { grammar, names, .. } = &*self.0;
        let mut out = BufWriter::new(out);
        match format {
            GrammarFormat::Hr => hr::write_text(grammar, names, &mut out)?,
            GrammarFormat::Dot => hr::write_dot(grammar, names, &mut out)?,
            GrammarFormat::Tree => {
                let error = Error::usage("a graph grammar has no tree form; use hr or dot");
                return Err(error.in_file(self.path()));
            }
        }
        Ok(out.flush()?)
    }
}

/// Numbers the directions: label by label, then by the position left, then by the one reached.
struct AllRoutes {
    firsts: Vec<u32>,
}

impl AllRoutes {
    fn new(ranks: &[u32]) -> Result<Self> {
        let mut firsts = Vec::with_capacity(ranks.len());
        let mut total = 0;
        for &rank in ranks {
            firsts.push(total as u32);
            total += u64::from(rank).pow(2);
            if total >= u64::from(u32::MAX) {
                return Err(Error::limit("the terminals have 2^32 or more directions"));
            }
        }
        Ok(Self { firsts })
    }

    fn direction(&self, label: TerminalId, rank: usize, from: usize, to: usize) -> Direction {
        Direction::new(self.firsts[label.index()] as usize + from * rank + to)
    }
}

impl Routes for AllRoutes {
    fn route(&self, label: TerminalId, vertices: &[Vertex], mut add: impl FnMut(Vertex, Target)) {
        for (from, &source) in vertices.iter().enumerate() {
            for (to, &target) in vertices.iter().enumerate() {
                add(source, Target::Step(self.direction(label, vertices.len(), from, to), target));
            }
        }
    }
}

/// The graph val(G) of an SL HR grammar, indexed for stepping along its edges.
///
/// ```
/// use gramtree::{Graph, GraphGrammar, Options};
///
/// let grammar = GraphGrammar::parse("S -> A(1,2) A(2,1)\nA(2,3) -> a(2,1) a(1,3)")?;
/// let graph: Graph = Graph::new(grammar, Options::new())?;
/// let forward = graph.step("a", 1, 2)?;
/// let mut cursor = graph.cursor();
/// assert!(cursor.follow(forward));
/// assert_eq!(cursor.vertex(), 3);
/// # Ok::<(), gramtree::Error>(())
/// ```
pub struct Graph<E = Tableaux> {
    grammar: GraphGrammar,
    engine: Arc<E>,
    routes: AllRoutes,
    labels: HashMap<String, TerminalId>,
    conflicts: HashMap<Direction, Conflict>,
    offsets: Offsets,
    /// Each internal vertex's number within its rule.
    numbers: Vec<u32>,
}

/// A way to step that [`Graph::step`] has checked. It belongs to that graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GraphStep(Direction);

impl Graph {
    /// Reads an `.hr` file and builds its tableaux, as [`Graph::new`] does.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let read = || match Opened::new(unpack::open(File::open(path)?)?, path)? {
            opened if opened.kind == Kind::GraphGrammar => GraphGrammar::read(opened, path),
            _ => Err(Error::usage("this is a tree, where a graph grammar is needed")),
        };
        Self::new(read().map_err(|error| error.in_file(Some(path)))?, Options::new())
    }
}

impl<E: Engine> Graph<E> {
    /// Builds the index, in O(size × directions × height × rank) at worst and without expanding.
    pub fn new(grammar: GraphGrammar, options: impl Borrow<Options>) -> Result<Self> {
        let NumberedGrammar { grammar: hr, names, numbering, .. } = &*grammar.0;
        let limit = options.borrow().max_index_bytes;
        let blame = |error: Error| error.in_file(grammar.path());
        let routes = AllRoutes::new(hr.terminal_ranks()).map_err(blame)?;
        let (table, conflicts) = StepTable::build(hr, &routes, &[], limit).map_err(blame)?;
        let engine = E::new(hr, table, limit).map_err(blame)?;
        let offsets = engine.offsets(&numbering.call_offsets);
        let labels = names.terminals.iter().cloned().zip((0..).map(TerminalId)).collect();
        let numbers = hr.rules().iter().flat_map(|rule| 1..=rule.internal).collect();
        Ok(Self { grammar, engine: Arc::new(engine), routes, labels, conflicts, offsets, numbers })
    }

    /// The grammar. O(1).
    pub fn grammar(&self) -> &GraphGrammar {
        &self.grammar
    }

    /// The step along a `label` edge from its `from`-th vertex to its `to`-th, both from 1. O(1).
    ///
    /// It is refused if some vertex of val(G) is at position `from` of two such edges.
    pub fn step(&self, label: &str, from: usize, to: usize) -> Result<GraphStep> {
        let NumberedGrammar { grammar, names, .. } = &*self.grammar.0;
        let refuse = |message: String| Error::usage(message).in_file(self.grammar.path());
        let Some(&id) = self.labels.get(label) else {
            return Err(refuse(format!("the grammar has no terminal `{label}`")));
        };
        let rank = grammar.terminal_ranks()[id.index()] as usize;
        if !(1..=rank).contains(&from) || !(1..=rank).contains(&to) {
            let message = format!("`{label}` has rank {rank}, so its positions are 1 to {rank}");
            return Err(refuse(message));
        }
        let direction = self.routes.direction(id, rank, from - 1, to - 1);
        match self.conflicts.get(&direction) {
            None => Ok(GraphStep(direction)),
            Some(&Conflict { rule, vertex }) => Err(refuse(format!(
                "cannot step out of position {from} of `{label}`: the graph is not unique-labelled there, \
                 since in rule {} vertex {} is at that position of more than one `{label}` edge",
                names.rules[rule.index()],
                grammar.rule(rule).number_of(vertex)
            ))),
        }
    }

    /// A cursor on vertex 1. O(height × rank).
    pub fn cursor(&self) -> GraphCursor<'_, E> {
        let mut firsts = Vec::with_capacity(self.grammar.0.grammar.height() as usize + 1);
        firsts.push(0);
        GraphCursor { graph: self, walker: Walker::new(self.engine.derivation()), firsts, first: 0 }
    }

    /// Figures about the grammar and the index, in time linear in the number of rules.
    pub fn stats(&self) -> Stats {
        let grammar = &self.grammar.0.grammar;
        let numbering = heap_bytes(&self.offsets.calls)
            + heap_bytes(&self.offsets.rows)
            + heap_bytes(&self.numbers);
        Stats {
            nodes: self.grammar.vertex_count(),
            grammar_edges: grammar.edge_count() as u64,
            rules: grammar.rules().len() as u64,
            multi_parameter_rules: grammar.rules().iter().filter(|r| r.rank > 1).count() as u64,
            max_rank: grammar.max_rank(),
            height: grammar.height(),
            hr_rank: grammar.max_rank(),
            tableaux: self.engine.tableau_count() as u64,
            index_bytes: (self.engine.heap_bytes() + numbering) as u64,
            cached_bytes: 0,
        }
    }
}

/// A position on a vertex of a [`Graph`]. Its size, and the cost of cloning it, is O(height × rank).
pub struct GraphCursor<'a, E: Engine = Tableaux> {
    graph: &'a Graph<E>,
    walker: Walker<E::Derivation>,
    firsts: Vec<u64>,
    /// The vertices of val(G) before those of the current rule.
    first: u64,
}

impl<E: Engine> Clone for GraphCursor<'_, E> {
    fn clone(&self) -> Self {
        Self { walker: self.walker.clone(), firsts: self.firsts.clone(), ..*self }
    }
}

impl<E: Engine> GraphCursor<'_, E> {
    /// The vertex's number in val(G). O(1).
    #[inline]
    pub fn vertex(&self) -> u64 {
        self.first + u64::from(self.graph.numbers[self.walker.vertex().id().index()])
    }

    /// Follows an edge. Returns false, and stays, if the vertex has none. O(rank).
    #[inline]
    pub fn follow(&mut self, step: GraphStep) -> bool {
        let has_moved = self.walker.step(step.0).is_ok();
        if has_moved {
            self.first = self.walker.derivation().first(&self.graph.offsets, &mut self.firsts);
        }
        has_moved
    }

    /// Moves to the vertex with this number, if there is one. O(height × (rank + log size)).
    pub fn goto_vertex(&mut self, number: u64) -> bool {
        let NumberedGrammar { grammar, numbering, .. } = &*self.graph.grammar.0;
        let Some((path, vertex)) = numbering.locate(grammar, number) else { return false };
        self.firsts.truncate(1);
        self.first = 0;
        for &call in &path {
            self.first += numbering.call_offsets[call.index()];
            self.firsts.push(self.first);
        }
        let rule = path.last().map_or(grammar.start(), |&call| grammar.callee(call));
        self.walker.jump(|derivation, _| {
            derivation.restart();
            path.iter().for_each(|&call| derivation.enter(call));
            Some(derivation.land(Binding::new(grammar.rule(rule), vertex)))
        })
    }
}

summary!(GraphGrammar: vertex_count, edge_count);
summary!(Graph<E> where E: grammar);
summary!(GraphCursor<'_, E> where E: vertex);
