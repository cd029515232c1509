//! Numbers a byte at a time: the lowest byte of each, then the next byte of each, and so on.
//!
//! Each such *plane* is more regular than the numbers are, and gets its own entropy tables.

use crate::support::wire::Lists;
use crate::{Error, Result};

/// Appends as many planes as the greatest number needs, and at least one.
pub(super) fn put<T: Copy + Into<u64>>(numbers: &[T], out: &mut Lists) {
    let planes = numbers.iter().fold(1, |all, &number| all | number.into()).ilog2() / 8 + 1;
    for plane in 0..planes {
        out.begin_list();
        out.bytes.extend(numbers.iter().map(|&number| (number.into() >> (8 * plane)) as u8));
    }
}

/// The `count` numbers whose planes are all of these bytes.
pub(super) fn read(bytes: &[u8], count: usize) -> Result<Vec<u64>> {
    if count == 0 || !(1..=8).any(|planes| planes * count == bytes.len()) {
        return Err(Error::damaged("a chunk's numbers do not fill its planes"));
    }
    let (lower, highest) = bytes.split_at(bytes.len() - count);
    let mut numbers: Vec<u64> = highest.iter().map(|&byte| byte.into()).collect();
    for plane in lower.chunks(count).rev() {
        for (number, &byte) in numbers.iter_mut().zip(plane) {
            *number = *number << 8 | u64::from(byte);
        }
    }
    Ok(numbers)
}
