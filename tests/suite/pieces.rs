//! The fast path and the cutting into pieces change nothing: not the nodes, the values, the bytes or the errors.
//!
//! The careful reader alone, on the whole input as one piece, says what is right, and roxmltree checks that.

use crate::model::{Tree, check_values};
use crate::tape::Tape;
use crate::{assert_says, dom, gtree_bytes, reopened, seeded};
use gramtree::{Document, Options};
use proptest::prelude::*;
use std::fmt::Write;
use std::io::Read;

/// Whether to predict, the bytes of a piece, and the threads.
pub const WAYS: [(bool, usize, usize); 6] = [
    (true, 1 << 28, 1),
    (true, 1, 1),
    (true, 7, 3),
    (false, 40, 2),
    (true, 300, 1),
    (true, 300, 3),
];

/// A pipe that gives a few bytes at a time, so that the window ends anywhere.
struct Trickle<'a>(&'a [u8], usize);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let len = buffer.len().min(self.1);
        self.0.read(&mut buffer[..len])
    }
}

/// All that a user can learn of a document, or of why it was refused.
fn outcome(xml: &[u8], input: impl Read, options: &Options) -> Result<String, String> {
    let fresh = Document::from_xml(input, options)
        .map_err(|error| format!("{error} {:?}", (error.kind(), error.line(), error.column())))?;
    let document: Document = Document::new(reopened(fresh.packed())).unwrap();
    if document.has_values() {
        let mut restored = Vec::new();
        document.write_xml(&mut restored).unwrap();
        assert!(restored == xml, "got back {}", String::from_utf8_lossy(&restored));
    }
    let mut told = fresh.warnings().join("\n");
    for node in document.descendants() {
        let place = (node.kind(), node.parent().map(|parent| parent.index()));
        write!(told, "\n{place:?} {:?} {:?}", node.name(), node.namespace_uri()).unwrap();
        write!(told, " {:?}", node.text().unwrap()).unwrap();
        for attribute in node.attributes() {
            let attribute = attribute.unwrap();
            let name = (attribute.name(), attribute.namespace_uri());
            write!(told, " {name:?}={:?}", attribute.value()).unwrap();
        }
    }
    Ok(told)
}

/// Reads the XML in every way, and gives the error that they agree on, if any.
#[track_caller]
pub fn read_in_every_way(xml: &[u8], options: &Options) -> Result<(), String> {
    let options = options.clone().level(1);
    let careful = outcome(xml, xml, &options.clone().reading(false, usize::MAX).threads(1));
    for way @ (predicts, piece_bytes, threads) in WAYS {
        let options = options.clone().reading(predicts, piece_bytes).threads(threads);
        let input = Trickle(xml, if piece_bytes == 7 { 5 } else { usize::MAX });
        assert_eq!(outcome(xml, input, &options), careful, "{way:?}");
    }
    careful.map(drop)
}

/// `~` stands for a value, and `\n` for the document's line break and indentation.
const FIELDS: [&str; 18] = [
    "\n<n>~</n>",
    "<t a=\"~\" b='~'/>",
    "\n<t a='~'  b = \"~\" >~</t >",
    "\n<u>\n <v>~</v>\n <v/>\n</u>",
    "~",
    "<p:w p:a='~'>~</p:w>",
    "<u xmlns='urn:other'><n>~</n></u>",
    "<u xmlns:p='urn:other'><p:w p:a='~'>~</p:w></u>",
    "\n<r id='~'>\n<r/>\n<n>~</n></r>",
    "<!--\n<r id='1'> ~ -->",
    "<![CDATA[\n<r id='1'>\n</r>]]>",
    "<n>~<![CDATA[\n<r>]]>~</n>",
    "<?p\n<r id='1'>?>",
    "<t a='\n&lt;r id=\"1\">' b=\">\n\"/>",
    "<n>&markup;~</n>",
    "<n></n>\n\n",
    "<v/><v/><v/><v/><v/><v/><v/><v/><v/><v/><v/><v/><v/><v/><v/><v/><v/><v/><v/><v/><v/><v/><v/><v/><v/><v/>",
    "<u><u><u><r>~</r></u></u>\n</u>",
];
const VALUES: [&str; 14] = [
    "1",
    "",
    "two words",
    "a value that is longer than two vectors of sixteen bytes",
    "é日本",
    "&amp;&lt;",
    "&#233;&#x41;",
    "&plain;",
    "a]b]]c",
    "a>b",
    " ",
    "\n",
    "a&#13;\nb\tc",
    "\n x",
];

