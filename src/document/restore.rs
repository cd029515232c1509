//! Giving back the exact bytes that a document came as.

use super::serialise::CHUNK;
use super::{Packed, ValueReader};
use crate::input::Opened;
use crate::store::{Block, Values};
use crate::tree::{Event, LabelId, WorkingGrammar};
use crate::xml::{Encoder, GAP, Labels, Patch, Role, Spelling};
use crate::{Error, Options, Result};
use std::io::{self, Read, Write};
use std::sync::mpsc::sync_channel;

/// How a label's nodes are spelled: `start`, then each value with the text after it, then `end`.
struct Shape<'a> {
    start: String,
    after_values: Vec<&'a str>,
    /// Only an element has an end, which is empty after `/>`.
    end: Option<String>,
}

impl<'a> Shape<'a> {
    fn new(labels: &'a Labels, id: LabelId) -> Self {
        let (label, name) = (labels.get(id), labels.name(id).unwrap_or(""));
        let leaf = |start: String, after| Self { start, after_values: vec![after], end: None };
        match label.role {
            Role::Document => Self { start: String::new(), after_values: Vec::new(), end: None },
            Role::Text | Role::Indent => leaf(String::new(), ""),
            Role::Comment => leaf("<!--".into(), "-->"),
            Role::Pi => leaf(format!("<?{name}"), "?>"),
            Role::Element => {
                let template = labels.string(label.template);
                let mut parts = template.split(|c| c <= char::from(GAP));
                Self {
                    start: format!("<{name}{}", parts.next().unwrap_or("")),
                    after_values: parts.collect(),
                    end: Some(if template.ends_with("/>") {
                        String::new()
                    } else {
                        format!("</{name}>")
                    }),
                }
            }
        }
    }
}

/// Encodes, checks and writes the text, and puts the patches in their places.
struct Output<'a> {
    out: &'a mut dyn Write,
    text: String,
    encoder: Encoder<'a>,
    checksum: crc32fast::Hasher,
    written: u64,
    spelling: Spelling<'a>,
    patch: Option<Patch<'a>>,
    event: u64,
    /// Events before this one are spelled by a patch.
    muted_until: u64,
    /// Events before this one need no look at the patches.
    plain_until: u64,
}

impl Output<'_> {
    /// Passes to the next event, and says whether it is to be written.
    #[inline]
    fn next_event(&mut self) -> Result<bool> {
        if self.text.len() >= CHUNK {
            self.flush(false)?;
        }
        self.event += 1;
        if self.event <= self.plain_until { Ok(true) } else { self.apply_patches() }
    }

    #[cold]
    fn apply_patches(&mut self) -> Result<bool> {
        let event = self.event - 1;
        while let Some(patch) = self.patch.take_if(|patch| patch.event <= event) {
            self.text.push_str(patch.text);
            self.muted_until = self.muted_until.max(event.saturating_add(patch.replaces));
            self.patch = self.spelling.next_patch()?;
        }
        let is_written = event >= self.muted_until;
        self.plain_until =
            if is_written { self.patch.as_ref().map_or(u64::MAX, |patch| patch.event) } else { 0 };
        Ok(is_written)
    }

    fn flush(&mut self, last: bool) -> Result<()> {
        let bytes = self.encoder.encode(&self.text, last)?;
        self.checksum.update(bytes);
        self.written += bytes.len() as u64;
        let expected = (self.spelling.source_len, self.spelling.source_checksum);
        if self.written > expected.0
            || (last && (self.written, self.checksum.clone().finalize()) != expected)
        {
            return Err(Error::damaged(
                "the XML does not match the length and checksum of the original",
            ));
        }
        self.out.write_all(bytes)?;
        self.text.clear();
        Ok(())
    }
}

impl Packed {
    /// Streams the XML back byte for byte, and gives its length. Linear in that; a second thread
    /// unpacks ahead.
    ///
    /// Without values, it writes the tree's tags in UTF-8. A grammar can derive more than any disk
    /// holds, so look at [`Packed::node_count`] first.
    pub fn write_xml(&self, mut out: impl Write) -> Result<u64> {
        let written = match &self.store().values {
            Some(values) => self.restore(values, &mut out).map_err(|error| self.blame(error))?,
            None => {
                let written = self.write_subtree(0, &mut ValueReader::new(self), &mut out)?;
                out.write_all(b"\n")?;
                written + 1
            }
        };
        out.flush()?;
        Ok(written)
    }

