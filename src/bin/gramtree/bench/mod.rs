//! `gramtree bench`

mod report;
mod sweep;

use crate::HEAP;
use crate::failure::{Failure, Result, go_on_after};
use crate::output::{json_line, to_stdout};
use crate::progress::Progress;
use crate::source::Reading;
use clap::Args;
use gramtree::bench::walks::{Outcome, STEPS, Script, Walkable, full_walk, mix, race, random_walk};
use gramtree::bench::{delay, dom, rivals};
use gramtree::{
    Cursor, Descent, Document, Engine, ErrorKind, Graph, GraphGrammar, GraphStep, Input, Options,
    Packed, Tableaux,
};
use report::{BenchReport, Row};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// A larger tree is not expanded for roxmltree, and its full walk is cut to [`BOUNDED_NODES`].
const MAX_NODES: u64 = 50_000_000;
const BOUNDED_NODES: u64 = 2_000_000;
/// The walk is also cut if nodes times height, which bounds naive descent's work, exceeds this.
const MAX_LEVELS: u64 = 1_000_000_000;
/// roxmltree's parser recurses, so a deeper tree is kept from it.
const MAX_DOM_DEPTH: u64 = 1000;
const BUDGET: Duration = Duration::from_millis(400);

/// Time the tableaux, naive descent and roxmltree side by side
///
/// Each does a full walk and a seeded random walk, and all must visit the same nodes. The slowest
/// step is that over the slowest edge of 60,000 sampled nodes. The index
/// flattens the most used rules, which helps both engines, so both are shown with and without that.
/// Memory is the heap plus the .gtree file for our engines, and plus the source for roxmltree.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  gramtree bench corpora/cldr-cs.xml.gz\n  gramtree bench --rivals corpora/cldr-cs.xml.gz\n  gramtree bench --sweep"
)]
pub struct Bench {
    /// Documents or grammars
    #[arg(value_name = "FILE", required_unless_present = "sweep")]
    files: Vec<PathBuf>,
    /// Time a step against the grammar's height and rank, for both engines
    #[arg(long, conflicts_with = "files")]
    sweep: bool,
    /// Add the engines normal_form and top_dag, and compare sizes, builds and the steps that all have
    #[arg(long)]
    rivals: bool,
    /// Print JSON: an array with an object for each file
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: Reading,
}

/// What `build` makes, and the heap that it holds.
fn measured<T>(build: impl FnOnce() -> Result<T>) -> Result<(T, usize)> {
    let before = HEAP.allocated();
    let built = build()?;
    Ok((built, HEAP.allocated().saturating_sub(before)))
}

/// One engine's walks: one that reads names too and is not timed, the full one and the random one.
struct Contestant<'a> {
    engine: &'static str,
    bytes: usize,
    names: u64,
    full: Box<dyn Fn() -> Outcome + 'a>,
    random: Box<dyn Fn() -> Outcome + 'a>,
    slowest_step: Box<dyn Fn() -> Outcome + 'a>,
}

struct Course {
    max_nodes: u64,
    script: Script,
    sample: Vec<u64>,
}

impl Course {
    fn enter<'a, W: Walkable + 'a>(
        &'a self,
        engine: &'static str,
        bytes: usize,
        root: W,
        name: impl Fn(&W) -> Option<&'a str>,
    ) -> Contestant<'a> {
        let hash =
            |node: &W| name(node).unwrap_or("").bytes().map(u64::from).fold(node.index(), mix);
        let names = full_walk(&root, self.max_nodes, hash).trace;
        let other = root.clone();
        let full = Box::new(move || full_walk(&root, self.max_nodes, |node| node.kind() as u64));
        Contestant {
            engine,
            bytes,
            names,
            slowest_step: Box::new(delay::slowest_step(&other, &self.sample)),
            full,
            random: Box::new(move || random_walk(&other, &self.script)),
        }
    }

    fn enter_ours<'a, E: Engine>(
        &'a self,
        engine: &'static str,
        (document, bytes): &'a (Document<E>, usize),
    ) -> Contestant<'a> {
        self.enter(engine, *bytes, document.cursor(), |cursor| cursor.name())
    }
}

/// Refuses engines whose traces of the same walks differ.
fn check_agreement(file: &Path, traces: &[(&str, [u64; 3])]) -> Result {
    let (first, expected) = traces[0];
    let Some((other, _)) = traces.iter().find(|(_, trace)| *trace != expected) else {
        return Ok(());
    };
    Err(Failure::new(file, format!("{first} and {other} did not visit the same nodes")))
}

