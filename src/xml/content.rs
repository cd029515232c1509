//! From tokens to nodes: nesting, character data, and entities with markup.

use super::dtd::Dtd;
use super::entities::Replacement;
use super::labels::{Label, Labels, Role, ScopeId, Translator};
use super::learning::Learner;
use super::piece::{Piece, PieceBuilder};
use super::runs::Open;
use super::tag::Tags;
use super::tokens::chars::{name_at, space_len};
use super::tokens::markup::{Token, comment_text, next_token, pi_parts};
use super::value::{Fragment, escape, fragment_at, normalise_line_ends, too_long};
use super::{Checked, Fault, fail};
use crate::Result;
use std::sync::Arc;

const MOST_LABEL_BYTES: usize = 8 << 20;

/// A replacement text that is being read.
struct EntityFrame {
    text: Arc<str>,
    at: usize,
    /// The end of the character data at `at`, if that has been cut out already.
    characters_end: usize,
    /// The elements that were open when it began.
    depth: usize,
}

/// Text that makes no node, or that the nodes would not spell.
pub(super) struct Kept {
    /// The first event that it stands for, or else the one that it comes before.
    pub event: u64,
    pub replaces: u64,
    pub text: String,
}

pub(super) struct ContentReader {
    pub dtd: Dtd,
    pub tags: Tags,
    pub piece: PieceBuilder,
    pub learner: Learner,
    careful_tokens: u64,
    /// The table of labels is begun anew when it has more.
    label_room: usize,
    pub open: Vec<Open>,
    pub events: u64,
    /// The index of the last node.
    pub nodes: u64,
    /// Those of the piece at hand.
    pub patches: Vec<Kept>,
    /// This is set while nodes are made whose spelling one later patch will hold.
    is_muted: bool,
}

impl ContentReader {
    /// It leaves the first so many tokens to the careful reader.
    pub fn new(dtd: Dtd, careful_tokens: u64) -> Self {
        Self {
            dtd,
            tags: Tags::default(),
            piece: PieceBuilder::new(),
            learner: Learner::new(careful_tokens),
            careful_tokens,
            label_room: MOST_LABEL_BYTES,
            open: Vec::new(),
            events: 0,
            nodes: 0,
            patches: Vec::new(),
            is_muted: false,
        }
    }

    /// Forgets the labels of all tags and runs, which a new DTD may change.
    pub fn forget_markup(&mut self) {
        self.tags = Tags::default();
        self.learner = Learner::new(self.careful_tokens);
    }

    /// Makes these the open elements. They are named by another table of labels.
    pub fn stand_in(&mut self, open: &[Open], labels: &Labels) -> Result<()> {
        let mut translator = Translator::new(labels);
        let interner = &mut self.piece.interner;
        let translate = |&Open { name, scope }| {
            Ok(Open {
                name: translator.string(name, interner)?,
                scope: translator.scope(scope, interner)?,
            })
        };
        self.open = open.iter().map(translate).collect::<Result<_>>()?;
        self.piece.depth = open.len() as u32 + 1;
        Ok(())
    }

    /// Gives the nodes since the last call. A table of labels that has grown large is then begun anew, since
    /// the taker has them all.
    pub fn take_piece(&mut self) -> Result<Piece> {
        self.learner.interrupt();
        let piece = self.piece.take()?;
        if self.piece.interner.labels.heap_bytes() > self.label_room {
            let next = self.piece.successor()?;
            let old = std::mem::replace(&mut self.piece, next);
            let open = std::mem::take(&mut self.open);
            self.stand_in(&open, &old.interner.labels)?;
            self.forget_markup();
            // The open elements and their bindings have come along, and there may be any number of them.
            self.label_room = MOST_LABEL_BYTES + 2 * self.piece.interner.labels.heap_bytes();
        }
        Ok(piece)
    }

    /// How many namespace declarations the open elements have. It takes as many steps.
    pub fn bindings(&self) -> usize {
        let scope = self.open.last().map(|open| open.scope).unwrap_or_default();
        self.piece.interner.labels.scopes_from(scope).count()
    }

    /// The name of the innermost open element.
    pub fn innermost(&self) -> Option<&str> {
        Some(self.piece.interner.labels.string(self.open.last()?.name))
    }

    pub fn is_inside_root(&self) -> bool {
        !self.open.is_empty()
    }

    /// Keeps text that stands for the last `replaces` events, or for none.
    pub fn keep(&mut self, text: &str, replaces: u64) {
        if !self.dtd.entities.prepaid && !self.is_muted {
            self.patches.push(Kept { event: self.events - replaces, replaces, text: text.into() });
        }
    }

