//! A segment that cannot be read must never pass for content, or for the document's end.

use crate::cli::Shell;
use crate::forge::File;
use crate::segments::cut_at;
use crate::{assert_says, gtree_bytes, refusal};
use gramtree::bench::walks::next_in_order;
use gramtree::{
    Descent, Document, ErrorKind, GrammarFormat, Input, Options, PathOptions, Result, Table,
    TableOptions, Value, XPath,
};
use std::io::sink;

const RECORDS: u64 = 300;
const NODES: u64 = 6 * RECORDS + 3;
const DAMAGED: usize = 5;

fn whole(options: Options) -> File {
    let document = Document::from_xml(crate::format::records(RECORDS).as_bytes(), options).unwrap();
    File::take_apart(&gtree_bytes(&document))
}

/// The file with one bit changed, so many bytes after the last of a part.
fn flipped(file: &File, part: &[u8], after: usize) -> Vec<u8> {
    let mut bytes = file.put_together();
    let at = memchr::memmem::find(&bytes, part).unwrap();
    bytes[at + part.len() - 1 + after] ^= 1;
    bytes
}

/// With a wrong checksum, with bytes that are no rules, and with the rules of another segment.
fn damaged_files(options: Options) -> [Vec<u8>; 3] {
    let file = whole(options);
    let segments = &file.volumes[0].segments;
    let with_rules = |rules: &[u8]| {
        let mut forged = file.clone();
        forged.volumes[0].segments[DAMAGED].rules = rules.to_vec();
        forged.put_together()
    };
    let rules = &segments[DAMAGED].rules;
    let end_of_segment = [&segments[DAMAGED].blocks.concat()[..], rules].concat();
    [
        flipped(&file, &end_of_segment, 0),
        with_rules(&rules[..rules.len() - 1]),
        with_rules(&segments[segments.len() - 1].rules),
    ]
}

fn query(text: &str, document: &Document) -> Result<()> {
    match XPath::parse(text).unwrap().evaluate(document)? {
        Value::Nodes(mut found) => found.try_for_each(|found| found.map(drop)),
        _ => Ok(()),
    }
}

fn rows(text: &str, field: &str, document: &Document) -> Result<()> {
    let [text, field] = [text, field].map(|text| XPath::parse(text).unwrap());
    document.prepare(&text)?.rows([document.prepare(&field)?])?.for_each(drop, Ok)
}

fn table(options: TableOptions, document: &Document) -> Result<()> {
    Table::new(document, options)?.batches().try_for_each(|batch| batch.map(drop))
}

/// Each needs every segment.
const USES: [fn(&Document) -> Result<()>; 22] = [
    |document| {
        let mut cursor = document.cursor();
        assert_eq!(
            std::iter::from_fn(|| next_in_order(&mut cursor).then_some(())).count() as u64 + 1,
            document.node_count()
        );
        document.check()
    },
    |document| {
        let naive = Document::<Descent>::new(document.packed().clone())?;
        let mut cursor = naive.cursor();
        while next_in_order(&mut cursor) {}
        naive.check()
    },
    |document| document.descendants().try_for_each(|node| node.attribute("none").map(drop)),
    |document| document.descendants().try_for_each(|node| node.text().map(drop)),
    |document| document.root().string_value().map(drop),
    |document| document.root().write_xml(sink()),
    |document| document.write_xml(sink()),
    |document| document.verify(),
    |document| document.build_index(),
    |document| document.stats().map(drop),
    |document| document.paths(&PathOptions::new()).map(drop),
    |document| document.write_grammar(GrammarFormat::Tree, sink()),
    |document| document.write_gtree(sink()).map(drop),
    |document| query("//t", document),
    |document| query("count(//t)", document),
    |document| query("count(//r[@id = 'none'])", document),
    |document| query("count(/d/r[last()]/preceding::t)", document),
    |document| query("/d/r[1]/following-sibling::r[not(t)]", document),
    |document| rows("//r", "t", document),
    |document| rows("/d/r[1]", "count(following::t)", document),
    |document| table(TableOptions::new().rows(XPath::parse("//r").unwrap()), document),
    |document| table(TableOptions::new().rows(XPath::parse("/d").unwrap()), document),
];

#[track_caller]
fn assert_names_the_segment(outcome: Result<()>, file: &str, number: usize) {
    let error = outcome.err().unwrap_or_else(|| panic!("use {number} succeeded"));
    assert_eq!(error.kind(), ErrorKind::Format);
    assert_says(error.file().unwrap_or_else(|| panic!("use {number}: {error}")).display(), file);
    assert_says(error, "segment");
}

