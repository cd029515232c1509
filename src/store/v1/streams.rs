//! Which values are stored next to each other. Like values compress better together.

use crate::support::id::{HashMap, id};
use crate::tree::Terminal;
use crate::xml::{FieldSource, Labels, Role, StringId};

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

/// What of an element a stream holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum StreamKind {
    Gaps,
    Attribute(StringId),
    Text,
}

/// Where the values of a node are.
pub(super) enum Slots<'a> {
    Streams(&'a [StreamId]),
    Indent,
}

/// The streams of one label.
struct Entry {
    role: Role,
    /// The stream of a text that is the element's first child.
    text: StreamId,
    /// The stream of each stored field.
    fields: Vec<StreamId>,
}

/// Numbers the streams in the order that the labels need them, so a file need not list them.
#[derive(Default)]
pub(super) struct Streams {
    entries: Vec<Entry>,
    ids: HashMap<(StreamKind, StringId), StreamId>,
}

impl Streams {
    pub fn new(labels: &Labels) -> Self {
        let mut streams = Self::default();
        for id in labels.ids() {
            let label = labels.get(id);
            let element = label.name.written;
            let mut entry =
                Entry { role: label.role, text: StreamId::MIXED_TEXT, fields: Vec::new() };
            if label.role == Role::Element {
                entry.text = streams.stream(StreamKind::Text, element);
                let gaps = streams.stream(StreamKind::Gaps, element);
                for field in labels.stored_fields(id) {
                    entry.fields.push(match field.source {
                        FieldSource::Gap => gaps,
                        _ => streams.stream(StreamKind::Attribute(field.name.written), element),
                    });
                }
            }
            streams.entries.push(entry);
        }
        streams
    }

    fn stream(&mut self, kind: StreamKind, element: StringId) -> StreamId {
        let next = StreamId::new(self.len());
        *self.ids.entry((kind, element)).or_insert(next)
    }

    pub fn len(&self) -> usize {
        StreamId::FIXED + self.ids.len()
    }

    /// `previous` is the node before `node` in its block.
    #[inline]
    pub fn slots(&self, node: Terminal, previous: Option<Terminal>) -> Slots<'_> {
        let entry = &self.entries[node.label().index()];
        Slots::Streams(match (entry.role, previous) {
            (Role::Document | Role::Element, _) => &entry.fields,
            (Role::Indent | Role::UsualIndent(_), _) => return Slots::Indent,
            (Role::Text, Some(parent)) if parent.has_child() => {
                std::slice::from_ref(&self.entries[parent.label().index()].text)
            }
            (Role::Text, _) => &[StreamId::MIXED_TEXT],
            (Role::Comment, _) => &[StreamId::COMMENTS],
            (Role::Pi, _) => &[StreamId::PIS],
        })
    }
}
