//! Reading format version 2, which `docs/format-2.md` describes.
//!
//! Such a file is one volume of one segment. Its lists are those of today, in another order.

use super::archive::ArchiveFile;
use super::file::Stored;
use super::volume::{VolumeReader, read_grammar, read_labels};
use super::{Backing, Member, members};
use crate::input::container::path_of_bytes;
use crate::support::wire::Bytes;
use crate::{Options, Result};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

pub(super) fn read_root(
    bytes: &mut Bytes,
    backing: &Arc<Backing>,
    body: Range<u64>,
    options: &Options,
) -> Result<Stored> {
    let is_ranked = bytes.flag()?;
    let has_values = bytes.flag()?;
    let is_archive = bytes.flag()?;
    let labels = read_labels(bytes, is_ranked)?;
    let grammar = read_grammar(bytes, &labels, is_ranked)?;
    // The archive's folder comes before the members' paths.
    let mut folder = PathBuf::new();
    let members =
        members::read(bytes, |paths| paths.next().map(|path| folder = path_of_bytes(path)))?;
    let volume = VolumeReader { backing, options, body, is_shared: is_archive };
    if !is_archive {
        let store =
            volume.read_one_segment(bytes, labels, grammar, has_values, members::only(members)?)?;
        return Ok(Stored::Document(store.into()));
    }
    let store = volume.read_one_segment(bytes, labels, grammar, has_values, Member::default())?;
    members::check_fit(&members, &store.order)?;
    Ok(Stored::Archive(ArchiveFile::in_memory(folder, members), Some(store.into())))
}
