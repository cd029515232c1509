//! `.g` grammars against a plain expansion, and those too large for one.

use crate::model::Tree;
use crate::tape::Tape;
use crate::{assert_says, dom, project, refusal, reopened, seeded, shown};
use gramtree::{Document, ErrorKind, GrammarFormat, Graph, GraphGrammar, Options, XPath};
use proptest::prelude::{any, proptest};

#[derive(Clone)]
enum Term {
    Empty,
    Parameter(usize),
    Terminal(usize, Vec<Term>),
    Rule(usize, Vec<Term>),
}

impl Term {
    fn text(&self) -> String {
        let (head, arguments) = match self {
            Self::Empty => return "_".into(),
            Self::Parameter(n) => return format!("y{n}"),
            Self::Terminal(n, arguments) => (format!("t{n}"), arguments),
            Self::Rule(n, arguments) => (format!("R{n}"), arguments),
        };
        let arguments: Vec<String> = arguments.iter().map(Self::text).collect();
        if arguments.is_empty() { head } else { format!("{head}({})", arguments.join(", ")) }
    }

    /// The XML of the term, given that of the parameters.
    fn xml(&self, rules: &[Term], parameters: &[String], ranked: bool) -> String {
        let all = |terms: &[Term]| -> Vec<String> {
            terms.iter().map(|term| term.xml(rules, parameters, ranked)).collect()
        };
        match self {
            Self::Empty => String::new(),
            Self::Parameter(n) => parameters[*n].clone(),
            Self::Rule(n, arguments) => rules[*n].xml(rules, &all(arguments), ranked),
            Self::Terminal(n, arguments) => {
                let mut inner = all(arguments);
                let siblings = if ranked { String::new() } else { inner.remove(1) };
                format!("<t{n}>{}</t{n}>{siblings}", inner.concat())
            }
        }
    }
}

/// Uses parameters in any order, or not at all.
fn random_term(
    random: &mut Tape,
    depth: u32,
    ranks: &[usize],
    unused: &mut Vec<usize>,
    ranked: bool,
) -> Term {
    if depth == 0 || random.usize(..8) == 0 {
        return unused
            .pop()
            .map_or(if ranked { Term::Terminal(0, vec![]) } else { Term::Empty }, Term::Parameter);
    }
    let (terminal, rule) = (random.usize(..8), random.usize(..2 * ranks.len() + 1));
    let rank = ranks.get(rule).copied().unwrap_or(if ranked { terminal % 5 } else { 2 });
    let arguments =
        (0..rank).map(|_| random_term(random, depth - 1, ranks, unused, ranked)).collect();
    if rule < ranks.len() {
        Term::Rule(rule, arguments)
    } else {
        Term::Terminal(terminal, arguments)
    }
}

/// A grammar and its XML.
pub fn random_grammar(random: &mut Tape, ranked: bool) -> (String, String) {
    let (mut ranks, mut rules, mut text) = (Vec::new(), Vec::new(), String::new());
    for id in 0..random.usize(..7) {
        let rank = random.usize(..5);
        let mut unused: Vec<usize> = (0..rank).collect();
        random.shuffle(&mut unused);
        rules.push(random_term(random, 2, &ranks, &mut unused, ranked));
        let head = Term::Rule(id, (0..rank).map(Term::Parameter).collect());
        text += &format!("{} -> {}\n", head.text(), rules[id].text());
        ranks.push(rank);
    }
    let content = random_term(random, 4, &ranks, &mut Vec::new(), ranked);
    let start = Term::Terminal(9, if ranked { vec![content] } else { vec![content, Term::Empty] });
    (format!("S -> {}\n{text}", start.text()), start.xml(&rules, &[], ranked))
}

pub fn printed(document: &Document, format: GrammarFormat) -> String {
    let mut text = Vec::new();
    document.packed().write_grammar(format, &mut text).unwrap();
    String::from_utf8(text).unwrap()
}

