//! `gramtree query`

mod advice;
mod results;
mod subset;

use crate::corpora::{self, Choosing};
use crate::expressions::{Bindings, parse_named};
use crate::failure::{Failure, Result, advised, go_on_after};
use crate::output::{escaped, note, to_stdout};
use crate::progress::Progress;
use crate::source::{Reading, SizeLimit};
use advice::Advice;
use clap::Args;
use gramtree::{Document, ErrorKind, Listed, Notice, RowBatch, TextFormat, TextRows, Value, XPath};
use results::{Printer, Total};
use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use subset::{SubsetFiles, Subsetting};

/// Evaluate an XPath 1.0 expression, without unpacking
///
/// Results come in document order, one a line: elements as XML, attributes and text as their value.
/// With several files, a folder, a container or an archive, each line begins with the file's name. The root element's
/// prefixes are bound already, and `_` is its default namespace.
#[derive(Args)]
#[command(
    override_usage = "gramtree query [OPTIONS] <FILE>... <XPATH>",
    after_help = "Examples:\n  gramtree query doc.xml.gtree '//book[year > 1990]/title' --text\n  gramtree query feeds/ '//_:entry' --count\n  gramtree query doc.xml //book --field title=title --field year=@year --csv\n  gramtree query doc.xml '//book[author = $who]' --var who=\"O'Brien\" --exit-status\n  gramtree query dump.xml '//_:siteinfo | //_:page[_:ns = 0]' --subset\n  gramtree query doc.xml -- '-sum(//price)'"
)]
pub struct Query {
    /// Files, folders or containers, and then the expression
    #[arg(required = true, num_args = 1.., value_name = "FILE|XPATH", allow_negative_numbers = true)]
    arguments: Vec<OsString>,
    /// Print how many nodes there are
    #[arg(long, conflicts_with = "text")]
    count: bool,
    /// Print one sum for all documents, of --count or of a number
    #[arg(long, conflicts_with_all = ["text", "field"])]
    total: bool,
    /// Print the text in each node instead of its XML
    #[arg(long)]
    text: bool,
    /// Print JSON Lines: each node with its index, or each row
    #[arg(long)]
    json: bool,
    /// Stop after this many nodes in each file
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    /// Print a row for each node, with this column in it; may be repeated
    #[arg(long, value_name = "NAME=XPATH", value_parser = parse_named, conflicts_with_all = ["count", "text"])]
    field: Vec<(String, String)>,
    /// Print the rows as CSV instead of tab-separated
    #[arg(long, requires = "field", conflicts_with = "json")]
    csv: bool,
    /// In CSV, put no apostrophe before a cell that a spreadsheet would run as a formula
    #[arg(long, requires = "csv")]
    verbatim: bool,
    /// Leave out the row of column names
    #[arg(long, requires = "field")]
    no_header: bool,
    /// Exit with 1 if nothing matches or the result is false
    #[arg(long)]
    exit_status: bool,
    /// Print how the expression would be evaluated, and read no file
    #[arg(long)]
    explain: bool,
    /// Let every name without a prefix match in any namespace
    #[arg(long)]
    any_ns: bool,
    #[command(flatten)]
    subsetting: Subsetting,
    #[command(flatten)]
    bindings: Bindings,
    #[command(flatten)]
    choosing: Choosing,
    #[command(flatten)]
    size: SizeLimit,
    #[command(flatten)]
    reading: Reading,
}

/// An expression, and what messages call it.
struct Expression {
    xpath: XPath,
    title: String,
}

impl Expression {
    fn blame(&self, file: &Path, error: gramtree::Error) -> Failure {
        match error.kind() {
            ErrorKind::Query | ErrorKind::Usage if error.file().is_none() => {
                Failure::new(file, format!("in {}, {}", self.title, advised(&error)))
            }
            _ => error.into(),
        }
    }
}

/// One run of the command, over all its documents.
struct Search<'a> {
    query: &'a Query,
    main: Expression,
    fields: Vec<Expression>,
    /// Made, and its header printed, at the first document.
    table: Option<TextRows>,
    subsets: Option<SubsetFiles<'a>>,
    advice: Advice,
    total: Total,
    has_matched: bool,
}

