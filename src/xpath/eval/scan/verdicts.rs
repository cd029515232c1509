//! A value test, decided for a whole chunk at once: by its bounds, on its numbers, by one search of its text, or
//! once for each entry of its dictionary.

use crate::Result;
use crate::document::{Batch, BatchItem, Located};
use crate::store::{Chunk, ColumnId, TextRange, Values, place_of};
use crate::xpath::plan::{Tested, ValueTest};
use crate::xpath::syntax::numbers::compare_numbers;
use memchr::memmem::Finder;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

/// A column is looked through for a batch before its items are, and a batch can have many chunks.
const KEPT_CHUNKS: usize = 64;

#[derive(Clone, Copy, PartialEq)]
pub(in crate::xpath::eval) enum Verdict {
    No,
    Yes,
    /// The value must be decoded first, and that depends on its node.
    Unknown,
}

impl Verdict {
    pub fn of(holds: bool) -> Self {
        if holds { Self::Yes } else { Self::No }
    }
}

#[derive(Default)]
struct Judged {
    ordinals: Range<u64>,
    /// Empty if all are no.
    verdicts: Vec<Verdict>,
    /// Keeps a chunk with hits unpacked for the steps and fields that read it next.
    _chunk: Option<Arc<Chunk>>,
}

#[derive(Default)]
struct Column {
    current: Judged,
    earlier: VecDeque<Judged>,
}

/// A worker's, by a test's number and a column.
#[derive(Default)]
pub(in crate::xpath) struct Verdicts(Vec<Vec<Column>>);

impl Verdicts {
    pub(super) fn judge<'j, 'a>(
        &'j mut self,
        tested: &'j Tested,
        values: &'a Values,
    ) -> Judge<'j, 'a> {
        if self.0.len() <= tested.number.index() {
            self.0.resize_with(tested.number.index() + 1, Vec::new);
        }
        let columns = &mut self.0[tested.number.index()];
        columns.resize_with(values.layout.len(), Column::default);
        Judge { test: &tested.test, values, columns }
    }
}

/// The verdicts of one test.
pub(super) struct Judge<'j, 'a> {
    test: &'j ValueTest,
    values: &'a Values,
    columns: &'j mut [Column],
}

