//! A plan as text: an operator on each line, with what it takes indented below it.

use super::{Expr, Filter, Goal, Lookup, Path, Start, Step, Strategy};
use crate::xpath::syntax::numbers::format_number;
use crate::xpath::syntax::{Function, NodeTest};

pub(in crate::xpath) fn explain(expr: &Expr, tests: &[NodeTest]) -> String {
    let mut printer = Printer { tests, text: String::new() };
    printer.expr(expr, 0);
    printer.text
}

/// No document is read, so it is taken to be one that a scan can take.
fn strategy(path: &Path, goal: Goal) -> Strategy {
    Strategy::choose(path, goal, true)
}

fn is_counted_on_grammar(path: &Path) -> bool {
    strategy(path, Goal::Count { is_at_root: false }) == Strategy::CountOnGrammar
}

struct Printer<'a> {
    tests: &'a [NodeTest],
    text: String,
}

impl Printer<'_> {
    fn line(&mut self, depth: usize, text: &str) {
        self.text.extend([&"  ".repeat(depth), text, "\n"]);
    }

    fn node<'e>(&mut self, depth: usize, text: &str, parts: impl IntoIterator<Item = &'e Expr>) {
        self.line(depth, text);
        parts.into_iter().for_each(|part| self.expr(part, depth + 1));
    }

    fn expr(&mut self, expr: &Expr, depth: usize) {
        match expr {
            Expr::Literal(text) => self.line(depth, &format!("{text:?}")),
            Expr::Number(number) => self.line(depth, &format_number(*number)),
            Expr::Union(all) => self.node(depth, "union", all),
            Expr::Call(function, arguments) => match (function, &arguments[..]) {
                (Function::Count, [Expr::Path(path)]) if is_counted_on_grammar(path) => {
                    self.line(depth, &format!("count on the grammar: /{}", self.steps(&path.steps)))
                }
                _ => self.node(depth, &format!("{}()", function.name()), arguments),
            },
            Expr::Chain(first, rest) => {
                let operators: Vec<&str> =
                    rest.iter().map(|(operator, _)| operator.name()).collect();
                let operands = std::iter::once(&**first).chain(rest.iter().map(|(_, next)| next));
                self.node(depth, &operators.join(" "), operands)
            }
            // At the top nothing is evaluated twice.
            Expr::Shared(_, inner) if depth == 0 => self.expr(inner, depth),
            Expr::Shared(anchor, inner) => {
                let mut text = "shared".to_owned();
                if !anchor.steps.is_empty() {
                    text += &format!(" for each {}", self.steps(&anchor.steps));
                }
                if !anchor.probes.is_empty() {
                    text += " by the rows with the same values";
                }
                self.node(depth, &text, [&**inner])
            }
            Expr::Path(path) => self.path(path, depth),
            Expr::AtCurrent(inner) => self.expr(inner, depth),
            Expr::Join(join) => {
                self.node(depth, "join: hash once", [&join.candidates]);
                if let Some((_, keys)) = Lookup::of_join(join, self.tests) {
                    let needs = Vec::from_iter(keys.iter().map(ToString::to_string)).join(" and ");
                    self.line(depth + 1, &format!("if the file has an index on {needs}: look up the values of the first rows"));
                }
                for (number, equality) in join.equalities.iter().enumerate() {
                    self.node(depth + 1, if number == 0 { "by" } else { "or by" }, [&equality.key]);
                    self.node(depth + 1, "and look up", [&equality.probe]);
                }
                if !join.predicates.all.is_empty() {
                    let text = if join.counts_in_each_parent { "in each parent" } else { "then" };
                    self.node(depth + 1, &format!("{text} keep"), &join.predicates.all);
                }
            }
        }
    }

    fn path(&mut self, path: &Path, depth: usize) {
        let stages =
            if strategy(path, Goal::Nodes) == Strategy::Walk { &[] } else { path.stages() };
        match &path.start {
            _ if !stages.is_empty() => self.line(depth, "scan from the root"),
            Start::Root | Start::Stages(_) => self.line(depth, "walk from the root"),
            Start::Context => self.line(depth, "walk from the context"),
            Start::Filter(inner, predicates) => {
                self.node(depth, "walk from", std::iter::once(&**inner).chain(&predicates.all))
            }
        }
        let lookups = Lookup::of_stages(path, self.tests);
        for (number, (stage, step)) in stages.iter().zip(&path.steps).enumerate() {
            self.line(depth + 1, &format!("all {}", self.step(step)));
            for (_, lookup) in lookups.iter().filter(|(of_stage, _)| *of_stage == number) {
                self.line(
                    depth + 2,
                    &format!(
                        "if the file has an index on {}: look only where that has the value",
                        lookup.needs()
                    ),
                );
            }
            for (filter, predicate) in stage.filters.iter().zip(&step.predicates.all) {
                let how = if matches!(filter, Filter::General) { "for each" } else { "filter" };
                self.node(depth + 2, how, [predicate]);
            }
        }
        for step in &path.steps[stages.len()..] {
            let how = match step.predicates.all.first() {
                Some(first) if first.is_fixed_number() => ", by counts where it is long",
                _ => "",
            };
            self.node(depth + 1, &format!("then {}{how}", self.step(step)), &step.predicates.all);
        }
    }

    fn steps(&self, steps: &[Step]) -> String {
        steps.iter().map(|step| self.step(step)).collect::<Vec<_>>().join("/")
    }

    fn step(&self, step: &Step) -> String {
        let test = match &self.tests[step.test.index()] {
            NodeTest::Node => "node()".into(),
            NodeTest::Text => "text()".into(),
            NodeTest::Comment => "comment()".into(),
            NodeTest::Pi(None) => "processing-instruction()".into(),
            NodeTest::Pi(Some(target)) => format!("processing-instruction({target:?})"),
            NodeTest::Name { prefix, local, .. } => {
                let prefix = prefix.as_ref().map_or(String::new(), |prefix| format!("{prefix}:"));
                prefix + local.as_deref().unwrap_or("*")
            }
        };
        format!("{}::{test}", step.axis.name())
    }
}
