//! From the labels and columns of a reader's pieces to those of a volume.
//!
//! A volume numbers its labels as their first nodes come, so nothing in it depends on which reader had a piece.

mod keys;
mod moves;
mod sample;

use super::indents::{Indents, MAX_LEVELS};
use super::writer::ColumnWriter;
use crate::Result;
use crate::support::id::{HashMap, HashSet};
use crate::tree::{Collector, LabelId};
use crate::xml::{
    ColumnId, Interner, Label, Labels, Piece, PieceNode, Role, ScopeId, StringId, Translator,
};
use moves::{Mover, Nodes};
use std::sync::{Arc, Weak};

/// The text of so many element names gets a column each. That of later ones shares one.
const TEXT_OWNERS: usize = 1024;
/// No node has the document node's label, so it can stand for a label that has not been translated.
const UNKNOWN: LabelId = LabelId(0);
/// An indentation has an entry for each depth at which it can be usual, and one for all greater depths.
const INDENT_ENTRIES: usize = MAX_LEVELS + 2;

/// A label of a reader. Its translation is the entry at `first`, or as many later as the node is deep.
#[derive(Clone, Copy)]
struct Entry {
    first: u32,
    /// This is 0 but for an indentation, whose translation depends on its depth.
    deepest: u32,
    /// How many nodes of the stretch at hand have it.
    count: u32,
    /// Whether the values of those nodes are moved one by one.
    is_sorted_out: bool,
}

impl Entry {
    fn place(&self, depth: u32) -> usize {
        (self.first + depth.min(self.deepest)) as usize
    }
}

enum Meaning {
    /// An indentation, and whether an end tag follows it.
    Indent(Box<str>, bool),
    /// The reader's column of each value.
    Element(Box<[ColumnId]>),
    Leaf(ColumnId),
}

/// What the labels of one reader's table are in the volume.
pub(super) struct Translation {
    table: Weak<()>,
    entries: Vec<Entry>,
    meanings: Vec<Meaning>,
    /// It begins with entries that stay unknown, which all indentations share that have never been usual.
    labels: Vec<LabelId>,
}

/// A piece that is being added.
pub(super) struct OpenPiece {
    pub piece: Piece,
    translation: Translation,
    /// The reader's number for the first label that is new in the piece.
    first_new: usize,
    /// By the reader's column, how many bytes of its values have been added.
    taken: Vec<usize>,
    /// The volume's scope for each of the new labels' that has been translated.
    scopes: HashMap<ScopeId, ScopeId>,
}

#[derive(Default)]
pub(super) struct Intake {
    pub interner: Interner,
    pub indents: Indents,
    owners: HashSet<StringId>,
    translations: Vec<Translation>,
    /// A buffer for the labels and depths of a stretch.
    translated: Vec<(LabelId, u32)>,
    mover: Mover,
}

impl Translation {
    fn new(table: &Arc<()>) -> Self {
        Self {
            table: Arc::downgrade(table),
            entries: vec![Entry { first: 0, deepest: 0, count: 0, is_sorted_out: false }],
            meanings: vec![Meaning::Element(Box::default())],
            labels: vec![UNKNOWN; INDENT_ENTRIES],
        }
    }

    fn take_new_labels(&mut self, piece: &mut Piece) {
        for (id, columns) in piece.new_labels.ids().skip(1).zip(piece.new_columns.drain(..)) {
            let Label { role, tail, .. } = *piece.new_labels.get(id);
            let mut entry = Entry {
                first: self.labels.len() as u32,
                deepest: 0,
                count: 0,
                is_sorted_out: false,
            };
            self.meanings.push(match role {
                Role::UsualIndent(before_end_tag) => {
                    entry.first = 0;
                    Meaning::Indent(piece.new_labels.string(tail).into(), before_end_tag > 0)
                }
                Role::Element => Meaning::Element(columns),
                _ => Meaning::Leaf(columns[0]),
            });
            self.entries.push(entry);
            self.labels.push(UNKNOWN);
        }
    }

    fn columns(&self, label: LabelId) -> &[ColumnId] {
        match &self.meanings[label.index()] {
            Meaning::Indent(..) => &[],
            Meaning::Element(columns) => columns,
            Meaning::Leaf(column) => std::slice::from_ref(column),
        }
    }

    /// For a label that has values, and has been met.
    fn of(&self, label: LabelId) -> LabelId {
        self.labels[self.entries[label.index()].first as usize]
    }
}

impl Intake {
    pub fn new(has_keys: bool) -> Self {
        Self { mover: Mover::new(has_keys), ..Self::default() }
    }

