//! The two methods that the paper asks to compare the tableaux with, and that comparison.
//!
//! Both start from a document's stored grammar, and share no navigation with the product.

mod contest;
mod normal_form;
#[cfg(test)]
mod tests;
mod top_dag;

pub use contest::{Figures, compare};
pub use normal_form::NormalForm;
pub use top_dag::TopDag;

use super::walks::Steps;
use crate::tree::LabelId;
use crate::xml::Labels;
use crate::{Error, NodeKind, Packed, Result};

/// The top DAG is made from the expanded tree, at 12 bytes a node.
const MAX_NODES: u64 = 50_000_000;

pub trait Rival {
    type Walker<'a>: Steps
    where
        Self: 'a;

    /// A walker on the document node.
    fn walker(&self) -> Self::Walker<'_>;
    fn label(walker: &Self::Walker<'_>) -> LabelId;
    /// Edges in all right-hand sides, those to parameters included, or in the DAG.
    fn edges(&self) -> u64;
    fn heap_bytes(&self) -> usize;

    /// The name of a walker's node, in the document that the rival was made from.
    fn name<'p>(walker: &Self::Walker<'_>, packed: &'p Packed) -> Option<&'p str> {
        packed.tree.labels().name(Self::label(walker))
    }
}

fn check(packed: &Packed) -> Result<()> {
    match packed.tree.is_ranked() {
        true => Err(Error::usage("the rivals do not take a ranked tree")),
        false => Ok(()),
    }
}

pub fn normal_form(packed: &Packed) -> Result<NormalForm> {
    check(packed)?;
    Ok(NormalForm::new(&*packed.tree.order().whole_grammar()?, packed.tree.labels()))
}

pub fn top_dag(packed: &Packed) -> Result<TopDag> {
    if packed.node_count() > MAX_NODES {
        return Err(Error::limit("a top DAG is made of at most 50,000,000 nodes"));
    }
    check(packed)?;
    TopDag::new(packed.tree.order(), packed.tree.labels())
}

/// A label with its kind, so that reading the kind takes a rival no more loads than a cursor.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Mark(u32);

impl Mark {
    const KIND_BITS: u32 = 3;

    fn new(label: LabelId, labels: &Labels) -> Self {
        Self(label.0 << Self::KIND_BITS | labels.kind(label) as u32)
    }

    fn label(self) -> LabelId {
        LabelId(self.0 >> Self::KIND_BITS)
    }

    #[inline(always)]
    fn kind(self) -> NodeKind {
        NodeKind::of_number(self.0 % (1 << Self::KIND_BITS))
    }
}
