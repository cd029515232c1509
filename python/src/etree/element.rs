//! The Python object of an element, a comment or an instruction. `methods` has what it can do.

use super::family::Family;
use super::tree::Tree;
use crate::lock;
use gramtree::{Node, NodeKind, OwnedNode};
use pyo3::prelude::*;
use pyo3::types::PyWeakrefReference;

/// An element of a read-only document, which it keeps open.
#[pyclass(name = "_Element", module = "gramtree.etree", frozen, subclass, weakref, sequence)]
pub struct Element {
    pub tree: Py<Tree>,
    owned: OwnedNode,
}

/// A comment. Its `tag` is `etree.Comment`.
#[pyclass(name = "_Comment", module = "gramtree.etree", frozen, extends = Element)]
pub struct Comment;

/// A processing instruction. Its `tag` is `etree.ProcessingInstruction`.
#[pyclass(name = "_ProcessingInstruction", module = "gramtree.etree", frozen, extends = Element)]
pub struct Instruction;

impl Element {
    /// The one object for a node of this tree.
    pub fn of<'py>(tree: &Bound<'py, Tree>, node: Node) -> PyResult<Bound<'py, PyAny>> {
        let py = tree.py();
        let node = tree.get().checked(node)?;
        let elements = &tree.get().elements;
        if let Some(alive) =
            lock(elements).get(&node.index()).and_then(|weak| weak.bind(py).upgrade())
        {
            return Ok(alive);
        }
        let owned = tree.get().document.keep(node).expect("the node is of its tree");
        let base = PyClassInitializer::from(Self { tree: tree.clone().unbind(), owned });
        let element = match node.kind() {
            NodeKind::Comment => Bound::new(py, base.add_subclass(Comment))?.into_any(),
            NodeKind::ProcessingInstruction => {
                Bound::new(py, base.add_subclass(Instruction))?.into_any()
            }
            _ => Bound::new(py, base)?.into_any(),
        };
        let reference = PyWeakrefReference::new(&element)?.unbind();
        let _replaced = lock(elements).insert(node.index(), reference);
        Ok(element)
    }

    pub fn node(&self) -> Node<'_> {
        self.owned.node()
    }

    pub fn family(&self) -> &Family {
        &self.tree.get().family
    }
}

impl Drop for Element {
    fn drop(&mut self) {
        let _reference = lock(&self.tree.get().elements).remove(&self.node().index());
    }
}