/// The same observer, which also sets the flag when an input fails.
fn noting_failures(observer: impl Fn(Notice), has_failed: Arc<AtomicBool>) -> impl Fn(Notice) {
    move |notice| {
        has_failed.fetch_or(matches!(notice, Notice::Failed(_)), Ordering::Relaxed);
        observer(notice)
    }
}

impl Query {
    fn parse(&self, text: &str, title: String) -> Result<Expression> {
        let xpath = self.bindings.parse(text, &title)?;
        let xpath = xpath.any_namespace(self.any_ns).max_nodes(self.size.max_size);
        Ok(Expression { xpath, title })
    }

    pub fn run(self) -> Result {
        let arguments =
            self.arguments.split_last().filter(|(_, paths)| self.explain || !paths.is_empty());
        let Some((expression, paths)) = arguments else {
            return Err(Failure::Message("expected a file and then an XPath expression".into()));
        };
        let main = self.parse(&expression.to_string_lossy(), "the XPath expression".into())?;
        let field = |(name, text): &(String, String)| {
            self.parse(text, format!("the field `{}`", escaped(name)))
        };
        let fields: Vec<Expression> = self.field.iter().map(field).collect::<Result<_>>()?;
        let takers = [
            ("--count", self.count),
            ("--field", !fields.is_empty()),
            ("--subset", self.subsetting.is_asked_for()),
        ];
        if let Some((flag, _)) =
            takers.iter().find(|(_, is_given)| *is_given && !main.xpath.selects_nodes())
        {
            return Err(Failure::Message(format!("{flag} needs an expression that selects nodes")));
        }
        if self.total && !self.count && !main.xpath.gives_number() {
            return Err(Failure::Message(
                "--total needs --count, or an expression that gives a number".into(),
            ));
        }
        if self.explain {
            return to_stdout(|out| {
                write!(out, "{}", main.xpath.explain()?)?;
                fields.iter().try_for_each(|field| {
                    Ok(write!(out, "\n{}:\n{}", field.title, field.xpath.explain()?)?)
                })
            });
        }
        let paths: Vec<PathBuf> = paths.iter().map(PathBuf::from).collect();
        let corpus = self.choosing.corpus(&paths, self.reading.transient_options())?;
        let has_failed = Arc::new(AtomicBool::new(false));
        let corpus = corpus.on_notice(noting_failures(self.reading.observer(), has_failed.clone()));
        let mut search = Search {
            query: &self,
            main,
            fields,
            table: None,
            subsets: self.subsetting.files(&corpus, &has_failed)?,
            advice: Advice::default(),
            total: Total::default(),
            has_matched: false,
        };
        let (_progress, mut failed) = (Progress::of_corpus(&corpus), 0);
        let report = to_stdout(|out| {
            let report = corpus.read(|listed, tree| {
                let outcome = search.document(&tree, listed, out);
                has_failed.fetch_or(outcome.is_err(), Ordering::Relaxed);
                go_on_after(outcome, &mut failed)
            })?;
            if self.total && report.documents() > failed {
                search.has_matched = search.total.print(&self, out)?;
                if has_failed.load(Ordering::Relaxed) {
                    note("gramtree: warning: the total leaves out what failed");
                }
            }
            Ok(report)
        });
        search.advice.print();
        let report = report?;
        search.subsets.iter().for_each(SubsetFiles::conclude);
        corpora::conclude(&report)?;
        if failed > 0 {
            return Err(Failure::Reported);
        }
        if self.exit_status && !search.has_matched { Err(Failure::Reported) } else { Ok(()) }
    }

