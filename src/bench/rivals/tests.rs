//! That the normal form is the constant-delay method: the reads of its slowest step do not grow.

use super::{Rival, normal_form};
use crate::bench::tall;
use crate::bench::walks::{Steps, next_in_order};
use crate::{Document, Options, Tableaux};
use std::cell::Cell;

thread_local! {
    pub(super) static READS: Cell<u64> = const { Cell::new(0) };
}

/// The most reads in a step of the binary tree, there and back from each of the first nodes.
fn most_reads(document: &Document) -> u64 {
    let form = normal_form(document).unwrap();
    let mut walker = form.walker();
    let mut most = 0;
    let mut counted = |step: &mut dyn FnMut() -> bool| {
        READS.set(0);
        let moved = step();
        most = most.max(READS.get());
        moved
    };
    for _ in 0..document.node_count().min(20_000) {
        if counted(&mut || walker.first_child()) {
            assert!(counted(&mut || walker.parent()));
        }
        if counted(&mut || walker.next_sibling()) {
            assert!(counted(&mut || walker.previous_sibling()));
        }
        next_in_order(&mut walker);
    }
    most
}

/// Rules that each add a node before an earlier one, which makes a branching forest of long runs.
fn combs(height: usize) -> Document {
    let mut text = String::from("A0(y0) -> a(_, y0)\n");
    for n in 1..height {
        text += &format!("A{n}(y0) -> b(_, A{}(y0))\nB{n}(y0) -> c(_, A{}(y0))\n", n - 1, n - 1);
    }
    let calls: String = (1..height).step_by(height / 10).map(|n| format!("B{n}(")).collect();
    let closing = ")".repeat(calls.matches('(').count());
    let text = format!("S -> d({calls}A{}(z(_, _)){closing}, _)\n{text}", height - 1);
    Document::from_grammar(&text, Options::new()).unwrap()
}

#[test]
fn the_reads_of_the_normal_forms_step_do_not_grow_with_height() {
    // Three pairs of a short run, two places, the heaviest child, a range minimum with its entry,
    // the turn, and the descent to a letter.
    const BOUND: u64 = 3 + 2 + 1 + 11 + 1 + 2;
    for height in [100, 1000, 10_000] {
        let tall = [1, 4].map(|rank| tall::document::<Tableaux>(height, rank).unwrap());
        for document in tall.into_iter().chain([combs(height)]) {
            let most = most_reads(&document);
            assert!((4..=BOUND).contains(&most), "{most} reads at height {height}");
        }
    }
}
