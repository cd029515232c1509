//! `gramtree table`

use crate::corpora::{self, Choosing};
use crate::expressions::{Bindings, parse_named};
use crate::failure::{Failure, Result, refuse};
use crate::messages::{escaped, note, note_guards, shown};
use crate::output::{expansion_to_stdout, to_stdout};
use crate::progress::{Counting, Progress};
use crate::signals;
use crate::source::Reading;
use crate::view::cells;
use clap::{Args, ValueEnum};
use gramtree::atomic::is_stdout;
use gramtree::{
    ColumnType, Corpus, Report, TableFormat, TableNote, TableOptions, Tables, TextFormat,
};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

const PREVIEW_ROWS: usize = 20;
const PREVIEW_CELL_WIDTH: usize = 32;

/// Make a typed table of the records, with every attribute and text
///
/// The ending of OUT picks the format. Without -o, a pipe gets JSON Lines and a terminal the first rows.
/// In --rows and --field, a name without a prefix matches in any namespace.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  gramtree table doc.xml.gz -o doc.parquet\n  gramtree table doc.xml --schema\n  gramtree table dump.xml --rows //row --pivot field/@name -o dump.csv\n  gramtree table filings.zip --columns file,Filer.Name\n  gramtree table map.osm --all -o map/"
)]
pub struct Table {
    /// Files, folders or containers
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write every kind of record as a flat table with keys, into the folder OUT
    #[arg(long, conflicts_with_all = ["rows", "columns", "field", "depth", "limit"])]
    all: bool,
    /// The output file, or with --all the folder; `-` is standard output
    #[arg(short, long, value_name = "OUT", value_parser = crate::urls::local_path())]
    output: Option<PathBuf>,
    /// The format, if the ending of OUT does not tell it
    #[arg(long)]
    format: Option<Format>,
    /// Replace an output that exists
    #[arg(short, long)]
    force: bool,
    /// The records [default: the outermost repeated element that holds most of the nodes]
    #[arg(long, value_name = "XPATH")]
    rows: Option<String>,
    /// Print the columns, their types and how many rows have each
    #[arg(long, conflicts_with_all = ["output", "format"])]
    schema: bool,
    /// Only these columns
    #[arg(long, value_name = "A,B.C", value_delimiter = ',')]
    columns: Option<Vec<String>>,
    /// One more column, evaluated from each row; may be repeated
    #[arg(long, value_name = "NAME=XPATH", value_parser = parse_named)]
    field: Vec<(String, String)>,
    /// Name columns by an attribute (field/@name or */@key), a child (property/name) or the sibling before (key); may be repeated
    #[arg(long, value_name = "CHILD/@KEY")]
    pivot: Vec<String>,
    /// Find no types
    #[arg(long)]
    strings: bool,
    /// Give a column one of string, int64, float64, decimal, boolean, date, timestamp and timestamptz; with --all, NAME is TABLE.COLUMN; may be repeated
    #[arg(long = "type", value_name = "NAME=TYPE", value_parser = parse_type)]
    types: Vec<(String, ColumnType)>,
    /// Keep an element N levels below its row as XML, if it has attributes or children
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    depth: Option<u16>,
    /// At most this many rows of each document
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    limit: Option<u64>,
    /// In CSV, put no apostrophe before a cell that a spreadsheet would run as a formula
    #[arg(long)]
    verbatim: bool,
    #[command(flatten)]
    bindings: Bindings,
    #[command(flatten)]
    choosing: Choosing,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    #[value(alias = "pq")]
    Parquet,
    #[value(aliases = ["feather", "ipc"])]
    Arrow,
    Csv,
    Tsv,
    #[value(alias = "ndjson")]
    Jsonl,
}

fn parse_type(word: &str) -> std::result::Result<(String, ColumnType), String> {
    let (name, kind) = word.rsplit_once('=').ok_or("expected NAME=TYPE")?;
    Ok((name.into(), kind.parse().map_err(|error: gramtree::Error| error.to_string())?))
}