/// Opens a `.gtree` that is in memory, with the index of every segment and the tables that seeking needs.
fn open<E: Engine>(gtree: &[u8], options: Options) -> Result<(Document<E>, usize)> {
    let (document, heap) = measured(|| {
        let document =
            Document::<E>::new(Input::from_reader(gtree, "bench.gtree", options)?.into_tree()?)?;
        gramtree::bench::walks::build_all(&document)?;
        Ok(document)
    })?;
    // With values, the heap holds the file already.
    let file = if document.packed().has_values() { 0 } else { gtree.len() };
    Ok((document, heap + file))
}

fn is_too_deep(cursor: Cursor) -> bool {
    let check = |depth, _: &Cursor| if depth > MAX_DOM_DEPTH { Err(()) } else { Ok(()) };
    crate::walk::for_each_node(cursor, check).is_err()
}

/// XML from which roxmltree gets the same nodes, or why there is none.
fn dom_source(document: &Document) -> std::result::Result<String, String> {
    if document.node_count() > MAX_NODES {
        return Err("the tree is too large to expand".into());
    }
    if is_too_deep(document.cursor()) {
        return Err(format!("the tree is more than {MAX_DOM_DEPTH} levels deep"));
    }
    let usable = |write: &dyn Fn(&mut Vec<u8>) -> gramtree::Result<()>| {
        let mut bytes = Vec::new();
        write(&mut bytes).map_err(|error| error.to_string())?;
        let text = String::from_utf8(bytes).map_err(|error| error.to_string())?;
        let text = dom::without_dtd_nodes(&text).map_err(|error| error.to_string())?;
        let nodes = dom::parse(&text).map_err(|error| error.to_string())?.descendants().count();
        if nodes as u64 != document.node_count() {
            return Err("it reads other nodes from the XML".into());
        }
        Ok(text)
    };
    usable(&|out| document.write_xml(out))
        .or_else(|_: String| usable(&|out| document.cursor().write_xml(out)))
}

impl Bench {
    pub fn run(self) -> Result {
        to_stdout(|out| {
            if self.sweep {
                return sweep::run(self.json, self.rivals, out);
            }
            let mut reports = Vec::new();
            let mut measure = |file: &Path| {
                let progress = Progress::of_file(file);
                let input = self.reading.input_with(file, &self.reading.options_for_saving())?;
                drop(progress);
                let report = match input {
                    Input::Graph(grammar) => self.graph(file, &grammar)?,
                    input => self.tree(file, &input.into_tree()?)?,
                };
                reports.push(report.json(file));
                if self.json { Ok(()) } else { report.print(file, out) }
            };
            let mut failed = 0;
            self.files.iter().try_for_each(|file| go_on_after(measure(file), &mut failed))?;
            if self.json {
                json_line(out, &reports.into())?;
            }
            if failed > 0 { Err(Failure::Reported) } else { Ok(()) }
        })
    }

