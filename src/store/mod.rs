//! The `.gtree` file and its value blocks. `docs/format.md` gives the layout.

mod block;
mod file;
mod indent;
mod packer;
mod section;
mod streams;
mod values;

pub(crate) use block::Block;
pub(crate) use file::{read_bytes, read_file, write};
pub(crate) use packer::Packer;
pub(crate) use values::Values;

use crate::tree::Grammar;
use crate::xml::Labels;

/// All that a `.gtree` file holds.
pub(crate) struct Store {
    pub labels: Labels,
    pub grammar: Grammar,
    /// An elements-only document, or one from a grammar, has none.
    pub values: Option<Values>,
}
