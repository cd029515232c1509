//! Restoring the members of an archive into a folder.

use super::summary::Summary;
use super::{Files, guards, unnamed_output};
use crate::failure::{Failure, Result};
use crate::output::shown;
use crate::progress::Progress;
use crate::source::{self, SizeLimit, is_dash};
use crate::{folders, signals};
use gramtree::atomic::{Access, Output};
use gramtree::{Archive, Member};
use std::path::{Path, PathBuf};
use std::time::Instant;
use std::{fs, io};

pub struct Extraction<'a> {
    pub files: &'a Files,
    pub limit: &'a SizeLimit,
}

/// Where a member goes, with the folders above it made. No link below `root` is followed.
fn place(member: Member, root: &Path, folder_access: Option<Access>) -> Result<PathBuf> {
    let refuse = |why: String| Failure::new(member.path(), format!("it is not restored: {why}"));
    let path =
        member.safe_path().ok_or_else(|| refuse("its path leads out of the folder".into()))?;
    let (mut place, mut parts) = (root.to_owned(), path.iter().peekable());
    while let Some(part) = parts.next() {
        place.push(part);
        let is_folder = parts.peek().is_some();
        match fs::symlink_metadata(&place).map(|metadata| metadata.file_type()) {
            Ok(kind) if kind.is_symlink() => {
                return Err(refuse(format!("{} is a link", shown(&place))));
            }
            Ok(kind) if !is_folder && !kind.is_file() => {
                return Err(refuse(format!("{} is no regular file", shown(&place))));
            }
            Err(_) if is_folder => {
                create_folder(&place, folder_access).map_err(|error| Failure::new(&place, error))?
            }
            _ => {}
        }
    }
    Ok(place)
}

fn create_folder(path: &Path, access: Option<Access>) -> io::Result<()> {
    access.map_or_else(|| fs::create_dir(path), |access| access.create_folder(path))
}

impl Extraction<'_> {
    pub fn all(&self, archive: &Archive) -> Result {
        let input = &self.files.inputs[0];
        let folder = match &self.files.output {
            Some(output) if !is_dash(output) => output.clone(),
            None if folders::is_gtree(input) => input.with_extension(""),
            None if !is_dash(input) => return Err(unnamed_output(input)),
            _ => {
                return Err(Failure::new(
                    input,
                    "an archive needs a folder (-o DIR), or --member PATH to pick one document",
                ));
            }
        };
        self.members(archive.members(), &folder)
    }

    pub fn members<'m>(&self, members: impl Iterator<Item = Member<'m>>, folder: &Path) -> Result {
        signals::clean_up_on_exit()?;
        let (input, started, mut summary) =
            (&self.files.inputs[0], Instant::now(), Summary::default());
        // The folders' own permissions are not kept, so they let in whoever could read the archive.
        let access = source::metadata(input).filter(|own| own.is_file()).as_ref().map(Access::of);
        let access =
            access.map(|own| Access { mode: own.mode | (own.mode & 0o444) >> 2, group: None });
        if !folder.is_dir() {
            let created = folder
                .parent()
                .map_or(Ok(()), fs::create_dir_all)
                .and_then(|()| create_folder(folder, access));
            created.map_err(|error| Failure::new(folder, error))?;
        }
        let progress = Progress::of_files([&**input]);
        for member in members {
            match place(member, folder, access).and_then(|output| self.restore(member, &output)) {
                Ok(Some(bytes)) => {
                    (summary.converted, summary.output_bytes) =
                        (summary.converted + 1, summary.output_bytes + bytes)
                }
                Ok(None) => summary.skipped += 1,
                Err(failure) => summary.fail(member.path(), failure),
            }
        }
        drop(progress);
        summary.input_bytes = source::metadata(input).map_or(0, |own| own.len());
        summary.finish(self.files.json, started)
    }

    /// Gives the output's length, or `None` if it was up to date.
    pub fn restore(&self, member: Member, output: &Path) -> Result<Option<u64>> {
        let Files { inputs, force, update, .. } = self.files;
        guards::keep_inputs(inputs, output)?;
        let tree = member.open()?;
        self.limit.check_tree(&inputs[0], &tree, tree.node_count())?;
        if guards::would_replace(output) && !force {
            let refusal = match (tree.has_values(), update) {
                (true, _) if folders::holds(&tree, output) => return Ok(None),
                (true, true) => None,
                (true, false) => {
                    Some("the output exists and differs (--update or --force replaces it)")
                }
                (false, _) => Some(
                    "the output exists, and the archive holds elements only (only --force replaces it)",
                ),
            };
            refusal.map_or(Ok(()), |why| Err(Failure::new(output, why)))?;
        }
        let access = member.mode().map(|mode| Access { mode, group: None });
        let file = Output { replace: *force || *update, access, modified: member.modified() };
        let written = file.write(output, |out| Ok::<_, Failure>(tree.write_xml(out)?));
        written.map(Some).map_err(|failure| failure.in_file(output))
    }
}
