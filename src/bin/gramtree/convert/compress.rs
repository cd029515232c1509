//! `gramtree compress`

use super::{Conversion, Files, archive, is_newer};
use crate::failure::Result;
use crate::folders;
use crate::source::Reading;
use clap::Args;
use gramtree::kind::ends_in;
use gramtree::{Options, Packed};
use std::io::Write;
use std::path::{Path, PathBuf};

/// Compress XML into .gtree files, losing nothing
///
/// a.xml and a.xml.gz become a.xml.gtree. With a folder or several files, OUT is a folder that
/// mirrors them, and what is up to date there is skipped. Inputs are never removed.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  gramtree compress doc.xml\n  gramtree compress corpus/ -o packed/ -j 4\n  gramtree compress corpus/ --archive -o all.gtree"
)]
pub struct Compress {
    #[command(flatten)]
    files: Files,
    /// Put all documents into one file, with one grammar
    #[arg(long, conflicts_with = "member")]
    archive: bool,
    /// The zstd level for values, 1 to 22 [default: 12]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(i32).range(1..=22))]
    level: Option<i32>,
    /// Make the smallest file, which is slower to write and to read from
    #[arg(long, conflicts_with = "level")]
    best: bool,
    #[command(flatten)]
    reading: Reading,
}

impl Compress {
    pub fn run(self) -> Result {
        match self.archive {
            true => {
                archive::run(&self.files, &self.options(self.files.jobs.map_or(0, usize::from)))
            }
            false => self.files.run(&self),
        }
    }

    fn options(&self, threads: usize) -> Options {
        let options = self.reading.options_for_saving().threads(threads).best(self.best);
        self.level.into_iter().fold(options, Options::level)
    }
}

impl Conversion for Compress {
    const IS_BINARY: bool = true;

    fn wants(path: &Path) -> bool {
        folders::is_xml(path)
    }

    fn output_name(&self, input: &Path) -> Option<PathBuf> {
        // Named after the XML, or `decompress` would put that where the ZIP file is.
        let xml = match &self.reading.member {
            Some(member) => input.with_extension(member.file_name()?),
            None if ends_in(input, &["zip"]) => match input.with_extension("") {
                stem if ends_in(&stem, &["xml"]) => stem,
                _ => input.with_extension("xml"),
            },
            None => input.to_owned(),
        };
        Some(folders::gtree_name(&xml))
    }

    fn is_up_to_date(&self, input: &Path, output: &Path) -> bool {
        Packed::open(output).is_ok_and(|gtree| match self.reading.elements_only {
            true => !gtree.has_values() && is_newer(output, input),
            false => folders::holds(&gtree, input),
        })
    }

    fn loss(&self, _input: &Path, output: &Path) -> Option<&'static str> {
        (self.reading.elements_only && Packed::open(output).is_ok_and(|gtree| gtree.has_values()))
            .then_some("--elements-only would drop its text, attributes and comments")
    }

    fn write(&self, input: &Path, threads: usize, out: &mut dyn Write) -> Result<u64> {
        self.reading.compress(input, out, &self.options(threads))
    }
}
