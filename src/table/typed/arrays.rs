//! The columns of a record batch while it is filled.
//!
//! A column is touched only where it has a value, and catches up with nulls or empty lists then. So a
//! row costs what it holds, however many columns there are.

use super::ColumnType;
use super::columns::{ColumnId, Content, Layout};
use super::types::{
    DECIMAL_DIGITS, parse_boolean, parse_date, parse_decimal, parse_float, parse_integer,
    parse_loose_timestamp, trimmed,
};
use crate::store::{NO_NUMBER, Numbers, ValueKind};
use crate::support::calendar::MICROS_A_DAY;
use arrow_array::builder::StringBuilder;
use arrow_array::{
    ArrayRef, BooleanArray, Date32Array, Decimal128Array, Float64Array, Int64Array, ListArray,
    StructArray, TimestampMicrosecondArray,
};
use arrow_buffer::{NullBuffer, NullBufferBuilder, OffsetBuffer};
use arrow_schema::{DataType, Field, Fields};
use std::cmp::Ordering;
use std::sync::Arc;

/// Why a value cannot go into its column.
pub(super) enum Misfit {
    Type,
    TooLong,
    /// The parent has such a cell already, and the column is no list.
    Repeated,
}

enum Cells {
    /// Arrow's builder keeps its own nulls, and need not check the text again when it finishes.
    Strings(StringBuilder),
    /// With their places, and without their points.
    Decimals(u8, Vec<i128>),
    /// Any other type's values have at most 64 bits.
    Typed(ColumnType, Vec<i64>),
    Structs,
}

pub(super) struct Array {
    /// For a list, where the items of each parent begin.
    starts: Option<Vec<i32>>,
    len: usize,
    /// It may lack the last cells, which are then valid.
    nulls: NullBufferBuilder,
    cells: Cells,
}

pub(super) struct Arrays(Vec<Array>);

fn bits_of(column_type: ColumnType, text: &str) -> Option<i64> {
    match column_type {
        ColumnType::Int64 => parse_integer(text),
        ColumnType::Float64 => parse_float(text).map(|number| number.to_bits() as i64),
        ColumnType::Boolean => parse_boolean(text).map(i64::from),
        ColumnType::Date => parse_date(text).map(i64::from),
        _ => parse_loose_timestamp(text)
            .filter(|&(_, has_zone)| has_zone == (column_type == ColumnType::TimestampUtc))
            .map(|(micros, _)| micros),
    }
}

fn scaled(text: &str, places: u8) -> Option<i128> {
    let (number, written_places) = parse_decimal(text)?;
    let number = number.checked_mul(10i128.pow(places.checked_sub(written_places)?.into()))?;
    (number.abs() < 10i128.pow(DECIMAL_DIGITS.into())).then_some(number)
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
            Arc::new(times.with_data_type(column_type.data_type(0)))
        }
    }
}

