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
    assert_says(shell.out("query a.xml //p[n='x'] --explain"), "sweep");
}

#[test]
fn a_huge_grammar_is_answered_or_refused() {
    let shell = Shell::with(&[("a.g", &tree_grammars::doubling(60, "a(_, y0)"))]);
    assert_eq!(shell.out("query a.g (//a)[last()]"), "<a/>\n");
    for query in ["/r", "count(//a[b]) --max-size 100000"] {
        assert_says(shell.error(&format!("query a.g {query}")), "--max-size");
    }
}
