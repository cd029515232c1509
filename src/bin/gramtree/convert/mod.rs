//! What `gramtree compress` and `gramtree decompress` share: which output goes where, and when.

mod archive;
mod compress;
mod corpus;
mod decompress;
mod extract;
mod guards;
mod summary;

pub use compress::Compress;
pub use decompress::Decompress;

use crate::failure::{Failure, Result};
use crate::output::to_stdout;
use crate::progress::Progress;
use crate::signals;
use crate::source::{self, is_dash};
use clap::Args;
use gramtree::atomic::{Access, Output};
use std::fs;
use std::io::{self, IsTerminal, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

#[derive(Args)]
struct Files {
    /// Files or folders; `-` is standard input
    #[arg(required = true, value_name = "IN")]
    inputs: Vec<PathBuf>,
    /// The output file or folder; `-` is standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Replace outputs that exist
    #[arg(short, long)]
    force: bool,
    /// In a folder, replace only the outputs that are out of date
    #[arg(short, long, conflicts_with = "force")]
    update: bool,
    /// How many threads convert [default: one for each core]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
}

/// One of the two directions.
trait Conversion: Sync {
    const IS_BINARY: bool;

    /// Whether a file that is found in a folder is converted.
    fn wants(path: &Path) -> bool;

    fn output_name(&self, input: &Path) -> Option<PathBuf>;

    /// Both are regular files.
    fn is_up_to_date(&self, input: &Path, output: &Path) -> bool;

    /// What the existing output has that a new one would lack. Both are regular files.
    fn loss(&self, input: &Path, output: &Path) -> Option<&'static str>;

    /// Gives the length of the output.
    fn write(&self, input: &Path, threads: usize, out: &mut dyn Write) -> Result<u64>;
}

/// An elements-only file has no checksum of its XML, so times must do.
fn is_newer(output: &Path, input: &Path) -> bool {
    let modified = |path: &Path| fs::metadata(path).and_then(|metadata| metadata.modified()).ok();
    modified(output) >= modified(input)
}

/// Whether an output is meant to be a folder.
fn is_folder(path: &Path) -> bool {
    path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator)
}

fn unnamed_output(input: &Path) -> Failure {
    Failure::new(input, "the name does not end in .gtree, so the output needs one: use -o")
}

/// Converts one file into another with the same permissions, and gives the output's length.
fn convert(
    conversion: &impl Conversion,
    (input, output): (&Path, &Path),
    replace: bool,
    threads: usize,
) -> Result<u64> {
    let access = source::metadata(input).filter(|own| own.is_file()).as_ref().map(Access::of);
    let write = || {
        output.parent().map_or(Ok(()), fs::create_dir_all)?;
        Output { replace, access, modified: None }
            .write(output, |out| conversion.write(input, threads, out))
    };
    write().map_err(|failure| failure.in_file(output))
}

impl Files {
    fn run(&self, conversion: &impl Conversion) -> Result {
        signals::clean_up_on_exit()?;
        let (input, threads) = (&self.inputs[0], self.jobs.map_or(0, NonZeroUsize::get));
        if self.inputs.len() > 1 || input.is_dir() || self.output.as_deref().is_some_and(is_folder)
        {
            return corpus::run(self, conversion);
        }
        let output = match &self.output {
            None if !is_dash(input) => {
                conversion.output_name(input).ok_or_else(|| unnamed_output(input))?
            }
            output => output.clone().unwrap_or_else(|| "-".into()),
        };
        guards::keep_inputs(&[input], &output)?;
        if guards::is_stdout(&output) {
            return self.to_stdout(conversion, input, threads);
        }
        if guards::would_replace(&output) && !self.force {
            guards::keep_values(conversion, input, &output)?;
            return Err(Failure::new(&output, "the output exists (--force replaces it)"));
        }
        let (started, progress) = (std::time::Instant::now(), Progress::of_files([&**input]));
        let output_bytes = convert(conversion, (input, &output), self.force, threads)?;
        drop(progress);
        let mut summary = summary::Summary::default();
        summary.add(input, output_bytes);
        if self.json { summary.print(true, started) } else { Ok(()) }
    }

    fn check_stdout(&self, is_binary: bool) -> Result {
        let refuse = |why: &str| Err(Failure::Message(format!("{why}: use -o FILE")));
        if self.json {
            return refuse("--json needs standard output for itself");
        }
        if is_binary && io::stdout().is_terminal() {
            return refuse("a .gtree file is not written to a terminal");
        }
        Ok(())
    }

    fn to_stdout<C: Conversion>(&self, conversion: &C, input: &Path, threads: usize) -> Result {
        self.check_stdout(C::IS_BINARY)?;
        let _progress = (!io::stdout().is_terminal()).then(|| Progress::of_files([input]));
        to_stdout(|out| conversion.write(input, threads, out).map(drop))
    }
}
