//! Figures about a document's grammar and index, summed up over its segments.

use super::Document;
use crate::engine::Engine;
use crate::tree::Encoding;
use crate::{Result, Stats};

impl<E: Engine> Document<E> {
    /// Figures about the grammar and the index. It builds that of each segment in turn, so the time is
    /// linear in the grammar and the memory is that of the cache of segments.
    ///
    /// The trunk counts as the start rule of one grammar, which has the rules of all segments.
    pub fn stats(&self) -> Result<Stats> {
        let tree = &self.packed.tree;
        let order = tree.order();
        let trunk = order.trunk();
        let mut stats = Stats {
            nodes: order.len(),
            grammar_edges: 0,
            rules: 1,
            multi_parameter_rules: 0,
            max_rank: 0,
            height: 0,
            hr_rank: 0,
            tableaux: 0,
            index_bytes: (tree.labels().heap_bytes() + trunk.heap_bytes()) as u64,
            cached_bytes: tree.store.cached_bytes() as u64,
        };
        let mut start_symbols = trunk.items().len() as u64;
        for segment in trunk.ids() {
            let grammar = order.grammar(segment);
            let index = self.indexes.get(tree, segment)?;
            // The tables for seeking count too, and are made on first use.
            index.working.positions();
            let span_bytes = order.prepare(segment);
            tree.check()?;

            let segment_symbols = grammar.body(grammar.start()).len() as u64;
            if trunk.is_one_segment() {
                start_symbols = segment_symbols;
            }
            let ranks = || grammar.rules().map(|rule| grammar.rank(rule));
            let hr_rank = Encoding::new(&grammar, tree.labels().len())?.grammar.max_rank();
            let bytes = index.heap_bytes() + span_bytes + grammar.heap_bytes();
            stats.grammar_edges += grammar.edges() - (segment_symbols - 1);
            stats.rules += grammar.rules().len() as u64 - 1;
            stats.multi_parameter_rules += ranks().filter(|&rank| rank > 1).count() as u64;
            stats.max_rank = ranks().fold(stats.max_rank, u32::max);
            stats.height = stats.height.max(grammar.height());
            stats.hr_rank = stats.hr_rank.max(hr_rank);
            stats.tableaux += index.engine.tableau_count() as u64;
            stats.index_bytes += bytes as u64;
        }
        // Of the start rule's edges, the one from the document node does not count.
        stats.grammar_edges += start_symbols - 2;
        Ok(stats)
    }

    /// The edges of the grammars that the engine steps through, and the engine's bytes.
    #[cfg(feature = "cli")]
    pub(crate) fn engine_size(&self) -> Result<(u64, usize)> {
        let tree = &self.packed.tree;
        tree.order().trunk().ids().try_fold((0, 0), |(edges, bytes), segment| {
            let index = self.indexes.get(tree, segment)?;
            Ok((edges + index.working.edges(), bytes + index.engine.heap_bytes()))
        })
    }
}