#[test]
fn random_grammars_agree_with_their_expansion() {
    proptest!(seeded(600), |(mut tape in Tape::any(), ranked in any::<bool>())| {
        let (text, xml) = random_grammar(&mut tape, ranked);
        let (dom, options) = (dom::parse(&xml).unwrap(), Options::new().ranked(ranked));
        let (tree, document) =
            (Tree::of_dom(&dom), Document::from_grammar(&text, &options).unwrap());
        tree.check(&reopened(document.packed()));
        if !ranked {
            tree.check_rivals(&document);
        }
        let again = Document::from_grammar(&printed(&document, GrammarFormat::Tree), &options);
        assert_eq!(shown(&again.unwrap()), shown(&document));

        let mut cursor = document.cursor();
        for (node, position) in dom.descendants().flat_map(|node| (0..5).map(move |n| (node, n))) {
            let child = node.children().nth(position);
            cursor.goto_index(node.id().get().into());
            assert_eq!(cursor.goto_child(position), child.is_some());
            assert_eq!(cursor.index(), u64::from(child.unwrap_or(node).id().get()));
        }
        let count = |path| XPath::parse(path).unwrap().count_in_grammar(document.packed()).unwrap();
        let is = |node: roxmltree::Node, name| node.has_tag_name(name);
        let nested = dom.descendants().filter(|node| {
            node.parent().is_some_and(|p| is(p, "t2") && p.ancestors().skip(1).any(|a| is(a, "t3")))
        });
        assert_eq!(count("//t3//t2/*"), Some(nested.count() as u64));
    });
}

#[test]
fn a_documents_grammar_reads_back_in_both_forms() {
    let document = Document::open(project("corpora/cldr-cs.xml.gz")).unwrap();
    let nodes: Vec<_> = document.descendants().map(|node| (node.kind(), node.name())).collect();
    let tree =
        Document::from_grammar(&printed(&document, GrammarFormat::Tree), Options::new()).unwrap();
    assert!(tree.descendants().map(|node| (node.kind(), node.name())).eq(nodes.iter().copied()));

    let grammar = GraphGrammar::parse(&printed(&document, GrammarFormat::Hr)).unwrap();
    let graph: Graph = Graph::new(grammar, Options::new()).unwrap();
    let [first, next, parent] = ["first", "next", "parent"].map(|l| graph.step(l, 1, 2).unwrap());
    let mut cursor = graph.cursor();
    for name in nodes.iter().map(|node| node.1) {
        let label = name.map(|name| graph.step(&format!("[{name}]"), 1, 1).unwrap());
        assert!(label.is_none_or(|label| cursor.follow(label)));
        if !cursor.follow(first) {
            while !cursor.follow(next) && cursor.follow(parent) {}
        }
    }
    assert_eq!((cursor.vertex(), graph.grammar().vertex_count()), (1, nodes.len() as u64));
}

/// `r` with 2^`levels` elements below it.
pub fn doubling(levels: u32, last: &str) -> String {
    let rules: String =
        (0..levels).map(|i| format!("A{i}(y0) -> A{0}(A{0}(y0))\n", i + 1)).collect();
    format!("S -> r(A0(_), _)\n{rules}A{levels}(y0) -> {last}")
}

#[test]
fn two_to_the_sixty_nodes_are_walked_and_sought() {
    const COUNT: u64 = 1 << 60;
    for (last, is_wide) in [("a(_, y0)", true), ("a(y0, _)", false)] {
        let document = Document::from_grammar(&doubling(60, last), Options::new()).unwrap();
        let document: Document = Document::new(reopened(document.packed())).unwrap();
        assert_eq!(document.node_count(), COUNT + 2);
        let mut cursor = document.cursor();
        for index in [3, COUNT / 2 + 1, COUNT / 3, COUNT] {
            assert!(cursor.goto_index(index));
            assert_eq!(cursor.subtree_size(), if is_wide { 1 } else { COUNT + 2 - index });
            assert!(if is_wide { cursor.goto_next_sibling() } else { cursor.goto_last_child() });
            assert_eq!(cursor.index(), index + 1);
            assert!(cursor.goto_parent());
            assert_eq!(cursor.index(), if is_wide { 1 } else { index });
        }
        let count = XPath::parse("count(//a)").unwrap().count_in_grammar(document.packed());
        assert_eq!(count.unwrap(), Some(COUNT));
    }
    let most = Document::from_grammar(&doubling(63, "a(_, y0)"), Options::new()).unwrap();
    assert_eq!(most.stats().unwrap().nodes, (1 << 63) + 2);
    let error = refusal(Document::from_grammar(&doubling(64, "a(_, y0)"), Options::new()));
    assert_eq!(error.kind(), ErrorKind::Limit);
}

