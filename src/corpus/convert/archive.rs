//! One archive for all documents.

use super::{Destination, Target, needs_a_name, places};
use crate::corpus::archive::{Checked, Traits};
use crate::corpus::folders;
use crate::corpus::found::{Data, Found};
use crate::corpus::names::as_folder;
use crate::corpus::report::{Message, Tally};
use crate::corpus::walk::{Containers, Met, Plan, Wanted, is_container};
use crate::input::kind::{Likeness, gtree_name, has_gtree_name, without_compression};
use crate::input::spool::Scratch;
use crate::support::atomic::{
    Access, Output, Staged, Written, is_dash, is_stdout, metadata, would_replace,
};
use crate::support::scheduler::Give;
use crate::{ArchiveWriter, Corpus, Error, Options, Origin, Remedy, Report, Result};
use std::io::Write;
use std::path::{Component, Path, PathBuf};

/// No more than every document and the folders above it allow.
#[derive(Default)]
struct LeastAccess {
    so_far: Option<Access>,
    last_folder: PathBuf,
}

impl LeastAccess {
    fn narrow(&mut self, access: Access) {
        self.so_far = Some(self.so_far.unwrap_or(access).least(access));
    }

    fn add(&mut self, access: Option<Access>, on_disk: &Path, root: &Path) {
        access.into_iter().for_each(|access| self.narrow(access));
        let Some(folder) = on_disk.parent().filter(|&folder| folder != self.last_folder) else {
            return;
        };
        for above in folder.ancestors().take_while(|above| above.starts_with(root)) {
            if let Ok(metadata) = above.metadata() {
                self.narrow(Access::of(&metadata).within_reach());
            }
        }
        folder.clone_into(&mut self.last_folder);
    }
}

/// The path below `folder`, without what could lead out of the folder that it is restored in.
fn member_path(found: &Found, folder: &Path) -> PathBuf {
    let root = found.root.strip_prefix(folder).unwrap_or(&found.root);
    let parts = root.components().filter(|part| matches!(part, Component::Normal(_)));
    without_compression(&parts.collect::<PathBuf>().join(&found.listed.path))
}

impl Tally<'_> {
    fn check(&self, found: &Found, data: Data) -> Result<Checked> {
        if is_dash(&found.on_disk) && !found.is_member {
            return Err(Error::usage("the members of an archive need names, so `-` cannot be one"));
        }
        let traits = Traits { mode: found.listed.mode, modified: found.listed.modified };
        let options = self.corpus.options.for_likeness(found.likeness);
        Checked::new(&found.listed.source, data.store()?, traits, &options)
    }

    /// Gives the access that the archive may have, or `None` if there was nothing to put into it.
    fn fill_archive(
        &self,
        out: &mut dyn Write,
        written: Option<&Written>,
        scratch: Scratch,
    ) -> Result<Option<LeastAccess>> {
        type Outcome = Result<(Result<Checked>, Found), Message>;
        let corpus = self.corpus;
        let root = corpus.common_folder();
        let mut access = LeastAccess::default();
        let mut writer =
            ArchiveWriter::new(out, Options { scratch, ..corpus.options.clone() })?.folder(root);
        let check_all = |run: Vec<Met>, give: Give<Outcome>| {
            for met in run {
                let checked = met.map(|(found, data)| (self.check(&found, data), found));
                let bytes =
                    if let Ok((Ok(checked), _)) = &checked { checked.held_bytes() } else { 0 };
                give(checked, bytes)?;
            }
            Ok(())
        };
        let mut add = |met: Outcome| {
            let Some((checked, found)) = self.unless_message(met) else { return Ok(()) };
            written.map_or(Ok(()), |written| written.keep(&found.on_disk))?;
            if self.report().documents == 0 && corpus.only_file().is_some() && found.is_member {
                writer.set_folder("".as_ref());
            }
            let path = member_path(&found, root);
            match checked.and_then(|checked| writer.add_checked(&path, checked)) {
                Ok(warnings) => {
                    self.has_read(&found.listed.source, Origin::Xml, warnings);
                    self.add_converted(found.listed.bytes.unwrap_or(0), 0);
                    access.add(found.access, &found.on_disk, root);
                }
                Err(error) => match writer.is_broken() {
                    true => return Err(error),
                    false => self.record(found.refusal(error)),
                },
            }
            Ok(())
        };
        let plan = Plan::new(Wanted::Xml, Containers::Folders);
        // No file counts as large, because one thread checks a file whatever its size.
        corpus.walk_in_runs(plan, u64::MAX, &check_all, &mut add)?;
        corpus.options.progress.check()?;
        if self.report().documents == 0 {
            return Ok(None);
        }
        let bytes = writer.finish()?;
        self.report().output_bytes = bytes;
        Ok(Some(access))
    }

    fn write_archive(&self, output: &Path, replace: bool) -> Result<()> {
        self.corpus.keep_dtd(output)?;
        let written = Written::at(output);
        if would_replace(output) && !replace {
            return Err(Error::usage("the output exists").with_remedy(Remedy::Force));
        }
        places::create_parent(output)?;
        // Who may read it is known only at the end.
        let file = Output { replace, access: Some(Access::PRIVATE), modified: None };
        let (has_members, staged) = file.stage(output, true, |out| {
            let access = self.fill_archive(out, Some(&written), Scratch::beside(output))?;
            if access.is_some() && !self.report().failures().is_empty() {
                file.for_partial(output)?;
            }
            Ok::<_, Error>((access.is_some(), access.and_then(|least| least.so_far)))
        })?;
        Ok(staged.filter(|_| has_members).map_or(Ok(()), Staged::publish_alone)?)
    }
}

