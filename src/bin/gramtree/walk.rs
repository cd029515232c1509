//! `gramtree walk`

use crate::failure::{Failure, Result, refuse};
use crate::messages::escaped;
use crate::output::{expansion_to_stdout, to_stdout};
use crate::source::{Reading, SizeLimit};
use clap::{Args, ValueEnum};
use gramtree::atomic::is_dash;
use gramtree::{Cursor, Descent, Document, Engine, Graph, GraphStep, Input, NodeKind, Tableaux};
use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;

/// Step through a tree or a graph, and print each node reached
///
/// In a tree, a step is first-child, next-sibling, parent, previous-sibling or last-child (fc, ns,
/// p, ps, lc), child:N (from 1) or @INDEX, and prints INDEX, KIND and NAME. In a graph, LABEL:K:L
/// follows the LABEL edge from its K-th vertex to its L-th, and prints the vertex's number. A step
/// that leads nowhere prints `none`.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  gramtree walk doc.xml fc fc ns p @42\n  gramtree walk doc.xml.gtree --all\n  gramtree walk graph.hr a:1:2 b:1:2"
)]
pub struct Walk {
    /// The document or grammar
    file: PathBuf,
    /// The steps; without any, they are read from standard input
    #[arg(value_name = "STEP")]
    steps: Vec<String>,
    /// Print DEPTH, KIND and NAME of every node in document order
    #[arg(long, conflicts_with = "steps")]
    all: bool,
    /// Add attributes as NAME=VALUE, and the value of text, with backslash escapes
    #[arg(long)]
    values: bool,
    /// Start at this vertex of a graph, or at this index of a tree
    #[arg(long, value_name = "N", conflicts_with = "all")]
    from: Option<u64>,
    /// What takes the steps
    #[arg(long, value_enum, default_value_t = EngineName::Tableau)]
    engine: EngineName,
    #[command(flatten)]
    limit: SizeLimit,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Clone, Copy, ValueEnum)]
enum EngineName {
    Tableau,
    Naive,
}

enum TreeStep {
    FirstChild,
    NextSibling,
    Parent,
    PreviousSibling,
    LastChild,
    Child(usize),
    Index(u64),
}

fn unknown_step(word: &str, known: &str) -> Failure {
    Failure::Message(format!("unknown step `{}`: expected {known}", escaped(word)))
}

fn tree_step(word: &str) -> Result<TreeStep> {
    let numbered = || match word.strip_prefix('@') {
        Some(index) => index.parse().ok().map(TreeStep::Index),
        None => {
            word.strip_prefix("child:")?.parse::<usize>().ok()?.checked_sub(1).map(TreeStep::Child)
        }
    };
    Ok(match word {
        "first-child" | "fc" => TreeStep::FirstChild,
        "next-sibling" | "ns" => TreeStep::NextSibling,
        "parent" | "p" => TreeStep::Parent,
        "previous-sibling" | "ps" => TreeStep::PreviousSibling,
        "last-child" | "lc" => TreeStep::LastChild,
        _ => numbered().ok_or_else(|| {
            let names = "first-child, next-sibling, parent, previous-sibling, last-child";
            unknown_step(word, &format!("{names} (or fc, ns, p, ps, lc), child:N or @INDEX"))
        })?,
    })
}

fn graph_step<E: Engine>(graph: &Graph<E>, word: &str) -> Result<GraphStep> {
    let parts = || {
        let (rest, to) = word.rsplit_once(':')?;
        let (label, from) = rest.rsplit_once(':')?;
        Some((label, from.parse().ok()?, to.parse().ok()?))
    };
    let (label, from, to) =
        parts().ok_or_else(|| unknown_step(word, "LABEL:K:L, such as a:1:2"))?;
    Ok(graph.step(label, from, to)?)
}

/// Visits every node with its depth, in document order and by cursor steps.
pub fn for_each_node<E: Engine, Stop>(
    mut cursor: Cursor<E>,
    mut visit: impl FnMut(u64, &Cursor<E>) -> std::result::Result<(), Stop>,
) -> std::result::Result<(), Stop> {
    let mut depth = 0;
    loop {
        visit(depth, &cursor)?;
        if cursor.goto_first_child() {
            depth += 1;
            continue;
        }
        while !cursor.goto_next_sibling() {
            if !cursor.goto_parent() {
                return Ok(());
            }
            depth -= 1;
        }
    }
}

