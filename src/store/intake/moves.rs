//! Moving the values of a stretch of nodes from a reader's columns to the volume's.
//!
//! Mostly a column's values move all at once. They are *sorted out* one by one where a key divides a column, where
//! several names share one, and where an indentation is unusual.

use super::keys::{Keys, family};
use super::sample::{LEAST_SAMPLE, Sample};
use super::{Meaning, OpenPiece};
use crate::Result;
use crate::store::writer::ColumnWriter;
use crate::support::id::HashMap;
use crate::tree::LabelId;
use crate::xml::{
    ColumnId, END_OF_VALUE, FieldSource, Interner, Labels, PieceNode, Role, StringId, push_value,
    values_len,
};
use wide::u8x16;

/// A buffer keeps at most so much room from one stretch to the next.
const KEPT_ROOM: usize = 16 << 10;

/// Consecutive nodes of a piece.
pub(super) struct Nodes<'n> {
    pub of_reader: &'n [PieceNode],
    /// Their labels in the volume and their depths. A node that has a key gets another label here.
    pub translated: &'n mut [(LabelId, u32)],
    /// The reader's labels that they have.
    pub met: &'n [LabelId],
    /// Whether some are unusual indentations. The reader has no column for those, and the volume has.
    pub has_stored_indents: bool,
}

#[derive(Default)]
pub(super) struct Mover {
    /// A tree that will not be saved gets no keys.
    keys: Option<Keys>,
    /// The label of the last node, whose key its text has too.
    last_label: LabelId,
    /// By the volume's column, the values that have been sorted out, and their number.
    sorted_out: Vec<(Vec<u8>, u32)>,
}

/// A value with all that follows it in its column, so that a short one can be read as one vector.
#[derive(Clone, Copy)]
struct Value<'v> {
    rest: &'v [u8],
    len: usize,
}

impl<'v> Value<'v> {
    /// The one that begins at `at`, which is moved past its end.
    #[inline(always)]
    fn next(values: &'v [u8], at: &mut usize) -> Self {
        let rest = &values[*at..];
        let ends =
            |&bytes| u8x16::from_array(bytes).simd_eq(u8x16::splat(END_OF_VALUE)).to_bitmask();
        let len = match rest.first_chunk().map_or(0, ends) {
            0 => memchr::memchr(END_OF_VALUE, rest).expect("each value is ended"),
            ends => ends.trailing_zeros() as usize,
        };
        *at += len + 1;
        Self { rest, len }
    }

    fn bytes(self) -> &'v [u8] {
        &self.rest[..self.len]
    }
}

impl OpenPiece {
    /// The values of the first elements of one name.
    fn sample(&self, nodes: &Nodes, element: StringId, labels: &Labels) -> Sample<'_> {
        let mut sample = Sample::default();
        let mut taken = HashMap::default();
        let all = nodes.of_reader.iter().zip(&*nodes.translated);
        for (node, &(label, _)) in all.filter(|(_, (id, _))| family(labels.get(*id)) == element) {
            if labels.get(label).role == Role::Element {
                if sample.is_full() {
                    break;
                }
                sample.elements += 1;
            }
            let mut fields = labels.stored_fields(label);
            for column in self.translation.columns(node.label).iter().map(|column| column.index()) {
                let at = taken.entry(column).or_insert(self.taken[column]);
                let value = Value::next(&self.piece.values[column], at).bytes();
                match fields.next() {
                    Some(field) if field.source == FieldSource::Gap => {}
                    Some(field) => sample.add(field.name.written, field.source, value),
                    None if sample.elements == 0 => {}
                    None => sample.add(StringId::default(), FieldSource::Gap, value),
                }
            }
        }
        sample
    }

    /// Samples each element name that has enough nodes with attributes among these for the first time.
    fn choose_keys(&self, nodes: &Nodes, keys: &mut Keys, labels: &Labels) {
        let mut counts: Vec<(StringId, u32)> = Vec::new();
        for &label in nodes.met {
            if let Meaning::Element(columns) = &self.translation.meanings[label.index()]
                && !columns.is_empty()
            {
                let name = labels.get(self.translation.of(label)).name.written;
                counts.push((name, self.translation.entries[label.index()].count));
            }
        }
        counts.sort_unstable();
        for same in counts.chunk_by(|a, b| a.0 == b.0) {
            let (name, _) = same[0];
            let count: u32 = same.iter().map(|&(_, count)| count).sum();
            if count as usize >= LEAST_SAMPLE && !keys.is_sampled(name) {
                keys.choose(name, &self.sample(nodes, name, labels));
            }
        }
    }
}

impl Mover {
    pub fn new(has_keys: bool) -> Self {
        Self { keys: has_keys.then(Keys::default), ..Self::default() }
    }

