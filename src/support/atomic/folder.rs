//! A folder that appears whole or not at all.

use super::{Access, Registration, SYNCED_ALONE, UNFINISHED, folder_of, sync_file_systems};
use crate::support::cache::lock;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use tempfile::TempDir;

pub(crate) struct NewFolder {
    temporary: TempDir,
    _registration: Registration,
    path: PathBuf,
    access: Option<Access>,
    files: Vec<PathBuf>,
}

/// A file that is opened for each write, because a folder may have more files than a process may hold open.
pub(crate) struct Appended(PathBuf);

impl Write for Appended {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        File::options().append(true).open(&self.0)?.write_all(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn temporary_beside(path: &Path) -> io::Result<TempDir> {
    tempfile::Builder::new().prefix(".gramtree-").suffix(".tmp").tempdir_in(folder_of(path))
}

impl NewFolder {
    /// Begins the folder that will be at `path`, or where the link there leads. `access` is for its files.
    pub fn beside(path: &Path, access: Option<Access>) -> io::Result<Self> {
        fs::create_dir_all(folder_of(path))?;
        let of_new = || {
            Ok(folder_of(path)
                .canonicalize()?
                .join(path.file_name().ok_or(io::ErrorKind::NotFound)?))
        };
        let path: PathBuf = path.canonicalize().or_else(|_| -> io::Result<_> { of_new() })?;
        let mut unfinished = lock(&UNFINISHED);
        let temporary = temporary_beside(&path)?;
        unfinished.insert(temporary.path().to_owned(), std::thread::current().id());
        drop(unfinished);
        let _registration = Registration(temporary.path().to_owned());
        // A folder that is there already keeps its permissions.
        let of_old = path.metadata().ok().as_ref().map(Access::of);
        if let (Some(access), Ok(folder)) =
            (of_old.or(access.map(Access::for_folder)), File::open(temporary.path()))
        {
            Access { mode: access.mode | 0o700, ..access }.grant(&folder);
        }
        Ok(Self { temporary, _registration, path, access, files: Vec::new() })
    }

    /// Where it will be, as an absolute path.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The writer must be flushed before the folder is published.
    pub fn file(&mut self, name: &str) -> io::Result<BufWriter<Appended>> {
        let path = self.temporary.path().join(name);
        let mut options = File::options();
        if self.access.is_some() {
            Access::keep_private(&mut options);
        }
        let _no_exit_meanwhile = lock(&UNFINISHED);
        options.write(true).create_new(true).open(&path)?;
        self.files.push(path.clone());
        Ok(BufWriter::new(Appended(path)))
    }

    /// Gives it its name. If it `replaces` nothing, at most an empty folder may have that name.
    pub fn publish(self, replaces: bool) -> io::Result<()> {
        let syncs_each = self.files.len() <= SYNCED_ALONE || !cfg!(target_os = "linux");
        for path in &self.files {
            let file = File::options().append(true).open(path)?;
            self.access.iter().for_each(|access| access.grant(&file));
            if syncs_each {
                file.sync_all()?;
            }
        }
        if !syncs_each {
            sync_file_systems(&[self.temporary.path().to_owned()].into())?;
        }
        // No signal ends the process between the two renamings.
        let unfinished = lock(&UNFINISHED);
        let aside = replaces.then(|| temporary_beside(&self.path)).transpose()?;
        let old = aside.as_ref().map(|aside| aside.path().join("old"));
        match &old {
            Some(old) => fs::rename(&self.path, old)?,
            // Only Unix renames over an empty folder.
            None if cfg!(not(unix)) => _ = fs::remove_dir(&self.path),
            None => {}
        }
        let renamed = fs::rename(self.temporary.path(), &self.path);
        if let (Err(_), Some(old)) = (&renamed, &old) {
            fs::rename(old, &self.path)?;
        }
        drop((aside, unfinished));
        // Not every system can sync a folder, and the files are whole either way.
        let _ = File::open(folder_of(&self.path)).and_then(|parent| parent.sync_all());
        renamed
    }
}
