//! The label table as bytes.
//!
//! Strings, scopes and fields are defined where they are first used. A mention of one is 0 and its
//! definition, 1 for the one defined last, or 2 plus its number. So a run of labels that each bring
//! a new name is the same few bytes again and again.

use super::{
    Field, FieldId, FieldSource, INDENT_VARIANTS, Label, Labels, Name, Role, Scope, ScopeId,
    StringId,
};
use crate::support::affixes::{StringReader, StringWriter};
use crate::support::lines::is_name_char;
use crate::support::wire::{Bytes, Lists, put_len, utf8};
use crate::tree::LabelId;
use crate::xml::tokens::chars::is_name;
use crate::{Error, Result};

const ROLES: [Role; 5] = [Role::Element, Role::Text, Role::Comment, Role::Pi, Role::Indent];
/// The number of a text whose owner has a key. It follows those of the usual indentations.
const KEYED_TEXT: usize = ROLES.len() + INDENT_VARIANTS as usize;
const STORED: [FieldSource; 3] = [
    FieldSource::Gap,
    FieldSource::Spelled { tokenized: false },
    FieldSource::Spelled { tokenized: true },
];
/// The numbers of the other sources of a field. Then come the stored ones again, for a field that follows a key.
const DEFAULT: usize = STORED.len();
const KEY: usize = DEFAULT + 1;
const AFTER_KEY: usize = KEY + 1;

/// What a name may be. Only the terminals of a ranked tree need not be XML's.
#[derive(Clone, Copy)]
pub(crate) enum NameRule {
    Xml,
    Terminal,
}

impl NameRule {
    pub fn check(self, name: &str) -> Result<()> {
        match self {
            Self::Xml if is_name(name) => Ok(()),
            Self::Terminal if !name.is_empty() && name.chars().all(is_name_char) => Ok(()),
            _ => Err(Error::damaged("a name has characters that it cannot have")),
        }
    }
}

/// The numbers that strings, scopes or fields have in the file.
struct Numbers {
    given: Vec<Option<u32>>,
    count: u32,
}

impl Numbers {
    /// Numbers for `len` ids, of which the first `known` need no definition.
    fn new(len: usize, known: u32) -> Self {
        Self { given: (0..len as u32).map(|id| (id < known).then_some(id)).collect(), count: known }
    }

    /// Writes a mention, and says whether a definition must follow.
    fn mention(&self, id: usize, out: &mut Vec<u8>) -> bool {
        let code = |number: u32| if number + 1 == self.count { 1 } else { 2 + number as usize };
        put_len(out, self.given[id].map_or(0, code));
        self.given[id].is_none()
    }

    fn define(&mut self, id: usize) {
        self.given[id] = Some(self.count);
        self.count += 1;
    }
}

/// The number of what is mentioned among `count` defined ones, or `None` if a definition follows.
fn read_mention(bytes: &mut Bytes, count: usize) -> Result<Option<usize>> {
    match bytes.below(count + 2, "a mention")? {
        0 => Ok(None),
        1 => count.checked_sub(1).map(Some).ok_or_else(|| Error::damaged("a mention of nothing")),
        code => Ok(Some(code - 2)),
    }
}

struct LabelWriter<'a> {
    table: &'a Labels,
    heads: Vec<u8>,
    field_lists: Vec<u8>,
    texts: StringWriter,
    strings: Numbers,
    scopes: Numbers,
    fields: Numbers,
}

