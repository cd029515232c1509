//! From a node of a batch to the ordinal of its value, for a few columns.
//!
//! Counting the values of all columns takes several nanoseconds for each. For one column it is enough
//! to mark the nodes that have a value there, 64 at a time, and to count the marks before a node.

use crate::store::{ColumnId, PageValues, Values};
use crate::tree::{PAGE_NODES, Selection, Terminal};
use crate::xml::Labels;
use crate::{Error, Result};

const PAGE_WORDS: usize = PAGE_NODES as usize / 64;

/// The marks of 64 nodes, and the ordinal of the first of them.
#[derive(Clone, Copy)]
struct Word {
    marks: u64,
    first: u64,
}

impl Word {
    const UNCOUNTED: Self = Self { marks: 0, first: u64::MAX };
}

pub(crate) struct Ranks {
    column: ColumnId,
    owners: Selection,
    words: Vec<Word>,
}

impl Ranks {
    /// `None` if some node has two values in the column. Linear in the labels' fields.
    pub fn new(column: ColumnId, labels: &Labels, values: &Values) -> Option<Self> {
        let owns = |label| {
            let count = values.layout.columns(label).iter().filter(|&&id| id == column).count();
            (count <= 1).then_some(count == 1)
        };
        let owners = Selection::new(labels.ids().map(owns).collect::<Option<_>>()?);
        Some(Self { column, owners, words: Vec::new() })
    }

    /// Drops the counts, because another batch has been loaded.
    pub fn forget(&mut self) {
        self.words.clear();
    }

    /// `None` until the node's page has been counted.
    #[inline(always)]
    pub fn ordinal(&self, offset: usize) -> Option<u64> {
        let Word { marks, first } = *self.words.get(offset / 64)?;
        (first != Word::UNCOUNTED.first)
            .then(|| first + u64::from((marks & ((1 << (offset % 64)) - 1)).count_ones()))
    }

    /// Whether the node has a value in the column. Its page must have been counted.
    #[inline(always)]
    pub fn is_owner(&self, offset: usize) -> bool {
        self.words[offset / 64].marks >> (offset % 64) & 1 == 1
    }

    /// `nodes` begin the batch's page at `place`, which has the `stored` values.
    pub fn count(
        &mut self,
        place: usize,
        nodes: &[Terminal],
        is_whole: bool,
        stored: &PageValues,
    ) -> Result<()> {
        let stored = stored.ordinals(self.column);
        let start = place * PAGE_WORDS;
        let mut next = stored.start;
        self.words.resize(self.words.len().max(start + nodes.len().div_ceil(64)), Word::UNCOUNTED);
        for (word, block) in self.words[start..].iter_mut().zip(nodes.chunks(64)) {
            *word = Word { marks: self.owners.mask(block), first: next };
            next += u64::from(word.marks.count_ones());
        }
        match next == stored.end || (next < stored.end && !is_whole) {
            true => Ok(()),
            false => Err(Error::damaged("a page's nodes and values do not match")),
        }
    }
}
