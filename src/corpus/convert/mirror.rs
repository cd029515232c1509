//! Converting each document into a file of its own, on several threads.
//!
//! Files on disk wait until all are known, so that a clash of names converts neither and the largest
//! go first. The members of a container are converted as they come.

use super::outputs::Outputs;
use super::{IS_REMOTE, is_meant_as_folder, needs_a_name, places};
use crate::corpus::found::{Data, Found, Stored};
use crate::corpus::walk::Plan;
use crate::input::spool::{HELD_BYTES, Spool};
use crate::support::atomic::is_dash;
use crate::support::id::HashSet;
use crate::support::scheduler::{self, Give, Scheduler};
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::ops::ControlFlow::Continue;
use std::path::{Path, PathBuf};

/// One of the two directions.
pub(super) trait Conversion: Sync {
    /// The output's name, from the input's.
    fn rename(&self, input: &Path) -> Option<PathBuf>;

    fn convert(&self, outputs: &Outputs, found: &Found, data: Data, output: &Path) -> Result<()>;
}

pub(super) struct Mirror<'m, C> {
    pub conversion: &'m C,
    pub outputs: &'m Outputs<'m>,
    /// Without one, each output goes beside its input.
    pub target: Option<&'m Path>,
}

/// Decides, on the thread that walks, when each document is converted.
struct Planner<'m, 'p, 'scope, C> {
    mirror: &'m Mirror<'m, C>,
    scheduler: &'p mut Scheduler<'m, 'scope, ()>,
    /// By their outputs.
    files: BTreeMap<PathBuf, Vec<Found>>,
    /// The outputs of what has been converted as it came.
    claimed: HashSet<PathBuf>,
}

impl<C: Conversion> Mirror<'_, C> {
    pub fn run(&self, plan: Plan) {
        let tally = self.outputs.tally;
        scheduler::scope(tally.corpus.threads(), |scheduler| {
            let claimed = HashSet::default();
            let mut planner = Planner { mirror: self, scheduler, files: BTreeMap::new(), claimed };
            tally.walk(plan, &mut |found, data| {
                let source = found.listed.source.clone();
                planner.take(found, data).unwrap_or_else(|error| tally.fail(&source, error));
                Continue(())
            });
            planner.convert_files();
        });
        self.outputs.publish();
    }

    /// The folder that the output lies in, and its path there.
    fn output_of<'f>(&'f self, found: &'f Found) -> Result<(&'f Path, PathBuf)> {
        if is_dash(&found.on_disk) && !found.is_member {
            return Err(needs_a_name("the input has none"));
        }
        if found.is_remote && self.target.is_none() {
            return Err(needs_a_name(IS_REMOTE));
        }
        let path = self.conversion.rename(&found.listed.path);
        let path = path.ok_or_else(|| needs_a_name("the name does not end in .gtree"))?;
        Ok((self.target.unwrap_or(&found.root), path))
    }

    fn convert_alone(&self, found: &Found, data: Data) -> Result<()> {
        self.outputs.tally.report().is_of_one_file = true;
        let output = match self.target {
            Some(output) => output.to_owned(),
            None => self.output_of(found).map(|(root, path)| root.join(path))?,
        };
        self.conversion.convert(self.outputs, found, data, &output)
    }

    fn convert(&self, found: &Found, data: Data) -> Result<()> {
        let corpus = self.outputs.tally.corpus;
        let data = match data.confirm(found, &corpus.options)? {
            Ok(data) => data,
            Err(flaw) => {
                self.outputs.tally.record(found.rejection(flaw));
                return Ok(());
            }
        };
        let (root, path) = self.output_of(found)?;
        // A folder that mirrors just one folder or container takes that one's permissions.
        let mirrors_one = corpus.inputs.len() == 1 && !found.listed.is_alone;
        let access = || places::access_of_mirror(&corpus.inputs[0].path).filter(|_| mirrors_one);
        if !root.is_dir() {
            places::create_root(root, access())?;
        }
        self.conversion.convert(self.outputs, found, data, &places::for_mirror(root, &path, found)?)
    }

    fn convert_or_report(&self, found: &Found, data: Stored) {
        if let Err(error) = self.convert(found, Data::Stored(data)) {
            self.outputs.tally.fail(&found.listed.source, error);
        }
    }
}

fn clash(inputs: &str, output: &Path) -> Error {
    Error::usage(format!("a clash of names: {inputs} would all become {}", output.display()))
}

impl<C: Conversion> Planner<'_, '_, '_, C> {
    /// The document holds so many bytes until it is converted.
    fn submit(&mut self, found: Found, data: Stored, bytes: u64) {
        let mirror = self.mirror;
        let unit = move |_: Give<()>| {
            mirror.convert_or_report(&found, data);
            Ok(())
        };
        let submitted = self.scheduler.submit(bytes as usize, unit, &mut Ok);
        submitted.expect("a unit reports its own failure");
    }

    fn take(&mut self, found: Found, data: Data) -> Result<()> {
        let mirror = self.mirror;
        if found.listed.is_alone && !mirror.target.is_some_and(is_meant_as_folder) {
            return mirror.convert_alone(&found, data);
        }
        let output = mirror.output_of(&found).map(|(root, path)| root.join(path))?;
        if let Data::Stored(Stored::File(_)) = data {
            self.files.entry(output).or_default().push(found);
            return Ok(());
        }
        if let Some(output) = self.claimed.replace(output) {
            return Err(clash("it and an earlier document", &output));
        }
        match (data, found.listed.bytes.filter(|&bytes| found.is_member && bytes < HELD_BYTES)) {
            (Data::Stream(stream), Some(bytes)) => {
                self.submit(found, Stored::Copy(Spool::of(stream)?), bytes)
            }
            (data, _) => mirror.convert(&found, data)?,
        }
        Ok(())
    }

    fn convert_files(mut self) {
        let tally = self.mirror.outputs.tally;
        let mut files = Vec::new();
        for (output, mut inputs) in std::mem::take(&mut self.files) {
            inputs.dedup_by(|a, b| a.on_disk == b.on_disk);
            let mut names: Vec<_> =
                inputs.iter().map(|input| input.on_disk.to_string_lossy()).collect();
            names.extend(self.claimed.contains(&output).then_some("a container's member".into()));
            if names.len() == 1 {
                files.extend(inputs);
                continue;
            }
            for input in &inputs {
                tally.fail(&input.on_disk, clash(&names.join(" and "), &output));
            }
        }
        let len = |found: &Found| found.listed.bytes.unwrap_or(0);
        let mut left: u64 = files.iter().map(len).sum();
        files.sort_by_key(|found| std::cmp::Reverse(len(found)));
        for found in files {
            let file = Stored::File(found.on_disk.clone());
            // A file that is more than one thread's share of what is left gets all threads.
            let is_large = len(&found).saturating_mul(tally.corpus.threads() as u64) > left;
            left -= len(&found);
            if is_large {
                self.mirror.convert_or_report(&found, file)
            } else {
                self.submit(found, file, 0)
            }
        }
        self.scheduler.finish(&mut Ok).expect("a unit reports its own failure");
    }
}
