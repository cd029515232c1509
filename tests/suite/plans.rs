//! Every plan against the general evaluator, on a document of many pages and chunks.

use crate::{round_trip, seeded};
use fastrand::Rng;
use gramtree::{Document, Input, Options, Value, XPath};
use proptest::prelude::*;
use proptest::sample::select;
use std::sync::LazyLock;

/// Records with rising numbers, so that bounds matter, and with a few that span pages.
fn element(random: &mut Rng, serial: &mut u32, depth: u32, xml: &mut String) {
    *serial += 1;
    match random.u8(..if depth == 0 { 7 } else { 10 }) {
        0 | 1 => *xml += &format!("<n>{serial}</n>"),
        2 => {
            *xml += &format!(
                "<w k='key{serial:05}'>{}</w>",
                random.choice(["cat", "c&#97;t", "&e;", "dog", "", "7"]).unwrap()
            )
        }
        3 => {
            *xml += &format!(
                "<w k='{}' v='{}'>word {serial} {:0>300}</w>",
                serial.to_owned() % 3,
                random.u8(..9),
                ""
            )
        }
        4 => {
            *xml += random
                .choice([
                    "\n  ",
                    "cat",
                    "<!--cat-->",
                    "<m>c<n/>at</m>",
                    "<m>dog</m>",
                    "<d/>",
                    "<d v='7'/>",
                ])
                .unwrap()
        }
        5 | 6 => *xml += "\n ",
        kind => {
            let name = if kind == 7 { "a" } else { "b" };
            *xml += &format!("<{name} v='{}'>", random.u8(..9));
            let is_long = depth == 3 && random.u16(..600) == 0;
            (0..if is_long { 6000 } else { random.u32(..5) })
                .for_each(|_| element(random, serial, depth - 1, xml));
            *xml += &format!("</{name}>");
        }
    }
}

/// Some records are longer than a batch.
fn records(seed: u64, count: u32, longest: u32) -> String {
    let mut xml = "<!DOCTYPE r [<!ENTITY e 'cat'><!ATTLIST d v CDATA '3'>]><r>".to_owned();
    let (random, serial) = (&mut Rng::with_seed(seed), &mut 0);
    for number in 0..count {
        element(random, serial, 3, &mut xml);
        if number == count / 3 {
            xml += "<a v='7'><b v='3'>";
            (0..longest).for_each(|_| element(random, serial, 1, &mut xml));
            xml += "</b><n>7</n></a>";
        }
    }
    xml + "</r>"
}

/// One file on one, two and five threads, two members of an archive, and the file in segments of
/// several batches and of less than a page.
static DOCUMENTS: LazyLock<Vec<Document>> = LazyLock::new(|| {
    let (xml, options) = (records(5, 9000, 26_000), Options::new().level(1));
    let file = crate::gtree_bytes(round_trip(&xml, &options).packed());
    let read = |file: &[u8], threads| {
        Input::from_reader(file, "test", Options::new().threads(threads)).unwrap()
    };
    let mut all = Vec::from(
        [1, 2, 5].map(|threads| Document::new(read(&file, threads).into_tree().unwrap()).unwrap()),
    );
    assert!(all[0].node_count() > 140_000, "{}", all[0].node_count());
    let cut = [70_000, 3000].map(|nodes| round_trip(&xml, &options.clone().segment_nodes(nodes)));
    let members = [records(6, 700, 9), records(7, 60, 9).replace("'cat'>", "'dog'>"), xml];
    let archive = read(&crate::archives::archive_of(&members.map(Vec::from), &options), 3)
        .into_archive()
        .unwrap();
    all.extend(
        archive.members().skip(1).map(|member| Document::new(member.open().unwrap()).unwrap()),
    );
    all.extend(cut);
    all
});

fn one_of(words: &'static str) -> impl Strategy<Value = String> + Clone {
    select(words.split(' ').map(String::from).collect::<Vec<_>>())
}

