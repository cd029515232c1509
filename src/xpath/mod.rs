//! XPath 1.0, evaluated on the compressed document.

mod ast;
mod axes;
mod compare;
mod count;
mod eval;
mod functions;
mod matcher;
mod numbers;
mod parser;
mod results;
mod steps;
mod stream;

pub use results::{Match, Matches, Value};

use crate::{Document, Node, Packed, Result};
use ast::{Expr, Function, NodeTest, Type};
use axes::Item;
use eval::{Evaluator, Scalar};
use matcher::Matchers;
use std::rc::Rc;
use steps::Sequence;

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
    max_nodes: Option<u64>,
    is_planned: bool,
}

impl XPath {
    /// Parses an expression, in time about linear in its length. An error gives the column.
    pub fn parse(text: &str) -> Result<Self> {
        let (expr, tests) = parser::parse(text)?;
        Ok(Self {
            text: text.to_owned(),
            expr,
            tests,
            namespaces: Vec::new(),
            max_nodes: None,
            is_planned: true,
        })
    }

    /// Binds a prefix, in place of any binding that the root element has for it. O(1).
    #[must_use]
    pub fn namespace(mut self, prefix: impl Into<String>, uri: impl Into<String>) -> Self {
        self.namespaces.push((prefix.into(), uri.into()));
        self
    }

    /// On a tree without values, refuses to visit more nodes than this, or to hold a thirty-second
    /// of them at once. A grammar can derive more than could ever be visited. O(1).
    #[must_use]
    pub fn max_nodes(self, max_nodes: u64) -> Self {
        Self { max_nodes: Some(max_nodes), ..self }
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
        self.evaluate_at(document.root())
    }

    /// Like [`XPath::evaluate`], with `context` as the context node.
    pub fn evaluate_at<'a>(&'a self, context: Node<'a>) -> Result<Value<'a>> {
        let evaluator = Rc::new(Evaluator::new(self, context.tree)?);
        let context = Item::from(context.spot()).into();
        if self.selects_nodes() {
            let stream = evaluator.nodes(&self.expr, context, Sequence::InOrder)?;
            return Ok(Value::Nodes(Matches::new(evaluator, stream)));
        }
        Ok(match evaluator.scalar(&self.expr, context)? {
            Scalar::Boolean(boolean) => Value::Boolean(boolean),
            Scalar::Number(number) => Value::Number(number),
            Scalar::String(string) => Value::String(string.into()),
        })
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
        Ok(count::count_in_grammar(path, &Matchers::new(self, &packed.tree)?, &packed.tree))
    }

    /// Advice, if a name matches nothing in this document only because of a default namespace.
    /// Linear in the number of names and labels.
    pub fn namespace_hint(&self, packed: &Packed) -> Option<String> {
        matcher::hint(self, &packed.tree)
    }
}
