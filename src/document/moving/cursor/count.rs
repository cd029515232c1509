//! A cursor's index, kept as it steps.
//!
//! In document order, each step to a first child or a next sibling reaches the node after the last one
//! seen, and the steps that fail tell where subtrees end. So a count is the index, until the cursor
//! passes over a subtree or goes back. The index must then be summed up from the cursor's calls, and
//! the count can go on from there.

/// The index of the last node seen, above three flags. It is one word, and no step reads a table for it.
#[derive(Clone, Copy)]
pub(super) struct Count(u64);

impl Count {
    /// The last node seen is the cursor's.
    const IS_HERE: u64 = 1;
    /// The last node seen ends the subtree of the cursor's node.
    const ENDS_SUBTREE: u64 = 2;
    /// The last node seen ends the subtree of the cursor's parent.
    const ENDS_PARENT: u64 = 4;
    const FLAGS: u64 = 7;
    const ONE_NODE: u64 = 8;
    /// A count begins only below this index, so that no cursor lives long enough to overflow it.
    const LIMIT: u64 = 1 << 60;

    pub const LOST: Self = Self(0);

    #[inline(always)]
    pub fn at(index: u64) -> Self {
        if index < Self::LIMIT { Self(index * Self::ONE_NODE + Self::IS_HERE) } else { Self::LOST }
    }

    #[inline(always)]
    pub fn index(self) -> Option<u64> {
        (self.0 & Self::IS_HERE != 0).then_some(self.0 / Self::ONE_NODE)
    }

    /// Gives the flag `to` if the flag `from` is set, and otherwise 0.
    #[inline(always)]
    fn carry(self, from: u64, to: u64) -> u64 {
        (self.0 & from) * to / from
    }

    #[inline(always)]
    pub fn after_first_child(self, has_moved: bool) -> Self {
        Self(match has_moved {
            true => (self.0 & !(Self::ENDS_SUBTREE | Self::ENDS_PARENT)) + Self::ONE_NODE,
            false => self.0 | self.carry(Self::IS_HERE, Self::ENDS_SUBTREE),
        })
    }

    #[inline(always)]
    pub fn after_next_sibling(self, has_moved: bool) -> Self {
        let is_here = self.carry(Self::ENDS_SUBTREE, Self::IS_HERE);
        Self(match has_moved {
            true => (self.0 & !Self::FLAGS) + Self::ONE_NODE + is_here,
            false => self.0 | self.carry(Self::ENDS_SUBTREE, Self::ENDS_PARENT),
        })
    }

    #[inline(always)]
    pub fn after_parent(self, has_moved: bool) -> Self {
        let ends_subtree = self.carry(Self::ENDS_PARENT, Self::ENDS_SUBTREE);
        if has_moved { Self((self.0 & !Self::FLAGS) | ends_subtree) } else { self }
    }

    #[inline(always)]
    pub fn after_other_step(self, has_moved: bool) -> Self {
        if has_moved { Self::LOST } else { self }
    }
}
