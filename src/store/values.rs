//! The sections that hold values, and a bounded cache of unpacked blocks.

use super::block::{Block, MAX_BLOCK_NODES};
use super::section::{Compressed, Section};
use super::streams::Streams;
use crate::support::wire::{Bytes, put_bytes, put_len};
use crate::tree::WorkingGrammar;
use crate::xml::{EntityValues, Expansion, Labels, first_illegal};
use crate::{Error, Options, Result};
use std::borrow::Cow;
use std::collections::VecDeque;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

const ENTITIES: usize = 0;
const SPELLING: usize = 1;
const FIRST_BLOCK: usize = 2;

/// Where the compressed bytes are.
pub(super) enum Backing {
    /// One buffer for each section.
    Fresh(Vec<Vec<u8>>),
    Bytes(Vec<u8>),
    File(Mutex<File>),
}

impl Backing {
    /// The caller has checked the range against the file's length.
    pub fn read(&self, section: usize, offset: u64, len: u64) -> Result<Cow<'_, [u8]>> {
        Ok(match self {
            Self::Fresh(sections) => (&sections[section]).into(),
            Self::Bytes(bytes) => bytes[offset as usize..][..len as usize].into(),
            Self::File(file) => {
                let (mut file, mut bytes) = (lock(file), vec![0; len as usize]);
                file.seek(SeekFrom::Start(offset))?;
                file.read_exact(&mut bytes)?;
                bytes.into()
            }
        })
    }
}

/// Nothing here is left half changed by a panic, so a poisoned lock is as good as any.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) struct Values {
    backing: Backing,
    /// With each one's offset in the file.
    sections: Vec<(Section, u64)>,
    /// The first node of each block, and the number of nodes.
    first_nodes: Vec<u64>,
    entities: OnceLock<EntityValues>,
    streams: OnceLock<Streams>,
    /// The most recently used block is first.
    cache: Mutex<VecDeque<Arc<Block>>>,
    cache_bytes: usize,
}

impl Values {
    fn assemble(
        backing: Backing,
        sections: Vec<(Section, u64)>,
        block_nodes: &[usize],
        options: &Options,
    ) -> Self {
        let mut first_nodes = vec![0];
        block_nodes
            .iter()
            .for_each(|&nodes| first_nodes.push(first_nodes[first_nodes.len() - 1] + nodes as u64));
        let (entities, streams, cache) = Default::default();
        Self {
            backing,
            sections,
            first_nodes,
            entities,
            streams,
            cache,
            cache_bytes: options.cache_bytes,
        }
    }

    pub(super) fn new(
        entities: &EntityValues,
        spelling: &[u8],
        blocks: Vec<Compressed>,
        block_nodes: &[usize],
        options: &Options,
    ) -> Result<Self> {
        let mut sorted: Vec<_> = entities.iter().collect();
        sorted.sort_by_key(|&(name, _)| name);
        let mut table = Vec::new();
        for (name, Expansion { in_text, in_attribute }) in sorted {
            [name, &**in_text, &**in_attribute]
                .iter()
                .for_each(|text| put_bytes(&mut table, text.as_bytes()));
        }
        let front = [
            Compressed::new(&table, &[], options.level)?,
            Compressed::new(spelling, &[], options.level)?,
        ];
        let (sections, buffers) =
            front.into_iter().chain(blocks).map(|part| ((part.section, 0), part.bytes)).unzip();
        Ok(Self::assemble(Backing::Fresh(buffers), sections, block_nodes, options))
    }

    pub(super) fn write_directory(&self, out: &mut Vec<u8>) {
        put_len(out, self.block_count());
        self.first_nodes.windows(2).for_each(|pair| put_len(out, (pair[1] - pair[0]) as usize));
        self.sections.iter().for_each(|(section, _)| section.write(out));
    }

    /// Reads the directory of sections that fill the file from `offset` to `file_len`.
    pub(super) fn read_directory(
        bytes: &mut Bytes,
        backing: Backing,
        (mut offset, file_len): (u64, u64),
        nodes: u64,
        options: &Options,
    ) -> Result<Self> {
        let block_nodes: Vec<usize> = (0..bytes.count()?)
            .map(|_| bytes.below(MAX_BLOCK_NODES + 1, "a block's nodes"))
            .collect::<Result<_>>()?;
        let mut sections = Vec::new();
        for _ in 0..FIRST_BLOCK + block_nodes.len() {
            let section = Section::read(bytes)?;
            sections.push((section, offset));
            offset = offset.saturating_add(section.packed_len.max(1));
        }
        let values = Self::assemble(backing, sections, &block_nodes, options);
        if offset != file_len || values.first_nodes.last() != Some(&nodes) {
            return Err(Error::damaged("the directory does not match the file"));
        }
        Ok(values)
    }

