//! The first pass, which finds the shape and the types. It reads a path's values only as long as they
//! could still have a type, so a column of strings is known by its first chunk.

use super::TableOptions;
use super::nodes::{Content, Nodes};
use super::shape::{Key, Kind, MOST_RIVALS, PathId, Place, Shape};
use super::types::{Evidence, trimmed};
use super::walk::{Element, Pass, Walker};
use crate::Result;
use crate::xpath::{RowGroup, RowGroups};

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
    pub matched_pivots: Vec<bool>,
    /// By path.
    marks: Vec<Marks<'o>>,
    namesakes: Vec<Namesakes>,
    pub document: u64,
    /// Numbers the elements, from 1.
    serial: u64,
    row: u64,
    /// The index of the last row's node.
    pub row_index: u64,
}

impl<'o> Survey<'o> {
    pub fn new(options: &'o TableOptions) -> Self {
        let fields = vec![FieldSeen::default(); options.fields.len()];
        let mut survey = Self {
            options,
            shape: Shape::default(),
            fields,
            matched_pivots: vec![false; options.pivots.len()],
            marks: Vec::new(),
            namesakes: Vec::new(),
            document: 0,
            serial: 0,
            row: 0,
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
        let marks = Marks { asked, is_cut, wants_text, namesakes, last_row: 0, last_parent: 0 };
        self.marks.push(marks);
    }

    /// The other survey has numbered its documents from 0, and so many come before them.
    pub fn merge(&mut self, mut other: Survey, documents_before: usize) -> Result<()> {
        for path in &mut other.shape.0 {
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

    pub fn add_rows(&mut self, walker: &mut Walker<u64>, groups: &mut RowGroups) -> Result<()> {
        while let Some(group) = groups.next(|_| true)? {
            self.add_fields(groups, &group)?;
            let (batch, rows) = groups.batch_and_rows();
            let mut nodes = Nodes::new(batch, None)?;
            for &row in &rows[group.places] {
                self.serial += 1;
                self.row = self.serial;
                self.row_index = row.node.index;
                walker.row(self, &mut nodes, row, self.row)?;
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

    #[inline(always)]
    fn count(&mut self, path: PathId, parent: u64) {
        let marks = &mut self.marks[path.index()];
        let seen = &mut self.shape[path].seen;
        seen.rows += u64::from(marks.last_row != self.row);
        let repeats = marks.last_parent == parent;
        seen.repeats |= repeats;
        marks.last_row = self.row;
        marks.last_parent = parent;
        if !repeats && let Some(place) = marks.namesakes {
            self.meet_namesakes(place, path, parent);
        }
    }

    #[inline(never)]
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

    fn place(&self, index: u64, slot: u32) -> Place {
        Place { document: self.document, index, slot, row: self.row_index }
    }

    fn note_text(&mut self, path: PathId, index: u64) {
        let place = self.place(index, u32::MAX);
        let entry = &mut self.shape[path];
        entry.seen.has_text = true;
        entry.first_text.get_or_insert(place);
    }
}

impl<'o> Pass for Survey<'o> {
    type Instance = u64;

    fn path(&mut self, parent: PathId, key: Key, item: (u64, u32)) -> Result<Option<PathId>> {
        if let Some(known) = self.shape.find(parent, key) {
            return Ok(Some(known));
        }
        let Marks { asked, is_cut, .. } = &self.marks[parent.index()];
        let rest = |name: &&'o str| rest_after(name, key);
        let rests: Asked = asked.as_ref().map(|names| names.iter().filter_map(rest).collect());
        if *is_cut || rests.as_ref().is_some_and(Vec::is_empty) {
            return Ok(None);
        }
        let (index, slot) = item;
        let path = self.shape.add(parent, key, self.place(index, slot))?;
        self.mark(path, rests.filter(|rests| !rests.contains(&"")));
        Ok(Some(path))
    }

    fn is_within(&self, path: PathId, key: Key) -> bool {
        self.shape.is_within(path, key)
    }

    fn pivot_matches(&mut self, pivot: usize) {
        self.matched_pivots[pivot] = true;
    }

    #[inline(always)]
    fn element(
        &mut self,
        element: &Element,
        parent: u64,
        nodes: &mut Nodes,
    ) -> Result<Option<u64>> {
        self.count(element.path, parent);
        self.serial += 1;
        for &(slot, path) in element.attributes {
            self.count(path, self.serial);
            let evidence = &mut self.shape[path].seen.evidence;
            if !evidence.is_settled() {
                evidence.add(&nodes.attribute(slot)?);
            }
        }
        let marks = &self.marks[element.path.index()];
        let seen = &mut self.shape[element.path].seen;
        seen.has_attributes |= element.has_attributes;
        seen.has_elements |= element.content == Content::Elements;
        let is_cut = marks.is_cut;
        let is_known = seen.has_text && seen.evidence.is_settled();
        if element.content == Content::Text && marks.wants_text && !is_known {
            let index = nodes.raw().index;
            let text = nodes.text()?;
            seen.evidence.add(&text);
            if !text.is_empty() && !element.is_nil {
                self.note_text(element.path, index);
            }
        }
        Ok((!is_cut).then_some(self.serial))
    }

    fn loose_text(&mut self, parent: PathId, nodes: &mut Nodes) -> Result<()> {
        let is_open = !self.shape[parent].seen.is_mixed && self.marks[parent.index()].wants_text;
        if is_open && !trimmed(&nodes.string_value()?).is_empty() {
            let seen = &mut self.shape[parent].seen;
            seen.is_mixed = true;
            seen.evidence = Evidence::STRING;
            self.note_text(parent, nodes.raw().index);
        }
        Ok(())
    }

    fn bare_row(&mut self, row: u64, value: &str) -> Result<()> {
        self.count(PathId::default(), row);
        self.shape[PathId::default()].seen.evidence.add(value);
        self.note_text(PathId::default(), 0);
        Ok(())
    }
}
