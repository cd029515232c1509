//! An archive is a row of volumes that share nothing, so one member costs only its own volume.
//!
//! A large member has a volume to itself. Small ones share one, in which their top-level nodes follow each
//! other below one root. Each volume has its own list of members. The root section has the first and the
//! last path of each list, which find a member if they were added in about the order of their paths. If
//! they were not, the file has `buckets` too, from a path to its volume.

mod packer;

pub(crate) use packer::ArchivePacker;

use super::buckets::{self, BucketOutline, Buckets};
use super::section::Placed;
use super::volume::VolumeReader;
use super::{Backing, Member, Store, ValueIndexes, members};
use crate::input::container::path_of_bytes;
use crate::support::wire::Bytes;
use crate::{Error, Options, Result};
use std::cmp::Ordering;
use std::ops::{Range, RangeInclusive};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

/// The most members of a volume, in a file that is read.
const MOST_MEMBERS: usize = 1 << 16;

/// So many lists of members are fetched together.
const LISTS_AT_ONCE: usize = 256;

/// The order in which a folder is walked: name by name.
fn compare_paths(a: &[u8], b: &[u8]) -> Ordering {
    let is_slash = |&byte: &u8| byte == b'/';
    a.split(is_slash).cmp(b.split(is_slash))
}

fn bytes_of(path: &Path) -> &[u8] {
    path.as_os_str().as_encoded_bytes()
}

struct Volume {
    /// The places of its members among those of the archive.
    places: Range<usize>,
    members: OnceLock<Vec<Member>>,
    /// This is `None` if the members are in memory and the tree came with them.
    filed: Option<FiledVolume>,
}

struct FiledVolume {
    backing: Arc<Backing>,
    body: Range<u64>,
    record: Placed,
    list: Placed,
    paths: RangeInclusive<Vec<u8>>,
}

impl FiledVolume {
    fn may_have(&self, path: &[u8]) -> bool {
        compare_paths(self.paths.start(), path).is_le()
            && compare_paths(path, self.paths.end()).is_le()
    }

    fn read_list(&self, count: usize) -> Result<Vec<Member>> {
        let listed = self.list.parse(&self.backing, |bytes| members::read(bytes, |_| Ok(())))?;
        if listed.len() != count
            || !listed.iter().all(|member| self.may_have(bytes_of(&member.path)))
        {
            return Err(Error::damaged("the members are not those that the archive lists"));
        }
        Ok(listed)
    }
}

pub(crate) struct ArchiveFile {
    /// The folder that the members were found in.
    pub folder: PathBuf,
    volumes: Vec<Volume>,
    buckets: Option<Buckets>,
    pub value_indexes: ValueIndexes,
}

impl ArchiveFile {
    /// An archive whose only volume has been read.
    pub(super) fn in_memory(folder: PathBuf, members: Vec<Member>) -> Self {
        let volume = Volume { places: 0..members.len(), members: members.into(), filed: None };
        Self {
            folder,
            volumes: vec![volume],
            buckets: None,
            value_indexes: ValueIndexes::default(),
        }
    }

    /// Reads the root section of an archive whose volumes and buckets fill `body` of the file.
    pub(super) fn read(
        bytes: &mut Bytes,
        backing: &Arc<Backing>,
        body: Range<u64>,
        options: &Options,
    ) -> Result<Self> {
        let [mut entries, mut paths, mut outline] = bytes.lists()?;
        let folder = path_of_bytes(paths.bytes()?);
        let mut volumes = Vec::new();
        let mut offset = body.start;
        let mut place = 0;
        while !entries.is_empty() {
            let count = 1 + entries.below(MOST_MEMBERS, "a count of members")?;
            let body = offset..offset.saturating_add(entries.number()?);
            offset = body.end;
            let filed = FiledVolume {
                backing: backing.clone(),
                body,
                record: Placed::read_next(&mut entries, &mut offset)?,
                list: Placed::read_next(&mut entries, &mut offset)?,
                paths: paths.bytes()?.to_vec()..=paths.bytes()?.to_vec(),
            };
            let places = place..place + count;
            volumes.push(Volume { places, members: OnceLock::new(), filed: Some(filed) });
            place += count;
        }
        let outline =
            (!outline.is_empty()).then(|| BucketOutline::read(&mut outline)).transpose()?;
        let buckets = outline.map(|outline| Buckets::at(outline, backing, &mut offset));
        if offset != body.end || volumes.is_empty() {
            return Err(Error::damaged("the volumes do not match the file"));
        }
        let archive = Self { folder, volumes, buckets, value_indexes: ValueIndexes::default() };
        if !options.lazy {
            archive.check_sections()?;
        }
        Ok(archive)
    }

