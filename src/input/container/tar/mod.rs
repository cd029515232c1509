//! A tar file. It streams, and is read a second time only for the data of its hard links.

mod entries;
mod pax;
mod sparse;

use super::{Header, MemberKind, Visitor};
use crate::input::spool::Spool;
use crate::input::{Counted, unpack};
use crate::options::Progress;
use crate::support::id::HashMap;
use crate::{Error, Result};
use entries::Entries;
use std::collections::BTreeMap;
use std::io::{self, Read};
use std::path::PathBuf;

const BLOCK: u64 = 512;
/// This bounds the long names and extended headers that are held, and the zeros that are passed.
const MOST_BYTES_BETWEEN_MEMBERS: u64 = 256 << 20;

/// Opens an input at its first byte, and leaves it compressed.
pub(in crate::input) type Reopen<'a> = Box<dyn Fn() -> io::Result<Box<dyn Read + 'a>> + 'a>;

/// The hard links that wait for the second reading, by the position of the member with their data.
type Links = BTreeMap<usize, Vec<Header>>;

pub(in crate::input) struct Tar<'a> {
    pub stream: Box<dyn Read + 'a>,
    /// This is `None` for a pipe, which cannot be read again.
    pub reopen: Option<Reopen<'a>>,
}

/// The member that has a file's data.
#[derive(Clone, Copy)]
struct Holder {
    position: usize,
    len: u64,
}

impl Tar<'_> {
    /// Visits the members, which can be done once. Hard links whose data is needed come last.
    pub(super) fn visit(&mut self, progress: &Progress, visitor: &mut dyn Visitor) -> Result<()> {
        let mut entries = Entries::new(&mut self.stream);
        let mut files = HashMap::<PathBuf, Holder>::default();
        let mut links = Links::new();
        while let Some((mut header, linked_path)) = entries.next()? {
            // A file that was named twice is stored the second time as a link to itself.
            if linked_path.as_ref() == Some(&header.path) && files.contains_key(&header.path) {
                continue;
            }
            let flow = match linked_path.and_then(|path| files.get(&path).copied()) {
                None => {
                    if header.kind == MemberKind::File {
                        let holder = Holder { position: header.position, len: header.len };
                        files.insert(header.path.clone(), holder);
                    }
                    visitor.visit(&header, &mut entries.data())
                }
                Some(holder) => {
                    files.insert(header.path.clone(), holder);
                    header.len = holder.len;
                    header.same_data_as = Some(holder.position);
                    header.kind =
                        if self.reopen.is_some() { MemberKind::File } else { MemberKind::LostLink };
                    if header.kind == MemberKind::File && visitor.needs_data(&header) {
                        links.entry(holder.position).or_default().push(header);
                        continue;
                    }
                    visitor.visit(&header, &mut io::empty())
                }
            };
            if flow.is_break() {
                return Ok(());
            }
        }
        if let Some(offset) = entries.stray_bytes_at() {
            let cause = format!("from byte {offset} on, what follows the tar's end is no tar");
            visitor.warn(Error::usage(cause));
        }
        match self.reopen.as_ref().filter(|_| !links.is_empty()) {
            None => Ok(()),
            Some(reopen) => {
                let stream = Counted::new(reopen()?, &progress.uncounted());
                visit_links(&mut unpack::open(stream)?, links, visitor)
            }
        }
    }
}

fn visit_links(stream: &mut dyn Read, mut links: Links, visitor: &mut dyn Visitor) -> Result<()> {
    let mut entries = Entries::new(stream);
    while !links.is_empty() {
        let (holder, _) =
            entries.next()?.ok_or_else(|| Error::usage("it has changed while it was read"))?;
        let Some(headers) = links.remove(&holder.position) else { continue };
        if let [only] = &headers[..] {
            if visitor.visit(only, &mut entries.data()).is_break() {
                return Ok(());
            }
            continue;
        }
        let copy = Spool::of(&mut entries.data())?;
        for header in &headers {
            if visitor.visit(header, &mut copy.reader()?).is_break() {
                return Ok(());
            }
        }
    }
    Ok(())
}
