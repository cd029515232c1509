//! The columns of a record batch while it is filled.
//!
//! A column is touched only where it has a value, and catches up with nulls or empty lists then. So a
//! row costs what it holds, however many columns there are.

use super::ColumnType;
use super::columns::{ColumnId, Content, Layout};
use super::types::{parse_boolean, parse_date, parse_float, parse_timestamp, trimmed};
use arrow_array::{
    ArrayRef, BooleanArray, Date32Array, Float64Array, Int64Array, ListArray, StringArray,
    StructArray, TimestampMicrosecondArray,
};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer};
use arrow_schema::{DataType, Field, Fields};
use std::sync::Arc;

/// Why a value cannot go into its column.
pub(super) enum Misfit {
    Type,
    TooLong,
}

enum Cells {
    Strings {
        ends: Vec<i32>,
        text: Vec<u8>,
    },
    /// Any other type's values have at most 64 bits.
    Typed(ColumnType, Vec<i64>),
    Structs,
}

struct Array {
    /// For a list, where the items of each parent begin.
    starts: Option<Vec<i32>>,
    are_valid: Vec<bool>,
    cells: Cells,
}

pub(super) struct Arrays(Vec<Array>);

fn bits_of(column_type: ColumnType, text: &str) -> Option<i64> {
    match column_type {
        ColumnType::Int64 => text.parse().ok(),
        ColumnType::Float64 => parse_float(text).map(|number| number.to_bits() as i64),
        ColumnType::Boolean => parse_boolean(text).map(i64::from),
        ColumnType::Date => parse_date(text).map(i64::from),
        _ => parse_timestamp(text)
            .filter(|&(_, has_zone)| has_zone == (column_type == ColumnType::TimestampUtc))
            .map(|(micros, _)| micros),
    }
}

/// The array of values that [`bits_of`] gave.
fn typed_array(column_type: ColumnType, bits: Vec<i64>, nulls: Option<NullBuffer>) -> ArrayRef {
    match column_type {
        ColumnType::Int64 => Arc::new(Int64Array::new(bits.into(), nulls)),
        ColumnType::Float64 => {
            let numbers = bits.into_iter().map(|bits| f64::from_bits(bits as u64));
            Arc::new(Float64Array::new(numbers.collect(), nulls))
        }
        ColumnType::Boolean => {
            Arc::new(BooleanArray::new(bits.into_iter().map(|bit| bit != 0).collect(), nulls))
        }
        ColumnType::Date => {
            Arc::new(Date32Array::new(bits.into_iter().map(|days| days as i32).collect(), nulls))
        }
        _ => {
            let times = TimestampMicrosecondArray::new(bits.into(), nulls);
            Arc::new(times.with_data_type(column_type.data_type()))
        }
    }
}

impl Array {
    #[inline(always)]
    fn pad_to(&mut self, len: usize) {
        if self.are_valid.len() < len {
            self.are_valid.resize(len, false);
            match &mut self.cells {
                Cells::Strings { ends, text } => ends.resize(len + 1, text.len() as i32),
                Cells::Typed(_, values) => values.resize(len, 0),
                Cells::Structs => {}
            }
        }
    }
}

impl Arrays {
    pub fn new(layout: &Layout) -> Self {
        let array = |column: &super::columns::Column| Array {
            starts: column.is_list.then(Vec::new),
            are_valid: Vec::new(),
            cells: match column.content {
                Content::Values(ColumnType::String) => {
                    Cells::Strings { ends: vec![0], text: Vec::new() }
                }
                Content::Values(other) => Cells::Typed(other, Vec::new()),
                Content::Struct(_) => Cells::Structs,
            },
        };
        Self(layout.columns.iter().map(array).collect())
    }

