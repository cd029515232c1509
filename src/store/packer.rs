//! From nodes to a [`Store`] or a volume of a file. This thread finds the grammar while others compress blocks.

use super::catalogue::Catalogue;
use super::cuts::{Cuts, VALUE_BYTES_A_NODE};
use super::indents::Indents;
use super::members::Spelling;
use super::output::Output;
use super::section::Effort;
use super::volume::{TreeOutline, VolumeWriter};
use super::writer::ColumnWriter;
use super::{Member, Store, Values, encoding, file};
use crate::support::id::HashMap;
use crate::support::wire::Lists;
use crate::tree::{Collected, Collector, Event, Grammar, LabelId, Order, RawNode};
use crate::xml::{
    self, END_OF_VALUE, Interner, Label, Note, Original, Role, Sink, StringId, Translator,
};
use crate::{Error, Options, Result};
use std::io::{Read, Write};
use std::sync::Arc;

/// The text of so many element names gets a column each. That of later ones shares one.
const TEXT_OWNERS: usize = 1024;

fn is_indent(text: &str) -> bool {
    text.starts_with(['\n', '\r']) && text.bytes().all(|byte| xml::is_space(byte.into()))
}

pub(crate) struct Packer<'a> {
    options: Options,
    interner: Interner,
    tree: Collector,
    columns: ColumnWriter<'a>,
    indents: Indents,
    members: Vec<Member>,
    cuts: Cuts,
    /// The index of the open segment's first node.
    segment_start: u64,
    volume: VolumeWriter,
    /// For a tree that stays in memory: the rules of the segments that have ended, and their catalogues
    /// with the indexes of their first nodes.
    held_rules: Vec<Grammar>,
    held_catalogues: Vec<(u64, Catalogue)>,
    depth: usize,
    /// The element that has just begun.
    opened: Option<LabelId>,
    /// An indentation's level is known only from what follows it, so it waits here.
    indent: String,
    /// For each element's label, the label of a text that is its first child.
    first_texts: Vec<Option<LabelId>>,
    owners: HashMap<StringId, LabelId>,
    nameless: Vec<(Role, LabelId)>,
}

impl<'a> Packer<'a> {
    pub(super) fn new(out: Output<'a>, options: &Options) -> Self {
        let interner = Interner::default();
        let effort = Effort::of(options);
        Self {
            options: options.clone(),
            tree: Collector::new(options.rank_bound(), effort == Effort::None),
            cuts: Cuts::new(options.first_segment_size()),
            segment_start: 0,
            volume: VolumeWriter::new(&out, effort),
            held_rules: Vec::new(),
            held_catalogues: Vec::new(),
            columns: ColumnWriter::new(&interner.labels, out, effort, options.thread_count()),
            interner,
            indents: Indents::default(),
            members: Vec::new(),
            depth: 0,
            opened: None,
            indent: String::new(),
            first_texts: Vec::new(),
            owners: HashMap::default(),
            nameless: Vec::new(),
        }
    }

    /// A packer that ends with [`Packer::finish_in_memory`].
    pub fn in_memory(options: &Options) -> Self {
        Self::new(Output::memory(), options)
    }

    /// A packer that ends with [`Packer::finish_stream`].
    pub fn to_stream(out: impl Write + 'a, options: &Options) -> Self {
        Self::new(Output::stream(out), options)
    }

    /// Turns cutting off, since a volume that several members share is one segment.
    pub(super) fn keep_in_one_segment(&mut self) {
        self.cuts = Cuts::never();
    }

    /// The weight of the open segment.
    pub(super) fn weight(&self) -> u64 {
        self.columns.nodes + self.columns.value_bytes / VALUE_BYTES_A_NODE
    }

    pub(super) fn member_count(&self) -> usize {
        self.members.len()
    }

    fn node_count(&self) -> u64 {
        self.segment_start + self.columns.nodes
    }

    /// Adds a document whose nodes and notes `fill` gives. After an error the packer is of no use.
    fn add(
        &mut self,
        fill: impl FnOnce(&mut Self) -> Result<(Original, Vec<String>)>,
    ) -> Result<&mut Member> {
        let first_node = self.node_count();
        let first_notes = self.columns.note_counts;
        let (original, warnings) = fill(self)?;
        let note_ends = self.columns.note_counts;
        let notes = std::array::from_fn(|kind| first_notes[kind]..note_ends[kind]);
        let nodes = first_node..self.node_count();
        let spelling = Spelling { original, notes };
        self.members.push(Member { nodes, spelling, warnings, ..Member::default() });
        Ok(self.last_member())
    }

    pub fn last_member(&mut self) -> &mut Member {
        self.members.last_mut().expect("one has been added")
    }

