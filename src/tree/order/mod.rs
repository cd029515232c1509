//! Document order on the grammar.
//!
//! `spans`, `search`, `scan` and `census` work on the stored grammar and need no engine. `seek` and `vertices` take a
//! walker to an index and back.

pub(super) mod body;
mod build;
pub(super) mod census;
pub(super) mod scan;
pub(super) mod search;
pub(super) mod seek;
pub(super) mod spans;
pub(super) mod vertices;
