//! Takes a `.gtree` apart as `docs/format.md` describes it, and puts it together with right checksums.
//!
//! No volume may have a head. All that is put together is stored as it is, and not compressed.

/// The strings that follow each other in a section.
pub type Lists = Vec<Vec<u8>>;

pub fn take_number(bytes: &mut &[u8]) -> usize {
    let len = bytes.iter().position(|&byte| byte < 0x80).unwrap() + 1;
    let number = bytes[..len].iter().rev().fold(0, |n, &byte| n << 7 | usize::from(byte & 0x7f));
    *bytes = &bytes[len..];
    number
}

pub fn put_number(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

fn numbers(mut list: &[u8]) -> Vec<usize> {
    let mut all = Vec::new();
    while list.iter().take(9).any(|&byte| byte < 0x80) {
        all.push(take_number(&mut list));
    }
    all
}

pub fn split_lists(mut bytes: &[u8]) -> Lists {
    let mut lists = Vec::new();
    while !bytes.is_empty() {
        let len = take_number(&mut bytes);
        lists.push(bytes.split_off(..len).unwrap().to_vec());
    }
    lists
}

pub fn join_lists<'a>(lists: impl IntoIterator<Item = &'a Vec<u8>>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for list in lists {
        put_number(&mut bytes, list.len() as u64);
        bytes.extend(list);
    }
    bytes
}

/// What lies between the header and the root section, and that section unpacked.
pub fn unseal(file: &[u8]) -> (&[u8], Vec<u8>) {
    let (rest, trailer) = file[12..].split_at(file.len() - 33);
    let len = u32::from_le_bytes(trailer[1..5].try_into().unwrap()) as usize;
    let (body, root) = rest.split_at(rest.len() - len);
    (body, zstd::decode_all(root).unwrap())
}

pub fn seal(version: u8, body: &[u8], root: &[u8]) -> Vec<u8> {
    let (len, mut trailer) = (root.len() as u32, vec![0]);
    trailer.extend([len, len, crc32fast::hash(root)].map(u32::to_le_bytes).as_flattened());
    trailer.extend(crc32fast::hash(&trailer).to_le_bytes());
    [&b"\x89GTREE\r\n"[..], &[version, 0, 0, 0], body, root, &trailer, b"GEND"].concat()
}

/// The places of some lists in a catalogue.
const BLOCKS: usize = 0;
const CHECKSUMS: usize = 1;
const CHUNK_LENS: usize = 3;
pub const CHECKPOINT_PAGES: usize = 6;
pub const CATALOGUE_LISTS: usize = 8;

/// Unpacks the blocks that a catalogue lists, and takes them off the body.
pub fn take_blocks(catalogue: &[Vec<u8>], body: &mut &[u8]) -> Lists {
    let listed = catalogue.get(BLOCKS).map_or(Vec::new(), |list| numbers(list));
    listed
        .chunks(3)
        .map(|block| zstd::decode_all(body.split_off(..block[2]).unwrap()).unwrap())
        .collect()
}

/// Makes a catalogue list these blocks. A block's last chunk takes up any change in its length.
pub fn list_blocks(catalogue: &mut [Vec<u8>], blocks: &[Vec<u8>]) {
    if blocks.is_empty() {
        return;
    }
    let listed = numbers(&catalogue[BLOCKS]);
    let mut lens = numbers(&catalogue[CHUNK_LENS]).into_iter();
    [BLOCKS, CHECKSUMS, CHUNK_LENS].into_iter().for_each(|list| catalogue[list].clear());
    for (listed, block) in listed.chunks_exact(3).zip(blocks) {
        [0, listed[1], block.len()]
            .into_iter()
            .for_each(|n| put_number(&mut catalogue[BLOCKS], n as u64));
        catalogue[CHECKSUMS].extend(crc32fast::hash(block).to_le_bytes());
        let mut chunks: Vec<usize> = lens.by_ref().take(listed[1]).collect();
        chunks.pop();
        chunks.push(chunks.iter().fold(block.len(), |left, &len| left.saturating_sub(len)));
        chunks.into_iter().for_each(|len| put_number(&mut catalogue[CHUNK_LENS], len as u64));
    }
}

/// Unpacks the section that `entries` describe next, and takes it off the body.
fn take_section(entries: &mut &[u8], body: &mut &[u8]) -> Vec<u8> {
    let [_codec, packed_len, _raw_len] = [(); 3].map(|()| take_number(entries));
    *entries = &entries[4..];
    zstd::decode_all(body.split_off(..packed_len).unwrap()).unwrap()
}

fn put_section(section: &[u8], entries: &mut Vec<u8>, body: &mut Vec<u8>) {
    [0, section.len(), section.len()].into_iter().for_each(|n| put_number(entries, n as u64));
    entries.extend(crc32fast::hash(section).to_le_bytes());
    body.extend(section);
}

#[derive(Clone, Default)]
pub struct Segment {
    pub blocks: Lists,
    pub rules: Vec<u8>,
    pub catalogue: Lists,
    totals: Vec<u8>,
}

#[derive(Clone)]
pub struct Volume {
    members: Lists,
    /// With the flags before them.
    labels: Lists,
    pub trunk: Lists,
    pub segments: Vec<Segment>,
    indents: Lists,
}

