//! The second pass, which puts the rows' values into record batches.

use super::arrays::{Arrays, Misfit};
use super::columns::{ColumnId, Content as Columns, Layout, Text, Use};
use super::nodes::{Content, Nodes};
use super::shape::{Key, PathId};
use super::types::trimmed;
use super::walk::{Element, Pass, Walker};
use crate::xpath::{RowGroup, RowGroups};
use crate::{Error, Result};
use arrow_array::RecordBatch;

/// A record batch ends with the row that takes it past so many bytes, with eight for each cell.
const FULL_BYTES: usize = 8 << 20;
const CELL_BYTES: usize = 8;
const VALUE_IN_ERROR: usize = 100;

pub(super) struct Filler<'t> {
    layout: &'t Layout,
    arrays: Arrays,
    rows: usize,
    bytes: usize,
    /// How many rows it has been given since this was last reset. After an error, those before it.
    pub rows_given: u64,
}

fn changed() -> Error {
    Error::usage("the document has changed since its shape was found")
}

impl<'t> Filler<'t> {
    pub fn new(layout: &'t Layout) -> Self {
        Self { layout, arrays: Arrays::new(layout), rows: 0, bytes: 0, rows_given: 0 }
    }

    /// The rows so far, if there are any, and about how many bytes they take.
    pub fn take(&mut self) -> Option<(RecordBatch, usize)> {
        let rows = Some(std::mem::take(&mut self.rows)).filter(|&rows| rows > 0)?;
        let Layout { top, schema, .. } = self.layout;
        let arrays = self.arrays.take(self.layout, top, schema.fields(), rows);
        let batch = RecordBatch::try_new(schema.clone(), arrays)
            .expect("the arrays are made for the schema");
        Some((batch, std::mem::take(&mut self.bytes)))
    }

    pub fn is_full(&self) -> bool {
        self.bytes >= FULL_BYTES
    }

    /// Adds rows until they end or it is full.
    pub fn add_rows(
        &mut self,
        walker: &mut Walker<usize>,
        groups: &mut RowGroups,
        file: &str,
    ) -> Result<()> {
        let layout = self.layout;
        while let Some(group) = groups.next(|field| !layout[layout.fields[field]].is_list)? {
            let mut window = None;
            for place in group.places.clone() {
                if let Some(column) = layout.file {
                    self.add_value(column, self.rows, file)?;
                }
                self.add_fields(groups, &group, place)?;
                let (batch, rows) = groups.batch_and_rows();
                let mut nodes = Nodes::new(batch, window)?;
                walker.row(self, &mut nodes, rows[place], self.rows)?;
                window = Some(nodes.window);
                self.rows += 1;
                self.rows_given += 1;
                self.bytes += CELL_BYTES * layout.row_width;
                if self.is_full() {
                    groups.cut_before(place + 1);
                    break;
                }
            }
        }
        Ok(())
    }

    fn add_fields(&mut self, groups: &RowGroups, group: &RowGroup, place: usize) -> Result<()> {
        for (field, &column) in self.layout.fields.iter().enumerate() {
            if self.layout[column].is_list {
                groups.for_each_value(field, place, |value| {
                    self.add_value(column, self.rows, value)
                })?;
            } else if let Some(value) = group.cells[field].get(place - group.places.start) {
                self.add_value(column, self.rows, value)?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn begin(&mut self, column: ColumnId, parent: usize) -> Result<usize> {
        self.arrays.begin(column, parent).ok_or_else(changed)
    }

    #[inline(always)]
    fn add_value(&mut self, column: ColumnId, parent: usize, value: &str) -> Result<()> {
        self.begin(column, parent)?;
        self.bytes += value.len() + CELL_BYTES;
        self.arrays.put(column, value).map_err(|misfit| self.refusal(column, value, misfit))
    }

    fn add_null(&mut self, column: ColumnId, parent: usize) -> Result<()> {
        self.begin(column, parent).map(|_| self.arrays.put_null(column))
    }

    #[cold]
    fn refusal(&self, column: ColumnId, value: &str, misfit: Misfit) -> Error {
        let name = &self.layout[column].full_name;
        match (misfit, &self.layout[column].content) {
            (Misfit::Type, Columns::Values(column_type)) => {
                let shown: String = value.chars().take(VALUE_IN_ERROR).collect();
                let kind = column_type.name();
                let cause =
                    format!("the value {shown:?} of the column `{name}` does not fit {kind}");
                Error::usage(cause)
            }
            _ => Error::limit(format!("one row has about 2 GiB or more in the column `{name}`")),
        }
    }

    #[inline(always)]
    fn add_struct(
        &mut self,
        element: &Element,
        place: usize,
        text: Option<Text>,
        nodes: &mut Nodes,
    ) -> Result<()> {
        for &(slot, path) in element.attributes {
            if let Use::Value(column) = self.layout.uses[path.index()] {
                self.add_value(column, place, &nodes.attribute(slot)?)?;
            }
        }
        match (text, element.content) {
            (Some(Text { column, is_mixed: true }), Content::Elements) => {
                match nodes.string_value()? {
                    whole if trimmed(&whole).is_empty() => Ok(()),
                    whole => self.add_value(column, place, &whole),
                }
            }
            (Some(text), Content::Text | Content::Nothing) if !element.is_nil => {
                self.add_value(text.column, place, &nodes.text()?)
            }
            _ => Ok(()),
        }
    }
}

impl Pass for Filler<'_> {
    /// An element's place in its column.
    type Instance = usize;

    fn path(&mut self, parent: PathId, key: Key, _: (u64, u32)) -> Result<Option<PathId>> {
        let path = self.layout.shape.find(parent, key);
        let is_taken_apart =
            || matches!(self.layout.uses[parent.index()], Use::Struct { .. } | Use::Attribute(_));
        if path.is_none() && self.layout.is_complete && is_taken_apart() {
            return Err(changed());
        }
        Ok(path)
    }

    fn is_within(&self, path: PathId, key: Key) -> bool {
        self.layout.shape.is_within(path, key)
    }

    #[inline(always)]
    fn element(
        &mut self,
        element: &Element,
        parent: usize,
        nodes: &mut Nodes,
    ) -> Result<Option<usize>> {
        let is_null = element.is_nil && !element.has_attributes;
        match self.layout.uses[element.path.index()] {
            Use::None => {}
            Use::Value(column) | Use::Xml(column) | Use::Struct { column: Some(column), .. }
                if is_null =>
            {
                self.add_null(column, parent)?
            }
            Use::Value(column) => self.add_value(column, parent, &nodes.text()?)?,
            Use::Xml(column) => self.add_value(column, parent, &nodes.xml()?)?,
            Use::Attribute(column) => match element.attributes {
                &[(slot, _)] => self.add_value(column, parent, &nodes.attribute(slot)?)?,
                _ => self.add_null(column, parent)?,
            },
            Use::Struct { column, text } => {
                let mut place = parent;
                if let Some(column) = column {
                    place = self.begin(column, parent)?;
                    self.arrays.put_struct(column);
                    self.bytes += CELL_BYTES * self.layout[column].width;
                }
                self.add_struct(element, place, text, nodes)?;
                return Ok(Some(place));
            }
        }
        Ok(None)
    }

    fn loose_text(&mut self, _: PathId, _: &mut Nodes) -> Result<()> {
        Ok(())
    }

    fn bare_row(&mut self, row: usize, value: &str) -> Result<()> {
        match self.layout.uses[0] {
            Use::Struct { text: Some(text), .. } => self.add_value(text.column, row, value),
            _ => Ok(()),
        }
    }
}
