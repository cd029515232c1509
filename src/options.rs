//! How documents are read, compressed and indexed.

use crate::input::spool::Scratch;
use crate::store::IndexPath;
use crate::support::cache::lock;
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

/// The highest rank bound that a user may ask for.
const MAX_RANK: u32 = 32;
const USUAL_LEVEL: i32 = 9;
/// What a segment weighs, in nodes.
const SEGMENT_SIZE: u64 = 1 << 21;

/// By the path of an index: whether some file has matched it, or else the first one's refusal.
pub(crate) type IndexMatches = Mutex<BTreeMap<String, Result<()>>>;

/// Settings for reading a document or a grammar. Each setter is O(1).
///
/// A value out of range is reported by the function that is given the options.
///
/// ```
/// use gramtree::{Document, Options};
///
/// let options = Options::new().elements_only(true).max_rank(2);
/// let doc = Document::from_xml("<a>text<b/></a>".as_bytes(), options)?;
/// assert_eq!(doc.node_count(), 3);
/// # Ok::<(), gramtree::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Options {
    pub(crate) max_rank: Option<u32>,
    pub(crate) elements_only: bool,
    pub(crate) level: i32,
    pub(crate) best: bool,
    pub(crate) indexes: Vec<String>,
    /// If many files are converted, it is no error that one has nothing at an index's path. That is noted here.
    pub(crate) index_matches: Option<Arc<IndexMatches>>,
    /// Where a file waits for its indexes, and where those are sorted.
    pub(crate) scratch: Scratch,
    pub(crate) transient: bool,
    pub(crate) recover: bool,
    pub(crate) encoding: Option<String>,
    pub(crate) dtd: Option<Arc<DtdFile>>,
    pub(crate) member: Option<PathBuf>,
    pub(crate) gtree_only: bool,
    pub(crate) progress: Progress,
    pub(crate) ranked: bool,
    pub(crate) flatten: bool,
    pub(crate) max_index_bytes: u64,
    /// Whether the user has set that, and so wants a document refused that passes it.
    pub(crate) bounds_index: bool,
    pub(crate) cache_bytes: Option<usize>,
    pub(crate) threads: usize,
    pub(crate) lazy: bool,
    pub(crate) segment_cache_bytes: usize,
    pub(crate) segment_nodes: Option<u64>,
    /// So many tokens of XML go by before runs are learned, which spares a tiny document the learning.
    pub(crate) careful_tokens: u64,
    /// How much XML makes a piece.
    pub(crate) piece_bytes: usize,
}

