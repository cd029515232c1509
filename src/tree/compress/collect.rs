//! Collecting nodes, as they come in document order, into a first-child/next-sibling tree.
//!
//! The nodes are compressed a window at a time, so memory follows the grammar and not the tree. A
//! window ends just after a node is opened. Only the open nodes can then still gain a child or a
//! sibling, so they are *frozen*: kept out of all rules, and put back when the tree is whole.

use super::digrams::{Compressor, FROZEN};
use crate::Result;
use crate::tree::{Form, Grammar, LabelId, Symbol, Terminal};

/// So many nodes take 64 MiB.
const WINDOW_NODES: usize = 1 << 24;

#[derive(Clone, Copy)]
enum Place {
    InWindow(u32),
    Frozen(usize),
}

pub(crate) struct Collector {
    /// In preorder. The first begins with the root, which has label 0.
    window: Vec<Terminal>,
    window_nodes: usize,
    may_stay_flat: bool,
    frozen: Vec<Terminal>,
    open: Vec<Place>,
    /// The last node that ended within the innermost open one.
    previous: Option<Place>,
    compressor: Compressor,
}

impl Collector {
    /// If the tree `may_stay_flat`, it gets rules only when it is too large to do without.
    pub fn new(max_rank: u32, may_stay_flat: bool) -> Self {
        Self {
            window: vec![Terminal::new(LabelId(0), false, false)],
            window_nodes: WINDOW_NODES << u32::from(may_stay_flat),
            may_stay_flat,
            frozen: Vec::new(),
            open: vec![Place::InWindow(0)],
            previous: None,
            compressor: Compressor::new(max_rank),
        }
    }

    #[inline]
    fn node(&mut self, place: Place) -> &mut Terminal {
        match place {
            Place::InWindow(index) => &mut self.window[index as usize],
            Place::Frozen(index) => &mut self.frozen[index],
        }
    }

    #[inline]
    pub fn open(&mut self, label: LabelId) -> Result<()> {
        match self.previous.take() {
            Some(sibling) => self.node(sibling).set_next(),
            None => self.node(self.open[self.open.len() - 1]).set_child(),
        }
        self.open.push(Place::InWindow(self.window.len() as u32));
        self.window.push(Terminal::new(label, false, false));
        if self.window.len() >= self.window_nodes { self.end_window() } else { Ok(()) }
    }

    #[inline]
    pub fn close(&mut self) {
        self.previous = self.open.pop();
    }

    #[cold]
    fn end_window(&mut self) -> Result<()> {
        for place in &mut self.open {
            if let Place::InWindow(index) = *place {
                *place = Place::Frozen(self.frozen.len());
                self.frozen.push(std::mem::replace(&mut self.window[index as usize], FROZEN));
            }
        }
        self.may_stay_flat = false;
        Ok(self.compressor.add_window(std::mem::take(&mut self.window))?)
    }

    pub fn finish(mut self) -> Result<Grammar> {
        if self.may_stay_flat {
            let mut flat = Grammar::new(Form::Siblings);
            flat.symbols =
                self.window.into_iter().map(|node| Symbol::Terminal(node).into()).collect();
            flat.end_rule()?;
            return Ok(flat);
        }
        self.compressor.add_window(self.window)?;
        // Few of the digrams that windows leave repeat, so counting them takes a table entry each.
        Ok(self.compressor.finish(self.frozen, self.window_nodes / 4)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tree::Order;
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    /// The tree of `moves`, in which 0 closes a node and any other number opens one of that label.
    fn collect(moves: &[u32], mut tree: Collector) -> Grammar {
        for &label in moves {
            match label {
                0 if tree.open.len() == 1 => {}
                0 => tree.close(),
                _ => tree.open(LabelId(label)).unwrap(),
            }
        }
        tree.finish().unwrap()
    }

    fn nodes(grammar: &Grammar) -> Vec<Terminal> {
        Order::new(grammar).terminals(0..grammar.nodes())
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), ..Config::default() })]

        #[test]
        fn windows_of_any_size_give_the_same_tree(
            records in prop::collection::vec((prop::collection::vec(0u32..3, 1..9), 1usize..30), 1..9),
            window_nodes in 2usize..200,
            max_rank in 0u32..5,
        ) {
            let moves: Vec<u32> = records.iter().flat_map(|(moves, times)| moves.repeat(*times)).collect();
            let windowed = Collector { window_nodes, ..Collector::new(max_rank, false) };
            let (flat, windowed) = (collect(&moves, Collector::new(0, true)), collect(&moves, windowed));
            prop_assert_eq!(nodes(&windowed), nodes(&flat));
            prop_assert!(windowed.rules().all(|rule| windowed.rank(rule) <= max_rank));
        }
    }

    #[test]
    fn later_windows_use_the_rules_of_the_first() {
        let moves = [1, 2, 0, 3, 4, 0, 0, 0].repeat(25_000);
        let grammar =
            collect(&moves, Collector { window_nodes: 10_000, ..Collector::new(4, false) });
        assert!(grammar.edges() < 200, "{}", grammar.edges());
    }
}
