//! The values of one column of a table, for some rows.
//!
//! Mostly they are all the values that a column of the file has between the first and the last. Two ordinals then tell
//! where each is, and runs of them are copied from a chunk at a time. Numbers go to their array without a text.

use super::arrays::{Array, Misfit};
use super::nodes::{Content, Nodes, is_indentation};
use super::trails::Hit;
use super::types::trimmed;
use crate::Error;
use crate::store::{Chunk, ColumnId, Values};
use crate::support::id::HashMap;
use std::borrow::Cow;
use std::collections::hash_map::Entry;
use std::ops::Range;
use std::sync::Arc;

/// About what a cell takes besides its text.
pub(super) const CELL_BYTES: usize = 8;

/// Where the value of an element's cell is.
#[derive(Clone, Copy)]
pub(super) enum Source {
    /// It is its only child, a text in this column.
    StoredText(ColumnId),
    /// An attribute in this column, at this place among the element's stored values.
    StoredAttribute(ColumnId, u32),
    /// An attribute at this slot, which is in the label.
    Attribute(u32),
    /// Its text, if it has no child element.
    Text,
    /// The same, or else the text of all that is below it, if that is more than space.
    Mixed,
    /// Its text, whatever children it has.
    AllText,
    Xml,
    Word(&'static str),
    Null,
}

/// The cells that some consecutive hits of a trail give.
#[derive(Clone)]
pub(super) struct Run {
    pub hits: Range<usize>,
    pub source: Source,
    /// If the cells are fields of the hits' structs and those are numbered, the place of the first. Otherwise
    /// each has its hit's parent.
    pub first_parent: Option<u32>,
}

impl Run {
    /// The parents of the cells from the hit at `from` on.
    #[inline(always)]
    fn parents<'h>(
        &self,
        hits: &'h [Hit],
        from: usize,
    ) -> impl ExactSizeIterator<Item = u32> + use<'h> {
        let first = self.first_parent.map(|first| first + (from - self.hits.start) as u32);
        let hits = hits[from..self.hits.end].iter().enumerate();
        hits.map(move |(later, hit)| first.map_or(hit.parent, |first| first + later as u32))
    }

    /// Begins all its cells, and has `put` called with how many follow each other each time.
    pub fn put_all(
        &self,
        hits: &[Hit],
        array: &mut Array,
        put: fn(&mut Array, usize),
    ) -> Result<(), Misfit> {
        let mut from = self.hits.start;
        while from < self.hits.end {
            let count = array.begin(self.parents(hits, from))?;
            put(array, count);
            from += count;
        }
        Ok(())
    }

    /// The column of the file that has the values. With it come how far each one's node is from its hit, and its
    /// place among that node's stored values.
    #[inline(always)]
    fn stored(&self) -> Option<(ColumnId, u32, u32)> {
        match self.source {
            Source::StoredText(column) => Some((column, 1, 0)),
            Source::StoredAttribute(column, place) => Some((column, 0, place)),
            _ => None,
        }
    }
}

/// Why some cells could not be filled.
pub(super) enum Refusal {
    /// It has the start of the value.
    Misfit(Misfit, String),
    /// They take more than their room.
    TooLarge,
    Failed(Error),
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl From<Misfit> for Refusal {
    fn from(cause: Misfit) -> Self {
        misfit(cause, "")
    }
}

#[cold]
fn misfit(misfit: Misfit, value: &str) -> Refusal {
    const SHOWN_CHARS: usize = 100;
    Refusal::Misfit(misfit, value.chars().take(SHOWN_CHARS).collect())
}

/// Some consecutive values of a column of the file.
#[derive(Clone, Copy)]
struct Stored<'v> {
    values: &'v Values,
    column: ColumnId,
    first: u64,
    /// How far the node of each is from its hit. A text is the next node.
    distance: u32,
}

/// The cells that are in one column of the file.
#[derive(Clone, Copy, Default)]
struct Share {
    count: u64,
    /// The offsets and places of the first and the last.
    first: (u32, u32),
    last: (u32, u32),
    is_unordered: bool,
    /// The ordinal of the next, if they are consecutive.
    next: Option<u64>,
}

/// The values of a dictionary's entries that differ from their spelling, once they have been decoded.
struct DecodedEntries {
    chunk: Arc<Chunk>,
    entries: HashMap<usize, Box<str>>,
}

/// Copies cells to their arrays, and counts their bytes.
#[derive(Default)]
pub(super) struct Copier {
    pub bytes: usize,
    /// It refuses to go on once the bytes are more than this.
    pub room: usize,
    pub by_column: ByColumn,
}

