//! The label table as bytes.

use super::{
    AttributeSpec, Label, Labels, MAX_STRING_BYTES, Name, Role, Scope, ScopeId, Source, StringId,
};
use crate::support::wire::{Bytes, put_bytes, put_len};
use crate::tree::MAX_LABELS;
use crate::xml::chars::{first_illegal, is_name};
use crate::{Error, Result};

/// What a string may be used as, from least to most.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Fit {
    Template,
    Text,
    Name,
}

/// Reads string ids, and checks each string once for the use it is put to.
struct Strings<'a> {
    labels: &'a Labels,
    fits: Vec<Fit>,
    names_are_xml: bool,
}

impl Strings<'_> {
    #[inline]
    fn read(&mut self, bytes: &mut Bytes, wanted: Fit) -> Result<StringId> {
        let id = StringId::new(bytes.below(self.fits.len(), "a string")?);
        if self.fits[id.index()] < wanted {
            let text = self.labels.string(id);
            let fits = match wanted {
                Fit::Name if self.names_are_xml => is_name(text),
                Fit::Name => {
                    !text.is_empty() && text.chars().all(crate::support::lines::is_name_char)
                }
                _ => first_illegal(text).is_none(),
            };
            if !fits {
                return Err(Error::damaged(
                    "a name or a namespace has characters that it cannot have",
                ));
            }
            self.fits[id.index()] = wanted;
        }
        Ok(id)
    }

    fn name(&mut self, bytes: &mut Bytes) -> Result<Name> {
        Ok(Name { written: self.read(bytes, Fit::Name)?, namespace: self.read(bytes, Fit::Text)? })
    }
}

impl Labels {
    pub fn write(&self, out: &mut Vec<u8>) {
        put_bytes(out, self.text.as_bytes());
        put_len(out, self.bounds.len() - 2);
        self.bounds[1..].windows(2).for_each(|pair| put_len(out, (pair[1] - pair[0]) as usize));
        let put_all = |out: &mut Vec<u8>, numbers: &[u32]| {
            numbers.iter().for_each(|&n| put_len(out, n as usize))
        };
        put_len(out, self.scopes.len() - 1);
        for scope in &self.scopes[1..] {
            put_all(out, &[scope.outer.0, scope.prefix.0, scope.uri.0]);
        }
        put_len(out, self.len() - 1);
        for id in self.ids().skip(1) {
            let Label { role, name, scope, template, .. } = self.get(id);
            put_all(out, &[*role as u32]);
            if matches!(role, Role::Element | Role::Pi) {
                put_all(out, &[name.written.0, name.namespace.0]);
            }
            if *role != Role::Element {
                continue;
            }
            put_all(out, &[scope.0, template.0, self.attributes(id).len() as u32]);
            for AttributeSpec { name, source } in self.attributes(id) {
                put_all(out, &[name.written.0, name.namespace.0]);
                put_all(
                    out,
                    &match *source {
                        Source::Spelled { slot, tokenized } => [tokenized.into(), slot],
                        Source::Default(value) => [2, value.0],
                    },
                );
            }
        }
    }

    /// Only the terminals of a ranked tree may have names that are not XML's.
    pub fn read(bytes: &mut Bytes, names_are_xml: bool) -> Result<Self> {
        let mut table = Self { text: bytes.str()?.to_owned(), ..Self::default() };
        let mut end = 0;
        for _ in 0..bytes.count()? {
            end += bytes.below(MAX_STRING_BYTES + 1 - end, "a string's length")?;
            if !table.text.is_char_boundary(end) {
                return Err(Error::damaged("a string ends outside the label table"));
            }
            table.bounds.push(end as u32);
        }
        let Self { mut scopes, mut attributes, mut labels, .. } = Self::default();
        let mut strings = Strings {
            labels: &table,
            fits: vec![Fit::Template; table.bounds.len() - 1],
            names_are_xml,
        };
        for _ in 0..bytes.count()? {
            let outer = ScopeId::new(bytes.below(scopes.len(), "a scope")?);
            let is_default = bytes.clone().number()? == 0;
            let prefix = strings.read(bytes, if is_default { Fit::Text } else { Fit::Name })?;
            scopes.push(Scope { outer, prefix, uri: strings.read(bytes, Fit::Text)? });
        }
        let count = bytes.below(bytes.0.len().min(MAX_LABELS), "a count of labels")?;
        let mut slot_counts = vec![None; strings.fits.len()];
        for _ in 0..count {
            let role = Role::ALL[bytes.below(Role::ALL.len(), "a kind of node")?];
            if role == Role::Document {
                return Err(Error::damaged("a second label of the document node"));
            }
            let name = if matches!(role, Role::Element | Role::Pi) {
                strings.name(bytes)?
            } else {
                Name::default()
            };
            let (start, mut scope, mut template) =
                (attributes.len() as u32, ScopeId::default(), StringId::default());
            if role == Role::Element {
                scope = ScopeId::new(bytes.below(scopes.len(), "a scope")?);
                template = strings.read(bytes, Fit::Template)?;
                let slots =
                    *slot_counts[template.index()].get_or_insert_with(|| table.slots(template));
                for _ in 0..bytes.count()? {
                    let name = strings.name(bytes)?;
                    let source = match bytes.below(3, "an attribute's source")? {
                        2 => Source::Default(strings.read(bytes, Fit::Text)?),
                        kind => Source::Spelled {
                            slot: bytes.below(slots, "a slot")? as u32,
                            tokenized: kind == 1,
                        },
                    };
                    attributes.push(AttributeSpec { name, source });
                }
            }
            labels.push(Label {
                role,
                name,
                scope,
                template,
                attributes: start..attributes.len() as u32,
            });
        }
        let kinds = labels.iter().map(|label| label.role.kind()).collect();
        let mut table = Self { scopes, attributes, labels, kinds, ..table };
        table.shrink_to_fit();
        Ok(table)
    }
}