    fn restore(&self, values: &Values, out: &mut dyn Write) -> Result<u64> {
        let outline = self.outline()?;
        let mut blocks =
            (0..values.block_count()).map(|block| values.unpack(block, self.labels(), outline));
        if values.block_count() == 1 {
            return self.spell(values, outline, &mut blocks, out);
        }
        std::thread::scope(|scope| {
            let (sender, receiver) = sync_channel(1);
            scope.spawn(move || blocks.try_for_each(|block| sender.send(block).ok()));
            self.spell(values, outline, &mut receiver.into_iter(), out)
        })
    }

    fn spell(
        &self,
        values: &Values,
        outline: &WorkingGrammar,
        blocks: &mut dyn Iterator<Item = Result<Block>>,
        out: &mut dyn Write,
    ) -> Result<u64> {
        let shapes: Vec<Shape> =
            self.labels().ids().map(|id| Shape::new(self.labels(), id)).collect();
        let raw = values.spelling()?;
        let mut spelling = Spelling::read(&raw)?;
        let (encoder, patch) = (spelling.encoder()?, spelling.next_patch()?);
        let (checksum, written, event, muted_until, plain_until) = Default::default();
        let text = String::with_capacity(2 * CHUNK);
        let mut output = Output {
            out,
            text,
            encoder,
            checksum,
            written,
            spelling,
            patch,
            event,
            muted_until,
            plain_until,
        };

        let mut next_block =
            || blocks.next().unwrap_or_else(|| Err(Error::damaged("a block is missing")));
        let (mut block, mut index) = (next_block()?, 0);
        outline.scan(0).walk_subtree(|event| {
            match event {
                Event::Enter(node) => {
                    while !block.holds(index) {
                        block = next_block()?;
                    }
                    let shape = &shapes[node.label().index()];
                    if index > 0 && output.next_event()? {
                        output.text.push_str(&shape.start);
                        for (slot, after) in (0..).zip(&shape.after_values) {
                            output.text.push_str(block.value(index, slot));
                            output.text.push_str(after);
                        }
                    }
                    index += 1;
                }
                Event::Leave(node) => {
                    if let Some(end) = &shapes[node.label().index()].end
                        && output.next_event()?
                    {
                        output.text.push_str(end);
                    }
                }
            }
            Ok::<_, Error>(())
        })?;
        output.next_event()?;
        output.flush(true)?;
        Ok(output.written)
    }

    /// Whether `xml`, plain or compressed, has the length and checksum of the XML that this was made
    /// from. False if values were not kept. Linear in `xml`.
    pub fn is_made_from(&self, xml: impl Read) -> Result<bool> {
        let Some(values) = &self.store().values else { return Ok(false) };
        let raw = values.spelling().map_err(|error| self.blame(error))?;
        let Spelling { source_len, source_checksum, .. } = Spelling::read(&raw)?;
        let mut xml =
            flate2::CrcReader::new(Opened::stream(xml, "".as_ref(), &Options::new())?.reader);
        Ok(io::copy(&mut xml, &mut io::sink())? == source_len && xml.crc().sum() == source_checksum)
    }

    /// Checks every checksum, decodes every value, and compares the restored XML with the length and
    /// checksum of the original. Linear in the XML; without values, opening has checked everything.
    pub fn verify(&self) -> Result<()> {
        let Some(values) = &self.store().values else { return Ok(()) };
        self.write_xml(io::sink())?;
        values.entities().map_err(|error| self.blame(error))?;
        let mut reader = ValueReader::new(self);
        for (index, node) in (0..).zip(self.outline()?.scan(0)) {
            reader.text(index, node.label())?;
            for attribute in self.attributes(node.label()) {
                reader.attribute(index, attribute)?;
            }
        }
        Ok(())
    }
}
