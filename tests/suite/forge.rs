//! Takes a `.gtree` apart as `docs/format.md` describes it, and puts it together with right checksums.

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

/// The places of some lists among the parts, after the flags.
const BLOCKS: usize = 13;
const CHECKSUMS: usize = 14;
const CHUNK_LENS: usize = 16;
pub const CHECKPOINT_PAGES: usize = 19;
const FIRST_BLOCK: usize = 22;

fn numbers(mut list: &[u8]) -> Vec<usize> {
    let mut all = Vec::new();
    while list.iter().take(9).any(|&byte| byte < 0x80) {
        all.push(take_number(&mut list));
    }
    all
}

/// The flags, each list of the structure, and each block unpacked. The file must have no head.
pub fn take_apart(file: &[u8]) -> Vec<Vec<u8>> {
    let (body, trailer) = file[12..].split_at(file.len() - 33);
    let len = u32::from_le_bytes(trailer[1..5].try_into().unwrap()) as usize;
    let (mut blocks, structure) = body.split_at(body.len() - len);
    let structure = zstd::decode_all(structure).unwrap();
    let (flags, mut lists) = structure.split_at(3);
    let mut parts = vec![flags.to_vec()];
    while !lists.is_empty() {
        let len = take_number(&mut lists);
        parts.push(lists.split_off(..len).unwrap().to_vec());
    }
    for block in parts.get(BLOCKS).map_or(Vec::new(), |list| numbers(list)).chunks(3) {
        parts.push(zstd::decode_all(blocks.split_off(..block[2]).unwrap()).unwrap());
    }
    parts
}

/// The structure and the blocks, which are stored as they are. A block's last chunk takes up any
/// change in its length.
pub fn join(parts: &[Vec<u8>]) -> (Vec<u8>, Vec<u8>) {
    let (lists, blocks) = parts.split_at(FIRST_BLOCK.min(parts.len()));
    let mut lists = lists.to_vec();
    if !blocks.is_empty() {
        let (listed, mut lens) = (numbers(&lists[BLOCKS]), numbers(&lists[CHUNK_LENS]).into_iter());
        [BLOCKS, CHECKSUMS, CHUNK_LENS].into_iter().for_each(|list| lists[list].clear());
        for (listed, block) in listed.chunks_exact(3).zip(blocks) {
            [0, listed[1], block.len()]
                .into_iter()
                .for_each(|n| put_number(&mut lists[BLOCKS], n as u64));
            lists[CHECKSUMS].extend(crc32fast::hash(block).to_le_bytes());
            let mut own: Vec<usize> = lens.by_ref().take(listed[1]).collect();
            own.pop();
            own.push(own.iter().fold(block.len(), |left, &len| left.saturating_sub(len)));
            own.into_iter().for_each(|len| put_number(&mut lists[CHUNK_LENS], len as u64));
        }
    }
    let mut structure = lists[0].clone();
    for list in &lists[1..] {
        put_number(&mut structure, list.len() as u64);
        structure.extend(list);
    }
    (structure, blocks.concat())
}

pub fn seal((structure, blocks): (Vec<u8>, Vec<u8>)) -> Vec<u8> {
    let (len, mut trailer) = (structure.len() as u32, vec![0]);
    trailer.extend([len, len, crc32fast::hash(&structure)].map(u32::to_le_bytes).as_flattened());
    trailer.extend(crc32fast::hash(&trailer).to_le_bytes());
    [&b"\x89GTREE\r\n\x02\0\0\0"[..], &blocks, &structure, &trailer, b"GEND"].concat()
}
