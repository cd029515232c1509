//! From a tree to a small grammar for it.

mod collect;
mod digrams;
pub(super) mod inline;

pub(crate) use collect::{Collected, Collector, SegmentDraft, SegmentOutline};