    pub fn add_xml(&mut self, input: &mut dyn Read) -> Result<&mut Member> {
        let options = self.options.clone();
        self.add(|packer| {
            xml::read(input, &options, packer).map(|read| (read.original, read.warnings))
        })
    }

    /// Adds a document from another store. Without values, only its elements are added.
    pub fn add_tree(&mut self, store: &Store) -> Result<&mut Member> {
        let values = store.values()?;
        self.options.elements_only |= values.is_none();
        self.add(|packer| {
            packer.copy_nodes(store, values)?;
            for (kind, values) in Note::ALL.into_iter().filter_map(|kind| Some(kind).zip(values)) {
                for note in values.notes(kind) {
                    packer.note(kind, &note?);
                }
            }
            let spelling = values.map_or(&store.member.spelling, |values| &values.spelling);
            Ok((spelling.original, store.member.warnings.clone()))
        })
    }

    fn copy_nodes(&mut self, store: &Store, values: Option<&Values>) -> Result<()> {
        let labels = &*store.labels;
        let mut spelled = String::new();
        let mut translator = Translator::new(labels);
        let mut reader = values.map(|values| (values, values.in_order()));
        store.order.for_each_event(1..store.order.len(), |event| {
            let (RawNode { index, terminal: node }, depth) = match event {
                Event::Enter(raw, depth) => (raw, depth + 1),
                Event::Leave(node) if labels.is_parent(node.label()) => return self.close(),
                Event::Leave(_) => return Ok(()),
            };
            let label = node.label();
            match (labels.get(label).role, &mut reader) {
                (Role::Document | Role::Element, reader) => {
                    spelled.clear();
                    if let Some((values, reader)) = reader {
                        for &column in values.layout.columns(label) {
                            spelled.push_str(reader.next(column, index)?);
                            spelled.push(END_OF_VALUE.into());
                        }
                    }
                    let label = translator.element(label, reader.is_some(), &mut self.interner)?;
                    self.open(label, &spelled)
                }
                (_, None) => Ok(()),
                (Role::UsualIndent(variant), Some((values, _))) => {
                    self.leaf(Role::Text, "", &values.indents().get(variant, node, depth)?.spelled)
                }
                (role, Some((values, reader))) => {
                    let value = reader.next(values.layout.columns(label)[0], index)?;
                    self.leaf(role, labels.name(label).unwrap_or(""), value)
                }
            }
        })
    }

    fn has_values(&self) -> bool {
        !self.options.elements_only
    }

    /// Ends the open segment before the next node.
    #[cold]
    fn cut(&mut self) -> Result<()> {
        self.columns.end_segment(false);
        let rules = self.tree.cut()?;
        let catalogue = self.columns.wait()?;
        if self.columns.out.is_memory() {
            self.held_rules.push(rules);
            self.held_catalogues.push((self.segment_start, catalogue));
        } else {
            let catalogue = self.has_values().then_some(&catalogue);
            self.volume.add_segment(&rules, catalogue, &mut self.columns.out)?;
        }
        self.segment_start = self.node_count();
        self.columns.begin_segment();
        self.cuts = Cuts::new(self.options.segment_size());
        Ok(())
    }

    /// Ends the last segment.
    fn end(&mut self) -> Result<(Collected, Catalogue)> {
        if self.node_count() == 1 {
            return Err(Error::usage("there is no document to store"));
        }
        self.columns.know(&self.interner.labels);
        self.columns.end_segment(true);
        let labels = std::mem::take(&mut self.interner.labels);
        // The interner's hash tables are freed first, to make room for those that find the grammar.
        self.interner = Interner::default();
        self.interner.labels = labels;
        let collected = std::mem::replace(&mut self.tree, Collector::new(0, true)).finish()?;
        Ok((collected, self.columns.wait()?))
    }

    pub fn finish_in_memory(mut self) -> Result<Store> {
        let (collected, catalogue) = self.end()?;
        let has_values = self.has_values();
        let mut labels = self.interner.labels;
        labels.shrink_to_fit();
        let order = Order::in_memory(self.held_rules, collected)?;
        let member = self.members.swap_remove(0);
        let mut store = Store::new(Arc::new(labels), order, member);
        store.effort = Effort::of(&self.options);
        if has_values {
            self.held_catalogues.push((self.segment_start, catalogue));
            let spelling = store.member.spelling.clone();
            let cache_bytes = self.options.cache_bytes;
            let values =
                self.columns.into_values(self.held_catalogues, self.indents, spelling, cache_bytes);
            store.values = values.into();
            store.owns_blocks = true;
        }
        Ok(store)
    }

    /// Writes a file of just this tree, and gives its length. Without values its grammar stays.
    pub fn finish_with(mut self, store: &Store) -> Result<u64> {
        if !store.has_values() {
            return file::copy(store, self.columns.out);
        }
        self.add_tree(store)?;
        self.finish_stream()
    }

