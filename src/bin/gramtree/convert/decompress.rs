//! `gramtree decompress`

use super::extract::Extraction;
use super::{Conversion, Files, guards, is_folder, is_newer};
use crate::failure::{Failure, Result};
use crate::source::{self, Recovered, SizeLimit};
use crate::{folders, signals};
use clap::Args;
use gramtree::{Archive, Input, Packed};
use std::io::Write;
use std::path::{Path, PathBuf};

/// Restore the XML of .gtree files, byte for byte
///
/// a.xml.gtree becomes a.xml. With a folder or several files, OUT is a folder that mirrors them, and
/// what is up to date there is skipped. An archive is restored into the folder OUT. Inputs are never
/// removed.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  gramtree decompress doc.xml.gtree -o - | less\n  gramtree decompress packed/ -o corpus/\n  gramtree decompress all.gtree --member a.xml -o -"
)]
pub struct Decompress {
    #[command(flatten)]
    files: Files,
    /// Restore only this member of an archive
    #[arg(long, value_name = "PATH")]
    member: Option<PathBuf>,
    /// The one input, which is read first to see whether it is an archive.
    #[arg(skip)]
    only: Option<Packed>,
    #[command(flatten)]
    limit: SizeLimit,
    #[command(flatten)]
    _recovered: Recovered,
}

impl Decompress {
    pub fn run(mut self) -> Result {
        let only = match &self.files.inputs[..] {
            [only] if !only.is_dir() => Some(source::read(only, &source::gtree_options())?),
            _ => None,
        };
        match (only, self.member.clone()) {
            (Some(Input::Archive(archive)), None) => return self.extraction().all(&archive),
            (Some(input), Some(member)) => return self.one_member(&input.into_archive()?, &member),
            (None, Some(_)) => {
                return Err(Failure::Message("--member needs one archive as the input".into()));
            }
            (only, None) => self.only = only.map(Input::into_tree).transpose()?,
        }
        self.files.run(&self)
    }

    fn extraction(&self) -> Extraction<'_> {
        Extraction { files: &self.files, limit: &self.limit }
    }

    fn one_member(mut self, archive: &Archive, path: &Path) -> Result {
        let member = archive.member(path)?;
        match self.files.output.clone() {
            Some(output) if guards::is_stdout(&output) => {
                self.only = Some(member.open()?);
                self.files.run(&self)
            }
            Some(output) if !is_folder(&output) => {
                signals::clean_up_on_exit()?;
                output.parent().map_or(Ok(()), std::fs::create_dir_all)?;
                self.extraction().restore(member, &output).map(drop)
            }
            folder => {
                self.extraction().members(std::iter::once(member), &folder.unwrap_or(".".into()))
            }
        }
    }
}

impl Conversion for Decompress {
    const IS_BINARY: bool = false;

    fn wants(path: &Path) -> bool {
        folders::is_gtree(path)
    }

    fn output_name(&self, input: &Path) -> Option<PathBuf> {
        folders::is_gtree(input).then(|| input.with_extension(""))
    }

    fn is_up_to_date(&self, input: &Path, output: &Path) -> bool {
        Packed::open(input).is_ok_and(|gtree| match gtree.has_values() {
            true => folders::holds(&gtree, output),
            false => is_newer(output, input),
        })
    }

    fn loss(&self, input: &Path, _output: &Path) -> Option<&'static str> {
        Packed::open(input).is_ok_and(|gtree| !gtree.has_values()).then_some(
            "the .gtree holds elements only, so its text, attributes and comments would be lost",
        )
    }

    fn write(&self, input: &Path, _threads: usize, out: &mut dyn Write) -> Result<u64> {
        let read = || source::read(input, &source::gtree_options())?.into_tree();
        let packed = self.only.clone().map_or_else(read, Ok)?;
        self.limit.check_tree(input, &packed, packed.node_count())?;
        Ok(packed.write_xml(out)?)
    }
}
