//! The XML of each `.gtree`, and of each member of an archive.

use super::mirror::{Conversion, Mirror};
use super::outputs::{Existing, Outputs, Planned};
use super::{Destination, IS_REMOTE, Policy, Target, needs_a_name, places};
use crate::corpus::Argument;
use crate::corpus::folders::holds;
use crate::corpus::found::{Data, Found};
use crate::corpus::report::Tally;
use crate::corpus::runs::runs_of;
use crate::corpus::walk::{Containers, Plan, Wanted, is_container};
use crate::input::kind::has_gtree_name;
use crate::support::atomic::Access;
use crate::support::scheduler::{self, Give};
use crate::{Corpus, Error, Input, Member, Options, Packed, Remedy, Report, Result};
use std::ops::ControlFlow::Break;
use std::path::{Path, PathBuf};

struct Restoration(Options);

/// A tree with values was real XML once, so it has no limit.
fn check_size(tree: &Packed, found: &Found, policy: Policy) -> Result<()> {
    let nodes = tree.node_count();
    let limit = policy.max_nodes;
    if tree.has_values() || nodes <= limit {
        return Ok(());
    }
    let error = Error::limit(format!("it expands to {nodes} nodes, past the limit of {limit}"));
    Err(error.with_remedy(Remedy::MaxNodes).in_file(Some(&found.listed.source)))
}

fn restore(outputs: &Outputs, tree: &Packed, planned: &Planned) -> Result<()> {
    check_size(tree, planned.found, outputs.policy)?;
    if outputs.is_in_the_way(planned)? {
        // An elements-only file has no checksum of its XML, so times must do.
        let is_newer = || {
            let written = planned.path.metadata().and_then(|file| file.modified()).ok();
            planned.found.listed.modified.is_some_and(|input| written >= Some(input))
        };
        let existing = match tree.has_values() {
            true if holds(tree, planned.path) => Existing::UpToDate,
            true => Existing::OutOfDate,
            false if !planned.found.listed.is_alone && is_newer() => Existing::UpToDate,
            false => Existing::Richer(
                "the .gtree holds elements only, so its text, attributes and comments would be lost",
            ),
        };
        if !outputs.may_replace(planned, existing)? {
            return Ok(());
        }
    }
    outputs.write(planned, |out| tree.write_xml(out))
}

/// An archive whose members are being restored.
struct Extraction<'a> {
    outputs: &'a Outputs<'a>,
    /// The archive, but with no length or time, which are not those of any one member.
    found: Found,
}

impl<'a> Extraction<'a> {
    fn new(outputs: &'a Outputs<'a>, archive: &Found) -> Self {
        let mut found = archive.clone();
        let mut report = outputs.tally.report();
        report.input_bytes += found.listed.bytes.take().unwrap_or(0);
        report.is_of_one_file = false;
        found.listed.modified = None;
        Self { outputs, found }
    }

    fn member_to(&self, member: Member, tree: &Packed, path: &Path) -> Result<()> {
        let access = member.mode().map(|mode| Access::of_restored(mode, self.found.access));
        let planned = Planned { found: &self.found, path, access, modified: member.modified() };
        restore(self.outputs, tree, &planned)
    }

    fn members_to<'m>(
        &self,
        members: impl Iterator<Item = Member<'m>>,
        folder: &Path,
    ) -> Result<()> {
        let tally = self.outputs.tally;
        let access = self.found.access.map(Access::for_folder);
        places::create_root(folder, access)?;
        let restore = |member: Member| {
            let tree = member.open()?;
            self.member_to(member, &tree, &places::for_member(folder, member.path(), access)?)
        };
        let restore_all = |run: Vec<Member<'m>>, give: Give<(&'m Path, Error)>| {
            run.into_iter().try_for_each(|member| {
                restore(member).or_else(|error| give((member.path(), error), 0))
            })
        };
        let runs = runs_of(members.filter(|&member| tally.chooses(member)), Member::bytes);
        scheduler::for_each(tally.corpus.threads(), runs, restore_all, &mut |(path, error)| {
            tally.fail(path, error);
            Ok(())
        })
    }
}

impl Restoration {
    fn load(&self, found: &Found, data: Data) -> Result<Input> {
        data.read(found, &self.0, |source, options| source.load(options)).map(Input::new)
    }

