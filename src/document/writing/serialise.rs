//! The one writer of subtrees as XML that stands alone. `subset` and `edited` choose nodes for it.

use crate::document::moving::page::PageNodes;
use crate::document::moving::tree::Tree;
use crate::tree::{Event, RawNode, Terminal};
use crate::xml::{Field, Note, Patch, Role, ScopeId, is_name, with_pictures};
use crate::{Error, NodeKind, Result};
use std::io::Write;

/// Output is gathered into pieces of this size.
const PIECE_BYTES: usize = 1 << 16;

/// How values are spelled.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Escaping {
    /// A reference to an entity whose declaration was not read stays a reference.
    KeepsReferences,
    /// Such a reference is text like any other.
    Plain,
    /// Like `Plain`, but control characters do not become pictures, so gramtree can read them back.
    KeepsControls,
}

impl Escaping {
    /// Appends the value of a node of this kind, or for an element that of an attribute.
    pub fn push(self, kind: NodeKind, value: &str, out: &mut String) {
        let mut written = 0;
        if self == Self::KeepsControls {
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

pub(super) struct Serialiser<'a> {
    pub tree: &'a Tree,
    /// The XML that has not been passed on yet.
    pub text: String,
    escaping: Escaping,
    /// The namespaces in scope at each open element.
    scopes: Vec<ScopeId>,
    /// This is empty between subtrees, and is kept to save allocations.
    open: Vec<Terminal>,
    passed_bytes: u64,
}

impl Tree {
    /// Writes a subtree, and gives its length.
    pub fn write_subtree(&self, root: RawNode, out: &mut dyn Write) -> Result<u64> {
        self.check_names()?;
        let mut serialiser = Serialiser::new(self, Escaping::KeepsReferences);
        let end = if root.index == 0 { serialiser.begin_document()? } else { "" };
        serialiser.subtree(root, out)?;
        serialiser.finish(end, out)
    }

    /// Refuses a ranked grammar whose names are not XML's. No other tree can have such names.
    pub(super) fn check_names(&self) -> Result<()> {
        let mut names = self.labels().ids().filter_map(|label| self.labels().name(label));
        if self.is_ranked()
            && let Some(name) = names.find(|name| !is_name(name))
        {
            let cause = format!("the tree has no XML form: `{name}` is not an XML name");
            return Err(self.blame(Error::usage(cause)));
        }
        Ok(())
    }

    /// Whether this is a recovered file that needs an element around its roots to be well-formed.
    fn has_several_roots(&self) -> bool {
        let roots = self.children(RawNode::ROOT);
        let is_recovered = !self.store.member.warnings.is_empty();
        is_recovered && roots.filter(|&node| self.labels().is_parent(node.label())).nth(1).is_some()
    }

    /// The DOCTYPE and a line end, if references that were kept as written need it to be well-formed.
    fn needed_doctype(&self) -> Result<String> {
        let Some(values) = self.values()? else { return Ok(String::new()) };
        if values.entities()?.has_kept() {
            for note in values.notes(Note::Patch) {
                let note = note?;
                let text = Patch::parse(&note)?.text;
                if text.starts_with("<!DOCTYPE") {
                    return Ok(with_pictures(text).chain(['\n']).collect());
                }
            }
        }
        Ok(String::new())
    }
}

impl<'a> Serialiser<'a> {
    pub fn new(tree: &'a Tree, escaping: Escaping) -> Self {
        let text = String::new();
        Self { tree, text, escaping, scopes: Vec::new(), open: Vec::new(), passed_bytes: 0 }
    }

    /// Writes what the top-level nodes need before them, and gives what they need after them.
    pub fn begin_document(&mut self) -> Result<&'static str> {
        self.text += &self.tree.needed_doctype().map_err(|error| self.tree.blame(error))?;
        if !self.tree.has_several_roots() {
            return Ok("");
        }
        self.text += "<documents>\n";
        Ok("\n</documents>")
    }

    pub fn subtree(&mut self, root: RawNode, out: &mut dyn Write) -> Result<()> {
        let tree = self.tree;
        let mut open = std::mem::take(&mut self.open);
        let range = root.index.max(1)..tree.subtree_end(root);
        let mut visit = |event| {
            match event {
                Event::Enter(node, depth) => {
                    // Top-level nodes get a line each.
                    if root.index == 0 && node.index > 1 && depth == 0 {
                        self.text.push('\n');
                    }
                    self.enter(node)?;
                    self.pass_on(out)
                }
                Event::Leave(node) => {
                    self.leave(node);
                    Ok(())
                }
            }
        };
        if !tree.is_paged() {
            return tree.order().for_each_event(range, visit).map_err(|error| tree.blame(error));
        }
        // The values are found through the pages, so the nodes may as well come from those.
        let mut page = PageNodes::default();
        for index in range {
            let node = tree.node_in(&mut page, index);
            tree.check_node(index)?;
            visit(Event::Enter(node, open.len()))?;
            if node.terminal.has_child() {
                open.push(node.terminal);
                continue;
            }
            let mut ended = Some(node.terminal);
            while let Some(terminal) = ended {
                visit(Event::Leave(terminal))?;
                ended = if terminal.has_next() { None } else { open.pop() };
            }
        }
        self.open = open;
        Ok(())
    }

    /// Writes the text that has been gathered, if it is a whole piece.
    pub fn pass_on(&mut self, out: &mut dyn Write) -> Result<()> {
        if self.text.len() >= PIECE_BYTES {
            out.write_all(self.text.as_bytes())?;
            self.passed_bytes += self.text.len() as u64;
            self.text.clear();
        }
        Ok(())
    }

    /// Gives the length of all that was written.
    pub fn finish(mut self, end: &str, out: &mut dyn Write) -> Result<u64> {
        self.text += end;
        out.write_all(self.text.as_bytes())?;
        Ok(self.passed_bytes + self.text.len() as u64)
    }

    /// Writes a leaf or a start tag as the document has it.
    #[inline(always)]
    pub fn enter(&mut self, node: RawNode) -> Result<()> {
        let labels = self.tree.labels();
        let label = labels.get(node.label());
        match label.role {
            Role::Document => {}
            Role::Text | Role::Indent | Role::UsualIndent(_) => {
                self.tree.push_escaped(node, None, &mut self.text)?
            }
            Role::Comment | Role::Pi => self.leaf(node, &self.tree.leaf_value(node)?),
            Role::Element => {
                self.begin_tag(node, |outer| labels.bindings(label.scope, outer), |_| true)?;
                if !node.terminal.has_child() {
                    self.text.push('/');
                }
                self.text.push('>');
            }
        }
        Ok(())
    }

    /// Writes a text, a comment or an instruction with this value.
    pub fn leaf(&mut self, node: RawNode, value: &str) {
        let kind = self.tree.kind(node);
        let (start, end) = match kind {
            NodeKind::Comment => (["<!--", "", ""], "-->"),
            NodeKind::ProcessingInstruction => {
                let target = self.tree.labels().name(node.label()).unwrap_or("");
                (["<?", target, if value.is_empty() { "" } else { " " }], "?>")
            }
            _ => return self.escaping.push(kind, value, &mut self.text),
        };
        self.text.extend(start);
        self.escaping.push(kind, value, &mut self.text);
        self.text.push_str(end);
    }

    /// Writes a start tag without its `>`. If the element's scope is not that of the element around it,
    /// `declarations` is given the latter, and tells which prefixes and URIs to declare.
    #[inline(always)]
    pub fn begin_tag(
        &mut self,
        element: RawNode,
        declarations: impl FnOnce(ScopeId) -> Vec<(&'a str, &'a str)>,
        is_shown: impl Fn(&Field) -> bool,
    ) -> Result<()> {
        let tree = self.tree;
        let labels = tree.labels();
        let label = labels.get(element.label());
        let out = &mut self.text;
        out.push('<');
        out.push_str(labels.string(label.name.written));
        let outer = self.scopes.last().copied().unwrap_or_default();
        if label.scope != outer {
            for (prefix, uri) in declarations(outer) {
                out.extend([" xmlns", if prefix.is_empty() { "" } else { ":" }, prefix, "=\""]);
                self.escaping.push(NodeKind::Element, uri, out);
                out.push('"');
            }
        }
        for attribute in tree.attributes(element.label()).filter(|(_, field)| is_shown(field)) {
            out.push(' ');
            out.push_str(labels.string(attribute.1.name.written));
            out.push_str("=\"");
            if self.escaping == Escaping::KeepsReferences {
                tree.push_escaped(element, Some(attribute), out)?;
            } else {
                let value = tree.attribute_value(element, attribute)?;
                self.escaping.push(NodeKind::Element, &value, out);
            }
            out.push('"');
        }
        self.scopes.push(label.scope);
        Ok(())
    }

    /// Ends an element whose start tag still lacks its `>`.
    pub fn leave_empty(&mut self) {
        self.scopes.pop();
        self.text.push_str("/>");
    }

    #[inline(always)]
    pub fn leave(&mut self, node: Terminal) {
        let labels = self.tree.labels();
        if labels.get(node.label()).role == Role::Element {
            self.scopes.pop();
            if node.has_child() {
                self.text.push_str("</");
                self.text.push_str(labels.name(node.label()).unwrap_or(""));
                self.text.push('>');
            }
        }
    }
}
