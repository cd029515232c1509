//! Reading by HTTP's ranges.
//!
//! The first reply tells the file's length and its `ETag`, and every later one must agree. A `Transfer` whose reply is
//! cut short asks again from where it got to. No message quotes the URL, or what a server has made of it.

use super::url::Parts;
use super::{FIRST_BYTES, ReadAt, Start};
use crate::input::is_gtree;
use crate::input::spool::Spool;
use crate::support::cache::lock;
use crate::{Error, Result};
use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use std::io::{self, ErrorKind, Read};
use std::sync::{Mutex, OnceLock};
use std::time::Duration;
use ureq::config::Config;
use ureq::http::{HeaderValue, Response, StatusCode, Uri, header};
use ureq::tls::{RootCerts, TlsConfig};
use ureq::{Agent, Body, BodyReader, Proxy, ProxyProtocol};

const TRIES: u32 = 4;
/// The pause before the second try. Each later one is three times as long.
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const IDLE_CONNECTIONS: usize = 32;
const LONGEST_TIMEOUT: Duration = Duration::from_secs(365 * 24 * 3600);
/// What a browser would encode in a URL that it is given.
const UNSENDABLE: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'`');

/// What the first reply has said of the file.
struct Known {
    len: Option<u64>,
    /// Its `ETag`, or else its time of modification.
    version: Option<HeaderValue>,
    has_ranges: bool,
}

pub(super) struct Http {
    uri: Uri,
    authorization: Option<String>,
    config: Config,
    /// With the process that it is for. A forked one must not talk over its parent's connections.
    agent: Mutex<(u32, Agent)>,
    known: OnceLock<Known>,
    /// From a server that ignores ranges: the rest of the first reply, or the whole of a `.gtree`.
    unread: Mutex<Option<BodyReader<'static>>>,
    downloaded: OnceLock<Spool>,
    warning: Mutex<Option<String>>,
}

enum Fault {
    /// Another try may succeed.
    Passing(io::Error),
    Lasting(io::Error),
}

fn lasting(message: &str) -> Fault {
    Fault::Lasting(io::Error::other(message))
}

fn changed() -> Fault {
    lasting("the file has changed on the server while it was being read")
}

fn cut_short() -> Fault {
    Fault::Passing(io::Error::new(ErrorKind::ConnectionAborted, "the server's reply was cut short"))
}

impl From<ureq::Error> for Fault {
    fn from(error: ureq::Error) -> Self {
        use ureq::Error::*;
        match error {
            Timeout(_) => Self::Passing(io::Error::new(
                ErrorKind::TimedOut,
                "the server did not answer in time",
            )),
            Io(error) if error.kind() == ErrorKind::UnexpectedEof => cut_short(),
            // This is how a certificate is refused.
            Io(error) if error.kind() == ErrorKind::InvalidData => Self::Lasting(error),
            Io(error) => Self::Passing(error),
            HostNotFound | ConnectionFailed | BodyStalled => {
                Self::Passing(io::Error::other(error.to_string()))
            }
            Rustls(_) | Tls(_) | TooManyRedirects | ConnectProxyFailed(_) => {
                lasting(&error.to_string())
            }
            // The others may quote the URL of a redirect.
            _ => lasting("the server's reply is not HTTP that can be followed"),
        }
    }
}

/// The name and the value of the first of these variables that has one, in small letters or in capitals.
fn variable(names: &[&str]) -> Option<(String, String)> {
    let mut names = names.iter().flat_map(|name| [name.to_string(), name.to_uppercase()]);
    names.find_map(|name| {
        std::env::var(&name).ok().filter(|value| !value.is_empty()).map(|value| (name, value))
    })
}

/// Whether a value of `no_proxy` lists the host, or a domain that it is in.
fn is_exempt(host: &str, no_proxy: &str) -> bool {
    let host = format!(".{}", host.trim_matches(['[', ']']).to_lowercase());
    let lists = |entry: &str| host.ends_with(&format!(".{}", entry.trim_start_matches(['*', '.'])));
    no_proxy.to_lowercase().split([',', ' ']).any(|entry| entry == "*" || lists(entry))
}

/// The proxy that the environment names for this URL.
fn proxy_for(uri: &Uri) -> Result<Option<Proxy>> {
    let of_scheme = format!("{}_proxy", uri.scheme_str().unwrap_or_default());
    let no_proxy = variable(&["no_proxy"]).unwrap_or_default().1;
    let is_wanted = !is_exempt(uri.host().unwrap_or_default(), &no_proxy);
    let Some((name, value)) = variable(&[&of_scheme, "all_proxy"]).filter(|_| is_wanted) else {
        return Ok(None);
    };
    match Proxy::new(&value) {
        Ok(proxy) if matches!(proxy.protocol(), ProxyProtocol::Http | ProxyProtocol::Https) => {
            Ok(Some(proxy))
        }
        _ => Err(Error::usage(format!(
            "{name} is not the URL of an HTTP proxy, and no other kind is supported"
        ))),
    }
}

