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
    ColumnId, END_OF_VALUE, FieldSource, Interner, Labels, PieceNode, Role, StringId, values_len,
};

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

/// The value that begins at `at`, with its end. `at` is moved past it.
#[inline]
fn next_value<'v>(values: &'v [u8], at: &mut usize) -> &'v [u8] {
    let rest = &values[*at..];
    // Most values are too short to pay for a call.
    let near = rest.iter().take(16).position(|&byte| byte == END_OF_VALUE);
    let len = near.or_else(|| memchr::memchr(END_OF_VALUE, rest)).expect("each value is ended") + 1;
    *at += len;
    &rest[..len]
}

fn without_end(value: &[u8]) -> &[u8] {
    &value[..value.len() - 1]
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
                let value = without_end(next_value(&self.piece.values[column], at));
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
            |from: ColumnId| next_value(&piece.values[from.index()], &mut taken[from.index()]);
        let mut filled = Vec::new();
        let mut before = self.last_label;
        self.sorted_out.resize_with(columns.layout.len(), Default::default);
        for (node, (label, _)) in nodes.of_reader.iter().zip(&mut *nodes.translated) {
            if !translation.entries[node.label.index()].is_sorted_out {
                before = *label;
                continue;
            }
            let from = translation.columns(node.label);
            // The slot of the key, and its value unless that is in the label now.
            let mut key = None;
            if let Some(keys) = &mut self.keys {
                if let Some(slot) = keys.slot(*label) {
                    let value = next(from[slot]);
                    let keyed =
                        keys.element(*label, without_end(value), interner, &columns.layout)?;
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
            let values = from.iter().enumerate().filter_map(|(slot, &column)| match key {
                Some((key_slot, value)) if key_slot == slot => value,
                _ => Some(next(column)),
            });
            let mut add = |to: ColumnId, parts: [&[u8]; 2]| {
                let (text, count) = &mut self.sorted_out[to.index()];
                if *count == 0 {
                    filled.push(to);
                }
                parts
                    .iter()
                    .filter(|part| !part.is_empty())
                    .for_each(|part| text.extend_from_slice(part));
                *count += 1;
            };
            match (&translation.meanings[node.label.index()], columns.layout.columns(*label)) {
                (Meaning::Indent(text, _), &[to]) => add(to, [text.as_bytes(), &[END_OF_VALUE]]),
                (_, all) => values.zip(all).for_each(|(value, &to)| add(to, [value, &[]])),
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
