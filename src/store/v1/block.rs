//! The values of a stretch of consecutive nodes, grouped by stream.
//!
//! A block does not say whose each value is: the nodes, which the grammar gives, do.

use super::indent::{IndentId, Predictor};
use super::streams::{Slots, StreamId, Streams};
use crate::support::wire::{Bytes, utf8};
use crate::tree::{LabelId, Terminal};
use crate::xml::END_OF_VALUE;
use crate::{Error, Result};

/// Takes the first value off a stream.
#[inline]
fn take<'a>(stream: &mut &'a str) -> Result<&'a str> {
    let split = stream.split_once(char::from(END_OF_VALUE));
    let (value, rest) = split.ok_or_else(|| Error::damaged("a block has too few values"))?;
    *stream = rest;
    Ok(value)
}

/// Hands over each node's label and its values as spelled.
pub(super) fn for_each_node(
    mut bytes: Bytes,
    streams: &Streams,
    nodes: &[Terminal],
    mut visit: impl FnMut(LabelId, &[&str]) -> Result<()>,
) -> Result<()> {
    let count = bytes.count()?;
    let listed = |_| Ok((bytes.below(streams.len(), "a stream")?, bytes.count()?));
    let listed: Vec<(usize, usize)> = (0..count).map(listed).collect::<Result<_>>()?;
    let [mut codes] = bytes.lists()?;
    let mut rests = vec![""; streams.len()];
    for (stream, len) in listed {
        rests[stream] = utf8(bytes.take(len)?)?;
    }
    bytes.finish()?;

    let mut values = Vec::new();
    let mut indents = Vec::new();
    let mut predictor = Predictor::default();
    let mut previous = None;
    for &node in nodes {
        values.clear();
        match streams.slots(node, previous) {
            Slots::Streams(slots) => {
                for stream in slots {
                    values.push(take(&mut rests[stream.index()])?);
                }
            }
            Slots::Indent => {
                let context = predictor.context(node, previous);
                // The code is 0 for the predicted indentation, 1 for a new one, or 2 plus an id.
                let id = match codes.number()? {
                    0 => predictor.predict(context),
                    1 => {
                        indents.push(take(&mut rests[StreamId::INDENTS.index()])?);
                        IndentId::new(indents.len() - 1)
                    }
                    known => IndentId(u32::try_from(known - 2).unwrap_or(u32::MAX)),
                };
                let indent = indents.get(id.index());
                values.push(*indent.ok_or_else(|| Error::damaged("an unknown indentation"))?);
                predictor.learn(context, id);
            }
        }
        visit(node.label(), &values)?;
        previous = Some(node);
    }
    if !codes.is_empty() || rests.iter().any(|rest| !rest.is_empty()) {
        return Err(Error::damaged("a block has too many values"));
    }
    Ok(())
}