fn open(file: &[u8], is_lazy: bool) -> Result<Document> {
    Input::from_reader(file, "bad.gtree", Options::new().lazy(is_lazy))?.into_document()
}

#[test]
fn opening_refuses_a_wrong_checksum_unless_it_is_lazy() {
    let [wrong_checksum, ..] = damaged_files(cut_at(200));
    assert_says(refusal(open(&wrong_checksum, false)), "in segment 5");
    let file = whole(cut_at(200));
    let segment = &file.volumes[0].segments[DAMAGED];
    let in_catalogue = flipped(&file, &[&segment.blocks.concat()[..], &segment.rules].concat(), 3);
    assert_says(refusal(open(&in_catalogue, false)), "in segment 5");
    assert_says(refusal(open(&in_catalogue, true).unwrap().verify()), "catalogue of segment 5");
}

#[test]
fn every_use_of_a_damaged_segment_fails() {
    for file in damaged_files(cut_at(200)) {
        for (number, work) in USES.into_iter().enumerate() {
            assert_names_the_segment(work(&open(&file, true).unwrap()), "bad.gtree", number);
        }
    }
    // Without values, a text is known to be missing with no look at any node.
    let [.., of_another] = damaged_files(cut_at(50).elements_only(true));
    for (number, work) in
        USES.into_iter().enumerate().filter(|(number, _)| !(3..=4).contains(number))
    {
        assert_names_the_segment(work(&open(&of_another, false).unwrap()), "bad.gtree", number);
    }
}

#[test]
fn placeholders_keep_the_indexes_and_the_other_segments_can_be_read() {
    let [file, ..] = damaged_files(cut_at(200));
    let document = open(&file, true).unwrap();
    let is_placeholder = |node: &gramtree::Node| node.name() == Some("gramtree-unreadable");
    let placeholders: Vec<_> = document.descendants().filter(is_placeholder).collect();
    assert!((100..200).contains(&placeholders.len()) && document.node_count() == NODES);
    let mut cursor = document.cursor();
    for node in placeholders {
        cursor.goto_node(node);
        assert!(
            node.text().is_err()
                && node.attributes().next().unwrap().is_err()
                && node.string_value().is_err()
        );
        assert!(
            cursor.read_text().is_err()
                && cursor.attributes().is_err()
                && cursor.attribute("id").is_err()
        );
    }
    let root = document.root_element().unwrap();
    assert_eq!(root.children().count() as u64, 2 * RECORDS + 1);
    assert_eq!(root.last_element_child().unwrap().attribute("id").unwrap().unwrap(), "r0000299");
}

#[test]
fn a_walk_that_stops_short_of_a_damaged_segment_succeeds() {
    let [file, ..] = damaged_files(cut_at(200));
    let is_placeholder = |node: &gramtree::Node| node.name() == Some("gramtree-unreadable");
    let first = open(&file, true).unwrap().descendants().find(is_placeholder).unwrap().index();
    for threads in 1..=4 {
        let options = Options::new().lazy(true).threads(threads);
        let input = Input::from_reader(&file[..], "bad.gtree", options).unwrap();
        let document = input.into_document().unwrap();
        let mut cursor = document.cursor();
        while cursor.index() + 10 < first && next_in_order(&mut cursor) {}
        document.check().unwrap();
    }
}

#[test]
fn a_trunk_that_miscounts_fails_verification() {
    let mut file = whole(cut_at(200));
    *file.volumes[0].trunk[1].last_mut().unwrap() ^= 1;
    assert_says(refusal(open(&file.put_together(), false).unwrap().verify()), "trunk");
}

#[test]
fn a_file_that_is_cut_or_overwritten_while_open_fails_and_one_that_is_renamed_over_does_not() {
    let file = whole(cut_at(200)).put_together();
    let other = whole(cut_at(150)).put_together();
    let shell = Shell::with(&[]);
    for (number, work) in USES.into_iter().enumerate() {
        for (later, was_walked) in
            [(&file[..file.len() / 2], false), (&other[..], false), (&other[..], true)]
        {
            shell.write("live.gtree", &file);
            let document = Document::open_with(
                shell.path("live.gtree"),
                Options::new().segment_cache_bytes(0),
            )
            .unwrap();
            let held: Vec<_> =
                document.descendants().take(if was_walked { usize::MAX } else { 0 }).collect();
            shell.write("live.gtree", later);
            let error = work(&document).err().unwrap_or_else(|| panic!("use {number} succeeded"));
            assert_says(error.file().unwrap().display(), "live.gtree");
            // Nodes from before the change must still be safe to use.
            for node in held.into_iter().step_by(7) {
                let _ = (
                    node.text(),
                    node.attributes().count(),
                    node.children().count(),
                    node.parent(),
                );
                let _ = (
                    node.next_sibling(),
                    node.prev_sibling(),
                    node.last_child(),
                    node.write_xml(sink()),
                );
            }
        }
        shell.write("live.gtree", &file);
        let document = Document::open(shell.path("live.gtree")).unwrap();
        shell.write("new.gtree", &other);
        std::fs::rename(shell.path("new.gtree"), shell.path("live.gtree")).unwrap();
        work(&document).unwrap();
    }
}