    /// Makes room for a cell of the struct or row at `parent`, and gives its place. It is `None` if the
    /// parent has such a cell already and the column is no list.
    #[inline(always)]
    pub fn begin(&mut self, column: ColumnId, parent: usize) -> Option<usize> {
        let array = &mut self.0[column.index()];
        let len = array.are_valid.len();
        let Some(starts) = &mut array.starts else {
            array.pad_to(parent);
            return (len <= parent).then_some(parent);
        };
        if starts.len() <= parent {
            starts.resize(parent + 1, len as i32);
        }
        Some(len)
    }

    /// The cell that was begun is null.
    pub fn put_null(&mut self, column: ColumnId) {
        let array = &mut self.0[column.index()];
        array.pad_to(array.are_valid.len() + 1);
    }

    #[inline(always)]
    pub fn put_struct(&mut self, column: ColumnId) {
        self.0[column.index()].are_valid.push(true);
    }

    #[inline(always)]
    pub fn put(&mut self, column: ColumnId, value: &str) -> Result<(), Misfit> {
        let Array { are_valid, cells, .. } = &mut self.0[column.index()];
        match cells {
            Cells::Strings { ends, text } => {
                ends.push(i32::try_from(text.len() + value.len()).map_err(|_| Misfit::TooLong)?);
                text.extend_from_slice(value.as_bytes());
                are_valid.push(true);
            }
            Cells::Typed(column_type, values) => {
                let text = trimmed(value);
                let bits = if text.is_empty() { Some(0) } else { bits_of(*column_type, text) };
                values.push(bits.ok_or(Misfit::Type)?);
                are_valid.push(!text.is_empty());
            }
            Cells::Structs => unreachable!("a struct has no value"),
        }
        Ok(())
    }

    /// Empties these columns, which have a cell for each of so many `parents`.
    pub fn take(
        &mut self,
        layout: &Layout,
        columns: &[ColumnId],
        fields: &Fields,
        parents: usize,
    ) -> Vec<ArrayRef> {
        let columns = columns.iter().zip(fields);
        columns.map(|(&id, field)| self.take_column(layout, id, field, parents)).collect()
    }

    fn take_column(
        &mut self,
        layout: &Layout,
        id: ColumnId,
        field: &Field,
        len: usize,
    ) -> ArrayRef {
        let array = &mut self.0[id.index()];
        let (DataType::List(item), Some(starts)) = (field.data_type(), &mut array.starts) else {
            return self.take_cells(layout, id, field, len);
        };
        let mut starts = emptied(starts);
        let count = array.are_valid.len();
        starts.resize(len + 1, count as i32);
        let items = self.take_cells(layout, id, item, count);
        Arc::new(ListArray::new(item.clone(), OffsetBuffer::new(starts.into()), items, None))
    }

    /// Takes `len` cells of a column that is no list, or as many items of a list.
    fn take_cells(&mut self, layout: &Layout, id: ColumnId, field: &Field, len: usize) -> ArrayRef {
        let array = &mut self.0[id.index()];
        array.pad_to(len);
        let nulls = array.are_valid.contains(&false).then(|| {
            NullBuffer::new(BooleanBuffer::collect_bool(len, |place| array.are_valid[place]))
        });
        array.are_valid.clear();
        match (&mut array.cells, field.data_type(), &layout[id].content) {
            (Cells::Strings { ends, text }, ..) => {
                let offsets = OffsetBuffer::new(emptied(ends).into());
                ends.push(0);
                Arc::new(StringArray::new(offsets, Buffer::from_vec(emptied(text)), nulls))
            }
            (Cells::Typed(column_type, values), ..) => {
                typed_array(*column_type, emptied(values), nulls)
            }
            (Cells::Structs, DataType::Struct(fields), Content::Struct(children)) => Arc::new(
                StructArray::new(fields.clone(), self.take(layout, children, fields, len), nulls),
            ),
            _ => unreachable!("the schema is made of the layout"),
        }
    }
}

/// Leaves room for a record batch like this one, so that the next need not grow.
fn emptied<T>(items: &mut Vec<T>) -> Vec<T> {
    let room = (items.len() + items.len() / 8).min(1 << 20);
    std::mem::replace(items, Vec::with_capacity(room))
}
