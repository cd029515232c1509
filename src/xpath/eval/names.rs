//! What the names and prefixes of a query mean in one document.

use super::Settings;
use crate::document::Tree;
use crate::support::id::{HashMap, HashSet};
use crate::xml::{Labels, Name, Role, ScopeId, XML_URI, undeclared_uri};
use crate::xpath::syntax::NodeTest;
use crate::{Error, ErrorKind, Remedy, Result};
use std::cell::OnceCell;
use std::collections::BTreeSet;

/// What a name test asks of a name. The local name is `None` for `*`.
pub(super) enum NameTest<'a> {
    Any,
    /// This local name in any namespace.
    Local(&'a str),
    /// A name in either of two namespaces, which most often are the same.
    Expanded([&'a str; 2], Option<&'a str>),
    /// A `.g` grammar has prefixes but no namespaces.
    Prefixed(&'a str, Option<&'a str>),
}

impl NameTest<'_> {
    pub fn accepts(&self, labels: &Labels, name: Name) -> bool {
        let written = labels.string(name.written);
        let namespace = labels.string(name.namespace);
        let (prefix, local) = written.split_once(':').unwrap_or(("", written));
        let has_local = |wanted: Option<&str>| wanted.is_none_or(|wanted| wanted == local);
        match *self {
            Self::Any => true,
            Self::Local(wanted) => wanted == local,
            Self::Expanded(uris, wanted) => {
                has_local(wanted)
                    && uris.contains(&namespace)
                    && (prefix.is_empty() || !namespace.is_empty())
            }
            Self::Prefixed(wanted_prefix, wanted) => has_local(wanted) && wanted_prefix == prefix,
        }
    }
}

pub(super) struct NameResolver<'a> {
    query: &'a Settings,
    tree: &'a Tree,
    prefixes: OnceCell<HashMap<&'a str, [&'a str; 2]>>,
}

impl<'a> NameResolver<'a> {
    pub fn new(query: &'a Settings, tree: &'a Tree) -> Self {
        Self { query, tree, prefixes: OnceCell::new() }
    }

    fn elements(&self) -> impl Iterator<Item = Name> {
        let labels = self.tree.labels();
        let all = labels.ids().map(|id| labels.get(id));
        all.filter(|label| label.role == Role::Element).map(|label| label.name)
    }

    /// The user's prefixes and the root element's. `_` is the root's default namespace; without one,
    /// it is no namespace or the root's own.
    fn prefixes(&self) -> &HashMap<&'a str, [&'a str; 2]> {
        self.prefixes.get_or_init(|| {
            let labels = self.tree.labels();
            let root = self.tree.root_element().map(|root| labels.get(root.label()));
            let (name, scope) = root.map(|root| (root.name, root.scope)).unwrap_or_default();
            let declared = labels.bindings(scope, ScopeId::default()).into_iter();
            let given = self.query.namespaces.iter().map(|(prefix, uri)| (&**prefix, &**uri));
            let bound = declared
                .chain(given)
                .map(|(prefix, uri)| (if prefix.is_empty() { "_" } else { prefix }, [uri; 2]));
            let standing = [("_", ["", labels.string(name.namespace)]), ("xml", [XML_URI; 2])];
            standing.into_iter().chain(bound).collect()
        })
    }

    /// Every URI that the document binds the prefix to.
    fn uris_anywhere(&self, prefix: &str) -> BTreeSet<&'a str> {
        let labels = self.tree.labels();
        let mut seen = HashSet::default();
        let mut uris = BTreeSet::new();
        for label in labels.ids() {
            let scopes = labels.scopes_from(labels.get(label).scope);
            let bindings = scopes.take_while(|&(scope, ..)| seen.insert(scope));
            uris.extend(bindings.filter(|&(_, bound, _)| bound == prefix).map(|(.., uri)| uri));
        }
        uris.remove("");
        // A recovered document may use it without declaring it.
        let undeclared = undeclared_uri(prefix);
        let names = self.elements().chain(labels.all_fields().iter().map(|field| field.name));
        uris.extend(names.map(|name| labels.string(name.namespace)).find(|&uri| uri == undeclared));
        uris
    }

    /// `offset` is where the name stands in the expression.
    pub fn test(
        &self,
        prefix: Option<&'a str>,
        local: Option<&'a str>,
        offset: usize,
    ) -> Result<NameTest<'a>> {
        let prefix = match (prefix, local) {
            (None | Some("*"), None) => return Ok(NameTest::Any),
            (Some("*"), Some(local)) => return Ok(NameTest::Local(local)),
            (None, Some(local)) if self.query.any_namespace => return Ok(NameTest::Local(local)),
            (None, _) => return Ok(NameTest::Expanded([""; 2], local)),
            (Some(prefix), _) => prefix,
        };
        let labels = self.tree.labels();
        let unbound = NameTest::Prefixed(prefix, None);
        let is_unbound =
            |name: Name| labels.optional(name.namespace).is_none() && unbound.accepts(labels, name);
        if self.elements().any(is_unbound) {
            return Ok(NameTest::Prefixed(prefix, local));
        }
        if let Some(&uris) = self.prefixes().get(prefix) {
            return Ok(NameTest::Expanded(uris, local));
        }
        let message = match Vec::from_iter(self.uris_anywhere(prefix))[..] {
            [uri] => return Ok(NameTest::Expanded([uri; 2], local)),
            [] => format!("the document does not bind the prefix `{prefix}`"),
            [first, second, ..] => {
                format!("the document binds the prefix `{prefix}` to both {first:?} and {second:?}")
            }
        };
        let error = Error::new(ErrorKind::Query, message).at(&self.query.text, offset);
        Err(error.with_remedy(Remedy::Namespace))
    }

    /// Advice, if the test is for a name that the document has only in another namespace.
    fn hint(&self, test: &'a NodeTest) -> Option<String> {
        let NodeTest::Name { prefix, local: Some(local), of_attribute: false, offset } = test
        else {
            return None;
        };
        let written = match prefix.as_deref() {
            None => local.clone(),
            Some("_") => format!("_:{local}"),
            Some(_) => return None,
        };
        let labels = self.tree.labels();
        let asked = self.test(prefix.as_deref(), Some(local), *offset).ok()?;
        if self.elements().any(|name| asked.accepts(labels, name)) {
            return None;
        }
        let mut same_name = self.elements().filter(|&name| labels.local(name) == local);
        let uri = same_name.find_map(|name| labels.optional(name.namespace))?;
        let bound = self.prefixes().iter().filter(|(_, uris)| uris.contains(&uri));
        let advice = match bound.map(|(prefix, _)| prefix).min() {
            Some(prefix) => format!("write `{prefix}:{local}` or `*:{local}`"),
            None => {
                format!("write `*:{local}`, or bind the prefix `n` to it and write `n:{local}`")
            }
        };
        Some(format!(
            "`{written}` matches nothing because it is in the namespace {uri:?}; {advice}"
        ))
    }
}

/// Advice on the first name that matches nothing only because of its namespace.
pub(in crate::xpath) fn hint(query: &Settings, tree: &Tree) -> Option<String> {
    let names = NameResolver::new(query, tree);
    query.tests.iter().find_map(|test| names.hint(test))
}