impl Table {
    fn options(&self) -> Result<TableOptions> {
        let mut options = TableOptions::new().strings(self.strings);
        if let Some(rows) = &self.rows {
            options = options.rows(self.bindings.parse(rows, "the rows")?);
        }
        for (name, text) in &self.field {
            let title = format!("the field `{}`", escaped(name));
            options = options.field(name, self.bindings.parse(text, &title)?);
        }
        options = self.pivot.iter().try_fold(options, |options, pivot| options.pivot(pivot))?;
        for (name, kind) in &self.types {
            options = options.column_type(name, *kind);
        }
        options = self.columns.iter().fold(options, TableOptions::columns);
        options = self.depth.into_iter().map(usize::from).fold(options, TableOptions::depth);
        Ok(self.limit.into_iter().fold(options, TableOptions::limit))
    }

    /// The format to write, or `None` if a terminal is to show the first rows.
    fn format(&self, file: Option<&Path>) -> Result<Option<TableFormat>> {
        let is_shown = file.is_none() && io::stdout().is_terminal();
        let ending = self.output.as_ref().and_then(|output| output.extension()?.to_str());
        let by_ending = ending.and_then(|ending| Format::from_str(ending, true).ok());
        Ok(Some(match (self.format.or(by_ending), file) {
            (None, Some(file)) => {
                let cause = "the ending is none of .parquet, .arrow, .csv, .tsv and .jsonl";
                return Err(Failure::new(file, format!("{cause} (--format names one)")));
            }
            (None, None) if is_shown && self.output.is_none() => return Ok(None),
            (Some(Format::Parquet | Format::Arrow), _) if is_shown => {
                return refuse("a binary table is not written to a terminal: use -o FILE");
            }
            (format, _) => self.table_format(format.unwrap_or(Format::Jsonl)),
        }))
    }

    fn table_format(&self, format: Format) -> TableFormat {
        match format {
            Format::Parquet => TableFormat::Parquet,
            Format::Arrow => TableFormat::Arrow,
            Format::Csv if self.verbatim => TableFormat::VerbatimCsv,
            Format::Csv => TableFormat::Text(TextFormat::Csv),
            Format::Tsv => TableFormat::Text(TextFormat::Tsv),
            Format::Jsonl => TableFormat::Text(TextFormat::JsonLines),
        }
    }

    fn corpus(&self) -> Result<Corpus> {
        let corpus = self.choosing.corpus(&self.files, self.reading.transient_options())?;
        Ok(corpus.on_notice(self.reading.observer()))
    }

    /// `--all`
    fn write_related(&self) -> Result {
        let folder = self.output.as_deref().filter(|output| !is_stdout(output));
        if folder.is_none() && !self.schema {
            return refuse("--all writes a folder: use -o DIR, or --schema to list the tables");
        }
        let options = self.options()?;
        let corpus = self.corpus()?;
        folder.map_or(Ok(()), |folder| Tables::check_folder(folder, self.force))?;
        signals::clean_up_on_exit()?;
        let progress = Progress::of_corpus(&corpus);
        let tables = Tables::of_corpus(&corpus, options)?;
        drop(progress);
        print_notes(tables.notes());
        if let Some(folder) = folder {
            let _progress = Progress::of_corpus(&corpus);
            let format = self.table_format(self.format.unwrap_or(Format::Parquet));
            note_guards(tables.write(format, folder, self.force)?.guarded_cells());
        } else {
            to_stdout(|out| {
                tables.iter().try_for_each(|(name, table)| {
                    writeln!(out, "{name}\ttable\t{}", table.row_count())?;
                    print_schema(&table, &format!("{name}."), out)
                })
            })?;
        }
        conclude(folder, tables.report())
    }

