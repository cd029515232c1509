//! Segments of a few nodes, so that everything crosses their boundaries.

use crate::cli::Shell;
use crate::model::{Tree, check_values};
use crate::tree_grammars::printed;
use crate::{assert_says, dom, gtree_bytes, refusal, reopened, round_trip, seeded, shown, trees};
use gramtree::bench::walks::next_in_order;
use gramtree::{
    ArchiveWriter, Document, GrammarFormat, GraphGrammar, Input, Options, Table, TableFormat,
    TableOptions, TextFormat, Value, XPath,
};
use proptest::prelude::*;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

pub fn cut_at(nodes: u64) -> Options {
    Options::new().level(1).segment_nodes(nodes)
}

fn open(file: &[u8], options: Options) -> Document {
    Input::from_reader(file, "test.gtree", options).unwrap().into_document().unwrap()
}

/// Random content as it is, deep down, and as one long record among short ones. The root binds a prefix.
fn document() -> impl Strategy<Value = String> {
    (trees::content(false, 40), 0..3u8).prop_map(|(content, shape)| {
        trees::in_root(&match shape {
            0 => content,
            1 => format!(
                "{}{content}{}",
                "<a xmlns:m='urn:m'>t<m:e/>".repeat(40),
                "</a><b/>".repeat(40)
            ),
            _ => format!("<b x='1'>1</b><b x='2'>{content}</b><b x='3'/>"),
        })
    })
}

fn answer(query: &str, document: &Document) -> String {
    match XPath::parse(query).unwrap().evaluate(document).unwrap() {
        Value::Nodes(found) => format!("{:?}", found.map(Result::unwrap).collect::<Vec<_>>()),
        other => other.into_string().unwrap(),
    }
}

fn subset(query: &str, document: &Document) -> Vec<u8> {
    let (query, mut xml) = (XPath::parse(query).unwrap(), Vec::new());
    let Ok(Value::Nodes(found)) = query.evaluate(document) else { panic!("no nodes") };
    found.subsets().write(u64::MAX, &mut xml).unwrap();
    xml
}

fn table(rows: &str, document: &Document) -> Result<Vec<u8>, String> {
    let options = TableOptions::new().rows(XPath::parse(rows).unwrap()).depth(5);
    let mut lines = Vec::new();
    let table = Table::new(document, options).map_err(|error| format!("{:?}", error.kind()))?;
    table.write(TableFormat::Text(TextFormat::JsonLines), &mut lines).unwrap();
    Ok(lines)
}

