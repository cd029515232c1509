//! Input that may be compressed, recognised by its first bytes.

use super::kind::Format;
use super::zstd_frame::ZstdFrame;
use crate::support::scheduler::may_relay;
use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;
use liblzma::bufread::XzDecoder;
use std::io::{self, BufRead, BufReader, Read};

const MAGIC_BYTES: u64 = 6;
/// Shorter input is unpacked too soon to gain from a thread.
const LONG_BYTES: u64 = 1 << 19;

type Buffered<'a> = BufReader<Box<dyn Read + 'a>>;

/// Reads up to `len` bytes ahead, and gives them with a reader that still has them.
pub(crate) fn peek<R: Read>(mut input: R, len: u64) -> io::Result<(Vec<u8>, impl Read)> {
    let mut head = Vec::new();
    input.by_ref().take(len).read_to_end(&mut head)?;
    Ok((head.clone(), io::Cursor::new(head).chain(input)))
}

/// The name of the compression that begins with these bytes, and how to begin undoing it.
fn recognise<'a>(head: &[u8]) -> Option<(&'static str, Begin<'a>)> {
    Some(match head {
        [0x1f, 0x8b, ..] => ("gzip", |source| Ok(Unpacker::Gzip(Box::new(GzDecoder::new(source))))),
        [0xfd, b'7', b'z', b'X', b'Z', 0] => {
            ("xz", |source| Ok(Unpacker::Xz(XzDecoder::new(source))))
        }
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, _] => {
            ("bzip2", |source| Ok(Unpacker::Bzip2(BzDecoder::new(source))))
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            ("zstd", |source| ZstdFrame::new(source).map(Unpacker::Zstd))
        }
        _ => return None,
    })
}

/// Undoes gzip, xz, bzip2 or zstd, each with any number of members. Other input passes through.
pub(crate) fn open<'a>(input: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let (head, input) = peek(input, MAGIC_BYTES)?;
    let Some((format, begin)) = recognise(&head) else { return Ok(Box::new(input)) };
    let first = begin(BufReader::with_capacity(1 << 16, Box::new(input)))?;
    Ok(Box::new(Concatenated { format, begin, current: Some(first) }))
}

/// Whether the input is one long compressed file, and another thread may unpack that. It gives the input back.
///
/// The reader of a container does little but unpack, and its limits count the bytes that have been read.
pub(super) fn is_worth_a_thread<'a>(
    input: impl Read + 'a,
    threads: usize,
) -> io::Result<(bool, Box<dyn Read + 'a>)> {
    let (head, input) = peek(input, MAGIC_BYTES)?;
    if !may_relay(threads) || recognise(&head).is_none() {
        return Ok((false, Box::new(input)));
    }
    let (packed, input) = peek(input, LONG_BYTES)?;
    let is_document = || {
        let unpacked = open(&packed[..]).and_then(|unpacked| peek(unpacked, Format::HEAD_BYTES));
        unpacked.is_ok_and(|(head, _)| Format::by_content(&head).is_none())
    };
    Ok((packed.len() as u64 == LONG_BYTES && is_document(), Box::new(input)))
}

/// A decoder that stops where its member ends.
enum Unpacker<'a> {
    Gzip(Box<GzDecoder<Buffered<'a>>>),
    Xz(XzDecoder<Buffered<'a>>),
    Bzip2(BzDecoder<Buffered<'a>>),
    Zstd(ZstdFrame<Box<dyn Read + 'a>>),
}

type Begin<'a> = fn(Buffered<'a>) -> io::Result<Unpacker<'a>>;

/// Members in a row. Zeros may follow each, as tapes and block devices leave them.
struct Concatenated<'a> {
    format: &'static str,
    begin: Begin<'a>,
    current: Option<Unpacker<'a>>,
}

/// Passes zero bytes, and says whether anything follows them.
fn skip_padding(source: &mut Buffered) -> io::Result<bool> {
    loop {
        let buffered = source.fill_buf()?;
        match buffered.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!buffered.is_empty()),
            zeros => source.consume(zeros),
        }
    }
}

impl Concatenated<'_> {
    fn read_on(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let len = match &mut self.current {
                None => return Ok(0),
                Some(Unpacker::Gzip(decoder)) => decoder.read(buffer)?,
                Some(Unpacker::Xz(decoder)) => decoder.read(buffer)?,
                Some(Unpacker::Bzip2(decoder)) => decoder.read(buffer)?,
                Some(Unpacker::Zstd(decoder)) => decoder.read(buffer)?,
            };
            let Some(ended) = self.current.take_if(|_| len == 0 && !buffer.is_empty()) else {
                return Ok(len);
            };
            let mut source = match ended {
                Unpacker::Gzip(decoder) => decoder.into_inner(),
                Unpacker::Xz(decoder) => decoder.into_inner(),
                Unpacker::Bzip2(decoder) => decoder.into_inner(),
                Unpacker::Zstd(decoder) => decoder.into_inner(),
            };
            if skip_padding(&mut source)? {
                self.current = Some((self.begin)(source)?);
            }
        }
    }
}

impl Read for Concatenated<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.read_on(buffer).map_err(|error| {
            let message = format!("the {} data is truncated or damaged: {error}", self.format);
            io::Error::new(error.kind(), message)
        })
    }
}
