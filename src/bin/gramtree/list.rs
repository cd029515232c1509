//! `gramtree list`

use crate::failure::Result;
use crate::output::{escaped, json_line, to_stdout};
use crate::source::{self, Recovered};
use clap::Args;
use gramtree::Member;
use serde_json::json;
use std::path::PathBuf;
use std::time::SystemTime;

/// Print the path of each member of an archive
#[derive(Args)]
#[command(after_help = "Example:\n  gramtree list all.gtree --json")]
pub struct List {
    /// The archive
    file: PathBuf,
    /// Print JSON Lines, with each member's size, permissions and time
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    _recovered: Recovered,
}

fn describe(member: Member) -> serde_json::Value {
    let seconds = |time: SystemTime| match time.duration_since(SystemTime::UNIX_EPOCH) {
        Ok(after) => after.as_secs() as i64,
        Err(before) => -(before.duration().as_secs() as i64),
    };
    json!({
        "path": member.path().to_string_lossy(),
        "bytes": member.bytes(),
        "nodes": member.node_count(),
        "mode": member.mode().map(|mode| format!("{mode:04o}")),
        "modified": member.modified().map(seconds),
    })
}

impl List {
    pub fn run(self) -> Result {
        let archive = source::read(&self.file, &source::gtree_options())?.into_archive()?;
        to_stdout(|out| {
            archive.members().try_for_each(|member| match self.json {
                true => json_line(out, &describe(member)),
                false => Ok(writeln!(out, "{}", escaped(&member.path().to_string_lossy()))?),
            })
        })
    }
}
