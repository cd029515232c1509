//! Node tests, resolved against one document's labels and namespaces.

use super::Settings;
use super::names::{NameResolver, NameTest};
use super::scan::KeyTest;
use crate::document::Tree;
use crate::tree::{LabelId, Selection};
use crate::xml::{FieldId, FieldSource};
use crate::xpath::syntax::{NodeTest, TestId};
use crate::{NodeKind, Result};
use std::sync::OnceLock;

pub(in crate::xpath) struct Matcher {
    pub nodes: Selection,
    /// By field, whether it is an attribute that passes. The list is empty if no attribute can pass.
    fields: Vec<bool>,
    slots: OnceLock<Slots>,
    /// For an attribute whose value is tested.
    pub(super) key_test: OnceLock<Option<KeyTest>>,
}

/// By label, which of its fields pass.
pub(super) struct Slots {
    starts: Vec<u32>,
    slots: Vec<u32>,
}

impl Slots {
    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    pub fn of(&self, label: LabelId) -> &[u32] {
        &self.slots[self.starts[label.index()] as usize..self.starts[label.index() + 1] as usize]
    }
}

impl Matcher {
    /// The first call is linear in the labels' fields.
    pub(super) fn slots(&self, tree: &Tree) -> &Slots {
        self.slots.get_or_init(|| {
            let mut starts = vec![0];
            let mut slots = Vec::new();
            for label in tree.labels().ids() {
                let fields = (0..).zip(tree.field_ids(label));
                slots.extend(fields.filter_map(|(slot, &id)| self.has_field(id).then_some(slot)));
                starts.push(slots.len() as u32);
            }
            Slots { starts, slots }
        })
    }

    pub fn has_field(&self, field: FieldId) -> bool {
        self.fields.get(field.index()) == Some(&true)
    }
}

pub(in crate::xpath) struct Matchers(Vec<Matcher>);

impl std::ops::Index<TestId> for Matchers {
    type Output = Matcher;

    fn index(&self, test: TestId) -> &Matcher {
        &self.0[test.index()]
    }
}

impl Matchers {
    pub fn new<'a>(query: &'a Settings, tree: &'a Tree) -> Result<Self> {
        let labels = tree.labels();
        let names = NameResolver::new(query, tree);
        let matcher = |test: &'a NodeTest| {
            let by_label = |passes: &dyn Fn(LabelId) -> bool| labels.ids().map(passes).collect();
            let is = |id: LabelId, kind| labels.kind(id) == kind;
            let (nodes, attributes) = match test {
                NodeTest::Node => (by_label(&|_| true), Some(NameTest::Any)),
                NodeTest::Text => (by_label(&|id| is(id, NodeKind::Text)), None),
                NodeTest::Comment => (by_label(&|id| is(id, NodeKind::Comment)), None),
                NodeTest::Pi(target) => {
                    let is_named = |id| target.is_none() || target.as_deref() == labels.name(id);
                    (by_label(&|id| is(id, NodeKind::ProcessingInstruction) && is_named(id)), None)
                }
                NodeTest::Name { prefix, local, of_attribute, offset } => {
                    let test = names.test(prefix.as_deref(), local.as_deref(), *offset)?;
                    let nodes = by_label(&|id| {
                        is(id, NodeKind::Element) && test.accepts(labels, labels.get(id).name)
                    });
                    (nodes, of_attribute.then_some(test))
                }
            };
            let fields = attributes.map_or(Vec::new(), |test| {
                let all = labels.all_fields().iter();
                let is_seen = |source| match source {
                    FieldSource::Gap => false,
                    FieldSource::Spelled { .. } | FieldSource::Key(_) => true,
                    FieldSource::Default(_) => query.sees_defaults,
                };
                all.map(|field| is_seen(field.source) && test.accepts(labels, field.name)).collect()
            });
            Ok(Matcher {
                nodes: Selection::new(nodes),
                fields,
                slots: OnceLock::new(),
                key_test: OnceLock::new(),
            })
        };
        query.tests.iter().map(matcher).collect::<Result<_>>().map(Self)
    }
}
