//! The values and notes of one document.

use super::catalogue::{Catalogue, Catalogues};
use super::checkpoints::Checkpoints;
use super::chunk::{Chunk, Numbers, TextRange};
use super::columns::Columns;
use super::facts::Facts;
use super::indents::Indents;
use super::members::Spelling;
use super::output::Output;
use crate::Result;
use crate::support::cache::Shelved;
use crate::tree::PAGE_NODES;
use crate::xml::{ColumnId, Layout};
use crate::xml::{EntityValues, Note, Notes};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

/// Its columns are numbered by its own layout, which for a member of an archive is not the volume's.
pub(crate) struct Values {
    pub(super) columns: Arc<Columns>,
    pub layout: Layout,
    pub spelling: Spelling,
    catalogues: Catalogues,
    entities: OnceLock<EntityValues>,
    /// By column, the text of a chunk that stays in the file's columns.
    pinned: Vec<OnceLock<Arc<String>>>,
}

/// The values of consecutive pages of one segment.
pub(crate) struct PageValues<'a> {
    catalogue: Shelved<'a, Catalogue>,
    pages: Range<u64>,
}

impl PageValues<'_> {
    #[inline]
    pub fn ordinals(&self, column: ColumnId) -> Range<u64> {
        self.catalogue.checkpoints.ordinals(column, self.pages.clone())
    }
}

impl Values {
    pub(super) fn new(
        columns: Arc<Columns>,
        layout: Layout,
        catalogues: Catalogues,
        spelling: Spelling,
    ) -> Self {
        let pinned = vec![OnceLock::new(); layout.len()];
        Self { columns, layout, spelling, catalogues, entities: OnceLock::new(), pinned }
    }

    /// Those of one member of this volume, which has one segment.
    pub(super) fn of_member(
        &self,
        layout: Layout,
        checkpoints: Checkpoints,
        spelling: Spelling,
    ) -> Result<Self> {
        let catalogue = Catalogue { directory: self.catalogue(0)?.directory.clone(), checkpoints };
        Ok(Self::new(self.columns.clone(), layout, Catalogues::of_one_segment(catalogue), spelling))
    }

