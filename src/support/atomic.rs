//! Files that appear whole or not at all.

use std::fs::{self, File, Metadata};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;
use tempfile::NamedTempFile;

/// As many as Linux follows.
const MAX_LINKS: usize = 40;

/// The temporary files that are being written.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn unfinished() -> MutexGuard<'static, Vec<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes every temporary file and runs `exit`. No other is made in the meantime.
pub fn abandon_all(exit: impl FnOnce()) {
    let paths = unfinished();
    paths.iter().for_each(|path| _ = fs::remove_file(path));
    exit();
}

/// Keeps a path in [`UNFINISHED`].
struct Registration(PathBuf);

impl Drop for Registration {
    fn drop(&mut self) {
        unfinished().retain(|path| *path != self.0);
    }
}

/// Who may use a file or a folder: its permission bits, and the group that they are meant for.
#[derive(Clone, Copy)]
pub struct Access {
    /// As in `chmod`.
    pub mode: u32,
    /// If the file cannot be given to this group, its own gets no more than everyone does.
    pub group: Option<u32>,
}

#[cfg(unix)]
impl Access {
    /// That of an existing file.
    pub fn of(metadata: &Metadata) -> Self {
        use std::os::unix::fs::MetadataExt;
        Self { mode: metadata.mode() & 0o777, group: Some(metadata.gid()) }
    }

    fn grant(self, file: &File) {
        use std::os::unix::fs::{PermissionsExt, fchown};
        let mode = match fchown(file, None, self.group) {
            Ok(()) => self.mode,
            Err(_) => self.mode & (0o707 | self.mode << 3),
        };
        // Some file systems have no permissions. On any other, a failure leaves the file private.
        let _ = file.set_permissions(fs::Permissions::from_mode(mode & 0o777));
    }

    fn keep_private(options: &mut fs::OpenOptions) {
        std::os::unix::fs::OpenOptionsExt::mode(options, 0o600);
    }

    /// Makes a folder with this access, and with all rights for its owner, who is to fill it.
    pub fn create_folder(self, path: &Path) -> io::Result<()> {
        std::os::unix::fs::DirBuilderExt::mode(&mut fs::DirBuilder::new(), 0o700).create(path)?;
        Self { mode: self.mode | 0o700, ..self }.grant(&File::open(path)?);
        Ok(())
    }
}

#[cfg(not(unix))]
impl Access {
    /// That of an existing file.
    pub fn of(metadata: &Metadata) -> Self {
        Self { mode: if metadata.permissions().readonly() { 0o444 } else { 0o644 }, group: None }
    }

    fn grant(self, _: &File) {}

    fn keep_private(_: &mut fs::OpenOptions) {}

    /// Makes a folder.
    pub fn create_folder(self, path: &Path) -> io::Result<()> {
        fs::create_dir(path)
    }
}

/// Where the links at `path` lead, whether or not a file is there. `None` if the file there is
/// not ours to rename over: a device, a pipe, or one that is open and named by its descriptor.
pub fn renameable_target(path: &Path) -> io::Result<Option<PathBuf>> {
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

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// How a file is written.
#[derive(Clone, Copy, Default)]
pub struct Output {
    /// Without it, an existing file is an error even if it appears in the meantime.
    pub replace: bool,
    /// Holds from the first byte on. The default is that of the file replaced, or the umask's.
    pub access: Option<Access>,
    /// The default is now.
    pub modified: Option<SystemTime>,
}

impl Output {
    /// Has `write` fill a temporary file beside `path`, which is then synced and renamed.
    pub fn write<T, E: From<io::Error>>(
        self,
        path: &Path,
        write: impl FnOnce(&mut dyn Write) -> Result<T, E>,
    ) -> Result<T, E> {
        let fill = |file: &File| {
            let mut out = BufWriter::with_capacity(1 << 16, file);
            let result = write(&mut out)?;
            out.flush()?;
            Ok::<T, E>(result)
        };
        let Some(path) = renameable_target(path)? else {
            return fill(&File::options().append(true).open(path)?);
        };
        let (_registration, temporary) = self.create_beside(&path)?;
        let result = fill(temporary.as_file())?;
        self.modified.map_or(Ok(()), |time| temporary.as_file().set_modified(time))?;
        temporary.as_file().sync_all()?;
        if self.replace { temporary.persist(&path) } else { temporary.persist_noclobber(&path) }
            .map_err(|e| e.error)?;
        // Not every system can sync a folder, and the file is whole either way.
        let _ = File::open(folder_of(&path)).and_then(|folder| folder.sync_all());
        Ok(result)
    }

    fn create_beside(self, path: &Path) -> io::Result<(Registration, NamedTempFile)> {
        let access = self.access.or_else(|| fs::metadata(path).ok().as_ref().map(Access::of));
        let mut options = File::options();
        options.write(true).create_new(true);
        if access.is_some() {
            Access::keep_private(&mut options);
        }
        let mut paths = unfinished();
        let temporary = (tempfile::Builder::new().prefix(".gramtree-").suffix(".tmp"))
            .make_in(folder_of(path), |temporary| options.open(temporary))?;
        paths.push(temporary.path().to_owned());
        access.iter().for_each(|access| access.grant(temporary.as_file()));
        Ok((Registration(temporary.path().to_owned()), temporary))
    }
}
