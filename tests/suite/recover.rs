//! Exports that are not quite XML: read on request, and never changed.

use crate::cli::Shell;
use crate::{assert_says, dom, project, read_text, refusal, round_trip, seeded, shown, trees};
use gramtree::{Document, Options, Remedy};
use proptest::prelude::*;

pub fn recovering() -> Options {
    Options::new().level(1).recover(true)
}

/// The bytes, how they are shown, and the one warning after its first word.
pub const FLAWED: [(&[u8], &str, &str); 21] = [
    (b"<a b='\x01'>\n\x1b&#7;\0<!--\x02--></a>", "<a b=\"␁\">\n␛␇\u{fffd}<!--␂--></a>", "5 times, first at line 1, column 7: a character"),
    (b"<a>&#0;&#xd800;&#99999999999;\xef\xbf\xbe</a>", "<a>����</a>", "4 times, first at line 1, column 4: a character"),
    (b"<a\nb='x&#55357;&#xde00;'/>", "<a b=\"x😀\"/>", "1 time, at line 2, column 5: a surrogate pair"),
    (b"<a>caf\xe9 \xc3\xa9\xff</a>", "<a>caf� é�</a>", "2 times, first at line 1, column 7: bytes"),
    (b"<?xml version='1.0' encoding='ascii'?><a>\xe9</a>", "<a>�</a>", "1 time, at line 1, column 42: bytes"),
    (b"<?xml version='1.0' encoding='Shift_JIS'?><a>\x93\xfa\x93</a>", "<a>日�</a>", "1 time, at line 1, column 47: bytes"),
    (b"\xff\xfe<\0a\0>\0\0\xd8<\0/\0a\0>\0", "<a>�</a>", "1 time, at line 1, column 4: bytes"),
    (b"<a b='?x&y=1'>R&D &#; &</a>", "<a b=\"?x&amp;y=1\">R&amp;D &amp;#; &amp;</a>", "4 times, first at line 1, column 9: a bare"),
    (b"<a>&nbsp;&nbsp;</a>", "<a>&amp;nbsp;&amp;nbsp;</a>", "2 times, first at line 1, column 4: an undeclared entity"),
    (b"<a><b n:c=''/><b n:c=''/></a>", "<a><b xmlns:n=\"urn:undeclared:n\" n:c=\"\"/><b xmlns:n=\"urn:undeclared:n\" n:c=\"\"/></a>", "2 times, first at line 1, column 7: an undeclared prefix"),
    (b"<!DOCTYPE a [<!ENTITY e 'x'>junk]><a>&e;</a>", "<a>x</a>", "1 time, at line 1, column 29: a DOCTYPE"),
    (b"<!DOCTYPE a [\n<!ELEMENT a ANY>\n<a/>", "<a/>", "1 time, at line 3, column 1: a DOCTYPE"),
    (b"<!DOCTYPE a PUBLIC 'x'><a/>", "<a/>", "1 time, at line 1, column 23: a DOCTYPE"),
    (b"\n <?xml version='1.0' encoding='latin1'?><a>\xe9</a>", "<a>é</a>", "1 time, at line 2, column 2: space"),
    (b"<a/>\n<b/><!--c--><a/>", "<documents>\n<a/>\n<b/>\n<!--c-->\n<a/>\n</documents>", "2 times, first at line 2, column 1: a further root"),
    (
        b"<!DOCTYPE a [<!ENTITY e '1'><!ATTLIST a d CDATA 'x'>]><a>&e;</a><!DOCTYPE a [<!ENTITY e '2'>]><a>&e;</a>",
        "<documents>\n<a d=\"x\">1</a>\n<a>2</a>\n</documents>",
        "1 time, at line 1, column 65: a further root",
    ),
    (b"<a/>\xef\xbb\xbf<?xml version='1.0'?><a/>", "<documents>\n<a/>\n<a/>\n</documents>", "1 time, at line 1, column 6: a further root"),
    (b"<a><b>text", "<a><b>text</b></a>", "1 time, at line 1, column 11: the file is cut"),
    (b"<a>\n <b c='>", "<a>\n </a>", "1 time, at line 2, column 9: the file is cut"),
    (b"<a>x<![CDATA[<y", "<a>x&lt;y</a>", "1 time, at line 1, column 16: the file is cut"),
    (b"<a/><!-- c", "<a/>", "1 time, at line 1, column 11: the file is cut"),
];

