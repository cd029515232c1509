//! XPath 1.0, evaluated on the compressed document.
//!
//! `syntax` reads an expression, `plan` rewrites it and gives parts of it to faster operators, and
//! `eval` evaluates the plan. Each uses only those before it, and the files here are their public face.

mod eval;
mod groups;
mod owned;
mod plan;
mod prepared;
mod reach;
mod results;
mod rows;
mod subsets;
mod syntax;

pub use owned::{OwnedMatch, OwnedMatches};
pub use prepared::Prepared;
pub use reach::Reach;
pub use results::{Match, Matches, Value};
pub use rows::{RowBatch, Rows};
pub use subsets::Subsets;
#[cfg(feature = "arrow")]
pub(crate) use {
    eval::Item,
    groups::{ALL_BATCHES, RowGroup, RowGroups},
};

use crate::{Archive, Document, Error, ErrorKind, Node, Packed, Remedy, Result};
use eval::{Evaluator, Settings, Stop};
use plan::Plan;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};
use syntax::{Expr, Function, Type, parser};

/// A parsed XPath 1.0 expression, which can be evaluated on any number of documents.
///
/// The prefixes of a document's root element are bound already, as is any that the document binds to
/// one URI. `_` is the root's default namespace, and `*:name` matches in any namespace.
/// The namespace axis and `id()` are refused. From XPath 2 it has `ends-with`, `lower-case`,
/// `upper-case`, `matches`, `string-join`, `distinct-values`, `compare`, `min`, `max` and `avg`. From
/// XSLT it has `current()`, which is the node that the whole expression is evaluated at.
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
    expr: Expr,
    variables: Vec<(String, Expr)>,
    settings: Settings,
    /// Of the expression with its variables replaced.
    plan: OnceLock<Plan>,
}

impl XPath {
    /// Parses an expression, in time about linear in its length. An error gives the column.
    pub fn parse(text: &str) -> Result<Self> {
        let (expr, tests) = parser::parse(text)?;
        let settings = Settings {
            text: text.to_owned(),
            tests,
            namespaces: Vec::new(),
            any_namespace: false,
            sees_defaults: true,
            max_nodes: None,
            stop: None,
            is_planned: true,
        };
        Ok(Self { expr, variables: Vec::new(), settings, plan: OnceLock::new() })
    }

    /// Binds a prefix, in place of any binding that the root element has for it. O(1).
    #[must_use]
    pub fn namespace(mut self, prefix: impl Into<String>, uri: impl Into<String>) -> Self {
        self.settings.namespaces.push((prefix.into(), uri.into()));
        self
    }

    /// Makes every name without a prefix match in any namespace, as `*:name` does. O(1).
    #[must_use]
    pub fn any_namespace(mut self, any_namespace: bool) -> Self {
        self.settings.any_namespace = any_namespace;
        self
    }

    /// Gives `$name` a string as its value, which may hold any characters. O(1).
    #[must_use]
    pub fn variable(self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.with_variable(name.into(), Expr::Literal(value.into()))
    }

    /// Gives `$name` a number as its value. O(1).
    #[must_use]
    pub fn number_variable(self, name: impl Into<String>, value: f64) -> Self {
        self.with_variable(name.into(), Expr::Number(value))
    }

    /// Gives `$name` a boolean as its value. O(1).
    #[must_use]
    pub fn boolean_variable(self, name: impl Into<String>, value: bool) -> Self {
        let constant = if value { Function::True } else { Function::False };
        self.with_variable(name.into(), Expr::Call(constant, Vec::new()))
    }

    fn with_variable(mut self, name: String, value: Expr) -> Self {
        self.variables.push((name, value));
        Self { plan: OnceLock::new(), ..self }
    }

    /// Whether attributes that only the DTD's defaults give are seen. By default they are, as XPath
    /// says; libxml2 leaves them out unless told otherwise. O(1).
    #[must_use]
    pub fn dtd_defaults(mut self, are_seen: bool) -> Self {
        self.settings.sees_defaults = are_seen;
        self
    }

