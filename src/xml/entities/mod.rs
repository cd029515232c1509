//! General entities: what a reference stands for, and the budget for expanding it.

mod apart;

pub(super) use apart::EntityUse;

use super::flaws::{Flaw, Tolerance};
use super::notes::{EntityValues, Expansion};
use super::tokens::markup::{Token, next_token};
use super::value::{Fragment, fragment_at, reference_at, spaces_for_whitespace, too_long};
use super::{Checked, Fault, fail};
use crate::support::id::{HashMap, id};
use crate::{Error, Remedy};
use apart::Apart;
use std::collections::BTreeSet;
use std::sync::Arc;

/// Every document may expand to this much.
const FREE_BYTES: u64 = 16 << 20;
/// All references together may expand to this many times the input read so far.
const TOTAL_FACTOR: u64 = 100;
/// The expansions that are built and kept get less, and so does any single entity.
const KEPT_FACTOR: u64 = 4;
/// A byte of markup makes more work than a byte of text.
const MARKUP_WEIGHT: u64 = 4;
const NAMES_IN_WARNING: usize = 12;

id!(EntityId);

#[derive(Clone)]
pub(super) enum Body {
    Internal(Arc<str>),
    External,
    Unparsed,
}

/// What a full expansion would be, found without making it.
#[derive(Clone, Copy, Default)]
struct Measure {
    /// The replacement texts' bytes, references included, so that empty entities count too.
    bytes: u64,
    has_markup: bool,
}

#[derive(Clone, Copy)]
enum State {
    New,
    Measuring,
    Measured(Measure),
    Expanded(Measure, Traits),
}

/// What decides whether an entity without markup may stand in text, or in an attribute.
#[derive(Clone, Copy, Default, PartialEq)]
struct Traits {
    is_empty: bool,
    has_cdata_end: bool,
    has_external: bool,
}

#[derive(Clone)]
struct Entity {
    name: Box<str>,
    body: Body,
    state: State,
}

/// What a reference adds to the content.
pub(super) enum Replacement {
    /// Characters, or the reference itself where it is kept as written.
    Text,
    Nothing,
    Markup(Arc<str>),
}

#[derive(Clone, Default)]
pub(super) struct Entities {
    ids: HashMap<Box<str>, EntityId>,
    all: Vec<Entity>,
    pub values: EntityValues,
    /// Whether declarations may be somewhere that was not read, so that a missing one is no error.
    pub may_be_undeclared: bool,
    /// This is set inside an entity, whose measure has paid for the references in it.
    pub prepaid: bool,
    pub tolerance: Tolerance,
    pub input_bytes: u64,
    total_bytes: u64,
    kept_bytes: u64,
    unresolved: BTreeSet<Box<str>>,
    apart: Apart,
}

fn over_budget() -> Fault {
    Error::limit(
        "entities or defaults expand to too much for the size of the input; this may be an entity bomb",
    )
    .into()
}

impl Entities {
    /// An empty table for the next document in the same file, which goes on with the same budget.
    pub fn successor(&self) -> Self {
        let Self { input_bytes, total_bytes, kept_bytes, .. } = *self;
        let tolerance = self.tolerance.clone();
        let unresolved = self.unresolved.clone();
        Self { tolerance, unresolved, input_bytes, total_bytes, kept_bytes, ..Self::default() }
    }

    /// Says where in the token a flaw would be. A flaw inside an entity is placed at the reference.
    pub fn stand_at(&mut self, offset: usize) {
        if !self.prepaid {
            self.tolerance.offset = offset;
        }
    }

    /// The first declaration of a name is the one that counts.
    pub fn declare(&mut self, name: &str, body: Body) {
        if !self.ids.contains_key(name) {
            self.ids.insert(name.into(), EntityId::new(self.all.len()));
            self.all.push(Entity { name: name.into(), body, state: State::New });
        }
    }

    /// How much more references may expand to.
    pub fn allowance(&self) -> u64 {
        (FREE_BYTES + TOTAL_FACTOR * self.input_bytes).saturating_sub(self.total_bytes)
    }

    /// Pays for references that [`Entities::plain_reference`] has passed.
    pub fn charge_plain(&mut self, bytes: u64) {
        self.total_bytes += bytes;
    }

    /// The end and the cost of the reference at `at`, if it is known to add characters wherever it stands.
    pub fn plain_reference(&self, text: &str, at: usize) -> Option<(usize, u64)> {
        let (name, end) = match reference_at(text, at) {
            (Fragment::Char(_), end) => return Some((end, 0)),
            (Fragment::Entity(name), end) => (name, end),
            _ => return None,
        };
        match self.ids.get(name).map(|id| self.all[id.index()].state) {
            Some(State::Expanded(Measure { bytes, .. }, traits)) if traits == Traits::default() => {
                (bytes <= FREE_BYTES).then_some((end, bytes))
            }
            None if self.may_be_undeclared => self.values.get(name, 0).map(|_| (end, 0)),
            _ => None,
        }
    }

