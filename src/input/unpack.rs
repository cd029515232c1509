//! Input that may be compressed, recognised by its first bytes.

use std::io::{self, Read};

/// Reads up to `len` bytes ahead, and gives them with a reader that still has them.
pub(crate) fn peek<R: Read>(mut input: R, len: u64) -> io::Result<(Vec<u8>, impl Read)> {
    let mut head = Vec::new();
    input.by_ref().take(len).read_to_end(&mut head)?;
    Ok((head.clone(), io::Cursor::new(head).chain(input)))
}

/// Undoes gzip, xz, bzip2 or zstd, each with any number of members. Other input passes through.
pub(crate) fn open<'a>(input: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let (head, input) = peek(input, 6)?;
    let (format, decoder): (_, Box<dyn Read + 'a>) = match head[..] {
        [0x1f, 0x8b, ..] => ("gzip", Box::new(flate2::read::MultiGzDecoder::new(input))),
        [0xfd, b'7', b'z', b'X', b'Z', 0] => {
            ("xz", Box::new(liblzma::read::XzDecoder::new_multi_decoder(input)))
        }
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, _] => {
            ("bzip2", Box::new(bzip2::read::MultiBzDecoder::new(input)))
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            ("zstd", Box::new(zstd::stream::read::Decoder::new(input)?))
        }
        _ => return Ok(Box::new(input)),
    };
    Ok(Box::new(Named { format, decoder }))
}

/// Says which decoder an error is from.
struct Named<'a> {
    format: &'static str,
    decoder: Box<dyn Read + 'a>,
}

impl Read for Named<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(buffer).map_err(|error| {
            io::Error::new(
                error.kind(),
                format!("the {} data is truncated or damaged: {error}", self.format),
            )
        })
    }
}
