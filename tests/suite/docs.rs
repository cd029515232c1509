//! The transcripts in the README and the manual, run against the binary.

use crate::project;
use std::fs;
use std::path::{Path, PathBuf};

const INPUTS: [&str; 4] = [
    "corpora/cldr-cs.xml.gz",
    "corpora/mame-gameboy.xml.gz",
    "tests/data/running-example.hr",
    "tests/data/cases",
];

fn copy_all(from: &Path, to: &Path) {
    fs::create_dir_all(to.parent().unwrap()).unwrap();
    match fs::read_dir(from) {
        Ok(entries) => entries
            .map(Result::unwrap)
            .for_each(|own| copy_all(&own.path(), &to.join(own.file_name()))),
        Err(_) => _ = fs::copy(from, to).unwrap(),
    }
}

/// A copy of the page in `scratch`, beside the folder that trycmd runs its commands in.
fn staged(page: &Path, scratch: &Path) -> PathBuf {
    let copy = scratch.join(page.file_name().unwrap());
    fs::copy(page, &copy).unwrap();
    for input in INPUTS {
        copy_all(&project(input), &copy.with_extension("in").join(input));
    }
    copy
}

#[test]
fn every_transcript_is_what_the_program_prints() {
    let manual = fs::read_dir(project("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut pages: Vec<PathBuf> = manual.chain([project("README.md")]).collect();
    pages.retain(|page| fs::read_to_string(page).unwrap().contains("```console"));
    assert!(pages.len() > 1);

    let (scratch, cases) = (tempfile::tempdir().unwrap(), trycmd::TestCases::new());
    cases.register_bin("gramtree", Path::new(env!("CARGO_BIN_EXE_gramtree")));
    pages.iter().for_each(|page| _ = cases.case(staged(page, scratch.path())));
    cases.run();
}
