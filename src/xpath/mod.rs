//! XPath 1.0, evaluated on the compressed document.

mod ast;
mod axes;
mod count;
mod eval;
mod functions;
mod matcher;
mod parser;
mod results;
mod search;
mod stream;

pub use results::{Match, Matches, Value};

use crate::{Document, Packed, Result};
use ast::{Expr, Function, NodeTest, Type};
use axes::Item;
use eval::{Context, Evaluator, Object};
use matcher::Matchers;

/// A parsed XPath 1.0 expression, which can be evaluated on any number of documents.
///
/// The prefixes of a document's root element are bound already, and `_` is its default namespace.
/// The namespace axis, `id()` and variables are refused.
///
/// ```
/// use gramtree::{Document, Options, Value, XPath};
///
/// let xml = "<shelf><book year='1815'>Emma</book><book year='1847'>Jane Eyre</book></shelf>";
/// let doc = Document::from_xml(xml.as_bytes(), Options::new())?;
///
/// let query = XPath::parse("//book[@year > 1820]")?;
/// let Value::Nodes(mut books) = query.evaluate(&doc)? else { unreachable!() };
/// assert_eq!(books.next().unwrap()?.string_value()?, "Jane Eyre");
///
/// assert_eq!(XPath::parse("count(//book)")?.evaluate(&doc)?.into_string()?, "2");
/// # Ok::<(), gramtree::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct XPath {
    text: String,
    expr: Expr,
    tests: Vec<NodeTest>,
    namespaces: Vec<(String, String)>,
}

impl XPath {
    /// Parses an expression, in time about linear in its length. An error gives the column.
    pub fn parse(text: &str) -> Result<Self> {
        let (expr, tests) = parser::parse(text)?;
        Ok(Self { text: text.to_owned(), expr, tests, namespaces: Vec::new() })
    }

    /// Binds a prefix, in place of any binding that the root element has for it. O(1).
    #[must_use]
    pub fn namespace(mut self, prefix: impl Into<String>, uri: impl Into<String>) -> Self {
        self.namespaces.push((prefix.into(), uri.into()));
        self
    }

    /// Whether the result is a node-set. O(1).
    pub fn selects_nodes(&self) -> bool {
        self.expr.kind() == Type::Nodes
    }

    /// Evaluates it with the document node as the context.
    ///
    /// Forward steps are lazy, so nodes cost only as they are taken. A reverse step gathers its
    /// results first, and `last()` its candidates. Blocks are unpacked only to read values.
    pub fn evaluate<'a>(&'a self, document: &'a Document) -> Result<Value<'a>> {
        let evaluator = Evaluator::new(self, document)?;
        Ok(
            match evaluator.eval(&self.expr, Context { item: Item::ROOT, position: 1, size: 1 })? {
                Object::Nodes(stream) => Value::Nodes(Matches::new(evaluator, stream)),
                Object::Boolean(boolean) => Value::Boolean(boolean),
                Object::Number(number) => Value::Number(number),
                Object::String(string) => Value::String(string.into_owned()),
            },
        )
    }

    /// For `PATH` or `count(PATH)`, where the path has only child and descendant steps and no
    /// predicate: exactly how many nodes it selects. `None` for any other expression.
    ///
    /// It runs rule by rule and needs no index, so the time depends on the grammar alone.
    pub fn count_in_grammar(&self, packed: &Packed) -> Result<Option<u64>> {
        let counted = match &self.expr {
            Expr::Call(Function::Count, arguments) => &arguments[0],
            other => other,
        };
        let Expr::Path(path) = counted else { return Ok(None) };
        Ok(count::count_in_grammar(path, &Matchers::new(self, packed)?, packed))
    }

    /// Advice, if a name matches nothing in this document only because of a default namespace.
    /// Linear in the number of names and labels.
    pub fn namespace_hint(&self, packed: &Packed) -> Option<String> {
        matcher::hint(self, packed)
    }
}
