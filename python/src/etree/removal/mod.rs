//! The parser's `remove_comments`, `remove_pis` and `remove_blank_text`.
//!
//! Texts join where a comment has gone, and XPath must see that. So a document that has something
//! to remove is written without it and read again.

mod blanks;

use super::Tree;
use super::rewrite::rewrite;
use super::writer::Style;
use crate::errors::OrRaise;
use crate::interrupts::{Pace, is_interrupted, polling};
use blanks::Blanks;
use gramtree::{Document, Node, NodeKind, Value, XPath};
use pyo3::prelude::*;
use std::collections::BTreeMap;

#[derive(Clone, Copy, FromPyObject)]
#[pyo3(from_item_all)]
pub struct Removals {
    remove_comments: bool,
    remove_pis: bool,
    remove_blank_text: bool,
}

fn count(py: Python, document: &Document, path: &str, sees_defaults: bool) -> PyResult<f64> {
    let query = XPath::parse(&format!("count({path})")).or_raise()?;
    let query = query.dtd_defaults(sees_defaults).stop_if(is_interrupted);
    let evaluate = || match query.evaluate(document)? {
        Value::Number(count) => Ok(count),
        _ => unreachable!("count() gives a number"),
    };
    polling(py, evaluate)?.or_raise()
}

/// Declares the defaults that the writer leaves out, so that `get` still finds them.
fn doctype_of_defaults(py: Python, tree: &Tree) -> PyResult<String> {
    let document = &tree.document;
    if tree.has_defaults
        || count(py, document, "//@*", true)? == count(py, document, "//@*", false)?
    {
        return Ok(String::new());
    }
    let mut defaults = BTreeMap::new();
    let mut pace = Pace::new(py);
    for node in document.descendants() {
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
        Style::Lossless.push(NodeKind::Element, &value, &mut doctype);
        doctype.push_str("\">");
    }
    Ok(doctype + "]>")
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
        let blanks = if self.remove_blank_text {
            Blanks::of(py, document, self)?
        } else {
            Blanks::default()
        };
        let has = |path| count(py, document, path, false).map(|count| count > 0.0);
        let has_any = !blanks.is_empty()
            || (self.remove_comments && has("//comment()")?)
            || (self.remove_pis && has("//processing-instruction()")?);
        if !has_any {
            return Ok(None);
        }
        let nodes = document.descendants().filter(|&node| !self.takes(node) && !blanks.fill(node));
        let doctype = doctype_of_defaults(py, tree)?;
        let rewritten = rewrite(py, tree, &doctype, nodes, |writer, node| {
            match blanks.leading_len(node) {
                Some(len) => writer.leaf(node, &node.string_value().or_raise()?[len..]),
                None => writer.node(node)?,
            }
            Ok(())
        });
        rewritten.map(Some)
    }
}
