//! Finding the files in a folder.

use crate::failure::{Failure, Result};
use gramtree::Packed;
use gramtree::kind::{self, ends_in};
use std::collections::HashSet;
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
                let entry = entry?;
                let kind = entry.file_type()?;
                let is_special = |path: &Path| !kind.is_file() && path.exists() && !path.is_file();
                match entry.path() {
                    path if kind.is_dir() => folders.push(path),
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

/// The name of the `.gtree` that `compress` makes of a file.
pub fn gtree_name(xml: &Path) -> PathBuf {
    let mut name = kind::without_compression(xml).into_os_string();
    name.push(".gtree");
    name.into()
}

/// Whether `gtree` has the length and checksum of the XML in a file. A pipe is not read to find out.
pub fn holds(gtree: &Packed, xml: &Path) -> bool {
    xml.is_file() && fs::File::open(xml).is_ok_and(|xml| gtree.is_made_from(xml).unwrap_or(false))
}

/// Of XML and its `.gtree`, keeps the `.gtree` if it `may_stand_in` and is up to date, else the XML.
pub fn each_document_once(mut files: Vec<PathBuf>, may_stand_in: bool) -> Vec<PathBuf> {
    let gtrees: HashSet<PathBuf> = files.iter().filter(|file| is_gtree(file)).cloned().collect();
    let (mut paired, mut up_to_date) = (HashSet::new(), HashSet::new());
    files.retain(|file| {
        let Some(gtree) = gtrees.get(&gtree_name(file)) else { return true };
        paired.insert(gtree);
        let stands_in = may_stand_in && Packed::open(gtree).is_ok_and(|gtree| holds(&gtree, file));
        up_to_date.extend(stands_in.then_some(gtree));
        !stands_in
    });
    files.retain(|file| !paired.contains(file) || up_to_date.contains(file));
    files
}

/// The arguments, with each folder replaced by its wanted files, as `choose` thins them out, and by
/// whatever could not be listed.
pub fn expand(
    arguments: &[PathBuf],
    wanted: impl Fn(&Path) -> bool,
    choose: impl Fn(Vec<PathBuf>) -> Vec<PathBuf>,
) -> Vec<Result<PathBuf>> {
    let mut all = Vec::new();
    for argument in arguments {
        if argument.is_dir() {
            let Listing { files, failures, .. } = list(argument, &wanted);
            all.extend(
                failures
                    .into_iter()
                    .map(|(_, failure)| Err(failure))
                    .chain(choose(files).into_iter().map(Ok)),
            );
        } else {
            all.push(Ok(argument.clone()));
        }
    }
    all
}
