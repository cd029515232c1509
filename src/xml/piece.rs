//! A *piece* is some consecutive nodes with their values, as the reader makes them.
//!
//! Each reader numbers labels and columns in a table of its own, so that several can work at once. A piece
//! carries the labels that are new in it, and whoever takes the pieces in order translates those.

use super::labels::{END_OF_VALUE, Interner, Label, Labels, Role, StringId};
use super::layout::{ColumnId, Layout};
use super::notes::Note;
use crate::Result;
use crate::support::id::{HashMap, heap_bytes};
use crate::tree::LabelId;
use std::sync::Arc;

/// Takes a document's pieces in order.
pub(crate) type TakePiece<'a> = &'a mut dyn FnMut(Piece) -> Result<()>;

#[derive(Clone, Copy)]
pub(crate) struct PieceNode {
    pub label: LabelId,
    /// The document node's children have depth 1.
    pub depth: u32,
}

pub(crate) struct Piece {
    /// All pieces whose labels are of one table have the same.
    pub table: Arc<()>,
    /// The document node's label, and then those that no earlier piece of the table has had.
    ///
    /// Every indentation is a label here, with its text as its tail. Its role is `UsualIndent(1)` before an
    /// end tag, and `UsualIndent(0)` otherwise.
    pub new_labels: Labels,
    /// The columns of each of those new labels.
    pub new_columns: Vec<Box<[ColumnId]>>,
    pub nodes: Vec<PieceNode>,
    /// By column, the values as spelled, each ended by [`END_OF_VALUE`].
    pub values: Vec<Vec<u8>>,
    pub notes: Vec<(Note, String)>,
}

impl Piece {
    pub fn heap_bytes(&self) -> usize {
        let values: usize = self.values.iter().map(heap_bytes).sum();
        let notes: usize = self.notes.iter().map(|(_, note)| note.len()).sum();
        values
            + notes
            + heap_bytes(&self.nodes)
            + heap_bytes(&self.values)
            + self.new_labels.heap_bytes()
    }
}

/// How many values end in these bytes.
pub(crate) fn count_values(bytes: &[u8]) -> usize {
    // So few can be summed in a byte, many at a time.
    let count = |some: &[u8]| some.iter().map(|&byte| u8::from(byte == END_OF_VALUE)).sum::<u8>();
    bytes.chunks(128).map(|some| usize::from(count(some))).sum()
}

/// The length of the first so many values, of which there is at least one.
pub(crate) fn values_len(values: &[u8], mut count: usize) -> usize {
    let mut start = 0;
    for some in values.as_chunks::<128>().0 {
        match count.checked_sub(count_values(some)) {
            Some(left @ 1..) => count = left,
            _ => break,
        }
        start += some.len();
    }
    let last = memchr::memchr_iter(END_OF_VALUE, &values[start..]).nth(count - 1);
    start + last.expect("each node has its values") + 1
}

/// Whether a text is whitespace that begins with a line break.
pub(super) fn is_indent(text: &str) -> bool {
    text.starts_with(['\n', '\r']) && text.bytes().all(|byte| super::is_space(byte.into()))
}

/// Takes the nodes below the document node in document order.
pub(crate) struct PieceBuilder {
    pub interner: Interner,
    pub(super) layout: Layout,
    table: Arc<()>,
    /// So many labels have gone out with earlier pieces.
    given_labels: usize,
    pub(super) nodes: Vec<PieceNode>,
    pub(super) values: Vec<Vec<u8>>,
    /// The depth of the next node.
    pub(super) depth: u32,
    /// The name of the element that has just begun, which picks the column of a text that follows.
    pub(super) opened: Option<StringId>,
    /// An indentation's label depends on what follows it, so it waits here.
    indent: String,
    /// The labels of leaves by their role and one string: a text's owner, a target or an indentation.
    leaves: HashMap<(Role, StringId), LabelId>,
}

impl PieceBuilder {
    pub fn new() -> Self {
        let interner = Interner::default();
        Self {
            layout: Layout::unshared(&interner.labels),
            interner,
            table: Arc::default(),
            given_labels: 1,
            nodes: Vec::new(),
            values: Vec::new(),
            depth: 1,
            opened: None,
            indent: String::new(),
            leaves: HashMap::default(),
        }
    }

