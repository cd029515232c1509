//! Learning runs by watching the careful reader, and giving that up for a while where nothing repeats.

use super::Checked;
use super::content::ContentReader;
use super::labels::{END_OF_VALUE, FieldSource};
use super::piece::{PieceNode, is_indent};
use super::runs::{Hole, HoleEnd, Input, Literal, Open, RUN_BYTES, Run, Runs};
use super::tokens::markup::Token;
use crate::Result;

/// Learning a run costs about what replaying one saves. So many more may be learned than replayed, at
/// first and after a pause.
const FIRST_CREDIT: u64 = 2048;
const LATER_CREDIT: u64 = 256;
/// The tokens of a pause.
const PAUSE: u64 = 64 * LATER_CREDIT;
/// A longer run is not worth keeping.
const MOST_RUN_BYTES: usize = 1 << 16;

/// The run that the careful reader is in.
#[derive(Default)]
struct Draft {
    text: String,
    /// Its length up to the last tag. An indentation may follow that.
    len: usize,
    /// Where that tag begins.
    tag_start: usize,
    /// How many nodes the piece had when it began, and how many events there were.
    first_node: usize,
    first_event: u64,
    /// How many of the open elements it has not closed, and the others, innermost first.
    outer: usize,
    closed: Vec<Open>,
}

pub(super) struct Learner {
    runs: Runs,
    draft: Draft,
    credit: u64,
    /// So many tokens are left to the careful reader alone.
    pause: u64,
}

impl Learner {
    pub fn new(pause: u64) -> Self {
        Self { runs: Runs::default(), draft: Draft::default(), credit: FIRST_CREDIT, pause }
    }

    /// Drops the run that is being read, because its nodes have gone or are not all that it does.
    pub fn interrupt(&mut self) {
        self.draft.text.clear();
        self.draft.len = 0;
    }
}

impl ContentReader {
    /// Reads as much of `text` as the fast path can, and gives that length. It begins with a token inside the root.
    pub fn replay(&mut self, text: &str) -> Result<usize> {
        let learner = &mut self.learner;
        if learner.pause > 0 || !learner.draft.text.is_empty() || self.piece.has_waiting_indent() {
            return Ok(0);
        }
        let first_node = self.piece.node_count();
        let mut input = Input::new(text, &self.dtd.entities);
        let replayed = learner.runs.replay(&mut input, &mut self.open, &mut self.piece)?;
        let expanded = input.expanded;
        self.dtd.entities.charge_plain(expanded);
        self.events += replayed.events;
        self.nodes += (self.piece.node_count() - first_node) as u64;
        learner.credit = FIRST_CREDIT.min(learner.credit + replayed.runs);
        Ok(replayed.len)
    }

    /// Takes one whole token inside the root, and learns from it.
    pub fn token_to_learn(&mut self, token: Token, text: &str) -> Checked<()> {
        if self.learner.pause > 0 {
            self.learner.pause -= 1;
            return self.token(token, text);
        }
        let is_tag = matches!(token, Token::StartTag | Token::EndTag);
        let draft = &mut self.learner.draft;
        if !(is_tag || (token == Token::Characters && is_indent(text)))
            || text.len() > MOST_RUN_BYTES
        {
            self.end_run(false);
            return self.token(token, text);
        }
        if draft.text.is_empty() {
            if self.piece.has_waiting_indent() {
                return self.token(token, text);
            }
            draft.first_node = self.piece.node_count();
            draft.first_event = self.events;
            draft.outer = self.open.len();
            draft.closed.clear();
        }
        let innermost = self.open.last().copied();
        let oddities = (self.patches.len(), self.dtd.entities.tolerance.counts);
        self.token(token, text)?;
        if oddities != (self.patches.len(), self.dtd.entities.tolerance.counts)
            || self.open.is_empty()
        {
            self.learner.interrupt();
            return Ok(());
        }
        let draft = &mut self.learner.draft;
        if self.open.len() < draft.outer {
            draft.outer -= 1;
            draft.closed.extend(innermost);
        }
        draft.text.push_str(text);
        if is_tag {
            draft.len = draft.text.len();
            draft.tag_start = draft.len - text.len();
            let has_holes = token == Token::StartTag && !self.tags.values.is_empty();
            // `Runs::hash` follows the same rule.
            if has_holes || draft.len >= RUN_BYTES || text.contains(['"', '\'']) {
                self.end_run(has_holes);
            }
        }
        Ok(())
    }

    /// Cuts the draft at the values of its last tag. Gives what comes before them, and the holes.
    fn holes(&self) -> (Literal, Box<[Hole]>) {
        let Draft { text, tag_start, .. } = &self.learner.draft;
        let text = text.as_bytes();
        let labels = &self.piece.interner.labels;
        let label = self.piece.nodes[self.piece.nodes.len() - 1].label;
        let mut at = tag_start + "<".len() + labels.string(labels.get(label).name.written).len();
        let values = self.tags.values.split(char::from(END_OF_VALUE));
        let mut places = Vec::new();
        for (field, value) in labels.stored_fields(label).zip(values) {
            let start = at + labels.string(field.before).len();
            at = start + value.len();
            places.push((start..at, field.source));
        }
        let starts = places.iter().skip(1).map(|(place, _)| place.start).chain([text.len()]);
        let holes = places.iter().zip(starts).zip(self.piece.layout.columns(label));
        let holes = holes.map(|(((place, source), next), &column)| {
            let end = match source {
                FieldSource::Gap => HoleEnd::Gap(Literal::new(&text[place.clone()]).into()),
                _ => HoleEnd::Quote(text[place.end]),
            };
            Hole { end, column, after: Literal::new(&text[place.end..next]) }
        });
        (Literal::new(&text[..places[0].0.start]), holes.collect())
    }

    /// Makes a run of the draft up to its last tag, if it has one.
    fn end_run(&mut self, has_holes: bool) {
        if self.learner.draft.len == 0 {
            return self.learner.interrupt();
        }
        let draft = &mut self.learner.draft;
        draft.text.truncate(draft.len);
        let (head, holes) = if has_holes {
            self.holes()
        } else {
            (Literal::new(draft.text.as_bytes()), Box::default())
        };
        let Learner { runs, draft, credit, pause } = &mut self.learner;
        let nodes = self.piece.nodes[draft.first_node..].iter();
        let relative =
            |node: &PieceNode| PieceNode { depth: node.depth - draft.outer as u32 - 1, ..*node };
        // An indentation that waits has been counted as an event, but is no part of the run.
        let events = self.events - draft.first_event - u64::from(self.piece.has_waiting_indent());
        let run = Run {
            head,
            holes,
            closes: draft.closed.iter().rev().copied().collect(),
            outer_scope: self.open[draft.outer - 1].scope,
            opens: self.open[draft.outer..].into(),
            nodes: nodes.map(relative).collect(),
            events,
            opened: self.piece.opened,
            ..Run::default()
        };
        runs.add(run, &mut draft.text);
        *credit -= 1;
        if *credit == 0 {
            *credit = LATER_CREDIT;
            *pause = PAUSE;
        }
        self.learner.interrupt();
    }
}
