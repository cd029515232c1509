//! The first pass, which finds the shape and the types. It reads a path's values only as long as they
//! could still have a type, and only where the facts of their chunks leave open whether they change it.

use super::nodes::{Content, Nodes};
use super::shape::{Key, Kind, MOST_RIVALS, PathId, Place, Shape};
use super::tags::{Attribute, Tag, Tags};
use super::trails::{Hit, Route, Trail};
use super::types::{Evidence, trimmed};
use super::walk::{Meeting, Pass, Walker};
use super::{TableNote, TableOptions};
use crate::Result;
use crate::store::ColumnId;
use crate::xpath::{RowGroup, RowGroups};

/// So many rows are walked at a time, which keeps their hits in the processor's cache.
const SLICE_ROWS: usize = 1024;

/// The names that are asked for below a path, or `None` for all.
type Asked<'o> = Option<Vec<&'o str>>;

/// What is left of a name that is asked for, once a path with this key is passed. A name may have
/// the marks that a clash gives it, and those are known only after the survey.
fn rest_after<'o>(asked: &'o str, key: Key) -> Option<&'o str> {
    let is_digit = |c: char| c.is_ascii_digit();
    let mut starts =
        std::iter::once(0).chain(asked.match_indices(['@', '#', ':', '}']).map(|(at, _)| at + 1));
    starts.find_map(|start| {
        let rest = asked[start..].strip_prefix(key.name)?;
        let number = rest.strip_prefix('_').filter(|number| number.starts_with(is_digit));
        let rest = number.map_or(rest, |number| number.trim_start_matches(is_digit));
        if rest.is_empty() { Some(rest) } else { rest.strip_prefix('.') }
    })
}

/// What the survey keeps of a path while it passes.
struct Marks<'o> {
    asked: Asked<'o>,
    /// Its attributes and children are not looked at.
    is_cut: bool,
    wants_text: bool,
    /// Its place among the survey's `namesakes`. Most paths have none.
    namesakes: Option<usize>,
    /// How many elements have had it. The number may wrap, since it only tells those of one slice apart.
    places: u32,
    /// Each is the number of a slice, above that of a row or a place.
    last_row: u64,
    last_parent: u64,
}

/// Of the paths below one path that have one local name, those that the last parent had.
struct Namesakes {
    parent: u64,
    present: Vec<PathId>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct FieldSeen {
    pub rows: u64,
    pub repeats: bool,
    pub evidence: Evidence,
}

pub(super) struct Survey<'o> {
    options: &'o TableOptions,
    pub shape: Shape,
    pub fields: Vec<FieldSeen>,
    /// By pivot, whether it has matched an element.
    matched_pivots: Vec<bool>,
    /// By path.
    marks: Vec<Marks<'o>>,
    namesakes: Vec<Namesakes>,
    pub document: u64,
    /// The number of the slice of rows at hand, from 1, in the upper half.
    slice: u64,
    /// The paths that have namesakes, each with a parent that has had it since they were last compared.
    met_namesakes: Vec<(usize, u64, PathId)>,
    /// The paths that have shown loose text since then.
    newly_mixed: Vec<PathId>,
    /// The indexes of the rows of the slice. Without them, each element counts as a row.
    row_indexes: Vec<u64>,
    /// By the file's column, for which path and evidence its facts were last looked at, and whether they sufficed.
    settled: Vec<(u64, bool)>,
    /// It changes whenever the nodes that are loaded do, or a value narrows some path's types.
    generation: u32,
    /// The index of the last row's node.
    pub row_index: u64,
}

impl<'o> Survey<'o> {
    pub fn new(options: &'o TableOptions) -> Self {
        Self::of_shape(options, Shape::default())
    }

    /// The shape must have no path but the row's.
    pub fn of_shape(options: &'o TableOptions, shape: Shape) -> Self {
        let fields = vec![FieldSeen::default(); options.fields.len()];
        let mut survey = Self {
            options,
            shape,
            fields,
            matched_pivots: vec![false; options.pivots.len()],
            marks: Vec::new(),
            namesakes: Vec::new(),
            document: 0,
            slice: 0,
            met_namesakes: Vec::new(),
            newly_mixed: Vec::new(),
            row_indexes: Vec::new(),
            settled: Vec::new(),
            generation: 1,
            row_index: 0,
        };
        let names = options.columns.as_ref().map(|names| names.iter().map(String::as_str));
        survey.mark(PathId::default(), names.map(Vec::from_iter));
        survey
    }

