//! From the text of a document's events back to its bytes: patched, encoded and checked.

use super::encodings::encoder::Encoder;
use super::notes::{Note, Notes, Original, Patch};
use crate::{Error, Result};
use std::io::Write;

/// Output is gathered into pieces of this size.
const PIECE_BYTES: usize = 1 << 16;

pub(crate) struct Speller<'a> {
    /// The caller appends each event's text here.
    pub text: String,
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
    /// Events before this one need no look at the patches.
    plain_until: u64,
}

impl<'a> Speller<'a> {
    pub fn new(
        original: Original,
        notes: impl Fn(Note) -> Notes<'a>,
        out: &'a mut dyn Write,
    ) -> Result<Self> {
        let mut speller = Self {
            text: String::new(),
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
            plain_until: 0,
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

    /// Passes to the next event, and says whether it is to be written.
    pub fn next_event(&mut self) -> Result<bool> {
        if self.text.len() >= PIECE_BYTES {
            self.flush(false)?;
        }
        self.event += 1;
        if self.event <= self.plain_until { Ok(true) } else { self.apply_patches() }
    }

    #[cold]
    fn apply_patches(&mut self) -> Result<bool> {
        let event = self.event - 1;
        while let Some(note) = self.patch.take_if(|_| self.patch_event <= event) {
            let patch = Patch::parse(&note)?;
            self.text.push_str(patch.text);
            self.muted_until = self.muted_until.max(event.saturating_add(patch.replaces));
            self.next_patch()?;
            if self.text.len() >= PIECE_BYTES {
                self.flush(false)?;
            }
        }
        let is_written = event >= self.muted_until;
        self.plain_until = if is_written { self.patch_event } else { 0 };
        Ok(is_written)
    }

    fn flush(&mut self, last: bool) -> Result<()> {
        let bytes = self.encoder.encode(&self.text, last)?;
        self.checksum.update(bytes);
        self.written += bytes.len() as u64;
        let Original { len, checksum, .. } = self.original;
        let is_whole = || self.written == len && self.checksum.clone().finalize() == checksum;
        if self.written > len || (last && !is_whole()) {
            let cause = "the XML does not match the length and checksum of the original";
            return Err(Error::damaged(cause));
        }
        self.out.write_all(bytes)?;
        self.text.clear();
        Ok(())
    }

    /// Writes what follows the last event, and gives the length of all.
    pub fn finish(mut self) -> Result<u64> {
        self.next_event()?;
        self.flush(true)?;
        Ok(self.written)
    }
}
