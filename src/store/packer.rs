//! From pieces of a document to a [`Store`] or a volume of a file.
//!
//! This thread only joins the pieces and cuts the segments. Other threads compress the blocks and find the rules.

use super::catalogue::Catalogue;
use super::cuts::{Cuts, VALUE_BYTES_A_NODE};
use super::intake::Intake;
use super::members::Spelling;
use super::output::Output;
use super::section::Effort;
use super::volume::TreeOutline;
use super::writer::ColumnWriter;
use super::{Member, Store, Values, file};
use crate::support::wire::Lists;
use crate::tree::{Collected, Collector, Event, Grammar, Order, PAGE_NODES, RawNode, Trunk};
use crate::xml::{
    self, END_OF_VALUE, FieldSource, Interner, Note, Parsed, Piece, PieceBuilder, PieceNode, Role,
    TakePiece, Translator,
};
use crate::{Error, Options, Result};
use std::io::{Read, Write};
use std::sync::Arc;

/// A tree that is copied goes in pieces of about so many bytes, with one for each node.
const COPIED_BYTES: usize = 1 << 18;

pub(crate) struct Packer<'a> {
    options: Options,
    intake: Intake,
    tree: Collector,
    columns: ColumnWriter<'a>,
    members: Vec<Member>,
    cuts: Cuts,
}

/// A tree all of whose blocks and segments have been written.
enum Ended {
    OneSegment(Grammar, Catalogue),
    Segments(Trunk),
}

