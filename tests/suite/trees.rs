//! Random documents at every rank bound, against roxmltree.

use crate::model::{Tree, check_values};
use crate::tree_grammars::printed;
use crate::{dom, gtree_bytes, reopened, round_trip, seeded, shown};
use fastrand::Rng;
use gramtree::{Document, GrammarFormat, Input, Options};
use proptest::prelude::{Strategy, any, prop, prop_assert, prop_assert_eq, proptest};
use std::cell::Cell;

const TAGS: [(&str, &str); 7] = [
    ("a", ""),
    ("b", ""),
    ("a", " x='1 &amp; &#x32;'"),
    ("c", "\n   y = \"\t\" n:z=\"é\" "),
    ("n:d", ""),
    ("a", " xmlns='urn:one'"),
    ("b", " xmlns=\"\" xmlns:n='urn:two'"),
];
const LEAVES: [&str; 9] = [
    "text",
    "\n  ",
    "\r\n    ",
    " ",
    "&lt;&#233;",
    "<![CDATA[<x>]]>",
    "<!-- c -->",
    "<?p d?>",
    "<?q?>",
];

/// One way to make a piece of content from two earlier ones: which way, which two, and a detail.
type Recipe = (u8, usize, usize, usize);

/// Content in which the same contexts come again around other content, as parameters need.
fn cook(recipes: &[Recipe], tags: usize, elements_only: bool) -> String {
    const HOLE: &str = "\0";
    let mut pool = vec![HOLE.to_owned(), String::new()];
    for &(way, first, second, detail) in recipes {
        let [first, second] =
            [first, second].map(|n| pool[pool.len() - 1 - n % pool.len() / 2].clone());
        let (name, attributes) = TAGS[detail % tags];
        let piece = match way {
            0 if !elements_only => first + LEAVES[detail % LEAVES.len()],
            1 => format!("<{name}{attributes}/>{first}"),
            2 => format!("<{name}{attributes}>{first}</{name} >{HOLE}"),
            3 => format!("<{name}{attributes}>{HOLE}{first}</{name}>"),
            4 => first.replacen(HOLE, &second, 1 + detail % 3),
            _ => first + &second,
        };
        pool.extend((piece.len() < 3000).then_some(piece));
    }
    let mut random = Rng::with_seed(recipes.len() as u64);
    let fill = |part| format!("{part}{}", ["", "<a/>", "<e/>", "<b><f/></b>"][random.usize(..4)]);
    pool.concat().split(HOLE).map(fill).collect()
}

pub fn in_root(content: &str) -> String {
    format!("<r xmlns:n='urn:n'>{content}</r>")
}

pub fn content(elements_only: bool, pieces: usize) -> impl Strategy<Value = String> {
    let recipes = prop::collection::vec((0..7u8, 0..64usize, 0..64usize, 0..64usize), 1..pieces);
    (recipes, 1..=TAGS.len()).prop_map(move |(recipes, tags)| cook(&recipes, tags, elements_only))
}

/// The same from a seed, for the fuzzer to mutate.
pub fn random_xml(random: &mut Rng, elements_only: bool) -> String {
    let (count, tags) = (random.usize(1..60), random.usize(1..=TAGS.len()));
    let recipe = |_| (random.u8(..7), random.usize(..64), random.usize(..64), random.usize(..64));
    in_root(&cook(&(0..count).map(recipe).collect::<Vec<_>>(), tags, elements_only))
}

