//! The values and notes of one document.

use super::checkpoints::Checkpoints;
use super::chunk::{Chunk, Span};
use super::columns::Columns;
use super::directory::ChunkEntry;
use super::indents::Indents;
use super::layout::{ColumnId, Layout};
use super::members::Spelling;
use crate::Result;
use crate::xml::{EntityValues, Note, Notes};
use std::sync::{Arc, OnceLock};

/// Its columns are numbered by its own layout, which for a member of an archive is not the file's.
pub(crate) struct Values {
    pub(super) columns: Arc<Columns>,
    pub layout: Layout,
    pub checkpoints: Checkpoints,
    pub spelling: Spelling,
    entities: OnceLock<EntityValues>,
    /// By column, the text of a chunk that stays in the file's columns.
    pinned: Vec<OnceLock<Arc<String>>>,
}

impl Values {
    pub(super) fn new(
        columns: Arc<Columns>,
        layout: Layout,
        checkpoints: Checkpoints,
        spelling: Spelling,
    ) -> Self {
        let pinned = vec![OnceLock::new(); layout.len()];
        Self { columns, layout, checkpoints, spelling, entities: OnceLock::new(), pinned }
    }

    #[inline]
    pub fn indents(&self) -> &Indents {
        &self.columns.indents
    }

    /// What the directory says of the chunk that holds a value.
    pub fn entry(&self, column: ColumnId, ordinal: u64) -> Result<&ChunkEntry> {
        self.columns.entry(self.layout.in_file(column), ordinal)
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
        self.columns.chunk(self.layout.in_file(column), self.layout.syntax(column), ordinal, passes)
    }

    /// Makes `held` the chunk of a value, and gives its span.
    #[inline(always)]
    pub fn hold<'h>(
        &self,
        held: &'h mut Option<Arc<Chunk>>,
        column: ColumnId,
        ordinal: u64,
    ) -> Result<(&'h Chunk, Span)> {
        loop {
            if let Some(span) = held.as_ref().and_then(|chunk| chunk.spans.get(ordinal)) {
                return Ok((held.as_ref().expect("it has the span"), span));
            }
            let goes_on = held.as_ref().is_some_and(|chunk| chunk.ordinals.end <= ordinal);
            *held = Some(self.chunk(column, ordinal, goes_on)?);
        }
    }

    /// What a value of the column takes in the file on average.
    pub fn bytes_a_value(&self, column: ColumnId) -> f64 {
        self.columns.bytes_a_value()[self.layout.in_file(column).index()]
    }

    pub fn notes(&self, kind: Note) -> Notes<'_> {
        let (column, mut held) = (ColumnId::of_note(kind), None);
        Box::new(self.spelling.notes[kind as usize].clone().map(move |ordinal| {
            let (chunk, span) = self.hold(&mut held, column, ordinal)?;
            Ok(chunk.spelled(span).to_owned())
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
        let start = |column| (self.checkpoints.ordinals(ColumnId::new(column), 0..0).start, None);
        InOrder { values: self, places: (0..self.layout.len()).map(start).collect() }
    }
}

/// Reads every column from its first value on, which takes no counting of nodes.
pub(crate) struct InOrder<'a> {
    values: &'a Values,
    /// For each column, the next ordinal and the chunk of the last.
    places: Vec<(u64, Option<Arc<Chunk>>)>,
}

impl InOrder<'_> {
    /// The column's next value, as spelled.
    #[inline]
    pub fn next(&mut self, column: ColumnId) -> Result<&str> {
        let (ordinal, held) = &mut self.places[column.index()];
        let (chunk, span) = self.values.hold(held, column, *ordinal)?;
        *ordinal += 1;
        Ok(chunk.spelled(span))
    }
}
