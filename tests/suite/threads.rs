//! Results and messages do not depend on the number of threads, and one thread starts no other.

use crate::cli::Shell;
use crate::{assert_says, refusal};
use gramtree::{Document, Options, RowBatch, Table, TableOptions, XPath};

/// `d` has small documents with bad, doubtful, ignored and large ones among them. Gives the good ones' numbers.
fn mixed_folder(shell: &Shell) -> Vec<usize> {
    std::fs::create_dir(shell.path("d")).unwrap();
    let record = |n| format!("<a n='{n}'><k{}>x</k{0}></a>", n / 100);
    let is_good = |&n: &usize| {
        let (ending, xml) = match n % 97 {
            13 => ("xml", format!("<r>{}", record(n))),
            29 => ("dat", "<?xml version='1.0'?><r".into()),
            41 => ("txt", "words".into()),
            _ if n == 300 => ("xml", format!("<r>{}{}</r>", record(n), "<b/>".repeat(300_000))),
            _ => ("xml", format!("<r>{}</r>", record(n))),
        };
        shell.write(&format!("d/{n:03}.{ending}"), xml);
        ![13, 29, 41].contains(&(n % 97))
    };
    (0..600).filter(is_good).collect()
}

#[test]
fn a_corpus_gives_its_results_and_messages_in_order() {
    let shell = Shell::with(&[]);
    let good = mixed_folder(&shell);
    shell
        .bash("tar cf d.tar $(ls d/*); gramtree compress d --archive; gramtree compress d -o each");
    for input in ["d", "d.tar", "d.gtree"] {
        let lines: String = good.iter().map(|n| format!("d/{n:03}.xml:{n}\n")).collect();
        let output = shell.run(&format!("query {input} //a/@n -j 3"), b"");
        assert_eq!(String::from_utf8(output.stdout).unwrap(), lines);
        let messages = String::from_utf8(output.stderr).unwrap();
        let named = messages.lines().filter_map(|line| line.split_once("d/")?.1[..3].parse().ok());
        let flawed = (0..600).filter(|n| input != "d.gtree" && [13, 29].contains(&(n % 97)));
        assert_eq!(named.collect::<Vec<usize>>(), flawed.collect::<Vec<_>>());
    }
    for command in [
        "query d.tar sum(//@n) --total",
        "query d //a --field n=@n --field k=* --csv",
        "table d --rows //a --format arrow",
        "table d.gtree --rows //a --format parquet",
        "paths each --sample",
        "verify each d.gtree",
        "compress d.tar --archive -o -",
    ] {
        let [one, several] =
            [1, 5].map(|threads| shell.run(&format!("{command} -j {threads}"), b""));
        assert!(!one.stdout.is_empty() && one.stdout == several.stdout, "{command}");
        assert_eq!(one.status, several.status, "{command}");
        // A conversion's last line has its time.
        assert!(one.stderr == several.stderr || command.starts_with("compress"), "{command}");
    }
}

/// Its rows come to 40 MB, and have 20 KB each from the thousandth on.
fn growing_rows(threads: usize) -> (Document, Vec<String>) {
    let texts: Vec<String> =
        (0..3000).map(|n| format!("t{n} ").repeat(if n < 1000 { 1 } else { 3500 })).collect();
    let rows = texts.iter().enumerate().map(|(n, text)| {
        format!("<a><n>{n}{}</n><t>{text}</t></a>", if n == 2900 { "x" } else { "" })
    });
    let xml = format!("<r>{}</r>", rows.collect::<String>());
    (
        Document::from_xml(xml.as_bytes(), Options::new().transient(true).threads(threads))
            .unwrap(),
        texts,
    )
}

#[test]
fn large_rows_come_in_order_and_in_small_batches() {
    for threads in [1, 3] {
        let (document, texts) = growing_rows(threads);
        let caller = std::thread::current().id();
        for (rows, field) in [("//a", "t"), ("//n/..", "t"), ("//n", "concat(../t, '')")] {
            let [rows, field] = [rows, field].map(|text| XPath::parse(text).unwrap());
            let rows =
                document.prepare(&rows).unwrap().rows([document.prepare(&field).unwrap()]).unwrap();
            let cells = |batch: RowBatch| -> Vec<String> {
                assert!(threads > 1 || std::thread::current().id() == caller);
                (0..batch.len()).map(|row| batch.cell(row, 0).unwrap().into()).collect()
            };
            let mut all = Vec::new();
            let take = |cells: Vec<String>| {
                assert!(cells.iter().map(String::len).sum::<usize>() < 5 << 20);
                all.extend(cells);
                Ok::<_, gramtree::Error>(())
            };
            rows.for_each(cells, take).unwrap();
            assert!(all == texts);
        }
        let mut all = Vec::new();
        for batch in Table::new(&document, TableOptions::new()).unwrap().batches() {
            let column =
                gramtree::arrow_array::cast::as_string_array(batch.unwrap().column(1)).clone();
            assert!(column.values().len() < 9 << 20);
            all.extend(column.iter().map(|text| text.unwrap().to_owned()));
        }
        assert!(all == texts);
        let forced = TableOptions::new().column_type("n", "int64".parse().unwrap());
        let batches = Table::new(&document, forced).unwrap().batches();
        assert_says(refusal(batches.collect::<Result<Vec<_>, _>>()), "in row 2901:");
    }
}

