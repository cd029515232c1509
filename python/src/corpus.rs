//! Converting, listing and summing up many documents.

use crate::errors::{Details, OrRaise, advised, exception, named, warn};
use crate::etree::{Provenance, Tree, root_of};
use crate::interrupts::{StopFlag, in_background, wait_for};
use crate::lock;
use crate::outputs::Inputs;
use crate::source::{FileWriter, Reading, Source};
use gramtree::{Corpus, Destination, Document, Notice, Options, Origin, PathOptions, Report};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::ffi::OsString;
use std::io::{BufWriter, Write};
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, sync_channel};
use std::sync::{Arc, Mutex};

/// What the passes over a corpus have to say, kept until Python's thread can say it.
#[derive(Clone)]
pub struct Notices {
    warnings: Arc<Mutex<Vec<String>>>,
    first_failure: Arc<Mutex<Option<Details>>>,
    goes_on: bool,
}

impl Notices {
    pub fn observe(corpus: Corpus, reading: &Reading) -> (Corpus, Self) {
        let goes_on = reading.goes_on;
        let notices = Self { warnings: Arc::default(), first_failure: Arc::default(), goes_on };
        let Self { warnings, first_failure, .. } = notices.clone();
        // Each of these arguments is warned of once.
        let only_for_xml = Mutex::new(reading.only_for_xml.clone());
        let observer = move |notice: Notice| match notice {
            Notice::Read { name, origin, warnings: of_document, .. } => {
                let mut messages = of_document.to_vec();
                if origin != Origin::Xml {
                    messages.extend(lock(&only_for_xml).drain(..).map(|argument| {
                        format!("{argument}= has no effect on such a file: it applies only to XML")
                    }));
                }
                lock(&warnings).extend(named(name, &messages))
            }
            Notice::LeftOut(why) | Notice::Warning(why) => lock(&warnings).push(advised(why)),
            Notice::Failed(why) if goes_on => {
                lock(&warnings).push(format!("left out: {}", advised(why)))
            }
            Notice::Failed(why) => _ = lock(&first_failure).get_or_insert_with(|| Details::of(why)),
            _ => {}
        };
        (corpus.on_notice(observer), notices)
    }

    fn warn(&self, py: Python) -> PyResult<()> {
        let warnings = std::mem::take(&mut *lock(&self.warnings));
        warnings.iter().try_for_each(|warning| warn(py, warning))
    }

    /// The exception for a pass that has ended in `error`. If a document has failed, that is the cause.
    pub fn explain(&self, py: Python, error: &gramtree::Error) -> PyErr {
        let cause = lock(&self.first_failure).take();
        if let Err(raised) = self.warn(py) {
            return raised;
        }
        cause.map_or_else(|| exception(error), |cause| cause.into_exception(py))
    }

    /// Concludes a pass whose result does not show that files were ignored, and so warns of them too.
    pub fn conclude_reading(&self, py: Python, report: &Report) -> PyResult<()> {
        lock(&self.warnings).extend((report.ignored().len() > 0).then(|| report.ignored_files()));
        self.conclude(py, report)
    }

    /// Warns, and raises the first failure unless the user has asked to go on.
    fn conclude(&self, py: Python, report: &Report) -> PyResult<()> {
        self.warn(py)?;
        let failure = report.failures().first().filter(|_| !self.goes_on);
        failure.map_or(Ok(()), |(_, error)| Err(exception(error)))
    }
}

#[derive(FromPyObject)]
pub enum Target {
    Path(PathBuf),
    File(Py<PyAny>),
}

/// What `compress` and `decompress` are told besides how to read.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Conversion {
    restores: bool,
    archive: bool,
    level: i32,
    best: bool,
    index: Vec<String>,
    force: bool,
    update: bool,
}

/// The fields of `gramtree.Report`.
#[derive(IntoPyObject)]
pub struct Summary {
    converted: u64,
    skipped: u64,
    input_bytes: u64,
    output_bytes: u64,
    ignored: foldhash::HashMap<String, u64>,
    failed: foldhash::HashMap<OsString, String>,
}

