//! Timing our engines and the rivals on the steps that all of them have: the normal form has none
//! to a last child, and none from there to the parent.

use super::{Rival, normal_form, top_dag};
use crate::bench::delay;
use crate::bench::walks::{Outcome, Steps, full_walk, mix, race};
use crate::{Descent, Document, Engine, Error, ErrorKind, Packed, Result, Tableaux};
use std::time::{Duration, Instant};

const BUDGET: Duration = Duration::from_millis(600);

/// What was measured of one engine on one document.
pub struct Figures {
    pub engine: &'static str,
    pub edges: u64,
    /// The memory that stepping needs, without values, names or tables for seeking.
    pub bytes: usize,
    /// The time to build the engine from the stored grammar.
    pub build: Duration,
    pub full_walk: Outcome,
    pub slowest_step_ns: f64,
}

impl Figures {
    pub fn build_ms(&self) -> f64 {
        self.build.as_secs_f64() * 1e3
    }
}

type Run<'a> = Box<dyn Fn() -> Outcome + 'a>;

struct Contestant<'a> {
    engine: &'static str,
    edges: u64,
    bytes: usize,
    /// A trace of all nodes' names.
    names: u64,
    build: Run<'a>,
    full_walk: Run<'a>,
    slowest_step: Run<'a>,
}

struct Course<'a> {
    packed: &'a Packed,
    sample: Vec<u64>,
}

impl<'a> Course<'a> {
    fn enter<W: Steps + 'a, T>(
        &self,
        (engine, edges, bytes): (&'static str, u64, usize),
        root: W,
        name: impl Fn(&W) -> Option<&'a str>,
        build: impl Fn() -> T + 'a,
    ) -> Contestant<'a> {
        let hash = |node: &W| name(node).unwrap_or("").bytes().map(u64::from).fold(1, mix);
        let build = move || {
            let started = Instant::now();
            let _built = build();
            Outcome { steps: 1, trace: 0, time: started.elapsed() }
        };
        Contestant {
            engine,
            edges,
            bytes,
            names: full_walk(&root, u64::MAX, hash).trace,
            build: Box::new(build),
            slowest_step: Box::new(delay::slowest_binary_step(&root, &self.sample)),
            full_walk: Box::new(move || full_walk(&root, u64::MAX, |node| node.kind() as u64)),
        }
    }

    fn enter_ours<E: Engine>(
        &self,
        engine: &'static str,
        document: &'a Document<E>,
    ) -> Result<Contestant<'a>> {
        let (edges, bytes) = document.engine_size()?;
        let build = || indexed::<E>(document.packed().clone());
        Ok(self.enter((engine, edges, bytes), document.cursor(), |cursor| cursor.name(), build))
    }

    fn enter_rival<R: Rival>(
        &self,
        engine: &'static str,
        rival: &'a R,
        build: fn(&Packed) -> Result<R>,
    ) -> Contestant<'a> {
        let packed = self.packed;
        let size = (engine, rival.edges(), rival.heap_bytes());
        self.enter(size, rival.walker(), |walker| R::name(walker, packed), move || build(packed))
    }
}

fn indexed<E: Engine>(packed: Packed) -> Result<Document<E>> {
    let document = Document::new(packed)?;
    document.build_index().map(|()| document)
}

/// The figures of the tableaux with and without flattening, of naive descent without, and of both
/// rivals. It fails if they do not visit the same nodes.
pub fn compare(packed: &Packed) -> Result<Vec<Figures>> {
    let dag = top_dag(packed)?;
    let form = normal_form(packed)?;
    let flattened = indexed::<Tableaux>(packed.with_flatten(true))?;
    let stored = indexed::<Tableaux>(packed.with_flatten(false))?;
    let naive = indexed::<Descent>(packed.with_flatten(false))?;
    let sample = delay::sample(packed.node_count(), packed.tree.order().whole_grammar()?.height());
    let course = Course { packed, sample };
    let contestants = [
        course.enter_ours("tableau", &flattened)?,
        course.enter_ours("tableau_unflattened", &stored)?,
        course.enter_ours("naive_unflattened", &naive)?,
        course.enter_rival("normal_form", &form, normal_form),
        course.enter_rival("top_dag", &dag, top_dag),
    ];
    let builds = race(&contestants.each_ref().map(|contestant| &*contestant.build), BUDGET);
    let walks = race(&contestants.each_ref().map(|contestant| &*contestant.full_walk), BUDGET);
    let slowest = race(&contestants.each_ref().map(|contestant| &*contestant.slowest_step), BUDGET);

    let visited = |n: usize| (contestants[n].names, walks[n].steps, walks[n].trace);
    let mut figures = Vec::new();
    for (n, &Contestant { engine, edges, bytes, .. }) in contestants.iter().enumerate() {
        if visited(n) != visited(0) {
            let cause = format!("tableau and {engine} did not visit the same nodes");
            return Err(Error::new(ErrorKind::Format, cause));
        }
        let build = builds[n].time;
        let slowest_step_ns = slowest[n].nanoseconds_a_step();
        figures.push(Figures { engine, edges, bytes, build, full_walk: walks[n], slowest_step_ns });
    }
    Ok(figures)
}
