//! What is measured within this process: steps, scans, memory and opening.

use crate::HEAP;
use crate::markdown::{Column, Table};
use crate::support::peers::{Arrays, Succinct};
use crate::support::walks::{Outcome, Script, Walkable, full_walk, race, random_walk};
use crate::support::{self, Sample};
use gramtree::bench::delay;
use gramtree::{Descent, Document, Tableaux};
use std::time::{Duration, Instant};

const BUDGET: Duration = Duration::from_millis(1500);

/// Nanoseconds a step.
#[derive(Clone, Copy)]
pub struct Steps {
    pub tableau: f64,
    pub naive: f64,
    pub tableau_unflattened: f64,
    pub naive_unflattened: f64,
    pub roxmltree: f64,
    pub succinct: f64,
    pub arrays: f64,
}

/// Bytes a node.
pub struct Memory {
    pub open: f64,
    /// With the tables that `index` and `goto_index` need.
    pub seeking: f64,
    pub roxmltree: f64,
    pub succinct: f64,
}

pub struct Figures {
    pub full: Steps,
    random: Steps,
    /// Of the tableaux and of naive descent, and then of both on the grammar as stored.
    slowest: [f64; 4],
    pub memory: Memory,
    /// Our time over roxmltree's.
    by_nodes: f64,
    scan: f64,
    open: f64,
}

pub const TABLES: [Table<Figures>; 2] = [
    Table {
        title: "Naive descent's time over the tableaux'",
        columns: &[
            Column("Slowest step, as stored", 2, |f| f.slowest[3] / f.slowest[2]),
            Column("Slowest step, default index", 2, |f| f.slowest[1] / f.slowest[0]),
            Column("Full walk, as stored", 2, |f| {
                f.full.naive_unflattened / f.full.tableau_unflattened
            }),
            Column("Full walk, default index", 2, |f| f.full.naive / f.full.tableau),
            Column("The tableaux' slowest step, ns", 1, |f| f.slowest[0]),
        ],
    },
    Table {
        title: "Structure alone",
        columns: &[
            Column("Full walk / roxmltree", 2, |f| f.full.tableau / f.full.roxmltree),
            Column("By `Node` / roxmltree", 2, |f| f.by_nodes),
            Column("Scan / roxmltree", 2, |f| f.scan),
            Column("Random walk / roxmltree", 2, |f| f.random.tableau / f.random.roxmltree),
            Column("Full walk / arrays", 2, |f| f.full.tableau / f.full.arrays),
            Column("BpTree / random walk", 2, |f| f.random.succinct / f.random.tableau),
            Column("Memory / roxmltree", 3, |f| f.memory.open / f.memory.roxmltree),
            Column("With seek tables", 3, |f| f.memory.seeking / f.memory.roxmltree),
            Column("Memory / BpTree", 1, |f| f.memory.open / f.memory.succinct),
            Column("Parse / open", 1, |f| 1.0 / f.open),
        ],
    },
];

/// What `build` makes, and the heap that it holds.
pub fn with_heap<T>(build: impl FnOnce() -> T) -> (T, usize) {
    let before = HEAP.allocated();
    (build(), HEAP.allocated() - before)
}

/// Dropping what `run` gives is not timed.
pub fn timed<T>(run: impl Fn() -> (T, u64)) -> impl Fn() -> Outcome {
    move || {
        let started = Instant::now();
        let (_kept, trace) = run();
        Outcome { steps: 1, trace, time: started.elapsed() }
    }
}

/// Races walks that must agree.
pub fn nanoseconds<const N: usize>(contestants: [&dyn Fn() -> Outcome; N]) -> [f64; N] {
    let best = race(&contestants, BUDGET);
    assert!(best.iter().all(|one| (one.steps, one.trace) == (best[0].steps, best[0].trace)));
    std::array::from_fn(|n| best[n].nanoseconds_a_step())
}

fn walk<W: Walkable>(root: W, script: Option<&Script>) -> impl Fn() -> Outcome {
    move || match script {
        Some(script) => random_walk(&root, script),
        None => full_walk(&root, u64::MAX, |node| node.kind() as u64),
    }
}

pub fn measure(sample: &Sample) -> Figures {
    let (document, open_heap) = with_heap(|| {
        let document = Document::open(&sample.gtree_path).unwrap();
        document.build_index().unwrap();
        document
    });
    let (_, seek_heap) = with_heap(|| gramtree::bench::walks::build_all(&document).unwrap());
    let (dom, dom_heap) = with_heap(|| sample.dom());
    let (succinct, arrays) = (Succinct::new(&dom), Arrays::new(&dom));
    let file = sample.gtree_path.metadata().unwrap().len() as usize;
    let a_node = |bytes: usize| bytes as f64 / document.node_count() as f64;
    let memory = Memory {
        open: a_node(open_heap + file),
        seeking: a_node(open_heap + seek_heap + file),
        roxmltree: a_node(dom_heap + sample.xml.len()),
        succinct: a_node(succinct.heap_bytes()),
    };

    let naive = sample.open::<Descent>(true);
    let stored = (sample.open::<Tableaux>(false), sample.open::<Descent>(false));
    let [full, random] = [None, Some(&Script::new(document.node_count(), 5, 0))].map(|script| {
        let [tableau, naive, tableau_unflattened, naive_unflattened, roxmltree, succinct, arrays] =
            nanoseconds([
                &walk(document.cursor(), script),
                &walk(naive.cursor(), script),
                &walk(stored.0.cursor(), script),
                &walk(stored.1.cursor(), script),
                &walk(dom.root(), script),
                &walk(succinct.root(), script),
                &walk(arrays.root(), script),
            ]);
        Steps {
            tableau,
            naive,
            tableau_unflattened,
            naive_unflattened,
            roxmltree,
            succinct,
            arrays,
        }
    });

    let sampled = delay::sample(document.node_count(), 0);
    let slowest = nanoseconds([
        &delay::slowest_step(&document.cursor(), &sampled),
        &delay::slowest_step(&naive.cursor(), &sampled),
        &delay::slowest_step(&stored.0.cursor(), &sampled),
        &delay::slowest_step(&stored.1.cursor(), &sampled),
    ]);
    let [by_nodes, by_dom] = nanoseconds([
        &|| full_walk(&document.root(), u64::MAX, |node| node.kind() as u64),
        &walk(dom.root(), None),
    ]);
    let [scan, dom_scan] = nanoseconds([
        &timed(|| ((), support::scan(&document))),
        &timed(|| ((), support::scan_dom(&dom))),
    ]);
    let [open, parse] = nanoseconds([
        &timed(|| {
            let document = Document::open(&sample.gtree_path).unwrap();
            let stepped = document.cursor().goto_first_child();
            (document, stepped.into())
        }),
        &timed(|| (sample.dom(), 1)),
    ]);
    Figures {
        full,
        random,
        slowest,
        memory,
        by_nodes: by_nodes / by_dom,
        scan: scan / dom_scan,
        open: open / parse,
    }
}
