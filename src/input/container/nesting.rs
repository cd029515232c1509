//! The limits on containers within containers. Each level can multiply the members of the one around
//! it, so 100 KB can hold millions.

use super::{Container, Header, Visitor};
use crate::input::Unpacked;
use crate::input::kind::Format;
use crate::input::spool::{HELD_BYTES, Spool};
use crate::{Error, Result};
use std::cell::Cell;
use std::io::{self, Read};
use std::ops::ControlFlow;
use std::path::Path;
use std::rc::Rc;

/// Nesting must end somewhere, because a ZIP file can hold itself.
const MOST_LEVELS: usize = 4;
/// Inner containers may hold this many members, whatever the size of the outermost.
const FREE_MEMBERS: u64 = 10_000;
/// Each further member needs this many bytes of input. A real name and checksum take more, even in xz.
const BYTES_FOR_A_MEMBER: u64 = 4;

/// What all containers within one input share.
#[derive(Default)]
struct Account {
    /// As much of the input as has been read, or all of a file that is read by position. Bytes that
    /// are still to come allow nothing, so the refusal comes early.
    input_bytes: Cell<u64>,
    /// If the input is a ZIP file, the packed length of its members so far.
    zip_bytes: Cell<Option<u64>>,
    inner_members: Cell<u64>,
    /// The limit, once it has been passed.
    passed_limit: Cell<Option<u64>>,
}

/// Where a container lies in its input.
#[derive(Clone, Default)]
pub(crate) struct Nesting {
    /// How many containers are around it.
    depth: usize,
    account: Rc<Account>,
}

impl Nesting {
    /// The nesting of the input itself, of which so many bytes count as read.
    pub(in crate::input) fn outermost(input_bytes: u64) -> Self {
        let account = Account { input_bytes: input_bytes.into(), ..Account::default() };
        Self { depth: 0, account: Rc::new(account) }
    }

    /// Counts what is read from the input.
    pub(in crate::input) fn measure<R: Read>(&self, input: R) -> impl Read + use<R> {
        Measured { input, account: self.account.clone() }
    }

    /// Notes that a ZIP file's members so far have this packed length.
    pub(super) fn reach_in_zip(&self, bytes: u64) {
        if !self.is_inner() {
            self.account.zip_bytes.set(Some(bytes));
        }
    }

    pub(super) fn is_inner(&self) -> bool {
        self.depth > 0
    }

    /// Hands a member to `visit` as a container. It gives `None` if the member is no container.
    pub fn enter<T>(
        &self,
        header: &Header,
        data: &mut dyn Read,
        name: &Path,
        visit: impl FnOnce(Container) -> Result<T>,
    ) -> Result<Option<T>> {
        let inner = Self { depth: self.depth + 1, account: self.account.clone() };
        if inner.depth >= MOST_LEVELS {
            let cause = format!("containers are nested more than {MOST_LEVELS} deep");
            return Err(Error::limit(cause));
        }
        // A tar that is held can be read again for its hard links.
        let is_held =
            header.len < HELD_BYTES && matches!(Format::by_name(name), Some((Format::Tar, _)));
        let copy = is_held.then(|| Spool::of(data)).transpose()?;
        let unpacked = match &copy {
            Some(copy) => {
                Unpacked::new(copy.reader()?, name, inner, Some(Box::new(|| copy.reader())))
            }
            None => Unpacked::new(data, name, inner, None),
        };
        match unpacked? {
            Unpacked::Container(container) => visit(container).map(Some),
            Unpacked::Single(_) => Ok(None),
        }
    }

    /// Runs a pass over a container. Past the limit the passes at all levels end, and the outermost fails.
    pub(super) fn within_limit(
        &self,
        visitor: &mut dyn Visitor,
        pass: impl FnOnce(&mut dyn Visitor) -> Result<()>,
    ) -> Result<()> {
        pass(&mut Limited { visitor, nesting: self })?;
        if self.is_inner() {
            return Ok(());
        }
        self.account.inner_members.set(0);
        let Some(limit) = self.account.passed_limit.take() else { return Ok(()) };
        Err(Error::limit(format!(
            "the containers inside it hold more than {limit} files, which is the limit for their size; \
             unpack it first"
        )))
    }
}

struct Measured<R> {
    input: R,
    account: Rc<Account>,
}

impl<R: Read> Read for Measured<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.input.read(buffer)?;
        self.account.input_bytes.update(|sum| sum + len as u64);
        Ok(len)
    }
}

struct Limited<'a> {
    visitor: &'a mut dyn Visitor,
    nesting: &'a Nesting,
}

impl Visitor for Limited<'_> {
    fn needs_data(&self, header: &Header) -> bool {
        self.visitor.needs_data(header)
    }

    fn visit(&mut self, header: &Header, data: &mut dyn Read) -> ControlFlow<()> {
        let Account { input_bytes, zip_bytes, inner_members, passed_limit } =
            &*self.nesting.account;
        inner_members.update(|count| count + u64::from(self.nesting.is_inner()));
        // The members of a ZIP file can overlap, and so claim more than its length.
        let bytes = input_bytes.get().min(zip_bytes.get().unwrap_or(u64::MAX));
        let limit = FREE_MEMBERS + bytes / BYTES_FOR_A_MEMBER;
        if inner_members.get() > limit {
            passed_limit.set(Some(limit));
        } else {
            self.visitor.visit(header, data)?;
        }
        match passed_limit.get() {
            Some(_) => ControlFlow::Break(()),
            None => ControlFlow::Continue(()),
        }
    }

    fn warn(&mut self, warning: Error) {
        self.visitor.warn(warning);
    }
}
