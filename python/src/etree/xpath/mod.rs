//! XPath, with lxml's arguments and results.

mod reach;
mod scope;

use super::names::text_of;
use super::{Element, Tree, UsageError, parts};
use crate::errors::OrRaise;
use crate::interrupts::{Pace, is_interrupted, polling};
use gramtree::{Match, Node, Value, XPath};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyTypeError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyMapping};
use reach::Reach;
use scope::Scope;

pub struct Bindings<'a, 'py> {
    pub namespaces: Option<&'a Bound<'py, PyAny>>,
    pub variables: Option<&'a Bound<'py, PyDict>>,
}

impl Bindings<'_, '_> {
    pub fn bind(&self, mut query: XPath) -> PyResult<XPath> {
        if let Some(namespaces) = self.namespaces {
            for pair in namespaces.cast::<PyMapping>()?.items()? {
                let (prefix, uri): (Option<String>, String) = pair.extract()?;
                let prefix = prefix.filter(|prefix| !prefix.is_empty());
                let empty =
                    || PyTypeError::new_err("empty namespace prefix is not supported in XPath");
                query = query.namespace(prefix.ok_or_else(empty)?, uri);
            }
        }
        for (name, value) in self.variables.into_iter().flatten() {
            let name: String = name.extract()?;
            query = if value.is_instance_of::<PyBool>() {
                query.boolean_variable(name, value.is_truthy()?)
            } else if value.is_instance_of::<PyInt>() || value.is_instance_of::<PyFloat>() {
                query.number_variable(name, value.extract()?)
            } else {
                let refusal = |_| {
                    PyTypeError::new_err(format!("${name} must be a string, a number or a boolean"))
                };
                let text = text_of(&value).map_err(refusal)?;
                query.variable(name, text.to_str()?)
            };
        }
        Ok(query)
    }
}

/// What a query has found, in a form that needs no GIL.
enum Found<'a> {
    Item(Node<'a>),
    Text {
        value: String,
        owner: Option<Node<'a>>,
        is_tail: bool,
    },
    /// With its name as written.
    Attribute {
        value: String,
        owner: Node<'a>,
        name: &'a str,
    },
}

impl<'a> Found<'a> {
    fn moved(self, to: impl Fn(Node) -> Node<'a>) -> Self {
        match self {
            Self::Item(item) => Self::Item(to(item)),
            Self::Text { value, owner, is_tail } => {
                Self::Text { value, owner: owner.map(to), is_tail }
            }
            Self::Attribute { value, owner, name } => {
                Self::Attribute { value, owner: to(owner), name }
            }
        }
    }
}

enum Outcome<'a> {
    Nodes(Vec<Found<'a>>),
    Scalar(Value<'a>),
}

fn evaluate<'a>(
    query: &'a XPath,
    context: Node<'a>,
    wants_owners: bool,
    is_wanted: impl Fn(&Match) -> bool,
) -> gramtree::Result<Outcome<'a>> {
    let matches = match query.evaluate_at(context)? {
        Value::Nodes(matches) => matches,
        scalar => return Ok(Outcome::Scalar(scalar)),
    };
    let mut all = Vec::new();
    for found in matches {
        let found = found?;
        all.push(match found.node() {
            _ if !is_wanted(&found) => continue,
            Some(node) if node.is_root() => continue,
            Some(text) if text.is_text() => {
                let before = if wants_owners { text.prev_sibling() } else { None };
                let owner = before.or_else(|| text.parent_element().filter(|_| wants_owners));
                Found::Text { value: found.string_value()?, owner, is_tail: before.is_some() }
            }
            Some(item) => Found::Item(item),
            None => Found::Attribute {
                value: found.string_value()?,
                owner: found.owner(),
                name: found.name().unwrap_or(""),
            },
        });
    }
    Ok(Outcome::Nodes(all))
}

/// A parsed expression.
#[pyclass(frozen, module = "gramtree._native")]
pub struct Query {
    query: XPath,
    reach: Reach,
    has_smart_strings: bool,
}