/// What a copier keeps for each column of the file. It is too large for each of many tables to have its own.
#[derive(Default)]
pub(super) struct ByColumn {
    shares: Vec<Share>,
    decoded: Vec<Option<DecodedEntries>>,
}

impl ByColumn {
    /// Entities differ from one document to the next.
    pub fn forget_document(&mut self) {
        self.decoded.clear();
    }
}

impl Copier {
    #[inline(always)]
    fn count(&mut self, bytes: usize) -> Result<(), Refusal> {
        self.bytes += bytes + CELL_BYTES;
        self.check_room()
    }

    #[inline(always)]
    pub fn check_room(&self) -> Result<(), Refusal> {
        if self.bytes <= self.room { Ok(()) } else { Err(Refusal::TooLarge) }
    }

    /// Puts a cell that has been begun.
    #[inline(always)]
    fn put(&mut self, array: &mut Array, value: &str) -> Result<(), Refusal> {
        self.count(value.len())?;
        array.put(value).map_err(|cause| misfit(cause, value))
    }

    /// Begins and puts one cell.
    pub fn add(&mut self, array: &mut Array, parent: u32, value: &str) -> Result<(), Refusal> {
        array.begin(std::iter::once(parent))?;
        self.put(array, value)
    }

    /// Finds for each column of the file whether the values of these runs are consecutive there.
    fn find_shares(
        &mut self,
        runs: &[Run],
        hits: &[Hit],
        nodes: &mut Nodes,
        values: &Values,
    ) -> crate::Result<()> {
        self.by_column
            .shares
            .resize(self.by_column.shares.len().max(values.layout.len()), Share::default());
        // The hits of rows that lie in each other may go back.
        let are_ordered = hits.is_sorted_by(|a, b| a.offset < b.offset);
        let mut columns = Vec::new();
        for run in runs {
            let Some((column, distance, place)) = run.stored() else { continue };
            let share = &mut self.by_column.shares[column.index()];
            let first = (hits[run.hits.start].offset + distance, place);
            if share.count == 0 {
                share.first = first;
                columns.push(column);
            }
            share.is_unordered |= !are_ordered || (share.count > 0 && first <= share.last);
            share.last = (hits[run.hits.end - 1].offset + distance, place);
            share.count += run.hits.len() as u64;
        }
        let shares: Vec<Share> = columns
            .iter()
            .map(|column| std::mem::take(&mut self.by_column.shares[column.index()]))
            .collect();
        for (column, share) in columns.into_iter().zip(shares) {
            let mut ordinal = |(offset, place): (u32, u32)| {
                nodes.batch.ordinal(values, column, offset as usize, place as usize)
            };
            let first = ordinal(share.first)?;
            let are_consecutive =
                !share.is_unordered && ordinal(share.last)? + 1 == first + share.count;
            self.by_column.shares[column.index()].next = are_consecutive.then_some(first);
        }
        Ok(())
    }

    /// Appends the cells of some runs of these hits.
    pub fn copy(
        &mut self,
        runs: &[Run],
        hits: &[Hit],
        array: &mut Array,
        nodes: &mut Nodes,
    ) -> Result<(), Refusal> {
        if let Some(values) = nodes.values {
            self.find_shares(runs, hits, nodes, values)?;
        }
        for run in runs {
            let Some(((column, distance, place), values)) = run.stored().zip(nodes.values) else {
                self.copy_unstored(run, hits, array, nodes)?;
                continue;
            };
            let mut from = run.hits.start;
            while from < run.hits.end {
                let begun = &hits[from..][..array.begin(run.parents(hits, from))?];
                from += begun.len();
                let stored = |first| Stored { values, column, first, distance };
                if let Some(next) = &mut self.by_column.shares[column.index()].next {
                    let first = std::mem::replace(next, *next + begun.len() as u64);
                    self.copy_stored(begun, stored(first), array, nodes)?;
                    continue;
                }
                for hit in begun {
                    let offset = (hit.offset + distance) as usize;
                    let ordinal = nodes.batch.ordinal(values, column, offset, place as usize)?;
                    self.copy_stored(std::slice::from_ref(hit), stored(ordinal), array, nodes)?;
                }
            }
        }
        Ok(())
    }