impl Walk {
    pub fn run(self) -> Result {
        if is_dash(&self.file) && self.steps.is_empty() && !self.all {
            return refuse("standard input cannot give both the file and the steps");
        }
        let input = self.reading.input(&self.file)?;
        let print = |out: &mut dyn Write| match self.engine {
            EngineName::Tableau => self.walk::<Tableaux>(input, out),
            EngineName::Naive => self.walk::<Descent>(input, out),
        };
        if self.all { expansion_to_stdout(print) } else { to_stdout(print) }
    }

    fn walk<E: Engine>(&self, input: Input, out: &mut dyn Write) -> Result {
        match input {
            Input::Graph(grammar) if !self.all && !self.values => {
                self.walk_graph(&Graph::<E>::new(grammar, self.reading.options())?, out)
            }
            input => self.walk_tree(&Document::<E>::new(input.into_tree()?)?, out),
        }
    }

    /// Takes the steps. Those on the command line are all checked before the first is taken.
    fn each_step<S>(
        &self,
        out: &mut dyn Write,
        parse: impl Fn(&str) -> Result<S>,
        mut take: impl FnMut(S, &mut dyn Write) -> Result<bool>,
    ) -> Result {
        let mut report = |step, out: &mut dyn Write| {
            if take(step, out)? { Ok(()) } else { Ok(writeln!(out, "none")?) }
        };
        if !self.steps.is_empty() {
            let steps: Vec<S> = self.steps.iter().map(|word| parse(word)).collect::<Result<_>>()?;
            return steps.into_iter().try_for_each(|step| report(step, out));
        }
        let mut stdin = BufReader::new(std::io::stdin().lock());
        let mut line = Vec::new();
        while stdin.read_until(b'\n', &mut line)? > 0 {
            let text = String::from_utf8_lossy(&line);
            for word in text.trim_start_matches('\u{feff}').split_whitespace() {
                report(parse(word)?, out)?;
            }
            line.clear();
            // Whoever sends the steps may be waiting for the answers.
            if stdin.buffer().is_empty() {
                out.flush()?;
            }
        }
        Ok(())
    }

    fn walk_graph<E: Engine>(&self, graph: &Graph<E>, out: &mut dyn Write) -> Result {
        let mut cursor = graph.cursor();
        let from = self.from.unwrap_or(1);
        if !cursor.goto_vertex(from) {
            let count = graph.grammar().vertex_count();
            let cause = format!("there is no vertex {from}: they are 1 to {count}");
            return Err(Failure::new(&self.file, cause));
        }
        let parse = |word: &str| graph_step(graph, word);
        self.each_step(out, parse, |step, out| {
            Ok(cursor.follow(step) && writeln!(out, "{}", cursor.vertex()).map(|()| true)?)
        })
    }

    fn walk_tree<E: Engine>(&self, document: &Document<E>, out: &mut dyn Write) -> Result {
        let mut cursor = document.cursor();
        if self.all {
            self.limit.check_tree(&self.file, document.packed(), document.node_count())?;
            return for_each_node(cursor, |depth, cursor| {
                document.check()?;
                self.print(depth, cursor, out)
            });
        }
        if let Some(index) = self.from {
            cursor.goto_node(crate::show::node_at(document.packed(), index, &self.file)?);
        }
        self.each_step(out, tree_step, |step, out| {
            let moved = match step {
                TreeStep::FirstChild => cursor.goto_first_child(),
                TreeStep::NextSibling => cursor.goto_next_sibling(),
                TreeStep::Parent => cursor.goto_parent(),
                TreeStep::PreviousSibling => cursor.goto_previous_sibling(),
                TreeStep::LastChild => cursor.goto_last_child(),
                TreeStep::Child(position) => cursor.goto_child(position),
                TreeStep::Index(index) => cursor.goto_index(index),
            };
            document.check()?;
            Ok(moved && self.print(cursor.index(), &cursor, out).map(|()| true)?)
        })
    }

    fn print<E: Engine>(&self, number: u64, cursor: &Cursor<E>, out: &mut dyn Write) -> Result {
        // The values are read first, so that a damaged block leaves no half of a line.
        let mut values = String::new();
        if self.values && cursor.kind() == NodeKind::Element {
            for attribute in cursor.attributes()?.iter() {
                values += &format!("\t{}={}", attribute.name(), escaped(attribute.value()));
            }
        } else if self.values {
            values.extend(cursor.text()?.map(|text| format!("\t{}", escaped(&text))));
        }
        let name = cursor.name().unwrap_or("");
        Ok(writeln!(out, "{number}\t{}\t{name}{values}", cursor.kind().as_str())?)
    }
}
