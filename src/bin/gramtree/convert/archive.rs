//! `gramtree compress --archive`

use super::summary::Summary;
use super::{Files, guards};
use crate::failure::{Failure, Result};
use crate::output::to_stdout;
use crate::progress::Progress;
use crate::source::{is_dash, print_warnings};
use crate::{folders, signals};
use gramtree::atomic::{Access, Output};
use gramtree::kind::without_compression;
use gramtree::{ArchiveWriter, Options, Origin};
use std::io::Write;
use std::path::{Component, Path, PathBuf};
use std::time::Instant;

/// The deepest folder that all the arguments lie in, by their names.
fn common_folder(arguments: &[PathBuf]) -> &Path {
    let folder_of = |path| if Path::is_dir(path) { path } else { path.parent().unwrap_or(path) };
    let holds_all =
        |folder: &&Path| arguments.iter().all(|other| folder_of(other).starts_with(folder));
    folder_of(&arguments[0]).ancestors().find(holds_all).unwrap_or("".as_ref())
}

/// The path below `folder`, without what could lead out of the folder that it is restored in.
fn member_path(file: &Path, folder: &Path) -> PathBuf {
    let parts = file.strip_prefix(folder).unwrap_or(file).components();
    without_compression(
        &parts.filter(|part| matches!(part, Component::Normal(_))).collect::<PathBuf>(),
    )
}

/// No more than every file and folder allows. Others may read a file only if they can reach it.
fn least_access(files: &[PathBuf], root: &Path) -> Option<Access> {
    let access = |path: &Path| path.metadata().ok().as_ref().map(Access::of);
    let mut folders: Vec<&Path> = files.iter().filter_map(|file| file.parent()).collect();
    folders.dedup();
    let folders = folders
        .into_iter()
        .flat_map(|folder| folder.ancestors().take_while(|above| above.starts_with(root)));
    let reach =
        folders.filter_map(access).map(|own| Access { mode: (own.mode & 0o111) * 6, ..own });
    files.iter().filter_map(|file| access(file)).chain(reach).reduce(|a, b| {
        let shared =
            if a.group == b.group { 0o666 } else { 0o606 | (a.mode & b.mode & 0o006) << 3 };
        Access { mode: a.mode & b.mode & shared, ..a }
    })
}

fn output_of(files: &Files) -> Result<PathBuf> {
    match (&files.output, &files.inputs[..]) {
        _ if files.inputs.iter().any(|input| is_dash(input)) => {
            Err("the members of an archive need names, so `-` cannot be one")
        }
        _ if files.update => Err("an archive is written whole: use --force instead of --update"),
        (Some(output), _) if output.is_dir() => {
            Err("an archive is one file, and -o names a folder")
        }
        (Some(output), _) => Ok(output.clone()),
        (None, [folder]) if folder.is_dir() && folder.file_name().is_some() => {
            Ok(folders::gtree_name(&folder.components().collect::<PathBuf>()))
        }
        _ => Err("the archive needs a name: use -o FILE"),
    }
    .map_err(|cause| Failure::Message(cause.into()))
}

pub fn run(files: &Files, options: &Options) -> Result {
    signals::clean_up_on_exit()?;
    let (output, folder) = (output_of(files)?, common_folder(&files.inputs));
    let (started, mut summary, mut inputs) = (Instant::now(), Summary::default(), Vec::new());
    files.inputs.iter().for_each(|argument| inputs.extend(summary.list(argument, folders::is_xml)));
    summary.failures.iter().for_each(|(_, failure)| failure.report());
    guards::keep_inputs(&inputs, &output)?;
    let progress = Progress::of_files(inputs.iter().map(PathBuf::as_path));
    let mut write = |out: &mut dyn Write| {
        let mut writer = ArchiveWriter::new(out, options)?.folder(folder);
        let members: Vec<_> =
            inputs.iter().map(|input| (member_path(input, folder), input)).collect();
        writer.add_files(&members, |input, added| match added {
            Ok(warnings) => {
                print_warnings(input, Origin::Xml, warnings);
                summary.add(input, 0);
            }
            Err(error) => summary.fail(input, error.into()),
        })?;
        summary.output_bytes = writer.finish()?;
        Ok(())
    };
    if guards::is_stdout(&output) {
        files.check_stdout(true)?;
        to_stdout(write)?;
    } else if guards::would_replace(&output) && !files.force {
        return Err(Failure::new(&output, "the output exists (--force replaces it)"));
    } else {
        let file =
            Output { replace: files.force, access: least_access(&inputs, folder), modified: None };
        let created =
            output.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(Failure::from);
        created
            .and_then(|()| file.write(&output, &mut write))
            .map_err(|failure| failure.in_file(&output))?;
    }
    drop(progress);
    summary.finish(files.json, started)
}