#[test]
fn positions_count_on_through_rows_that_were_handed_back() {
    let (document, _) = growing_rows(3);
    let [rows, text, position] = ["//a", "t", "position()"].map(|text| XPath::parse(text).unwrap());
    let fields = [&text, &position].map(|field| document.prepare(field).unwrap());
    let mut next = 1;
    let take = |batch: RowBatch| {
        for row in 0..batch.len() {
            assert_eq!(batch.cell(row, 1), Some(&*next.to_string()));
            next += 1;
        }
        Ok::<_, gramtree::Error>(())
    };
    document.prepare(&rows).unwrap().rows(fields).unwrap().for_each(|batch| batch, take).unwrap();
    assert_eq!(next, 3001);
}

/// The command is stopped by its full pipe, and its threads are counted while it waits.
#[cfg(target_os = "linux")]
#[test]
fn one_job_starts_no_worker() {
    use std::io::Read;
    let records: String = (0..400_000).map(|n| format!("<a n='{n}'/>")).collect();
    let shell = Shell::with(&[("a.xml", &format!("<r>{records}</r>"))]);
    shell.notes("compress a.xml --level 1");
    // A command that may write a file has one more thread, which only waits for signals.
    for (command, idle) in
        [("query a.xml.gtree //a --field n=@n", 0), ("table a.xml.gtree --format arrow", 1)]
    {
        let threads = |jobs| {
            let mut command = shell.command(&format!("{command} -j {jobs}"));
            let mut child = command
                .stdout(std::process::Stdio::piped())
                .stderr(std::process::Stdio::null())
                .spawn()
                .unwrap();
            child.stdout.as_mut().unwrap().read_exact(&mut [0; 200_000]).unwrap();
            let count = std::fs::read_dir(format!("/proc/{}/task", child.id())).unwrap().count();
            child.kill().and_then(|()| child.wait()).unwrap();
            count
        };
        assert_eq!((threads(1), threads(2)), (idle + 1, idle + 2), "{command}");
    }
}

/// A large field has rows handed back, so a thread can meet later rows before earlier ones.
#[test]
fn columns_come_as_they_first_appear_whichever_thread_meets_them() {
    let row = |n: usize| {
        let newest = n / 200 + usize::from(n % 200 >= 150);
        let columns =
            (0..newest).rev().filter(|_| n.is_multiple_of(50)).map(|c| format!("<c{c}/>"));
        format!("<r>{}{}</r>", String::from_iter(columns), "<p/>".repeat(40))
    };
    let xml =
        format!("<d><n>{}</n>{}</d>", "y".repeat(20_000), String::from_iter((0..6000).map(row)));
    let document =
        Document::from_xml(xml.as_bytes(), Options::new().transient(true).threads(5)).unwrap();
    let options = TableOptions::new()
        .rows(XPath::parse("//r").unwrap())
        .field("n", XPath::parse("../n").unwrap());
    let schema = Table::new(&document, options).unwrap().schema();
    let names: Vec<String> = schema.fields().iter().map(|field| field.name().clone()).collect();
    assert_eq!(names[1..31], Vec::from_iter((0..30).map(|c| format!("c{c}"))));
}

/// It is long enough to be unpacked on a thread of its own.
#[test]
fn compressed_input_gives_the_same_file_or_error_on_any_number_of_threads() {
    let mut random = fastrand::Rng::with_seed(1);
    let records = (0..150_000).map(|_| format!("\n<a n='{}'/>", random.u64(..)));
    let shell = Shell::with(&[("a.xml", &format!("<r>{}</r>", String::from_iter(records)))]);
    shell.bash(
        "gzip -1 -k a.xml; head -c 1000000 a.xml.gz >cut.xml.gz; sed '99999s/a/</' a.xml | gzip -1 >bad.xml.gz; gzip -1 <a.xml.gz >twice.xml.gz",
    );
    let plain = shell.run("compress a.xml --level 1 -o -", b"").stdout;
    for jobs in [1, 3] {
        let compress = |name| shell.run(&format!("compress {name} --level 1 -o - -j {jobs}"), b"");
        assert!(compress("a.xml.gz").stdout == plain);
        let piped = format!("cat a.xml.gz | gramtree compress - --level 1 -o - -j {jobs}");
        assert!(shell.bash(&piped).stdout == plain);
        for (name, message) in [
            ("cut.xml.gz", "the gzip data is truncated"),
            ("bad.xml.gz", "99999"),
            ("twice.xml.gz", "U+001F"),
        ] {
            assert_says(String::from_utf8(compress(name).stderr).unwrap(), message);
        }
    }
}