    fn kept_limit(&self) -> u64 {
        FREE_BYTES + KEPT_FACTOR * self.input_bytes
    }

    /// Pays for text that is built and kept: an expansion, a parameter entity or a default value.
    pub fn charge_kept(&mut self, bytes: u64) -> Checked<()> {
        self.kept_bytes = self.kept_bytes.saturating_add(bytes);
        if self.kept_bytes > self.kept_limit() { Err(over_budget()) } else { Ok(()) }
    }

    fn charge_reference(&mut self, measure: Measure) -> Checked<()> {
        let cost = measure.bytes.saturating_mul(if measure.has_markup { MARKUP_WEIGHT } else { 1 });
        self.total_bytes = self.total_bytes.saturating_add(if self.prepaid { 0 } else { cost });
        let too_much = cost > self.kept_limit()
            || self.total_bytes > FREE_BYTES + TOTAL_FACTOR * self.input_bytes;
        if too_much { Err(over_budget()) } else { Ok(()) }
    }

    pub fn kept_bytes(&self) -> u64 {
        self.kept_bytes
    }

    /// The bytes that references have expanded to so far.
    pub fn total_bytes(&self) -> u64 {
        self.total_bytes
    }

    pub fn refund_to(&mut self, total_bytes: u64) {
        self.total_bytes = total_bytes;
    }

    /// The internal entity of this name. `None` means that the reference is kept as written.
    fn internal(&mut self, name: &str) -> Checked<Option<(EntityId, Arc<str>)>> {
        match self.ids.get(name).map(|&id| (id, &self.all[id.index()].body)) {
            Some((id, Body::Internal(text))) => return Ok(Some((id, text.clone()))),
            Some((_, Body::Unparsed)) => {
                return fail(0, format!("`&{name};` names an unparsed entity"));
            }
            None if !self.may_be_undeclared => self
                .tolerance
                .admit(Flaw::UndeclaredEntity, || format!("the entity `&{name};` is not declared"))
                .map_err(|fault| fault.with_remedy(Remedy::Dtd))?,
            _ if self.unresolved.contains(name) => {}
            _ => _ = self.unresolved.insert(name.into()),
        }
        if self.values.get(name, 0).is_none() {
            // What is printed of a recovered document must be well-formed without its DOCTYPE.
            self.values.insert(name, Expansion::itself(name, !self.tolerance.is_recovering));
            self.apart.newly_used.push((name.into(), 0));
        }
        Ok(None)
    }

    /// Checks a reference and says what it adds. A fault's offset means nothing.
    pub fn resolve(&mut self, name: &str, in_attribute: bool) -> Checked<Replacement> {
        let refuse = |why: &str| fail(0, format!("`&{name};` is not allowed here: {why}"));
        let traits = match self.internal(name)? {
            None => Traits { has_external: self.ids.contains_key(name), ..Traits::default() },
            Some((id, text)) => {
                let measure = self.measure(id)?;
                self.charge_reference(measure)?;
                match self.all[id.index()].state {
                    State::Expanded(_, traits) => traits,
                    _ if !measure.has_markup => self.expand(id, text, measure)?,
                    _ if in_attribute => return refuse("it puts `<` into an attribute's value"),
                    _ => return Ok(Replacement::Markup(text)),
                }
            }
        };
        match traits {
            Traits { has_external: true, .. } if in_attribute => {
                refuse("an attribute cannot use an external entity")
            }
            Traits { has_cdata_end: true, .. } if !in_attribute => {
                refuse("it puts `]]>` into text")
            }
            Traits { is_empty: true, .. } => Ok(Replacement::Nothing),
            _ => Ok(Replacement::Text),
        }
    }

    /// The entities that a replacement text refers to. Its faults are left for whoever reads it.
    fn references(&self, mut text: &str) -> Vec<EntityId> {
        let mut found = Vec::new();
        while let Ok((token, len @ 1..)) = next_token(&mut text) {
            let mut at = if matches!(token, Token::Comment | Token::Pi) { len } else { 0 };
            while let Some(skipped) = memchr::memchr2(b'&', b'<', &text.as_bytes()[at..len]) {
                at += skipped;
                let fragment = match text[at..].starts_with('&') {
                    true => Some(reference_at(&text[..len], at)),
                    false => {
                        fragment_at(&text[..len], at).ok().filter(|_| token == Token::Characters)
                    }
                };
                if let Some((Fragment::Entity(name), _)) = fragment {
                    found.extend(self.ids.get(name));
                }
                at = fragment.map_or(at + 1, |(_, end)| end);
            }
            text = &text[len..];
        }
        found
    }