fn predicate() -> BoxedStrategy<String> {
    let path = one_of(
        ". n w m d a b * text() comment() @v @k @* w/@k d/@v a/n b/a/w .//n .//w/@k .//a/w */* self::a *[2] w[last()]/@k descendant-or-self::a .//@v",
    );
    let constant = prop_oneof![
        one_of("'cat' 'dog' '' '7' 7 3 'c' 'key0' 'key1' 'word'"),
        (0..40_000u32).prop_flat_map(|n| select(vec![
            format!("{n}"),
            format!("'{n}'"),
            format!("'key{n:05}'")
        ])),
    ];
    let (operator, function) =
        (one_of("= = = != < >="), one_of("contains starts-with ends-with matches"));
    let leaf = prop_oneof![
        2 => path.clone(),
        6 => (path.clone(), operator.clone(), constant.clone()).prop_map(|(a, operator, b)| format!("{a} {operator} {b}")),
        1 => (constant.clone(), operator.clone(), path.clone()).prop_map(|(a, operator, b)| format!("{a} {operator} {b}")),
        2 => (function, path.clone(), constant).prop_map(|(function, a, b)| format!("{function}({a}, {b})")),
        1 => (path.clone(), one_of("'cat' '' 'key1' '7'"), operator.clone(), any::<bool>()).prop_map(|(a, b, operator, swaps)| {
            let [a, b] = if swaps { [b, a] } else { [a, b] };
            format!("compare({a}, {b}) {operator} {}", u8::from(operator == ">="))
        }),
        1 => (path.clone(), operator).prop_map(|(a, operator)| format!("count({a}) {operator} 2")),
        2 => one_of("1 2 300 last() last()-1 position()=40 position()<3 3>position() position()=last() @v=/r/*[1]/@v ../@v=@v preceding-sibling::*[1]/@v"),
    ];
    leaf.prop_recursive(2, 5, 2, move |inner| {
        prop_oneof![
            inner.clone().prop_map(|a| format!("not({a})")),
            (inner.clone(), one_of("and or"), inner.clone())
                .prop_map(|(a, operator, b)| format!("({a}) {operator} ({b})")),
            (one_of("a b w * @v"), inner).prop_map(|(step, a)| format!("{step}[{a}]")),
        ]
    })
    .boxed()
}

fn query() -> impl Strategy<Value = String> {
    let start = one_of(
        "//a //b //w //n //m //* //node() //text() //@v /r/a /r/* //a/b /r/b/w //n/ancestor::a //w/parent::b (//a) (//n) //n/parent::node() //w[@v]/parent::* //b//* /r/a/b/* //m/ancestor::b /descendant-or-self::node() //a/descendant::n",
    );
    let end = one_of(
        "/. /. /. /n /.. /@v //w /ancestor::a /following-sibling::*[1] /*[last()] |//d /*[2]/@v /../@v /ancestor-or-self::* /self::*[n] /@*[1]",
    );
    (start, prop::collection::vec(predicate(), 0..3), end).prop_map(|(start, all, end)| {
        start + &all.iter().map(|one| format!("[{one}]")).collect::<String>() + &end
    })
}

fn field() -> impl Strategy<Value = String> {
    let path = one_of(
        ". .. @v @k n w w/@k *[2] text() .//n ../@v ../n ../../@v ../../*[last()] parent::a/w /r/n ancestor::a/@v m d/@v",
    );
    let others = one_of(
        "position() count(*) name() count(preceding::a) (preceding::n)[last()] (preceding-sibling::*)[2] preceding::m",
    );
    prop_oneof![4 => path, 1 => others, 2 => predicate().prop_map(|test| format!("*[{test}]"))]
}

fn results(query: &XPath, document: &Document) -> Vec<(u64, Option<String>)> {
    let Ok(Value::Nodes(nodes)) = query.evaluate(document) else { panic!("no nodes") };
    nodes.map(Result::unwrap).map(|found| (found.index(), found.name().map(String::from))).collect()
}

