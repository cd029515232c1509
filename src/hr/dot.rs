//! Drawing rules as the paper does: external vertices filled black, edges of rank 2 as arrows,
//! other edges as boxes with numbered tentacles.

use super::{Grammar, Names, Vertex};
use std::io::{self, Write};

fn quoted(name: &str) -> String {
    // Graphviz reads backslash escapes and HTML entities inside quotes.
    format!("\"{}\"", name.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;"))
}

pub(crate) fn write_dot(grammar: &Grammar, names: &Names, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "digraph grammar {{\n  node [shape=circle, width=0.3, margin=0.02];")?;
    for id in grammar.listed() {
        let (rule, r) = (grammar.rule(id), id.index());
        let title = quoted(&format!("{} \u{2192}", names.rules[r]));
        writeln!(out, "  subgraph cluster_{r} {{\n    label={title}; labeljust=l; style=dashed;")?;
        let vertices =
            (0..rule.internal).map(Vertex::internal).chain((0..rule.rank).map(Vertex::external));
        for vertex in vertices {
            let fill = ", style=filled, fillcolor=black, fontcolor=white";
            let (number, style) =
                (rule.number_of(vertex), if vertex.is_external() { fill } else { "" });
            writeln!(out, "    v{r}_{number} [label={number}{style}];")?;
        }
        let terminals =
            grammar.edges(rule).map(|(label, on)| (&names.terminals[label.index()], on));
        let calls =
            rule.calls().map(|c| (&names.rules[grammar.callee(c).index()], grammar.attachment(c)));
        for (e, (name, vertices)) in terminals.chain(calls).enumerate() {
            let label = quoted(name);
            if let [from, to] = *vertices {
                let (from, to) = (rule.number_of(from), rule.number_of(to));
                writeln!(out, "    v{r}_{from} -> v{r}_{to} [label={label}];")?;
                continue;
            }
            writeln!(out, "    e{r}_{e} [shape=box, height=0.3, label={label}];")?;
            for (position, &vertex) in (1..).zip(vertices) {
                let number = rule.number_of(vertex);
                writeln!(
                    out,
                    "    e{r}_{e} -> v{r}_{number} [dir=none, fontsize=9, label={position}];"
                )?;
            }
        }
        writeln!(out, "  }}")?;
    }
    writeln!(out, "}}")
}
