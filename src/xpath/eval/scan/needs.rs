//! What some column must hold for a filter to be true, so that a batch can be passed over unread.

use super::verdicts::Verdicts;
use crate::document::{Content, Tree};
use crate::store::{ColumnId, Values};
use crate::tree::{LabelId, SegmentId, Selection};
use crate::xml::FieldValue;
use crate::xpath::eval::Evaluator;
use crate::xpath::plan::{Filter, Stage, Tested};
use crate::xpath::syntax::{Axis, TestId};
use crate::{NodeKind, Result};
use std::ops::Range;

/// With more columns, looking at them all costs more than reading the batch.
const MOST_COLUMNS: usize = 32;

pub(super) enum Need<'a> {
    /// With an empty list, the need is always met.
    All(Vec<Need<'a>>),
    Any(Vec<Need<'a>>),
    /// A value that passes the test, in one of these columns.
    Passing(&'a Tested, Vec<ColumnId>),
}

impl<'a> Need<'a> {
    /// The need of the nodes of a segment that a stage selects.
    pub fn of_stage(stage: &'a Stage, segment: SegmentId, evaluator: &Evaluator) -> Result<Self> {
        let tree = evaluator.tree;
        // A short document has no batch to pass over, and an old file's values would have to be converted.
        let pays =
            tree.batches.count() > 2 && !stage.filters.is_empty() && !tree.is_of_old_format();
        let is_of_nodes = matches!(stage.axis, Axis::Child | Axis::Descendant);
        Ok(match if pays && is_of_nodes { tree.values()? } else { None } {
            Some(values) => {
                let columns = Columns { evaluator, values, segment };
                Self::all(
                    stage
                        .filters
                        .iter()
                        .map(|filter| Self::of(filter, evaluator.candidates(stage), &columns)),
                )
            }
            None => Self::All(Vec::new()),
        })
    }

    fn all(needs: impl Iterator<Item = Self>) -> Self {
        Self::All(needs.filter(|need| !need.is_always_met()).collect())
    }

    fn is_always_met(&self) -> bool {
        matches!(self, Self::All(needs) if needs.is_empty())
    }

    /// The need of a filter on the nodes whose labels are in `owner`.
    fn of<'c>(filter: &'a Filter, owner: &'c Selection, columns: &Columns<'c, '_>) -> Self {
        let of = |part| Self::of(part, owner, columns);
        let (stages, tested) = match filter {
            Filter::All(parts) => return Self::all(parts.iter().map(of)),
            Filter::Any(parts) => {
                let needs: Vec<Self> = parts.iter().map(of).collect();
                let is_always_met = needs.iter().any(Self::is_always_met);
                return if is_always_met { Self::All(Vec::new()) } else { Self::Any(needs) };
            }
            Filter::Finds(stages, tested) => (stages, tested.as_ref()),
            Filter::First(stages, tested) if !tested.test.holds("") => (stages, Some(tested)),
            _ => return Self::All(Vec::new()),
        };
        let mut needs = Vec::new();
        let mut owner = owner;
        let mut attribute = None;
        for stage @ Stage { axis, test, filters } in stages {
            match axis {
                Axis::Itself => {}
                Axis::DescendantOrSelf if attribute.is_some() => {}
                Axis::Attribute => attribute = Some(*test),
                _ => owner = columns.evaluator.candidates(stage),
            }
            let inner = filters.iter().filter(|_| attribute.is_none());
            needs.extend(inner.map(|filter| Self::of(filter, owner, columns)));
        }
        let hit = |tested| Some(Self::Passing(tested, columns.of(tested, owner, attribute)?));
        Self::all(needs.into_iter().chain(tested.and_then(hit)))
    }

    /// Whether the filter can be true for a node whose subtree lies among these, of one batch.
    pub fn is_met(&self, nodes: &Range<u64>, verdicts: &mut Verdicts, tree: &Tree) -> Result<bool> {
        let (needs, decisive) = match self {
            Self::All(needs) => (needs, false),
            Self::Any(needs) => (needs, true),
            Self::Passing(tested, columns) => {
                let Some(values) = tree.values()? else { return Ok(true) };
                let mut judge = verdicts.judge(tested, values);
                let stored = values.of_pages(nodes.clone())?;
                let mut found =
                    columns.iter().map(|&column| judge.any(column, stored.ordinals(column)));
                return found.find(|found| !matches!(found, Ok(false))).unwrap_or(Ok(false));
            }
        };
        for need in needs {
            if need.is_met(nodes, verdicts, tree)? == decisive {
                return Ok(decisive);
            }
        }
        Ok(!decisive)
    }
}

/// Finds the columns that a test must look at in one segment.
struct Columns<'c, 'a> {
    evaluator: &'c Evaluator<'a>,
    values: &'c Values,
    segment: SegmentId,
}

impl Columns<'_, '_> {
    /// Those of all values of the `owner`s, or of their `attribute`, for which the test can hold.
    /// `None` if it may hold for a value that is in no column.
    fn of(
        &self,
        tested: &Tested,
        owners: &Selection,
        attribute: Option<TestId>,
    ) -> Option<Vec<ColumnId>> {
        let evaluator = self.evaluator;
        let tree = evaluator.tree;
        let layout = &self.values.layout;
        let mut columns = Vec::new();
        let mut add = |label: LabelId, slot: usize| {
            let column = layout.columns(label).get(slot)?;
            columns.extend((!columns.contains(column)).then_some(column));
            (columns.len() <= MOST_COLUMNS).then_some(())
        };
        for label in tree.labels().ids().filter(|&label| owners.has(label)) {
            if let Some(attribute) = attribute {
                let fields = tree.labels().field_ids(label).iter().enumerate();
                fields
                    .filter(|(_, field)| evaluator.matchers[attribute].has_field(**field))
                    .try_for_each(|(slot, _)| match tree.labels().field_value(label, slot) {
                        FieldValue::Stored(place) => add(label, place),
                        FieldValue::InLabel(value) => {
                            (!tested.test.holds(tree.labels().string(value))).then_some(())
                        }
                    })?;
                continue;
            }
            match (tree.labels().kind(label), tree.contents(self.segment)[label.index()]) {
                (NodeKind::Element, _) if tested.test.holds("") => return None,
                (NodeKind::Element, Content::Nothing) => {}
                (NodeKind::Element, Content::Text(text)) => add(text, 0)?,
                (NodeKind::Element | NodeKind::Document, _) => return None,
                _ => add(label, 0)?,
            }
        }
        Some(columns)
    }
}
