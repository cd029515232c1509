//! The namespace bindings in force, and the rules of Namespaces in XML 1.0.

use super::labels::{Interner, Labels, Name, ScopeId, StringId};
use super::tokens::chars::is_name_start;
use super::{Checked, fail};
use crate::support::id::HashMap;

pub(crate) const XML_URI: &str = "http://www.w3.org/XML/1998/namespace";
const XMLNS_URI: &str = "http://www.w3.org/2000/xmlns/";

/// The namespace that a prefix gets in a recovered document that does not declare it.
pub(crate) fn undeclared_uri(prefix: &str) -> String {
    format!("urn:undeclared:{prefix}")
}

/// The bindings of one scope. They are needed only for a tag of a new layout, and are brought up to date then.
#[derive(Default)]
pub(super) struct Namespaces {
    /// By prefix. The empty prefix is the default namespace.
    uris: HashMap<StringId, StringId>,
    /// That scope and those around it, innermost last, each with its prefix and the URI that this had before.
    entered: Vec<(ScopeId, StringId, StringId)>,
}

/// Whether an attribute declares a namespace.
pub(super) fn is_declaration(name: &str) -> bool {
    name.strip_prefix("xmlns").is_some_and(|rest| rest.is_empty() || rest.starts_with(':'))
}

/// The prefix of a qualified name, which is empty if it has none.
pub(super) fn prefix_of(name: &str) -> Checked<&str> {
    let Some((prefix, local)) = name.split_once(':') else { return Ok("") };
    if prefix.is_empty() || !local.starts_with(is_name_start) || local.contains(':') {
        let cause = format!("`{name}` is not a valid name: it must be `name` or `prefix:name`");
        return fail(0, cause);
    }
    Ok(prefix)
}

impl Namespaces {
    /// The URI that a prefix is bound to, or else the empty string.
    fn uri_of(&self, prefix: StringId) -> StringId {
        self.uris.get(&prefix).copied().unwrap_or_default()
    }

    fn bind(&mut self, scope: ScopeId, prefix: StringId, uri: StringId) {
        self.entered.push((scope, prefix, self.uris.insert(prefix, uri).unwrap_or_default()));
    }

    /// Makes the bindings those of `scope`, in time linear in how many differ.
    pub fn enter(&mut self, mut scope: ScopeId, labels: &Labels) {
        let mut missing = Vec::new();
        // A scope's id is greater than those of the scopes around it.
        loop {
            let innermost = self.entered.last().map_or(ScopeId::default(), |entered| entered.0);
            if innermost < scope {
                let (outer, prefix, uri) = labels.scope(scope);
                missing.push((std::mem::replace(&mut scope, outer), prefix, uri));
            } else if let Some((_, prefix, earlier)) = self.entered.pop_if(|_| innermost > scope) {
                self.uris.insert(prefix, earlier);
            } else {
                break;
            }
        }
        missing.into_iter().rev().for_each(|(scope, prefix, uri)| self.bind(scope, prefix, uri));
    }

    /// Checks and applies the attribute `name="uri"`. Gives the scope inside, which is `scope` if
    /// nothing changes. XML 1.1 `may_undeclare` a prefix.
    pub fn declare(
        &mut self,
        interner: &mut Interner,
        scope: ScopeId,
        name: &str,
        uri: &str,
        may_undeclare: bool,
    ) -> Checked<ScopeId> {
        prefix_of(name)?;
        let prefix = name.strip_prefix("xmlns:").unwrap_or("");
        let refuse = |why: &str| fail(0, format!("`{name}` cannot be bound to \"{uri}\": {why}"));
        match (prefix, uri) {
            ("xml", XML_URI) => return Ok(scope),
            ("xml" | "xmlns", _) => return refuse("the prefix is reserved"),
            (_, XML_URI | XMLNS_URI) => return refuse("the namespace is reserved"),
            (prefix, "") if !prefix.is_empty() && !may_undeclare => {
                return refuse("XML 1.0 cannot undeclare a prefix");
            }
            _ => {}
        }
        let prefix = interner.string(prefix)?;
        let uri = interner.string(uri)?;
        if self.uri_of(prefix) == uri {
            return Ok(scope);
        }
        let inner = interner.scope(scope, prefix, uri);
        self.bind(inner, prefix, uri);
        Ok(inner)
    }

    /// Whether a prefix has a namespace, or needs none.
    pub fn is_bound(&self, interner: &mut Interner, prefix: &str) -> Checked<bool> {
        Ok(matches!(prefix, "" | "xml")
            || self.uri_of(interner.string(prefix)?) != StringId::default())
    }

    /// The name with its namespace. The caller has checked that its prefix is bound.
    pub fn resolve(
        &self,
        interner: &mut Interner,
        name: &str,
        is_attribute: bool,
    ) -> Checked<Name> {
        let namespace = match prefix_of(name)? {
            "" if is_attribute => StringId::default(),
            "xml" => interner.string(XML_URI)?,
            prefix => self.uri_of(interner.string(prefix)?),
        };
        Ok(Name { written: interner.string(name)?, namespace })
    }
}
