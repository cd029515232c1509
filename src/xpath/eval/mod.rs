//! Evaluating a plan. The general evaluator can take any of it on any tree, a node at a time. It leaves
//! to `count`, `scan` and `shared` what the planner has marked for them.

mod axes;
mod branch;
mod compare;
mod count;
mod functions;
mod join;
mod matcher;
mod memo;
mod names;
mod patterns;
pub(super) mod scan;
mod shared;
mod steps;
mod stream;

pub(crate) use axes::Item;
pub(super) use names::hint;
pub(super) use steps::Sequence;
pub(super) use stream::Stream;

use super::plan::Expr;
use super::syntax::numbers::{format_number, parse_number};
use super::syntax::{NodeTest, Operator, Type};
use crate::document::Tree;
use crate::{Error, Remedy, Result, Text};
use compare::Operand;
use matcher::Matchers;
use patterns::Patterns;
use shared::Memos;
use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use thread_local::ThreadLocal;

/// Holding a node costs as much of the limit as visiting this many.
const GATHERED_WEIGHT: u64 = 32;

#[derive(Clone, Copy)]
pub(in crate::xpath) struct Context {
    pub item: Item,
    pub position: u64,
    pub size: u64,
}

impl From<Item> for Context {
    fn from(item: Item) -> Self {
        Self { item, position: 1, size: 1 }
    }
}

/// A value that is no node-set.
#[derive(Clone)]
pub(in crate::xpath) enum Scalar<'a> {
    Boolean(bool),
    Number(f64),
    String(Text<'a>),
}

impl<'a> Scalar<'a> {
    pub fn boolean(&self) -> bool {
        match self {
            Self::Boolean(boolean) => *boolean,
            Self::Number(number) => *number != 0.0 && !number.is_nan(),
            Self::String(string) => !string.is_empty(),
        }
    }

    pub fn number(&self) -> f64 {
        match self {
            Self::Boolean(boolean) => f64::from(u8::from(*boolean)),
            Self::Number(number) => *number,
            Self::String(string) => parse_number(string),
        }
    }

    pub fn string(self) -> Text<'a> {
        match self {
            Self::Boolean(boolean) => Text::borrowed(if boolean { "true" } else { "false" }),
            Self::Number(number) => Text::owned(format_number(number)),
            Self::String(string) => string,
        }
    }
}

/// How an evaluation learns that it is to end.
#[derive(Clone, Debug)]
pub(super) enum Stop {
    Flag(Arc<AtomicBool>),
    Asking(fn(u64) -> bool),
}

impl Stop {
    fn is_due(&self, visited: u64) -> bool {
        match self {
            Self::Flag(flag) => flag.load(Ordering::Relaxed),
            Self::Asking(should_stop) => should_stop(visited),
        }
    }
}

/// What an evaluation needs of a query besides its plan.
#[derive(Clone, Debug)]
pub(super) struct Settings {
    pub text: String,
    pub tests: Vec<NodeTest>,
    pub namespaces: Vec<(String, String)>,
    pub any_namespace: bool,
    pub sees_defaults: bool,
    pub max_nodes: Option<u64>,
    pub stop: Option<Stop>,
    pub is_planned: bool,
}

/// One query on one tree. Threads can share it.
pub(in crate::xpath) struct Evaluator<'a> {
    pub tree: &'a Tree,
    tests: &'a [NodeTest],
    matchers: Matchers,
    /// If this is false, the evaluator takes no counts from the grammar and only walks, for tests to compare with.
    is_planned: bool,
    patterns: Patterns,
    memos: Memos<'a>,
    /// What joins have spent on look-ups in indexes, in zones.
    looked_up: AtomicU64,
    /// What `current()` is in the evaluation that each thread is in.
    current: ThreadLocal<Cell<Item>>,
    max_nodes: Option<u64>,
    visited: AtomicU64,
    stop: Option<&'a Stop>,
}

impl<'a> Evaluator<'a> {
    pub fn new(query: &'a Settings, tree: &'a Tree) -> Result<Self> {
        Ok(Self {
            tree,
            tests: &query.tests,
            matchers: Matchers::new(query, tree)?,
            is_planned: query.is_planned,
            patterns: Patterns::default(),
            memos: Memos::new(tree.len()),
            looked_up: AtomicU64::new(0),
            current: ThreadLocal::new(),
            // A tree with values came from real XML, so it cannot be vast and needs no limit.
            max_nodes: query.max_nodes.filter(|_| !tree.store.has_values()),
            visited: AtomicU64::new(0),
            stop: query.stop.as_ref(),
        })
    }

    fn check_limit(&self, used: impl FnOnce() -> u64) -> Result<()> {
        let Some(limit) = self.max_nodes.filter(|&limit| used() > limit) else { return Ok(()) };
        let cause = format!("the query needs more nodes of the grammar than the limit of {limit}");
        Err(self.tree.blame(Error::limit(cause).with_remedy(Remedy::MaxNodes)))
    }

