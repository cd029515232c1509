//! From a member's path to its volume, where the members are in no order.
//!
//! A path's checksum picks one of 16 *slots* for each member, so few paths share one. A bucket lists the
//! members of 65,536 consecutive slots, each with only its slot and its volume.

use crate::store::Backing;
use crate::store::output::Output;
use crate::store::section::{Effort, Placed};
use crate::support::wire::{Bytes, Lists, put_number};
use crate::{Error, Result};
use std::sync::Arc;

const SLOTS_A_MEMBER: u64 = 16;
const SLOTS_A_BUCKET: u64 = 1 << 16;

/// What is kept of a member until the buckets are written.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Hashed {
    hash: u32,
    volume: u32,
}

impl Hashed {
    pub fn new(path: &[u8], volume: usize) -> Self {
        Self { hash: crc32fast::hash(path), volume: volume as u32 }
    }
}

fn slot_count(members: usize) -> u64 {
    (members as u64 * SLOTS_A_MEMBER).min(1 << u32::BITS)
}

fn slot_of(hash: u32, slots: u64) -> u64 {
    (u64::from(hash) * slots) >> u32::BITS
}

/// Writes the buckets of all members, and gives the list of their sections.
pub(super) fn write(mut members: Vec<Hashed>, effort: Effort, out: &mut Output) -> Result<Vec<u8>> {
    let slots = slot_count(members.len());
    members.sort_unstable();
    let mut members =
        members.into_iter().map(|member| (slot_of(member.hash, slots), member.volume)).peekable();
    let mut sections = Vec::new();
    for start in (0..slots).step_by(SLOTS_A_BUCKET as usize) {
        let mut steps = Vec::new();
        let mut volumes = Vec::new();
        let mut last = start;
        while let Some((slot, volume)) = members.next_if(|&(slot, _)| slot < start + SLOTS_A_BUCKET)
        {
            put_number(&mut steps, slot - std::mem::replace(&mut last, slot));
            put_number(&mut volumes, volume.into());
        }
        let mut lists = Lists::default();
        lists.add([steps, volumes]);
        out.add_structure(lists, effort)?.write(&mut sections);
    }
    Ok(sections)
}

pub(super) struct Buckets {
    backing: Arc<Backing>,
    sections: Vec<Placed>,
    slots: u64,
}

impl Buckets {
    /// Reads where the buckets are, if the archive has any. They begin at `offset`, which moves past them.
    pub fn read(
        bytes: &mut Bytes,
        backing: &Arc<Backing>,
        offset: &mut u64,
        members: usize,
    ) -> Result<Option<Self>> {
        let [mut listed] = bytes.lists()?;
        let mut sections = Vec::new();
        while !listed.is_empty() {
            sections.push(Placed::read_next(&mut listed, offset)?);
        }
        let slots = slot_count(members);
        match sections.len() as u64 {
            0 => Ok(None),
            count if count == slots.div_ceil(SLOTS_A_BUCKET) => {
                Ok(Some(Self { backing: backing.clone(), sections, slots }))
            }
            _ => Err(Error::damaged("the buckets do not match the members")),
        }
    }

    pub fn check(&self) -> Result<()> {
        self.sections.iter().try_for_each(|section| section.check(&self.backing)).map_err(in_bucket)
    }

    /// The volumes that may have a member with this path.
    pub fn volumes_of(&self, path: &[u8]) -> Result<Vec<usize>> {
        let wanted = slot_of(crc32fast::hash(path), self.slots);
        let search = |bytes: &mut Bytes| {
            let [mut steps, mut volumes] = bytes.lists()?;
            let mut slot = wanted - wanted % SLOTS_A_BUCKET;
            let mut found = Vec::new();
            while !steps.is_empty() {
                slot = slot.saturating_add(steps.number()?);
                let volume = volumes.below(usize::MAX, "a volume")?;
                found.extend((slot == wanted).then_some(volume));
            }
            Ok(found)
        };
        let bucket = &self.sections[(wanted / SLOTS_A_BUCKET) as usize];
        bucket.parse(&self.backing, search).map_err(in_bucket)
    }
}

fn in_bucket(error: Error) -> Error {
    error.with_context("in a bucket of paths")
}