    /// Ends a file that is cut short in `rest`. The text of an open CDATA section is kept.
    pub fn cut_short(&mut self, rest: &str, is_in_cdata: bool) -> Checked<()> {
        let first_event = self.events;
        if is_in_cdata {
            self.is_muted = true;
            self.characters(&format!("{rest}]]>"))?;
            self.is_muted = false;
        }
        while self.is_inside_root() {
            self.close()?;
        }
        self.keep(rest, self.events - first_event);
        Ok(())
    }

    /// Takes one whole token.
    pub fn token(&mut self, token: Token, text: &str) -> Checked<()> {
        match token {
            Token::Characters => self.characters(text),
            Token::StartTag => self.start_tag(text),
            Token::EndTag => self.end_tag(text),
            Token::Comment => self.leaf(Role::Comment, "", comment_text(text)?),
            Token::Pi => {
                pi_parts(text).and_then(|(target, data)| self.leaf(Role::Pi, target, data))
            }
            Token::Doctype => fail(0, "a DOCTYPE must come once, before the root element"),
            Token::End => {
                let name = self.innermost().unwrap_or("");
                fail(0, format!("the file ends inside <{name}>"))
            }
        }
    }

    fn start_tag(&mut self, tag: &str) -> Checked<()> {
        let outer = self.open.last().map_or(ScopeId::default(), |open| open.scope);
        let label = self.tags.read(tag, outer, &mut self.dtd, &mut self.piece.interner)?;
        self.piece.open(label, &self.tags.values)?;
        self.events += 1;
        self.nodes += 1;
        let Label { name, scope, .. } = *self.piece.interner.labels.get(label);
        self.open.push(Open { name: name.written, scope });
        if tag.ends_with("/>") {
            self.close()?;
        }
        Ok(())
    }

    fn close(&mut self) -> Checked<()> {
        if self.open.pop().is_some() {
            self.piece.close()?;
            self.events += 1;
        }
        Ok(())
    }

    fn end_tag(&mut self, tag: &str) -> Checked<()> {
        if tag[2..].strip_suffix('>').is_some_and(|name| Some(name) == self.innermost()) {
            return self.close();
        }
        let name = name_at(tag, 2, "an element's name")?;
        let end = 2 + name.len() + space_len(tag, 2 + name.len());
        match self.innermost() {
            None => return fail(0, format!("</{name}> closes nothing")),
            Some(open) if open != name => {
                return fail(0, format!("expected </{open}>, found </{name}>"));
            }
            Some(_) if &tag[end..] != ">" => return Err(Fault::expected(tag, end, "`>`")),
            Some(_) => self.close()?,
        }
        self.keep(tag, 1);
        Ok(())
    }

    fn leaf(&mut self, role: Role, name: &str, value: &str) -> Checked<()> {
        self.events += 1;
        self.nodes += 1;
        Ok(self.piece.leaf(role, name, value)?)
    }

    fn characters(&mut self, text: &str) -> Checked<()> {
        if memchr::memchr3(b'&', b'<', b']', text.as_bytes()).is_none() {
            return self.leaf(Role::Text, "", text);
        }
        let mut at = 0;
        let mut is_empty = true;
        let before = self.dtd.entities.total_bytes();
        let flaws = self.dtd.entities.tolerance.counts;
        while at < text.len() {
            let (replacement, _, end) = self.fragment(text, at)?;
            match replacement {
                Replacement::Nothing => {}
                Replacement::Text => is_empty = false,
                Replacement::Markup(_) => {
                    // That call reads the text again from its start, and pays for each reference then.
                    self.dtd.entities.refund_to(before);
                    self.dtd.entities.tolerance.counts = flaws;
                    return self.characters_with_markup(text);
                }
            }
            at = end;
        }
        self.dtd.entities.check_value_len(text, before)?;
        if is_empty {
            self.keep(text, 0);
            return Ok(());
        }
        self.leaf(Role::Text, "", text)
    }

