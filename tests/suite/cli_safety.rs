//! No command destroys, exposes or leaves behind anything, whatever the shell hands it.

use crate::assert_says;
use crate::cli::Shell;
use crate::cli_corpora::listing;
use std::io::Write;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::process::ExitStatusExt;
use std::time::Duration;

const XML: &str = "<a b='1'>text</a>";

pub fn mode(shell: &Shell, name: &str) -> u32 {
    shell.path(name).metadata().unwrap().permissions().mode() & 0o7777
}

#[track_caller]
pub fn bash(shell: &Shell, script: &str) -> String {
    let output = shell.bash(script);
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn a_lossy_output_needs_force() {
    let shell = Shell::with(&[("d/a.xml", XML), ("e/a.xml", XML)]);
    bash(
        &shell,
        "touch -t 200001010000 d/a.xml; gramtree compress d --elements-only; gramtree compress e",
    );
    for line in ["decompress d", "decompress d --update", "decompress d/a.xml.gtree"] {
        let error = shell.error(line);
        assert_says(&error, "text, attributes and comments would be lost");
        assert!(!error.contains("--update") && shell.read("d/a.xml") == XML);
    }
    assert_says(shell.error("compress e --elements-only --update"), "would drop its text");
    shell.out("decompress d --force");
    assert_eq!(shell.read("d/a.xml"), "<a/>\n");
}

#[test]
fn an_input_is_not_its_own_output_through_a_redirection() {
    let shell = Shell::with(&[("a.xml", XML)]);
    for line in ["- -o a.xml -f < a.xml", "/dev/stdin -o a.xml -f < a.xml", "a.xml -o - 1<> a.xml"]
    {
        let output = shell.bash(&format!("gramtree compress {line}"));
        assert_says(String::from_utf8_lossy(&output.stderr), "would replace the input");
        assert_eq!(shell.read("a.xml"), XML);
    }
}

#[test]
fn outputs_take_the_permissions_of_inputs() {
    let shell = Shell::with(&[("d/private/a.xml", XML), ("d/b.xml", XML)]);
    bash(&shell, "chmod 600 d/private/a.xml; chmod 664 d/b.xml; chmod 700 d/private; chmod 750 d");
    shell.out("compress d -o packed");
    shell.out("decompress packed -o back");
    for (root, ending) in [("packed", ".gtree"), ("back", "")] {
        let names = [
            "".into(),
            "private".into(),
            format!("private/a.xml{ending}"),
            format!("b.xml{ending}"),
        ];
        assert_eq!(
            names.map(|name| mode(&shell, &format!("{root}/{name}"))),
            [0o750, 0o700, 0o600, 0o664]
        );
    }
    bash(&shell, "touch piped; gramtree compress - -o piped -f < d/private/a.xml");
    assert_eq!(mode(&shell, "piped"), 0o600);
}

#[test]
fn a_signal_leaves_no_temporary_file() {
    let shell = Shell::with(&[]);
    for (name, number) in [("TERM", 15), ("QUIT", 3), ("XCPU", 24), ("ALRM", 14)] {
        let mut command = std::process::Command::new("bash");
        command.args([
            "-c",
            "ulimit -c 0; exec env --default-signal $0 compress - -o a.gtree",
            env!("CARGO_BIN_EXE_gramtree"),
        ]);
        let mut child = command
            .current_dir(shell.path(""))
            .stdin(std::process::Stdio::piped())
            .spawn()
            .unwrap();
        let mut stdin = child.stdin.take().unwrap();
        stdin.write_all(b"<a>").unwrap();
        while listing(&shell, "").is_empty() {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::sleep(Duration::from_millis(5));
        }
        bash(&shell, &format!("kill -{name} {}", child.id()));
        assert_eq!(child.wait().unwrap().signal(), Some(number));
        assert_eq!(listing(&shell, ""), [""; 0]);
    }
}

#[test]
fn a_limit_on_file_sizes_is_an_error_that_leaves_nothing() {
    let shell = Shell::with(&[("a.xml", &format!("<a>{}</a>", "x".repeat(100_000)))]);
    shell.out("compress a.xml");
    let output = shell.bash("ulimit -f 8 -c 0; gramtree decompress a.xml.gtree -o b.xml");
    assert_says(String::from_utf8_lossy(&output.stderr), "b.xml: File too large");
    assert_eq!(listing(&shell, ""), ["a.xml", "a.xml.gtree"]);
}

#[test]
fn mirrored_folders_keep_the_sticky_and_setgid_bits() {
    let shell = Shell::with(&[("d/drop/a.xml", XML), ("d/team/a.xml", XML)]);
    bash(&shell, "chmod 1777 d/drop; chmod 2770 d/team");
    shell.out("compress d -o packed");
    assert_eq!([mode(&shell, "packed/drop"), mode(&shell, "packed/team")], [0o1777, 0o2770]);
}

#[test]
fn a_member_is_readable_by_its_own_group_or_by_none() {
    let shell = Shell::with(&[("d/a.xml", XML)]);
    // Any group that is not ours by default, where there is one.
    bash(
        &shell,
        "chmod 640 d/a.xml; for g in 4242 $(id -G | tr ' ' '\\n' | tac); do chgrp $g d/a.xml d 2>&- && break; done",
    );
    let described = |name: &str| bash(&shell, &format!("stat -c '%a %g' {name}/a.xml"));
    bash(&shell, "gramtree compress d --archive; gramtree decompress d.gtree -o own");
    assert_eq!(described("own"), described("d"));
    bash(
        &shell,
        "cat d.gtree | gramtree decompress - -o piped; install -m 644 d.gtree copy.gtree; gramtree decompress copy.gtree",
    );
    assert_eq!([mode(&shell, "piped/a.xml"), mode(&shell, "copy/a.xml")], [0o600; 2]);
}

#[test]
fn links_and_standard_output_are_written_through() {
    let shell = Shell::with(&[("a.xml", XML)]);
    symlink("target", shell.path("link")).unwrap();
    shell.out("compress a.xml -o link");
    assert!(shell.path("link").is_symlink() && shell.path("target").is_file());
    for name in ["/dev/stdout", "/dev/fd/1", "/dev/fd/3", "log"] {
        bash(
            &shell,
            &format!("(echo 1; gramtree decompress target -f -o {name}; echo 2) >> log 3>&1"),
        );
        assert_eq!(bash(&shell, "cat log; rm log"), format!("1\n{XML}2\n"), "{name}");
    }
}

#[test]
fn a_pipe_is_read_once() {
    let shell = Shell::with(&[("a.xml", "<!DOCTYPE a SYSTEM 'x'><a>&e;</a>"), ("b.xml", XML)]);
    let query = "gramtree query a.xml a.xml 'string(/a)' --dtd <(echo '<!ENTITY e \"v\">')";
    assert_eq!(bash(&shell, query), "a.xml:v\na.xml:v\n");
    let update = "gramtree compress b.xml -o out/pipe.gtree; mkfifo pipe; echo '<new/>' > pipe &
        gramtree compress pipe -o out/ --update; gramtree show out/pipe.gtree";
    assert_eq!(bash(&shell, update), "<new/>\n");
}

#[test]
fn a_partial_table_is_a_new_file_or_none() {
    let shell =
        Shell::with(&[("d/a.xml", XML), ("d/b.xml", &XML.replace("text", &"x".repeat(9000)))]);
    bash(&shell, "tar -cf whole.tar d/a.xml d/b.xml; head -c 4000 whole.tar > cut.tar");
    shell.out("table whole.tar -o good.csv");
    let good = shell.read("good.csv");
    assert_says(shell.error("table cut.tar -o good.csv --force"), "good.csv: it is not replaced");
    assert_eq!(shell.read("good.csv"), good);
    assert_says(shell.error("table cut.tar -o new.csv --force"), "new.csv is partial");
    assert_eq!(shell.read("new.csv").lines().count(), 2);
}

#[test]
fn a_partial_archive_is_a_new_file_or_none() {
    let shell = Shell::with(&[("d/a.xml", XML), ("d/b.xml", XML)]);
    shell.out("compress d --archive");
    shell.write("d/b.xml", "<cut>");
    assert_says(shell.error("compress d --archive --force"), "d.gtree: it is not replaced");
    assert_eq!(shell.out("list d.gtree"), "a.xml\nb.xml\n");
    assert_says(shell.error("compress d --archive -o new.gtree --force"), "archive is partial");
    assert_eq!(shell.out("list new.gtree"), "a.xml\n");
    assert_eq!(bash(&shell, "ls -A"), "d\nd.gtree\nnew.gtree\n");
}

#[test]
fn the_dtd_is_an_input() {
    let dtd = "<!ENTITY e 'secret'>";
    let shell = Shell::with(&[("a.xml", "<!DOCTYPE a SYSTEM 'x'><a>&e;</a>"), ("a.dtd", dtd)]);
    for command in ["table a.xml --format csv", "query a.xml /a --subset"] {
        let error = shell.error(&format!("{command} --dtd a.dtd -o a.dtd --force"));
        assert_says(error, "would replace the input");
        assert_eq!(shell.read("a.dtd"), dtd);
    }
    bash(&shell, "chmod 644 a.xml; chmod 400 a.dtd; gramtree table a.xml --dtd a.dtd -o a.csv");
    assert_eq!(mode(&shell, "a.csv"), 0o600);
}

#[test]
fn a_part_that_cannot_be_written_ends_the_splitting() {
    let long = format!("<r><a>1</a><a>{}</a></r>", "x".repeat(100_000));
    let shell = Shell::with(&[("1.xml", &long), ("2.xml", "<r><a>3</a></r>")]);
    let output = shell.bash("ulimit -f 8 -c 0; gramtree query 1.xml 2.xml //a --split 1 -o out");
    assert_says(String::from_utf8_lossy(&output.stderr), "part-000002.xml: File too large");
    assert_eq!(output.status.code(), Some(1));
    assert_eq!(bash(&shell, "ls -A out"), "part-000001.xml\n");
}

#[test]
fn after_a_failed_input_no_part_is_replaced() {
    let shell = Shell::with(&[("1.xml", "<a>1</a>"), ("2.xml", "<a>2</a>"), ("3.xml", "<a>3</a>")]);
    let split = "query 1.xml 2.xml 3.xml /a --split 1 --force -o";
    shell.out(&format!("{split} old"));
    let whole = bash(&shell, "cat old/*");
    shell.write("2.xml", "<a>");
    assert_says(shell.error(&format!("{split} old")), "part-000002.xml: it is not replaced");
    assert_eq!(bash(&shell, "cat old/*"), whole);
    assert_says(shell.error(&format!("{split} new")), "the parts leave out what failed");
    assert_says(shell.read("new/part-000002.xml"), "<a>3</a>");

    shell.write("one.xml", "old");
    assert_says(shell.error("query 2.xml /a --subset -o one.xml --force"), "2.xml:1:");
    assert_eq!(shell.read("one.xml"), "old");
}

#[test]
fn splitting_into_a_file_asks_for_a_folder() {
    let shell = Shell::with(&[("a.xml", XML), ("out", "old")]);
    assert_says(shell.error("query a.xml /a --split 1 -o out"), "needs a folder");
}
