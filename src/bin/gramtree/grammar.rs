//! `gramtree grammar`

use crate::failure::Result;
use crate::output::to_stdout;
use crate::source::Reading;
use clap::{Args, ValueEnum};
use gramtree::{GrammarFormat, Input};
use std::path::PathBuf;

/// Print the grammar of any input
#[derive(Args)]
#[command(
    after_help = "Examples:\n  gramtree grammar doc.xml --elements-only --format tree > doc.g\n  gramtree grammar graph.hr --format dot | dot -Tsvg > rules.svg"
)]
pub struct Grammar {
    /// The document or grammar
    file: PathBuf,
    /// The form [default: tree for a tree, hr for a graph]
    #[arg(long, value_enum)]
    format: Option<Format>,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// The .g form of tree grammars
    Tree,
    /// The .hr form of graph grammars
    Hr,
    /// The HR rules, for Graphviz
    Dot,
}

impl Grammar {
    pub fn run(self) -> Result {
        let format = self.format.map(|format| match format {
            Format::Tree => GrammarFormat::Tree,
            Format::Hr => GrammarFormat::Hr,
            Format::Dot => GrammarFormat::Dot,
        });
        let input = self.reading.input(&self.file)?;
        to_stdout(|out| match input {
            Input::Graph(grammar) => {
                Ok(grammar.write_grammar(format.unwrap_or(GrammarFormat::Hr), out)?)
            }
            input => {
                Ok(input.into_tree()?.write_grammar(format.unwrap_or(GrammarFormat::Tree), out)?)
            }
        })
    }
}
