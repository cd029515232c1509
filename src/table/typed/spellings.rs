//! How the numbers of a column are spelled, which mostly proves that no two texts are one number.
//!
//! A program that prints numbers spells each in one way. While all values of a column could come from
//! one such way, different texts are different numbers, and no value has to be remembered. The few
//! other columns get the exact test of `merges`.

/// The layouts of digits that a value could have been printed in, one bit each. Bit `n` below these two
/// is that of `n` decimal places.
type Layouts = u32;
/// No zero ends a fraction, and a whole number is `12`.
const TRIMMED: Layouts = 1 << 31;
/// No zero ends a fraction, but a whole number is `12.0`.
const TRIMMED_TO_ONE_PLACE: Layouts = 1 << 30;
const MOST_PLACES: usize = 29;

/// The habits of an exponent come in pairs that exclude each other, with the first at an even bit.
const SMALL_E: u8 = 1;
const CAPITAL_E: u8 = 2;
const WITH_PLUS: u8 = 4;
const WITHOUT_PLUS: u8 = 8;
const ONE_DIGIT: u8 = 16;
const LEADING_ZERO: u8 = 32;
const FIRST_OF_EACH_PAIR: u8 = SMALL_E | WITH_PLUS | ONE_DIGIT;

/// Zero has no power of ten, and gets the bit that no power has.
const ZERO: u64 = 1 << 63;

/// The values that have an exponent, or those that have none.
#[derive(Clone, Copy)]
struct Notation {
    /// The layouts that all of the values fit.
    layouts: Layouts,
    /// A bit for the power of ten of each value, modulo 63.
    magnitudes: u64,
}

impl Notation {
    const UNUSED: Self = Self { layouts: Layouts::MAX, magnitudes: 0 };

    fn merge(&mut self, other: Self) {
        self.layouts &= other.layouts;
        self.magnitudes |= other.magnitudes;
    }
}

/// What the spellings of some numbers have in common.
#[derive(Clone, Copy)]
pub(super) struct Spellings {
    plain: Notation,
    scientific: Notation,
    exponent_habits: u8,
}

fn magnitude(power: i64) -> u64 {
    1 << power.rem_euclid(63)
}

fn layouts(fraction: Option<&str>) -> Layouts {
    let Some(fraction) = fraction else { return 1 | TRIMMED };
    let fixed = if (1..=MOST_PLACES).contains(&fraction.len()) { 1 << fraction.len() } else { 0 };
    match fraction.as_bytes() {
        [b'0'] => fixed | TRIMMED_TO_ONE_PLACE,
        [] | [.., b'0'] => fixed,
        _ => fixed | TRIMMED | TRIMMED_TO_ONE_PLACE,
    }
}

/// `exponent` begins with its letter. It has no habits if no program would print it so.
fn habits(exponent: &str) -> Option<u8> {
    let letter = if exponent.starts_with('e') { SMALL_E } else { CAPITAL_E };
    let (sign, digits) = match &exponent.as_bytes()[1..] {
        b"-0" | b"-00" => return None,
        [b'-', digits @ ..] => (0, digits),
        [b'+', digits @ ..] => (WITH_PLUS, digits),
        digits => (WITHOUT_PLUS, digits),
    };
    let width = match digits {
        [_] => ONE_DIGIT,
        [b'0', _] => LEADING_ZERO,
        [b'0', ..] => return None,
        _ => 0,
    };
    Some(letter | sign | width)
}

impl Spellings {
    /// The spellings of a column that has no number yet.
    pub const NONE: Self =
        Self { plain: Notation::UNUSED, scientific: Notation::UNUSED, exponent_habits: 0 };
    /// The spellings of a number that no usual program prints, which calls for the exact test.
    pub const IRREGULAR: Self =
        Self { plain: Notation { layouts: 0, magnitudes: 0 }, ..Self::NONE };

    /// The spellings of a whole number of so many digits, of which the first is not 0.
    pub fn of_integer(digits: usize) -> Self {
        let plain = Notation { layouts: layouts(None), magnitudes: magnitude(digits as i64 - 1) };
        Self { plain, ..Self::NONE }
    }

    /// The spellings of a number whose significant digits are the fewest that give its double. `mantissa` has
    /// no sign and no padding, and `exponent` is empty or begins with its letter.
    pub fn of(mantissa: &str, exponent: &str) -> Self {
        let (whole, fraction) = match mantissa.split_once('.') {
            Some((whole, fraction)) => (whole, Some(fraction)),
            None => (mantissa, None),
        };
        let layouts = layouts(fraction);
        let power = match whole {
            "" => return Self::IRREGULAR,
            "0" => {
                let zeros = fraction.and_then(|digits| digits.bytes().position(|b| b != b'0'));
                zeros.map(|zeros| -1 - zeros as i64)
            }
            _ => Some(whole.len() as i64 - 1),
        };
        if exponent.is_empty() {
            let plain = Notation { layouts, magnitudes: power.map_or(ZERO, magnitude) };
            return Self { plain, ..Self::NONE };
        }
        let magnitudes = match (power, exponent[1..].parse()) {
            (Some(0), Ok(power)) => magnitude(power),
            (None, Ok(0)) => ZERO,
            _ => return Self::IRREGULAR,
        };
        let Some(exponent_habits) = habits(exponent) else { return Self::IRREGULAR };
        Self { scientific: Notation { layouts, magnitudes }, exponent_habits, ..Self::NONE }
    }

    pub fn merge(&mut self, other: Self) {
        self.plain.merge(other.plain);
        self.scientific.merge(other.scientific);
        self.exponent_habits |= other.exponent_habits;
    }

    /// Takes in numbers without an exponent whose sizes are not known.
    pub fn allow_any_magnitude(&mut self) {
        self.plain.magnitudes = u64::MAX;
    }

    /// Whether it is certain that different texts are different numbers.
    pub fn are_uniform(self) -> bool {
        self.plain.layouts != 0
            && self.scientific.layouts != 0
            && self.plain.magnitudes & self.scientific.magnitudes == 0
            && self.exponent_habits & (self.exponent_habits >> 1) & FIRST_OF_EACH_PAIR == 0
    }
}

#[cfg(test)]
mod tests {
    use crate::table::typed::types::Evidence;

    #[test]
    fn the_usual_ways_to_print_floats_need_no_exact_test() {
        for (values, may_merge) in [
            ("12.50 7.00 0.00 -3.25", false),
            ("12.5 7 0 42.5078125", false),
            ("12.5 7.0 0.0 1e-05 1.5e+16 0.30000000000000004", false),
            ("1.500000E+02 0.000000E+00 2.250000E-11 NaN", false),
            ("12.50 7", true),
        ] {
            let mut evidence = Evidence::default();
            values.split(' ').for_each(|value| evidence.add(value));
            assert_eq!(
                (evidence.verdict().name(), evidence.may_merge()),
                ("float64", may_merge),
                "{values}"
            );
        }
    }
}
