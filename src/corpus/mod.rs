//! Many documents behind one type: files, folders, tar, ZIP and 7z files, and `.gtree` archives.
//!
//! `walk` finds the files that are documents and counts the others. It hands each to a callback,
//! because a member of a stream is there only until the next is read. `runs` is such a callback, which
//! spreads the files over all cores, and `scan` opens them there. `reading` and `convert` build on those.

mod archive;
mod convert;
mod folders;
mod found;
mod input;
mod names;
mod reading;
mod report;
mod route;
mod runs;
mod scan;
mod walk;

pub use archive::{Archive, ArchiveWriter, Member};
pub use convert::Destination;
pub use found::Listed;
pub use input::Input;
#[cfg(feature = "arrow")]
pub(crate) use names::is_special_on_windows;
pub use report::{Notice, Report};
pub(crate) use route::Route;
pub use scan::{PassedOver, Scanned, SmallDocuments};

use crate::input::spool::Spool;
use crate::support::atomic::{self, is_dash};
use crate::support::debug::summary;
use crate::{Error, Options, Remote, Result};
use names::Glob;
use std::borrow::Borrow;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The documents of any files, folders, tar, ZIP and 7z files, and `.gtree` archives.
///
/// Nothing is read until a method asks for it, and each such method passes over the inputs once. A
/// bad document does not end the pass. It is in the [`Report`], with all else that was not taken.
///
/// ```
/// use gramtree::{Corpus, Options};
///
/// let corpus = Corpus::new(["tests/data/cases/filings.tar.gz"], Options::new());
/// let mut nodes = 0;
/// let report = corpus.read(|_, document| {
///     nodes += document.node_count();
///     Ok::<_, gramtree::Error>(())
/// })?;
/// assert_eq!((report.documents(), report.failures().len(), nodes), (3, 0, 18));
/// # Ok::<(), gramtree::Error>(())
/// ```
#[derive(Clone)]
pub struct Corpus {
    inputs: Vec<Argument>,
    options: Options,
    globs: Vec<Glob>,
    observer: Option<Observer>,
}

type Observer = Arc<dyn Fn(Notice) + Send + Sync>;

/// An input as it was named.
#[derive(Clone)]
struct Argument {
    path: PathBuf,
    /// The bytes of a pipe that has been kept.
    copy: Option<Arc<Spool>>,
    /// With this, the path is only a name.
    remote: Option<Remote>,
}

impl Argument {
    fn is_folder(&self) -> bool {
        self.copy.is_none() && self.remote.is_none() && !is_dash(&self.path) && self.path.is_dir()
    }

    /// Whether it can be read only once, or only from its start and at a cost.
    fn is_pipe(&self) -> bool {
        if let Some(remote) = &self.remote {
            return self.copy.is_none() && !matches!(remote.gtree_len(), Ok(Some(_)));
        }
        let is_special = |file: std::fs::Metadata| !file.is_file() && !file.is_dir();
        self.copy.is_none() && (is_dash(&self.path) || self.path.metadata().is_ok_and(is_special))
    }

    /// What messages call it.
    fn name(&self) -> &Path {
        if is_dash(&self.path) { Path::new("<stdin>") } else { &self.path }
    }

    fn stream(&self) -> std::io::Result<Box<dyn Read + '_>> {
        match (&self.copy, &self.remote) {
            (Some(copy), _) => copy.reader(),
            (None, Some(remote)) => remote.stream(),
            _ if is_dash(&self.path) => Ok(Box::new(std::io::stdin().lock())),
            _ => Ok(Box::new(File::open(&self.path)?)),
        }
    }
}

impl Corpus {
    /// The documents of these inputs, of which `-` is standard input. O(1) for each.
    ///
    /// With [`Options::member`], each input stands for that member of it.
    pub fn new(
        inputs: impl IntoIterator<Item = impl Into<PathBuf>>,
        options: impl Borrow<Options>,
    ) -> Self {
        let options = options.borrow().clone();
        let empty = Self { inputs: Vec::new(), options, globs: Vec::new(), observer: None };
        inputs.into_iter().fold(empty, Self::with_path)
    }

