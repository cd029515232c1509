//! One independently compressed and checksummed part of a file.

use super::backing::Backing;
use crate::support::wire::{Bytes, put_len, put_number};
use crate::{Error, Options, Result};
use liblzma::stream::{Action, Check, Filters, LzmaOptions, Status, Stream};
use std::borrow::Cow;
use std::cell::RefCell;
use std::io::{self, Write};
use zstd::zstd_safe::{CCtx, CDict, DCtx, WriteBuf, compress_bound, get_error_name};

/// A section may unpack to this much, and [`MAX_RATIO`] times its size more. So a small file cannot
/// make a reader allocate much, whatever it claims; the writer pads what compresses better.
const FREE_BYTES: u64 = 4 << 20;
const MAX_RATIO: u64 = 1024;
/// Offsets within a section have 32 bits.
pub(super) const MAX_BYTES: u64 = 3 << 30;
/// Begins a zstd frame that decoders skip.
const SKIPPABLE_MAGIC: u32 = 0x184d_2a50;
/// A list shorter than this shares its entropy tables with its neighbours.
const OWN_TABLES_BYTES: usize = 4096;
const XZ_WINDOW: u32 = 16 << 20;
/// Up to this length zstd, whose frames are shorter, may beat xz.
const ZSTD_MAY_WIN: usize = 1 << 18;

thread_local! {
    static COMPRESSOR: RefCell<CCtx<'static>> = RefCell::new(CCtx::create());
    static DECOMPRESSOR: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
}

/// How hard to compress.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effort {
    None,
    Level(i32),
    Best,
}

impl Default for Effort {
    fn default() -> Self {
        Self::of(&Options::new())
    }
}

impl Effort {
    pub fn of(options: &Options) -> Self {
        match options {
            Options { best: true, .. } => Self::Best,
            Options { transient: true, .. } => Self::None,
            _ => Self::Level(options.level),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Codec {
    Stored,
    Zstd,
    /// zstd, and what it holds is the dictionary of later blocks.
    Head,
    ZstdWithHead,
    Xz,
}

impl Codec {
    /// The codecs in the order of their numbers in a file.
    pub const ALL: [Self; 5] = [Self::Stored, Self::Zstd, Self::Head, Self::ZstdWithHead, Self::Xz];
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Section {
    pub codec: Codec,
    pub packed_len: u64,
    pub raw_len: u64,
    pub checksum: u32,
}

/// A section and where it begins in the file.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Placed {
    pub section: Section,
    pub offset: u64,
}

/// The caller has checked against the file's length that the section lies in it.
impl Placed {
    /// Reads what [`Section::write`] wrote of the section at `offset`, and moves `offset` past the section.
    pub fn read_next(bytes: &mut Bytes, offset: &mut u64) -> Result<Self> {
        let placed = Self { section: Section::read(bytes)?, offset: *offset };
        *offset = offset.saturating_add(placed.section.packed_len);
        Ok(placed)
    }

    pub fn packed<'b>(&self, backing: &'b Backing) -> Result<Cow<'b, [u8]>> {
        backing.read(self.offset, self.section.packed_len)
    }

    /// Compares its checksum, and unpacks nothing.
    pub fn check(&self, backing: &Backing) -> Result<()> {
        self.section.check(&self.packed(backing)?)
    }

    /// Unpacks it for `read`, which must take all of it.
    pub fn parse<T>(
        &self,
        backing: &Backing,
        read: impl FnOnce(&mut Bytes) -> Result<T>,
    ) -> Result<T> {
        let raw = self.section.unpack(&self.packed(backing)?, &[])?;
        let mut bytes = Bytes(&raw);
        let parsed = read(&mut bytes)?;
        bytes.finish().map(|()| parsed)
    }
}

/// A section with its bytes.
pub(super) struct PackedSection {
    pub section: Section,
    pub bytes: Vec<u8>,
}

/// About how long `raw` is once compressed.
pub(super) fn estimate(raw: &[u8]) -> usize {
    let mut packed = Vec::with_capacity(compress_bound(raw.len()));
    COMPRESSOR.with_borrow_mut(|context| context.compress(&mut packed, raw, 1)).unwrap_or(raw.len())
}

fn zstd(raw: &[u8], starts: &[usize], level: i32) -> io::Result<Vec<u8>> {
    let mut encoder = zstd::stream::write::Encoder::new(Vec::new(), level)?;
    encoder.set_pledged_src_size(Some(raw.len() as u64))?;
    let mut written = 0;
    for (&start, &end) in starts.iter().zip(starts.iter().skip(1).chain([&raw.len()])) {
        if start - written >= OWN_TABLES_BYTES && end - start >= OWN_TABLES_BYTES / 4 {
            encoder.write_all(&raw[std::mem::replace(&mut written, start)..start])?;
            encoder.flush()?;
        }
    }
    encoder.write_all(&raw[written..])?;
    encoder.finish()
}

/// Gives how many bytes `raw` has got.
fn unzstd(packed: &[u8], head: &[u8], raw: &mut (impl WriteBuf + ?Sized)) -> Result<usize> {
    let len =
        DECOMPRESSOR.with_borrow_mut(|context| context.decompress_using_dict(raw, packed, head));
    len.map_err(|code| Error::damaged(get_error_name(code)))
}

fn xz(raw: &[u8]) -> io::Result<Vec<u8>> {
    let mut options = LzmaOptions::new_preset(9 | liblzma::stream::PRESET_EXTREME)?;
    // Text has no alignment.
    options.dict_size((raw.len() as u32).clamp(1 << 12, XZ_WINDOW)).position_bits(0);
    let stream = Stream::new_stream_encoder(Filters::new().lzma2(&options), Check::None)?;
    let mut encoder = liblzma::write::XzEncoder::new_stream(Vec::new(), stream);
    encoder.write_all(raw)?;
    encoder.finish()
}

impl PackedSection {
    /// `starts` are the rising offsets where the kind of content changes.
    pub fn new(raw: Vec<u8>, starts: &[usize], effort: Effort) -> Result<Self> {
        let raw_len = raw.len();
        let (codec, bytes) = match effort {
            Effort::None => (Codec::Stored, raw),
            Effort::Level(level) => (Codec::Zstd, zstd(&raw, starts, level)?),
            Effort::Best => {
                let rival =
                    (raw_len <= ZSTD_MAY_WIN).then(|| zstd(&raw, starts, 19)).transpose()?;
                match (rival, xz(&raw)?) {
                    (Some(zstd), xz) if zstd.len() <= xz.len() => (Codec::Zstd, zstd),
                    (_, xz) => (Codec::Xz, xz),
                }
            }
        };
        Self::seal(codec, raw_len, bytes)
    }