impl Query {
    fn string<'py>(
        &self,
        tree: &Bound<'py, Tree>,
        value: &str,
        owner: Option<Node>,
        is_tail: bool,
        attribute: Option<String>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let py = tree.py();
        if !self.has_smart_strings {
            return value.into_bound_py_any(py);
        }
        let string = parts(py)?.smart_string.bind(py).call1((value,))?;
        let owner = owner.map(|owner| Element::of(tree, owner)).transpose()?;
        string.setattr(intern!(py, "_origin"), (owner, is_tail, attribute))?;
        Ok(string)
    }

    /// Whether a predicate may have let an element through for an attribute that it no longer has.
    fn may_rest_on_cleared(&self, tree: &Tree, outcome: &Outcome) -> bool {
        let is_cleared =
            |found: &Found| matches!(found, Found::Item(item) if tree.family.is_cleared(*item));
        self.reach.plain_path.is_some_and(|path| path.tests_attribute)
            && matches!(outcome, Outcome::Nodes(all) if all.iter().any(is_cleared))
    }

    fn result<'py>(
        &self,
        tree: &Bound<'py, Tree>,
        outcome: Outcome,
    ) -> PyResult<Bound<'py, PyAny>> {
        let py = tree.py();
        match outcome {
            Outcome::Nodes(all) => {
                let (list, mut pace) = (PyList::empty(py), Pace::new(py));
                for found in all {
                    list.append(self.object(tree, found)?)?;
                    pace.tick()?;
                }
                Ok(list.into_any())
            }
            Outcome::Scalar(Value::Boolean(boolean)) => boolean.into_bound_py_any(py),
            Outcome::Scalar(Value::Number(number)) => number.into_bound_py_any(py),
            Outcome::Scalar(other) => {
                self.string(tree, &other.into_string().or_raise()?, None, false, None)
            }
        }
    }

    fn object<'py>(&self, tree: &Bound<'py, Tree>, found: Found) -> PyResult<Bound<'py, PyAny>> {
        match found {
            Found::Item(item) => Element::of(tree, item),
            Found::Text { value, owner, is_tail } => {
                self.string(tree, &value, owner, is_tail, None)
            }
            Found::Attribute { value, owner, name } => {
                let expanded = name.split_once(':').and_then(|(prefix, local)| {
                    Some(format!("{{{}}}{local}", owner.lookup_namespace_uri(Some(prefix))?))
                });
                self.string(
                    tree,
                    &value,
                    Some(owner),
                    false,
                    Some(expanded.unwrap_or_else(|| name.into())),
                )
            }
        }
    }
}

#[pymethods]
impl Query {
    #[new]
    pub fn new(
        path: &Bound<PyAny>,
        namespaces: Option<&Bound<PyAny>>,
        extensions: Option<&Bound<PyAny>>,
        smart_strings: bool,
    ) -> PyResult<Self> {
        if extensions.map_or(Ok(false), |functions| functions.is_truthy())? {
            return Err(UsageError::new_err("gramtree's XPath has no extension functions"));
        }
        let path = text_of(path)?;
        let path = path.to_str()?;
        let query = XPath::parse(path).or_raise()?.stop_if(is_interrupted).dtd_defaults(false);
        let query = Bindings { namespaces, variables: None }.bind(query)?;
        Ok(Self { query, reach: Reach::of(path), has_smart_strings: smart_strings })
    }

    /// With `is_root`, the element stands as the root of a document.
    pub fn evaluate<'py>(
        &self,
        element: &Bound<'py, Element>,
        is_root: bool,
        variables: Option<&Bound<'py, PyDict>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let py = element.py();
        let tree = element.get().tree.bind(py);
        let context = element.get().node();
        let variables = variables.filter(|all| !all.is_empty());
        let adjusted = (variables.is_some() || tree.get().has_defaults).then(|| {
            Bindings { namespaces: None, variables }
                .bind(self.query.clone().dtd_defaults(tree.get().has_defaults))
        });
        let adjusted = adjusted.transpose()?;
        let query = adjusted.as_ref().unwrap_or(&self.query);
        let wants_owners = self.has_smart_strings;

        let Some(scope) = Scope::of(tree.get(), context, is_root, self.reach) else {
            let outcome = polling(py, || evaluate(query, context, wants_owners, |_| true))?;
            return self.result(tree, outcome.or_raise()?);
        };
        if scope.can_sift {
            let sift = || evaluate(query, context, wants_owners, |found| scope.holds(found));
            let outcome = polling(py, sift)?.or_raise()?;
            if !self.may_rest_on_cleared(tree.get(), &outcome) {
                return self.result(tree, outcome);
            }
        }
        let excerpt = scope.excerpt(py)?;
        let index = excerpt.origins.partition_point(|&origin| origin < context.index());
        let copied = excerpt.document.node(index as u64).expect("the excerpt has the context");
        let mut outcome =
            polling(py, || evaluate(query, copied, wants_owners, |_| true))?.or_raise()?;
        if let Outcome::Nodes(all) = outcome {
            let back = |node: Node| {
                let index = excerpt.origins[node.index() as usize];
                tree.get().document.node(index).expect("it was copied from there")
            };
            outcome = Outcome::Nodes(all.into_iter().map(|found| found.moved(back)).collect());
        }
        self.result(tree, outcome)
    }
}