    /// Ends the file of a single document, and gives its length.
    pub fn finish_stream(mut self) -> Result<u64> {
        let effort = Effort::of(&self.options);
        let mut root = file::begin_document_root(self.last_member());
        let (_, out) = self.finish_volume(&mut root)?;
        file::write_end(root, effort, out)
    }

    /// Ends the volume's body, and appends its record to `record`. Gives its members.
    pub(super) fn finish_volume(mut self, record: &mut Lists) -> Result<(Vec<Member>, Output<'a>)> {
        let (collected, catalogue) = self.end()?;
        let catalogue = self.has_values().then_some(&catalogue);
        let outline = match &collected {
            Collected::Whole(grammar) => TreeOutline::OneSegment(grammar, catalogue),
            Collected::Last(rules, trunk) => {
                self.volume.add_segment(rules, catalogue, &mut self.columns.out)?;
                TreeOutline::Segments(trunk)
            }
        };
        let indents = self.has_values().then_some(&self.indents);
        self.volume.write_record(&self.interner.labels, outline, indents, record);
        Ok((self.members, self.columns.out))
    }

    /// Adds a node to the tree, in a new segment if one is due.
    fn open_node(&mut self, label: LabelId) -> Result<()> {
        if self.cuts.is_due(self.weight(), self.tree.depth()) && self.tree.may_cut() {
            self.cut()?;
        }
        self.tree.open(label);
        Ok(())
    }

    fn add_leaf(&mut self, label: LabelId, value: &str) -> Result<()> {
        self.open_node(label)?;
        self.tree.close();
        self.opened = None;
        self.columns.node(&self.interner.labels, label, std::iter::once(value.as_bytes()))
    }

    fn nameless(&mut self, role: Role) -> Result<LabelId> {
        if let Some(&(_, label)) = self.nameless.iter().find(|(known, _)| *known == role) {
            return Ok(label);
        }
        let label = self.interner.label(Label { role, ..Label::default() }, &[])?;
        self.nameless.push((role, label));
        Ok(label)
    }

    #[cold]
    fn first_text(&mut self, element: LabelId) -> Result<LabelId> {
        let owner = self.interner.labels.get(element).name.written;
        let label = match self.owners.get(&owner) {
            Some(&label) => label,
            None if self.owners.len() == TEXT_OWNERS => self.nameless(Role::Text)?,
            None => {
                let label = Label { role: Role::Text, owner, ..Label::default() };
                let label = self.interner.label(label, &[])?;
                *self.owners.entry(owner).or_insert(label)
            }
        };
        self.first_texts.resize(self.interner.labels.len(), None);
        Ok(*self.first_texts[element.index()].insert(label))
    }

    /// Adds the indentation that waits, if any.
    fn settle(&mut self, has_next: bool) -> Result<()> {
        if self.indent.is_empty() {
            return Ok(());
        }
        let mut indent = std::mem::take(&mut self.indent);
        let role = self.indents.learn(&indent, self.depth + 1, has_next);
        let label = self.nameless(role)?;
        self.add_leaf(label, &indent)?;
        indent.clear();
        self.indent = indent;
        Ok(())
    }
}

impl Sink for Packer<'_> {
    fn interner(&mut self) -> &mut Interner {
        &mut self.interner
    }

    fn open(&mut self, label: LabelId, values: &str) -> Result<()> {
        self.settle(true)?;
        self.open_node(label)?;
        self.opened = Some(label);
        self.depth += 1;
        self.columns.node(&self.interner.labels, label, encoding::split(values.as_bytes()))
    }

    fn close(&mut self) -> Result<()> {
        self.settle(false)?;
        self.tree.close();
        self.opened = None;
        self.depth -= 1;
        Ok(())
    }

    fn leaf(&mut self, role: Role, target: &str, value: &str) -> Result<()> {
        self.settle(true)?;
        let label = match (role, self.opened) {
            (Role::Text | Role::Indent, _) if self.depth > 0 && is_indent(value) => {
                self.indent.push_str(value);
                return Ok(());
            }
            (Role::Text, Some(element)) => match self.first_texts.get(element.index()) {
                Some(&Some(label)) => label,
                _ => self.first_text(element)?,
            },
            (Role::Pi, _) => {
                let name = self.interner.plain_name(target)?;
                self.interner.label(Label { role, name, ..Label::default() }, &[])?
            }
            _ => self.nameless(role)?,
        };
        self.add_leaf(label, value)
    }

    fn note(&mut self, kind: Note, text: &str) {
        if self.has_values() {
            self.columns.note(kind, text);
        }
    }
}
