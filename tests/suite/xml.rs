//! What the reader makes of DTDs and references, and what it refuses.

use crate::{assert_says, refusal, round_trip, shown};
use gramtree::{Document, ErrorKind, Options};

/// Each with its nodes and values. The fuzzer starts from these too.
pub const READINGS: [(&str, &str); 12] = [
    ("<a>x<![CDATA[<y>]]>&#x7a;&amp;</a >", "<a>x&lt;y&gt;z&amp;</a>"),
    ("<a><![CDATA[]]></a>", "<a/>"),
    (
        "\u{feff}<?xml version='1.0'?>\r\n<!--c\r\n--> <a b = '\t&#9;'\n/>\n<?p  d?>",
        "<!--c\n-->\n<a b=\" &#9;\"/>\n<?p d?>",
    ),
    (
        "<!DOCTYPE a [<!--c--><?p?><!ENTITY e 'one &f;'><!ENTITY f 'two'>]><a b='&e;'>&e;</a>",
        "<a b=\"one two\">one two</a>",
    ),
    (
        "<!DOCTYPE a [<!ENTITY e 'x<b c=\"&f;\">&f;</b>y'><!ENTITY f '1'>]><a>w&e;&e;z</a>",
        "<a>wx<b c=\"1\">1</b>yx<b c=\"1\">1</b>yz</a>",
    ),
    ("<!DOCTYPE a [<!ENTITY % p '<!ENTITY e \"v\">'>%p;<!ENTITY e 'late'>]><a>&e;</a>", "<a>v</a>"),
    ("<!DOCTYPE a [<!ENTITY e ''>]><a>&e;<b/>&e;</a>", "<a><b/></a>"),
    (
        "<!DOCTYPE a [<!ATTLIST a t NMTOKENS #IMPLIED d CDATA ' x ' f (u|v) #FIXED ' u '>]><a t=' 1  2 '/>",
        "<a t=\"1 2\" d=\" x \" f=\"u\"/>",
    ),
    (
        "<!DOCTYPE a [<!ATTLIST a xmlns:n CDATA 'urn:n'>]><a><n:b/></a>",
        "<a xmlns:n=\"urn:n\"><n:b/></a>",
    ),
    (
        "<!DOCTYPE a [<!ELEMENT a (b,(c|d)*)?><!NOTATION n PUBLIC 'p'><!ENTITY u SYSTEM 'u' NDATA n>]><a/>",
        "<a/>",
    ),
    (
        "<!DOCTYPE a SYSTEM 'a.dtd'><a b='&e;'>&e;</a>",
        "<!DOCTYPE a SYSTEM 'a.dtd'>\n<a b=\"&e;\">&e;</a>",
    ),
    ("<!DOCTYPE a [<!ENTITY e '&#13;&#38;#60;'>]><a>&e;&#13;\r</a>", "<a>&#13;&lt;&#13;\n</a>"),
];

#[test]
fn documents_are_read_as_the_specification_says_and_come_back() {
    for (xml, expected) in READINGS {
        assert_eq!(shown(&round_trip(xml, &Options::new())), expected);
    }
}

#[test]
fn faults_get_their_line_column_and_cause() {
    for (xml, line, column, cause) in [
        ("", 1, 1, "empty"),
        ("{\"a\": 1}", 1, 1, "JSON"),
        ("<!DOCTYPE html>\n<html><br></html>", 2, 11, "HTML"),
        ("x<?xml version='1.0'?><a/>", 1, 1, "before the XML declaration"),
        ("\n<?xml version='1.0'?><a/>", 2, 1, "very first"),
        ("<a>\r\n<é></b></a>", 2, 4, "expected </é>, found </b>"),
        ("<a/>\r<b/>", 2, 1, "second root"),
        ("<a><b>", 1, 7, "ends inside <b>"),
        ("<a>]]></a>", 1, 4, "]]>"),
        ("<a b='<'/>", 1, 7, "`<` is not allowed"),
        ("<a b='1' b='2'/>", 1, 10, "twice"),
        ("<1a/>", 1, 2, "name"),
        ("<a>\u{1b}</a>", 1, 4, "U+001B"),
        ("<a>&#0;</a>", 1, 4, "not a character"),
        ("<a>&e;</a>", 1, 4, "not declared"),
        ("<n:a/>", 1, 2, "prefix"),
        ("<!DOCTYPE a [junk]><a/>", 1, 14, "expected"),
        ("<!DOCTYPE a [<!ENTITY e '&e;'>]>\n<a>&e;</a>", 2, 4, "refers to itself"),
        ("<!DOCTYPE a [<!ENTITY e '<b>'>]>\n<a>&e;</b></a>", 2, 4, "same entity"),
    ] {
        let error = refusal(Document::from_xml(xml.as_bytes(), Options::new()));
        assert_eq!(error.kind(), ErrorKind::Xml);
        assert_eq!((error.line(), error.column()), (Some(line), Some(column)), "{error}");
        assert_says(error, cause);
    }
}

#[test]
fn a_fault_far_into_a_file_shows_its_line_without_control_characters() {
    let xml = format!("<a>{}<b>\u{9b}31m &</b></a>", "<b>é</b>\r\n".repeat(100_000));
    let error = refusal(Document::from_xml(xml.as_bytes(), Options::new()));
    assert_eq!(error.line(), Some(100_001));
    assert_says(error, "\n  <b>\\u{9b}31m &</b></a>\n");
}