    /// Leaves everything to the general evaluator, for tests to compare each plan with.
    #[doc(hidden)]
    #[must_use]
    pub fn unplanned(mut self) -> Self {
        self.settings.is_planned = false;
        Self { plan: OnceLock::new(), ..self }
    }

    fn value_of(&self, variable: &str) -> Option<&Expr> {
        self.variables.iter().rfind(|(name, _)| name == variable).map(|(_, value)| value)
    }

    fn replace_variables(&self, expr: &mut Expr) -> Result<()> {
        let Expr::Variable(name, offset) = expr else {
            return expr.parts_mut().into_iter().try_for_each(|part| self.replace_variables(part));
        };
        let value = self.value_of(name).ok_or_else(|| {
            let error =
                Error::new(ErrorKind::Query, format!("the variable `${name}` has no value"));
            error.at(&self.settings.text, *offset).with_remedy(Remedy::Variable)
        })?;
        *expr = value.clone();
        Ok(())
    }

    fn planned(&self) -> Result<&Plan> {
        if let Some(plan) = self.plan.get() {
            return Ok(plan);
        }
        let mut expr = self.expr.clone();
        self.replace_variables(&mut expr)?;
        let Settings { tests, is_planned, .. } = &self.settings;
        Ok(self.plan.get_or_init(|| Plan::new(expr, tests, *is_planned)))
    }

    /// The plan as lines of text for people, which may change with any release. About linear in the
    /// expression. It fails if a variable has no value.
    pub fn explain(&self) -> Result<String> {
        Ok(plan::explain(&self.planned()?.expr, &self.settings.tests))
    }

    /// On a tree without values, refuses to visit more nodes than this, or to hold a thirty-second
    /// of them at once. A grammar can derive more than could ever be visited. O(1).
    #[must_use]
    pub fn max_nodes(mut self, max_nodes: u64) -> Self {
        self.settings.max_nodes = Some(max_nodes);
        self
    }

    /// Ends an evaluation with an error soon after another thread sets this flag. O(1).
    #[must_use]
    pub fn stop_when(mut self, flag: Arc<AtomicBool>) -> Self {
        self.settings.stop = Some(Stop::Flag(flag));
        self
    }

    /// Like [`XPath::stop_when`], and in its place, for a program that has no other thread. Each thread
    /// of an evaluation calls this often, with about how many nodes it has visited since. O(1).
    #[must_use]
    pub fn stop_if(mut self, should_stop: fn(u64) -> bool) -> Self {
        self.settings.stop = Some(Stop::Asking(should_stop));
        self
    }

    /// The type of the result, which for a variable alone is that of its value.
    fn kind(&self) -> Type {
        let Expr::Variable(name, _) = &self.expr else { return self.expr.kind() };
        self.value_of(name).map_or(Type::String, Expr::kind)
    }

    /// Whether the result is a node-set. O(1).
    pub fn selects_nodes(&self) -> bool {
        self.kind() == Type::Nodes
    }

    #[cfg(feature = "arrow")]
    pub(crate) fn gives_boolean(&self) -> bool {
        self.kind() == Type::Boolean
    }

    #[cfg(feature = "arrow")]
    pub(crate) fn text(&self) -> &str {
        &self.settings.text
    }

    /// Whether the result is a number. O(1).
    pub fn gives_number(&self) -> bool {
        self.kind() == Type::Number
    }

    /// Evaluates it with the document node as the context.
    ///
    /// Names are looked up in time linear in the document's labels. Forward steps are lazy, so nodes
    /// cost only as they are taken; a reverse step gathers its results first. Only the columns that
    /// the query names are unpacked. `docs/xpath.md` has the cost of each operator.
    pub fn evaluate<'a>(&'a self, document: &'a Document) -> Result<Value<'a>> {
        self.evaluate_at(document.root())
    }

    /// Like [`XPath::evaluate`], with `context` as the context node.
    pub fn evaluate_at<'a>(&'a self, context: Node<'a>) -> Result<Value<'a>> {
        Prepared::new(self, context.tree)?.evaluate_at(context)
    }

