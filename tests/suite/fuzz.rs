//! Seeded mutation of each reader's input. Whatever is accepted must hold together.
//!
//! `FUZZ_SECONDS=600 FUZZ_SEED=1 cargo test fuzz::` goes on for longer than the usual short run.

use crate::format::fixture;
use crate::model::{Tree, moved_node, step};
use crate::recover::{FLAWED, recovering};
use crate::tape::Tape;
use crate::{
    dom, forge, forge_v1, forge_v2, graphs, gtree_bytes, pieces, project, round_trip, shown,
    tree_grammars, trees, xml,
};
use fastrand::Rng;
use gramtree::{
    Document, GrammarFormat, Graph, GraphGrammar, Input, Options, Packed, PathOptions, XPath,
};
use std::io::sink;
use std::time::{Duration, Instant};

const SHORT_RUN: u64 = 3000;

fn variable(name: &str) -> u64 {
    std::env::var(name).map_or(0, |value| value.parse().expect("a number"))
}

/// `attempt` says whether its input was accepted.
fn fuzz<T: std::fmt::Debug>(make: impl Fn(&mut Rng) -> T, attempt: impl Fn(&T) -> bool) {
    fuzz_for(SHORT_RUN, make, attempt);
}

fn fuzz_for<T: std::fmt::Debug>(
    fewest_runs: u64,
    make: impl Fn(&mut Rng) -> T,
    attempt: impl Fn(&T) -> bool,
) {
    let end = Instant::now() + Duration::from_secs(variable("FUZZ_SECONDS"));
    let (mut runs, mut accepted, first) = (0, 0, variable("FUZZ_SEED") << 32);
    while runs < fewest_runs || Instant::now() < end {
        let input = make(&mut Rng::with_seed(first + runs));
        match std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| attempt(&input))) {
            Ok(is_accepted) => accepted += u64::from(is_accepted),
            Err(_) => panic!("run {runs} failed on {input:?}"),
        }
        runs += 1;
    }
    println!("{runs} inputs, {accepted} accepted");
    assert!((runs / 100..runs).contains(&accepted), "the mutations are too wild or too tame");
}

/// `words`, which spaces separate, are what the reader looks for.
fn mutate(random: &mut Rng, mut bytes: Vec<u8>, words: &str) -> Vec<u8> {
    let words: Vec<&str> = words.split(' ').chain([" "]).collect();
    for _ in 0..random.usize(1..=3) {
        let mut span = |most: usize| {
            let start = random.usize(..=bytes.len());
            start..bytes.len().min(start + random.usize(..=most))
        };
        let (target, source) = (span(3), span(40));
        let (replaced, new) = match random.u8(..8) {
            0 => (source, Vec::new()),
            1 | 2 => (target.start..target.start, bytes[source].to_vec()),
            3 => (target, vec![random.u8(..)]),
            4 => (
                target.clone(),
                bytes[target]
                    .iter()
                    .map(|b| b.wrapping_add(random.u8(..3)).wrapping_sub(1))
                    .collect(),
            ),
            5 => (target.start..target.start, words[random.usize(..words.len())].into()),
            _ => (target, words[random.usize(..words.len())].into()),
        };
        bytes.splice(replaced, new);
    }
    bytes
}

/// Prints as text where it can.
pub struct Bytes(pub Vec<u8>);

impl std::fmt::Debug for Bytes {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "b\"{}\"", self.0.escape_ascii())
    }
}

fn some_xml(random: &mut Rng) -> Vec<u8> {
    match random.u8(..12) {
        0 => fixture("catalogue.xml"),
        1 => fixture("shift-jis.xml"),
        2 => trees::random_xml(random, false).into(),
        3 => {
            let label = ["ISO-2022-JP", "Big5", "GB18030", "EUC-JP", "latin1"][random.usize(..5)];
            let text = format!("<?xml version='1.0' encoding='{label}'?><a b='本'>日本語 日本</a>");
            encoding_rs::Encoding::for_label(label.as_bytes()).unwrap().encode(&text).0.into()
        }
        _ => xml::READINGS[random.usize(..xml::READINGS.len())].0.into(),
    }
}

