//! Telling that two names, or a name and a standard stream, are one file.

use std::fs::Metadata;
use std::io;
use std::path::{Path, PathBuf};

/// Whether the path stands for standard input or output.
pub fn is_dash(path: &Path) -> bool {
    path == Path::new("-")
}

/// The metadata of an input, which is standard input for `-`.
pub fn metadata(path: &Path) -> Option<Metadata> {
    if is_dash(path) { stream_metadata(io::stdin()) } else { path.metadata().ok() }
}

#[cfg(unix)]
fn stream_metadata(stream: impl std::os::fd::AsFd) -> Option<Metadata> {
    std::fs::File::from(stream.as_fd().try_clone_to_owned().ok()?).metadata().ok()
}

#[cfg(not(unix))]
fn stream_metadata<S>(_: S) -> Option<Metadata> {
    None
}

#[cfg(unix)]
fn is_same(a: &Metadata, b: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (a.dev(), a.ino()) == (b.dev(), b.ino())
}

#[cfg(not(unix))]
fn is_same(_: &Metadata, _: &Metadata) -> bool {
    false
}

/// Whether the output is standard output, under any name. `/dev/null` is not, even if both go there.
pub fn is_stdout(output: &Path) -> bool {
    let is_shared =
        |(file, stdout): (Metadata, Metadata)| file.is_file() && is_same(&file, &stdout);
    is_dash(output)
        || output.metadata().ok().zip(stream_metadata(io::stdout())).is_some_and(is_shared)
}

/// The regular file that an output would write to or replace, if there is one.
pub struct Written {
    path: PathBuf,
    metadata: Option<Metadata>,
}

impl Written {
    /// Looks up the file at `output`, where `-` is standard output.
    pub fn at(output: &Path) -> Self {
        let metadata =
            if is_dash(output) { stream_metadata(io::stdout()) } else { output.metadata().ok() };
        Self { path: output.to_owned(), metadata: metadata.filter(Metadata::is_file) }
    }

    /// Refuses an input that is this file, by any name or as a redirection.
    pub fn keep(&self, input: &Path) -> crate::Result<()> {
        let Some(written) = &self.metadata else { return Ok(()) };
        let has_same_path = || {
            cfg!(not(unix))
                && !is_dash(input)
                && input.canonicalize().ok() == self.path.canonicalize().ok()
        };
        if metadata(input).is_some_and(|read| is_same(&read, written) || has_same_path()) {
            let error = crate::Error::usage("the output would replace the input");
            return Err(error.in_file(Some(&self.path)));
        }
        Ok(())
    }
}
