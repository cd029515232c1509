//! A query that is ready for one document.

use super::eval::{Context, Evaluator, Item, Scalar, Sequence};
use super::plan::Plan;
use super::syntax::{Function, Type};
use super::{Match, Matches, Value, XPath};
use crate::document::Tree;
use crate::support::debug::summary;
use crate::{Error, Node, Result, Text};
use std::sync::Arc;

/// An [`XPath`] whose names have been looked up in one document, to evaluate at many of its nodes.
///
/// What does not depend on the context node is evaluated once for them all.
///
/// ```
/// use gramtree::{Document, Options, Value, XPath};
///
/// let xml = "<shelf><book year='1815'>Emma</book><book>Villette</book></shelf>";
/// let doc = Document::from_xml(xml.as_bytes(), Options::new())?;
/// let books = XPath::parse("//book")?;
/// let year = XPath::parse("@year")?;
/// let year = doc.prepare(&year)?;
/// let Value::Nodes(books) = books.evaluate(&doc)? else { unreachable!() };
/// let years = books.map(|book| year.field(&book?)).collect::<gramtree::Result<Vec<_>>>()?;
/// assert_eq!([years[0].as_deref(), years[1].as_deref()], [Some("1815"), None]);
/// # Ok::<(), gramtree::Error>(())
/// ```
#[derive(Clone)]
pub struct Prepared<'a> {
    pub(super) evaluator: Arc<Evaluator<'a>>,
    pub(super) plan: &'a Plan,
    pub(super) needs_position: bool,
    needs_size: bool,
}

impl<'a> Prepared<'a> {
    pub(super) fn new(query: &'a XPath, tree: &'a Tree) -> Result<Self> {
        Ok(Self {
            plan: query.planned()?,
            evaluator: Arc::new(Evaluator::new(&query.settings, tree)?),
            needs_position: query.expr.calls(Function::Position),
            needs_size: query.expr.calls(Function::Last),
        })
    }

    /// Refuses what cannot be a field of the rows of this tree.
    pub(super) fn check_as_field(&self, tree: &Tree) -> Result<()> {
        self.check(tree)?;
        match self.needs_size {
            true => Err(Error::usage("a field cannot use last() outside a predicate")),
            false => Ok(()),
        }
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
        let evaluator = &self.evaluator;
        let context = Item::from(context.raw()).into();
        if self.plan.expr.kind() == Type::Nodes {
            let stream = evaluator.nodes(&self.plan.expr, context, Sequence::InOrder)?;
            return Ok(Value::Nodes(Matches::new(evaluator.clone(), stream)));
        }
        Ok(match evaluator.checked(evaluator.scalar(&self.plan.expr, context))? {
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
        self.check_as_field(record.evaluator.tree)?;
        let evaluator = &self.evaluator;
        let Plan { expr, field } = self.plan;
        let context = Context { item: record.item, position: record.position, size: 0 };
        if expr.kind() != Type::Nodes {
            return evaluator.checked(evaluator.string(expr, context)).map(Some);
        }
        let head = evaluator.checked(evaluator.head(expr, field.anchor(), context, false))?;
        head.map(|(first, _)| evaluator.value(first)).transpose()
    }

    /// How many nodes it selects from the document node, which is 0 if it is no node-set. It costs
    /// less than taking them.
    pub fn count(&self) -> Result<u64> {
        self.evaluator.checked(self.evaluator.count(&self.plan.expr, Item::ROOT.into()))
    }
}

summary!(Prepared<'_>:);