#[test]
fn every_command_fails_and_leaves_no_output() {
    let shell = Shell::with(&[]);
    for file in damaged_files(cut_at(200)) {
        shell.write("bad.gtree", file);
        for command in [
            "walk {} --all",
            "walk {} --all --engine naive",
            "walk {} fc fc @880",
            "walk {} --from 880 fc",
            "show {}",
            "show {} @880",
            "expand {}",
            "grammar {}",
            "stats {}",
            "bench {}",
            "verify {}",
            "paths {}",
            "query {} //t",
            "query {} //t --count",
            "query {} //r --field t=t --csv",
            "query {} //r --subset -o out.xml",
            "table {} -o out.csv",
            "table {} --rows //r --schema",
            "compress {} -o out.gtree",
            "decompress {} -o out.xml",
        ] {
            let line = command.replace("{}", "bad.gtree");
            let output = shell.run(&line, b"");
            let message = String::from_utf8(output.stderr).unwrap();
            assert!(
                !output.status.success()
                    && message.contains("bad.gtree")
                    && message.contains("segment 5"),
                "{line}: {message}"
            );
            assert!(!String::from_utf8(output.stdout).unwrap().contains("unreadable"), "{line}");
            assert_eq!(std::fs::read_dir(shell.path("")).unwrap().count(), 1, "{line}");
        }
        // What needs no damaged segment still works.
        assert_eq!(shell.out("walk bad.gtree fc lc ps").lines().count(), 3);
    }
}

#[test]
fn a_walk_whose_file_is_cut_between_steps_fails() {
    use std::io::{BufRead, BufReader, Write};
    let shell = Shell::with(&[]);
    shell.write("live.gtree", whole(cut_at(200)).put_together());
    let mut child = shell.command("walk live.gtree").spawn().unwrap();
    let mut steps = child.stdin.take().unwrap();
    steps.write_all(b"fc\n").unwrap();
    let mut answers = BufReader::new(child.stdout.take().unwrap()).lines();
    assert_eq!(answers.next().unwrap().unwrap(), "1\telement\td");
    shell.write("live.gtree", "");
    steps.write_all(b"lc\n").unwrap();
    assert!(answers.next().is_none());
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert_says(String::from_utf8(output.stderr).unwrap(), "cut short");
}

#[test]
fn a_damaged_list_of_members_is_no_shorter_list() {
    let documents: Vec<Vec<u8>> = (0..40).map(|n| format!("<a>{n}</a>").into()).collect();
    let file = File::take_apart(&crate::archives::archive_of(&documents, &cut_at(10)));
    let checksum = crc32fast::hash(&documents[20]).to_le_bytes();
    let damaged = flipped(&file, &checksum, 0);
    assert_says(refusal(Input::from_reader(&damaged[..], "x", Options::new())), "in volume");
    let archive = Input::from_reader(&damaged[..], "x", Options::new().lazy(true))
        .unwrap()
        .into_archive()
        .unwrap();
    assert_eq!(archive.members().len(), 40);
    assert!(archive.members().nth(20).unwrap().open().is_err() && archive.verify().is_err());
    archive.member("in/0.xml").unwrap().open().unwrap().verify().unwrap();

    let shell = Shell::with(&[]);
    shell.write("bad.gtree", damaged);
    for line in [
        "list bad.gtree",
        "query bad.gtree /a --glob 2*",
        "decompress bad.gtree -o out",
        "show bad.gtree --member in/20.xml",
    ] {
        assert!(!shell.run(line, b"").status.success(), "{line}");
    }
}

#[test]
fn a_damaged_bucket_fails_verification() {
    let mut bytes = Vec::new();
    let mut writer = gramtree::ArchiveWriter::new(&mut bytes, cut_at(10)).unwrap();
    for number in 0..200 {
        writer.add_bytes(format!("{:03}.xml", number * 77 % 200), "<a/>").unwrap();
    }
    writer.finish().unwrap();
    let file = File::take_apart(&bytes);
    let damaged = flipped(&file, file.first_bucket(), 0);
    let input = Input::from_reader(&damaged[..], "x", Options::new().lazy(true)).unwrap();
    assert_says(refusal(input.into_archive().unwrap().verify()), "in a bucket");
}
