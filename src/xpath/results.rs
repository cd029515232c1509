//! What a query gives back.

use super::eval::{Evaluator, Item, Stream};
use super::syntax::numbers::format_number;
use crate::support::debug::summary;
use crate::{Node, NodeKind, Result};
use std::io::Write;
use std::sync::Arc;

/// The result of an [`XPath`](crate::XPath) expression.
#[derive(Debug)]
#[non_exhaustive]
pub enum Value<'a> {
    /// A node-set, in document order.
    Nodes(Matches<'a>),
    /// A boolean.
    Boolean(bool),
    /// A number.
    Number(f64),
    /// A string.
    String(String),
}

impl Value<'_> {
    /// The value as XPath's `string()` gives it. For nodes, that costs the first one's string-value.
    pub fn into_string(self) -> Result<String> {
        match self {
            Self::Nodes(mut nodes) => {
                nodes.next().map_or(Ok(String::new()), |first| first?.string_value())
            }
            Self::Boolean(boolean) => Ok(boolean.to_string()),
            Self::Number(number) => Ok(format_number(number)),
            Self::String(string) => Ok(string),
        }
    }
}

/// The nodes that a query selects, found as they are asked for. It ends after an error.
pub struct Matches<'a> {
    pub(super) evaluator: Arc<Evaluator<'a>>,
    /// The stream is dropped after an error.
    stream: Option<Stream<'a>>,
    given: u64,
}

impl<'a> Matches<'a> {
    pub(super) fn new(evaluator: Arc<Evaluator<'a>>, stream: Stream<'a>) -> Self {
        Self { evaluator, stream: Some(stream), given: 0 }
    }
}

impl<'a> Iterator for Matches<'a> {
    type Item = Result<Match<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.stream.as_mut()?.next(&self.evaluator);
        let next = self.evaluator.checked(next).inspect_err(|_| self.stream = None);
        self.given += 1;
        let found = |item| Match { evaluator: self.evaluator.clone(), item, position: self.given };
        Some(next.transpose()?.map(found))
    }
}

/// A node or an attribute that a query selected.
#[derive(Clone)]
pub struct Match<'a> {
    pub(super) evaluator: Arc<Evaluator<'a>>,
    pub(super) item: Item,
    /// The position among the matches, from 1.
    pub(super) position: u64,
}

impl<'a> Match<'a> {
    /// The node's place in document order; for an attribute, its element's. O(1).
    pub fn index(&self) -> u64 {
        self.item.node.index
    }

    /// The node, or `None` for an attribute. O(1).
    pub fn node(&self) -> Option<Node<'a>> {
        self.item.attribute.is_none().then(|| self.owner())
    }

    /// The node, or the element of an attribute. O(1).
    pub fn owner(&self) -> Node<'a> {
        Node::new(self.evaluator.tree, self.item.node)
    }

    /// The node's kind, or `None` for an attribute. O(1).
    pub fn kind(&self) -> Option<NodeKind> {
        self.node().map(|node| node.kind())
    }

    /// The name as written of an element or an attribute, or a processing instruction's target. O(1).
    pub fn name(&self) -> Option<&'a str> {
        self.evaluator.tree.labels().optional(self.evaluator.name_of(self.item).written)
    }

    /// XPath's string-value. Costs as [`Node::string_value`] does.
    pub fn string_value(&self) -> Result<String> {
        self.evaluator.value(self.item).map(String::from)
    }

    /// Writes a node as [`Node::write_xml`] does and at that cost, or an
    /// attribute as `name="value"`.
    pub fn write_xml(&self, mut out: impl Write) -> Result<()> {
        if let Some(node) = self.node() {
            return node.write_xml(out);
        }
        let mut escaped = String::new();
        let field = self.evaluator.field(self.item);
        self.evaluator.tree.push_escaped(self.item.node, field, &mut escaped)?;
        Ok(write!(out, "{}=\"{escaped}\"", self.name().unwrap_or(""))?)
    }
}

summary!(Matches<'_>:);
summary!(Match<'_>: index, kind, name);
