//! The cells of a record batch as text.

use crate::table::text::push_json_string;
use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Decimal128Type, Float64Type, Int64Type, TimestampMicrosecondType,
};
use arrow_array::{Array, ArrayRef};
use arrow_schema::{DataType, Fields};
use chrono::{DateTime, NaiveDate};
use std::io::Write;

/// Appends a value that is no string, list or struct, and says whether JSON has to quote it.
fn push_scalar(array: &dyn Array, row: usize, out: &mut Vec<u8>) -> bool {
    let (written, is_quoted) = match array.data_type() {
        DataType::Int64 => (write!(out, "{}", array.as_primitive::<Int64Type>().value(row)), false),
        DataType::Decimal128(..) => {
            (write!(out, "{}", array.as_primitive::<Decimal128Type>().value_as_string(row)), false)
        }
        DataType::Boolean => (write!(out, "{}", array.as_boolean().value(row)), false),
        DataType::Float64 => match array.as_primitive::<Float64Type>().value(row) {
            f64::INFINITY => (write!(out, "Infinity"), true),
            f64::NEG_INFINITY => (write!(out, "-Infinity"), true),
            number => (write!(out, "{number:?}"), number.is_nan()),
        },
        DataType::Date32 => {
            let date = NaiveDate::from_epoch_days(array.as_primitive::<Date32Type>().value(row));
            (write!(out, "{}", date.unwrap_or_default()), true)
        }
        data_type => {
            let micros = array.as_primitive::<TimestampMicrosecondType>().value(row);
            let time = DateTime::from_timestamp_micros(micros);
            let zone = if matches!(data_type, DataType::Timestamp(_, Some(_))) { "Z" } else { "" };
            (write!(out, "{:?}{zone}", time.unwrap_or_default().naive_utc()), true)
        }
    };
    written.expect("a vector takes any bytes");
    is_quoted
}

pub(super) fn push_object(fields: &Fields, arrays: &[ArrayRef], row: usize, out: &mut Vec<u8>) {
    for (place, (field, array)) in fields.iter().zip(arrays).enumerate() {
        out.push(if place == 0 { b'{' } else { b',' });
        push_json_string(field.name(), out);
        out.push(b':');
        push_json(&**array, row, out);
    }
    out.push(b'}');
}

fn push_json(array: &dyn Array, row: usize, out: &mut Vec<u8>) {
    match array.data_type() {
        _ if array.is_null(row) => out.extend(b"null"),
        DataType::Utf8 => push_json_string(array.as_string::<i32>().value(row), out),
        DataType::Struct(fields) => push_object(fields, array.as_struct().columns(), row, out),
        DataType::List(_) => {
            let list = array.as_list::<i32>();
            let items = list.value_offsets()[row]..list.value_offsets()[row + 1];
            out.push(b'[');
            for (place, item) in items.enumerate() {
                out.extend((place > 0).then_some(b','));
                push_json(&**list.values(), item as usize, out);
            }
            out.push(b']');
        }
        _ => {
            let start = out.len();
            if push_scalar(array, row, out) {
                out.insert(start, b'"');
                out.push(b'"');
            }
        }
    }
}

fn push_flat<'a>(arrays: &'a [ArrayRef], flat: &mut Vec<&'a dyn Array>) {
    for array in arrays {
        match array.as_struct_opt() {
            Some(fields) => push_flat(fields.columns(), flat),
            None => flat.push(&**array),
        }
    }
}

/// The columns of CSV at these places. A struct gives its fields, which are null where it is.
pub(super) fn flatten<'a>(arrays: &'a [ArrayRef], places: &[usize]) -> Vec<&'a dyn Array> {
    let mut flat = Vec::new();
    push_flat(arrays, &mut flat);
    places.iter().map(|&place| flat[place]).collect()
}

/// Whether the cells of a column of CSV hold text from the document.
pub(super) fn holds_text(array: &dyn Array) -> bool {
    matches!(array.data_type(), DataType::Utf8 | DataType::List(_))
}

/// A cell of a column of CSV. A list is written as JSON.
pub(super) fn cell<'c>(
    array: &'c dyn Array,
    row: usize,
    scratch: &'c mut Vec<u8>,
) -> Option<&'c str> {
    scratch.clear();
    match array.data_type() {
        _ if array.is_null(row) => return None,
        DataType::Utf8 => return Some(array.as_string::<i32>().value(row)),
        DataType::List(_) => push_json(array, row, scratch),
        _ => _ = push_scalar(array, row, scratch),
    }
    Some(str::from_utf8(scratch).expect("it is made of strings"))
}