    /// Unless it `has_values`, the volume gets only the piece's elements.
    pub fn open(&mut self, mut piece: Piece, has_values: bool) -> OpenPiece {
        self.translations.retain(|known| known.table.strong_count() > 0);
        let known = self
            .translations
            .iter()
            .position(|known| known.table.as_ptr() == Arc::as_ptr(&piece.table));
        let mut translation = known.map_or_else(
            || Translation::new(&piece.table),
            |place| self.translations.swap_remove(place),
        );
        let first_new = translation.entries.len();
        translation.take_new_labels(&mut piece);
        if !has_values {
            piece.nodes.retain(|node| {
                matches!(translation.meanings[node.label.index()], Meaning::Element(_))
            });
            piece.notes.clear();
        }
        OpenPiece {
            taken: vec![0; piece.values.len()],
            piece,
            translation,
            first_new,
            scopes: HashMap::default(),
        }
    }

    pub fn close(&mut self, open: OpenPiece) {
        self.translations.push(open.translation);
    }

    /// Adds some of the piece's nodes, which must fit into the page at hand.
    pub fn add(
        &mut self,
        open: &mut OpenPiece,
        nodes: &[PieceNode],
        tree: &mut Collector,
        columns: &mut ColumnWriter,
    ) -> Result<()> {
        let mut met = Vec::new();
        let mut translated = std::mem::take(&mut self.translated);
        translated.clear();
        let entries = &mut open.translation.entries[..];
        let labels = &open.translation.labels[..];
        let mut has_unknown = false;
        translated.extend(nodes.iter().map(|node| {
            let entry = &mut entries[node.label.index()];
            if entry.count == 0 {
                met.push(node.label);
            }
            entry.count += 1;
            let label = labels[entry.place(node.depth)];
            has_unknown |= label == UNKNOWN;
            (label, node.depth)
        }));
        let mut has_stored_indents = false;
        if has_unknown {
            for ((label, _), &node) in
                translated.iter_mut().zip(nodes).filter(|((label, _), _)| *label == UNKNOWN)
            {
                *label = self.translate(open, node, columns)?;
                has_stored_indents |= self.interner.labels.get(*label).role == Role::Indent;
            }
        }
        let stretch =
            Nodes { of_reader: nodes, translated: &mut translated, met: &met, has_stored_indents };
        self.mover.move_values(open, stretch, &mut self.interner, columns)?;
        tree.extend(&translated);
        self.translated = translated;
        columns.end_nodes(nodes.len() as u64)
    }

    /// Finds the label of a node that was not known when its stretch began. An indentation that is not
    /// usual stays unknown, and its text is moved with the other values.
    fn translate(
        &mut self,
        open: &mut OpenPiece,
        node: PieceNode,
        columns: &mut ColumnWriter,
    ) -> Result<LabelId> {
        let Translation { entries, meanings, labels, .. } = &mut open.translation;
        let entry = &mut entries[node.label.index()];
        if labels[entry.place(node.depth)] != UNKNOWN {
            return Ok(labels[entry.place(node.depth)]);
        }
        let label = match &meanings[node.label.index()] {
            Meaning::Indent(text, is_before_end_tag) => {
                let role = self.indents.learn(text, node.depth as usize, !is_before_end_tag);
                let label = self.interner.label(Label { role, ..Label::default() }, &[])?;
                if role == Role::Indent {
                    columns.know(&self.interner.labels);
                    return Ok(label);
                }
                if entry.deepest == 0 {
                    entry.first = labels.len() as u32;
                    entry.deepest = INDENT_ENTRIES as u32 - 1;
                    labels.extend([UNKNOWN; INDENT_ENTRIES]);
                }
                label
            }
            // A label is used in the piece that brings it, so an unknown one is among that piece's new ones.
            _ => self.copy_label(
                &open.piece.new_labels,
                LabelId::new(node.label.index() + 1 - open.first_new),
                &mut open.scopes,
                columns.has_values,
            )?,
        };
        columns.know(&self.interner.labels);
        labels[entry.place(node.depth)] = label;
        Ok(label)
    }

    fn copy_label(
        &mut self,
        labels: &Labels,
        id: LabelId,
        scopes: &mut HashMap<ScopeId, ScopeId>,
        has_values: bool,
    ) -> Result<LabelId> {
        let Label { role, name, owner, .. } = *labels.get(id);
        if role == Role::Element {
            let mut translator = Translator::knowing(labels, std::mem::take(scopes));
            let label = translator.element(id, has_values, &mut self.interner);
            *scopes = translator.scopes;
            return label;
        }
        let mut owner = self.interner.string(labels.string(owner))?;
        if self.owners.len() < TEXT_OWNERS && owner != StringId::default() {
            self.owners.insert(owner);
        } else if !self.owners.contains(&owner) {
            owner = StringId::default();
        }
        let name = self.interner.plain_name(labels.string(name.written))?;
        self.interner.label(Label { role, name, owner, ..Label::default() }, &[])
    }
}
