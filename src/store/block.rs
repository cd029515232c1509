//! The values of a stretch of consecutive nodes, grouped by stream.
//!
//! A block does not say whose each value is: the nodes, which the grammar gives, do.

use super::indent::{Code, IndentId, Predictor};
use super::streams::{Slots, StreamId, Streams};
use crate::support::id::{HashMap, heap_bytes};
use crate::support::wire::{Bytes, put_bytes, put_len, put_number, utf8};
use crate::tree::Terminal;
use crate::xml::VALUE;
use crate::{Error, Result};

pub(super) const MAX_BLOCK_NODES: usize = 1 << 19;
/// Streams shorter than this share their entropy tables with their neighbours.
const OWN_TABLES_BYTES: usize = 4096;

/// A block before compression.
pub(super) struct Grouped {
    pub raw: Vec<u8>,
    /// Where the kind of content changes.
    pub cuts: Vec<usize>,
}

/// Groups the values of `nodes`, which come in document order, each ended by [`VALUE`].
pub(super) fn group(streams: &Streams, nodes: &[Terminal], values: &[u8]) -> Grouped {
    let mut ends = memchr::memchr_iter(VALUE, values);
    let mut start = 0;
    let mut next_value = || {
        &values
            [std::mem::replace(&mut start, ends.next().map_or(values.len(), |end| end + 1))..start]
    };
    let mut contents: Vec<Vec<u8>> = vec![Vec::new(); streams.len()];
    let (mut codes, mut predictor) = (Vec::new(), Predictor::default());
    let (mut indents, mut indent_ids) = (Vec::new(), HashMap::default());
    let mut previous = None;
    for &node in nodes {
        match streams.slots(node, previous) {
            Slots::Tag(slots) => {
                slots.iter().for_each(|stream| contents[stream.index()].extend(next_value()))
            }
            Slots::One(stream) => contents[stream.index()].extend(next_value()),
            Slots::Indent => {
                let (value, context) = (next_value(), predictor.context(node, previous));
                let predicted = predictor.predict(context);
                let (code, id) = if indents.get(predicted.index()) == Some(&value) {
                    (Code::Predicted, predicted)
                } else if let Some(&id) = indent_ids.get(value) {
                    (Code::Known(id), id)
                } else {
                    contents[StreamId::INDENTS.index()].extend(value);
                    indents.push(value);
                    (
                        Code::New,
                        *indent_ids.entry(value).or_insert(IndentId::new(indents.len() - 1)),
                    )
                };
                put_number(&mut codes, code.number());
                predictor.learn(context, id);
            }
        }
        previous = Some(node);
    }

    let mut used: Vec<StreamId> =
        (0..contents.len()).filter(|&id| !contents[id].is_empty()).map(StreamId::new).collect();
    streams.sort(&mut used);
    let mut raw = Vec::with_capacity(
        contents.iter().map(Vec::len).sum::<usize>() + codes.len() + 10 * used.len() + 10,
    );
    put_len(&mut raw, used.len());
    for stream in &used {
        put_len(&mut raw, stream.index());
        put_len(&mut raw, contents[stream.index()].len());
    }
    put_bytes(&mut raw, &codes);
    let mut cuts = vec![];
    for stream in used {
        let content = std::mem::take(&mut contents[stream.index()]);
        let since_cut = raw.len() - cuts.last().unwrap_or(&0);
        if since_cut >= OWN_TABLES_BYTES && content.len() >= OWN_TABLES_BYTES / 4 {
            cuts.push(raw.len());
        }
        raw.extend(content);
    }
    Grouped { raw, cuts }
}

#[derive(Clone, Copy, Default)]
struct Span {
    start: u32,
    end: u32,
}

/// An unpacked block, with each value found.
pub(crate) struct Block {
    first_node: u64,
    text: String,
    /// Each node, and where its values begin in `values`.
    nodes: Vec<(Terminal, u32)>,
    values: Vec<Span>,
}