#[test]
fn only_a_named_file_is_opened() {
    let folder = tempfile::tempdir().unwrap();
    let [dtd, other] = ["a.dtd", "other.txt"].map(|name| folder.path().join(name));
    let declarations = "<?xml encoding='UTF-8'?><!ENTITY % on 'INCLUDE'><!ENTITY % kind 'CDATA'>
        <![%on;[<!ENTITY ograve '&#242;'>]]><![IGNORE[<![ junk ]]>]]><!ATTLIST a d %kind; 'x'>";
    std::fs::write(&dtd, declarations).unwrap();
    std::fs::write(&other, "outside").unwrap();
    let xml =
        format!("<!DOCTYPE a SYSTEM {dtd:?} [<!ENTITY o SYSTEM {other:?}>]><a>&ograve;&o;</a>");

    let unread = Document::from_xml(xml.as_bytes(), Options::new()).unwrap();
    assert_says(shown(&unread), "]>\n<a>&ograve;&o;</a>");
    let unread = crate::reopened(unread.packed());
    let [warning] = unread.warnings() else { panic!("expected one warning") };
    ["&ograve;", "&o;"].iter().for_each(|wanted| assert_says(warning, wanted));

    let read = round_trip(&xml, &Options::new().dtd(&dtd));
    drop(folder);
    assert_says(shown(&read), "]>\n<a d=\"x\">ò&o;</a>");
}

#[test]
fn version_1_1_may_refer_to_control_characters() {
    let xml = |version| format!("<?xml version='{version}'?><a b='&#1;'>&#x1b;[0m</a>");
    let document = round_trip(xml("1.1"), &Options::new());
    let mut cursor = document.cursor();
    cursor.goto_first_child();
    assert_eq!(cursor.attribute("b").unwrap().unwrap(), "\u{1}");
    assert_eq!(cursor.text().unwrap().unwrap(), "\u{1b}[0m");
    assert_eq!(shown(&document), "<a b=\"␁\">␛[0m</a>");
    for refused in [xml("1.0"), xml("1.1").replace("&#1;", "&#0;")] {
        refusal(Document::from_xml(refused.as_bytes(), Options::new()));
    }
}

#[test]
#[cfg(unix)]
fn a_dtd_includes_modules_from_its_own_folder_only() {
    let shell = crate::cli::Shell::with(&[
        ("dtd/parts/a.mod", "<?xml encoding='UTF-8'?><!ENTITY % b SYSTEM '../b.ent'>%b;"),
        ("dtd/b.ent", "<!ENTITY e 'inside\r\n'>"),
        ("dtd/bad.ent", "\n <!JUNK>"),
        ("secret.ent", "<!ENTITY e 'outside'>"),
    ]);
    std::os::unix::fs::symlink("../secret.ent", shell.path("dtd/link.ent")).unwrap();
    let read = |dtd: &str, subset: &str| {
        shell.write("dtd/main.dtd", dtd);
        let xml = format!("<!DOCTYPE a SYSTEM 'x' [{subset}]><a>&e;</a>");
        Document::from_xml(xml.as_bytes(), Options::new().dtd(shell.path("dtd/main.dtd")))
    };
    let including = |id: &str| format!("<!ENTITY % m PUBLIC 'p' '{id}'>%m;");
    assert_eq!(shown(&read(&including("parts/a.mod"), "").unwrap()), "<a>inside\n</a>");

    let absolute = shell.path("dtd/b.ent").display().to_string();
    let copied = "<!ENTITY % x ''><!ENTITY % y '%x;'>%y;%m;".to_owned();
    for (dtd, subset, cause) in [
        (including("../secret.ent"), "", "outside"),
        (including("link.ent"), "", "outside"),
        (including(&absolute), "", "not a relative path"),
        (including(&format!("file://{absolute}")), "", "not a relative path"),
        (including("missing.ent"), "", "not a file"),
        (including("parts/a.mod"), "<!ENTITY % m SYSTEM 'b.ent'>", "the document names"),
        (copied, "<!ENTITY % x '<!ENTITY &#38;#37; m SYSTEM \"b.ent\">'>", "the document names"),
        ("<!ENTITY % m SYSTEM %id;>%m;".into(), "<!ENTITY % id '\"b.ent\"'>", "the document names"),
    ] {
        let document = read(&dtd, subset).unwrap();
        assert!(!shown(&document).contains("side"), "{dtd}");
        assert_says(&document.packed().warnings()[0], cause);
    }
    assert_says(refusal(read(&including("bad.ent"), "")), "bad.ent:2:2");
}

#[test]
fn a_kept_reference_stays_one_and_its_lookalike_does_not() {
    let doctype = "<!DOCTYPE a SYSTEM 'x' [<!ENTITY e '(&mdash;)'>]>";
    let root = "<a b=\"&mdash;\">&mdash; &amp;mdash; &e;</a>";
    let expected = format!("{doctype}\n{}", root.replace("&e;", "(&mdash;)"));
    assert_eq!(shown(&round_trip(format!("{doctype}{root}"), &Options::new())), expected);
}