impl Volume {
    fn take_apart(members: Lists, mut record: Lists, mut body: &[u8]) -> Self {
        let labels: Lists = record.drain(..5).collect();
        let [_, has_values, is_segmented] = labels[0][..] else { panic!("there are three flags") };
        let indents = record.split_off(record.len() - usize::from(has_values));
        if is_segmented == 0 {
            let catalogue = record.split_off(1);
            let blocks = take_blocks(&catalogue, &mut body);
            let only = Segment { blocks, rules: record.remove(0), catalogue, totals: Vec::new() };
            return Self { members, labels, trunk: Vec::new(), segments: vec![only], indents };
        }
        let (mut entries, mut segments) = (&record[2][..], Vec::new());
        while !entries.is_empty() {
            let mut blocks = body.split_off(..take_number(&mut entries)).unwrap();
            let mut segment =
                Segment { rules: take_section(&mut entries, &mut body), ..Segment::default() };
            if has_values == 1 {
                segment.catalogue = split_lists(&take_section(&mut entries, &mut body));
                segment.blocks = take_blocks(&segment.catalogue, &mut blocks);
                (0..5).for_each(|_| {
                    put_number(&mut segment.totals, take_number(&mut entries) as u64)
                });
            }
            segments.push(segment);
        }
        Self { members, labels, trunk: record[..2].to_vec(), segments, indents }
    }

    /// Appends the body, and gives the record.
    fn put_together(&self, body: &mut Vec<u8>) -> Vec<u8> {
        let (mut record, mut entries) = (self.labels.clone(), Vec::new());
        for Segment { blocks, rules, mut catalogue, totals } in self.segments.iter().cloned() {
            list_blocks(&mut catalogue, &blocks);
            body.extend(blocks.concat());
            if self.trunk.is_empty() {
                record.extend([rules].into_iter().chain(catalogue));
                continue;
            }
            put_number(&mut entries, blocks.concat().len() as u64);
            put_section(&rules, &mut entries, body);
            if !catalogue.is_empty() {
                put_section(&join_lists(&catalogue), &mut entries, body);
                entries.extend(totals);
            }
        }
        if !self.trunk.is_empty() {
            record.extend(self.trunk.iter().cloned().chain([entries, Vec::new()]));
        }
        join_lists(record.iter().chain(&self.indents))
    }
}

/// What the root section of an archive has besides the places of things.
#[derive(Clone)]
struct Archive {
    member_counts: Vec<usize>,
    paths: Vec<u8>,
    /// What the root section says of the buckets, and those with their offsets.
    buckets: [Vec<u8>; 2],
}

#[derive(Clone)]
pub struct File {
    pub volumes: Vec<Volume>,
    archive: Option<Archive>,
}

impl File {
    /// Of an archive whose paths are in no order.
    pub fn first_bucket(&self) -> &[u8] {
        let buckets = &self.archive.as_ref().unwrap().buckets[1];
        &buckets[..buckets.len() - 16]
    }

    pub fn take_apart(file: &[u8]) -> Self {
        let (mut body, root) = unseal(file);
        let mut lists = split_lists(&root[1..]);
        if root[0] == 0 {
            let record = lists.split_off(7);
            return Self { volumes: vec![Volume::take_apart(lists, record, body)], archive: None };
        }
        let mut entries = &lists[0][..];
        let mut archive = Archive {
            member_counts: Vec::new(),
            paths: lists[1].clone(),
            buckets: Default::default(),
        };
        let mut volumes = Vec::new();
        while !entries.is_empty() {
            archive.member_counts.push(take_number(&mut entries));
            let of_volume = body.split_off(..take_number(&mut entries)).unwrap();
            let [record, members] =
                [(); 2].map(|()| split_lists(&take_section(&mut entries, &mut body)));
            volumes.push(Volume::take_apart(members, record, of_volume));
        }
        archive.buckets = [lists[2].clone(), body.to_vec()];
        Self { volumes, archive: Some(archive) }
    }

    /// All that can be changed.
    pub fn parts(&mut self) -> Vec<&mut Vec<u8>> {
        let mut parts = Vec::new();
        for Volume { members, labels, trunk, segments, indents } in &mut self.volumes {
            parts.extend([members, labels, trunk, indents].into_iter().flatten());
            for Segment { blocks, rules, catalogue, totals } in segments {
                parts.extend([rules].into_iter().chain(catalogue).chain(blocks));
                parts.extend(Some(totals).filter(|totals| !totals.is_empty()));
            }
        }
        if let Some(Archive { paths, buckets, .. }) = &mut self.archive {
            parts.extend([paths].into_iter().chain(buckets).filter(|part| !part.is_empty()));
        }
        parts
    }

    /// What comes before the root section, and that.
    pub fn join(&self) -> (Vec<u8>, Vec<u8>) {
        let mut body = Vec::new();
        let Some(archive) = &self.archive else {
            let record = self.volumes[0].put_together(&mut body);
            return (body, [vec![0], join_lists(&self.volumes[0].members), record].concat());
        };
        let mut entries = Vec::new();
        for (volume, &count) in self.volumes.iter().zip(&archive.member_counts) {
            let start = body.len();
            let record = volume.put_together(&mut body);
            [count, body.len() - start]
                .into_iter()
                .for_each(|n| put_number(&mut entries, n as u64));
            put_section(&record, &mut entries, &mut body);
            put_section(&join_lists(&volume.members), &mut entries, &mut body);
        }
        body.extend(&archive.buckets[1]);
        (body, [vec![1], join_lists([&entries, &archive.paths, &archive.buckets[0]])].concat())
    }

    pub fn put_together(&self) -> Vec<u8> {
        let (body, root) = self.join();
        seal(3, &body, &root)
    }

    /// Changes these bytes wherever a part has them.
    pub fn replace(&mut self, old: &[u8], new: &[u8]) {
        for part in self.parts() {
            let found: Vec<usize> = memchr::memmem::find_iter(part, old).collect();
            found.into_iter().for_each(|at| part[at..][..old.len()].copy_from_slice(new));
        }
    }
}
