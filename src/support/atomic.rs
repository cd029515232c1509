//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

/// Has `write` fill a temporary file beside `path`, which is then synced and renamed.
///
/// Without `replace`, an existing file is an error even if it appears in the meantime.
pub fn write_file<T, E: From<io::Error>>(
    path: &Path,
    replace: bool,
    write: impl FnOnce(&mut dyn Write) -> Result<T, E>,
) -> Result<T, E> {
    let fill = |file: &File| {
        let mut out = BufWriter::with_capacity(1 << 16, file);
        let result = write(&mut out)?;
        out.flush()?;
        Ok::<T, E>(result)
    };
    let existing = fs::metadata(path).ok();
    // Renaming over a device or a pipe would take it away from everyone else.
    if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        return fill(&File::options().write(true).open(path)?);
    }
    let path = &fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let create = |temporary: &Path| File::options().write(true).create_new(true).open(temporary);
    let temporary =
        tempfile::Builder::new().prefix(".gramtree-").suffix(".tmp").make_in(folder, create)?;
    if let Some(metadata) = existing {
        temporary.as_file().set_permissions(metadata.permissions())?;
    }
    let result = fill(temporary.as_file())?;
    temporary.as_file().sync_all()?;
    if replace { temporary.persist(path) } else { temporary.persist_noclobber(path) }
        .map_err(|e| e.error)?;
    // Not every system can sync a folder, and the file is whole either way.
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
    Ok(result)
}
