//! Picking items out of a slice without a branch or a store for each.

/// Visits the places of the items that are `wanted`, in order.
#[inline]
pub(crate) fn for_each_where<T: Copy>(
    items: &[T],
    wanted: impl Fn(T) -> bool,
    mut visit: impl FnMut(usize),
) {
    let byte =
        |eight: &[T]| eight.iter().rfold(0, |byte, &item| byte << 1 | u64::from(wanted(item)));
    for (start, block) in (0..).step_by(64).zip(items.chunks(64)) {
        let (whole, rest) = block.as_chunks::<8>();
        let mut mask = whole.iter().rfold(byte(rest), |mask, eight| mask << 8 | byte(eight));
        while mask != 0 {
            visit(start + mask.trailing_zeros() as usize);
            mask &= mask - 1;
        }
    }
}
