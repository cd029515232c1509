//! The survey for related tables.
//!
//! A batch shows which children repeat in the elements that lie whole in it. For a *long* element, which reaches
//! into other batches, the first child of each path is noted, and those notes are compared at the end.

use super::descend::Descent;
use crate::document::Batch;
use crate::support::id::{HashMap, HashSet};
use crate::support::scheduler::{self, Give};
use crate::table::typed::TableOptions;
use crate::table::typed::documents::{Documents, Named, Passed, Small};
use crate::table::typed::nodes::Nodes;
use crate::table::typed::shape::{MOST_RIVALS, PathId, Shape};
use crate::table::typed::survey::Survey;
use crate::table::typed::surveying::{PATH_BYTES, Size};
use crate::table::typed::trails::Hit;
use crate::table::typed::walk::Pass;
use crate::{NodeKind, Result};
use std::cell::RefCell;
use std::collections::hash_map::Entry;
use thread_local::ThreadLocal;

/// An element, by its document's place and its index.
pub(super) type Element = (u64, u64);

pub(super) struct Explored<'o> {
    pub survey: Survey<'o>,
    /// For a long element and a path, the index of its first such child.
    pub first_children: HashMap<(Element, PathId), u64>,
    /// Where recursion was met: the path of an element's parent, and the earlier path that the element has.
    pub folds: HashSet<(PathId, PathId)>,
}

/// What is kept of an open element.
#[derive(Clone, Copy, Default)]
struct Parent {
    /// It tells the parents of one batch apart.
    place: u32,
    is_long: bool,
    /// Whether it has a child element, once that has been asked.
    has_elements: Option<bool>,
}

/// What a thread keeps from one batch of a document to the next.
struct Explorer<'o, 'a> {
    descent: Descent<'o>,
    batch: Batch<'a>,
    /// By depth.
    parents: Vec<Parent>,
}

impl<'o> Explored<'o> {
    fn new(options: &'o TableOptions, unfolded: &HashSet<Box<str>>) -> Self {
        let shape = Shape { unfolded: Some(unfolded.clone()), ..Shape::default() };
        Self {
            survey: Survey::of_shape(options, shape),
            first_children: HashMap::default(),
            folds: HashSet::default(),
        }
    }

    #[inline]
    fn add_child(&mut self, parent: Element, path: PathId, child: u64) {
        match self.first_children.entry((parent, path)) {
            Entry::Occupied(_) => self.survey.shape[path].seen.repeats = true,
            Entry::Vacant(vacant) => _ = vacant.insert(child),
        }
    }

    fn merge(&mut self, other: Self, documents_before: usize) -> Result<()> {
        let paths = self.survey.merge(other.survey, documents_before)?;
        self.folds.extend(
            other.folds.iter().map(|&(parent, path)| (paths[parent.index()], paths[path.index()])),
        );
        for (((document, parent), path), child) in other.first_children {
            self.add_child(
                (document + documents_before as u64, parent),
                paths[path.index()],
                child,
            );
        }
        Ok(())
    }

    /// Records which paths of one local name a long element has together.
    fn meet_namesakes(&mut self) {
        let shape = &mut self.survey.shape;
        let mut together = HashMap::<_, Vec<PathId>>::default();
        for &(parent, path) in
            self.first_children.keys().filter(|&&(_, path)| shape.namesake(path).is_some())
        {
            together.entry((parent, shape[path].name.clone())).or_default().push(path);
        }
        for paths in together.values() {
            for (place, &path) in paths.iter().enumerate() {
                paths[..place]
                    .iter()
                    .take(MOST_RIVALS + 1)
                    .for_each(|&other| shape.meet(path, other));
            }
        }
    }

    /// The names that lie in themselves only as `Dt/Dt` does: once, and with no element repeated. They are no rows.
    fn merely_doubled_names(&self) -> HashSet<Box<str>> {
        let recursive = self.survey.shape.paths.iter().filter(|path| path.seen.is_recursive);
        let (rows, doubled): (Vec<_>, Vec<_>) =
            recursive.partition(|path| path.seen.repeats || path.seen.is_deep || path.level == 1);
        let of_rows: HashSet<&str> = rows.iter().map(|path| &*path.name).collect();
        doubled
            .iter()
            .filter(|path| !of_rows.contains(&*path.name))
            .map(|path| path.name.clone())
            .collect()
    }
}

impl<'o, 'a> Explorer<'o, 'a> {
    fn new(options: &'o TableOptions, named: &'a Named) -> Result<Self> {
        let tree = &named.document.tree;
        let descent = Descent::new(options, tree)?;
        Ok(Self {
            parents: vec![Parent::default(); descent.open.len()],
            descent,
            batch: Batch::new(tree),
        })
    }