/// The length and the start of each cell, since one may be the whole document's text.
fn rows(
    query: &XPath,
    fields: &[XPath],
    limit: Option<u64>,
    document: &Document,
) -> Vec<Vec<Option<(usize, String)>>> {
    let prepared = fields.iter().map(|field| field.prepare(document.packed()).unwrap());
    let rows = query.prepare(document.packed()).unwrap().rows(prepared).unwrap();
    let brief = |cell: &str| (cell.len(), cell.chars().take(40).collect());
    let convert = |batch: gramtree::RowBatch| -> Vec<_> {
        (0..batch.len())
            .map(|row| (0..fields.len()).map(|field| batch.cell(row, field).map(brief)).collect())
            .collect()
    };
    let mut all = Vec::new();
    let take = |some| Ok::<_, gramtree::Error>(some).map(|some: Vec<_>| all.extend(some));
    limit.into_iter().fold(rows, gramtree::Rows::limit).for_each(convert, take).unwrap();
    all
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn plans_select_what_the_general_evaluator_does(text in query(), document in 0..7usize) {
        let (query, document) = (XPath::parse(&text).unwrap(), &DOCUMENTS[document]);
        let expected = results(&query.clone().unplanned(), document);
        prop_assert!(results(&query, document) == expected, "{}", query.explain().unwrap());
        prop_assert_eq!(query.prepare(document.packed()).unwrap().count().unwrap(), expected.len() as u64);
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn sums_are_those_of_a_walk(test in predicate(), path in one_of("n @v w/@v d/@v"), document in 0..7usize) {
        let query = XPath::parse(&format!("sum(//*[{test}]/{path}[. > 0])")).unwrap();
        let sum = |query: &XPath| query.evaluate(&DOCUMENTS[document]).unwrap().into_string().unwrap();
        prop_assert_eq!(sum(&query), sum(&query.clone().unplanned()));
    }

    #[test]
    fn rows_are_those_of_the_general_evaluator(
        text in one_of("//a //b[@v>4] //m //w/@k /r/* /r/a/b/n //b/*[1] //d|//m /r"),
        texts in prop::collection::vec(field(), 1..4),
        limit in select(vec![None, None, Some(5), Some(1500)]),
        document in 0..7usize,
    ) {
        // Unplanned, or with such a cell, these cost as much as the document for each row.
        let is_slow = |text: &String| text.contains("preceding") || text.contains("../*") || text == "..";
        let document = &DOCUMENTS[if texts.iter().any(is_slow) { 3 } else { document }];
        let (query, fields) = (XPath::parse(&text).unwrap(), texts.iter().map(|text| XPath::parse(text).unwrap()));
        let (planned, unplanned): (Vec<_>, Vec<_>) = fields.map(|field| (field.clone(), field.unplanned())).unzip();
        prop_assert!(rows(&query, &planned, limit, document) == rows(&query.clone().unplanned(), &unplanned, limit, document));
    }
}

#[test]
fn joins_find_what_a_search_for_each_row_does() {
    let (document, query) = (&DOCUMENTS[3], XPath::parse("//a").unwrap());
    for text in [
        "//b[@v = current()/@v]/n",
        "count(//w[current()/*/@v = @v][@k = 1])",
        "count(//*[*/@v = current()//@v][@v > current()/@v])",
        "count(//d[@v = count(current()/*)])",
        "count(//*[count(*) = current()/@v])",
        "count(//w[string(@v) = current()/w/@v]/..)",
        "count(//w[string(@v) = string(current()/w/@v)])",
        "count(../*[@v = current()/@v])",
        "current()/w/@k",
        "count(current()/*[@v = current()/@v]) + count(current())",
        "count(//b[@v = current()/@v][2])",
        "count(//b[w[@v = current()/@v]])",
        "string-join(distinct-values(//b[@v = current()/@v]/w/@v))",
        "(//w[@v = current()/@v])[1]",
        "(//w[@v = current()/*/@v])[last()]",
        "(//w)[@v = current()/@v][2]/@k",
        "(//w | //b)[@k or n][@v = current()/@v][last() - 1]",
        "(../*[@v = current()/@v])[last()]",
        "//w[@v = current()/@v and @k = 1][1]",
        "count(//*[@v = current()//@v][last()])",
        "count(//*[2][@v = current()/@v])",
        "count(//*[@v = current()/@v][2][w])",
        "count(//*[@v = current()/@v][1][w/@v = current()/w/@v])",
        "count(//@*[. = current()/@v][1])",
        "count(//b/descendant::w[@v = current()/@v][1])",
        "count(/r/*[last()]/preceding::w[@v = current()/@v][1]/preceding::*)",
        "count(//*[position() = current()/@v])",
        "count(//*[@v > current()/@v][*/@v = current()/*/@v])",
        "count(//w[@k = current()/w/@k][@v = current()/w/@v])",
        "count(//b[@v = current()/@v]/w[@v = current()/w/@v])",
        "count(//*[@v = current()/@v][count(. | current()) = 2]/*)",
        "count(//*[.//@* = current()//@*])",
        "count(//*[@v = current()/@v or count(*) = current()/w/@v][2])",
        "count(//*[@v = current()/@v or w/@v = current()/@v])",
        "count(//*[@v = current()/@v or n])",
        "count(//*[n and *[2][*[@v = current()/@v]]])",
        "count(//*[*[@v = current()//@v][2]])",
        "string-join(//*[.//@* = current()//@*]/@v)",
        "count(//w[@v = //b[@v = current()/@v]/w/@v])",
        "*/@v = //b[@v = current()/@v]/w/@v",
    ] {
        let field = XPath::parse(text).unwrap();
        let found = rows(&query, std::slice::from_ref(&field), None, document);
        assert!(found == rows(&query, &[field.unplanned()], None, document), "{text}");
        assert!(found.iter().any(|row| *row != found[0]), "{text}");
    }
}

/// The sum of a field over the rows `/d/g`.
fn total(document: &Document, field: &str) -> usize {
    let [query, field] = ["/d/g", field].map(|text| XPath::parse(text).unwrap());
    let number = |row: &Vec<Option<(usize, String)>>| match row[0].as_ref().map(|cell| &*cell.1) {
        None | Some("false") => 0,
        Some("true") => 1,
        Some(digits) => digits.parse().unwrap(),
    };
    rows(&query, &[field], None, document).iter().map(number).sum()
}

/// A search for each row would visit a billion nodes or more for each of these fields.
#[test]
fn joins_are_linear_however_they_are_spelled_and_however_often_a_key_repeats() {
    const ROWS: usize = 50_000;
    let record = |id: usize| {
        let (of, half) = (ROWS - 1 - id, id % 2);
        format!("<g id='{id}' of='{of}' half='{half}' one='1'><k>all</k><k>{id}</k></g>")
    };
    let xml = format!("<d>{}</d>", (0..ROWS).map(record).collect::<String>());
    let document = Document::from_xml(xml.as_bytes(), Options::new().transient(true)).unwrap();
    let all_ids = ROWS * (ROWS - 1) / 2;
    for (field, expected) in [
        ("(//g[@id = current()/@of])[1]/@id", all_ids),
        ("(//g)[@id = current()/@of]/@id", all_ids),
        ("//g[@id = current()/@of and @one][last()]/@id", all_ids),
        ("//g[@half = current()/@half][@id = current()/@id]/@id", all_ids),
        ("/d/g[@half = current()/@half]/k[. = current()/@id]", all_ids),
        ("count(//g[@id = current()/@of or @id = current()/@id])", 2 * ROWS),
        ("//g[k[. = current()/@of]]/@id", all_ids),
        ("count(/d/g[@half = current()/@half])", ROWS * ROWS / 2),
        ("sum(../g[@half = current()/@half]/@one)", ROWS * ROWS / 2),
        ("(//g[@half = current()/@half])[last()]/@one", ROWS),
        ("//g[@half = current()/@half][2]/@one", ROWS),
        ("not(//g[@half = current()/@half]/missing)", ROWS),
        ("@of = //g[@half = current()/@half]/@of", ROWS),
        ("count(/d/g[k = current()/k])", ROWS * ROWS),
        ("boolean(/d/g[k = current()/k])", ROWS),
        ("(/d/g[k = current()/k])[2]/@id", ROWS),
    ] {
        assert_eq!(total(&document, field), expected, "{field}");
    }
}

#[test]
fn each_operator_takes_what_it_is_for() {
    for (text, operators) in [
        ("count(//a/b)", &["count on the grammar"][..]),
        ("//a[b/@c = 'x']/d", &["scan from", "all descendant::a", "filter", "all child::d"]),
        ("//a/ancestor::b", &["all descendant::b", "filter"]),
        ("//a[@ref = //b/@id]", &["shared\n"]),
        ("//a[../b/@v = @v]", &["shared for each parent::node()"]),
        ("/a/b[last()]", &["by counts"]),
        ("//a[@id = current()/@of]/b", &["join", "scan from", "all descendant::a"]),
        ("(//a[@id = current()/@of])[1]", &["join", "then keep"]),
        ("1 + count(//a[@id = current()/@of][1])", &["same values", "in each parent keep"]),
        ("//*:a[compare(b, '2024') >= 0]", &["all descendant::*:a", "filter"]),
        ("count(distinct-values(//a/@b))", &["scan from", "all attribute::b"]),
    ] {
        let plan = XPath::parse(text).unwrap().explain().unwrap();
        operators.iter().for_each(|operator| crate::assert_says(&plan, operator));
    }
}
