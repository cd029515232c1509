//! Work that is told to stop ends with an error, and never with less than it was asked for.

use crate::cli::Shell;
use crate::cli_corpora::listing;
use crate::format::records;
use crate::{assert_says, refusal};
use gramtree::{Corpus, Destination, Document, Options, PathOptions, Table, TableOptions, XPath};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

fn raised_flag() -> Arc<AtomicBool> {
    Arc::new(AtomicBool::new(true))
}

#[test]
fn reading_and_converting() {
    let shell = Shell::with(&[("d/a.xml", "<a/>"), ("d/b.xml", "<b/>")]);
    let stopped = Options::new().stop_when(raised_flag());
    assert_says(refusal(Document::open_with(shell.path("d/a.xml"), &stopped)), "stopped");
    let (_, report) = Corpus::new([shell.path("d")], &stopped).paths(&PathOptions::new()).unwrap();
    assert_says(refusal(report.into_result()), "stopped");

    let (before, flag) = (listing(&shell, ""), Arc::new(AtomicBool::new(false)));
    let corpus = Corpus::new([shell.path("d")], Options::new().stop_when(flag.clone()))
        .on_notice(move |_| flag.store(true, Ordering::Relaxed));
    let outcome = corpus.archive(Destination::path(shell.path("d.gtree")));
    assert_says(refusal(outcome.and_then(|report| report.into_result())), "stopped");
    assert_eq!(listing(&shell, ""), before);
}

#[test]
fn queries_and_tables() {
    let document = Document::from_xml(records(300).as_bytes(), Options::new()).unwrap();
    let query = XPath::parse("count(//*[. = 'x'])").unwrap();
    query.clone().stop_if(|_| false).evaluate(&document).unwrap();
    assert_says(refusal(query.stop_if(|_| true).evaluate(&document)), "stopped");
    let stopped = TableOptions::new().stop_when(raised_flag());
    assert_says(refusal(Table::new(&document, stopped)), "stopped");
}