    /// Puts the cells of these hits, whose values follow each other in a column.
    fn copy_stored(
        &mut self,
        mut hits: &[Hit],
        mut stored: Stored,
        array: &mut Array,
        nodes: &mut Nodes,
    ) -> Result<(), Refusal> {
        let Stored { values, column, .. } = stored;
        let first_node = nodes.batch.node_at(0).index;
        while !hits.is_empty() {
            let first = stored.first;
            let up_to = |chunk: &Range<u64>| first..chunk.end.min(first + hits.len() as u64);
            let numbers =
                if array.is_typed() { nodes.batch.numbers(values, column, first)? } else { None };
            if let Some(chunk) = numbers.filter(|numbers| array.takes(numbers.kind)) {
                let numbers = chunk.of(up_to(&chunk.ordinals));
                array.put_numbers(numbers, chunk);
                self.bytes += CELL_BYTES * numbers.len();
                stored.first += numbers.len() as u64;
                hits = &hits[numbers.len()..];
                continue;
            }
            let chunk = nodes.batch.chunk(values, column, first)?;
            let ordinals = up_to(&chunk.ordinals);
            for (ordinal, hit) in ordinals.clone().zip(hits) {
                let range = chunk.ranges.get(ordinal).expect("the chunk holds it");
                let spelled = chunk.spelled(range);
                if range.is_special() || spelled.starts_with('\n') || array.is_typed() {
                    let node = first_node + u64::from(hit.offset + stored.distance);
                    self.copy_decoded(Stored { first: ordinal, ..stored }, node, chunk, array)?;
                } else {
                    self.count(spelled.len())?;
                    array.put_string(spelled)?;
                }
            }
            stored.first = ordinals.end;
            hits = &hits[(ordinals.end - first) as usize..];
        }
        Ok(())
    }

    /// Puts the value of the node with this index, which may differ from its spelling. A short entry of a
    /// dictionary is decoded only once.
    #[inline(never)]
    fn copy_decoded(
        &mut self,
        stored: Stored,
        node: u64,
        chunk: &Arc<Chunk>,
        array: &mut Array,
    ) -> Result<(), Refusal> {
        const MOST_KEPT_BYTES: usize = 256;
        let Stored { values, column, first: ordinal, distance } = stored;
        let range = chunk.ranges.get(ordinal).expect("the chunk holds it");
        let spelled = chunk.spelled(range);
        let is_text = distance > 0;
        if !range.is_special() {
            return self.put(array, if is_text && is_indentation(spelled) { "" } else { spelled });
        }
        let entities = values.entities()?;
        let decode = || {
            let value =
                values.layout.syntax(column).decode(spelled, entities, node)?.into_cow(spelled);
            Ok::<_, Error>(if is_text && is_indentation(&value) { "".into() } else { value })
        };
        let Some(codes) = chunk.codes().filter(|_| entities.is_uniform()) else {
            return self.put(array, &decode()?);
        };
        let code = usize::from(codes[(ordinal - chunk.ordinals.start) as usize]);
        self.by_column
            .decoded
            .resize_with(self.by_column.decoded.len().max(column.index() + 1), || None);
        let held = &mut self.by_column.decoded[column.index()];
        held.take_if(|held| !Arc::ptr_eq(&held.chunk, chunk));
        let new = || DecodedEntries { chunk: chunk.clone(), entries: HashMap::default() };
        let entries = &mut held.get_or_insert_with(new).entries;
        let value: Cow<str> = match entries.entry(code) {
            Entry::Occupied(known) => Cow::Borrowed(known.into_mut()),
            Entry::Vacant(vacant) => match decode()? {
                short if short.len() <= MOST_KEPT_BYTES => {
                    Cow::Borrowed(vacant.insert(short.into()))
                }
                long => long,
            },
        };
        let len = value.len();
        array.put(&value).map_err(|cause| misfit(cause, &value))?;
        self.count(len)
    }

    /// Appends the cells of a run whose values are in no column, or in several.
    fn copy_unstored(
        &mut self,
        run: &Run,
        hits: &[Hit],
        array: &mut Array,
        nodes: &mut Nodes,
    ) -> Result<(), Refusal> {
        if let Source::Null = run.source {
            return Ok(run.put_all(hits, array, Array::put_nulls)?);
        }
        for (&hit, parent) in hits[run.hits.clone()].iter().zip(run.parents(hits, run.hits.start)) {
            let offset = hit.offset as usize;
            let has_elements = || nodes.content(hit) == Content::Elements;
            match run.source {
                Source::Attribute(slot) => {
                    self.add(array, parent, &nodes.attribute(offset, slot)?)?
                }
                Source::Word(word) => self.add(array, parent, word)?,
                Source::Xml => self.add(array, parent, &nodes.xml(offset)?)?,
                Source::Text if has_elements() => {}
                Source::Mixed if has_elements() => match nodes.string_value(offset)? {
                    whole if trimmed(&whole).is_empty() => {}
                    whole => self.add(array, parent, &whole)?,
                },
                _ if hit.content == Content::Nothing => self.add(array, parent, "")?,
                _ => self.add(array, parent, &nodes.text(offset)?)?,
            }
        }
        Ok(())
    }
}
