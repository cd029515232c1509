//! One zstd frame, read with no more memory than its data needs.
//!
//! libzstd allocates the window that a frame claims, up to 2 GiB, before it reads any data. But
//! while the output is shorter than some smaller window, that window gives the same bytes. So we put
//! a smaller claim into the header, and start again with a larger one if the output outgrows it.

use std::io::{self, BufRead, BufReader, Read};
use zstd::stream::raw::{DParameter, Decoder, Operation};

/// A claim of up to 2 to the power of this is granted at once, as libzstd does by default.
const GRANTED_LOG: u8 = 27;
const FIRST_LOG: u8 = 22;
/// The magic number, the flags and the window descriptor.
const HEADER_LEN: usize = 6;
const SINGLE_SEGMENT: u8 = 0x20;

pub(super) struct ZstdFrame<R> {
    source: BufReader<R>,
    decoder: Decoder<'static>,
    /// The start of the frame: all that has been read, as long as we may have to start again.
    kept: Vec<u8>,
    /// How much of `kept` this decoder has had.
    fed: usize,
    /// The frame's own window descriptor, and the log of the smaller window that is in use.
    narrowed: Option<(u8, u8)>,
    /// The output of this decoder, and how much of the frame's output has been handed on.
    decoded: u64,
    given: u64,
    has_ended: bool,
}

/// The window descriptor of 2 to the power of `log` bytes.
fn descriptor(log: u8) -> u8 {
    (log - 10) << 3
}

impl<R: Read> ZstdFrame<R> {
    pub fn new(mut source: BufReader<R>) -> io::Result<Self> {
        let mut kept = Vec::new();
        source.by_ref().take(HEADER_LEN as u64).read_to_end(&mut kept)?;
        let mut narrowed = None;
        if let [0x28, _, _, _, flags, window] = &mut kept[..]
            && *flags & SINGLE_SEGMENT == 0
            && *window > descriptor(GRANTED_LOG)
        {
            narrowed = Some((std::mem::replace(window, descriptor(FIRST_LOG)), FIRST_LOG));
        }
        let mut decoder = Decoder::new()?;
        decoder.set_parameter(DParameter::WindowLogMax(if usize::BITS > 32 { 31 } else { 30 }))?;
        Ok(Self { source, decoder, kept, fed: 0, narrowed, decoded: 0, given: 0, has_ended: false })
    }

    pub fn into_inner(self) -> BufReader<R> {
        self.source
    }

    /// Starts again with a larger window, once half of this one is used.
    fn widen_if_needed(&mut self) -> io::Result<()> {
        let Some((claimed, log)) = self.narrowed.filter(|&(_, log)| self.decoded >> (log - 1) > 0)
        else {
            return Ok(());
        };
        self.narrowed = (descriptor(log + 2) < claimed).then_some((claimed, log + 2));
        self.kept[HEADER_LEN - 1] = descriptor(log + 2).min(claimed);
        self.fed = 0;
        self.decoded = 0;
        self.decoder.reinit()
    }

    /// Feeds the decoder once, and gives the length of its output.
    fn run(&mut self, output: &mut [u8]) -> io::Result<usize> {
        let is_replaying = self.fed < self.kept.len();
        let input = if is_replaying { &self.kept[self.fed..] } else { self.source.fill_buf()? };
        let status = self.decoder.run_on_buffers(input, output)?;
        self.has_ended = status.remaining == 0;
        if input.is_empty() && status.bytes_written == 0 && !self.has_ended {
            return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "incomplete frame"));
        }
        if is_replaying {
            self.fed += status.bytes_read;
        } else {
            if self.narrowed.is_some() {
                self.kept.extend_from_slice(&self.source.buffer()[..status.bytes_read]);
                self.fed = self.kept.len();
            }
            self.source.consume(status.bytes_read);
        }
        self.decoded += status.bytes_written as u64;
        Ok(status.bytes_written)
    }
}

impl<R: Read> Read for ZstdFrame<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !self.has_ended && !buffer.is_empty() {
            self.widen_if_needed()?;
            // What was given before a new start is decoded once more, and dropped.
            let repeated = self.given - self.decoded;
            let room = (if repeated > 0 { repeated } else { u64::MAX }).min(1 << 16) as usize;
            let room = room.min(buffer.len());
            let len = self.run(&mut buffer[..room])?;
            if repeated == 0 && len > 0 {
                self.given = self.decoded;
                return Ok(len);
            }
        }
        Ok(0)
    }
}