    pub fn run(self) -> Result {
        if self.all {
            return self.write_related();
        }
        let file = self.output.as_deref().filter(|output| !is_stdout(output));
        let options = self.options()?;
        let format = self.format(file)?;
        let corpus = self.corpus()?;
        // This refuses a wrong output before the inputs are read.
        corpus.output_for(self.output.as_deref().unwrap_or("-".as_ref()), self.force)?;
        signals::clean_up_on_exit()?;
        let progress = Progress::of_corpus(&corpus);
        let table = gramtree::Table::of_corpus(&corpus, options)?;
        drop(progress);
        if self.rows.is_none() {
            let rows = escaped(table.rows_query());
            note(format_args!("gramtree: the rows are {rows} (--rows XPATH chooses others)"));
        }
        print_notes(table.notes());
        let write = |format, out: &mut dyn Write| -> Result {
            note_guards(table.write(format, out)?.guarded_cells());
            Ok(())
        };
        match (format, file) {
            _ if self.schema => to_stdout(|out| print_schema(&table, "", out))?,
            (None, _) => to_stdout(|out| preview(&table, out))?,
            (Some(format), None) => expansion_to_stdout(|out| write(format, out))?,
            (Some(format), Some(file)) => {
                let output = table.output_for(file, self.force)?;
                let _progress = Progress::of_output();
                output
                    .write_with_folders(file, |out| write(format, &mut Counting(out)))
                    .map_err(|failure| failure.in_file(file))?
            }
        }
        conclude(file, table.report())
    }
}

fn conclude(output: Option<&Path>, report: &Report) -> Result {
    if !report.failures().is_empty() {
        let name = output.map_or("the table".into(), shown);
        note(format_args!("gramtree: warning: {name} is partial: it lacks what failed"));
    }
    corpora::conclude(report)
}

fn print_notes(notes: &[TableNote]) {
    for remark in notes {
        let advice = remark
            .other_rows()
            .map(|rows| format!(" (try --rows '{rows}', or --all for every kind of record)"));
        note(format_args!("gramtree: note: {remark}{}", advice.unwrap_or_default()));
    }
}

/// Each column's name comes after `prefix`.
fn print_schema(table: &gramtree::Table, prefix: &str, out: &mut dyn Write) -> Result {
    for column in table.columns() {
        writeln!(
            out,
            "{prefix}{}\t{}\t{}",
            escaped(column.name()),
            column.type_name(),
            column.rows()
        )?;
    }
    Ok(())
}

/// The text in exactly so many cells.
fn fitted(text: &str, width: usize) -> String {
    let (mut shown, len) = cells::start_of(text, width);
    if len < text.len() {
        shown = cells::start_of(text, width - 1).0 + "…";
    }
    let padding = " ".repeat(width.saturating_sub(cells::width(&shown)));
    shown + &padding
}

/// The first rows below their names and types, in as many columns as the terminal has room for.
fn preview(table: &gramtree::Table, out: &mut dyn Write) -> Result {
    let (names, rows) = table.head(PREVIEW_ROWS)?;
    let columns = table.columns();
    let size = ratatui::crossterm::terminal::size().ok().filter(|&(width, _)| width > 0);
    let mut room = size.map_or(100, |(width, _)| usize::from(width));
    let mut lines = vec![String::new(); rows.len() + 2];
    let mut shown = 0;
    for (place, name) in names.iter().enumerate() {
        let column = columns.iter().find(|column| column.name() == name);
        let type_name = column.map_or("", |column| column.type_name());
        let texts: Vec<&str> =
            [name, type_name].into_iter().chain(rows.iter().map(|row| &*row[place])).collect();
        let width_of = |text: &&str| cells::width(&cells::start_of(text, PREVIEW_CELL_WIDTH).0);
        let width = texts.iter().map(width_of).fold(1, usize::max);
        if place > 0 && width > room {
            break;
        }
        lines.iter_mut().zip(texts).for_each(|(line, text)| *line += &(fitted(text, width) + "  "));
        room = room.saturating_sub(width + 2);
        shown += 1;
    }
    lines.iter().try_for_each(|line| writeln!(out, "{}", line.trim_end()))?;
    write!(out, "\n{} of {} rows, ", rows.len(), table.row_count())?;
    write!(out, "{shown} of {} columns ", names.len())?;
    Ok(writeln!(out, "(--schema lists all, and -o FILE writes all)")?)
}
