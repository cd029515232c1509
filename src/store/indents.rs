//! The usual indentations of each level.
//!
//! A text that is one of them takes no room in any column: its label says which. The level is not
//! in the label, so equal subtrees at different depths share their rules.

use crate::support::wire::{Bytes, Lists, put_bytes, put_len};
use crate::tree::Terminal;
use crate::xml::{INDENT_VARIANTS, Role, is_space, normalise_line_ends};
use crate::{Error, Result};

pub(super) const MAX_LEVELS: usize = 256;
const MAX_LEN: usize = 2048;

pub(crate) struct Indent {
    pub spelled: Box<str>,
    pub value: Box<str>,
}

#[derive(Default)]
struct Level {
    /// The usual indentations fill this from the start.
    usual: [Option<Indent>; INDENT_VARIANTS as usize],
    /// The last indentation that was not usual.
    candidate: String,
}

#[derive(Default)]
pub(crate) struct Indents(Vec<Level>);

/// The last child indents its parent's end tag, which stands where the parent's start tag does.
#[inline]
fn level(depth: usize, has_next: bool) -> usize {
    depth.wrapping_sub(usize::from(!has_next))
}

impl Level {
    fn all(&self) -> impl Iterator<Item = &Indent> {
        self.usual.iter().flatten()
    }

    /// Makes an indentation usual and gives its variant, unless the level is full.
    fn add(&mut self, spelled: &str) -> Option<u8> {
        let (variant, free) = (0..).zip(&mut self.usual).find(|(_, slot)| slot.is_none())?;
        *free =
            Some(Indent { spelled: spelled.into(), value: normalise_line_ends(spelled).into() });
        Some(variant)
    }
}

impl Indents {
    /// The role of an indentation. It becomes usual when its level has no other unusual one between two
    /// of its occurrences.
    #[inline]
    pub(super) fn learn(&mut self, text: &str, depth: usize, has_next: bool) -> Role {
        let number = level(depth, has_next);
        if number >= MAX_LEVELS || text.len() > MAX_LEN {
            return Role::Indent;
        }
        if number >= self.0.len() {
            self.0.resize_with(number + 1, Level::default);
        }
        let level = &mut self.0[number];
        if let Some(variant) = level.all().position(|usual| *usual.spelled == *text) {
            return Role::UsualIndent(variant as u8);
        }
        if level.candidate != text {
            text.clone_into(&mut level.candidate);
            return Role::Indent;
        }
        level.add(text).map_or(Role::Indent, Role::UsualIndent)
    }

    #[inline]
    pub fn get(&self, variant: u8, node: Terminal, depth: usize) -> Result<&Indent> {
        let level = self.0.get(level(depth, node.has_next()));
        let found = level.and_then(|level| level.usual.get(usize::from(variant))?.as_ref());
        found.ok_or_else(|| Error::damaged("an unknown indentation"))
    }

    pub(super) fn write(&self, out: &mut Lists) {
        let mut list = Vec::new();
        for level in &self.0 {
            put_len(&mut list, level.all().count());
            level.all().for_each(|usual| put_bytes(&mut list, usual.spelled.as_bytes()));
        }
        out.add([list]);
    }

    pub(super) fn read(bytes: &mut Bytes) -> Result<Self> {
        let [mut list] = bytes.lists()?;
        let mut levels = Vec::new();
        while !list.is_empty() && levels.len() < MAX_LEVELS {
            let mut level = Level::default();
            for _ in 0..list.below(usize::from(INDENT_VARIANTS) + 1, "a count of indentations")? {
                let text = list.str()?;
                if text.len() > MAX_LEN || !text.chars().all(is_space) {
                    return Err(Error::damaged("an indentation is not whitespace"));
                }
                level.add(text);
            }
            levels.push(level);
        }
        list.finish().map(|()| Self(levels))
    }
}
