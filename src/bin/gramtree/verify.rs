//! `gramtree verify`

use crate::failure::{Result, for_each_reporting};
use crate::folders;
use crate::output::{shown, to_stdout};
use crate::progress::Progress;
use crate::source::{self, Recovered};
use clap::Args;
use gramtree::Input;
use std::path::PathBuf;

/// Check all of a .gtree file: checksums, grammar, values and the restored XML
#[derive(Args)]
#[command(after_help = "Example:\n  gramtree verify doc.xml.gtree packed/")]
pub struct Verify {
    /// .gtree files, or folders of them
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    _recovered: Recovered,
}

impl Verify {
    pub fn run(self) -> Result {
        let files = folders::expand(&self.files, folders::is_gtree, |files| files);
        let _progress = Progress::of_files(files.iter().flatten().map(PathBuf::as_path));
        to_stdout(|out| {
            for_each_reporting(files, |file| {
                let file = file?;
                match source::read(&file, &source::gtree_options())? {
                    Input::Archive(archive) => archive.verify(),
                    input => input.into_tree()?.verify(),
                }
                .map_err(|error| crate::Failure::from(error).in_file(&file))?;
                Ok(writeln!(out, "{}: ok", shown(&file))?)
            })
        })
    }
}
