//! A *volume* is one tree with its values: a document, or some members of an archive.
//!
//! Its *body* is its segments in a row, each with its blocks, its rules and its catalogue. Its *record*
//! has the labels and the trunk, and says where those are. A volume of one segment has only blocks in its
//! body, and its rules and its catalogue in its record.

use super::backing::Backing;
use super::catalogue::{Catalogue, Catalogues, Filed, Structure, Totals};
use super::columns::Columns;
use super::indents::Indents;
use super::output::Output;
use super::read_ahead::ReadAhead;
use super::section::{Effort, Placed, Section};
use super::{Member, Store, Values};
use crate::support::wire::{Bytes, Lists, put_len, put_number};
use crate::tree::{Alphabet, Form, Grammar, Order, SegmentId, SegmentReader, Trunk};
use crate::xml::Layout;
use crate::xml::{Labels, NameRule};
use crate::{Error, Options, Result};
use std::ops::Range;
use std::sync::Arc;

/// What a record has of its tree.
pub(super) enum TreeOutline<'a> {
    OneSegment(&'a Grammar, Option<&'a Catalogue>),
    Segments(&'a Trunk),
}

pub(super) struct VolumeWriter {
    effort: Effort,
    start: u64,
    segment_start: u64,
    /// Where the parts of each segment are.
    entries: Vec<u8>,
    /// How many labels the segments so far need.
    labels: usize,
    head: Option<Placed>,
}

impl VolumeWriter {
    /// Begins a volume whose first block is the next thing that `out` gets.
    pub fn new(out: &Output, effort: Effort) -> Self {
        let start = out.len();
        Self { effort, start, segment_start: start, entries: Vec::new(), labels: 1, head: None }
    }

    /// Ends one of several segments, whose blocks `out` has had.
    pub fn add_segment(
        &mut self,
        rules: &Grammar,
        catalogue: Option<&Catalogue>,
        out: &mut Output,
    ) -> Result<()> {
        put_number(&mut self.entries, out.len() - self.segment_start);

        let first_new = self.labels;
        self.labels = rules.labels().map(|label| label.index() + 1).fold(first_new, usize::max);
        let mut lists = Lists::default();
        put_len(&mut lists.bytes, self.labels);
        put_len(&mut lists.bytes, first_new);
        let alphabet = Alphabet { labels: self.labels, first_new, has_start: false };
        rules.write(alphabet, &mut lists.bytes);
        out.add_structure(lists, self.effort)?.write(&mut self.entries);

        if let Some(catalogue) = catalogue {
            let mut lists = Lists::default();
            catalogue.write(&mut lists);
            out.add_structure(lists, self.effort)?.write(&mut self.entries);
            catalogue.totals().write(&mut self.entries);
            let directory = &catalogue.directory;
            self.head = self.head.or(directory.head().map(|head| {
                let offset = head.offset - directory.start + self.segment_start - self.start;
                Placed { offset, ..head }
            }));
        }
        self.segment_start = out.len();
        Ok(())
    }

    /// Appends the record. Only a tree with values has `indents`.
    pub fn write_record(
        self,
        labels: &Labels,
        outline: TreeOutline,
        indents: Option<&Indents>,
        out: &mut Lists,
    ) {
        let is_ranked = matches!(outline, TreeOutline::OneSegment(grammar, _) if matches!(grammar.form(), Form::Ranked(_)));
        let is_segmented = matches!(outline, TreeOutline::Segments(_));
        out.add([[is_ranked, indents.is_some(), is_segmented].map(u8::from).to_vec()]);
        labels.write(out);
        match outline {
            TreeOutline::OneSegment(grammar, catalogue) => {
                let mut rules = Vec::new();
                grammar.write(Alphabet::of_whole(labels.stored_len()), &mut rules);
                out.add([rules]);
                catalogue.into_iter().for_each(|catalogue| catalogue.write(out));
            }
            TreeOutline::Segments(trunk) => {
                let mut head = Vec::new();
                if let Some(Placed { section, offset }) = self.head {
                    put_number(&mut head, offset);
                    section.write(&mut head);
                }
                trunk.write(out);
                out.add([self.entries, head]);
            }
        }
        indents.into_iter().for_each(|indents| indents.write(out));
    }
}

/// Reads the volumes of one file.
pub(super) struct VolumeReader<'a> {
    pub backing: &'a Arc<Backing>,
    pub options: &'a Options,
    /// Where the volume's body is.
    pub body: Range<u64>,
    /// Whether it holds several documents.
    pub is_shared: bool,
}

pub(super) fn read_labels(bytes: &mut Bytes, is_ranked: bool) -> Result<Labels> {
    Labels::read(bytes, if is_ranked { NameRule::Terminal } else { NameRule::Xml })
}

/// The rules of a tree of one segment.
pub(super) fn read_grammar(bytes: &mut Bytes, labels: &Labels, is_ranked: bool) -> Result<Grammar> {
    let [mut rules] = bytes.lists()?;
    let alphabet = Alphabet::of_whole(labels.len());
    let grammar = Grammar::read(&mut rules, alphabet, is_ranked, |label| labels.is_parent(label))?;
    rules.finish().map(|()| grammar)
}

/// The rules of one of several segments.
fn read_rules(bytes: &mut Bytes, labels: &Labels) -> Result<Grammar> {
    let used = bytes.below(labels.stored_len() + 1, "a count of labels")?;
    let first_new = bytes.below(used + 1, "a label")?;
    let alphabet = Alphabet { labels: used, first_new, has_start: false };
    Grammar::read(bytes, alphabet, false, |label| labels.is_parent(label))
}

