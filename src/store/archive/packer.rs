//! Writing an archive, a volume at a time.

use super::{bytes_of, compare_paths};
use crate::store::buckets::{self, BucketWriter};
use crate::store::output::Output;
use crate::store::section::Effort;
use crate::store::{Member, Packer, file, members};
use crate::support::wire::{Lists, put_bytes, put_len, put_number};
use crate::{Options, Result};
use std::io::Write;
use std::path::PathBuf;

/// A volume ends with so many members, which bounds the list that is read for one of them.
const VOLUME_MEMBERS: usize = 1 << 13;
const MOST_VOLUMES: u64 = 1 << 32;
/// A member is large if its XML has so many bytes for each node that a segment may have.
const LARGE_BYTES_A_NODE: u64 = 8;

pub(crate) struct ArchivePacker<'a> {
    /// The folder that the members were found in.
    pub folder: PathBuf,
    options: Options,
    /// The packer of the open volume. It is gone if writing a volume has failed.
    packer: Option<Packer<'a>>,
    has_large_member: bool,
    volume_start: u64,
    entries: Vec<u8>,
    /// The first and the last path of each volume.
    path_ranges: Vec<[Vec<u8>; 2]>,
    /// From the path of each member to its volume.
    buckets: BucketWriter,
}

impl<'a> ArchivePacker<'a> {
    pub fn new(out: impl Write + 'a, options: &Options) -> Self {
        let out = Output::stream(out);
        Self {
            folder: PathBuf::new(),
            options: options.clone(),
            has_large_member: false,
            volume_start: out.len(),
            packer: Some(Packer::new(out, options)),
            entries: Vec::new(),
            path_ranges: Vec::new(),
            buckets: BucketWriter::new(MOST_VOLUMES, options).expect("there are not too many"),
        }
    }

    fn packer(&mut self) -> &mut Packer<'a> {
        self.packer.as_mut().expect("it is not used after an error")
    }

    /// The packer that takes the next member, whose XML has so many bytes.
    pub fn packer_for(&mut self, xml_bytes: u64) -> Result<&mut Packer<'a>> {
        let size = self.options.segment_size();
        let is_large = xml_bytes / LARGE_BYTES_A_NODE >= size;
        let must_end = is_large || self.has_large_member || self.packer().weight() >= size;
        let count = self.packer().member_count();
        if count > 0 && (must_end || count >= VOLUME_MEMBERS) {
            let out = self.end_volume()?;
            self.packer = Some(Packer::new(out, &self.options));
        }
        self.has_large_member = is_large;
        if !is_large {
            self.packer().keep_in_one_segment();
        }
        Ok(self.packer())
    }

    pub fn last_member(&mut self) -> &mut Member {
        self.packer().last_member()
    }

    fn end_volume(&mut self) -> Result<Output<'a>> {
        let effort = Effort::of(&self.options);
        let mut record = Lists::default();
        let packer = self.packer.take().expect("it is not used after an error");
        let (listed, mut out) = packer.finish_volume(&mut record)?;
        put_len(&mut self.entries, listed.len() - 1);
        put_number(&mut self.entries, out.len() - self.volume_start);
        out.add_structure(record, effort)?.write(&mut self.entries);
        let mut list = Lists::default();
        members::write(&listed, &mut list);
        out.add_structure(list, effort)?.write(&mut self.entries);
        self.volume_start = out.len();

        let paths = listed.iter().map(|member| bytes_of(&member.path));
        let entry = self.buckets.entry_maker();
        let volume = self.path_ranges.len() as u64;
        self.buckets
            .add(&Vec::from_iter(paths.clone().map(|path| entry(buckets::hash(path), volume))))?;
        let by_path = |a: &&[u8], b: &&[u8]| compare_paths(a, b);
        let ends = [paths.clone().min_by(by_path), paths.max_by(by_path)];
        self.path_ranges.push(ends.map(|path| path.unwrap_or_default().to_vec()));
        Ok(out)
    }

    /// Gives the file's length. There must be a member.
    pub fn finish(mut self) -> Result<u64> {
        let effort = Effort::of(&self.options);
        let mut out = self.end_volume()?;
        // If each volume's paths lie before those of the next but one, no path is in more than two ranges.
        let is_apart = |three: &[[Vec<u8>; 2]]| compare_paths(&three[0][1], &three[2][0]).is_lt();
        let is_in_order = self.path_ranges.windows(3).all(is_apart);
        let mut buckets = Vec::new();
        if !is_in_order {
            self.buckets.write(&mut out)?.write(&mut buckets);
        }
        let mut paths = Vec::new();
        put_bytes(&mut paths, bytes_of(&self.folder));
        self.path_ranges.as_flattened().iter().for_each(|path| put_bytes(&mut paths, path));
        let mut root = file::begin_root(true);
        root.add([self.entries, paths, buckets]);
        file::write_end(root, effort, out)
    }
}
