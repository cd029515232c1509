//! Containers that are unusual or inside each other give what the folder gives that they unpack to.

use crate::cli::Shell;
use crate::cli_safety::bash;
use crate::containers::{tar, zip_of};
use crate::wrappers::zip;
use crate::{assert_says, project, refusal};
use gramtree::{Corpus, Options, Table, TableOptions};

/// A shell with the odd containers in its folder.
fn odd_containers() -> Shell {
    let shell = Shell::with(&[]);
    bash(&shell, &format!("cp '{}'/* .", project("tests/data/cases/containers").display()));
    shell
}

#[test]
fn odd_tars_give_what_gnu_tar_makes_of_them() {
    let shell = odd_containers();
    for (name, count) in [
        ("hard-link", "4\n"),
        ("label", "3\n"),
        ("bytes-after-end", "2\n"),
        ("sparse-pax", "3\n"),
        ("signed-checksum", "1\n"),
        ("newline-in-pax", "2\n"),
        ("global-time", "1\n"),
    ] {
        bash(&shell, &format!("mkdir {name}; tar xf {name}.tar -C {name}"));
        let listed = |input: &str| bash(&shell, &format!("gramtree list {input} --json | sort"));
        assert_eq!(listed(&format!("{name}.tar")), listed(name));
        assert_eq!(shell.out(&format!("query {name}.tar //i --count --total")), count, "{name}");
        let notes = shell.notes(&format!("query {name}.tar //i"));
        assert_eq!(notes.contains("follows the tar's end"), name == "bytes-after-end", "{notes}");
        assert_eq!(notes.lines().count(), usize::from(name == "bytes-after-end"), "{notes}");
    }
    assert_eq!(shell.json("list global-time.tar --json")["modified"], 1000);
    assert_eq!(shell.out("list newline-in-pax.tar"), format!("{}.xml\né.xml\n", "x".repeat(110)));
}

#[test]
fn a_damaged_tar_after_a_whole_one_is_not_taken_for_stray_bytes() {
    let shell = Shell::with(&[]);
    let whole = tar(&[(b'0', "a.xml", b"<a/>"), (b'0', "b.xml", b"<b/>")]);
    shell.write("joined.tar", [&whole[..], b"X", &whole[1..]].concat());
    assert_says(shell.error("query joined.tar /*"), "a member follows bytes that are no tar");
}

#[test]
fn sparse_members_and_long_names_are_read_in_every_form() {
    let name = format!("{}/{}.xml", "d".repeat(90), "a".repeat(120));
    let shell = Shell::with(&[(&name, "<r>1</r>")]);
    // Thirty tars with holes between them need more extents than a header has room for.
    bash(
        &shell,
        "mkdir s; for n in $(seq 30); do tar c d* | dd of=s/inner.tar bs=64k seek=$n conv=notrunc; done
         tar c d* | dd of=s/inner.tar conv=notrunc; truncate -s 3M s/inner.tar",
    );
    let expected = format!("s/inner/{name}\n").repeat(31);
    for form in ["gnu", "pax --sparse-version=0.0", "pax --sparse-version=0.1", "pax"] {
        bash(&shell, &format!("tar cSf s.tar --format={form} s"));
        assert_eq!(shell.out("list s.tar"), expected, "{form}");
    }
}

