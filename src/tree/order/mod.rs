//! Document order on the grammar.
//!
//! `body` cuts the rules into strands of consecutive nodes. `spans` are those of the stored grammar,
//! which `search`, `scan` and `census` use with no engine. `positions` are those of an engine's
//! grammar, and take a walker to an index and back.

mod body;
mod build;
pub(super) mod census;
mod counts;
pub(super) mod positions;
pub(super) mod scan;
pub(super) mod search;
pub(super) mod spans;
