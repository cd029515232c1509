//! Names written `{uri}local`, the tags that iterators are given, and namespace declarations.

use gramtree::{Node, NodeKind};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBytes, PyString, PyTuple};

/// A string, its UTF-8 or a `QName`, as a string.
#[inline]
pub fn text_of<'py>(name: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyString>> {
    if let Ok(text) = name.cast::<PyString>() {
        return Ok(text.clone());
    }
    let text = if name.is_instance_of::<PyBytes>() {
        name.call_method0("decode")?
    } else if name.hasattr("localname")? {
        name.getattr("text")?
    } else {
        let message = format!("expected a string, and not {}", name.get_type().name()?);
        return Err(PyTypeError::new_err(message));
    };
    Ok(text.cast_into()?)
}

/// The namespace, which is empty for none, and the local name.
#[inline]
pub fn split(name: &str) -> PyResult<(&str, &str)> {
    let parts = name.strip_prefix('{').map_or(Some(("", name)), |rest| rest.split_once('}'));
    let whole = parts.filter(|(_, local)| !local.is_empty());
    whole.ok_or_else(|| PyValueError::new_err(format!("Invalid tag name {name:?}")))
}

/// The callable of `gramtree.etree` that is the tag for all nodes of this kind.
pub fn factory(py: Python<'_>, kind: NodeKind) -> PyResult<&Bound<'_, PyAny>> {
    static FACTORIES: [PyOnceLock<Py<PyAny>>; 3] = [const { PyOnceLock::new() }; 3];
    match kind {
        NodeKind::Comment => FACTORIES[0].import(py, "gramtree.etree", "Comment"),
        NodeKind::Element => FACTORIES[1].import(py, "gramtree.etree", "Element"),
        _ => FACTORIES[2].import(py, "gramtree.etree", "ProcessingInstruction"),
    }
}

/// Which nodes a tag stands for. An empty URI is no namespace.
pub enum Test {
    Kind(NodeKind),
    Name { uri: Box<str>, local: Box<str> },
    LocalName(Box<str>),
    Namespace(Box<str>),
    Nothing,
}

impl Test {
    pub fn of_tag(tag: &str) -> PyResult<Self> {
        Ok(match split(tag)? {
            _ if tag == "*" => Self::Kind(NodeKind::Element),
            ("*", "*") => Self::Kind(NodeKind::Element),
            // The library would take such a local name for a name with its prefix.
            (_, local) if local.contains(':') => Self::Nothing,
            ("*", local) => Self::LocalName(local.into()),
            (uri, "*") => Self::Namespace(uri.into()),
            (uri, local) => Self::Name { uri: uri.into(), local: local.into() },
        })
    }

    #[inline(always)]
    pub fn accepts(&self, node: Node) -> bool {
        match self {
            Self::Kind(kind) => node.kind() == *kind,
            Self::Name { uri, local } => node.has_tag_name((&**uri, &**local)),
            Self::LocalName(local) => node.has_tag_name(&**local),
            Self::Namespace(uri) => {
                node.is_element() && node.namespace_uri().unwrap_or("") == &**uri
            }
            Self::Nothing => false,
        }
    }
}

#[inline(always)]
pub fn is_element_like(node: Node) -> bool {
    !node.is_text() && !node.is_root()
}

/// Which nodes an iterator gives.
pub enum Filter {
    All,
    AnyOf(Vec<Test>),
}

impl Filter {
    /// `tag` may be a list of tags too, and an empty list matches nothing.
    pub fn new(tag: Option<&Bound<PyAny>>, more: &Bound<PyTuple>) -> PyResult<Self> {
        if tag.is_none() && more.is_empty() {
            return Ok(Self::All);
        }
        let mut tests = Vec::new();
        for given in tag.cloned().into_iter().chain(more) {
            if let Some(test) = Self::test(&given)? {
                tests.push(test);
                continue;
            }
            for listed in given.try_iter()? {
                let test = Self::test(&listed?)?;
                tests.push(test.ok_or_else(|| PyTypeError::new_err("expected a tag"))?);
            }
        }
        Ok(Self::AnyOf(tests))
    }

    fn test(tag: &Bound<PyAny>) -> PyResult<Option<Test>> {
        for kind in [NodeKind::Element, NodeKind::Comment, NodeKind::ProcessingInstruction] {
            if tag.is(factory(tag.py(), kind)?) {
                return Ok(Some(Test::Kind(kind)));
            }
        }
        text_of(tag).ok().map(|text| Test::of_tag(text.to_str()?)).transpose()
    }

    #[inline(always)]
    pub fn accepts(&self, node: Node) -> bool {
        let Self::AnyOf(tests) = self else { return is_element_like(node) };
        match &tests[..] {
            [test] => test.accepts(node),
            tests => tests.iter().any(|test| test.accepts(node)),
        }
    }
}

/// The prefixes and URIs that an element binds and its parent does not. The default namespace has an
/// empty prefix, and an empty URI where it is undone.
pub fn declarations(element: Node<'_>) -> Vec<(&str, &str)> {
    let outer = element.parent_element();
    let inherited: foldhash::HashSet<_> = outer.iter().flat_map(Node::namespaces).collect();
    let mut bindings: Vec<_> = element.namespaces().collect();
    let has_default = bindings.iter().any(|(prefix, _)| prefix.is_none());
    bindings.retain(|binding| !inherited.contains(binding));
    if !has_default && inherited.iter().any(|(prefix, _)| prefix.is_none()) {
        bindings.insert(0, (None, ""));
    }
    bindings.into_iter().map(|(prefix, uri)| (prefix.unwrap_or(""), uri)).collect()
}

pub fn prefix(written: &str) -> Option<&str> {
    written.split_once(':').map(|(prefix, _)| prefix)
}