const AXES: &str = "child descendant descendant-or-self parent ancestor ancestor-or-self following \
    following-sibling preceding preceding-sibling";

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn every_step_count_and_value_is_roxmltrees(xml in document(), nodes in 1..40u64, max_rank in 1..5u32) {
        let (document, dom) = (round_trip(&xml, &cut_at(nodes).max_rank(max_rank)), dom::parse(&xml).unwrap());
        Tree::of_dom(&dom).check(document.packed());
        check_values(&document, &dom);
        crate::paths::check(document.packed(), &dom, 100);
        document.verify().unwrap();

        // With no cache, segments are dropped and read again all the time.
        let uncached = open(&gtree_bytes(&document), Options::new().lazy(true).segment_cache_bytes(0));
        check_values(&uncached, &dom);
        uncached.check().unwrap();
    }

    #[test]
    fn queries_subsets_and_tables_are_those_of_one_segment(xml in document(), nodes in 1..40u64) {
        let whole = Document::from_xml(xml.as_bytes(), Options::new().level(1)).unwrap();
        let cut = round_trip(&xml, &cut_at(nodes).threads(3));
        for axis in AXES.split_whitespace() {
            for query in [
                format!("//b/{axis}::a"),
                format!("//*[{axis}::*[2]/@x]"),
                format!("sum(//b[count({axis}::node()) = count({axis}::*)]/@x) + count(/r/{axis}::text())"),
                format!("string((//n:d | //e)[last()]/{axis}::node()[last()])"),
            ] {
                prop_assert_eq!(answer(&query, &cut), answer(&query, &whole), "{}", query);
            }
        }
        for query in ["count(//a//b)", "count(/r/*/a)", "//a[. = 'text']", "//*[@x = '1 & 2'][b]", "/r/*[3]", "string(/)"] {
            prop_assert_eq!(answer(query, &cut), answer(query, &whole), "{}", query);
        }
        for rows in ["//a", "/r/*", "/r", "//b/@x", "//text()"] {
            prop_assert!(subset(rows, &cut) == subset(rows, &whole), "{rows}");
            prop_assert!(table(rows, &cut) == table(rows, &whole), "{rows}");
        }
    }

    #[test]
    fn trunk_and_segments_are_one_grammar(xml in document(), nodes in 1..200u64, max_rank in 1..5u32) {
        let (document, dom) = (round_trip(&xml, &cut_at(nodes).max_rank(max_rank)), dom::parse(&xml).unwrap());
        let joined = Document::from_grammar(&printed(&document, GrammarFormat::Tree), Options::new()).unwrap();
        Tree::of_dom(&dom).check(joined.packed());
        Tree::of_dom(&dom).check_rivals(document.packed());
        let [ours, theirs] = [&document, &joined].map(|document| {
            let stats = document.stats().unwrap();
            prop_assert!(stats.max_rank <= max_rank && stats.hr_rank <= 2 * max_rank + 2);
            Ok((stats.nodes, stats.grammar_edges, stats.rules, stats.multi_parameter_rules, stats.height, stats.hr_rank))
        });
        prop_assert_eq!(ours?, theirs?);
        let graph = GraphGrammar::parse(&printed(&document, GrammarFormat::Hr)).unwrap();
        prop_assert_eq!(graph.vertex_count(), document.node_count());
    }

    #[test]
    fn every_way_to_write_gives_the_same_document(xml in document(), nodes in 1..60u64) {
        let (mut streamed, options) = (Vec::new(), cut_at(nodes));
        Input::compress_reader(xml.as_bytes(), "x", &mut streamed, &options).unwrap();
        let in_memory = Document::from_xml(xml.as_bytes(), &options).unwrap();
        prop_assert!(gtree_bytes(&in_memory) == streamed);
        let dom = dom::parse(&xml).unwrap();
        check_values(&in_memory, &dom);
        for options in [Options::new(), Options::new().max_rank(1)] {
            check_values(&reopened(&open(&streamed, options)).into(), &dom);
        }
        let mut anew = Vec::new();
        Input::compress_reader(&streamed[..], "x", &mut anew, cut_at(nodes + 7)).unwrap();
        check_values(&open(&anew, Options::new()), &dom);

        let bare = shown(&Document::from_xml(xml.as_bytes(), Options::new().elements_only(true)).unwrap());
        prop_assert_eq!(&shown(&open(&streamed, Options::new().elements_only(true))), &bare);
        let cut = Document::from_xml(xml.as_bytes(), options.elements_only(true)).unwrap();
        prop_assert_eq!(&shown(&reopened(&cut).into()), &bare);
    }
}

#[test]
fn notes_and_a_head_reach_over_segments() {
    for (xml, _) in crate::xml::READINGS {
        assert_eq!(shown(&round_trip(xml, &cut_at(1))), shown(&round_trip(xml, &Options::new())));
    }
    for (xml, ..) in crate::recover::FLAWED {
        round_trip(xml, &cut_at(1).recover(true)).verify().unwrap();
    }
    let xml = crate::format::records(40_000);
    let document = round_trip(&xml, &cut_at(60_000));
    check_values(&reopened(&document).into(), &dom::parse(&xml).unwrap());
}

#[test]
fn a_tree_that_gets_new_rules_is_cut_between_pages() {
    let xml = crate::format::records(6000);
    let file = gtree_bytes(&round_trip(&xml, &Options::new().level(1)));
    let document = open(&file, cut_at(100).max_rank(2));
    assert!(
        printed(&document, GrammarFormat::Tree).lines().next().unwrap().matches('A').count() > 3
    );
    for document in [reopened(&document).into(), document] {
        check_values(&document, &dom::parse(&xml).unwrap());
        assert_eq!(answer("count(//r[@kind = 'new'][contains(t, ' 599')])", &document), "4");
    }
}

/// A file on disk, and a count of the bytes that are read from it.
struct Watched(Shell, Arc<AtomicU64>);

impl Watched {
    fn new(file: &[u8]) -> Self {
        let shell = Shell::with(&[]);
        shell.write("a.gtree", file);
        Self(shell, Arc::default())
    }

    fn open(&self, options: Options) -> Input {
        Input::open(self.0.path("a.gtree"), options.lazy(true).progress(self.1.clone())).unwrap()
    }

    fn bytes_read_by(&self, work: impl FnOnce()) -> u64 {
        let before = self.1.load(Ordering::Relaxed);
        work();
        self.1.load(Ordering::Relaxed) - before
    }
}