#[test]
fn tall_grammars_and_deep_terms_need_no_stack() {
    const COUNT: usize = 100_000;
    let rules: String = (0..COUNT).map(|i| format!("B{i}(y0) -> B{}(s(_, y0))\n", i + 1)).collect();
    let tall = format!("S -> r(B0(_), _)\n{rules}B{COUNT}(y0) -> w(_, y0)");
    let deep = format!("S -> {}_{}", "a(".repeat(COUNT + 2), ", _)".repeat(COUNT + 2));
    for text in [tall, deep] {
        let document = Document::from_grammar(&text, Options::new()).unwrap();
        let again =
            Document::from_grammar(&printed(&document, GrammarFormat::Tree), Options::new());
        assert_eq!(again.unwrap().descendants().count(), COUNT + 3);
        let mut cursor = document.cursor();
        assert!(cursor.goto_index(2) && cursor.goto_parent() && cursor.index() == 1);
    }
}

#[test]
fn a_wide_terminal_that_the_tree_never_has_is_saved() {
    for text in ["S -> t\nA -> f(t, t, t, t, t, t)", "S -> A(f(t, t, t, t, t, t))\nA(y0) -> t"] {
        let document = Document::from_grammar(text, Options::new().ranked(true)).unwrap();
        let document: Document = Document::new(reopened(document.packed())).unwrap();
        let names: Vec<_> = document.descendants().map(|node| node.name()).collect();
        assert_eq!(names, [None, Some("t")]);
    }
}

#[test]
fn faults_get_their_line() {
    for (text, line, cause) in [
        ("S -> r(A, _)\nA -> a(B, _)\nB -> A", 3, "cycle"),
        ("S -> r(A, _)\nA -> a(B(_), _)", 2, "undefined rule `B`"),
        ("S -> r(A, _)\nA -> _\n\nA -> _", 4, "defined twice"),
        ("S -> r(A(_, _), _)\nA(y0) -> y0", 1, "rank mismatch"),
        ("S -> A(_)\r\nA(y0) -> a(y0, y0)", 2, "used twice"),
        ("S -> A(_)\nA(y0) -> a(y1, _)", 2, "not a parameter"),
        ("S -> 1a(_, _)", 1, "not an XML name"),
        ("S -> _", 1, "empty tree"),
    ] {
        let error = refusal(Document::from_grammar(text, Options::new()));
        assert_eq!((error.kind(), error.line()), (ErrorKind::Grammar, Some(line)), "{text}");
        assert_says(error, cause);
    }
    let ranked = Document::from_grammar("S -> f(a, f(a))", Options::new().ranked(true));
    assert_says(refusal(ranked), "rank mismatch");
}

#[test]
fn positions_and_depths_are_counted_among_2_to_the_60() {
    let wide = Document::from_grammar(&doubling(60, "a(b(_, _), y0)"), Options::new()).unwrap();
    let mut cursor = wide.cursor();
    assert!(cursor.goto_first_child() && cursor.child_count() == 1 << 60);
    assert!(!cursor.goto_child(1 << 60) && cursor.goto_child(1 << 59));
    assert_eq!((cursor.index(), cursor.position(), cursor.depth()), (2 + (1 << 60), 1 << 59, 2));

    let deep = Document::from_grammar(&doubling(60, "a(y0, b(_, _))"), Options::new()).unwrap();
    let mut cursor = deep.cursor();
    assert!(cursor.goto_index(1 << 59) && cursor.goto_next_sibling());
    assert_eq!((cursor.depth(), cursor.position(), cursor.child_count()), (1 << 59, 1, 0));
}
