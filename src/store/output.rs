//! Where a file goes, and how much of it has gone.

use super::section::{Effort, PackedSection, Section};
use crate::Result;
use crate::input::MAGIC;
use crate::support::wire::Lists;
use std::io::{self, Write};

/// The version of the format that is written.
pub(super) const VERSION: u32 = 3;
/// The structure is small and is read often, so it gets a high level whatever the values get.
const STRUCTURE_LEVEL: i32 = 15;

enum Target<'a> {
    Memory(Vec<u8>),
    Stream(Box<dyn Write + 'a>),
}

pub(super) struct Output<'a> {
    target: Target<'a>,
    /// The header waits for the first block, so that a small document which is refused leaves no byte.
    header: Vec<u8>,
    len: u64,
}

impl<'a> Output<'a> {
    fn new(target: Target<'a>) -> Self {
        let header = [&MAGIC[..], &VERSION.to_le_bytes()].concat();
        Self { target, len: header.len() as u64, header }
    }

    /// An output that takes only the blocks of a document that stays in memory.
    pub fn memory() -> Self {
        Self::new(Target::Memory(Vec::new()))
    }

    pub fn stream(out: impl Write + 'a) -> Self {
        Self::new(Target::Stream(Box::new(out)))
    }

    pub fn is_memory(&self) -> bool {
        matches!(self.target, Target::Memory(_))
    }

    /// The offset of the next byte.
    pub fn len(&self) -> u64 {
        self.len
    }

    fn writer(&mut self) -> &mut dyn Write {
        match &mut self.target {
            Target::Memory(bytes) => bytes,
            Target::Stream(out) => out,
        }
    }

    pub fn add(&mut self, bytes: &[u8]) -> io::Result<()> {
        let header = std::mem::take(&mut self.header);
        self.len += bytes.len() as u64;
        self.writer().write_all(&header)?;
        self.writer().write_all(bytes)
    }

    /// Compresses and adds a section of structure, in a file whose values have this effort.
    pub fn add_structure(&mut self, lists: Lists, of_values: Effort) -> Result<Section> {
        let effort =
            if of_values == Effort::Best { Effort::Best } else { Effort::Level(STRUCTURE_LEVEL) };
        let PackedSection { section, bytes } = PackedSection::new(lists, effort)?;
        self.add(&bytes)?;
        Ok(section)
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.writer().flush()
    }

    pub fn into_bytes(self) -> Vec<u8> {
        let Target::Memory(mut bytes) = self.target else { unreachable!("it was made for memory") };
        bytes.shrink_to_fit();
        bytes
    }
}
