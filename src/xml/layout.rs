//! Which column each value goes to. It follows from the labels, so a file need not list it.

use super::{FieldSource, Labels, Note, Role, StringId, Syntax};
use crate::support::id::{HashMap, id};
use crate::tree::LabelId;

/// Past this many, the values of new names share a column for each syntax.
const NAMED_COLUMNS: usize = 4096;

id!(
    /// The values of one attribute of one element name, or the text of one element name, and so on.
    ColumnId
);

impl ColumnId {
    pub fn of_note(note: Note) -> Self {
        Self(note as u32)
    }
}

/// Columns that share a block lie in this order, which puts like values near each other.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ColumnName {
    syntax: Syntax,
    is_indent: bool,
    attribute: StringId,
    element: StringId,
    key: StringId,
}

impl ColumnName {
    fn unnamed(syntax: Syntax) -> Self {
        let none = StringId::default();
        Self { syntax, is_indent: false, attribute: none, element: none, key: none }
    }
}

/// The stored values of a label's nodes. A key is not among them, so after one their places are not the fields' slots.
#[derive(Clone, Copy)]
pub(crate) struct Slots {
    pub count: u32,
    start: u32,
}

#[derive(Default)]
pub(crate) struct Layout {
    pub slots: Vec<Slots>,
    pub most_slots: u32,
    slot_columns: Vec<ColumnId>,
    pub names: Vec<ColumnName>,
    ids: HashMap<ColumnName, ColumnId>,
    /// For a member of an archive, which column of the file each of its own is.
    in_file: Vec<ColumnId>,
    /// Whether names never share a column, however many there are.
    is_unshared: bool,
}

impl Layout {
    pub fn new(labels: &Labels) -> Self {
        let names = vec![ColumnName::unnamed(Syntax::Verbatim); Note::ALL.len()];
        let mut layout = Self { names, ..Self::default() };
        layout.extend(labels);
        layout
    }

    /// For a reader, whose columns must be divided at least as finely as those of any file.
    pub(super) fn unshared(labels: &Labels) -> Self {
        Self { is_unshared: true, ..Self::new(labels) }
    }

    /// Takes in the labels that are new since the last call.
    pub fn extend(&mut self, labels: &Labels) {
        for id in (self.slots.len()..labels.len()).map(LabelId::new) {
            let label = labels.get(id);
            let start = self.slot_columns.len();
            match label.role {
                Role::Document | Role::UsualIndent(_) => {}
                Role::Text => self.add_slot(ColumnName {
                    element: label.owner,
                    key: label.key,
                    ..ColumnName::unnamed(Syntax::Text)
                }),
                Role::Indent => self
                    .add_slot(ColumnName { is_indent: true, ..ColumnName::unnamed(Syntax::Text) }),
                Role::Comment => self.add_slot(ColumnName::unnamed(Syntax::Comment)),
                Role::Pi => self.add_slot(ColumnName::unnamed(Syntax::Pi)),
                Role::Element => labels.stored_fields(id).for_each(|field| {
                    let syntax = match field.source {
                        FieldSource::Spelled { tokenized } => Syntax::of_attribute(tokenized),
                        _ => Syntax::Verbatim,
                    };
                    let attribute = field.name.written;
                    let element = label.name.written;
                    self.add_slot(ColumnName {
                        attribute,
                        element,
                        key: label.key,
                        ..ColumnName::unnamed(syntax)
                    })
                }),
            }
            let count = (self.slot_columns.len() - start) as u32;
            self.most_slots = self.most_slots.max(count);
            self.slots.push(Slots { count, start: start as u32 });
        }
    }

    /// The layout of just these labels, which are numbered anew, as their columns are.
    pub fn of_member(&self, labels: &[LabelId]) -> Self {
        let mut in_file: Vec<ColumnId> = Note::ALL.map(ColumnId::of_note).into();
        let mut slots = Vec::new();
        let mut slot_columns = Vec::new();
        let mut new_ids = HashMap::default();
        for &label in labels {
            slots.push(Slots { start: slot_columns.len() as u32, ..self.slots[label.index()] });
            for &column in self.columns(label) {
                slot_columns.push(*new_ids.entry(column).or_insert_with(|| {
                    in_file.push(column);
                    ColumnId::new(in_file.len() - 1)
                }));
            }
        }
        let names = in_file.iter().map(|column| self.names[column.index()]).collect();
        Self { slots, most_slots: self.most_slots, slot_columns, names, in_file, ..Self::default() }
    }

    #[inline]
    pub fn in_file(&self, column: ColumnId) -> ColumnId {
        self.in_file.get(column.index()).copied().unwrap_or(column)
    }

    fn add_slot(&mut self, mut name: ColumnName) {
        if self.is_full() && !self.ids.contains_key(&name) {
            name = ColumnName::unnamed(name.syntax);
        }
        self.slot_columns.push(*self.ids.entry(name).or_insert_with(|| {
            self.names.push(name);
            ColumnId::new(self.names.len() - 1)
        }));
    }

    /// Whether new names share columns.
    pub fn is_full(&self) -> bool {
        self.names.len() >= NAMED_COLUMNS && !self.is_unshared
    }

    /// How many columns there are.
    #[inline]
    pub fn len(&self) -> usize {
        self.names.len()
    }

    /// The column of each value that a node with this label has.
    #[inline]
    pub fn columns(&self, label: LabelId) -> &[ColumnId] {
        let Slots { start, count } = self.slots[label.index()];
        &self.slot_columns[start as usize..][..count as usize]
    }

    #[inline]
    pub fn syntax(&self, column: ColumnId) -> Syntax {
        self.names[column.index()].syntax
    }
}
