//! Nodes as XML, spelled as lxml does. The library's own writer differs from that in the order of
//! declarations, and in showing the DTD's defaults.

use super::changes::subtree_range;
use super::names::{Binding, declarations, prefix};
use super::{Element, Tree};
use crate::errors::OrRaise;
use crate::interrupts::Pace;
use gramtree::{Node, NodeKind};
use pyo3::prelude::*;

/// libxml2 indents no further.
const MOST_INDENTED_LEVELS: usize = 30;

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Plain,
    Pretty,
    /// Control characters stay as they are, for gramtree to read them back.
    Lossless,
}

impl Style {
    /// Appends the value of a node of this kind, or for an element that of an attribute.
    pub fn push(self, kind: NodeKind, value: &str, out: &mut String) {
        let mut written = 0;
        if self == Self::Lossless {
            let is_control = |c: char| c < ' ' && !matches!(c, '\t' | '\n' | '\r');
            for (at, control) in value.match_indices(is_control) {
                kind.push_escaped(&value[written..at], out);
                out.push_str(control);
                written = at + control.len();
            }
        }
        kind.push_escaped(&value[written..], out);
    }
}

/// An element whose end tag is still to come.
struct Open<'a> {
    element: Node<'a>,
    /// The index that follows its subtree.
    end: u64,
    /// Whether its children get a line each.
    is_indented: bool,
}

/// Takes nodes in document order, and closes the elements itself.
pub struct Writer<'a> {
    tree: &'a Tree,
    style: Style,
    open: Vec<Open<'a>>,
    /// The last start tag gets its end when it is known whether a child follows.
    is_in_tag: bool,
    pub out: String,
}

impl<'a> Writer<'a> {
    pub fn new(tree: &'a Tree, style: Style) -> Self {
        Self { tree, style, open: Vec::new(), is_in_tag: false, out: String::new() }
    }

    /// Those of the outermost element: its own, those that it uses, and then the others in scope.
    fn all_declarations(&self, element: Node<'a>) -> PyResult<Vec<Binding<'a>>> {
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
            .filter(|binding| seen.insert(binding.0))
            .collect())
    }

    fn start_tag(&mut self, element: Node<'a>) -> PyResult<()> {
        let is_outermost = self.open.is_empty();
        let bindings =
            if is_outermost { self.all_declarations(element)? } else { declarations(element) };
        let out = &mut self.out;
        out.extend(["<", element.name().unwrap_or("")]);
        for (prefix, uri) in bindings {
            out.extend([" xmlns", prefix.map_or("", |_| ":"), prefix.unwrap_or(""), "=\""]);
            self.style.push(NodeKind::Element, uri, out);
            out.push('"');
        }
        for attribute in self.tree.attributes(element) {
            let attribute = attribute?;
            out.extend([" ", attribute.name(), "=\""]);
            self.style.push(NodeKind::Element, attribute.value(), out);
            out.push('"');
        }
        let may_indent =
            self.open.last().map_or(self.style == Style::Pretty, |parent| parent.is_indented);
        let is_indented = may_indent && !self.tree.family.has_text_child(element);
        self.open.push(Open { element, end: subtree_range(element).end, is_indented });
        self.is_in_tag = true;
        Ok(())
    }

    fn new_line(&mut self) {
        self.out.push('\n');
        self.out.extend(std::iter::repeat_n("  ", self.open.len().min(MOST_INDENTED_LEVELS)));
    }

    fn close_before(&mut self, index: u64) {
        while let Some(closed) = self.open.pop_if(|open| open.end <= index) {
            if std::mem::take(&mut self.is_in_tag) {
                self.out.push_str("/>");
                continue;
            }
            if closed.is_indented {
                self.new_line();
            }
            self.out.extend(["</", closed.element.name().unwrap_or(""), ">"]);
        }
    }

    fn make_room_for(&mut self, node: Node) {
        self.close_before(node.index());
        if std::mem::take(&mut self.is_in_tag) {
            self.out.push('>');
        }
        if self.open.last().is_some_and(|parent| parent.is_indented) {
            self.new_line();
        }
    }

    /// Writes a text, a comment or an instruction with this value.
    pub fn leaf(&mut self, node: Node, value: &str) {
        self.make_room_for(node);
        let (start, end) = match node.kind() {
            NodeKind::Comment => (["<!--", "", ""], "-->"),
            NodeKind::ProcessingInstruction => {
                (["<?", node.name().unwrap_or(""), if value.is_empty() { "" } else { " " }], "?>")
            }
            _ => ([""; 3], ""),
        };
        self.out.extend(start);
        self.style.push(node.kind(), value, &mut self.out);
        self.out.push_str(end);
    }

    pub fn node(&mut self, node: Node<'a>) -> PyResult<()> {
        if node.is_element() {
            self.make_room_for(node);
            return self.start_tag(node);
        }
        if !node.is_root() {
            self.leaf(node, &node.string_value().or_raise()?);
        }
        Ok(())
    }

    pub fn close_all(&mut self) {
        self.close_before(u64::MAX);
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
    let tree = element.get().tree(element.py()).get();
    let item = element.get().node();
    let mut pace = Pace::new(element.py());
    let mut writer = Writer::new(tree, if is_pretty { Style::Pretty } else { Style::Plain });
    let tops: Vec<Node> = match tree.family.parent(item) {
        Some(document) if is_whole && document.is_root() => document.children().collect(),
        _ => vec![item],
    };
    for top in tops {
        for node in tree.family.subtree(top) {
            writer.node(node)?;
            pace.tick()?;
        }
        writer.close_all();
        if with_tail && let Some(tail) = tree.family.tail(top)? {
            NodeKind::Text.push_escaped(&tail, &mut writer.out);
        }
        writer.out.extend(is_pretty.then_some('\n'));
    }
    tree.checked(writer.out)
}

/// A comment or an instruction alone.
pub fn item(tree: &Tree, item: Node) -> PyResult<String> {
    let mut writer = Writer::new(tree, Style::Plain);
    writer.node(item).map(|()| writer.out)
}