    /// Counts nodes against the limit, and ends the query once a segment could not be read.
    pub fn visit(&self, nodes: u64) -> Result<()> {
        self.tree.check()?;
        if self.stop.is_some_and(|stop| stop.is_due(nodes)) {
            return Err(Error::limit("the query was stopped"));
        }
        self.check_limit(|| self.visited.fetch_add(nodes, Ordering::Relaxed) + nodes)
    }

    /// Every result goes through this on its way out, because a search may have passed placeholders.
    pub fn checked<T>(&self, result: Result<T>) -> Result<T> {
        self.tree.check().and(result)
    }

    /// Refuses to hold more than `held` nodes at once, if those are too many.
    pub fn gather(&self, held: usize) -> Result<()> {
        self.check_limit(|| held as u64 * GATHERED_WEIGHT)
    }

    /// XPath's string-value of an item.
    pub fn value(&self, item: Item) -> Result<Text<'a>> {
        match self.field(item) {
            Some(attribute) => self.tree.attribute_value(item.node, attribute),
            None => self.tree.string_value(item.node),
        }
    }

    /// The string-values of a node-set.
    pub fn values<'e>(
        &'e self,
        nodes: &'a Expr,
        context: Context,
        sequence: Sequence,
    ) -> Result<impl Iterator<Item = Result<Text<'a>>> + use<'e, 'a>> {
        Ok(self.nodes(nodes, context, sequence)?.iter(self).map(|item| self.value(item?)))
    }

    pub fn first(&self, nodes: &'a Expr, context: Context) -> Result<Option<Item>> {
        self.nodes(nodes, context, Sequence::FirstFew)?.next(self)
    }

    pub fn holds(&self, predicate: &'a Expr, context: Context) -> Result<bool> {
        match predicate.kind() {
            Type::Number => Ok(self.number(predicate, context)? == context.position as f64),
            _ => self.boolean(predicate, context),
        }
    }

    pub fn boolean(&self, expr: &'a Expr, context: Context) -> Result<bool> {
        Ok(match expr.kind() {
            Type::Nodes => self.nodes(expr, context, Sequence::Any)?.next(self)?.is_some(),
            _ => self.scalar(expr, context)?.boolean(),
        })
    }

    pub fn number(&self, expr: &'a Expr, context: Context) -> Result<f64> {
        Ok(self.scalar(expr, context)?.number())
    }

    pub fn string(&self, expr: &'a Expr, context: Context) -> Result<Text<'a>> {
        Ok(self.scalar(expr, context)?.string())
    }

    /// A node-set gives the string-value of its first node.
    pub fn scalar(&self, expr: &'a Expr, context: Context) -> Result<Scalar<'a>> {
        Ok(match expr {
            Expr::Literal(text) => Scalar::String(Text::borrowed(text)),
            Expr::Number(number) => Scalar::Number(*number),
            Expr::Call(function, arguments) if function.kind() != Type::Nodes => {
                self.call(*function, arguments, context)?
            }
            Expr::Chain(first, rest) => self.chain(first, rest, context)?,
            Expr::Shared(anchor, inner) => match self.shared(anchor, inner, context)? {
                Operand::Scalar(scalar) => scalar,
                _ => self.scalar(inner, context)?,
            },
            Expr::AtCurrent(_) => self.scalar(self.begin_at(expr, context), context)?,
            Expr::Call(..) | Expr::Union(_) | Expr::Path(_) | Expr::Join(_) => {
                let first = self.first(expr, context)?;
                Scalar::String(first.map_or(Ok(Text::default()), |item| self.value(item))?)
            }
        })
    }

    /// Sets `current()` if `expr` is a whole expression that uses it, and gives what is left to
    /// evaluate. That must be done with before the thread begins another evaluation.
    fn begin_at(&self, expr: &'a Expr, context: Context) -> &'a Expr {
        let Expr::AtCurrent(inner) = expr else { return expr };
        self.current().set(context.item);
        inner
    }

    fn current(&self) -> &Cell<Item> {
        self.current.get_or(|| Cell::new(Item::ROOT))
    }

    fn chain(
        &self,
        first: &'a Expr,
        rest: &'a [(Operator, Expr)],
        context: Context,
    ) -> Result<Scalar<'a>> {
        let operator = rest[0].0;
        if matches!(operator, Operator::Or | Operator::And) {
            let decisive = operator == Operator::Or;
            for operand in std::iter::once(first).chain(rest.iter().map(|(_, operand)| operand)) {
                if self.boolean(operand, context)? == decisive {
                    return Ok(Scalar::Boolean(decisive));
                }
            }
            return Ok(Scalar::Boolean(!decisive));
        }
        if !operator.is_arithmetic() {
            return self.comparisons(first, rest, context).map(Scalar::Boolean);
        }
        let apply = |left: f64, (operator, right): &'a (Operator, Expr)| {
            self.number(right, context).map(|right| match operator {
                Operator::Add => left + right,
                Operator::Subtract => left - right,
                Operator::Multiply => left * right,
                Operator::Divide => left / right,
                _ => left % right,
            })
        };
        rest.iter().try_fold(self.number(first, context)?, apply).map(Scalar::Number)
    }
}
