//! Surveying all documents of a table on all cores. Each thread has surveys of its own, which are merged.

use super::TableOptions;
use super::documents::{Documents, Named, Passed, Small};
use super::survey::Survey;
use super::walk::Walker;
use crate::support::cache::lock;
use crate::support::scheduler::Give;
use crate::xpath::{ALL_BATCHES, RowGroups};
use crate::{Result, XPath};
use std::cell::RefCell;
use std::sync::Mutex;
use thread_local::ThreadLocal;

/// About what a survey takes for each of its paths.
pub(super) const PATH_BYTES: usize = 512;

#[derive(Clone, Copy)]
pub(super) struct Size {
    pub nodes: u64,
    /// How many batches the document has, if the rows of each can be read apart and that is worth it.
    pub batches: Option<u64>,
}

impl Size {
    /// Only a scan can read some batches apart.
    pub fn new(named: &Named, is_scan: bool) -> Self {
        let tree = &named.document.tree;
        let batches = Some(tree.batches.count()).filter(|&batches| batches > 2 && is_scan);
        Self { nodes: tree.len(), batches }
    }
}

/// Gives the survey, and the size of each document.
pub(super) fn survey_all<'o>(
    documents: &mut Documents,
    query: &XPath,
    options: &'o TableOptions,
) -> Result<(Survey<'o>, Vec<Size>)> {
    let new_walker = |named: &Named| {
        let tree = &named.document.tree;
        tree.values().map(|values| Walker::new(&options.pivots, tree.labels(), values))
    };
    let add_small = |survey: &mut Survey, named: &Named| {
        let rows = named.rows(query, options)?;
        let reader = rows.reader()?;
        let mut walker = new_walker(named)?;
        reader.read_here(ALL_BATCHES, |groups| survey.add_rows(&mut walker, groups))?;
        survey.document += 1;
        Ok(Size::new(named, reader.is_scan()))
    };
    let work = |small: Small, give: Give<(Survey<'o>, Vec<Size>)>| {
        let mut survey = Survey::new(options);
        let mut sizes = Vec::new();
        for named in small {
            let named = named?;
            sizes.push(add_small(&mut survey, &named).map_err(|error| named.blame(error))?);
        }
        let bytes = survey.shape.paths.len() * PATH_BYTES;
        give((survey, sizes), bytes)
    };
    let add_large = |all: &mut Survey, named: &Named, number: usize| {
        let rows = named.rows(query, options)?;
        let reader = rows.reader()?;
        let all = Mutex::new(all);
        let surveys = ThreadLocal::new();
        let new = || new_walker(named).map(|walker| RefCell::new((Survey::new(options), walker)));
        let work = |groups: &mut RowGroups, _: Give<()>| {
            let (survey, walker) = &mut *surveys.get_or_try(new)?.borrow_mut();
            // A survey notes where it first meets a path, so it must get its rows in order. Rows that
            // were handed back can lie before those that this thread has seen, and get a new survey.
            if groups.next_row().is_some_and(|row| row.node.index < survey.row_index) {
                lock(&all).merge(std::mem::replace(survey, Survey::new(options)), number)?;
                *walker = new_walker(named)?;
            }
            survey.add_rows(walker, groups)
        };
        reader.read(ALL_BATCHES, work, &mut Ok)?;
        surveys
            .into_iter()
            .try_for_each(|last| lock(&all).merge(last.into_inner().0, number).map(drop))?;
        Ok(Size::new(named, reader.is_scan()))
    };
    let mut all = Survey::new(options);
    let mut sizes = Vec::new();
    documents.pass(work, &mut |passed| {
        match passed {
            Passed::Result((survey, more_sizes)) => {
                all.merge(survey, sizes.len())?;
                sizes.extend(more_sizes);
            }
            Passed::Large(named) => sizes.push(
                add_large(&mut all, &named, sizes.len()).map_err(|error| named.blame(error))?,
            ),
        }
        Ok(())
    })?;
    Ok((all, sizes))
}
