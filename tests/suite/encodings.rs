//! One document in many encodings, line ends and wrappers.

use crate::{assert_says, refusal, round_trip, shown};
use gramtree::{Document, Options};
use std::io::Read;

/// It is long enough for characters and line ends to fall across the reader's chunks.
fn sample(encoding: &str, word: &str) -> String {
    let item = format!(
        "<i{word} a='{word}\n'>{word}\n<!--\n{word}--><?p {word}\n?><![CDATA[\n]]></i{word}>\n"
    );
    format!("<?xml version='1.0' encoding='{encoding}'?>\n<r>\n{}</r>\n", item.repeat(3000))
}

fn encode(text: &str, label: &str) -> Vec<u8> {
    let marked = || "\u{feff}".encode_utf16().chain(text.encode_utf16());
    match label {
        "UTF-16" => marked().flat_map(u16::to_le_bytes).collect(),
        "utf-16" => marked().flat_map(u16::to_be_bytes).collect(),
        "UTF-16BE" => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        "utf-8" => ["\u{feff}", text].concat().into(),
        _ => encoding_rs::Encoding::for_label(label.as_bytes()).unwrap().encode(text).0.into(),
    }
}

#[test]
fn encodings_and_line_ends_change_no_node_and_come_back() {
    for (labels, word) in [
        ("UTF-8 utf-8 UTF-16 utf-16 UTF-16BE GB18030", "é日𐐀"),
        ("ISO-8859-1 ISO-8859-15 windows-1252 macintosh", "éß"),
        ("windows-1250 ISO-8859-2", "žluť"),
        ("windows-1251 KOI8-R", "мир"),
        ("Shift_JIS EUC-JP ISO-2022-JP GBK Big5 EUC-KR", "日本"),
        ("US-ASCII", "w"),
    ] {
        let options = Options::new().level(1);
        let expected = shown(&round_trip(sample("UTF-8", word), &options));
        assert!(expected.contains(&format!("<i{word} a=\"{word} \">{word}\n<!--\n")));
        for (label, end) in labels.split(' ').flat_map(|l| ["\n", "\r\n", "\r"].map(|end| (l, end)))
        {
            let bytes = encode(&sample(label, word).replace('\n', end), label);
            assert!(shown(&round_trip(bytes, &options)) == expected, "{label} {end:?}");
        }
    }
}

fn declared(label: &str, text: &[u8]) -> Vec<u8> {
    [format!("<?xml version='1.0' encoding='{label}'?><a>").as_bytes(), text, b"</a>"].concat()
}

#[test]
fn latin_1_is_not_windows_1252() {
    let read = |label| shown(&round_trip(declared(label, b"\x80"), &Options::new()));
    assert_eq!([read("ISO-8859-1"), read("windows-1252")], ["<a>\u{80}</a>", "<a>€</a>"]);
}

#[test]
fn the_names_of_iana_and_java_are_known() {
    for (labels, bytes, text) in [
        ("Latin-9 LATIN0 ISO8859_15 ISO8859_15_FDIS csISO885915 IBM923", &b"\xa4"[..], "€"),
        ("ISO8859_1 latin-1 IBM-819", b"\x80\xe9", "\u{80}é"),
        ("csASCII ISO646-US us IBM367", b"w", "w"),
        ("MacRoman x-MacRoman", b"\x8e", "é"),
        ("MacCyrillic", b"\x80", "А"),
        ("ISO8859_2 ibm912", b"\xbe", "ž"),
        ("csISO885916 latin10", b"\xba", "ș"),
        ("cswindows1252 IBM-1252", b"\x80", "€"),
        ("KOI8_U csKOI8U", b"\xa4", "є"),
        ("MS932 windows-932 csWindows31J Shift-JIS", b"\x93\xfa", "日"),
        ("EUC_JP", b"\xc6\xfc", "日"),
        ("EUC_CN MS936 csGBK", b"\xc8\xd5", "日"),
        ("EUC_KR x-windows-949", b"\xec\xed", "日"),
        ("Big5_HKSCS MS950", b"\xa4\xe9", "日"),
    ] {
        for label in labels.split(' ') {
            let document = round_trip(declared(label, bytes), &Options::new());
            assert_eq!(shown(&document), format!("<a>{text}</a>"), "{label}");
        }
    }
    for label in ["csASCII", "ISO646-US", "IBM037", "ISO8859_12"] {
        refusal(Document::from_xml(&declared(label, b"\xe9")[..], Options::new()));
    }
}

#[test]
fn both_spellings_of_a_character_come_back() {
    let document = round_trip(declared("Shift_JIS", b"\x81\xe0\x87\x90"), &Options::new());
    assert_eq!(shown(&document), "<a>≒≒</a>");
}

#[test]
fn a_wrong_declaration_is_named_and_can_be_overridden() {
    let latin = declared("UTF-8", b"\xe9");
    let wide = encode("<?xml version='1.0' encoding='UTF-8'?><a>é</a>", "UTF-16");
    for (bytes, actual) in
        [(latin, "latin1"), (wide, "UTF-16"), (declared("no-such", "é".as_bytes()), "UTF-8")]
    {
        let error = refusal(Document::from_xml(&bytes[..], Options::new()));
        assert_eq!(error.remedies()[0], gramtree::Remedy::Encoding);
        assert_eq!(shown(&round_trip(bytes, &Options::new().encoding(actual))), "<a>é</a>");
    }
}

#[test]
fn compressed_input_of_several_members_is_recognised() {
    type Wrap = fn(&'static [u8]) -> Box<dyn Read>;
    let wrappers: [Wrap; 4] = [
        |part| Box::new(flate2::read::GzEncoder::new(part, Default::default())),
        |part| Box::new(liblzma::read::XzEncoder::new(part, 1)),
        |part| Box::new(bzip2::read::BzEncoder::new(part, Default::default())),
        |part| Box::new(zstd::stream::read::Encoder::new(part, 1).unwrap()),
    ];
    for wrap in wrappers {
        let mut bytes = Vec::new();
        wrap(b"<a>one ").chain(wrap(b"two</a>")).read_to_end(&mut bytes).unwrap();
        assert_eq!(
            shown(&Document::from_xml(&bytes[..], Options::new()).unwrap()),
            "<a>one two</a>"
        );
        let cut = &bytes[..bytes.len() - 2];
        assert_says(refusal(Document::from_xml(cut, Options::new())), "truncated or damaged");
    }
}
