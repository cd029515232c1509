//! An index changes no result, and spares the reading of all but a little.

use crate::cli::Shell;
use crate::{assert_says, gtree_bytes, refusal, seeded};
use fastrand::Rng;
use gramtree::{Archive, ArchiveWriter, Document, Input, Options, RowBatch, Value, XPath};
use proptest::prelude::*;
use proptest::sample::select;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

const PATHS: [&str; 6] = ["p/t", "p/@id", "/r/p/v/id", "@k", "n", "f/@name"];
const KEYS: u32 = 6000;

/// One of many spellings of a key, or a value that most records share.
fn value(random: &mut Rng, is_in_tag: bool) -> String {
    let n = random.u32(..KEYS);
    match random.u8(..if is_in_tag { 9 } else { 13 }) {
        0 => format!("{n}"),
        1 => format!("0{n}"),
        2 => format!(" {n}.0 "),
        3 => format!("k{n}"),
        4 => format!("&#107;{n}"),
        5 => format!("&k;{n}"),
        6 => random.choice(["", "-0", "&k;", "1e3"]).unwrap().into(),
        7 | 8 => "common".into(),
        9 => format!("<![CDATA[k]]>{n}"),
        10 => format!("k<!-- -->{n}"),
        11 => format!("k<b>{n}</b>"),
        _ => "\n ".into(),
    }
}

fn record(random: &mut Rng, depth: u32, xml: &mut String) {
    let name = random.choice(["p", "p", "p", "x:p", "q"]).unwrap();
    let id = random.choice(["id", "id", "x:id", "k"]).unwrap();
    *xml += &format!("<{name} {id}='{}'>", value(random, true));
    let is_long = depth == 0 && random.u16(..2500) == 0;
    for _ in 0..if is_long { 20_000 } else { random.u32(..5) } {
        match random.u8(..if depth < 2 { 8 } else { 7 }) {
            0 | 1 => *xml += &format!("<t>{}</t>", value(random, false)),
            2 => *xml += &format!("<v><id>{}</id></v>", value(random, false)),
            3 => *xml += &format!("<x:n>{}</x:n>", value(random, false)),
            4 => *xml += &format!("<f name='{}'>1</f>", random.choice(["a", "b"]).unwrap()),
            5 | 6 => *xml += "<e/>\n<e/><e/>",
            _ => record(random, depth + 1, xml),
        }
    }
    *xml += &format!("</{name}>\n");
}

fn records(seed: u64, count: u32) -> String {
    let mut xml =
        "<!DOCTYPE r [<!ENTITY k 'k'><!ATTLIST p id CDATA 'default'>]><r xmlns:x='urn:x'>"
            .to_owned();
    let random = &mut Rng::with_seed(seed);
    (0..count).for_each(|_| record(random, 0, &mut xml));
    xml + "</r>"
}

fn indexed() -> Options {
    PATHS.into_iter().fold(Options::new().level(1), Options::index)
}

fn archive(members: &[String], options: Options) -> Vec<u8> {
    let mut file = Vec::new();
    let mut writer = ArchiveWriter::new(&mut file, options).unwrap();
    for (number, xml) in members.iter().enumerate() {
        writer.add_bytes(format!("{number:03}.xml"), xml).unwrap();
    }
    writer.finish().unwrap();
    file
}

fn opened(file: &[u8]) -> Input {
    Input::from_reader(file, "test.gtree", Options::new()).unwrap()
}

/// Each without and with indexes: whole, in segments, and as members of an archive.
static PAIRS: LazyLock<Vec<[Document; 2]>> = LazyLock::new(|| {
    let members = [records(1, 3), records(2, 9000), records(3, 2000)];
    let plain = members
        .each_ref()
        .map(|xml| Document::from_xml(xml.as_bytes(), Options::new().level(1)).unwrap());
    let whole =
        [indexed(), indexed().segment_nodes(70_000), indexed().segment_nodes(5000).threads(1)];
    let whole = whole.map(|options| {
        [plain[1].clone(), Document::from_xml(members[1].as_bytes(), options).unwrap()]
    });
    let archive: Archive = opened(&archive(&members, indexed())).into_archive().unwrap();
    let members = plain
        .into_iter()
        .zip(archive.members())
        .map(|(plain, member)| [plain, member.document().unwrap()]);
    whole.into_iter().chain(members).collect()
});

