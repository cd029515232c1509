//! What leads from the nodes of a segment to their values.
//!
//! In a file each segment counts its values from 0. In memory its ordinals begin past those of all earlier
//! segments, so that a column and an ordinal name one value of the whole document.

use super::backing::Backing;
use super::checkpoints::Checkpoints;
use super::directory::Directory;
use super::read_ahead::ReadAhead;
use super::section::Placed;
use crate::support::cache::{Shelf, Shelved};
use crate::support::wire::{Bytes, Lists, put_number};
use crate::xml::ColumnId;
use crate::xml::Note;
use crate::{Error, Result};
use std::ops::Range;
use std::sync::Arc;

/// A page packs an ordinal into so many bits.
const MOST_ORDINALS: u64 = 1 << 47;

pub(super) struct Catalogue {
    /// The members of a volume share theirs.
    pub directory: Arc<Directory>,
    pub checkpoints: Checkpoints,
}

impl Catalogue {
    pub fn write(&self, out: &mut Lists) {
        self.directory.write(out);
        self.checkpoints.write(out);
    }

    /// Reads the catalogue of a segment of so many `nodes`, whose blocks fill `blocks` of the file.
    pub fn read(
        bytes: &mut Bytes,
        blocks: Range<u64>,
        nodes: u64,
        first_ordinal: u64,
        column_count: usize,
    ) -> Result<Self> {
        let directory = Directory::read(bytes, blocks, first_ordinal, column_count)?;
        let ordinals = (0..column_count).map(|column| directory.ordinals(ColumnId::new(column)));
        let checkpoints = Checkpoints::read(bytes, ordinals, nodes)?;
        Ok(Self { directory: Arc::new(directory), checkpoints })
    }

    pub fn totals(&self) -> Totals {
        let count = |column| self.directory.total(column);
        Totals {
            ordinals: self.directory.columns().map(count).max().unwrap_or(0),
            notes: Note::ALL.map(|kind| count(ColumnId::of_note(kind))),
        }
    }
}

/// How many values some segments have.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Totals {
    /// How many ordinals the segments use up. Each uses as many as its fullest column has values.
    pub ordinals: u64,
    notes: [u64; Note::ALL.len()],
}

impl Totals {
    pub fn write(&self, out: &mut Vec<u8>) {
        [self.ordinals].iter().chain(&self.notes).for_each(|&count| put_number(out, count));
    }

    pub fn read(bytes: &mut Bytes) -> Result<Self> {
        let mut count = || bytes.below(u32::MAX as usize, "a count of values").map(|n| n as u64);
        let mut totals = Self { ordinals: count()?, ..Self::default() };
        totals.notes.iter_mut().try_for_each(|notes| count().map(|count| *notes = count))?;
        Ok(totals)
    }

    fn plus(self, more: Self) -> Self {
        let notes = std::array::from_fn(|kind| self.notes[kind].saturating_add(more.notes[kind]));
        Self { ordinals: self.ordinals.saturating_add(more.ordinals), notes }
    }
}

/// Where a segment's catalogue and blocks are in the file.
pub(super) struct Filed {
    pub nodes: Range<u64>,
    pub blocks: Range<u64>,
    pub section: Placed,
    pub totals: Totals,
}

/// Where the rules and the catalogue of each segment are. They lie side by side, and from afar are fetched together.
#[derive(Default)]
pub(super) struct Structure {
    pub extents: Vec<Range<u64>>,
    pub ahead: Option<ReadAhead>,
}

impl Structure {
    pub fn fetch(&self, segment: usize, backing: &Backing) -> Result<()> {
        let Some(ahead) = &self.ahead else { return Ok(()) };
        let ranges_in = |later: usize| Some(vec![self.extents.get(later)?.clone()]);
        ahead.fetch(backing, (0, segment), self.extents[segment].clone(), ranges_in)
    }
}

