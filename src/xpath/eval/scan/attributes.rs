//! `[@name = "x"]`, the commonest filter. It needs no list of the attributes, and where most candidates
//! have theirs in one column, no look at their labels either.

use super::keyed::KeyTest;
use super::verdicts::{Judge, Verdict};
use crate::Result;
use crate::document::{Batch, BatchItem};
use crate::store::{ColumnId, Values};
use crate::xml::FieldValue;
use crate::xpath::eval::matcher::Slots;

/// Fewer candidates than one in so many nodes are not worth the verdicts on all values between them.
const DENSE: usize = 64;

/// The first candidate's attribute and its column, if each value there is the only attribute that
/// passes the test on its element.
fn main_column(
    batch: &Batch,
    values: &Values,
    slots: &Slots,
    items: &[BatchItem],
) -> Option<((usize, usize), ColumnId)> {
    let labels = batch.tree.labels();
    if items.len() * DENSE < batch.asked.len() || items.len() < labels.len() || !items.is_sorted() {
        return None;
    }
    let stored = |label, slot: u32| match labels.field_value(label, slot as usize) {
        FieldValue::Stored(place) => Some((place, values.layout.columns(label)[place])),
        FieldValue::InLabel(_) => None,
    };
    let (first, column) = items.iter().find_map(|item| {
        let label = batch.terminals[item.offset()].label();
        let (place, column) = stored(label, *slots.of(label).first()?)?;
        Some(((item.offset(), place), column))
    })?;
    let agrees = |label| {
        !values.layout.columns(label).contains(&column)
            || matches!(*slots.of(label), [slot] if stored(label, slot).is_some_and(|(_, its)| its == column))
    };
    labels.ids().all(agrees).then_some((first, column))
}

/// What the main column says of each item.
fn by_column<'a>(
    batch: &mut Batch<'a>,
    judge: &mut Judge<'_, 'a>,
    values: &Values,
    slots: &Slots,
    items: &[BatchItem],
) -> Result<Option<Vec<Verdict>>> {
    let Some((first, column)) = main_column(batch, values, slots, items) else { return Ok(None) };
    let ordinals = batch.count_column(values, column, first, items[items.len() - 1].offset())?;
    let Some(ranks) = batch.ranks(column) else { return Ok(None) };
    let verdicts = judge.on_all(column, ordinals.clone())?;
    let verdict = |item: &BatchItem| match ranks.ordinal(item.offset()) {
        Some(ordinal) if ranks.is_owner(item.offset()) && item.slot().is_none() => {
            let place = ordinal.wrapping_sub(ordinals.start) as usize;
            verdicts.get(place).copied().unwrap_or(Verdict::Unknown)
        }
        _ => Verdict::Unknown,
    };
    Ok(Some(items.iter().map(verdict).collect()))
}

/// Whether each item has an attribute among `slots` whose value passes.
pub(super) fn have_passing<'a>(
    batch: &mut Batch<'a>,
    judge: &mut Judge<'_, 'a>,
    values: &Values,
    slots: &Slots,
    key_test: Option<&KeyTest>,
    items: &[BatchItem],
) -> Result<Vec<bool>> {
    let verdicts = match key_test {
        Some(key_test) => {
            let verdict = |item: &BatchItem| match item.slot() {
                None => key_test.verdicts[batch.terminals[item.offset()].label().index()],
                Some(_) => Verdict::No,
            };
            items.iter().map(verdict).collect()
        }
        None => by_column(batch, judge, values, slots, items)?
            .unwrap_or_else(|| vec![Verdict::Unknown; items.len()]),
    };
    let mut results: Vec<bool> = verdicts.iter().map(|&verdict| verdict == Verdict::Yes).collect();
    for (place, item) in items.iter().enumerate() {
        if verdicts[place] == Verdict::Unknown && item.slot().is_none() {
            for &slot in slots.of(batch.terminals[item.offset()].label()) {
                results[place] |= judge.passes(batch, BatchItem::attribute(item.offset(), slot))?;
            }
        }
    }
    Ok(results)
}
