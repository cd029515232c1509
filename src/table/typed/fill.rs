//! The second pass, which puts the rows' values into record batches, a column at a time.
//!
//! How much some rows come to shows only while they are filled. So they are taken in *slices*, which grow while
//! there is room. A slice that is too large, or in which a value is refused, is undone and taken in smaller ones.

use super::arrays::{Array, Arrays, Misfit};
use super::cells::{ByColumn, CELL_BYTES, Copier, Refusal, Run, Source};
use super::columns::{ColumnId, Content as Columns, Layout, Use};
use super::nodes::{Content, Nodes};
use super::shape::{Key, PathId};
use super::tags::{Attribute, Tag, Tags};
use super::trails::{Hit, Route, Trail};
use super::walk::{Meeting, Pass, Walker};
use crate::xpath::{RowGroup, RowGroups};
use crate::{Error, Result};
use arrow_array::RecordBatch;
use std::ops::Range;

/// A record batch ends with the slice that takes it past so many bytes, with eight for each cell. Only a slice of a
/// single row can take it past the second number.
pub(super) const FULL_BYTES: usize = 8 << 20;
const MOST_BYTES: usize = FULL_BYTES + FULL_BYTES / 16;
const FIRST_SLICE_ROWS: usize = 64;
const MOST_SLICE_ROWS: usize = 4096;
const GROWTH: usize = 8;
/// Each column keeps room for so many runs from one trail to the next.
const KEPT_RUNS: usize = 64;

pub(super) struct Filler<'t> {
    layout: &'t Layout,
    arrays: Arrays,
    rows: usize,
    copier: Copier,
    /// By column, the cells that the trail at hand gives, and the columns that get some.
    runs: Vec<Vec<Run>>,
    touched: Vec<ColumnId>,
    /// How many rows it has been given since this was last reset. After an error, those before it.
    pub rows_given: u64,
}

/// The cells that tie a row of a related table to the others.
#[derive(Clone, Copy)]
pub(super) struct Links<'l> {
    pub id: u64,
    pub parent: Option<u64>,
    pub via: Option<&'l str>,
    pub file: &'l str,
}

pub(super) fn changed() -> Error {
    Error::usage("the document has changed since its shape was found")
}

fn of_attribute(attribute: &Attribute) -> Source {
    let stored = attribute.stored.map(|(column, place)| Source::StoredAttribute(column, place));
    stored.unwrap_or(Source::Attribute(attribute.slot))
}

/// The source of the text of elements with this tag and content, which is `other` unless those tell it.
fn of_text(tag: &Tag, content: Content, other: Source) -> Source {
    match (content, tag.word) {
        (Content::Stored(column), _) => Source::StoredText(column),
        (Content::Nothing, Some(word)) => Source::Word(word),
        _ => other,
    }
}

impl<'t> Filler<'t> {
    pub fn new(layout: &'t Layout) -> Self {
        Self {
            layout,
            arrays: Arrays::new(layout),
            rows: 0,
            copier: Copier::default(),
            runs: vec![Vec::new(); layout.columns.len()],
            touched: Vec::new(),
            rows_given: 0,
        }
    }

    /// The rows so far, if there are any, and about how many bytes they take.
    pub fn take(&mut self) -> Option<(RecordBatch, usize)> {
        let rows = Some(std::mem::take(&mut self.rows)).filter(|&rows| rows > 0)?;
        let Layout { top, schema, .. } = self.layout;
        let arrays = self.arrays.take(self.layout, top, schema.fields(), rows);
        let batch = RecordBatch::try_new(schema.clone(), arrays)
            .expect("the arrays are made for the schema");
        Some((batch, std::mem::take(&mut self.copier.bytes)))
    }

    pub fn is_full(&self) -> bool {
        self.copier.bytes >= FULL_BYTES
    }

    /// The rows that follow are of another document.
    pub fn begin_document(&mut self) {
        self.rows_given = 0;
        self.copier.by_column.forget_document();
    }

    /// Begins a row of a related table, and gives its number. Its cells then come as trails.
    #[inline]
    pub fn add_related_row(&mut self, links: Links) -> Result<u32> {
        let row = self.rows as u32;
        self.rows += 1;
        self.copier.room = usize::MAX;
        self.copier.bytes += CELL_BYTES * self.layout.row_width;
        if let Some(column) = self.layout.id {
            self.arrays[column].put_integer(row, links.id as i64);
        }
        if let Some((column, parent)) = self.layout.parent.zip(links.parent) {
            self.arrays[column].put_integer(row, parent as i64);
        }
        if let Some((column, via)) = self.layout.via.zip(links.via) {
            self.add_value(column, row, via)?;
        }
        self.layout
            .file
            .map_or(Ok(()), |column| self.add_value(column, row, links.file))
            .map(|()| row)
    }

