//! Files that are upgraded, streamed, cut, damaged or forged.

use crate::{assert_says, forge, forge_v1, gtree_bytes, project, refusal, shown};
use gramtree::{Document, ErrorKind, Input, Options, Packed};

pub fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(project("tests/data/format-1").join(name)).unwrap()
}

fn verify(file: &[u8]) -> gramtree::Result<()> {
    Packed::from_reader(file, "test.gtree")?.verify()
}

fn upgraded(file: &[u8]) -> Vec<u8> {
    gtree_bytes(&Packed::from_bytes(file).unwrap())
}

/// Records with a column for each encoding.
pub fn records(count: u64) -> String {
    let record = |n: u64| {
        let (hash, kind) = (
            n.wrapping_mul(0x9e37_79b9_7f4a_7c15),
            ["new", "old &amp; used", ""][n as usize * 7 % 11 % 3],
        );
        let text = format!("{} {n}", ["red", "green", "blue"][(hash >> 40) as usize % 3]);
        format!(
            "\n  <r id='r{n:07}' size='{}' hash='{hash:016x}' kind='{kind}'>\n    <t>{text}</t>\n  </r>",
            hash >> 50
        )
    };
    format!("<d>{}\n</d>", (0..count).map(record).collect::<String>())
}

#[test]
fn every_cut_and_every_changed_byte_is_an_error() {
    let old = ["catalogue.xml.gtree", "elements.gtree"].map(fixture);
    let new = old.each_ref().map(|file| upgraded(file));
    let cut = Document::from_xml(records(3).as_bytes(), Options::new().segment_nodes(8)).unwrap();
    let of_version_2 = std::fs::read(project("tests/data/format-2/catalogue.xml.gtree")).unwrap();
    for file in old.into_iter().chain(new).chain([gtree_bytes(&cut), of_version_2]) {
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
        forge_v1::reseal_header(&mut file);
        refusal(verify(&file))
    };
    assert_says(forged(8, &[99]), "format version 99");
    assert_says(forged(28, &(2u64 << 30).to_le_bytes()), "cannot hold");
    assert_says(forged(20, &u64::MAX.to_le_bytes()), "outside the file");
}

#[test]
fn changed_text_under_right_checksums_fails_verification() {
    let mut parts = forge_v1::take_apart(&fixture("catalogue.xml.gtree"));
    verify(&forge_v1::put_together(&parts)).unwrap();
    let block = parts.last_mut().unwrap();
    let at = block.windows(4).position(|window| window == b"Emma").unwrap();
    block[at] = b'e';
    assert_says(refusal(verify(&forge_v1::put_together(&parts))), "checksum of the original");
}

#[test]
fn changed_text_in_a_column_fails_verification() {
    let mut file = forge::File::take_apart(&upgraded(&fixture("catalogue.xml.gtree")));
    verify(&file.put_together()).unwrap();
    file.replace(b"Emma", b"emma");
    assert_says(refusal(verify(&file.put_together())), "checksum of the original");
}

#[test]
fn values_on_a_page_past_the_tree_are_refused() {
    for page in [1, u64::MAX] {
        let mut file = forge::File::take_apart(&upgraded(&fixture("catalogue.xml.gtree")));
        let pages = &mut file.volumes[0].segments[0].catalogue[forge::CHECKPOINT_PAGES];
        assert_eq!(pages.pop(), Some(0));
        forge::put_number(pages, page);
        assert_says(refusal(verify(&file.put_together())), "past the last node");
    }
}

#[test]
fn versions_1_and_2_are_upgraded_whole() {
    let in_both = ["catalogue.xml", "shift-jis.xml", "elements", "ranked"];
    let files = in_both.into_iter().flat_map(|name| [(1, name), (2, name)]);
    for (version, name) in files.chain([(1, "two-blocks"), (2, "chunks"), (2, "flawed.xml")]) {
        let old =
            std::fs::read(project(&format!("tests/data/format-{version}/{name}.gtree"))).unwrap();
        let mut new = Vec::new();
        Input::compress_reader(
            &old[..],
            name,
            &mut new,
            Options::new().level(1).segment_nodes(50_000),
        )
        .unwrap();
        assert_eq!((old[8], new[8], upgraded(&old)[8]), (version, 3, 3));
        let [old, new] = [old, new].map(|file| {
            let (document, mut restored) = (Document::from_bytes(file).unwrap(), Vec::new());
            document.write_xml(&mut restored).unwrap();
            (restored, shown(&document))
        });
        assert!(old == new, "{name}");
    }
}

#[test]
fn a_streamed_file_is_the_one_made_in_memory_at_every_effort() {
    let xml = records(40_000);
    let dom = crate::dom::parse(&xml).unwrap();
    for options in
        [Options::new().level(3), Options::new().best(true), Options::new().transient(true)]
    {
        let mut streamed = Vec::new();
        let done = Input::compress_reader(xml.as_bytes(), "x", &mut streamed, &options).unwrap();
        assert_eq!(done.bytes(), streamed.len() as u64);
        let in_memory = Document::from_xml(xml.as_bytes(), options.threads(1)).unwrap();
        assert!(gtree_bytes(in_memory.packed()) == streamed);
        let reopened = Document::from_bytes(streamed).unwrap();
        reopened.packed().verify().unwrap();
        crate::model::check_values(&reopened, &dom);
    }
}

#[test]
fn a_file_that_is_cut_while_open_is_named() {
    let file = tempfile::NamedTempFile::new().unwrap();
    Input::compress_reader(records(50).as_bytes(), "x", &file, Options::new()).unwrap();
    let packed = Packed::open(&file).unwrap();
    file.as_file().set_len(20).unwrap();
    let error = refusal(packed.verify());
    assert_eq!(error.file(), Some(file.path()));
    assert_says(error, "cut short");
}