    fn mark(&mut self, path: PathId, asked: Asked<'o>) {
        let entry = &mut self.shape[path];
        let is_cut = entry.kind == Kind::Nested || Some(entry.level) == self.options.depth;
        let text = Key { kind: Kind::Element, name: "text", space: "", prefix: "" };
        let is_text = |name: &&str| rest_after(name, text).is_some();
        let wants_text = asked.as_ref().is_none_or(|names| names.iter().any(is_text));
        if self.options.strings {
            entry.seen.evidence = Evidence::STRING;
        }
        let namesakes = self.shape.namesake(path).map(|earlier| {
            let Marks { namesakes, last_parent, .. } = &mut self.marks[earlier.index()];
            *namesakes.get_or_insert_with(|| {
                self.namesakes.push(Namesakes { parent: *last_parent, present: vec![earlier] });
                self.namesakes.len() - 1
            })
        });
        let marks =
            Marks { asked, is_cut, wants_text, namesakes, places: 0, last_row: 0, last_parent: 0 };
        self.marks.push(marks);
    }

    /// The other survey has numbered its documents from 0, and so many come before them. It gives the
    /// path here of each of that one's.
    pub fn merge(&mut self, mut other: Survey, documents_before: usize) -> Result<Vec<PathId>> {
        for path in &mut other.shape.paths {
            let places = std::iter::once(&mut path.first).chain(&mut path.first_text);
            places.for_each(|place| place.document += documents_before as u64);
        }
        for (seen, more) in self.fields.iter_mut().zip(&other.fields) {
            seen.rows += more.rows;
            seen.repeats |= more.repeats;
            seen.evidence.merge(more.evidence);
        }
        for (has_matched, more) in self.matched_pivots.iter_mut().zip(&other.matched_pivots) {
            *has_matched |= more;
        }
        self.shape.merge(&other.shape)
    }

    /// The numbers of rows and places begin anew.
    pub fn begin_slice(&mut self) {
        self.slice += 1 << u32::BITS;
    }

    /// A note for each pivot that has matched nothing.
    pub fn idle_pivots(&self) -> Vec<TableNote> {
        let idle = self
            .options
            .pivots
            .iter()
            .zip(&self.matched_pivots)
            .filter(|(_, has_matched)| !**has_matched);
        idle.map(|(pivot, _)| TableNote::idle_pivot(pivot, self.options.columns.is_some()))
            .collect()
    }

    pub fn add_rows(&mut self, walker: &mut Walker, groups: &mut RowGroups) -> Result<()> {
        while let Some(group) = groups.next(|_| true)? {
            self.add_fields(groups, &group)?;
            let (batch, rows) = groups.batch_and_rows();
            let mut nodes = Nodes::new(batch)?;
            for slice in rows[group.places].chunks(SLICE_ROWS) {
                self.begin_slice();
                self.row_indexes.clear();
                self.row_indexes.extend(slice.iter().map(|row| row.node.index));
                self.row_index = slice[slice.len() - 1].node.index;
                walker.rows(self, &mut nodes, slice, 0)?;
            }
        }
        Ok(())
    }

    fn add_fields(&mut self, groups: &RowGroups, group: &RowGroup) -> Result<()> {
        for (field, (seen, cells)) in self.fields.iter_mut().zip(&group.cells).enumerate() {
            seen.repeats |= cells.has_several();
            for (row, place) in group.places.clone().enumerate() {
                let Some(first) = cells.get(row) else { continue };
                seen.rows += 1;
                match (seen.evidence.is_settled(), cells.has_several()) {
                    (true, _) => {}
                    (false, false) => seen.evidence.add(first),
                    (false, true) => groups.for_each_value(field, place, |value| {
                        seen.evidence.add(value);
                        Ok(())
                    })?,
                }
            }
        }
        Ok(())
    }

    /// Counts a path for some elements, each with the number of its row and the place of its parent.
    #[inline(always)]
    fn count(&mut self, path: PathId, all: impl Iterator<Item = (u32, u32)>) {
        let Marks { mut last_row, mut last_parent, namesakes, .. } = self.marks[path.index()];
        let mut rows = 0;
        let mut repeats = false;
        for (row, parent) in all {
            let row = self.slice | u64::from(row);
            let parent = self.slice | u64::from(parent);
            rows += u64::from(std::mem::replace(&mut last_row, row) != row);
            let is_again = std::mem::replace(&mut last_parent, parent) == parent;
            repeats |= is_again;
            if let Some(place) = namesakes.filter(|_| !is_again) {
                self.met_namesakes.push((place, parent, path));
            }
        }
        self.marks[path.index()].last_row = last_row;
        self.marks[path.index()].last_parent = last_parent;
        self.shape[path].seen.rows += rows;
        self.shape[path].seen.repeats |= repeats;
    }

