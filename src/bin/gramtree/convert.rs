//! `gramtree compress` and `gramtree decompress`

use crate::corpora::{self, Choosing};
use crate::failure::{Failure, Result, advised, refuse};
use crate::messages::note;
use crate::output::{json_line, to_stdout};
use crate::progress::Progress;
use crate::signals;
use crate::source::{self, Reading, Recovered, SizeLimit};
use clap::Args;
use gramtree::atomic::{is_dash, is_stdout};
use gramtree::{Corpus, Destination, Options, Report};
use serde_json::json;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::Instant;

#[derive(Args)]
struct Files {
    /// Files, folders, or tar, ZIP and 7z files; `-` is standard input
    #[arg(required = true, value_name = "IN")]
    inputs: Vec<PathBuf>,
    /// The output file or folder; `-` is standard output
    #[arg(short, long, value_name = "OUT", value_parser = crate::urls::local_path())]
    output: Option<PathBuf>,
    /// Replace outputs that exist
    #[arg(short, long)]
    force: bool,
    /// In a folder, replace only the outputs that are out of date
    #[arg(short, long, conflicts_with = "force")]
    update: bool,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    choosing: Choosing,
}

/// Compress XML into .gtree files, losing nothing
///
/// a.xml and a.xml.gz become a.xml.gtree. With a folder, a container or several files, OUT is a folder
/// that mirrors them, and what is up to date there is skipped. Inputs are never removed.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  gramtree compress doc.xml\n  gramtree compress corpus/ -o packed/ -j 4\n  gramtree compress dump.tar.gz --archive -o all.gtree\n  gramtree compress dump.xml.gtree --index page/title -o indexed.gtree"
)]
pub struct Compress {
    #[command(flatten)]
    files: Files,
    /// Put all documents into one file, where small ones share a grammar
    #[arg(long, conflicts_with = "member")]
    archive: bool,
    /// The zstd level for values, 1 to 22 [default: 9]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(i32).range(1..=22))]
    level: Option<i32>,
    /// Make the smallest file, which is slower to write and to read from
    #[arg(long, conflicts_with = "level")]
    best: bool,
    /// Index the values at a path such as page/title or node/@id, so that a query for one reads little; may be repeated
    #[arg(long, value_name = "PATH", conflicts_with = "elements_only")]
    index: Vec<String>,
    #[command(flatten)]
    reading: Reading,
}

/// Restore the XML of .gtree files, byte for byte
///
/// a.xml.gtree becomes a.xml. With a folder or several files, OUT is a folder that mirrors them, and
/// what is up to date there is skipped. An archive is restored into the folder OUT. Inputs are never
/// removed.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  gramtree decompress doc.xml.gtree -o - | less\n  gramtree decompress packed/ -o corpus/\n  gramtree decompress all.gtree --member a.xml -o -"
)]
pub struct Decompress {
    #[command(flatten)]
    files: Files,
    /// Restore only this member of an archive
    #[arg(long, value_name = "PATH")]
    member: Option<PathBuf>,
    #[command(flatten)]
    limit: SizeLimit,
    #[command(flatten)]
    _recovered: Recovered,
}

impl Compress {
    pub fn run(self) -> Result {
        let files = &self.files;
        let started = Instant::now();
        if files.is_to_stdout() && io::stdout().is_terminal() {
            return refuse("a .gtree file is not written to a terminal: use -o FILE");
        }
        let options = self.reading.options_for_saving().best(self.best);
        let options = self.level.into_iter().fold(options, Options::level);
        let options = self.index.iter().fold(options, Options::index);
        let corpus = files.corpus(options)?.on_notice(self.reading.observer());
        let progress = Progress::of_corpus(&corpus);
        let report = match self.archive {
            true => corpus.archive(files.destination())?,
            false => corpus.compress(files.destination())?,
        };
        drop(progress);
        if self.archive && report.documents() > 0 && !report.failures().is_empty() {
            note("gramtree: warning: the archive is partial: it lacks what failed");
        }
        if !self.archive && report.documents() > 1 && report.output_bytes() >= report.input_bytes()
        {
            note(
                "gramtree: hint: these files came out no smaller; --archive puts them in one file, where they share a grammar",
            );
        }
        files.conclude(&report, started)
    }
}

impl Decompress {
    pub fn run(self) -> Result {
        let files = &self.files;
        let started = Instant::now();
        let options = self.member.iter().fold(source::gtree_options(), Options::member);
        let corpus = files.corpus(options)?.on_notice(corpora::print_notice);
        let restore =
            |destination: Destination| corpus.restore(destination.max_nodes(self.limit.max_size));
        let report = if files.is_to_stdout() && io::stdout().is_terminal() {
            to_stdout(|out| Ok(restore(Destination::writer(out))?))?
        } else {
            let _progress = Progress::of_corpus(&corpus);
            restore(files.destination())?
        };
        files.conclude(&report, started)
    }
}

impl Files {
    /// The output that is named. Without one, what comes from standard input goes to standard output.
    fn output(&self) -> Option<&Path> {
        let piped = matches!(&self.inputs[..], [only] if is_dash(only)).then_some("-".as_ref());
        self.output.as_deref().or(piped)
    }

    fn is_to_stdout(&self) -> bool {
        self.output().is_some_and(is_stdout)
    }

    fn corpus(&self, options: Options) -> Result<Corpus> {
        if self.json && self.is_to_stdout() {
            return refuse("--json needs standard output for itself: use -o FILE");
        }
        signals::clean_up_on_exit()?;
        self.choosing.corpus(&self.inputs, options)
    }

    fn destination(&self) -> Destination<'static> {
        let destination = self.output().map_or_else(Destination::beside, Destination::path);
        destination.force(self.force).update(self.update)
    }

    /// Prints the summary, and fails if any file did.
    fn conclude(&self, report: &Report, started: Instant) -> Result {
        let has_failed = !report.failures().is_empty();
        // The failure of a single file has been reported, and needs no summary.
        if report.is_of_one_file() && (has_failed || !self.json) {
            return corpora::conclude(report);
        }
        let print = if self.json { print_json } else { print_summary };
        let printed = print(report, started);
        if has_failed { Err(Failure::Reported) } else { printed }
    }
}

fn print_summary(report: &Report, started: Instant) -> Result {
    note(format_args!(
        "{} converted ({} bytes to {}), {} skipped as up to date, {} failed, {}, in {:.1} s",
        report.documents(),
        report.input_bytes(),
        report.output_bytes(),
        report.skipped(),
        report.failures().len(),
        report.ignored_files(),
        started.elapsed().as_secs_f64()
    ));
    Ok(())
}

fn print_json(report: &Report, started: Instant) -> Result {
    let failures = report.failures().iter();
    let errors: Vec<_> = failures
        .map(|(file, why)| json!({ "file": file.to_string_lossy(), "error": advised(why) }))
        .collect();
    let summary = json!({
        "converted": report.documents(), "skipped": report.skipped(), "failed": errors.len(),
        "ignored": corpora::ignored_count(report), "input_bytes": report.input_bytes(),
        "output_bytes": report.output_bytes(), "seconds": started.elapsed().as_secs_f64(),
        "errors": errors, "ignored_by_ending": report.ignored().collect::<serde_json::Value>(),
    });
    to_stdout(|out| json_line(out, &summary))
}
