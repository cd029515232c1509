//! Takes a `.gtree` of version 1 apart as `docs/format-1.md` describes it, and puts it together with right checksums.

use crate::forge::{put_number, take_number};

/// Where the directory's entries for the sections begin, which is found by their checksums.
fn entries(structure: &[u8], sections: &[u8]) -> usize {
    let first = &sections[..zstd::zstd_safe::find_frame_compressed_size(sections).unwrap()];
    let mut entry = Vec::new();
    put_entry(&mut entry, first, zstd::decode_all(first).unwrap().len());
    structure.windows(entry.len()).rposition(|window| window == entry).unwrap()
}

fn put_entry(out: &mut Vec<u8>, packed: &[u8], raw_len: usize) {
    for number in [packed.len() as u64, raw_len as u64, crc32fast::hash(packed).into()] {
        put_number(out, number);
    }
}

/// The unpacked structure, without its entries for the other sections, and then each of those.
pub fn take_apart(file: &[u8]) -> Vec<Vec<u8>> {
    let len = u64::from_le_bytes(file[20..28].try_into().unwrap()) as usize;
    let (structure, mut rest) = file[44..].split_at(len);
    let mut structure = zstd::decode_all(structure).unwrap();
    let start = if rest.is_empty() { structure.len() } else { entries(&structure, rest) };
    let directory = structure.split_off(start);
    let (mut parts, mut directory) = (vec![structure], &directory[..]);
    while !directory.is_empty() {
        let [packed_len, ..] = [(); 3].map(|()| take_number(&mut directory));
        parts.push(zstd::decode_all(rest.split_off(..packed_len).unwrap()).unwrap());
    }
    parts
}

pub fn put_together(parts: &[Vec<u8>]) -> Vec<u8> {
    let (mut structure, mut sections) = (parts[0].clone(), Vec::new());
    for part in &parts[1..] {
        let packed = zstd::bulk::compress(part, 1).unwrap();
        put_entry(&mut structure, &packed, part.len());
        sections.extend(packed);
    }
    let packed = zstd::bulk::compress(&structure, 1).unwrap();
    let mut file = b"\x89GTREE\r\n\x01\0\0\0".to_vec();
    for len in [44 + packed.len() + sections.len(), packed.len(), structure.len()] {
        file.extend((len as u64).to_le_bytes());
    }
    file.extend(crc32fast::hash(&packed).to_le_bytes());
    file.extend([0; 4]);
    reseal_header(&mut file);
    [file, packed, sections].concat()
}

pub fn reseal_header(file: &mut [u8]) {
    let checksum = crc32fast::hash(&file[..40]);
    file[40..44].copy_from_slice(&checksum.to_le_bytes());
}
