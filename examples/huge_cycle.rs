//! Walks a cycle of 2^60 vertices that 61 rules derive.
//!
//! `cargo run --example huge_cycle`

use gramtree::{Graph, GraphGrammar, Options};
use std::io::{Write, stdout};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut text = String::from("S -> P1(1,2) P1(2,1)\n");
    for level in 1..60 {
        text += &format!("P{level}(2,3) -> P{0}(2,1) P{0}(1,3)\n", level + 1);
    }
    text += "P60(1,2) -> next(1,2)\n";
    let graph: Graph = Graph::new(GraphGrammar::parse(&text)?, Options::new())?;
    writeln!(stdout(), "{} vertices", graph.grammar().vertex_count())?;

    let (next, mut cursor) = (graph.step("next", 1, 2)?, graph.cursor());
    cursor.goto_vertex(2);
    for _ in 0..5 {
        cursor.follow(next);
        writeln!(stdout(), "{}", cursor.vertex())?;
    }
    Ok(())
}