    /// Takes a trail of a related table, with what all tables keep together.
    pub fn take_sharing(
        &mut self,
        shared: &mut ByColumn,
        trail: &Trail,
        tags: &Tags,
        nodes: &mut Nodes,
    ) -> Result<()> {
        std::mem::swap(&mut self.copier.by_column, shared);
        let outcome = Pass::take(self, trail, tags, nodes);
        std::mem::swap(&mut self.copier.by_column, shared);
        outcome
    }

    /// About what the rows so far take.
    pub fn bytes(&self) -> usize {
        self.copier.bytes
    }

    /// Adds rows until they end or it is full.
    pub fn add_rows(
        &mut self,
        walker: &mut Walker,
        groups: &mut RowGroups,
        file: &str,
    ) -> Result<()> {
        let layout = self.layout;
        let empty_row_bytes = (CELL_BYTES * layout.row_width).max(1);
        let mut most_rows = FIRST_SLICE_ROWS;
        while let Some(group) = groups.next(|field| !layout[layout.fields[field]].is_list)? {
            let mut rest = group.places.clone();
            while !rest.is_empty() && !self.is_full() {
                let before = self.copier.bytes;
                let len =
                    rest.len().min(most_rows).min((FULL_BYTES - before).div_ceil(empty_row_bytes));
                self.copier.room = if len > 1 { MOST_BYTES } else { usize::MAX };
                self.copier.bytes += len * empty_row_bytes;
                match self.add_slice(walker, groups, &group, rest.start..rest.start + len, file) {
                    Ok(()) => {
                        self.rows += len;
                        self.rows_given += len as u64;
                        rest.start += len;
                        let row_bytes = (self.copier.bytes - before).div_ceil(len);
                        let fitting =
                            (FULL_BYTES.saturating_sub(self.copier.bytes) / row_bytes).max(1);
                        most_rows = (GROWTH * len).max(most_rows).min(fitting).min(MOST_SLICE_ROWS);
                    }
                    Err(error) if len == 1 => return Err(error),
                    Err(_) => {
                        self.arrays.truncate(layout, &layout.top, self.rows);
                        self.copier.bytes = before;
                        most_rows = len.div_ceil(GROWTH);
                    }
                }
            }
            if self.is_full() {
                groups.cut_before(rest.start);
            }
        }
        Ok(())
    }

    fn add_slice(
        &mut self,
        walker: &mut Walker,
        groups: &mut RowGroups,
        group: &RowGroup,
        places: Range<usize>,
        file: &str,
    ) -> Result<()> {
        let numbered = (self.rows as u32..).zip(places.clone());
        if let Some(column) = self.layout.file {
            numbered.clone().try_for_each(|(row, _)| self.add_value(column, row, file))?;
        }
        for (field, &column) in self.layout.fields.iter().enumerate() {
            for (row, place) in numbered.clone() {
                if self.layout[column].is_list {
                    groups
                        .for_each_value(field, place, |value| self.add_value(column, row, value))?;
                } else if let Some(value) = group.cells[field].get(place - group.places.start) {
                    self.add_value(column, row, value)?;
                }
            }
        }
        let (batch, rows) = groups.batch_and_rows();
        walker.rows(self, &mut Nodes::new(batch)?, &rows[places], self.rows as u32)?;
        // Numbers and the nulls of structs have only been counted so far.
        self.copier.check_room().map_err(|_| Error::limit("the rows take more than their room"))
    }

    fn add_value(&mut self, column: ColumnId, parent: u32, value: &str) -> Result<()> {
        let put = self.copier.add(&mut self.arrays[column], parent, value);
        put.map_err(|refusal| self.error(column, refusal))
    }

    #[cold]
    fn error(&self, column: ColumnId, refusal: Refusal) -> Error {
        let name = &self.layout[column].full_name;
        match (refusal, &self.layout[column].content) {
            (Refusal::Failed(error), _) => error,
            (Refusal::Misfit(Misfit::Repeated, _), _) => changed(),
            (Refusal::Misfit(Misfit::Type, value), Columns::Values(column_type)) => {
                let kind = match self.layout[column].places {
                    0 => column_type.name().into(),
                    places => format!("decimal, with {places} of its 38 digits after the point"),
                };
                Error::usage(format!(
                    "the value {value:?} of the column `{name}` does not fit {kind}"
                ))
            }
            _ => Error::limit(format!("one row has about 2 GiB or more in the column `{name}`")),
        }
    }

    #[inline(always)]
    fn add_run(&mut self, column: ColumnId, run: Run) {
        let runs = &mut self.runs[column.index()];
        if runs.is_empty() {
            self.touched.push(column);
        }
        runs.push(run);
    }

