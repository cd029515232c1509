//! Adding to the label table without repeats.

use super::{AttributeSpec, Label, Labels, MAX_STRING_BYTES, Name, Role, Scope, ScopeId, StringId};
use crate::support::id::HashMap;
use crate::tree::{LabelId, MAX_LABELS};
use crate::{Error, Result};

#[derive(Default)]
pub(crate) struct Interner {
    pub labels: Labels,
    strings: HashMap<Box<str>, StringId>,
    scopes: HashMap<Scope, ScopeId>,
    bare: HashMap<(Role, Name, ScopeId), LabelId>,
}

impl Interner {
    pub fn string(&mut self, text: &str) -> Result<StringId> {
        if let Some(&id) = self.strings.get(text).or(text.is_empty().then_some(&StringId(0))) {
            return Ok(id);
        }
        let labels = &mut self.labels;
        if labels.text.len() + text.len() > MAX_STRING_BYTES {
            return Err(Error::limit("the distinct names and tag layouts take more than 1 GiB"));
        }
        let id = StringId::new(labels.bounds.len() - 1);
        labels.text.push_str(text);
        labels.bounds.push(labels.text.len() as u32);
        self.strings.insert(text.into(), id);
        Ok(id)
    }

    /// A name in no namespace.
    pub fn plain_name(&mut self, text: &str) -> Result<Name> {
        Ok(Name { written: self.string(text)?, ..Name::default() })
    }

    pub fn scope(&mut self, outer: ScopeId, prefix: StringId, uri: StringId) -> ScopeId {
        let (scope, scopes) = (Scope { outer, prefix, uri }, &mut self.labels.scopes);
        *self.scopes.entry(scope).or_insert_with(|| {
            scopes.push(scope);
            ScopeId::new(scopes.len() - 1)
        })
    }

    /// The one label with this name and no attributes or template.
    pub fn bare(&mut self, role: Role, name: Name, scope: ScopeId) -> Result<LabelId> {
        if let Some(&label) = self.bare.get(&(role, name, scope)) {
            return Ok(label);
        }
        let label = self.add(role, name, scope, StringId::default(), &[])?;
        self.bare.insert((role, name, scope), label);
        Ok(label)
    }

    /// A new label. The caller knows that it has no equal.
    pub fn add(
        &mut self,
        role: Role,
        name: Name,
        scope: ScopeId,
        template: StringId,
        attributes: &[AttributeSpec],
    ) -> Result<LabelId> {
        let labels = &mut self.labels;
        if labels.len() >= MAX_LABELS
            || labels.attributes.len() + attributes.len() >= 4 * MAX_LABELS
        {
            return Err(Error::limit("the document has more than 2^26 different kinds of tag"));
        }
        let start = labels.attributes.len() as u32;
        labels.attributes.extend_from_slice(attributes);
        let attributes = start..labels.attributes.len() as u32;
        labels.labels.push(Label { role, name, scope, template, attributes });
        labels.kinds.push(role.kind());
        Ok(LabelId::new(labels.len() - 1))
    }
}
