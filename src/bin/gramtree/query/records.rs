//! A row for each result: tab-separated, CSV or JSON Lines.

use crate::failure::Result;
use crate::output::push_escaped;
use std::borrow::Cow;
use std::io::{self, IsTerminal, Write};

/// Rows are gathered into pieces of this size.
const PIECE_BYTES: usize = 1 << 15;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Tabs,
    Csv { is_verbatim: bool },
    Json,
}

pub struct Table {
    format: Format,
    columns: Vec<String>,
    /// The rows that have not been written yet.
    rows: Vec<u8>,
    csv: Option<csv::Writer<Vec<u8>>>,
}

/// Whether a spreadsheet would run the cell. It reads a signed number as a number.
fn is_formula(cell: &str) -> bool {
    let is_numeral = |rest: &str| rest.starts_with(|c: char| c.is_ascii_digit() || c == '.');
    let is_number =
        || cell.strip_prefix(['+', '-']).is_some_and(is_numeral) && cell.parse::<f64>().is_ok();
    let is_sign = |c| matches!(c, '=' | '+' | '-' | '@');
    cell.starts_with(['\t', '\r']) || (cell.trim_start().starts_with(is_sign) && !is_number())
}

impl Table {
    pub fn new(format: Format, columns: Vec<String>, has_header: bool) -> Result<Self> {
        let mut table = Self { format, columns: columns.clone(), rows: Vec::new(), csv: None };
        if has_header && format != Format::Json {
            table.push(columns.iter().map(|name| Some(name.as_str())))?;
        }
        Ok(table)
    }

    fn push<'c>(&mut self, cells: impl Iterator<Item = Option<&'c str>>) -> Result {
        match self.format {
            Format::Tabs => {
                for cell in cells {
                    push_escaped(cell.unwrap_or(""), &mut self.rows);
                    self.rows.push(b'\t');
                }
                self.rows.pop();
                self.rows.push(b'\n');
            }
            Format::Json => {
                for (number, (name, cell)) in self.columns.iter().zip(cells).enumerate() {
                    self.rows.push(if number == 0 { b'{' } else { b',' });
                    serde_json::to_writer(&mut self.rows, name).map_err(io::Error::from)?;
                    self.rows.push(b':');
                    serde_json::to_writer(&mut self.rows, &cell).map_err(io::Error::from)?;
                }
                self.rows.extend(b"}\n");
            }
            Format::Csv { is_verbatim } => {
                let guarded = cells.map(|cell| match cell.unwrap_or("") {
                    cell if !is_verbatim && is_formula(cell) => {
                        Cow::Owned(format!("'{cell}").into_bytes())
                    }
                    cell => cell.as_bytes().into(),
                });
                self.csv
                    .get_or_insert_with(csv_writer)
                    .write_record(guarded)
                    .map_err(io::Error::from)?;
            }
        }
        Ok(())
    }

    /// A cell is `None` where its field selects nothing.
    pub fn row<'c>(
        &mut self,
        cells: impl Iterator<Item = Option<&'c str>>,
        out: &mut dyn Write,
    ) -> Result {
        self.push(cells)?;
        let waiting = self.csv.as_ref().map_or(self.rows.len(), |csv| csv.get_ref().len());
        if waiting >= PIECE_BYTES { self.flush(out) } else { Ok(()) }
    }

    pub fn flush(&mut self, out: &mut dyn Write) -> Result {
        if let Some(csv) = self.csv.take() {
            self.rows = csv.into_inner().map_err(csv::IntoInnerError::into_error)?;
        }
        out.write_all(&self.rows)?;
        self.rows.clear();
        Ok(())
    }
}

fn csv_writer() -> csv::Writer<Vec<u8>> {
    // A terminal would be shown the carriage return as an escape.
    let ending = if io::stdout().is_terminal() {
        csv::Terminator::Any(b'\n')
    } else {
        csv::Terminator::CRLF
    };
    csv::WriterBuilder::new().terminator(ending).from_writer(Vec::new())
}