    pub fn with_head(raw: &[u8], head: &CDict) -> Result<Self> {
        let mut bytes = Vec::with_capacity(compress_bound(raw.len()));
        COMPRESSOR
            .with_borrow_mut(|context| context.compress_using_cdict(&mut bytes, raw, head))
            .map_err(|code| io::Error::other(get_error_name(code)))?;
        Self::seal(Codec::ZstdWithHead, raw.len(), bytes)
    }

    fn seal(codec: Codec, raw_len: usize, mut bytes: Vec<u8>) -> Result<Self> {
        let raw_len = raw_len as u64;
        if raw_len > MAX_BYTES {
            return Err(Error::limit("a section of the file would hold more than 3 GiB"));
        }
        let least = raw_len.saturating_sub(FREE_BYTES).div_ceil(MAX_RATIO);
        if let Some(padding @ 1..) = least.checked_sub(bytes.len() as u64) {
            bytes.extend([SKIPPABLE_MAGIC, padding as u32].map(u32::to_le_bytes).as_flattened());
            bytes.resize(bytes.len() + padding as usize, 0);
        }
        let packed_len = bytes.len() as u64;
        let checksum = crc32fast::hash(&bytes);
        Ok(Self { section: Section { codec, packed_len, raw_len, checksum }, bytes })
    }
}

impl Section {
    /// Appends what a reader must know of it.
    pub fn write(&self, out: &mut Vec<u8>) {
        put_len(out, self.codec as usize);
        put_number(out, self.packed_len);
        put_number(out, self.raw_len);
        out.extend(self.checksum.to_le_bytes());
    }

    pub fn read(bytes: &mut Bytes) -> Result<Self> {
        Ok(Self {
            codec: Codec::ALL[bytes.below(Codec::ALL.len(), "a codec")?],
            packed_len: bytes.number()?,
            raw_len: bytes.number()?,
            checksum: bytes.checksum()?,
        })
    }

    pub fn check(&self, packed: &[u8]) -> Result<()> {
        let expected = self.checksum;
        match crc32fast::hash(packed) {
            got if got == expected => Ok(()),
            got => Err(Error::damaged(format!("expected checksum {expected:08x}, got {got:08x}"))),
        }
    }

    /// Like [`Section::unpack`], but faster: zstd copies quickest from a dictionary that ends where its
    /// output begins. `buffer` begins with the head, and keeps it.
    pub fn unpack_after(
        &self,
        packed: &[u8],
        buffer: &mut Vec<u8>,
        head_len: usize,
    ) -> Result<Vec<u8>> {
        self.check(packed)?;
        buffer.resize(head_len + self.raw_len as usize, 0);
        let (head, raw) = buffer.split_at_mut(head_len);
        let len = unzstd(packed, head, raw)?;
        self.expect_whole(raw[..len].to_vec())
    }

    /// `head` is empty unless the codec needs it.
    pub fn unpack(&self, packed: &[u8], head: &[u8]) -> Result<Vec<u8>> {
        self.check(packed)?;
        let packed_len = packed.len();
        let raw_len = self.raw_len;
        if raw_len > MAX_BYTES.min(FREE_BYTES + MAX_RATIO * packed_len as u64) {
            return Err(Error::damaged(format_args!("{packed_len} bytes cannot hold {raw_len}")));
        }
        let mut raw = Vec::with_capacity(raw_len as usize);
        match self.codec {
            Codec::Stored => raw.extend(packed),
            Codec::Xz => {
                let status = Stream::new_stream_decoder(2 * u64::from(XZ_WINDOW), 0)
                    .and_then(|mut stream| stream.process_vec(packed, &mut raw, Action::Finish));
                if status.map_err(Error::damaged)? != Status::StreamEnd {
                    return Err(Error::damaged("an xz stream does not end"));
                }
            }
            _ => _ = unzstd(packed, head, &mut raw)?,
        }
        self.expect_whole(raw)
    }

    fn expect_whole(&self, raw: Vec<u8>) -> Result<Vec<u8>> {
        let raw_len = self.raw_len;
        match raw.len() as u64 {
            len if len == raw_len => Ok(raw),
            len => Err(Error::damaged(format!("expected a section of {raw_len} bytes, got {len}"))),
        }
    }
}
