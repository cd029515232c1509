//! HR grammars against the paper's figures and against a plain expansion.

use crate::tape::Tape;
use crate::{assert_says, project, read_text, refusal};
use fastrand::Rng;
use gramtree::{Descent, Engine, ErrorKind, GrammarFormat, Graph, GraphGrammar, Options, Tableaux};
use std::collections::HashMap;

fn graph(text: &str) -> Graph {
    Graph::new(GraphGrammar::parse(text).unwrap(), Options::new()).unwrap()
}

fn sorted_edges(grammar: &GraphGrammar) -> Vec<String> {
    let mut text = Vec::new();
    grammar.write_edges(&mut text).unwrap();
    let mut lines: Vec<String> = String::from_utf8(text).unwrap().lines().map(Into::into).collect();
    lines.sort();
    lines
}

#[test]
fn the_running_example_is_the_papers_graph() {
    let graph = Graph::open(project("tests/data/running-example.hr")).unwrap();
    let figure = read_text(&project("tests/data/running-example.edges"));
    assert_eq!(sorted_edges(graph.grammar()), figure.lines().collect::<Vec<_>>());
    let mut cursor = graph.cursor();
    let visited = ["a", "b", "b"].map(|label| {
        assert!(cursor.follow(graph.step(label, 1, 2).unwrap()));
        cursor.vertex()
    });
    assert_eq!(visited, [6, 7, 4]);
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Label {
    Terminal(usize),
    Rule(usize),
}

struct Rule {
    internal: u64,
    rank: u64,
    edges: Vec<(Vec<u64>, Label)>,
}

fn terminal_rank(terminal: usize) -> usize {
    1 + terminal % 4
}

fn edge_text(label: Label, vertices: &[u64]) -> String {
    let vertices: Vec<String> = vertices.iter().map(u64::to_string).collect();
    match label {
        Label::Terminal(n) => format!("t{n}({})", vertices.join(",")),
        Label::Rule(n) => format!("R{n}({})", vertices.join(",")),
    }
}

/// The rules are in a random order, apart from the start.
fn random_rules(random: &mut Tape) -> Vec<Rule> {
    let (count, terminals) = (random.usize(1..10), random.usize(4..40));
    let mut order: Vec<usize> = (0..count).collect();
    random.shuffle(&mut order[1..]);
    let ranks: Vec<u64> =
        (0..count).map(|id| if id == 0 { 0 } else { random.usize(1..6) as u64 }).collect();
    let rule = |id: usize| {
        let below = &order[order.iter().position(|&other| other == id).unwrap() + 1..];
        let (mut internal, rank) =
            (random.usize(..5) as u64 + if id == 0 { 4 } else { 0 }, ranks[id]);
        let mut edges = Vec::new();
        for _ in 0..random.usize(1..7) {
            let (label, len) = match below.get(random.usize(..4)) {
                Some(&callee) if random.usize(..2) == 1 => {
                    (Label::Rule(callee), ranks[callee] as usize)
                }
                _ => Some(random.usize(..terminals))
                    .map(|t| (Label::Terminal(t), terminal_rank(t)))
                    .unwrap(),
            };
            let mut vertices: Vec<u64> = (1..=internal + rank).collect();
            random.shuffle(&mut vertices);
            edges.extend(vertices.get(..len).map(|vertices| (vertices.to_vec(), label)));
        }
        if id == 0 {
            internal += 1;
            edges.push((vec![internal], Label::Terminal(0)));
        }
        Rule { internal, rank, edges }
    };
    (0..count).map(rule).collect()
}

pub fn random_grammar(random: &mut Tape) -> String {
    text_of(&random_rules(random))
}

fn text_of(rules: &[Rule]) -> String {
    let line = |(id, rule): (usize, &Rule)| {
        let externals: Vec<u64> = (rule.internal + 1..=rule.internal + rule.rank).collect();
        let edges: Vec<String> =
            rule.edges.iter().map(|(on, label)| edge_text(*label, on)).collect();
        format!("{} -> {}\n", edge_text(Label::Rule(id), &externals), edges.join(" "))
    };
    rules.iter().enumerate().map(line).collect()
}

#[derive(Default)]
struct Expansion {
    vertices: u64,
    edges: Vec<(usize, Vec<u64>)>,
}

impl Expansion {
    /// The paper's derivation: depth first, a rule's edges ordered by their vertices and then labels.
    fn derive(&mut self, rules: &[Rule], id: usize, externals: &[u64]) {
        let own = self.vertices + 1..=self.vertices + rules[id].internal;
        let numbers: Vec<u64> = own.chain(externals.iter().copied()).collect();
        self.vertices += rules[id].internal;
        let mut edges = rules[id].edges.clone();
        edges.sort();
        for (vertices, label) in edges {
            let vertices: Vec<u64> = vertices.iter().map(|&v| numbers[v as usize - 1]).collect();
            match label {
                Label::Terminal(terminal) => self.edges.push((terminal, vertices)),
                Label::Rule(callee) => self.derive(rules, callee, &vertices),
            }
        }
    }

    /// Gives how many directions were refused, and how many steps moved.
    fn check<E: Engine>(&self, grammar: &GraphGrammar, random: &mut Rng) -> (usize, usize) {
        let graph = Graph::<E>::new(grammar.clone(), Options::new()).unwrap();
        let (mut directions, mut refused, mut moved) = (Vec::new(), 0, 0);
        for (label, rank) in grammar.labels() {
            let edges =
                || self.edges.iter().filter(|(terminal, _)| format!("t{terminal}") == label);
            for (from, to) in (0..rank).flat_map(|from| (0..rank).map(move |to| (from, to))) {
                let targets: HashMap<u64, u64> =
                    edges().map(|(_, on)| (on[from], on[to])).collect();
                let step = graph.step(label, from + 1, to + 1);
                assert_eq!(step.is_ok(), targets.len() == edges().count(), "{label}:{from}:{to}");
                refused += usize::from(step.is_err());
                directions.extend(step.map(|step| (step, targets)));
            }
        }
        let mut cursor = graph.cursor();
        assert!(!cursor.goto_vertex(0) && !cursor.goto_vertex(self.vertices + 1));
        for mut at in 1..=self.vertices {
            assert!(cursor.goto_vertex(at));
            for _ in 0..8 {
                let mut reached = Vec::new();
                for (step, targets) in &directions {
                    let (mut next, target) = (cursor.clone(), targets.get(&at));
                    assert_eq!(next.follow(*step), target.is_some());
                    assert_eq!(next.vertex(), *target.unwrap_or(&at));
                    reached.extend(target.filter(|&&target| target != at).map(|_| next));
                }
                let Some(next) = random.choice(reached) else { break };
                (at, cursor, moved) = (next.vertex(), next, moved + 1);
            }
        }
        (refused, moved)
    }
}

#[test]
fn random_grammars_agree_with_their_expansion() {
    let totals = std::cell::Cell::new((0, 0));
    proptest::proptest!(crate::seeded(1000), |(mut tape in Tape::any())| {
        let random = &mut Rng::with_seed(1);
        let (rules, mut expansion) = (random_rules(&mut tape), Expansion::default());
        expansion.derive(&rules, 0, &[]);
        let grammar = GraphGrammar::parse(&text_of(&rules)).unwrap();
        let text = |(terminal, on): &(usize, Vec<u64>)| edge_text(Label::Terminal(*terminal), on);
        let mut edges: Vec<String> = expansion.edges.iter().map(text).collect();
        edges.sort();
        assert_eq!((grammar.vertex_count(), sorted_edges(&grammar)), (expansion.vertices, edges));

        let mut printed = Vec::new();
        grammar.write_grammar(GrammarFormat::Hr, &mut printed).unwrap();
        let again = GraphGrammar::parse(std::str::from_utf8(&printed).unwrap()).unwrap();
        assert_eq!(sorted_edges(&again), sorted_edges(&grammar));

        expansion.check::<Descent>(&grammar, random);
        let counts = expansion.check::<Tableaux>(&grammar, random);
        totals.set((totals.get().0 + counts.0, totals.get().1 + counts.1));
    });
    let (refused, moved) = totals.get();
    assert!(refused > 1000 && moved > 10_000, "the grammars are too plain: {refused}, {moved}");
}

#[test]
fn the_papers_stars_are_walked_inwards_only() {
    let levels = |rule: fn(u32, u32) -> String| (1..59).map(|i| rule(i, i + 1)).collect::<String>();
    let first = levels(|i, j| format!("A{i}(2,3) -> A{j}(2,3) A{j}(2,1)\n"));
    let second = levels(|i, j| format!("A{i}(1) -> A{j}(1) A{j}(1)\n"));
    for (text, leaves) in [
        (format!("S -> A1(1,2) A1(1,3)\n{first}A59(2,3) -> a(2,3) a(2,1)"), 1 << 60),
        (format!("S -> A1(1) A1(1)\n{second}A59(3) -> a(3,2) a(3,1)"), 1 << 60),
    ] {
        let graph = graph(&text);
        assert_eq!(graph.grammar().vertex_count(), leaves + 1);
        assert_says(refusal(graph.step("a", 1, 2)), "in rule A59 vertex");
        let (inwards, mut cursor) = (graph.step("a", 2, 1).unwrap(), graph.cursor());
        for leaf in [2, 3, leaves / 3, leaves + 1] {
            assert!(cursor.goto_vertex(leaf) && cursor.follow(inwards) && !cursor.follow(inwards));
            assert_eq!(cursor.vertex(), 1);
        }
    }
}

#[test]
fn faults_get_their_line() {
    for (text, line, cause) in [
        ("S -> A(1)\n\nA(1) -> A(1)", 3, "cycle"),
        ("S -> A(1)\nA(1) -> a(1)\nA(1) -> b(1)", 3, "defined twice"),
        ("S -> A(1,2)\nA(1) -> a(1)", 1, "rank mismatch"),
        ("S -> a(1,2) A(1)\nA(1) -> a(1)", 2, "rank mismatch"),
        ("S -> A(1)\r\nA(2) -> a(1,1)", 2, "twice on one edge"),
        ("S -> A(1)\nA(1) -> a(1,2)", 2, "the last of its 2 vertices"),
        ("S(1) -> a(1)", 1, "start graph"),
        ("# only\nS -> a(0)", 2, "a number from 1"),
        ("S -> a(1,2", 1, "expected `,` or `)`"),
    ] {
        let error = refusal(GraphGrammar::parse(text));
        assert_eq!((error.kind(), error.line()), (ErrorKind::Grammar, Some(line)), "{text}");
        assert_says(error, cause);
    }
}

#[test]
fn layout_changes_nothing() {
    let plain = read_text(&project("tests/data/running-example.hr"));
    let loose = plain.replace('\n', " \r\n\r\n\t").replace('(', " ( ").replace(',', " , ");
    assert_eq!(
        sorted_edges(graph(&format!("\u{feff}{loose}")).grammar()),
        sorted_edges(graph(&plain).grammar())
    );
}

#[test]
fn a_tall_grammar_needs_no_stack_and_too_much_is_refused() {
    let rules: String = (1..200_000).map(|i| format!("A{i}(1) -> A{}(1)\n", i + 1)).collect();
    let tall = graph(&format!("S -> A1(1)\n{rules}A200000(2) -> a(2,1)"));
    let mut cursor = tall.cursor();
    assert!(cursor.follow(tall.step("a", 1, 2).unwrap()) && cursor.vertex() == 2);
    assert_eq!(sorted_edges(tall.grammar()), ["a(1,2)"]);

    let small = Options::new().max_index_bytes(10_000);
    assert_says(refusal(Graph::<Tableaux>::new(tall.grammar().clone(), small)), "memory limit");
    let doubling: String =
        (1..70).map(|i| format!("A{i}(2) -> A{0}(1) A{0}(2)\n", i + 1)).collect();
    let error = refusal(GraphGrammar::parse(&format!("S -> A1(1)\n{doubling}A70(1) -> a(1)")));
    assert_eq!(error.kind(), ErrorKind::Limit);
}
