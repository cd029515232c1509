//! Drawing rules as the paper does: external vertices filled black, edges of rank 2 as arrows,
//! other edges as boxes with numbered tentacles.

use super::{Grammar, Names, Vertex};
use std::io::{self, Write};

const EXTERNAL_STYLE: &str = ", style=filled, fillcolor=black, fontcolor=white";

fn quoted(name: &str) -> String {
    // Graphviz reads backslash escapes and HTML entities inside quotes.
    format!("\"{}\"", name.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;"))
}

pub(crate) fn write_dot(grammar: &Grammar, names: &Names, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "digraph grammar {{\n  node [shape=circle, width=0.3, margin=0.02];")?;
    for id in grammar.listed() {
        let rule = grammar.rule(id);
        let r = id.index();
        let title = quoted(&format!("{} \u{2192}", names.rules[r]));
        writeln!(out, "  subgraph cluster_{r} {{\n    label={title}; labeljust=l; style=dashed;")?;
        let vertices =
            (0..rule.internal).map(Vertex::internal).chain((0..rule.rank).map(Vertex::external));
        for vertex in vertices {
            let number = rule.number_of(vertex);
            let style = if vertex.is_external() { EXTERNAL_STYLE } else { "" };
            writeln!(out, "    v{r}_{number} [label={number}{style}];")?;
        }
        for (e, (name, vertices)) in names.edges(grammar, rule).enumerate() {
            let label = quoted(name);
            if let [from, to] = *vertices {
                let [from, to] = [from, to].map(|vertex| rule.number_of(vertex));
                writeln!(out, "    v{r}_{from} -> v{r}_{to} [label={label}];")?;
                continue;
            }
            writeln!(out, "    e{r}_{e} [shape=box, height=0.3, label={label}];")?;
            for (position, &vertex) in (1..).zip(vertices) {
                let number = rule.number_of(vertex);
                let style = format!("dir=none, fontsize=9, label={position}");
                writeln!(out, "    e{r}_{e} -> v{r}_{number} [{style}];")?;
            }
        }
        writeln!(out, "  }}")?;
    }
    writeln!(out, "}}")
}