/// How the cache of segments is shared out, in bytes.
pub(crate) struct SegmentRooms {
    /// For their rules and spans.
    pub order: usize,
    pub catalogues: usize,
    /// For their step tables and tableaux.
    pub indexes: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            max_rank: None,
            elements_only: false,
            level: USUAL_LEVEL,
            best: false,
            indexes: Vec::new(),
            index_matches: None,
            scratch: Scratch::default(),
            transient: false,
            recover: false,
            encoding: None,
            dtd: None,
            member: None,
            gtree_only: false,
            progress: Progress::default(),
            ranked: false,
            flatten: true,
            max_index_bytes: 1 << 30,
            bounds_index: false,
            cache_bytes: None,
            threads: 0,
            lazy: false,
            segment_cache_bytes: 256 << 20,
            segment_nodes: None,
            careful_tokens: 32,
            piece_bytes: 256 << 10,
        }
    }
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The most parameters that a rule may have, from 0 to 32. The default is 4.
    ///
    /// If it is set for a `.gtree` or `.g` input, that tree is compressed anew. In a tree of several
    /// segments, the few rules that the trunk calls may have one parameter even if the bound is 0.
    #[must_use]
    pub fn max_rank(self, max_rank: u32) -> Self {
        Self { max_rank: Some(max_rank), ..self }
    }

    /// Keeps the element tree alone: no attributes, text, comments or processing instructions.
    #[must_use]
    pub fn elements_only(self, elements_only: bool) -> Self {
        Self { elements_only, ..self }
    }

    /// The zstd level for the values of XML input, from 1 to 22. The default is 9.
    #[must_use]
    pub fn level(self, level: i32) -> Self {
        Self { level, ..self }
    }

    /// Makes the smallest file, with xz or PPMd and blocks of 16 MiB, whatever the level. Writing it is
    /// many times slower, and reading one value can take seconds and 200 MB.
    #[must_use]
    pub fn best(self, best: bool) -> Self {
        Self { best, ..self }
    }

    /// Adds an index of the values at a path such as `page/title` or `node/@id`, in any namespace. A query for
    /// `[title = "x"]` then reads only where that value is. It may be called for several paths.
    ///
    /// It applies when XML is read and when anything is compressed, and costs one more pass over the path's values. A
    /// path that matches nothing is an error. `docs/huge-files.md` has the rest.
    ///
    /// ```
    /// use gramtree::{Document, Options};
    ///
    /// let xml = "<shelf><book id='a'/><book id='b'/></shelf>";
    /// let doc = Document::from_xml(xml.as_bytes(), Options::new().index("book/@id"))?;
    /// assert_eq!(doc.indexes()[0].keys(), 2);
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    #[must_use]
    pub fn index(mut self, path: impl Into<String>) -> Self {
        self.indexes.push(path.into());
        self
    }

    /// Reads XML for a document that will not be saved, and compresses only as much as it must to
    /// bound memory: values past 256 MiB, and a tree past 2^25 nodes.
    ///
    /// It suits [`Node`](crate::Node)s and queries. A [`Cursor`](crate::Cursor)'s index is as large
    /// as the grammar, which is then the whole tree.
    #[must_use]
    pub fn transient(self, transient: bool) -> Self {
        Self { transient, ..self }
    }

    /// Reads XML that is not well-formed in the ways that exports often are, with a
    /// [warning](crate::Document::warnings) for each kind of flaw. The bytes still come back exactly.
    ///
    /// `docs/xml.md` lists the flaws. Wrongly nested tags are still refused.
    #[must_use]
    pub fn recover(self, recover: bool) -> Self {
        Self { recover, ..self }
    }

    /// Reads XML in this encoding, whatever it declares.
    #[must_use]
    pub fn encoding(self, name: impl Into<String>) -> Self {
        Self { encoding: Some(name.into()), ..self }
    }

    /// Reads this file as the external DTD subset, with the modules that it includes by relative
    /// path from its own folder and below. No other file is ever opened for a document.
    #[must_use]
    pub fn dtd(self, path: impl Into<PathBuf>) -> Self {
        Self { dtd: Some(Arc::new(DtdFile { path: path.into(), piped: Mutex::default() })), ..self }
    }

    /// Reads this member of an archive, a tar, a ZIP or a 7z file, by its path there.
    #[must_use]
    pub fn member(self, path: impl Into<PathBuf>) -> Self {
        Self { member: Some(path.into()), ..self }
    }

    /// Refuses any input that is not a `.gtree`.
    #[must_use]
    pub fn gtree_only(self, gtree_only: bool) -> Self {
        Self { gtree_only, ..self }
    }

    /// Adds the bytes that are read from the input to this counter, for another thread to show.
    #[must_use]
    pub fn progress(self, counter: Arc<AtomicU64>) -> Self {
        Self { progress: Progress { counter: Some(counter), ..self.progress }, ..self }
    }

    /// Makes every read of the input fail once another thread sets this flag, also those of a `.gtree`
    /// file that has been opened. A pass over a corpus then ends with a failure, and leaves no
    /// unfinished output.
    #[must_use]
    pub fn stop_when(self, flag: Arc<AtomicBool>) -> Self {
        Self { progress: Progress { stop: Some(flag), ..self.progress }, ..self }
    }

    /// Reads a `.g` grammar as a ranked tree, whose terminals' arguments are their children.
    #[must_use]
    pub fn ranked(self, ranked: bool) -> Self {
        Self { ranked, ..self }
    }

    /// Whether the index gives the most used rules bodies of terminals only. The default is true.
    ///
    /// Turn it off to measure the engines on the grammar as it is stored.
    #[must_use]
    pub fn flatten(self, flatten: bool) -> Self {
        Self { flatten, ..self }
    }

    /// The most that the step table and the tableaux of one segment may take, and those of all segments
    /// after [`build_index`](crate::Document::build_index). For one segment, more than 4 GiB counts as 4 GiB.
    ///
    /// If it is set, opening reads the rules of every segment and refuses a document with one that passes
    /// it. Otherwise the limit is 1 GiB, and such a document opens but gets no index. Only what is one segment at
    /// any size comes near that: a file of format 1 or 2, a `.g` grammar, and a tree that keeps getting deeper.
    #[must_use]
    pub fn max_index_bytes(self, max_index_bytes: u64) -> Self {
        Self { max_index_bytes, bounds_index: true, ..self }
    }

    /// Bounds the cache of unpacked chunks of values, which always keeps one. The default is 32 MiB,
    /// and up to 256 MiB for a file of large blocks, as [`Options::best`] makes.
    #[must_use]
    pub fn cache_bytes(self, cache_bytes: usize) -> Self {
        Self { cache_bytes: Some(cache_bytes), ..self }
    }

    /// Bounds the cache of the segments that have been entered: their rules, spans, tableaux and lists of
    /// chunks. The default is 256 MiB. The two segments that were entered last are held whatever they
    /// take, and so are those that a cursor stands in or has just left.
    #[must_use]
    pub fn segment_cache_bytes(self, segment_cache_bytes: usize) -> Self {
        Self { segment_cache_bytes, ..self }
    }

    /// Opens a `.gtree` without checking its segments, so that opening costs only the trunk and the labels.
    ///
    /// A damaged segment then shows when it is entered, and a program that only moves must ask
    /// [`Document::check`](crate::Document::check) for that.
    #[must_use]
    pub fn lazy(self, lazy: bool) -> Self {
        Self { lazy, ..self }
    }

    /// For tests, and no part of the API: cuts XML into segments of about so many nodes.
    #[doc(hidden)]
    #[must_use]
    pub fn segment_nodes(self, nodes: u64) -> Self {
        Self { segment_nodes: Some(nodes.clamp(1, 16 * SEGMENT_SIZE)), ..self }
    }

    /// For tests, and no part of the API: whether XML is read with the fast path, and in pieces of how many bytes.
    #[doc(hidden)]
    #[must_use]
    pub fn reading(self, predicts: bool, piece_bytes: usize) -> Self {
        let careful_tokens = if predicts { 0 } else { u64::MAX };
        Self { careful_tokens, piece_bytes: piece_bytes.clamp(1, 1 << 28), ..self }
    }

    /// How many threads work at once, the caller's among them. So 1 starts no worker. The default is 0, which
    /// means one for each core, up to 16.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// For bytes that have been counted as progress already, or will be.
    pub(crate) fn unreported(&self) -> Self {
        Self { progress: self.progress.uncounted(), ..self.clone() }
    }

    pub(crate) fn index_paths(&self) -> Result<Vec<IndexPath>> {
        self.indexes.iter().map(|text| IndexPath::parse(text)).collect()
    }

    /// Whether they ask for nothing that a `.gtree` must be compressed anew for.
    pub(crate) fn keep_blocks(&self) -> bool {
        self.level == USUAL_LEVEL
            && !self.best
            && !self.elements_only
            && self.max_rank.is_none()
            && self.member.is_none()
    }

    pub(crate) fn rank_bound(&self) -> u32 {
        self.max_rank.unwrap_or(4)
    }

    /// What a new segment is to weigh. The best effort needs room for its large blocks.
    pub(crate) fn segment_size(&self) -> u64 {
        self.segment_nodes.unwrap_or(if self.best { 8 * SEGMENT_SIZE } else { SEGMENT_SIZE })
    }

    /// The same for a tree's first segment. A transient tree gets no rules unless it is cut, so it is cut late.
    pub(crate) fn first_segment_size(&self) -> u64 {
        match self.transient && self.segment_nodes.is_none() {
            true => 16 * SEGMENT_SIZE,
            false => self.segment_size(),
        }
    }

    pub(crate) fn segment_rooms(&self) -> SegmentRooms {
        let eighth = self.segment_cache_bytes / 8;
        let most_indexes = usize::try_from(self.max_index_bytes).unwrap_or(usize::MAX);
        let indexes = most_indexes.min(4 * eighth);
        SegmentRooms { order: 3 * eighth, catalogues: eighth, indexes }
    }

    pub(crate) fn thread_count(&self) -> usize {
        static CORES: OnceLock<usize> = OnceLock::new();
        // One thread reads the input and takes the results, and it cannot keep more than this many busy.
        let cores = || std::thread::available_parallelism().map_or(1, NonZeroUsize::get).min(16);
        if self.threads == 0 { *CORES.get_or_init(cores) } else { self.threads }
    }

    pub(crate) fn check(&self) -> Result<()> {
        if !self.index_paths()?.is_empty() && self.elements_only {
            return Err(Error::usage("an index is of values, and the elements alone have none"));
        }
        let cause = match (self.rank_bound(), self.level) {
            (0..=MAX_RANK, 1..=22) => return Ok(()),
            (0..=MAX_RANK, level) => format!("the level must be from 1 to 22, not {level}"),
            (rank, _) => format!("the rank bound must be from 0 to {MAX_RANK}, not {rank}"),
        };
        Err(Error::usage(cause))
    }
}