fn one_of(words: &'static str) -> impl Strategy<Value = String> + Clone {
    select(words.split(' ').map(String::from).collect::<Vec<_>>())
}

fn predicate() -> impl Strategy<Value = String> {
    let spellings = |n| {
        select(vec![
            format!("{n}"),
            format!("'{n}'"),
            format!("'0{n}'"),
            format!("'k{n}'"),
            format!("'k{n}'"),
        ])
    };
    let constant = prop_oneof![6 => (0..KEYS).prop_flat_map(spellings), 1 => one_of("'common' 'default' '' 'k' 'a' 0 1000 $v")];
    let key = one_of(
        "t t t @id @id @*:id @k v/id x:n .//x:n .//t t/text() p/t *:p/@id . text() f/@name @name * v/*",
    );
    let equality = (key, constant, any::<bool>()).prop_map(|(key, value, swaps)| {
        if swaps { format!("{value} = {key}") } else { format!("{key} = {value}") }
    });
    equality.prop_recursive(2, 4, 2, |inner| {
        prop_oneof![
            5 => (inner.clone(), one_of("or or or and"), inner.clone()).prop_map(|(a, word, b)| format!("({a}) {word} ({b})")),
            1 => inner.clone().prop_map(|a| format!("not({a})")),
            1 => (one_of("p t v"), inner).prop_map(|(step, a)| format!("{step}[{a}]")),
        ]
    })
}

fn query() -> impl Strategy<Value = String> {
    let start = one_of(
        "//p //p //*:p /r/p /r/p //p/p //* /r //p/t //p/@id //p/t/text() //x:n //p[e] //f (//p)",
    );
    let end = one_of(
        "/. /. /. /@id //t /e[1] /t[last()] /.. [1] [v] |//q[@k=7] /following-sibling::*[1]",
    );
    (start, predicate(), end)
        .prop_map(|(start, predicate, end)| format!("{start}[{predicate}]{end}"))
}

fn parsed(text: &str) -> XPath {
    XPath::parse(text).unwrap().variable("v", "k7")
}

fn selected(query: &XPath, document: &Document) -> Vec<(u64, Option<String>)> {
    let Ok(Value::Nodes(nodes)) = query.evaluate(document) else { panic!("no nodes") };
    nodes.map(Result::unwrap).map(|found| (found.index(), found.name().map(String::from))).collect()
}