    pub(super) fn packed_len(&self) -> u64 {
        self.sections.iter().map(|(section, _)| section.packed_len).sum()
    }

    fn with_section<T>(
        &self,
        index: usize,
        use_it: impl FnOnce(&Section, &[u8]) -> Result<T>,
    ) -> Result<T> {
        let (section, offset) = &self.sections[index];
        let packed = self.backing.read(index, *offset, section.packed_len);
        packed.and_then(|packed| use_it(section, &packed)).map_err(|error| match index {
            ENTITIES => error.with_context("in the entity table"),
            SPELLING => error.with_context("in the spelling section"),
            _ => error
                .with_context(&format!("in value block {} at byte {offset}", index - FIRST_BLOCK)),
        })
    }

    pub(super) fn copy_sections(&self, out: &mut dyn Write) -> Result<()> {
        for index in 0..self.sections.len() {
            let packed = self.with_section(index, |section, packed| {
                section.check(packed).map(|()| packed.to_vec())
            })?;
            out.write_all(&packed)?;
        }
        Ok(())
    }

    pub fn spelling(&self) -> Result<Vec<u8>> {
        self.with_section(SPELLING, Section::unpack)
    }

    pub fn entities(&self) -> Result<&EntityValues> {
        if let Some(entities) = self.entities.get() {
            return Ok(entities);
        }
        let entities = self.with_section(ENTITIES, |section, packed| {
            let (raw, mut entities) = (section.unpack(packed)?, EntityValues::default());
            let mut bytes = Bytes(&raw);
            while !bytes.is_empty() {
                let (name, in_text, in_attribute) = (bytes.str()?, bytes.str()?, bytes.str()?);
                if first_illegal(in_text).or(first_illegal(in_attribute)).is_some() {
                    return Err(Error::damaged("an entity has characters that XML cannot have"));
                }
                entities.insert(
                    name.into(),
                    Expansion { in_text: in_text.into(), in_attribute: in_attribute.into() },
                );
            }
            Ok(entities)
        })?;
        Ok(self.entities.get_or_init(|| entities))
    }

    pub fn block_count(&self) -> usize {
        self.first_nodes.len() - 1
    }

    /// Unpacks a block, past the cache.
    pub fn unpack(&self, block: usize, labels: &Labels, outline: &WorkingGrammar) -> Result<Block> {
        let streams = self.streams.get_or_init(|| {
            let mut streams = Streams::default();
            streams.extend(labels);
            streams
        });
        let (first, end) = (self.first_nodes[block], self.first_nodes[block + 1]);
        self.with_section(FIRST_BLOCK + block, |section, packed| {
            Block::new(
                &section.unpack(packed)?,
                streams,
                first,
                (end - first) as usize,
                outline.scan(first),
            )
        })
    }

    /// The block that holds `node`, which must exist.
    pub fn block_of(
        &self,
        node: u64,
        labels: &Labels,
        outline: &WorkingGrammar,
    ) -> Result<Arc<Block>> {
        let mut cache = lock(&self.cache);
        if let Some(position) = cache.iter().position(|block| block.holds(node)) {
            cache.make_contiguous()[..=position].rotate_right(1);
            return Ok(cache[0].clone());
        }
        // Other threads go on reading while this one unpacks.
        drop(cache);
        let number = self.first_nodes.partition_point(|&first| first <= node) - 1;
        let block = Arc::new(self.unpack(number, labels, outline)?);
        let mut cache = lock(&self.cache);
        cache.retain(|other| !other.holds(node));
        let mut bytes = block.heap_bytes();
        cache.retain(|other| {
            bytes += other.heap_bytes();
            bytes <= self.cache_bytes
        });
        cache.push_front(block.clone());
        Ok(block)
    }

    /// The bytes that the cache holds now.
    pub fn cached_bytes(&self) -> usize {
        lock(&self.cache).iter().map(|block| block.heap_bytes()).sum()
    }
}
