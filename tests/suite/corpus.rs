//! Real documents against roxmltree.

use crate::model::{Tree, check_values};
use crate::{dom, gtree_bytes, project, read_text, round_trip};
use gramtree::{Document, Options};
use std::io::Read;
use std::path::Path;

fn check(path: &Path) {
    let xml = read_text(path);
    let document = round_trip(&xml, &Options::new());
    document.packed().verify().unwrap();
    let source = dom::without_dtd_nodes(&xml).unwrap();
    let dom = dom::parse(&source).unwrap();
    let tree = Tree::of_dom(&dom);
    tree.check(document.packed());
    // The normal form's step to a parent passes the earlier siblings, so this check is quadratic.
    if document.node_count() < 200_000 {
        tree.check_rivals(&document);
    }
    check_values(&document, &dom);
    crate::paths::check(document.packed(), &dom, usize::MAX);
}

#[test]
fn committed_files_agree_with_roxmltree() {
    check(&project("corpora/cldr-cs.xml.gz"));
    check(&project("corpora/mame-gameboy.xml.gz"));
}

#[test]
#[ignore = "takes minutes, and needs corpora/fetch"]
fn fetched_files_agree_with_roxmltree() {
    for entry in std::fs::read_dir(project("corpora/data")).unwrap() {
        let path = entry.unwrap().path();
        println!("{}", path.display());
        check(&path);
    }
}

#[test]
fn grammars_are_near_treerepairs_and_files_below_xzs() {
    // TreeRePair's figures, from the manifest.
    for (file, edges) in [("cldr-cs", 1261.0), ("mame-gameboy", 1470.0)] {
        let path = project(&format!("corpora/{file}.xml.gz"));
        let elements = Document::open_with(&path, Options::new().elements_only(true)).unwrap();
        let stats = elements.stats().unwrap();
        assert!(stats.grammar_edges as f64 <= 1.1 * edges, "{stats:?}");
        assert!(stats.multi_parameter_rules > 0 && stats.hr_rank <= 2 * stats.max_rank + 2);

        let mut xz = Vec::new();
        liblzma::read::XzEncoder::new(read_text(&path).as_bytes(), 6).read_to_end(&mut xz).unwrap();
        assert!(gtree_bytes(Document::open(&path).unwrap().packed()).len() < xz.len());
    }
}

#[test]
fn threads_share_a_document_and_its_bounded_cache() {
    let value = |n: u64| format!("{:0>200}", n.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let items: String = (0..20_000).map(|n| format!("<i>{}</i>", value(n))).collect();
    let (xml, bound) = (format!("<r>{items}</r>"), 3 << 20);
    let options = Options::new().level(1).cache_bytes(bound);
    let document = Document::from_xml(xml.as_bytes(), &options).unwrap();
    assert_eq!(document.descendants().count(), 40_002);
    assert_eq!(document.stats().unwrap().cached_bytes, 0, "structure unpacks nothing");
    let read = |seed| {
        let (mut cursor, mut random) = (document.cursor(), fastrand::Rng::with_seed(seed));
        for n in (0..100).map(|_| random.u64(..20_000)) {
            assert!(cursor.goto_index(2 + 2 * n));
            assert_eq!(cursor.text().unwrap(), Some(value(n)));
        }
    };
    std::thread::scope(|scope| (0..4).for_each(|seed| _ = scope.spawn(move || read(seed))));
    assert!((1..=bound as u64).contains(&document.stats().unwrap().cached_bytes));

    let alone = Document::from_xml(xml.as_bytes(), options.threads(1)).unwrap();
    assert!(gtree_bytes(alone.packed()) == gtree_bytes(document.packed()));
    round_trip(&xml, &Options::new().level(1));
}
