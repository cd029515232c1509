//! The stretch of the input that the careful reader is in.

use super::decoding::{Decoding, End, READ_BYTES};
use super::markup::GrowingText;
use crate::error::LineColumn;
use crate::xml::{Fault, MAX_VALUE};
use crate::{Error, ErrorKind, Result};
use std::collections::VecDeque;
use std::io::Read;

/// So much text on either side of an error is at hand to show its line.
const KEPT: usize = 256;

pub(in crate::xml) struct Window<'a> {
    pub decoding: Decoding<'a>,
    pub has_mark: bool,
    text: String,
    at: usize,
    /// Where `text` begins: in lines and columns, and in bytes of all text.
    origin: LineColumn,
    start: u64,
    /// Text that was [taken out](Window::take_rest) and has been put back. It follows `text`.
    returned: VecDeque<String>,
    /// Whether more text was wanted, and the input had no more.
    has_ended: bool,
}

impl<'a> Window<'a> {
    pub fn new(
        input: &'a mut dyn Read,
        encoding: Option<&str>,
        is_recovering: bool,
    ) -> Result<Self> {
        let mut text = String::new();
        let decoding = Decoding::new(input, encoding, is_recovering, &mut text)?;
        let has_mark = text.starts_with('\u{feff}');
        let start = if has_mark { text.remove(0).len_utf8() as u64 } else { 0 };
        let returned = VecDeque::new();
        Ok(Self {
            decoding,
            has_mark,
            text,
            at: 0,
            origin: LineColumn::START,
            start,
            returned,
            has_ended: false,
        })
    }

    /// How many bytes of text have been passed.
    pub fn offset(&self) -> u64 {
        self.start + self.at as u64
    }

    /// About how much of the input has been read once `len` more bytes are passed. It does not depend on
    /// how far other threads have read ahead.
    pub fn input_bytes(&self, len: usize) -> u64 {
        (self.offset() + len as u64).next_multiple_of(READ_BYTES)
    }

    fn drop_what_was_read(&mut self) {
        let mut cut = self.at.saturating_sub(KEPT);
        while cut > 0
            && (!self.text.is_char_boundary(cut) || self.text.as_bytes()[cut - 1..=cut] == *b"\r\n")
        {
            cut -= 1;
        }
        if cut > 0 {
            self.origin = self.origin.after(&self.text[..cut]);
            self.text.drain(..cut);
            self.at -= cut;
            self.start += cut as u64;
        }
    }

    /// Appends the text that follows all that this window has had, and says whether there was any. If the
    /// input has failed, that shows when the window comes to it.
    pub fn append_more(&mut self, text: &mut String) -> bool {
        match self.returned.pop_front() {
            Some(returned) => text.push_str(&returned),
            None => return self.decoding.append(text),
        }
        true
    }

    /// Makes [`GrowingText::rest`] longer, if that can be done.
    pub fn grow(&mut self) -> bool {
        self.drop_what_was_read();
        let mut text = std::mem::take(&mut self.text);
        let has_grown = self.append_more(&mut text);
        self.text = text;
        has_grown
    }

    /// Takes out the text that has not been passed. It and all that [follows](Self::append_more) must be
    /// [passed](Self::pass) or [put back](Self::put_back) before the window is used again.
    pub fn take_rest(&mut self) -> String {
        self.text.split_off(self.at)
    }

    /// Passes text that was taken out, and that ends so many `lines` and columns after its start.
    pub fn pass(&mut self, text: &str, lines: LineColumn) {
        let kept = text.floor_char_boundary(text.len().saturating_sub(KEPT));
        // What stays has no line break, so that its start is found by counting back its characters.
        let kept = text[kept..].rfind(['\n', '\r']).map_or(kept, |last| kept + last + 1);
        if kept == 0 {
            self.text.push_str(text);
        } else {
            self.origin = self.origin.after(&self.text).then(lines).before(&text[kept..]);
            self.start += (self.text.len() + kept) as u64;
            text[kept..].clone_into(&mut self.text);
        }
        self.at = self.text.len();
        self.drop_what_was_read();
    }

    /// The texts are in order, and the first follows what has been passed.
    pub fn put_back(&mut self, texts: impl DoubleEndedIterator<Item = String>) {
        texts.rev().filter(|text| !text.is_empty()).for_each(|text| self.returned.push_front(text));
    }

    /// Whether [`GrowingText::rest`] is all that the input has left.
    pub fn has_ended(&mut self) -> bool {
        // A character that the input's end has cut is replaced, and a token may fail on that without asking for more.
        let may_be_cut =
            self.rest().len() < KEPT && self.rest().ends_with(char::REPLACEMENT_CHARACTER);
        self.has_ended || (may_be_cut && matches!(self.fill(), Ok(false)))
    }

    /// The place in the file of an offset into [`GrowingText::rest`].
    pub fn place(&self, offset: usize) -> LineColumn {
        let end = (self.at..=self.at + offset).rfind(|&end| self.text.is_char_boundary(end));
        self.origin.after(&self.text[..end.unwrap_or(self.at)])
    }

    pub fn advance(&mut self, len: usize) {
        self.at += len;
    }

    /// The same as [`Self::locate`], once the rest of the fault's line has been read.
    pub fn locate_with_line(&mut self, fault: Fault) -> Error {
        while fault.error.kind() == ErrorKind::Xml
            && self.rest().len() < fault.at + KEPT
            && self.grow()
        {}
        self.locate(fault)
    }

    /// Gives its place in the file to a fault at an offset into [`GrowingText::rest`].
    pub fn locate(&self, fault: Fault) -> Error {
        match fault.error.kind() {
            ErrorKind::Xml | ErrorKind::Limit if fault.error.line().is_none() => {
                fault.error.at_after(self.origin, &self.text, self.at + fault.at)
            }
            _ => fault.error,
        }
    }
}

impl GrowingText for Window<'_> {
    fn rest(&self) -> &str {
        &self.text[self.at..]
    }

    fn fill(&mut self) -> Result<bool> {
        let before = self.rest().len();
        if before > MAX_VALUE {
            let cause = "a single text, tag, comment or DOCTYPE is longer than 1 GiB";
            return Err(Error::limit(cause));
        }
        if self.grow() {
            return Ok(true);
        }
        match &mut self.decoding.end {
            Some(End::Fault(message, remedies)) => {
                let fault = Fault::new(before, &**message);
                let remedies = remedies.iter().copied();
                return Err(remedies.fold(self.locate(fault), Error::with_remedy));
            }
            // The error itself goes out, since it may hold an exception of Python's.
            Some(End::Failure(error)) => return Err(std::mem::replace(error, error.again())),
            _ => self.has_ended = true,
        }
        Ok(false)
    }
}
