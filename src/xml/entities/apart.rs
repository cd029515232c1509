//! The entities of a worker, which reads pieces apart from the careful reader and has a copy of its table.
//!
//! What a worker has spent and learned goes to the careful reader with each piece. An expansion is paid for
//! once, however many workers make it, and a label once in each piece that has it. So the budget does not
//! depend on the number of workers.

use super::{Entities, State, TOTAL_FACTOR};
use crate::xml::flaws::Counts;
use crate::xml::notes::Expansion;

#[derive(Clone, Default)]
pub(super) struct Apart {
    /// The names that have got their values in the piece at hand, each with the kept bytes that this cost.
    pub newly_used: Vec<(Box<str>, u64)>,
    /// Whether one of those had a flaw, which counts once however many readers expand it.
    pub has_flawed_expansion: bool,
    /// The count at that piece's start.
    first_total_bytes: u64,
    /// What the labels of the workers' pieces have cost. A label counts again in each piece, so this may end
    /// the workers' reading, but is no reason to refuse a document.
    label_bytes_of_workers: u64,
}

struct NewValue {
    name: Box<str>,
    expansion: Expansion,
    kept_bytes: u64,
    /// A name that is not declared has none.
    state: Option<State>,
    is_unresolved: bool,
}

/// What reading a piece has done to a worker's entities.
pub(in crate::xml) struct EntityUse {
    total_bytes: u64,
    label_bytes: u64,
    flaws: Counts,
    values: Vec<NewValue>,
}

impl Entities {
    /// About what a copy takes.
    pub fn copied_bytes(&self) -> usize {
        const BYTES_A_NAME: usize = 128;
        BYTES_A_NAME * (self.all.len() + self.unresolved.len()) + self.values.text_bytes()
    }

    /// Begins a piece of so many bytes, which follows so many of the input. Its references may expand to
    /// what is free, and to what its bytes earn.
    pub fn begin_piece(&mut self, bytes: usize, input_bytes: u64) {
        self.input_bytes = input_bytes;
        self.total_bytes = TOTAL_FACTOR * input_bytes.saturating_sub(bytes as u64);
        self.tolerance.counts = Counts::default();
        self.tolerance.unplaced.clear();
        self.prepaid = false;
        self.apart = Apart { first_total_bytes: self.total_bytes, ..Apart::default() };
    }

    /// What has happened since [`Entities::begin_piece`], if another reader can take that over. The piece's
    /// labels cost so many kept bytes.
    pub fn take_use(&mut self, label_bytes: u64) -> Option<EntityUse> {
        let apart = std::mem::take(&mut self.apart);
        let value = |(name, kept_bytes): (Box<str>, u64)| {
            Some(NewValue {
                expansion: self.values.get(&name, 0)?.clone(),
                kept_bytes,
                state: self.ids.get(&name).map(|id| self.all[id.index()].state),
                is_unresolved: self.unresolved.contains(&name),
                name,
            })
        };
        let values: Vec<NewValue> = apart.newly_used.into_iter().filter_map(value).collect();
        (!apart.has_flawed_expansion).then(|| EntityUse {
            total_bytes: self.total_bytes - apart.first_total_bytes,
            label_bytes,
            flaws: self.tolerance.counts,
            values,
        })
    }

    /// Takes over what a worker has done, unless that passes a limit or has a new kind of flaw. Either
    /// needs its place in the file, so the piece must then be read again in order.
    pub fn add_use(&mut self, mut used: EntityUse) -> bool {
        used.values.retain(|value| self.values.get(&value.name, 0).is_none());
        let kept_bytes =
            self.kept_bytes + used.values.iter().map(|value| value.kept_bytes).sum::<u64>();
        let label_bytes = self.apart.label_bytes_of_workers + used.label_bytes;
        let has_new_flaw = self
            .tolerance
            .counts
            .iter()
            .zip(used.flaws)
            .any(|(&known, more)| known == 0 && more > 0);
        if has_new_flaw
            || used.total_bytes > self.allowance()
            || kept_bytes + label_bytes > self.kept_limit()
        {
            return false;
        }
        self.tolerance.counts.iter_mut().zip(used.flaws).for_each(|(known, more)| *known += more);
        self.total_bytes += used.total_bytes;
        self.kept_bytes = kept_bytes;
        self.apart.label_bytes_of_workers = label_bytes;
        for NewValue { name, expansion, state, is_unresolved, .. } in used.values {
            self.values.insert(&name, expansion);
            if let Some(state) = state {
                self.all[self.ids[&name].index()].state = state;
            }
            self.unresolved.extend(is_unresolved.then_some(name));
        }
        true
    }
}
