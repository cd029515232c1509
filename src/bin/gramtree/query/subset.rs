//! `--subset` and `--split`: the results as documents.

use crate::failure::{Failure, Result};
use crate::messages::{note, shown};
use crate::signals;
use clap::Args;
use gramtree::atomic::{Output, is_stdout, would_replace};
use gramtree::{Corpus, Listed, Subsets};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

const OTHER_FORMS: [&str; 5] = ["count", "total", "text", "json", "field"];

#[derive(Args)]
#[command(group(clap::ArgGroup::new("documents").args(["subset", "split"]).multiple(true).conflicts_with_all(OTHER_FORMS)))]
pub struct Subsetting {
    /// Print one document: the results inside their ancestors
    #[arg(long)]
    subset: bool,
    /// Write such documents of N results each, as DIR/part-000001.xml and so on
    #[arg(long, value_name = "N", requires = "output", value_parser = clap::value_parser!(u64).range(1..))]
    split: Option<u64>,
    /// The folder for --split, or a file for --subset
    #[arg(short, long, value_name = "OUT", requires = "documents", value_parser = crate::urls::local_path())]
    output: Option<PathBuf>,
    /// Replace outputs that exist
    #[arg(short, long, requires = "output")]
    force: bool,
}

/// Where the subsets of one run go.
pub struct SubsetFiles<'a> {
    flags: &'a Subsetting,
    corpus: &'a Corpus,
    output: Output,
    parts: u64,
    /// Once an input has failed, the parts lack its records, and so replace no file.
    has_failed: &'a AtomicBool,
}

impl Subsetting {
    pub fn is_asked_for(&self) -> bool {
        self.subset || self.split.is_some()
    }

    fn path(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| !is_stdout(path))
    }

    pub fn files<'a>(
        &'a self,
        corpus: &'a Corpus,
        has_failed: &'a AtomicBool,
    ) -> Result<Option<SubsetFiles<'a>>> {
        if self.split.is_some() && self.path().is_none_or(Path::is_file) {
            return Err(Failure::Usage("--split needs a folder after -o".into()));
        }
        let mut output = Output::default();
        if let Some(path) = self.path() {
            output = corpus.output_for(path, self.force)?;
            signals::clean_up_on_exit()?;
        }
        let files = SubsetFiles { flags: self, corpus, output, parts: 0, has_failed };
        Ok(self.is_asked_for().then_some(files))
    }
}

/// Makes a failure one that [`go_on_after`](crate::failure::go_on_after) does not pass over.
fn ending_the_run(failure: Failure) -> Failure {
    if let Failure::Message(message) = failure { Failure::Usage(message) } else { failure }
}

impl SubsetFiles<'_> {
    fn next_part(&self, folder: &Path) -> PathBuf {
        folder.join(format!("part-{:06}.xml", self.parts + 1))
    }

    fn is_partial(&self) -> bool {
        self.has_failed.load(Ordering::Relaxed)
    }

    fn write_file(&self, path: &Path, subsets: &mut Subsets, most: u64) -> Result<u64> {
        if would_replace(path) {
            // This refuses to replace an input, and any file without `--force`.
            self.corpus.output_for(path, self.flags.force)?;
        }
        let write = |out: &mut dyn Write| Ok::<_, Failure>(subsets.write(most, out)?);
        let output = if self.is_partial() { self.output.for_partial(path)? } else { self.output };
        output.write_with_folders(path, write).map_err(|failure| failure.in_file(path))
    }

    /// Writes up to `limit` results of a document, and says whether it had any.
    pub fn write(
        &mut self,
        mut subsets: Subsets,
        listed: &Listed,
        limit: u64,
        out: &mut dyn Write,
    ) -> Result<bool> {
        let mut written = 0;
        match (self.flags.split, self.flags.path()) {
            (Some(most), Some(folder)) => {
                while written < limit && subsets.has_more()? {
                    let part = self.next_part(folder);
                    // Going on with the next document would give this part's name to other records.
                    let count = self.write_file(&part, &mut subsets, most.min(limit - written));
                    written += count.map_err(ending_the_run)?;
                    self.parts += 1;
                }
            }
            _ if !listed.is_alone() => {
                let message =
                    "--subset makes one document from one: for a corpus, use --split N -o DIR";
                return Err(Failure::Usage(message.into()));
            }
            (_, Some(file)) => written = self.write_file(file, &mut subsets, limit)?,
            (_, None) => written = subsets.write(limit, out)?,
        }
        Ok(written > 0)
    }

    pub fn conclude(&self) {
        let Some(folder) = self.flags.split.and(self.flags.path()) else { return };
        if self.is_partial() && self.parts > 0 {
            note("gramtree: warning: the parts leave out what failed");
        }
        let next = self.next_part(folder);
        if next.exists() {
            let next = shown(&next);
            note(format_args!("gramtree: warning: {next} and any later parts are of another run"));
        } else if self.parts == 0 {
            note("gramtree: there is no result, so no part was written");
        }
    }
}
