//! Random documents at every rank bound, against roxmltree.

use crate::model::{Tree, check_values};
use crate::{dom, round_trip, shown};
use fastrand::Rng;
use gramtree::{Document, Options};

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

/// Content in which the same contexts come again around other content, as parameters need.
pub fn random_xml(random: &mut Rng, elements_only: bool) -> String {
    const HOLE: &str = "\0";
    let (tags, mut pool) = (random.usize(1..=TAGS.len()), vec![HOLE.to_owned(), String::new()]);
    for _ in 0..random.usize(1..60) {
        let mut pick = || pool[pool.len() - 1 - random.usize(..pool.len()) / 2].clone();
        let (first, second) = (pick(), pick());
        let (name, attributes) = TAGS[random.usize(..tags)];
        let piece = match random.u8(..7) {
            0 if !elements_only => first + LEAVES[random.usize(..LEAVES.len())],
            1 => format!("<{name}{attributes}/>{first}"),
            2 => format!("<{name}{attributes}>{first}</{name} >{HOLE}"),
            3 => format!("<{name}{attributes}>{HOLE}{first}</{name}>"),
            4 => first.replacen(HOLE, &second, random.usize(1..4)),
            _ => first + &second,
        };
        pool.extend((piece.len() < 3000).then_some(piece));
    }
    let fill = |part| format!("{part}{}", ["", "<a/>", "<e/>", "<b><f/></b>"][random.usize(..4)]);
    let content: String = pool.concat().split(HOLE).map(fill).collect();
    format!("<r xmlns:n='urn:n'>{content}</r>")
}

#[test]
fn random_documents_agree_with_roxmltree_at_every_rank() {
    let mut highest_rank = 0;
    for seed in 0..200 {
        let xml = random_xml(&mut Rng::with_seed(seed), seed % 3 == 0);
        let max_rank = [0, 1, 2, 3, 4, 5, 6, 7, 8, 32][seed as usize % 10];
        let document = round_trip(&xml, &Options::new().level(1).max_rank(max_rank));
        let dom = dom::parse(&xml).unwrap();
        Tree::of_dom(&dom).check(document.packed());
        check_values(&document, &dom);
        let stats = document.stats().unwrap();
        assert!(stats.max_rank <= max_rank && stats.hr_rank <= 2 * max_rank + 2, "{stats:?}");
        highest_rank = highest_rank.max(stats.max_rank);
    }
    assert!(highest_rank > 4, "the documents are too plain to test high ranks");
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
