//! Each encoding is made to take values at its edges, whether or not it would be chosen for them.

use super::*;
use crate::xml::Syntax;
use chrono::{DateTime, NaiveDate, NaiveDateTime};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

const USUAL: [&str; 19] = [
    "[1-9][0-9]{0,5}",
    "-?[1-9][0-9]{0,17}",
    "[0-9]{1,20}",
    "[0-9]{4}",
    "(id|é)-[0-9]{3}( m)?",
    "-?[1-9]?[0-9]\\.[0-9]{2}",
    "-?[1-9][0-9]{0,6}(\\.[0-9]{0,7}[1-9])?",
    "-?[0-9]\\.[0-9]{1,17}(e-[0-9])?",
    "[1-9]000",
    "[12][0-9]{3}-(0[1-9]|1[0-2])-[0-2][1-8]",
    "19[67][0-9]-01-0[1-9]T[01][0-9]:[0-5][0-9]:[0-5][0-9](\\.[0-9]{1,6})?",
    "2001-02-2[0-8]T[01][0-9]:00:[0-5][0-9](Z|[+-]0[0-9]:[03]0)",
    "[0-9]{4}-[01][0-9]-[0-3][0-9][T ][0-2][0-9]:[0-6][0-9]:[0-6][0-9](\\.[0-9]{0,9})?Z?",
    "[0-9a-f]{8}",
    "[0-9A-F]{4}",
    "([A-Za-z0-9+/]{4}){0,9}(AQ==|ABE=)?",
    "([A-Z]{2}AAAAAAAAB[A-Z]AAAAAAAAB[A-Z]AAAAAAAAAB){1,4}",
    "(a|é|true)",
    "(true|false)",
];

const EDGES: [&str; 36] = [
    "",
    "0",
    "-0",
    "-0.0",
    "0.0",
    "1.",
    ".5",
    "-.5",
    "+5",
    "007",
    "-007",
    " 7",
    "1.50",
    "1e5",
    "999999999999999",
    "9007199254740993",
    "999999999999999999",
    "-999999999999999999",
    "9223372036854775807",
    "0.000000000000000001",
    "0000-01-01",
    "0001-01-01T00:00:00",
    "9999-12-31T23:59:59.999999",
    "2016-12-31T23:59:60Z",
    "2001-02-29",
    "2001-01-01T24:00:00",
    "2001-01-01T00:00:00+00:00",
    "2001-01-01T00:00:00-00:00",
    "2001-01-01T00:00:00.Z",
    "2001-01-01Z",
    "AQ",
    "AR==",
    "AQ==AQ==",
    "AQID\nBAUG",
    "AQID\r\n",
    "DeadBeef",
];

/// Values of one shape, with a few edges among them or none.
fn column() -> impl Strategy<Value = Vec<String>> {
    (select(&USUAL[..]), 0..2u32).prop_flat_map(|(usual, edges)| {
        let value = prop_oneof![12 => usual, edges => select(&EDGES[..]).prop_map(String::from)];
        (prop::collection::vec(value, 1..80), 1..4usize)
            .prop_map(|(values, times)| std::iter::repeat_n(values, times).flatten().collect())
    })
}

/// The values in each encoding that takes them.
fn in_every_encoding(values: &[String]) -> Vec<Encoded> {
    let text: Vec<u8> = values.iter().flat_map(|value| value.bytes().chain([0])).collect();
    let starts = starts_of(&text, values.len());
    let list = List::new(&text, &starts);
    let typed = [NUMBERS, HEX, BASE64].map(|encoding| Encoded::typed(encoding, list));
    typed.into_iter().chain([Encoded::by_dictionary(list, Syntax::Text)]).flatten().collect()
}

fn decoded(bytes: &[u8], count: usize) -> Result<Vec<String>> {
    let (entries, codes) = decode(bytes, count)?;
    let entries: Vec<String> =
        entries.iter().map(|entry| String::from_utf8_lossy(entry).into()).collect();
    let picked = codes.iter().map(|&code| entries[usize::from(code)].clone());
    Ok(if codes.is_empty() { entries } else { picked.collect() })
}

