//! What the commands for many documents share: choosing them, and saying what was not taken.

use crate::failure::{Failure, Result, advice, advised};
use crate::messages::{note, shown};
use crate::urls;
use clap::Args;
use gramtree::{Corpus, Notice, Options, Origin, Remedy, Report};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

#[derive(Args)]
pub struct Choosing {
    /// In folders, containers and archives, take only the files with such a name; may be repeated
    #[arg(long, value_name = "PATTERN")]
    glob: Vec<String>,
    /// How many threads do the work [default: one for each core, up to 16]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
}

impl Choosing {
    pub fn corpus(&self, inputs: &[PathBuf], options: Options) -> Result<Corpus> {
        let mut corpus =
            Corpus::new(None::<PathBuf>, options.threads(self.jobs.map_or(0, NonZeroUsize::get)));
        for input in inputs {
            corpus = match urls::remote(input)? {
                Some(remote) => corpus.with_remote(&remote),
                None => corpus.with_path(input),
            };
        }
        Ok(self.glob.iter().try_fold(corpus, |corpus, pattern| corpus.glob(pattern))?)
    }
}

pub fn warn(path: &Path, warning: &str) {
    note(format_args!("gramtree: {}: warning: {warning}", shown(path)));
}

pub fn print_warnings(path: &Path, origin: Origin, warnings: &[String]) {
    let dtd_advice = match origin {
        Origin::Xml => advice(Remedy::Dtd).unwrap_or_default(),
        _ => "compress the XML with --dtd FILE to expand them",
    };
    for warning in warnings {
        match warning.starts_with("kept as written") {
            true => warn(path, &format!("{warning} ({dtd_advice})")),
            false => warn(path, warning),
        }
    }
}

pub fn print_notice(notice: Notice) {
    match notice {
        Notice::Read { name, origin, warnings, .. } => print_warnings(name, origin, warnings),
        Notice::LeftOut(why) | Notice::Warning(why) => {
            note(format_args!("gramtree: warning: {}", advised(why)))
        }
        Notice::Failed(error) => note(format_args!("gramtree: {}", advised(error))),
        _ => {}
    }
}

pub fn ignored_count(report: &Report) -> u64 {
    report.ignored().map(|(_, count)| count).sum()
}

/// Says what was ignored, and fails if any file did.
pub fn conclude(report: &Report) -> Result {
    if report.ignored().len() > 0 {
        note(format_args!("gramtree: {}", report.ignored_files()));
    }
    if report.failures().is_empty() { Ok(()) } else { Err(Failure::Reported) }
}
