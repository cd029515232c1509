//! `field[@name = "id"]` where the attribute is a key, and so part of the label.
//!
//! The test is then decided once for each label, and the nodes whose labels fail it are never candidates.

use super::verdicts::Verdict;
use crate::tree::{LabelId, Selection};
use crate::xml::{FieldId, FieldSource, FieldValue};
use crate::xpath::eval::Evaluator;
use crate::xpath::plan::{Filter, Stage, TestNumber, Tested};
use crate::xpath::syntax::{Axis, TestId};
use std::sync::OnceLock;

/// What the labels say of a test of an attribute.
pub(in crate::xpath::eval) struct KeyTest {
    tested: TestNumber,
    /// By label. It is unknown where a stored value must be read.
    pub(super) verdicts: Vec<Verdict>,
    /// The node test of the step that the test filters, and those of its labels that may pass.
    candidates: OnceLock<(TestId, Selection)>,
}

impl Filter {
    /// The node test of the attribute and the test of its value, if it is one such as `[@name = "id"]`.
    pub(super) fn of_attribute(&self) -> Option<(TestId, &Tested)> {
        let Self::Finds(stages, Some(tested)) = self else { return None };
        let [Stage { axis: Axis::Attribute, test, filters }] = &stages[..] else { return None };
        filters.is_empty().then_some((*test, tested))
    }
}

impl Evaluator<'_> {
    /// It is `None` unless some label has the attribute as its key. The first call is linear in the labels' fields.
    pub(super) fn key_test(&self, attribute: TestId, tested: &Tested) -> Option<&KeyTest> {
        let matcher = &self.matchers[attribute];
        let labels = self.tree.labels();
        let verdict = |label: LabelId| {
            let mut verdict = Verdict::No;
            for &slot in matcher.slots(self.tree).of(label) {
                match labels.field_value(label, slot as usize) {
                    FieldValue::Stored(_) => verdict = Verdict::Unknown,
                    FieldValue::InLabel(value) if tested.test.holds(labels.string(value)) => {
                        return Verdict::Yes;
                    }
                    FieldValue::InLabel(_) => {}
                }
            }
            verdict
        };
        // Each predicate has node tests of its own, so an attribute's is seldom asked about a second test of a value.
        let found = matcher.key_test.get_or_init(|| {
            let mut fields = labels.all_fields().iter().enumerate();
            let is_key = fields.any(|(id, field)| {
                matches!(field.source, FieldSource::Key(_)) && matcher.has_field(FieldId::new(id))
            });
            let verdicts = is_key.then(|| labels.ids().map(verdict).collect())?;
            Some(KeyTest { tested: tested.number, verdicts, candidates: OnceLock::new() })
        });
        found.as_ref().filter(|found| found.tested == tested.number)
    }

    /// The labels that pass a stage's node test, without those whose keys fail its first filter.
    pub(super) fn candidates(&self, stage: &Stage) -> &Selection {
        let all = &self.matchers[stage.test].nodes;
        let of_attribute = stage.filters.first().and_then(Filter::of_attribute);
        let Some(key) =
            of_attribute.and_then(|(attribute, tested)| self.key_test(attribute, tested))
        else {
            return all;
        };
        let (test, narrowed) = key.candidates.get_or_init(|| {
            let may_pass =
                |label: LabelId| all.has(label) && key.verdicts[label.index()] != Verdict::No;
            (stage.test, Selection::new(self.tree.labels().ids().map(may_pass).collect()))
        });
        if *test == stage.test { narrowed } else { all }
    }
}
