//! Document order on the grammar.
//!
//! `body` cuts the rules into strands of consecutive nodes. `spans` are those of one segment's stored
//! grammar, which `search` and `census` use with no engine. `positions` are those of an engine's
//! grammar, and take a walker to an index and back.
//!
//! An [`Order`] is all the `segments` of a tree as one: `across` searches them, and `pages` reads them.
//! `batches` cuts them for a scan.

mod across;
mod batches;
mod body;
mod build;
mod census;
mod pages;
pub(super) mod positions;
mod search;
mod segments;
mod selection;
mod spans;

pub(crate) use batches::{BatchCuts, Extent};
pub(crate) use pages::{Event, PAGE_NODES};
pub(crate) use search::{RawNode, Stretch};
pub(crate) use segments::{Order, SegmentReader};
pub(crate) use selection::Selection;
