//! Reading later stretches of the input on other threads.
//!
//! This thread only decodes the input and cuts it where a record seems to begin. A worker reads from one
//! cut to the next, and assumes the open elements and the DTD that held at the first. That guess is proved
//! when the piece before ends there in the same state. A piece that does not, or in which anything is wrong,
//! is put back with all that follows it, and the careful reader goes on from its start. So a cut inside a
//! comment, or at a nested element with the record's name, costs only time, and every error is met in order.
//!
//! Cuts depend on the bytes alone, and are made even if there is one thread. So the pieces are the same on
//! any number of threads.

use super::Checked;
use super::content::{ContentReader, Kept};
use super::dtd::Dtd;
use super::entities::EntityUse;
use super::labels::{Labels, Role};
use super::piece::{Piece, PieceBuilder};
use super::reader::XmlReader;
use super::runs::Open;
use super::tokens::chars::is_space;
use super::tokens::markup::{GrowingText, next_token};
use super::tokens::window::Window;
use crate::error::LineColumn;
use crate::support::id::HashMap;
use crate::support::scheduler::{self, Give, with_taker};
use crate::{Error, Options, Result};
use memchr::memmem::Finder;
use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Arc;
use thread_local::ThreadLocal;

/// The next record is looked for within so many bytes.
const SEARCH_BYTES: usize = 4 << 20;
/// Elements are taken for records if a piece ends with so many at one level.
const FEWEST_RECORDS: usize = 4;
/// Each worker gets a copy of the open elements, their bindings and the DTD. With more, there are no workers.
const MOST_DEPTH: usize = 256;
pub(super) const MOST_BINDINGS: usize = 1024;
const MOST_DTD_BYTES: usize = 4 << 20;
/// A piece counts as so many times its text while it waits, which keeps a few ahead of each thread.
const WEIGHT_OF_TEXT: usize = 6;
/// A guess that has held for so many pieces has paid for the workers' learning.
const PIECES_THAT_PAY: u64 = 4;

/// After a guess that has not paid, ever more pieces are read in order before the next.
#[derive(Default)]
pub(super) struct Patience {
    failures: u32,
    pieces_to_wait: u64,
}

/// How a record seems to begin: with an indentation, if records have one, and then `<name`.
struct RecordStart {
    finder: Finder<'static>,
    indent_len: usize,
}

impl RecordStart {
    /// That of the commonest record at the end of a piece. The records are the children of the outermost open
    /// element that has [`FEWEST_RECORDS`] in the piece, or else of the one that has the most.
    fn guess(piece: &PieceBuilder) -> Option<Self> {
        let labels = &piece.interner.labels;
        // The places of the children of each open element, innermost first.
        let mut levels = vec![Vec::new()];
        let mut depth = piece.depth;
        for (place, node) in piece.nodes.iter().enumerate().rev() {
            if node.depth < depth {
                depth = node.depth;
                levels.push(Vec::new());
            }
            if node.depth == depth && depth > 1 && labels.get(node.label).role == Role::Element {
                levels.last_mut()?.push(place);
            }
        }
        let records = levels.into_iter().max_by_key(|level| level.len().min(FEWEST_RECORDS))?;
        let mut counts = HashMap::default();
        for place in records {
            let before = piece.nodes[place.saturating_sub(1)].label;
            let indent =
                Some(labels.get(before)).filter(|label| label.role == Role::UsualIndent(0));
            let indent = labels.string(indent.map(|label| label.tail).unwrap_or_default());
            *counts.entry((indent, labels.name(piece.nodes[place].label)?)).or_insert(0) += 1;
        }
        let ((indent, name), _) =
            counts.into_iter().max_by_key(|&(start, count)| (count, start))?;
        Some(Self {
            finder: Finder::new(&format!("{indent}<{name}")).into_owned(),
            indent_len: indent.len(),
        })
    }

