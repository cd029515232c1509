//! `gramtree list`

use crate::corpora::{self, Choosing};
use crate::failure::Result;
use crate::messages::escaped;
use crate::output::{json_line, to_stdout};
use crate::progress::Progress;
use crate::source::Reading;
use clap::Args;
use gramtree::Listed;
use serde_json::json;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// Print the path of each document in an archive, a folder, a tar, a ZIP or a 7z file
#[derive(Args)]
#[command(after_help = "Example:\n  gramtree list all.gtree --json")]
pub struct List {
    /// The archives, folders or containers
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print JSON Lines, with each document's size, permissions and time
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    choosing: Choosing,
    #[command(flatten)]
    reading: Reading,
}

fn describe(path: &Path, member: &Listed) -> serde_json::Value {
    let seconds = |time: SystemTime| match time.duration_since(SystemTime::UNIX_EPOCH) {
        Ok(after) => after.as_secs() as i64,
        Err(before) => -(before.duration().as_secs() as i64),
    };
    json!({
        "path": path.to_string_lossy(),
        "bytes": member.bytes(),
        "nodes": member.node_count(),
        "mode": member.mode().map(|mode| format!("{mode:04o}")),
        "modified": member.modified().map(seconds),
    })
}

impl List {
    pub fn run(self) -> Result {
        let corpus = self.choosing.corpus(&self.files, self.reading.transient_options())?;
        let corpus = corpus.on_notice(self.reading.observer());
        let _progress = Progress::of_corpus(&corpus);
        let report = to_stdout(|out| {
            corpus.list(|listed, _| {
                let path = if self.files.len() == 1 { listed.path() } else { listed.name() };
                match self.json {
                    true => json_line(out, &describe(path, listed)),
                    false => Ok(writeln!(out, "{}", escaped(&path.to_string_lossy()))?),
                }
            })
        })?;
        corpora::conclude(&report)
    }
}
