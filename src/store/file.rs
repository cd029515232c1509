//! The frame of a `.gtree` file: a header, the blocks, the structure and a trailer.

use super::backing::Backing;
use super::checkpoints::Checkpoints;
use super::columns::Columns;
use super::directory::Directory;
use super::indents::Indents;
use super::layout::{ColumnId, Layout};
use super::section::{Codec, Compressed, Effort, Section};
use super::{Packer, Store, Values, members, v1};
use crate::input::MAGIC;
use crate::support::wire::{Bytes, Lists, little_endian};
use crate::tree::{Form, Grammar};
use crate::xml::{Labels, NameRule};
use crate::{Error, ErrorKind, Options, Result};
use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

const VERSION: u32 = 2;
pub(super) const HEADER_LEN: u64 = 12;
const TRAILER_LEN: u64 = 21;
const END_MARK: &[u8; 4] = b"GEND";
/// The structure is small and is read at every open, so it always gets a high level.
const STRUCTURE_LEVEL: i32 = 15;

pub(super) fn header() -> Vec<u8> {
    [&MAGIC[..], &VERSION.to_le_bytes()].concat()
}

/// What the structure says of the values.
pub(super) type ValueTables<'a> = (&'a Directory, &'a Checkpoints, &'a Indents);

/// Writes all that follows the blocks, and gives the file's length.
pub(super) fn write_end(
    store: &Store,
    values: Option<ValueTables>,
    out: &mut dyn Write,
) -> Result<u64> {
    let is_ranked = matches!(store.grammar.form(), Form::Ranked(_));
    let (mut lists, mut rules) = (Lists::default(), Vec::new());
    lists.bytes.extend([is_ranked, values.is_some(), store.archive.is_some()].map(u8::from));
    store.labels.write(&mut lists);
    store.grammar.write(store.labels.len(), &mut rules);
    lists.add([rules]);
    members::write(store.archive.as_deref().unwrap_or("".as_ref()), &store.members, &mut lists);
    if let Some((directory, checkpoints, indents)) = values {
        directory.write(&mut lists);
        checkpoints.write(&mut lists);
        indents.write(&mut lists);
    }
    let effort =
        if store.effort == Effort::Best { Effort::Best } else { Effort::Level(STRUCTURE_LEVEL) };
    let Compressed { section, mut bytes } = Compressed::new(lists.bytes, &lists.starts, effort)?;

    let mut trailer = vec![section.codec as u8];
    let numbers = [section.packed_len as u32, section.raw_len as u32, section.checksum];
    trailer.extend(numbers.map(u32::to_le_bytes).as_flattened());
    trailer.extend(crc32fast::hash(&trailer).to_le_bytes());
    bytes.extend(trailer.iter().chain(END_MARK));
    out.write_all(&bytes)?;
    Ok(values.map_or(HEADER_LEN, |(directory, ..)| directory.end) + bytes.len() as u64)
}

/// Writes the whole file, and gives its length.
pub(crate) fn write(store: &Store, out: &mut dyn Write) -> Result<u64> {
    let Some(Values { columns, checkpoints, .. }) = store.values()?.filter(|_| store.owns_blocks)
    else {
        return Packer::to_stream(out, &Options::new()).finish_with(store);
    };
    out.write_all(&header())?;
    columns.copy_blocks(out)?;
    write_end(store, Some((&columns.directory, checkpoints, &columns.indents)), out)
}

pub(super) fn truncated(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Format, format!("truncated .gtree file: {cause}"))
}

/// Reads the structure of a file of any version.
pub(crate) fn read(backing: Backing, options: &Options) -> Result<Store> {
    let len = backing.len();
    let header = backing.read(0, len.min(HEADER_LEN))?;
    let Some((magic, version)) = header.split_at_checked(MAGIC.len()).filter(|_| len >= HEADER_LEN)
    else {
        return Err(truncated(format_args!("it has only {len} bytes")));
    };
    match little_endian(version) {
        _ if magic != MAGIC => Err(Error::damaged("the magic number is wrong")),
        0 => Err(Error::damaged("it has format version 0")),
        1 => v1::read(backing, options),
        2 => {
            let (section, start) = read_trailer(&backing)?;
            let raw = section.unpack(&backing.read(start, section.packed_len)?, &[]);
            raw.and_then(|raw| read_structure(Bytes(&raw), backing, HEADER_LEN..start, options))
                .map(|store| Store {
                    effort: if section.codec == Codec::Xz { Effort::Best } else { store.effort },
                    ..store
                })
                .map_err(|error| error.with_context("in the structure section"))
        }
        version => Err(Error::new(
            ErrorKind::Format,
            format!(
                "this .gtree file has format version {version}, but the latest known is {VERSION}; a newer gramtree reads it"
            ),
        )),
    }
}

/// The structure's section, and where it begins.
fn read_trailer(backing: &Backing) -> Result<(Section, u64)> {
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
    let start = end.checked_sub(section.packed_len).filter(|&start| start >= HEADER_LEN);
    Ok((section, start.ok_or_else(|| Error::damaged("the structure begins outside the file"))?))
}

fn read_structure(
    mut bytes: Bytes,
    backing: Backing,
    blocks: Range<u64>,
    options: &Options,
) -> Result<Store> {
    let (is_ranked, has_values, is_archive) = (bytes.flag()?, bytes.flag()?, bytes.flag()?);
    let labels =
        Labels::read(&mut bytes, if is_ranked { NameRule::Terminal } else { NameRule::Xml })?;
    let [mut rules] = bytes.lists()?;
    let grammar =
        Grammar::read(&mut rules, labels.len(), is_ranked, |label| labels.is_parent(label))?;
    rules.finish()?;
    let (folder, members) = members::read(&mut bytes)?;
    let fit = match is_archive {
        true => !is_ranked && members.last().is_some_and(|last| last.nodes.end == grammar.nodes()),
        false => members.len() == 1,
    };
    if !fit {
        return Err(Error::damaged("the members do not match the tree"));
    }
    let mut store = Store {
        archive: is_archive.then_some(folder),
        ..Store::new(Arc::new(labels), grammar, members)
    };
    if has_values && !is_ranked {
        let layout = Layout::new(&store.labels);
        let directory = Directory::read(&mut bytes, blocks, layout.len())?;
        let totals = (0..layout.len()).map(|column| directory.total(ColumnId::new(column)));
        let (checkpoints, indents) = (
            Checkpoints::read(&mut bytes, totals, store.grammar.nodes())?,
            Indents::read(&mut bytes)?,
        );
        let columns = Columns::new(layout.len(), indents, directory, backing, options.cache_bytes)
            .of_archive(is_archive);
        let spelling = store.members[0].spelling.clone();
        store.values = Values::new(Arc::new(columns), layout, checkpoints, spelling).into();
        store.owns_blocks = true;
    } else if has_values || !blocks.is_empty() {
        return Err(Error::damaged("the file has values that nothing accounts for"));
    }
    bytes.finish().map(|()| store)
}
