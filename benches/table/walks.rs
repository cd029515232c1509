//! What is measured within this process: steps, scans, memory and opening.

use crate::HEAP;
use crate::markdown::{Column, Table};
use crate::support::peers::{Arrays, Succinct};
use crate::support::walks::{Outcome, Script, Walkable, full_walk, race, random_walk};
use crate::support::{self, Sample};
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
    /// With the tables that `index`, `goto_index` and values need.
    pub seeking: f64,
    pub roxmltree: f64,
    pub succinct: f64,
    pub arrays: f64,
}

pub struct Figures {
    pub full: Steps,
    random: Steps,
    pub memory: Memory,
    /// Our time over roxmltree's.
    scan: f64,
    open: f64,
}

pub const TABLES: [Table<Figures>; 3] = [
    Table {
        title: "Ratios",
        columns: &[
            Column("Full walk / roxmltree", 2, |f| f.full.tableau / f.full.roxmltree),
            Column("Naive / tableau, unflattened", 2, |f| {
                f.full.naive_unflattened / f.full.tableau_unflattened
            }),
            Column("Scan / roxmltree", 2, |f| f.scan),
            Column("BpTree / random walk", 2, |f| f.random.succinct / f.random.tableau),
            Column("Memory / roxmltree", 3, |f| f.memory.open / f.memory.roxmltree),
            Column("With seek tables", 3, |f| f.memory.seeking / f.memory.roxmltree),
            Column("Parse / open", 1, |f| 1.0 / f.open),
        ],
    },
    Table {
        title: "Full walk, ns a step",
        columns: &[
            Column("Tableau", 1, |f| f.full.tableau),
            Column("Naive", 1, |f| f.full.naive),
            Column("Tableau, unflattened", 1, |f| f.full.tableau_unflattened),
            Column("Naive, unflattened", 1, |f| f.full.naive_unflattened),
            Column("roxmltree", 1, |f| f.full.roxmltree),
            Column("BpTree", 1, |f| f.full.succinct),
            Column("Arrays", 1, |f| f.full.arrays),
        ],
    },
    Table {
        title: "Random walk, ns a step",
        columns: &[
            Column("Tableau", 1, |f| f.random.tableau),
            Column("Naive", 1, |f| f.random.naive),
            Column("roxmltree", 1, |f| f.random.roxmltree),
            Column("BpTree", 1, |f| f.random.succinct),
            Column("Arrays", 1, |f| f.random.arrays),
        ],
    },
];

/// What `build` makes, and the heap that it holds.
fn with_heap<T>(build: impl FnOnce() -> T) -> (T, usize) {
    let before = HEAP.allocated();
    (build(), HEAP.allocated() - before)
}

/// Dropping what `run` gives is not timed.
fn timed<T>(run: impl Fn() -> (T, u64)) -> impl Fn() -> Outcome {
    move || {
        let started = Instant::now();
        let (_kept, trace) = run();
        Outcome { steps: 1, trace, time: started.elapsed() }
    }
}

/// Races walks that must agree.
fn nanoseconds<const N: usize>(contestants: [&dyn Fn() -> Outcome; N]) -> [f64; N] {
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
    let (document, open_heap) = with_heap(|| Document::open(&sample.gtree_path).unwrap());
    let (_, seek_heap) = with_heap(|| document.cursor().goto_index(0));
    let (dom, dom_heap) = with_heap(|| sample.dom());
    let (succinct, arrays) = (Succinct::new(&dom), Arrays::new(&dom));
    let file = sample.gtree_path.metadata().unwrap().len() as usize;
    let a_node = |bytes: usize| bytes as f64 / document.node_count() as f64;
    let memory = Memory {
        open: a_node(open_heap + file),
        seeking: a_node(open_heap + seek_heap + file),
        roxmltree: a_node(dom_heap + sample.xml.len()),
        succinct: a_node(succinct.heap_bytes()),
        arrays: a_node(arrays.heap_bytes()),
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
    Figures { full, random, memory, scan: scan / dom_scan, open: open / parse }
}
