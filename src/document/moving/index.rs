//! A document's engine, with the grammar that it steps through.

use super::cursor;
use crate::document::Packed;
use crate::engine::{Engine, StepTable};
use crate::tree::{LabelId, WorkingGrammar};
use crate::{ErrorKind, Result};

/// An index that is surely smaller than this can wait until a cursor is wanted. It is far below
/// what the tables can address, so building it then cannot fail.
const DEFERRED_BYTES: u64 = 1 << 30;

pub(in crate::document) struct Index<E> {
    pub working: WorkingGrammar,
    pub engine: E,
}

impl<E: Engine> Index<E> {
    pub fn may_wait(packed: &Packed) -> bool {
        let (tree, limit) = (&packed.tree, packed.tree.max_index_bytes.min(DEFERRED_BYTES));
        !tree.is_ranked() && WorkingGrammar::index_bound(&tree.store.grammar) <= limit
    }

    /// If flattening takes it past the limit, it is built on the grammar as that is stored.
    pub fn new(packed: &Packed) -> Result<Self> {
        let limit = packed.tree.max_index_bytes;
        let flattened = packed.flatten.then(|| Self::build(packed, true, limit));
        match flattened {
            Some(Err(error)) if error.kind() != ErrorKind::Limit => Err(error),
            Some(Ok(index)) => Ok(index),
            _ => Self::build(packed, false, if Self::may_wait(packed) { u64::MAX } else { limit }),
        }
        .map_err(|error| packed.tree.blame(error))
    }

    fn build(packed: &Packed, flatten: bool, limit: u64) -> Result<Self> {
        let (grammar, labels) = (&packed.tree.store.grammar, packed.tree.labels());
        let (working, encoding) = WorkingGrammar::new(grammar, labels.len(), flatten)?;
        let mark = |label: LabelId| cursor::mark(label, labels.kind(label));
        let (table, _) = StepTable::build(&encoding.grammar, &encoding.routes(mark), limit)?;
        Ok(Self { working, engine: E::new(&encoding.grammar, table, limit)? })
    }
}