    fn tree(&self, file: &Path, packed: &Packed) -> Result<BenchReport> {
        let mut gtree = Vec::new();
        packed.write_gtree(&mut gtree)?;
        let options = |flatten| self.reading.index_options().flatten(flatten);
        let tableau = open::<Tableaux>(&gtree, options(true))?;
        let naive = open::<Descent>(&gtree, options(true))?;
        let tableau_unflattened = open::<Tableaux>(&gtree, options(false))?;
        let naive_unflattened = open::<Descent>(&gtree, options(false))?;
        let nodes = packed.node_count();
        let source = dom_source(&tableau.0);
        let mut notes = Vec::new();
        notes.extend(source.as_ref().err().map(|why| format!("roxmltree is left out: {why}")));
        let parse = |text| measured(|| dom::parse(text).map_err(|error| Failure::new(file, error)));
        let peer = source.as_deref().ok().map(parse).transpose()?;

        let height = tableau.0.stats()?.height;
        let mut max_nodes = u64::MAX;
        if nodes > MAX_NODES.min(MAX_LEVELS / u64::from(height + 1)) {
            max_nodes = BOUNDED_NODES.min(MAX_LEVELS / 10 / u64::from(height + 1));
            notes.push(format!("the full walk stops after {max_nodes} nodes"));
        }
        let script = Script::new(nodes, STEPS, height);
        let course = Course { max_nodes, script, sample: delay::sample(nodes, height) };
        let mut contestants = vec![
            course.enter_ours("tableau", &tableau),
            course.enter_ours("naive", &naive),
            course.enter_ours("tableau_unflattened", &tableau_unflattened),
            course.enter_ours("naive_unflattened", &naive_unflattened),
        ];
        if let Some((peer, heap)) = &peer {
            let bytes = heap + peer.input_text().len();
            contestants.push(course.enter("roxmltree", bytes, peer.root(), dom::name));
        }
        let full = race(&contestants.iter().map(|c| &*c.full).collect::<Vec<_>>(), BUDGET);
        let random = race(&contestants.iter().map(|c| &*c.random).collect::<Vec<_>>(), BUDGET);
        let slowest =
            race(&contestants.iter().map(|c| &*c.slowest_step).collect::<Vec<_>>(), BUDGET);
        let results = || contestants.iter().zip(full.iter().zip(&random));
        let traces =
            results().map(|(c, (full, random))| (c.engine, [c.names, full.trace, random.trace]));
        check_agreement(file, &Vec::from_iter(traces))?;
        let rows = results().zip(slowest).map(|((c, (&full, &random)), slowest)| Row {
            engine: c.engine,
            full: Some(full),
            random,
            slowest_step: Some(slowest.nanoseconds_a_step()),
            bytes: c.bytes,
        });
        let levels = [("naive", &naive.0), ("naive_unflattened", &naive_unflattened.0)]
            .map(|(engine, document)| (engine, delay::levels_crossed(document, &course.sample)));
        let rivals = match self.rivals.then(|| rivals::compare(packed)) {
            Some(Err(why)) if matches!(why.kind(), ErrorKind::Usage | ErrorKind::Limit) => {
                notes.push(format!("the rivals are left out: {why}"));
                Vec::new()
            }
            compared => {
                compared.transpose().map_err(|error| Failure::new(file, error))?.unwrap_or_default()
            }
        };
        Ok(BenchReport { nodes, rows: rows.collect(), levels: levels.into(), rivals, notes })
    }

    fn graph(&self, file: &Path, grammar: &GraphGrammar) -> Result<BenchReport> {
        let tableau =
            measured(|| Ok(Graph::<Tableaux>::new(grammar.clone(), self.reading.options())?))?;
        let naive =
            measured(|| Ok(Graph::<Descent>::new(grammar.clone(), self.reading.options())?))?;
        let positions = |(label, rank)| {
            (1..=rank).flat_map(move |from| (1..=rank).map(move |to| (label, from, to)))
        };
        let moves = grammar.labels().flat_map(positions).filter(|&(_, from, to)| from != to);
        let steps: Vec<GraphStep> =
            moves.filter_map(|(label, from, to)| tableau.0.step(label, from, to).ok()).collect();
        if steps.is_empty() {
            return Err(Failure::new(file, "the graph has no edge that can be followed"));
        }
        let script =
            Script::new(grammar.vertex_count(), steps.len() as u32, tableau.0.stats().height);
        let walk_tableau = || graph_walk(&tableau.0, &steps, &script);
        let walk_naive = || graph_walk(&naive.0, &steps, &script);
        let best = race(&[&walk_tableau, &walk_naive], BUDGET);
        let row =
            |engine, bytes, random| Row { engine, full: None, random, slowest_step: None, bytes };
        let rows = vec![row("tableau", tableau.1, best[0]), row("naive", naive.1, best[1])];
        check_agreement(file, &[("tableau", [best[0].trace; 3]), ("naive", [best[1].trace; 3])])?;
        let mut report =
            BenchReport { nodes: grammar.vertex_count(), rows, ..BenchReport::default() };
        if self.rivals {
            report.notes.push("the rivals are left out: they take only trees".into());
        }
        Ok(report)
    }
}

/// A random walk that reads each vertex's number.
fn graph_walk<E: Engine>(graph: &Graph<E>, steps: &[GraphStep], script: &Script) -> Outcome {
    let burst = |cursor: &mut gramtree::GraphCursor<E>, chosen: &[u32]| {
        chosen.iter().fold(0, |trace, &step| {
            cursor.follow(steps[step as usize]);
            mix(trace, cursor.vertex())
        })
    };
    script.run(
        &graph.cursor(),
        |cursor, start| _ = cursor.goto_vertex(start + 1),
        burst,
        |cursor| cursor.vertex(),
    )
}
