//! Node tests, resolved against one document's labels and namespaces.

use super::Settings;
use crate::document::Tree;
use crate::support::id::HashMap;
use crate::tree::{LabelId, Selection};
use crate::xml::{FieldId, Labels, Name, Role, ScopeId, Source, XML_URI, undeclared_uri};
use crate::xpath::syntax::{NodeTest, TestId};
use crate::{Error, ErrorKind, NodeKind, Remedy, Result};
use std::cell::LazyCell;
use std::sync::OnceLock;

/// What a name test asks of a name.
enum NameTest<'a> {
    Any,
    /// This local name in any namespace.
    Local(&'a str),
    /// The namespace, and the local name unless it is `*`.
    Expanded(&'a str, Option<&'a str>),
    /// A `.g` grammar has prefixes but no namespaces.
    Prefixed(&'a str, Option<&'a str>),
}

impl NameTest<'_> {
    fn accepts(&self, labels: &Labels, name: Name) -> bool {
        let (written, namespace) = (labels.string(name.written), labels.string(name.namespace));
        let (prefix, own_local) = written.split_once(':').unwrap_or(("", written));
        match *self {
            Self::Any => true,
            Self::Local(local) => local == own_local,
            Self::Expanded(uri, local) => {
                local.is_none_or(|local| local == own_local)
                    && uri == namespace
                    && (prefix.is_empty() || !uri.is_empty())
            }
            Self::Prefixed(wanted, local) => {
                local.is_none_or(|local| local == own_local) && wanted == prefix
            }
        }
    }
}

pub(in crate::xpath) struct Matcher {
    pub nodes: Selection,
    /// By field, whether it is an attribute that passes. Empty if none can.
    fields: Vec<bool>,
    slots: OnceLock<Slots>,
}

/// By label, which of its fields pass.
pub(super) struct Slots {
    starts: Vec<u32>,
    slots: Vec<u32>,
}

impl Slots {
    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    #[inline]
    pub fn of(&self, label: LabelId) -> &[u32] {
        &self.slots[self.starts[label.index()] as usize..self.starts[label.index() + 1] as usize]
    }
}

impl Matcher {
    /// The first call is linear in the labels' fields.
    pub(super) fn slots(&self, tree: &Tree) -> &Slots {
        self.slots.get_or_init(|| {
            let (mut starts, mut slots) = (vec![0], Vec::new());
            for label in tree.labels().ids() {
                let fields = (0..).zip(tree.field_ids(label));
                slots.extend(
                    fields.filter(|&(_, &field)| self.has_field(field)).map(|(slot, _)| slot),
                );
                starts.push(slots.len() as u32);
            }
            Slots { starts, slots }
        })
    }

    #[inline]
    pub fn has_field(&self, field: FieldId) -> bool {
        self.fields.get(field.index()) == Some(&true)
    }
}

pub(in crate::xpath) struct Matchers(Vec<Matcher>);

impl std::ops::Index<TestId> for Matchers {
    type Output = Matcher;

    #[inline]
    fn index(&self, test: TestId) -> &Matcher {
        &self.0[test.index()]
    }
}

/// The prefixes that a query may use: the root element's, `_` for its default, and the user's.
fn prefixes<'a>(query: &'a Settings, tree: &'a Tree) -> HashMap<&'a str, &'a str> {
    let labels = tree.labels();
    let scope =
        tree.root_element().map_or(ScopeId::default(), |root| labels.get(root.label()).scope);
    let mut prefixes = HashMap::from_iter([("_", ""), ("xml", XML_URI)]);
    let declared = labels.bindings(scope, ScopeId::default());
    prefixes.extend(
        declared
            .into_iter()
            .map(|(prefix, uri)| (if prefix.is_empty() { "_" } else { prefix }, uri)),
    );
    prefixes.extend(query.namespaces.iter().map(|(prefix, uri)| (&**prefix, &**uri)));
    prefixes
}

fn element_names(labels: &Labels) -> impl Iterator<Item = Name> {
    labels
        .ids()
        .map(|id| labels.get(id))
        .filter(|label| label.role == Role::Element)
        .map(|label| label.name)
}