    fn measure(&mut self, root: EntityId) -> Checked<Measure> {
        // Each open entity, the references in it still to measure, and its measure so far.
        let mut open: Vec<(EntityId, Vec<EntityId>, Measure)> = Vec::new();
        let mut next = root;
        loop {
            let entity = &self.all[next.index()];
            let mut found = match (entity.state, &entity.body) {
                (State::Measured(measure) | State::Expanded(measure, _), _) => measure,
                (State::Measuring, _) => {
                    return fail(0, format!("the entity `&{};` refers to itself", entity.name));
                }
                (State::New, Body::Internal(text)) => {
                    let alone =
                        Measure { bytes: text.len() as u64, has_markup: text.contains('<') };
                    open.push((next, self.references(text), alone));
                    self.all[next.index()].state = State::Measuring;
                    Measure::default()
                }
                (State::New, _) => Measure::default(),
            };
            loop {
                let Some((id, references, sum)) = open.last_mut() else { return Ok(found) };
                sum.bytes = sum.bytes.saturating_add(found.bytes);
                sum.has_markup |= found.has_markup;
                if let Some(reference) = references.pop() {
                    next = reference;
                    break;
                }
                found = *sum;
                self.all[id.index()].state = State::Measured(found);
                open.pop();
            }
        }
    }

    /// Expands an entity without markup, once, and keeps the result.
    fn expand(&mut self, id: EntityId, text: Arc<str>, measure: Measure) -> Checked<Traits> {
        let kept_before = self.kept_bytes;
        self.charge_kept(measure.bytes)?;
        let flaws = self.tolerance.counts;
        let mut expansion = Expansion::default();
        let mut traits = Traits::default();
        let mut open = vec![(text, 0)];
        let mut read = 0;
        while let Some((text, at)) = open.pop() {
            if at == text.len() {
                continue;
            }
            let (fragment, end) = fragment_at(&text, at)?;
            // A default value can have an entity measured before those it refers to are declared.
            read += (end - at) as u64;
            self.charge_kept(if read > measure.bytes { (end - at) as u64 } else { 0 })?;
            open.push((text.clone(), end));
            let mut utf8 = [0; 4];
            let part = match fragment {
                Fragment::Literal(literal) | Fragment::Cdata(literal) => {
                    traits.has_cdata_end |= literal.contains("]]>");
                    expansion.in_text.push_str(literal);
                    expansion.in_attribute.push_str(&spaces_for_whitespace(literal));
                    continue;
                }
                Fragment::Char(c) => &*c.encode_utf8(&mut utf8),
                Fragment::Flawed(c, flaw) => {
                    self.tolerance.admit_reference(flaw, &text[at..end])?;
                    &*c.encode_utf8(&mut utf8)
                }
                Fragment::Entity(name) => {
                    if let Some((_, inner)) = self.internal(name)? {
                        open.push((inner, 0));
                        continue;
                    }
                    traits.has_external |= self.ids.contains_key(name);
                    &text[at..end]
                }
            };
            expansion.in_text.push_str(part);
            expansion.in_attribute.push_str(part);
        }
        traits.is_empty = expansion.in_text.is_empty();
        let entity = &mut self.all[id.index()];
        entity.state = State::Expanded(measure, traits);
        self.values.insert(&entity.name, expansion);
        self.apart.newly_used.push((entity.name.clone(), self.kept_bytes - kept_before));
        self.apart.has_flawed_expansion |= self.tolerance.counts != flaws;
        Ok(traits)
    }

    /// Checks the references in an attribute's value, and that it has no `<`. It is at `start` of
    /// its token.
    pub fn check_attribute(&mut self, value: &str, start: usize) -> Checked<()> {
        let mut at = 0;
        let before = self.total_bytes;
        while let Some(skipped) = memchr::memchr2(b'&', b'<', &value.as_bytes()[at..]) {
            at += skipped;
            if value[at..].starts_with('<') {
                return fail(at, "`<` is not allowed in an attribute's value; write `&lt;`");
            }
            let (fragment, end) = reference_at(value, at);
            self.stand_at(start + at);
            let checked = match fragment {
                Fragment::Entity(name) => self.resolve(name, true).map(drop),
                Fragment::Flawed(_, flaw) => self.tolerance.admit_reference(flaw, &value[at..end]),
                _ => Ok(()),
            };
            checked.map_err(|fault| fault.moved(at))?;
            at = end;
        }
        self.check_value_len(value, before)
    }

    /// Refuses a value that could not be decoded. `before` is [`Self::total_bytes`] before it.
    pub fn check_value_len(&self, value: &str, before: u64) -> Checked<()> {
        if value.len() as u64 + (self.total_bytes - before) > super::MAX_VALUE as u64 {
            return Err(too_long("value").into());
        }
        Ok(())
    }

    /// The one warning about all references that were kept as written.
    pub fn warning(&self) -> Option<String> {
        let names: Vec<String> =
            self.unresolved.iter().take(NAMES_IN_WARNING).map(|name| format!("&{name};")).collect();
        let mut list = names.join(" ");
        if self.unresolved.len() > names.len() {
            list += &format!(" and {} more", self.unresolved.len() - names.len());
        }
        let cause = "kept as written, because nothing outside the document is opened";
        (!names.is_empty()).then(|| format!("{cause}: {list}"))
    }
}
