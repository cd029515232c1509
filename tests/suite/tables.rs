//! Tables: nothing is dropped, and each value is in its row, under its path and of its type.

use crate::cli::Shell;
use crate::{assert_says, project, read_text, refusal, seeded};
use fastrand::Rng;
use gramtree::arrow_array::RecordBatch;
use gramtree::{Corpus, Document, Options, Table, TableFormat, TableOptions, TextFormat, XPath};
use proptest::prelude::*;
use serde_json::{Value, json};
use std::collections::BTreeMap;

pub fn table(xml: &str, options: TableOptions) -> gramtree::Result<Table> {
    Table::new(&Document::from_xml(xml.as_bytes(), Options::new().level(1).threads(3))?, options)
}

pub fn rows(query: &str) -> TableOptions {
    TableOptions::new().rows(XPath::parse(query).unwrap())
}

pub fn objects(table: &Table) -> Vec<Value> {
    let mut lines = Vec::new();
    table.write(TableFormat::Text(TextFormat::JsonLines), &mut lines).unwrap();
    serde_json::Deserializer::from_slice(&lines).into_iter().map(Result::unwrap).collect()
}

#[test]
fn the_library_gives_its_table() {
    let shell = Shell::with(&[("a.xml", &read_text(&project("tests/data/cases/library.xml")))]);
    shell.out("compress a.xml");
    for input in ["a.xml", "a.xml.gtree"] {
        assert_eq!(
            shell.out(&format!("table {input}")),
            read_text(&project("tests/data/cases/library.jsonl"))
        );
        assert_says(shell.notes(&format!("table {input}")), "the rows are /library/book");
    }
    assert_eq!(
        shell.out("table a.xml --columns price,@id,author.last --format csv"),
        "price.currency,price.text,'@id,author\r\nEUR,9.5,1,\"[{\"\"last\"\":\"\"Aa\"\"},{\"\"last\"\":\"\"Bb\"\"}]\"\r\nGBP,12.0,2,[]\r\n"
    );
    assert_says(
        shell.out("table a.xml --schema"),
        "author\tlist<struct>\t1\nauthor.last\tstring\t1\n",
    );
    assert_says(
        shell.out("table a.xml --depth 1 --limit 1"),
        r#""title":"<title xmlns=\"urn:library\""#,
    );
    assert_says(shell.error("table a.xml --columns titel"), "no column `titel`");
    assert_says(shell.error("table a.xml --rows //Book"), "likely rows are /library/book (2)");
    assert_says(
        shell.error("table a.xml --type tag=int64"),
        "a.xml: in row 2: the value \"sea\" of the column `tag` does not fit int64",
    );
}

fn random_element(random: &mut Rng, level: usize, xml: &mut String) {
    // Names differ by level, so that none is inside its like.
    let name = format!("{}{level}", random.choice(["a", "b", "c"]).unwrap());
    *xml += &format!("<{name}");
    for attribute in ["k", "l"].into_iter().filter(|_| random.u8(..3) == 0).collect::<Vec<_>>() {
        *xml += &format!(" {attribute}='v{}'", random.u32(..));
    }
    *xml += ">";
    if level < 4 && random.bool() {
        for _ in 0..random.u8(1..4) {
            *xml += random.choice(["\n  ", "", " ", "<!--c-->"]).unwrap();
            random_element(random, level + 1, xml);
        }
    } else if random.u8(..5) > 0 {
        *xml += &format!(
            "t{}{}",
            random.u16(..),
            random.choice(["", "&amp;", "<?p?>x", "<![CDATA[<]]>"]).unwrap()
        );
    }
    *xml += &format!("</{name}>");
}

type ByPath = BTreeMap<String, Vec<String>>;

fn of_dom(element: roxmltree::Node, path: &str, all: &mut ByPath) {
    for attribute in element.attributes() {
        all.entry(format!("{path}/{}", attribute.name()))
            .or_default()
            .push(attribute.value().into());
    }
    let text: String =
        element.children().filter(|node| node.is_text()).filter_map(|node| node.text()).collect();
    if !text.trim().is_empty() {
        all.entry(path.into()).or_default().push(text);
    }
    for child in element.children().filter(|node| node.is_element()) {
        of_dom(child, &format!("{path}/{}", child.tag_name().name()), all);
    }
}

