//! `gramtree verify`

use crate::corpora::{self, Choosing};
use crate::failure::{Failure, Result};
use crate::messages::shown;
use crate::output::to_stdout;
use crate::progress::Progress;
use crate::source::{self, Recovered};
use clap::Args;
use std::path::PathBuf;

/// Check all of a .gtree file: checksums, grammar, values and the restored XML
#[derive(Args)]
#[command(after_help = "Example:\n  gramtree verify doc.xml.gtree packed/")]
pub struct Verify {
    /// .gtree files, or folders of them
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    choosing: Choosing,
    #[command(flatten)]
    _recovered: Recovered,
}

impl Verify {
    pub fn run(self) -> Result {
        let corpus = self.choosing.corpus(&self.files, source::gtree_options())?;
        let corpus = corpus.on_notice(corpora::print_notice);
        let _progress = Progress::of_corpus(&corpus);
        let report = to_stdout(|out| {
            corpus.verify(|listed| Ok::<_, Failure>(writeln!(out, "{}: ok", shown(listed.name()))?))
        })?;
        corpora::conclude(&report)
    }
}
