//! Collecting nodes, as they come in document order, into a first-child/next-sibling tree.

use super::digrams;
use crate::tree::{Grammar, LabelId, Terminal};
use crate::{Error, Result};

pub(crate) struct Collector {
    /// In preorder, from the root, which has label 0.
    nodes: Vec<Terminal>,
    open: Vec<u32>,
    /// The last node that ended within the innermost open one.
    previous: Option<u32>,
}

impl Collector {
    pub const MAX_NODES: u64 = u32::MAX as u64;

    pub fn new() -> Self {
        Self { nodes: vec![Terminal::new(LabelId(0), false, false)], open: vec![0], previous: None }
    }

    /// A node's flags are final once the node after its subtree has been opened.
    pub fn nodes(&self) -> &[Terminal] {
        &self.nodes
    }

    pub fn too_many() -> Error {
        Error::limit("more than 2^32 - 1 nodes cannot be compressed")
    }

    #[inline]
    pub fn open(&mut self, label: LabelId) -> Result<()> {
        let index = self.nodes.len();
        if index as u64 >= Self::MAX_NODES {
            return Err(Self::too_many());
        }
        match self.previous.take() {
            Some(sibling) => self.nodes[sibling as usize].set_next(),
            None => self.nodes[index - 1].set_child(),
        }
        self.open.push(index as u32);
        self.nodes.push(Terminal::new(label, false, false));
        Ok(())
    }

    #[inline]
    pub fn close(&mut self) {
        self.previous = self.open.pop();
    }

    pub fn compress(self, labels: usize, max_rank: u32) -> Result<Grammar> {
        Ok(digrams::compress(self.nodes, labels, max_rank)?)
    }
}
