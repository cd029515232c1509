//! Files that are read by ranges, from a source of the user's or over HTTP.

use crate::cli::Shell;
use crate::server::{Manner, Server};
use crate::{assert_says, refusal};
use gramtree::{Document, ErrorKind, Input, Options, ReadAt, Remote, XPath};
use std::io;
use std::process::Output;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};

const RECORDS: u64 = 40_000;

fn key(number: u64) -> String {
    format!("k{:016x}", number.wrapping_mul(0x9e37_79b9_7f4a_7c15))
}

/// It hardly compresses, so that reading little of it shows.
static XML: LazyLock<String> = LazyLock::new(|| {
    let mut random = fastrand::Rng::with_seed(3);
    let record = |n| {
        format!(
            "<r id='{}'><n>{n}</n><t>{:x}.{:x}.{:x}</t></r>\n",
            key(n),
            random.u128(..),
            random.u128(..),
            random.u128(..)
        )
    };
    format!("<d>\n{}</d>", (0..RECORDS).map(record).collect::<String>())
});

static GTREE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut file = Vec::new();
    let options = Options::new().level(1).segment_nodes(6000).index("r/@id");
    Input::compress_reader(XML.as_bytes(), "d.xml", &mut file, options).unwrap();
    file
});

struct Site {
    shell: Shell,
    server: Server,
}

impl Site {
    fn new() -> Self {
        let shell = Shell::with(&[("d.xml", &XML), ("empty.xml", "")]);
        shell.write("d.gtree", &*GTREE);
        Self { server: Server::of(shell.path("")), shell }
    }

    /// `URL/` stands for the server.
    fn run(&self, line: &str, timeout: &str) -> Output {
        let mut command = self.shell.command(&line.replace("URL/", &self.server.url("")));
        command
            .env("no_proxy", "*")
            .env("NO_PROXY", "*")
            .env("GRAMTREE_HTTP_TIMEOUT", timeout)
            .output()
            .unwrap()
    }

    #[track_caller]
    fn out(&self, line: &str) -> String {
        let output = self.run(line, "30");
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    #[track_caller]
    fn error(&self, line: &str) -> String {
        let output = self.run(line, "30");
        assert_eq!(output.status.code(), Some(1), "{line}");
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    }
}

#[test]
#[cfg(unix)]
fn every_command_gives_for_a_url_what_it_gives_for_the_file() {
    let site = Site::new();
    site.shell.write("in/a.xml", "<a><b>1</b></a>");
    site.shell.write("in/b.xml", "<a><b>2</b></a>");
    site.shell.out("compress in --archive --index a/b -o all.gtree");
    site.shell.write(
        "old.gtree",
        std::fs::read(crate::project("tests/data/format-1/catalogue.xml.gtree")).unwrap(),
    );
    for line in [
        "query @d.gtree sum(//n)",
        "query @d.gtree //r[n>39990]/t --text",
        "query @d.xml count(//r[n>7])",
        "query @all.gtree //a[b=2]",
        "list @all.gtree",
        "paths @d.gtree",
        "stats @d.gtree",
        "show @d.gtree @234002",
        "walk @d.gtree fc lc ps",
        "table @d.gtree --columns n --format csv",
        "table @d.xml --limit 3 --format csv",
        "decompress @d.gtree -o -",
        "decompress @old.gtree -o -",
        "decompress @all.gtree --member b.xml -o -",
    ] {
        assert!(
            site.out(&line.replacen('@', "URL/", 1)) == site.out(&line.replacen('@', "", 1)),
            "{line}"
        );
    }
    site.out("verify URL/d.gtree URL/all.gtree");
    site.out("compress URL/d.xml --level 1 -o made.gtree");
    site.out("compress URL/d.gtree --index r/n -o indexed.gtree");
    site.out("decompress URL/indexed.gtree URL/made.gtree -o out");
    assert!(site.shell.read("out/indexed") == *XML && site.shell.read("out/made") == *XML);
    site.shell.write("in.tar", crate::containers::tar(&[(b'0', "in/a.xml", b"<a/>")]));
    site.out("compress URL/in.tar URL/in/b.xml -o mirror");
    assert_eq!(site.out("query mirror count(//a) --total"), "2\n");
    assert_says(site.error("decompress URL/d.gtree"), "the output needs a name");
    assert_says(site.error("compress URL/d.xml"), "the output needs a name");
    assert_eq!(
        site.error("query URL/empty.xml /").replace(&site.server.url(""), ""),
        site.error("query empty.xml /")
    );
}

#[test]
fn a_look_up_takes_few_requests_and_a_scan_reads_ahead() {
    let site = Site::new();
    assert_eq!(
        site.out(&format!("query URL/d.gtree //r[@id='{}']/n --text", key(31_007))),
        "31007\n"
    );
    let (requests, bytes) = site.server.take_costs();
    assert!(
        requests <= 12 && bytes < GTREE.len() as u64 / 4,
        "{requests} requests for {bytes} bytes"
    );
    site.out("decompress URL/d.gtree -o -");
    let (requests, bytes) = site.server.take_costs();
    assert!(
        requests < 160 && bytes < GTREE.len() as u64 * 3 / 2,
        "{requests} requests for {bytes} bytes"
    );
}

#[test]
fn what_may_pass_is_tried_again() {
    let site = Site::new();
    for line in
        ["query URL/d.gtree string(//r[n=30000]/t)", "query URL/d.xml string(//r[n=30000]/t)"]
    {
        let expected = site.out(line);
        for before in 0..3 {
            let faults = [Manner::Cuts, Manner::Answers(503), Manner::Cuts, Manner::Answers(429)];
            site.server.state().next =
                std::iter::repeat_n(Manner::Proper, before).chain(faults).collect();
            assert_eq!(site.out(line), expected);
        }
    }
    site.server.state().next = [Manner::Proper, Manner::Stalls].into();
    assert_eq!(site.run("query URL/d.gtree count(//r)", "1").stdout, b"40000\n");
}

#[test]
fn what_lasts_is_an_error_that_shows_no_secret() {
    let site = Site::new();
    let url = site.server.url("d.gtree?token=secret").replace("://", "://me:secret@");
    for (proper, then, expected) in [
        (0, Manner::Answers(403), "403 Forbidden"),
        (3, Manner::Answers(500), "in 4 tries"),
        (0, Manner::RedirectsBadly, "d.gtree: "),
        (1, Manner::HasAnotherTag, "has changed"),
        (4, Manner::HasAnotherTag, "has changed"),
        (2, Manner::IgnoresRanges, "ignore ranges"),
    ] {
        for command in ["query URL sum(//n)", "decompress URL -o -"] {
            site.server.state().next = vec![Manner::Proper; proper].into();
            site.server.state().usual = then;
            let said = site.error(&command.replace("URL", &url));
            assert_says(&said, expected);
            assert!(
                said.contains(&site.server.url("d.gtree")) && !said.contains("secret"),
                "{said}"
            );
        }
    }
    let asked = site.server.state().requests.pop().unwrap();
    assert!(
        asked.starts_with("GET /d.gtree?token=secret ") && asked.contains("Basic bWU6c2VjcmV0"),
        "{asked}"
    );
    site.server.state().usual = Manner::Stalls;
    assert_says(
        String::from_utf8_lossy(&site.run("stats URL/d.gtree", "0.05").stderr),
        "did not answer in time",
    );
    site.server.state().usual = Manner::Proper;
    assert_says(site.error("query URL/none.gtree /"), "404 Not Found");
    assert!(!site.out(&format!("query {url} {url} count(//r) --json")).contains("secret"));
    for slip in [
        "query / URL",
        "stats d.gtree URL",
        "URL",
        "paths d.xml --dtd=URL",
        "compress d.xml -o URL",
    ] {
        let output = site.run(&slip.replace("URL", &url), "30");
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && !said.contains("secret"), "{said}");
    }
    let mut command = site.shell.command(&format!("stats {url}"));
    let output = command
        .env_clear()
        .env("all_proxy", site.server.url("").replace("http", "socks5"))
        .output();
    assert_says(
        String::from_utf8_lossy(&output.unwrap().stderr),
        "all_proxy is not the URL of an HTTP proxy",
    );
}