#[pyfunction]
pub fn convert(
    source: Source,
    output: Option<Target>,
    how: Conversion,
    options: &Bound<PyDict>,
) -> PyResult<Summary> {
    let py = options.py();
    let usual = Options::new().level(how.level).best(how.best);
    let usual = how.index.iter().fold(usual, Options::index);
    let reading = Reading::new(usual.gtree_only(how.restores).transient(how.restores), options)?;
    let (corpus, notices) = Notices::observe(source.corpus(py, &reading)?, &reading);
    let run = move |destination: Destination| {
        let destination = destination.force(how.force).update(how.update);
        match how {
            Conversion { restores: true, .. } => corpus.restore(destination),
            Conversion { archive: true, .. } => corpus.archive(destination),
            _ => corpus.compress(destination),
        }
    };
    let work = move || match output {
        None => run(Destination::beside()),
        Some(Target::Path(path)) => run(Destination::path(path)),
        Some(Target::File(file)) => {
            let mut out = BufWriter::with_capacity(1 << 18, FileWriter(file));
            let report = run(Destination::writer(&mut out))?;
            Ok(out.flush().map(|()| report)?)
        }
    };
    let report = in_background(py, &reading.stop, work)?.or_raise()?;
    notices.conclude(py, &report)?;
    let failures = report.failures().iter();
    Ok(Summary {
        converted: report.documents(),
        skipped: report.skipped(),
        input_bytes: report.input_bytes(),
        output_bytes: report.output_bytes(),
        ignored: report.ignored().map(|(ending, count)| (ending.into(), count)).collect(),
        failed: failures.map(|(file, why)| (file.into(), advised(why))).collect(),
    })
}

/// A path's count, its bytes and a sample.
type PathTotal = (String, u64, f64, Option<String>);

#[pyfunction]
pub fn paths(
    source: Source,
    depth: Option<u64>,
    sizes: bool,
    samples: bool,
    options: &Bound<PyDict>,
) -> PyResult<Vec<PathTotal>> {
    let py = options.py();
    // Sizes are those of a file, so XML must be compressed as for one.
    let reading =
        if sizes { Reading::new(Options::new(), options) } else { Reading::transient(options) }?;
    let (corpus, notices) = Notices::observe(source.corpus(py, &reading)?, &reading);
    let asked = PathOptions::new().sizes(sizes).samples(samples);
    let asked = depth.into_iter().fold(asked, PathOptions::depth);
    let (summaries, report) =
        in_background(py, &reading.stop, move || corpus.paths(&asked))?.or_raise()?;
    notices.conclude_reading(py, &report)?;
    let total = |summary: &gramtree::PathSummary| {
        (summary.path().into(), summary.count(), summary.bytes(), summary.sample().map(Into::into))
    };
    Ok(summaries.iter().map(total).collect())
}

enum Passed {
    Document(PathBuf, Document, Inputs),
    End(Report),
}

/// The documents of a corpus, which another thread reads one ahead.
#[pyclass(module = "gramtree._native")]
pub struct Documents {
    passed: Mutex<Receiver<Passed>>,
    notices: Notices,
    /// Dropping the iterator sets this, to stop the reading thread. It is `None` once a tree of a `.gtree` has
    /// been yielded, because that tree shares the flag and must go on reading its file.
    stop: Option<StopFlag>,
}

#[pyfunction]
pub fn documents(source: Source, options: &Bound<PyDict>) -> PyResult<Documents> {
    let reading = Reading::transient(options)?;
    let are_several = matches!(&source, Source::Named(all) if all.len() > 1);
    let inputs = source.inputs(options.py(), &reading);
    let (corpus, notices) = Notices::observe(source.corpus(options.py(), &reading)?, &reading);
    let (sender, passed) = sync_channel(0);
    std::thread::Builder::new().spawn(move || {
        let report = corpus.read(|listed, document| {
            let path = if are_several { listed.name() } else { listed.path() };
            sender.send(Passed::Document(path.into(), document, inputs.holding(listed)))
        });
        drop(report.and_then(|report| sender.send(Passed::End(report))));
    })?;
    Ok(Documents { passed: passed.into(), notices, stop: Some(reading.stop) })
}

#[pymethods]
impl Documents {
    fn __iter__(this: PyRef<Self>) -> PyRef<Self> {
        this
    }

    fn __next__<'py>(
        &mut self,
        py: Python<'py>,
    ) -> PyResult<Option<(OsString, Bound<'py, PyAny>)>> {
        let receiver = self.passed.get_mut().expect("it is never locked");
        match wait_for(py, receiver)? {
            Some(Passed::Document(path, document, inputs)) => {
                self.notices.warn(py)?;
                self.stop.take_if(|_| document.origin() == gramtree::Origin::Gtree);
                let provenance = Provenance { inputs, ..Provenance::default() };
                let root = root_of(py, Tree::new(document, false, None), provenance)?;
                Ok(Some((path.into(), root)))
            }
            Some(Passed::End(report)) => self.notices.conclude_reading(py, &report).map(|()| None),
            None => Ok(None),
        }
    }
}

impl Drop for Documents {
    fn drop(&mut self) {
        self.stop.iter().for_each(|stop| stop.store(true, Ordering::Relaxed));
    }
}
