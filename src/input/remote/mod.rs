//! Files that lie elsewhere, where each read is a round trip.
//!
//! A `.gtree` is read by ranges, which are `held` for a while, and anything else is streamed. The bytes come through a
//! user's [`ReadAt`], or by `http`.

mod held;
#[cfg(feature = "http")]
mod http;
mod url;

use super::is_gtree;
use crate::support::cache::lock;
use crate::support::debug::summary;
use crate::support::scheduler::wait_for_all;
use crate::support::waiting::reading;
use held::Held;
use std::io::{self, Read};
use std::ops::Range;
use std::panic::AssertUnwindSafe;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

/// The first read takes so much, which tells what the file is.
const FIRST_BYTES: u64 = 16 << 10;
/// No later read takes less, because what follows a block is often wanted next.
const LEAST_BYTES: u64 = 32 << 10;
/// A longer read is cut up, so that its parts travel side by side.
const MOST_BYTES: u64 = 2 << 20;
/// Two ranges become one if no more than this lies between them.
const MERGED_GAP: u64 = 32 << 10;

/// Anything that can be read by position, such as an object in a store. [`Remote::new`] takes it.
///
/// Its bytes must not change. It is called from several threads at once, and should retry what is worth retrying.
pub trait ReadAt: Send + Sync {
    /// How many bytes there are. It is asked once.
    fn size(&self) -> io::Result<u64>;

    /// Fills `buffer` with the bytes from `offset` on, which all lie below the size.
    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()>;

    /// The bytes of each of these ranges. Unless it is overridden, it reads up to sixteen at once, on threads that end
    /// with the call.
    fn read_ranges(&self, ranges: &[Range<u64>]) -> io::Result<Vec<Vec<u8>>> {
        wait_for_all(ranges, |range| {
            let mut bytes = vec![0; (range.end - range.start) as usize];
            self.read_exact_at(&mut bytes, range.start).map(|()| bytes)
        })
    }
}

enum Transport {
    Given(Box<dyn ReadAt>),
    #[cfg(feature = "http")]
    Http(Box<http::Http>),
}

/// What the first read has found.
struct Start {
    bytes: Vec<u8>,
    /// A stream may not say its length.
    len: Option<u64>,
}

struct Shared {
    name: PathBuf,
    transport: Transport,
    start: OnceLock<Start>,
    held: Mutex<Held>,
}

/// A file that lies elsewhere, for [`Document::from_remote`](crate::Document::from_remote) or a [`Corpus`](crate::Corpus).
///
/// Of a `.gtree` only the ranges that are needed are read. Neighbouring ones are merged, a scan reads ahead, and
/// the latest 128 MiB are held. Any other kind of file is streamed. Cloning is O(1), and clones share what is held.
///
/// ```
/// use gramtree::{Document, Options, ReadAt, Remote};
///
/// struct Object(Vec<u8>);
///
/// impl ReadAt for Object {
///     fn size(&self) -> std::io::Result<u64> {
///         Ok(self.0.len() as u64)
///     }
///
///     fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> std::io::Result<()> {
///         buffer.copy_from_slice(&self.0[offset as usize..][..buffer.len()]);
///         Ok(())
///     }
/// }
///
/// let object = Object(std::fs::read("tests/data/format-2/best.gtree")?);
/// let doc = Document::from_remote(&Remote::new("the object", object), Options::new())?;
/// assert!(doc.root_element().is_some());
/// # Ok::<(), gramtree::Error>(())
/// ```
pub struct Remote(AssertUnwindSafe<Arc<Shared>>);

impl Clone for Remote {
    fn clone(&self) -> Self {
        Self(AssertUnwindSafe(self.0.0.clone()))
    }
}

impl Remote {
    fn of(name: PathBuf, transport: Transport) -> Self {
        let shared = Shared { name, transport, start: OnceLock::new(), held: Mutex::default() };
        Self(AssertUnwindSafe(shared.into()))
    }

    /// `name` is used in messages, and for its ending. It reads nothing. O(1).
    pub fn new(name: impl Into<PathBuf>, source: impl ReadAt + 'static) -> Self {
        Self::of(name.into(), Transport::Given(Box::new(source)))
    }

    /// The file at an `http://` or `https://` URL, with the system's certificates and proxy settings. It sends no
    /// request yet. It needs the feature `http`.
    ///
    /// A request fails once the server has been silent for `timeout`, and is tried four times if the fault may pass. A
    /// file that changes is an error from then on.
    #[cfg(feature = "http")]
    pub fn url(url: &str, timeout: std::time::Duration) -> crate::Result<Self> {
        let name = PathBuf::from(Self::without_secrets(url));
        let http = http::Http::new(url, timeout).map_err(|error| error.in_file(Some(&name)))?;
        Ok(Self::of(name, Transport::Http(http.into())))
    }

    /// A URL as messages show it, without its user, password, query string and fragment.
    #[doc(hidden)]
    pub fn without_secrets(url: &str) -> String {
        url::Parts::of(url).shown()
    }

