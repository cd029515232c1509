//! Files that releases wrote. They never change: every later release must pass these tests as they are.

use crate::cli::Shell;
use crate::format::fixture;
use crate::{project, read_text, shown};
use base64::prelude::{BASE64_STANDARD, Engine};
use gramtree::{Archive, Document, Input, Options, Packed};
use std::time::{Duration, SystemTime};

#[test]
fn version_1_opens_whole() {
    let open = |name: &str| Document::open(project("tests/data/format-1").join(name)).unwrap();
    for name in ["catalogue.xml", "shift-jis.xml"] {
        let (document, mut restored) = (open(&format!("{name}.gtree")), Vec::new());
        document.packed().verify().unwrap();
        document.write_xml(&mut restored).unwrap();
        assert_eq!(restored, fixture(name));
        assert_eq!(shown(&document), shown(&open(name)));
    }
    let xml = read_text(&project("tests/data/format-1/catalogue.xml"));
    let elements = Document::from_xml(xml.as_bytes(), Options::new().elements_only(true));
    assert_eq!(shown(&open("elements.gtree")), shown(&elements.unwrap()));
    assert_eq!(shown(&open("ranked.gtree")), "<f><g><a/><b/></g><g><b/><a/></g><a/></f>");

    let blocks = open("two-blocks.gtree");
    let items: String = (0..300_000).map(|n| format!("<i>{}</i>", n % 3)).collect();
    assert!(shown(&blocks) == format!("<r>{items}</r>"));
    blocks.packed().verify().unwrap();
}

fn restored(packed: &Packed) -> Vec<u8> {
    let mut bytes = Vec::new();
    packed.verify().unwrap();
    packed.write_xml(&mut bytes).unwrap();
    bytes
}

fn version_2(name: &str) -> Document {
    Document::open(project("tests/data/format-2").join(name)).unwrap()
}

fn version_3(name: &str) -> Document {
    Document::open(project("tests/data/format-3").join(name)).unwrap()
}

#[test]
fn version_2_opens_whole() {
    check_small_files(version_2);
}

#[test]
fn version_3_opens_whole() {
    check_small_files(version_3);
}

fn check_small_files(open: fn(&str) -> Document) {
    for name in ["catalogue.xml", "shift-jis.xml"] {
        let (document, xml) = (open(&format!("{name}.gtree")), fixture(name));
        assert_eq!(restored(document.packed()), xml);
        assert_eq!(shown(&document), shown(&Document::from_xml(&xml[..], Options::new()).unwrap()));
    }
    let elements =
        Document::from_xml(&fixture("catalogue.xml")[..], Options::new().elements_only(true));
    assert_eq!(shown(&open("elements.gtree")), shown(&elements.unwrap()));
    assert_eq!(shown(&open("ranked.gtree")), "<f><g><a/><b/></g><g><b/><a/></g><a/></f>");

    let flawed = open("flawed.xml.gtree");
    let original = std::fs::read(project("tests/data/format-2/flawed.xml")).unwrap();
    assert_eq!(restored(flawed.packed()), original);
    assert_eq!(flawed.root().string_value().unwrap(), "R&D \u{fffd}\u{fffd}😀cut ");
    assert_eq!(flawed.packed().warnings().len(), 8);
}

#[test]
fn version_2_opens_in_every_encoding_and_codec() {
    let record = |n: u32| {
        let (hex, kind) = (n % 256 * 0x0101_0101, ["new", "old &amp; used", ""][n as usize % 3]);
        let text = format!("a value that is long enough to fill blocks, {}", n % 300);
        format!("\n  <r id='r{n:07}' n='{}' hex='{hex:08x}' kind='{kind}'>{text}</r>", n % 1000)
    };
    let xml = format!("<d>{}\n</d>", (0..40_000).map(record).collect::<String>());
    for document in ["chunks.gtree", "best.gtree"].map(version_2) {
        assert!(restored(document.packed()) == xml.as_bytes());
        let last = document.root_element().unwrap().last_element_child().unwrap();
        assert_eq!(last.attribute("id").unwrap().unwrap(), "r0039999");
    }
}

#[test]
fn a_version_2_archive_opens_whole() {
    check_archive(&Archive::open(project("tests/data/format-2/archive.gtree")).unwrap());
}

fn check_archive(archive: &Archive) {
    assert_eq!((archive.folder(), archive.members().len()), ("shelf".as_ref(), 2));
    let time = SystemTime::UNIX_EPOCH + Duration::from_secs(1_700_000_000);
    for (path, mode) in [("catalogue.xml", 0o644), ("sub/shift-jis.xml", 0o600)] {
        let member = archive.member(path).unwrap();
        assert_eq!((member.mode(), member.modified()), (Some(mode), Some(time)));
        assert_eq!(restored(&member.open().unwrap()), fixture(path.trim_start_matches("sub/")));
    }
}

