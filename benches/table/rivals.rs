//! The tableaux against the normal form and the top DAG.

use crate::markdown::{Column, Table, geometric_mean, print_rows};
use crate::support::{Sample, tall};
use gramtree::bench::rivals::{self, Figures};
use gramtree::{Document, Tableaux};

const TALL_HEIGHT: usize = 10_000;

/// Of one document, in the order of [`rivals::compare`].
pub struct Compared {
    pub nodes: f64,
    pub engines: Vec<Figures>,
}

const TABLEAUX: usize = 1;
const NORMAL_FORM: usize = 3;
const TOP_DAG: usize = 4;

impl Compared {
    fn of(document: &Document) -> Self {
        Self { nodes: document.node_count() as f64, engines: rivals::compare(document).unwrap() }
    }

    fn ratio(&self, rival: usize, figure: fn(&Figures) -> f64) -> f64 {
        figure(&self.engines[rival]) / figure(&self.engines[TABLEAUX])
    }
}

const TABLE: Table<Compared> = Table {
    title: "Each rival over the tableaux as stored",
    columns: &[
        Column("Normal form: edges", 2, |c| c.ratio(NORMAL_FORM, |f| f.edges as f64)),
        Column("Bytes", 2, |c| c.ratio(NORMAL_FORM, |f| f.bytes as f64)),
        Column("Full walk", 2, |c| c.ratio(NORMAL_FORM, |f| f.full_walk.nanoseconds_a_step())),
        Column("Slowest step", 2, |c| c.ratio(NORMAL_FORM, |f| f.slowest_step_ns)),
        Column("Top DAG: edges", 2, |c| c.ratio(TOP_DAG, |f| f.edges as f64)),
        Column("Bytes", 2, |c| c.ratio(TOP_DAG, |f| f.bytes as f64)),
        Column("Full walk", 2, |c| c.ratio(TOP_DAG, |f| f.full_walk.nanoseconds_a_step())),
        Column("Slowest step", 2, |c| c.ratio(TOP_DAG, |f| f.slowest_step_ns)),
    ],
};

pub fn measure(sample: &Sample) -> Compared {
    Compared::of(&Document::open(&sample.gtree_path).unwrap())
}

fn print_means(title: &str, rows: &[(String, Compared)]) {
    let row = |engine: usize| {
        let mean = |figure: fn(&Figures, f64) -> f64| {
            geometric_mean(rows, |own| figure(&own.engines[engine], own.nodes))
        };
        format!(
            "`{}` | {:.0} | {:.2} | {:.2} | {:.1} | {:.1}",
            rows[0].1.engines[engine].engine,
            mean(|f, _| f.edges as f64),
            mean(|f, nodes| f.bytes as f64 / nodes),
            mean(|f, _| f.build_ms()),
            mean(|f, _| f.full_walk.nanoseconds_a_step()),
            mean(|f, _| f.slowest_step_ns),
        )
    };
    let headings =
        "Engine | Edges | Bytes a node | Build, ms | Full walk, ns a step | Slowest step, ns";
    print_rows(title, headings, (0..rows[0].1.engines.len()).map(row));
}

pub fn print(rows: &[(String, Compared)]) {
    print_means("Geometric means over the corpus", rows);
    TABLE.print(rows);
    let tall = Compared::of(&tall::document::<Tableaux>(TALL_HEIGHT, 1).unwrap());
    print_means("The tall family at height 10,000", &[(String::new(), tall)]);
}
