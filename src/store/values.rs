//! The values and notes of one document.

use super::checkpoints::Checkpoints;
use super::chunk::Chunk;
use super::columns::Columns;
use super::layout::ColumnId;
use super::members::Spelling;
use crate::Result;
use crate::xml::{EntityValues, Note, Notes};
use std::sync::{Arc, OnceLock};

pub(crate) struct Values {
    pub columns: Arc<Columns>,
    pub checkpoints: Checkpoints,
    pub spelling: Spelling,
    entities: OnceLock<EntityValues>,
}

impl Values {
    pub(super) fn new(columns: Arc<Columns>, checkpoints: Checkpoints, spelling: Spelling) -> Self {
        Self { columns, checkpoints, spelling, entities: OnceLock::new() }
    }

    pub fn notes(&self, kind: Note) -> Notes<'_> {
        let (column, mut held) = (ColumnId::of_note(kind), None);
        Box::new(self.spelling.notes[kind as usize].clone().map(move |ordinal| {
            let (chunk, span) = self.columns.hold(&mut held, column, ordinal)?;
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
        InOrder {
            columns: &self.columns,
            places: (0..self.columns.layout.len()).map(start).collect(),
        }
    }
}

/// Reads every column from its first value on, which takes no counting of nodes.
pub(crate) struct InOrder<'a> {
    columns: &'a Columns,
    /// For each column, the next ordinal and the chunk of the last.
    places: Vec<(u64, Option<Arc<Chunk>>)>,
}

impl InOrder<'_> {
    /// The column's next value, as spelled.
    #[inline]
    pub fn next(&mut self, column: ColumnId) -> Result<&str> {
        let (ordinal, held) = &mut self.places[column.index()];
        let (chunk, span) = self.columns.hold(held, column, *ordinal)?;
        *ordinal += 1;
        Ok(chunk.spelled(span))
    }
}