/// The first byte and the file's length, from `bytes 0-99/1000`.
fn content_range(reply: &Response<Body>) -> Option<(u64, u64)> {
    let range =
        reply.headers().get(header::CONTENT_RANGE)?.to_str().ok()?.strip_prefix("bytes ")?;
    Some((range.split_once('-')?.0.parse().ok()?, range.split_once('/')?.1.parse().ok()?))
}

fn refusal(status: StatusCode) -> Fault {
    let error = |kind| io::Error::new(kind, format!("the server has answered {status}"));
    match status.as_u16() {
        408 | 429 | 500 | 502..=504 => Fault::Passing(error(ErrorKind::Other)),
        404 | 410 => Fault::Lasting(error(ErrorKind::NotFound)),
        401 | 403 => Fault::Lasting(error(ErrorKind::PermissionDenied)),
        _ => Fault::Lasting(error(ErrorKind::Other)),
    }
}

impl Http {
    pub fn new(url: &str, timeout: Duration) -> Result<Self> {
        let Parts { scheme, credentials, host_and_path, query } = Parts::of(url);
        let sent = [&scheme.to_lowercase(), host_and_path, query].concat();
        let uri = utf8_percent_encode(&sent, UNSENDABLE).to_string().parse::<Uri>().ok();
        let is_of_http = |uri: &Uri| {
            matches!(uri.scheme_str(), Some("http" | "https")) && uri.host() != Some("")
        };
        let uri = uri
            .filter(is_of_http)
            .ok_or_else(|| Error::usage("this is not a valid http:// or https:// URL"))?;
        let authorization = credentials.map(|credentials| {
            let mut decoded = Vec::from_iter(percent_decode_str(credentials));
            decoded.extend((!credentials.contains(':')).then_some(b':'));
            format!("Basic {}", BASE64_STANDARD.encode(decoded))
        });
        #[allow(
            deprecated,
            reason = "it lacks post-quantum key exchange, but builds far sooner than the provider that has it"
        )]
        let tls = TlsConfig::builder()
            .root_certs(RootCerts::PlatformVerifier)
            .unversioned_rustls_crypto_provider(rustls::crypto::ring::default_provider().into());
        let timeout = Some(timeout.min(LONGEST_TIMEOUT));
        let config = Config::builder()
            .tls_config(tls.build())
            .proxy(proxy_for(&uri)?)
            .http_status_as_error(false)
            .redirect_auth_headers(ureq::config::RedirectAuthHeaders::SameHost)
            .user_agent(concat!("gramtree/", env!("CARGO_PKG_VERSION")))
            .accept_encoding("identity")
            .max_idle_connections(IDLE_CONNECTIONS)
            .max_idle_connections_per_host(IDLE_CONNECTIONS)
            .timeout_connect(timeout)
            .timeout_per_read(timeout)
            .timeout_per_write(timeout)
            .build();
        Ok(Self {
            uri,
            authorization,
            agent: Mutex::new((std::process::id(), config.new_agent())),
            config,
            known: OnceLock::new(),
            unread: Mutex::default(),
            downloaded: OnceLock::new(),
            warning: Mutex::default(),
        })
    }

    fn agent(&self) -> Agent {
        let mut agent = lock(&self.agent);
        if agent.0 != std::process::id() {
            *agent = (std::process::id(), self.config.new_agent());
        }
        agent.1.clone()
    }

    /// A reply that stands at `offset`. It is `None` for an empty file, of which no range can be asked.
    fn request(&self, offset: u64, end: Option<u64>) -> Result<Option<BodyReader<'static>>, Fault> {
        let last = end.map(|end| (end - 1).to_string()).unwrap_or_default();
        let mut request =
            self.agent().get(&self.uri).header(header::RANGE, format!("bytes={offset}-{last}"));
        if let Some(authorization) = &self.authorization {
            request = request.header(header::AUTHORIZATION, authorization);
        }
        let reply = request.call()?;
        let (start, len, has_ranges) = match (reply.status(), content_range(&reply)) {
            (StatusCode::OK, _) => (0, reply.body().content_length(), false),
            (StatusCode::PARTIAL_CONTENT, Some((start, len))) if start == offset => {
                (start, Some(len), true)
            }
            (StatusCode::PARTIAL_CONTENT, _) => {
                return Err(lasting(
                    "the server has not sent the range that was asked for, with the file's length",
                ));
            }
            (StatusCode::RANGE_NOT_SATISFIABLE, _) if self.known.get().is_none() => {
                return Ok(None);
            }
            (StatusCode::RANGE_NOT_SATISFIABLE, _) => return Err(changed()),
            (status, _) => return Err(refusal(status)),
        };
        let version = [header::ETAG, header::LAST_MODIFIED]
            .iter()
            .find_map(|name| reply.headers().get(name).cloned());
        let known = self.known.get_or_init(|| Known { len, version: version.clone(), has_ranges });
        let differ = known.version.as_ref().zip(version).is_some_and(|(first, now)| *first != now);
        if differ || known.len.zip(len).is_some_and(|(first, now)| first != now) {
            return Err(changed());
        }
        if start < offset && known.has_ranges {
            return Err(lasting("the server has begun to ignore ranges"));
        }
        let mut body = reply.into_body().into_reader();
        let skipped = io::copy(&mut body.by_ref().take(offset - start), &mut io::sink());
        match skipped.map_err(ureq::Error::from)? == offset - start {
            true => Ok(Some(body)),
            false => Err(cut_short()),
        }
    }

    pub fn start(&self) -> io::Result<Start> {
        let mut transfer = Transfer { http: self, offset: 0, end: Some(FIRST_BYTES), body: None };
        let mut bytes = Vec::new();
        transfer.read_to_end(&mut bytes)?;
        let Some(known) = self.known.get() else { return Ok(Start { bytes, len: Some(0) }) };
        if known.has_ranges {
            return Ok(Start { bytes, len: known.len });
        }
        if (bytes.len() as u64) < FIRST_BYTES {
            if is_gtree(&bytes) {
                self.warn_of_download();
            }
            return Ok(Start { len: Some(bytes.len() as u64), bytes });
        }
        if !is_gtree(&bytes) {
            *lock(&self.unread) = transfer.body;
            return Ok(Start { bytes, len: known.len });
        }
        let copy = Spool::of(&mut bytes.chain(Transfer { end: None, ..transfer }))?;
        self.warn_of_download();
        Ok(Start { len: self.downloaded.get_or_init(|| copy).len(), bytes })
    }

    fn warn_of_download(&self) {
        *lock(&self.warning) =
            Some("the server ignores ranges, so the whole file was downloaded".into());
    }

    pub fn take_warning(&self) -> Option<String> {
        lock(&self.warning).take()
    }

    /// The rest of the file, after the bytes of its [start](Self::start).
    pub fn stream_from(&self, offset: u64) -> impl Read {
        let has_ended = offset < FIRST_BYTES;
        Transfer {
            http: self,
            offset,
            end: has_ended.then_some(offset),
            body: lock(&self.unread).take(),
        }
    }
}

