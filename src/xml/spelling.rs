//! What the exact bytes need beyond nodes and values.

use super::Encoder;
use super::charset::Charset;
use crate::support::wire::{Bytes, put_bytes, put_number};
use crate::{Error, Result};

/// Text to write before an event, and how many events it stands for.
///
/// The events are the starts of all nodes below the document node and the ends of elements. Patches
/// hold the declaration, the DOCTYPE, whitespace between top-level nodes, end tags with spaces,
/// character data that makes no node, and character data that refers to markup.
pub(crate) struct Patch<'a> {
    pub event: u64,
    pub replaces: u64,
    pub text: &'a str,
}

#[derive(Default)]
pub(super) struct Patches {
    bytes: Vec<u8>,
    last_event: u64,
}

impl Patches {
    pub fn push(&mut self, Patch { event, replaces, text }: Patch) {
        put_number(&mut self.bytes, event - std::mem::replace(&mut self.last_event, event));
        put_number(&mut self.bytes, replaces);
        put_bytes(&mut self.bytes, text.as_bytes());
    }
}

pub(crate) struct Spelling<'a> {
    pub source_len: u64,
    pub source_checksum: u32,
    charset: Charset,
    exceptions: &'a [u8],
    patches: Bytes<'a>,
    last_event: u64,
}

impl<'a> Spelling<'a> {
    pub(super) fn write(
        len: u64,
        checksum: u32,
        charset: Charset,
        exceptions: &[u8],
        patches: &Patches,
    ) -> Vec<u8> {
        let mut out = Vec::new();
        put_number(&mut out, len);
        put_number(&mut out, checksum.into());
        put_bytes(&mut out, charset.name().as_bytes());
        put_bytes(&mut out, exceptions);
        out.extend_from_slice(&patches.bytes);
        out
    }

    pub fn read(bytes: &'a [u8]) -> Result<Self> {
        let mut bytes = Bytes(bytes);
        Ok(Self {
            source_len: bytes.number()?,
            source_checksum: bytes.number()? as u32,
            charset: Charset::for_label(bytes.str()?)
                .ok_or_else(|| Error::damaged("unknown encoding"))?,
            exceptions: bytes.bytes()?,
            patches: bytes,
            last_event: 0,
        })
    }

    pub fn encoder(&self) -> Result<Encoder<'a>> {
        Encoder::new(self.charset, self.exceptions)
    }

    pub fn next_patch(&mut self) -> Result<Option<Patch<'a>>> {
        if self.patches.is_empty() {
            return Ok(None);
        }
        self.last_event = self.last_event.saturating_add(self.patches.number()?);
        Ok(Some(Patch {
            event: self.last_event,
            replaces: self.patches.number()?,
            text: self.patches.str()?,
        }))
    }
}