    /// A builder that goes on where this one is, with a new table. This one must have given all its nodes.
    pub(super) fn successor(&mut self) -> Result<Self> {
        let mut next =
            Self { depth: self.depth, indent: std::mem::take(&mut self.indent), ..Self::new() };
        let opened =
            self.opened.map(|name| next.interner.string(self.interner.labels.string(name)));
        next.opened = opened.transpose()?;
        Ok(next)
    }

    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn has_waiting_indent(&self) -> bool {
        !self.indent.is_empty()
    }

    #[cold]
    fn know_labels(&mut self) {
        self.layout.extend(&self.interner.labels);
        self.values.resize_with(self.layout.len(), Vec::new);
    }

    fn add<'v>(&mut self, label: LabelId, values: impl IntoIterator<Item = &'v [u8]>) {
        if label.index() >= self.layout.slots.len() {
            self.know_labels();
        }
        for (column, value) in self.layout.columns(label).iter().zip(values) {
            let text = &mut self.values[column.index()];
            text.extend_from_slice(value);
            text.push(END_OF_VALUE);
        }
        self.nodes.push(PieceNode { label, depth: self.depth });
        self.opened = None;
    }

    /// The label must be used in the piece at hand.
    pub(super) fn leaf_label(&mut self, role: Role, string: StringId) -> Result<LabelId> {
        if let Some(&known) = self.leaves.get(&(role, string)) {
            return Ok(known);
        }
        let mut label = Label { role, ..Label::default() };
        match role {
            Role::Text => label.owner = string,
            Role::UsualIndent(_) => label.tail = string,
            _ => label.name.written = string,
        }
        let label = self.interner.labels.push(label, &[])?;
        self.leaves.insert((role, string), label);
        self.know_labels();
        Ok(label)
    }

    /// Adds the indentation that waits, if any.
    pub(super) fn settle(&mut self, is_before_end_tag: bool) -> Result<()> {
        if self.has_waiting_indent() {
            let text = self.interner.string(&self.indent)?;
            let label = self.leaf_label(Role::UsualIndent(is_before_end_tag.into()), text)?;
            self.add(label, []);
            self.indent.clear();
        }
        Ok(())
    }

    /// `values` are those of the tag as spelled, each ended by [`END_OF_VALUE`].
    pub fn open(&mut self, label: LabelId, values: &str) -> Result<()> {
        self.settle(false)?;
        self.add(label, values.as_bytes().split(|&byte| byte == END_OF_VALUE));
        self.opened = Some(self.interner.labels.get(label).name.written);
        self.depth = self
            .depth
            .checked_add(1)
            .ok_or_else(|| crate::Error::limit("the document is too deep"))?;
        Ok(())
    }

    pub fn close(&mut self) -> Result<()> {
        self.settle(true)?;
        self.opened = None;
        self.depth -= 1;
        Ok(())
    }

    /// A text, a comment or a processing instruction with this `target`, as spelled.
    pub fn leaf(&mut self, role: Role, target: &str, value: &str) -> Result<()> {
        self.settle(false)?;
        let label = match role {
            Role::Text | Role::Indent if self.depth > 1 && is_indent(value) => {
                self.indent.push_str(value);
                return Ok(());
            }
            Role::Text | Role::Indent => {
                self.leaf_label(Role::Text, self.opened.unwrap_or_default())?
            }
            _ => {
                let target = self.interner.string(target)?;
                self.leaf_label(role, target)?
            }
        };
        self.add(label, [value.as_bytes()]);
        Ok(())
    }

    /// Gives what has been added since the last call.
    pub fn take(&mut self) -> Result<Piece> {
        self.know_labels();
        let labels = &self.interner.labels;
        let new = labels.ids().skip(self.given_labels);
        let new_labels = match self.given_labels {
            1 => labels.clone(),
            _ => labels
                .subset(&Vec::from_iter([LabelId::default()].into_iter().chain(new.clone())))?,
        };
        self.given_labels = labels.len();
        Ok(Piece {
            table: self.table.clone(),
            new_labels,
            new_columns: new.map(|label| self.layout.columns(label).into()).collect(),
            nodes: take_leaving_room(&mut self.nodes),
            values: self.values.iter_mut().map(take_leaving_room).collect(),
            notes: Vec::new(),
        })
    }
}

/// The next piece will most likely need as much as this one.
fn take_leaving_room<T>(items: &mut Vec<T>) -> Vec<T> {
    const MOST_BYTES: usize = 1 << 20;
    const FEWEST_ITEMS: usize = 1 << 10;
    let len = (items.len() + items.len() / 4).min(MOST_BYTES / size_of::<T>());
    std::mem::replace(items, Vec::with_capacity(if len < FEWEST_ITEMS { 0 } else { len }))
}
