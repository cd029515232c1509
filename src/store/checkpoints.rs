//! From a node to the places of its values in their columns, which are their *ordinals*.

use crate::support::bits::for_each_where;
use crate::support::id::heap_bytes;
use crate::support::wire::{Bytes, Lists, put_len, put_number};
use crate::tree::{PAGE_NODES, Terminal};
use crate::xml::{ColumnId, Layout};
use crate::{Error, Result};
use std::ops::Range;

/// With at most this many values a node, a page's ordinals take little memory whatever a file claims.
const MOST_UNCHECKED_SLOTS: u32 = 256;

/// A page that has values in some column, and the ordinal that follows them.
#[derive(Clone, Copy)]
struct Checkpoint {
    page: u64,
    end: u64,
}

#[derive(Clone, Default)]
struct Column {
    /// The ordinal of its first value.
    start: u64,
    checkpoints: Vec<Checkpoint>,
}

impl Column {
    fn ordinal_at(&self, page: u64) -> u64 {
        let earlier = self.checkpoints.partition_point(|checkpoint| checkpoint.page < page);
        self.checkpoints[..earlier].last().map_or(self.start, |checkpoint| checkpoint.end)
    }
}

/// How many values each column has in each page of a segment.
#[derive(Default)]
pub(crate) struct Checkpoints(Vec<Column>);

impl Checkpoints {
    /// Counts some values. Pages must not go back, and a column's ordinals must follow each other.
    pub fn add(&mut self, column: ColumnId, page: u64, ordinals: Range<u64>) {
        if column.index() >= self.0.len() {
            self.0.resize(column.index() + 1, Column::default());
        }
        let Column { start, checkpoints } = &mut self.0[column.index()];
        match checkpoints.last_mut() {
            Some(last) if last.page == page => return last.end = ordinals.end,
            Some(_) => {}
            None => *start = ordinals.start,
        }
        checkpoints.push(Checkpoint { page, end: ordinals.end });
    }

    /// The values of these pages.
    pub fn ordinals(&self, column: ColumnId, pages: Range<u64>) -> Range<u64> {
        let column = self.0.get(column.index());
        column.map_or(0..0, |column| column.ordinal_at(pages.start)..column.ordinal_at(pages.end))
    }

    pub(super) fn heap_bytes(&self) -> usize {
        heap_bytes(&self.0)
            + self.0.iter().map(|column| heap_bytes(&column.checkpoints)).sum::<usize>()
    }

    pub(super) fn write(&self, out: &mut Lists) {
        let mut pages = Vec::new();
        let mut counts = Vec::new();
        for Column { start, checkpoints } in &self.0 {
            put_len(&mut pages, checkpoints.len());
            let mut next_page = 0;
            let mut start = *start;
            for (number, &Checkpoint { page, end }) in (1..).zip(checkpoints) {
                put_number(&mut pages, page - next_page);
                // The directory has the total, which gives the last count.
                if number < checkpoints.len() {
                    put_number(&mut counts, end - start);
                }
                (next_page, start) = (page + 1, end);
            }
        }
        out.add([pages, counts]);
    }

    /// `ordinals` are those of each column, in a segment of so many `nodes`.
    pub(super) fn read(
        bytes: &mut Bytes,
        ordinals: impl Iterator<Item = Range<u64>>,
        nodes: u64,
    ) -> Result<Self> {
        let [mut pages, mut counts] = bytes.lists()?;
        let mut columns = Vec::new();
        for Range { start, end: total } in ordinals {
            let len = if pages.is_empty() { 0 } else { pages.count()? };
            let mut checkpoints = Vec::with_capacity(len);
            let mut next_page = 0u64;
            let mut end = start;
            for number in 1..=len {
                let page = next_page.saturating_add(pages.number()?);
                if page >= nodes.div_ceil(PAGE_NODES) {
                    return Err(Error::damaged("a column has values past the last node"));
                }
                end = match number < len {
                    true => end.saturating_add(counts.number()?),
                    false => end.max(total),
                };
                checkpoints.push(Checkpoint { page, end });
                next_page = page + 1;
            }
            if end > total {
                return Err(Error::damaged("the pages have more values than their column"));
            }
            columns.push(Column { start, checkpoints });
        }
        pages.finish().and(counts.finish()).map(|()| Self(columns))
    }
}

/// Columns are few, and no file can hold 2^48 values.
const COLUMN_BITS: u32 = 16;

/// The ordinals of all values of one page.
#[derive(Default)]
pub(crate) struct Ordinals {
    /// For each node that has values, where they begin in `values`.
    firsts: Vec<u32>,
    /// The ordinal of each value, above its column.
    values: Vec<u64>,
}

impl Ordinals {
    /// `nodes` begin the page, and are all of it if it `is_whole`. `stored` gives the ordinals that
    /// a column has in the page, and is asked only for the nodes' own columns.
    pub fn new(
        nodes: &[Terminal],
        is_whole: bool,
        layout: &Layout,
        stored: impl Fn(ColumnId) -> Range<u64>,
    ) -> Result<Self> {
        const UNSEEN: u64 = u64::MAX;
        let mismatch = || Error::damaged("a page's nodes and values do not match");
        let count = |node: Terminal| layout.slots[node.label().index()].count;
        // So many are believed only if the file has them.
        if layout.most_slots > MOST_UNCHECKED_SLOTS {
            let ranges = (0..layout.len()).map(|column| stored(ColumnId::new(column)));
            let total: u64 = ranges.map(|range| range.end - range.start).sum();
            let claimed: u64 = nodes.iter().map(|&node| u64::from(count(node))).sum();
            if claimed > total.min(u32::MAX.into()) {
                return Err(mismatch());
            }
        }
        let mut next = vec![UNSEEN; layout.len()];
        let mut ends = Vec::new();
        let mut firsts = vec![0; nodes.len()];
        let mut values = Vec::with_capacity(nodes.len());
        let has_values = |node| count(node) > 0;
        for_each_where(nodes, has_values, |offset| {
            firsts[offset] = values.len() as u32;
            for &column in layout.columns(nodes[offset].label()) {
                let next = &mut next[column.index()];
                if *next == UNSEEN {
                    let Range { start, end } = stored(column);
                    *next = start << COLUMN_BITS | u64::from(column.0);
                    ends.push((column, end));
                }
                values.push(*next);
                *next += 1 << COLUMN_BITS;
            }
        });
        let fits = |&(column, end): &(ColumnId, u64)| {
            let counted = next[column.index()] >> COLUMN_BITS;
            counted == end || (counted < end && !is_whole)
        };
        if ends.iter().all(fits) { Ok(Self { firsts, values }) } else { Err(mismatch()) }
    }

    /// Whether they are of no node.
    pub fn is_empty(&self) -> bool {
        self.firsts.is_empty()
    }

    /// The column and the ordinal of a value that the node at `offset` has, if that is in the page.
    #[inline(always)]
    pub fn find(&self, offset: usize, slot: usize) -> Option<(ColumnId, u64)> {
        let packed = *self.values.get(*self.firsts.get(offset)? as usize + slot)?;
        Some((ColumnId((packed % (1 << COLUMN_BITS)) as u32), packed >> COLUMN_BITS))
    }

    /// The same, for a node that is known to be in the page.
    #[inline]
    pub fn get(&self, offset: usize, slot: usize) -> (ColumnId, u64) {
        self.find(offset, slot).expect("the node has that value")
    }
}
