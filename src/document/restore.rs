//! Giving back the exact bytes that a document came as.

use super::Packed;
use super::tree::Tree;
use crate::input::Opened;
use crate::store::Values;
use crate::tree::{Event, Spot};
use crate::xml::{Label, Labels, Role, Speller};
use crate::{Error, Options, Result};
use std::io::{self, Read, Write};

/// What stands before and after the value of a leaf.
fn brackets(role: Role) -> [&'static str; 2] {
    match role {
        Role::Comment => ["<!--", "-->"],
        Role::Pi => ["<?", "?>"],
        _ => ["", ""],
    }
}

#[inline]
fn push_end_tag(labels: &Labels, element: &Label, out: &mut String) {
    if !labels.string(element.tail).ends_with("/>") {
        out.push_str("</");
        out.push_str(labels.string(element.name.written));
        out.push('>');
    }
}

impl Tree {
    fn restore(&self, values: &Values, out: &mut dyn Write) -> Result<u64> {
        let (labels, layout) = (self.labels(), &values.columns.layout);
        let mut speller = Speller::new(values.spelling.original, |kind| values.notes(kind), out)?;
        let mut reader = values.in_order();
        self.order().for_each_event(1..self.len(), |event| {
            let (node, depth) = match event {
                Event::Enter(node, depth) => (node.terminal, depth + 1),
                Event::Leave(node) => {
                    if labels.is_parent(node.label()) && speller.next_event()? {
                        push_end_tag(labels, labels.get(node.label()), &mut speller.text);
                    }
                    return Ok(());
                }
            };
            let (label, columns) = (labels.get(node.label()), layout.columns(node.label()));
            if !speller.next_event()? {
                return columns.iter().try_for_each(|&column| reader.next(column).map(drop));
            }
            let out = &mut speller.text;
            match label.role {
                Role::UsualIndent(variant) => {
                    out.push_str(&values.columns.indents.get(variant, node, depth)?.spelled)
                }
                Role::Text => out.push_str(reader.next(columns[0])?),
                Role::Document | Role::Element => {
                    out.push('<');
                    out.push_str(labels.string(label.name.written));
                    for (&column, &field) in columns.iter().zip(labels.field_ids(node.label())) {
                        out.push_str(labels.string(labels.field(field).before));
                        out.push_str(reader.next(column)?);
                    }
                    out.push_str(labels.string(label.tail));
                }
                role => {
                    let [before, after] = brackets(role);
                    out.extend([
                        before,
                        labels.string(label.name.written),
                        reader.next(columns[0])?,
                        after,
                    ]);
                }
            }
            Ok::<_, Error>(())
        })?;
        speller.finish()
    }
}

impl Packed {
    /// Streams the XML back byte for byte, and gives its length. Linear in that.
    ///
    /// Without values, it writes the tree's tags in UTF-8. A grammar can derive more than any disk
    /// holds, so look at [`Packed::node_count`] first.
    pub fn write_xml(&self, mut out: impl Write) -> Result<u64> {
        let tree = &self.tree;
        let written = match tree.values()? {
            Some(values) => tree.restore(values, &mut out).map_err(|error| tree.blame(error))?,
            None => {
                let written = tree.write_subtree(Spot::ROOT, &mut out)?;
                out.write_all(b"\n")?;
                written + 1
            }
        };
        out.flush()?;
        Ok(written)
    }

    /// Whether `xml`, plain or compressed, has the length and checksum of the XML that this was made
    /// from. False if values were not kept. Linear in `xml`.
    pub fn is_made_from(&self, xml: impl Read) -> Result<bool> {
        let original = self.tree.store.original().map_err(|error| self.tree.blame(error))?;
        let Some(original) = original else { return Ok(false) };
        let mut xml =
            flate2::CrcReader::new(Opened::stream(xml, "".as_ref(), &Options::new())?.reader);
        Ok(io::copy(&mut xml, &mut io::sink())? == original.len
            && xml.crc().sum() == original.checksum)
    }

    /// Checks every checksum, decodes every value, and compares the restored XML with the length and
    /// checksum of the original. Linear in the XML; without values, opening has checked everything.
    pub fn verify(&self) -> Result<()> {
        let Some(values) = self.tree.values()? else { return Ok(()) };
        self.write_xml(io::sink())?;
        values.entities().map_err(|error| self.tree.blame(error))?;
        self.root().descendants().skip(1).try_for_each(|node| match node.is_element() {
            true => node.attributes().try_for_each(|attribute| attribute.map(drop)),
            false => node.text().map(drop),
        })
    }
}