#[test]
fn each_flaw_is_refused_with_advice_or_read_with_one_warning() {
    for (xml, expected, warning) in FLAWED {
        let error = refusal(Document::from_xml(xml, Options::new()));
        assert_eq!(error.remedies().last(), Some(&Remedy::Recover), "{error}");
        let document = round_trip(xml, &recovering());
        assert_eq!(shown(&document), expected);
        dom::parse(expected).unwrap();
        let [own] = document.packed().warnings() else {
            panic!("{:?}", document.packed().warnings())
        };
        assert_says(own, &format!("recovered {warning}"));
    }
}

#[test]
fn wrong_nesting_is_not_guessed_at_and_gets_no_such_advice() {
    for xml in ["<a><b></a>", "<a></a></a>", "<a b='<'/>", "<a/>text", "<a><b c='1></b></a>", "<a"]
    {
        for options in [Options::new(), recovering()] {
            assert_eq!(
                refusal(Document::from_xml(xml.as_bytes(), options)).remedies(),
                [],
                "{xml}"
            );
        }
    }
    let two = refusal(Document::from_xml(&b"<a/>\n<?xml version='1.0'?><a/>"[..], Options::new()));
    assert_says(two, "a second document begins here");
}

#[test]
fn flaws_in_many_chunks_of_a_large_file_come_back() {
    let xml = [&b"<a>"[..], &b"<b>\xe9\0\xe2\x82\xac\xe2\x82</b >".repeat(50_000)].concat();
    let document = round_trip(xml, &recovering());
    assert_says(&document.packed().warnings()[0], "100000 times");
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn a_document_cut_at_every_length_is_read_and_restored(
        content in trees::content(false, 12),
        is_utf16: bool,
    ) {
        let start = "\u{feff}<!DOCTYPE r [<!ENTITY e '<i>é</i>'>]><r xmlns:n='urn:n'>";
        let encode = |text: &str| match is_utf16 {
            true => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            false => text.as_bytes().to_vec(),
        };
        let second = "<?xml version='1.0'?><!DOCTYPE s [<!ELEMENT s ANY>]>\n<s>😀</s>\n";
        let whole = encode(&format!("{start}{content}&e;<![CDATA[a]]>&amp;</r>\n<!--c-->{second}"));
        for len in encode(start).len()..=whole.len() {
            dom::parse(&shown(&round_trip(&whole[..len], &recovering()))).unwrap();
        }
    }
}

#[test]
fn the_reported_cases_give_their_results_and_come_back() {
    let (cases, shell) = (project("tests/data/cases"), Shell::with(&[]));
    for row in read_text(&cases.join("cases.tsv")).lines().skip(1) {
        let [file, flags, query, result] = row.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{row}")
        };
        let flags = &*flags.replace("()", r"\(\)");
        let is_of_many = flags.contains("--total");
        let (reading, asking) =
            if is_of_many || flags.contains("--field") { ("", flags) } else { (flags, "") };
        let archive = if is_of_many { "--archive" } else { "" };
        let script = format!(
            "out=$PWD/a.gtree; cd '{}' && gramtree query {file} {flags} '{query}' \
             && gramtree compress {file} {reading} {archive} -f -o $out && gramtree query $out {asking} '{query}' \
             && case {file} in *.xml) gramtree decompress $out -o - | cmp - {file};; esac",
            cases.display()
        );
        let output = shell.bash(&script);
        assert!(output.status.success(), "{row}: {}", String::from_utf8_lossy(&output.stderr));
        assert_eq!(String::from_utf8(output.stdout).unwrap(), format!("{result}\n{result}\n"));
    }
}