impl Array {
    /// Appends nulls up to so many cells.
    #[inline(never)]
    fn pad_to(&mut self, len: usize) {
        if self.len >= len {
            return;
        }
        let filled = std::mem::replace(&mut self.len, len);
        match &mut self.cells {
            Cells::Strings(strings) => return strings.append_nulls(len - filled),
            Cells::Decimals(_, values) => values.resize(len, 0),
            Cells::Typed(_, values) => values.resize(len, 0),
            Cells::Structs => {}
        }
        self.nulls.append_n_non_nulls(filled - self.nulls.len());
        self.nulls.append_n_nulls(len - filled);
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Makes room for a cell of each of these structs or rows, as far as no null comes between, and gives how many
    /// those are. They must then be put.
    #[inline(always)]
    pub fn begin(
        &mut self,
        mut parents: impl ExactSizeIterator<Item = u32>,
    ) -> Result<usize, Misfit> {
        let count = parents.len();
        if self.len + count >= i32::MAX as usize {
            return Err(Misfit::TooLong);
        }
        if let Some(starts) = &mut self.starts {
            for (start, parent) in (self.len as i32..).zip(parents) {
                while starts.len() <= parent as usize {
                    starts.push(start);
                }
            }
            return Ok(count);
        }
        let Some(first) = parents.next() else { return Ok(0) };
        match (first as usize).cmp(&self.len) {
            Ordering::Less => return Err(Misfit::Repeated),
            Ordering::Equal => {}
            Ordering::Greater => self.pad_to(first as usize),
        }
        Ok(1 + parents.zip(first + 1..).take_while(|(parent, next)| parent == next).count())
    }

    pub fn put_nulls(&mut self, count: usize) {
        self.pad_to(self.len + count);
    }

    #[inline(always)]
    pub fn put_structs(&mut self, count: usize) {
        self.len += count;
    }

    pub fn put(&mut self, value: &str) -> Result<(), Misfit> {
        if !self.is_typed() {
            return self.put_string(value);
        }
        match (trimmed(value), &mut self.cells) {
            ("", _) => self.put_nulls(1),
            (text, Cells::Typed(column_type, values)) => {
                values.push(bits_of(*column_type, text).ok_or(Misfit::Type)?);
                self.len += 1;
            }
            (text, Cells::Decimals(places, values)) => {
                values.push(scaled(text, *places).ok_or(Misfit::Type)?);
                self.len += 1;
            }
            _ => unreachable!("it is typed"),
        }
        Ok(())
    }

    /// The array must be of integers.
    #[inline]
    pub fn put_integer(&mut self, parent: u32, value: i64) {
        if self.len < parent as usize {
            self.pad_to(parent as usize);
        }
        let Cells::Typed(_, values) = &mut self.cells else { unreachable!("it has integers") };
        values.push(value);
        self.len += 1;
    }

    /// The array must be of strings.
    #[inline(always)]
    pub fn put_string(&mut self, value: &str) -> Result<(), Misfit> {
        let Cells::Strings(strings) = &mut self.cells else { unreachable!("it has strings") };
        i32::try_from(strings.values_slice().len() + value.len()).map_err(|_| Misfit::TooLong)?;
        strings.append_value(value);
        self.len += 1;
        Ok(())
    }

    /// Whether [`Self::put_numbers`] gives what the texts of such values would.
    pub fn takes(&self, kind: ValueKind) -> bool {
        let Cells::Typed(column_type, _) = self.cells else { return false };
        match column_type {
            ColumnType::Int64 => kind == ValueKind::Integers,
            ColumnType::Float64 => kind.is_decimal(),
            ColumnType::Date => kind == ValueKind::Dates,
            ColumnType::Timestamp => kind == ValueKind::Times,
            ColumnType::TimestampUtc => kind == ValueKind::ZonedTimes,
            ColumnType::String | ColumnType::Boolean | ColumnType::Decimal => false,
        }
    }

    pub fn is_typed(&self) -> bool {
        matches!(self.cells, Cells::Typed(..) | Cells::Decimals(..))
    }

    /// Puts some of a chunk's numbers.
    pub fn put_numbers(&mut self, numbers: &[i64], chunk: &Numbers) {
        for (place, some) in numbers.split(|&number| number == NO_NUMBER).enumerate() {
            self.put_nulls(place.min(1));
            let Cells::Typed(column_type, values) = &mut self.cells else {
                unreachable!("it takes them")
            };
            match column_type {
                ColumnType::Float64 => values
                    .extend(some.iter().map(|&number| chunk.to_double(number).to_bits() as i64)),
                ColumnType::Date => {
                    values.extend(some.iter().map(|micros| micros.div_euclid(MICROS_A_DAY)))
                }
                _ => values.extend_from_slice(some),
            }
            self.len += some.len();
        }
    }

    /// Drops the cells of all but so many parents, and gives how many its own cells may be then.
    fn truncate(&mut self, parents: usize) -> usize {
        let mut kept = parents;
        if let Some(starts) = &mut self.starts {
            kept = starts.get(parents).map_or(self.len, |&start| start as usize);
            starts.truncate(parents);
        }
        if self.len <= kept {
            return kept;
        }
        self.len = kept;
        self.nulls.truncate(self.len.min(self.nulls.len()));
        match &mut self.cells {
            Cells::Strings(strings) => {
                let first = strings.finish().slice(0, kept);
                strings.append_array(&first).expect("they have fitted before")
            }
            Cells::Decimals(_, values) => values.truncate(self.len),
            Cells::Typed(_, values) => values.truncate(self.len),
            Cells::Structs => {}
        }
        kept
    }
}

impl std::ops::Index<ColumnId> for Arrays {
    type Output = Array;