    fn add_batch(&mut self, explored: &mut Explored, number: u64) -> Result<()> {
        let Self { descent, batch, parents } = self;
        explored.survey.begin_slice();
        let Some(extent) = descent.begin(&mut explored.survey, batch, number)? else {
            return Ok(());
        };
        for (place, parent) in (0..).zip(&mut parents[..extent.above.len()]) {
            *parent = Parent { place, is_long: true, has_elements: None };
        }
        let first_place = extent.above.len().max(1) as u32;
        let mut unfinished = extent.unfinished.iter().filter(|node| node.index > 0).peekable();
        let mut nodes = Nodes::new(batch)?;
        for offset in nodes.batch.asked.clone() {
            let node = nodes.batch.node_at(offset);
            if !descent.walker.visits(node.terminal) {
                continue;
            }
            let depth = usize::from(nodes.batch.depth(offset));
            let above = descent.open[depth - 1];
            let survey = &mut explored.survey;
            if nodes.tree().kind(node) != NodeKind::Element {
                if let Some(path) = above.path.filter(|&path| survey.wants_loose_text(path))
                    && *parents[depth - 1]
                        .has_elements
                        .get_or_insert_with(|| nodes.has_elements(above.index))
                {
                    survey.loose_text(
                        path,
                        &nodes.string_value(offset)?,
                        (node.index, node.index, u32::MAX),
                    );
                }
                continue;
            }
            let place = first_place + offset as u32;
            let is_long = unfinished.next_if(|long| long.index == node.index).is_some();
            parents[depth] = Parent { place, is_long, has_elements: None };
            let Some((tag, path, route)) = descent.enter(survey, &mut nodes, offset)? else {
                continue;
            };
            let parent = parents[depth - 1];
            let content = descent.walker.content(&nodes.batch.terminals, offset);
            let hit = Hit { offset: offset as u32, tag, content, parent: parent.place, row: place };
            descent.walker.trails.add(route, hit, || (survey.next_place(route), None));
            let entry = &mut survey.shape[path];
            let folded_from = above.path.filter(|&above| above != entry.parent);
            if let Some(above) = folded_from {
                explored.folds.insert((above, path));
            }
            if folded_from.is_some() && !entry.seen.is_deep {
                entry.seen.is_recursive = true;
                entry.seen.is_deep = descent.open[..depth]
                    .iter()
                    .rev()
                    .filter(|open| open.path == Some(path))
                    .nth(1)
                    .is_some();
            }
            if parent.is_long {
                explored.add_child((explored.survey.document, above.index), path, node.index);
            }
        }
        descent.hand_over(&mut explored.survey, &mut nodes)
    }
}

/// Gives the survey, and the size of each document.
pub(super) fn explore_all<'o>(
    documents: &mut Documents,
    options: &'o TableOptions,
) -> Result<(Explored<'o>, Vec<Size>)> {
    let (explored, sizes) = explore(documents, options, &HashSet::default())?;
    match explored.merely_doubled_names() {
        names if names.is_empty() => Ok((explored, sizes)),
        names => explore(documents, options, &names),
    }
}

fn explore<'o>(
    documents: &mut Documents,
    options: &'o TableOptions,
    unfolded: &HashSet<Box<str>>,
) -> Result<(Explored<'o>, Vec<Size>)> {
    let add_small = |explored: &mut Explored, named: &Named| {
        named.prepare()?;
        let mut explorer = Explorer::new(options, named)?;
        (0..named.document.tree.batches.count())
            .try_for_each(|batch| explorer.add_batch(explored, batch))?;
        explored.survey.document += 1;
        named.document.check()
    };
    let work = |small: Small, give: Give<(Explored<'o>, Vec<Size>)>| {
        let mut explored = Explored::new(options, unfolded);
        let mut sizes = Vec::new();
        for named in small {
            let named = named?;
            add_small(&mut explored, &named).map_err(|error| named.blame(error))?;
            sizes.push(Size::new(&named, true));
        }
        let bytes = explored.survey.shape.paths.len() * PATH_BYTES;
        give((explored, sizes), bytes)
    };
    let add_large = |all: &mut Explored<'o>, named: &Named, place: usize| {
        named.prepare()?;
        let tree = &named.document.tree;
        let of_threads = ThreadLocal::new();
        let new = || {
            Explorer::new(options, named)
                .map(|explorer| RefCell::new((Explored::new(options, unfolded), explorer)))
        };
        scheduler::run_all(
            tree.threads,
            super::fill::units(0..tree.batches.count()),
            |mut unit| {
                let (explored, explorer) = &mut *of_threads.get_or_try(new)?.borrow_mut();
                unit.try_for_each(|batch| explorer.add_batch(explored, batch))
            },
        )?;
        of_threads.into_iter().try_for_each(|last| all.merge(last.into_inner().0, place))?;
        tree.check()
    };
    let mut all = Explored::new(options, unfolded);
    let mut sizes = Vec::new();
    documents.pass(work, &mut |passed| {
        match passed {
            Passed::Result((explored, more_sizes)) => {
                all.merge(explored, sizes.len())?;
                sizes.extend(more_sizes);
            }
            Passed::Large(named) => {
                add_large(&mut all, &named, sizes.len()).map_err(|error| named.blame(error))?;
                sizes.push(Size::new(&named, true));
            }
        }
        Ok(())
    })?;
    all.meet_namesakes();
    Ok((all, sizes))
}
