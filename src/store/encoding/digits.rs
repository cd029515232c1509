//! Printing whole numbers, eight digits at a time.

/// The eight digits of a number below 10^8, as the bytes of a word in memory, each from 0 to 9. All
/// divisions of a step are made at once, by multiplying.
#[inline(always)]
fn eight_digits(number: u64) -> u64 {
    let fours = (number / 10_000) | (number % 10_000) << 32;
    let hundreds = ((fours * 10_486) >> 20) & 0x7f_0000_007f;
    let twos = hundreds | (fours - 100 * hundreds) << 16;
    let tens = ((twos * 103) >> 10) & 0x000f_000f_000f_000f;
    tens | (twos - 10 * tens) << 8
}

/// Appends a number, with zeros before it up to `width` digits, which is at least 1.
#[inline(always)]
pub(super) fn push_number(text: &mut Vec<u8>, number: u64, width: usize) {
    const EIGHT_DIGITS: u64 = 100_000_000;
    #[inline(never)]
    fn push_high_digits(text: &mut Vec<u8>, number: u64, width: usize) {
        push_number(text, number / EIGHT_DIGITS, width.saturating_sub(8).max(1));
    }
    let is_long = number >= EIGHT_DIGITS || width > 8;
    if is_long {
        push_high_digits(text, number, width);
    }
    let digits = eight_digits(number % EIGHT_DIGITS);
    let zeros = if is_long { 0 } else { (digits.trailing_zeros() as usize / 8).min(8 - width) };
    // Copying all eight bytes and dropping some is faster than a copy of varying length.
    let spelled = (digits | u64::from_le_bytes([b'0'; 8])) >> (8 * zeros);
    text.extend_from_slice(&spelled.to_le_bytes());
    text.truncate(text.len() - zeros);
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), ..Config::default() })]

        #[test]
        fn numbers_are_printed_as_the_standard_library_prints_them(bits: u64, shift in 0..64, width in 1..=18usize) {
            let number = bits >> shift;
            let mut text = Vec::new();
            push_number(&mut text, number, width);
            prop_assert_eq!(String::from_utf8(text).unwrap(), format!("{number:0width$}"));
        }
    }
}
