//! Rows as CSV, tab-separated text or JSON Lines, in which users' text stays text.

use crate::RowBatch;
use std::io::Write;

/// A way to write rows as text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TextFormat {
    /// RFC 4180. What a spreadsheet would run as a formula gets an apostrophe before it. An empty string
    /// is `""`, and a missing value is nothing.
    Csv,
    /// Tab-separated, with backslashes and control characters escaped.
    Tsv,
    /// An object a line.
    JsonLines,
}

/// Writes rows under these column names. Each method is linear in what it writes.
#[derive(Clone, Debug)]
pub struct TextRows {
    format: TextFormat,
    names: Vec<String>,
    /// What comes before each cell.
    leads: Vec<Vec<u8>>,
    is_verbatim: bool,
    line_end: &'static str,
}

pub(super) fn push_json_string(text: &str, out: &mut Vec<u8>) {
    out.push(b'"');
    let mut rest = text.as_bytes();
    while let Some(at) = rest.iter().position(|&byte| byte < 0x20 || byte == b'"' || byte == b'\\')
    {
        out.extend(&rest[..at]);
        match rest[at] {
            byte @ (b'"' | b'\\' | b'\n' | b'\r' | b'\t') => out.extend(byte.escape_ascii()),
            8 => out.extend(b"\\b"),
            12 => out.extend(b"\\f"),
            byte => _ = write!(out, "\\u{byte:04x}"),
        }
        rest = &rest[at + 1..];
    }
    out.extend(rest);
    out.push(b'"');
}