    fn table(&self, names_files: bool) -> Result<TextRows> {
        let names = self.field.iter().map(|(name, _)| name.clone());
        let columns: Vec<String> =
            names_files.then(|| "file".into()).into_iter().chain(names).collect();
        if let Some(twice) = (1..columns.len()).find(|&n| columns[..n].contains(&columns[n])) {
            return Err(Failure::Usage(format!(
                "two columns are called `{}`",
                escaped(&columns[twice])
            )));
        }
        let format = match (self.csv, self.json) {
            (true, _) => TextFormat::Csv,
            (_, true) => TextFormat::JsonLines,
            _ => TextFormat::Tsv,
        };
        Ok(TextRows::new(format, columns).verbatim(self.verbatim))
    }
}

impl Search<'_> {
    fn document(&mut self, tree: &Document, listed: &Listed, out: &mut dyn Write) -> Result {
        let (file, names_file) = (listed.name(), !listed.is_alone());
        let mut expressions = std::iter::once(&self.main).chain(&self.fields);
        self.advice.namespace(listed, expressions.find_map(|own| own.xpath.namespace_hint(tree)));
        let (query, xpath, limit) =
            (self.query, &self.main.xpath, self.query.limit.unwrap_or(u64::MAX));
        let blame = |error| self.main.blame(file, error);
        if !self.fields.is_empty() {
            return self.rows(tree, listed, out);
        }
        if let Some(files) = &mut self.subsets
            && let Value::Nodes(nodes) = xpath.evaluate(tree).map_err(blame)?
        {
            self.has_matched |= files.write(nodes.subsets(), listed, limit, out)?;
            return Ok(());
        }
        let counts = query.count || xpath.gives_number();
        let mut counted =
            counts.then(|| xpath.count_in_grammar(tree)).transpose().map_err(blame)?.flatten();
        if query.count {
            counted = match (counted, query.limit) {
                (None, None) => {
                    Some(xpath.prepare(tree).and_then(|all| all.count()).map_err(blame)?)
                }
                _ => counted.map(|count| count.min(limit)),
            };
        }
        let mut printer = Printer { query, tree, file, names_file, out };
        let evaluate = || xpath.evaluate_at(tree.root()).map_err(blame);
        match (counted, query.total) {
            (Some(count), true) => self.total.add_count(count),
            (None, true) => self.total.add(evaluate()?, limit)?,
            (Some(count), false) => self.has_matched |= printer.count(count)?,
            (None, false) => self.has_matched |= printer.value(evaluate()?, limit)?,
        }
        Ok(())
    }

    fn rows(&mut self, tree: &Document, listed: &Listed, out: &mut dyn Write) -> Result {
        let (query, file) = (self.query, listed.name());
        let table = match &mut self.table {
            Some(table) => &*table,
            unmade => {
                let (table, mut header) = (query.table(!listed.is_alone())?, Vec::new());
                if !query.no_header {
                    self.advice.guarded_cells += table.header(&mut header);
                }
                out.write_all(&header)?;
                &*unmade.insert(table)
            }
        };
        let (mut fields, main) = (
            Vec::new(),
            self.main.xpath.prepare(tree).map_err(|error| self.main.blame(file, error))?,
        );
        for field in &self.fields {
            let prepared =
                field.xpath.prepare(tree).and_then(|own| main.rows([own.clone()]).map(|_| own));
            fields.push(prepared.map_err(|error| field.blame(file, error))?);
        }
        let rows = query.limit.into_iter().fold(main.rows(fields)?, gramtree::Rows::limit);
        let name = (!listed.is_alone()).then(|| file.to_string_lossy());
        let convert = |batch: RowBatch| {
            let mut text = Vec::with_capacity(64 * batch.len());
            let cut: Vec<usize> =
                (0..query.field.len()).filter(|&n| batch.has_several(n)).collect();
            (table.rows(name.as_deref(), &batch, &mut text), cut, text)
        };
        let written = rows.for_each(convert, |(guarded_cells, cut, text)| {
            self.has_matched = true;
            self.advice.guarded_cells += guarded_cells;
            cut.into_iter().for_each(|field| self.advice.cut_field(&query.field[field].0));
            Ok::<_, gramtree::Error>(out.write_all(&text)?)
        });
        written.map_err(|error| match error.kind() {
            ErrorKind::Query => Failure::new(file, advised(&error)),
            _ => error.into(),
        })
    }
}
