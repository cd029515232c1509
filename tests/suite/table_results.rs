//! Tables lose and merge nothing in silence: the cases in `tests/data/cases/tables`, and their like.

use crate::cli::Shell;
use crate::tables::{objects, rows, table};
use crate::{assert_says, project, refusal, seeded};
use fastrand::Rng;
use gramtree::{Corpus, Options, Table, TableFormat, XPath};
use proptest::prelude::*;
use serde_json::{Value, json};
use std::collections::HashSet;

/// A shell whose folder has the cases.
fn cases() -> Shell {
    let shell = Shell::with(&[]);
    let folder = project("tests/data/cases/tables");
    let nested = ["versions/a.xml", "versions/b.xml"].map(|name| folder.join(name));
    let files = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    for file in files.chain(nested).filter(|file| file.is_file()) {
        let name = file.strip_prefix(&folder).unwrap().to_str().unwrap();
        shell.write(name, std::fs::read(&file).unwrap());
    }
    shell
}

fn column(table: &Table, name: &str) -> Value {
    objects(table).iter().map(|row| row[name].clone()).collect()
}

fn notes(table: &Table) -> Vec<String> {
    table.notes().iter().map(ToString::to_string).collect()
}

/// A table whose column `text` has these values.
fn of_values(values: &[impl AsRef<str>]) -> Table {
    let cells: String = values.iter().map(|value| format!("<v>{}</v>", value.as_ref())).collect();
    table(&format!("<r>{cells}</r>"), rows("/r/v")).unwrap()
}

#[test]
fn the_cases_give_their_rows() {
    let shell = cases();
    for (arguments, expected) in [
        ("dotted-ids.xml", "id,secs|7.1,30|7.10,45|7.100,50"),
        ("versions --columns sum", "sum|10|20|30|40"),
        ("same-name.xml", "Dt.Dt,Id.Other.Id|2024-03-01,A17|2024-03-02,B42"),
        ("marker.xml --rows //case", "name,skipped|ran,|left-out,\"\"|ran-too,"),
        ("dotted-names.xml", "a.b,a.b_2|x,1|y,2"),
        ("dotted-names.xml --columns a.b", "a.b|x|y"),
        ("dotted-names.xml --columns a.b_2 --type a.b_2=float64", "a.b_2|1.0|2.0"),
        ("letter-case.xml --columns p.Name,id,p.name", "p.Name,id,p.name|N,1,n|M,2,m"),
        (
            "schema-times.xml --columns d,t --type d=date --type t=timestamp",
            "d,t|2024-12-31,2025-01-01T00:00:00|2024-12-30,2024-12-31T10:00:00",
        ),
        ("infinity.xml", "x|-Infinity|1.5"),
        (
            "times.xml --type at=timestamptz --type on=timestamp",
            "at,on|2024-05-01T15:30:00Z,2024-05-01T08:30:00|2024-05-02T08:00:00Z,2024-05-02T09:00:00",
        ),
        ("pairs.xml --pivot key", "Name,Year,Plays|Alpha,1999,4|Beta,,7"),
    ] {
        let csv = shell.out(&format!("table {arguments} --format csv"));
        assert_eq!(csv, expected.replace('|', "\r\n") + "\r\n", "{arguments}");
    }
    for (name, schema) in [
        ("dotted-ids.xml", "id\tstring\t3\nsecs\tint64\t3\n"),
        ("versions", "file\tstring\t4\nsum\tint64\t4\n"),
        ("same-name.xml --columns Dt", "Dt\tstruct\t2\nDt.Dt\tdate\t2\n"),
        ("power-of-two.xml", "x\tfloat64\t2\n"),
        ("schema-times.xml", "d\tstring\t2\nt\tstring\t2\nn\tstring\t2\n"),
    ] {
        assert_eq!(shell.out(&format!("table {name} --schema")), schema);
        assert!(!shell.notes(&format!("table {name}")).contains("note:"), "{name}");
    }
    assert_eq!(
        shell.out("table letter-case.xml --columns p.Name,p.name --limit 1"),
        "{\"p\":{\"Name\":\"N\",\"name\":\"n\"}}\n"
    );
}