#[test]
fn a_server_that_ignores_ranges_gives_one_download() {
    let site = Site::new();
    site.server.state().usual = Manner::IgnoresRanges;
    for (line, is_noted) in [
        ("query URL/d.gtree sum(//n)", true),
        ("stats URL/d.gtree", true),
        ("table URL/d.xml --schema", false),
    ] {
        let output = site.run(line, "30");
        assert_eq!(
            String::from_utf8_lossy(&output.stderr).contains("ignores ranges"),
            is_noted,
            "{line}"
        );
        assert_eq!(site.server.take_costs().0, 1, "{line}");
        assert!(output.stdout == site.out(&line.replace("URL/", "")).as_bytes());
    }
}

#[test]
fn neither_a_path_nor_a_document_makes_a_request() {
    let site = Site::new();
    let dtd = site.server.url("d.dtd");
    site.shell.write(
        "e.xml",
        format!("<!DOCTYPE a SYSTEM '{dtd}' [<!ENTITY e SYSTEM '{dtd}'>]><a>&e;</a>"),
    );
    site.out("query URL/e.xml /a");
    assert_eq!(site.server.take_costs().0, 1);
    assert_eq!(refusal(Document::open(site.server.url("d.gtree"))).kind(), ErrorKind::Io);
    assert_eq!(site.server.take_costs().0, 0);
}

/// It fails once so many bytes have been read.
struct Rationed(&'static [u8], Arc<AtomicU64>);

impl ReadAt for Rationed {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.len() as u64)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let spend = |left: u64| left.checked_sub(buffer.len() as u64);
        self.1.fetch_update(Relaxed, Relaxed, spend).map_err(|_| io::Error::other("no more"))?;
        buffer.copy_from_slice(&self.0[offset as usize..][..buffer.len()]);
        Ok(())
    }
}

#[test]
fn any_source_can_be_read_by_position() {
    let open = |bytes: &'static [u8], ration: usize| {
        let source = Rationed(bytes, Arc::new(AtomicU64::new(ration as u64)));
        Document::from_remote(&Remote::new("object", source), Options::new()).unwrap()
    };
    let text = |query: &str, document: &Document| {
        XPath::parse(query).unwrap().evaluate(document)?.into_string()
    };
    let sparing = open(&GTREE, GTREE.len() / 4);
    assert_eq!(text(&format!("//r[@id='{}']/n", key(20_000)), &sparing).unwrap(), "20000");
    assert_says(refusal(text("count(//t[contains(., 'abc')])", &sparing)), "no more");
    for document in [open(&GTREE, 2 * GTREE.len()), open(XML.as_bytes(), XML.len())] {
        let mut restored = Vec::new();
        document.write_xml(&mut restored).unwrap();
        assert!(restored == XML.as_bytes());
    }
}
