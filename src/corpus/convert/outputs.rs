//! Output files: whether each is written, and giving them their names many at a time.

use super::Policy;
use crate::corpus::found::Found;
use crate::corpus::report::Tally;
use crate::support::atomic::{
    Access, Output, SYNCED_ALONE, Staged, Written, is_stdout, publish_all, would_replace,
};
use crate::support::cache::lock;
use crate::{Corpus, Error, Remedy, Result};
use std::fs::Metadata;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant, SystemTime};

/// These bound the temporary files that a crash can leave, and the work that is lost with them.
const MOST_UNNAMED: usize = 1 << 14;
const LONGEST_UNNAMED: Duration = Duration::from_secs(10);

impl Corpus {
    /// For the command and the Python package: how one file that is made of all inputs is written to
    /// `path`. It refuses an input, and any other file unless it may `replace` that. Linear in the number
    /// of files.
    #[doc(hidden)]
    pub fn output_for(&self, path: &Path, replace: bool) -> Result<Output> {
        let mut access = self.access_for(path)?;
        if !replace && !is_stdout(path) && would_replace(path) {
            let error = Error::usage("the output exists").with_remedy(Remedy::Force);
            return Err(error.in_file(Some(path)));
        }
        // The entities of a DTD end up in the output, so a DTD that not all may read narrows its access.
        let dtd = self.options.dtd.as_ref().and_then(|dtd| dtd.path.metadata().ok());
        let dtd = dtd.filter(Metadata::is_file).as_ref().map(Access::of);
        if let Some(dtd) = dtd.filter(|dtd| dtd.mode & 0o004 == 0) {
            let dtd = Access { mode: dtd.mode | 0o600, ..dtd };
            access = Some(access.unwrap_or(dtd).least(dtd));
        }
        Ok(Output { replace, access, modified: None })
    }
}

/// One output that is about to be written.
pub(super) struct Planned<'p> {
    pub found: &'p Found,
    pub path: &'p Path,
    pub access: Option<Access>,
    pub modified: Option<SystemTime>,
}

/// What is known of an output that exists.
pub(super) enum Existing {
    UpToDate,
    OutOfDate,
    /// It has what a new one would lack, which this says.
    Richer(&'static str),
}

struct Receipt {
    input: PathBuf,
    output: PathBuf,
    input_bytes: u64,
    output_bytes: u64,
}

/// Files that are whole, and wait for their names.
struct Unnamed {
    files: Vec<(Staged, Receipt)>,
    begun: Instant,
    /// How many there have been, with those that have their names.
    count: u64,
}

pub(super) struct Outputs<'t> {
    pub tally: &'t Tally<'t>,
    pub policy: Policy,
    unnamed: Mutex<Unnamed>,
}

impl<'t> Outputs<'t> {
    pub fn new(tally: &'t Tally<'t>, policy: Policy) -> Self {
        let unnamed = Unnamed { files: Vec::new(), begun: Instant::now(), count: 0 };
        Self { tally, policy, unnamed: Mutex::new(unnamed) }
    }

    /// Whether it exists, and so must be [judged](Self::may_replace). It must not be the input
    /// or the DTD.
    pub fn is_in_the_way(&self, planned: &Planned) -> Result<bool> {
        if !would_replace(planned.path) && !planned.path.is_file() {
            return Ok(false);
        }
        Written::at(planned.path).keep(&planned.found.on_disk)?;
        self.tally.corpus.keep_dtd(planned.path)?;
        Ok(!self.policy.force && would_replace(planned.path))
    }

    /// False if it is skipped as up to date, which the only output of a conversion never is.
    pub fn may_replace(&self, planned: &Planned, existing: Existing) -> Result<bool> {
        let (cause, remedy) = match existing {
            Existing::Richer(loss) => (format!("the output exists, and {loss}"), Remedy::Force),
            _ if self.tally.report().is_of_one_file => ("the output exists".into(), Remedy::Force),
            Existing::UpToDate => {
                self.tally.report().skipped += 1;
                return Ok(false);
            }
            Existing::OutOfDate if self.policy.update => return Ok(true),
            Existing::OutOfDate => ("the output exists and is out of date".into(), Remedy::Update),
        };
        Err(Error::usage(cause).with_remedy(remedy).in_file(Some(planned.path)))
    }

    /// `fill` gives the length. The file is counted, or its failure reported, when it gets its name.
    pub fn write(
        &self,
        planned: &Planned,
        fill: impl FnOnce(&mut dyn Write) -> Result<u64>,
    ) -> Result<()> {
        let Planned { found, path, access, modified } = *planned;
        let output = Output { replace: self.policy.force || self.policy.update, access, modified };
        let is_synced = lock(&self.unnamed).count < SYNCED_ALONE as u64;
        let (output_bytes, staged) = output
            .stage(path, is_synced, |out| Ok::<_, Error>((fill(out)?, None)))
            .map_err(|error| error.in_file(Some(path)))?;
        let input_bytes = found.listed.bytes.unwrap_or(0);
        let Some(staged) = staged else {
            self.tally.add_converted(input_bytes, output_bytes);
            return Ok(());
        };
        let input = found.listed.source.clone();
        let output = path.to_owned();
        let mut unnamed = lock(&self.unnamed);
        unnamed.files.push((staged, Receipt { input, output, input_bytes, output_bytes }));
        unnamed.count += 1;
        let is_due = is_synced
            || unnamed.files.len() >= MOST_UNNAMED
            || unnamed.begun.elapsed() > LONGEST_UNNAMED;
        drop(unnamed);
        if is_due {
            self.publish();
        }
        Ok(())
    }

    pub fn publish(&self) {
        let mut unnamed = lock(&self.unnamed);
        unnamed.begun = Instant::now();
        let (files, receipts): (Vec<Staged>, Vec<Receipt>) = unnamed.files.drain(..).unzip();
        drop(unnamed);
        for (outcome, receipt) in publish_all(files).into_iter().zip(receipts) {
            match outcome.map_err(|error| Error::from(error).in_file(Some(&receipt.output))) {
                Ok(()) => self.tally.add_converted(receipt.input_bytes, receipt.output_bytes),
                Err(error) => self.tally.fail(&receipt.input, error),
            }
        }
    }
}