#[test]
fn the_cases_give_their_notes_and_errors() {
    let shell = cases();
    for (arguments, lines, note) in [
        ("kinds.xml", 3, "note: 2 /library/paper are left out"),
        ("kinds-even.xml", 1, "--rows '/*/*'"),
        ("letter-case.xml", 2, "`id` from `ID` and `p.name` from `p.Name`"),
        ("marker.xml --pivot case/@key", 3, "the pivot `case/@key` matches nothing"),
    ] {
        assert_eq!(shell.out(&format!("table {arguments}")).lines().count(), lines);
        assert_says(shell.notes(&format!("table {arguments}")), note);
    }
    assert_eq!(shell.notes("table kinds.xml --rows //article"), "");
    assert_eq!(shell.notes("table marker.xml --rows /suite --pivot case/@name"), "");
    assert_says(shell.error("table late-column.xml --columns b --limit 1"), "--limit");
    assert!(!shell.error("table same-name.xml --type Dt=date --limit 1").contains("limit"));
    assert_says(shell.error("table zones.xml --type t=timestamp"), "have zones");
    assert_says(shell.error("table schema-times.xml --type n=timestamptz"), "does not fit");
}

#[test]
fn each_kind_of_pivot_names_its_columns_and_loses_nothing() {
    for (pivot, record, expected) in [
        ("key", "<key>a</key><true/><key>b</key> <string>x</string>", json!({"a": true, "b": "x"})),
        (
            "key",
            "<key>a</key><dict><key>b</key><integer>1</integer></dict>",
            json!({"a": {"b": 1}}),
        ),
        (
            "key",
            "<v>0</v><key>lone</key><key>a</key><v>1</v>",
            json!({"v": 0, "key": "lone", "a": 1}),
        ),
        (
            "p/name",
            "<p><name>a</name><v>1</v></p><p><v>x</v><name>b</name></p>",
            json!({"a": 1, "b": "x"}),
        ),
        ("p/name", "<p><name>a</name><v>1</v><w>2</w></p>", json!({"a": {"v": 1, "w": 2}})),
        ("p/name", "<p><v>1</v></p>", json!({"p": {"v": 1}})),
        (
            "*/@key",
            "<int key='a' value='1'/><string key='b'>x</string><c>y</c>",
            json!({"a": 1, "b": "x", "c": "y"}),
        ),
    ] {
        let found = table(&format!("<d><r>{record}</r></d>"), rows("/d/r").pivot(pivot).unwrap());
        assert_eq!(objects(&found.unwrap()), [expected], "{record}");
    }
}

#[test]
fn a_given_type_takes_the_spellings_of_exports() {
    let csv = |column_type: &str, values: &[&str]| {
        let cells: String = values.iter().map(|value| format!("<v>{value}</v>")).collect();
        let options = rows("/r/v").column_type("text", column_type.parse().unwrap());
        let mut csv = Vec::new();
        table(&format!("<r>{cells}</r>"), options)?.write(TableFormat::VerbatimCsv, &mut csv)?;
        gramtree::Result::Ok(
            String::from_utf8(csv).unwrap().lines().skip(1).collect::<Vec<_>>().join(" "),
        )
    };
    let exact = csv("decimal", &["0.1", "-12.50", "+7", "90071992547409931.25"]).unwrap();
    assert_eq!(exact, "0.10 -12.50 7.00 90071992547409931.25");
    assert_eq!(csv("int64", &["0x1F", "-0X10", "010"]).unwrap(), "31 -16 10");
    assert_eq!(
        csv("timestamptz", &["2024-05-01T08:30:00 +02:00", "2024-05-01 08:30:00 UTC"]).unwrap(),
        "2024-05-01T06:30:00Z 2024-05-01T08:30:00Z"
    );
    let too_long = "9".repeat(38);
    for (column_type, misfits) in [
        ("decimal", &["1e3"][..]),
        ("decimal", &[&too_long, "0.5"]),
        ("int64", &["0x"]),
        ("int64", &["0x-1"]),
        ("int64", &["0x8000000000000000"]),
        ("timestamptz", &["2024-05-01 08:30:00 CET"]),
    ] {
        assert_says(refusal(csv(column_type, misfits)), "does not fit");
    }
    assert_eq!(of_values(&["0x1F"]).columns()[0].type_name(), "string");
    assert_eq!(of_values(&["2024-05-01 08:30:00"]).columns()[0].type_name(), "string");
}

