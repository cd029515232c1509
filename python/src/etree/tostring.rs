//! `tostring`, for which the library's writer is told what lxml would show.

use super::changes::stored_tail;
use super::names::{declarations, prefix};
use super::{Element, Tree};
use crate::errors::OrRaise;
use crate::interrupts::Pace;
use foldhash::{HashMap, HashSet};
use gramtree::{EditedWriter, Edits, Escaping, Node};
use pyo3::prelude::*;

impl Edits for Tree {
    /// The outermost element declares its bindings, those that it uses, and then the others in scope.
    fn declarations<'a>(&self, element: Node<'a>, is_outermost: bool) -> Vec<(&'a str, &'a str)> {
        let mut bindings = declarations(element);
        if is_outermost {
            let in_scope: HashMap<_, _> = element.namespaces().collect();
            // The writer reports an attribute that cannot be read.
            let of_attributes =
                self.attributes(element).flatten().filter_map(|found| prefix(found.name()));
            for used in [element.name().and_then(prefix)].into_iter().chain(of_attributes.map(Some))
            {
                bindings.extend(in_scope.get(&used).map(|&uri| (used.unwrap_or(""), uri)));
            }
            let ancestors = element.ancestors().skip(1).filter(Node::is_element);
            bindings.extend(ancestors.flat_map(declarations));
            let mut seen = HashSet::default();
            bindings.retain(|&(prefix, _)| seen.insert(prefix));
        }
        bindings
    }

    fn shows_attributes(&self, element: Node, are_defaults: bool) -> bool {
        (self.has_defaults || !are_defaults) && !self.family.is_cleared(element)
    }

    fn has_text_child(&self, element: Node) -> bool {
        self.family.has_text_child(element)
    }
}

/// A node as XML. If it `is_whole`, with the comments and instructions beside a root element.
#[pyfunction]
pub fn serialise(
    py: Python,
    element: &Element,
    is_whole: bool,
    with_tail: bool,
    is_pretty: bool,
) -> PyResult<String> {
    let tree = element.tree.get();
    let mut pace = Pace::new(py);
    let mut writer = EditedWriter::new(&tree.document, tree, Escaping::Plain);
    writer.is_pretty = is_pretty;
    let tops: Vec<Node> = match tree.family.parent(element.node()) {
        Some(document) if is_whole && document.is_root() => document.children().collect(),
        _ => vec![element.node()],
    };
    for top in tops {
        let tail = stored_tail(top).filter(|&tail| with_tail && !tree.family.is_cleared(tail));
        for node in tree.family.subtree(top).chain(tail) {
            writer.add(node, 0).or_raise()?;
            pace.tick()?;
        }
        writer.close_before(u64::MAX);
        writer.text().extend(is_pretty.then_some('\n'));
    }
    tree.checked(std::mem::take(writer.text()))
}
