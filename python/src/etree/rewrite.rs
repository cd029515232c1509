//! A new document from some of a tree's nodes, for what must not see the others.

use super::Tree;
use crate::errors::OrRaise;
use crate::interrupts::{Pace, is_interrupted, keep_raised, polling};
use crate::source::Pieces;
use gramtree::{Document, EditedWriter, Escaping, Node, NodeKind, Options, Value, XPath};
use pyo3::prelude::*;
use std::collections::BTreeMap;
use std::io;

const PIECE_BYTES: usize = 1 << 16;

/// Reads `doctype` and then the XML of these nodes, which is never held whole. `skipped` tells how many
/// bytes a text loses at its beginning. It is linear in the nodes.
pub fn rewrite<'a>(
    py: Python,
    tree: &'a Tree,
    doctype: &str,
    mut nodes: impl Iterator<Item = Node<'a>> + Send,
    skipped: impl Fn(Node) -> usize + Send,
) -> PyResult<Document> {
    let mut writer = EditedWriter::new(&tree.document, tree, Escaping::KeepsControls);
    let xml = Pieces::new(doctype.into(), move || {
        while writer.text().len() < PIECE_BYTES {
            let Some(node) = nodes.next() else {
                writer.close_before(u64::MAX);
                break;
            };
            let written = writer.add(node, skipped(node)).or_raise().map_err(keep_raised);
            if written.is_err() || is_interrupted(1) {
                return Err(io::Error::other("an exception was raised"));
            }
        }
        Ok(std::mem::take(writer.text()).into())
    });
    // The original may have control characters or several roots, of which the user has been told.
    let options = Options::new().level(1).transient(true).recover(true);
    polling(py, || Document::from_xml(xml, options))?.or_raise()
}

/// How many nodes a path selects from `context`.
pub fn count(py: Python, context: Node, path: &str, sees_defaults: bool) -> PyResult<f64> {
    let query = XPath::parse(&format!("count({path})")).or_raise()?;
    let query = query.dtd_defaults(sees_defaults).stop_if(is_interrupted);
    let evaluate = || match query.evaluate_at(context)? {
        Value::Number(count) => Ok(count),
        _ => unreachable!("count() gives a number"),
    };
    polling(py, evaluate)?.or_raise()
}

/// Declares the defaults that the writer leaves out, so that `get` still finds them.
pub fn doctype_of_defaults(py: Python, tree: &Tree, top: Node) -> PyResult<String> {
    let attribute_count = |sees_defaults| count(py, top, ".//@*", sees_defaults);
    if tree.has_defaults || attribute_count(true)? == attribute_count(false)? {
        return Ok(String::new());
    }
    let mut defaults = BTreeMap::new();
    let mut pace = Pace::new(py);
    for node in top.descendants() {
        for attribute in node.attributes() {
            let attribute = attribute.or_raise()?;
            if attribute.is_default() {
                let names = (node.name().unwrap_or(""), attribute.name());
                defaults.entry(names).or_insert_with(|| attribute.value().to_owned());
            }
        }
        pace.tick()?;
    }
    let mut doctype = String::from("<!DOCTYPE any [");
    for ((element, attribute), value) in defaults {
        doctype.extend(["<!ATTLIST ", element, " ", attribute, " CDATA \""]);
        Escaping::KeepsControls.push(NodeKind::Element, &value, &mut doctype);
        doctype.push_str("\">");
    }
    Ok(doctype + "]>")
}

/// What is left of the tree whose root this node is. It is a copy unless that is all of the document.
pub fn document_of(py: Python, tree: &Tree, root: Node) -> PyResult<Document> {
    let top = tree.family.parent(root).filter(Node::is_root).unwrap_or(root);
    if top.is_root() && !tree.family.is_changed(top) {
        return Ok(tree.document.clone());
    }
    let doctype = doctype_of_defaults(py, tree, top)?;
    rewrite(py, tree, &doctype, tree.family.subtree(top), |_| 0)
}
