//! The frame of a `.gtree` file: a header, the volumes, the indexes, the root section and a trailer.

use super::archive::ArchiveFile;
use super::backing::Backing;
use super::output::{Output, VERSION};
use super::section::{Codec, Effort, Placed, Section};
use super::volume::{TreeOutline, VolumeReader, VolumeWriter};
use super::{
    BucketWriter, IndexPath, IndexSummary, Member, MemberZones, Packer, Store, ValueIndexes,
    members, v1, v2,
};
use crate::input::MAGIC;
use crate::support::wire::{Bytes, Lists, little_endian};
use crate::{Error, ErrorKind, Options, Result};
use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

pub(super) const HEADER_LEN: u64 = 12;
const TRAILER_LEN: u64 = 21;
const END_MARK: &[u8; 4] = b"GEND";
/// The bits of the root section's first byte.
const IS_ARCHIVE: u8 = 1;
const HAS_INDEXES: u8 = 2;
/// From afar, so much of a file's end is fetched in the hope that it has the root section.
const GUESSED_END: u64 = 128 << 10;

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
    Lists { bytes: vec![if is_archive { IS_ARCHIVE } else { 0 }], starts: Vec::new() }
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

/// An index that has all its entries.
pub(crate) struct NewIndex {
    pub path: IndexPath,
    pub keys: u64,
    pub buckets: BucketWriter,
}

/// Whether it is a file of the version that is written. It may be damaged all the same.
pub(crate) fn is_of_latest_version(backing: &Backing) -> Result<bool> {
    let header = backing.read(0, backing.len().min(HEADER_LEN))?;
    Ok(header.strip_prefix(&MAGIC[..]) == Some(&VERSION.to_le_bytes()))
}

/// Copies a file of the latest version with these indexes in place of those that it has, and gives the length.
pub(crate) fn copy_with_indexes(
    backing: &Arc<Backing>,
    indexes: Vec<NewIndex>,
    members: &MemberZones,
    out: &mut dyn Write,
) -> Result<u64> {
    let mut out = Output::stream(out);
    let old_root = read_trailer(backing)?;
    let mut body = HEADER_LEN..old_root.offset;
    let (is_archive, rest_of_root) = old_root.parse(backing, |bytes| {
        let (is_archive, _) = read_root_start(bytes, backing, &mut body)?;
        Ok((is_archive, std::mem::take(&mut bytes.0).to_vec()))
    })?;
    for start in body.clone().step_by(Backing::STRIDE as usize) {
        out.add(&backing.read(start, Backing::STRIDE.min(body.end - start))?)?;
    }
    let write = |NewIndex { path, keys, buckets }| {
        buckets
            .write(&mut out)
            .map(|outline| (IndexSummary { path, keys, bytes: outline.bytes }, outline))
    };
    let written = indexes.into_iter().map(write).collect::<Result<Vec<_>>>()?;
    let mut root = begin_root(is_archive);
    root.bytes[0] |= HAS_INDEXES;
    ValueIndexes::write(&written, members, &mut root);
    root.bytes.extend(rest_of_root);
    write_end(root, effort_of(&old_root), out)
}

/// How hard a file was compressed, as far as its root section tells.
fn effort_of(root: &Placed) -> Effort {
    if root.section.codec == Codec::Xz { Effort::Best } else { Effort::default() }
}

pub(super) fn truncated(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Format, format!("truncated .gtree file: {cause}"))
}

/// Opens a file of any version.
pub(crate) fn read(backing: &Arc<Backing>, options: &Options) -> Result<Stored> {
    let len = backing.len();
    let header = backing.read(0, len.min(HEADER_LEN))?;
    let Some((magic, version)) = header.split_at_checked(MAGIC.len()).filter(|_| len >= HEADER_LEN)
    else {
        return Err(truncated(format_args!("it has only {len} bytes")));
    };
    let read_root = match little_endian(version) {
        _ if magic != MAGIC => return Err(Error::damaged("the magic number is wrong")),
        0 => return Err(Error::damaged("it has format version 0")),
        1 => return v1::read(backing.clone(), options).map(|store| Stored::Document(store.into())),
        2 => v2::read_root,
        3 => read_root,
        version => {
            let cause = format!(
                "this .gtree file has format version {version}, but the latest known is {VERSION}; a newer gramtree reads it"
            );
            return Err(Error::new(ErrorKind::Format, cause));
        }
    };
    let root = read_trailer(backing)?;
    let body = HEADER_LEN..root.offset;
    let mut stored = root
        .parse(backing, |bytes| read_root(bytes, backing, body, options))
        .map_err(|error| error.with_context("in the structure"))?;
    if let Stored::Document(store) = &mut stored {
        store.effort = effort_of(&root);
    }
    Ok(stored)
}

/// Where the root section is.
fn read_trailer(backing: &Backing) -> Result<Placed> {
    let len = backing.len();
    let end = len.saturating_sub(TRAILER_LEN).max(HEADER_LEN);
    backing.expect(std::iter::once(len.saturating_sub(GUESSED_END)..len))?;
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

/// Whether the file is an archive, and its indexes. `body` is shortened by those.
fn read_root_start(
    bytes: &mut Bytes,
    backing: &Arc<Backing>,
    body: &mut Range<u64>,
) -> Result<(bool, ValueIndexes)> {
    let flags = bytes.below(usize::from(IS_ARCHIVE | HAS_INDEXES) + 1, "a kind of file")? as u8;
    let indexes = (flags & HAS_INDEXES != 0).then(|| ValueIndexes::read(bytes, backing, body));
    Ok((flags & IS_ARCHIVE != 0, indexes.transpose()?.unwrap_or_default()))
}

/// `body` is all of the file between the header and the root section.
fn read_root(
    bytes: &mut Bytes,
    backing: &Arc<Backing>,
    mut body: Range<u64>,
    options: &Options,
) -> Result<Stored> {
    let (is_archive, value_indexes) = read_root_start(bytes, backing, &mut body)?;
    if is_archive {
        let mut archive = ArchiveFile::read(bytes, backing, body, options)?;
        archive.value_indexes = value_indexes;
        let is_one_volume = archive.volume_count() == 1;
        let only = is_one_volume.then(|| archive.open_volume(0, options)).transpose()?;
        let shared = only.filter(|_| archive.len() > 1);
        return Ok(Stored::Archive(archive, shared.map(Box::new)));
    }
    let member = members::only(members::read(bytes, |_| Ok(()))?)?;
    let store = VolumeReader { backing, options, body, is_shared: false }.read(bytes, member)?;
    Ok(Stored::Document(Store { value_indexes, ..store }.into()))
}
