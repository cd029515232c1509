//! The grammar that an open document works on, with the tables that are made from it on first use.

use super::compress::inline;
use super::order::preorder::Preorder;
use super::order::vertices::VertexOrder;
use super::{Encoding, Grammar, LabelId, Scan, Terminal};
use crate::Result;
use crate::engine::Walker;
use std::sync::OnceLock;

pub(crate) struct WorkingGrammar {
    grammar: Grammar,
    labels: usize,
    preorder: OnceLock<Preorder>,
    places: OnceLock<VertexOrder>,
}

impl WorkingGrammar {
    pub fn new(stored: &Grammar, labels: usize, flatten: bool) -> Result<Self> {
        let grammar = if flatten { inline::flatten(stored)? } else { inline::drop_unused(stored)? };
        Ok(Self { grammar, labels, preorder: OnceLock::new(), places: OnceLock::new() })
    }

    pub fn encode(&self) -> Result<Encoding> {
        Encoding::new(&self.grammar, self.labels)
    }

    #[inline]
    fn preorder(&self) -> &Preorder {
        self.preorder.get_or_init(|| Preorder::new(&self.grammar))
    }

    /// Only walkers ask for this, and no walker exists unless [`WorkingGrammar::encode`] has worked.
    #[inline]
    pub fn places(&self) -> &VertexOrder {
        self.places.get_or_init(|| {
            let encoding = self.encode().expect("the engine was built from the same encoding");
            VertexOrder::new(&self.grammar, self.preorder(), &encoding)
        })
    }

    #[inline]
    pub fn scan(&self, index: u64) -> Scan<'_> {
        Scan::new(&self.grammar, self.preorder(), index)
    }

    /// The node at `index`, which must exist.
    pub fn terminal(&self, index: u64) -> Terminal {
        self.grammar.symbols[self.preorder().locate(index, |_, _| {}).start].terminal()
    }

    /// Moves the walker to the node at `index`, which must exist.
    #[inline]
    pub fn seek(&self, walker: &mut impl Walker, index: u64) {
        walker.restart();
        let run = self
            .preorder()
            .locate(index, |call, _| call.into_iter().for_each(|call| walker.enter(call)));
        walker.land(self.places().vertex(run.start));
    }

    /// For each segment, whether it holds a node with a wanted label.
    pub fn segments_with(&self, wanted: impl Fn(LabelId) -> bool) -> Vec<bool> {
        self.preorder().segments_with(&self.grammar, wanted)
    }

    /// The bytes in use once every table is made; makes those that are missing.
    pub fn heap_bytes(&self) -> usize {
        self.grammar.heap_bytes() + self.preorder().heap_bytes() + self.places().heap_bytes()
    }
}
