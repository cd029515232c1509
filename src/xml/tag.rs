//! Start tags: split into a layout that repeats and values that vary, and given a label.
//!
//! All that depends on the layout alone (repeated attributes, namespaces, defaults) is worked out
//! the first time that it is seen in a scope.

use super::dtd::Dtd;
use super::flaws::Flaw;
use super::labels::{END_OF_VALUE, Field, FieldSource, Interner, Label, Name, Role, ScopeId};
use super::namespaces::{Namespaces, is_declaration, prefix_of, undeclared_uri};
use super::tokens::chars::{name_at, space_len};
use super::value::Syntax;
use super::{Checked, Fault, fail};
use crate::support::id::{HashMap, HashSet};
use crate::tree::LabelId;
use std::borrow::Cow;
use std::ops::Range;

/// What stands in a key for a value, and for whitespace that is stored as one.
const VALUE: u8 = 0;
const GAP: u8 = 1;

/// An attribute as it stands in the tag.
struct WrittenAttribute {
    name: Range<usize>,
    value: Range<usize>,
    slot: usize,
}

struct Known {
    label: LabelId,
    /// How many bindings were made up for prefixes that are not declared.
    undeclared: u64,
}

#[derive(Default)]
pub(super) struct Tags {
    namespaces: Namespaces,
    /// The values of the last tag, each ended by [`END_OF_VALUE`].
    pub values: String,
    known: HashMap<Box<[u8]>, Known>,
    /// The last tag's name, its layout, and the scope around it.
    key: Vec<u8>,
    written: Vec<WrittenAttribute>,
    /// Where the stored values stand in the key.
    holes: Vec<usize>,
    /// By label, what its defaults and namespaces have cost in kept bytes. It ends with the last that had a cost.
    costs: Vec<u64>,
}

impl Tags {
    /// Checks a whole start tag, which stands in the scope `outer`.
    pub fn read(
        &mut self,
        tag: &str,
        outer: ScopeId,
        dtd: &mut Dtd,
        interner: &mut Interner,
    ) -> Checked<LabelId> {
        let name = self.split(tag, dtd)?;
        self.key.extend(outer.0.to_le_bytes());
        if let Some(known) = self.known.get(&*self.key) {
            dtd.entities.tolerance.counts[Flaw::UndeclaredPrefix as usize] += known.undeclared;
            return Ok(known.label);
        }
        let kept_before = dtd.entities.kept_bytes();
        let known = self.learn(tag, name, outer, dtd, interner)?;
        if let cost @ 1.. = dtd.entities.kept_bytes() - kept_before {
            self.costs.resize(self.costs.len().max(known.label.index() + 1), 0);
            self.costs[known.label.index()] = cost;
        }
        Ok(self.known.entry(self.key.as_slice().into()).or_insert(known).label)
    }

    /// What these labels have cost in kept bytes, with each counted once.
    pub fn cost_of(&self, labels: impl Iterator<Item = LabelId>) -> u64 {
        if self.costs.is_empty() {
            return 0;
        }
        let mut uncounted = self.costs.clone();
        labels.map(|label| uncounted.get_mut(label.index()).map_or(0, std::mem::take)).sum()
    }

    fn store(&mut self, marker: u8, value: &str) {
        self.holes.push(self.key.len());
        self.key.push(marker);
        self.values.push_str(value);
        self.values.push(END_OF_VALUE.into());
    }

    /// Passes the whitespace at `at`. Irregular layout goes to the values, to keep labels few.
    fn gap(&mut self, tag: &str, at: usize) -> usize {
        let end = at + space_len(tag, at);
        match &tag.as_bytes()[at..end] {
            [] => {}
            [b' '] => self.key.push(b' '),
            _ => self.store(GAP, &tag[at..end]),
        }
        end
    }

