//! Related tables have every value once, in the row that it lies in, and every row knows its parent.

use crate::cli::Shell;
use crate::tables::objects;
use crate::{assert_says, project, read_text, refusal, round_trip, seeded};
use fastrand::Rng;
use gramtree::{Document, Options, TableOptions, Tables};
use proptest::prelude::*;
use serde_json::{Value, json};
use std::collections::{BTreeMap, HashSet};

fn tables(xml: &str, options: TableOptions) -> Tables {
    Tables::new(&Document::from_xml(xml.as_bytes(), Options::new()).unwrap(), options).unwrap()
}

/// Each table's rows, without their `_id`.
fn contents(tables: &Tables) -> Value {
    let rows = |table| {
        let mut rows = objects(&table);
        rows.iter_mut().for_each(|row| _ = row.as_object_mut().unwrap().remove("_id"));
        Value::from(rows)
    };
    tables.iter().map(|(name, table)| (name, rows(table))).collect()
}

fn with_the_map() -> Shell {
    Shell::with(&[("map.xml", &read_text(&project("tests/data/cases/tables/map.xml")))])
}

fn file_names(shell: &Shell, folder: &str) -> Vec<String> {
    let entries = shell.path(folder).read_dir().unwrap();
    let mut names: Vec<String> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn the_map_gives_its_six_tables() {
    let shell = with_the_map();
    shell.out("table map.xml --all -o out --format csv");
    for (name, expected) in [
        ("map", "_id,version,note|1,2,Small"),
        ("node", "_id,_parent,id,lat|6,1,1,10.5|10,1,2,20.0"),
        ("node_tag", "_id,_parent,k,v|7,6,name,A|8,6,kind,stop"),
        ("way", "_id,_parent,id,size_unit,size,closed|12,1,7,m,40,true|20,1,8,,,false"),
        ("nd", "_id,_parent,ref|13,12,2|14,12,1|15,12,2|21,20,1"),
        ("way_tag", "_id,_parent,k,v|22,20,name,B|23,20,lanes,2"),
    ] {
        assert_eq!(shell.read(&format!("out/{name}.csv")), expected.replace('|', "\r\n") + "\r\n");
    }
    assert_eq!(file_names(&shell, "out").len(), 7);
    let schema = shell.out("table map.xml --all --schema --type node.lat=decimal --pivot tag/@k");
    assert_says(&schema, "node\ttable\t2\nnode._id\tint64\t2\n");
    assert_says(&schema, "node.lat\tdecimal\t2\nnode.name\tstring\t1\nnode.kind\tstring\t1\n");
    assert_says(shell.out("table map.xml --all --schema --strings"), "nd.ref\tstring\t4\n");
}

#[test]
fn the_folder_appears_whole_and_replaces_only_earlier_tables() {
    let shell = with_the_map();
    assert_says(shell.error("table map.xml --all -o out --type way_tag.v=int64"), "`way_tag`");
    assert_says(shell.error("table map.xml --all -o out --type v=int64"), "as TABLE.COLUMN");
    assert_says(shell.error("table map.xml --all"), "-o DIR");
    assert_says(shell.error("table map.xml --all -o map.xml --force"), "need a folder");
    assert_says(shell.error("table map.xml --all -o . --force"), "the working folder");
    assert_eq!(file_names(&shell, ""), ["map.xml"]);

    shell.out("table map.xml --all -o out");
    assert_says(shell.error("table map.xml --all -o out"), "--force");
    shell.out("table map.xml --all -o out --force --format tsv --pivot tag/@k");
    assert_eq!(
        file_names(&shell, "out"),
        ["map.tsv", "nd.tsv", "node.tsv", "schema.sql", "way.tsv"]
    );
    shell.write("out/notes.txt", "mine");
    assert_says(shell.error("table map.xml --all -o out --force"), "`notes.txt`");
    assert_eq!(shell.read("out/notes.txt"), "mine");
}

#[test]
fn several_documents_share_their_tables() {
    let shell = Shell::with(&[
        ("d/1.xml", "<r><a>x</a></r>"),
        ("d/2.xml", "<r><a>y</a><a>z</a></r>"),
        ("d/3.xml", "<other n='1'/>"),
    ]);
    shell.out("table d --all -o out --format csv");
    assert_eq!(shell.read("out/r.csv"), "_id,file\r\n1,d/1.xml\r\n5,d/2.xml\r\n");
    assert_eq!(shell.read("out/a.csv"), "_id,_parent,text\r\n2,1,x\r\n6,5,y\r\n8,5,z\r\n");
    assert_eq!(shell.read("out/other.csv"), "_id,file,n\r\n11,d/3.xml,1\r\n");
}

#[test]
fn recursion_is_one_table_at_any_depth() {
    let xml = format!("<r>{}{}</r>", "<s n='a'>".repeat(5000), "</s>".repeat(5000));
    let deep = tables(&xml, TableOptions::new());
    assert_eq!(deep.iter().len(), 2);
    let rows = objects(&deep.get("s").unwrap());
    assert!((2..5002).map(|id| json!({"_id": id, "_parent": id - 1, "n": "a"})).eq(rows));

    let doubled = tables("<r><Dt><Dt>2024-03-01</Dt></Dt></r>", TableOptions::new());
    assert_eq!(contents(&doubled), json!({"r": [{"Dt_Dt": "2024-03-01"}]}));
}

#[test]
fn a_recursive_row_says_through_which_elements_it_lies_in_its_parent() {
    let xml =
        "<r><p n='a'><father><p n='b'/></father></p><p n='c'><mother><p n='d'/></mother></p></r>";
    let rows = objects(&tables(xml, TableOptions::new()).get("p").unwrap());
    let links = rows.iter().map(|row| json!([row["n"], row["_parent"], row["_via"]]));
    assert_eq!(
        Value::from_iter(links),
        json!([["a", 1, null], ["b", 2, "father"], ["c", 1, null], ["d", 5, "mother"]])
    );

    let list = "<dict><key>a/b</key><array><dict/><dict/></array><key>c</key><array><dict/></array></dict>";
    let rows =
        objects(&tables(list, TableOptions::new().pivot("key").unwrap()).get("dict").unwrap());
    assert_eq!(
        Value::from_iter(rows.iter().map(|row| row["_via"].clone())),
        json!([null, "a\\/b", "a\\/b", "c"])
    );
}

#[test]
fn each_column_can_be_read_without_the_others() {
    let xml = "<r><p n='a'><father><p n='b'/></father></p><p n='c'/></r>";
    let table = tables(xml, TableOptions::new()).get("p").unwrap();
    let whole = table.batches().next().unwrap().unwrap();
    assert!(whole.column_by_name("_via").is_some());
    for (place, column) in table.columns().iter().enumerate() {
        let alone = table.batches_of_columns([column.name()]).unwrap().next().unwrap().unwrap();
        assert_eq!(alone, whole.project(&[place]).unwrap());
    }
}

#[test]
fn a_key_without_a_value_is_kept_and_an_empty_value_is_not_true() {
    let root = |xml: &str, pivot| {
        contents(&tables(xml, TableOptions::new().pivot(pivot).unwrap()))["r"].clone()
    };
    let xml = "<r><p><name>alone</name></p><p><name>empty</name><value/></p></r>";
    assert_eq!(root(xml, "p/name"), json!([{"alone": true, "empty": ""}]));
    let xml = "<r><key>a</key><string/><key>b</key><true/><key>c</key><false/></r>";
    assert_eq!(root(xml, "key"), json!([{"a": "", "b": true, "c": false}]));
}

#[test]
#[cfg(unix)]
fn a_folder_that_is_there_keeps_its_permissions() {
    let script = "mkdir -m 700 out && gramtree table map.xml --all -o out && ls -ld out";
    assert!(with_the_map().bash(script).stdout.starts_with(b"drwx------"));
}

#[test]
fn mixed_content_keeps_its_whole_text_beside_its_children() {
    assert_eq!(
        contents(&tables("<r><p>a <b>bold</b> one</p><p>plain</p></r>", TableOptions::new()))["p"],
        json!([{"_parent": 1, "text": "a bold one", "b": "bold"}, {"_parent": 1, "text": "plain", "b": null}])
    );
}

#[test]
fn names_differ_in_any_case_and_are_safe_for_files() {
    let xml = "<r _id='x' a_b='1'><a b='2'/><A_B>3</A_B><t/><t/><T/><T/><con/><con/><x.y/><x.y/>
        <f k='../../up'>1</f><f k='../../up'>2</f></r>";
    let found = tables(xml, TableOptions::new().pivot("f/@k").unwrap());
    let names: Vec<&str> = found.iter().map(|(name, _)| name).collect();
    assert_eq!(names, ["r", "t", "T_2", "con_", "x_y", "______up"]);
    let root = objects(&found.get("r").unwrap());
    assert_eq!(root, [json!({"_id": 1, "@_id": "x", "a_b": 1, "a_b_2": 2, "A_B_3": 3})]);
}

#[test]
fn options_that_choose_rows_are_refused() {
    let document = Document::from_xml(&b"<r/>"[..], Options::new()).unwrap();
    assert_says(refusal(Tables::new(&document, TableOptions::new().limit(1))), "take no rows");
}

/// Every value is `v` and a number of its own.
struct Generator {
    random: Rng,
    xml: String,
    values: u32,
    /// How many more elements may get thousands of children, which makes them and their ancestors span batches.
    long_elements: u8,
}

impl Generator {
    fn value(&mut self) -> String {
        self.values += 1;
        format!("v{}", self.values)
    }

    fn element(&mut self, level: usize) {
        let names = ["a", "b", "c", "d", "e", "A", "n:a", "text", "a_k", "_id"];
        let name = names[self.random.usize(..names.len()).min(self.random.usize(..names.len()))];
        self.xml += &format!("<{name}");
        if level == 0 {
            self.xml += " xmlns:n='urn:n'";
        }
        for attribute in ["k", "a", "n:k"] {
            if self.random.u8(..4) == 0 {
                let value = self.value();
                self.xml += &format!(" {attribute}='{value}'");
            }
        }
        self.xml += ">";
        if level == 0 || (level < 5 && self.random.bool()) {
            for _ in 0..self.random.u8(1..5) {
                self.xml += self.random.choice(["\n  ", "", "", "<!--c-->"]).unwrap();
                if self.long_elements > 0 && self.random.u8(..6) == 0 {
                    self.long_elements -= 1;
                    self.many_children();
                }
                self.element(level + 1);
            }
        } else if self.random.u8(..5) > 0 {
            let value = self.value();
            self.xml += &value;
        }
        self.xml += &format!("</{name}>");
    }

    fn many_children(&mut self) {
        for _ in 0..self.random.usize(2000..9000) {
            let value = self.value();
            self.xml += &format!("<many><one>{value}</one></many>{}", "<!---->".repeat(9));
        }
    }
}

fn check_against_roxmltree(xml: &str, tables: &Tables) {
    let mut parents = BTreeMap::new();
    let mut found = Vec::new();
    for (_, table) in tables.iter() {
        let rows = objects(&table);
        assert_eq!(rows.len() as u64, table.row_count());
        assert!(rows.is_sorted_by_key(|row| row["_id"].as_u64()));
        let names = table
            .columns()
            .iter()
            .map(|column| column.name().to_lowercase())
            .collect::<HashSet<_>>();
        assert_eq!(names.len(), table.columns().len());
        for row in rows {
            let id = row["_id"].as_u64().unwrap();
            assert!(parents.insert(id, row["_parent"].as_u64()).is_none());
            let cells = row.as_object().unwrap().iter().filter(|(name, _)| *name != "_via");
            let cells = cells.filter_map(|(_, cell)| cell.as_str());
            found.extend(
                cells.filter(|cell| !cell.trim().is_empty()).map(|cell| (id, cell.to_owned())),
            );
        }
    }
    let dom = roxmltree::Document::parse(xml).unwrap();
    let row_of = |node: roxmltree::Node| {
        node.ancestors()
            .map(|above| u64::from(above.id().get()))
            .find(|id| parents.contains_key(id))
    };
    let mut expected = Vec::new();
    for node in dom.descendants() {
        let text = node.text().filter(|text| node.is_text() && !text.trim().is_empty());
        let values = node.attributes().map(|attribute| attribute.value()).chain(text);
        expected.extend(values.map(|value| (row_of(node).unwrap(), value.to_owned())));
        if let Some(&parent) = parents.get(&u64::from(node.id().get())) {
            assert!(node.is_element());
            assert_eq!(parent, row_of(node.parent().unwrap()));
        }
    }
    found.sort();
    expected.sort();
    assert!(found == expected, "{} values for {} of {xml:.2000}", found.len(), expected.len());
}

fn check_random_document(seed: u64, long_elements: u8, options: Options) {
    let random = Rng::with_seed(seed);
    let mut generator = Generator { random, xml: String::new(), values: 0, long_elements };
    generator.element(0);
    let document = round_trip(&generator.xml, &options.level(1).threads(3));
    check_against_roxmltree(&generator.xml, &Tables::new(&document, TableOptions::new()).unwrap());
}

proptest! {
    #![proptest_config(seeded(200))]
    #[test]
    fn every_value_is_in_its_row_once(seed: u64, segment_nodes in prop_oneof![Just(1 << 20), 8..60u64]) {
        check_random_document(seed, 0, Options::new().segment_nodes(segment_nodes));
    }
}

proptest! {
    #![proptest_config(seeded(6))]
    #[test]
    fn so_it_is_when_rows_span_batches(seed: u64, segment_nodes in prop_oneof![Just(1 << 20), 9000..30_000u64]) {
        check_random_document(seed, 2, Options::new().segment_nodes(segment_nodes));
    }
}
