//! The verdicts on the chunks that a sweep is passing.

use super::filter::Tested;
use super::value_test::Verdict;
use crate::Result;
use crate::store::{ColumnId, Values};
use crate::support::id::HashMap;
use std::ops::Range;

/// A sweep looks a page ahead, and a page can have many chunks.
const KEPT_CHUNKS: usize = 32;

struct Judged {
    ordinals: Range<u64>,
    /// Empty if all are no.
    verdicts: Vec<Verdict>,
}

/// By a test's number and a column, the last first.
#[derive(Default)]
pub(super) struct Hits(HashMap<(usize, ColumnId), Vec<Judged>>);

impl Hits {
    #[inline]
    fn judged(
        &mut self,
        values: &Values,
        tested: &Tested,
        column: ColumnId,
        ordinal: u64,
    ) -> Result<&Judged> {
        let kept = self.0.entry((tested.number, column)).or_default();
        if let Some(place) = kept.iter().position(|judged| judged.ordinals.contains(&ordinal)) {
            return Ok(&kept[place]);
        }
        let entry = values.entry(column, ordinal)?;
        let chunk = tested
            .test
            .may_hold(entry.bounds)
            .then(|| values.chunk(column, ordinal, true))
            .transpose()?;
        let verdicts = chunk.map(|chunk| tested.test.on_chunk(&chunk));
        let verdicts =
            verdicts.filter(|all| all.iter().any(|&one| one != Verdict::No)).unwrap_or_default();
        kept.truncate(KEPT_CHUNKS - 1);
        kept.insert(0, Judged { ordinals: entry.ordinals.clone(), verdicts });
        Ok(&kept[0])
    }

    #[inline]
    pub fn verdict(
        &mut self,
        values: &Values,
        tested: &Tested,
        column: ColumnId,
        ordinal: u64,
    ) -> Result<Verdict> {
        let Judged { ordinals, verdicts } = self.judged(values, tested, column, ordinal)?;
        Ok(verdicts.get((ordinal - ordinals.start) as usize).copied().unwrap_or(Verdict::No))
    }

    /// Whether the test may hold for some of these values.
    pub fn any(
        &mut self,
        values: &Values,
        tested: &Tested,
        column: ColumnId,
        mut wanted: Range<u64>,
    ) -> Result<bool> {
        while !wanted.is_empty() {
            let Judged { ordinals, verdicts } =
                self.judged(values, tested, column, wanted.start)?;
            let (skipped, end) = (wanted.start - ordinals.start, wanted.end.min(ordinals.end));
            let own =
                verdicts.get(skipped as usize..(end - ordinals.start) as usize).unwrap_or_default();
            if own.iter().any(|&verdict| verdict != Verdict::No) {
                return Ok(true);
            }
            wanted.start = end;
        }
        Ok(false)
    }
}
