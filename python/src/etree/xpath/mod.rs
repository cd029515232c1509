//! XPath, with lxml's arguments and results.

mod scope;

use super::names::text_of;
use super::{Element, Tree, UsageError};
use crate::errors::OrRaise;
use crate::interrupts::{Pace, is_interrupted, polling};
use gramtree::{Match, Node, Reach, Value, XPath};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyMapping};
use pyo3::{IntoPyObjectExt, intern};
use scope::Scope;

/// Binds the prefixes of a mapping, and the variables of a dict.
pub fn bind(
    mut query: XPath,
    namespaces: Option<&Bound<PyAny>>,
    variables: Option<&Bound<PyDict>>,
) -> PyResult<XPath> {
    if let Some(namespaces) = namespaces {
        for pair in namespaces.cast::<PyMapping>()?.items()? {
            let (prefix, uri): (Option<String>, String) = pair.extract()?;
            let prefix = prefix.filter(|prefix| !prefix.is_empty());
            let empty = || PyTypeError::new_err("empty namespace prefix is not supported in XPath");
            query = query.namespace(prefix.ok_or_else(empty)?, uri);
        }
    }
    for (name, value) in variables.into_iter().flatten() {
        let name: String = name.extract()?;
        query = if value.is_instance_of::<PyBool>() {
            query.boolean_variable(name, value.is_truthy()?)
        } else if value.is_instance_of::<PyInt>() || value.is_instance_of::<PyFloat>() {
            query.number_variable(name, value.extract()?)
        } else if let Ok(text) = text_of(&value) {
            query.variable(name, text.to_str()?)
        } else {
            let message = format!("${name} must be a string, a number or a boolean");
            return Err(PyTypeError::new_err(message));
        };
    }
    Ok(query)
}

/// What a query has found, in a form that needs no GIL.
#[derive(Default)]
struct Found<'a> {
    /// The result itself if it has no `string`, and otherwise the string's owner.
    node: Option<Node<'a>>,
    string: Option<String>,
    is_tail: bool,
    /// The name as written, if the string is an attribute's value.
    attribute: Option<&'a str>,
}

enum Outcome<'a> {
    Nodes(Vec<Found<'a>>),
    Scalar(Value<'a>),
}

/// A parsed expression.
#[pyclass(frozen, module = "gramtree._native")]
pub struct Query {
    query: XPath,
    reach: Reach,
    has_smart_strings: bool,
}

impl Query {
    fn run<'a>(
        &self,
        query: &'a XPath,
        context: Node<'a>,
        is_wanted: impl Fn(&Match) -> bool,
    ) -> gramtree::Result<Outcome<'a>> {
        let matches = match query.evaluate_at(context)? {
            Value::Nodes(matches) => matches,
            scalar => return Ok(Outcome::Scalar(scalar)),
        };
        let mut all = Vec::new();
        for matched in matches {
            let matched = matched?;
            let mut found = Found::default();
            match matched.node() {
                _ if !is_wanted(&matched) => continue,
                Some(node) if node.is_root() => continue,
                Some(text) if text.is_text() => {
                    found.string = Some(matched.string_value()?);
                    if self.has_smart_strings {
                        let before = text.prev_sibling();
                        found.node = before.or_else(|| text.parent_element());
                        found.is_tail = before.is_some();
                    }
                }
                Some(node) => found.node = Some(node),
                None => {
                    found.string = Some(matched.string_value()?);
                    found.node = Some(matched.owner());
                    found.attribute = matched.name();
                }
            }
            all.push(found);
        }
        Ok(Outcome::Nodes(all))
    }

    /// Whether a predicate may have let an element through for an attribute that it no longer has.
    fn may_rest_on_cleared(&self, tree: &Tree, outcome: &Outcome) -> bool {
        let is_cleared = |found: &Found| {
            found.string.is_none() && found.node.is_some_and(|node| tree.family.is_cleared(node))
        };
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
                let list = PyList::empty(py);
                let mut pace = Pace::new(py);
                for found in all {
                    list.append(self.object(tree, found)?)?;
                    pace.tick()?;
                }
                Ok(list.into_any())
            }
            Outcome::Scalar(Value::Boolean(boolean)) => boolean.into_bound_py_any(py),
            Outcome::Scalar(Value::Number(number)) => number.into_bound_py_any(py),
            Outcome::Scalar(other) => {
                let string = Some(other.into_string().or_raise()?);
                self.object(tree, Found { string, ..Found::default() })
            }
        }
    }

    fn object<'py>(&self, tree: &Bound<'py, Tree>, found: Found) -> PyResult<Bound<'py, PyAny>> {
        let py = tree.py();
        let element = || found.node.map(|node| Element::of(tree, node)).transpose();
        let Some(string) = &found.string else { return element()?.into_bound_py_any(py) };
        if !self.has_smart_strings {
            return string.into_bound_py_any(py);
        }
        let expanded = |name: &str| {
            let (prefix, local) = name.split_once(':')?;
            Some(format!("{{{}}}{local}", found.node?.lookup_namespace_uri(Some(prefix))?))
        };
        let attribute = found.attribute.map(|name| expanded(name).unwrap_or_else(|| name.into()));
        static CLASS: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
        let string =
            CLASS.import(py, "gramtree.etree", "_ElementUnicodeResult")?.call1((string,))?;
        string.setattr(intern!(py, "_origin"), (element()?, found.is_tail, attribute))?;
        Ok(string)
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
        let query = bind(query, namespaces, None)?;
        Ok(Self { reach: query.reach(), query, has_smart_strings: smart_strings })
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
        let has_defaults = tree.get().has_defaults;
        // A clone would have to be planned anew.
        let query = match has_defaults || variables.is_some_and(|all| !all.is_empty()) {
            true => &bind(self.query.clone().dtd_defaults(has_defaults), None, variables)?,
            false => &self.query,
        };
        let Some(scope) = Scope::of(tree.get(), context, is_root, self.reach) else {
            let outcome = polling(py, || self.run(query, context, |_| true))?;
            return self.result(tree, outcome.or_raise()?);
        };
        if scope.can_sift {
            let sift = || self.run(query, context, |found| scope.holds(found));
            let outcome = polling(py, sift)?.or_raise()?;
            if !self.may_rest_on_cleared(tree.get(), &outcome) {
                return self.result(tree, outcome);
            }
        }
        let excerpt = scope.excerpt(py)?;
        let index = excerpt.origins.partition_point(|&origin| origin < context.index());
        let copied = excerpt.document.node(index as u64).expect("the excerpt has the context");
        let mut outcome = polling(py, || self.run(query, copied, |_| true))?.or_raise()?;
        if let Outcome::Nodes(all) = &mut outcome {
            for node in all.iter_mut().filter_map(|found| found.node.as_mut()) {
                let index = excerpt.origins[node.index() as usize];
                *node = tree.get().document.node(index).expect("it was copied from there");
            }
        }
        self.result(tree, outcome)
    }
}