const XML_WORDS: &str = "< > & ; \" ' / = : ] [ - % # \r \n \t é \u{feff} &e; &f; %p; &#13; &#38; &#60; &#37; \
    &lt; &#x10FFFF; <b> </b> <b/> <!--c--> <?p?> <![CDATA[ ]]> xmlns xmlns:n n: xml: <![INCLUDE[ \
    <![IGNORE[ #PCDATA #FIXED ( ) | , \u{1b}(B \u{1b}$B \u{1b}(J";

/// What is accepted comes back, and roxmltree reads from our rewriting of it the nodes that we do.
fn check_xml(bytes: &[u8], options: &Options) -> bool {
    if Document::from_xml(bytes, options).map_err(|error| error.to_string()).is_err() {
        return false;
    }
    let document = round_trip(bytes, options);
    document.packed().verify().unwrap();
    let plain = shown(&document);
    assert_eq!(
        shown(&round_trip(&plain, &Options::new().level(1))).replace('\r', "\n"),
        plain.replace('\r', "\n")
    );
    // roxmltree refuses the prefix `xml` on an element, and references that are kept as written.
    if document.node_count() < 50 && !plain.contains("<xml:") && !plain.starts_with("<!DOCTYPE") {
        Tree::of_dom(&dom::parse(&plain).unwrap()).check(document.packed());
    }
    true
}

#[test]
fn xml_and_internal_subsets() {
    let make = |random: &mut Rng| {
        let xml = some_xml(random);
        Bytes(mutate(random, xml, XML_WORDS))
    };
    fuzz(make, |Bytes(bytes)| check_xml(bytes, &Options::new().level(1)));
}

#[test]
fn recovered_xml() {
    let make = |random: &mut Rng| {
        let mut xml = Vec::new();
        for _ in 0..random.usize(1..=2) {
            xml.extend(if random.bool() {
                some_xml(random)
            } else {
                FLAWED[random.usize(..FLAWED.len())].0.into()
            });
        }
        xml.truncate(random.usize(..=4 * xml.len()));
        Bytes(mutate(random, xml, &format!("{XML_WORDS} \0 \u{ffff} &#xd83d; &#xde00; <!DOCTYPE")))
    };
    fuzz(make, |Bytes(bytes)| {
        let is_read = Document::from_xml(&bytes[..], recovering()).is_ok();
        if is_read {
            let document = round_trip(bytes, &recovering());
            document.packed().verify().unwrap();
            round_trip(shown(&document), &Options::new().level(1));
        }
        assert!(is_read || Document::from_xml(&bytes[..], Options::new()).is_err());
        is_read
    });
}

#[test]
fn records_read_in_every_way() {
    let make = |random: &mut Rng| {
        let xml = pieces::records(&mut Tape::of(random));
        (
            Bytes(mutate(random, xml.into(), &format!("{XML_WORDS} <r> </r> \n<r"))),
            random.u8(..3) == 0,
        )
    };
    fuzz_for(SHORT_RUN / 5, make, |(Bytes(xml), recovers)| {
        pieces::read_in_every_way(xml, &Options::new().recover(*recovers)).is_ok()
    });
}

#[test]
fn external_subsets() {
    const DTD: &str = "<?xml encoding='UTF-8'?><!ENTITY % p 'CDATA'><!ENTITY % on 'INCLUDE'>\
        <!ENTITY % d '<!ENTITY f \"%p;\">'>%d;<![%on;[<!ENTITY e '<b>&f;</b>'>]]><![IGNORE[<![x]]>]]>\
        <!ELEMENT a (#PCDATA|b)*><!ATTLIST b c %p; '&f;' t (u|v) 'u'><!--c--><?p?>";
    let file = tempfile::NamedTempFile::new().unwrap();
    fuzz(
        |random| Bytes(mutate(random, DTD.into(), XML_WORDS)),
        |Bytes(dtd)| {
            std::fs::write(&file, dtd).unwrap();
            let options = Options::new().level(1).dtd(file.path());
            check_xml(b"<!DOCTYPE a SYSTEM 'x'><a b='&f;'>&e;</a>", &options)
        },
    );
}