#[test]
fn random_documents_agree_with_roxmltree_at_every_rank() {
    let highest_rank = Cell::new(0);
    let ranks = prop::sample::select(vec![0, 1, 2, 3, 4, 5, 6, 7, 8, 32]);
    proptest!(seeded(200), |(content in any::<bool>().prop_flat_map(|bare| content(bare, 60)), max_rank in ranks)| {
        let xml = in_root(&content);
        let document = round_trip(&xml, &Options::new().level(1).max_rank(max_rank));
        let dom = dom::parse(&xml).unwrap();
        Tree::of_dom(&dom).check(document.packed());
        check_values(&document, &dom);
        let stats = document.stats().unwrap();
        prop_assert!(stats.max_rank <= max_rank && stats.hr_rank <= 2 * max_rank + 2, "{stats:?}");
        highest_rank.set(highest_rank.get().max(stats.max_rank));
    });
    assert!(highest_rank.get() > 4, "the documents are too plain to test high ranks");
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn the_rivals_step_as_the_expanded_tree_does(content in content(false, 60), max_rank in 0..9u32) {
        let xml = in_root(&content);
        let document = Document::from_xml(xml.as_bytes(), Options::new().max_rank(max_rank)).unwrap();
        Tree::of_dom(&dom::parse(&xml).unwrap()).check_rivals(&document);
    }

    #[test]
    fn a_gtree_or_a_grammar_that_is_compressed_anew_is_the_same_tree(content in content(false, 60), max_rank in 0..6u32) {
        let xml = in_root(&content);
        let (original, dom) = (round_trip(&xml, &Options::new()), dom::parse(&xml).unwrap());
        let anew = |bytes: &[u8], name: &str, options: Options| {
            Document::new(Input::from_reader(bytes, name, options).unwrap().into_tree().unwrap()).unwrap()
        };
        let (file, rank) = (gtree_bytes(original.packed()), || Options::new().max_rank(max_rank));
        let from_gtree: Document = anew(&file, "a.gtree", rank());
        check_values(&from_gtree, &dom);
        let from_grammar = anew(printed(&original, GrammarFormat::Tree).as_bytes(), "a.g", rank());
        for document in [from_gtree, from_grammar] {
            Tree::of_dom(&dom).check(&reopened(document.packed()));
            prop_assert!(document.stats().unwrap().max_rank <= max_rank);
        }
        let elements = || rank().elements_only(true);
        prop_assert_eq!(shown(&anew(&file, "a.gtree", elements())), shown(&anew(xml.as_bytes(), "a.xml", elements())));
    }
}

#[test]
fn a_written_subtree_has_the_same_names_and_values() {
    let describe = |root: roxmltree::Node| -> Vec<String> {
        let one = |n: roxmltree::Node| {
            let (name, attributes) = (
                n.tag_name(),
                n.attributes().map(|a| (a.namespace(), a.name(), a.value())).collect::<Vec<_>>(),
            );
            let namespace = name.namespace().unwrap_or("");
            format!("{namespace} {} {attributes:?} {:?} {:?}", name.name(), n.text(), n.pi())
        };
        root.descendants().map(one).collect()
    };
    for seed in 0..30 {
        let xml = random_xml(&mut Rng::with_seed(seed), false);
        let dom = dom::parse(&xml).unwrap();
        let document = Document::from_roxmltree(&dom, Options::new().level(1)).unwrap();
        let mut cursor = document.cursor();
        for node in dom.descendants().filter(|node| node.is_element()).step_by(7) {
            cursor.goto_index(node.id().get().into());
            let mut written = Vec::new();
            cursor.write_xml(&mut written).unwrap();
            let written = String::from_utf8(written).unwrap();
            assert_eq!(describe(dom::parse(&written).unwrap().root_element()), describe(node));
        }
    }
}

#[test]
fn elements_only_keeps_the_element_tree() {
    let xml = "<?p?><a x='1' xmlns:n='urn:n'>one<!--two--><n:b>three</n:b><c/></a>";
    let document = Document::from_xml(xml.as_bytes(), Options::new().elements_only(true)).unwrap();
    assert_eq!(shown(&document), r#"<a xmlns:n="urn:n"><n:b/><c/></a>"#);
    let mut cursor = document.cursor();
    assert!(cursor.goto_child(0) && !cursor.goto_child(2) && cursor.index() == 1);
    assert_eq!((cursor.attribute("x").unwrap(), cursor.text().unwrap()), (None, None));
    assert!(cursor.goto_child(1) && cursor.name() == Some("c"));
}
