//! Filling the record batches of several related tables in one pass.
//!
//! A row belongs to the batch that it begins in. If it is *long*, and so goes on in later batches, all its cells are fetched
//! at once from where the survey has found them, and those batches pass over them. So rows come in document order, and no
//! thread waits for another's.

use super::Relations;
use super::descend::Descent;
use crate::document::Batch;
use crate::support::scheduler::{self, Give, Spares, Take};
use crate::table::typed::Surveyed;
use crate::table::typed::cells::ByColumn;
use crate::table::typed::columns::Layout;
use crate::table::typed::documents::{Named, Passed, Small};
use crate::table::typed::fill::{FULL_BYTES, Filler, Links, changed};
use crate::table::typed::nodes::Nodes;
use crate::table::typed::shape::{Key, PathId};
use crate::table::typed::tags::Tags;
use crate::table::typed::trails::{Hit, Route, Trail};
use crate::table::typed::walk::{Meeting, Pass};
use crate::tree::RawNode;
use crate::{ErrorKind, NodeKind, Result};
use arrow_array::RecordBatch;
use std::borrow::Cow;
use std::ops::Range;

/// Neighbouring batches share chunks, so a unit has several.
const UNIT_BATCHES: u64 = 4;
/// Trails are taken at the first end of a record after so many nodes, which keeps them in the processor's cache.
const SLICE_NODES: usize = 1 << 13;

/// The units of work. A few batches make one each, so that a small document too is shared out.
pub(super) fn units(batches: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let len =
        if batches.end.saturating_sub(batches.start) > 8 * UNIT_BATCHES { UNIT_BATCHES } else { 1 };
    batches.clone().step_by(len as usize).map(move |start| start..batches.end.min(start + len))
}

pub(in crate::table::typed) struct Filling<'f, T> {
    pub tables: &'f Surveyed,
    pub relations: &'f Relations,
    /// Those of the tables that are wanted.
    pub layouts: &'f [&'f Layout],
    pub batches: &'f Range<u64>,
    pub convert: &'f (dyn Fn(usize, RecordBatch) -> T + Sync),
}

/// A filler for each table that is wanted, made when its first row comes.
struct Fillers<'f> {
    relations: &'f Relations,
    layouts: &'f [&'f Layout],
    /// By table, its place among the layouts.
    places: Vec<Option<usize>>,
    by_place: Vec<Option<Box<Filler<'f>>>>,
    by_column: ByColumn,
    /// The places of those that have rows, and about what those take.
    begun: Vec<usize>,
    bytes: usize,
}

impl<'f> Fillers<'f> {
    /// Gives the row's number, if its table is wanted.
    #[inline]
    fn add_row(&mut self, table: usize, links: Links) -> Result<Option<u32>> {
        let Some(place) = self.places[table] else { return Ok(None) };
        let filler =
            self.by_place[place].get_or_insert_with(|| Filler::new(self.layouts[place]).into());
        let before = filler.bytes();
        let row = filler.add_related_row(links)?;
        self.bytes += filler.bytes() - before;
        self.begun.extend((row == 0).then_some(place));
        Ok(Some(row))
    }
}

impl Pass for Fillers<'_> {
    fn path(&mut self, parent: PathId, key: Key, _: Meeting) -> Result<Option<PathId>> {
        self.relations.shape.find(parent, key).map(Some).ok_or_else(changed)
    }

    fn route(&self, path: PathId) -> Option<Route> {
        Some(Route {
            trail: self.relations.roles[path.index()].trail,
            is_numbered: false,
            wants_children: true,
        })
    }

    fn is_within(&self, _: PathId, _: Key) -> bool {
        false
    }

    fn next_place(&self, _: Route) -> u32 {
        0
    }

    fn take(&mut self, trail: &Trail, tags: &Tags, nodes: &mut Nodes) -> Result<()> {
        let table = self.relations.roles[tags[trail.hits[0].tag].path.index()].table;
        let filler = self.places[table]
            .and_then(|place| self.by_place[place].as_mut())
            .expect("it has the hits' rows");
        let before = filler.bytes();
        filler.take_sharing(&mut self.by_column, trail, tags, nodes).map_err(
            |error| match error.kind() {
                ErrorKind::Usage | ErrorKind::Limit => error
                    .with_context(&format!("in the table `{}`", self.relations.tables[table].name)),
                _ => error,
            },
        )?;
        self.bytes += filler.bytes() - before;
        Ok(())
    }

    fn bare_row(&mut self, _: u32, _: &str) -> Result<()> {
        unreachable!("these rows are elements")
    }
}