    /// Compares the checksums of all that is not a volume's body.
    pub fn check_sections(&self) -> Result<()> {
        for (number, filed) in self.volumes.iter().flat_map(|volume| &volume.filed).enumerate() {
            let checked = filed.record.check(&filed.backing).and(filed.list.check(&filed.backing));
            checked.map_err(|error| in_volume(error, number))?;
        }
        self.buckets.iter().try_for_each(Buckets::check)
    }

    /// How many members it has.
    pub fn len(&self) -> usize {
        self.volumes[self.volumes.len() - 1].places.end
    }

    pub fn volume_count(&self) -> usize {
        self.volumes.len()
    }

    /// The volume of the member at `place`, and its place in that volume's list.
    pub fn locate(&self, place: usize) -> (usize, usize) {
        let volume = self.volumes.partition_point(|volume| volume.places.end <= place);
        (volume, place - self.volumes[volume].places.start)
    }

    /// The members of a volume. Their list is read once, and then stays.
    pub fn members(&self, number: usize) -> Result<&[Member]> {
        let Volume { places, members, filed } = &self.volumes[number];
        if let (None, Some(filed)) = (members.get(), filed) {
            let listed = filed.read_list(places.len()).map_err(|error| in_volume(error, number))?;
            let _ = members.set(listed);
        }
        Ok(members.get().expect("they have been read"))
    }

    /// Reads the lists of all volumes.
    pub fn read_lists(&self) -> Result<()> {
        for (group, volumes) in self.volumes.chunks(LISTS_AT_ONCE).enumerate() {
            let unread = volumes.iter().filter(|volume| volume.members.get().is_none());
            let filed = Vec::from_iter(unread.flat_map(|volume| &volume.filed));
            if let Some(first) = filed.first() {
                first.backing.expect(filed.iter().map(|filed| filed.list.range()))?;
            }
            let mut numbers = (group * LISTS_AT_ONCE..).take(volumes.len());
            numbers.try_for_each(|number| self.members(number).map(drop))?;
        }
        Ok(())
    }

    /// The place of the member with this path. It reads a bucket and a list or two.
    pub fn find(&self, path: &Path) -> Result<Option<usize>> {
        let wanted = bytes_of(path);
        let hinted = self
            .buckets
            .as_ref()
            .map(|buckets| buckets.places_of(buckets::hash(wanted)))
            .transpose()?;
        for (number, volume) in self.volumes.iter().enumerate() {
            if hinted.as_ref().is_none_or(|hinted| hinted.contains(&(number as u64)))
                && volume.filed.as_ref().is_none_or(|filed| filed.may_have(wanted))
                && let Some(place) =
                    self.members(number)?.iter().position(|member| bytes_of(&member.path) == wanted)
            {
                return Ok(Some(volume.places.start + place));
            }
        }
        Ok(None)
    }

    /// The tree of a volume that did not come with the archive. If it has one member, it is that document.
    pub fn open_volume(&self, number: usize, options: &Options) -> Result<Store> {
        let filed = self.volumes[number].filed.as_ref().expect("only those in the file are opened");
        let members = self.members(number)?;
        let member = match members {
            [only] => Member { path: PathBuf::new(), ..only.clone() },
            _ => Member::default(),
        };
        let FiledVolume { backing, body, record, .. } = filed;
        let reader =
            VolumeReader { backing, options, body: body.clone(), is_shared: members.len() > 1 };
        let store = record.parse(backing, |bytes| {
            let store = reader.read(bytes, member)?;
            members::check_fit(members, &store.order).map(|()| store)
        });
        store.map_err(|error| in_volume(error, number))
    }
}

fn in_volume(error: Error, number: usize) -> Error {
    error.with_context(&format!("in volume {number}"))
}