    fn index(&self, column: ColumnId) -> &Array {
        &self.0[column.index()]
    }
}

impl std::ops::IndexMut<ColumnId> for Arrays {
    fn index_mut(&mut self, column: ColumnId) -> &mut Array {
        &mut self.0[column.index()]
    }
}

impl Arrays {
    pub fn new(layout: &Layout) -> Self {
        let array = |column: &super::columns::Column| Array {
            starts: column.is_list.then(Vec::new),
            len: 0,
            nulls: NullBufferBuilder::new(0),
            cells: match column.content {
                Content::Values(ColumnType::String) => {
                    Cells::Strings(StringBuilder::with_capacity(0, 0))
                }
                Content::Values(ColumnType::Decimal) => Cells::Decimals(column.places, Vec::new()),
                Content::Values(other) => Cells::Typed(other, Vec::new()),
                Content::Struct(_) => Cells::Structs,
            },
        };
        Self(layout.columns.iter().map(array).collect())
    }

    /// Drops the cells that these columns have for all but so many parents.
    pub fn truncate(&mut self, layout: &Layout, columns: &[ColumnId], parents: usize) {
        for &column in columns {
            let kept = self[column].truncate(parents);
            self.truncate(layout, layout[column].fields(), kept);
        }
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
        let count = array.len;
        starts.resize(len + 1, count as i32);
        let items = self.take_cells(layout, id, item, count);
        Arc::new(ListArray::new(item.clone(), OffsetBuffer::new(starts.into()), items, None))
    }

    /// Takes `len` cells of a column that is no list, or as many items of a list.
    fn take_cells(&mut self, layout: &Layout, id: ColumnId, field: &Field, len: usize) -> ArrayRef {
        let array = &mut self.0[id.index()];
        array.pad_to(len);
        array.nulls.append_n_non_nulls(len - array.nulls.len());
        let nulls = array.nulls.finish().filter(|nulls| nulls.null_count() > 0);
        array.len = 0;
        match (&mut array.cells, field.data_type(), &layout[id].content) {
            (Cells::Strings(strings), ..) => {
                let next = StringBuilder::with_capacity(
                    room_after(len),
                    room_after(strings.values_slice().len()),
                );
                Arc::new(std::mem::replace(strings, next).finish())
            }
            (Cells::Decimals(_, values), data_type, _) => Arc::new(
                Decimal128Array::new(emptied(values).into(), nulls)
                    .with_data_type(data_type.clone()),
            ),
            (Cells::Typed(column_type, values), ..) => {
                let nulls = nulls.filter(|_| !layout[id].is_presence);
                typed_array(*column_type, emptied(values), nulls)
            }
            (Cells::Structs, DataType::Struct(fields), Content::Struct(children)) => Arc::new(
                StructArray::new(fields.clone(), self.take(layout, children, fields, len), nulls),
            ),
            _ => unreachable!("the schema is made of the layout"),
        }
    }
}

/// The room for a record batch like the last one, which had so many items, so that it need not grow.
fn room_after(items: usize) -> usize {
    (items + items / 8).min(1 << 20)
}

fn emptied<T>(items: &mut Vec<T>) -> Vec<T> {
    std::mem::replace(items, Vec::with_capacity(room_after(items.len())))
}
