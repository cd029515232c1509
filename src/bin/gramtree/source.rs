//! The flags that say how input is read, which all commands share.

use crate::failure::{Failure, Result};
use crate::output::{note, shown};
use clap::Args;
use gramtree::{Document, Input, Options, Packed};
use std::path::{Path, PathBuf};

const STDIN_NAME: &str = "<stdin>";

pub fn is_dash(path: &Path) -> bool {
    path == Path::new("-")
}

#[derive(Args)]
#[command(next_help_heading = "Reading")]
pub struct Reading {
    /// Keep the element tree alone
    #[arg(long)]
    pub elements_only: bool,
    /// The most parameters of a rule, 0 to 32 [default: 4]
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u32).range(..=32))]
    max_rank: Option<u32>,
    /// Read XML in this encoding, whatever it declares
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Read this file as the external DTD subset
    #[arg(long, value_name = "FILE")]
    dtd: Option<PathBuf>,
    /// Read a .g grammar as a ranked tree: arguments are children
    #[arg(long)]
    ranked: bool,
    /// Refuse a grammar whose index would take more [default: 1073741824]
    #[arg(long, value_name = "BYTES")]
    max_index_bytes: Option<u64>,
}

impl Reading {
    /// Options for a document that will not be saved, so its values get the fastest level.
    pub fn options(&self) -> Options {
        self.apply(Options::new().level(1))
    }

    pub fn apply(&self, options: Options) -> Options {
        let options = options.elements_only(self.elements_only).ranked(self.ranked);
        let options = self.max_rank.into_iter().fold(options, Options::max_rank);
        let options = self.encoding.iter().fold(options, Options::encoding);
        let options = self.dtd.iter().fold(options, Options::dtd);
        self.max_index_bytes.into_iter().fold(options, Options::max_index_bytes)
    }

    /// Options that only bound the index, for a tree that has been read already.
    pub fn index_options(&self) -> Options {
        self.max_index_bytes.into_iter().fold(Options::new(), Options::max_index_bytes)
    }

    /// Reads any input, and prints its warnings.
    pub fn input(&self, path: &Path) -> Result<Input> {
        let input = read(path, &self.options())?;
        if let Input::Tree(packed) = &input {
            warnings(path, packed).for_each(note);
        }
        Ok(input)
    }

    pub fn tree(&self, path: &Path) -> Result<Packed> {
        Ok(self.input(path)?.into_tree()?)
    }

    pub fn document(&self, path: &Path) -> Result<Document> {
        Ok(Document::new(self.tree(path)?)?)
    }
}

pub fn read(path: &Path, options: &Options) -> gramtree::Result<Input> {
    if is_dash(path) {
        Input::from_reader(std::io::stdin().lock(), STDIN_NAME, options)
    } else {
        Input::open(path, options)
    }
}

pub fn read_gtree(path: &Path) -> gramtree::Result<Packed> {
    if is_dash(path) {
        Packed::from_reader(std::io::stdin().lock(), STDIN_NAME)
    } else {
        Packed::open(path)
    }
}

pub fn warnings<'a>(path: &'a Path, packed: &'a Packed) -> impl Iterator<Item = String> {
    packed
        .warnings()
        .iter()
        .map(move |warning| format!("gramtree: {}: warning: {warning}", shown(path)))
}

/// A grammar can derive more than any disk holds.
#[derive(Args)]
pub struct SizeLimit {
    /// Refuse to expand a grammar to more nodes or edges than this
    #[arg(long, value_name = "N", default_value_t = 100_000_000)]
    max_size: u64,
}

impl SizeLimit {
    pub fn check(&self, path: &Path, size: u64, unit: &str) -> Result {
        if size <= self.max_size {
            return Ok(());
        }
        let limit = self.max_size;
        Err(Failure::new(
            path,
            format!(
                "it expands to {size} {unit}, past the limit of {limit} (--max-size raises it)"
            ),
        ))
    }

    /// A tree with values was real XML once, so it has no limit.
    pub fn check_tree(&self, path: &Path, packed: &Packed, nodes: u64) -> Result {
        if packed.has_values() { Ok(()) } else { self.check(path, nodes, "nodes") }
    }
}
