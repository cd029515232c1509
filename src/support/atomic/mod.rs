//! Files that appear whole or not at all.

mod access;
#[cfg(feature = "arrow")]
mod folder;
mod identity;

pub use access::Access;
#[cfg(feature = "arrow")]
pub(crate) use folder::NewFolder;
pub use identity::{Written, is_dash, is_stdout, metadata};

use crate::support::cache::lock;
use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::thread::{self, ThreadId};
use std::time::SystemTime;
use tempfile::{NamedTempFile, TempPath};

/// So many symbolic links are followed, as on Linux.
const MAX_LINKS: usize = 40;
/// So many files are synced one by one, which does not wait for what other programs have written.
pub(crate) const SYNCED_ALONE: usize = 16;
/// Why an output that lacks a failed input leaves an older one in its place.
pub(crate) const KEPT_FROM_PARTIAL: &str =
    "it is not replaced, because an input has failed and the output would be partial";

/// The temporary files and folders that are being written, each with the thread that made it.
static UNFINISHED: Mutex<BTreeMap<PathBuf, ThreadId>> = Mutex::new(BTreeMap::new());

fn remove(temporary: &Path) {
    let _ = fs::remove_file(temporary).or_else(|_| fs::remove_dir_all(temporary));
}

/// Removes every temporary file and runs `exit`. No other is made in the meantime.
pub fn abandon_all(exit: impl FnOnce()) {
    let paths = lock(&UNFINISHED);
    paths.keys().for_each(|path| remove(path));
    exit();
}

/// Removes the temporary files of a thread that is not waited for, so that it cannot publish them.
pub fn abandon_of(thread: ThreadId) {
    for (path, _) in lock(&UNFINISHED).iter().filter(|&(_, &maker)| maker == thread) {
        remove(path);
    }
}

/// Whether it is one of the temporary files that this process is writing.
pub(crate) fn is_unfinished(path: &Path) -> bool {
    let name = path.file_name();
    name.is_some_and(|name| name.as_encoded_bytes().starts_with(b".gramtree-"))
        && lock(&UNFINISHED).keys().any(|temporary| temporary.file_name() == name)
}

/// Keeps a path in [`UNFINISHED`].
struct Registration(PathBuf);

impl Drop for Registration {
    fn drop(&mut self) {
        lock(&UNFINISHED).remove(&self.0);
    }
}

/// Where the links at `path` lead, whether or not a file is there. `None` if the file there is
/// not ours to rename over: a device, a pipe, or one that is open and named by its descriptor.
pub fn renameable_target(path: &Path) -> io::Result<Option<PathBuf>> {
    if fs::symlink_metadata(path).is_err() {
        return Ok(Some(path.to_owned()));
    }
    if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
        return Ok(None);
    }
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let folder = fs::canonicalize(folder_of(&path)).unwrap_or_default();
        if folder.ends_with("fd") && (folder.starts_with("/proc") || folder.starts_with("/dev")) {
            return Ok(None);
        }
        match fs::read_link(&path) {
            Ok(target) => path = folder.join(target),
            Err(_) => return Ok(Some(path)),
        }
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

/// Whether writing there replaces a file.
pub fn would_replace(output: &Path) -> bool {
    output.exists() && renameable_target(output).is_ok_and(|target| target.is_some())
}

