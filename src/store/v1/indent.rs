//! Predicting indentation from the indentation before it.
//!
//! It grows at a first child, shrinks at a last one and otherwise stays. Predicting it, where labels
//! could hold it, lets equal subtrees at different depths share their rules.

use crate::support::id::id;
use crate::tree::Terminal;

id!(
    /// One of a block's distinct indentations, numbered as they first come.
    IndentId
);

/// Remembers, for each indentation and each position among siblings, what followed it last.
#[derive(Default)]
pub(super) struct Predictor {
    followers: Vec<IndentId>,
    last: IndentId,
}

impl Predictor {
    /// What is remembered for `node`, which comes after `previous` in its block.
    #[inline]
    pub fn context(&mut self, node: Terminal, previous: Option<Terminal>) -> usize {
        let is_first = previous.is_some_and(Terminal::has_child);
        let context =
            4 * self.last.index() + 2 * usize::from(is_first) + usize::from(node.has_next());
        while self.followers.len() <= context {
            self.followers.push(IndentId::new(self.followers.len() / 4));
        }
        context
    }

    #[inline]
    pub fn predict(&self, context: usize) -> IndentId {
        self.followers[context]
    }

    #[inline]
    pub fn learn(&mut self, context: usize, actual: IndentId) {
        self.followers[context] = actual;
        self.last = actual;
    }
}
