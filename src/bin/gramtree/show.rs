//! `gramtree show`

use crate::failure::{Failure, Result};
use crate::output::expansion_to_stdout;
use crate::source::{Reading, SizeLimit};
use clap::Args;
use gramtree::{Document, Node, Packed};
use std::path::{Path, PathBuf};

/// Print a subtree as well-formed XML, with the namespaces in scope
#[derive(Args)]
#[command(after_help = "Example:\n  gramtree show doc.xml.gtree @42")]
pub struct Show {
    /// The document or tree grammar
    file: PathBuf,
    /// The subtree's root, in document order
    #[arg(value_name = "@INDEX", default_value = "@0", value_parser = parse_index)]
    index: u64,
    #[command(flatten)]
    limit: SizeLimit,
    #[command(flatten)]
    reading: Reading,
}

fn parse_index(word: &str) -> std::result::Result<u64, &'static str> {
    word.strip_prefix('@').unwrap_or(word).parse().map_err(|_| "expected an index such as @42")
}

pub fn node_at<'a>(tree: &'a Packed, index: u64, file: &Path) -> Result<Node<'a>> {
    let last = tree.node_count() - 1;
    tree.node(index).ok_or_else(|| {
        Failure::new(file, format!("there is no node @{index}: the last is @{last}"))
    })
}

pub fn print_subtree(tree: &Document, index: u64, file: &Path, limit: &SizeLimit) -> Result {
    let node = node_at(tree, index, file)?;
    limit.check_tree(file, tree, node.subtree_size())?;
    expansion_to_stdout(|out| {
        node.write_xml(&mut *out)?;
        Ok(writeln!(out)?)
    })
}

impl Show {
    pub fn run(self) -> Result {
        let tree = self.reading.transient_tree(&self.file)?;
        print_subtree(&tree, self.index, &self.file, &self.limit)
    }
}
