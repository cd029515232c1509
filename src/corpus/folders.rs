//! The files of a folder on disk.

use crate::input::kind::{gtree_name, has_gtree_name};
use crate::support::atomic::is_unfinished;
use crate::support::id::HashSet;
use crate::{Error, Packed};
use std::path::{Path, PathBuf};
use std::{fs, io};

#[derive(Default)]
pub(super) struct Listing {
    /// In the order of their paths.
    pub files: Vec<PathBuf>,
    /// Links to folders, devices and pipes.
    pub others: Vec<PathBuf>,
    pub failures: Vec<(PathBuf, Error)>,
}

/// The files at any depth. Links to folders are not followed, because they can loop.
pub(super) fn list(root: &Path) -> Listing {
    let mut listing = Listing::default();
    let mut folders = vec![root.to_owned()];
    while let Some(folder) = folders.pop() {
        let mut read = || {
            for entry in fs::read_dir(&folder)? {
                let entry = entry?;
                let kind = entry.file_type()?;
                let path = entry.path();
                if kind.is_dir() {
                    folders.push(path);
                } else if !kind.is_file() && path.exists() && !path.is_file() {
                    listing.others.push(path);
                } else if !is_unfinished(&path) {
                    listing.files.push(path);
                }
            }
            Ok::<_, io::Error>(())
        };
        if let Err(error) = read() {
            listing.failures.push((folder, error.into()));
        }
    }
    listing.files.sort();
    listing.others.sort();
    listing
}

/// Of XML and its `.gtree`, keeps the `.gtree` if it `may_stand_in` and is up to date, else the XML.
pub(super) fn keep_each_document_once(files: &mut Vec<PathBuf>, may_stand_in: bool) {
    let gtrees: HashSet<PathBuf> =
        files.iter().filter(|file| has_gtree_name(file)).cloned().collect();
    let mut paired = HashSet::default();
    let mut up_to_date = HashSet::default();
    files.retain(|file| {
        let Some(gtree) = gtrees.get(&gtree_name(file)) else { return true };
        paired.insert(gtree);
        let stands_in = may_stand_in && Packed::open(gtree).is_ok_and(|gtree| holds(&gtree, file));
        up_to_date.extend(stands_in.then_some(gtree));
        !stands_in
    });
    files.retain(|file| !paired.contains(file) || up_to_date.contains(file));
}

/// Whether `gtree` has the length and checksum of the XML in a file. A pipe is not read to find out.
pub(super) fn holds(gtree: &Packed, xml: &Path) -> bool {
    xml.is_file() && fs::File::open(xml).is_ok_and(|xml| gtree.is_made_from(xml).unwrap_or(false))
}
