//! Running a filter of bytes, such as an unpacker, on a thread of its own.
//!
//! The source stays with the caller, because it may be borrowed or be an object of Python's. So the caller
//! feeds the filter a buffer whenever that has begun one, while it waits for the filter's output.

use super::SHARES_THE_CORES;
use std::io::{self, Cursor, Read};
use std::sync::mpsc::{Receiver, Sender, SyncSender, channel, sync_channel};
use std::thread::{Builder, JoinHandle};

const BUFFER_BYTES: u64 = 128 << 10;
/// So many buffers may wait on either side of the filter.
const INPUTS_AHEAD: usize = 4;
const OUTPUTS_AHEAD: usize = 16;

pub(crate) type Filter = fn(Box<dyn Read>) -> io::Result<Box<dyn Read>>;

enum Message {
    WantsInput,
    /// An empty one is the last.
    Output(io::Result<Vec<u8>>),
}

/// Gives what was read before an error, and then that error.
fn read_buffer(from: &mut impl Read, mut give: impl FnMut(io::Result<Vec<u8>>) -> bool) -> bool {
    let mut buffer = Vec::with_capacity(BUFFER_BYTES as usize);
    match from.take(BUFFER_BYTES).read_to_end(&mut buffer) {
        Ok(len) => give(Ok(buffer)) && len > 0,
        Err(error) => {
            let _ = (buffer.is_empty() || give(Ok(buffer))) && give(Err(error));
            false
        }
    }
}

/// What the filter reads from.
struct Fed {
    inputs: Receiver<io::Result<Vec<u8>>>,
    messages: SyncSender<Message>,
    current: Cursor<Vec<u8>>,
}

impl Read for Fed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.current.position() == self.current.get_ref().len() as u64 {
            let _ = self.messages.send(Message::WantsInput);
            self.current = Cursor::new(self.inputs.recv().unwrap_or(Ok(Vec::new()))?);
        }
        self.current.read(buffer)
    }
}

/// The filter's output. Its thread ends when this is dropped.
pub(crate) struct Relay<R> {
    source: R,
    /// This is dropped at the source's end.
    inputs: Option<Sender<io::Result<Vec<u8>>>>,
    messages: Option<Receiver<Message>>,
    current: Cursor<Vec<u8>>,
    thread: Option<JoinHandle<()>>,
}

/// Whether a thread can be spared for a relay.
pub(crate) fn may_relay(threads: usize) -> bool {
    threads > 1 && !SHARES_THE_CORES.get()
}

impl<R: Read> Relay<R> {
    /// Gives the source back if the system refuses a thread.
    pub fn new(source: R, filter: Filter) -> Result<Self, R> {
        let (inputs, fed) = channel();
        let (sender, messages) = sync_channel(OUTPUTS_AHEAD);
        let run = move || {
            let give = |output| sender.send(Message::Output(output)).is_ok();
            (1..INPUTS_AHEAD).for_each(|_| _ = sender.send(Message::WantsInput));
            let fed = Fed { inputs: fed, messages: sender.clone(), current: Cursor::default() };
            match filter(Box::new(fed)) {
                Ok(mut filtered) => while read_buffer(&mut filtered, give) {},
                Err(error) => _ = give(Err(error)),
            }
        };
        let Ok(thread) = Builder::new().spawn(run) else { return Err(source) };
        Ok(Self {
            source,
            inputs: Some(inputs),
            messages: Some(messages),
            current: Cursor::default(),
            thread: Some(thread),
        })
    }
}

impl<R> Relay<R> {
    fn end(&mut self) {
        self.inputs = None;
        self.messages = None;
        if let Some(Err(panic)) = self.thread.take().map(JoinHandle::join)
            && !std::thread::panicking()
        {
            std::panic::resume_unwind(panic);
        }
    }
}

impl<R: Read> Read for Relay<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.current.position() == self.current.get_ref().len() as u64 {
            match self.messages.as_ref().map(Receiver::recv) {
                Some(Ok(Message::Output(output))) => self.current = Cursor::new(output?),
                Some(Ok(Message::WantsInput)) => {
                    self.inputs.take_if(|inputs| {
                        !read_buffer(&mut self.source, |input| inputs.send(input).is_ok())
                    });
                }
                _ => {
                    self.end();
                    break;
                }
            }
        }
        self.current.read(buffer)
    }
}

impl<R> Drop for Relay<R> {
    fn drop(&mut self) {
        self.end();
    }
}
