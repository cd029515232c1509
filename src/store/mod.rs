//! The `.gtree` file and its columns. `docs/format.md` gives the layout.
//!
//! A file holds one `volume`, or as an `archive` several. A volume is a tree in segments, with its values.
//!
//! Each value belongs to a *column*, which its node's label decides (a [`Layout`]). The k-th value of a
//! column in a segment is its k-th in the file, and `checkpoints` say what k is where each page
//! of nodes begins. A column is cut into `chunk`s, each with its own `encoding`, and one chunk or
//! several small ones make a compressed *block*: the `writer` gathers the columns, and workers make `blocks` of them.
//! A segment's checkpoints and its `directory` of blocks are
//! its `catalogue`. A file may end with a `value_index` for each of some paths.

mod archive;
mod backing;
mod blocks;
mod buckets;
mod catalogue;
mod checkpoints;
mod chunk;
mod columns;
mod cuts;
mod directory;
mod encoding;
mod facts;
mod file;
mod head;
mod indents;
mod intake;
mod members;
mod output;
mod packer;
mod read_ahead;
mod section;
mod v1;
mod v2;
mod value_index;
mod values;
mod volume;
mod writer;
mod written;

pub(crate) use crate::xml::{ColumnId, Layout};
pub(crate) use archive::{ArchiveFile, ArchivePacker};
pub(crate) use backing::Backing;
pub(crate) use buckets::{BucketWriter, Entry};
pub(crate) use checkpoints::{Checkpoints, Ordinals};
pub(crate) use chunk::{Chunk, Numbers, RangeTable, TextRange, place_of};
pub(crate) use facts::{Bounds, ValueKind, integer, parse_number};
pub(crate) use file::{NewIndex, Stored, copy_with_indexes, is_of_latest_version, read, write};
pub(crate) use members::Member;
pub(crate) use packer::Packer;
pub use value_index::IndexSummary;
pub(crate) use value_index::{
    IndexPath, Indexed, MemberZones, ValueIndexes, ZONE_NODES, hash_of_number, hash_of_value,
};
pub(crate) use values::{InOrder, PageValues, Values};
#[cfg(feature = "arrow")]
pub(crate) use {encoding::NO_NUMBER, facts::Facts};

use crate::support::scheduler;
use crate::tree::{Order, RawNode, SegmentId};
use crate::xml::{Labels, Original};
use crate::{Error, ErrorKind, NodeKind, Result};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

/// A tree with its values: one document, or the members that share a volume of an archive.
pub(crate) struct Store {
    pub labels: Arc<Labels>,
    pub order: Order,
    pub path: Option<PathBuf>,
    /// What is known of the document as a whole. For a volume of several it is the default.
    pub member: Member,
    pub value_indexes: ValueIndexes,
    /// An elements-only document, or one from a grammar, has none.
    values: OnceLock<Values>,
    /// What the values are made from when they are first wanted.
    old_values: Option<v1::Values>,
    /// Whether the blocks hold its values and no others, in today's format and by its own segments, so
    /// that they can be copied as they are.
    owns_blocks: bool,
    effort: section::Effort,
}

impl Store {
    /// A tree without values.
    pub fn new(labels: Arc<Labels>, order: Order, member: Member) -> Self {
        Self {
            labels,
            order,
            member,
            path: None,
            value_indexes: ValueIndexes::default(),
            values: OnceLock::new(),
            old_values: None,
            owns_blocks: false,
            effort: section::Effort::default(),
        }
    }

    /// Errors will name this file.
    pub fn in_file(self, path: Option<&Path>) -> Self {
        Self { path: path.map(Path::to_owned), ..self }
    }

    #[inline]
    pub fn labels(&self) -> &Labels {
        &self.labels
    }

    #[inline]
    pub fn order(&self) -> &Order {
        &self.order
    }

    #[inline]
    pub fn len(&self) -> u64 {
        self.order().len()
    }

    #[inline]
    pub fn kind(&self, node: RawNode) -> NodeKind {
        self.labels().kind(node.label())
    }