    /// Looks its names up in a document, in time linear in the labels, to evaluate it there often.
    /// Pass a `&Document`. [`Document::prepare`] is the same.
    pub fn prepare<'a>(&'a self, packed: &'a Packed) -> Result<Prepared<'a>> {
        Prepared::new(self, &packed.tree)
    }

    /// For `PATH` or `count(PATH)`, where the path has only child and descendant steps and no
    /// predicate: exactly how many nodes it selects. `None` for any other expression.
    ///
    /// Pass a `&Document`. It runs rule by rule and needs no index, so the time depends on the grammar alone.
    pub fn count_in_grammar(&self, packed: &Packed) -> Result<Option<u64>> {
        let counted = match &self.expr {
            Expr::Call(Function::Count, arguments) => &arguments[0],
            other => other,
        };
        if !matches!(counted, Expr::Path(_)) {
            return Ok(None);
        }
        let evaluator = Evaluator::new(&self.settings, &packed.tree)?;
        // Only a predicate can have a variable, so a path that cannot be planned is not countable.
        let mut counted = self.planned().ok().map(|plan| &plan.expr);
        loop {
            counted = match counted {
                Some(plan::Expr::Shared(_, inner)) => Some(inner),
                Some(plan::Expr::Call(_, arguments)) => arguments.first(),
                Some(plan::Expr::Path(path)) if path.is_countable() => {
                    return evaluator.count_in_grammar(path).map(Some);
                }
                _ => return Ok(None),
            };
        }
    }

    /// For the command: whether its variables and prefixes are all bound, so that no document can refuse it.
    #[doc(hidden)]
    pub fn is_self_contained(&self) -> bool {
        let is_bound = |prefix: &str| {
            matches!(prefix, "*" | "_" | "xml")
                || self.settings.namespaces.iter().any(|(given, _)| given == prefix)
        };
        let needs_a_document = |test: &syntax::NodeTest| matches!(test, syntax::NodeTest::Name { prefix: Some(prefix), .. } if !is_bound(prefix));
        self.planned().is_ok() && !self.settings.tests.iter().any(needs_a_document)
    }

    /// For the command: the places of the members of an archive in which it may select or count a node, if the
    /// archive's indexes can tell.
    #[doc(hidden)]
    pub fn members_to_open(&self, archive: &Archive) -> Result<Option<Vec<usize>>> {
        let indexes = archive.members.value_indexes();
        let lookup = self
            .planned()
            .ok()
            .and_then(|plan| plan::Lookup::of_expr(&plan.expr, &self.settings.tests));
        let Some(lookup) = lookup.filter(|lookup| lookup.is_served_by(indexes)) else {
            return Ok(None);
        };
        let zones = lookup.zones(indexes)?.into_iter();
        let mut places: Vec<usize> =
            zones.map(|zone| indexes.member_of(zone, archive.members.len())).collect();
        places.dedup();
        Ok(Some(places))
    }

    /// Advice, if it compares with `<` or `>` a string that is no number, such as a date. That is
    /// always false in XPath 1.0. Linear in the expression.
    pub fn comparison_hint(&self) -> Option<String> {
        let mut expr = self.expr.clone();
        self.replace_variables(&mut expr).ok()?;
        let (operator, text) = expr.ordered_text()?;
        let operator = operator.name();
        Some(format!(
            "`{operator}` with {text:?} is always false, because it compares numbers; for text and dates write `compare(a, b) {operator} 0`"
        ))
    }

    /// Advice, if a name matches nothing in this document only because of its namespace.
    /// Pass a `&Document`. Linear in the number of names and labels.
    pub fn namespace_hint(&self, packed: &Packed) -> Option<String> {
        eval::hint(&self.settings, &packed.tree)
    }
}

impl<E> Document<E> {
    /// Looks a query's names up, in time linear in the labels, to evaluate it here often or for rows.
    pub fn prepare<'a>(&'a self, query: &'a XPath) -> Result<Prepared<'a>> {
        query.prepare(self)
    }
}
