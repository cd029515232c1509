//! The way to a document of a corpus, by which a later pass finds it again.

use std::path::PathBuf;

/// A folder's files are known by their names, because others may appear beside them. Routes sort as
/// the documents of a folder do, and a container's route comes just before those of its members.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Route {
    /// The position among the inputs.
    pub input: usize,
    /// The file's path below that input. It is empty unless the input is a folder.
    pub file: PathBuf,
    /// The position in each container or archive on the way.
    pub members: Vec<usize>,
}

impl Route {
    pub(super) fn to_file(input: usize, file: impl Into<PathBuf>) -> Self {
        Self { input, file: file.into(), members: Vec::new() }
    }

    pub(super) fn to_member(&self, position: usize) -> Self {
        let members = [&self.members[..], &[position]].concat();
        Self { input: self.input, file: self.file.clone(), members }
    }

    /// Whether it ends at an input as that was named.
    pub(super) fn is_of_input(&self) -> bool {
        self.file.as_os_str().is_empty() && self.members.is_empty()
    }

    /// Whether it ends where `other` does, or at something inside that.
    pub(super) fn goes_through(&self, other: &Self) -> bool {
        self.input == other.input
            && self.file == other.file
            && self.members.starts_with(&other.members)
    }
}
