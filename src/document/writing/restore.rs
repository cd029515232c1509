//! Giving back the exact bytes that a document came as.
//!
//! Stretches of nodes are spelled on all cores. The [`Speller`] then patches, encodes and checks them in order.

use crate::document::Packed;
use crate::document::choice::choose;
use crate::document::moving::tree::Tree;
use crate::input::Unpacked;
use crate::store::{ColumnId, InOrder, Values};
use crate::support::scheduler::{self, Give, Spares};
use crate::tree::{LabelId, PAGE_NODES, RawNode, Terminal};
use crate::xml::{FieldSource, Label, Labels, Role, Speller};
use crate::{Options, Result};
use std::io::{self, Read, Write};
use std::ops::Range;
use std::path::Path;

/// A unit is about so much XML, which it gives in stretches of the second length.
const UNIT_BYTES: u64 = 2 << 20;
const STRETCH_BYTES: usize = 1 << 18;
/// Each unit begins by finding its ancestors, so a deeper tree is one unit.
const MOST_DEPTH: u64 = 1 << 10;

/// How a label's nodes are spelled: `start`, then each value with the text after it, then `end`.
struct Shape {
    role: Role,
    start: String,
    values: Vec<(ColumnId, String)>,
    /// Only an element has an end, which is empty after `/>`.
    end: Option<String>,
}

impl Shape {
    #[cold]
    fn new(labels: &Labels, id: LabelId, columns: &[ColumnId]) -> Self {
        let Label { role, tail, .. } = *labels.get(id);
        let name = labels.name(id).unwrap_or("");
        let (start, after) = match role {
            Role::Text | Role::Indent | Role::UsualIndent(_) => (String::new(), ""),
            Role::Comment => ("<!--".into(), "-->"),
            Role::Pi => (format!("<?{name}"), "?>"),
            Role::Document | Role::Element => {
                let mut markup = vec![format!("<{name}")];
                for field in labels.fields(id) {
                    let last = markup.last_mut().expect("it is never empty");
                    last.push_str(labels.string(field.before));
                    match field.source {
                        FieldSource::Key(key) => last.push_str(labels.string(key)),
                        FieldSource::Default(_) => {}
                        _ => markup.push(String::new()),
                    }
                }
                markup.last_mut().expect("it is never empty").push_str(labels.string(tail));
                let start = markup.remove(0);
                let values = columns.iter().copied().zip(markup).collect();
                let is_empty = labels.string(tail).ends_with("/>");
                let end = if is_empty { String::new() } else { format!("</{name}>") };
                return Self { role, start, values, end: Some(end) };
            }
        };
        let values = columns.iter().map(|&column| (column, after.into())).collect();
        Self { role, start, values, end: None }
    }
}

/// The text of some events, which are the starts of nodes and the ends of elements, and where each one's ends.
struct Stretch {
    text: String,
    ends: Vec<usize>,
}

impl Stretch {
    fn new(bytes: usize) -> Self {
        Self { text: String::with_capacity(bytes), ends: Vec::with_capacity(bytes / 8) }
    }

    #[inline(always)]
    fn push(&mut self, text: &str) {
        if !text.is_empty() {
            self.text.push_str(text);
        }
    }

    #[inline(always)]
    fn end_event(&mut self) {
        self.ends.push(self.text.len());
    }

    fn give(self, give: Give<Self>) -> Result<()> {
        let bytes = self.text.len() + size_of_val(&self.ends[..]);
        give(self, bytes)
    }
}

/// What one unit leaves for the next.
struct Restorer<'a> {
    tree: &'a Tree,
    values: &'a Values,
    /// By label. They are made when they are met, as a member of an archive uses few of the labels.
    shapes: Vec<Option<Box<Shape>>>,
    reader: InOrder<'a>,
}

impl<'a> Restorer<'a> {
    fn new(tree: &'a Tree, values: &'a Values) -> Self {
        Self {
            tree,
            values,
            shapes: tree.labels().ids().map(|_| None).collect(),
            reader: values.in_order(),
        }
    }

    /// Takes the reader to a node's values.
    fn go_to(&mut self, index: u64) -> Result<()> {
        self.reader.restart();
        let before = self.tree.order().page_of(index).start..index;
        if before.is_empty() {
            return Ok(());
        }
        for (index, node) in before.clone().zip(self.tree.order().terminals(before.clone())) {
            self.tree.check_node(index)?;
            self.values
                .layout
                .columns(node.label())
                .iter()
                .try_for_each(|&column| self.reader.skip(column, index).map(drop))?;
        }
        Ok(())
    }

