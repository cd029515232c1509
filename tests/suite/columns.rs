//! Encodings, facts and keys change no byte, no query's result and no table.
//!
//! A transient document has plain columns and no keys, so it is what each other one is compared with.

use crate::cli::Shell;
use crate::tables::{objects, rows};
use crate::{dom, gtree_bytes, model, round_trip, seeded, shown};
use fastrand::Rng;
use gramtree::{Document, Input, Options, Table, TableOptions, XPath};
use proptest::prelude::*;

const EDGES: [&str; 27] = [
    "",
    "-0",
    "1.",
    ".5",
    "007",
    "+7",
    " 7 ",
    "&#55;",
    "7.10",
    "1e3",
    "true",
    "x",
    "9007199254740993",
    "9223372036854775807",
    "-9223372036854775809",
    "0.1000000000000000055",
    "2016-12-31T23:59:60Z",
    "2001-01-01T24:00:00",
    "2001-01-01T00:00:00+00:00",
    "2001-01-01T00:00:00.1234567",
    "2001-02-29",
    "2001-01-01Z",
    "AQID\nBAUG",
    "AQID\r\n",
    "AR==",
    "AQ",
    "\n ",
];

const SHAPES: [fn(&mut Rng, usize) -> String; 15] = [
    |_, row| row.to_string(),
    |random, _| random.i64(-50..50).to_string(),
    |random, _| random.u8(..2).to_string(),
    |random, _| random.i64(..).to_string(),
    |random, _| format!("{:.2}", f64::from(random.i32(1..90_000)) / 100.0 - 400.005),
    |random, _| (f64::from(random.i32(-9000..9000)) / 80.0).to_string(),
    |random, _| format!("{:?}", f64::from(random.i32(1..900)) / 4.0),
    |random, _| random.bool().to_string(),
    |random, _| format!("19{}-0{}-1{}", random.u8(60..80), random.u8(1..10), random.u8(..10)),
    |random, row| {
        format!("2001-01-01T00:{:02}:{:02}.{:03}", row / 60 % 60, row % 60, random.u16(..1000))
    },
    |random, row| {
        format!("1969-12-31T23:{:02}:00{}", row % 60, ["Z", "+00:00", "-03:30"][random.usize(..3)])
    },
    |random, _| format!("{:016x}", random.u64(..)),
    |random, _| (0..16).map(|_| random.alphanumeric()).collect(),
    |random, _| ["red", "R &amp; B", "žlutá"][random.usize(..3)].into(),
    |_, row| format!("id-{row:04}"),
];

/// Rows whose values of each shape stand in an attribute, in a child, and in a field that has a key.
fn records(seed: u64, count: usize) -> String {
    let random = &mut Rng::with_seed(seed);
    let mut shapes = SHAPES;
    random.shuffle(&mut shapes);
    // For each column, the row that has an edge if any has, and whether it has many more.
    let edges: Vec<(usize, bool)> =
        (0..9).map(|_| (random.usize(..2 * count), random.u8(..5) == 0)).collect();
    let is_irregular = random.bool();
    let mut xml = String::from("<!DOCTYPE d [<!ATTLIST f unit CDATA 'm'>]><d>");
    for row in 0..count {
        let [a, b, c, list, shared, w, x, y, z] = std::array::from_fn(|column| {
            let (edge_row, has_many) = edges[column];
            match row == edge_row || (has_many && random.u8(..20) == 0) {
                true => EDGES[random.usize(..EDGES.len())].to_owned(),
                false => shapes[column](random, row),
            }
        });
        let odd = if is_irregular { random.u8(..40) } else { u8::MAX };
        let items = format!("<l>{list}</l>").repeat(if odd < 9 { odd as usize % 3 } else { 2 });
        // This `c` has the column of the other, and another path.
        let below =
            if odd == 9 { String::new() } else { format!("<s n='{b}'><c>{shared}</c></s>") };
        let key = match odd {
            10 => "k='&#119;'",
            11 => "k=''",
            12 => "",
            13 => "k = 'rare'",
            _ => "k='w'",
        };
        let fields =
            format!("<f {key}>{w}</f><f k='x'>{x}</f><f v='{y}' k='y' t='{a}'/><f k=\"z\">{z}</f>");
        xml += &format!("\n<r a='{a}'><c>{c}</c>{items}{below}{fields}</r>");
    }
    xml + "\n</d>"
}