    /// The documents of a file that lies elsewhere, which may be an archive or a container. O(1).
    pub fn of_remote(remote: &Remote, options: impl Borrow<Options>) -> Self {
        Self::new(None::<PathBuf>, options).with_remote(remote)
    }

    /// Adds an input after the others. A path is never taken for a URL. O(1).
    #[must_use]
    pub fn with_path(mut self, path: impl Into<PathBuf>) -> Self {
        self.inputs.push(Argument { path: path.into(), copy: None, remote: None });
        self
    }

    /// Adds an input that lies elsewhere. Unless it is a `.gtree`, it counts as a pipe. O(1).
    #[must_use]
    pub fn with_remote(mut self, remote: &Remote) -> Self {
        self.inputs.push(Argument {
            path: remote.name().into(),
            copy: None,
            remote: Some(remote.clone()),
        });
        self
    }

    /// The documents of a stream, which may be a container. `name` is used in messages, and for its
    /// ending. The stream is copied; past 8 MiB the copy is a temporary file.
    pub fn of_reader(
        mut reader: impl Read,
        name: impl Into<PathBuf>,
        options: impl Borrow<Options>,
    ) -> Result<Self> {
        let path = name.into();
        let copy =
            Spool::of(&mut reader).map_err(|error| Error::from(error).in_file(Some(&path)))?;
        let mut corpus = Self::new([path], options);
        corpus.inputs[0].copy = Some(copy.into());
        Ok(corpus)
    }

    /// Of the files in folders, containers and archives, takes only those that match this pattern or
    /// another that is given. One without a `/` is for the file's name. Linear in the pattern.
    pub fn glob(mut self, pattern: &str) -> Result<Self> {
        self.globs.push(Glob::new(pattern)?);
        Ok(self)
    }

    /// Has `observer` told of failures and warnings as they happen, on any thread. O(1).
    #[must_use]
    pub fn on_notice(self, observer: impl Fn(Notice) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    /// Copies the inputs that are pipes, so that the corpus can be read more than once. Linear in
    /// them; past 8 MiB a copy is a temporary file.
    pub fn keep_pipes(mut self) -> Result<Self> {
        for input in self.inputs.iter_mut().filter(|input| input.is_pipe()) {
            let copy = input.stream().and_then(|mut stream| Spool::of(&mut stream));
            input.copy = Some(copy.map_err(|e| Error::from(e).in_file(Some(input.name())))?.into());
        }
        Ok(self)
    }

    /// About what a pass adds to [`Options::progress`], unless an input is a pipe. Linear in the
    /// number of files.
    pub fn input_bytes(&self) -> Option<u64> {
        let len = |path: &Path| {
            atomic::metadata(path).filter(|file| file.is_file()).map(|file| file.len())
        };
        let total = |files: Vec<PathBuf>| files.iter().filter_map(|file| len(file)).sum();
        let of_input = |input: &Argument| match input.is_folder() {
            true => Some(total(folders::list(&input.path).files)),
            false => input.remote.as_ref().map_or_else(|| len(&input.path), Remote::known_len),
        };
        self.inputs.iter().map(of_input).sum()
    }

    pub(crate) fn threads(&self) -> usize {
        self.options.thread_count()
    }

    fn chooses(&self, path: &Path) -> bool {
        self.globs.is_empty() || self.globs.iter().any(|glob| glob.matches(path))
    }

    /// Refuses an output that is one of the inputs or the DTD.
    fn keep_inputs(&self, output: &Path) -> Result<()> {
        self.keep_dtd(output)?;
        let written = atomic::Written::at(output);
        self.inputs.iter().try_for_each(|input| written.keep(&input.path))
    }

    fn keep_dtd(&self, output: &Path) -> Result<()> {
        self.options.dtd.iter().try_for_each(|dtd| atomic::Written::at(output).keep(&dtd.path))
    }

    /// The input, if there is just one and it is no folder.
    fn only_file(&self) -> Option<&Argument> {
        match &self.inputs[..] {
            [only] if !only.is_folder() => Some(only),
            _ => None,
        }
    }
}

summary!(Corpus:);