/// Records that mostly repeat a few shapes, with whatever could mislead a prediction or a cut.
pub fn records(tape: &mut Tape) -> String {
    let pick = |tape: &mut Tape, among: &[&'static str]| among[tape.usize(..among.len())];
    let line_break = pick(tape, &["\n", "\n  ", "\r\n\t", " "]);
    let shape = |tape: &mut Tape| {
        let fields: String = (0..tape.usize(..5)).map(|_| pick(tape, &FIELDS)).collect();
        format!("\n<r{}>{fields}</r>", pick(tape, &[" id='~'", "", " id=\"~\""]))
    };
    let mut xml = "<!DOCTYPE all [<!ENTITY plain 'text'><!ENTITY markup '<r>x</r>'>]>\n\
        <all xmlns:p='urn:p'><group>"
        .to_owned();
    let shapes = [shape(tape), shape(tape)];
    for _ in 0..tape.usize(20..80) {
        let record = match tape.usize(..24) {
            21 => shape(tape),
            22 => "\n</group><group>".into(),
            23 => "\n</group><group xmlns='urn:group'>".into(),
            usual => shapes[usual / 16].clone(),
        };
        for (place, markup) in record.replace('\n', line_break).split('~').enumerate() {
            xml += if place > 0 { pick(tape, &VALUES) } else { "" };
            xml += markup;
        }
    }
    xml + "\n</group></all>"
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn records_are_read_alike_in_every_way(mut tape in Tape::any()) {
        let xml = records(&mut tape);
        let options = Options::new().elements_only(tape.usize(..8) == 7);
        read_in_every_way(xml.as_bytes(), &options).unwrap();
        let document = Document::from_xml(xml.as_bytes(), Options::new().reading(true, 100)).unwrap();
        let dom = dom::parse(&xml).unwrap();
        Tree::of_dom(&dom).check(document.packed());
        // roxmltree leaves the carriage returns in comments and instructions.
        if !xml.contains('\r') {
            check_values(&document, &dom);
        }
    }

    #[test]
    fn the_file_is_the_same_on_any_number_of_threads(mut tape in Tape::any()) {
        let xml = records(&mut tape);
        let options = Options::new().reading(true, tape.usize(1..250)).segment_nodes(tape.usize(2..200) as u64);
        let [one, three] = [1, 3].map(|threads| {
            gtree_bytes(&Document::from_xml(xml.as_bytes(), options.clone().threads(threads)).unwrap())
        });
        prop_assert!(one == three);
    }
}

/// Sixty plain records, one more with this content, and sixty again.
fn amid_records(content: &str) -> String {
    let plain: String = (0..60).map(|n| format!("\n<r id='{n}'><n>{n}</n></r>")).collect();
    format!("<all>{plain}\n<r id='x'>{content}</r>{plain}\n</all>")
}

#[test]
fn a_cut_may_fall_in_what_only_looks_like_a_record() {
    let seeming = "\n<r id='1'><n>1</n></r>".repeat(40);
    for (before, after, count) in
        [("<!--", "-->", 121), ("<![CDATA[", "]]>", 121), ("<?p ", "?>", 121), ("", "", 161)]
    {
        let xml = amid_records(&format!("{before}{seeming}{after}"));
        read_in_every_way(xml.as_bytes(), &Options::new()).unwrap();
        let document = Document::from_xml(xml.as_bytes(), Options::new().reading(true, 1)).unwrap();
        assert_eq!(document.descendants().filter(|node| node.name() == Some("r")).count(), count);
    }
    let in_quotes = amid_records(&format!("<n a=\"{seeming}\"/>"));
    let error = read_in_every_way(in_quotes.as_bytes(), &Options::new()).unwrap_err();
    assert_says(error, "Some(63), Some(1)");
}

#[test]
fn a_fault_among_known_runs_keeps_its_place() {
    for (content, column) in [
        ("<n>a]]>b</n>", 15),
        ("<n>a&b</n>", 15),
        ("<n>&unknown;</n>", 14),
        ("<n>&#0;</n>", 14),
        ("<n>\u{1}</n>", 14),
        ("<n>1</m>", 15),
        ("<n>1</n></r><r id='<'><n>1</n>", 30),
        ("<n>1</n></r><r id='1' id='2'>", 33),
        ("<p:n>1</p:n>", 12),
    ] {
        let error = read_in_every_way(amid_records(content).as_bytes(), &Options::new());
        assert_says(error.unwrap_err(), &format!("Some(62), Some({column})"));
        let _ = read_in_every_way(amid_records(content).as_bytes(), &Options::new().recover(true));
    }
}

#[test]
fn other_encodings_are_read_alike() {
    let content = amid_records("<n>日本</n>").replace("<n>1", "<n>語");
    for label in ["Shift_JIS", "ISO-2022-JP", "GB18030"] {
        let xml = format!("<?xml version='1.0' encoding='{label}'?>{content}");
        let bytes = encoding_rs::Encoding::for_label(label.as_bytes()).unwrap().encode(&xml).0;
        read_in_every_way(&bytes, &Options::new()).unwrap();
    }
    let wide: Vec<u8> =
        format!("\u{feff}{content}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    read_in_every_way(&wide, &Options::new()).unwrap();
}

#[test]
fn entities_have_the_same_budget_in_every_way() {
    let entity = "x".repeat(50_000);
    let references = "\n<r><n>&e;&e;</n></r>".repeat(5000);
    let xml = format!("<!DOCTYPE all [<!ENTITY e '{entity}'>]><all>{references}</all>");
    assert_says(read_in_every_way(xml.as_bytes(), &Options::new()).unwrap_err(), "expand");
}

#[test]
fn an_expansion_is_paid_for_once_however_many_workers_make_it() {
    let declared = (0..14).map(|n| format!("<!ENTITY e{n} '{}'>", "&x;".repeat(1000)));
    let doctype = format!(
        "<!DOCTYPE all [<!ENTITY x '{}'>{}]>",
        "x".repeat(1000),
        String::from_iter(declared)
    );
    let records = |range: std::ops::Range<u32>| {
        let record = |n| match n % 600 {
            100..114 => format!("\n<r>&e{};</r>", n % 100),
            _ => format!("\n<r>{n:0400}</r>"),
        };
        String::from_iter(range.map(record))
    };
    let xml =
        format!("{doctype}<all><a>{}</a><b>{}</b></all>", records(0..1200), records(1200..2400));
    let [one, several] = [1, 7].map(|threads| {
        let options = Options::new().level(1).reading(true, 20_000).threads(threads);
        gtree_bytes(&Document::from_xml(xml.as_bytes(), options).unwrap())
    });
    assert!(one == several);
}

#[test]
fn defaults_have_the_same_budget_on_any_number_of_threads() {
    let attributes = (0..900).map(|n| format!("\n<r a{}=''>{n:0200}</r>", n / 2 % 300));
    let default = "x".repeat(100_000);
    let xml = format!(
        "<!DOCTYPE all [<!ATTLIST r d CDATA '{default}'>]><all>{}</all>",
        String::from_iter(attributes)
    );
    let [one, two, seven] = [1, 2, 7].map(|threads| {
        let options = Options::new().level(1).reading(true, 2000).threads(threads);
        Document::from_xml(xml.as_bytes(), options)
            .map(|read| gtree_bytes(&read))
            .map_err(|error| error.to_string())
    });
    assert!(one == two && one == seven);
}