impl Corpus {
    /// The deepest folder that all the inputs lie in, by their names.
    fn common_folder(&self) -> &Path {
        let folders = self.inputs.iter().map(|input| match input.is_folder() {
            true => &input.path,
            false if input.remote.is_some() => Path::new(""),
            false => input.path.parent().unwrap_or(&input.path),
        });
        let holds_all = |folder: &&Path| folders.clone().all(|other| other.starts_with(folder));
        let first = folders.clone().next();
        first.and_then(|first| first.ancestors().find(holds_all)).unwrap_or("".as_ref())
    }

    /// For one output that is made of all the inputs: no more access than they have. It refuses an
    /// output that is one of them, or the DTD. Linear in the number of files.
    pub(super) fn access_for(&self, output: &Path) -> Result<Option<Access>> {
        self.keep_inputs(output)?;
        let root = self.common_folder();
        let written = Written::at(output);
        let mut least = LeastAccess::default();
        for input in self.inputs.iter().filter(|_| !is_stdout(output)) {
            let files = match input.is_folder() {
                true => folders::list(&input.path).files,
                false => vec![input.path.clone()],
            };
            for file in files {
                // An earlier output among the inputs is no document, and may be replaced.
                if Likeness::by_name(&file) == Some(Likeness::Yes) || has_gtree_name(&file) {
                    written.keep(&file)?;
                }
                let access = metadata(&file).filter(|file| file.is_file()).as_ref().map(Access::of);
                least.add(access, &file, root);
            }
        }
        Ok(least.so_far)
    }

    fn archive_beside(&self) -> Result<PathBuf> {
        match &self.inputs[..] {
            [only] if only.is_folder() && only.path.file_name().is_some() => {
                Ok(gtree_name(&only.path.components().collect::<PathBuf>()))
            }
            [only] if only.remote.is_none() && !only.is_pipe() && is_container(&only.path) => {
                Ok(gtree_name(&as_folder(&only.path)))
            }
            _ => Err(needs_a_name("there is not just one folder or container")),
        }
    }

    /// Puts all XML documents into one [`Archive`](crate::Archive), as [`ArchiveWriter`] does. A
    /// container streams: a member of more than 8 MiB waits in a temporary file, one at a time.
    ///
    /// It fails only if the archive cannot be written, or would replace a file although an input has
    /// failed. What befalls a document is in the report.
    pub fn archive(&self, destination: Destination) -> Result<Report> {
        let Destination { target, policy } = destination;
        let tally = Tally::new(self);
        if policy.update {
            let error = Error::usage("an archive is written whole, and cannot be updated");
            return Err(error.with_remedy(Remedy::Force));
        }
        if target.is_folder() {
            return Err(Error::usage("an archive is one file, and the output is a folder"));
        }
        target.path().map_or(Ok(()), |output| self.keep_inputs(output))?;
        if target.is_stream() {
            let written = target.path().map(Written::at);
            target.write_stream(|out| {
                tally.fill_archive(out, written.as_ref(), Scratch::default())
            })?;
        } else {
            let output =
                if let Target::Path(path) = target { path } else { self.archive_beside()? };
            let written = tally.write_archive(&output, policy.force);
            written.map_err(|error| error.in_file(Some(&output)))?;
        }
        Ok(tally.finish())
    }
}