    /// The only input is read first, because an archive changes what the target means.
    fn alone(&self, outputs: &Outputs, found: &Found, data: Data, target: Target) -> Result<()> {
        let input = self.load(found, data)?;
        let tally = outputs.tally;
        let wanted = tally.corpus.options.member.as_deref();
        if target.is_stream() {
            let to_folder = |error: Error| error.with_remedy(Remedy::OutputFolder);
            let tree = match wanted {
                Some(wanted) => input.into_archive()?.member(wanted)?.open()?,
                None => input.into_tree().map_err(to_folder)?,
            };
            check_size(&tree, found, outputs.policy)?;
            tally.report().is_of_one_file = true;
            let bytes = target.write_stream(|out| tree.write_xml(out))?;
            tally.add_converted(found.listed.bytes.unwrap_or(0), bytes);
            return Ok(());
        }
        if let Some(wanted) = wanted {
            let archive = input.into_archive()?;
            return Self::one_member(outputs, found, archive.member(wanted)?, &target);
        }
        let nameless = || needs_a_name("the name does not end in .gtree");
        let renamed = || self.rename(&found.on_disk).ok_or_else(nameless);
        let output = match (target.path(), &input) {
            (Some(folder), Input::Tree(_)) if target.is_folder() => {
                folder.join(renamed()?.file_name().unwrap_or_default())
            }
            (Some(path), _) => path.to_owned(),
            (None, _) if found.is_remote => return Err(needs_a_name(IS_REMOTE)),
            (None, _) => renamed()?,
        };
        tally.report().is_of_one_file = !target.is_folder();
        places::create_parent(&output)?;
        self.write(outputs, found, input, &output)
    }

    fn one_member(outputs: &Outputs, found: &Found, member: Member, target: &Target) -> Result<()> {
        let extraction = Extraction::new(outputs, found);
        match target.path() {
            Some(file) if !target.is_folder() => {
                places::create_parent(file)?;
                extraction.member_to(member, &member.open()?, file)?;
                outputs.tally.report().is_of_one_file = true;
                Ok(())
            }
            folder => extraction.members_to([member].into_iter(), folder.unwrap_or(".".as_ref())),
        }
    }

    fn write(&self, outputs: &Outputs, found: &Found, input: Input, output: &Path) -> Result<()> {
        match input {
            Input::Archive(archive) => {
                archive.members.read_lists()?;
                Extraction::new(outputs, found).members_to(archive.members(), output)
            }
            input => {
                let planned = Planned { found, path: output, access: found.access, modified: None };
                restore(outputs, &input.into_tree()?, &planned)
            }
        }
    }
}

impl Conversion for Restoration {
    fn rename(&self, input: &Path) -> Option<PathBuf> {
        has_gtree_name(input).then(|| input.with_extension(""))
    }

    fn convert(&self, outputs: &Outputs, found: &Found, data: Data, output: &Path) -> Result<()> {
        self.write(outputs, found, self.load(found, data)?, output)
    }
}

impl Corpus {
    /// Restores the XML of each `.gtree`, byte for byte and in time linear in it. An archive becomes a
    /// folder, outside of which nothing is written. With [`Options::member`] the one input must be an
    /// archive, and that member is restored.
    ///
    /// It fails only if nothing can be done; what befalls a document is in the report.
    pub fn restore(&self, destination: Destination) -> Result<Report> {
        let Destination { target, policy } = destination;
        let tally = Tally::new(self);
        let restoration =
            Restoration(Options { member: None, ..self.options.clone() }.gtree_only(true));
        if target.is_stream() {
            self.check_stream(&target)?;
        }
        let outputs = Outputs::new(&tally, policy);
        let is_one_gtree = |input: &Argument| {
            input.is_pipe() || target.path().is_none() || !is_container(&input.path)
        };
        if self.only_file().is_some_and(|only| target.is_stream() || is_one_gtree(only)) {
            let mut target = Some(target);
            let mut outcome = Ok(());
            tally.walk(Plan::new(Wanted::Gtree, Containers::Documents), &mut |found, data| {
                let target = target.take().expect("there is one input");
                let is_stream = target.is_stream();
                outcome = restoration.alone(&outputs, &found, data, target).map_err(|error| {
                    error.in_file(Some(&*found.listed.source).filter(|_| !is_stream))
                });
                Break(())
            });
            outputs.publish();
            outcome?;
        } else if self.options.member.is_some() {
            return Err(Error::usage("a member can be asked for only from one archive"));
        } else {
            let containers = target.path().map_or(Containers::Documents, |_| Containers::Folders);
            let plan = Plan::new(Wanted::Gtree, containers);
            Mirror { conversion: &restoration, outputs: &outputs, target: target.path() }.run(plan);
        }
        drop(outputs);
        Ok(tally.finish())
    }
}