#[test]
fn a_hard_link_is_a_document_wherever_its_data_can_be_had() {
    let shell = Shell::with(&[("d/a.xml", "<r>1</r>"), ("d/b.txt", "<r>2</r>"), ("d/c.bin", "x")]);
    bash(
        &shell,
        "cd d; ln a.xml e.xml; ln a.xml f.xml; ln b.txt g.dat; ln c.bin h.bin; cd ..
         tar czf d.tgz --sort=name d d/a.xml; tar cf outer.tar d.tgz; tar cf bins.tar d/a.xml d/*.bin",
    );
    for input in ["d", "d.tgz", "outer.tar"] {
        assert_eq!(shell.out(&format!("query {input} sum(/r) --total")), "7\n", "{input}");
        assert_eq!(shell.out(&format!("table {input} --rows /r")).lines().count(), 5, "{input}");
    }
    assert_eq!(shell.out("show d.tgz --member d/f.xml"), "<r>1</r>\n");
    assert_eq!(shell.json("compress d.tgz -o each --json")["converted"], 5);

    let piped = shell.bash("cat d.tgz | gramtree query - /r");
    assert_eq!(piped.status.code(), Some(1));
    let errors = String::from_utf8(piped.stderr).unwrap();
    assert_eq!(errors.matches("it is a hard link").count(), 3, "{errors}");
    assert_eq!(bash(&shell, "cat bins.tar | gramtree query - 'string(/r)'"), "d/a.xml:1\n");
}

#[test]
fn a_zip_stands_for_a_document_only_if_it_holds_no_other() {
    let shell = odd_containers();
    let input = "manifest-and-inner.zip";
    assert_eq!(shell.out(&format!("query {input} //i --count --total")), "6\n");
    assert_says(shell.out(&format!("paths {input}")), "3\t/r\n");
    assert_eq!(shell.out(&format!("table {input} --rows /*")).lines().count(), 3);
    assert_eq!(shell.json(&format!("compress {input} -o each --json"))["converted"], 3);
    assert_says(shell.error(&format!("compress {input}")), "-o DIR converts each");
    assert_says(shell.error(&format!("show {input}")), "manifest.xml, inner/");

    let gtree = shell.run("compress - -o -", b"<b/>").stdout;
    shell.write("gtree.zip", zip_of(&[("a.xml", b"<a/>"), ("b.xml.gtree", &gtree)]));
    assert_eq!(shell.out("query gtree.zip name(/*)"), "a.xml:a\nb.xml.gtree:b\n");
    let pictures = zip(&[("a.png", "x")]);
    shell.write("one.zip", zip_of(&[("a.xml", b"<a/>"), ("pictures.zip", &pictures)]));
    assert_eq!(shell.out("query one.zip name(/*)"), "a\n");
}

#[test]
fn a_7z_member_without_a_name_has_that_of_its_archive() {
    let shell = odd_containers();
    assert_eq!(shell.out("list nameless.xml.7z"), "nameless.xml\n");
    assert_eq!(shell.out("query nameless.xml.7z //i --count --total"), "2\n");
    assert_eq!(bash(&shell, "cat nameless.xml.7z | gramtree query - //i --count --total"), "2\n");
}

#[test]
fn a_member_of_an_inner_container_is_reached_by_the_name_that_is_printed() {
    let shell = Shell::with(&[("e/e.xml", "<e/>")]);
    shell.out("compress e --archive");
    let archive = std::fs::read(shell.path("e.gtree")).unwrap();
    let deep = tar(&[(b'0', "c.xml", b"<c/>")]);
    let inner = zip_of(&[("b.xml", b"<b/>"), ("sub/deep.tar", &deep)]);
    let members = [("a.xml", &b"<a/>"[..]), ("d/inner.zip", &inner), ("e.gtree", &archive)];
    shell.write("x.zip", zip_of(&members));
    shell.write("x.tar", tar(&members.map(|(name, bytes)| (b'0', name, bytes))));
    for input in ["x.zip", "x.tar"] {
        let show = |name: &str| shell.out(&format!("show {input} --member {name}"));
        let shown: String = shell.out(&format!("list {input}")).lines().map(show).collect();
        assert_eq!(shown, "<a/>\n<b/>\n<c/>\n<e/>\n");
        assert_eq!(show("d/inner.zip/sub/deep.tar/c.xml"), "<c/>\n");
        assert_says(shell.error(&format!("show {input} --member d/inner/z.xml")), "d/inner/b.xml");
    }
}

#[test]
fn a_file_in_a_folder_wins_over_one_in_a_container_of_that_name() {
    let shell = Shell::with(&[("d/b.xml", "<archived/>")]);
    let archive = shell.run("compress d --archive -o -", b"").stdout;
    let inner = zip(&[("b.xml", "<inner/>")]);
    let show = |input: &str, name: &str| shell.out(&format!("show {input} --member {name}"));
    for rival in [("d.zip", &inner[..]), ("d.gtree", &archive), ("d.zip", b"no ZIP file")] {
        let file = ("d/b.xml", &b"<file/>"[..]);
        for members in [[rival, file], [file, rival]] {
            let both = tar(&members.map(|(name, bytes)| (b'0', name, bytes)));
            shell.write("both.tar", &both);
            shell.write("both.zip", zip_of(&members));
            shell.write("outer.zip", zip_of(&[("both.tar", &both)]));
            assert_eq!(show("both.tar", "d/b.xml"), "<file/>\n");
            assert_eq!(show("both.zip", "d/b.xml"), "<file/>\n");
            assert_eq!(show("outer.zip", "both/d/b.xml"), "<file/>\n");
            assert_eq!(shell.run("show - --member d/b.xml", &both).stdout, b"<file/>\n");
            if rival.1 == inner {
                assert_eq!(show("both.tar", "d.zip/b.xml"), "<inner/>\n");
            }
        }
    }
    assert_says(shell.error("show both.tar --member d/c.xml"), "in `d.zip`");
}

#[test]
fn a_temporary_folder_that_is_missing_or_full_is_named() {
    let shell = odd_containers();
    shell.write("large.zip", zip(&[("a.xml", &format!("<a>{}</a>", "x".repeat(100_000)))]));
    let numbers: String = (0..300_000).map(|number| format!("<n>{number}.5</n>")).collect();
    shell.write("numbers.xml", format!("<r>{numbers}<n>0.250</n></r>"));
    for script in [
        "TMPDIR=missing gramtree table numbers.xml --schema",
        "TMPDIR=missing gramtree query manifest-and-inner.zip //i",
        "cat large.zip | TMPDIR=missing gramtree compress - -o out.gtree",
        // A limit on the size of files fails a write as a full disk does.
        "trap '' XFSZ; ulimit -f 8; cat large.zip | TMPDIR=. gramtree query - /a",
    ] {
        let output = shell.bash(script);
        assert_eq!(output.status.code(), Some(1), "{script}");
        assert_says(String::from_utf8_lossy(&output.stderr), "written to the temporary folder");
    }
}

#[test]
fn nested_containers_may_hold_only_so_many_files_for_their_size() {
    let multiplied = |name: &str, bytes: &[u8], times| {
        zstd::encode_all(&tar(&vec![(b'0', name, bytes); times])[..], 1).unwrap()
    };
    let inner = multiplied("a.xml", b"<a/>", 200);
    let shell = Shell::with(&[("z.xml", "<z/>")]);
    shell.write("many.tzst", multiplied("b.tzst", &inner, 45));
    assert_eq!(shell.out("list many.tzst").lines().count(), 9000);

    // It holds eight million documents.
    let middle = multiplied("b.tzst", &inner, 200);
    shell.write("bomb.tzst", multiplied("c.tzst", &middle, 200));
    for script in [
        "gramtree list bomb.tzst z.xml",
        "cat bomb.tzst | gramtree list - z.xml",
        "gramtree query bomb.tzst z.xml --member c/b/z.xml /a",
    ] {
        let output = shell.bash(script);
        let errors = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert_eq!(errors.matches("the limit for their size").count(), 1, "{errors}");
        assert_eq!(output.stdout.ends_with(b"z.xml\n"), script.contains("list"));
    }

    // A megabyte allows many more files, but only once it has passed.
    let padding = vec![0; 1 << 20];
    shell.write("early.zip", zip_of(&[("a.bin", &padding), ("c.tzst", &middle)]));
    assert_eq!(shell.out("list early.zip").lines().count(), 40_000);
    shell.write("late.zip", zip_of(&[("c.tzst", &middle), ("d.bin", &padding)]));
    assert_says(shell.error("list late.zip"), "the limit for their size");
}

#[test]
fn a_table_reads_the_documents_that_it_found_whatever_appears_beside_them() {
    let shell = Shell::with(&[("d/b.xml", "<r n='1'/>"), ("d/sub/c.xml", "<r n='2'/>")]);
    shell.write("d/t.tar", tar(&[(b'0', "e.xml", b"<r n='3'/>"), (b'0', "f.xml", b"<r n='4'/>")]));
    let corpus = Corpus::new([shell.path("d")], Options::new());
    let table = Table::of_corpus(&corpus, TableOptions::new()).unwrap();
    let batches = |table: &Table| table.batches().collect::<Result<Vec<_>, _>>();
    let before = batches(&table).unwrap();

    shell.write("d/a.csv", "n");
    shell.write("d/a.xml", "<r n='1'/>");
    shell.out("compress d/b.xml");
    assert_eq!(batches(&table).unwrap(), before);
    let elsewhere = Table::of_outline(&corpus, TableOptions::new(), &table.outline()).unwrap();
    assert_eq!(batches(&elsewhere).unwrap(), before);

    shell.write("d/sub/c.xml", "<r n='5'/>");
    assert_says(refusal(batches(&table)), "c.xml: it has changed");
    std::fs::remove_file(shell.path("d/sub/c.xml")).unwrap();
    assert_eq!(refusal(batches(&table)).file(), Some(&*shell.path("d/sub/c.xml")));
}