fn queries() -> Vec<String> {
    let mut queries = Vec::new();
    for path in [
        "@a",
        "c",
        "l",
        "s/@n",
        "s/c",
        "f[@k='w']",
        "f[@k='x'][1]",
        "f[@k='y']/@v",
        "f[@k!='z']/@t",
    ] {
        queries.push(format!("sum(/d/r/{path})"));
        queries.push(format!("sum(//r/{path}[. > -20])"));
        for test in
            ["= 7", "= '7'", "!= '1'", "= ''", "<= 0", "!= 0.5", "= 9007199254740992", "= 'red'"]
        {
            queries.push(format!("count(//r[{path} {test}])"));
        }
    }
    let others = [
        "count(//f[starts-with(@k, 'r')])",
        "count(//f[not(@k = 'w')][2])",
        "count(//f[2][@k = 'x'])",
        "count(//*[@* = 'y'])",
        "count(//f[@k = 'y'][@unit = 'm']/@*)",
        "count(//f[@k = 'none'] | //f[@k = 'rare']/..)",
        "count(//r[f[@k = 'w' or @k = 'z'] > 3])",
        "string(//r[last()]/f[@k = 'y']/@*[2])",
    ];
    queries.into_iter().chain(others.map(String::from)).collect()
}

/// The schema, the notes and the rows, or the error.
fn table(
    document: &Document,
    options: &TableOptions,
) -> Result<impl PartialEq + std::fmt::Debug, String> {
    let cause = |error: gramtree::Error| error.to_string().replace("test.gtree: ", "");
    let table = Table::new(document, options.clone()).map_err(cause)?;
    table.batches().try_for_each(|batch| batch.map(drop)).map_err(cause)?;
    let notes: Vec<String> = table.notes().iter().map(ToString::to_string).collect();
    Ok((table.schema(), format!("{:?}", table.columns()), notes, objects(&table)))
}

