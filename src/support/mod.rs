//! What is not our subject: typed ids, numbers as bytes, line scanning, threads, whole-file output.

pub(crate) mod affixes;
pub mod atomic;
pub(crate) mod bits;
pub(crate) mod by_value;
pub(crate) mod cache;
pub(crate) mod calendar;
pub(crate) mod debug;
pub(crate) mod id;
pub(crate) mod lines;
pub(crate) mod narrow;
pub(crate) mod read_at;
pub(crate) mod scheduler;
pub(crate) mod topological;
pub(crate) mod waiting;
pub(crate) mod wire;