impl<'a> Judge<'_, 'a> {
    fn judged(&mut self, column: ColumnId, ordinal: u64) -> Result<&Judged> {
        if !self.columns[column.index()].current.ordinals.contains(&ordinal) {
            self.turn_to(column, ordinal)?;
        }
        Ok(&self.columns[column.index()].current)
    }

    /// Whether an item's string-value passes.
    pub fn passes(&mut self, batch: &mut Batch<'a>, item: BatchItem) -> Result<bool> {
        if let Located::Stored(column, ordinal) = batch.locate(self.values, item)? {
            let Judged { ordinals, verdicts, .. } = self.judged(column, ordinal)?;
            let verdict =
                verdicts.get((ordinal - ordinals.start) as usize).copied().unwrap_or(Verdict::No);
            if verdict != Verdict::Unknown {
                return Ok(verdict == Verdict::Yes);
            }
        }
        self.passes_when_read(batch, item)
    }

    #[inline(never)]
    fn passes_when_read(&self, batch: &mut Batch<'a>, item: BatchItem) -> Result<bool> {
        Ok(self.test.holds(&batch.value(self.values, item, self.test.deciding_len())?))
    }

    /// The verdicts on these values.
    pub fn on_all(&mut self, column: ColumnId, mut wanted: Range<u64>) -> Result<Vec<Verdict>> {
        let mut all = Vec::new();
        while !wanted.is_empty() {
            let Judged { ordinals, verdicts, .. } = self.judged(column, wanted.start)?;
            let end = wanted.end.min(ordinals.end);
            let places = (wanted.start - ordinals.start) as usize..(end - ordinals.start) as usize;
            match verdicts.get(places) {
                Some(verdicts) => all.extend(verdicts),
                None => all.resize(all.len() + (end - wanted.start) as usize, Verdict::No),
            }
            wanted.start = end;
        }
        Ok(all)
    }

    /// Whether the test may hold for some of these values.
    pub fn any(&mut self, column: ColumnId, mut wanted: Range<u64>) -> Result<bool> {
        while !wanted.is_empty() {
            let Judged { ordinals, verdicts, .. } = self.judged(column, wanted.start)?;
            let end = wanted.end.min(ordinals.end);
            let places = (wanted.start - ordinals.start) as usize..(end - ordinals.start) as usize;
            let verdicts = verdicts.get(places).unwrap_or_default();
            if verdicts.iter().any(|&verdict| verdict != Verdict::No) {
                return Ok(true);
            }
            wanted.start = end;
        }
        Ok(false)
    }

    #[cold]
    fn turn_to(&mut self, column: ColumnId, ordinal: u64) -> Result<()> {
        let earlier = &mut self.columns[column.index()].earlier;
        let known = earlier.iter().position(|judged| judged.ordinals.contains(&ordinal));
        let judged = match known.and_then(|place| earlier.remove(place)) {
            Some(judged) => judged,
            None => self.on_chunk(column, ordinal)?,
        };
        let Column { current, earlier } = &mut self.columns[column.index()];
        earlier.truncate(KEPT_CHUNKS);
        earlier.push_front(Judged { _chunk: None, ..std::mem::replace(current, judged) });
        Ok(())
    }

    fn on_chunk(&self, column: ColumnId, ordinal: u64) -> Result<Judged> {
        /// A large chunk, as in a `--best` file, is judged so many values at a time.
        const MOST_VALUES: u64 = 1 << 17;
        let (all, facts) = self.values.outline_of_chunk(column, ordinal)?;
        if !self.test.may_hold(facts.bounds) {
            return Ok(Judged { ordinals: all, ..Judged::default() });
        }
        let start = ordinal - (ordinal - all.start) % MOST_VALUES;
        let ordinals = start..all.end.min(start + MOST_VALUES);
        let test = self.test.of_numbers(facts.kind);
        let numbers = if test.is_some() { self.values.numbers(column, ordinal)? } else { None };
        let mut held = None;
        let mut verdicts = match test.zip(numbers) {
            Some(((operator, constant), numbers)) => {
                let holds =
                    |&number| compare_numbers(operator, numbers.to_double(number), constant);
                numbers.of(ordinals.clone()).iter().map(holds).map(Verdict::of).collect()
            }
            None => {
                let chunk = held.insert(self.values.chunk(column, ordinal, true)?);
                self.on_values(column, chunk, ordinals.clone())?
            }
        };
        if verdicts.iter().fold(true, |none, &verdict| none & (verdict == Verdict::No)) {
            verdicts = Vec::new();
        }
        Ok(Judged { ordinals, verdicts, _chunk: held })
    }

    fn on_values(
        &self,
        column: ColumnId,
        chunk: &Chunk,
        ordinals: Range<u64>,
    ) -> Result<Vec<Verdict>> {
        let first = chunk.ordinals.start;
        let places = (ordinals.start - first) as usize..(ordinals.end - first) as usize;
        let Some(codes) = chunk.codes() else {
            return self.on_entries(column, chunk, &chunk.entries()[places]);
        };
        let by_entry = self.on_entries(column, chunk, chunk.entries())?;
        Ok(codes[places].iter().map(|&code| by_entry[usize::from(code)]).collect())
    }

    fn on_entries(
        &self,
        column: ColumnId,
        chunk: &Chunk,
        entries: &[TextRange],
    ) -> Result<Vec<Verdict>> {
        let of = Verdict::of;
        let mut verdicts = vec![Verdict::No; entries.len()];
        match (self.test, self.test.needle()) {
            // Most values differ in length, and a search would stop at each of many hits.
            (ValueTest::Equal(wanted), _) => {
                let text = chunk.text.as_bytes();
                let wanted = wanted.as_bytes();
                let is_as_long = |range: &TextRange| range.bytes().len() == wanted.len();
                let pairs = verdicts.iter_mut().zip(entries);
                for (verdict, range) in pairs.filter(|(_, range)| is_as_long(range)) {
                    *verdict = of(text[range.bytes()].iter().zip(wanted).all(|(a, b)| a == b));
                }
            }
            // One search of the whole text finds the few entries that are worth a look.
            (_, Some(needle)) => {
                let text = &chunk.text.as_bytes()[..entries[entries.len() - 1].bytes().end];
                let finder = Finder::new(needle);
                let mut from = entries[0].bytes().start;
                let mut place = 0;
                while let Some(found) = text.get(from..).and_then(|rest| finder.find(rest)) {
                    place = place_of(entries, from + found, place);
                    verdicts[place] = of(self.test.holds(chunk.spelled(entries[place])));
                    from = entries[place].bytes().end + 1;
                }
            }
            _ => {
                for (verdict, &range) in verdicts.iter_mut().zip(entries) {
                    *verdict = of(self.test.holds(chunk.spelled(range)));
                }
            }
        }
        if chunk.has_special {
            let entities = self.values.entities()?;
            let syntax = self.values.layout.syntax(column);
            let is_uniform = entities.is_uniform();
            let pairs = verdicts.iter_mut().zip(entries);
            for (verdict, &range) in pairs.filter(|(_, range)| range.is_special()) {
                let spelled = chunk.spelled(range);
                // In an archive, a dictionary has the entries of members with other entities too.
                let decoded =
                    is_uniform.then(|| syntax.decode(spelled, entities, u64::MAX).ok()).flatten();
                let holds = decoded.map(|value| self.test.holds(&value.into_cow(spelled)));
                *verdict = holds.map_or(Verdict::Unknown, of);
            }
        }
        Ok(verdicts)
    }
}
