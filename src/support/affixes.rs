//! A list of strings as bytes, where each may begin and end as one of the last few does.
//!
//! Numbered names such as `key1041` or `img/000123.xml` so become a pattern that repeats.

use super::wire::{Bytes, Lists, put_len};
use crate::{Error, Result};
use std::collections::VecDeque;

const REMEMBERED: usize = 8;
/// This bounds what a few bytes can expand to.
const MAX_AFFIX: usize = 63;
/// Fewer shared bytes do not pay for saying so.
const MIN_SHARED: usize = 3;

/// Puts a string first among the recent ones, and forgets the oldest.
fn remember(recent: &mut VecDeque<Vec<u8>>, string: Vec<u8>) -> &[u8] {
    recent.truncate(REMEMBERED - 1);
    recent.push_front(string);
    &recent[0]
}

#[derive(Default)]
pub(crate) struct StringWriter {
    recent: VecDeque<Vec<u8>>,
    lengths: Vec<u8>,
    middles: Vec<u8>,
}

/// How many bytes at the start, and how many others at the end, are the same in both.
fn shared(a: &[u8], b: &[u8]) -> (usize, usize) {
    let same = |(a, b): &(&u8, &u8)| a == b;
    let prefix = a.iter().zip(b).take(MAX_AFFIX).take_while(same).count();
    let ends = a[prefix..].iter().rev().zip(b[prefix..].iter().rev());
    (prefix, ends.take(MAX_AFFIX).take_while(same).count())
}

impl StringWriter {
    pub fn push(&mut self, string: &[u8]) {
        let models = self.recent.iter().map(|model| shared(model, string)).enumerate();
        let best = models.rev().max_by_key(|(_, (prefix, suffix))| prefix + suffix);
        let is_worth_it = |shared: usize| shared >= MIN_SHARED && 2 * shared >= string.len();
        let middle = match best.filter(|(_, (prefix, suffix))| is_worth_it(prefix + suffix)) {
            Some((model, (prefix, suffix))) => {
                self.lengths.extend([model + 1, prefix, suffix].map(|number| number as u8));
                &string[prefix..string.len() - suffix]
            }
            None => {
                self.lengths.push(0);
                string
            }
        };
        put_len(&mut self.lengths, middle.len());
        self.middles.extend(middle);
        remember(&mut self.recent, string.to_vec());
    }

    pub fn finish(self, out: &mut Lists) {
        out.add([self.lengths, self.middles]);
    }
}

pub(crate) struct StringReader<'a> {
    recent: VecDeque<Vec<u8>>,
    lengths: Bytes<'a>,
    middles: Bytes<'a>,
}

impl<'a> StringReader<'a> {
    pub fn new(bytes: &mut Bytes<'a>) -> Result<Self> {
        let [lengths, middles] = bytes.lists()?;
        Ok(Self { recent: VecDeque::new(), lengths, middles })
    }

    pub fn next(&mut self) -> Result<&[u8]> {
        let mut prefix: &[u8] = &[];
        let mut suffix: &[u8] = &[];
        if let Some(model) = self.lengths.below(self.recent.len() + 1, "a string")?.checked_sub(1) {
            let model = &self.recent[model];
            let mut affix = || self.lengths.below(model.len().min(MAX_AFFIX) + 1, "an affix");
            prefix = &model[..affix()?];
            suffix = &model[model.len() - affix()?..];
        }
        let len = usize::try_from(self.lengths.number()?).map_err(Error::damaged)?;
        let string = [prefix, self.middles.take(len)?, suffix].concat();
        Ok(remember(&mut self.recent, string))
    }
}