#[test]
fn a_version_2_archive_is_upgraded_whole() {
    let mut file = Vec::new();
    Input::compress(project("tests/data/format-2/archive.gtree"), &mut file, Options::new())
        .unwrap();
    assert_eq!(file[8], 3);
    check_archive(
        &Input::from_reader(&file[..], "new", Options::new()).unwrap().into_archive().unwrap(),
    );
}

const WORDS: [&str; 13] = [
    "the", "quick", "brown", "fox", "jumps", "over", "a", "lazy", "dog", "while", "seven",
    "wizards", "box",
];

/// Between them, its values get every encoding and every style of number, and `f` gets a key.
fn record_of_version_3(n: usize) -> String {
    let words = Vec::from_iter((1..13).map(|k| WORDS[(n * k / 3 + k) % 13])).join(" ");
    let day = format!("2024-{:02}-{:02}", n % 12 + 1, n % 28 + 1);
    let clock = format!("{:02}:{:02}:{:02}", n % 24, n % 60, n % 59);
    let count = if n.is_multiple_of(997) { "n/a".into() } else { (n * 3).to_string() };
    let hash = (n as u32).wrapping_mul(2_654_435_761);
    let bytes = [&hash.to_be_bytes()[..], &hash.to_be_bytes(), &[n as u8]].concat();
    let rare = format!("<rare hex='{hash:08x}' b64='{}'/>", BASE64_STANDARD.encode(bytes));
    let kind = ["new", "old &amp; used", ""][n % 3];
    let price = format!("{}.{:02}", n / 100, n % 100);
    format!(
        "\n  <r id='r{n:07}' kind='{kind}' price='{price}' half='{}' on='{day}' at='{day}T{clock}Z' seen='{day} {clock}'>\
         <f name='count'>{count}</f><f name='ok'>{}</f><t>{words}</t>{}</r>",
        n as f64 / 2.0,
        n.is_multiple_of(2),
        if n.is_multiple_of(40) { &rare } else { "" },
    )
}

/// A test in `src/store` shows that these files have them all.
#[test]
fn version_3_opens_in_every_encoding_and_codec() {
    let records =
        |count| format!("<d>{}\n</d>", String::from_iter((0..count).map(record_of_version_3)));
    let prose =
        Vec::from_iter((0..20_000u64).map(|n| WORDS[(n.pow(3) % 100_003 % 13) as usize])).join(" ");
    assert!(restored(version_3("segments.gtree").packed()) == records(30_000).as_bytes());
    assert!(restored(version_3("best.gtree").packed()) == records(3000).as_bytes());
    assert!(restored(version_3("prose.gtree").packed()) == format!("<d>{prose}</d>").as_bytes());
    let repeats =
        String::from_iter((0..150u64).map(|n| format!("{:b} ", n.pow(3) % 100_003))).repeat(200);
    assert!(
        restored(version_3("repeats.gtree").packed()) == format!("<d>{repeats}</d>").as_bytes()
    );
    assert_eq!(restored(version_3("stored.gtree").packed()), fixture("catalogue.xml"));
}

#[test]
fn the_indexes_and_facts_of_version_3_lead_to_their_records() {
    let shell = Shell::with(&[]);
    for name in ["segments.gtree", "volumes.gtree"] {
        shell.write(name, std::fs::read(project("tests/data/format-3").join(name)).unwrap());
    }
    assert_eq!(version_3("segments.gtree").indexes()[0].keys(), 30_000);
    for n in (0..30_000).step_by(2999) {
        let found = shell.out(&format!("query segments.gtree //r[@id=$id]/@half --var id=r{n:07}"));
        assert_eq!(found, format!("{}\n", f64::from(n) / 2.0));
    }
    assert_eq!(shell.out("query segments.gtree count(//r[@price>=299])"), "100\n");
    assert_eq!(
        shell.out("query volumes.gtree //m[@id=$id]/v --var id=m17 --text"),
        "017.xml:289\n"
    );
}

#[test]
fn version_3_archives_open_whole() {
    check_archive(&Archive::open(project("tests/data/format-3/archive.gtree")).unwrap());
    // Its members lie in many volumes, and not in the order of their paths.
    let archive = Archive::open(project("tests/data/format-3/volumes.gtree")).unwrap();
    assert_eq!(archive.members().len(), 300);
    for n in 0..300 {
        let member = archive.member(format!("{n:03}.xml")).unwrap();
        assert_eq!(
            restored(&member.open().unwrap()),
            format!("<m id='m{n}'><v>{}</v></m>", n * n).as_bytes()
        );
    }
}
