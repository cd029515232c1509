//! Reading format version 1, which `docs/format-1.md` describes.
//!
//! Its grammar and labels serve as they are. Its values lie row-wise in large blocks, and are moved
//! into columns in memory when the first one is wanted.

mod block;
mod indent;
mod labels;
mod spelling;
mod streams;

use super::file::truncated;
use super::members::Spelling;
use super::output::Output;
use super::section::{Codec, Effort, Placed, Section};
use super::writer::ColumnWriter;
use super::{Backing, Member, Store};
use crate::support::wire::{Bytes, little_endian};
use crate::tree::{Alphabet, Grammar, Order};
use crate::xml::{NameRule, Original};
use crate::{Error, Options, Result};
use std::ops::Range;
use std::sync::Arc;
use streams::Streams;

const HEADER_LEN: u64 = 44;
const MAX_BLOCK_NODES: usize = 1 << 19;
const ENTITIES: usize = 0;
const SPELLING: usize = 1;
const FIRST_BLOCK: usize = 2;

pub(super) struct Values {
    backing: Arc<Backing>,
    sections: Vec<Placed>,
    block_nodes: Vec<u64>,
    cache_bytes: Option<usize>,
}

fn section(packed_len: u64, raw_len: u64, checksum: u64) -> Section {
    Section { codec: Codec::Zstd, packed_len, raw_len, checksum: checksum as u32 }
}

/// Checks the header, and gives the structure's section.
fn read_header(backing: &Backing) -> Result<Section> {
    let file_len = backing.len();
    let too_short = |expected| truncated(format_args!("expected {expected} bytes, got {file_len}"));
    if file_len < HEADER_LEN {
        return Err(too_short(HEADER_LEN));
    }
    let header = backing.read(0, HEADER_LEN)?;
    let field = |range: Range<usize>| little_endian(&header[range]);
    if field(40..44) != crc32fast::hash(&header[..40]).into() {
        return Err(Error::damaged("the header does not match its checksum"));
    }
    match field(12..20) {
        expected if expected > file_len => Err(too_short(expected)),
        expected if expected < file_len => {
            Err(Error::damaged(format_args!("expected {expected} bytes, got {file_len}")))
        }
        _ if field(20..28) > file_len - HEADER_LEN => {
            Err(Error::damaged("the structure ends outside the file"))
        }
        _ => Ok(section(field(20..28), field(28..36), field(36..40))),
    }
}

pub(super) fn read(backing: Arc<Backing>, options: &Options) -> Result<Store> {
    let section = read_header(&backing)?;
    let raw = section.unpack(&backing.read(HEADER_LEN, section.packed_len)?, &[]);
    let offset = HEADER_LEN + section.packed_len;
    let store = raw.and_then(|raw| read_structure(Bytes(&raw), backing, offset, options));
    store.map_err(|error| error.with_context("in the structure section"))
}

/// The other sections fill the file from `offset` on.
fn read_structure(
    mut bytes: Bytes,
    backing: Arc<Backing>,
    mut offset: u64,
    options: &Options,
) -> Result<Store> {
    let is_ranked = bytes.flag()?;
    let has_values = bytes.flag()?;
    let names = if is_ranked { NameRule::Terminal } else { NameRule::Xml };
    let labels = labels::read(&mut bytes, names)?;
    let alphabet = Alphabet::of_whole(labels.len());
    let grammar = Grammar::read(&mut bytes, alphabet, is_ranked, |label| labels.is_parent(label))?;
    let mut block_nodes = Vec::new();
    let mut sections = Vec::new();
    if has_values {
        for _ in 0..bytes.count()? {
            block_nodes.push(bytes.below(MAX_BLOCK_NODES + 1, "a block's nodes")? as u64);
        }
        for _ in 0..FIRST_BLOCK + block_nodes.len() {
            let section = section(bytes.number()?, bytes.number()?, bytes.number()?);
            sections.push(Placed { section, offset });
            offset = offset.saturating_add(section.packed_len.max(1));
        }
    }
    let has_all_nodes = !is_ranked && block_nodes.iter().sum::<u64>() == grammar.nodes();
    if offset != backing.len() || (has_values && !has_all_nodes) {
        return Err(Error::damaged("the directory does not match the file"));
    }
    bytes.finish()?;
    let cache_bytes = options.cache_bytes;
    let old_values = has_values.then_some(Values { backing, sections, block_nodes, cache_bytes });
    let store = Store::new(Arc::new(labels), Order::of_grammar(grammar), Member::default());
    Ok(Store { old_values, ..store })
}

impl Values {
    fn with_section<T>(&self, index: usize, use_it: impl FnOnce(Bytes) -> Result<T>) -> Result<T> {
        let placed @ Placed { section, offset } = self.sections[index];
        let raw = placed.packed(&self.backing).and_then(|packed| section.unpack(&packed, &[]));
        raw.and_then(|raw| use_it(Bytes(&raw))).map_err(|error| match index {
            ENTITIES => error.with_context("in the entity table"),
            SPELLING => error.with_context("in the spelling section"),
            _ => error
                .with_context(&format!("in value block {} at byte {offset}", index - FIRST_BLOCK)),
        })
    }

    pub fn original(&self) -> Result<Original> {
        self.with_section(SPELLING, |mut bytes| spelling::original(&mut bytes))
    }

    /// Moves all values into columns, in time linear in the document.
    #[cold]
    pub fn migrate(&self, store: &Store) -> Result<super::Values> {
        let labels = &*store.labels;
        let mut start = 0;
        let streams = Streams::new(labels);
        let out = Output::memory();
        let mut columns = ColumnWriter::new(labels, out, Effort::None, 1);
        // The first block has the document node too.
        columns.nodes = 0;
        let blocks = (FIRST_BLOCK..).zip(&self.block_nodes);
        for (index, &count) in blocks.filter(|(_, count)| **count > 0) {
            let nodes = store.order.terminals(start..start + count);
            self.with_section(index, |bytes| {
                block::for_each_node(bytes, &streams, &nodes, |label, values| {
                    columns.node(label, values.iter().map(|value| value.as_bytes()))
                })
            })?;
            start += count;
        }
        self.with_section(ENTITIES, |bytes| spelling::entities(bytes, &mut columns))?;
        let original = self.with_section(SPELLING, |bytes| spelling::notes(bytes, &mut columns))?;
        let spelling = Spelling { original, notes: columns.note_counts.map(|count| 0..count) };
        columns.end_values()?;
        let catalogue = columns.wait()?;
        columns.written.held_catalogues.push((0, catalogue));
        Ok(columns.into_values(Default::default(), spelling, self.cache_bytes))
    }
}
