//! The commands that read one input, run as a user runs them.

use crate::{assert_says, project, read_text, tree_grammars};
use serde_json::Value;
use std::io::{Read, Write};
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

/// A temporary working folder.
pub struct Shell(tempfile::TempDir);

impl Shell {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let shell = Self(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| shell.write(name, text));
        shell
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_gramtree"));
        command.args(line.split(' ')).current_dir(&self.0);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, line: &str, stdin: &[u8]) -> Output {
        let mut child = self.command(line).spawn().unwrap();
        child.stdin.take().unwrap().write_all(stdin).unwrap();
        child.wait_with_output().unwrap()
    }

    /// Runs a line of bash in which `gramtree` is the binary.
    pub fn bash(&self, script: &str) -> Output {
        let folder = std::path::Path::new(env!("CARGO_BIN_EXE_gramtree")).parent().unwrap();
        let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
        Command::new("bash")
            .args(["-c", script])
            .env("PATH", path)
            .current_dir(&self.0)
            .output()
            .unwrap()
    }

    pub fn read(&self, name: &str) -> String {
        read_text(&self.path(name))
    }

    /// What a command that succeeds prints to standard error.
    #[track_caller]
    pub fn notes(&self, line: &str) -> String {
        let output = self.run(line, b"");
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stderr).unwrap()
    }

    #[track_caller]
    pub fn out(&self, line: &str) -> String {
        let output = self.run(line, b"");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.out(line)).unwrap()
    }

    #[track_caller]
    pub fn error(&self, line: &str) -> String {
        let output = self.run(line, b"");
        assert_eq!(output.status.code(), Some(1), "{line}");
        String::from_utf8(output.stderr).unwrap()
    }
}

fn shell() -> Shell {
    Shell::with(&[
        ("d.xml", "<n:a xmlns:n='urn:n'><b k='1&#9;2'>x\ny</b><!--c--><?p d?></n:a>"),
        ("g.hr", &read_text(&project("tests/data/running-example.hr"))),
        ("huge.g", &tree_grammars::doubling(50, "a(_, y0)")),
        ("r.g", "S -> f(A, A, c)\nA -> g(c)"),
    ])
}

#[test]
fn walk_prints_each_step_with_either_engine() {
    let shell = shell();
    let expected =
        "1\telement\tn:a\n5\tpi\tp\n4\tcomment\t\nnone\n3\ttext\t\n2\telement\tb\nnone\n";
    for engine in ["tableau", "naive"] {
        let walk = format!("walk d.xml --engine {engine}");
        assert_eq!(shell.out(&format!("{walk} fc last-child ps fc @3 parent @6")), expected);
        assert_eq!(shell.run(&walk, b"fc lc\r\nps fc @3\n\np @6").stdout, expected.as_bytes());
        assert_eq!(
            shell.out(&format!("walk g.hr --engine {engine} a:1:2 b:1:2 b:1:2")),
            "6\n7\n4\n"
        );
    }
    assert_eq!(
        shell.out("walk d.xml --all --values"),
        "0\tdocument\t\n1\telement\tn:a\n2\telement\tb\tk=1\\t2\n3\ttext\t\tx\\ny\n2\tcomment\t\tc\n2\tpi\tp\td\n"
    );
    assert_eq!(shell.out("walk g.hr --from 12 b:1:2 a:1:2"), "9\nnone\n");
    assert_eq!(shell.out("walk r.g --ranked fc child:3"), "1\telement\tf\n6\telement\tc\n");
    assert_says(shell.error("walk d.xml fc sideways"), "unknown step `sideways`");
    assert_says(shell.error("walk missing.xml fc"), "missing.xml");
}