fn cells(rows: &str, field: &str, document: &Document) -> Vec<Option<String>> {
    let [rows, field] = [rows, field].map(parsed);
    let rows = document.prepare(&rows).unwrap().rows([document.prepare(&field).unwrap()]).unwrap();
    let convert = |batch: RowBatch| {
        Vec::from_iter((0..batch.len()).map(|row| batch.cell(row, 0).map(String::from)))
    };
    let mut all = Vec::new();
    rows.for_each(convert, |some| Ok::<_, gramtree::Error>(some).map(|some| all.extend(some)))
        .unwrap();
    all
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn a_query_selects_the_same_with_and_without_an_index(text in query(), pair in 0..6usize) {
        let [plain, indexed] = &PAIRS[pair];
        let query = parsed(&text);
        let expected = selected(&query, plain);
        prop_assert!(selected(&query, indexed) == expected);
        prop_assert_eq!(indexed.prepare(&query).unwrap().count().unwrap(), expected.len() as u64);
        prop_assert!(cells(&text, "name()", indexed) == cells(&text, "name()", plain));
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn a_join_gives_the_same_with_and_without_an_index(
        rows in one_of("(//p)[position()<4] (//q)[position()<9] (//q)[position()<200]"),
        key in one_of("t @id v/id .//x:n t/text()"),
        probe in one_of("current()/@id current()/t number(current()/@id) concat('k',count(current()/*))"),
        form in select(vec!["count(//p[#])", "//p[#][last()]/@id", "/r/p[# or @k = current()/@k]/t"]),
        pair in 0..6usize,
    ) {
        let field = form.replace('#', &format!("{key} = {probe}"));
        let [plain, indexed] = &PAIRS[pair];
        prop_assert_eq!(cells(&rows, &field, indexed), cells(&rows, &field, plain));
    }
}

fn numbered(count: u32) -> String {
    let record = |n: u32| {
        format!("<p id='{}'><t>title {n}</t><to>title {}</to></p>", n * 7919 % count, n / 2)
    };
    format!("<r>{}</r>", (0..count).map(record).collect::<String>())
}

#[test]
fn a_look_up_visits_little() {
    static VISITED: AtomicU64 = AtomicU64::new(0);
    let options = Options::new().level(1).index("p/t").index("@id").segment_nodes(100_000);
    let document = Document::from_xml(numbered(100_000).as_bytes(), options).unwrap();
    for (text, expected) in [
        ("//p[t = 'title 70000']/@id", "30000"),
        ("count(/r/p[@id = 5 or @id = '6' or t = $v])", "3"),
        ("count(//*:p/t[text() = 'title 9'])", "1"),
        ("count(//p[t = 'no title'])", "0"),
        ("(//p[t = 'title 70000'])[1]/@id", "30000"),
        ("//p[t = concat(name(current()), 'title 8')]/to", "title 4"),
    ] {
        let query = XPath::parse(text).unwrap().variable("v", "title 1");
        let query = query.stop_if(|nodes| VISITED.fetch_add(nodes, Relaxed) == u64::MAX);
        assert_eq!(query.evaluate(&document).unwrap().into_string().unwrap(), expected);
        assert!(VISITED.swap(0, Relaxed) < document.node_count() / 6, "{text}");
        assert_says(query.explain().unwrap(), "has an index on p/");
    }
    for index in document.indexes() {
        assert!(index.keys() == 100_000 && index.bytes() < 4 * index.keys(), "{index:?}");
    }
}

#[test]
fn an_archive_passes_over_the_other_members() {
    let members: Vec<String> =
        (0..60).map(|n| records(n, if n % 20 == 7 { 1500 } else { 4 })).collect();
    let shell = Shell::with(&[]);
    shell.write("plain.gtree", archive(&members, Options::new().level(1).segment_nodes(3000)));
    shell
        .out(&format!("compress plain.gtree --index {} -o indexed.gtree", PATHS.join(" --index ")));
    for query in [
        "//p[t='k']",
        "//p[t='k'] --count",
        "//p[t='k'] --count --json --limit 1",
        "count(//p[@id=1000]|//x:n[.='-0'])",
        "count(//p[@id=1000]) --total",
        "(//p[@id=0])[1] --field a=@id",
        "//p[t='none'] --field a=@id --csv",
        "count(//p[t='k'])+1",
        "boolean(//p[t='k'])",
    ] {
        assert_eq!(
            shell.out(&format!("query indexed.gtree {query}")),
            shell.out(&format!("query plain.gtree {query}")),
            "{query}"
        );
    }
    for query in ["count(//zz:p[t='none'])", "//p[t='none'] --field a=zz:a"] {
        let output = shell.run(&format!("query indexed.gtree {query}"), b"");
        assert_says(String::from_utf8_lossy(&output.stderr), "does not bind the prefix `zz`");
    }
    assert_eq!(shell.json("stats indexed.gtree --json")["indexes"][1]["path"], "p/@id");
    shell.out("verify indexed.gtree");

    // A volume that is damaged shows whether it is opened.
    let members = [numbered(3000), "<r><p><t>wanted</t></p></r>".into()];
    let mut file = archive(&members, Options::new().index("p/t").segment_nodes(1000));
    file[100..3000].fill(0);
    shell.write("damaged.gtree", file);
    assert_eq!(shell.out("query damaged.gtree //p[t='wanted'] --text"), "001.xml:wanted\n");
    assert_says(shell.error("query damaged.gtree //p[to='wanted']"), "damaged");
}

#[test]
fn a_file_gets_indexes_with_its_blocks_copied_and_keeps_them() {
    let xml = numbered(5000);
    let shell = Shell::with(&[("in/a.xml", &xml)]);
    let paths = |file: &str| {
        assert!(shell.out(&format!("decompress {file} -o -")) == xml);
        assert_eq!(shell.out(&format!("query {file} //p[@id=2919]/t --text")), "title 1\n");
        let indexes = shell.json(&format!("stats {file} --json"))["indexes"].clone();
        Vec::from_iter(
            indexes
                .as_array()
                .unwrap()
                .iter()
                .map(|index| index["path"].as_str().unwrap().to_owned()),
        )
    };
    shell.out("compress in/a.xml --level 1 -o a.gtree");
    shell.out("compress a.gtree --index p/t --index /r/p/t -o b.gtree");
    let [plain, indexed] =
        ["a.gtree", "b.gtree"].map(|name| std::fs::read(shell.path(name)).unwrap());
    assert!(indexed.starts_with(&plain[..plain.len() - 400]));
    shell.out("compress b.gtree --index @id -o c.gtree");
    shell.out("compress c.gtree --level 2 -o d.gtree");
    Document::open(shell.path("d.gtree")).unwrap().save(shell.path("e.gtree")).unwrap();
    assert!(paths("a.gtree").is_empty());
    assert_eq!(paths("b.gtree"), ["p/t"]);
    ["c.gtree", "d.gtree", "e.gtree"]
        .iter()
        .for_each(|file| assert_eq!(paths(file), ["p/t", "@id"]));
    assert_says(shell.out("stats c.gtree"), "p/t: 5000 keys in ");

    shell.out("compress in -o out");
    assert_says(shell.error("compress in --index p/t -o out"), "out of date");
    shell.out("compress in --index p/t -o out --update");
    assert_eq!(shell.json("compress in --index p/t -o out --json")["skipped"], 1);
}

#[test]
fn in_a_folder_only_some_file_must_have_the_path() {
    let shell = Shell::with(&[("in/a.xml", &numbered(3)), ("in/z.xml", "<z/>")]);
    assert_eq!(shell.json("compress in --index p/t -o out --json")["converted"], 2);
    assert_eq!(shell.json("compress in --index p/t -o out --json")["skipped"], 2);
    assert_eq!(shell.out("query out count(//p[t=$t]) --var t=none --total"), "0\n");
    assert_says(
        shell.error("compress in --index p/t --index p/x -o other"),
        "nothing to index at `p/x`",
    );
}

#[test]
fn a_path_that_matches_nothing_is_refused_with_suggestions() {
    let shell = Shell::with(&[("a.xml", &numbered(3))]);
    for (path, expected) in [
        ("page/to", "nothing to index at `page/to`; likely paths are p/to, p/@id, p/t"),
        ("x/p/t", "nothing to index"),
        ("p/@t", "likely paths are p/t,"),
        ("p[1]/t", "is not the path of an index"),
        ("@id/t", "is not the path of an index"),
        ("p//t", "is not the path of an index"),
    ] {
        assert_says(shell.error(&format!("compress a.xml --index {path}")), expected);
        assert_says(
            shell.error(&format!("compress a.xml --archive -o all.gtree --index {path}")),
            expected,
        );
    }
    assert_eq!(std::fs::read_dir(shell.path("")).unwrap().count(), 1);
}

#[test]
fn a_damaged_index_is_an_error_or_changes_nothing() {
    let document =
        Document::from_xml(numbered(300).as_bytes(), Options::new().index("p/t")).unwrap();
    let file = gtree_bytes(&document);
    let root_len = u32::from_le_bytes(file[file.len() - 20..][..4].try_into().unwrap()) as usize;
    let end = file.len() - 21 - root_len;
    let query = XPath::parse("count(//p[t = 'title 7'])").unwrap();
    for at in end - document.indexes()[0].bytes() as usize..end {
        let mut damaged = file.clone();
        damaged[at] ^= 1 << (at % 8);
        let document = opened(&damaged).into_document().unwrap();
        match query.evaluate(&document).and_then(Value::into_string) {
            Ok(count) => assert_eq!(count, "1"),
            Err(error) => [error, refusal(document.verify())]
                .iter()
                .for_each(|error| assert_says(error, "in the index on p/t")),
        }
    }
}
