//! The exact test of whether two texts of a column are one number, as `7.1` and `7.10` are.
//!
//! It takes a pass over the columns whose `spellings` leave that open, and ends as soon as each has shown
//! both such a pair and a text that comes twice. A like pass finds the places of decimals.

use super::Surveyed;
use super::columns::{ColumnId, Content, Layout};
use super::types::{parse_decimal, parse_float, trimmed};
use crate::input::spool::Scratch;
use crate::support::id::{HashMap, HashSet};
use crate::{Error, Result};
use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, RecordBatch, StringArray};
use std::fs::File;
use std::hash::BuildHasher;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};
use std::rc::Rc;

/// Values past so many bytes wait in temporary files.
const LEDGER_BYTES: usize = 32 << 20;
/// About what the tables and the allocator take for a value, besides its text.
const ENTRY_BYTES: usize = 128;
const OVERFLOW_FILES: u64 = 32;

/// What the values of one column have shown.
#[derive(Clone, Default)]
pub(super) struct Outcome {
    /// Two texts that are one number.
    pub pair: Option<[String; 2]>,
    /// Whether some text comes twice.
    pub has_duplicate: bool,
}

impl Outcome {
    fn is_final(&self) -> bool {
        self.pair.is_some() && self.has_duplicate
    }
}

/// The values seen so far, each with the place of its column among the outcomes.
///
/// Once it is full, a value that it does not hold goes to a file that its number picks. All texts of a
/// number thus meet either here or in one file, and each file is then tested in the same way.
struct Ledger<'o> {
    outcomes: &'o mut [Outcome],
    texts: HashSet<(usize, Rc<str>)>,
    first_texts: HashMap<(usize, u64), Rc<str>>,
    bytes: usize,
    most_bytes: usize,
    overflow: Vec<BufWriter<File>>,
    /// How many files its values have been through. It seeds the choice of the next.
    generation: u64,
}

impl<'o> Ledger<'o> {
    fn new(outcomes: &'o mut [Outcome], most_bytes: usize, generation: u64) -> Self {
        Self {
            outcomes,
            texts: HashSet::default(),
            first_texts: HashMap::default(),
            bytes: 0,
            most_bytes,
            overflow: Vec::new(),
            generation,
        }
    }

    fn add(&mut self, column: usize, text: &str) -> io::Result<()> {
        let outcome = &mut self.outcomes[column];
        let Some(number) = parse_float(text).filter(|_| !outcome.is_final()) else { return Ok(()) };
        let key = (column, number.to_bits());
        let text = Rc::<str>::from(text);
        if let Some(first) = self.first_texts.get(&key) {
            if self.texts.contains(&(column, text.clone())) {
                outcome.has_duplicate = true;
                return Ok(());
            }
            outcome.pair.get_or_insert_with(|| [first.to_string(), text.to_string()]);
        }
        if self.bytes < self.most_bytes {
            self.bytes += ENTRY_BYTES + text.len();
            self.first_texts.entry(key).or_insert_with(|| text.clone());
            self.texts.insert((column, text));
            return Ok(());
        }
        while self.overflow.len() < OVERFLOW_FILES as usize {
            self.overflow.push(BufWriter::new(tempfile::tempfile()?));
        }
        let hash = foldhash::quality::FixedState::with_seed(self.generation).hash_one(key);
        writeln!(self.overflow[(hash % OVERFLOW_FILES) as usize], "{column} {text}")
    }

    /// Tests the values that have overflowed.
    fn finish(self) -> io::Result<()> {
        drop((self.texts, self.first_texts));
        for writer in self.overflow {
            let mut file = writer.into_inner().map_err(io::IntoInnerError::into_error)?;
            file.rewind()?;
            let mut ledger = Ledger::new(self.outcomes, self.most_bytes, self.generation + 1);
            for line in BufReader::new(file).lines() {
                let line = line?;
                let (column, text) = line.split_once(' ').ok_or(io::ErrorKind::InvalidData)?;
                ledger.add(column.parse().map_err(io::Error::other)?, text)?;
            }
            ledger.finish()?;
        }
        Ok(())
    }
}

fn in_temporary_folder(error: io::Error) -> Error {
    Scratch::default().blame("the numbers that are compared", error).into()
}

