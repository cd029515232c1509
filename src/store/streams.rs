//! Which values are stored next to each other. Like values compress better together.

use crate::support::id::{HashMap, id};
use crate::tree::{LabelId, Terminal};
use crate::xml::{Labels, Role, Source, StringId};

id!(
    /// The values of one attribute, or the text of one element, and so on.
    StreamId
);

impl StreamId {
    /// Text that is not the first thing in its element.
    const MIXED_TEXT: Self = Self(0);
    pub(super) const INDENTS: Self = Self(1);
    const COMMENTS: Self = Self(2);
    const PIS: Self = Self(3);
    const FIXED: usize = 4;
}

/// What of an element a stream holds. Streams are laid out in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Part {
    Gaps,
    Attribute(StringId),
    Text,
}

/// Where the values of a node go.
pub(super) enum Slots<'a> {
    Tag(&'a [StreamId]),
    One(StreamId),
    Indent,
}

#[derive(Clone, Copy)]
struct Entry {
    role: Role,
    /// The stream of a text that is the element's first child.
    text: StreamId,
    start: u32,
    end: u32,
}

/// Numbers the streams in the order that the labels need them, so a file need not list them.
#[derive(Default)]
pub(super) struct Streams {
    entries: Vec<Entry>,
    slots: Vec<StreamId>,
    ids: HashMap<(Part, StringId), StreamId>,
    keys: Vec<(Part, StringId)>,
    by_template: HashMap<(StringId, StringId), (u32, u32)>,
}

impl Streams {
    /// Takes in the labels that are new since the last call.
    pub fn extend(&mut self, labels: &Labels) {
        for id in (self.entries.len()..labels.len()).map(LabelId::new) {
            let label = labels.get(id);
            let mut entry =
                Entry { role: label.role, text: StreamId::MIXED_TEXT, start: 0, end: 0 };
            if label.role == Role::Element {
                let element = label.name.written;
                entry.text = self.stream(Part::Text, element);
                (entry.start, entry.end) = match self.by_template.get(&(element, label.template)) {
                    Some(&range) => range,
                    None => self.add_slots(labels, id),
                };
            }
            self.entries.push(entry);
        }
    }

    fn add_slots(&mut self, labels: &Labels, id: LabelId) -> (u32, u32) {
        let (label, start) = (labels.get(id), self.slots.len());
        let gaps = self.stream(Part::Gaps, label.name.written);
        self.slots.resize(start + labels.slots(label.template), gaps);
        for attribute in labels.attributes(id) {
            if let Source::Spelled { slot, .. } = attribute.source {
                self.slots[start + slot as usize] =
                    self.stream(Part::Attribute(attribute.name.written), label.name.written);
            }
        }
        let range = (start as u32, self.slots.len() as u32);
        self.by_template.insert((label.name.written, label.template), range);
        range
    }

    fn stream(&mut self, part: Part, element: StringId) -> StreamId {
        *self.ids.entry((part, element)).or_insert_with(|| {
            self.keys.push((part, element));
            StreamId::new(StreamId::FIXED + self.keys.len() - 1)
        })
    }

    pub fn len(&self) -> usize {
        StreamId::FIXED + self.keys.len()
    }

    /// Puts streams in the order in which a block holds them.
    pub fn sort(&self, streams: &mut [StreamId]) {
        streams.sort_by_key(|&id| {
            (id.index().checked_sub(StreamId::FIXED).map(|key| self.keys[key]), id)
        });
    }

    /// `previous` is the node before `node` in its block.
    #[inline]
    pub fn slots(&self, node: Terminal, previous: Option<Terminal>) -> Slots<'_> {
        let entry = &self.entries[node.label().index()];
        match entry.role {
            Role::Document | Role::Element => {
                Slots::Tag(&self.slots[entry.start as usize..entry.end as usize])
            }
            Role::Indent => Slots::Indent,
            Role::Text => Slots::One(match previous {
                Some(parent) if parent.has_child() => self.entries[parent.label().index()].text,
                _ => StreamId::MIXED_TEXT,
            }),
            Role::Comment => Slots::One(StreamId::COMMENTS),
            Role::Pi => Slots::One(StreamId::PIS),
        }
    }
}
