//! What XML 1.0 forbids but can be read all the same, and whether this document may have it.

use super::{Checked, Fault};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Flaw {
    /// A reference to a control character, which XML 1.1 allows.
    ControlReference,
    /// A reference to any other character that XML forbids.
    ForbiddenReference,
}

#[derive(Clone, Default)]
pub(super) struct Tolerance {
    pub is_version_1_1: bool,
}

impl Tolerance {
    /// Lets the flawed reference at `at` pass, or refuses it.
    #[cold]
    pub fn admit_reference(&mut self, flaw: Flaw, at: usize, spelled: &str) -> Checked<()> {
        if flaw == Flaw::ControlReference && self.is_version_1_1 {
            return Ok(());
        }
        Err(Fault::new(at, format!("`{spelled}` is not a character that XML allows")))
    }
}
