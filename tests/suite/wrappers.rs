//! XML inside gzip, bzip2, xz, zstd and ZIP, as other tools write them.

use crate::{assert_says, refusal};
use gramtree::{Input, Options, Remedy};
use std::io::{Cursor, Read, Write};

fn restored(bytes: &[u8], options: Options) -> gramtree::Result<String> {
    let mut xml = Vec::new();
    Input::from_reader(bytes, "test", options)?.into_tree()?.write_xml(&mut xml)?;
    Ok(String::from_utf8(xml).unwrap())
}

fn all(mut reader: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    bytes
}

#[test]
fn zero_padding_is_passed_and_other_bytes_are_not() {
    type Pack = fn(&[u8]) -> Vec<u8>;
    let packers: [Pack; 4] = [
        |bytes| all(flate2::read::GzEncoder::new(bytes, Default::default())),
        |bytes| all(bzip2::read::BzEncoder::new(bytes, Default::default())),
        |bytes| all(liblzma::read::XzEncoder::new(bytes, 1)),
        |bytes| zstd::encode_all(bytes, 1).unwrap(),
    ];
    for pack in packers {
        let padded = [pack(b"<a>"), pack(b"hi</a>"), vec![0; 100_001]].concat();
        assert_eq!(restored(&padded, Options::new()).unwrap(), "<a>hi</a>");
        assert_says(refusal(restored(&[&padded[..], b"junk"].concat(), Options::new())), "damaged");
    }
}

#[test]
fn a_long_zstd_window_is_read() {
    let mut random = fastrand::Rng::with_seed(1);
    let text: String = (0..5 << 20).map(|_| random.alphanumeric()).collect();
    // The second text is found further back than the first window reaches.
    for xml in ["<a>hi</a>".to_owned(), format!("<a>{text}<b/>{text}</a>")] {
        let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
        encoder.window_log(31).unwrap();
        encoder.long_distance_matching(true).unwrap();
        encoder.write_all(xml.as_bytes()).unwrap();
        encoder.flush().unwrap();
        let packed = encoder.finish().unwrap();
        assert!(packed.len() < 5 << 20 && packed[5] >> 3 == 21);
        assert!(restored(&packed, Options::new().level(1)).unwrap() == xml);
        refusal(restored(&packed[..packed.len() - 1], Options::new().level(1)));
    }
}

pub fn zip(members: &[(&str, &str)]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in members {
        writer.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        writer.write_all(text.as_bytes()).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

#[test]
fn a_zip_stands_for_its_one_document_or_the_named_member() {
    let one = zip(&[("notes.txt", "x"), ("d/a.xml", "<a>1</a>"), ("__MACOSX/d/._a.xml", "x")]);
    assert_eq!(restored(&one, Options::new()).unwrap(), "<a>1</a>");

    let two = zip(&[("a.xml", "<a/>"), ("_rels/.rels", "<?xml version='1.0'?><b/>")]);
    let error = refusal(restored(&two, Options::new()));
    assert_eq!(error.remedies(), [Remedy::Member]);
    assert_says(error, "a.xml, _rels/.rels");
    assert_eq!(restored(&two, Options::new().member("a.xml")).unwrap(), "<a/>");
    assert_says(refusal(restored(&two, Options::new().member("c.xml"))), "no member `c.xml`");
    assert_says(refusal(restored(&zip(&[]), Options::new())), "no XML document");

    let mut changed = one.clone();
    changed[one.windows(4).position(|window| window == b"1</a").unwrap()] = b'2';
    assert_says(refusal(restored(&changed, Options::new())), "checksum");
    assert_says(refusal(restored(&one[..one.len() - 30], Options::new())), "ZIP");
}
