//! Adding to the label table without repeats.

use super::{Field, FieldId, FieldSource, Label, Labels, Name, Scope, ScopeId, StringId};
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
    /// By a hash of each label and its fields. Where two collide, the later is merely repeated.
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
        let (scope, scopes) = (Scope { outer, prefix, uri }, &mut self.labels.scopes);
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

/// Copies element labels from one table into another.
pub(crate) struct Translator<'a> {
    from: &'a Labels,
    scopes: HashMap<ScopeId, ScopeId>,
    labels: HashMap<LabelId, LabelId>,
}

impl<'a> Translator<'a> {
    pub fn new(from: &'a Labels) -> Self {
        let scopes = HashMap::from_iter([Default::default()]);
        Self { from, scopes, labels: HashMap::default() }
    }

    fn name(&self, name: Name, to: &mut Interner) -> Result<Name> {
        let mut string = |id| to.string(self.from.string(id));
        Ok(Name { written: string(name.written)?, namespace: string(name.namespace)? })
    }

    fn scope(&mut self, scope: ScopeId, to: &mut Interner) -> Result<ScopeId> {
        let chain =
            std::iter::successors(Some(scope), |id| Some(self.from.scopes[id.index()].outer));
        let unknown: Vec<ScopeId> = chain.take_while(|id| !self.scopes.contains_key(id)).collect();
        for id in unknown.into_iter().rev() {
            let Scope { outer, prefix, uri } = self.from.scopes[id.index()];
            let (prefix, uri) =
                (to.string(self.from.string(prefix))?, to.string(self.from.string(uri))?);
            self.scopes.insert(id, to.scope(self.scopes[&outer], prefix, uri));
        }
        Ok(self.scopes[&scope])
    }

    /// Unless it `keeps_fields`, it has only its name and its namespaces.
    pub fn element(
        &mut self,
        id: LabelId,
        keeps_fields: bool,
        to: &mut Interner,
    ) -> Result<LabelId> {
        if let Some(&known) = self.labels.get(&id) {
            return Ok(known);
        }
        let (from, old, mut fields) = (self.from, self.from.get(id), Vec::new());
        let (name, scope) = (self.name(old.name, to)?, self.scope(old.scope, to)?);
        let tail = to.string(from.string(old.tail))?;
        let label = Label { role: old.role, name, scope, tail, ..Label::default() };
        for &field in from.field_ids(id).iter().filter(|_| keeps_fields) {
            let Field { before, name, mut source } = *from.field(field);
            if let FieldSource::Default(value) = &mut source {
                *value = to.string(from.string(*value))?;
            }
            let (before, name) = (to.string(from.string(before))?, self.name(name, to)?);
            fields.push(to.field(Field { before, name, source }));
        }
        let new = to.label(label, &fields)?;
        self.labels.insert(id, new);
        Ok(new)
    }
}
