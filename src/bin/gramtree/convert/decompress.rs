//! `gramtree decompress`

use super::{Conversion, Files, is_newer};
use crate::failure::Result;
use crate::folders;
use crate::source::{self, Recovered, SizeLimit};
use clap::Args;
use gramtree::Packed;
use std::io::Write;
use std::path::{Path, PathBuf};

/// Restore the XML of .gtree files, byte for byte
///
/// a.xml.gtree becomes a.xml. With a folder or several files, OUT is a folder that mirrors them, and
/// what is up to date there is skipped. Inputs are never removed.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  gramtree decompress doc.xml.gtree -o - | less\n  gramtree decompress packed/ -o corpus/"
)]
pub struct Decompress {
    #[command(flatten)]
    files: Files,
    #[command(flatten)]
    limit: SizeLimit,
    #[command(flatten)]
    _recovered: Recovered,
}

impl Decompress {
    pub fn run(self) -> Result {
        self.files.run(&self)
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
        let packed = source::read_gtree(input)?;
        self.limit.check_tree(input, &packed, packed.node_count())?;
        Ok(packed.write_xml(out)?)
    }
}