/// What another thread sees of the reading, and how it ends that.
#[derive(Clone, Debug, Default)]
pub(crate) struct Progress {
    counter: Option<Arc<AtomicU64>>,
    stop: Option<Arc<AtomicBool>>,
}

impl Progress {
    pub fn add(&self, bytes: u64) {
        self.counter.iter().for_each(|counter| _ = counter.fetch_add(bytes, Ordering::Relaxed));
    }

    pub fn uncounted(&self) -> Self {
        Self { counter: None, stop: self.stop.clone() }
    }

    pub fn check(&self) -> std::io::Result<()> {
        match self.stop.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            true => Err(std::io::Error::other("the reading was stopped")),
            false => Ok(()),
        }
    }
}

#[derive(Debug)]
pub(crate) struct DtdFile {
    pub path: PathBuf,
    /// A pipe can be read only once, so its bytes are kept for the next document.
    piped: Mutex<Option<Vec<u8>>>,
}

impl DtdFile {
    pub fn read(&self) -> Result<Vec<u8>> {
        if self.path.is_file() {
            return Ok(std::fs::read(&self.path)?);
        }
        let mut piped = lock(&self.piped);
        let bytes = piped.take().map_or_else(|| std::fs::read(&self.path), Ok)?;
        Ok(piped.insert(bytes).clone())
    }
}
