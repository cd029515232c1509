//! Documents of extreme shapes. Anything but linear time would not finish.

use crate::{refusal, round_trip};
use gramtree::{Document, ErrorKind, Options, XPath};

const MILLION: usize = 1_000_000;

fn read(xml: &str) -> Document {
    round_trip(xml, &Options::new().level(1))
}

fn evaluate(document: &Document, expression: &str) -> String {
    XPath::parse(expression).unwrap().evaluate(document).unwrap().into_string().unwrap()
}

#[test]
fn a_million_siblings() {
    let document = read(&format!("<r>{}</r>", "<a/>".repeat(MILLION)));
    let mut cursor = document.cursor();
    assert!(cursor.goto_first_child() && cursor.goto_last_child());
    assert_eq!(cursor.index(), MILLION as u64 + 1);
    for _ in 1..MILLION {
        let mut up = cursor.clone();
        assert!(up.goto_parent() && up.name() == Some("r") && cursor.goto_previous_sibling());
    }
    assert_eq!(cursor.index(), 2);
    assert_eq!(
        evaluate(&document, "count(//a/following-sibling::a/preceding-sibling::a[1]/..)"),
        "1"
    );
    assert_eq!(evaluate(&document, "count(//a/following::a/preceding::a)"), "999999");
}

#[test]
fn a_million_levels() {
    let document = read(&format!("{}x{}", "<a>".repeat(MILLION), "</a>".repeat(MILLION)));
    let mut cursor = document.cursor();
    assert_eq!(std::iter::from_fn(|| cursor.goto_last_child().then_some(())).count(), MILLION + 1);
    assert_eq!(std::iter::from_fn(|| cursor.goto_parent().then_some(())).count(), MILLION + 1);
    assert_eq!(evaluate(&document, "count(//a//a/ancestor::a[a])"), "999999");
    assert_eq!(evaluate(&document, "string(/)"), "x");
}

#[test]
fn many_attributes_names_and_bindings() {
    let each = |piece: fn(u32) -> String| (0..100_000).map(piece).collect::<String>();
    let document = read(&format!("<a{}/>", each(|n| format!(" a{n}='{n}'"))));
    assert_eq!(evaluate(&document, "concat(count(/a/@*), ' ', /a/@a99999)"), "100000 99999");
    let document = read(&format!("<a>{}</a>", each(|n| format!("<e{n}>x</e{n}>"))));
    assert_eq!(evaluate(&document, "name(/a/*[last()])"), "e99999");
    let nested =
        each(|n| format!("<a xmlns:p{n}='urn:{n}'>")) + "<p0:b/>" + &each(|_| "</a>".into());
    assert_eq!(evaluate(&read(&nested), "namespace-uri(//p0:b)"), "urn:0");
}

#[test]
fn a_text_of_200_megabytes() {
    let document = read(&format!("<a>{}</a>", "0123456789".repeat(20 * MILLION)));
    let mut cursor = document.cursor();
    cursor.goto_first_child();
    assert_eq!(cursor.text().unwrap().unwrap().len(), 200 * MILLION);
}

#[test]
fn millions_of_ordinary_references_pass() {
    let items = "<i>&n;&n;</i>".repeat(MILLION);
    let document =
        read(&format!("<!DOCTYPE a [<!ENTITY n 'noun (common) (futsuumeishi)'>]><a>{items}</a>"));
    assert_eq!(evaluate(&document, "string-length(/a/i[last()])"), "56");
}

#[test]
fn nested_multiplication_is_refused() {
    let chain = |sign: &str, reference: &str, base: &str| {
        let level = |n: u32| {
            format!("<!ENTITY {sign}e{} '{}'>", n + 1, format!("{reference}e{n};").repeat(10))
        };
        format!("<!ENTITY {sign}e0 '{base}'>{}", (0..30).map(level).collect::<String>())
    };
    let wide = format!("<!ENTITY e '{}'>", "x".repeat(100_000));
    for (declarations, root) in [
        (chain("", "&", "lol"), "<a>&e30;</a>".to_owned()),
        (chain("", "&", ""), "<a b='&e30;'/>".into()),
        (chain("", "&", "<b/>"), "<a>&e30;</a>".into()),
        (chain("", "&", "lol") + "<!ATTLIST a b CDATA '&e30;'>", "<a/>".into()),
        (chain("% ", "&#37;", "<!--x-->") + "%e30;", "<a/>".into()),
        (wide, format!("<a>{}</a>", "&e;".repeat(100_000))),
    ] {
        let xml = format!("<!DOCTYPE a [{declarations}]>{root}");
        assert_eq!(
            refusal(Document::from_xml(xml.as_bytes(), Options::new())).kind(),
            ErrorKind::Limit
        );
    }
}

#[test]
fn an_entity_with_markup_is_charged_once() {
    let entity = format!("<!ENTITY e '<a>{}</a>'>", "x".repeat(1000));
    let document = read(&format!("<!DOCTYPE r [{entity}]><r>{}</r>", "&e;<b/>".repeat(3000)));
    assert_eq!(evaluate(&document, "count(//a)"), "3000");
}

#[test]
fn joins_and_sibling_questions_are_not_quadratic() {
    let records: String = (0..200_000)
        .map(|n| format!("<b id='i{n}'/><a ref='i{}' v='{}'/>", 2 * n, n % 10))
        .collect();
    let document = read(&format!("<d><header v='3'/>{records}</d>"));
    for (expression, count) in [
        ("//a[@ref = //b/@id]", "100000"),
        ("//a[../header/@v = @v]", "20000"),
        ("//a[preceding-sibling::a]", "199999"),
        ("//a[following-sibling::header]", "0"),
        ("//a[count(preceding-sibling::*) < 7]", "3"),
        ("//a[@v = max(../a/@v)]", "20000"),
    ] {
        assert_eq!(evaluate(&document, &format!("count({expression})")), count, "{expression}");
    }
}
