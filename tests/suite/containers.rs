//! Corpora in folders, tar, ZIP and 7z files: every document counts, and every other file is accounted for.

use crate::cli::Shell;
use crate::cli_corpora::listing;
use crate::cli_safety::bash;
use crate::wrappers::zip;
use crate::{assert_says, project, refusal};
use gramtree::{ArchiveWriter, Corpus, Error, Options, PathOptions};

fn case(name: &str) -> Vec<u8> {
    std::fs::read(project("tests/data/cases").join(name)).unwrap()
}

/// A tar with these types, names and data, whatever they are.
pub fn tar(members: &[(u8, &str, &[u8])]) -> Vec<u8> {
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

pub fn zip_of(members: &[(&str, &[u8])]) -> Vec<u8> {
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
    /// An output that cuts the input short, which it is given only during the second reading.
    struct Cutting(std::path::PathBuf, usize);
    impl std::io::Write for Cutting {
        fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
            self.1 += bytes.len();
            if self.1 > 1000 {
                std::fs::write(&self.0, "<b>")?;
            }
            Ok(bytes.len())
        }
        fn flush(&mut self) -> std::io::Result<()> {
            Ok(())
        }
    }
    let mut random = fastrand::Rng::with_seed(1);
    let records: String = (0..200_000).map(|_| format!("<c>{:x}</c>", random.u128(..))).collect();
    let shell = Shell::with(&[("b.xml", &format!("<b>{records}</b>"))]);
    let out = Cutting(shell.path("b.xml"), 0);
    let options = Options::new().threads(1).level(1).segment_nodes(50_000);
    let mut writer = ArchiveWriter::new(out, options).unwrap();
    let error = refusal(writer.add_files(&[("b.xml", shell.path("b.xml"))], |_, _| {}));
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
