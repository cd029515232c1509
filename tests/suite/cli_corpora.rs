//! `compress`, `decompress` and `verify`: nothing is lost.

use crate::cli::Shell;
use crate::{assert_says, project, read_text};
use serde_json::Value;

const XML: &str = "<?xml version='1.0'?>\r\n<a  b='1'>&#65;</a >\r\n";

pub fn listing(shell: &Shell, folder: &str) -> Vec<String> {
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
    damaged[20] ^= 1;
    shell.write("damaged", damaged);
    assert_says(
        shell.error("decompress damaged -o b.xml"),
        "damaged: in the value block at byte 12",
    );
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

#[test]
fn a_query_counts_each_document_of_a_folder_once() {
    let shell =
        Shell::with(&[("d/a.xml", "<a>1</a>"), ("d/b.xml", "<a>2</a>"), ("d/c.xml", "<a>3</a>")]);
    shell.out("compress d");
    shell.write("d/b.xml", "<a>20</a>");
    std::fs::remove_file(shell.path("d/c.xml")).unwrap();
    shell.write("d/e.xml", "<a>5</a>");
    shell.out("compress d/e.xml --elements-only");
    assert_eq!(
        shell.out("query d string(/a)"),
        "d/a.xml.gtree:1\nd/b.xml:20\nd/c.xml.gtree:3\nd/e.xml:5\n"
    );
}

#[test]
fn flags_that_cannot_apply_say_so() {
    let shell = Shell::with(&[("a.xml", XML), ("a.dtd", ""), ("g.hr", "S -> a(1,2)")]);
    shell.out("compress a.xml");
    for (file, flag) in [
        ("a.xml.gtree", "--dtd=a.dtd"),
        ("a.xml.gtree", "--encoding=latin1"),
        ("a.xml", "--ranked"),
        ("g.hr", "--elements-only"),
    ] {
        let name = flag.split('=').next().unwrap();
        assert_says(shell.notes(&format!("stats {file} {flag}")), &format!("{name} has no effect"));
    }
    assert_eq!(shell.notes("stats a.xml --dtd a.dtd"), "");
}

#[test]
fn a_zip_is_compressed_under_the_name_of_its_xml() {
    let shell = Shell::with(&[]);
    shell.write("one.zip", crate::wrappers::zip(&[("x/y.xml", XML)]));
    shell.write("two.docx", crate::wrappers::zip(&[("a.xml", "<a/>"), ("word/b.xml", XML)]));
    assert_says(shell.error("compress two.docx"), "a.xml, word/b.xml (--member PATH");
    shell.out("compress one.zip");
    shell.out("compress two.docx --member word/b.xml");
    assert_eq!(shell.out("decompress one.xml.gtree -o -"), XML);
    assert_eq!(shell.out("decompress two.b.xml.gtree -o -"), XML);
}

#[test]
fn no_command_replaces_the_dtd() {
    const DTD: &str = "<!ENTITY e 'x'>";
    let shell = Shell::with(&[("d/a.xml", XML)]);
    for (line, dtd) in [
        ("compress d/a.xml -o a.dtd", "a.dtd"),
        ("compress d -o out", "out/a.xml.gtree"),
        ("compress d --archive -o a.dtd", "a.dtd"),
        ("compress d --archive", "d.gtree"),
        ("table d --format csv -o a.dtd", "a.dtd"),
        ("query d/a.xml /a --subset -o a.dtd", "a.dtd"),
        ("query d/a.xml /a --split 1 -o parts", "parts/part-000001.xml"),
    ] {
        shell.write(dtd, DTD);
        assert_says(shell.error(&format!("{line} --force --dtd ./{dtd}")), "replace the input");
        assert_eq!(shell.read(dtd), DTD, "{line}");
    }
}

#[test]
fn results_are_the_same_on_any_number_of_threads() {
    let shell = Shell::with(&[("d.xml", &crate::format::records(40_000))]);
    shell.out("compress d.xml -o d.gtree --level 1");
    for line in
        ["query d.gtree //r/@id", "table d.gtree --format csv", "paths d.gtree", "verify d.gtree"]
    {
        let usual = shell.out(line);
        assert!(!usual.is_empty());
        for threads in [1, 3] {
            assert!(shell.out(&format!("{line} -j {threads}")) == usual, "{line} -j {threads}");
        }
        assert!(!shell.run(&format!("{line} -j 0"), b"").status.success());
    }
}