impl LabelWriter<'_> {
    fn string(&mut self, id: StringId) {
        if self.strings.mention(id.index(), &mut self.heads) {
            self.strings.define(id.index());
            self.texts.push(self.table.string(id).as_bytes());
        }
    }

    fn name(&mut self, name: Name) {
        self.string(name.written);
        self.string(name.namespace);
    }

    /// The mentions go outwards to a known scope, and the bindings of the new ones then inwards.
    fn scope(&mut self, mut id: ScopeId) {
        let mut new = Vec::new();
        while self.scopes.mention(id.index(), &mut self.heads) {
            new.push(id.index());
            id = self.table.scopes[id.index()].outer;
        }
        for id in new.into_iter().rev() {
            self.scopes.define(id);
            self.string(self.table.scopes[id].prefix);
            self.string(self.table.scopes[id].uri);
        }
    }

    fn field(&mut self, id: FieldId) {
        if !self.fields.mention(id.index(), &mut self.field_lists) {
            return;
        }
        self.fields.define(id.index());
        let Field { before, name, source, follows_key } = *self.table.field(id);
        let stored = STORED.iter().take_while(|&&other| other != source).count();
        let code = match source {
            FieldSource::Default(_) => DEFAULT,
            FieldSource::Key(_) => KEY,
            _ if follows_key => AFTER_KEY + stored,
            _ => stored,
        };
        put_len(&mut self.heads, code);
        if source != FieldSource::Gap {
            self.name(name);
        }
        self.string(if let FieldSource::Default(value) = source { value } else { before });
        if let FieldSource::Key(value) = source {
            self.string(value);
        }
    }

    fn label(&mut self, id: LabelId) {
        let Label { role, name, scope, tail, owner, key } = *self.table.get(id);
        if role == Role::Text && key != StringId::default() {
            put_len(&mut self.heads, KEYED_TEXT);
            self.string(owner);
            return self.string(key);
        }
        let variant = if let Role::UsualIndent(variant) = role { variant.into() } else { 0 };
        let code = ROLES.iter().take_while(|&&other| other != role).count() + variant;
        put_len(&mut self.heads, code);
        match role {
            Role::Text => self.string(owner),
            Role::Pi => self.name(name),
            Role::Element => {
                self.name(name);
                self.scope(scope);
                self.string(tail);
                let fields = self.table.field_ids(id);
                put_len(&mut self.field_lists, fields.len());
                fields.iter().for_each(|&field| self.field(field));
            }
            _ => {}
        }
    }
}

struct LabelReader<'a> {
    table: Labels,
    heads: Bytes<'a>,
    field_lists: Bytes<'a>,
    texts: StringReader<'a>,
    names: NameRule,
    /// Which strings have been checked as names.
    are_names: Vec<bool>,
}