    #[inline]
    fn catalogue(&self, segment: usize) -> Result<Shelved<'_, Catalogue>> {
        self.catalogues.get(segment, &self.columns.backing, self.columns.len())
    }

    /// The catalogue of a value that is about to be read. From afar, its block is fetched with some that follow.
    fn catalogue_for(&self, column: ColumnId, ordinal: u64) -> Result<Shelved<'_, Catalogue>> {
        let segment = self.catalogues.of_ordinal(ordinal);
        let catalogue = self.catalogue(segment)?;
        if let Some(ahead) = &self.columns.ahead {
            let column = self.layout.in_file(column);
            let directory = &catalogue.directory;
            let block = &directory.blocks[directory.entry(column, ordinal)?.block.index()];
            // A catalogue that cannot be read fails the reader that gets there.
            let ranges_in = |later| {
                let catalogue = (later < self.catalogues.len()).then(|| self.catalogue(later))?;
                Some(catalogue.ok()?.directory.ranges(column))
            };
            ahead.fetch(
                &self.columns.backing,
                (column.index(), segment),
                block.placed.range(),
                ranges_in,
            )?;
        }
        Ok(catalogue)
    }

    /// Copies the blocks of a segment as they are, and gives its catalogue.
    pub(super) fn copy_blocks(
        &self,
        segment: usize,
        out: &mut Output,
    ) -> Result<Shelved<'_, Catalogue>> {
        let catalogue = self.catalogue(segment)?;
        self.columns.copy_blocks(&catalogue.directory, out).map(|()| catalogue)
    }

    /// Those of the pages that have these nodes, which must lie in one segment.
    pub fn of_pages(&self, nodes: Range<u64>) -> Result<PageValues<'_>> {
        let (segment, offset) = self.catalogues.of_node(nodes.start);
        let pages = offset / PAGE_NODES..(offset + (nodes.end - nodes.start)).div_ceil(PAGE_NODES);
        Ok(PageValues { catalogue: self.catalogue(segment)?, pages })
    }

    #[inline]
    pub fn indents(&self) -> &Indents {
        &self.columns.indents
    }

    /// The ordinals and the facts of the chunk that holds a value, without unpacking it. A member of an
    /// archive shares the chunk with others, and gets only its own ordinals.
    pub fn outline_of_chunk(&self, column: ColumnId, ordinal: u64) -> Result<(Range<u64>, Facts)> {
        let catalogue = self.catalogue(self.catalogues.of_ordinal(ordinal))?;
        let entry = catalogue.directory.entry(self.layout.in_file(column), ordinal)?;
        let of_document = catalogue.checkpoints.ordinals(column, 0..u64::MAX);
        let start = entry.ordinals.start.max(of_document.start.min(ordinal));
        Ok((start..entry.ordinals.end.min(of_document.end.max(ordinal + 1)), entry.facts))
    }

    /// Whether this chunk of the column stays, so that [`Values::pinned`] gives its text.
    pub fn pin(&self, column: ColumnId, chunk: &Arc<Chunk>) -> bool {
        let stays = self.columns.is_pinned(self.layout.in_file(column), chunk);
        if stays {
            self.pinned[column.index()].get_or_init(|| chunk.text.clone());
        }
        stays
    }

    #[inline(always)]
    pub fn pinned(&self, column: ColumnId) -> Option<&str> {
        Some(self.pinned.get(column.index())?.get()?.as_str())
    }

    /// The chunk of a value. A reader that `passes` through the column does not fill the cache.
    #[cold]
    pub fn chunk(&self, column: ColumnId, ordinal: u64, passes: bool) -> Result<Arc<Chunk>> {
        let directory = &self.catalogue_for(column, ordinal)?.directory;
        let syntax = self.layout.syntax(column);
        self.columns.chunk(directory, self.layout.in_file(column), syntax, ordinal, passes)
    }

    /// The chunk of a value as numbers, if its facts say that all are decimals or times.
    pub fn numbers(&self, column: ColumnId, ordinal: u64) -> Result<Option<Arc<Numbers>>> {
        let directory = &self.catalogue_for(column, ordinal)?.directory;
        self.columns.numbers(directory, self.layout.in_file(column), ordinal)
    }

    /// Makes `held` the chunk of a value, and gives its range.
    #[inline(always)]
    pub fn hold<'h>(
        &self,
        held: &'h mut Option<Arc<Chunk>>,
        column: ColumnId,
        ordinal: u64,
    ) -> Result<(&'h Chunk, TextRange)> {
        loop {
            if let Some(range) = held.as_ref().and_then(|chunk| chunk.ranges.get(ordinal)) {
                return Ok((held.as_ref().expect("it has the range"), range));
            }
            let goes_on = held.as_ref().is_some_and(|chunk| chunk.ordinals.end <= ordinal);
            *held = Some(self.chunk(column, ordinal, goes_on)?);
        }
    }

    /// By column, what a value takes in the file on average. It reads every catalogue.
    pub fn bytes_a_value(&self) -> Result<Vec<f64>> {
        let mut sums = vec![(0.0, 0); self.layout.len()];
        for segment in 0..self.catalogues.len() {
            let directory = &self.catalogue(segment)?.directory;
            for (column, (bytes, count)) in sums.iter_mut().enumerate() {
                let column = self.layout.in_file(ColumnId::new(column));
                *bytes += directory.packed_bytes(column);
                *count += directory.total(column);
            }
        }
        Ok(sums.into_iter().map(|(bytes, count)| bytes / count.max(1) as f64).collect())
    }

    pub fn notes(&self, kind: Note) -> Notes<'_> {
        let column = ColumnId::of_note(kind);
        let mut held = None;
        Box::new(self.spelling.notes[kind as usize].clone().map(move |number| {
            let ordinal = self.catalogues.ordinal_of_note(kind, number);
            let (chunk, range) = self.hold(&mut held, column, ordinal)?;
            Ok(chunk.spelled(range).to_owned())
        }))
    }

    #[inline]
    pub fn entities(&self) -> Result<&EntityValues> {
        if let Some(entities) = self.entities.get() {
            return Ok(entities);
        }
        EntityValues::read(self.notes(Note::Entity)).map(|read| self.entities.get_or_init(|| read))
    }

    pub fn in_order(&self) -> InOrder<'_> {
        InOrder { values: self, places: vec![(0, None); self.layout.len()] }
    }
}

