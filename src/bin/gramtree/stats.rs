//! `gramtree stats`

use crate::failure::Result;
use crate::output::{json_line, to_stdout};
use crate::source::Reading;
use clap::Args;
use gramtree::{Document, Graph, Input, Tableaux};
use std::path::PathBuf;

/// Print the size and shape of the grammar and its index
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
        let (stats, edges) = match self.reading.input(&self.file)? {
            Input::Graph(grammar) => {
                let edges = grammar.edge_count();
                (Graph::<Tableaux>::new(grammar, self.reading.options())?.stats(), edges)
            }
            input => {
                let stats = Document::<Tableaux>::new(input.into_tree()?)?.stats()?;
                let edges = stats.nodes - 1;
                (stats, edges)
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
        to_stdout(|out| match self.json {
            true => json_line(out, &figures.into_iter().collect()),
            false => Ok(figures
                .iter()
                .try_for_each(|(key, figure)| writeln!(out, "{key:<22} {figure}"))?),
        })
    }
}
