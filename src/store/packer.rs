//! From nodes to a [`Store`] or a file. This thread finds the grammar while others compress blocks.

use super::columns::Columns;
use super::file::{self, HEADER_LEN};
use super::indents::Indents;
use super::members::Spelling;
use super::section::Effort;
use super::writer::{ColumnWriter, Output};
use super::{Backing, Member, Store, Values, encoding};
use crate::support::id::HashMap;
use crate::tree::{Collector, Event, LabelId};
use crate::xml::{
    self, END_OF_VALUE, Interner, Label, Note, Original, Role, Sink, StringId, Translator,
};
use crate::{Error, Options, Result};
use std::io::{Read, Write};
use std::path::PathBuf;
use std::sync::Arc;

/// The text of so many element names gets a column each. That of later ones shares one.
const TEXT_OWNERS: usize = 1024;

#[inline]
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
    /// Makes the file an archive of documents from this folder.
    pub archive: Option<PathBuf>,
    depth: usize,
    /// The element that has just begun.
    opened: Option<LabelId>,
    /// An indentation's level is known only from what follows it, so it waits here.
    indent: String,
    /// By an element's label, that of a text that is its first child.
    first_texts: Vec<Option<LabelId>>,
    owners: HashMap<StringId, LabelId>,
    nameless: Vec<(Role, LabelId)>,
}

impl<'a> Packer<'a> {
    fn new(out: Output<'a>, options: &Options) -> Self {
        let (interner, effort) = (Interner::default(), Effort::of(options));
        let (indents, members, depth, opened, indent, first_texts, owners, nameless) =
            Default::default();
        Self {
            options: options.clone(),
            tree: Collector::new(options.rank_bound(), effort == Effort::None),
            columns: ColumnWriter::new(
                &interner.labels,
                out,
                HEADER_LEN,
                effort,
                options.thread_count(),
            ),
            interner,
            indents,
            members,
            archive: None,
            depth,
            opened,
            indent,
            first_texts,
            owners,
            nameless,
        }
    }

    /// One that ends with [`Packer::finish_in_memory`].
    pub fn in_memory(options: &Options) -> Self {
        Self::new(Output::Memory(file::header()), options)
    }

    /// One that ends with [`Packer::finish_stream`].
    pub fn to_stream(out: impl Write + 'a, options: &Options) -> Self {
        Self::new(Output::Stream { header: file::header(), out: Box::new(out) }, options)
    }