/// Gathers the strings of these columns and of all columns in them, with those of lists run together.
fn gather(
    layout: &Layout,
    columns: &[ColumnId],
    arrays: &[ArrayRef],
    strings: &mut HashMap<ColumnId, StringArray>,
) {
    for (&column, array) in columns.iter().zip(arrays) {
        let cells = array.as_list_opt::<i32>().map_or(array, |list| list.values());
        match &layout[column].content {
            Content::Struct(fields) => gather(layout, fields, cells.as_struct().columns(), strings),
            Content::Values(_) => _ = strings.insert(column, cells.as_string().clone()),
        }
    }
}

/// Why the pass ends before the last row.
enum Early {
    AllAreFinal,
    Overflow(io::Error),
}

/// Hands over the texts of these columns of some tables, a record batch at a time and with each column's place among them.
/// The outer error is the taker's.
fn for_each_text<E>(
    tables: &Surveyed,
    columns: &[(usize, ColumnId)],
    mut take: impl FnMut(usize, &StringArray) -> Result<(), E>,
) -> Result<Result<()>, E> {
    let by_table: Vec<_> = columns.chunk_by(|a, b| a.0 == b.0).collect();
    let as_strings = |of_table: &&[(usize, ColumnId)]| {
        tables.layouts[of_table[0].0]
            .as_strings(&Vec::from_iter(of_table.iter().map(|&(_, column)| column)))
    };
    let layouts: Vec<Layout> = by_table.iter().map(as_strings).collect();
    tables.for_each_batch(
        &Vec::from_iter(&layouts),
        &tables.whole(),
        |place, batch: RecordBatch| {
            let layout = &layouts[place];
            let mut strings = HashMap::default();
            gather(layout, &layout.top, batch.columns(), &mut strings);
            let first = columns.partition_point(|&(table, _)| table < layout.table);
            (first..)
                .zip(by_table[place])
                .try_for_each(|(place, (_, column))| take(place, &strings[column]))
        },
    )
}

/// For each of these columns, the most places that one of its decimals has.
pub(super) fn most_places(tables: &Surveyed, columns: &[(usize, ColumnId)]) -> Result<Vec<u8>> {
    let mut most = vec![0; columns.len()];
    for_each_text(tables, columns, |column, texts| {
        let decimals = texts.iter().flatten().filter_map(|text| parse_decimal(trimmed(text)));
        most[column] = decimals.map(|(_, places)| places).fold(most[column], u8::max);
        Ok::<_, Error>(())
    })??;
    Ok(most)
}

/// The outcome for each of these columns.
pub(super) fn test(tables: &Surveyed, columns: &[(usize, ColumnId)]) -> Result<Vec<Outcome>> {
    let mut outcomes = vec![Outcome::default(); columns.len()];
    let mut ledger = Ledger::new(&mut outcomes, LEDGER_BYTES, 0);
    let take = |column, texts: &StringArray| {
        for text in texts.iter().flatten() {
            ledger.add(column, trimmed(text)).map_err(Early::Overflow)?;
        }
        if ledger.outcomes.iter().all(Outcome::is_final) { Err(Early::AllAreFinal) } else { Ok(()) }
    };
    match for_each_text(tables, columns, take) {
        Ok(read) => read.and_then(|()| ledger.finish().map_err(in_temporary_folder))?,
        Err(Early::AllAreFinal) => {}
        Err(Early::Overflow(error)) => return Err(in_temporary_folder(error)),
    }
    Ok(outcomes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ledger_that_overflows_finds_what_a_comparison_of_all_pairs_does() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..40 {
            let mut value = || format!("{}.{}", random.u32(..900), "0".repeat(random.usize(1..3)));
            let texts: Vec<String> = (0..45).map(|_| value()).collect();
            let mut outcomes = [Outcome::default()];
            let mut ledger = Ledger::new(&mut outcomes, 2 * ENTRY_BYTES, 0);
            texts.iter().for_each(|text| ledger.add(0, text).unwrap());
            ledger.finish().unwrap();
            let has_two = |are_such: fn(&str, &str) -> bool| {
                (0..texts.len()).any(|b| (0..b).any(|a| are_such(&texts[a], &texts[b])))
            };
            assert_eq!(outcomes[0].has_duplicate, has_two(|a, b| a == b));
            let are_merged = |a: &str, b: &str| a != b && a.parse::<f64>() == b.parse();
            assert_eq!(outcomes[0].pair.is_some(), has_two(are_merged));
        }
    }
}
