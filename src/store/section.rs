//! One independently compressed and checksummed part of a file.

use super::backing::Backing;
use crate::support::wire::{Bytes, Lists, put_len, put_number};
use crate::{Error, Options, Result};
use liblzma::stream::{Action, Check, Filters, LzmaOptions, Status, Stream};
use ppmd_rust::{Ppmd7Decoder, Ppmd7Encoder};
use std::borrow::Cow;
use std::cell::RefCell;
use std::io::{self, Read, Write};
use std::ops::Range;
use zstd::stream::write::Encoder;
use zstd::zstd_safe::{
    CCtx, CDict, CParameter, DCtx, DictAttachPref, ResetDirective, WriteBuf, compress_bound,
    get_error_name,
};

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
/// PPMd predicts a byte from up to so many before it. A block begins with that number.
const PPMD_ORDER: u8 = 16;
/// A longer block is not tried with PPMd, which takes about a second for each 3 MB.
const MOST_PPMD_BYTES: usize = 32 << 20;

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
    Ppmd,
}

impl Codec {
    /// The codecs in the order of their numbers in a file.
    pub const ALL: [Self; 6] =
        [Self::Stored, Self::Zstd, Self::Head, Self::ZstdWithHead, Self::Xz, Self::Ppmd];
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

    pub fn range(&self) -> Range<u64> {
        self.offset..self.offset.saturating_add(self.section.packed_len)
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

/// About how long some text is once compressed.
pub(super) fn estimate_text(text: &[u8]) -> usize {
    let mut packed = Vec::with_capacity(compress_bound(text.len()));
    let len = COMPRESSOR.with_borrow_mut(|context| context.compress(&mut packed, text, 1));
    len.unwrap_or(text.len())
}

/// The same for lists.
pub(super) fn estimate(raw: &Lists) -> usize {
    parts(raw).map(estimate_text).sum()
}

/// Cuts lists into the parts that get entropy tables of their own.
fn parts(raw: &Lists) -> impl Iterator<Item = &[u8]> {
    let Lists { bytes, starts } = raw;
    let mut taken = 0;
    let ends = starts.iter().skip(1).copied().chain([bytes.len()]);
    let cuts = starts.iter().copied().zip(ends).chain([(bytes.len(), usize::MAX)]);
    cuts.filter_map(move |(start, end)| {
        let is_cut = (start - taken >= OWN_TABLES_BYTES && end - start >= OWN_TABLES_BYTES / 4)
            || end == usize::MAX;
        is_cut.then(|| &bytes[std::mem::replace(&mut taken, start)..start])
    })
}

fn zstd_error(code: usize) -> io::Error {
    io::Error::other(get_error_name(code))
}

fn write_zstd(raw: &Lists, mut encoder: Encoder<Vec<u8>>) -> io::Result<Vec<u8>> {
    encoder.set_pledged_src_size(Some(raw.bytes.len() as u64))?;
    for (place, part) in parts(raw).enumerate() {
        if place > 0 {
            encoder.flush()?;
        }
        encoder.write_all(part)?;
    }
    encoder.finish()
}

fn zstd(raw: &Lists, level: i32) -> io::Result<Vec<u8>> {
    write_zstd(raw, Encoder::new(Vec::new(), level)?)
}

fn zstd_with_head(raw: &Lists, head: &CDict<'static>) -> io::Result<Vec<u8>> {
    COMPRESSOR.with_borrow_mut(|context| {
        // Otherwise zstd would copy the head's tables for each block of more than 32 KiB.
        let attach = CParameter::ForceAttachDict(DictAttachPref::ForceAttach);
        context.set_parameter(attach).and(context.ref_cdict(head)).map_err(zstd_error)?;
        let packed = write_zstd(raw, Encoder::with_context(Vec::new(), context));
        context.reset(ResetDirective::SessionAndParameters).map_err(zstd_error)?;
        packed
    })
}

/// The memory of the model for so many bytes, which is part of the format.
fn ppmd_memory(raw_len: usize) -> u32 {
    raw_len.saturating_mul(32).clamp(1 << 20, 192 << 20) as u32
}

fn ppmd(raw: &[u8]) -> io::Result<Vec<u8>> {
    let encoder = Ppmd7Encoder::new(vec![PPMD_ORDER], PPMD_ORDER.into(), ppmd_memory(raw.len()));
    let mut encoder = encoder.map_err(io::Error::other)?;
    encoder.write_all(raw)?;
    encoder.finish(false)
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
    pub fn new(raw: Lists, effort: Effort) -> Result<Self> {
        let raw_len = raw.bytes.len();
        match effort {
            Effort::None => Self::seal(Codec::Stored, raw_len, raw.bytes),
            Effort::Level(level) => Self::seal(Codec::Zstd, raw_len, zstd(&raw, level)?),
            Effort::Best => Self::by_matches(&raw),
        }
    }

    /// By xz or zstd, whichever makes it smaller.
    fn by_matches(raw: &Lists) -> Result<Self> {
        let raw_len = raw.bytes.len();
        let rival = (raw_len <= ZSTD_MAY_WIN).then(|| zstd(raw, 19)).transpose()?;
        match (rival, xz(&raw.bytes)?) {
            (Some(zstd), xz) if zstd.len() <= xz.len() => Self::seal(Codec::Zstd, raw_len, zstd),
            (_, xz) => Self::seal(Codec::Xz, raw_len, xz),
        }
    }

    /// A block at the best effort. PPMd is as slow to read as to write, so it must gain a fiftieth.
    pub fn smallest(raw: &Lists) -> Result<Self> {
        let by_matches = Self::by_matches(raw)?;
        if raw.bytes.len() > MOST_PPMD_BYTES {
            return Ok(by_matches);
        }
        let modelled = ppmd(&raw.bytes)?;
        match 50 * modelled.len() < 49 * by_matches.bytes.len() {
            true => Self::seal(Codec::Ppmd, raw.bytes.len(), modelled),
            false => Ok(by_matches),
        }
    }

    pub fn with_head(raw: &Lists, head: &CDict<'static>) -> Result<Self> {
        Self::seal(Codec::ZstdWithHead, raw.bytes.len(), zstd_with_head(raw, head)?)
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
            Codec::Ppmd => {
                let mut bytes = Bytes(packed);
                let order = bytes.take(1)?[0].into();
                let model = Ppmd7Decoder::new(bytes.0, order, ppmd_memory(raw_len as usize));
                let mut model = model.map_err(Error::damaged)?.take(raw_len);
                model.read_to_end(&mut raw).map_err(Error::damaged)?;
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
