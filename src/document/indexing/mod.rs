//! Giving a file its [value indexes](crate::store::ValueIndexes).
//!
//! They are made from the finished file, by a pass that reads its values as a query does. So one way serves XML,
//! archives and files that exist, and an index cannot disagree with a query about what a value is.

mod entries;

use super::opening::Loaded;
use super::{Packed, Tree};
use crate::input::spool::{HELD_BYTES, Scratch};
use crate::store::{self, Backing, BucketWriter, IndexPath, MemberZones, NewIndex};
use crate::support::cache::lock;
use crate::support::scheduler::{self, Give, Take};
use crate::{Error, Options, PathOptions, Result};
use entries::{Gathered, Sought};
use std::cell::RefCell;
use std::io::{self, Write};
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;
use tempfile::{SpooledData, SpooledTempFile};

/// A unit has members of about so many nodes.
const UNIT_NODES: u64 = 1 << 16;
const SUGGESTED_PATHS: usize = 5;
/// Suggestions come from so many members of an archive.
const SAMPLED_MEMBERS: usize = 16;

/// The indexes that a file is to have.
pub(crate) struct Wanted {
    /// These must match something.
    asked: Vec<IndexPath>,
    /// Those of the file that it is made from.
    inherited: Vec<IndexPath>,
}

impl Wanted {
    pub fn new(options: &Options, mut inherited: Vec<IndexPath>) -> Result<Self> {
        let asked = options.index_paths()?;
        inherited.retain(|old| {
            !options.elements_only && asked.iter().all(|new| new.indexed() != old.indexed())
        });
        Ok(Self { asked, inherited })
    }

    pub fn is_empty(&self) -> bool {
        self.asked.is_empty() && self.inherited.is_empty()
    }

    /// Gives `out` the file that `write` makes, with these indexes. Both give a file's length.
    pub fn write(
        &self,
        out: &mut dyn Write,
        options: &Options,
        write: impl FnOnce(&mut dyn Write) -> Result<u64>,
    ) -> Result<u64> {
        if self.is_empty() {
            return write(out);
        }
        let mut unindexed = Unindexed::new(options);
        write(&mut unindexed)?;
        unindexed.finish(self, out, options)
    }

    /// Copies a file of the latest version with these indexes. Nothing is written if a path matches nothing.
    pub fn add_to(
        &self,
        file: &Arc<Backing>,
        out: &mut dyn Write,
        options: &Options,
    ) -> Result<u64> {
        // Nothing here comes back to a segment or to a chunk, and small members need no rules.
        let reading = Options::new().lazy(true).transient(true).threads(options.threads);
        let reading = reading.segment_cache_bytes(0).cache_bytes(HELD_BYTES as usize);
        let documents = Documents(Loaded::of_gtree(store::read(file, &reading)?, None, &reading)?);
        let paths: Vec<&IndexPath> = self.inherited.iter().chain(&self.asked).collect();
        let zones = documents.zones()?;
        let new = |path: &&IndexPath| {
            let buckets = BucketWriter::new(zones.first_of(documents.len()), options)?;
            Ok(NewIndex { path: (*path).clone(), keys: 0, buckets })
        };
        let mut indexes = paths.iter().map(new).collect::<Result<Vec<_>>>()?;
        let mut have_matched = vec![false; paths.len()];
        let entry = indexes[0].buckets.entry_maker();
        let work = |places: Range<usize>, give: Give<Gathered>| {
            places.into_iter().try_for_each(|place| {
                let sought = Sought { paths: &paths, first_zone: zones.first_of(place), entry };
                sought.find_in(&documents.open(place)?.tree, give)
            })
        };
        let take: Take<Gathered> = &mut |found| {
            have_matched[found.path] |= found.has_matched;
            indexes[found.path].keys += found.keys;
            indexes[found.path].buckets.add(&found.entries)
        };
        scheduler::for_each(options.thread_count(), documents.units(), work, take)?;
        for (path, has_matched) in paths.iter().zip(have_matched).skip(self.inherited.len()) {
            match (options.index_matches.as_deref().map(lock), has_matched) {
                (None, true) => {}
                (None, false) => return Err(documents.refuse(path)),
                (Some(mut all), true) => _ = all.insert(path.text.clone(), Ok(())),
                (Some(mut all), false) => {
                    all.entry(path.text.clone()).or_insert_with(|| Err(documents.refuse(path)));
                }
            }
        }
        // Paths that end alike are one index.
        let is_first = |path: usize| {
            paths[..path].iter().all(|earlier| earlier.indexed() != paths[path].indexed())
        };
        let indexes = indexes.into_iter().enumerate().filter(|&(path, _)| is_first(path));
        store::copy_with_indexes(file, indexes.map(|(_, index)| index).collect(), &zones, out)
    }
}

