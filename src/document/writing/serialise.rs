//! Writing a subtree as XML that stands alone.

use crate::document::moving::page::PageNodes;
use crate::document::moving::tree::Tree;
use crate::tree::{Event, RawNode, Terminal};
use crate::xml::{Note, Patch, Role, ScopeId, escape, is_name, with_pictures};
use crate::{Error, Result};
use std::io::Write;

/// Output is gathered into pieces of this size.
const PIECE_BYTES: usize = 1 << 16;

pub(super) struct Serialiser<'a> {
    pub tree: &'a Tree,
    pub text: String,
    scopes: Vec<ScopeId>,
    /// Empty between subtrees, and kept for its room.
    open: Vec<Terminal>,
    out: &'a mut dyn Write,
    written: u64,
}

impl Tree {
    /// Writes a subtree, and gives its length.
    pub fn write_subtree(&self, root: RawNode, out: &mut dyn Write) -> Result<u64> {
        let mut serialiser = Serialiser::new(self, out)?;
        let end = if root.index == 0 { serialiser.begin_document()? } else { "" };
        serialiser.subtree(root)?;
        serialiser.finish(end)
    }

    /// Whether it is a recovered file that needs an element around its roots to be well-formed.
    fn has_several_roots(&self) -> bool {
        let roots =
            std::iter::successors(self.first_child(RawNode::ROOT), |&node| self.next_sibling(node));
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

fn declare(bindings: Vec<(&str, &str)>, out: &mut String) {
    for (prefix, uri) in bindings {
        out.extend([" xmlns", if prefix.is_empty() { "" } else { ":" }, prefix, "=\""]);
        escape(uri, true, out);
        out.push('"');
    }
}

impl<'a> Serialiser<'a> {
    pub fn new(tree: &'a Tree, out: &'a mut dyn Write) -> Result<Self> {
        let labels = tree.labels();
        // Only a ranked grammar can have other names.
        if tree.is_ranked()
            && let Some(name) =
                labels.ids().filter_map(|label| labels.name(label)).find(|name| !is_name(name))
        {
            return Err(tree.blame(Error::usage(format!(
                "the tree has no XML form: `{name}` is not an XML name"
            ))));
        }
        Ok(Self {
            tree,
            text: String::new(),
            scopes: Vec::new(),
            open: Vec::new(),
            out,
            written: 0,
        })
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

    pub fn subtree(&mut self, root: RawNode) -> Result<()> {
        let (tree, mut open) = (self.tree, std::mem::take(&mut self.open));
        let range = root.index.max(1)..tree.subtree_end(root);
        let mut visit = |event| {
            match event {
                Event::Enter(node, depth) => {
                    // Top-level nodes get a line each.
                    if root.index == 0 && node.index > 1 && depth == 0 {
                        self.text.push('\n');
                    }
                    self.enter(node)?;
                    self.pass_on()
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
            while let Some(own) = ended {
                visit(Event::Leave(own))?;
                ended = if own.has_next() { None } else { open.pop() };
            }
        }
        self.open = open;
        Ok(())
    }

    /// Writes the text that has been gathered, if it is a whole piece.
    #[inline]
    pub fn pass_on(&mut self) -> Result<()> {
        if self.text.len() >= PIECE_BYTES {
            self.out.write_all(self.text.as_bytes())?;
            self.written += self.text.len() as u64;
            self.text.clear();
        }
        Ok(())
    }

    /// Gives the length of all that was written.
    pub fn finish(mut self, end: &str) -> Result<u64> {
        self.text += end;
        self.out.write_all(self.text.as_bytes())?;
        Ok(self.written + self.text.len() as u64)
    }

    #[inline(always)]
    pub fn enter(&mut self, node: RawNode) -> Result<()> {
        let (tree, labels, out) = (self.tree, self.tree.labels(), &mut self.text);
        let label = labels.get(node.label());
        match label.role {
            Role::Document => {}
            Role::Text | Role::Indent | Role::UsualIndent(_) => {
                tree.push_escaped(node, None, out)?
            }
            Role::Comment => {
                out.push_str("<!--");
                out.extend(with_pictures(&tree.leaf_value(node)?));
                out.push_str("-->");
            }
            Role::Pi => {
                let data = tree.leaf_value(node)?;
                out.extend([
                    "<?",
                    labels.string(label.name.written),
                    if data.is_empty() { "" } else { " " },
                ]);
                out.extend(with_pictures(&data));
                out.push_str("?>");
            }
            Role::Element => {
                out.push('<');
                out.push_str(labels.string(label.name.written));
                let outer = self.scopes.last().copied().unwrap_or_default();
                if label.scope != outer {
                    declare(labels.bindings(label.scope, outer), out);
                }
                for attribute in tree.attributes(node.label()) {
                    out.push(' ');
                    out.push_str(labels.string(attribute.1.name.written));
                    out.push_str("=\"");
                    tree.push_escaped(node, Some(attribute), out)?;
                    out.push('"');
                }
                if !node.terminal.has_child() {
                    out.push('/');
                }
                out.push('>');
                self.scopes.push(label.scope);
            }
        }
        Ok(())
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