    /// The offset of the first such tag from `from` on, in a text that `grow` makes longer.
    fn find<T: ?Sized>(
        &self,
        from: usize,
        text: &mut T,
        bytes: impl Fn(&T) -> &str,
        mut grow: impl FnMut(&mut T) -> bool,
    ) -> Option<usize> {
        let len = self.finder.needle().len();
        let mut searched = from;
        loop {
            let known = bytes(text).as_bytes();
            let known = &known[..known.len().min(from + SEARCH_BYTES)];
            let ends_name = |&start: &usize| {
                known
                    .get(start + len)
                    .is_some_and(|&byte| matches!(byte, b'>' | b'/') || is_space(byte.into()))
            };
            let found = self.finder.find_iter(known.get(searched..).unwrap_or_default());
            if let Some(start) = found.map(|start| searched + start).find(ends_name) {
                return Some(start + self.indent_len);
            }
            searched = searched.max(known.len().saturating_sub(len));
            if known.len() == from + SEARCH_BYTES || !grow(text) {
                return None;
            }
        }
    }
}

/// What holds where each piece begins.
struct Context {
    dtd: Dtd,
    open: Vec<Open>,
    /// The table that names those elements.
    labels: Labels,
}

/// A piece that a worker has read to its end, where the context holds again.
struct ReadPiece {
    piece: Piece,
    patches: Vec<Kept>,
    events: u64,
    entities: EntityUse,
    lines: LineColumn,
}

impl Context {
    /// The text follows so many bytes of input.
    fn read(
        &self,
        reader: &mut ContentReader,
        text: &str,
        input_bytes: u64,
    ) -> Checked<Option<ReadPiece>> {
        reader.stand_in(&self.open, &self.labels)?;
        reader.dtd.entities.begin_piece(text.len(), input_bytes);
        reader.piece.opened = None;
        reader.events = 0;
        let open = reader.open.clone();
        let mut rest = text;
        while reader.is_inside_root() && !rest.is_empty() {
            rest = &rest[reader.replay(rest)?..];
            if rest.is_empty() {
                break;
            }
            let (token, len) = next_token(&mut rest)?;
            reader.token_to_learn(token, &rest[..len])?;
            rest = &rest[len..];
        }
        let label_bytes = reader.tags.cost_of(reader.piece.nodes.iter().map(|node| node.label));
        let entities = reader.dtd.entities.take_use(label_bytes).filter(|_| reader.open == open);
        let Some(entities) = entities else { return Ok(None) };
        reader.piece.settle(false)?;
        Ok(Some(ReadPiece {
            piece: reader.take_piece()?,
            patches: std::mem::take(&mut reader.patches),
            events: reader.events,
            entities,
            lines: LineColumn::START.after(text),
        }))
    }
}

/// Why no more pieces are taken.
enum Stop {
    WrongGuess,
    Failed(Error),
}

