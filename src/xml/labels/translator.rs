//! Copying labels from one table into another.

use super::{FieldId, FieldSource, Interner, Label, Labels, Name, Scope, ScopeId, StringId};
use crate::Result;
use crate::support::id::HashMap;
use crate::tree::LabelId;

/// The maps lead from the ids of the old table to those of the new one.
pub(crate) struct Translator<'a> {
    from: &'a Labels,
    /// Whether the new table gets nothing from elsewhere, so that its strings need no interning.
    is_only_source: bool,
    strings: HashMap<StringId, StringId>,
    pub scopes: HashMap<ScopeId, ScopeId>,
    labels: HashMap<LabelId, LabelId>,
}

impl<'a> Translator<'a> {
    pub fn new(from: &'a Labels) -> Self {
        Self::knowing(from, HashMap::default())
    }

    /// It goes on with the scopes of an earlier translator between the same tables.
    pub fn knowing(from: &'a Labels, mut scopes: HashMap<ScopeId, ScopeId>) -> Self {
        scopes.insert(ScopeId::default(), ScopeId::default());
        Self {
            from,
            is_only_source: false,
            strings: HashMap::default(),
            scopes,
            labels: HashMap::default(),
        }
    }

    pub fn string(&mut self, id: StringId, to: &mut Interner) -> Result<StringId> {
        let Some(text) = self.from.optional(id) else { return Ok(id) };
        if let Some(&known) = self.strings.get(&id) {
            return Ok(known);
        }
        let new = if self.is_only_source { to.labels.push_string(text)? } else { to.string(text)? };
        self.strings.insert(id, new);
        Ok(new)
    }

    fn name(&mut self, name: Name, to: &mut Interner) -> Result<Name> {
        let written = self.string(name.written, to)?;
        Ok(Name { written, namespace: self.string(name.namespace, to)? })
    }

    pub fn scope(&mut self, scope: ScopeId, to: &mut Interner) -> Result<ScopeId> {
        let chain = self.from.scopes_from(scope).map(|(id, ..)| id);
        let unknown: Vec<ScopeId> = chain.take_while(|id| !self.scopes.contains_key(id)).collect();
        for id in unknown.into_iter().rev() {
            let Scope { outer, prefix, uri } = self.from.scopes[id.index()];
            let prefix = self.string(prefix, to)?;
            let uri = self.string(uri, to)?;
            self.scopes.insert(id, to.scope(self.scopes[&outer], prefix, uri));
        }
        Ok(self.scopes[&scope])
    }

    fn without_fields(&mut self, id: LabelId, to: &mut Interner) -> Result<Label> {
        let old = *self.from.get(id);
        Ok(Label {
            role: old.role,
            name: self.name(old.name, to)?,
            scope: self.scope(old.scope, to)?,
            tail: self.string(old.tail, to)?,
            owner: self.string(old.owner, to)?,
            key: StringId::default(),
        })
    }

    /// Unless it `keeps_key`, a key becomes a stored value.
    fn fields(&mut self, id: LabelId, keeps_key: bool, to: &mut Interner) -> Result<Vec<FieldId>> {
        let mut fields = Vec::new();
        for &field in self.from.field_ids(id) {
            let mut field = *self.from.field(field);
            field.source = match field.source {
                FieldSource::Default(value) => FieldSource::Default(self.string(value, to)?),
                FieldSource::Key(key) if keeps_key => FieldSource::Key(self.string(key, to)?),
                FieldSource::Key(_) => FieldSource::Spelled { tokenized: false },
                stored => stored,
            };
            field.follows_key &= keeps_key;
            field.before = self.string(field.before, to)?;
            field.name = self.name(field.name, to)?;
            fields.push(to.field(field));
        }
        Ok(fields)
    }

    /// Copies an element's label, with its key as a stored value. Unless it `keeps_fields`, the copy has no attributes.
    pub fn element(
        &mut self,
        id: LabelId,
        keeps_fields: bool,
        to: &mut Interner,
    ) -> Result<LabelId> {
        if let Some(&known) = self.labels.get(&id) {
            return Ok(known);
        }
        let label = self.without_fields(id, to)?;
        let fields = if keeps_fields { self.fields(id, false, to)? } else { Vec::new() };
        let new = to.label(label, &fields)?;
        self.labels.insert(id, new);
        Ok(new)
    }
}

impl Labels {
    /// The table whose n-th label is the n-th of these, of which the first is the document node's. A
    /// member of an archive gets one, so that its costs do not grow with the archive's labels.
    pub fn subset(&self, labels: &[LabelId]) -> Result<Self> {
        let mut translator = Translator { is_only_source: true, ..Translator::new(self) };
        let mut to = Interner::default();
        for &id in &labels[1..] {
            let mut label = translator.without_fields(id, &mut to)?;
            label.key = translator.string(self.get(id).key, &mut to)?;
            let fields = translator.fields(id, true, &mut to)?;
            to.labels.push(label, &fields)?;
        }
        Ok(to.labels)
    }
}