/// Uses a tree in every way. Errors may come, but the steps must agree with the scan.
fn exercise(packed: Packed) {
    for format in [GrammarFormat::Tree, GrammarFormat::Hr, GrammarFormat::Dot] {
        assert_eq!(packed.write_grammar(format, sink()).is_ok(), packed.check().is_ok());
    }
    let counted = XPath::parse("//node()").unwrap().count_in_grammar(&packed).ok();
    assert_eq!(counted, packed.check().ok().map(|()| Some(packed.node_count() - 1)));
    // A segment that lies deeper than its trunk says has rules that hold and spans that do not.
    let were_rules_read = packed.check().is_ok();
    packed.root().descendants().take(10_000).for_each(drop);
    if let Err(error) = packed.check()
        && (were_rules_read || error.to_string().contains("deeper"))
    {
        return crate::assert_says(error, "deeper");
    }
    let Ok(document) = Document::<gramtree::Tableaux>::new(packed) else { return };
    let mut cursor = document.cursor();
    for node in document.descendants().take(300) {
        assert_eq!(
            (cursor.index(), cursor.kind(), cursor.name()),
            (node.index(), node.kind(), node.name())
        );
        let _ = (cursor.text(), cursor.attributes(), cursor.local_name(), cursor.namespace_uri());
        for direction in 0..5 {
            let mut other = cursor.clone();
            let moved = step(&mut other, direction).then(|| other.node());
            assert_eq!(moved, moved_node(node, direction));
        }
        let mut sought = document.cursor();
        assert!(sought.goto_index(node.index()) && sought.subtree_size() == cursor.subtree_size());
        if !cursor.goto_first_child() {
            while !cursor.goto_next_sibling() && cursor.goto_parent() {}
        }
    }
    if document.node_count() < 10_000 {
        let _ = (document.packed().verify(), document.cursor().write_xml(sink()), document.stats());
        for query in [
            "count(//*[@* = . or lang('en')]/preceding::*[1])",
            "count(//r[@size > 9000 or contains(t, 'red')][@kind = 'new']/t[last()])",
        ] {
            let _ = XPath::parse(query).unwrap().evaluate(&document);
        }
        let _ = document.packed().paths(&PathOptions::new().sizes(true).samples(true));
        let mut file = Vec::new();
        let _ = document.packed().write_gtree(&mut file);
        // What we write, we must read.
        for options in [Options::new().elements_only(true), Options::new().max_rank(1)] {
            if let Ok(Input::Tree(anew)) = Input::from_reader(&file[..], "x", options) {
                assert_eq!(crate::reopened(&anew).node_count(), anew.node_count());
            }
        }
    }
}

fn mutate_part(random: &mut Rng, part: &mut Vec<u8>) {
    let (at, mut number) = (random.usize(..part.len().max(1)), Vec::new());
    forge::put_number(&mut number, u64::MAX >> random.u32(..64));
    match random.u8(..4) {
        _ if part.is_empty() => *part = number,
        0 => _ = part.splice(at..=at, number),
        1 => part[at] = random.u8(..40),
        _ => *part = mutate(random, part.clone(), "\0 \u{1} \u{2} & < é &e; /"),
    }
}

/// One of the files, with a change under right checksums.
pub fn forged(random: &mut Rng, originals: &[forge::File]) -> Bytes {
    let mut file = originals[random.usize(..originals.len())].clone();
    let is_in_part = random.u8(..4) > 0;
    if is_in_part {
        let mut parts = file.parts();
        let last = parts.len() - 1;
        let chosen = if random.u8(..4) == 0 { last } else { random.usize(..=last) };
        mutate_part(random, parts[chosen]);
    }
    let (body, mut root) = file.join();
    if !is_in_part {
        mutate_part(random, &mut root);
    }
    Bytes(forge::seal(3, &body, &root))
}

