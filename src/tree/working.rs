//! The grammar that an engine steps through, with the tables between its vertices and indexes.

use super::compress::inline;
use super::order::positions::Positions;
use super::{Encoding, Grammar, Symbol};
use crate::Result;
use crate::engine::Internal;
use std::sync::OnceLock;

pub(crate) struct WorkingGrammar {
    grammar: Grammar,
    labels: usize,
    /// That of the encoding that the engine was built from.
    fingerprint: u64,
    positions: OnceLock<Positions>,
}

impl WorkingGrammar {
    /// Also gives the HR encoding to build the engine from, which is too large to keep.
    pub fn new(stored: &Grammar, labels: usize, flatten: bool) -> Result<(Self, Encoding)> {
        let grammar = if flatten { inline::flatten(stored)? } else { inline::drop_unused(stored)? };
        let encoding = Encoding::new(&grammar, labels)?;
        let fingerprint = encoding.fingerprint();
        Ok((Self { grammar, labels, fingerprint, positions: OnceLock::new() }, encoding))
    }

    /// More bytes than either engine takes on `stored` as it is. Linear in the grammar.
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

    /// The vertices of the nodes at these rising indexes, which must be nodes of the trunk. Linear in the
    /// start rule.
    pub fn start_vertices(
        &self,
        encoding: &Encoding,
        indexes: impl Iterator<Item = u64>,
    ) -> Vec<Internal> {
        let grammar = &self.grammar;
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

    /// The first call is linear in the grammar.
    #[inline]
    pub fn positions(&self) -> &Positions {
        self.positions.get_or_init(|| {
            let encoding =
                Encoding::new(&self.grammar, self.labels).expect("it was encoded before");
            assert_eq!(
                encoding.fingerprint(),
                self.fingerprint,
                "the engine has the same vertices"
            );
            Positions::new(&self.grammar, &encoding)
        })
    }

    #[cfg(feature = "cli")]
    pub fn edges(&self) -> u64 {
        self.grammar.edges()
    }

    pub fn heap_bytes(&self) -> usize {
        self.grammar.heap_bytes()
    }

    /// The bytes of the tables for indexes and seeking, which it makes if they are missing.
    pub fn seeking_bytes(&self) -> usize {
        self.positions().heap_bytes()
    }
}