impl XmlReader<'_> {
    /// Ends the piece at hand, at the start of a record if one is near. Workers then read on from there.
    pub(super) fn end_piece_and_read_ahead(&mut self, patience: &mut Patience) -> Checked<()> {
        if patience.pieces_to_wait > 0 {
            patience.pieces_to_wait -= 1;
            return Ok(self.end_piece()?);
        }
        let record = self.go_to_record()?;
        self.end_piece()?;
        let pieces = record.map_or(Ok(0), |record| self.read_pieces(&record))?;
        patience.failures = if pieces < PIECES_THAT_PAY { patience.failures + 1 } else { 0 };
        // That is 0, 0, 1, 2, 4 and so on, up to 64.
        patience.pieces_to_wait = (1 << patience.failures.min(8)) / 4;
        Ok(())
    }

    /// Reads up to the start tag of the next record, if that can be found.
    fn go_to_record(&mut self) -> Checked<Option<RecordStart>> {
        let Some(record) = RecordStart::guess(&self.content.piece) else { return Ok(None) };
        let Some(len) = record.find(0, &mut self.window, GrowingText::rest, Window::grow) else {
            return Ok(None);
        };
        let start = self.window.offset() + len as u64;
        self.read_up_to(start)?;
        if self.window.offset() != start
            || !(1..=MOST_DEPTH).contains(&self.content.open.len())
            || self.content.bindings() > MOST_BINDINGS
            || self.content.dtd.copied_bytes() > MOST_DTD_BYTES
        {
            return Ok(None);
        }
        self.content.piece.settle(false)?;
        Ok(Some(record))
    }

    /// Has workers read pieces for as long as the guess holds, and gives how many those were.
    fn read_pieces(&mut self, record: &RecordStart) -> Result<u64> {
        let mut names = ContentReader::new(Dtd::default(), 0);
        names.stand_in(&self.content.open, &self.content.piece.interner.labels)?;
        let context = Context {
            dtd: self.content.dtd.clone(),
            open: names.open,
            labels: names.piece.interner.labels,
        };
        let Options { careful_tokens, piece_bytes, .. } = *self.options;
        // A piece has only the labels that are new to its reader, so each reader must get its pieces in order.
        let readers = ThreadLocal::new();
        let read = |text: &str, input_bytes| {
            let new = || RefCell::new(ContentReader::new(context.dtd.clone(), careful_tokens));
            let reader = &mut *readers.get_or(new).borrow_mut();
            let piece = context.read(reader, text, input_bytes).ok().flatten();
            if piece.is_none() {
                *reader = new().into_inner();
            }
            piece
        };
        let mut uncut = self.window.take_rest();
        let mut unproved: VecDeque<Arc<String>> = VecDeque::new();
        let mut pieces = 0;
        let stop = scheduler::scope(self.options.thread_count(), |scheduler| {
            loop {
                let cut = record.find(piece_bytes, &mut uncut, String::as_str, |text| {
                    self.window.append_more(text)
                });
                let text = cut.map(|cut| {
                    let mut next = String::with_capacity(2 * piece_bytes);
                    next.push_str(&uncut[cut..]);
                    uncut.truncate(cut);
                    Arc::new(std::mem::replace(&mut uncut, next))
                });
                let input_bytes =
                    self.window.input_bytes(unproved.iter().map(|text| text.len()).sum());
                unproved.extend(text.clone());
                let take = |piece| {
                    self.take_read_piece(piece, &unproved[0])?;
                    unproved.pop_front();
                    pieces += 1;
                    Ok(())
                };
                let Some(text) = text else {
                    return with_taker(take, |take| scheduler.finish(take))?.map_err(Stop::Failed);
                };
                let bytes = WEIGHT_OF_TEXT * text.len();
                let unit = move |give: Give<_>| give(read(&text, input_bytes), bytes);
                with_taker(take, |take| scheduler.submit(bytes, unit, take))?
                    .map_err(Stop::Failed)?;
            }
        });
        self.window.put_back(unproved.into_iter().map(Arc::unwrap_or_clone).chain([uncut]));
        if let Err(Stop::Failed(error)) = stop { Err(error) } else { Ok(pieces) }
    }

    fn take_read_piece(&mut self, read: Option<ReadPiece>, text: &str) -> Result<(), Stop> {
        let ReadPiece { piece, patches, events, entities, lines } = read.ok_or(Stop::WrongGuess)?;
        // The piece's references may use only what the input before it has earned.
        self.earn(0);
        if !self.content.dtd.entities.add_use(entities) {
            return Err(Stop::WrongGuess);
        }
        let first_event = self.content.events;
        self.content.events += events;
        self.content.nodes += piece.nodes.len() as u64;
        self.content.piece.opened = None;
        self.window.pass(text, lines);
        let patches =
            patches.into_iter().map(|kept| Kept { event: first_event + kept.event, ..kept });
        self.hand_over(piece, patches).map_err(Stop::Failed)
    }
}
