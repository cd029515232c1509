//! The `.hr` text form.

use super::builder::{Cause, Invalid};
use super::{Builder, Grammar, Rule, RuleId, TerminalId, Vertex};
use crate::support::id::HashMap;
use crate::support::lines::Scanner;
use crate::{Error, Result};
use std::io::{self, Write};

const MAX_VERTEX: u32 = (1 << 28) - 1;

/// What a grammar's rules and terminals are called, by id.
pub(crate) struct Names {
    pub rules: Vec<String>,
    pub terminals: Vec<String>,
}

impl Names {
    /// The terminal edges of a rule and then its calls, each with its name.
    pub(super) fn edges<'a>(
        &'a self,
        grammar: &'a Grammar,
        rule: &Rule,
    ) -> impl Iterator<Item = (&'a String, &'a [Vertex])> {
        let terminals = grammar.edges(rule).map(|(label, on)| (&self.terminals[label.index()], on));
        let call = |call| (&self.rules[grammar.callee(call).index()], grammar.attachment(call));
        terminals.chain(rule.calls().map(call))
    }
}

/// `name(1,2)`: a rule's head or an edge.
struct WrittenEdge<'a> {
    offset: usize,
    name: &'a str,
    vertices: Vec<u32>,
}

struct RuleLine<'a> {
    head: WrittenEdge<'a>,
    edges: Vec<WrittenEdge<'a>>,
}

fn read_edge<'a>(scanner: &mut Scanner<'a>) -> Result<WrittenEdge<'a>> {
    let offset = scanner.offset();
    let name = scanner.name("a label")?;
    let vertices = scanner.list(|scanner| {
        let offset = scanner.offset();
        let number = scanner.name("a vertex number")?.parse().ok();
        number.filter(|number| (1..=MAX_VERTEX).contains(number)).ok_or_else(|| {
            scanner.error(offset, format!("a vertex is a number from 1 to {MAX_VERTEX}"))
        })
    })?;
    Ok(WrittenEdge { offset, name, vertices })
}

fn read_rules<'a>(scanner: &mut Scanner<'a>) -> Result<Vec<RuleLine<'a>>> {
    let mut rules = Vec::new();
    while scanner.next_rule() {
        let head = read_edge(scanner)?;
        scanner.expect("->")?;
        let mut edges = Vec::new();
        while !scanner.at_line_end() {
            let edge = read_edge(scanner)?;
            if edge.vertices.is_empty() {
                let message = format!("the edge `{0}` needs vertices, as in `{0}(1,2)`", edge.name);
                return Err(scanner.error(edge.offset, message));
            }
            edges.push(edge);
        }
        rules.push(RuleLine { head, edges });
    }
    if rules.is_empty() {
        return Err(scanner.error(0, "the grammar has no rules"));
    }
    Ok(rules)
}

pub(crate) fn parse(text: &str) -> Result<(Grammar, Names)> {
    let mut scanner = Scanner::new(text);
    let rules = read_rules(&mut scanner)?;
    let mut rule_ids = HashMap::default();
    for (index, RuleLine { head, .. }) in rules.iter().enumerate() {
        if rule_ids.insert(head.name, RuleId::new(index)).is_some() {
            let message = format!("rule `{}` is defined twice", head.name);
            return Err(scanner.error(head.offset, message));
        }
    }
    let mut terminal_ids = HashMap::default();
    let mut first_uses = Vec::new();
    for edge in rules.iter().flat_map(|rule| &rule.edges) {
        if !rule_ids.contains_key(edge.name) && !terminal_ids.contains_key(edge.name) {
            terminal_ids.insert(edge.name, TerminalId::new(first_uses.len()));
            first_uses.push(edge);
        }
    }

    let mut builder =
        Builder::new(first_uses.iter().map(|edge| edge.vertices.len() as u32).collect());
    for RuleLine { head, edges } in &rules {
        let named = edges.iter().chain([head]).flat_map(|edge| &edge.vertices);
        let largest = named.copied().max().unwrap_or(0);
        let rank = head.vertices.len() as u32;
        let internal = largest.saturating_sub(rank);
        if !head.vertices.iter().copied().eq(internal + 1..=largest) {
            let message = format!(
                "the head of `{}` must list the last of its {largest} vertices, once each and in order",
                head.name
            );
            return Err(scanner.error(head.offset, message));
        }
        let vertex = |&number: &u32| match number.checked_sub(internal + 1) {
            Some(position) => Vertex::external(position),
            None => Vertex::internal(number - 1),
        };
        for edge in edges {
            let vertices: Vec<Vertex> = edge.vertices.iter().map(vertex).collect();
            match rule_ids.get(edge.name) {
                Some(&rule) => builder.call(rule, &vertices),
                None => builder.edge(terminal_ids[edge.name], &vertices),
            }
        }
        builder.end_rule(internal, rank);
    }
    let grammar = builder
        .finish(RuleId(0))
        .map_err(|invalid| explain(&scanner, &rules, &first_uses, invalid))?;
    let names = Names {
        rules: rules.iter().map(|rule| rule.head.name.to_owned()).collect(),
        terminals: first_uses.iter().map(|edge| edge.name.to_owned()).collect(),
    };
    Ok((grammar, names))
}

