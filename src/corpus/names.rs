//! The paths of members: which are safe to write to, and which a pattern chooses.

use crate::input::kind::{Format, ends_in, has_gtree_name, is_companion, without_compression};
use crate::{Error, Result};
use globset::{GlobBuilder, GlobMatcher};
use std::ffi::OsStr;
use std::path::{Component, Path, PathBuf};

/// Whether Windows takes the name for a drive, a stream, a device or another name.
pub(crate) fn is_special_on_windows(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or(name).trim_end().to_ascii_uppercase();
    let number = stem.strip_prefix("COM").or_else(|| stem.strip_prefix("LPT"));
    name.contains([':', '\\'])
        || name.ends_with(['.', ' '])
        || ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&&*stem)
        || number
            .is_some_and(|rest| rest.chars().count() == 1 && rest.chars().all(char::is_numeric))
}

/// Whether a path stays inside any folder that it is joined to, links aside.
pub(super) fn is_plain(path: &Path) -> bool {
    let is_special = |name: &OsStr| cfg!(windows) && is_special_on_windows(&name.to_string_lossy());
    let is_name = |part| matches!(part, Component::Normal(name) if !is_special(name));
    path.file_name().is_some() && path.components().all(is_name)
}

/// The path as an archive stores it, with `/` on every system.
pub(super) fn with_slashes(path: &Path) -> PathBuf {
    let parts: Vec<_> = path.iter().collect();
    parts.join("/".as_ref()).into()
}

/// The folder that a container stands for.
pub(super) fn as_folder(container: &Path) -> PathBuf {
    Format::by_name(container).map_or_else(|| container.with_extension(""), |(_, stem)| stem)
}

/// The name of the XML that a container stands for. It is never the container's own, or restoring the
/// XML would replace that.
pub(super) fn as_document(container: &Path, member: Option<&Path>) -> PathBuf {
    let mut name = as_folder(container).into_os_string();
    match member.and_then(Path::file_name) {
        Some(member) => name.extend([".".as_ref(), member]),
        None if ends_in(name.as_ref(), &["xml"]) => {}
        None => name.push(".xml"),
    }
    name.into()
}

/// What an ignored file is counted under.
pub(super) fn ending(path: &Path) -> String {
    match path.extension() {
        _ if is_companion(path) => "._*".into(),
        Some(ending) => format!(".{}", ending.to_string_lossy().to_lowercase()),
        None => String::new(),
    }
}

#[derive(Clone)]
pub(super) struct Glob {
    matcher: GlobMatcher,
    is_for_paths: bool,
}

impl Glob {
    pub fn new(pattern: &str) -> Result<Self> {
        let glob = GlobBuilder::new(pattern).literal_separator(true).build();
        let glob = glob.map_err(|error| {
            Error::usage(format!("`{pattern}` is not a pattern of names: {}", error.kind()))
        })?;
        Ok(Self { matcher: glob.compile_matcher(), is_for_paths: pattern.contains('/') })
    }

    /// `a.xml.gz` and `a.xml.gtree` match what `a.xml` does.
    pub fn matches(&self, path: &Path) -> bool {
        let path = if self.is_for_paths { path } else { path.file_name().map_or(path, Path::new) };
        let xml =
            if has_gtree_name(path) { path.with_extension("") } else { without_compression(path) };
        self.matcher.is_match(path) || self.matcher.is_match(xml)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_lead_elsewhere_on_windows_are_known() {
        for name in ["C:a.xml", "a.xml:stream", "..\\a.xml", "nul", "Com1.xml", "aux .xml", ".. "] {
            assert!(is_special_on_windows(name), "{name}");
        }
        for name in ["a.xml", "console.xml", "com10.xml", ".rels"] {
            assert!(!is_special_on_windows(name), "{name}");
        }
    }
}
