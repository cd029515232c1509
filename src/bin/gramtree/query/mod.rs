//! `gramtree query`

mod advice;
mod results;
mod search;
mod subset;

use crate::corpora::{self, Choosing};
use crate::expressions::{Bindings, parse_named};
use crate::failure::{Failure, Result, go_on_after};
use crate::messages::{escaped, note};
use crate::output::to_stdout;
use crate::progress::Progress;
use crate::source::{Reading, SizeLimit};
use clap::Args;
use gramtree::{Give, Listed, Notice, PassedOver, Scanned, SmallDocuments, TextFormat, TextRows};
use results::Lines;
use search::{Expression, Findings, Search};
use std::ffi::OsString;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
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

/// What a thread has made of a small document.
enum Printed {
    Text(Vec<u8>),
    End(Findings, Result),
}

/// Hands over what is written to it.
struct Giver<'a>(Give<'a, Printed>);

impl Write for Giver<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0(Printed::Text(bytes.into()), bytes.len()).map_err(io::Error::other)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn print_small(
    search: &Search,
    documents: SmallDocuments,
    give: Give<Printed>,
) -> gramtree::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, Giver(give));
    for (listed, document) in documents {
        let mut findings = Findings::default();
        let outcome = search.document(&document, &listed, None, &mut findings, &mut out);
        out.flush()?;
        out.get_mut().0(Printed::End(findings, outcome), 0)?;
    }
    Ok(())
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
        let is_no_url = |expression: &std::path::Path| !crate::urls::is_any_url(expression);
        let Some((expression, paths)) = arguments.filter(|(last, _)| is_no_url(last.as_ref()))
        else {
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
        let given = takers.iter().find(|(_, is_given)| *is_given);
        if let Some((flag, _)) = given.filter(|_| !main.xpath.selects_nodes()) {
            return Err(Failure::Message(format!("{flag} needs an expression that selects nodes")));
        }
        if self.total && !self.count && !main.xpath.gives_number() {
            let message = "--total needs --count, or an expression that gives a number";
            return Err(Failure::Message(message.into()));
        }
        if self.explain {
            return to_stdout(|out| {
                let counted = format!("count({})", expression.to_string_lossy());
                let whole = if self.count { self.parse(&counted, main.title)? } else { main };
                write!(out, "{}", whole.xpath.explain()?)?;
                fields.iter().try_for_each(|field| {
                    Ok(write!(out, "\n{}:\n{}", field.title, field.xpath.explain()?)?)
                })
            });
        }
        let paths: Vec<PathBuf> = paths.iter().map(PathBuf::from).collect();
        self.search(&paths, &Search { query: &self, main, fields })
    }

    fn search(&self, paths: &[PathBuf], search: &Search) -> Result {
        let corpus = self.choosing.corpus(paths, self.reading.transient_options())?;
        let has_failed = Arc::new(AtomicBool::new(false));
        let corpus = corpus.on_notice(noting_failures(self.reading.observer(), has_failed.clone()));
        let mut subsets = self.subsetting.files(&corpus, &has_failed)?;
        let mut all = Findings::default();
        let mut failed = 0;
        let _progress = Progress::of_corpus(&corpus);
        let print_zero = |listed: &Listed| {
            let mut text = Vec::new();
            let printed = Lines { query: self, file: Some(listed.name()), out: &mut text }.count(0);
            printed.map_or_else(
                |failure| Printed::End(Findings::default(), Err(failure)),
                |()| Printed::Text(text),
            )
        };
        let counts_each = (self.count || search.main.xpath.gives_number()) && !self.total;
        // A member that is passed over cannot say that it lacks a prefix.
        let mut expressions = search.fields.iter().chain([&search.main]);
        let may_pass_over = expressions.all(|expression| expression.xpath.is_self_contained());
        let passed_over = PassedOver {
            members_to_open: &|archive| match may_pass_over {
                true => search.main.xpath.members_to_open(archive),
                false => Ok(None),
            },
            result: if counts_each { Some(&print_zero) } else { None },
        };
        let report = to_stdout(|out| {
            let are_subsets = subsets.is_some();
            let mut lacks_header = !self.field.is_empty();
            let mut take = |scanned| {
                if std::mem::take(&mut lacks_header) {
                    let is_alone =
                        matches!(&scanned, Scanned::Large(listed, _) if listed.is_alone());
                    all.advice.guarded_cells += self.print_header(!is_alone, out)?;
                }
                let outcome = match scanned {
                    Scanned::Result(Printed::Text(text)) => return Ok(out.write_all(&text)?),
                    Scanned::Result(Printed::End(findings, outcome)) => {
                        all.add(findings);
                        outcome
                    }
                    Scanned::Large(listed, document) => {
                        search.document(&document, &listed, subsets.as_mut(), &mut all, out)
                    }
                };
                has_failed.fetch_or(outcome.is_err(), Ordering::Relaxed);
                go_on_after(outcome, &mut failed)
            };
            // The files of subsets are numbered, so one thread writes them all.
            let report = match are_subsets {
                true => corpus.read(|listed, document| {
                    take(Scanned::Large(listed.clone().into(), document))
                })?,
                false => {
                    let work = |documents: SmallDocuments, give: Give<Printed>| {
                        print_small(search, documents, give)
                    };
                    corpus.scan_passing_over(Some(passed_over), work, take)??
                }
            };
            // All members of an archive may have been passed over.
            if lacks_header && report.documents() > 0 {
                all.advice.guarded_cells += self.print_header(true, out)?;
            }
            if self.total && report.documents() > failed {
                all.has_matched = all.total.print(self, out)?;
                if has_failed.load(Ordering::Relaxed) {
                    note("gramtree: warning: the total leaves out what failed");
                }
            }
            Ok(report)
        });
        all.advice.print();
        let report = report?;
        subsets.iter().for_each(SubsetFiles::conclude);
        corpora::conclude(&report)?;
        let is_failure = failed > 0 || (self.exit_status && !all.has_matched);
        if is_failure { Err(Failure::Reported) } else { Ok(()) }
    }

    fn columns(&self, names_files: bool) -> Vec<String> {
        let names = self.field.iter().map(|(name, _)| name.clone());
        names_files.then(|| "file".into()).into_iter().chain(names).collect()
    }

    fn table(&self, names_files: bool) -> TextRows {
        let format = match (self.csv, self.json) {
            (true, _) => TextFormat::Csv,
            (_, true) => TextFormat::JsonLines,
            _ => TextFormat::Tsv,
        };
        TextRows::new(format, self.columns(names_files)).verbatim(self.verbatim)
    }

    /// Gives the number of cells that were guarded.
    fn print_header(&self, names_files: bool, out: &mut dyn Write) -> Result<u64> {
        let columns = self.columns(names_files);
        if let Some(twice) = (1..columns.len()).find(|&n| columns[..n].contains(&columns[n])) {
            let name = escaped(&columns[twice]);
            return Err(Failure::Usage(format!("two columns are called `{name}`")));
        }
        let mut header = Vec::new();
        let guarded_cells =
            if self.no_header { 0 } else { self.table(names_files).header(&mut header) };
        out.write_all(&header)?;
        Ok(guarded_cells)
    }
}
