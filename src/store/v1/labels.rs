//! The label table. Each start tag is one *template*, with a control character for each value.

use crate::support::id::HashMap;
use crate::support::wire::Bytes;
use crate::xml::{
    Field, FieldSource, Interner, Label, Labels, Name, NameRule, Role, ScopeId, StringId,
};
use crate::{Error, Result};

/// The roles in the order of their numbers in a file, which begin at 1.
const ROLES: [Role; 5] = [Role::Element, Role::Text, Role::Comment, Role::Pi, Role::Indent];
/// The places of an attribute's value and of a gap.
const HOLES: [char; 2] = ['\0', '\u{1}'];

struct TemplateReader<'a> {
    interner: Interner,
    names: NameRule,
    /// Each string, with the ids that it has got as any text and as a checked name.
    strings: Vec<(&'a str, [Option<StringId>; 2])>,
    scopes: Vec<ScopeId>,
    /// The parts of each template that lie around its holes.
    templates: HashMap<usize, Vec<StringId>>,
    /// How many more fields may be made. Many labels can share a template, so its bytes bound nothing.
    room: usize,
}

impl TemplateReader<'_> {
    fn string(&mut self, bytes: &mut Bytes, is_name: bool) -> Result<StringId> {
        let number = bytes.below(self.strings.len(), "a string")?;
        let (text, ids) = &mut self.strings[number];
        match &mut ids[usize::from(is_name)] {
            Some(id) => Ok(*id),
            unknown => {
                if is_name {
                    self.names.check(text)?;
                }
                Ok(*unknown.insert(self.interner.string(text)?))
            }
        }
    }

    fn name(&mut self, bytes: &mut Bytes) -> Result<Name> {
        Ok(Name { written: self.string(bytes, true)?, namespace: self.string(bytes, false)? })
    }

    fn scope(&mut self, bytes: &mut Bytes) -> Result<ScopeId> {
        Ok(self.scopes[bytes.below(self.scopes.len(), "a scope")?])
    }

    fn fields(&mut self, bytes: &mut Bytes, label: &mut Label) -> Result<Vec<Field>> {
        let template = bytes.below(self.strings.len(), "a string")?;
        if !self.templates.contains_key(&template) {
            let parts =
                self.strings[template].0.split(HOLES).map(|part| self.interner.string(part));
            self.templates.insert(template, parts.collect::<Result<_>>()?);
        }
        let gap = |&before| Field::new(before, Name::default(), FieldSource::Gap);
        let mut fields: Vec<Field> = self.templates[&template].iter().map(gap).collect();
        label.tail = fields.pop().map_or(StringId::default(), |last| last.before);
        let slots = fields.len();
        self.room =
            self.room.checked_sub(slots).ok_or_else(|| Error::damaged("too many fields"))?;
        for _ in 0..bytes.count()? {
            let name = self.name(bytes)?;
            match bytes.below(3, "an attribute's source")? {
                2 => {
                    let source = FieldSource::Default(self.string(bytes, false)?);
                    fields.push(Field::new(StringId::default(), name, source));
                }
                kind => {
                    let field = &mut fields[bytes.below(slots, "a slot")?];
                    field.name = name;
                    field.source = FieldSource::Spelled { tokenized: kind == 1 };
                }
            }
        }
        Ok(fields)
    }

    fn label(&mut self, bytes: &mut Bytes) -> Result<()> {
        let role =
            bytes.below(1 + ROLES.len(), "a kind of node")?.checked_sub(1).map(|role| ROLES[role]);
        let role = role.ok_or_else(|| Error::damaged("a second label of the document node"))?;
        let mut label = Label { role, ..Label::default() };
        let mut fields = Vec::new();
        if matches!(role, Role::Element | Role::Pi) {
            label.name = self.name(bytes)?;
        }
        if role == Role::Element {
            label.scope = self.scope(bytes)?;
            fields = self.fields(bytes, &mut label)?;
        }
        let fields: Vec<_> = fields.into_iter().map(|field| self.interner.field(field)).collect();
        self.interner.labels.push(label, &fields).map(drop)
    }
}

pub(super) fn read(bytes: &mut Bytes, names: NameRule) -> Result<Labels> {
    let room = (1 << 22) + 16 * bytes.0.len();
    let mut text = bytes.str()?;
    let mut strings = vec![("", [None; 2])];
    for _ in 0..bytes.count()? {
        let split = text.split_at_checked(bytes.below(text.len() + 1, "a string's length")?);
        let (string, rest) =
            split.ok_or_else(|| Error::damaged("a string ends inside a character"))?;
        strings.push((string, [None; 2]));
        text = rest;
    }
    let mut reader = TemplateReader {
        interner: Interner::default(),
        names,
        strings,
        scopes: vec![ScopeId::default()],
        templates: HashMap::default(),
        room,
    };
    for _ in 0..bytes.count()? {
        let outer = reader.scope(bytes)?;
        let is_default = bytes.clone().number()? == 0;
        let prefix = reader.string(bytes, !is_default)?;
        let uri = reader.string(bytes, false)?;
        reader.scopes.push(reader.interner.scope(outer, prefix, uri));
    }
    (0..bytes.count()?).try_for_each(|_| reader.label(bytes))?;
    reader.interner.labels.shrink_to_fit();
    Ok(reader.interner.labels)
}
