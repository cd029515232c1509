//! `gramtree paths`

use crate::corpora::{self, Choosing};
use crate::failure::Result;
use crate::messages::escaped;
use crate::output::{json_line, to_stdout};
use crate::progress::Progress;
use crate::source::Reading;
use clap::Args;
use gramtree::{PathOptions, PathSummary};
use serde_json::json;
use std::io::Write;
use std::path::PathBuf;

/// A sample is cut after this many characters.
const SAMPLE_CHARS: usize = 80;

/// Print each distinct path of elements and attributes, with how often it occurs
///
/// A line is COUNT and PATH, then BYTES with --sizes and a value with --sample, separated by tabs.
/// The documents of folders, containers and archives are counted together.
#[derive(Args)]
#[command(after_help = "Example:\n  gramtree paths doc.xml.gtree --depth 3 --sizes --sample")]
pub struct Paths {
    /// Documents, folders, containers, archives or tree grammars
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Add the bytes that the path's values take in the .gtree
    #[arg(long)]
    sizes: bool,
    /// Add the first value, cut at 80 characters
    #[arg(long)]
    sample: bool,
    /// Only paths of at most N steps
    #[arg(long, value_name = "N")]
    depth: Option<u64>,
    /// Print JSON Lines
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    choosing: Choosing,
    #[command(flatten)]
    reading: Reading,
}

fn shortened(value: &str) -> String {
    match value.char_indices().nth(SAMPLE_CHARS) {
        Some((end, _)) => format!("{}…", &value[..end]),
        None => value.into(),
    }
}

impl Paths {
    pub fn run(self) -> Result {
        let asked = PathOptions::new().sizes(self.sizes).samples(self.sample);
        let asked = self.depth.into_iter().fold(asked, PathOptions::depth);
        // Sizes are those of a file, so XML must be compressed as for one.
        let options = if self.sizes {
            self.reading.options_for_saving()
        } else {
            self.reading.transient_options()
        };
        let corpus = self.choosing.corpus(&self.files, options)?.on_notice(self.reading.observer());
        let progress = Progress::of_corpus(&corpus);
        let (summaries, report) = corpus.paths(&asked)?;
        drop(progress);
        to_stdout(|out| summaries.iter().try_for_each(|summary| self.print(summary, out)))?;
        corpora::conclude(&report)
    }

    fn print(&self, summary: &PathSummary, out: &mut dyn Write) -> Result {
        let path = summary.path();
        let count = summary.count();
        let bytes = summary.bytes().round() as u64;
        let sample = summary.sample().map(shortened);
        if self.json {
            let mut object = json!({ "count": count, "path": path });
            if self.sizes {
                object["bytes"] = json!(bytes);
            }
            if self.sample {
                object["sample"] = json!(sample);
            }
            return json_line(out, &object);
        }
        write!(out, "{count}\t{}", escaped(path))?;
        if self.sizes {
            write!(out, "\t{bytes}")?;
        }
        if self.sample {
            write!(out, "\t{}", escaped(sample.as_deref().unwrap_or("")))?;
        }
        Ok(writeln!(out)?)
    }
}