#[test]
fn stats_show_expand_and_grammar() {
    let shell = shell();
    let stats = shell.json("stats huge.g --json");
    assert_eq!((&stats["nodes"], &stats["height"]), (&((1u64 << 50) + 2).into(), &51.into()));
    for key in ["grammar_edges", "rules", "max_rank", "hr_rank", "tableaux", "index_bytes"] {
        assert!(stats[key].as_u64() > Some(0), "{key}");
    }
    assert_eq!(shell.out("show d.xml @2"), "<b xmlns:n=\"urn:n\" k=\"1&#9;2\">x\ny</b>\n");
    assert_eq!(shell.out("expand g.hr").lines().count(), 14);
    assert_eq!(shell.out("expand r.g --ranked"), "<f><g><c/></g><g><c/></g><c/></f>\n");
    assert_says(shell.error("expand huge.g"), "--max-size");
    assert_says(shell.error("walk huge.g --all"), "--max-size");
    shell.write("again", shell.out("grammar d.xml --format tree"));
    assert_eq!(shell.out("walk again --all"), shell.out("walk d.xml --all"));
    shell.write("odd.hr", "S -> a\\<b>&(1,2)");
    assert_says(shell.out("grammar odd.hr --format dot"), r#""a\\<b>&amp;""#);
}

#[test]
fn query_prints_as_asked() {
    let shell = shell();
    assert_eq!(shell.out("query d.xml //@k|//text()|//comment()"), "1\t2\nx\ny\n<!--c-->\n");
    assert_eq!(shell.out("query d.xml /n:a/node() --text --limit 1"), "x\ny\n");
    assert_eq!(
        shell.out("query d.xml d.xml /m:a/node() --ns m=urn:n --count"),
        "d.xml:3\nd.xml:3\n"
    );
    assert_eq!(shell.json("query d.xml //b --json")["index"], 2);
    assert_eq!(shell.out("query huge.g count(//a)"), "1125899906842624\n");
    assert_eq!(shell.out("query huge.g //a --limit 1"), "<a/>\n");
    assert_says(shell.error("query d.xml //b["), "column 5");
    let output = shell.run("query - //b", b"<a xmlns='urn:a'><b/></a>");
    assert_says(String::from_utf8(output.stderr).unwrap(), "_:b");
}

#[test]
fn bench_compares_what_it_can() {
    let reports = shell().json("bench d.xml g.hr huge.g --json");
    let has = |file: usize, engine| reports[file]["engines"][engine]["random_walk_ns"].is_f64();
    assert!((0..3).all(|file| has(file, "tableau") && has(file, "naive")));
    assert_eq!([0, 1, 2].map(|file| has(file, "roxmltree")), [true, false, false]);
}

#[test]
fn bench_adds_the_rivals_where_it_can() {
    let reports = shell().json("bench --rivals d.xml g.hr huge.g --json");
    for engine in ["normal_form", "top_dag"] {
        assert!(reports[0]["engines"][engine]["slowest_step_ns"].is_f64());
        assert!(reports[0]["rivals"][engine]["edges"].as_u64() > Some(0));
    }
    assert!(reports[0]["rivals"]["tableau"]["build_ms"].is_f64());
    assert_says(&reports[1]["notes"], "only trees");
    assert_says(&reports[2]["notes"], "at most 50,000,000 nodes");
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let shell = shell();
    for line in [
        "walk huge.g --all --max-size 9000000000000000",
        "expand huge.g --max-size 9000000000000000",
        "query huge.g //a",
    ] {
        let mut child = shell.command(line).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{line}: {output:?}");
    }
}

#[test]
fn every_command_has_an_example_and_a_completion() {
    let shell = shell();
    let script = shell.out("completions bash");
    for command in
        "compress decompress verify query walk show stats grammar expand bench".split(' ')
    {
        assert_says(shell.out(&format!("{command} --help")), &format!("\n  gramtree {command} "));
        assert_says(&script, command);
    }
}

#[test]
fn the_command_names_the_flag_that_helps() {
    let shell = shell();
    shell.write("latin.xml", b"<a>\xe9</a>");
    shell.write("entity.xml", "<a>&e;</a>");
    assert_says(shell.error("show latin.xml"), "(--encoding NAME");
    assert_says(shell.error("show entity.xml"), "(--dtd FILE");
    assert_says(shell.error("show r.g"), "(--ranked");
    assert_says(shell.error("stats d.xml --max-index-bytes 10"), "(--max-index-bytes");
    assert_says(shell.error("query d.xml //x:a"), "(--ns PREFIX=URI");
}