impl Matchers {
    pub fn new<'a>(query: &'a Settings, tree: &'a Tree) -> Result<Self> {
        let (labels, prefixes) = (tree.labels(), LazyCell::new(|| prefixes(query, tree)));
        let name_test = |prefix: Option<&'a str>, local: Option<&'a str>, offset| {
            if let Some(local) =
                local.filter(|_| prefix.map_or(query.any_namespace, |own| own == "*"))
            {
                return Ok(NameTest::Local(local));
            }
            let Some(prefix) = prefix else {
                return Ok(local.map_or(NameTest::Any, |_| NameTest::Expanded("", local)));
            };
            let unbound = NameTest::Prefixed(prefix, None);
            if element_names(labels).any(|name| {
                labels.optional(name.namespace).is_none() && unbound.accepts(labels, name)
            }) {
                return Ok(NameTest::Prefixed(prefix, local));
            }
            // A recovered document may use it without declaring it, anywhere.
            let undeclared = || {
                let names =
                    element_names(labels).chain(labels.all_fields().iter().map(|field| field.name));
                let uri = undeclared_uri(prefix);
                names.map(|name| labels.string(name.namespace)).find(|own| **own == uri)
            };
            prefixes
                .get(prefix)
                .copied()
                .or_else(undeclared)
                .map(|uri| NameTest::Expanded(uri, local))
                .ok_or_else(|| {
                    let message = format!("the root element does not bind the prefix `{prefix}`");
                    Error::new(ErrorKind::Query, message)
                        .at(&query.text, offset)
                        .with_remedy(Remedy::Namespace)
                })
        };
        let matcher = |test: &'a NodeTest| {
            let by_label = |passes: &dyn Fn(LabelId) -> bool| labels.ids().map(passes).collect();
            let is = |id: LabelId, kind| labels.kind(id) == kind;
            let (nodes, attributes) = match test {
                NodeTest::Node => (by_label(&|_| true), Some(NameTest::Any)),
                NodeTest::Text => (by_label(&|id| is(id, NodeKind::Text)), None),
                NodeTest::Comment => (by_label(&|id| is(id, NodeKind::Comment)), None),
                NodeTest::Pi(target) => {
                    let is_named = |id| target.is_none() || target.as_deref() == labels.name(id);
                    (by_label(&|id| is(id, NodeKind::ProcessingInstruction) && is_named(id)), None)
                }
                NodeTest::Name { prefix, local, of_attribute, offset } => {
                    let test = name_test(prefix.as_deref(), local.as_deref(), *offset)?;
                    let nodes = by_label(&|id| {
                        is(id, NodeKind::Element) && test.accepts(labels, labels.get(id).name)
                    });
                    (nodes, of_attribute.then_some(test))
                }
            };
            let fields = attributes.map_or(Vec::new(), |test| {
                let all = labels.all_fields().iter();
                all.map(|field| field.source != Source::Gap && test.accepts(labels, field.name))
                    .collect()
            });
            Ok(Matcher { nodes: Selection::new(nodes), fields, slots: OnceLock::new() })
        };
        query.tests.iter().map(matcher).collect::<Result<_>>().map(Self)
    }
}

/// Advice on the first name that matches nothing only because of a default namespace.
pub(in crate::xpath) fn hint(query: &Settings, tree: &Tree) -> Option<String> {
    let (labels, prefixes) = (tree.labels(), LazyCell::new(|| prefixes(query, tree)));
    query.tests.iter().find_map(|test| {
        let NodeTest::Name { prefix, local: Some(local), of_attribute: false, .. } = test else {
            return None;
        };
        let (written, asked) = match prefix.as_deref() {
            None if query.any_namespace => return None,
            None => (local.clone(), ""),
            Some("_") => (format!("_:{local}"), prefixes["_"]),
            Some(_) => return None,
        };
        let test = NameTest::Expanded(asked, Some(local));
        if element_names(labels).any(|name| test.accepts(labels, name)) {
            return None;
        }
        let same_name = element_names(labels).filter(|name| labels.string(name.written) == local);
        let uri = same_name.filter_map(|name| labels.optional(name.namespace)).next()?;
        let advice = match prefixes.iter().filter(|&(_, &bound)| bound == uri).min() {
            Some((prefix, _)) => format!("write `{prefix}:{local}`"),
            None => format!("bind the prefix `n` to it and write `n:{local}`"),
        };
        Some(format!(
            "`{written}` matches nothing because it is in the default namespace {uri:?}; {advice}"
        ))
    })
}