    /// Spells these nodes, each with the end tags that follow it.
    fn spell(&mut self, mut nodes: Range<u64>, give: Give<Stretch>) -> Result<()> {
        self.go_to(nodes.start)?;
        let Self { tree, values, ref mut shapes, ref mut reader } = *self;
        let order = tree.order();
        let ancestors = order.ancestors(order.trunk().segment_at(nodes.start), nodes.start, 0);
        let mut open: Vec<Terminal> = ancestors.iter().skip(1).map(|node| node.terminal).collect();
        let new_shape =
            |label| Box::new(Shape::new(tree.labels(), label, values.layout.columns(label)));
        let room = values.spelling.original.len.min(STRETCH_BYTES as u64 * 9 / 8) as usize;
        let mut stretch = Stretch::new(room);
        while !nodes.is_empty() {
            let page = nodes.start..nodes.end.min(order.page_of(nodes.start).end);
            nodes.start = page.end;
            let terminals = order.terminals(page.clone());
            order.check_nodes(|| page.clone())?;
            for (index, mut node) in page.zip(terminals) {
                let shape =
                    shapes[node.label().index()].get_or_insert_with(|| new_shape(node.label()));
                stretch.push(match shape.role {
                    Role::UsualIndent(variant) => {
                        &values.indents().get(variant, node, open.len() + 1)?.spelled
                    }
                    _ => &shape.start,
                });
                for (column, after) in &shape.values {
                    stretch.push(reader.next(*column, index)?);
                    stretch.push(after);
                }
                stretch.end_event();
                if node.has_child() {
                    open.push(node);
                } else if let Some(end) = &shape.end {
                    stretch.push(end);
                    stretch.end_event();
                }
                let is_leaf = !node.has_child();
                while is_leaf && !node.has_next() {
                    let Some(parent) = open.pop() else { break };
                    let shape = shapes[parent.label().index()]
                        .get_or_insert_with(|| new_shape(parent.label()));
                    stretch.push(shape.end.as_deref().unwrap_or(""));
                    stretch.end_event();
                    node = parent;
                }
                if stretch.text.len() >= STRETCH_BYTES {
                    std::mem::replace(&mut stretch, Stretch::new(room)).give(give)?;
                }
            }
        }
        stretch.give(give)
    }
}

impl Tree {
    /// Cuts all nodes below the document node into units. Each begins a page, unless a page is too much XML.
    fn units_to_restore(&self, xml_bytes: u64) -> impl Iterator<Item = Range<u64>> {
        let bytes_a_node = (xml_bytes / self.len()).max(8);
        let nodes = (UNIT_BYTES / bytes_a_node).max(PAGE_NODES / 128);
        let mut start = 1u64;
        std::iter::from_fn(move || {
            let end = match start.checked_add(nodes).filter(|&end| end < self.len()) {
                _ if self.order().deepest() > MOST_DEPTH => self.len(),
                Some(end) => Some(self.order().page_of(end).start)
                    .filter(|&page| page > start)
                    .unwrap_or(end),
                None => self.len(),
            };
            Some(std::mem::replace(&mut start, end)..end).filter(|unit| !unit.is_empty())
        })
    }

    fn restore(&self, values: &Values, out: &mut dyn Write) -> Result<u64> {
        let original = values.spelling.original;
        let mut speller = Speller::new(original, |kind| values.notes(kind), out)?;
        let restorers = Spares::default();
        let spell = |nodes, give: Give<Stretch>| {
            restorers.with(|| Restorer::new(self, values), |restorer| restorer.spell(nodes, give))
        };
        let units = self.units_to_restore(original.len);
        scheduler::for_each(self.threads, units, spell, &mut |stretch| {
            speller.write(&stretch.text, &stretch.ends)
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
        let options = &Options::new().threads(1);
        choose(Unpacked::stream(xml, name, options)?, name, options, |opened, _| {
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
        self.tree.value_indexes.check().map_err(|error| self.tree.blame(error))?;
        let Some(values) = self.tree.values()? else { return Ok(()) };
        self.write_xml(io::sink())?;
        values.entities().map_err(|error| self.tree.blame(error))?;
        self.root().descendants().skip(1).try_for_each(|node| match node.is_element() {
            true => node.attributes().try_for_each(|attribute| attribute.map(drop)),
            false => node.text().map(drop),
        })
    }
}