    /// Checks the fragment of character data at `at`. Gives what it adds, the fragment and its end.
    fn fragment<'t>(
        &mut self,
        text: &'t str,
        at: usize,
    ) -> Checked<(Replacement, Fragment<'t>, usize)> {
        let (fragment, end) = fragment_at(text, at)?;
        self.dtd.entities.stand_at(at);
        let replacement = match fragment {
            Fragment::Entity(name) => {
                self.dtd.entities.resolve(name, false).map_err(|fault| fault.moved(at))?
            }
            Fragment::Cdata("") => Replacement::Nothing,
            Fragment::Literal(literal) => match literal.find("]]>") {
                Some(offset) => {
                    return fail(at + offset, "`]]>` is not allowed in text; write `]]&gt;`");
                }
                None => Replacement::Text,
            },
            Fragment::Cdata(_) | Fragment::Char(_) => Replacement::Text,
            Fragment::Flawed(_, flaw) => {
                let tolerance = &mut self.dtd.entities.tolerance;
                tolerance.admit_reference(flaw, &text[at..end]).map_err(|fault| fault.moved(at))?;
                Replacement::Text
            }
        };
        Ok((replacement, fragment, end))
    }

    /// Makes the nodes of character data that refers to markup, and keeps its spelling for them all.
    fn characters_with_markup(&mut self, text: &str) -> Checked<()> {
        let first_event = self.events;
        let mut pending = String::new();
        let mut at = 0;
        while at < text.len() {
            let (entity, end) = self.gather(text, at, &mut pending)?;
            if let Some(entity) = entity {
                self.dtd.entities.prepaid = true;
                self.expand(entity, &mut pending).map_err(|Fault { error, .. }| {
                    let context = format!("in the replacement of `{}`", &text[at..end]);
                    Fault { at, error: error.with_context(&context) }
                })?;
                self.dtd.entities.prepaid = false;
            }
            at = end;
        }
        self.flush(&mut pending)?;
        self.keep(text, self.events - first_event);
        Ok(())
    }

    /// Adds a fragment to the `pending` text, unless it is an entity with markup, which is returned.
    fn gather(
        &mut self,
        text: &str,
        at: usize,
        pending: &mut String,
    ) -> Checked<(Option<Arc<str>>, usize)> {
        let (replacement, fragment, end) = self.fragment(text, at)?;
        match (replacement, fragment) {
            (Replacement::Markup(entity), _) => return Ok((Some(entity), end)),
            (Replacement::Nothing, _) => {}
            // A bare `&` is escaped, since the next fragment could otherwise make it a reference.
            (_, Fragment::Flawed('&', _)) => pending.push_str("&amp;"),
            (_, Fragment::Char(_) | Fragment::Entity(_) | Fragment::Flawed(..)) => {
                pending.push_str(&text[at..end])
            }
            // A carriage return in a replacement text came from a reference, and stays.
            (_, Fragment::Literal(text) | Fragment::Cdata(text)) if self.dtd.entities.prepaid => {
                escape(text, false, pending)
            }
            (_, Fragment::Literal(text) | Fragment::Cdata(text)) => {
                escape(&normalise_line_ends(text), false, pending)
            }
        }
        if pending.len() > super::MAX_VALUE {
            return Err(too_long("text").into());
        }
        Ok((None, end))
    }

    fn flush(&mut self, pending: &mut String) -> Checked<()> {
        if !pending.is_empty() {
            self.leaf(Role::Text, "", pending)?;
            pending.clear();
        }
        Ok(())
    }

    fn expand(&mut self, entity: Arc<str>, pending: &mut String) -> Checked<()> {
        let begin = |text, depth| EntityFrame { text, at: 0, characters_end: 0, depth };
        let mut frames = vec![begin(entity, self.open.len())];
        while let Some(frame) = frames.last_mut() {
            if frame.at < frame.characters_end {
                let (inner, end) =
                    self.gather(&frame.text[..frame.characters_end], frame.at, pending)?;
                frame.at = end;
                frames.extend(inner.map(|text| begin(text, self.open.len())));
                continue;
            }
            let (token, len) = next_token(&mut &frame.text[frame.at..])?;
            let text = &frame.text[frame.at..][..len];
            let is_balanced = self.open.len() == frame.depth;
            match token {
                Token::Characters => frame.characters_end = frame.at + len,
                Token::End if is_balanced => drop(frames.pop()),
                Token::End | Token::EndTag if is_balanced || token == Token::End => {
                    return fail(0, "an element must begin and end in the same entity");
                }
                _ => {
                    self.flush(pending)?;
                    // In a tag each carriage return is one space; none is half of a line end.
                    let spaced = (token == Token::StartTag && text.contains('\r'))
                        .then(|| text.replace('\r', " "));
                    self.token(token, spaced.as_deref().unwrap_or(text))?;
                    frame.at += len;
                }
            }
        }
        Ok(())
    }
}