#[test]
fn what_repeats_in_any_document_and_each_other_root_are_noted() {
    let shell = Shell::with(&[
        ("d/1.xml", &format!("<m>{}<w><x/><x/></w><w/></m>", "<n a='1'/>".repeat(20))),
        ("d/2.xml", "<m><head/><n/></m>"),
        ("d/3.xml", "<m><head/><n/></m>"),
        ("d/4.xml", "<other/>"),
    ]);
    assert_says(shell.notes("table d"), "note: 2 /m/w and 1 /other are left out");
}

#[test]
fn floats_that_merge_are_noted_wherever_they_are_and_identifiers_stay_apart() {
    let xml = "<r><p a='1.5' id='1.1'><l><m>2</m><m>2.0</m></l></p>
        <p a='1.50' id='1.10'><l><m>2</m></l></p><p a='1.5' id='2'/></r>";
    let options = || rows("/r/p").field("f", XPath::parse("@id").unwrap());
    let shell = Shell::with(&[("a.xml", xml)]);
    let corpus = Corpus::new([shell.path("a.xml")], Options::new());
    let found = Table::of_corpus(&corpus, options()).unwrap();
    assert_eq!(found.notes().len(), 2);
    assert_says(&found.notes()[0], "`a`, `1.5` and `1.50` become one number");
    assert_says(&found.notes()[1], "`l.m`, `2` and `2.0`");
    for table in [&found, &Table::of_outline(&corpus, options(), &found.outline()).unwrap()] {
        assert_eq!(column(table, "a"), json!([1.5, 1.5, 1.5]));
        assert_eq!(column(table, "id"), json!(["1.1", "1.10", "2"]));
        assert_eq!(column(table, "f"), column(table, "id"));
    }
    let given = rows("/r/p").columns(["id"]).column_type("id", "float64".parse().unwrap());
    assert_eq!(column(&table(xml, given).unwrap(), "id"), json!([1.1, 1.1, 2.0]));
}

#[test]
fn a_pair_is_found_among_more_values_than_are_held_in_memory() {
    let mut values: Vec<String> = (0..300_000).map(|number| format!("{number}.5")).collect();
    values.push("0.250".into());
    assert_eq!(of_values(&values).columns()[0].type_name(), "float64");
    values.push("299999.50".into());
    assert_eq!(of_values(&values).columns()[0].type_name(), "string");
    values.push("299998.5".into());
    assert_says(&of_values(&values).notes()[0], "`299999.5` and `299999.50`");
}

/// One of a few numbers, in one of the ways that programs print them.
fn spelled(random: &mut Rng, way: usize) -> String {
    let number = *random.choice(&[0.0, 0.1, 0.5, 1.0, 10.0, 15.0, 1e-5, 1e10, -0.5]).unwrap();
    let scientific = format!("{number:e}");
    let (mantissa, exponent) = scientific.split_once('e').unwrap();
    let exponent: i32 = exponent.parse().unwrap();
    match way {
        0 => format!("{number}"),
        1 => format!("{number:?}"),
        2 => format!("{number:.5}"),
        3 => format!("{number:.6}"),
        4 => format!("{number:.16e}"),
        5 => format!("{number:.1e}"),
        6 => format!("{number:.1E}"),
        7 => format!("{mantissa}e{exponent:+03}"),
        8 => format!("{mantissa}e{exponent:+}"),
        9 => format!("{number}e-0"),
        10 => format!("{number:.5}").replace("0.", "."),
        _ => scientific,
    }
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn no_two_texts_become_one_number_in_silence(seed: u64, ways: [u8; 2], count in 2..7) {
        let random = &mut Rng::with_seed(seed);
        let texts: Vec<String> =
            (0..count).map(|n| spelled(random, usize::from(ways[n as usize % 2] % 12))).collect();
        let numbers: HashSet<u64> = texts.iter().map(|text| text.parse::<f64>().unwrap().to_bits()).collect();
        let distinct = texts.iter().collect::<HashSet<_>>().len();
        prop_assume!(texts.iter().any(|text| text.contains('.')));
        let table = of_values(&texts);
        let expected = match (numbers.len() < distinct, distinct == texts.len()) {
            (false, _) => ("float64", 0),
            (true, true) => ("string", 0),
            (true, false) => ("float64", 1),
        };
        let columns = table.columns();
        prop_assert_eq!((columns[0].type_name(), table.notes().len()), expected, "{:?}", texts);
    }
}

