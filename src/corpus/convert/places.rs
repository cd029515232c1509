//! Making the folders that outputs go into.

use crate::corpus::found::Found;
use crate::corpus::names::is_plain;
use crate::support::atomic::{self, Access};
use crate::{Error, Result};
use std::path::{Path, PathBuf};
use std::{fs, io};

/// Makes a folder. It is no error if another thread has just made it.
fn create(path: &Path, access: Option<Access>) -> Result<()> {
    let created = access.map_or_else(|| fs::create_dir(path), |access| access.create_folder(path));
    let is_there =
        |error: &io::Error| error.kind() == io::ErrorKind::AlreadyExists && path.is_dir();
    match created {
        Err(error) if !is_there(&error) => Err(Error::from(error).in_file(Some(path))),
        _ => Ok(()),
    }
}

pub(super) fn create_parent(output: &Path) -> Result<()> {
    let created = output.parent().map_or(Ok(()), fs::create_dir_all);
    created.map_err(|error| Error::from(error).in_file(Some(output)))
}

/// Makes a folder that the user has named, with any that are missing above it.
pub(super) fn create_root(folder: &Path, access: Option<Access>) -> Result<()> {
    if Path::new(".").join(folder).is_dir() {
        return Ok(());
    }
    create_parent(folder)?;
    create(folder, access)
}

/// The access of a folder that mirrors this folder or container. A container keeps no permissions of
/// folders, so whoever may read the container may enter its mirror.
pub(super) fn access_of_mirror(input: &Path) -> Option<Access> {
    let metadata = atomic::metadata(input).filter(|file| file.is_file() || file.is_dir())?;
    let access = Access::of(&metadata);
    Some(if metadata.is_dir() { access } else { access.for_folder() })
}

/// Makes the folders above `root.join(path)`, where `path` is what a container or an archive
/// claims. No link below `root` is followed.
pub(super) fn for_member(root: &Path, path: &Path, access: Option<Access>) -> Result<PathBuf> {
    let refuse = |why: String| Error::usage(format!("it is not written: {why}"));
    if !is_plain(path) {
        return Err(refuse("its path leads out of the folder".into()));
    }
    let mut place = root.to_owned();
    let mut parts = path.iter().peekable();
    while let Some(part) = parts.next() {
        place.push(part);
        let is_folder = parts.peek().is_some();
        match fs::symlink_metadata(&place).map(|metadata| metadata.file_type()) {
            Ok(kind) if kind.is_symlink() => {
                return Err(refuse(format!("{} is a link", place.display())));
            }
            Ok(kind) if !is_folder && !kind.is_file() => {
                return Err(refuse(format!("{} is no regular file", place.display())));
            }
            Err(_) if is_folder => create(&place, access)?,
            _ => {}
        }
    }
    Ok(place)
}

/// Makes the folders above `root.join(path)`, each with the permissions of the one that it mirrors.
pub(super) fn for_mirror(root: &Path, path: &Path, found: &Found) -> Result<PathBuf> {
    let on_disk = found.on_disk.parent().and_then(|folder| folder.strip_prefix(&found.root).ok());
    let mut source = found.root.clone();
    let mut mirror = root.to_owned();
    let mut rest = path.iter();
    for name in on_disk.filter(|_| !found.is_remote).unwrap_or("".as_ref()) {
        source.push(name);
        mirror.push(name);
        rest.next();
        if !mirror.is_dir() {
            create(&mirror, access_of_mirror(&source))?;
        }
    }
    match found.is_member {
        true => for_member(&mirror, rest.as_path(), access_of_mirror(&found.on_disk)),
        false => Ok(mirror.join(rest.as_path())),
    }
}
