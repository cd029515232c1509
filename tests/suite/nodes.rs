//! `Node` beside roxmltree's, call for call.

use crate::{dom, project, read_text, trees};
use gramtree::{
    Attribute, Cursor, Descendants, Document, Node, Options, Packed, Text, Value, XPath,
};
use std::panic::{RefUnwindSafe, UnwindSafe};

fn ours<'a>(nodes: impl IntoIterator<Item = Node<'a>>) -> Vec<u64> {
    nodes.into_iter().map(|node| node.index()).collect()
}

fn theirs<'a>(nodes: impl IntoIterator<Item = roxmltree::Node<'a, 'a>>) -> Vec<u64> {
    nodes.into_iter().map(|node| node.id().get().into()).collect()
}

fn compare<'a>(node: Node, peer: roxmltree::Node<'a, 'a>) {
    macro_rules! same_nodes {
        ($($method:ident),*) => { $(assert_eq!(ours(node.$method()), theirs(peer.$method()), stringify!($method));)* };
    }
    macro_rules! same {
        ($($method:ident),*) => { $(assert_eq!(node.$method(), peer.$method(), stringify!($method));)* };
    }
    same_nodes!(children, ancestors, next_siblings, prev_siblings, descendants, parent_element);
    same_nodes!(
        first_element_child,
        last_element_child,
        next_sibling_element,
        prev_sibling_element
    );
    same!(is_root, is_element, is_text, is_comment, is_pi, has_children);

    let (mut children, mut peers) = (node.children(), peer.children());
    for _ in 0..4 {
        assert_eq!(
            ours([children.next_back(), children.next()].into_iter().flatten()),
            theirs([peers.next_back(), peers.next()].into_iter().flatten())
        );
    }
    if !peer.is_element() {
        return;
    }
    let texts = peer.descendants().filter(|node| node.is_text()).filter_map(|node| node.text());
    assert_eq!(node.string_value().unwrap(), texts.collect::<String>());
    for name in ["a", "d", "z", "x", "y"] {
        assert_eq!(node.has_tag_name(name), peer.has_tag_name(name));
        assert_eq!(node.attribute(name).unwrap().as_deref(), peer.attribute(name));
        for name in ["urn:n", "urn:one", "urn:two"].map(|namespace| (namespace, name)) {
            assert_eq!(node.has_tag_name(name), peer.has_tag_name(name));
            assert_eq!(node.has_attribute(name), peer.has_attribute(name));
        }
    }
    // roxmltree keeps `xmlns=""` as a binding.
    for prefix in [None, Some("n"), Some("other")] {
        assert_eq!(
            node.lookup_namespace_uri(prefix),
            peer.lookup_namespace_uri(prefix).filter(|uri| !uri.is_empty())
        );
    }
    for uri in ["urn:n", "urn:one", "urn:none", "http://www.w3.org/XML/1998/namespace"] {
        assert_eq!(node.lookup_prefix(uri), peer.lookup_prefix(uri));
    }
}

#[test]
fn every_call_gives_what_roxmltrees_does() {
    for seed in 0..20 {
        let xml = trees::random_xml(&mut fastrand::Rng::with_seed(seed), false);
        let (dom, document) = (dom::parse(&xml).unwrap(), crate::round_trip(&xml, &Options::new()));
        assert_eq!(ours(document.root_element()), theirs([dom.root_element()]));
        document
            .descendants()
            .zip(dom.descendants())
            .step_by(3)
            .for_each(|(node, peer)| compare(node, peer));
    }
}

#[test]
fn scans_cursors_and_queries_give_and_take_the_same_nodes() {
    let xml = read_text(&project("tests/data/format-1/catalogue.xml"));
    let [document, other] =
        [(); 2].map(|()| Document::from_xml(xml.as_bytes(), Options::new()).unwrap());
    let books: Vec<Node> =
        document.descendants().filter(|node| node.has_tag_name("book")).collect();
    assert!(books.is_sorted() && books.iter().collect::<std::collections::HashSet<_>>().len() == 4);

    let query = XPath::parse("following-sibling::_:book").unwrap();
    let Ok(Value::Nodes(later)) = query.evaluate_at(books[1]) else { panic!() };
    assert_eq!(later.map(|found| found.unwrap().node().unwrap()).collect::<Vec<_>>(), books[2..]);

    let query = XPath::parse("//@year").unwrap();
    let Ok(Value::Nodes(years)) = query.evaluate(&document) else { panic!() };
    assert_eq!(years.map(|found| found.unwrap().owner()).collect::<Vec<_>>(), books);

    let mut cursor = document.cursor();
    assert!(cursor.goto_node(books[2]) && cursor.node() == books[2]);
    assert!(!cursor.goto_node(other.root()) && other.root() != document.root());
}

#[test]
fn types_can_cross_threads_and_panics() {
    fn check<T: Send + Sync + UnwindSafe + RefUnwindSafe + Unpin>() {}
    check::<(Document, Packed, Options, Cursor, Node, Descendants, Attribute, Text, XPath)>();
}

#[test]
fn a_cursor_without_an_index_moves_as_one_with_it() {
    let xml = crate::format::records(300);
    let bounded = Options::new().max_index_bytes(10);
    crate::refusal(Document::from_xml(xml.as_bytes(), &bounded));
    let plain = gramtree::Input::from_reader(xml.as_bytes(), "a.xml", bounded)
        .unwrap()
        .into_document()
        .unwrap();
    crate::assert_says(crate::refusal(plain.build_index()), "limit");
    crate::model::check_values(&plain, &crate::dom::parse(&xml).unwrap());
    let indexed = Document::from_xml(xml.as_bytes(), Options::new()).unwrap();
    let (mut cursors, mut random) =
        ([plain.cursor(), indexed.cursor()], fastrand::Rng::with_seed(1));
    for _ in 0..5000 {
        let (step, number) = (random.u8(..7), random.usize(..200));
        let [without, with] = cursors.each_mut().map(|cursor| {
            let moved = match step {
                0 => cursor.goto_first_child(),
                1 => cursor.goto_last_child(),
                2 => cursor.goto_next_sibling(),
                3 => cursor.goto_previous_sibling(),
                4 => cursor.goto_parent(),
                5 => cursor.goto_child(number),
                _ => cursor.goto_index(9 * number as u64),
            };
            (moved, cursor.index(), cursor.name(), cursor.subtree_size())
        });
        assert_eq!(without, with);
    }
}
