//! What `query` has for scripts: rows, variables and an exit status.

use crate::cli::Shell;
use crate::{assert_says, project, read_text, tree_grammars};

const XML: &str = "<r><p id='1'><n>a,\"b\"</n><v>-1.5</v></p><p><n>=1+1</n><v>x\ty\\\n</v></p></r>";
const ROWS: &str = "//p --field id=@id --field name=n --field value=v";

#[test]
fn rows_come_as_tabs_csv_and_json() {
    let shell = Shell::with(&[("a.xml", XML)]);
    let rows = |flags: &str| shell.out(&format!("query a.xml {ROWS}{flags}"));
    assert_eq!(rows(""), "id\tname\tvalue\n1\ta,\"b\"\t-1.5\n\t=1+1\tx\\ty\\\\\\n\n");
    assert_eq!(
        rows(" --csv"),
        "id,name,value\r\n1,\"a,\"\"b\"\"\",-1.5\r\n,'=1+1,\"x\ty\\\n\"\r\n"
    );
    assert!(
        rows(" --csv --verbatim --no-header").starts_with("1,")
            && rows(" --csv --verbatim").contains(",=1+1,")
    );
    assert_eq!(
        rows(" --json").lines().last(),
        Some(r#"{"id":null,"name":"=1+1","value":"x\ty\\\n"}"#)
    );
    assert_eq!(shell.out("query a.xml //p --field n=position() --limit 1"), "n\n1\n");
    assert_eq!(shell.out("query a.xml //nosuch --field n=."), "n\n");
}

#[test]
fn several_files_get_a_column_and_one_header() {
    let shell = Shell::with(&[("d/a.xml", "<p id='1'/>"), ("d/b.xml", "<p id='2'/>")]);
    assert_eq!(shell.out("query d /p --field id=@id"), "file\tid\nd/a.xml\t1\nd/b.xml\t2\n");
    assert_says(shell.error("query d /p --field file=@id"), "two columns");
    assert_says(shell.error("query d /p --field id=@"), "in the field `id`");
    assert_says(shell.error("query d count(/p) --field id=@id"), "selects nodes");
}

#[test]
fn a_record_without_a_doi_has_an_empty_cell() {
    let xml = read_text(&project("tests/data/cases/records.xml"));
    let rows = Shell::with(&[("a.xml", &xml)]).out("query a.xml /*/* --field doi=DOI --no-header");
    assert_eq!(rows.lines().map(str::is_empty).collect::<Vec<_>>(), [false, true, false]);
}

#[test]
fn variables_and_the_exit_status_serve_a_script() {
    let shell = Shell::with(&[("a.xml", XML)]);
    assert_eq!(shell.out("query a.xml //p[n=$n]/v --var n=a,\"b\" --text"), "-1.5\n");
    assert_says(shell.error("query a.xml //p[n=$n]"), "--var");
    for (query, code) in [
        ("//p", 0),
        ("//q", 1),
        ("//q --count", 1),
        ("1=2", 1),
        ("count(//p)", 0),
        ("//q --field a=.", 1),
    ] {
        let output = shell.run(&format!("query a.xml {query} --exit-status"), b"");
        assert_eq!((output.status.code(), output.stderr.len()), (Some(code), 0), "{query}");
    }
    assert_says(shell.out("query a.xml //p[n='x'] --explain"), "scan");
}

#[test]
fn a_huge_grammar_is_answered_or_refused() {
    let shell = Shell::with(&[("a.g", &tree_grammars::doubling(60, "a(_, y0)"))]);
    assert_eq!(shell.out("query a.g (//a)[last()]"), "<a/>\n");
    for query in ["/r", "count(//a[b]) --max-size 100000"] {
        assert_says(shell.error(&format!("query a.g {query}")), "--max-size");
    }
}

#[test]
fn a_prefix_is_bound_by_the_one_uri_that_the_document_gives_it() {
    let shell = Shell::with(&[
        ("a.xml", "<r xmlns='urn:r'><u><h:l xmlns:h='urn:h' h:k='1'/></u></r>"),
        ("b.xml", "<r><h:l xmlns:h='urn:h'/><h:l xmlns:h='urn:other'/></r>"),
        ("c.xml", "<t:r xmlns:t='urn:t'><t:l/><l/><l xmlns='urn:x'/></t:r>"),
    ]);
    for line in shell.out("paths a.xml").lines() {
        let (count, path) = line.split_once('\t').unwrap();
        assert_eq!(shell.out(&format!("query a.xml {path} --any-ns --count")).trim(), count);
    }
    assert_says(shell.error("query b.xml //h:l"), r#"both "urn:h" and "urn:other""#);
    assert_eq!(shell.out("query b.xml //h:l --ns h=urn:h --count"), "1\n");
    for (name, count) in [("l", "1\n"), ("_:l", "2\n"), ("*:l", "3\n")] {
        assert_eq!(shell.out(&format!("query c.xml //{name} --count")), count);
    }
}

#[test]
fn the_namespace_hint_comes_once_with_a_count() {
    let spaced = "<r xmlns='urn:r'><a/></r>";
    let shell =
        Shell::with(&[("d/1.xml", spaced), ("d/2.xml", "<r><a/></r>"), ("d/3.xml", spaced)]);
    shell.out("compress d --archive -o d.gtree");
    shell.out("compress d/1.xml -o 1.gtree");
    let hint = |input| {
        let notes = shell.notes(&format!("query {input} //a"));
        assert_eq!(notes.lines().count(), 1, "{notes}");
        notes.split_once("hint: ").unwrap().1.to_owned()
    };
    assert_eq!((hint("d/1.xml"), hint("d")), (hint("1.gtree"), hint("d.gtree")));
    assert!(hint("d").starts_with(hint("1.gtree").trim_end()));
    assert_says(hint("d"), "2 of 3 documents");
    assert_eq!(shell.notes("query d //a --any-ns"), "");
}

#[test]
fn silent_traps_get_one_warning() {
    let xml = "<r><a d='2021-05-01'><b>1</b><b>2</b></a><a d='2019-01-01'><b/><b/></a><a/></r>";
    let shell = Shell::with(&[("1.xml", xml), ("2.xml", xml)]);
    for (query, advice) in [
        ("//a[@d>='2020-01-01']", "compare(a, b) >= 0"),
        ("//a[$day<@d] --var day=2020-01-01", "compare(a, b) < 0"),
        ("//a --field x=b --field y=@d", "the field `x`, some"),
    ] {
        let notes = shell.notes(&format!("query 1.xml 2.xml {query}"));
        assert_eq!(notes.lines().count(), 1, "{notes}");
        assert_says(notes, advice);
    }
    assert_eq!(shell.notes("query 1.xml //a[b>'1'][@d='x'] --field x=b[1]"), "");
    // The last record has no date, and so none before any other.
    assert_eq!(shell.out("query 1.xml //a[compare(@d,'2020')<0]/@d"), "2019-01-01\n");
    assert_eq!(shell.out("query 1.xml count(//a[compare(@d,'2020')<0])"), "1\n");
}

#[test]
fn subsets_keep_ancestors_and_replace_nothing_unasked() {
    let xml = "<r k='1'>\n <a>1</a>\n <g>\n  <a>2</a>\n  <b/>\n </g>\n <a>3</a>\n</r>";
    let shell = Shell::with(&[("a.xml", xml), ("b.xml", xml)]);
    let whole = |root: &str| format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{root}\n");
    let first = whole("<r k=\"1\">\n <a>1</a>\n <g>\n  <a>2</a>\n </g>\n</r>");
    assert_eq!(shell.out("query a.xml //a --subset --limit 2"), first);
    assert_eq!(shell.out("query a.xml //* --subset"), whole(&xml.replace('\'', "\"")));
    shell.out("query a.xml b.xml //a --split 2 -o out");
    assert_eq!(shell.read("out/part-000003.xml"), first);
    assert_eq!(shell.read("out/part-000004.xml"), whole("<r k=\"1\">\n <a>3</a>\n</r>"));
    assert_says(shell.error("query a.xml //b --split 2 -o out"), "--force");
    assert_says(shell.notes("query a.xml //a --split 2 -fo out"), "part-000003.xml and any later");
    assert_says(shell.error("query out/part-000001.xml //a --split 2 -fo out"), "input");
    assert_eq!(shell.read("out/part-000001.xml"), first);
    assert_says(shell.error("query a.xml count(//a) --subset"), "selects nodes");
    assert!(!shell.run("query a.xml b.xml //a --subset", b"").status.success());
}