/// The first node of a segment, and the values of all segments before it.
struct Start {
    node: u64,
    values: Totals,
}

/// The catalogues of all segments of a document, each read when one of its values is first wanted.
pub(super) struct Catalogues {
    starts: Vec<Start>,
    /// This is empty if all catalogues are in memory.
    filed: Vec<Filed>,
    structure: Arc<Structure>,
    shelf: Shelf<Catalogue>,
}

fn starts(segments: impl Iterator<Item = (u64, Totals)>) -> Vec<Start> {
    let mut sum = Totals::default();
    let start = |(node, totals)| {
        let values = sum;
        sum = sum.plus(totals);
        Start { node, values }
    };
    segments.map(start).collect()
}

impl Catalogues {
    /// Each catalogue comes with the index of its segment's first node.
    pub fn in_memory(all: Vec<(u64, Catalogue)>) -> Self {
        let starts = starts(all.iter().map(|(node, catalogue)| (*node, catalogue.totals())));
        let shelf = all.into_iter().map(|(_, catalogue)| catalogue).collect();
        Self { starts, filed: Vec::new(), structure: Arc::default(), shelf }
    }

    pub fn of_one_segment(catalogue: Catalogue) -> Self {
        let starts = vec![Start { node: 0, values: Totals::default() }];
        Self {
            starts,
            filed: Vec::new(),
            structure: Arc::default(),
            shelf: Shelf::from_iter([catalogue]),
        }
    }

    /// The catalogues that have been read are cached in about `room` bytes.
    pub fn in_file(filed: Vec<Filed>, structure: Arc<Structure>, room: usize) -> Result<Self> {
        let starts = starts(filed.iter().map(|segment| (segment.nodes.start, segment.totals)));
        if starts.last().is_some_and(|last| last.values.ordinals > MOST_ORDINALS) {
            return Err(Error::damaged("the segments have too many values"));
        }
        Ok(Self { starts, shelf: Shelf::new(filed.len(), room), filed, structure })
    }

    pub fn len(&self) -> usize {
        self.starts.len()
    }

    fn last_where(&self, has_begun: impl Fn(&Start) -> bool) -> usize {
        self.starts[1..].partition_point(has_begun)
    }

    /// The segment of a node, and the node's offset in it.
    pub fn of_node(&self, index: u64) -> (usize, u64) {
        let segment = self.last_where(|start| start.node <= index);
        (segment, index - self.starts[segment].node)
    }

    pub fn of_ordinal(&self, ordinal: u64) -> usize {
        self.last_where(|start| start.values.ordinals <= ordinal)
    }

    /// The ordinal of a note, from its number among all of its kind.
    pub fn ordinal_of_note(&self, kind: Note, number: u64) -> u64 {
        let kind = kind as usize;
        let before =
            self.starts[self.last_where(|start| start.values.notes[kind] <= number)].values;
        before.ordinals.saturating_add(number - before.notes[kind])
    }

    #[inline]
    pub fn get(
        &self,
        segment: usize,
        backing: &Backing,
        column_count: usize,
    ) -> Result<Shelved<'_, Catalogue>> {
        let read = || {
            let Filed { nodes, blocks, section, totals } = &self.filed[segment];
            self.structure.fetch(segment, backing)?;
            let first_ordinal = self.starts[segment].values.ordinals;
            let catalogue = section.parse(backing, |bytes| {
                let nodes = nodes.end - nodes.start;
                Catalogue::read(bytes, blocks.clone(), nodes, first_ordinal, column_count)
            })?;
            if catalogue.totals() != *totals {
                return Err(Error::damaged("its values are not as many as the trunk says"));
            }
            let bytes = catalogue.directory.heap_bytes() + catalogue.checkpoints.heap_bytes();
            Ok((catalogue, bytes))
        };
        let found = self.shelf.try_get(segment, read);
        found.map_err(|error| error.with_context(&format!("in the catalogue of segment {segment}")))
    }
}
