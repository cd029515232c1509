//! Picking items out of a slice without a branch or a store for each.

/// Multiplying by it moves the lowest bit of each byte into the highest byte.
const GATHER: u64 = 0x0102_0408_1020_4080;

/// Visits the places of the items that are `wanted`, in order.
#[inline]
pub(crate) fn for_each_where<T: Copy>(
    items: &[T],
    wanted: impl Fn(T) -> bool,
    mut visit: impl FnMut(usize),
) {
    for (start, block) in (0..).step_by(64).zip(items.chunks(64)) {
        for_each_bit(mask_where(block, &wanted), |bit| visit(start + bit));
    }
}

/// A bit for each of up to 64 items, which is set if it is `wanted`.
#[inline]
pub(crate) fn mask_where<T: Copy>(block: &[T], wanted: impl Fn(T) -> bool) -> u64 {
    let byte =
        |eight: &[T]| eight.iter().rfold(0, |byte, &item| byte << 1 | u64::from(wanted(item)));
    let (whole, rest) = block.as_chunks::<8>();
    whole.iter().rfold(byte(rest), |mask, eight| mask << 8 | byte(eight))
}

/// The same, for a test that the compiler can make on many items at once.
#[inline(always)]
pub(crate) fn mask_at_once<T: Copy>(block: &[T; 64], wanted: impl Fn(T) -> bool) -> u64 {
    let mut bytes = [0u8; 64];
    bytes.iter_mut().zip(block).for_each(|(byte, &item)| *byte = wanted(item).into());
    let byte = |eight: &[u8; 8]| u64::from_le_bytes(*eight).wrapping_mul(GATHER) >> 56;
    // Without this the compiler takes the bytes apart again, to spare storing them.
    let (eights, _) = std::hint::black_box(&bytes).as_chunks();
    eights.iter().rfold(0, |mask, eight| mask << 8 | byte(eight))
}

/// Visits the places of the zero bytes, in order. Where they are dense, this beats a search for each.
#[inline]
pub(crate) fn for_each_zero(bytes: &[u8], mut visit: impl FnMut(usize)) {
    const LOW_BITS: u64 = u64::from_le_bytes([0x7f; 8]);
    let byte = |eight: &[u8; 8]| {
        let word = u64::from_le_bytes(*eight);
        let high_bits_of_zeros = !(((word & LOW_BITS) + LOW_BITS) | word | LOW_BITS);
        (high_bits_of_zeros >> 7).wrapping_mul(GATHER) >> 56
    };
    let (blocks, rest) = bytes.as_chunks::<64>();
    for (start, block) in (0..).step_by(64).zip(blocks) {
        let mask = block.as_chunks().0.iter().rfold(0, |mask, eight| mask << 8 | byte(eight));
        for_each_bit(mask, |bit| visit(start + bit));
    }
    (64 * blocks.len()..).zip(rest).filter(|&(_, &byte)| byte == 0).for_each(|(at, _)| visit(at));
}

#[inline]
pub(crate) fn for_each_bit(mut mask: u64, mut visit: impl FnMut(usize)) {
    while mask != 0 {
        visit(mask.trailing_zeros() as usize);
        mask &= mask - 1;
    }
}
