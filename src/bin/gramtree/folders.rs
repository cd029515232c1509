//! Finding the files in a folder.

use crate::failure::{Failure, Result};
use gramtree::kind::{self, ends_in};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::{fs, io};

pub fn is_gtree(path: &Path) -> bool {
    ends_in(path, &["gtree"])
}

pub fn is_xml(path: &Path) -> bool {
    let mut head = Vec::new();
    let mut read_head =
        || fs::File::open(path).and_then(|file| file.take(8).read_to_end(&mut head));
    kind::is_xml(path, &[]) || (read_head().is_ok() && kind::is_xml(path, &head))
}

#[derive(Default)]
pub struct Listing {
    /// In the order of their paths.
    pub files: Vec<PathBuf>,
    pub ignored: usize,
    pub failures: Vec<(PathBuf, Failure)>,
}

/// The wanted files at any depth. Links to folders are not followed, because they can loop.
pub fn list(root: &Path, wanted: impl Fn(&Path) -> bool) -> Listing {
    let (mut listing, mut folders) = (Listing::default(), vec![root.to_owned()]);
    while let Some(folder) = folders.pop() {
        let mut read = || {
            for entry in fs::read_dir(&folder)? {
                let (entry, is_special) = (entry?, |path: &Path| path.exists() && !path.is_file());
                match entry.path() {
                    path if entry.file_type()?.is_dir() => folders.push(path),
                    path if !is_special(&path) && wanted(&path) => listing.files.push(path),
                    _ => listing.ignored += 1,
                }
            }
            Ok::<_, io::Error>(())
        };
        if let Err(error) = read() {
            listing.failures.push((folder.clone(), Failure::new(&folder, error)));
        }
    }
    listing.files.sort();
    listing
}

/// The arguments, with each folder replaced by its wanted files and whatever could not be listed.
pub fn expand(arguments: &[PathBuf], wanted: impl Fn(&Path) -> bool) -> Vec<Result<PathBuf>> {
    let mut all = Vec::new();
    for argument in arguments {
        if argument.is_dir() {
            let Listing { files, failures, .. } = list(argument, &wanted);
            all.extend(
                failures
                    .into_iter()
                    .map(|(_, failure)| Err(failure))
                    .chain(files.into_iter().map(Ok)),
            );
        } else {
            all.push(Ok(argument.clone()));
        }
    }
    all
}
