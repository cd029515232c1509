//! The header and the structure section of a `.gtree` file.

use super::Store;
use super::section::{Compressed, Section};
use super::values::{Backing, Values};
use crate::input::MAGIC;
use crate::support::wire::Bytes;
use crate::tree::{Form, Grammar, LabelId};
use crate::xml::{Labels, Role};
use crate::{Error, ErrorKind, Options, Result};
use std::fs::File;
use std::io::Write;
use std::sync::Mutex;

const VERSION: u32 = 1;
const HEADER_LEN: usize = 44;
/// The structure is small and is read at every open, so it always gets a high level.
const STRUCTURE_LEVEL: i32 = 15;

pub(crate) fn write(store: &Store, out: &mut dyn Write) -> Result<u64> {
    let is_ranked = matches!(store.grammar.form(), Form::Ranked(_));
    let mut raw = vec![is_ranked.into(), store.values.is_some().into()];
    store.labels.write(&mut raw);
    let cut = raw.len();
    store.grammar.write(store.labels.len(), &mut raw);
    store.values.iter().for_each(|values| values.write_directory(&mut raw));
    let Compressed { section, bytes } = Compressed::new(&raw, &[cut], STRUCTURE_LEVEL)?;

    let file_len = HEADER_LEN as u64
        + section.packed_len
        + store.values.as_ref().map_or(0, Values::packed_len);
    let mut header = MAGIC.to_vec();
    header.extend(VERSION.to_le_bytes());
    header.extend(
        [file_len, section.packed_len, section.raw_len].map(u64::to_le_bytes).as_flattened(),
    );
    header.extend(section.checksum.to_le_bytes());
    header.extend(crc32fast::hash(&header).to_le_bytes());
    out.write_all(&header)?;
    out.write_all(&bytes)?;
    store.values.iter().try_for_each(|values| values.copy_sections(out))?;
    Ok(file_len)
}

/// Reads the structure. The file stays open, and blocks are read when they are wanted.
pub(crate) fn read_file(file: File, options: &Options) -> Result<Store> {
    let len = file.metadata()?.len();
    read(Backing::File(Mutex::new(file)), len, options)
}

pub(crate) fn read_bytes(bytes: Vec<u8>, options: &Options) -> Result<Store> {
    let len = bytes.len() as u64;
    read(Backing::Bytes(bytes), len, options)
}

/// Checks the header, and gives the structure's section.
fn read_header(header: &[u8], file_len: u64) -> Result<Section> {
    let truncated = |expected: u64| {
        Error::new(
            ErrorKind::Format,
            format!("truncated .gtree file: expected {expected} bytes, got {file_len}"),
        )
    };
    let field = |at: usize, len: usize| {
        let bytes = header.get(at..at + len).ok_or_else(|| truncated(HEADER_LEN as u64))?;
        Ok::<_, Error>(bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte)))
    };
    let version = field(8, 4)?;
    if header[..MAGIC.len()] != MAGIC {
        return Err(Error::damaged("the magic number is wrong"));
    }
    if version > VERSION.into() {
        let message = format!(
            "this .gtree file has format version {version}, but only {VERSION} is known; a newer gramtree reads it"
        );
        return Err(Error::new(ErrorKind::Format, message));
    }
    if field(40, 4)? != u64::from(crc32fast::hash(&header[..40])) || version == 0 {
        return Err(Error::damaged("the header does not match its checksum"));
    }
    let section = Section {
        packed_len: field(20, 8)?,
        raw_len: field(28, 8)?,
        checksum: field(36, 4)? as u32,
    };
    match field(12, 8)? {
        expected if expected > file_len => Err(truncated(expected)),
        expected if expected < file_len => {
            Err(Error::damaged(format_args!("expected {expected} bytes, got {file_len}")))
        }
        _ if section.packed_len > file_len - HEADER_LEN as u64 => {
            Err(Error::damaged("the structure ends outside the file"))
        }
        _ => Ok(section),
    }
}

fn read(backing: Backing, file_len: u64, options: &Options) -> Result<Store> {
    let section = read_header(&backing.read(0, 0, file_len.min(HEADER_LEN as u64))?, file_len)?;
    let raw = section.unpack(&backing.read(0, HEADER_LEN as u64, section.packed_len)?);
    let extent = (HEADER_LEN as u64 + section.packed_len, file_len);
    raw.and_then(|raw| read_structure(Bytes(&raw), backing, extent, options))
        .map_err(|error| error.with_context("in the structure section"))
}

fn read_structure(
    mut bytes: Bytes,
    backing: Backing,
    extent: (u64, u64),
    options: &Options,
) -> Result<Store> {
    let (is_ranked, has_values) = (bytes.flag()?, bytes.flag()?);
    let labels = Labels::read(&mut bytes, !is_ranked)?;
    let is_parent =
        |label: LabelId| matches!(labels.get(label).role, Role::Document | Role::Element);
    let grammar = Grammar::read(&mut bytes, labels.len(), is_ranked, is_parent)?;
    let values = match has_values {
        true if !is_ranked => {
            Some(Values::read_directory(&mut bytes, backing, extent, grammar.nodes(), options)?)
        }
        false if extent.0 == extent.1 => None,
        _ => return Err(Error::damaged("the file has values that nothing accounts for")),
    };
    bytes.finish()?;
    Ok(Store { labels, grammar, values })
}