    /// What messages and results call it. That of a URL has no password and no query string. O(1).
    pub fn name(&self) -> &Path {
        &self.0.name
    }

    /// What its user should be told, once: that the server ignores ranges, so that the whole file was downloaded. O(1).
    pub fn take_warning(&self) -> Option<String> {
        match &self.0.transport {
            Transport::Given(_) => None,
            #[cfg(feature = "http")]
            Transport::Http(http) => http.take_warning(),
        }
    }

    fn source(&self) -> &dyn ReadAt {
        match &self.0.transport {
            Transport::Given(source) => &**source,
            #[cfg(feature = "http")]
            Transport::Http(http) => &**http,
        }
    }

    fn start(&self) -> io::Result<&Start> {
        if let Some(start) = self.0.start.get() {
            return Ok(start);
        }
        let start = match &self.0.transport {
            Transport::Given(source) => {
                let len = source.size()?;
                let mut bytes = vec![0; len.min(FIRST_BYTES) as usize];
                source.read_exact_at(&mut bytes, 0)?;
                Start { bytes, len: Some(len) }
            }
            #[cfg(feature = "http")]
            Transport::Http(http) => reading(|| http.start())?,
        };
        lock(&self.0.held).insert(0, start.bytes.clone());
        Ok(self.0.start.get_or_init(|| start))
    }

    /// Its length, if that is known by now.
    pub(crate) fn known_len(&self) -> Option<u64> {
        self.0.start.get()?.len
    }

    /// Its length, if it is a `.gtree`.
    pub(crate) fn gtree_len(&self) -> io::Result<Option<u64>> {
        self.start().map(|start| start.len.filter(|_| is_gtree(&start.bytes)))
    }

    /// All of it, from the start.
    pub(crate) fn stream(&self) -> io::Result<Box<dyn Read + '_>> {
        let Start { bytes, len } = self.start()?;
        let offset = bytes.len() as u64;
        #[cfg(feature = "http")]
        if let Transport::Http(http) = &self.0.transport {
            return Ok(Box::new(bytes.chain(http.stream_from(offset))));
        }
        let rest = InOrder { source: self.source(), unread: offset..len.unwrap_or(offset) };
        Ok(Box::new(bytes.chain(io::BufReader::with_capacity(MOST_BYTES as usize, rest))))
    }

    pub(crate) fn holds(&self, range: Range<u64>) -> bool {
        lock(&self.0.held).lacking(range).is_empty()
    }

    /// Reads what is not held of these ranges, all at once, and holds it.
    pub(crate) fn fetch(&self, mut ranges: Vec<Range<u64>>) -> io::Result<()> {
        let len = self.start()?.len.unwrap_or(0);
        ranges.sort_by_key(|range| range.start);
        let mut merged = Vec::<Range<u64>>::new();
        let held = lock(&self.0.held);
        for lacking in
            ranges.into_iter().flat_map(|range| held.lacking(range.start..range.end.min(len)))
        {
            match merged.last_mut() {
                Some(last) if lacking.start <= last.end + MERGED_GAP => {
                    last.end = last.end.max(lacking.end)
                }
                _ => merged.push(lacking),
            }
        }
        drop(held);
        let cut = |range: Range<u64>| {
            range
                .clone()
                .step_by(MOST_BYTES as usize)
                .map(move |start| start..range.end.min(start + MOST_BYTES))
        };
        let ranges: Vec<Range<u64>> = merged.into_iter().flat_map(cut).collect();
        if ranges.is_empty() {
            return Ok(());
        }
        let all = reading(|| self.source().read_ranges(&ranges))?;
        let lens = ranges.iter().map(|range| range.end - range.start);
        if !lens.eq(all.iter().map(|bytes| bytes.len() as u64)) {
            return Err(io::Error::other(
                "the source has not given the ranges that were asked for",
            ));
        }
        let mut held = lock(&self.0.held);
        ranges.into_iter().zip(all).for_each(|(range, bytes)| held.insert(range.start, bytes));
        Ok(())
    }

    /// The caller has checked the range against the file's length.
    pub(crate) fn read(&self, mut offset: u64, mut buffer: &mut [u8]) -> io::Result<()> {
        loop {
            let copied = lock(&self.0.held).copy(offset, buffer);
            offset += copied as u64;
            buffer = &mut buffer[copied..];
            if buffer.is_empty() {
                return Ok(());
            }
            let wanted = (buffer.len() as u64).clamp(LEAST_BYTES, held::ROOM / 8);
            self.fetch(Vec::from_iter(std::iter::once(offset..offset + wanted)))?;
        }
    }
}

struct InOrder<'a> {
    source: &'a dyn ReadAt,
    unread: Range<u64>,
}

impl Read for InOrder<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = (self.unread.end - self.unread.start).min(buffer.len() as u64) as usize;
        if len > 0 {
            self.source.read_exact_at(&mut buffer[..len], self.unread.start)?;
        }
        self.unread.start += len as u64;
        Ok(len)
    }
}

summary!(Remote: name);
