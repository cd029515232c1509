//! Giving back the exact bytes that a document came as.

use crate::document::Packed;
use crate::document::choice::choose;
use crate::document::moving::tree::Tree;
use crate::input::Unpacked;
use crate::store::{ColumnId, Values};
use crate::tree::{Event, LabelId, RawNode};
use crate::xml::{Label, Labels, Role, Speller};
use crate::{Options, Result};
use std::io::{self, Read, Write};
use std::path::Path;

/// How a label's nodes are spelled: `start`, then each value with the text after it, then `end`.
struct Shape<'a> {
    role: Role,
    start: String,
    values: Vec<(ColumnId, &'a str)>,
    /// Only an element has an end, which is empty after `/>`.
    end: Option<String>,
}

impl<'a> Shape<'a> {
    #[cold]
    fn new(labels: &'a Labels, id: LabelId, columns: &[ColumnId]) -> Self {
        let Label { role, tail, .. } = *labels.get(id);
        let name = labels.name(id).unwrap_or("");
        let (start, after) = match role {
            Role::Text | Role::Indent | Role::UsualIndent(_) => (String::new(), ""),
            Role::Comment => ("<!--".into(), "-->"),
            Role::Pi => (format!("<?{name}"), "?>"),
            Role::Document | Role::Element => {
                let befores = labels.stored_fields(id).map(|field| field.before);
                let mut markup = befores.chain([tail]).map(|id| labels.string(id));
                let start = format!("<{name}{}", markup.next().unwrap_or(""));
                let values = columns.iter().copied().zip(markup).collect();
                let is_empty = labels.string(tail).ends_with("/>");
                let end = if is_empty { String::new() } else { format!("</{name}>") };
                return Self { role, start, values, end: Some(end) };
            }
        };
        let values = columns.iter().map(|&column| (column, after)).collect();
        Self { role, start, values, end: None }
    }
}

impl Tree {
    fn restore(&self, values: &Values, out: &mut dyn Write) -> Result<u64> {
        let mut speller = Speller::new(values.spelling.original, |kind| values.notes(kind), out)?;
        // A member of an archive uses few of the labels.
        let mut shapes: Vec<Option<Box<Shape>>> = self.labels().ids().map(|_| None).collect();
        let mut reader = values.in_order();
        self.order().for_each_event(
            1..self.len(),
            #[inline(always)]
            |event| {
                let (RawNode { index, terminal: node }, depth) = match event {
                    Event::Enter(node, depth) => (node, depth + 1),
                    Event::Leave(node) => {
                        if let Some(end) = shapes[node.label().index()]
                            .as_ref()
                            .and_then(|shape| shape.end.as_ref())
                            && speller.next_event()?
                        {
                            speller.text.push_str(end);
                        }
                        return Ok(());
                    }
                };
                let new = || {
                    Shape::new(self.labels(), node.label(), values.layout.columns(node.label()))
                        .into()
                };
                let shape = shapes[node.label().index()].get_or_insert_with(new);
                if !speller.next_event()? {
                    return shape
                        .values
                        .iter()
                        .try_for_each(|&(column, _)| reader.next(column, index).map(drop));
                }
                let mut push = |text: &str| {
                    if !text.is_empty() {
                        speller.text.push_str(text);
                    }
                };
                push(match shape.role {
                    Role::UsualIndent(variant) => {
                        &values.indents().get(variant, node, depth)?.spelled
                    }
                    _ => &shape.start,
                });
                for &(column, after) in &shape.values {
                    push(reader.next(column, index)?);
                    push(after);
                }
                Ok(())
            },
        )?;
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
                let written = tree.write_subtree(RawNode::ROOT, &mut out)?;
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
        let name = Path::new("");
        choose(Unpacked::stream(xml, name)?, name, &Options::new(), |opened, _| {
            let mut xml = flate2::CrcReader::new(opened.reader);
            let len = io::copy(&mut xml, &mut io::sink())?;
            Ok(len == original.len && xml.crc().sum() == original.checksum)
        })
    }

    /// Checks every checksum, decodes every value, and compares the restored XML with the length and
    /// checksum of the original. Linear in the XML, and without values in the grammar.
    pub fn verify(&self) -> Result<()> {
        self.tree
            .order()
            .verify(self.tree.labels().len())
            .map_err(|error| self.tree.blame(error))?;
        let Some(values) = self.tree.values()? else { return Ok(()) };
        self.write_xml(io::sink())?;
        values.entities().map_err(|error| self.tree.blame(error))?;
        self.root().descendants().skip(1).try_for_each(|node| match node.is_element() {
            true => node.attributes().try_for_each(|attribute| attribute.map(drop)),
            false => node.text().map(drop),
        })
    }
}