/// Names the output in an error of writing it, unless the error names a file already.
pub fn blame(error: crate::Error, output: &Path) -> crate::Error {
    error.in_file(Some(output))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// How a file is written.
#[derive(Clone, Copy, Default)]
pub struct Output {
    /// Unless this is set, an existing file is an error, even one that appears in the meantime.
    pub replace: bool,
    /// The access from the first byte on. The default is that of the file replaced, or the umask's.
    pub access: Option<Access>,
    /// The file's time of modification. The default is now.
    pub modified: Option<SystemTime>,
}

impl Output {
    /// Adapts this to an output that lacks a failed input, which may be a new file but replaces none.
    pub fn for_partial(self, path: &Path) -> crate::Result<Self> {
        if would_replace(path) {
            return Err(crate::Error::usage(KEPT_FROM_PARTIAL).in_file(Some(path)));
        }
        Ok(Self { replace: false, ..self })
    }

    /// Has `write` fill a temporary file beside `path`, which is then synced and renamed.
    pub fn write<T, E: From<io::Error>>(
        self,
        path: &Path,
        write: impl FnOnce(&mut dyn Write) -> Result<T, E>,
    ) -> Result<T, E> {
        let (result, staged) =
            self.stage(path, true, |out| write(out).map(|result| (result, None)))?;
        staged.map_or(Ok(()), Staged::publish_alone)?;
        Ok(result)
    }

    /// Like [`Output::write`], but it first makes the folders above `path` that are missing.
    pub fn write_with_folders<T, E: From<io::Error>>(
        self,
        path: &Path,
        write: impl FnOnce(&mut dyn Write) -> Result<T, E>,
    ) -> Result<T, E> {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        self.write(path, write)
    }

    /// Fills the temporary file, unless `path` is written through. `write` may give another access,
    /// which holds from then on. A file that is not `synced` now must go through [`publish_all`].
    pub(crate) fn stage<T, E: From<io::Error>>(
        self,
        path: &Path,
        synced: bool,
        write: impl FnOnce(&mut dyn Write) -> Result<(T, Option<Access>), E>,
    ) -> Result<(T, Option<Staged>), E> {
        let fill = |file: &File| {
            let mut out = BufWriter::with_capacity(1 << 16, file);
            let result = write(&mut out)?;
            out.flush()?;
            Ok::<_, E>(result)
        };
        let Some(path) = renameable_target(path)? else {
            return Ok((fill(&File::options().append(true).open(path)?)?.0, None));
        };
        let (_registration, temporary) = self.create_beside(&path)?;
        let file = temporary.as_file();
        let (result, access) = fill(file)?;
        access.iter().for_each(|access| access.grant(file));
        self.modified.map_or(Ok(()), |time| file.set_modified(time))?;
        let is_synced = synced || !cfg!(target_os = "linux");
        if is_synced {
            file.sync_all()?;
        }
        let temporary = temporary.into_temp_path();
        let staged = Staged { temporary, _registration, path, replace: self.replace, is_synced };
        Ok((result, Some(staged)))
    }

    fn create_beside(self, path: &Path) -> io::Result<(Registration, NamedTempFile)> {
        let access = self.access.or_else(|| fs::metadata(path).ok().as_ref().map(Access::of));
        let mut options = File::options();
        options.write(true).create_new(true);
        if access.is_some() {
            Access::keep_private(&mut options);
        }
        let mut paths = lock(&UNFINISHED);
        let temporary = (tempfile::Builder::new().prefix(".gramtree-").suffix(".tmp"))
            .make_in(folder_of(path), |temporary| options.open(temporary))?;
        paths.insert(temporary.path().to_owned(), thread::current().id());
        access.iter().for_each(|access| access.grant(temporary.as_file()));
        Ok((Registration(temporary.path().to_owned()), temporary))
    }
}

/// A file that is whole, and still has its temporary name.
pub(crate) struct Staged {
    temporary: TempPath,
    _registration: Registration,
    path: PathBuf,
    replace: bool,
    is_synced: bool,
}

impl Staged {
    fn rename(self) -> io::Result<()> {
        let Self { temporary, path, replace, .. } = self;
        if replace { temporary.persist(&path) } else { temporary.persist_noclobber(&path) }
            .map_err(|failure| failure.error)
    }

    pub fn publish_alone(self) -> io::Result<()> {
        publish_all(vec![self]).remove(0)
    }
}

/// Writes out the file systems that these folders are on.
#[cfg(target_os = "linux")]
fn sync_file_systems(folders: &BTreeSet<PathBuf>) -> io::Result<()> {
    use std::os::unix::fs::MetadataExt;
    let mut synced = BTreeSet::new();
    for folder in folders {
        if synced.insert(folder.metadata()?.dev()) {
            rustix::fs::syncfs(File::open(folder)?)?;
        }
    }
    Ok(())
}

/// There is nothing to do here, because each file has been synced by itself.
#[cfg(not(target_os = "linux"))]
fn sync_file_systems(_: &BTreeSet<PathBuf>) -> io::Result<()> {
    Ok(())
}

/// Gives the files their names, once their bytes are on disk. One sync before and one after serve them
/// all, and a crash still leaves no name on a partial file.
pub(crate) fn publish_all(files: Vec<Staged>) -> Vec<io::Result<()>> {
    let folders: BTreeSet<PathBuf> =
        files.iter().map(|file| folder_of(&file.path).into()).collect();
    let are_synced = files.iter().all(|file| file.is_synced);
    if !are_synced && let Err(error) = sync_file_systems(&folders) {
        let failed = |_| Err(io::Error::new(error.kind(), error.to_string()));
        return files.iter().map(failed).collect();
    }
    let outcomes = files.into_iter().map(Staged::rename).collect();
    // Not every system can sync a folder, and the files are whole either way.
    if are_synced {
        folders.iter().for_each(|folder| _ = File::open(folder).and_then(|open| open.sync_all()));
    } else {
        let _ = sync_file_systems(&folders);
    }
    outcomes
}
