//! From the text of a document's events back to its bytes: patched, encoded and checked.

use super::encodings::encoder::Encoder;
use super::notes::{Note, Notes, Original, Patch};
use crate::{Error, Result};
use std::io::Write;

/// Shorter texts are gathered before they are written.
const GATHERED_BYTES: usize = 1 << 16;

pub(crate) struct Speller<'a> {
    gathered: String,
    out: &'a mut dyn Write,
    encoder: Encoder<'a>,
    original: Original,
    checksum: crc32fast::Hasher,
    written: u64,
    patches: Notes<'a>,
    /// The next patch, and the event that it comes before.
    patch: Option<String>,
    patch_event: u64,
    event: u64,
    /// Events before this one are spelled by a patch.
    muted_until: u64,
}

impl<'a> Speller<'a> {
    pub fn new(
        original: Original,
        notes: impl Fn(Note) -> Notes<'a>,
        out: &'a mut dyn Write,
    ) -> Result<Self> {
        let mut speller = Self {
            gathered: String::new(),
            out,
            encoder: Encoder::new(original.charset, &notes)?,
            original,
            checksum: crc32fast::Hasher::new(),
            written: 0,
            patches: notes(Note::Patch),
            patch: None,
            patch_event: 0,
            event: 0,
            muted_until: 0,
        };
        speller.next_patch()?;
        Ok(speller)
    }

    fn next_patch(&mut self) -> Result<()> {
        self.patch = self.patches.next().transpose()?;
        let passed = self.patch.as_deref().map(Patch::parse).transpose()?.map(|patch| patch.passed);
        self.patch_event = self.patch_event.saturating_add(passed.unwrap_or(u64::MAX));
        Ok(())
    }

    /// Writes the next events, whose texts end at these offsets of `text`.
    pub fn write(&mut self, text: &str, mut ends: &[usize]) -> Result<()> {
        let mut start = 0;
        while !ends.is_empty() {
            self.apply_patches()?;
            let is_muted = self.event < self.muted_until;
            let until =
                if is_muted { self.patch_event.min(self.muted_until) } else { self.patch_event };
            let count = (until - self.event).min(ends.len() as u64) as usize;
            let end = ends[count - 1];
            self.put(if is_muted { "" } else { &text[start..end] })?;
            self.event += count as u64;
            ends = &ends[count..];
            start = end;
        }
        Ok(())
    }

    /// Writes the patches that come before the next event.
    fn apply_patches(&mut self) -> Result<()> {
        while let Some(note) = self.patch.take_if(|_| self.patch_event <= self.event) {
            let patch = Patch::parse(&note)?;
            self.put(patch.text)?;
            self.muted_until = self.muted_until.max(self.event.saturating_add(patch.replaces));
            self.next_patch()?;
        }
        Ok(())
    }

    fn put(&mut self, text: &str) -> Result<()> {
        if self.gathered.len() + text.len() < GATHERED_BYTES {
            self.gathered.push_str(text);
            return Ok(());
        }
        let gathered = std::mem::take(&mut self.gathered);
        self.encode(&gathered, false)?;
        self.encode(text, false)
    }

    fn encode(&mut self, text: &str, last: bool) -> Result<()> {
        let bytes = self.encoder.encode(text, last)?;
        self.checksum.update(bytes);
        self.written += bytes.len() as u64;
        let Original { len, checksum, .. } = self.original;
        let is_whole = || self.written == len && self.checksum.clone().finalize() == checksum;
        if self.written > len || (last && !is_whole()) {
            let cause = "the XML does not match the length and checksum of the original";
            return Err(Error::damaged(cause));
        }
        Ok(self.out.write_all(bytes)?)
    }

    /// Writes what follows the last event, and gives the length of all.
    pub fn finish(mut self) -> Result<u64> {
        self.apply_patches()?;
        let gathered = std::mem::take(&mut self.gathered);
        self.encode(&gathered, true)?;
        Ok(self.written)
    }
}
