//! Adding to the label table without repeats.

use super::{Field, FieldId, Label, Labels, Name, Scope, ScopeId, StringId};
use crate::Result;
use crate::support::id::HashMap;
use crate::tree::LabelId;
use std::hash::BuildHasher;

#[derive(Default)]
pub(crate) struct Interner {
    pub labels: Labels,
    strings: HashMap<Box<str>, StringId>,
    scopes: HashMap<Scope, ScopeId>,
    fields: HashMap<Field, FieldId>,
    /// The labels by a hash of each with its fields. After a collision, a label is merely stored twice.
    hashed: HashMap<u64, LabelId>,
}

impl Interner {
    pub fn string(&mut self, text: &str) -> Result<StringId> {
        if let Some(&id) = self.strings.get(text).or(text.is_empty().then_some(&StringId(0))) {
            return Ok(id);
        }
        let id = self.labels.push_string(text)?;
        self.strings.insert(text.into(), id);
        Ok(id)
    }

    /// A name in no namespace.
    pub fn plain_name(&mut self, text: &str) -> Result<Name> {
        Ok(Name { written: self.string(text)?, ..Name::default() })
    }

    pub fn scope(&mut self, outer: ScopeId, prefix: StringId, uri: StringId) -> ScopeId {
        let scope = Scope { outer, prefix, uri };
        let scopes = &mut self.labels.scopes;
        *self.scopes.entry(scope).or_insert_with(|| {
            scopes.push(scope);
            ScopeId::new(scopes.len() - 1)
        })
    }

    pub fn field(&mut self, field: Field) -> FieldId {
        let fields = &mut self.labels.fields;
        *self.fields.entry(field).or_insert_with(|| {
            fields.push(field);
            FieldId::new(fields.len() - 1)
        })
    }

    pub fn label(&mut self, label: Label, fields: &[FieldId]) -> Result<LabelId> {
        let hash = self.hashed.hasher().hash_one((label, fields));
        let is_equal =
            |&id: &LabelId| *self.labels.get(id) == label && self.labels.field_ids(id) == fields;
        if let Some(id) = self.hashed.get(&hash).copied().filter(is_equal) {
            return Ok(id);
        }
        let id = self.labels.push(label, fields)?;
        self.hashed.insert(hash, id);
        Ok(id)
    }
}
