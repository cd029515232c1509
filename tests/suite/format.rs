//! Files of every released version, and files that are cut, damaged or forged.

use crate::{assert_says, forge, project, read_text, refusal, shown};
use gramtree::{Document, ErrorKind, Input, Options, Packed};

pub fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(project("tests/data/format-1").join(name)).unwrap()
}

fn verify(file: &[u8]) -> gramtree::Result<()> {
    Packed::from_reader(file, "test.gtree")?.verify()
}

/// These files never change: every later release must pass this test as it is.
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

#[test]
fn every_cut_and_every_changed_byte_is_an_error() {
    for file in ["catalogue.xml.gtree", "elements.gtree"].map(fixture) {
        for len in 0..file.len() {
            assert_eq!(refusal(verify(&file[..len])).kind(), ErrorKind::Format);
            assert!(Input::from_reader(&file[..len], "test", Options::new()).is_err());
        }
        assert_eq!(refusal(verify(&[&file[..], b"x"].concat())).kind(), ErrorKind::Format);
        for (at, bits) in
            (0..file.len()).flat_map(|at| [1, 0x10, 0x80, 0xff].map(|bits| (at, bits)))
        {
            let mut changed = file.clone();
            changed[at] ^= bits;
            let error = refusal(verify(&changed));
            assert_eq!(
                (error.kind(), error.file()),
                (ErrorKind::Format, Some("test.gtree".as_ref()))
            );
        }
    }
}

#[test]
fn a_damaged_block_fails_its_values_and_not_the_steps() {
    let mut file = fixture("catalogue.xml.gtree");
    *file.last_mut().unwrap() ^= 1;
    let document: Document = Document::new(Packed::from_reader(&file[..], "x").unwrap()).unwrap();
    let mut cursor = document.cursor();
    assert!(cursor.goto_last_child());
    assert_says(refusal(cursor.text()), "value block 0");
}

#[test]
fn a_newer_version_and_a_huge_claim_are_named() {
    let forged = |at: usize, bytes: &[u8]| {
        let mut file = fixture("catalogue.xml.gtree");
        file[at..at + bytes.len()].copy_from_slice(bytes);
        forge::reseal_header(&mut file);
        refusal(verify(&file))
    };
    assert_says(forged(8, &[99]), "format version 99");
    assert_says(forged(28, &(2u64 << 30).to_le_bytes()), "cannot hold");
    assert_says(forged(20, &u64::MAX.to_le_bytes()), "outside the file");
}

#[test]
fn changed_text_under_right_checksums_fails_verification() {
    let mut parts = forge::take_apart(&fixture("catalogue.xml.gtree"));
    verify(&forge::put_together(&parts)).unwrap();
    let block = parts.last_mut().unwrap();
    let at = block.windows(4).position(|window| window == b"Emma").unwrap();
    block[at] = b'e';
    assert_says(refusal(verify(&forge::put_together(&parts))), "checksum of the original");
}
