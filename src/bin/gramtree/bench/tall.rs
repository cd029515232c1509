//! A family of grammars in which one step crosses every level. The crate's benchmarks include this too.

use gramtree::{Cursor, Document, Engine, Input, Options, Result};
use std::fmt::Write;

/// The grammar of this height whose rules have `rank` parameters, indexed without flattening.
///
/// At rank 1: `S -> r(Bh(z(_, _)), _)`, `Bi(y0) -> Bi-1(s(_, y0))`, `B1(y0) -> w(z(_, _), y0)`.
pub fn document<E: Engine>(height: usize, rank: usize) -> Result<Document<E>> {
    let others: String = (1..rank).map(|n| format!(", y{n}")).collect();
    let mut text = format!("S -> r(B{height}(z(_, _){}), _)\n", ", z(_, _)".repeat(rank - 1));
    for level in (2..=height).rev() {
        let _ = writeln!(text, "B{level}(y0{others}) -> B{}(s(_, y0){others})", level - 1);
    }
    let holders = (1..rank).fold("_".to_owned(), |rest, n| format!("h(y{n}, {rest})"));
    let _ = writeln!(text, "B1(y0{others}) -> w(z(_, {holders}), y0)");
    Document::new(
        Input::from_reader(text.as_bytes(), "tall.g", Options::new().flatten(false))?
            .into_tree()?,
    )
}

pub const STEPS_A_LAP: u64 = 4;

/// From `r` down to `w`'s child, which the lowest rule makes, and back.
#[inline(always)]
pub fn lap<E: Engine>(cursor: &mut Cursor<E>) -> bool {
    cursor.goto_first_child()
        & cursor.goto_first_child()
        & cursor.goto_parent()
        & cursor.goto_parent()
}