/// Appends text as one field of one line: backslashes and control characters are escaped.
pub fn push_escaped(text: &str, out: &mut Vec<u8>) {
    // 0xc2 begins the control characters past ASCII.
    if !has_byte(text, |byte| byte < 0x20 || matches!(byte, b'\\' | 0x7f | 0xc2)) {
        return out.extend(text.as_bytes());
    }
    for c in text.chars() {
        match c == '\\' || c.is_control() {
            true => out.extend(c.escape_default().map(|ascii| ascii as u8)),
            false => out.extend(c.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
}

/// The loop has no early exit, and so no branch. That pays because most cells are short and lack the byte.
fn has_byte(text: &str, is_wanted: impl Fn(u8) -> bool) -> bool {
    text.bytes().fold(false, |found, byte| found | is_wanted(byte))
}

/// Whether a spreadsheet would run the cell. It reads a signed number as a number.
fn is_formula(cell: &str) -> bool {
    let is_numeral = |rest: &str| rest.starts_with(|c: char| c.is_ascii_digit() || c == '.');
    let is_number =
        || cell.strip_prefix(['+', '-']).is_some_and(is_numeral) && cell.parse::<f64>().is_ok();
    let is_sign = |c| matches!(c, '=' | '+' | '-' | '@' | '＝' | '＋' | '－' | '＠');
    cell.starts_with(['\t', '\r']) || (cell.trim_start().starts_with(is_sign) && !is_number())
}

/// The cell with an apostrophe before each formula, if it has any. Where the list separator is `;`, a
/// spreadsheet begins a new cell after one, and takes quotes there for that cell's own.
fn guarded(cell: &str) -> Option<String> {
    let mut parts = cell.split(';');
    let first = parts.next().unwrap_or("");
    let is_later_formula = |part: &str| is_formula(part.trim_start_matches('"'));
    let is_first_formula = is_formula(cell);
    if !is_first_formula && !parts.clone().any(is_later_formula) {
        return None;
    }
    let mut safe = String::from_iter([if is_first_formula { "'" } else { "" }, first]);
    for part in parts {
        safe.extend([if is_later_formula(part) { ";'" } else { ";" }, part]);
    }
    Some(safe)
}

impl TextRows {
    /// For rows with a cell for each name.
    pub fn new(format: TextFormat, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let names: Vec<String> = names.into_iter().map(Into::into).collect();
        let lead = |(column, name): (usize, &String)| {
            let mut lead = match (format, column) {
                (TextFormat::JsonLines, 0) => b"{".to_vec(),
                (_, 0) => Vec::new(),
                (TextFormat::Tsv, _) => b"\t".to_vec(),
                _ => b",".to_vec(),
            };
            if format == TextFormat::JsonLines {
                push_json_string(name, &mut lead);
                lead.push(b':');
            }
            lead
        };
        let line_end = match format {
            TextFormat::Csv => "\r\n",
            TextFormat::Tsv => "\n",
            TextFormat::JsonLines => "}\n",
        };
        let leads = names.iter().enumerate().map(lead).collect();
        Self { format, names, leads, is_verbatim: false, line_end }
    }

    /// In CSV, leaves formulas as they are.
    #[must_use]
    pub fn verbatim(self, is_verbatim: bool) -> Self {
        Self { is_verbatim, ..self }
    }

    /// In CSV, ends lines with a line feed alone, as a terminal wants them.
    #[must_use]
    pub fn bare_line_feeds(self, are_bare: bool) -> Self {
        let is_bare = are_bare && self.format == TextFormat::Csv;
        Self { line_end: if is_bare { "\n" } else { self.line_end }, ..self }
    }

    /// Appends the row of names, which JSON Lines lack. Gives how many cells were guarded.
    pub fn header(&self, out: &mut Vec<u8>) -> u64 {
        match self.format {
            TextFormat::JsonLines => 0,
            _ => self.row(self.names.iter().map(|name| Some(name.as_str())), out),
        }
    }

    /// Appends a batch's rows, each after the `first` cell if there is one. Gives how many cells were
    /// guarded.
    pub fn rows(&self, first: Option<&str>, batch: &RowBatch, out: &mut Vec<u8>) -> u64 {
        let fields = self.names.len() - usize::from(first.is_some());
        let cells = |row| {
            first.map(Some).into_iter().chain((0..fields).map(move |field| batch.cell(row, field)))
        };
        (0..batch.len()).map(|row| self.row(cells(row), out)).sum()
    }

    fn row<'c>(&self, cells: impl Iterator<Item = Option<&'c str>>, out: &mut Vec<u8>) -> u64 {
        let start = out.len();
        let mut guards = 0;
        for (column, cell) in cells.enumerate() {
            guards += u64::from(self.cell(column, cell, out));
        }
        self.end_row(start, out);
        guards
    }

    fn lead(&self, column: usize, out: &mut Vec<u8>) {
        match self.leads[column][..] {
            [separator] => out.push(separator),
            ref lead => out.extend(lead),
        }
    }

    /// Appends a number, a boolean or a time in CSV or TSV. We have spelled it, so it needs no guard.
    #[cfg(feature = "arrow")]
    pub(super) fn typed_cell(&self, column: usize, cell: Option<&str>, out: &mut Vec<u8>) {
        self.lead(column, out);
        out.extend(cell.unwrap_or("").as_bytes());
    }

    /// Appends a cell, and says whether it was guarded as a formula.
    pub(super) fn cell(&self, column: usize, cell: Option<&str>, out: &mut Vec<u8>) -> bool {
        self.lead(column, out);
        match (self.format, cell) {
            (TextFormat::JsonLines, None) => out.extend(b"null"),
            (_, None) => {}
            (TextFormat::JsonLines, Some(text)) => push_json_string(text, out),
            (TextFormat::Tsv, Some(text)) => push_escaped(text, out),
            (TextFormat::Csv, Some(text)) => {
                let is_special = |byte| matches!(byte, b',' | b'"' | b'\r' | b'\n' | b';');
                if !text.starts_with(|c: char| c.is_ascii_alphanumeric())
                    || has_byte(text, is_special)
                {
                    return self.csv_cell(text, out);
                }
                out.extend(text.as_bytes());
            }
        }
        false
    }

    fn csv_cell(&self, text: &str, out: &mut Vec<u8>) -> bool {
        let safe = if self.is_verbatim { None } else { guarded(text) };
        let text = safe.as_deref().unwrap_or(text);
        if text.is_empty() || has_byte(text, |byte| matches!(byte, b',' | b'"' | b'\r' | b'\n')) {
            for part in text.split('"') {
                out.push(b'"');
                out.extend(part.as_bytes());
                out.push(b'"');
            }
        } else {
            out.extend(text.as_bytes());
        }
        safe.is_some()
    }

    /// `start` is where the row begins in `out`.
    pub(super) fn end_row(&self, start: usize, out: &mut Vec<u8>) {
        // A reader would pass over an empty line.
        if self.format == TextFormat::Csv && out.len() == start {
            out.extend(b"\"\"");
        }
        out.extend(self.line_end.as_bytes());
    }
}