impl VolumeReader<'_> {
    /// Reads a record. Of the body it only compares the structure's checksums, and with [`Options::lazy`] not even those.
    pub fn read(&self, bytes: &mut Bytes, member: Member) -> Result<Store> {
        let [mut flags] = bytes.lists()?;
        let is_ranked = flags.flag()?;
        let has_values = flags.flag()?;
        let is_segmented = flags.flag()?;
        if is_segmented && (is_ranked || self.is_shared) {
            return Err(Error::damaged("a tree has segments that cannot have any"));
        }
        let labels = read_labels(bytes, is_ranked)?;
        let store = if is_segmented {
            self.read_segments(bytes, labels, has_values, member)?
        } else {
            let grammar = read_grammar(bytes, &labels, is_ranked)?;
            self.read_one_segment(bytes, labels, grammar, has_values, member)?
        };
        Ok(Store { owns_blocks: true, ..store })
    }

    /// Reads what follows the rules of a tree of one segment.
    pub fn read_one_segment(
        &self,
        bytes: &mut Bytes,
        labels: Labels,
        grammar: Grammar,
        has_values: bool,
        member: Member,
    ) -> Result<Store> {
        let mut store = Store::new(Arc::new(labels), Order::of_grammar(grammar), member);
        if has_values && !store.order.is_ranked() {
            let layout = Layout::new(&store.labels);
            let catalogue =
                Catalogue::read(bytes, self.body.clone(), store.order.len(), 0, layout.len())?;
            let head = catalogue.directory.head();
            let catalogues = Catalogues::of_one_segment(catalogue);
            self.add_values(&mut store, bytes, layout, catalogues, head)?;
        } else if has_values || !self.body.is_empty() {
            return Err(Error::damaged("the file has values that nothing accounts for"));
        }
        Ok(store)
    }

    fn read_segments(
        &self,
        bytes: &mut Bytes,
        mut labels: Labels,
        has_values: bool,
        member: Member,
    ) -> Result<Store> {
        let trunk = Trunk::read(bytes, labels.len(), |label| labels.is_parent(label))?;
        let [entries, head] = bytes.lists()?;
        let (rules, filed) = self.read_entries(entries, &trunk, has_values)?;
        let head = self.read_head(head)?;

        let placeholder = labels.add_placeholder()?;
        let labels = Arc::new(labels);
        let extent = |(segment, rules): (usize, &Placed)| {
            rules.offset..filed.get(segment).map_or(rules, |filed| &filed.section).range().end
        };
        let structure = Arc::new(Structure {
            extents: rules.iter().enumerate().map(extent).collect(),
            ahead: ReadAhead::new(self.backing, 1),
        });
        let backing = self.backing.clone();
        let shared = labels.clone();
        let of_rules = structure.clone();
        let read = move |id: SegmentId| {
            of_rules.fetch(id.index(), &backing)?;
            rules[id.index()].parse(&backing, |bytes| read_rules(bytes, &shared))
        };
        let reader = SegmentReader { read: Box::new(read), placeholder };
        let room = self.options.segment_rooms();
        let mut store = Store::new(labels, Order::of_reader(trunk, reader, room.order), member);
        if has_values {
            let layout = Layout::new(&store.labels);
            let catalogues = Catalogues::in_file(filed, structure, room.catalogues)?;
            self.add_values(&mut store, bytes, layout, catalogues, head)?;
        }
        Ok(store)
    }

    /// Where the rules of each segment are, and its values if it has any.
    fn read_entries(
        &self,
        mut entries: Bytes,
        trunk: &Trunk,
        has_values: bool,
    ) -> Result<(Vec<Placed>, Vec<Filed>)> {
        let mut rules = Vec::new();
        let mut filed = Vec::new();
        let mut offset = self.body.start;
        for id in trunk.ids() {
            let blocks = offset..offset.saturating_add(entries.number()?);
            offset = if has_values { blocks.end } else { blocks.start };
            rules.push(Placed::read_next(&mut entries, &mut offset)?);
            if has_values {
                let section = Placed::read_next(&mut entries, &mut offset)?;
                let nodes = trunk.segment(id).nodes.clone();
                filed.push(Filed { nodes, blocks, section, totals: Totals::read(&mut entries)? });
            }
        }
        entries.finish()?;
        if offset != self.body.end {
            return Err(Error::damaged("the segments do not match the file"));
        }
        for id in trunk.ids().filter(|_| !self.options.lazy) {
            let catalogue = filed.get(id.index()).map(|filed| &filed.section);
            let mut sections = [&rules[id.index()]].into_iter().chain(catalogue);
            let checked = sections.try_for_each(|section| section.check(self.backing));
            checked.map_err(|error| error.with_context(&format!("in segment {}", id.0)))?;
        }
        Ok((rules, filed))
    }

    fn read_head(&self, mut listed: Bytes) -> Result<Option<Placed>> {
        if listed.is_empty() {
            return Ok(None);
        }
        let offset = self.body.start.saturating_add(listed.number()?);
        let section = Section::read(&mut listed)?;
        if offset.saturating_add(section.packed_len) > self.body.end {
            return Err(Error::damaged("the head lies outside its volume"));
        }
        listed.finish().map(|()| Some(Placed { section, offset }))
    }

    fn add_values(
        &self,
        store: &mut Store,
        bytes: &mut Bytes,
        layout: Layout,
        catalogues: Catalogues,
        head: Option<Placed>,
    ) -> Result<()> {
        let indents = Indents::read(bytes)?;
        let backing = self.backing.clone();
        let columns =
            Columns::new(layout.len(), indents, backing, self.body.start, self.options.cache_bytes);
        let columns = Arc::new(columns.with_head(head).of_archive(self.is_shared));
        store.values =
            Values::new(columns, layout, catalogues, store.member.spelling.clone()).into();
        Ok(())
    }
}
