//! Writing a volume's blocks and segments in order, as other threads finish them.

use super::blocks::Strip;
use super::catalogue::Catalogue;
use super::checkpoints::Checkpoints;
use super::directory::{Directory, ListedChunk};
use super::output::Output;
use super::section::{Effort, PackedSection};
use super::volume::VolumeWriter;
use crate::Result;
use crate::tree::{Grammar, SegmentOutline};
use std::sync::Arc;

/// What a unit of a volume's scheduler gives.
pub(super) enum Made {
    Block(PackedSection, Vec<ListedChunk>),
    /// Values that must wait until the head has been chosen.
    Strips(Vec<Strip>),
    /// One of several segments, all of whose blocks have come before this.
    Segment(Box<(Grammar, SegmentOutline)>, SegmentValues),
}

/// What is known of a segment's values before its blocks are made.
pub(super) struct SegmentValues {
    /// The index of the segment's first node.
    pub first_node: u64,
    pub checkpoints: Checkpoints,
    pub has_values: bool,
    /// The ordinal of the next segment's first value in every column.
    pub next_ordinal: u64,
}

pub(super) struct Written<'a> {
    pub out: Output<'a>,
    pub volume: VolumeWriter,
    /// The blocks since the last segment.
    directory: Directory,
    pub waiting: Vec<Strip>,
    pub outlines: Vec<SegmentOutline>,
    /// For a tree that stays in memory: the rules of its segments, and their catalogues with the indexes of
    /// their first nodes.
    pub held_rules: Vec<Grammar>,
    pub held_catalogues: Vec<(u64, Catalogue)>,
}

impl<'a> Written<'a> {
    pub fn new(out: Output<'a>, effort: Effort) -> Self {
        Self {
            volume: VolumeWriter::new(&out, effort),
            directory: Directory::new(out.len(), 0),
            out,
            waiting: Vec::new(),
            outlines: Vec::new(),
            held_rules: Vec::new(),
            held_catalogues: Vec::new(),
        }
    }

    /// The catalogue of the blocks since the last segment.
    pub fn catalogue(&mut self, checkpoints: Checkpoints) -> Catalogue {
        let directory = std::mem::replace(&mut self.directory, Directory::new(0, 0));
        Catalogue { directory: Arc::new(directory), checkpoints }
    }

    pub fn add(&mut self, made: Made) -> Result<()> {
        match made {
            Made::Block(PackedSection { section, bytes }, chunks) => {
                self.directory.push(section, chunks);
                self.out.add(&bytes)?;
            }
            Made::Strips(strips) => self.waiting.extend(strips),
            Made::Segment(compressed, values) => {
                let (rules, outline) = *compressed;
                let catalogue = self.catalogue(values.checkpoints);
                self.outlines.push(outline);
                if self.out.is_memory() {
                    self.held_rules.push(rules);
                    self.held_catalogues.push((values.first_node, catalogue));
                } else {
                    self.volume.add_segment(
                        &rules,
                        values.has_values.then_some(&catalogue),
                        &mut self.out,
                    )?;
                }
                self.directory = Directory::new(self.out.len(), values.next_ordinal);
            }
        }
        Ok(())
    }
}