    pub fn move_values(
        &mut self,
        open: &mut OpenPiece,
        mut nodes: Nodes,
        interner: &mut Interner,
        columns: &mut ColumnWriter,
    ) -> Result<()> {
        if let Some(keys) = &mut self.keys {
            open.choose_keys(&nodes, keys, &interner.labels);
        }
        // The volume's column, the reader's, and how many values go from that to this.
        let mut moves = Vec::new();
        let mut sorts_out = false;
        let translation = &mut open.translation;
        for &label in nodes.met {
            let count = std::mem::take(&mut translation.entries[label.index()].count);
            let from = translation.columns(label);
            let translated = translation.of(label);
            let is_concerned = |keys: &mut Keys| keys.concerns(translated, &interner.labels);
            let is_keyed = !from.is_empty() && self.keys.as_mut().is_some_and(is_concerned);
            if !is_keyed {
                let pairs = columns.layout.columns(translated).iter().zip(from);
                moves.extend(pairs.map(|(&to, &from)| (to, from, count)));
            }
            let is_indent = matches!(translation.meanings[label.index()], Meaning::Indent(..));
            let is_sorted_out = is_keyed || (is_indent && nodes.has_stored_indents);
            translation.entries[label.index()].is_sorted_out = is_sorted_out;
            sorts_out |= is_sorted_out;
        }
        moves.sort_unstable();
        // Where names share a column, their values take turns in it.
        let takes_turns = (sorts_out && columns.layout.is_full())
            || moves.windows(2).any(|pair| pair[0].0 == pair[1].0 && pair[0].1 != pair[1].1);
        if takes_turns {
            moves.clear();
            for &label in nodes.met {
                let has_values = !translation.columns(label).is_empty();
                translation.entries[label.index()].is_sorted_out |= has_values;
            }
        }
        if sorts_out || takes_turns {
            self.sort_out(open, &mut nodes, interner, columns)?;
        }
        for same in moves.chunk_by(|a, b| a.0 == b.0) {
            let (to, from, _) = same[0];
            let count = same.iter().map(|&(.., count)| count).sum();
            let rest = &open.piece.values[from.index()][open.taken[from.index()]..];
            let len = values_len(rest, count as usize);
            open.taken[from.index()] += len;
            columns.add_values(to, &rest[..len], count)?;
        }
        self.last_label = nodes.translated.last().map_or(self.last_label, |&(label, _)| label);
        Ok(())
    }

    fn sort_out(
        &mut self,
        open: &mut OpenPiece,
        nodes: &mut Nodes,
        interner: &mut Interner,
        columns: &mut ColumnWriter,
    ) -> Result<()> {
        let OpenPiece { piece, translation, taken, .. } = open;
        let mut next =
            |from: ColumnId| Value::next(&piece.values[from.index()], &mut taken[from.index()]);
        let mut filled = Vec::new();
        let mut before = self.last_label;
        self.sorted_out.resize_with(columns.layout.len(), Default::default);
        for (node, (label, _)) in nodes.of_reader.iter().zip(&mut *nodes.translated) {
            if !translation.entries[node.label.index()].is_sorted_out {
                before = *label;
                continue;
            }
            let meaning = &translation.meanings[node.label.index()];
            let from = translation.columns(node.label);
            // The slot of the key, and its value unless that is in the label now.
            let mut key = None;
            if let Some(keys) = &mut self.keys {
                if let Some(slot) = keys.slot(*label) {
                    let value = next(from[slot]);
                    let keyed = keys.element(*label, value.bytes(), interner, &columns.layout)?;
                    key = Some((slot, (keyed == *label).then_some(value)));
                    *label = keyed;
                } else {
                    *label = keys.leaf(*label, before, interner, &columns.layout)?;
                }
            }
            before = *label;
            if label.index() >= columns.layout.slots.len() {
                columns.know(&interner.labels);
                self.sorted_out.resize_with(columns.layout.len(), Default::default);
            }
            let mut add = |to: ColumnId, value: Value| {
                let (text, count) = &mut self.sorted_out[to.index()];
                if *count == 0 {
                    filled.push(to);
                }
                push_value(text, value.rest, 0..value.len);
                *count += 1;
            };
            let stored = columns.layout.columns(*label);
            if let (Meaning::Indent(text, _), &[to]) = (meaning, stored) {
                add(to, Value { rest: text.as_bytes(), len: text.len() });
            }
            let mut stored = stored.iter();
            for (slot, &column) in from.iter().enumerate() {
                let value = match key {
                    Some((key_slot, None)) if key_slot == slot => continue,
                    Some((key_slot, Some(value))) if key_slot == slot => value,
                    _ => next(column),
                };
                stored.next().into_iter().for_each(|&to| add(to, value));
            }
        }
        for to in filled {
            let (text, count) = &mut self.sorted_out[to.index()];
            columns.add_values(to, text, std::mem::take(count))?;
            text.clear();
            text.shrink_to(KEPT_ROOM);
        }
        Ok(())
    }
}