/// A file that waits for its indexes. Its clones write to the same file.
#[derive(Clone)]
pub(crate) struct Unindexed {
    file: Rc<RefCell<SpooledTempFile>>,
    scratch: Scratch,
}

impl Unindexed {
    pub fn new(options: &Options) -> Self {
        let file = tempfile::spooled_tempfile_in(HELD_BYTES as usize, options.scratch.folder());
        Self { file: Rc::new(file.into()), scratch: options.scratch.clone() }
    }

    /// Gives `out` what was written with the indexes, and gives its length.
    pub fn finish(self, wanted: &Wanted, out: &mut dyn Write, options: &Options) -> Result<u64> {
        let file = match self.file.replace(SpooledTempFile::new(0)).into_inner() {
            SpooledData::InMemory(bytes) => Backing::Bytes(bytes.into_inner()),
            SpooledData::OnDisk(file) => {
                Backing::file(file, &self.scratch.folder(), &options.unreported())?
            }
        };
        wanted.add_to(&file.into(), out, options)
    }
}

impl Write for Unindexed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.file.borrow_mut().write(bytes);
        written.map_err(|error| self.scratch.blame("the file without its indexes", error))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The one document of a `.gtree`, or the members of an archive.
struct Documents(Loaded);

impl Documents {
    fn len(&self) -> usize {
        if let Loaded::Archive(members) = &self.0 { members.len() } else { 1 }
    }

    fn node_count(&self, place: usize) -> u64 {
        match &self.0 {
            Loaded::Archive(members) => members.get(place).node_count(),
            Loaded::Tree(packed) => packed.node_count(),
            Loaded::Graph(_) => unreachable!("a .gtree has trees"),
        }
    }

    fn open(&self, place: usize) -> Result<Packed> {
        match &self.0 {
            Loaded::Archive(members) => members.open(place),
            Loaded::Tree(packed) => Ok(packed.clone()),
            Loaded::Graph(_) => unreachable!("a .gtree has trees"),
        }
    }

    fn zones(&self) -> Result<MemberZones> {
        if let Loaded::Archive(members) = &self.0 {
            members.read_lists()?;
        }
        let mut zones = MemberZones::default();
        (0..self.len()).for_each(|place| zones.add(place, self.node_count(place)));
        Ok(zones)
    }

    fn units(&self) -> impl Iterator<Item = Range<usize>> {
        let mut end = 0;
        std::iter::from_fn(move || {
            let start = end;
            let mut nodes = 0u64;
            while end < self.len() && nodes < UNIT_NODES {
                nodes = nodes.saturating_add(self.node_count(end));
                end += 1;
            }
            (start < end).then_some(start..end)
        })
    }

    /// The error for a path that matches nothing. It suggests paths with the same last name, and then the commonest.
    fn refuse(&self, unmatched: &IndexPath) -> Error {
        let trees = (0..self.len().min(SAMPLED_MEMBERS)).filter_map(|place| self.open(place).ok());
        let mut likely: Vec<Suggestion> =
            trees.flat_map(|packed| packed.tree.suggestions(unmatched)).collect();
        likely.sort_by_key(|one| std::cmp::Reverse((one.has_the_name, one.count)));
        let mut suggested = Vec::new();
        for Suggestion { path, .. } in likely {
            if suggested.len() < SUGGESTED_PATHS && !suggested.contains(&path) {
                suggested.push(path);
            }
        }
        let advice = if suggested.is_empty() { "" } else { "; likely paths are " };
        Error::usage(format!(
            "there is nothing to index at `{}`{advice}{}",
            unmatched.text,
            suggested.join(", ")
        ))
    }
}

/// The last two steps of a path that has values.
struct Suggestion {
    path: String,
    /// Whether it ends in the name that was asked for.
    has_the_name: bool,
    count: u64,
}

impl Tree {
    fn suggestions(&self, unmatched: &IndexPath) -> Vec<Suggestion> {
        let summaries = self.paths(&PathOptions::new().samples(true)).unwrap_or_default();
        let with_values = summaries.iter().filter(|summary| summary.sample().is_some());
        let rate = |summary: &crate::PathSummary| {
            let last_two = summary.path().rmatch_indices('/').nth(1).map_or(0, |(slash, _)| slash);
            let path = IndexPath::parse(&summary.path()[last_two..]).ok()?;
            let has_the_name = path.indexed().name.eq_ignore_ascii_case(unmatched.indexed().name);
            Some(Suggestion {
                path: path.indexed().to_string(),
                has_the_name,
                count: summary.count(),
            })
        };
        with_values.filter_map(rate).collect()
    }
}
