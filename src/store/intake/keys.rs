//! Making an attribute's value part of the label, where it says what the element's other values mean.
//!
//! In `<field name="id">7</field>` and `<tag k="a" v="b"/>`, such a *key* has few values. With a label for each,
//! each gets columns of its own, in which the values are alike. A query that tests the key then tests a label.
//! A `sample` picks the attribute for each element name, and this file makes the labels.

use super::sample::Sample;
use crate::Result;
use crate::support::id::HashMap;
use crate::tree::LabelId;
use crate::xml::{Field, FieldSource, Interner, Label, Labels, Layout, Role, StringId, Syntax};

/// A volume makes at most so many labels of elements with keys, and so many from one label.
const MOST_KEYED_LABELS: usize = 1024;
const MOST_VARIANTS: usize = 256;
/// Keys make no columns beyond so many, which leaves room for the names that are still to come.
const MOST_COLUMNS: usize = 2048;
const MOST_KEY_BYTES: usize = 64;

/// Whether a value of such a field can be a key. It must read as it is spelled.
pub(super) fn can_be_key(value: &[u8], source: FieldSource) -> bool {
    let FieldSource::Spelled { tokenized } = source else { return false };
    let mut is_plain = (1..=MOST_KEY_BYTES).contains(&value.len());
    if is_plain {
        Syntax::of_attribute(tokenized).for_each_special(value, |_| is_plain = false);
    }
    is_plain
}

/// The label that one key makes of another.
struct Variant {
    key: Box<[u8]>,
    label: LabelId,
    /// The variant that came after this one the last time.
    successor: usize,
}

/// The variants of an element's label.
#[derive(Default)]
struct Variants {
    /// The slot of the attribute that holds the key.
    slot: usize,
    all: Vec<Variant>,
    by_key: HashMap<Box<[u8]>, usize>,
    last: usize,
}

#[derive(Default)]
pub(super) struct Keys {
    /// For each element name that has been sampled, the attribute that is its key, if any is.
    chosen: HashMap<StringId, Option<StringId>>,
    /// By label, if it has that attribute.
    variants: Vec<Option<Box<Variants>>>,
    keyed_labels: usize,
    /// By the label of an element with a key, that of its text once it has had one.
    texts: Vec<Option<LabelId>>,
}

/// The element name that picks the columns of a label's values.
pub(super) fn family(label: &Label) -> StringId {
    if label.role == Role::Element { label.name.written } else { label.owner }
}

impl Keys {
    pub fn is_sampled(&self, element: StringId) -> bool {
        self.chosen.contains_key(&element)
    }

    /// Picks the key of an element name, or none, for good.
    pub fn choose(&mut self, element: StringId, sample: &Sample) {
        self.chosen.insert(element, sample.best_key());
    }

    /// Whether the label's element name has a key. It must be asked before [`Self::slot`] is.
    pub fn concerns(&mut self, id: LabelId, labels: &Labels) -> bool {
        let Some(&Some(attribute)) = self.chosen.get(&family(labels.get(id))) else { return false };
        self.variants.resize_with(self.variants.len().max(id.index() + 1), || None);
        if self.variants[id.index()].is_none() {
            let slot = labels.stored_fields(id).position(|field| field.name.written == attribute);
            self.variants[id.index()] =
                slot.map(|slot| Variants { slot, ..Variants::default() }.into());
        }
        true
    }

    /// The slot of a label's attribute that holds a key.
    #[inline]
    pub fn slot(&self, label: LabelId) -> Option<usize> {
        Some(self.variants.get(label.index())?.as_ref()?.slot)
    }

    /// The label of an element that has this value at its [`Self::slot`]. It stays if that can be no key.
    #[inline(always)]
    pub fn element(
        &mut self,
        label: LabelId,
        key: &[u8],
        interner: &mut Interner,
        layout: &Layout,
    ) -> Result<LabelId> {
        let variants = self.variants[label.index()].as_mut().expect("it has a slot");
        // Records mostly have the same keys in the same order.
        let expected = variants.all.get(variants.last).map(|last| last.successor);
        let found = expected.filter(|&place| *variants.all[place].key == *key);
        let place = match found.or_else(|| variants.by_key.get(key).copied()) {
            Some(place) => place,
            None => {
                let field = interner.labels.field(interner.labels.field_ids(label)[variants.slot]);
                let has_room = variants.all.len() < MOST_VARIANTS
                    && self.keyed_labels < MOST_KEYED_LABELS
                    && layout.len() + layout.columns(label).len() < MOST_COLUMNS;
                if !has_room || !can_be_key(key, field.source) {
                    return Ok(label);
                }
                let label = with_key(label, variants.slot, key, interner)?;
                self.keyed_labels += 1;
                variants.by_key.insert(key.into(), variants.all.len());
                variants.all.push(Variant { key: key.into(), label, successor: 0 });
                variants.all.len() - 1
            }
        };
        variants.all[variants.last].successor = place;
        variants.last = place;
        Ok(variants.all[place].label)
    }

    /// The label of a leaf that follows a node with the label `before`. It changes if the leaf is the text of
    /// an element with a key.
    #[inline(always)]
    pub fn leaf(
        &mut self,
        leaf: LabelId,
        before: LabelId,
        interner: &mut Interner,
        layout: &Layout,
    ) -> Result<LabelId> {
        if interner.labels.get(leaf).owner == StringId::default() {
            return Ok(leaf);
        }
        if let Some(&Some(known)) = self.texts.get(before.index()) {
            return Ok(known);
        }
        let key = interner.labels.get(before).key;
        if key == StringId::default() || layout.len() >= MOST_COLUMNS {
            return Ok(leaf);
        }
        let keyed = interner.label(Label { key, ..*interner.labels.get(leaf) }, &[])?;
        self.texts.resize(self.texts.len().max(before.index() + 1), None);
        self.texts[before.index()] = Some(keyed);
        Ok(keyed)
    }
}

/// The label that has this key where another stores a value.
#[cold]
fn with_key(label: LabelId, slot: usize, key: &[u8], interner: &mut Interner) -> Result<LabelId> {
    let key = interner.string(&String::from_utf8_lossy(key))?;
    let mut fields: Vec<Field> = interner.labels.fields(label).copied().collect();
    fields[slot].source = FieldSource::Key(key);
    fields[slot + 1..].iter_mut().for_each(|field| field.follows_key = field.is_stored());
    let fields: Vec<_> = fields.into_iter().map(|field| interner.field(field)).collect();
    interner.label(Label { key, ..*interner.labels.get(label) }, &fields)
}