/// Microseconds since 1970, as chrono reads a value of this kind.
fn micros(value: &str, kind: ValueKind) -> i64 {
    let utc = match kind {
        ValueKind::Dates => value.parse::<NaiveDate>().unwrap().into(),
        ValueKind::Times => value.parse::<NaiveDateTime>().unwrap(),
        _ => DateTime::parse_from_rfc3339(value).unwrap().naive_utc(),
    };
    utc.and_utc().timestamp_micros()
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), cases: 1500, ..Config::default() })]

    #[test]
    fn every_encoding_gives_its_values_back(values in column()) {
        for chunk in in_every_encoding(&values) {
            prop_assert!(chunk.len() > values.len(), "the directory counts on a byte for each value");
            prop_assert_eq!(&decoded(&chunk.lists.bytes, values.len()).unwrap(), &values);
        }
    }

    #[test]
    fn numbers_are_what_their_texts_are_parsed_to(values in column()) {
        for chunk in in_every_encoding(&values) {
            let kind = chunk.facts.kind;
            if matches!(kind, ValueKind::Unknown | ValueKind::Booleans) {
                continue;
            }
            let (numbers, divisor) = decode_numbers(&chunk.lists.bytes, values.len(), kind).unwrap();
            prop_assert_eq!(numbers.len(), values.len());
            for (number, value) in numbers.into_iter().zip(&values) {
                match kind {
                    _ if value.is_empty() => prop_assert_eq!(number, NO_NUMBER),
                    ValueKind::Integers => prop_assert_eq!(&number.to_string(), value),
                    _ if kind.is_decimal() => {
                        let parsed: f64 = value.parse().unwrap();
                        prop_assert_eq!((number as f64 / divisor as f64).to_bits(), parsed.to_bits())
                    }
                    _ => prop_assert_eq!(number, micros(value, kind)),
                }
            }
        }
    }

    #[test]
    fn a_changed_chunk_is_refused_or_has_its_count(values in column(), place: prop::sample::Index, byte: u8, is_early: bool) {
        for chunk in in_every_encoding(&values) {
            let mut bytes = chunk.lists.bytes;
            let place = place.index(if is_early { bytes.len().min(16) } else { bytes.len() });
            bytes[place] = byte;
            let count = values.len();
            prop_assert_eq!(decoded(&bytes, count).map_or(count, |values| values.len()), count);
            let numbers = decode_numbers(&bytes, count, chunk.facts.kind);
            prop_assert_eq!(numbers.map_or(count, |(numbers, _)| numbers.len()), count);
        }
    }
}

#[test]
fn usual_values_have_their_kind_and_an_odd_one_costs_only_itself() {
    let of = |spell: fn(u32) -> String| {
        (1..2000).map(|n| spell(fastrand::Rng::with_seed(n).u32(1..3600))).collect::<Vec<_>>()
    };
    for (values, kind) in [
        (of(|n| format!("-{n}")), ValueKind::Integers),
        (of(|n| format!("{}.{:02}", n / 100, n % 100)), ValueKind::Fixed(2)),
        (of(|n| (f64::from(n) / 8.0).to_string()), ValueKind::Trimmed),
        (of(|n| format!("{:04}-12-31", n)), ValueKind::Dates),
        (of(|n| format!("2001-01-01T00:{:02}:{:02}Z", n / 60, n % 60)), ValueKind::ZonedTimes),
    ] {
        let packed = |values: &[String]| {
            crate::store::section::estimate(&in_every_encoding(values)[0].lists)
        };
        assert_eq!(in_every_encoding(&values)[0].facts.kind, kind);
        for edge in EDGES {
            let mut with_edge = values.clone();
            with_edge.insert(1000, edge.into());
            assert!(packed(&with_edge) < packed(&values) * 9 / 8, "{kind:?} with {edge:?}");
        }
    }
}