/// Where an open element stands among the rows.
#[derive(Clone, Copy, Default)]
struct Standing {
    /// The `_id` of the nearest row, which may be the element itself.
    id: Option<u64>,
    /// That row's number, if it takes cells from the batch at hand.
    row: Option<u32>,
    /// Whether it is or lies in a row that ends in this batch. No record batch can end there.
    is_in_record: bool,
}

/// What a thread keeps from one batch of a document to the next.
struct RowFinder<'f, 'a> {
    descent: Descent<'f>,
    /// By depth.
    standings: Vec<Standing>,
    /// For the cells of long rows.
    far: Batch<'a>,
    named: &'a Named,
    file: Cow<'a, str>,
}

impl RowFinder<'_, '_> {
    /// Gives a long row the cells of an element, which is the row itself or is flattened into it, and those of all below it.
    fn fetch(
        &mut self,
        fillers: &mut Fillers,
        element: RawNode,
        row: u32,
        is_the_row: bool,
    ) -> Result<()> {
        let relations = fillers.relations;
        let mut nodes = Nodes::new(&mut self.far)?;
        let offset = nodes.go_to(element.index)?;
        let found = self.descent.enter(fillers, &mut nodes, offset)?;
        let Some((tag, _, route)) =
            found.filter(|(_, path, _)| is_the_row || !relations.roles[path.index()].is_row)
        else {
            return Ok(());
        };
        let content = self.descent.walker.content(&nodes.batch.terminals, offset);
        self.descent.walker.trails.add(
            route,
            Hit { offset: offset as u32, tag, content, parent: row, row },
            || (0, None),
        );
        self.descent.hand_over(fillers, &mut nodes)?;
        let tree = nodes.tree();
        let children: Vec<RawNode> =
            match relations.flattened_children.get(&(self.named.place as u64, element.index)) {
                Some(indexes) => indexes.iter().map(|&index| tree.node_at(index)).collect(),
                None => {
                    let all = tree.children(element);
                    all.filter(|&child| tree.kind(child) == NodeKind::Element).collect()
                }
            };
        children.into_iter().try_for_each(|child| self.fetch(fillers, child, row, false))
    }
}