#[test]
fn segments_and_trunks_with_right_checksums() {
    let original = |seed| {
        let random = &mut Rng::with_seed(seed);
        let xml =
            if seed % 2 == 0 { crate::format::records(seed / 8).into() } else { some_xml(random) };
        let options =
            Options::new().segment_nodes(xml.len() as u64 / 60 + 2).elements_only(seed % 5 == 0);
        forge::File::take_apart(&gtree_bytes(&Document::from_xml(&xml[..], options).unwrap()))
    };
    let originals: Vec<forge::File> = (0..100).map(original).collect();
    let make = |random: &mut Rng| {
        let mut file = originals[random.usize(..originals.len())].clone();
        let forge::Volume { trunk, segments, .. } = &mut file.volumes[0];
        let (segment, list) = (random.usize(..segments.len()), random.usize(..2));
        match (random.u8(..3), trunk.get_mut(list)) {
            (0, Some(list)) => mutate_part(random, list),
            (1, _) => mutate_part(random, &mut segments[segment].rules),
            _ => return forged(random, &originals),
        }
        Bytes(file.put_together())
    };
    fuzz(make, |Bytes(file)| Packed::from_bytes(&file[..]).map(exercise).is_ok());
}

#[test]
fn gtree_files_with_right_checksums() {
    let originals: Vec<forge::File> = (0..200)
        .map(|seed| {
            let (random, options) =
                (&mut Rng::with_seed(seed), Options::new().ranked(seed % 8 == 0));
            let document = match seed % 4 {
                0 => Document::from_grammar(
                    &tree_grammars::random_grammar(&mut Tape::of(random), seed % 8 == 0).0,
                    options,
                ),
                1 => Document::from_xml(crate::format::records(20 + seed / 4).as_bytes(), options),
                _ => Document::from_xml(&some_xml(random)[..], options),
            };
            forge::File::take_apart(&gtree_bytes(document.unwrap().packed()))
        })
        .collect();
    fuzz(
        |random| forged(random, &originals),
        |Bytes(file)| Packed::from_bytes(&file[..]).map(exercise).is_ok(),
    );
}

#[test]
fn archives_with_right_checksums() {
    let original = |seed| {
        let random = &mut Rng::with_seed(seed);
        let mut documents: Vec<Vec<u8>> =
            (0..random.usize(1..5)).map(|_| some_xml(random)).collect();
        documents.push(crate::format::records(seed).into());
        forge::File::take_apart(&crate::archives::archive_of(
            &documents,
            &Options::new()
                .elements_only(seed % 5 == 0)
                .segment_nodes([1 << 20, 60, 12][seed as usize % 3]),
        ))
    };
    let originals: Vec<forge::File> = (0..40).map(original).collect();
    fuzz(
        |random| forged(random, &originals),
        |Bytes(file)| {
            let Ok(Input::Archive(archive)) = Input::from_reader(&file[..], "x", Options::new())
            else {
                return false;
            };
            for member in archive.members().filter(|member| member.node_count() < 100_000) {
                let _ = archive.member(member.path());
                let _ = (member.modified(), member.safe_path(), member.open().map(exercise));
            }
            true
        },
    );
}

#[test]
fn files_of_version_1_with_right_checksums() {
    let names = ["catalogue.xml.gtree", "shift-jis.xml.gtree", "elements.gtree", "ranked.gtree"];
    let originals = names.map(|name| forge_v1::take_apart(&fixture(name)));
    let make = |random: &mut Rng| {
        let mut parts = originals[random.usize(..originals.len())].clone();
        let chosen = if random.bool() { 0 } else { random.usize(..parts.len()) };
        mutate_part(random, &mut parts[chosen]);
        Bytes(forge_v1::put_together(&parts))
    };
    fuzz(make, |Bytes(file)| Packed::from_bytes(&file[..]).map(exercise).is_ok());
}