    /// Fills `key`, `values` and `written`, and gives the element's name.
    fn split<'t>(&mut self, tag: &'t str, dtd: &mut Dtd) -> Checked<&'t str> {
        self.key.clear();
        self.values.clear();
        self.written.clear();
        self.holes.clear();
        let bytes = tag.as_bytes();
        let element =
            name_at(tag, 1, "an element's name after `<` (write `&lt;` for the character)")?;
        self.key.extend_from_slice(element.as_bytes());
        let mut at = 1 + element.len();
        loop {
            let start = self.gap(tag, at);
            if matches!(&bytes[start..], b">" | b"/>") {
                self.key.extend_from_slice(&bytes[start..]);
                return Ok(element);
            }
            if start == at {
                return Err(Fault::expected(tag, at, "a space, `>` or `/>`"));
            }
            let name = name_at(tag, start, "an attribute's name, `>` or `/>`")?;
            self.key.extend_from_slice(name.as_bytes());
            let equals = self.gap(tag, start + name.len());
            if bytes.get(equals) != Some(&b'=') {
                let what = format!("`=` after the attribute `{name}`");
                return Err(Fault::expected(tag, equals, &what));
            }
            self.key.push(b'=');
            let open = self.gap(tag, equals + 1);
            let Some(&quote @ (b'"' | b'\'')) = bytes.get(open) else {
                let what = format!("quotes around the value of `{name}`");
                return Err(Fault::expected(tag, open, &what));
            };
            let len = memchr::memchr(quote, &bytes[open + 1..])
                .ok_or_else(|| Fault::new(open, "this quote is not closed"))?;
            let value = open + 1..open + 1 + len;
            dtd.entities
                .check_attribute(&tag[value.clone()], value.start)
                .map_err(|fault| fault.shifted(value.start))?;
            at = value.end + 1;
            self.written.push(WrittenAttribute {
                name: start..start + name.len(),
                value: value.clone(),
                slot: self.holes.len(),
            });
            self.key.push(quote);
            match is_declaration(name) {
                true => self.key.extend_from_slice(&bytes[value]),
                false => self.store(VALUE, &tag[value]),
            }
            self.key.push(quote);
        }
    }

    #[cold]
    fn learn(
        &mut self,
        tag: &str,
        element: &str,
        outer: ScopeId,
        dtd: &mut Dtd,
        interner: &mut Interner,
    ) -> Checked<Known> {
        let declared = dtd.attributes.get(element);
        let is_tokenized =
            |name: &str| declared.is_some_and(|list| list.tokenized.get(name) == Some(&true));
        // Each attribute's offset, name and value, and where a spelled one is stored.
        let mut all: Vec<(usize, &str, Cow<str>, Option<usize>)> = Vec::new();
        let mut names = HashSet::default();
        for WrittenAttribute { name: range, value, slot } in &self.written {
            let name = &tag[range.clone()];
            if !names.insert(name) {
                return fail(range.start, format!("the attribute `{name}` is given twice"));
            }
            let raw = if is_declaration(name) { &tag[value.clone()] } else { "" };
            let decoded =
                Syntax::of_attribute(is_tokenized(name)).decode(raw, &dtd.entities.values, 0)?;
            let value = Cow::from(decoded.into_cow(raw).into_owned());
            dtd.entities.charge_kept(value.len().saturating_sub(raw.len()) as u64)?;
            all.push((range.start, name, value, Some(*slot)));
        }
        for (name, value) in declared.iter().flat_map(|list| &list.defaults) {
            if !names.contains(&**name) {
                dtd.entities.charge_kept((name.len() + value.len()) as u64)?;
                all.push((0, name, value.into(), None));
            }
        }

        let mut scope = outer;
        self.namespaces.enter(outer, &interner.labels);
        let is_version_1_1 = dtd.entities.tolerance.is_version_1_1;
        for (at, name, uri, _) in all.iter().filter(|(_, name, ..)| is_declaration(name)) {
            let declared = self.namespaces.declare(interner, scope, name, uri, is_version_1_1);
            scope = declared.map_err(|fault| fault.moved(*at))?;
        }
        let attributes = all.iter().filter(|(_, name, ..)| !is_declaration(name));
        let attribute_names = attributes.clone().map(|&(at, name, ..)| (at, name));
        let mut undeclared = 0;
        for (at, name) in [(1, element)].into_iter().chain(attribute_names) {
            let moved = |fault: Fault| fault.moved(at);
            let prefix = prefix_of(name).map_err(moved)?;
            if self.namespaces.is_bound(interner, prefix).map_err(moved)? {
                continue;
            }
            let cause = || format!("the prefix of `{name}` is not declared with xmlns:{prefix}");
            dtd.entities.tolerance.admit_at(Flaw::UndeclaredPrefix, at, cause)?;
            let name = format!("xmlns:{prefix}");
            let uri = undeclared_uri(prefix);
            scope = self.namespaces.declare(interner, scope, &name, &uri, false)?;
            undeclared += 1;
        }
        let name =
            self.namespaces.resolve(interner, element, false).map_err(|fault| fault.moved(1))?;
        let gap = Field::new(Default::default(), Name::default(), FieldSource::Gap);
        let mut fields = vec![gap; self.holes.len()];
        let mut expanded = HashSet::default();
        for (at, written, value, slot) in attributes {
            let name = self.namespaces.resolve(interner, written, true);
            let name = name.map_err(|fault| fault.moved(*at))?;
            if let Some((_, local)) = written.split_once(':')
                && !expanded.insert((name.namespace, local))
            {
                return fail(*at, format!("`{written}` repeats an attribute under another prefix"));
            }
            match *slot {
                Some(slot) => {
                    let source = FieldSource::Spelled { tokenized: is_tokenized(written) };
                    fields[slot] = Field { name, source, ..gap }
                }
                None => {
                    let source = FieldSource::Default(interner.string(value)?);
                    fields.push(Field { name, source, ..gap })
                }
            }
        }
        let label = Label { role: Role::Element, name, scope, ..Label::default() };
        Ok(Known { label: self.with_layout(label, fields, element.len(), interner)?, undeclared })
    }

    /// Adds the label, with the parts of the key that lie around its stored fields from `start` on.
    fn with_layout(
        &self,
        mut label: Label,
        mut fields: Vec<Field>,
        mut start: usize,
        interner: &mut Interner,
    ) -> crate::Result<LabelId> {
        let mut up_to = |end: usize| {
            let part = &self.key[std::mem::replace(&mut start, end + 1)..end];
            interner.string(&String::from_utf8_lossy(part))
        };
        for (field, &hole) in fields.iter_mut().zip(&self.holes) {
            field.before = up_to(hole)?;
        }
        label.tail = up_to(self.key.len() - size_of::<ScopeId>())?;
        let fields: Vec<_> = fields.into_iter().map(|field| interner.field(field)).collect();
        interner.label(label, &fields)
    }
}
