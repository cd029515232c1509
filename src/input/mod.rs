//! Unpacking input, and telling its kind from its name and first bytes. Builds nothing from it.

mod kind;
pub(crate) mod unpack;

pub(crate) use kind::{Kind, MAGIC, is_gtree};

use std::io::{self, Read};
use std::path::Path;

/// So much is read to recognise a grammar that has no telling file name.
const SNIFFED_BYTES: u64 = 1 << 14;

/// An unpacked input, from its first byte on.
pub(crate) struct Opened<'a> {
    pub kind: Kind,
    pub is_empty: bool,
    pub reader: Box<dyn Read + 'a>,
}

impl<'a> Opened<'a> {
    pub fn new(reader: impl Read + 'a, name: &Path) -> io::Result<Self> {
        let (head, reader) = unpack::peek(unpack::open(reader)?, SNIFFED_BYTES)?;
        Ok(Self {
            kind: Kind::of(name, &head),
            is_empty: head.is_empty(),
            reader: Box::new(reader),
        })
    }

    pub fn into_bytes(mut self) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.reader.read_to_end(&mut bytes).map(|_| bytes)
    }
}
