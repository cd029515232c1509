//! `gramtree compress` and `gramtree decompress`

mod corpus;

use crate::failure::{Failure, Result};
use crate::folders;
use crate::output::{note, to_stdout};
use crate::source::{self, Reading, SizeLimit, is_dash};
use clap::Args;
use gramtree::{Options, Packed, atomic};
use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

/// Compress XML into .gtree files, losing nothing
///
/// a.xml and a.xml.gz become a.xml.gtree. With a folder or several files, OUT is a folder that
/// mirrors them, and what is up to date there is skipped. Inputs are never removed.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  gramtree compress doc.xml\n  gramtree compress corpus/ -o packed/ -j 4"
)]
pub struct Compress {
    #[command(flatten)]
    files: Files,
    /// The zstd level for values, 1 to 22 [default: 12]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(i32).range(1..=22))]
    level: Option<i32>,
    #[command(flatten)]
    reading: Reading,
}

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
}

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

    fn output_name(input: &Path) -> Option<PathBuf>;

    fn is_up_to_date(&self, input: &Path, output: &Path) -> bool;

    fn read(&self, input: &Path, threads: usize) -> Result<Packed>;

    fn write(packed: &Packed, out: &mut dyn Write) -> gramtree::Result<u64>;
}

/// Whether `gtree` holds `xml`. An elements-only file has no checksum of it, so times must do.
fn corresponds(gtree: &Packed, xml: &Path, input: &Path, output: &Path) -> bool {
    let modified = |path: &Path| fs::metadata(path).and_then(|metadata| metadata.modified()).ok();
    match gtree.has_values() {
        true => File::open(xml).is_ok_and(|xml| gtree.is_made_from(xml).unwrap_or(false)),
        false => modified(output) >= modified(input),
    }
}

impl Conversion for Compress {
    const IS_BINARY: bool = true;

    fn wants(path: &Path) -> bool {
        folders::is_xml(path)
    }

    fn output_name(input: &Path) -> Option<PathBuf> {
        let mut name = gramtree::kind::without_compression(input).into_os_string();
        name.push(".gtree");
        Some(name.into())
    }

    fn is_up_to_date(&self, input: &Path, output: &Path) -> bool {
        let is_of_kind = |gtree: &Packed| gtree.has_values() != self.reading.elements_only;
        Packed::open(output)
            .is_ok_and(|gtree| is_of_kind(&gtree) && corresponds(&gtree, input, input, output))
    }

    fn read(&self, input: &Path, threads: usize) -> Result<Packed> {
        let options = self.level.into_iter().fold(Options::new().threads(threads), Options::level);
        Ok(source::read(input, &self.reading.apply(options))?.into_tree()?)
    }

    fn write(packed: &Packed, out: &mut dyn Write) -> gramtree::Result<u64> {
        packed.write_gtree(out)
    }
}

impl Conversion for Decompress {
    const IS_BINARY: bool = false;

    fn wants(path: &Path) -> bool {
        folders::is_gtree(path)
    }

    fn output_name(input: &Path) -> Option<PathBuf> {
        folders::is_gtree(input).then(|| input.with_extension(""))
    }

    fn is_up_to_date(&self, input: &Path, output: &Path) -> bool {
        Packed::open(input).is_ok_and(|gtree| corresponds(&gtree, output, input, output))
    }

    fn read(&self, input: &Path, _threads: usize) -> Result<Packed> {
        let packed = source::read_gtree(input)?;
        self.limit.check_tree(input, &packed, packed.node_count())?;
        Ok(packed)
    }

    fn write(packed: &Packed, out: &mut dyn Write) -> gramtree::Result<u64> {
        packed.write_xml(out)
    }
}

impl Compress {
    pub fn run(self) -> Result {
        self.files.run(&self)
    }
}

impl Decompress {
    pub fn run(self) -> Result {
        self.files.run(&self)
    }
}

fn unnamed_output(input: &Path) -> Failure {
    Failure::new(input, "the name does not end in .gtree, so the output needs one: use -o")
}

/// Converts one file into another, and gives the output's length.
fn convert<C: Conversion>(
    conversion: &C,
    (input, output): (&Path, &Path),
    replace: bool,
    threads: usize,
    warn: impl FnMut(String),
) -> Result<u64> {
    if output.is_file()
        && !is_dash(input)
        && fs::canonicalize(input).ok() == fs::canonicalize(output).ok()
    {
        return Err(Failure::new(output, "the output would replace the input"));
    }
    if output.is_file() && !replace {
        return Err(Failure::new(output, "the output exists (--force replaces it)"));
    }
    let packed = conversion.read(input, threads)?;
    source::warnings(input, &packed).for_each(warn);
    let write = || {
        output.parent().map_or(Ok(()), fs::create_dir_all)?;
        atomic::write_file(output, replace, |out| C::write(&packed, out).map_err(Failure::from))
    };
    write().map_err(|failure| failure.in_file(output))
}

impl Files {
    fn run<C: Conversion>(&self, conversion: &C) -> Result {
        let (input, threads) = (&self.inputs[0], self.jobs.map_or(0, NonZeroUsize::get));
        let is_folder = |path: &Path| {
            path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator)
        };
        if self.inputs.len() > 1 || input.is_dir() || self.output.as_deref().is_some_and(is_folder)
        {
            return corpus::run(self, conversion);
        }
        let output = match &self.output {
            None if !is_dash(input) => {
                C::output_name(input).ok_or_else(|| unnamed_output(input))?
            }
            output => output.clone().unwrap_or_else(|| "-".into()),
        };
        if is_dash(&output) {
            return self.to_stdout(conversion, input, threads);
        }
        let started = std::time::Instant::now();
        let output_bytes = convert(conversion, (input, &output), self.force, threads, note)?;
        let mut summary = corpus::Summary::default();
        summary.add(input, output_bytes);
        if self.json { summary.print(true, started) } else { Ok(()) }
    }

    fn to_stdout<C: Conversion>(&self, conversion: &C, input: &Path, threads: usize) -> Result {
        if self.json {
            return Err(Failure::Message(
                "--json needs standard output for itself: use -o FILE".into(),
            ));
        }
        if C::IS_BINARY && io::stdout().is_terminal() {
            return Err(Failure::Message(
                "a .gtree file is not written to a terminal: use -o FILE".into(),
            ));
        }
        let packed = conversion.read(input, threads)?;
        source::warnings(input, &packed).for_each(note);
        to_stdout(|out| Ok(C::write(&packed, out).map(drop)?))
    }
}