fn explain(
    scanner: &Scanner,
    rules: &[RuleLine],
    first_uses: &[&WrittenEdge],
    invalid: Invalid,
) -> Error {
    let RuleLine { head, edges } = &rules[invalid.rule.index()];
    let name = head.name;
    let at_head = |message: String| scanner.error(head.offset, message);
    let at_edge = |is_wrong: &dyn Fn(&WrittenEdge) -> bool, message: String| {
        scanner.error(edges.iter().find(|edge| is_wrong(edge)).unwrap_or(head).offset, message)
    };
    let mismatch = |model: &WrittenEdge, got: u32| {
        let label = model.name;
        let rank = model.vertices.len();
        let message =
            format!("rank mismatch: `{label}` has rank {rank}, but here it has {got} vertices");
        at_edge(&|edge| edge.name == label && edge.vertices.len() != rank, message)
    };
    match invalid.cause {
        Cause::CallRank { callee, got } => mismatch(&rules[callee.index()].head, got),
        Cause::TerminalRank { label, got } => mismatch(first_uses[label.index()], got),
        Cause::RepeatedVertex(number) => at_edge(
            &|edge| edge.vertices.iter().filter(|&&v| u64::from(v) == number).count() > 1,
            format!("vertex {number} is twice on one edge"),
        ),
        Cause::Cycle => at_head(format!("rule `{name}` derives itself: the grammar has a cycle")),
        Cause::NoVertices => at_head(format!("rule `{name}` has no vertices")),
        Cause::StartHasExternals => {
            at_head(format!("`{name}` is the start graph and cannot have external vertices"))
        }
        Cause::TooLarge => Error::limit("the grammar has 2^28 or more vertices in its rules"),
        Cause::Undefined(_) | Cause::UnknownVertex => {
            at_head(format!("rule `{name}` is not valid"))
        }
    }
}

fn write_edge(out: &mut dyn Write, name: &str, rule: &Rule, vertices: &[Vertex]) -> io::Result<()> {
    out.write_all(name.as_bytes())?;
    for (position, &vertex) in vertices.iter().enumerate() {
        write!(out, "{}{}", if position == 0 { '(' } else { ',' }, rule.number_of(vertex))?;
    }
    out.write_all(if vertices.is_empty() { b"" } else { b")" })
}

pub(crate) fn write_text(grammar: &Grammar, names: &Names, out: &mut dyn Write) -> io::Result<()> {
    for id in grammar.listed() {
        let rule = grammar.rule(id);
        let externals: Vec<Vertex> = (0..rule.rank).map(Vertex::external).collect();
        write_edge(out, &names.rules[id.index()], rule, &externals)?;
        out.write_all(b" ->")?;
        for (name, vertices) in names.edges(grammar, rule) {
            out.write_all(b" ")?;
            write_edge(out, name, rule, vertices)?;
        }
        out.write_all(b"\n")?;
    }
    Ok(())
}
