//! Printing what a query selects or comes to.

use super::Query;
use crate::failure::Result;
use crate::messages::shown;
use crate::output::json_line;
use gramtree::{Document, Match, Matches, NodeKind, Value};
use serde_json::json;
use std::io::Write;
use std::path::Path;

/// JSON has no NaN or Infinity, so those go as strings.
fn json_number(number: f64) -> Option<serde_json::Value> {
    match number.fract() == 0.0 && number.abs() < 1e18 {
        true => Some((number as i64).into()),
        false => number.is_finite().then(|| number.into()),
    }
}

/// The sum over all documents. Counts stay exact past 2^53.
#[derive(Default)]
pub struct Total {
    counts: u128,
    numbers: Option<f64>,
}

impl Total {
    pub fn add_count(&mut self, count: u64) {
        self.counts += u128::from(count);
    }

    pub fn add(&mut self, later: Self) {
        self.counts += later.counts;
        later.numbers.iter().for_each(|number| *self.numbers.get_or_insert(0.0) += number);
    }

    pub fn add_value(&mut self, value: Value, limit: u64) -> Result {
        match value {
            Value::Nodes(nodes) => self.add_count(count(nodes, limit)?),
            Value::Number(number) => *self.numbers.get_or_insert(0.0) += number,
            _ => {}
        }
        Ok(())
    }

    /// Says whether it is true, as `boolean()` would.
    pub fn print(&self, query: &Query, out: &mut dyn Write) -> Result<bool> {
        let sum = self.numbers.unwrap_or(0.0) + self.counts as f64;
        let text = match self.numbers {
            None => self.counts.to_string(),
            Some(_) => Value::Number(sum).into_string()?,
        };
        match (query.json, if query.count { "count" } else { "value" }) {
            (false, _) => writeln!(out, "{text}")?,
            (true, key) if sum.is_finite() => writeln!(out, "{{\"{key}\":{text}}}")?,
            (true, key) => json_line(out, &json!({ key: text }))?,
        }
        Ok(sum != 0.0 && !sum.is_nan())
    }
}

fn count(nodes: Matches, limit: u64) -> Result<u64> {
    Ok((0..limit).zip(nodes).try_fold(0, |count, (_, node)| node.map(|_| count + 1))?)
}

/// Prints lines, with a file's name in each if there may be several files.
pub struct Lines<'a> {
    pub query: &'a Query,
    pub file: Option<&'a Path>,
    pub out: &'a mut dyn Write,
}

impl Lines<'_> {
    fn begin(&mut self) -> Result {
        Ok(self.file.map_or(Ok(()), |file| write!(self.out, "{}:", shown(file)))?)
    }

    fn object(&mut self, mut object: serde_json::Value) -> Result {
        if let Some(file) = self.file {
            object["file"] = file.to_string_lossy().into();
        }
        json_line(self.out, &object)
    }

    fn scalar(&mut self, json: serde_json::Value, text: &str) -> Result {
        if self.query.json {
            return self.object(json!({ if self.query.count { "count" } else { "value" }: json }));
        }
        self.begin()?;
        Ok(writeln!(self.out, "{text}")?)
    }

    pub fn count(&mut self, count: u64) -> Result {
        self.scalar(count.into(), &count.to_string())
    }
}

/// Prints the results of one document.
pub struct Printer<'a> {
    pub query: &'a Query,
    pub tree: &'a Document,
    pub file: &'a Path,
    /// Whether there may be several files.
    pub names_file: bool,
    pub out: &'a mut dyn Write,
}

impl Printer<'_> {
    fn lines(&mut self) -> Lines<'_> {
        Lines {
            query: self.query,
            file: Some(self.file).filter(|_| self.names_file),
            out: self.out,
        }
    }

    /// Says whether there are any.
    pub fn count(&mut self, count: u64) -> Result<bool> {
        self.lines().count(count).map(|()| count > 0)
    }

    fn node(&mut self, node: &Match) -> Result {
        let as_xml = !self.query.text && !matches!(node.kind(), None | Some(NodeKind::Text));
        if let Some(root) = node.node().filter(|_| as_xml && !self.tree.has_values()) {
            self.query.size.check(self.file, root.subtree_size(), "nodes")?;
        }
        if self.query.json {
            let value = if as_xml {
                let mut xml = Vec::new();
                node.write_xml(&mut xml)?;
                String::from_utf8_lossy(&xml).into_owned()
            } else {
                node.string_value()?
            };
            let kind = node.kind().map_or("attribute", NodeKind::as_str);
            return self.lines().object(
                json!({ "index": node.index(), "kind": kind, "name": node.name(), "value": value }),
            );
        }
        self.lines().begin()?;
        match as_xml {
            true => node.write_xml(&mut *self.out)?,
            false => self.out.write_all(node.string_value()?.as_bytes())?,
        }
        Ok(writeln!(self.out)?)
    }

    /// Says whether the value is true, as `boolean()` would.
    pub fn value(&mut self, value: Value, limit: u64) -> Result<bool> {
        let (json, is_true) = match value {
            Value::Nodes(nodes) if self.query.count => return self.count(count(nodes, limit)?),
            Value::Nodes(nodes) => {
                let mut nodes = (0..limit).zip(nodes).map(|(_, node)| node);
                return nodes.try_fold(false, |_, node| self.node(&node?).map(|()| true));
            }
            Value::Boolean(boolean) => (Some(boolean.into()), boolean),
            Value::Number(number) => (json_number(number), number != 0.0 && !number.is_nan()),
            _ => (None, true),
        };
        let text = value.into_string()?;
        self.lines().scalar(json.unwrap_or_else(|| text.as_str().into()), &text)?;
        Ok(is_true && !text.is_empty())
    }
}
