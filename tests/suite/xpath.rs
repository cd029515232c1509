//! XPath through the library. `tests/xpath/compare.py` compares many more queries with libxml2.

use crate::tree_grammars::doubling;
use crate::{assert_says, project, refusal};
use gramtree::{Document, ErrorKind, Options, Value, XPath};

pub const ANSWERS: [(&str, &str); 19] = [
    ("count(//_:book)", "4"),
    ("//_:book[@year > 1820][1]/_:title", "Jane Eyre"),
    ("//_:book[last()]/preceding-sibling::*[1]/@id", "b3"),
    ("name((//d:note | //_:title)[2]/ancestor::*[2])", "catalogue"),
    ("sum(//@year) div count(//_:book[@format = 'paper'])", "1837.5"),
    ("concat(substring('12345', 1.5, 2.6), translate('abc', 'ab', 'X'))", "234Xc"),
    ("normalize-space(//comment()[1])", "Four novels"),
    ("//processing-instruction('sort')", "by year"),
    ("boolean(//_:title[lang('en')]) and not(//book)", "true"),
    ("concat(upper-case('straße'), lower-case('É'), ends-with('abc', 'bc'))", "STRASSEétrue"),
    ("string-join(//_:book[matches(_:title, '^jane', 'i') or @id = 'b1']/@id, '+')", "b1+b2"),
    ("max(//@year) - min(//@year) > 0 and avg(//@year) = sum(//@year) div 4", "true"),
    ("concat(min(//nosuch), avg(//nosuch), max(//@year | //@id))", "NaNNaNNaN"),
    ("count(//_:book[matches(@id, concat('[1', '3]$'))])", "2"),
    ("-1 div 0", "-Infinity"),
    ("1 div round(-0.2)", "-Infinity"),
    ("1 div 3", "0.3333333333333333"),
    ("1000000 * 1000000 * 1000000 * 1000", "1000000000000000000000"),
    (
        "concat(number('1.5e-05'), ' ', 1E3 + 2e+1, ' ', number('1e'), number('inf'))",
        "0.000015 1020 NaNNaN",
    ),
];

fn catalogue() -> Document {
    Document::open(project("tests/data/format-1/catalogue.xml")).unwrap()
}

#[test]
fn expressions_have_the_specifications_values() {
    let document = catalogue();
    for (text, expected) in ANSWERS {
        let query = XPath::parse(text).unwrap();
        assert_eq!(query.evaluate(&document).unwrap().into_string().unwrap(), expected, "{text}");
    }
}

#[test]
fn faults_get_their_column() {
    for (text, column, cause) in [
        ("//a[", 5, "expected"),
        ("//é/'b'", 5, "expected"),
        ("count(1)", 7, "node-set"),
        ("1 + nosuch()", 5, "nosuch"),
        ("//namespace::*", 3, "namespace axis"),
        ("id('x')", 1, "id()"),
        ("$ x", 1, "variable"),
        ("//a[matches(., '(')]", 5, "unclosed group"),
    ] {
        let error = refusal(XPath::parse(text));
        assert_eq!((error.kind(), error.column()), (ErrorKind::Query, Some(column)), "{error}");
        assert_says(error, cause);
    }
    let unbound = refusal(XPath::parse("//x:a").unwrap().evaluate(&catalogue()));
    assert_eq!(unbound.remedies(), [gramtree::Remedy::Namespace]);
}

#[test]
fn no_long_expression_overflows_the_stack() {
    let document = catalogue();
    for (before, after) in [
        ("(", ")"),
        ("*[", "]"),
        ("not(", ")"),
        ("-", ""),
        ("1+", ""),
        ("*/", ""),
        ("*|", ""),
        ("", "[1]"),
    ] {
        for depth in [10, 60, 250, 100_000] {
            match XPath::parse(&format!("{}.//*{}", before.repeat(depth), after.repeat(depth))) {
                Ok(query) => drop(query.evaluate(&document).unwrap().into_string().unwrap()),
                Err(error) => assert!(depth > 10 && error.column().is_some(), "{error}"),
            }
        }
    }
}

#[test]
fn a_default_namespace_gets_a_hint_and_prefixes_can_be_bound() {
    let document = catalogue();
    let hint = |text| XPath::parse(text).unwrap().namespace_hint(document.packed());
    assert_says(hint("//book").unwrap(), "_:book");
    assert_eq!((hint("//_:book"), hint("//nosuch")), (None, None));
    let bound = XPath::parse("count(//c:book)").unwrap().namespace("c", "urn:example:catalogue");
    assert_eq!(bound.count_in_grammar(document.packed()).unwrap(), Some(4));
}

#[test]
fn a_default_namespace_below_the_root_gets_a_hint() {
    let read = |xml: &str| Document::from_xml(xml.as_bytes(), Options::new()).unwrap();
    let hint =
        |document: &Document, text| XPath::parse(text).unwrap().namespace_hint(document.packed());
    for root in ["<r>", "<r xmlns='urn:outer'>"] {
        let document = read(&format!("{root}<a xmlns='urn:inner'><b/></a></r>"));
        assert_says(hint(&document, "//_:b").unwrap(), "urn:inner");
        assert_eq!(hint(&document, "//_:r"), None);
    }
}

#[test]
fn siblings_follow_a_comment_before_the_root() {
    let document = Document::from_xml(&b"<!--c--><r><a/><b/></r>"[..], Options::new()).unwrap();
    let query = XPath::parse("count(//following-sibling::*)").unwrap();
    assert_eq!(query.evaluate(&document).unwrap().into_string().unwrap(), "2");
}

