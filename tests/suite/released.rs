//! Files that releases wrote. They never change: every later release must pass these tests as they are.

use crate::format::fixture;
use crate::{project, read_text, shown};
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

#[test]
fn version_2_opens_whole() {
    for name in ["catalogue.xml", "shift-jis.xml"] {
        let (document, xml) = (version_2(&format!("{name}.gtree")), fixture(name));
        assert_eq!(restored(document.packed()), xml);
        assert_eq!(shown(&document), shown(&Document::from_xml(&xml[..], Options::new()).unwrap()));
    }
    let elements =
        Document::from_xml(&fixture("catalogue.xml")[..], Options::new().elements_only(true));
    assert_eq!(shown(&version_2("elements.gtree")), shown(&elements.unwrap()));
    assert_eq!(shown(&version_2("ranked.gtree")), "<f><g><a/><b/></g><g><b/><a/></g><a/></f>");

    let flawed = version_2("flawed.xml.gtree");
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