#[test]
fn namespaces_share_a_column_unless_one_parent_has_both() {
    let row = |version: u8, inside: &str| {
        format!("<p xmlns='urn:v{version}' xmlns:v='urn:v{version}' xmlns:x='urn:x'>{inside}</p>")
    };
    let xml = [
        row(1, "<x:t>e</x:t><a v:c='EUR'><a>1</a></a>"),
        row(2, "<t>two</t><x:t>f</x:t><a v:c='GBP'><a>2</a><a>3</a></a>"),
        row(3, "<t>three</t><a c='plain'><a xmlns='urn:v1'>4</a></a>"),
    ];
    let shell = Shell::with(&[("a.xml", &format!("<r>{}</r>", xml.concat()))]);
    let corpus = Corpus::new([shell.path("a.xml")], Options::new());
    let found = Table::of_corpus(&corpus, rows("/r/p")).unwrap();
    for table in [&found, &Table::of_outline(&corpus, rows("/r/p"), &found.outline()).unwrap()] {
        assert_eq!(
            objects(table),
            [
                json!({"x:t": "e", "a": {"@v:c": "EUR", "a": [1], "@c": null}, "t": null}),
                json!({"x:t": "f", "a": {"@v:c": "GBP", "a": [2, 3], "@c": null}, "t": "two"}),
                json!({"x:t": null, "a": {"@v:c": null, "a": [4], "@c": "plain"}, "t": "three"}),
            ]
        );
    }
    let kinds = table("<r><a><a>1</a></a><b><a>2</a></b></r>", rows("/r/*")).unwrap();
    assert_eq!((objects(&kinds), notes(&kinds)), (vec![json!({"a": 1}), json!({"a": 2})], vec![]));
}

#[test]
fn one_parent_can_have_a_name_in_many_namespaces() {
    let children = |numbers: std::ops::Range<u32>| -> String {
        numbers.map(|number| format!("<x xmlns='urn:{number}'>{number}</x>")).collect()
    };
    let xml = format!("<r><p>{}</p><p>{}</p></r>", children(0..100), children(99..101));
    let objects = objects(&table(&xml, rows("/r/p")).unwrap());
    let values = |row: usize| -> Vec<u64> {
        objects[row].as_object().unwrap().values().filter_map(Value::as_u64).collect()
    };
    assert_eq!((values(0), values(1)), (Vec::from_iter(0..100), vec![99, 100]));
}

#[test]
fn a_given_type_takes_only_the_hour_24_that_xml_schema_has() {
    for time in ["24:00:01", "24:01:00", "24:00:00.5"] {
        let options = rows("/r").column_type("t", "timestamp".parse().unwrap());
        let table = table(&format!("<r t='2024-12-31T{time}'/>"), options).unwrap();
        assert_says(refusal(table.batches().next().unwrap()), "does not fit");
    }
}

/// Polars 1.41 knows no other order.
#[test]
fn parquet_orders_every_column_by_its_type() {
    use gramtree::parquet::basic::ColumnOrder;
    use gramtree::parquet::file::reader::{FileReader, SerializedFileReader};
    let xml = "<r><p f='1.5' s='x'><l g='NaN'/><l g='0.5'/></p><p/></r>";
    let file = tempfile::tempfile().unwrap();
    table(xml, rows("/r/p")).unwrap().write(TableFormat::Parquet, &file).unwrap();
    let reader = SerializedFileReader::new(file).unwrap();
    let orders = reader.metadata().file_metadata().column_orders().unwrap();
    let are_by_type =
        orders.iter().map(|order| matches!(order, ColumnOrder::TYPE_DEFINED_ORDER(_)));
    assert_eq!(are_by_type.collect::<Vec<_>>(), [true; 3]);
}

#[test]
fn a_note_escapes_what_it_quotes() {
    let xml = "<r><f k='a&#10;&#x9b;'>1</f><f k='A&#10;&#x9b;'>2</f></r>";
    let table = table(xml, rows("/r").pivot("f/@k").unwrap());
    assert_says(&table.unwrap().notes()[0], r"`a\n\u{9b}` from `A\n\u{9b}`");
}
