//! The figures of one file, as a table or as JSON.

use crate::failure::Result;
use crate::output::shown;
use gramtree::bench::walks::Outcome;
use serde_json::{Value, json};
use std::io::Write;
use std::path::Path;

pub struct Row {
    pub engine: &'static str,
    /// A graph has no full walk.
    pub full: Option<Outcome>,
    pub random: Outcome,
    pub bytes: usize,
}

impl Row {
    fn figures(&self) -> [Option<f64>; 3] {
        [
            self.full.map(|full| full.nanoseconds_a_step()),
            Some(self.random.nanoseconds_a_step()),
            Some(self.bytes as f64),
        ]
    }
}

pub struct Report {
    pub nodes: u64,
    pub rows: Vec<Row>,
    pub notes: Vec<String>,
}

const COMPARED: [(&str, &str); 3] =
    [("tableau", "roxmltree"), ("tableau", "naive"), ("tableau_unflattened", "naive_unflattened")];

impl Report {
    fn ratios(&self) -> impl Iterator<Item = (String, [Option<f64>; 3])> {
        let figures = |engine| self.rows.iter().find(|row| row.engine == engine).map(Row::figures);
        COMPARED.into_iter().filter_map(move |(ours, peer)| {
            let (a, b) = (figures(ours)?, figures(peer)?);
            Some((format!("{ours}/{peer}"), [0, 1, 2].map(|n| Some(a[n]? / b[n]?))))
        })
    }

    pub fn json(&self, file: &Path) -> Value {
        let engine = |row: &Row| {
            let [full, random, _] = row.figures();
            (
                row.engine,
                json!({ "full_walk_ns": full, "random_walk_ns": random, "memory_bytes": row.bytes }),
            )
        };
        let ratio = |(name, [full, random, bytes]): (String, [Option<f64>; 3])| {
            (name, json!({ "full_walk": full, "random_walk": random, "memory": bytes }))
        };
        json!({
            "file": file.to_string_lossy(),
            "nodes": self.nodes,
            "same_nodes": true,
            "engines": self.rows.iter().map(engine).collect::<Value>(),
            "ratios": self.ratios().map(ratio).collect::<Value>(),
            "notes": self.notes,
        })
    }

    pub fn print(&self, file: &Path, out: &mut dyn Write) -> Result {
        let cell = |figure: Option<f64>| figure.map_or("-".into(), |figure| format!("{figure:.2}"));
        writeln!(out, "{}: {} nodes; all engines visited the same ones", shown(file), self.nodes)?;
        writeln!(
            out,
            "  {:<38} {:>13} {:>15} {:>13}",
            "", "full walk, ns", "random walk, ns", "memory, bytes"
        )?;
        for row in &self.rows {
            let [full, random, _] = row.figures().map(cell);
            writeln!(out, "  {:<38} {full:>13} {random:>15} {:>13}", row.engine, row.bytes)?;
        }
        for (name, ratios) in self.ratios() {
            let [full, random, bytes] = ratios.map(cell);
            writeln!(out, "  {name:<38} {full:>13} {random:>15} {bytes:>13}")?;
        }
        self.notes.iter().try_for_each(|note| writeln!(out, "  {note}"))?;
        Ok(out.flush()?)
    }
}
