//! The frame of a `.gtree` file: a header, the volumes, the root section and a trailer.

use super::archive::ArchiveFile;
use super::backing::Backing;
use super::output::{Output, VERSION};
use super::section::{Codec, Effort, Placed, Section};
use super::volume::{TreeOutline, VolumeReader, VolumeWriter};
use super::{Member, Packer, Store, members, v1, v2};
use crate::input::MAGIC;
use crate::support::wire::{Bytes, Lists, little_endian};
use crate::{Error, ErrorKind, Options, Result};
use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

pub(super) const HEADER_LEN: u64 = 12;
const TRAILER_LEN: u64 = 21;
const END_MARK: &[u8; 4] = b"GEND";

/// What a file holds.
pub(crate) enum Stored {
    Document(Box<Store>),
    /// If all members share one volume, its tree comes too, so that opening has checked it.
    Archive(ArchiveFile, Option<Box<Store>>),
}

/// The root section of a single document, up to its record.
pub(super) fn begin_document_root(member: &Member) -> Lists {
    let mut root = begin_root(false);
    members::write(std::slice::from_ref(member), &mut root);
    root
}

pub(super) fn begin_root(is_archive: bool) -> Lists {
    Lists { bytes: vec![is_archive.into()], starts: Vec::new() }
}

/// Writes the root section and the trailer, and gives the file's length.
pub(super) fn write_end(root: Lists, effort: Effort, mut out: Output) -> Result<u64> {
    let section = out.add_structure(root, effort)?;
    let mut trailer = vec![section.codec as u8];
    let numbers = [section.packed_len as u32, section.raw_len as u32, section.checksum];
    trailer.extend(numbers.map(u32::to_le_bytes).as_flattened());
    trailer.extend(crc32fast::hash(&trailer).to_le_bytes());
    trailer.extend(END_MARK);
    out.add(&trailer)?;
    out.flush()?;
    Ok(out.len())
}

/// Writes the whole file, and gives its length.
pub(crate) fn write(store: &Store, out: &mut dyn Write) -> Result<u64> {
    if store.has_values() && !store.owns_blocks {
        let options = Options::new().best(store.effort == Effort::Best);
        return Packer::to_stream(out, &options).finish_with(store);
    }
    copy(store, Output::stream(out))
}

/// Writes a tree with the segments and the rules that it has, and copies its blocks if it has any.
pub(super) fn copy(store: &Store, mut out: Output) -> Result<u64> {
    let values = store.values()?;
    let trunk = store.order.trunk();
    let indents = values.map(|values| values.indents());
    let mut volume = VolumeWriter::new(&out, store.effort);
    let mut root = begin_document_root(&store.member);
    for id in trunk.ids() {
        let grammar = store.order.grammar(id);
        store.order.check()?;
        let catalogue =
            values.map(|values| values.copy_blocks(id.index(), &mut out)).transpose()?;
        let catalogue = catalogue.as_deref().map(Arc::as_ref);
        if trunk.is_one_segment() {
            let outline = TreeOutline::OneSegment(&grammar, catalogue);
            volume.write_record(&store.labels, outline, indents, &mut root);
            return write_end(root, store.effort, out);
        }
        volume.add_segment(&grammar.without_start(), catalogue, &mut out)?;
    }
    volume.write_record(&store.labels, TreeOutline::Segments(trunk), indents, &mut root);
    write_end(root, store.effort, out)
}

pub(super) fn truncated(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Format, format!("truncated .gtree file: {cause}"))
}

/// Opens a file of any version.
pub(crate) fn read(backing: Backing, options: &Options) -> Result<Stored> {
    let len = backing.len();
    let header = backing.read(0, len.min(HEADER_LEN))?;
    let Some((magic, version)) = header.split_at_checked(MAGIC.len()).filter(|_| len >= HEADER_LEN)
    else {
        return Err(truncated(format_args!("it has only {len} bytes")));
    };
    let read_root = match little_endian(version) {
        _ if magic != MAGIC => return Err(Error::damaged("the magic number is wrong")),
        0 => return Err(Error::damaged("it has format version 0")),
        1 => return v1::read(backing, options).map(|store| Stored::Document(store.into())),
        2 => v2::read_root,
        3 => read_root,
        version => {
            let cause = format!(
                "this .gtree file has format version {version}, but the latest known is {VERSION}; a newer gramtree reads it"
            );
            return Err(Error::new(ErrorKind::Format, cause));
        }
    };
    let backing = Arc::new(backing);
    let root = read_trailer(&backing)?;
    let body = HEADER_LEN..root.offset;
    let mut stored = root
        .parse(&backing, |bytes| read_root(bytes, &backing, body, options))
        .map_err(|error| error.with_context("in the structure"))?;
    if let (Stored::Document(store), Codec::Xz) = (&mut stored, root.section.codec) {
        store.effort = Effort::Best;
    }
    Ok(stored)
}

/// Where the root section is.
fn read_trailer(backing: &Backing) -> Result<Placed> {
    let len = backing.len();
    let end = len.saturating_sub(TRAILER_LEN).max(HEADER_LEN);
    let trailer = backing.read(end, len - end)?;
    let Some(fields) = trailer.strip_suffix(END_MARK).filter(|_| len - end == TRAILER_LEN) else {
        return Err(truncated(format_args!("its {len} bytes do not end as one does")));
    };
    let field = |number: usize| little_endian(&fields[1 + 4 * number..][..4]);
    let codec = Codec::ALL.get(usize::from(fields[0]));
    let Some(&codec) = codec.filter(|_| field(3) == crc32fast::hash(&fields[..13]).into()) else {
        return Err(Error::damaged("the trailer does not match its checksum"));
    };
    let section =
        Section { codec, packed_len: field(0), raw_len: field(1), checksum: field(2) as u32 };
    let offset = end.checked_sub(section.packed_len).filter(|&start| start >= HEADER_LEN);
    let offset = offset.ok_or_else(|| Error::damaged("the structure begins outside the file"))?;
    Ok(Placed { section, offset })
}

/// `body` is all of the file between the header and the root section.
fn read_root(
    bytes: &mut Bytes,
    backing: &Arc<Backing>,
    body: Range<u64>,
    options: &Options,
) -> Result<Stored> {
    if bytes.flag()? {
        let archive = ArchiveFile::read(bytes, backing, body, options)?;
        let is_one_volume = archive.volume_count() == 1;
        let only = is_one_volume.then(|| archive.open_volume(0, options)).transpose()?;
        let shared = only.filter(|_| archive.len() > 1);
        return Ok(Stored::Archive(archive, shared.map(Box::new)));
    }
    let member = members::only(members::read(bytes, |_| Ok(()))?)?;
    let store = VolumeReader { backing, options, body, is_shared: false }.read(bytes, member)?;
    Ok(Stored::Document(store.into()))
}