/// Reads every column from the start of some page on, which takes no counting of nodes.
pub(crate) struct InOrder<'a> {
    values: &'a Values,
    /// For each column, the next ordinal and the chunk of the last.
    places: Vec<(u64, Option<Arc<Chunk>>)>,
}

/// Stands for the first ordinal in the page of the next node that has a value in the column.
const PAGE_START: u64 = u64::MAX;

impl InOrder<'_> {
    /// Makes it ready for the first node of any page.
    pub fn restart(&mut self) {
        self.places.iter_mut().for_each(|(ordinal, _)| *ordinal = PAGE_START);
    }

    /// Passes over the column's next value, which belongs to the node at `index`, and gives its ordinal.
    pub fn skip(&mut self, column: ColumnId, index: u64) -> Result<u64> {
        let (next, _) = &mut self.places[column.index()];
        // The last value may have been of an earlier segment, and ordinals leap between those.
        let first = self.values.of_pages(index..index + 1)?.ordinals(column).start;
        let ordinal = if *next == PAGE_START { first } else { first.max(*next) };
        *next = ordinal.wrapping_add(1);
        Ok(ordinal)
    }

    /// The column's next value, as spelled, which belongs to the node at `index`.
    #[inline(always)]
    pub fn next(&mut self, column: ColumnId, index: u64) -> Result<&str> {
        let (ordinal, held) = &mut self.places[column.index()];
        let range = match held.as_ref().and_then(|chunk| chunk.ranges.get(*ordinal)) {
            Some(range) => {
                *ordinal += 1;
                range
            }
            None => {
                let ordinal = self.skip(column, index)?;
                self.values.hold(&mut self.places[column.index()].1, column, ordinal)?.1
            }
        };
        Ok(self.places[column.index()].1.as_ref().expect("it has the range").spelled(range))
    }
}

#[cfg(test)]
mod tests {
    use crate::store::section::Codec;
    use std::collections::BTreeSet;

    #[test]
    fn the_fixtures_of_version_3_have_several_segments_and_every_encoding_and_codec() {
        let mut encodings = BTreeSet::new();
        let mut codecs = Vec::new();
        for (name, least_segments) in
            [("segments", 4), ("best", 1), ("prose", 1), ("repeats", 1), ("stored", 1)]
        {
            let document =
                crate::Document::open(format!("tests/data/format-3/{name}.gtree")).unwrap();
            let values = document.tree.values().unwrap().unwrap();
            assert!(values.catalogues.len() >= least_segments);
            for segment in 0..values.catalogues.len() {
                let directory = &values.catalogue(segment).unwrap().directory;
                codecs.extend(directory.blocks.iter().map(|block| block.placed.section.codec));
                for column in directory.columns() {
                    let mut unread = directory.ordinals(column);
                    while !unread.is_empty() {
                        let entry = directory.entry(column, unread.start).unwrap();
                        let first_byte = |chunk: &[u8]| Ok(chunk[0]);
                        encodings
                            .insert(values.columns.decode(directory, entry, first_byte).unwrap());
                        unread.start = entry.ordinals.end;
                    }
                }
            }
        }
        assert_eq!(Vec::from_iter(encodings), [0, 3, 4, 5, 6, 7]);
        assert_eq!(Codec::ALL.map(|codec| codecs.contains(&codec)), [true; 6]);
    }
}