fn compare(xml: &str, options: Options) {
    let plain = Document::from_xml(xml.as_bytes(), Options::new().transient(true)).unwrap();
    let encoded = round_trip(xml, &options);
    assert!(shown(&encoded) == shown(&plain));
    for query in queries() {
        let parsed = XPath::parse(&query).unwrap();
        let result =
            |query: &XPath, document| query.evaluate(document).unwrap().into_string().unwrap();
        assert_eq!(result(&parsed, &encoded), result(&parsed, &plain), "{query}");
    }
    let pivoted = || TableOptions::new().pivot("f/@k").unwrap();
    let as_floats =
        ["a", "c", "x"].map(|name| pivoted().column_type(name, "float64".parse().unwrap()));
    let usual = [
        TableOptions::new(),
        pivoted(),
        pivoted().columns(["z", "s"]),
        rows("//r[position() mod 3 = 0]"),
    ];
    for options in usual.iter().chain(&as_floats) {
        assert!(table(&encoded, options) == table(&plain, options), "{options:?}");
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn encoded_columns_give_what_plain_ones_do(seed: u64, count in 70..400usize, is_cut: bool) {
        let options = Options::new().level(1);
        compare(&records(seed, count), if is_cut { options.segment_nodes(2000) } else { options });
    }
}

#[test]
fn columns_of_many_chunks_give_what_plain_ones_do() {
    compare(&records(1, 20_000), Options::new().level(1).segment_nodes(150_000));
    compare(&records(2, 300), Options::new().best(true));
}

/// `<field name=…>` with a number or a word, as a database exports its rows.
fn dump(rows: usize, element: impl Fn(&str) -> [String; 2]) -> String {
    let random = &mut Rng::with_seed(1);
    let mut field = |row: usize, name| {
        let [start, end] = element(name);
        let value = match name {
            "id" => row.to_string(),
            "price" => format!("{}.50", random.u8(..9)),
            _ => ["red", "green", "blue"][random.usize(..3)].into(),
        };
        format!("<{start}>{value}</{end}>")
    };
    let row = |row| {
        format!("<row>{}</row>", ["id", "price", "colour"].map(|name| field(row, name)).concat())
    };
    format!("<d>{}</d>", (0..rows).map(row).collect::<String>())
}

fn keyed(name: &str) -> [String; 2] {
    [format!("field name='{name}'"), "field".into()]
}

fn size(xml: &str, options: Options) -> usize {
    gtree_bytes(round_trip(xml, &options).packed()).len()
}

#[test]
fn fields_with_a_key_take_no_more_room_than_elements_with_those_names() {
    let named = size(&dump(20_000, |name| [name.into(), name.into()]), Options::new());
    assert!(size(&dump(20_000, keyed), Options::new()) < named + 200);
}

#[test]
fn keys_survive_a_new_grammar_and_an_archive() {
    let xml = dump(500, keyed);
    let document = round_trip(&xml, &Options::new());
    model::check_values(&document, &dom::parse(&xml).unwrap());
    for options in [Options::new().max_rank(1), Options::new().segment_nodes(900)] {
        let mut again = Vec::new();
        Input::compress_reader(&gtree_bytes(document.packed())[..], "x", &mut again, options)
            .unwrap();
        let again = Document::from_bytes(again).unwrap();
        again.packed().verify().unwrap();
        assert!(shown(&again) == shown(&document));
    }
    let shell = Shell::with(&[("in/a.xml", &xml), ("in/b.xml", &dump(2, keyed))]);
    shell.out("compress in --archive -o all.gtree");
    assert_eq!(shell.out("decompress all.gtree --member b.xml -o -"), dump(2, keyed));
    let table =
        |input| shell.out(&format!("table {input} --pivot field/@name --columns id,price,colour"));
    assert_eq!(table("all.gtree"), table("in"));
}

#[test]
fn keys_past_their_bound_stay_values() {
    let late: String = (0..3000).map(|n| format!("<field name='n{n}'>{n}</field>")).collect();
    let names: String =
        (0..4200).map(|n| format!("<e{n} a='{n}'/><field name='id'>{n}</field>")).collect();
    let xml = dump(200, keyed).replace("</d>", &format!("{late}{names}</d>"));
    let document = round_trip(&xml, &Options::new().level(1));
    model::check_values(&document, &dom::parse(&xml).unwrap());
    let sum = XPath::parse("sum(//field[@name = 'n7' or @name = 'n2999'])").unwrap();
    assert_eq!(sum.evaluate(&document).unwrap().into_string().unwrap(), "3006");
}

#[test]
fn texts_and_unusual_indentations_take_turns_in_a_column_that_they_share() {
    let names: String = (0..4100).map(|n| format!("<e a{n}='v'/>")).collect();
    let texts: String = (0..8).map(|n| format!("<x/>t{n}<x/>\n{}", " ".repeat(n))).collect();
    let xml = format!("<r>{names}{texts}</r>");
    for options in [Options::new().level(1), Options::new().transient(true)] {
        model::check_values(&round_trip(&xml, &options), &dom::parse(&xml).unwrap());
    }
}

fn words(random: &mut Rng, count: usize) -> String {
    (0..count).map(|_| (0..6).map(|_| random.lowercase()).collect::<String>() + " ").collect()
}

#[test]
fn a_column_that_repeats_another_costs_little() {
    let sized = |copies: &str| {
        let random = &mut Rng::with_seed(1);
        let record = |_| format!("<r a='@'{copies}/>").replace('@', &words(random, 4));
        size(
            &format!("<d>{}</d>", (0..150_000).map(record).collect::<String>()),
            Options::new().level(3),
        )
    };
    assert!(sized(" b='@'") < sized("") * 5 / 4);
}

#[test]
fn the_best_effort_models_prose() {
    let random = &mut Rng::with_seed(1);
    let vocabulary: Vec<String> = (0..300).map(|_| words(random, 1)).collect();
    let mut paragraph = || (0..60).map(|_| &*vocabulary[random.usize(..300)]).collect::<String>();
    let xml = format!(
        "<d>{}</d>",
        (0..500).map(|_| format!("<p>{}</p>", paragraph())).collect::<String>()
    );
    let mut xz = Vec::new();
    std::io::copy(&mut liblzma::read::XzEncoder::new(xml.as_bytes(), 9), &mut xz).unwrap();
    assert!(size(&xml, Options::new().best(true)) < xz.len() * 9 / 10);
}
