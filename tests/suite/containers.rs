//! Corpora in folders, tar, ZIP and 7z files: every document counts, and every other file is accounted for.

use crate::cli::Shell;
use crate::cli_corpora::listing;
use crate::cli_safety::bash;
use crate::wrappers::zip;
use crate::{assert_says, project, refusal};
use gramtree::{ArchiveWriter, Corpus, Error, Options, PathOptions, Table, TableOptions};

fn case(name: &str) -> Vec<u8> {
    std::fs::read(project("tests/data/cases").join(name)).unwrap()
}

/// A tar with these types, names and data, whatever they are.
fn tar(members: &[(u8, &str, &[u8])]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for &(kind, name, data) in members {
        let mut header = tar::Header::new_gnu();
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.set_entry_type(tar::EntryType::new(kind));
        header.set_size(data.len() as u64);
        header.set_mode(0o644);
        header.set_cksum();
        builder.append(&header, data).unwrap();
    }
    builder.into_inner().unwrap()
}

fn zip_of(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in members {
        writer.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        std::io::Write::write_all(&mut writer, bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

fn mixed() -> Shell {
    let shell = Shell::with(&[
        ("d/a.xml", "<r>1</r>"),
        ("d/b.nxml", "<!DOCTYPE r SYSTEM 'r.dtd'><r>2</r>"),
        ("d/sub/c.plan", "\n<!--c--><r>4</r>"),
        ("d/sub/e.xml", "<r>8</r>"),
        ("d/._a.xml", "\0\x05\x16\x07"),
        ("d/index.html", "<!DOCTYPE html><p>one<br>"),
        ("d/notes.txt", "x"),
        ("d/r.dtd", "<?xml version='1.0'?><!ELEMENT r ANY>"),
    ]);
    shell.write(
        "d/sub/f",
        "\u{feff}<r>16</r>".encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>(),
    );
    bash(&shell, "gzip d/sub/e.xml");
    shell
}

#[test]
fn a_tar_in_any_compression_gives_what_its_folder_gives() {
    let shell = mixed();
    let expected = "d/a.xml:1\nd/b.nxml:2\nd/sub/c.plan:4\nd/sub/e.xml.gz:8\nd/sub/f:16\n";
    bash(
        &shell,
        "tar cf d.tar --sort=name d; gzip -k d.tar; tar cf old --format=v7 --sort=name ./d",
    );
    shell.write(
        "d.tar.zst",
        zstd::encode_all(&std::fs::read(shell.path("d.tar")).unwrap()[..], 1).unwrap(),
    );
    for input in ["d", "d.tar", "d.tar.gz", "d.tar.zst", "old"] {
        for flags in ["", " --recover"] {
            assert_eq!(shell.out(&format!("query {input} string(/r){flags}")), expected, "{input}");
        }
        for command in ["query {} /r", "paths {}", "list {}"] {
            let notes = shell.notes(&command.replace("{}", input));
            assert_eq!(notes, "gramtree: 4 other files ignored (1 ._*, 1 .dtd, 1 .html, 1 .txt)\n");
        }
        assert_eq!(shell.out(&format!("paths {input}")), "5\t/r\n");
    }
    assert_eq!(bash(&shell, "cat d.tar.gz | gramtree query - 'string(/r)'"), expected);
    assert_eq!(bash(&shell, "cat d.tar d.tar | gramtree query - 'sum(/r)' --total"), "62\n");
    assert_eq!(bash(&shell, "cat d.tar | gramtree show - --member d/sub/c.plan @2"), "<r>4</r>\n");
    assert_says(
        shell.error("show d.tar"),
        "d/a.xml, d/b.nxml, d/sub/c.plan, d/sub/e.xml.gz, d/sub/f (--member",
    );
}

#[test]
fn zip_and_7z_files_count_as_folders_and_inside_each_other() {
    let shell = Shell::with(&[]);
    for name in ["filings.tar.gz", "filings.7z", "filings-deflate64.zip"] {
        shell.write(&format!("all/{name}"), case(name));
        let listed = shell.out(&format!("list all/{name}"));
        let last = listed.lines().last().unwrap();
        assert!(listed.lines().count() == 3 && last.ends_with("3.xml"), "{listed}");
        assert_eq!(shell.out(&format!("query all/{name} --member {last} string(/*/*[2])")), "21\n");
        assert_eq!(shell.run("query - sum(/*/*[2]) --total", &case(name)).stdout, b"42\n");
    }
    bash(&shell, "tar cf all.tar all");
    for input in ["all", "all.tar"] {
        assert_eq!(shell.out(&format!("query {input} //* --count --total")), "27\n");
        assert_says(shell.out(&format!("query {input} //* --count")), "all/filings.7z/");
    }
    let split = [b"PK\x07\x08", &zip(&[("a.xml", "<a/>"), ("b.xml", "<b/>")])[..]].concat();
    assert_eq!(shell.run("query - name(/*)", &split).stdout, b"a.xml:a\nb.xml:b\n");
}

#[test]
fn a_container_in_a_stream_has_the_paths_of_its_folder() {
    let paths = |corpus: Corpus| {
        let (paths, report) = corpus.paths(&PathOptions::new()).unwrap();
        assert_eq!(report.documents(), 3);
        paths.iter().map(|own| (own.path().to_owned(), own.count())).collect::<Vec<_>>()
    };
    let folder = paths(Corpus::new([project("tests/data/cases/filings")], Options::new()));
    for name in ["filings.7z", "filings.tar.gz"] {
        assert_eq!(paths(Corpus::of_reader(&case(name)[..], "-", Options::new()).unwrap()), folder);
    }
}

#[test]
fn a_tar_is_converted_with_its_paths_modes_and_times() {
    let shell = mixed();
    shell.write("d/sub/large.xml", format!("<r>32<!--{}--></r>", "x".repeat(9 << 20)));
    bash(
        &shell,
        "chmod 600 d/a.xml; chmod 755 d/b.nxml; touch -d '1960-01-02 03:04:05.5' d/a.xml; tar czf d.tgz --format=pax d",
    );
    let summary = shell.json("compress d.tgz --archive -o all.gtree --json");
    assert_eq!(
        (&summary["converted"], &summary["ignored_by_ending"][".html"]),
        (&6.into(), &1.into())
    );
    bash(
        &shell,
        "cat d.tgz | gramtree compress - --archive -o piped.gtree -j 1; gramtree decompress all.gtree -o back",
    );
    assert_eq!(shell.out("list piped.gtree --json"), shell.out("list all.gtree --json"));
    let described = |root: &str| {
        bash(
            &shell,
            &format!("cd {root}; stat -c '%a %y' a.xml b.nxml sub/f; cat a.xml sub/large.xml"),
        )
    };
    assert!(described("back/d") == described("d"));
    assert_eq!(bash(&shell, "stat -c %a all.gtree"), "600\n");

    assert_eq!(shell.json("compress d.tgz -o each --json")["converted"], 6);
    assert_eq!(shell.json("compress d.tgz -o each --json")["skipped"], 6);
    bash(&shell, "tar cf each.tar each");
    for input in ["each", "each.tar", "all.gtree"] {
        assert_eq!(shell.out(&format!("query {input} sum(/r) --total")), "63\n");
    }
    assert_eq!(shell.json("decompress each.tar -o again --json")["converted"], 6);
    assert_eq!(shell.read("again/each/d/sub/e.xml"), "<r>8</r>");
    assert_says(shell.error("compress d.tgz"), "-o DIR converts each; --archive");
}

#[test]
fn links_devices_and_unsafe_paths_are_reported_and_left_out() {
    let shell = Shell::with(&[]);
    let xml = b"<a/>".as_slice();
    shell.write(
        "x.tar",
        tar(&[
            (b'0', "ok.xml", xml),
            (b'2', "soft.xml", b""),
            (b'1', "hard.xml", b""),
            (b'3', "device.xml", b""),
            (b'0', "../up.xml", xml),
            (b'0', "/root.xml", xml),
            (b'0', "half.nxml", b"<a><b></a>"),
        ]),
    );
    for line in [
        "query x.tar /a",
        "compress x.tar -o out/each",
        "compress x.tar --archive -o out/all.gtree",
    ] {
        let notes = shell.notes(line);
        for name in
            ["soft.xml", "hard.xml", "device.xml", "../up.xml", "/root.xml", "half.nxml:1:7"]
        {
            assert_says(&notes, &format!("x.tar/{name}: left out"));
        }
        assert_says(&notes, "6 other files ignored");
    }
    assert_eq!(bash(&shell, "find out -type f | sort"), "out/all.gtree\nout/each/ok.xml.gtree\n");
}

#[test]
fn a_container_that_is_cut_or_changed_anywhere_never_gives_less_in_silence() {
    let shell = Shell::with(&[]);
    let plain =
        tar(&[(b'0', "a.xml", b"<a/>"), (b'0', "b.txt", &[b'x'; 600]), (b'0', "c.xml", b"<c/>")]);
    let count = |bytes: &[u8]| {
        shell.write("input", bytes);
        let report = Corpus::new([shell.path("input")], Options::new().transient(true))
            .read(|_, _| Ok::<_, Error>(()))
            .unwrap();
        let ignored: u64 = report.ignored().map(|(_, count)| count).sum();
        report.failures().is_empty().then_some(report.documents() + ignored)
    };
    for len in (0..plain.len() - 512).step_by(64) {
        assert_eq!(count(&plain[..len]), None, "{len}");
    }
    for whole in ["filings.tar.gz", "filings.7z", "filings-deflate64.zip"].map(case) {
        for at in 0..whole.len() {
            assert_eq!(count(&whole[..at]), None, "cut at {at}");
            let mut changed = whole.clone();
            changed[at] ^= 0x10;
            assert!(
                count(&changed).is_none_or(|files| files >= 3),
                "changed at {at} of {}",
                whole.len()
            );
        }
    }
}

#[test]
fn an_encrypted_or_unknown_container_is_refused_by_its_name() {
    let shell = Shell::with(&[
        ("a.rar", "Rar!\x1a\x07\x01\0"),
        ("b.zip", "later part"),
        ("c.lz4", "\x04\x22\x4d\x18\0"),
    ]);
    let mut locked = zip(&[("a.xml", "<a/>")]);
    let directory = locked.windows(4).position(|window| window == b"PK\x01\x02").unwrap();
    locked[directory + 8] |= 1;
    shell.write("d.zip", locked);
    for name in ["encrypted.7z", "encrypted-names.7z"] {
        shell.write(name, std::fs::read(project("tests/data").join(name)).unwrap());
    }
    for (name, cause) in [
        ("a.rar", "a RAR file"),
        ("b.zip", "ZIP"),
        ("c.lz4", "LZ4"),
        ("d.zip", "ZIP file is encrypted"),
        ("encrypted.7z", "7z file is encrypted"),
        ("encrypted-names.7z", "7z file is encrypted"),
    ] {
        for command in ["query {} /a", "show {}", "compress {} --archive -o all.gtree"] {
            let error = shell.error(&command.replace("{}", name));
            assert!(
                error.contains(name) && error.contains(cause) && !error.contains("--recover"),
                "{error}"
            );
        }
    }
    assert!(!shell.path("all.gtree").exists());
}

#[test]
fn a_pattern_chooses_by_name_and_no_document_is_a_failure() {
    let shell = mixed();
    bash(&shell, "tar cf d.tar d; gramtree compress d --archive; mkdir none; touch none/a.txt");
    for input in ["d", "d.tar", "d.gtree"] {
        let sum = |globs: &str| shell.out(&format!("query {input} sum(/r) --total {globs}"));
        assert_eq!([sum("--glob *.xml"), sum("--glob **/sub/* --glob b.*")], ["9\n", "30\n"]);
        assert_says(shell.error(&format!("query {input} /r --glob *.none")), "no document");
    }
    for line in [
        "query none /r",
        "paths none",
        "list none",
        "verify none",
        "compress none",
        "compress none --archive",
        "decompress none",
    ] {
        let error = shell.error(line);
        assert!(
            error.contains("none: no document") && error.contains("(1 .txt)"),
            "{line}: {error}"
        );
    }
    assert_says(shell.error("query d /r --glob ["), "not a pattern");
}

#[test]
fn a_total_is_of_counts_or_numbers() {
    let shell =
        Shell::with(&[("d/a.xml", "<r><v>1.5</v><v>2</v></r>"), ("d/b.xml", "<r><v>3</v></r>")]);
    assert_eq!(shell.out("query d //v[.>1.7] --count --total --json"), "{\"count\":2}\n");
    assert_eq!(shell.out("query d sum(//v) --total --json"), "{\"value\":6.5}\n");
    assert_eq!(shell.out("query d number(/) --total"), "4.52\n");
    assert_says(shell.error("query d //v --total"), "--total needs");
    shell.write("d/c.xml", "<r>");
    assert_says(shell.error("query d count(//v) --total"), "leaves out what failed");
}

#[test]
fn restoring_never_puts_xml_where_its_container_is() {
    let shell = Shell::with(&[("b.xml", "<b/>")]);
    shell.write("export.zip", case("export.zip"));
    shell.write("one.docx", case("export.zip"));
    shell.out("compress export.zip b.xml --archive -o all.gtree");
    assert_eq!(shell.out("list all.gtree"), "export/export/export.xml\nb.xml\n");
    shell.out("compress one.docx");
    assert_eq!(
        listing(&shell, ""),
        ["all.gtree", "b.xml", "export.zip", "one.docx", "one.xml.gtree"]
    );
}

#[test]
fn two_members_of_one_name_both_count() {
    let shell = Shell::with(&[]);
    let mut twice = zip(&[("a.xml", "<r>1</r>"), ("b.xml", "<r>2</r>")]);
    while let Some(at) = twice.windows(5).position(|window| window == b"b.xml") {
        twice[at] = b'a';
    }
    shell.write("twice.zip", twice);
    shell.write("twice.tar", tar(&[(b'0', "a.xml", b"<r>1</r>"), (b'0', "a.xml", b"<r>2</r>")]));
    for input in ["twice.zip", "twice.tar"] {
        assert_eq!(shell.out(&format!("query {input} string(/r)")), "a.xml:1\na.xml:2\n");
        assert_says(
            shell.error(&format!("show {input} --member a.xml")),
            "2 members are called `a.xml`",
        );
        assert_says(shell.error(&format!("compress {input} --archive -f")), "clash");
        assert_says(shell.error(&format!("compress {input} -o each -f")), "clash");
    }
}

#[test]
fn a_member_that_changes_between_its_readings_is_named() {
    let shell =
        Shell::with(&[("a.xml", "<a/>"), ("b.xml", &format!("<b>{}</b>", "x".repeat(2 << 20)))]);
    let mut writer = ArchiveWriter::new(Vec::new(), Options::new().threads(2)).unwrap();
    let files = ["a.xml", "b.xml"].map(|name| (name, shell.path(name)));
    let error = refusal(
        writer.add_files(&files, |_, _| std::fs::write(shell.path("b.xml"), "<b>").unwrap()),
    );
    assert_eq!(error.file(), Some(&*shell.path("b.xml")));
}

#[test]
fn more_members_than_are_synced_alone_all_come_back() {
    let shell = Shell::with(&[]);
    (0..100).for_each(|number| {
        shell.write(&format!("d/{}/{number}.xml", number % 3), format!("<a>{number}</a>"))
    });
    bash(
        &shell,
        "gramtree compress d --archive && gramtree decompress d.gtree -o back && diff -r d back",
    );
    bash(
        &shell,
        "gramtree compress d -o each && gramtree decompress each -o again && diff -r d again",
    );
}

#[test]
fn a_dtd_module_is_found_by_its_escaped_name() {
    let shell = Shell::with(&[
        ("a.xml", "<!DOCTYPE a SYSTEM 'x'><a>&e;</a>"),
        ("dtd/a.dtd", "<!ENTITY % m SYSTEM '%C3%A9.ent'>%m;"),
        ("dtd/up.dtd", "<!ENTITY % m SYSTEM '%2E%2E%2Fup.ent'>%m;"),
        ("dtd/é.ent", "<!ENTITY e 'found'>"),
        ("up.ent", "<!ENTITY e 'secret'>"),
    ]);
    assert_eq!(shell.out("query a.xml string(/a) --dtd dtd/a.dtd"), "found\n");
    assert_says(shell.notes("query a.xml string(/a) --dtd dtd/up.dtd"), "outside");
}

#[test]
fn version_1_1_can_undeclare_a_prefix() {
    let xml = "<?xml version='1.1'?><a xmlns:p='urn:p'><b xmlns:p=''><c/></b><p:d/></a>";
    let shell = Shell::with(&[
        ("a.xml", xml),
        ("old.xml", &xml.replace("1.1", "1.0")),
        ("used.xml", &xml.replace("<c/>", "<p:c/>")),
    ]);
    assert_eq!(shell.out("show a.xml"), "<a xmlns:p=\"urn:p\"><b><c/></b><p:d/></a>\n");
    assert_eq!(bash(&shell, "gramtree compress a.xml -o - | gramtree decompress -"), xml);
    assert_says(shell.error("show old.xml"), "cannot undeclare");
    assert_says(shell.error("show used.xml"), "not declared");
}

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