    fn meet_namesakes(&mut self, place: usize, path: PathId, parent: u64) {
        let namesakes = &mut self.namesakes[place];
        if std::mem::replace(&mut namesakes.parent, parent) != parent {
            namesakes.present.clear();
        }
        namesakes.present.iter().for_each(|&sibling| self.shape.meet(path, sibling));
        // A namespace has at most two paths here, so past this all are crowded, and so is any later one.
        if namesakes.present.len() < 2 * (MOST_RIVALS + 1) {
            namesakes.present.push(path);
        }
    }

    fn place(&self, (row, index, slot): Meeting) -> Place {
        Place { document: self.document, index, slot, row }
    }

    /// Loose texts are met while a slice is walked and all others after that, so an earlier one may come later.
    fn meet_text(&mut self, path: PathId, meeting: Meeting) {
        let place = self.place(meeting);
        let first = &mut self.shape[path].first_text;
        *first = first.iter().copied().chain([place]).min_by_key(Place::turn);
    }

    fn meet_first_text(&mut self, path: PathId, hit: Hit, nodes: &Nodes) {
        if !std::mem::replace(&mut self.shape[path].seen.has_text, true) {
            let index = nodes.batch.node_at(hit.offset as usize).index;
            let row = self.row_indexes.get(hit.row as usize).copied().unwrap_or(index);
            self.meet_text(path, (row, index, u32::MAX));
        }
    }

    /// Whether no value that a column has among the loaded nodes can change the path's type.
    #[inline(always)]
    fn is_settled_by(&mut self, path: PathId, column: ColumnId, nodes: &Nodes) -> Result<bool> {
        let stamp = u64::from(self.generation) << u32::BITS | u64::from(path.0);
        match self.settled.get(column.index()) {
            Some(&(known, is_settled)) if known == stamp => Ok(is_settled),
            _ => self.look_at_facts(path, column, nodes, stamp),
        }
    }

    #[cold]
    fn look_at_facts(
        &mut self,
        path: PathId,
        column: ColumnId,
        nodes: &Nodes,
        stamp: u64,
    ) -> Result<bool> {
        let Some(values) = nodes.values else { return Ok(false) };
        let mut ordinals = values.of_pages(nodes.batch.nodes())?.ordinals(column);
        let mut is_settled = true;
        while is_settled && !ordinals.is_empty() {
            let (of_chunk, facts) = values.outline_of_chunk(column, ordinals.start)?;
            is_settled = self.shape[path].seen.evidence.absorb(facts);
            ordinals.start = of_chunk.end;
        }
        self.settled.resize(self.settled.len().max(column.index() + 1), (0, false));
        self.settled[column.index()] = (stamp, is_settled);
        Ok(is_settled)
    }

    fn forget_facts(&mut self) {
        self.generation = self.generation.checked_add(1).unwrap_or_else(|| {
            self.settled.clear();
            1
        });
    }

    fn add_value(&mut self, path: PathId, value: &str) {
        let evidence = &mut self.shape[path].seen.evidence;
        let before = evidence.types();
        evidence.add(value);
        if evidence.types() != before {
            self.forget_facts();
        }
    }

    /// Takes an attribute of a run of elements, whose places begin with this one.
    fn add_attribute(
        &mut self,
        attribute: &Attribute,
        run: &[Hit],
        place: u32,
        nodes: &mut Nodes,
    ) -> Result<()> {
        let &Attribute { path, slot, stored } = attribute;
        self.count(
            path,
            run.iter().zip(0..).map(|(hit, later)| (hit.row, place.wrapping_add(later))),
        );
        for hit in run {
            if self.shape[path].seen.evidence.is_settled()
                || stored
                    .map_or(Ok(false), |(column, _)| self.is_settled_by(path, column, nodes))?
            {
                break;
            }
            self.add_value(path, &nodes.attribute(hit.offset as usize, slot)?);
            if stored.is_none() {
                break;
            }
        }
        Ok(())
    }