impl LabelReader<'_> {
    fn string(&mut self) -> Result<StringId> {
        match read_mention(&mut self.heads, self.table.bounds.len() - 1)? {
            Some(id) => Ok(StringId::new(id)),
            None => match utf8(self.texts.next()?)? {
                "" => Err(Error::damaged("the empty string is defined again")),
                text => self.table.push_string(text),
            },
        }
    }

    /// A key must read as it is spelled.
    fn key(&mut self) -> Result<StringId> {
        let key = self.string()?;
        match self.table.string(key).contains(['\0', '\t', '\n', '\r', '&', '<']) {
            true => Err(Error::damaged("a key has characters that it cannot have")),
            false => Ok(key),
        }
    }

    fn check_name(&mut self, id: StringId) -> Result<StringId> {
        self.are_names.resize(self.table.bounds.len(), false);
        if !std::mem::replace(&mut self.are_names[id.index()], true) {
            self.names.check(self.table.string(id))?;
        }
        Ok(id)
    }

    fn name(&mut self) -> Result<Name> {
        let written = self.string()?;
        Ok(Name { written: self.check_name(written)?, namespace: self.string()? })
    }

    fn scope(&mut self) -> Result<ScopeId> {
        let mut new = 0;
        let mut outer = loop {
            match read_mention(&mut self.heads, self.table.scopes.len())? {
                Some(known) => break ScopeId::new(known),
                None => new += 1,
            }
        };
        for _ in 0..new {
            let prefix = self.string()?;
            let uri = self.string()?;
            if prefix != StringId::default() {
                self.check_name(prefix)?;
            }
            self.table.scopes.push(Scope { outer, prefix, uri });
            outer = ScopeId::new(self.table.scopes.len() - 1);
        }
        Ok(outer)
    }

    fn field(&mut self) -> Result<FieldId> {
        if let Some(known) = read_mention(&mut self.field_lists, self.table.fields.len())? {
            return Ok(FieldId::new(known));
        }
        let code = self.heads.below(AFTER_KEY + STORED.len(), "a field's source")?;
        let stored = STORED.get(code % AFTER_KEY).copied();
        let name = if stored == Some(FieldSource::Gap) { Name::default() } else { self.name()? };
        let text = self.string()?;
        let field = match stored {
            Some(source) => Field { before: text, name, source, follows_key: code >= AFTER_KEY },
            None if code == KEY => Field::new(text, name, FieldSource::Key(self.key()?)),
            None => Field::new(StringId::default(), name, FieldSource::Default(text)),
        };
        self.table.fields.push(field);
        Ok(FieldId::new(self.table.fields.len() - 1))
    }

    fn label(&mut self, fields: &mut Vec<FieldId>) -> Result<()> {
        let code = self.heads.below(KEYED_TEXT + 1, "a kind of node")?;
        if code == KEYED_TEXT {
            let owner = self.string()?;
            let label = Label { role: Role::Text, owner, key: self.string()?, ..Label::default() };
            return self.table.push(label, &[]).map(drop);
        }
        let usual_indent = || Role::UsualIndent((code - ROLES.len()) as u8);
        let role = ROLES.get(code).copied().unwrap_or_else(usual_indent);
        let mut label = Label { role, ..Label::default() };
        fields.clear();
        match role {
            Role::Text => label.owner = self.string()?,
            Role::Pi => label.name = self.name()?,
            Role::Element => {
                label.name = self.name()?;
                label.scope = self.scope()?;
                label.tail = self.string()?;
                for _ in 0..self.field_lists.count()? {
                    fields.push(self.field()?);
                }
            }
            _ => {}
        }
        let is_default =
            |&id: &FieldId| matches!(self.table.field(id).source, FieldSource::Default(_));
        if !fields.is_sorted_by_key(is_default) {
            return Err(Error::damaged("a default comes before a stored field"));
        }
        let mut has_key = false;
        for field in fields.iter().map(|&id| self.table.field(id)) {
            match field.source {
                FieldSource::Default(_) => {}
                FieldSource::Key(key) if !has_key => {
                    label.key = key;
                    has_key = true;
                }
                _ if field.is_stored() && field.follows_key == has_key => {}
                _ => return Err(Error::damaged("a label's fields disagree about its key")),
            }
        }
        self.table.push(label, fields).map(drop)
    }
}

impl Labels {
    pub fn write(&self, out: &mut Lists) {
        let mut writer = LabelWriter {
            table: self,
            heads: Vec::new(),
            field_lists: Vec::new(),
            texts: StringWriter::default(),
            strings: Numbers::new(self.bounds.len(), 1),
            scopes: Numbers::new(self.scopes.len(), 1),
            fields: Numbers::new(self.fields.len(), 0),
        };
        self.ids().take(self.stored_len()).skip(1).for_each(|label| writer.label(label));
        out.add([writer.heads, writer.field_lists]);
        writer.texts.finish(out);
    }

    pub fn read(bytes: &mut Bytes, names: NameRule) -> Result<Self> {
        let [heads, field_lists] = bytes.lists()?;
        let texts = StringReader::new(bytes)?;
        let mut reader = LabelReader {
            table: Self::default(),
            heads,
            field_lists,
            texts,
            names,
            are_names: Vec::new(),
        };
        let mut fields = Vec::new();
        while !reader.heads.is_empty() {
            reader.label(&mut fields)?;
        }
        reader.table.shrink_to_fit();
        Ok(reader.table)
    }
}