fn of_json(value: &Value, path: &str, all: &mut ByPath) {
    match value {
        Value::String(text) if !text.is_empty() => {
            all.entry(path.into()).or_default().push(text.clone())
        }
        Value::Array(items) => items.iter().for_each(|item| of_json(item, path, all)),
        Value::Object(fields) => {
            for (name, field) in fields {
                of_json(
                    field,
                    &if name == "text" { path.into() } else { format!("{path}/{name}") },
                    all,
                );
            }
        }
        _ => {}
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn every_attribute_and_text_is_in_its_row_and_under_its_path(seed: u64, records in prop::sample::select(vec![1, 3, 30, 30, 12_000]), is_one_row: bool) {
        let (mut xml, random) = (String::from("<r>"), &mut Rng::with_seed(seed));
        for _ in 0..records {
            let mut record = String::new();
            random_element(random, 0, &mut record);
            // Some records are followed by others with the same labels.
            for copy in 0..if random.u8(..8) == 0 { 6 } else { 1 } {
                xml += &record.replace("'v", &format!("'v{copy}")).replace(">t", &format!(">t{copy}"));
            }
        }
        xml += "</r>";
        let table = table(&xml, rows(if is_one_row { "//r" } else { "/r/*" })).unwrap();
        let (dom, objects) = (roxmltree::Document::parse(&xml).unwrap(), objects(&table));
        let elements: Vec<_> = if is_one_row { vec![dom.root_element()] } else { dom.root_element().children().collect() };
        prop_assert_eq!((objects.len(), table.row_count() as usize), (elements.len(), elements.len()));
        for (element, object) in elements.into_iter().zip(&objects) {
            let (mut expected, mut found) = (ByPath::new(), ByPath::new());
            of_dom(element, "", &mut expected);
            of_json(object, "", &mut found);
            prop_assert!(expected == found, "{:.300}", object.to_string());
        }
    }
}

#[test]
fn a_type_comes_from_all_values_and_loses_no_digit() {
    for (values, type_name, first) in [
        ("1| -20 |", "int64", json!(1)),
        ("9223372036854775807|1", "int64", json!(i64::MAX)),
        ("1|2.50|1e5|-INF|NaN", "float64", json!(1.0)),
        ("0.10000000000000001|1e-7", "float64", json!(0.1)),
        ("1|true|0", "boolean", json!(true)),
        ("2024-02-29|0001-01-01", "date", json!("2024-02-29")),
        (
            "2024-02-29T23:59:59.5|2024-01-01T00:00:00",
            "timestamp",
            json!("2024-02-29T23:59:59.500"),
        ),
        (
            "2024-01-01T01:00:00+02:00|2024-01-01T00:00:00Z",
            "timestamptz",
            json!("2023-12-31T23:00:00Z"),
        ),
    ] {
        let table =
            table(&format!("<r><v>{}</v></r>", values.replace('|', "</v><v>")), rows("//v"))
                .unwrap();
        assert_eq!(
            (table.columns()[0].type_name(), &objects(&table)[0]["text"]),
            (type_name, &first),
            "{values}"
        );
    }
    for values in [
        "1|007",
        "1|+49",
        "1e5|123",
        "1e5|af3",
        "10000000000000000000|1",
        "9007199254740993|0.5",
        "0.1234567890123456789",
        "1.5e999",
        "1.5e-999",
        "NaN",
        "-",
        "1.2.3",
        "true|2",
        "2023-02-29",
        "2024-01-01Z",
        "2024-01-01|2024-01-01T00:00:00",
        "2024-01-01T00:00:00|2024-01-01T00:00:00Z",
        "2024-01-01T00:00:00.1234567",
        "2024-01-01T23:59:60",
        "|",
    ] {
        let table =
            table(&format!("<r><v>{}</v></r>", values.replace('|', "</v><v>")), rows("//v"))
                .unwrap();
        assert_eq!(table.columns()[0].type_name(), "string", "{values}");
    }
    let late = format!("<r>{}<v>x</v></r>", "<v>1</v>".repeat(100_000));
    assert_eq!(table(&late, TableOptions::new()).unwrap().columns()[0].type_name(), "string");
    let forced =
        table(&late, TableOptions::new().column_type("text", "int64".parse().unwrap())).unwrap();
    assert_says(refusal(forced.batches().collect::<gramtree::Result<Vec<_>>>()), "in row 100001:");
}

#[test]
fn clashes_nils_pivots_and_nested_elements_have_their_columns() {
    let nil = "xmlns:i='http://www.w3.org/2001/XMLSchema-instance' i:nil='true'";
    for (row, options, expected) in [
        (
            "<p text='1' xmlns:a='urn:a'>x<text>2</text><a:text>3</a:text></p>",
            rows("/p"),
            json!({"@text": 1, "#text": "x23", "text": 2, "a:text": 3}),
        ),
        (
            "<p><x xmlns='urn:a'>1</x><x xmlns='urn:b'>2</x></p>",
            rows("/p"),
            json!({"x": 1, "x_2": 2}),
        ),
        (
            "<p><p>1</p><a><b><a k='v'/></b></a></p>",
            rows("/p"),
            json!({"p": 1, "a": {"b": {"a": "<a k=\"v\"/>"}}}),
        ),
        (
            &format!("<p><a {nil}/><b {nil} why='lost'/><c {nil}>kept</c><c {nil}/></p>"),
            rows("/p"),
            json!({"a": null, "b": {"why": "lost"}, "c": ["kept", null]}),
        ),
        (
            "<p id='1'><f n='id'>7</f><f n='u' of='m'>2</f><f>x</f></p>",
            rows("/p").pivot("f/@n").unwrap(),
            json!({"@id": 1, "id": 7, "u": {"of": "m", "text": 2}, "f": "x"}),
        ),
        (
            "<p><tag k='a' v='b'/><tag k='c' v='1'/><tag k='c' v='2'/></p>",
            rows("/p").pivot("tag/@k").unwrap(),
            json!({"a": "b", "c": [1, 2]}),
        ),
        ("<p a='1'/>", rows("//@a").strings(true), json!({"text": "1"})),
    ] {
        assert_eq!(objects(&table(row, options).unwrap()), [expected], "{row}");
    }
}

#[test]
fn fields_keep_their_kind_and_become_lists() {
    let shell =
        Shell::with(&[("a.xml", "<r xmlns='urn:a' id='7'><p><t>1</t><t>2</t></p><p/></r>")]);
    let fields = "--field of=../@id --field all=t --field n=count(t) --field half=count(t)div(4) --field any=boolean(t) --field s=string(t)";
    assert_eq!(
        shell.out(&format!("table a.xml --rows //p --columns of {fields}")),
        "{\"of\":7,\"all\":[1,2],\"n\":2,\"half\":0.5,\"any\":true,\"s\":\"1\"}\n{\"of\":7,\"all\":[],\"n\":0,\"half\":0.0,\"any\":false,\"s\":\"\"}\n"
    );
}

#[test]
fn documents_share_one_schema_and_parts_give_each_row_once() {
    let long: String =
        (0..70_000).map(|number| format!("<p n='{number}'><file>x</file></p>")).collect();
    let shell = Shell::with(&[
        ("d/a.xml", "<r><p n='1'/><p n='x'/></r>"),
        ("d/b.xml", &format!("<r>{long}</r>")),
        ("d/c.xml", "<r><p><new>1</new></p></r>"),
    ]);
    assert!(
        shell.out("table d").starts_with(r#"{"file":"d/a.xml","n":"1","file_2":null,"new":null}"#)
    );
    shell.out("compress d --archive");
    for input in ["d", "d.gtree"] {
        let corpus = Corpus::new([shell.path(input)], Options::new().transient(true));
        let table = Table::of_corpus(&corpus, TableOptions::new()).unwrap();
        let numbers = |batches: Vec<gramtree::Result<RecordBatch>>| -> Vec<Option<String>> {
            let column = |batch: RecordBatch| -> Vec<_> {
                gramtree::arrow_array::cast::as_string_array(batch.column(1))
                    .iter()
                    .map(|own| own.map(String::from))
                    .collect()
            };
            batches.into_iter().flat_map(|batch| column(batch.unwrap())).collect()
        };
        let (whole, parts) = (numbers(table.batches().collect()), table.parts(4));
        assert!(whole.len() == 70_003 && parts.len() >= 4, "{parts:?}");
        assert!(whole == numbers(parts.iter().flat_map(|part| table.batches_of(part)).collect()));
        let again = Table::of_outline(&corpus, TableOptions::new(), &table.outline()).unwrap();
        assert!(whole == numbers(parts.iter().flat_map(|part| again.batches_of(part)).collect()));
    }
    shell.write("d/bad.xml", "<r>");
    assert_says(shell.error("table d --schema"), "d/bad.xml:1:4");
}

#[test]
fn an_outline_gives_the_same_table_or_an_error() {
    let xml = read_text(&project("tests/data/cases/library.xml"));
    let shell = Shell::with(&[("a.xml", &xml)]);
    let corpus = Corpus::new([shell.path("a.xml")], Options::new());
    let options = || TableOptions::new().field("tags", XPath::parse("count(tag)").unwrap());
    let table = Table::of_corpus(&corpus, options()).unwrap();
    let outline = table.outline();
    let again = Table::of_outline(&corpus, options(), &outline).unwrap();
    assert_eq!((again.schema(), objects(&again)), (table.schema(), objects(&table)));

    assert_says(refusal(Table::of_outline(&corpus, TableOptions::new(), &outline)), "outline");
    for len in 0..outline.len() {
        refusal(Table::of_outline(&corpus, options(), &outline[..len]));
    }
    shell.write("a.xml", xml.replace("9.5", "9.6"));
    assert_says(refusal(again.batches().next().unwrap()), "has changed");
}

#[test]
fn too_many_columns_or_levels_are_refused_and_thousands_are_not() {
    let wide = |count: u32| {
        format!(
            "<r>{}</r>",
            (0..count).map(|number| format!("<p><k{number}>1</k{number}></p>")).collect::<String>()
        )
    };
    let deep: String = (0..40)
        .map(|level| format!("<e{level}>"))
        .chain((0..40).rev().map(|level| format!("</e{level}>")))
        .collect();
    let shell = Shell::with(&[("wide.xml", &wide(40_000)), ("deep.xml", &deep)]);
    for input in ["wide.xml", "deep.xml"] {
        let error = shell.error(&format!("table {input} -o out.csv"));
        assert!(
            error.contains("--depth")
                && error.contains("--columns")
                && !shell.path("out.csv").exists(),
            "{error}"
        );
    }
    assert_eq!(shell.out("table wide.xml --columns k1 --limit 2"), "{\"k1\":null}\n{\"k1\":1}\n");
    assert_says(shell.out("table deep.xml --depth 2"), "{\"e1\":{\"e2\":\"<e2><e3>");
    let sizes: Vec<usize> = table(&wide(4000), TableOptions::new())
        .unwrap()
        .batches()
        .map(|batch| batch.unwrap().num_rows())
        .collect();
    assert!(
        sizes.iter().sum::<usize>() == 4000 && sizes.iter().all(|&rows| rows < 1000),
        "{sizes:?}"
    );
}

#[test]
fn outputs_are_written_with_care_and_formulas_are_guarded() {
    let shell = Shell::with(&[("a.xml", "<r><v>＝1</v><v>a;=1;-2</v><v>-1.5</v></r>")]);
    assert_eq!(shell.out("table a.xml --format csv"), "text\r\n'＝1\r\na;'=1;-2\r\n-1.5\r\n");
    for line in ["table a.xml -o new/a.csv", "query a.xml //v --field v=. --csv"] {
        assert_says(shell.notes(line), "2 cells were guarded");
        assert!(
            !shell
                .notes(&format!("{line} --verbatim").replace("a.csv", "b.csv"))
                .contains("guarded")
        );
    }
    assert_says(shell.error("table a.xml -o new/a.csv"), "--force");
    assert_says(shell.error("table a.xml -o a.xml --format csv --force"), "replace the input");
    assert_says(shell.error("table a.xml -o a.txt"), "--format");
    shell.error("table a.xml -o new/a.csv --force --type text=date");
    assert!(shell.read("new/a.csv").ends_with("-1.5\r\n"));
}

#[test]
fn rows_that_suddenly_hold_many_structs_or_numbers_stay_in_small_batches() {
    let attributes: String = (0..500).map(|n| format!(" a{n}='1'")).collect();
    let numbers: String = (1..3000).map(|n| format!("<n>{n}</n>")).collect();
    for large in [format!("<a>{}</a>", "<b/>".repeat(30)), format!("<a>{numbers}</a>")] {
        let xml =
            format!("<r><a><b{attributes}/></a>{}{}</r>", "<a/>".repeat(5000), large.repeat(400));
        let table = table(&xml, rows("/r/a")).unwrap();
        let batches: Vec<RecordBatch> = table.batches().map(Result::unwrap).collect();
        assert_eq!(batches.iter().map(RecordBatch::num_rows).sum::<usize>(), 5401);
        let bytes = |batch: &RecordBatch| -> usize {
            batch
                .columns()
                .iter()
                .map(|array| array.to_data().get_slice_memory_size().unwrap())
                .sum()
        };
        assert!(batches.iter().all(|batch| bytes(batch) < 10 << 20));
    }
}

#[test]
fn a_row_that_is_an_attribute_does_not_move_the_text_of_earlier_rows() {
    let table = table("<r><a id='1'>t</a></r>", rows("//a | //a/@id")).unwrap();
    assert_eq!(table.head(0).unwrap().0, ["id", "text"]);
}
