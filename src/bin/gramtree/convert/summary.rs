//! What became of many files.

use crate::failure::{Failure, Result};
use crate::folders;
use crate::output::{json_line, note, to_stdout};
use serde_json::json;
use std::path::{Path, PathBuf};
use std::time::Instant;

#[derive(Default)]
pub struct Summary {
    pub converted: usize,
    pub skipped: usize,
    ignored: usize,
    pub input_bytes: u64,
    pub output_bytes: u64,
    pub failures: Vec<(PathBuf, Failure)>,
}

pub fn file_len(path: &Path) -> u64 {
    path.metadata().map_or(0, |metadata| metadata.len())
}

impl Summary {
    pub fn add(&mut self, input: &Path, output_bytes: u64) {
        self.converted += 1;
        self.input_bytes += file_len(input);
        self.output_bytes += output_bytes;
    }

    /// The wanted files in a folder, or else the argument itself.
    pub fn list(&mut self, argument: &Path, wanted: fn(&Path) -> bool) -> Vec<PathBuf> {
        if !argument.is_dir() {
            return vec![argument.to_owned()];
        }
        let listing = folders::list(argument, wanted);
        self.ignored += listing.ignored;
        self.failures.extend(listing.failures);
        listing.files
    }

    pub fn fail(&mut self, input: &Path, failure: Failure) {
        failure.report();
        self.failures.push((input.to_owned(), failure));
    }

    /// Prints it, and fails if any file did.
    pub fn finish(mut self, json: bool, started: Instant) -> Result {
        self.failures.sort_by(|a, b| a.0.cmp(&b.0));
        let printed = self.print(json, started);
        if self.failures.is_empty() { printed } else { Err(Failure::Reported) }
    }

    pub fn print(&self, json: bool, started: Instant) -> Result {
        let Self { converted, skipped, ignored, input_bytes, output_bytes, failures } = self;
        let (failed, seconds) = (failures.len(), started.elapsed().as_secs_f64());
        if !json {
            note(format_args!(
                "{converted} converted ({input_bytes} bytes to {output_bytes}), {skipped} skipped as up to date, \
                 {failed} failed, {ignored} other files ignored, in {seconds:.1} s"
            ));
            return Ok(());
        }
        let errors: Vec<_> = failures
            .iter()
            .map(|(file, why)| json!({ "file": file.to_string_lossy(), "error": why.message() }))
            .collect();
        let summary = json!({
            "converted": converted, "skipped": skipped, "failed": failed, "ignored": ignored,
            "input_bytes": input_bytes, "output_bytes": output_bytes, "seconds": seconds, "errors": errors,
        });
        to_stdout(|out| json_line(out, &summary))
    }
}