    /// Takes what a run of elements hold themselves.
    fn add_contents(&mut self, tag: &Tag, run: &[Hit], nodes: &mut Nodes) -> Result<()> {
        let path = tag.path;
        let wants_text = self.marks[path.index()].wants_text;
        if let Some(word) = tag.word.filter(|_| wants_text && run[0].content == Content::Nothing) {
            self.add_value(path, word);
            self.meet_first_text(path, run[0], nodes);
        }
        for &hit in run {
            let seen = self.shape[path].seen;
            let is_open = wants_text && !(seen.has_text && seen.evidence.is_settled());
            let may_tell = match hit.content {
                Content::Nothing => false,
                Content::Elements => !seen.has_elements,
                Content::Several => !seen.has_elements || is_open,
                Content::Text => is_open,
                Content::Stored(column) => {
                    is_open && !(seen.has_text && self.is_settled_by(path, column, nodes)?)
                }
            };
            if !may_tell {
                break;
            }
            if nodes.content(hit) == Content::Elements {
                self.shape[path].seen.has_elements = true;
            } else if is_open {
                let is_nil = nodes.is_nil(hit, tag.nil_slot)?;
                let text = nodes.text(hit.offset as usize)?;
                self.add_value(path, &text);
                if !text.is_empty() && !is_nil {
                    self.meet_first_text(path, hit, nodes);
                }
            }
        }
        Ok(())
    }
}

impl<'o> Pass for Survey<'o> {
    fn path(&mut self, parent: PathId, key: Key, meeting: Meeting) -> Result<Option<PathId>> {
        if let Some(known) = self.shape.find(parent, key) {
            return Ok(Some(known));
        }
        let Marks { asked, is_cut, .. } = &self.marks[parent.index()];
        let rest = |name: &&'o str| rest_after(name, key);
        let rests: Asked = asked.as_ref().map(|names| names.iter().filter_map(rest).collect());
        if *is_cut || rests.as_ref().is_some_and(Vec::is_empty) {
            return Ok(None);
        }
        let path = self.shape.add(parent, key, self.place(meeting))?;
        // What a pivoted child holds may not be a step of the names that are asked for.
        self.mark(path, rests.filter(|rests| !rests.contains(&"") && key.kind != Kind::Keyed));
        Ok(Some(path))
    }

    fn is_within(&self, path: PathId, key: Key) -> bool {
        self.shape.is_within(path, key)
    }

    fn pivot_matches(&mut self, pivot: usize) {
        self.matched_pivots[pivot] = true;
    }

    fn route(&self, path: PathId) -> Option<Route> {
        let wants_children = !self.marks[path.index()].is_cut;
        Some(Route { trail: path.0, is_numbered: true, wants_children })
    }

    fn next_place(&self, route: Route) -> u32 {
        self.marks[route.trail as usize].places
    }

    fn take(&mut self, trail: &Trail, tags: &Tags, nodes: &mut Nodes) -> Result<()> {
        let path = tags[trail.hits[0].tag].path;
        self.count(path, trail.hits.iter().map(|hit| (hit.row, hit.parent)));
        self.marks[path.index()].places = trail.first_place.wrapping_add(trail.hits.len() as u32);
        for (before, run) in trail.runs() {
            let tag = &tags[run[0].tag];
            self.shape[path].seen.has_attributes |= tag.has_attributes;
            for attribute in tags.attributes(run[0].tag) {
                self.add_attribute(
                    attribute,
                    run,
                    trail.first_place.wrapping_add(before as u32),
                    nodes,
                )?;
            }
            self.add_contents(tag, run, nodes)?;
        }
        Ok(())
    }

    fn catch_up(&mut self) {
        self.forget_facts();
        self.newly_mixed.drain(..).for_each(|path| self.shape[path].seen.has_text = true);
        let mut met = std::mem::take(&mut self.met_namesakes);
        met.sort_by_key(|&(place, parent, _)| (place, parent));
        met.into_iter().for_each(|(place, parent, path)| self.meet_namesakes(place, path, parent));
    }

    fn wants_loose_text(&self, parent: PathId) -> bool {
        !self.shape[parent].seen.is_mixed && self.marks[parent.index()].wants_text
    }

    fn loose_text(&mut self, parent: PathId, value: &str, meeting: Meeting) {
        if !trimmed(value).is_empty() {
            let seen = &mut self.shape[parent].seen;
            seen.is_mixed = true;
            seen.evidence = Evidence::STRING;
            self.meet_text(parent, meeting);
            // It counts as having text only once the earlier texts of the slice have been looked at.
            self.newly_mixed.push(parent);
        }
    }

    fn bare_row(&mut self, row: u32, value: &str) -> Result<()> {
        self.count(PathId::default(), std::iter::once((row, row)));
        self.add_value(PathId::default(), value);
        if !std::mem::replace(&mut self.shape[PathId::default()].seen.has_text, true) {
            self.meet_text(PathId::default(), (self.row_indexes[row as usize], 0, u32::MAX));
        }
        Ok(())
    }
}