    /// Notes the cells of some hits of one run, of which all or none are nil. Their structs are put at once.
    fn add_hits(
        &mut self,
        trail: &Trail,
        hits: Range<usize>,
        is_nil: bool,
        tags: &Tags,
    ) -> Result<()> {
        let Hit { tag, content, .. } = trail.hits[hits.start];
        let attributes = tags.attributes(tag);
        let Tag { path, route, has_attributes, .. } = tags[tag];
        let is_null = is_nil && !has_attributes;
        let run = |source| Run { hits: hits.clone(), source, first_parent: None };
        match (self.layout.uses[path.index()], attributes) {
            (Use::None, _) => {}
            (Use::Value(column) | Use::Xml(column), _) if is_null => {
                self.add_run(column, run(Source::Null))
            }
            (Use::Value(column), _) => {
                self.add_run(column, run(of_text(&tags[tag], content, Source::AllText)))
            }
            (Use::Presence(column), _) => {
                self.add_run(column, run(if is_nil { Source::Null } else { Source::Word("true") }))
            }
            (Use::Xml(column), _) => self.add_run(column, run(Source::Xml)),
            (Use::Attribute(column), [attribute]) => {
                self.add_run(column, run(of_attribute(attribute)))
            }
            (Use::Attribute(column), _) => self.add_run(column, run(Source::Null)),
            (Use::Struct { column, text }, _) => {
                if let Some(column) = column {
                    let put = if is_null { Array::put_nulls } else { Array::put_structs };
                    let put = run(Source::Null).put_all(&trail.hits, &mut self.arrays[column], put);
                    put.map_err(|cause| self.error(column, cause.into()))?;
                    self.copier.bytes += CELL_BYTES * self.layout[column].width * hits.len();
                }
                let first_parent = route.is_numbered.then(|| trail.first_place + hits.start as u32);
                let field = |source| Run { first_parent, ..run(source) };
                for attribute in attributes {
                    if let Use::Value(column) = self.layout.uses[attribute.path.index()] {
                        self.add_run(column, field(of_attribute(attribute)));
                    }
                }
                if let Some(text) = text.filter(|_| !is_nil) {
                    let other = if text.is_mixed { Source::Mixed } else { Source::Text };
                    self.add_run(text.column, field(of_text(&tags[tag], content, other)));
                }
            }
        }
        Ok(())
    }
}

impl Pass for Filler<'_> {
    fn path(&mut self, parent: PathId, key: Key, _: Meeting) -> Result<Option<PathId>> {
        let path = self.layout.shape.find(parent, key);
        let is_taken_apart =
            || matches!(self.layout.uses[parent.index()], Use::Struct { .. } | Use::Attribute(_));
        if path.is_none() && self.layout.is_complete && is_taken_apart() {
            return Err(changed());
        }
        Ok(path)
    }

    /// A trail is a column's, and that of the rows follows those.
    fn route(&self, path: PathId) -> Option<Route> {
        let usage = self.layout.uses[path.index()];
        let column = match usage {
            Use::None => return None,
            Use::Value(column)
            | Use::Xml(column)
            | Use::Attribute(column)
            | Use::Presence(column) => Some(column),
            Use::Struct { column, .. } => column,
        };
        Some(Route {
            trail: column.map_or(self.layout.columns.len() as u32, |column| column.0),
            is_numbered: column.is_some_and(|column| self.layout[column].is_list),
            wants_children: matches!(usage, Use::Struct { .. }),
        })
    }

    fn is_within(&self, path: PathId, key: Key) -> bool {
        self.layout.shape.is_within(path, key)
    }

    fn next_place(&self, route: Route) -> u32 {
        if route.is_numbered { self.arrays[ColumnId(route.trail)].len() as u32 } else { 0 }
    }

    fn take(&mut self, trail: &Trail, tags: &Tags, nodes: &mut Nodes) -> Result<()> {
        // An error may have left some.
        for column in self.touched.drain(..) {
            self.runs[column.index()].clear();
            self.runs[column.index()].shrink_to(KEPT_RUNS);
        }
        for (before, run) in trail.runs() {
            let Some(slot) = tags[run[0].tag].nil_slot else {
                self.add_hits(trail, before..before + run.len(), false, tags)?;
                continue;
            };
            let are_nil = run
                .iter()
                .map(|&hit| nodes.is_nil(hit, Some(slot)))
                .collect::<Result<Vec<bool>>>()?;
            let mut start = before;
            for same in are_nil.chunk_by(|a, b| a == b) {
                self.add_hits(trail, start..start + same.len(), same[0], tags)?;
                start += same.len();
            }
        }
        for &column in &self.touched {
            let runs = &self.runs[column.index()];
            let copied = self.copier.copy(runs, &trail.hits, &mut self.arrays[column], nodes);
            copied.map_err(|refusal| self.error(column, refusal))?;
        }
        Ok(())
    }

    fn bare_row(&mut self, row: u32, value: &str) -> Result<()> {
        match self.layout.uses[0] {
            Use::Struct { text: Some(text), .. } => self.add_value(text.column, row, value),
            _ => Ok(()),
        }
    }
}
