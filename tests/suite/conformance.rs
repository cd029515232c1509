//! The W3C XML Conformance Test Suite, from the folder that `XMLCONF` names.
//!
//! Its `cases.tsv` has the columns id, type, file and canonical output.

use crate::pieces::read_in_every_way;
use crate::{read_text, round_trip};
use gramtree::{Cursor, Document, NodeKind, Options};
use std::path::PathBuf;

/// `docs/xml.md` gives the reason for each.
const MISSES: [&str; 1] = ["ibm-valid-P29-ibm29v01.xml"];

fn escaped(text: &str) -> String {
    let named = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    named.replace('"', "&quot;").replace('\t', "&#9;").replace('\n', "&#10;").replace('\r', "&#13;")
}

fn canonical(mut cursor: Cursor) -> String {
    let (kind, name) = (cursor.kind(), cursor.name().unwrap_or(""));
    let text = cursor.text().unwrap().unwrap_or_default();
    let mut attributes = cursor.attributes().unwrap();
    attributes.sort_by_key(|attribute| attribute.name());
    let attributes: String =
        attributes.iter().map(|a| format!(" {}=\"{}\"", a.name(), escaped(a.value()))).collect();
    let (mut content, mut more) = (String::new(), cursor.goto_first_child());
    while more {
        content += &canonical(cursor.clone());
        more = cursor.goto_next_sibling();
    }
    match kind {
        NodeKind::Document => content,
        NodeKind::Element => format!("<{name}{attributes}>{content}</{name}>"),
        NodeKind::Text => escaped(&text),
        NodeKind::ProcessingInstruction => format!("<?{name} {text}?>"),
        _ => String::new(),
    }
}

#[test]
#[ignore = "needs the suite, in the folder that XMLCONF names"]
fn the_w3c_suite() {
    let folder = PathBuf::from(std::env::var_os("XMLCONF").expect("XMLCONF is not set"));
    let (cases, mut misses, mut counts) = (read_text(&folder.join("cases.tsv")), vec![], [0; 3]);
    for line in cases.lines().skip(1) {
        let [id, kind, file, output] = line.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        let xml = std::fs::read(folder.join(file)).unwrap();
        let _ = read_in_every_way(&xml, &Options::new());
        let fault = match Document::from_xml(&xml[..], Options::new()) {
            Ok(_) if kind == "not-wf" => Some("accepted".to_owned()),
            Err(error) if kind == "not-wf" => {
                error.line().is_none().then(|| format!("no line: {error}"))
            }
            Err(error) => Some(error.to_string()),
            Ok(_) => {
                let ours = canonical(round_trip(&xml, &Options::new()).cursor());
                let expected = (!output.is_empty()).then(|| read_text(&folder.join(output)));
                counts[2] += usize::from(expected.is_some());
                // The second canonical form lists the DTD's notations, which are not nodes.
                let expected =
                    expected.map(|text| match (text.find("<!DOCTYPE"), text.find("]>\n")) {
                        (Some(start), Some(end)) => {
                            format!("{}{}", &text[..start], &text[end + 3..])
                        }
                        _ => text,
                    });
                expected.filter(|expected| *expected != ours).map(|e| format!("{ours} for {e}"))
            }
        };
        match fault {
            Some(fault) => {
                println!("{id}: {fault}");
                misses.push(id);
            }
            None => counts[usize::from(kind == "not-wf")] += 1,
        }
    }
    println!("accepted, refused, compared with an output: {counts:?}");
    assert_eq!((&misses[..], counts), (&MISSES[..], [766, 951, 261]));
}
