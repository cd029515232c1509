//! Writing a subtree as XML that stands alone.

use super::{Packed, ValueReader};
use crate::tree::{Event, Form, Terminal};
use crate::xml::{Role, ScopeId, escape, is_name};
use crate::{Error, Result};
use std::io::Write;

/// Output is gathered into pieces of this size.
pub(super) const CHUNK: usize = 1 << 16;

struct Serialiser<'a, 'r> {
    packed: &'a Packed,
    values: &'r mut ValueReader<'a>,
    text: String,
    scopes: Vec<ScopeId>,
}

impl Packed {
    /// Writes the subtree at `index`, and gives its length.
    pub(crate) fn write_subtree<'a>(
        &'a self,
        mut index: u64,
        values: &mut ValueReader<'a>,
        out: &mut dyn Write,
    ) -> Result<u64> {
        let labels = self.labels();
        // Only a ranked grammar can have other names.
        if matches!(self.store().grammar.form(), Form::Ranked(_))
            && let Some(name) =
                labels.ids().filter_map(|label| labels.name(label)).find(|name| !is_name(name))
        {
            return Err(self.blame(Error::usage(format!(
                "the tree has no XML form: `{name}` is not an XML name"
            ))));
        }
        let mut serialiser =
            Serialiser { packed: self, values, text: String::new(), scopes: Vec::new() };
        let (is_whole, mut written) = (index == 0, 0);
        self.outline()?.scan(index).walk_subtree(|event| {
            match event {
                Event::Enter(node) => {
                    // Top-level nodes get a line each.
                    if is_whole && index > 1 && serialiser.scopes.is_empty() {
                        serialiser.text.push('\n');
                    }
                    serialiser.enter(index, node)?;
                    index += 1;
                }
                Event::Leave(node) => serialiser.leave(node),
            }
            if serialiser.text.len() >= CHUNK {
                out.write_all(serialiser.text.as_bytes())?;
                written += serialiser.text.len() as u64;
                serialiser.text.clear();
            }
            Ok::<_, Error>(())
        })?;
        out.write_all(serialiser.text.as_bytes())?;
        Ok(written + serialiser.text.len() as u64)
    }
}

fn push_attribute(out: &mut String, name: [&str; 3], value: &str) {
    out.push(' ');
    out.extend(name);
    out.push_str("=\"");
    escape(value, true, out);
    out.push('"');
}

impl Serialiser<'_, '_> {
    fn enter(&mut self, index: u64, node: Terminal) -> Result<()> {
        let (labels, out) = (self.packed.labels(), &mut self.text);
        let (label, name) = (labels.get(node.label()), labels.name(node.label()).unwrap_or(""));
        match label.role {
            Role::Document => {}
            Role::Text | Role::Indent => {
                escape(&self.values.text(index, node.label())?, false, out)
            }
            Role::Comment => out.extend(["<!--", &self.values.text(index, node.label())?, "-->"]),
            Role::Pi => {
                let data = self.values.text(index, node.label())?;
                out.extend(["<?", name, if data.is_empty() { "" } else { " " }, &data, "?>"]);
            }
            Role::Element => {
                out.extend(["<", name]);
                for (prefix, uri) in
                    labels.bindings(label.scope, self.scopes.last().copied().unwrap_or_default())
                {
                    push_attribute(
                        out,
                        ["xmlns", if prefix.is_empty() { "" } else { ":" }, prefix],
                        uri,
                    );
                }
                for attribute in self.packed.attributes(node.label()) {
                    let value = self.values.attribute(index, attribute)?;
                    push_attribute(out, [labels.string(attribute.name.written), "", ""], &value);
                }
                out.push_str(if node.has_child() { ">" } else { "/>" });
                self.scopes.push(label.scope);
            }
        }
        Ok(())
    }

    fn leave(&mut self, node: Terminal) {
        let labels = self.packed.labels();
        if labels.get(node.label()).role == Role::Element {
            self.scopes.pop();
            if node.has_child() {
                self.text.extend(["</", labels.name(node.label()).unwrap_or(""), ">"]);
            }
        }
    }
}
