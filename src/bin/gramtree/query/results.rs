//! Printing what a query selects or comes to.

use super::Query;
use crate::failure::Result;
use crate::output::{json_line, shown};
use gramtree::{Match, NodeKind, Packed, Value};
use serde_json::json;
use std::io::Write;
use std::path::Path;

/// Prints the results of one document.
pub struct Printer<'a> {
    pub query: &'a Query,
    pub tree: &'a Packed,
    pub file: &'a Path,
    /// Whether there may be several files.
    pub names_file: bool,
    pub out: &'a mut dyn Write,
}

impl Printer<'_> {
    fn begin_line(&mut self) -> Result {
        Ok(if self.names_file { write!(self.out, "{}:", shown(self.file)) } else { Ok(()) }?)
    }

    fn object(&mut self, mut object: serde_json::Value) -> Result {
        if self.names_file {
            object["file"] = self.file.to_string_lossy().into();
        }
        json_line(self.out, &object)
    }

    fn scalar(&mut self, json: serde_json::Value, text: &str) -> Result {
        if self.query.json {
            return self.object(json!({ if self.query.count { "count" } else { "value" }: json }));
        }
        self.begin_line()?;
        Ok(writeln!(self.out, "{text}")?)
    }

    /// Says whether there are any.
    pub fn count(&mut self, count: u64) -> Result<bool> {
        self.scalar(count.into(), &count.to_string()).map(|()| count > 0)
    }

    fn node(&mut self, node: &Match) -> Result {
        let as_xml = !self.query.text && !matches!(node.kind(), None | Some(NodeKind::Text));
        if let Some(root) = node.node().filter(|_| as_xml && !self.tree.has_values()) {
            self.query.size.check(self.file, root.subtree_size(), "nodes")?;
        }
        if self.query.json {
            let mut xml = Vec::new();
            let value = match as_xml {
                true => {
                    node.write_xml(&mut xml).map(|()| String::from_utf8_lossy(&xml).into_owned())?
                }
                false => node.string_value()?,
            };
            let kind = node.kind().map_or("attribute", NodeKind::as_str);
            return self.object(
                json!({ "index": node.index(), "kind": kind, "name": node.name(), "value": value }),
            );
        }
        self.begin_line()?;
        if as_xml {
            node.write_xml(&mut *self.out)?
        } else {
            self.out.write_all(node.string_value()?.as_bytes())?
        }
        Ok(writeln!(self.out)?)
    }

    /// Says whether the value is true, as `boolean()` would.
    pub fn value(&mut self, value: Value, limit: u64) -> Result<bool> {
        let (json, is_true) = match value {
            Value::Nodes(nodes) => {
                let mut nodes = (0..limit).zip(nodes).map(|(_, node)| node);
                if self.query.count {
                    return self.count(nodes.try_fold(0, |count, node| node.map(|_| count + 1))?);
                }
                return nodes.try_fold(false, |_, node| self.node(&node?).map(|()| true));
            }
            Value::Boolean(boolean) => (Some(boolean.into()), boolean),
            Value::Number(number) if number.fract() == 0.0 && number.abs() < 1e18 => {
                (Some((number as i64).into()), number != 0.0)
            }
            // JSON has no NaN or Infinity, so those go as strings.
            Value::Number(number) => (number.is_finite().then(|| number.into()), !number.is_nan()),
            _ => (None, true),
        };
        let text = value.into_string()?;
        self.scalar(json.unwrap_or_else(|| text.as_str().into()), &text)?;
        Ok(is_true && !text.is_empty())
    }
}
