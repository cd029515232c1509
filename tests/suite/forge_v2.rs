//! Takes a file apart as `docs/format-2.md` describes it, and puts it together with right checksums.

use crate::forge::{
    CATALOGUE_LISTS, Lists, join_lists, list_blocks, seal, split_lists, take_blocks, unseal,
};

/// The places of some parts, of which the flags are the first.
const CATALOGUE: usize = 13;
const FIRST_BLOCK: usize = CATALOGUE + CATALOGUE_LISTS + 1;

/// The flags, each list of the structure, and each block unpacked. The file must have no head.
pub fn take_apart(file: &[u8]) -> Lists {
    let (mut body, structure) = unseal(file);
    let mut parts = [vec![structure[..3].to_vec()], split_lists(&structure[3..])].concat();
    parts.extend(take_blocks(&parts[CATALOGUE..], &mut body));
    parts
}

pub fn put_together(parts: &[Vec<u8>]) -> Vec<u8> {
    let (lists, blocks) = parts.split_at(FIRST_BLOCK.min(parts.len()));
    let mut lists = lists.to_vec();
    list_blocks(&mut lists[CATALOGUE..], blocks);
    seal(2, &blocks.concat(), &[lists[0].clone(), join_lists(&lists[1..])].concat())
}
