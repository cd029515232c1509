//! `compress`, `decompress` and `verify`: nothing is lost.

use crate::cli::Shell;
use crate::{assert_says, project, read_text};
use serde_json::Value;

const XML: &str = "<?xml version='1.0'?>\r\n<a  b='1'>&#65;</a >\r\n";

fn listing(shell: &Shell, folder: &str) -> Vec<String> {
    let entries = std::fs::read_dir(shell.path(folder)).unwrap();
    let mut names: Vec<String> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn one_file_goes_there_and_back_and_replaces_nothing() {
    let shell = Shell::with(&[("a.xml", XML), ("bad.xml", "<a>\n<b>")]);
    shell.out("compress a.xml");
    assert_eq!(shell.out("verify a.xml.gtree"), "a.xml.gtree: ok\n");
    assert_eq!(shell.out("decompress a.xml.gtree -o -"), XML);
    assert_says(shell.error("compress a.xml"), "--force");
    assert_says(shell.error("decompress a.xml.gtree"), "--force");
    assert_says(shell.error("compress a.xml -o ./a.xml --force"), "replace the input");
    assert_says(shell.error("compress bad.xml -o a.xml.gtree --force"), "bad.xml:2:4");
    assert_says(shell.error("decompress a.xml -o b.xml"), "not a .gtree");
    let piped = shell.run("compress - -o -", XML.as_bytes()).stdout;
    assert_eq!(piped, std::fs::read(shell.path("a.xml.gtree")).unwrap());
    assert_eq!(shell.run("decompress -", &piped).stdout, XML.as_bytes());

    let mut damaged = piped;
    *damaged.last_mut().unwrap() ^= 1;
    shell.write("damaged", damaged);
    assert_says(shell.error("decompress damaged -o b.xml"), "damaged: in value block 0");
    assert_eq!(listing(&shell, ""), ["a.xml", "a.xml.gtree", "bad.xml", "damaged"]);
}

#[test]
fn a_folder_is_mirrored_and_a_rerun_skips() {
    let shell = Shell::with(&[("in/a.xml", XML), ("in/b/bad.xml", "<"), ("in/notes.txt", "x")]);
    let corpus_file = project("corpora/cldr-cs.xml.gz");
    shell.write("in/b/c.xml.gz", std::fs::read(&corpus_file).unwrap());
    let counts = |line: &str| {
        let output = shell.run(line, b"");
        let summary: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(output.status.success(), summary["failed"] == 0);
        ["converted", "skipped", "failed"].map(|key| summary[key].as_u64().unwrap())
    };
    assert_eq!(counts("compress in -o out -j 2 --json"), [2, 0, 1]);
    assert_eq!(listing(&shell, "out/b"), ["c.xml.gtree"]);
    shell.write("in/b/bad.xml", "<mended/>");
    assert_eq!(counts("compress in -o out --json"), [1, 2, 0]);

    assert_eq!(counts("decompress out -o back --json"), [3, 0, 0]);
    assert_eq!(counts("decompress out -o back --json"), [0, 3, 0]);
    assert_eq!(read_text(&shell.path("back/a.xml")), XML);
    assert!(read_text(&shell.path("back/b/c.xml")) == read_text(&corpus_file));

    shell.write("in/a.xml", "<changed/>");
    assert_eq!(counts("compress in -o out --json"), [0, 2, 1]);
    assert_eq!(counts("compress in -o out --update --json"), [1, 2, 0]);
    assert_says(shell.out("query out name(/*)"), "a.xml.gtree:changed\n");
}

#[test]
fn a_clash_of_names_converts_neither() {
    let shell = Shell::with(&[("in/a.xml", XML), ("in/a.xml.gz", XML), ("in/b.xml", XML)]);
    assert_says(shell.error("compress in -o out"), "clash of names");
    assert_eq!(listing(&shell, "out"), ["b.xml.gtree"]);
}
