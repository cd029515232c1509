//! The figures of one file, as a table or as JSON.

use crate::failure::Result;
use crate::messages::shown;
use gramtree::bench::rivals::Figures;
use gramtree::bench::walks::Outcome;
use serde_json::{Value, json};
use std::io::Write;
use std::path::Path;

pub struct Row {
    pub engine: &'static str,
    /// A graph has no full walk.
    pub full: Option<Outcome>,
    pub random: Outcome,
    pub slowest_step: Option<f64>,
    pub bytes: usize,
}

impl Row {
    fn figures(&self) -> [Option<f64>; 4] {
        [
            self.full.map(|full| full.nanoseconds_a_step()),
            Some(self.random.nanoseconds_a_step()),
            self.slowest_step,
            Some(self.bytes as f64),
        ]
    }
}

#[derive(Default)]
pub struct BenchReport {
    pub nodes: u64,
    pub rows: Vec<Row>,
    /// For the naive engines, the mean and the most of the levels that a step crosses.
    pub levels: Vec<(&'static str, (f64, usize))>,
    /// With `--rivals`, the figures of the rival engines and of some of ours, on the steps that all have.
    pub rivals: Vec<Figures>,
    pub notes: Vec<String>,
}

const COMPARED: [(&str, &str); 3] =
    [("tableau", "roxmltree"), ("tableau", "naive"), ("tableau_unflattened", "naive_unflattened")];

impl BenchReport {
    fn ratios(&self) -> impl Iterator<Item = (String, [Option<f64>; 4])> {
        let figures = |engine| self.rows.iter().find(|row| row.engine == engine).map(Row::figures);
        COMPARED.into_iter().filter_map(move |(ours, peer)| {
            let a = figures(ours)?;
            let b = figures(peer)?;
            Some((format!("{ours}/{peer}"), [0, 1, 2, 3].map(|n| Some(a[n]? / b[n]?))))
        })
    }

    pub fn json(&self, file: &Path) -> Value {
        let engine = |row: &Row| {
            let [full, random, slowest, _] = row.figures();
            let mut figures = json!({
                "full_walk_ns": full, "random_walk_ns": random, "slowest_step_ns": slowest,
                "memory_bytes": row.bytes,
            });
            if let Some((_, (mean, most))) =
                self.levels.iter().find(|(name, _)| *name == row.engine)
            {
                figures["levels_crossed_mean"] = json!(mean);
                figures["levels_crossed_most"] = json!(most);
            }
            (row.engine, figures)
        };
        let ratio = |(name, [full, random, slowest, bytes]): (String, [Option<f64>; 4])| {
            let figures = json!({
                "full_walk": full, "random_walk": random, "slowest_step": slowest, "memory": bytes,
            });
            (name, figures)
        };
        let mut report = json!({
            "file": crate::urls::name_of(file),
            "nodes": self.nodes,
            "same_nodes": true,
            "engines": self.rows.iter().map(engine).collect::<Value>(),
            "ratios": self.ratios().map(ratio).collect::<Value>(),
            "notes": self.notes,
        });
        for rival in &self.rivals {
            let figures = json!({
                "edges": rival.edges, "memory_bytes": rival.bytes, "build_ms": rival.build_ms(),
                "full_walk_ns": rival.full_walk.nanoseconds_a_step(), "slowest_step_ns": rival.slowest_step_ns,
            });
            if report["engines"].get(rival.engine).is_none() {
                report["engines"][rival.engine] = figures.clone();
            }
            report["rivals"][rival.engine] = figures;
        }
        report
    }

    fn print_rivals(&self, out: &mut dyn Write) -> Result {
        let mut line = |name: &str, [edges, bytes, build, full, slowest]: [&str; 5]| {
            writeln!(
                out,
                "  {name:<26} {edges:>10} {bytes:>12} {build:>10} {full:>14} {slowest:>17}"
            )
        };
        let heads = ["edges", "bytes", "build, ms", "full walk, ns", "slowest step, ns"];
        line("the steps that all have", heads)?;
        for rival in &self.rivals {
            let times =
                [rival.build_ms(), rival.full_walk.nanoseconds_a_step(), rival.slowest_step_ns];
            let [build, full, slowest] = &times.map(|time| format!("{time:.2}"));
            let [edges, bytes] = &[rival.edges.to_string(), rival.bytes.to_string()];
            line(rival.engine, [edges, bytes, build, full, slowest])?;
        }
        Ok(())
    }

    pub fn print(&self, file: &Path, out: &mut dyn Write) -> Result {
        let cell = |figure: Option<f64>| figure.map_or("-".into(), |figure| format!("{figure:.2}"));
        writeln!(out, "{}: {} nodes; all engines visited the same ones", shown(file), self.nodes)?;
        let heads = ["full walk, ns", "random walk, ns", "slowest step, ns", "memory, bytes"];
        let line = |name: &str, [full, random, slowest, bytes]: [String; 4]| {
            format!("  {name:<38} {full:>13} {random:>15} {slowest:>16} {bytes:>13}")
        };
        writeln!(out, "{}", line("", heads.map(String::from)))?;
        for row in &self.rows {
            let [full, random, slowest, _] = row.figures().map(cell);
            writeln!(out, "{}", line(row.engine, [full, random, slowest, row.bytes.to_string()]))?;
        }
        writeln!(out, "  ratios; below 1 the first is better")?;
        for (name, ratios) in self.ratios() {
            writeln!(out, "{}", line(&name, ratios.map(cell)))?;
        }
        for (engine, (mean, most)) in &self.levels {
            writeln!(
                out,
                "  a step of {engine} crosses {mean:.2} levels on average, and {most} at most"
            )?;
        }
        if !self.rivals.is_empty() {
            self.print_rivals(out)?;
        }
        self.notes.iter().try_for_each(|note| writeln!(out, "  {note}"))?;
        Ok(out.flush()?)
    }
}