impl<'a> Packer<'a> {
    pub(super) fn new(out: Output<'a>, options: &Options) -> Self {
        let effort = Effort::of(options);
        let intake = Intake::new(effort != Effort::None);
        let mut columns =
            ColumnWriter::new(&intake.interner.labels, out, effort, options.thread_count());
        columns.has_values = !options.elements_only;
        Self {
            options: options.clone(),
            intake,
            tree: Collector::new(options.rank_bound(), effort == Effort::None),
            columns,
            members: Vec::new(),
            cuts: Cuts::new(options.first_segment_size()),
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
        self.columns.first_node + self.columns.nodes
    }

    /// Adds a document whose pieces `read` gives. After an error the packer is of no use.
    pub fn add(&mut self, read: impl FnOnce(TakePiece) -> Result<Parsed>) -> Result<&mut Member> {
        let first_node = self.node_count();
        let first_notes = self.columns.note_counts;
        let Parsed { original, warnings } = read(&mut |piece| self.add_piece(piece))?;
        let note_ends = self.columns.note_counts;
        let notes = std::array::from_fn(|kind| first_notes[kind]..note_ends[kind]);
        let nodes = first_node..self.node_count();
        let spelling = Spelling { original, notes };
        self.members.push(Member { nodes, spelling, warnings, ..Member::default() });
        Ok(self.last_member())
    }

    fn add_piece(&mut self, piece: Piece) -> Result<()> {
        let mut open = self.intake.open(piece, self.columns.has_values);
        let nodes = std::mem::take(&mut open.piece.nodes);
        let mut rest = &nodes[..];
        while !rest.is_empty() {
            let left_in_page = PAGE_NODES - self.columns.nodes % PAGE_NODES;
            let page = &rest[..rest.len().min(left_in_page.min(self.cuts.stride()) as usize)];
            let cut = self.find_cut(page);
            let (stretch, later) = rest.split_at(cut.unwrap_or(page.len()));
            self.intake.add(&mut open, stretch, &mut self.tree, &mut self.columns)?;
            if cut.is_some() {
                self.columns.end_segment(self.tree.cut(later[0].depth as usize))?;
                self.cuts = Cuts::new(self.options.segment_size());
            }
            rest = later;
        }
        open.piece.notes.iter().try_for_each(|(kind, note)| self.columns.note(*kind, note))?;
        self.intake.close(open);
        Ok(())
    }

    /// The first of these nodes that should begin a segment. The weight of their own values is not known yet.
    fn find_cut(&mut self, nodes: &[PieceNode]) -> Option<usize> {
        let weight = self.weight();
        let unwatched = self.cuts.unwatched(weight).min(nodes.len() as u64) as usize;
        (unwatched..nodes.len()).find(|&place| {
            let depth = nodes[place].depth as usize;
            self.cuts.is_due(weight + place as u64, depth) && self.tree.may_cut(place, depth)
        })
    }

    pub fn last_member(&mut self) -> &mut Member {
        self.members.last_mut().expect("one has been added")
    }

    pub fn add_xml(&mut self, input: &mut dyn Read) -> Result<&mut Member> {
        let options = self.options.clone();
        self.add(|take| xml::read(input, &options, take))
    }

    /// Adds a document from another store. Without values, only its elements are added.
    pub fn add_tree(&mut self, store: &Store) -> Result<&mut Member> {
        let values = store.values()?;
        self.columns.has_values &= values.is_some();
        self.add(|take| {
            let mut builder = copy_nodes(store, values, take)?;
            for (kind, values) in Note::ALL.into_iter().filter_map(|kind| Some(kind).zip(values)) {
                let mut notes = values.notes(kind).map(|note| Ok((kind, note?))).peekable();
                while notes.peek().is_some() {
                    let notes = notes.by_ref().take(PAGE_NODES as usize).collect::<Result<_>>()?;
                    take(Piece { notes, ..builder.take()? })?;
                }
            }
            let spelling = values.map_or(&store.member.spelling, |values| &values.spelling);
            Ok(Parsed { original: spelling.original, warnings: store.member.warnings.clone() })
        })
    }

    /// Ends the last segment, and waits for all.
    fn end(&mut self) -> Result<Ended> {
        if self.node_count() == 1 {
            return Err(Error::usage("there is no document to store"));
        }
        self.columns.end_values()?;
        let labels = std::mem::take(&mut self.intake.interner.labels);
        // The interner's hash tables are freed first, to make room for those that find the grammar.
        self.intake.interner = Interner::default();
        self.intake.interner.labels = labels;
        match std::mem::replace(&mut self.tree, Collector::new(0, true)).finish()? {
            Collected::Whole(grammar) => Ok(Ended::OneSegment(grammar, self.columns.wait()?)),
            Collected::Last(last, trunk) => {
                self.columns.end_segment(last)?;
                self.columns.wait()?;
                trunk
                    .finish(std::mem::take(&mut self.columns.written.outlines))
                    .map(Ended::Segments)
            }
        }
    }

    pub fn finish_in_memory(mut self) -> Result<Store> {
        let order = match self.end()? {
            Ended::OneSegment(grammar, catalogue) => {
                self.columns.written.held_catalogues.push((0, catalogue));
                Order::of_grammar(grammar)
            }
            Ended::Segments(trunk) => {
                Order::in_memory(std::mem::take(&mut self.columns.written.held_rules), trunk)?
            }
        };
        let mut labels = self.intake.interner.labels;
        labels.shrink_to_fit();
        let mut store = Store::new(Arc::new(labels), order, self.members.swap_remove(0));
        store.effort = Effort::of(&self.options);
        if self.columns.has_values {
            let spelling = store.member.spelling.clone();
            store.values = self
                .columns
                .into_values(self.intake.indents, spelling, self.options.cache_bytes)
                .into();
            store.owns_blocks = true;
        }
        Ok(store)
    }

    /// Writes a file of just this tree, and gives its length. Without values its grammar stays.
    pub fn finish_with(mut self, store: &Store) -> Result<u64> {
        if !store.has_values() {
            return file::copy(store, self.columns.written.out);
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
        let ended = self.end()?;
        let ColumnWriter { written, has_values, .. } = self.columns;
        let outline = match &ended {
            Ended::OneSegment(grammar, catalogue) => {
                TreeOutline::OneSegment(grammar, has_values.then_some(catalogue))
            }
            Ended::Segments(trunk) => TreeOutline::Segments(trunk),
        };
        let indents = has_values.then_some(&self.intake.indents);
        written.volume.write_record(&self.intake.interner.labels, outline, indents, record);
        Ok((self.members, written.out))
    }
}

/// Gives the nodes of a store as pieces, and then the builder that has made them.
fn copy_nodes(store: &Store, values: Option<&Values>, take: TakePiece) -> Result<PieceBuilder> {
    let labels = &*store.labels;
    let mut builder = PieceBuilder::new();
    let mut bytes = 0;
    let mut spelled = String::new();
    let mut translator = Translator::new(labels);
    let mut reader = values.map(|values| (values, values.in_order()));
    store.order.for_each_event(1..store.order.len(), |event| {
        let (RawNode { index, terminal: node }, depth) = match event {
            Event::Enter(raw, depth) => (raw, depth + 1),
            Event::Leave(node) if labels.is_parent(node.label()) => return builder.close(),
            Event::Leave(_) => return Ok(()),
        };
        if bytes >= COPIED_BYTES {
            take(builder.take()?)?;
            bytes = 0;
        }
        let label = node.label();
        spelled.clear();
        if let Some((values, reader)) = &mut reader {
            let mut columns = values.layout.columns(label).iter();
            // The builder takes a key as it takes any value, and the volume chooses its keys anew.
            let mut sources = labels.fields(label).map(|field| field.source);
            loop {
                match (sources.next(), columns.as_slice()) {
                    (Some(FieldSource::Key(key)), _) => spelled.push_str(labels.string(key)),
                    (_, [column, ..]) => {
                        spelled.push_str(reader.next(*column, index)?);
                        columns.next();
                    }
                    (_, []) => break,
                }
                spelled.push(END_OF_VALUE.into());
            }
        }
        bytes += 1 + spelled.len();
        match (labels.get(label).role, values) {
            (Role::Document | Role::Element, _) => {
                let label = translator.element(label, values.is_some(), &mut builder.interner)?;
                builder.open(label, &spelled)
            }
            (_, None) => Ok(()),
            (Role::UsualIndent(variant), Some(values)) => {
                builder.leaf(Role::Text, "", &values.indents().get(variant, node, depth)?.spelled)
            }
            (role, _) => {
                builder.leaf(role, labels.name(label).unwrap_or(""), &spelled[..spelled.len() - 1])
            }
        }
    })?;
    take(builder.take()?).map(|()| builder)
}
