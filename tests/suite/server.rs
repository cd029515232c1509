//! An HTTP server on loopback that serves one folder by ranges, and that can be told to misbehave.

#![allow(dead_code, reason = "the tests and the benchmark each use a part")]

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::{JoinHandle, sleep, spawn};
use std::time::Duration;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Manner {
    #[default]
    Proper,
    IgnoresRanges,
    /// It says nothing until the client gives up.
    Stalls,
    /// It hangs up after half of the body.
    Cuts,
    HasAnotherTag,
    Answers(u16),
    /// To the same path with a secret query string, at an address that is no URL.
    RedirectsBadly,
}

#[derive(Default)]
pub struct State {
    /// For the next requests, and then for all others.
    pub next: VecDeque<Manner>,
    pub usual: Manner,
    pub delay: Duration,
    /// The line and the headers of each request.
    pub requests: Vec<String>,
    pub sent_bytes: u64,
    has_ended: bool,
}

pub struct Server {
    address: SocketAddr,
    state: Arc<Mutex<State>>,
    listening: Option<JoinHandle<()>>,
}

fn serve(mut stream: TcpStream, folder: &Path, state: &Mutex<State>) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let mut lines = BufReader::new(stream.try_clone()?).lines();
    loop {
        let head =
            lines.by_ref().take_while(|line| line.as_ref().is_ok_and(|line| !line.is_empty()));
        let head = head.collect::<io::Result<Vec<_>>>()?.join("\n");
        let Some(name) = head.split([' ', '?']).nth(1) else { return Ok(()) };
        let mut told = state.lock().unwrap();
        told.requests.push(head.clone());
        let manner = told.next.pop_front().unwrap_or(told.usual);
        let delay = told.delay;
        drop(told);
        sleep(delay);
        let mut file = match (manner, File::open(folder.join(&name[1..]))) {
            (Manner::Stalls, _) => return io::copy(&mut stream, &mut io::sink()).map(drop),
            (Manner::RedirectsBadly, _) => {
                write!(
                    stream,
                    "HTTP/1.1 302 X\r\nLocation: ht tp://[{name}?secret\r\nContent-Length: 0\r\n\r\n"
                )?;
                continue;
            }
            (Manner::Answers(_), _) | (_, Err(_)) => {
                let status = if let Manner::Answers(status) = manner { status } else { 404 };
                write!(stream, "HTTP/1.1 {status} X\r\nContent-Length: 0\r\n\r\n")?;
                continue;
            }
            (_, Ok(file)) => file,
        };
        let len = file.metadata()?.len();
        let asked =
            head.lines().find_map(|line| line.strip_prefix("range: bytes=")?.split_once('-'));
        let (range, status) = match asked.filter(|_| manner != Manner::IgnoresRanges) {
            None => (0..len, "200 OK".into()),
            Some((first, last)) => match first.parse().unwrap()
                ..last.parse().map_or(len, |last: u64| len.min(last + 1))
            {
                range if range.is_empty() => (0..0, "416 X".into()),
                range => {
                    let status = format!(
                        "206 X\r\nContent-Range: bytes {}-{}/{len}",
                        range.start,
                        range.end - 1
                    );
                    (range, status)
                }
            },
        };
        let tag = u8::from(manner == Manner::HasAnotherTag);
        let promised = range.end - range.start;
        stream.write_all(
            format!("HTTP/1.1 {status}\r\nETag: \"{tag}\"\r\nContent-Length: {promised}\r\n\r\n")
                .as_bytes(),
        )?;
        let sent = if manner == Manner::Cuts { promised / 2 } else { promised };
        state.lock().unwrap().sent_bytes += sent;
        file.seek(SeekFrom::Start(range.start))?;
        io::copy(&mut file.take(sent), &mut stream)?;
        if sent < promised {
            return Ok(());
        }
    }
}

impl Server {
    pub fn of(folder: PathBuf) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let state = Arc::new(Mutex::new(State::default()));
        let shared = state.clone();
        let listening = spawn(move || {
            for stream in listener.incoming().take_while(|_| !shared.lock().unwrap().has_ended) {
                let folder = folder.clone();
                let state = shared.clone();
                spawn(move || serve(stream?, &folder, &state));
            }
        });
        Self { address, state, listening: Some(listening) }
    }

    pub fn url(&self, name: &str) -> String {
        format!("http://{}/{name}", self.address)
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// The requests and the bytes since this was last asked.
    pub fn take_costs(&self) -> (usize, u64) {
        let mut state = self.state();
        (std::mem::take(&mut state.requests).len(), std::mem::take(&mut state.sent_bytes))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.state().has_ended = true;
        drop(TcpStream::connect(self.address));
        drop(self.listening.take().map(JoinHandle::join));
    }
}
