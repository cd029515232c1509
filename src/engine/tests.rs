//! The headline, without a clock: the table reads of the slowest step do not grow with the grammar.

use crate::bench::tall;
use crate::bench::walks::{STEPS, step};
use crate::{Descent, Document, Engine, Input, Options, Tableaux};
use std::cell::Cell;

thread_local! {
    pub(super) static READS: Cell<u64> = const { Cell::new(0) };
}

/// The most reads in a step of seeded random walks from the root, the ends and random nodes.
fn most_reads<E: Engine>(document: &Document<E>) -> u64 {
    let mut random = fastrand::Rng::with_seed(1);
    let nodes = document.node_count();
    let mut starts = vec![0, 1, 2, nodes / 2, nodes - 1];
    starts.extend((0..50).map(|_| random.u64(..nodes)));
    let mut cursor = document.cursor();
    let mut most = 0;
    for start in starts {
        assert!(cursor.goto_index(start));
        for _ in 0..200 {
            READS.set(0);
            step(&mut cursor, random.u32(..STEPS));
            most = most.max(READS.get());
        }
    }
    most
}

/// 2^`levels` copies of `unit`, each in the hole of the one before.
fn doubled<E: Engine>(levels: usize, unit: &str) -> Document<E> {
    let mut text = format!("S -> d(A{levels}(z(_, _)), _)\nA0(y0) -> {unit}\n");
    text.extend((0..levels).map(|n| format!("A{}(y0) -> A{n}(A{n}(y0))\n", n + 1)));
    let input = Input::from_reader(text.as_bytes(), "doubled.g", Options::new().flatten(false));
    Document::new(input.unwrap().into_tree().unwrap()).unwrap()
}

fn families<E: Engine>(size: usize) -> [u64; 4] {
    [
        tall::document::<E>(size * size, 1).unwrap(),
        tall::document(size * size, 4).unwrap(),
        doubled(size, "r(_, y0)"),
        doubled(size, "r(y0, _)"),
    ]
    .map(|document| most_reads(&document))
}

#[test]
fn the_reads_of_a_step_do_not_grow_on_tall_wide_and_deep_grammars() {
    // A lookup reads a cell and a binding for each linked frame and for one more. Opening a frame
    // past the linked ones takes one lookup for each external, of which these have at most ten.
    let lookup = 1 + 2 * (16 + 1);
    let small = families::<Tableaux>(30);
    let large = families::<Tableaux>(60);
    for (small, large) in small.into_iter().zip(large) {
        assert!(large <= small.max(lookup) && small <= 2 + 10 * lookup, "{small} and {large}");
    }

    // The same count does see the growth of naive descent.
    let small = families::<Descent>(30);
    let large = families::<Descent>(60);
    assert!(small.iter().zip(large).all(|(&small, large)| large > lookup.max(small * 3 / 2)));
}
