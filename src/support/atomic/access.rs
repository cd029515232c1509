//! Permissions, and handing them on without letting in anyone new.

use std::fs::{self, File, Metadata};
use std::io;
use std::path::Path;

/// Who may use a file or a folder: its permission bits, and the group that they are meant for.
#[derive(Clone, Copy)]
pub struct Access {
    /// As in `chmod`.
    pub mode: u32,
    /// If the file cannot be given to this group, the group that it has gets no more than everyone does.
    pub group: Option<u32>,
}

/// The mode, with no more for the group than everyone has.
fn without_group(mode: u32) -> u32 {
    mode & (!0o070 | mode << 3)
}

impl Access {
    pub(crate) const PRIVATE: Self = Self { mode: 0o600, group: None };

    /// The access for a member of this `mode` that is restored from an archive, which stores no groups.
    ///
    /// An archive is made no more readable than its members, and with their group. While that still
    /// holds, its group is theirs. Otherwise the group is not known, and gets nothing of its own.
    pub(crate) fn of_restored(mode: u32, archive: Option<Self>) -> Self {
        let tells_group = |file: &Self| file.mode & 0o040 != 0 && file.mode & !mode & 0o044 == 0;
        match archive.filter(tells_group) {
            Some(archive) if mode != without_group(mode) => Self { mode, ..archive },
            _ => Self { mode: without_group(mode), group: None },
        }
    }

    /// For the output of a container's member, which is no more readable than the member or the container.
    pub(crate) fn of_member(mode: Option<u32>, container: Option<Self>) -> Option<Self> {
        let Some(mode) = mode else { return container };
        let Some(container) = container else {
            return Some(Self { mode: without_group(mode), group: None });
        };
        // The group and the others keep their rights only if they can read the container.
        let readers = ((container.mode & 0o044) >> 2) * 7;
        Some(Self { mode: mode & (0o700 | readers), ..container })
    }

    /// The access for a folder that lets in whoever can read this file.
    pub(crate) fn for_folder(self) -> Self {
        Self { mode: self.mode | (self.mode & 0o444) >> 2, ..self }
    }

    /// The access for a file that can be read only by whoever can enter this folder.
    pub(crate) fn within_reach(self) -> Self {
        Self { mode: (self.mode & 0o111) * 6, ..self }
    }

    /// The access that allows only what both do.
    pub(crate) fn least(self, other: Self) -> Self {
        let mode = self.mode & other.mode & 0o666;
        Self { mode: if self.group == other.group { mode } else { without_group(mode) }, ..self }
    }
}

#[cfg(unix)]
impl Access {
    /// The access of an existing file.
    pub fn of(metadata: &Metadata) -> Self {
        use std::os::unix::fs::MetadataExt;
        // A folder's sticky and setgid bits say who may remove and read what is put into it.
        let kept = if metadata.is_dir() { 0o3777 } else { 0o777 };
        Self { mode: metadata.mode() & kept, group: Some(metadata.gid()) }
    }

    pub(super) fn grant(self, file: &File) {
        use std::os::unix::fs::{PermissionsExt, fchown};
        let mode = match fchown(file, None, self.group) {
            Ok(()) => self.mode,
            Err(_) => without_group(self.mode),
        };
        // Some file systems have no permissions. On any other, a failure leaves the file private.
        let _ = file.set_permissions(fs::Permissions::from_mode(mode));
    }

    pub(super) fn keep_private(options: &mut fs::OpenOptions) {
        std::os::unix::fs::OpenOptionsExt::mode(options, 0o600);
    }

    /// Makes a folder with this access, and with all rights for its owner, who is to fill it.
    pub fn create_folder(self, path: &Path) -> io::Result<()> {
        std::os::unix::fs::DirBuilderExt::mode(&mut fs::DirBuilder::new(), 0o700).create(path)?;
        let folder = File::open(path)?;
        let inherited = Self::of(&folder.metadata()?).mode & 0o2000;
        Self { mode: self.mode | 0o700 | inherited, ..self }.grant(&folder);
        Ok(())
    }
}

#[cfg(not(unix))]
impl Access {
    /// The access of an existing file.
    pub fn of(metadata: &Metadata) -> Self {
        Self { mode: if metadata.permissions().readonly() { 0o444 } else { 0o644 }, group: None }
    }

    pub(super) fn grant(self, _: &File) {}

    pub(super) fn keep_private(_: &mut fs::OpenOptions) {}

    /// Makes a folder.
    pub fn create_folder(self, path: &Path) -> io::Result<()> {
        fs::create_dir(path)
    }
}