/// Takes the first value off a stream.
#[inline]
fn take(text: &str, stream: &mut Span) -> Result<Span> {
    let len = memchr::memchr(VALUE, &text.as_bytes()[stream.start as usize..stream.end as usize]);
    let end =
        stream.start + len.ok_or_else(|| Error::damaged("a block has too few values"))? as u32;
    Ok(Span { start: std::mem::replace(&mut stream.start, end + 1), end })
}

impl Block {
    pub(super) fn new(
        raw: &[u8],
        streams: &Streams,
        first_node: u64,
        count: usize,
        nodes: impl Iterator<Item = Terminal>,
    ) -> Result<Self> {
        let mut bytes = Bytes(raw);
        let (mut rests, mut end) = (vec![Span::default(); streams.len()], 0);
        for _ in 0..bytes.count()? {
            let stream = bytes.below(rests.len(), "a stream")?;
            let start = end;
            end += bytes.below(raw.len() - end, "a stream's length")?;
            rests[stream] = Span { start: start as u32, end: end as u32 };
        }
        let mut codes = Bytes(bytes.bytes()?);
        let text = utf8(bytes.take(end)?)?;
        bytes.finish()?;
        let has_control = text.bytes().fold(false, |found, b| {
            found | (b < b' ' && !matches!(b, VALUE | b'\t' | b'\n' | b'\r'))
        });
        if has_control || rests.iter().any(|rest| !text.is_char_boundary(rest.start as usize)) {
            return Err(Error::damaged("a value has bytes that XML cannot have"));
        }

        let mut found = Vec::with_capacity(count);
        let mut values =
            Vec::with_capacity(memchr::memchr_iter(VALUE, text.as_bytes()).count() + codes.0.len());
        let (mut indents, mut predictor, mut previous) = (Vec::new(), Predictor::default(), None);
        for node in nodes.take(count) {
            found.push((node, values.len() as u32));
            match streams.slots(node, previous) {
                Slots::Tag(slots) => {
                    for stream in slots {
                        values.push(take(text, &mut rests[stream.index()])?);
                    }
                }
                Slots::One(stream) => values.push(take(text, &mut rests[stream.index()])?),
                Slots::Indent => {
                    let context = predictor.context(node, previous);
                    let id = match Code::from_number(codes.number()?) {
                        Code::Predicted => predictor.predict(context),
                        Code::Known(id) => id,
                        Code::New => {
                            indents.push(take(text, &mut rests[StreamId::INDENTS.index()])?);
                            IndentId::new(indents.len() - 1)
                        }
                    };
                    values.push(
                        *indents
                            .get(id.index())
                            .ok_or_else(|| Error::damaged("an unknown indentation"))?,
                    );
                    predictor.learn(context, id);
                }
            }
            previous = Some(node);
        }
        if !codes.is_empty() || rests.iter().any(|rest| rest.start != rest.end) {
            return Err(Error::damaged("a block has too many values"));
        }
        Ok(Self { first_node, text: text.to_owned(), nodes: found, values })
    }

    #[inline]
    pub fn holds(&self, node: u64) -> bool {
        node.wrapping_sub(self.first_node) < self.nodes.len() as u64
    }

    /// A node, if the block holds it.
    #[inline]
    pub fn terminal(&self, node: u64) -> Option<Terminal> {
        self.holds(node).then(|| self.nodes[(node - self.first_node) as usize].0)
    }

    /// A value, as spelled, of a node that the block holds and that has such a slot.
    #[inline]
    pub fn value(&self, node: u64, slot: u32) -> &str {
        let Span { start, end } =
            self.values[(self.nodes[(node - self.first_node) as usize].1 + slot) as usize];
        &self.text[start as usize..end as usize]
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.text.capacity() + heap_bytes(&self.nodes) + heap_bytes(&self.values)
    }
}
