//! What one thread has at hand of a document: a few pages, and a chunk of each column.
//!
//! A [`Node`](crate::Node) is `Copy` and so can hold nothing. Keeping this for each thread instead
//! lets it read on in order with no lock, allocation or seek.

use super::text::Text;
use crate::Result;
use crate::document::moving::page::{Offset, Page};
use crate::store::{Chunk, ColumnId, Span, Store, Values};
use crate::tree::{PAGE_NODES, Spot};
use crate::xml::Decoded;
use std::sync::Arc;

const HELD_PAGES: usize = 4;
/// Reading a page costs about as much as this many searches of the grammar.
const MISSES_FOR_A_PAGE: u32 = 24;

#[derive(Default)]
pub(in crate::document) struct Reader {
    /// The last that was used is first.
    pages: Vec<Arc<Page>>,
    /// Pages that were wanted and not read, and how often.
    missed: [(u64, u32); HELD_PAGES],
    /// The parent of the nodes at some depth of some page whose parent is not in that page.
    pub outer_parent: Option<((u64, u64), Option<Spot>)>,
    chunks: Vec<Option<Arc<Chunk>>>,
}

#[inline]
pub(in crate::document) fn offset(index: u64) -> Offset {
    (index % PAGE_NODES) as usize
}

impl Reader {
    #[inline]
    fn holds_first(&self, index: u64) -> bool {
        self.pages.first().is_some_and(|page| index.wrapping_sub(page.start) < PAGE_NODES)
    }

    /// The page of the node at `index`, which must exist.
    #[inline(always)]
    pub fn page(&mut self, store: &Store, index: u64) -> &Arc<Page> {
        if !self.holds_first(index) {
            self.turn_to(store, index, true);
        }
        &self.pages[0]
    }

    /// The same, but only if it is held or has been wanted often enough to be worth reading.
    #[inline]
    pub fn page_at_hand(&mut self, store: &Store, index: u64) -> Option<&Arc<Page>> {
        (self.holds_first(index) || self.turn_to(store, index, false)).then(|| &self.pages[0])
    }

    #[cold]
    fn turn_to(&mut self, store: &Store, index: u64, is_needed: bool) -> bool {
        let number = index / PAGE_NODES;
        if let Some(place) = self.pages.iter().position(|page| page.number() == number) {
            self.pages[..=place].rotate_right(1);
            return true;
        }
        let missed = &mut self.missed[number as usize % HELD_PAGES];
        *missed = (number, if missed.0 == number { missed.1 + 1 } else { 1 });
        let goes_on = self.pages.first().is_some_and(|page| page.end() == index);
        if !is_needed && !goes_on && missed.1 < MISSES_FOR_A_PAGE {
            return false;
        }
        missed.1 = 0;
        self.pages.truncate(HELD_PAGES - 1);
        self.pages.insert(0, Arc::new(Page::new(store.order(), index)));
        true
    }

    /// The column and the ordinal of a value that the node has.
    #[inline(always)]
    pub fn place(
        &mut self,
        store: &Store,
        values: &Values,
        index: u64,
        slot: usize,
    ) -> Result<(ColumnId, u64)> {
        Ok(self.page(store, index).ordinals(values)?.get(offset(index), slot))
    }

    #[inline(always)]
    pub fn chunk(
        &mut self,
        values: &Values,
        (column, ordinal): (ColumnId, u64),
    ) -> Result<(&Chunk, Span)> {
        if column.index() >= self.chunks.len() {
            self.chunks.resize(values.layout.len(), None);
        }
        values.hold(&mut self.chunks[column.index()], column, ordinal)
    }

    #[inline(always)]
    pub fn value<'a>(
        &mut self,
        store: &Store,
        values: &'a Values,
        index: u64,
        slot: usize,
    ) -> Result<Text<'a>> {
        let place @ (column, ordinal) = self.place(store, values, index, slot)?;
        if let Some(value) = values.pinned(column, ordinal) {
            return Ok(Text::borrowed(value));
        }
        match self.chunk(values, place)? {
            (chunk, span) if span.is_special() => decode(values, column, chunk, span, index),
            (chunk, span) => Ok(Text::in_chunk(chunk, span.range())),
        }
    }
}

#[inline(never)]
pub(super) fn decode<'a>(
    values: &'a Values,
    column: ColumnId,
    chunk: &Chunk,
    span: Span,
    node: u64,
) -> Result<Text<'a>> {
    let (syntax, start) = (values.layout.syntax(column), span.range().start);
    Ok(match syntax.decode(chunk.spelled(span), values.entities()?, node)? {
        Decoded::Part(part) => Text::in_chunk(chunk, start + part.start..start + part.end),
        Decoded::Entity(text) => Text::borrowed(text),
        Decoded::Owned(text) => Text::owned(text),
    })
}
