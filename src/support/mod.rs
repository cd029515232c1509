//! What is not our subject: typed ids, numbers as bytes, line scanning and whole-file output.

pub mod atomic;
pub(crate) mod debug;
pub(crate) mod id;
pub(crate) mod lines;
pub(crate) mod topological;
pub(crate) mod wire;
