//! The `schema.sql` of related tables, which gives DuckDB a view of each file.

use super::{SCHEMA_FILE, Tables};
use crate::{Table, TableFormat, TextFormat};
use arrow_schema::DataType;
use std::fmt::Write;
use std::path::Path;

const FIRST_LINE: &str = "-- Views of the tables that gramtree has written, for DuckDB. Each `_parent` is the `_id` of another row.";
/// DuckDB refuses a longer line unless it is told of one, and then takes buffers of several times that.
const LONGEST_LINE: usize = 1 << 26;

fn name(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\""))
}

fn string(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

/// DuckDB takes a file's path for a pattern.
fn pattern(path: &Path) -> String {
    let literal = |c| if matches!(c, '*' | '?' | '[') { format!("[{c}]") } else { c.into() };
    string(&path.to_string_lossy().chars().map(literal).collect::<String>())
}

fn type_name(data_type: &DataType) -> String {
    match data_type {
        DataType::Int64 => "BIGINT".into(),
        DataType::Float64 => "DOUBLE".into(),
        DataType::Decimal128(digits, places) => format!("DECIMAL({digits}, {places})"),
        DataType::Boolean => "BOOLEAN".into(),
        DataType::Date32 => "DATE".into(),
        DataType::Timestamp(_, None) => "TIMESTAMP".into(),
        DataType::Timestamp(_, Some(_)) => "TIMESTAMPTZ".into(),
        _ => "VARCHAR".into(),
    }
}

/// A cell of TSV without its backslashes. No value has a zero byte, so that can stand for a backslash meanwhile.
fn unescaped(column: &str) -> String {
    let escapes = [
        (r"'\\'", "chr(0)"),
        (r"'\t'", "chr(9)"),
        (r"'\n'", "chr(10)"),
        (r"'\r'", "chr(13)"),
        ("chr(0)", r"'\'"),
    ];
    escapes.iter().fold(name(column), |text, (from, to)| format!("replace({text}, {from}, {to})"))
}

/// Text has no types, so they are named. Otherwise DuckDB would guess, and take `007` for a number.
fn query(table: &Table, format: TableFormat, file: &Path) -> String {
    let schema = table.schema();
    let typed = schema.fields().iter().map(|field| {
        format!("{}: {}", string(field.name()), string(&type_name(field.data_type())))
    });
    let columns = format!("columns = {{{}}}", Vec::from_iter(typed).join(", "));
    let file = format!("{}, hive_partitioning = false", pattern(file));
    let csv = format!(
        "{file}, {columns}, header = true, auto_detect = false, max_line_size = {LONGEST_LINE}"
    );
    match format {
        TableFormat::Parquet => format!("* FROM read_parquet({file})"),
        TableFormat::Arrow => format!("* FROM read_arrow({file})"),
        TableFormat::Text(TextFormat::JsonLines) => {
            format!(
                "* FROM read_json({file}, {columns}, format = 'newline_delimited', maximum_object_size = {LONGEST_LINE})"
            )
        }
        TableFormat::Text(TextFormat::Tsv) => {
            let cells = schema.fields().iter().map(|field| match field.data_type() {
                DataType::Utf8 => format!("{} AS {}", unescaped(field.name()), name(field.name())),
                _ => name(field.name()),
            });
            format!(
                "{} FROM read_csv({csv}, delim = '\\t', quote = '', escape = '')",
                Vec::from_iter(cells).join(", ")
            )
        }
        TableFormat::Text(TextFormat::Csv) | TableFormat::VerbatimCsv => {
            format!(
                "* FROM read_csv({csv}, delim = ',', quote = '\"', escape = '\"', new_line = '\\r\\n', allow_quoted_nulls = false)"
            )
        }
    }
}

/// `folder` is where the files will be.
pub(super) fn views(tables: &Tables, format: TableFormat, folder: &Path) -> String {
    let mut sql = format!("{FIRST_LINE}\n");
    if format == TableFormat::Arrow {
        sql += "-- DuckDB reads these files only with an extension that has read_arrow.\n";
    }
    for (table_name, table) in tables.iter() {
        let file = format!("{table_name}.{}", format.ending());
        let query = query(&table, format, &folder.join(&file));
        let _ = write!(
            sql,
            "\n-- {file}\nCREATE OR REPLACE VIEW {} AS SELECT {query};\n",
            name(table_name)
        );
    }
    sql
}

/// Whether `schema` is a text that [`views`] has given, and `file` is that text's file or one of its tables.
pub(super) fn accounts_for(schema: &str, file: &str) -> bool {
    schema.starts_with(FIRST_LINE)
        && (file == SCHEMA_FILE || schema.contains(&format!("\n-- {file}\nCREATE ")))
}
