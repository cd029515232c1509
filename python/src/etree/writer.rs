//! `tostring`, which spells XML as lxml does. The library's own writer differs from that in its escapes,
//! in the order of declarations, and in showing the DTD's defaults.

use super::element::tail;
use super::names::{Binding, declarations, prefix};
use super::{Element, Tree};
use crate::errors::OrRaise;
use crate::interrupts::Pace;
use gramtree::{Node, NodeKind};
use pyo3::prelude::*;

/// libxml2 indents no further.
const MOST_INDENTED_LEVELS: usize = 30;

fn escape(text: &str, is_attribute: bool, out: &mut String) {
    let mut written = 0;
    for (at, byte) in text.bytes().enumerate() {
        let reference = match byte {
            b'&' => "&amp;",
            b'<' => "&lt;",
            b'>' => "&gt;",
            b'\r' => "&#13;",
            b'"' if is_attribute => "&quot;",
            b'\n' if is_attribute => "&#10;",
            b'\t' if is_attribute => "&#9;",
            _ => continue,
        };
        out.extend([&text[written..at], reference]);
        written = at + 1;
    }
    out.push_str(&text[written..]);
}

/// An element whose end tag is still to come.
struct Open<'a> {
    element: Node<'a>,
    /// The index that follows its subtree.
    end: u64,
    /// Whether its children get a line each.
    is_indented: bool,
}

struct Writer<'t> {
    tree: &'t Tree,
    is_pretty: bool,
    out: String,
}

impl Writer<'_> {
    /// Those of the outermost element: its own, those that it uses, and then the others in scope.
    fn all_declarations<'a>(&self, element: Node<'a>) -> PyResult<Vec<Binding<'a>>> {
        let mut used = vec![element.name().and_then(prefix)];
        for attribute in self.tree.attributes(element) {
            used.extend(prefix(attribute?.name()).map(Some));
        }
        let in_scope: foldhash::HashMap<_, _> = element.namespaces().collect();
        let used = used.into_iter().filter_map(|prefix| Some((prefix, *in_scope.get(&prefix)?)));
        let outer = element.ancestors().skip(1).filter(Node::is_element).flat_map(declarations);
        let mut seen = foldhash::HashSet::default();
        Ok(declarations(element)
            .into_iter()
            .chain(used)
            .chain(outer)
            .filter(|own| seen.insert(own.0))
            .collect())
    }

    fn start_tag(&mut self, element: Node, is_outermost: bool) -> PyResult<()> {
        let bindings =
            if is_outermost { self.all_declarations(element)? } else { declarations(element) };
        let out = &mut self.out;
        out.extend(["<", element.name().unwrap_or("")]);
        for (prefix, uri) in bindings {
            out.extend([" xmlns", prefix.map_or("", |_| ":"), prefix.unwrap_or(""), "=\""]);
            escape(uri, true, out);
            out.push('"');
        }
        for attribute in self.tree.attributes(element) {
            let attribute = attribute?;
            out.extend([" ", attribute.name(), "=\""]);
            escape(attribute.value(), true, out);
            out.push('"');
        }
        out.push_str(if element.has_children() { ">" } else { "/>" });
        Ok(())
    }

    fn new_line(&mut self, level: usize) {
        self.out.push('\n');
        self.out.extend(std::iter::repeat_n("  ", level.min(MOST_INDENTED_LEVELS)));
    }

    fn close_before(&mut self, open: &mut Vec<Open>, index: u64) {
        while let Some(Open { element, is_indented, .. }) = open.pop_if(|own| own.end <= index) {
            if is_indented {
                self.new_line(open.len());
            }
            self.out.extend(["</", element.name().unwrap_or(""), ">"]);
        }
    }

    fn subtree(&mut self, top: Node, pace: &mut Pace) -> PyResult<()> {
        let mut open: Vec<Open> = Vec::new();
        for node in top.descendants() {
            pace.tick()?;
            self.close_before(&mut open, node.index());
            let may_indent = open.last().map_or(self.is_pretty, |parent| parent.is_indented);
            if may_indent && !open.is_empty() {
                self.new_line(open.len());
            }
            if node.is_element() {
                self.start_tag(node, open.is_empty())?;
                if node.has_children() {
                    let is_indented = may_indent && !node.children().any(|child| child.is_text());
                    open.push(Open {
                        element: node,
                        end: node.index() + node.subtree_size(),
                        is_indented,
                    });
                }
                continue;
            }
            let value = node.string_value().or_raise()?;
            match node.kind() {
                NodeKind::Comment => self.out.extend(["<!--", &value, "-->"]),
                NodeKind::ProcessingInstruction => {
                    let space = if value.is_empty() { "" } else { " " };
                    self.out.extend(["<?", node.name().unwrap_or(""), space, &value, "?>"]);
                }
                _ => escape(&value, false, &mut self.out),
            }
        }
        self.close_before(&mut open, u64::MAX);
        Ok(())
    }
}

/// An item as XML. If it `is_whole`, with the comments and instructions beside a root element.
#[pyfunction]
pub fn serialise(
    element: &Bound<Element>,
    is_whole: bool,
    with_tail: bool,
    is_pretty: bool,
) -> PyResult<String> {
    let (tree, item, mut pace) =
        (element.get().tree(element.py()).get(), element.get().node(), Pace::new(element.py()));
    let mut writer = Writer { tree, is_pretty, out: String::new() };
    let tops: Vec<Node> = match item.parent() {
        Some(document) if is_whole && document.is_root() => document.children().collect(),
        _ => vec![item],
    };
    for top in tops {
        writer.subtree(top, &mut pace)?;
        if with_tail && let Some(tail) = tail(top)? {
            escape(&tail, false, &mut writer.out);
        }
        writer.out.extend(is_pretty.then_some('\n'));
    }
    Ok(writer.out)
}

/// A comment or an instruction alone.
pub fn item(tree: &Tree, item: Node, py: Python) -> PyResult<String> {
    let mut writer = Writer { tree, is_pretty: false, out: String::new() };
    writer.subtree(item, &mut Pace::new(py)).map(|()| writer.out)
}