#[test]
fn only_values_unpack_blocks() {
    let document = catalogue();
    for (text, unpacks) in
        [("count(//_:book[@year][_:title]/text())", false), ("sum(//@year)", true)]
    {
        XPath::parse(text).unwrap().evaluate(&document).unwrap();
        assert_eq!(document.stats().unwrap().cached_bytes > 0, unpacks);
    }
}

#[test]
fn forward_paths_stream_and_skip_rules() {
    let text = doubling(50, "a(_, y0)").replacen("A0(_)", "A0(z(_, _))", 1);
    let document = Document::from_grammar(&text, Options::new()).unwrap();
    for (text, first) in [
        ("//a", 2),
        ("/r/a[3]", 4),
        ("//a/following-sibling::a", 3),
        ("//a[not(b)]", 2),
        ("//z", (1 << 50) + 2),
    ] {
        let query = XPath::parse(text).unwrap();
        let Ok(Value::Nodes(mut nodes)) = query.evaluate(&document) else { panic!("{text}") };
        assert_eq!(nodes.next().unwrap().unwrap().index(), first, "{text}");
    }
}

#[test]
fn a_variable_is_a_string_and_never_syntax() {
    let document =
        Document::from_xml(&b"<r><a>O'Brien \"x\"</a><a>2</a></r>"[..], Options::new()).unwrap();
    let query = XPath::parse("count(//a[. = $v])").unwrap();
    let unbound = refusal(query.evaluate(&document));
    assert_eq!(
        (unbound.column(), unbound.remedies()),
        (Some(15), &[gramtree::Remedy::Variable][..])
    );
    for (value, count) in [("O'Brien \"x\"", "1"), ("' or '1", "0")] {
        let query = query.clone().variable("v", "replaced").variable("v", value);
        assert_eq!(query.evaluate(&document).unwrap().into_string().unwrap(), count);
    }
}

fn answer(query: XPath, document: &Document) -> String {
    query.evaluate(document).unwrap().into_string().unwrap()
}

#[test]
fn a_variable_can_be_a_number_or_a_boolean() {
    let (document, query) = (catalogue(), XPath::parse("count(//_:book[$v])").unwrap());
    assert_eq!(answer(query.clone().variable("v", "2"), &document), "4");
    assert_eq!(answer(query.clone().number_variable("v", 2.0), &document), "1");
    assert_eq!(answer(query.boolean_variable("v", false), &document), "0");
    assert!(XPath::parse("$v").unwrap().number_variable("v", 2.0).gives_number());
}

#[test]
fn the_dtds_defaults_can_be_left_out() {
    let document = catalogue();
    for (text, with, without) in [
        ("count(//@format)", "4", "0"),
        ("count(//_:book/@*)", "13", "9"),
        ("count(//_:book[@format = 'paper'])", "4", "0"),
        ("count(//_:book[not(@format)])", "0", "4"),
        ("string(//_:book[2]/@format)", "paper", ""),
    ] {
        for query in [XPath::parse(text).unwrap(), XPath::parse(text).unwrap().unplanned()] {
            assert_eq!(answer(query.clone(), &document), with, "{text}");
            assert_eq!(answer(query.dtd_defaults(false), &document), without, "{text}");
        }
    }
}

#[test]
fn counts_answer_on_a_huge_grammar_and_the_rest_meets_the_limit() {
    let document = Document::from_grammar(&doubling(60, "a(_, y0)"), Options::new()).unwrap();
    let evaluate = |text: &str| {
        let query = XPath::parse(text).unwrap().max_nodes(100_000);
        query.evaluate(&document).and_then(Value::into_string)
    };
    assert_eq!(
        evaluate("count((//a)[last()]/preceding-sibling::a[1000000]) + count(/r/a[last()])")
            .unwrap(),
        "2"
    );
    for text in [
        "count(//a[b])",
        "count(//a/..)",
        "count((//*[not(b)])[last() - 1])",
        "/r/a[last()]/preceding::a",
    ] {
        assert_eq!(refusal(evaluate(text)).remedies(), [gramtree::Remedy::MaxNodes], "{text}");
    }
}

#[test]
fn patterns_are_read_as_xpath_reads_them() {
    let document = Document::from_xml(&b"<a/>"[..], Options::new()).unwrap();
    for (text, pattern, flags, expected) in [
        ("zzz", "#[0-9]+", "x", false),
        ("#12", "# [0-9] +", "x", true),
        ("a b", "a[ ]b", "x", true),
        ("a b", "a b", "x", false),
        ("a b", r"a\ sb", "x", true),
        ("[ab", r"\[ a b", "x", true),
        ("e", "[a-z-[aeiou]]", "", false),
        ("x", "^[a-z-[aeiou]]$", "", true),
        ("-", "[a-z-[aeiou]]", "", false),
        ("7", "[^a-z-[0-7]]", "", false),
        ("8", "[^a-z-[0-7]]", "", true),
        ("e", "[a-z-[aeiou-[e]]]", "", true),
        ("e", "[a-z--[aeiou]]", "", false),
        ("a-b", "a-[b]", "", true),
        (":", "[!-~-[:]]", "", false),
        ("a", "^[!-~-[:]]$", "", true),
        (";", "[!-~-[:;]]", "", false),
        ("a", "[!-~-[:a:]]", "", false),
        ("b", "[!-~-[:a:]]", "", true),
        ("7", "[a-c-[:digit:]]", "", true),
    ] {
        let query = XPath::parse(&format!("matches('{text}', '{pattern}', '{flags}')")).unwrap();
        let found = query.evaluate(&document).unwrap().into_string().unwrap();
        assert_eq!(found, expected.to_string(), "{text} {pattern}");
    }
}