    /// Names this document's file in an error that is its fault.
    #[cold]
    pub fn blame(&self, error: Error) -> Error {
        match error.kind() {
            ErrorKind::Io => error,
            _ => error.in_file(self.path.as_deref()),
        }
    }

    /// Fails if any segment that was entered could not be read.
    #[inline]
    pub fn check(&self) -> Result<()> {
        self.order().check().map_err(|error| self.blame(error))
    }

    /// The same for the segments that have these nodes.
    #[inline(always)]
    pub fn check_nodes(&self, nodes: impl FnOnce() -> Range<u64>) -> Result<()> {
        self.order().check_nodes(nodes).map_err(|error| self.blame(error))
    }

    /// The same for the segment of one node.
    #[inline(always)]
    pub fn check_node(&self, index: u64) -> Result<()> {
        self.check_nodes(|| index..index + 1)
    }

    /// One member of this volume as a document, with its own grammar and its part of the columns.
    pub fn of_member(
        &self,
        member: &Member,
        labels: Labels,
        order: Order,
        columns: Option<(Layout, Checkpoints)>,
    ) -> Result<Self> {
        let unnamed = Member { path: PathBuf::new(), ..member.clone() };
        let mut store = Self::new(Arc::new(labels), order, unnamed);
        if let Some((all, (layout, checkpoints))) = self.values.get().zip(columns) {
            store.values = all.of_member(layout, checkpoints, member.spelling.clone())?.into();
        }
        Ok(store)
    }

    /// Whether its values are not in columns in the file.
    pub fn is_of_old_format(&self) -> bool {
        self.old_values.is_some()
    }

    /// The same nodes and values under another grammar. It must have the same pages, and cut wherever the
    /// old one does.
    pub fn with_order(self, order: Order) -> Self {
        let has_same_segments = order.trunk().ids().len() == self.order.trunk().ids().len();
        Self { order, owns_blocks: self.owns_blocks && has_same_segments, ..self }
    }

    /// Enters the first segment and unpacks the head, both at once. A reader of values would do one after
    /// the other.
    pub fn prepare_for_values(&self, threads: usize) {
        let columns = self.values.get().map(|values| &values.columns);
        // From afar, a reader that does not need the first segment would pay a request for it.
        let pays =
            |columns: &&Arc<columns::Columns>| columns.lacks_head() && !columns.backing.is_remote();
        let Some(columns) = columns.filter(|columns| threads > 1 && pays(columns)) else {
            return;
        };
        let tasks: [&(dyn Fn() + Sync); 2] =
            [&|| columns.unpack_head(), &|| _ = self.order.prepare(SegmentId::default())];
        let _ = scheduler::run_all(threads, tasks, |task| {
            task();
            Ok(())
        });
    }

    /// Enters the first few segments on all cores, for a pass over the grammar that one thread makes.
    pub fn prepare_segments(&self, threads: usize) {
        const SEGMENTS_A_THREAD: usize = 4;
        let first = self.order.trunk().ids().take(SEGMENTS_A_THREAD * threads);
        let _ = scheduler::run_all(threads, first.filter(|_| threads > 1), |id| {
            _ = self.order.prepare(id);
            Ok(())
        });
    }

    #[inline]
    pub fn has_values(&self) -> bool {
        self.values.get().is_some() || self.old_values.is_some()
    }

    #[inline(always)]
    pub fn values(&self) -> Result<Option<&Values>> {
        self.values.get().map_or_else(|| self.migrated_values(), |values| Ok(Some(values)))
    }

    #[cold]
    fn migrated_values(&self) -> Result<Option<&Values>> {
        let Some(old) = &self.old_values else { return Ok(None) };
        let values = old.migrate(self).map_err(|error| self.blame(error))?;
        Ok(Some(self.values.get_or_init(|| values)))
    }

    /// What is known of the XML that a tree with values was made from.
    pub fn original(&self) -> Result<Option<Original>> {
        match &self.old_values {
            Some(old) => old.original().map(Some),
            None => Ok(self.values.get().map(|values| values.spelling.original)),
        }
    }

    pub fn cached_bytes(&self) -> usize {
        self.values.get().map_or(0, |values| values.columns.cached_bytes())
    }
}