impl<'f, T: Send> Filling<'f, T> {
    fn fillers(&self) -> Fillers<'f> {
        let Self { relations, layouts, .. } = *self;
        let mut places = vec![None; relations.tables.len()];
        layouts.iter().enumerate().for_each(|(place, layout)| places[layout.table] = Some(place));
        Fillers {
            relations,
            layouts,
            places,
            by_place: layouts.iter().map(|_| None).collect(),
            by_column: ByColumn::default(),
            begun: Vec::new(),
            bytes: 0,
        }
    }

    fn finder<'a>(&self, named: &'a Named) -> Result<(RowFinder<'f, 'a>, Batch<'a>)> {
        let tree = &named.document.tree;
        let descent = Descent::new(&self.tables.options, tree)?;
        let standings = vec![Standing::default(); descent.open.len()];
        let file = named.file(&self.tables.options);
        Ok((RowFinder { descent, standings, far: Batch::new(tree), named, file }, Batch::new(tree)))
    }

    fn flush(&self, fillers: &mut Fillers, give: Give<T>) -> Result<()> {
        fillers.bytes = 0;
        for place in fillers.begun.drain(..) {
            let (batch, bytes) = fillers.by_place[place]
                .as_mut()
                .and_then(|filler| Filler::take(filler))
                .expect("it has rows");
            give((self.convert)(place, batch), bytes)?;
        }
        Ok(())
    }

    fn add_batch(
        &self,
        (finder, batch): &mut (RowFinder, Batch),
        fillers: &mut Fillers,
        number: u64,
        give: Give<T>,
    ) -> Result<()> {
        let Some(extent) = finder.descent.begin(fillers, batch, number)? else { return Ok(()) };
        let roles = &self.relations.roles;
        let first_id = self.relations.first_ids[finder.named.place];
        for depth in 1..extent.above.len() {
            let open = finder.descent.open[depth];
            let is_row = open.path.is_some_and(|path| roles[path.index()].is_row);
            let id =
                if is_row { Some(first_id + open.index) } else { finder.standings[depth - 1].id };
            finder.standings[depth] = Standing { id, ..Standing::default() };
        }
        let mut unfinished = extent.unfinished.iter().filter(|node| node.index > 0).peekable();
        let mut nodes = Nodes::new(batch)?;
        let kinds = nodes.tree().labels().kinds();
        let mut slice_end = nodes.batch.asked.start + SLICE_NODES;
        for offset in nodes.batch.asked.clone() {
            let node = nodes.batch.node_at(offset);
            if kinds[node.label().index()] != NodeKind::Element {
                continue;
            }
            let is_long = unfinished.next_if(|long| long.index == node.index).is_some();
            let Some((tag, path, route)) = finder.descent.enter(fillers, &mut nodes, offset)?
            else {
                continue;
            };
            let depth = usize::from(nodes.batch.depth(offset));
            let mut standing = finder.standings[depth - 1];
            let role = roles[path.index()];
            if role.is_row {
                if !standing.is_in_record
                    && (is_long || offset >= slice_end || fillers.bytes >= FULL_BYTES)
                {
                    finder.descent.hand_over(fillers, &mut nodes)?;
                    slice_end = offset + SLICE_NODES;
                    if fillers.bytes >= FULL_BYTES {
                        self.flush(fillers, give)?;
                    }
                }
                let id = first_id + node.index;
                let above = finder.descent.open[depth - 1].path;
                let via = above.and_then(|above| self.relations.vias[above.index()].as_deref());
                let row = fillers.add_row(
                    role.table,
                    Links { id, parent: standing.id, via, file: &finder.file },
                )?;
                standing = Standing { id: Some(id), row, is_in_record: !is_long };
                if let Some(row) = standing.row.take_if(|_| is_long) {
                    finder.fetch(fillers, node, row, true)?;
                }
            }
            finder.standings[depth] = standing;
            if let Some(row) = standing.row {
                let content = finder.descent.walker.content(&nodes.batch.terminals, offset);
                let hit = Hit { offset: offset as u32, tag, content, parent: row, row };
                finder.descent.walker.trails.add(route, hit, || (0, None));
            }
        }
        finder.descent.hand_over(fillers, &mut nodes)?;
        nodes.tree().check()
    }

    fn batches_of(&self, named: &Named) -> Range<u64> {
        self.batches.start..self.batches.end.min(named.document.tree.batches.count())
    }

    fn read_large(&self, named: &Named, take: Take<T>) -> Result<()> {
        named.prepare()?;
        let spares = Spares::default();
        let work = |mut unit: Range<u64>, give: Give<T>| {
            spares.with(
                || None,
                |spare| {
                    // What an error leaves half filled is not put back.
                    let new = || self.finder(named).map(|finder| (finder, self.fillers()));
                    let (mut finder, mut fillers) = spare.take().map_or_else(new, Ok)?;
                    unit.try_for_each(|batch| {
                        self.add_batch(&mut finder, &mut fillers, batch, give)
                    })?;
                    self.flush(&mut fillers, give)?;
                    *spare = Some((finder, fillers));
                    Ok(())
                },
            )
        };
        scheduler::for_each(named.document.tree.threads, units(self.batches_of(named)), work, take)
    }

    /// Small documents share their fillers, and so their record batches.
    fn add_small(&self, named: &Named, fillers: &mut Fillers, give: Give<T>) -> Result<()> {
        named.prepare()?;
        fillers.by_column.forget_document();
        let mut finder = self.finder(named)?;
        self.batches_of(named)
            .try_for_each(|batch| self.add_batch(&mut finder, fillers, batch, give))
    }

    pub fn run(&self, documents: Range<usize>, take: Take<T>) -> Result<()> {
        let work = |small: Small, give: Give<T>| {
            let mut fillers = self.fillers();
            for named in small {
                let named = named?;
                self.add_small(&named, &mut fillers, give).map_err(|error| named.blame(error))?;
            }
            self.flush(&mut fillers, give)
        };
        self.tables.documents.pass_again(documents, work, &mut |passed| match passed {
            Passed::Result(result) => take(result),
            Passed::Large(named) => {
                self.read_large(&named, take).map_err(|error| named.blame(error))
            }
        })
    }
}
