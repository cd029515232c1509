//! The checks that keep a conversion from destroying anything.

use super::Conversion;
use crate::failure::{Failure, Result};
use crate::source::{self, is_dash};
use gramtree::atomic::renameable_target;
use std::fs::Metadata;
use std::io;
use std::path::Path;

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
    let is_shared = |(own, stdout): (Metadata, Metadata)| own.is_file() && is_same(&own, &stdout);
    is_dash(output)
        || output.metadata().ok().zip(source::stream_metadata(io::stdout())).is_some_and(is_shared)
}

pub fn would_replace(output: &Path) -> bool {
    renameable_target(output).is_ok_and(|target| target.is_some_and(|target| target.exists()))
}

/// Refuses an output that is one of the inputs, by any name or as a redirection.
pub fn keep_inputs(inputs: &[impl AsRef<Path>], output: &Path) -> Result {
    let written = match is_dash(output) {
        true => source::stream_metadata(io::stdout()),
        false => output.metadata().ok(),
    };
    let Some(written) = written.filter(Metadata::is_file) else { return Ok(()) };
    let has_same_path = |input: &Path| {
        cfg!(not(unix))
            && !is_dash(input)
            && input.canonicalize().ok() == output.canonicalize().ok()
    };
    let is_output = |input: &Path| {
        source::metadata(input).is_some_and(|read| is_same(&read, &written) || has_same_path(input))
    };
    match inputs.iter().any(|input| is_output(input.as_ref())) {
        true => Err(Failure::new(output, "the output would replace the input")),
        false => Ok(()),
    }
}

/// Refuses to replace an output by one that holds less.
pub fn keep_values(conversion: &impl Conversion, input: &Path, output: &Path) -> Result {
    match input.is_file().then(|| conversion.loss(input, output)).flatten() {
        Some(loss) => Err(Failure::new(
            output,
            format!("the output exists, and {loss} (only --force replaces it)"),
        )),
        None => Ok(()),
    }
}
