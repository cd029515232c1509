//! A table of some labels of another. A member of an archive gets one, so that nothing about it costs
//! as much as the archive has labels.

use super::{Field, FieldId, FieldSource, Label, Labels, Name, Scope, ScopeId, StringId};
use crate::Result;
use crate::support::id::HashMap;
use crate::tree::LabelId;

struct Copier<'a> {
    from: &'a Labels,
    to: Labels,
    strings: HashMap<StringId, StringId>,
    scopes: HashMap<ScopeId, ScopeId>,
    fields: HashMap<FieldId, FieldId>,
}

impl Copier<'_> {
    fn string(&mut self, id: StringId) -> Result<StringId> {
        if id == StringId::default() {
            return Ok(id);
        }
        if let Some(&known) = self.strings.get(&id) {
            return Ok(known);
        }
        let new = self.to.push_string(self.from.string(id))?;
        self.strings.insert(id, new);
        Ok(new)
    }

    fn name(&mut self, name: Name) -> Result<Name> {
        Ok(Name { written: self.string(name.written)?, namespace: self.string(name.namespace)? })
    }

    fn known_scope(&self, id: ScopeId) -> Option<ScopeId> {
        if id == ScopeId::default() { Some(id) } else { self.scopes.get(&id).copied() }
    }

    fn scope(&mut self, mut id: ScopeId) -> Result<ScopeId> {
        let mut unknown = Vec::new();
        let mut outer = loop {
            if let Some(known) = self.known_scope(id) {
                break known;
            }
            unknown.push(id);
            id = self.from.scopes[id.index()].outer;
        };
        for id in unknown.into_iter().rev() {
            let Scope { prefix, uri, .. } = self.from.scopes[id.index()];
            let scope = Scope { outer, prefix: self.string(prefix)?, uri: self.string(uri)? };
            outer = ScopeId::new(self.to.scopes.len());
            self.to.scopes.push(scope);
            self.scopes.insert(id, outer);
        }
        Ok(outer)
    }

    fn field(&mut self, id: FieldId) -> Result<FieldId> {
        if let Some(&known) = self.fields.get(&id) {
            return Ok(known);
        }
        let Field { before, name, mut source } = *self.from.field(id);
        if let FieldSource::Default(value) = &mut source {
            *value = self.string(*value)?;
        }
        let field = Field { before: self.string(before)?, name: self.name(name)?, source };
        let new = FieldId::new(self.to.fields.len());
        self.to.fields.push(field);
        self.fields.insert(id, new);
        Ok(new)
    }
}

impl Labels {
    /// The table whose n-th label is the n-th of these. The first is the document node's.
    pub fn subset(&self, labels: &[LabelId]) -> Result<Self> {
        let mut copier = Copier {
            from: self,
            to: Self::default(),
            strings: HashMap::default(),
            scopes: HashMap::default(),
            fields: HashMap::default(),
        };
        let mut fields = Vec::new();
        for &id in &labels[1..] {
            let old = *self.get(id);
            let label = Label {
                role: old.role,
                name: copier.name(old.name)?,
                scope: copier.scope(old.scope)?,
                tail: copier.string(old.tail)?,
                owner: copier.string(old.owner)?,
            };
            fields.clear();
            for &field in self.field_ids(id) {
                fields.push(copier.field(field)?);
            }
            copier.to.push(label, &fields)?;
        }
        Ok(copier.to)
    }
}
