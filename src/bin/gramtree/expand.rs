//! `gramtree expand`

use crate::failure::Result;
use crate::output::expansion_to_stdout;
use crate::source::{Reading, SizeLimit};
use clap::Args;
use gramtree::Input;
use std::path::PathBuf;

/// Stream what a grammar derives: the edges of a graph, or the XML of a tree
#[derive(Args)]
#[command(
    after_help = "Examples:\n  gramtree expand graph.hr\n  gramtree expand tree.g --max-size 5000000000 > tree.xml"
)]
pub struct Expand {
    /// The grammar or document
    file: PathBuf,
    #[command(flatten)]
    limit: SizeLimit,
    #[command(flatten)]
    reading: Reading,
}

impl Expand {
    pub fn run(self) -> Result {
        match self.reading.input(&self.file)? {
            Input::Graph(grammar) => {
                self.limit.check(&self.file, grammar.edge_count(), "edges")?;
                expansion_to_stdout(|out| Ok(grammar.write_edges(out)?))
            }
            input => {
                let packed = input.into_tree()?;
                self.limit.check_tree(&self.file, &packed, packed.node_count())?;
                expansion_to_stdout(|out| Ok(packed.write_xml(out).map(drop)?))
            }
        }
    }
}