#[test]
fn a_segment_is_read_only_when_it_is_entered() {
    let file = gtree_bytes(&round_trip(crate::format::records(20_000), &cut_at(1000)));
    let watched = Watched::new(&file);
    let uses: [fn(&Document); 5] = [
        |document| assert!(document.cursor().goto_index(document.node_count() - 3)),
        |document| assert_eq!(document.root_element().unwrap().child_count(), 40_001),
        |document| assert_eq!(answer("string(/d/r[15000]/@id)", document), "r0014999"),
        |document| assert_eq!(answer("count(/d/text())", document), "20001"),
        |document| assert_eq!(answer("string((//r)[1]/@id)", document), "r0000000"),
    ];
    for (number, work) in uses.into_iter().enumerate() {
        let read =
            watched.bytes_read_by(|| work(&watched.open(Options::new()).into_document().unwrap()));
        assert!(read < file.len() as u64 / 15, "use {number} read {read} of {}", file.len());
    }
}

#[test]
fn steps_to_and_fro_and_steps_after_build_index_read_nothing() {
    let watched =
        Watched::new(&gtree_bytes(&round_trip(crate::format::records(500), &cut_at(100))));
    let document = watched.open(Options::new().segment_cache_bytes(0)).into_document().unwrap();
    let mut cursor = document.cursor();
    cursor.goto_index(2);
    let mut crossings = 0;
    loop {
        let mut has_moved = false;
        crossings +=
            u32::from(watched.bytes_read_by(|| has_moved = cursor.goto_next_sibling()) > 0);
        if !has_moved {
            break;
        }
        let to_and_fro = || assert!(cursor.goto_previous_sibling() && cursor.goto_next_sibling());
        assert_eq!(watched.bytes_read_by(to_and_fro), 0);
    }
    assert!(crossings > 20, "{crossings}");

    let walk = || {
        let mut cursor = document.cursor();
        while next_in_order(&mut cursor) {}
    };
    assert!(watched.bytes_read_by(walk) > 0);
    document.build_index().unwrap();
    assert_eq!(watched.bytes_read_by(walk), 0);
}

#[test]
fn the_limit_on_the_index_is_for_one_segment_until_all_are_built() {
    let xml = trees::in_root(&crate::format::records(3000));
    let file = gtree_bytes(&round_trip(&xml, &cut_at(200)));
    let read =
        |limit| Input::from_reader(&file[..], "x", Options::new().max_index_bytes(limit)).unwrap();
    let document: Document = Document::new(read(20_000).into_tree().unwrap()).unwrap();
    assert_says(refusal(document.build_index()), "all segments would pass the memory limit");
    assert_says(
        refusal(Document::<gramtree::Tableaux>::new(read(10).into_tree().unwrap())),
        "limit",
    );
    for limit in (0..20).map(|step| 200 * step) {
        check_values(&read(limit).into_document().unwrap(), &dom::parse(&xml).unwrap());
    }
}

#[test]
fn one_member_costs_one_volume_in_any_order() {
    for step in [1, 7919] {
        let (mut file, count) = (Vec::new(), 3000);
        let mut writer = ArchiveWriter::new(&mut file, cut_at(100)).unwrap();
        let xml = |number: u64| match number {
            1500 => crate::format::records(300),
            _ => {
                format!("<a n='{number}'><b>{}</b></a>", number.wrapping_mul(0x9e37_79b9_7f4a_7c15))
            }
        };
        let path = |number: u64| format!("d{}/{number:04}.xml", number / 500);
        for number in (0..count).map(|place| place * step % count) {
            writer.add_bytes(path(number), xml(number)).unwrap();
        }
        writer.finish().unwrap();

        let watched = Watched::new(&file);
        let archive = watched.open(Options::new()).into_archive().unwrap();
        for number in 0..count {
            let mut restored = Vec::new();
            archive
                .member(path(number))
                .unwrap()
                .document()
                .unwrap()
                .write_xml(&mut restored)
                .unwrap();
            assert_eq!(restored, xml(number).as_bytes());
        }
        assert_says(refusal(archive.member("d0/0500.xml")), "no member");
        assert!(
            archive
                .members()
                .map(|member| member.path().to_str().unwrap())
                .eq((0..count).map(|place| path(place * step % count)))
        );
        for number in [0, 1500, 2222] {
            let open =
                || drop(watched.open(Options::new().member(path(number))).into_document().unwrap());
            let read = watched.bytes_read_by(open);
            assert!(read < file.len() as u64 / 10, "{read} of {}", file.len());
        }
    }
}
