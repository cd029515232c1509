//! Writing a subtree as XML that stands alone.

use crate::document::moving::tree::Tree;
use crate::tree::{Event, Spot, Terminal};
use crate::xml::{Note, Patch, Role, ScopeId, escape, is_name, with_pictures};
use crate::{Error, Result};
use std::io::Write;

/// Output is gathered into pieces of this size.
const PIECE_BYTES: usize = 1 << 16;

struct Serialiser<'a> {
    tree: &'a Tree,
    text: String,
    scopes: Vec<ScopeId>,
}

impl Tree {
    /// Writes a subtree, and gives its length.
    pub fn write_subtree(&self, root: Spot, out: &mut dyn Write) -> Result<u64> {
        let labels = self.labels();
        // Only a ranked grammar can have other names.
        if self.is_ranked()
            && let Some(name) =
                labels.ids().filter_map(|label| labels.name(label)).find(|name| !is_name(name))
        {
            return Err(self.blame(Error::usage(format!(
                "the tree has no XML form: `{name}` is not an XML name"
            ))));
        }
        let (is_whole, mut written) = (root.index == 0, 0);
        let text = if is_whole {
            self.needed_doctype().map_err(|error| self.blame(error))?
        } else {
            String::new()
        };
        let [start, end] = if is_whole && self.has_several_roots() {
            ["<documents>\n", "\n</documents>"]
        } else {
            ["", ""]
        };
        let mut serialiser = Serialiser { tree: self, text: text + start, scopes: Vec::new() };
        self.order().for_each_event(root.index.max(1)..self.subtree_end(root), |event| {
            match event {
                Event::Enter(node, depth) => {
                    // Top-level nodes get a line each.
                    if is_whole && node.index > 1 && depth == 0 {
                        serialiser.text.push('\n');
                    }
                    serialiser.enter(node)?;
                }
                Event::Leave(node) => serialiser.leave(node),
            }
            if serialiser.text.len() >= PIECE_BYTES {
                out.write_all(serialiser.text.as_bytes())?;
                written += serialiser.text.len() as u64;
                serialiser.text.clear();
            }
            Ok::<_, Error>(())
        })?;
        serialiser.text.push_str(end);
        out.write_all(serialiser.text.as_bytes())?;
        Ok(written + serialiser.text.len() as u64)
    }

    /// Whether it is a recovered file that needs an element around its roots to be well-formed.
    fn has_several_roots(&self) -> bool {
        let roots =
            std::iter::successors(self.first_child(Spot::ROOT), |&node| self.next_sibling(node));
        let is_recovered = !self.store.members[0].warnings.is_empty();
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

impl Serialiser<'_> {
    fn enter(&mut self, node: Spot) -> Result<()> {
        let (tree, labels, out) = (self.tree, self.tree.labels(), &mut self.text);
        let (label, name) = (labels.get(node.label()), labels.name(node.label()).unwrap_or(""));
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
                out.extend(["<?", name, if data.is_empty() { "" } else { " " }]);
                out.extend(with_pictures(&data));
                out.push_str("?>");
            }
            Role::Element => {
                out.extend(["<", name]);
                let outer = self.scopes.last().copied().unwrap_or_default();
                for (prefix, uri) in labels.bindings(label.scope, outer) {
                    out.extend([" xmlns", if prefix.is_empty() { "" } else { ":" }, prefix, "=\""]);
                    escape(uri, true, out);
                    out.push('"');
                }
                for attribute in tree.attributes(node.label()) {
                    out.extend([" ", labels.string(attribute.1.name.written), "=\""]);
                    tree.push_escaped(node, Some(attribute), out)?;
                    out.push('"');
                }
                out.push_str(if node.terminal.has_child() { ">" } else { "/>" });
                self.scopes.push(label.scope);
            }
        }
        Ok(())
    }

    fn leave(&mut self, node: Terminal) {
        let labels = self.tree.labels();
        if labels.get(node.label()).role == Role::Element {
            self.scopes.pop();
            if node.has_child() {
                self.text.extend(["</", labels.name(node.label()).unwrap_or(""), ">"]);
            }
        }
    }
}