impl ReadAt for Http {
    fn size(&self) -> io::Result<u64> {
        unreachable!("its start has the length")
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        if let Some(copy) = self.downloaded.get() {
            return copy.reader_from(offset).read_exact(buffer);
        }
        let end = Some(offset + buffer.len() as u64);
        let mut transfer = Transfer { http: self, offset, end, body: None };
        transfer.read_exact(buffer)?;
        // This comes to the end of the reply, which frees its connection.
        transfer.read(&mut [0]).map(drop)
    }
}

/// Some consecutive bytes of the file, through as many requests as that takes.
struct Transfer<'a> {
    http: &'a Http,
    offset: u64,
    /// Without one, it goes to the end of the file.
    end: Option<u64>,
    body: Option<BodyReader<'static>>,
}

impl Transfer<'_> {
    /// How many bytes are still to come, if that is known.
    fn left(&self) -> Option<u64> {
        let len = self.http.known.get().and_then(|known| known.len);
        self.end.into_iter().chain(len).min().map(|end| end.saturating_sub(self.offset))
    }

    fn try_read(&mut self, buffer: &mut [u8]) -> Result<usize, Fault> {
        if self.left() == Some(0) {
            // A connection is used again only once its reply has been seen to end.
            let has_ranges = self.http.known.get().is_some_and(|known| known.has_ranges);
            if let Some(mut body) = self.body.take_if(|_| has_ranges) {
                let _ = body.read(&mut [0]);
            }
            return Ok(0);
        }
        if self.body.is_none() {
            self.body = self.http.request(self.offset, self.end)?;
        }
        let room = self.left().unwrap_or(u64::MAX).min(buffer.len() as u64) as usize;
        let Some(body) = self.body.as_mut().filter(|_| room > 0) else { return Ok(0) };
        match body.read(&mut buffer[..room]).map_err(ureq::Error::from)? {
            0 if self.http.known.get().is_some_and(|known| known.len.is_some()) => Err(cut_short()),
            len => {
                self.offset += len as u64;
                Ok(len)
            }
        }
    }
}

impl Read for Transfer<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut pause = FIRST_PAUSE;
        for _ in 1..TRIES {
            match self.try_read(buffer) {
                Ok(len) => return Ok(len),
                Err(Fault::Lasting(error)) => return Err(error),
                Err(Fault::Passing(_)) => self.body = None,
            }
            std::thread::sleep(pause);
            pause *= 3;
        }
        self.try_read(buffer).map_err(|fault| match fault {
            Fault::Lasting(error) => error,
            Fault::Passing(error) => {
                io::Error::new(error.kind(), format!("{error}, in {TRIES} tries"))
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::is_exempt;

    #[test]
    fn no_proxy_lists_hosts_and_their_domains() {
        for no_proxy in ["*", "a, www.example.org", "Example.org", ".example.org", "*.example.org"]
        {
            assert!(is_exempt("www.example.org", no_proxy), "{no_proxy}");
        }
        for no_proxy in ["", "a,,b", "ample.org", "www.example"] {
            assert!(!is_exempt("www.example.org", no_proxy), "{no_proxy}");
        }
    }
}
