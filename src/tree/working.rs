//! The grammar that an engine steps through, with the tables between its vertices and indexes.

use super::compress::inline;
use super::order::positions::Positions;
use super::{Encoding, Grammar, Symbol};
use crate::Result;
use crate::engine::Internal;
use crate::support::cache::lock;
use std::sync::{Mutex, OnceLock};

pub(crate) struct WorkingGrammar {
    /// The grammar is kept only until the positions are made of it.
    grammar: Mutex<Option<Grammar>>,
    #[cfg(feature = "cli")]
    edges: u64,
    labels: usize,
    /// The fingerprint of the encoding that the engine was built from.
    fingerprint: u64,
    positions: OnceLock<Positions>,
}

impl WorkingGrammar {
    /// Also gives the HR encoding to build the engine from, which is too large to keep, and the vertices of
    /// the nodes of the trunk, which have these rising indexes.
    pub fn new(
        stored: &Grammar,
        labels: usize,
        flatten: bool,
        of_trunk: impl Iterator<Item = u64>,
    ) -> Result<(Self, Encoding, Vec<Internal>)> {
        let grammar = if flatten { inline::flatten(stored)? } else { inline::drop_unused(stored)? };
        let encoding = Encoding::new(&grammar, labels)?;
        let vertices = trunk_vertices(&grammar, &encoding, of_trunk);
        let working = Self {
            #[cfg(feature = "cli")]
            edges: grammar.edges(),
            grammar: Mutex::new(Some(grammar)),
            labels,
            fingerprint: encoding.fingerprint(),
            positions: OnceLock::new(),
        };
        Ok((working, encoding, vertices))
    }

    /// An upper bound on the bytes that either engine takes on `stored` as it is. Linear in the grammar.
    pub fn index_bound(stored: &Grammar) -> u64 {
        // A vertex has its slots, and for each direction at most one step into a call.
        const VERTEX_BYTES: u64 = 128;
        const CELL_BYTES: u64 = 12;
        const DIRECTIONS: u64 = 5;
        let hr_rank = |rule| 2 * u64::from(stored.rank(rule)) + 2;
        let vertices = stored.symbols.iter().map(|code| match code.symbol() {
            Symbol::Rule(callee) => hr_rank(callee),
            _ => 1,
        });
        // An external has at most one tableau for each direction, with a row for each level.
        let rows = stored.rules().map(|rule| {
            DIRECTIONS * hr_rank(rule) * (u64::from(stored.rules[rule.index()].height) + 2)
        });
        let row_bytes = CELL_BYTES * (stored.rules().map(hr_rank).max().unwrap_or(0) + 2);
        let tableaux = rows.fold(0, u64::saturating_add).saturating_mul(row_bytes);
        vertices.sum::<u64>().saturating_mul(VERTEX_BYTES).saturating_add(tableaux)
    }

    /// The first call is linear in the grammar.
    #[inline]
    pub fn positions(&self) -> &Positions {
        self.positions.get_or_init(|| {
            let grammar = lock(&self.grammar).take().expect("they are made once");
            let encoding = Encoding::new(&grammar, self.labels).expect("it was encoded before");
            assert_eq!(encoding.fingerprint(), self.fingerprint, "the engine has these vertices");
            Positions::new(&grammar, &encoding)
        })
    }

    #[cfg(feature = "cli")]
    pub fn edges(&self) -> u64 {
        self.edges
    }

    pub fn heap_bytes(&self) -> usize {
        let grammar = lock(&self.grammar).as_ref().map_or(0, Grammar::heap_bytes);
        grammar + self.positions.get().map_or(0, Positions::heap_bytes)
    }
}

/// The vertices of the nodes at these rising indexes, which must be nodes of the trunk. Linear in the start rule.
fn trunk_vertices(
    grammar: &Grammar,
    encoding: &Encoding,
    indexes: impl Iterator<Item = u64>,
) -> Vec<Internal> {
    let start = encoding.grammar.rule(grammar.start());
    let mut symbols = grammar.range(grammar.start()).zip(grammar.body(grammar.start()));
    // All calls before a node of the trunk have ended there, so their sizes add up to its index.
    let mut passed = 0;
    let vertex = |index| {
        let is_there = |&(_, symbol): &(usize, Symbol)| {
            let size = if let Symbol::Rule(callee) = symbol { grammar.size(callee) } else { 1 };
            passed += size;
            passed - size == index
        };
        let (place, _) = symbols.find(is_there).expect("the start rule has the trunk");
        Internal::of(start.id_of(encoding.symbol_vertices[place]))
    };
    indexes.map(vertex).collect()
}
