//! A query that is ready for one document.

use super::eval::axes::Item;
use super::eval::steps::Sequence;
use super::eval::{Context, Evaluator, Scalar};
use super::syntax::{Expr, Function, Type};
use super::{Match, Matches, Value, XPath};
use crate::document::Tree;
use crate::support::debug::summary;
use crate::{Error, Node, Result, Text};
use std::rc::Rc;

/// An [`XPath`] whose names have been looked up in one document, to evaluate at many of its nodes.
///
/// What does not depend on the context node is evaluated once for them all.
///
/// ```
/// use gramtree::{Document, Options, Value, XPath};
///
/// let xml = "<shelf><book year='1815'>Emma</book><book>Villette</book></shelf>";
/// let doc = Document::from_xml(xml.as_bytes(), Options::new())?;
/// let (books, year) = (XPath::parse("//book")?, XPath::parse("@year")?);
/// let year = year.prepare(doc.packed())?;
/// let Value::Nodes(books) = books.evaluate(&doc)? else { unreachable!() };
/// let years = books.map(|book| year.field(&book?)).collect::<gramtree::Result<Vec<_>>>()?;
/// assert_eq!([years[0].as_deref(), years[1].as_deref()], [Some("1815"), None]);
/// # Ok::<(), gramtree::Error>(())
/// ```
pub struct Prepared<'a> {
    evaluator: Rc<Evaluator<'a>>,
    expr: &'a Expr,
    needs_size: bool,
}

impl<'a> Prepared<'a> {
    pub(super) fn new(query: &'a XPath, tree: &'a Tree) -> Result<Self> {
        let (expr, needs_size) = (query.planned()?, query.expr.calls(Function::Last));
        Ok(Self { evaluator: Rc::new(Evaluator::new(query, tree)?), expr, needs_size })
    }

    fn check(&self, tree: &Tree) -> Result<()> {
        match std::ptr::eq(tree, self.evaluator.tree) {
            true => Ok(()),
            false => Err(Error::usage("the context node is of another document")),
        }
    }

    /// Evaluates it at a node of its document. Costs as [`XPath::evaluate`] does, less the lookup.
    pub fn evaluate_at(&self, context: Node<'_>) -> Result<Value<'a>> {
        self.check(context.tree)?;
        let (evaluator, context) = (&self.evaluator, Item::from(context.spot()).into());
        if self.expr.kind() == Type::Nodes {
            let stream = evaluator.nodes(self.expr, context, Sequence::InOrder)?;
            return Ok(Value::Nodes(Matches::new(evaluator.clone(), stream)));
        }
        Ok(match evaluator.scalar(self.expr, context)? {
            Scalar::Boolean(boolean) => Value::Boolean(boolean),
            Scalar::Number(number) => Value::Number(number),
            Scalar::String(string) => Value::String(string.into()),
        })
    }

    /// Its value at another query's match, as `string()` gives it, or `None` if it selects no node.
    /// Only the first node is looked for.
    ///
    /// `position()` is the match's, and `last()` is refused: the matches have not ended.
    pub fn field(&self, record: &Match<'_>) -> Result<Option<Text<'a>>> {
        self.check(record.evaluator.tree)?;
        if self.needs_size {
            return Err(Error::usage("a field cannot use last() outside a predicate"));
        }
        let context = Context { item: record.item, position: record.position, size: 0 };
        match self.expr.kind() {
            Type::Nodes => self
                .evaluator
                .first(self.expr, context)?
                .map(|item| self.evaluator.value(item))
                .transpose(),
            _ => self.evaluator.string(self.expr, context).map(Some),
        }
    }
}

summary!(Prepared<'_>:);