    /// Adds a document whose nodes and notes `fill` gives. After an error the packer is of no use.
    fn add(
        &mut self,
        fill: impl FnOnce(&mut Self) -> Result<(Original, Vec<String>)>,
    ) -> Result<&mut Member> {
        let (first_node, first_notes) = (self.columns.nodes, self.columns.note_counts());
        let (original, warnings) = fill(self)?;
        let note_ends = self.columns.note_counts();
        let notes = std::array::from_fn(|kind| first_notes[kind]..note_ends[kind]);
        let (nodes, spelling) = (first_node..self.columns.nodes, Spelling { original, notes });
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
                values
                    .notes(kind)
                    .try_for_each(|note| note.map(|note| packer.note(kind, &note)))?;
            }
            let spelling = values.map_or(&store.members[0].spelling, |values| &values.spelling);
            Ok((spelling.original, store.members[0].warnings.clone()))
        })
    }

    fn copy_nodes(&mut self, store: &Store, values: Option<&Values>) -> Result<()> {
        let (labels, mut spelled) = (&*store.labels, String::new());
        let (mut translator, mut reader) =
            (Translator::new(labels), values.map(|own| (own, own.in_order())));
        store.order().for_each_event(1..store.grammar.nodes(), |event| {
            let (node, depth) = match event {
                Event::Enter(spot, depth) => (spot.terminal, depth + 1),
                Event::Leave(node) if labels.is_parent(node.label()) => return self.close(),
                Event::Leave(_) => return Ok(()),
            };
            let label = node.label();
            match (labels.get(label).role, &mut reader) {
                (Role::Document | Role::Element, reader) => {
                    spelled.clear();
                    if let Some((values, reader)) = reader {
                        for &column in values.layout.columns(label) {
                            spelled.push_str(reader.next(column)?);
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
                (role, Some((values, reader))) => self.leaf(
                    role,
                    labels.name(label).unwrap_or(""),
                    reader.next(values.layout.columns(label)[0])?,
                ),
            }
        })
    }

    fn finish(mut self) -> Result<(Store, ColumnWriter<'a>, Indents)> {
        if self.columns.nodes == 1 {
            return Err(Error::usage("there is no document to store"));
        }
        self.columns.know(&self.interner.labels);
        self.columns.end();
        let mut labels = std::mem::take(&mut self.interner).labels;
        labels.shrink_to_fit();
        let grammar = self.tree.finish()?;
        self.columns.wait()?;
        let store = Store::new(Arc::new(labels), grammar, self.members);
        Ok((
            Store { archive: self.archive, effort: Effort::of(&self.options), ..store },
            self.columns,
            self.indents,
        ))
    }

    pub fn finish_in_memory(self) -> Result<Store> {
        let (has_values, cache_bytes) = (!self.options.elements_only, self.options.cache_bytes);
        let (mut store, columns, indents) = self.finish()?;
        if has_values {
            let spelling = store.members[0].spelling.clone();
            store.values = columns.into_values(indents, spelling, cache_bytes).into();
            store.owns_blocks = true;
        }
        Ok(store)
    }

    /// Writes a file of just this tree, and gives its length. Without values its grammar stays.
    pub fn finish_with(mut self, store: &Store) -> Result<u64> {
        if !store.has_values() {
            let out = self.columns.out.writer()?;
            return file::write_end(store, None, out)
                .and_then(|len| Ok(out.flush().map(|()| len)?));
        }
        self.add_tree(store)?;
        self.finish_stream()
    }

    /// Gives the file's length.
    pub fn finish_stream(self) -> Result<u64> {
        let has_values = !self.options.elements_only;
        let (store, ColumnWriter { directory, checkpoints, mut out, .. }, indents) =
            self.finish()?;
        let tables = has_values.then_some((&directory, &checkpoints, &indents));
        let len = file::write_end(&store, tables, out.writer()?)?;
        out.writer()?.flush()?;
        Ok(len)
    }

    #[inline]
    fn add_leaf(&mut self, label: LabelId, value: &str) -> Result<()> {
        self.tree.open(label)?;
        self.tree.close();
        self.opened = None;
        self.columns.node(&self.interner.labels, label, std::iter::once(value.as_bytes()))
    }

    #[inline]
    fn nameless(&mut self, role: Role) -> Result<LabelId> {
        if let Some(&(_, label)) = self.nameless.iter().find(|(own, _)| *own == role) {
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
                let label = self
                    .interner
                    .label(Label { role: Role::Text, owner, ..Label::default() }, &[])?;
                *self.owners.entry(owner).or_insert(label)
            }
        };
        self.first_texts.resize(self.interner.labels.len(), None);
        Ok(*self.first_texts[element.index()].insert(label))
    }

    /// Adds the indentation that waits, if any.
    #[inline]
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

impl ColumnWriter<'_> {
    /// The values of a writer that wrote to memory.
    pub(super) fn into_values(
        self,
        indents: Indents,
        spelling: Spelling,
        cache_bytes: Option<usize>,
    ) -> Values {
        let Output::Memory(mut bytes) = self.out else { unreachable!("it was made for memory") };
        bytes.shrink_to_fit();
        let columns = Columns::new(
            self.layout.len(),
            indents,
            self.directory,
            Backing::Bytes(bytes),
            cache_bytes,
        );
        Values::new(Arc::new(columns), self.layout, self.checkpoints, spelling)
    }
}

impl Sink for Packer<'_> {
    #[inline]
    fn interner(&mut self) -> &mut Interner {
        &mut self.interner
    }

    #[inline]
    fn open(&mut self, label: LabelId, values: &str) -> Result<()> {
        self.settle(true)?;
        self.tree.open(label)?;
        (self.opened, self.depth) = (Some(label), self.depth + 1);
        self.columns.node(&self.interner.labels, label, encoding::split(values.as_bytes()))
    }

    #[inline]
    fn close(&mut self) -> Result<()> {
        self.settle(false)?;
        self.tree.close();
        (self.opened, self.depth) = (None, self.depth - 1);
        Ok(())
    }

    #[inline]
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
        if !self.options.elements_only {
            self.columns.note(kind, text);
        }
    }
}
