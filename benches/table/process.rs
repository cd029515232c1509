//! Timing whole processes. Peak memory needs GNU `time`.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

pub const GRAMTREE: &str = env!("CARGO_BIN_EXE_gramtree");
const BUDGET: Duration = Duration::from_secs(2);

/// A command line, and the file for its standard output.
#[derive(Clone)]
pub struct Run {
    words: Vec<OsString>,
    output: PathBuf,
}

/// A [`Run`] of these words, which are strings or paths, with its output in a file.
macro_rules! run {
    ($($word:expr),+ => $output:expr) => {
        $crate::process::Run::new(&[$(::std::ffi::OsStr::new(&$word)),+], $output.as_ref())
    };
}
pub(crate) use run;

impl Run {
    pub fn new(words: &[&OsStr], output: &Path) -> Self {
        Self { words: words.iter().map(Into::into).collect(), output: output.into() }
    }

    pub fn with(mut self, words: impl IntoIterator<Item = impl Into<OsString>>) -> Self {
        self.words.extend(words.into_iter().map(Into::into));
        self
    }

    fn command(&self) -> Command {
        let mut command = Command::new(&self.words[0]);
        command
            .args(&self.words[1..])
            .stdout(File::create(&self.output).unwrap())
            .stderr(Stdio::null());
        command
    }

    /// `feed` writes its standard input.
    fn seconds_fed(&self, feed: impl FnOnce(&mut dyn std::io::Write)) -> f64 {
        let (mut command, started) = (self.command(), Instant::now());
        let child = command.stdin(Stdio::piped()).spawn();
        let mut child = child.unwrap_or_else(|error| panic!("{:?}: {error}", self.words[0]));
        feed(&mut child.stdin.take().unwrap());
        assert!(child.wait().unwrap().success(), "{:?} failed", self.words);
        started.elapsed().as_secs_f64()
    }

    pub fn seconds(&self) -> f64 {
        self.seconds_fed(|_| {})
    }

    /// The time and the peak resident memory.
    pub fn seconds_and_bytes_fed(&self, feed: impl FnOnce(&mut dyn std::io::Write)) -> (f64, f64) {
        let (report, mut timed) = (tempfile::NamedTempFile::new().unwrap(), self.clone());
        timed.words.splice(
            ..0,
            [
                "time".as_ref(),
                "-f".as_ref(),
                "%M".as_ref(),
                "-o".as_ref(),
                report.path().as_os_str(),
            ]
            .map(OsStr::to_owned),
        );
        let seconds = timed.seconds_fed(feed);
        let kibibytes: f64 = std::fs::read_to_string(&report).unwrap().trim().parse().unwrap();
        (seconds, 1024.0 * kibibytes)
    }

    pub fn peak_bytes(&self) -> f64 {
        self.seconds_and_bytes_fed(|_| {}).1
    }

    /// What it printed when it last ran.
    pub fn printed(&self) -> Vec<u8> {
        std::fs::read(&self.output).unwrap()
    }

    pub fn printed_bytes(&self) -> f64 {
        self.output.metadata().unwrap().len() as f64
    }
}

/// The best time of each. They take turns.
pub fn race<const N: usize>(runs: [&Run; N]) -> [f64; N] {
    let (started, mut best) = (Instant::now(), [f64::MAX; N]);
    for round in 0.. {
        // Short runs are always repeated, so that one hiccup decides nothing.
        if started.elapsed() > BUDGET * if round < 3 { 5 } else { 1 } {
            break;
        }
        best = std::array::from_fn(|n| best[n].min(runs[n].seconds()));
    }
    best
}

/// A file in `benches/inputs`.
pub fn input(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/inputs").join(name)
}

/// Writes records of a shape that `generate.py` knows into `folder`, and gives the XML and its `.gtree`.
pub fn generated(shape: &str, records: u32, folder: &Path) -> [PathBuf; 2] {
    let [xml, gtree] =
        ["xml", "gtree"].map(|ending| folder.join(format!("{shape}-{records}.{ending}")));
    if !gtree.exists() {
        run!("python3", input("generate.py"), shape, records.to_string() => xml).seconds();
        run!(GRAMTREE, "compress", xml, "-o", "-" => gtree).seconds();
    }
    [xml, gtree]
}

/// The same for a shape that is a folder of so many files.
pub fn generated_folder(shape: &str, files: u32, scratch: &Path) -> PathBuf {
    let folder = scratch.join(format!("{shape}-{files}"));
    if !folder.exists() {
        let script = "cd \"$0\" && python3 \"$1\" $2 $3 && mv annotations $2-$3";
        run!("sh", "-c", script, scratch, input("generate.py"), shape, files.to_string() => scratch.join("log")).seconds();
    }
    folder
}
