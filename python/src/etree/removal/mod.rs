//! The parser's `remove_comments`, `remove_pis` and `remove_blank_text`.
//!
//! Texts join where a comment has gone, and XPath must see that. So a document that has something
//! to remove is written without it and read again.

mod blanks;

use super::Tree;
use super::rewrite::{count, doctype_of_defaults, rewrite};
use crate::interrupts::polling;
use blanks::Blanks;
use gramtree::{Document, Node};
use pyo3::prelude::*;

#[derive(Clone, Copy, FromPyObject)]
#[pyo3(from_item_all)]
pub struct Removals {
    remove_comments: bool,
    remove_pis: bool,
    remove_blank_text: bool,
}

impl Removals {
    fn takes(self, node: Node) -> bool {
        (self.remove_comments && node.is_comment()) || (self.remove_pis && node.is_pi())
    }

    /// The document without what is to be removed, or `None` if it has none of that.
    pub fn apply(self, py: Python, tree: &Tree) -> PyResult<Option<Document>> {
        let document = &tree.document;
        if !document.has_values() {
            return Ok(None);
        }
        let mut blanks = Blanks::default();
        if self.remove_blank_text {
            blanks = polling(py, || Blanks::find(document, self))??;
        }
        let has = |path| count(py, document.root(), path, false).map(|count| count > 0.0);
        let has_any = !blanks.is_empty()
            || (self.remove_comments && has("//comment()")?)
            || (self.remove_pis && has("//processing-instruction()")?);
        if !has_any {
            return Ok(None);
        }
        let nodes = document.descendants().filter(|&node| !self.takes(node) && !blanks.cover(node));
        let doctype = doctype_of_defaults(py, tree, document.root())?;
        rewrite(py, tree, &doctype, nodes, |node| blanks.leading_len(node)).map(Some)
    }
}
