//! The `.gtree` file and its columns. `docs/format.md` gives the layout.
//!
//! Each value belongs to a *column*, which its node's label decides (`layout`). The k-th value of a
//! column in document order is its k-th in the file, and `checkpoints` say what k is where each page
//! of nodes begins. A column is cut into `chunk`s, each with its own `encoding`, and one chunk or
//! several small ones make a compressed *block*.

mod backing;
mod checkpoints;
mod chunk;
mod columns;
mod directory;
mod encoding;
mod file;
mod indents;
mod layout;
mod members;
mod packer;
mod section;
mod v1;
mod values;
mod writer;

pub(crate) use backing::Backing;
pub(crate) use checkpoints::{Checkpoints, Ordinals};
pub(crate) use chunk::{Bounds, Chunk, Span, SpanTable, place_of};
pub(crate) use encoding::integer;
pub(crate) use file::{read, write};
pub(crate) use layout::{ColumnId, Layout};
pub(crate) use members::Member;
pub(crate) use packer::Packer;
pub(crate) use values::Values;

use crate::Result;
use crate::tree::{Grammar, Order};
use crate::xml::{Labels, Original};
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

/// All that a `.gtree` file holds.
pub(crate) struct Store {
    pub labels: Arc<Labels>,
    pub grammar: Grammar,
    /// The documents whose nodes lie below the root, in order. Only an archive has other than one.
    pub members: Vec<Member>,
    /// For an archive, the folder that its members were found in.
    pub archive: Option<PathBuf>,
    order: OnceLock<Order>,
    /// An elements-only document, or one from a grammar, has none.
    values: OnceLock<Values>,
    /// What the values are made from when they are first wanted.
    old_values: Option<v1::Values>,
    /// Whether the blocks hold its values and no others, so that they can be copied as they are.
    owns_blocks: bool,
    effort: section::Effort,
}

impl Store {
    /// A tree without values.
    pub fn new(labels: Arc<Labels>, grammar: Grammar, members: Vec<Member>) -> Self {
        let (archive, order, values, old_values, owns_blocks, effort) = Default::default();
        Self { labels, grammar, members, archive, order, values, old_values, owns_blocks, effort }
    }

    /// One member of this archive as a document, with its own grammar and its part of the columns.
    pub fn of_member(
        &self,
        member: &Member,
        labels: Labels,
        grammar: Grammar,
        columns: Option<(Layout, Checkpoints)>,
    ) -> Self {
        let own = Self::new(
            Arc::new(labels),
            grammar,
            vec![Member { path: PathBuf::new(), ..member.clone() }],
        );
        let values = self.values.get().zip(columns).map(|(all, (layout, checkpoints))| {
            Values::new(all.columns.clone(), layout, checkpoints, member.spelling.clone())
        });
        Self { values: values.map_or_else(OnceLock::new, OnceLock::from), ..own }
    }

    /// Whether its values are not in columns in the file.
    pub fn is_of_old_format(&self) -> bool {
        self.old_values.is_some()
    }

    /// The same nodes and values under another grammar.
    pub fn with_grammar(self, grammar: Grammar) -> Self {
        Self { grammar, order: OnceLock::new(), ..self }
    }

    #[inline]
    pub fn order(&self) -> &Order {
        self.order.get_or_init(|| Order::new(&self.grammar))
    }

    /// The same for a reader of values, whose first block another thread unpacks in the meantime.
    pub fn order_for_values(&self) -> &Order {
        let columns = self.values.get().map(|values| &values.columns);
        let Some(columns) =
            columns.filter(|columns| self.order.get().is_none() && columns.lacks_head())
        else {
            return self.order();
        };
        std::thread::scope(|scope| {
            scope.spawn(|| columns.unpack_head());
            self.order()
        })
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
        let migrated = self.old_values.as_ref().map(|old| old.migrate(self)).transpose()?;
        Ok(migrated.map(|values| self.values.get_or_init(|| values)))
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