#[test]
fn files_of_version_2_with_right_checksums() {
    let names = ["catalogue.xml", "shift-jis.xml", "elements", "ranked", "flawed.xml", "archive"];
    let read = |name| std::fs::read(project(&format!("tests/data/format-2/{name}.gtree"))).unwrap();
    let originals = names.map(|name| forge_v2::take_apart(&read(name)));
    let make = |random: &mut Rng| {
        let mut parts = originals[random.usize(..originals.len())].clone();
        let chosen = random.usize(..parts.len());
        mutate_part(random, &mut parts[chosen]);
        Bytes(forge_v2::put_together(&parts))
    };
    fuzz(make, |Bytes(file)| match Input::from_reader(&file[..], "x", Options::new()) {
        Ok(Input::Archive(archive)) => {
            archive.members().all(|member| member.open().map(exercise).is_ok())
        }
        other => other.and_then(Input::into_tree).map(exercise).is_ok(),
    });
}

fn mutate_text(random: &mut Rng, text: String, words: &str) -> String {
    String::from_utf8_lossy(&mutate(random, text.into(), words)).into()
}

#[test]
fn tree_grammar_texts() {
    const WORDS: &str =
        "( ) , _ -> \n \r # \" y0 y1 y3 S R0 R1 R2 t1 t2 %text %pi:p é () (_) t1(_,_)";
    let make = |random: &mut Rng| {
        let ranked = random.bool();
        let text = match random.u8(..20) {
            0 => tree_grammars::doubling(random.u32(58..66), "a(_, y0)"),
            _ => tree_grammars::random_grammar(&mut Tape::of(random), ranked).0,
        };
        (mutate_text(random, text, WORDS), ranked)
    };
    fuzz(make, |(text, ranked)| {
        let options = Options::new().ranked(*ranked);
        let Ok(document) = Document::from_grammar(text, &options) else { return false };
        let printed = tree_grammars::printed(&document, GrammarFormat::Tree);
        let again = Document::from_grammar(&printed, &options).unwrap();
        let mut pairs = again.descendants().zip(document.descendants()).take(300);
        assert!(
            again.node_count() == document.node_count() && pairs.all(|(a, b)| a.name() == b.name())
        );
        exercise(crate::reopened(document.packed()));
        true
    });
}

#[test]
fn graph_grammar_texts() {
    const WORDS: &str =
        "( ) , -> \n \r # \" 0 1 2 3 7 4294967296 R0 R1 R2 t1 t2 é () t1(1,2) R1(1)";
    let make = |random: &mut Rng| {
        let text = graphs::random_grammar(&mut Tape::of(random));
        mutate_text(random, text, WORDS)
    };
    fuzz(make, |text| {
        let Ok(grammar) = GraphGrammar::parse(text) else { return false };
        grammar.write_grammar(GrammarFormat::Dot, sink()).unwrap();
        let options = Options::new().max_index_bytes(1 << 22);
        let Ok(graph) = Graph::<gramtree::Tableaux>::new(grammar.clone(), options) else {
            return false;
        };
        let (mut edges, mut cursor) = (Vec::new(), graph.cursor());
        grammar.write_edges(&mut edges).unwrap();
        for edge in std::str::from_utf8(&edges).unwrap().lines() {
            let (label, list) = edge.trim_end_matches(')').split_once('(').unwrap();
            let vertices: Vec<u64> =
                list.split(',').map(|vertex| vertex.parse().unwrap()).collect();
            if let Ok(step) = graph.step(label, 1, vertices.len()) {
                assert!(cursor.goto_vertex(vertices[0]) && cursor.follow(step));
                assert_eq!(Some(&cursor.vertex()), vertices.last());
            }
        }
        true
    });
}

#[test]
fn xpath_expressions() {
    const WORDS: &str =
        "/ // . .. * @ [ ] ( ) | ' \" : :: - + , = < é 1 0.5 last() and div $ not( text()";
    let document = Document::open(project("tests/data/format-1/catalogue.xml")).unwrap();
    let make = |random: &mut Rng| {
        let text = crate::xpath::ANSWERS[random.usize(..crate::xpath::ANSWERS.len())].0;
        mutate_text(random, text.into(), WORDS)
    };
    fuzz(make, |text| match XPath::parse(text) {
        Ok(query) => query.evaluate(&document).and_then(|value| value.into_string()).is_ok(),
        Err(error) => error.column().is_none().then(|| panic!("no column: {error}")).is_some(),
    });
}
