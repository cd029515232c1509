//! Document order on the grammar.
//!
//! `body` cuts the rules into strands of consecutive nodes. `spans` are those of one segment's stored
//! grammar, which `search` and `census` use with no engine. `positions` are those of an engine's
//! grammar, and take a walker to an index and back.
//!
//! An [`Order`] is all the `segments` of a tree as one: `across` searches them, and `scan` passes over them.

mod across;
mod batches;
mod body;
mod build;
mod census;
pub(super) mod positions;
mod scan;
mod search;
mod segments;
mod selection;
mod spans;

pub(crate) use batches::{BatchCuts, Extent};
pub(crate) use scan::{Event, PAGE_NODES};
pub(crate) use search::{RawNode, Stretch};
pub(crate) use segments::{Order, SegmentReader};
pub(crate) use selection::Selection;
