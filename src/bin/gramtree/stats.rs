//! `gramtree stats`

use crate::failure::Result;
use crate::output::{json_line, to_stdout};
use crate::source::Reading;
use clap::Args;
use gramtree::{Document, Graph, IndexSummary, Input, Tableaux};
use serde_json::json;
use std::path::PathBuf;

/// Print the size and shape of the grammar and its tableaux, and list the indexes of values
#[derive(Args)]
#[command(after_help = "Example:\n  gramtree stats doc.xml.gz --elements-only --json")]
pub struct Stats {
    /// The document or grammar
    file: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: Reading,
}

impl Stats {
    pub fn run(self) -> Result {
        let (stats, edges, indexes) = match self.reading.input(&self.file)? {
            Input::Graph(grammar) => {
                let edges = grammar.edge_count();
                (
                    Graph::<Tableaux>::new(grammar, self.reading.options())?.stats(),
                    edges,
                    Vec::new(),
                )
            }
            // Its members have a grammar each, but share the indexes.
            Input::Archive(archive) if !archive.indexes().is_empty() => {
                return self
                    .print(&[("members", archive.members().len() as u64)], archive.indexes());
            }
            input => {
                let document = Document::<Tableaux>::new(input.into_tree()?)?;
                let stats = document.stats()?;
                let edges = stats.nodes - 1;
                (stats, edges, document.indexes().to_vec())
            }
        };
        let figures = [
            ("nodes", stats.nodes),
            ("edges", edges),
            ("grammar_edges", stats.grammar_edges),
            ("rules", stats.rules),
            ("multi_parameter_rules", stats.multi_parameter_rules),
            ("max_rank", stats.max_rank.into()),
            ("height", stats.height.into()),
            ("hr_rank", stats.hr_rank.into()),
            ("tableaux", stats.tableaux),
            ("index_bytes", stats.index_bytes),
        ];
        self.print(&figures, &indexes)
    }

    fn print(&self, figures: &[(&str, u64)], indexes: &[IndexSummary]) -> Result {
        to_stdout(|out| {
            if self.json {
                let describe = |index: &IndexSummary| json!({ "path": index.path(), "keys": index.keys(), "bytes": index.bytes() });
                let mut object: serde_json::Value = figures.iter().copied().collect();
                object["indexes"] = indexes.iter().map(describe).collect();
                return json_line(out, &object);
            }
            figures.iter().try_for_each(|(key, figure)| writeln!(out, "{key:<22} {figure}"))?;
            Ok(indexes.iter().try_for_each(|index| {
                writeln!(
                    out,
                    "{:<22} {}: {} keys in {} bytes",
                    "value index",
                    index.path(),
                    index.keys(),
                    index.bytes()
                )
            })?)
        })
    }
}
