//! Parts of an expression that are the same for many context nodes, such as `//b/@id` or
//! `../header/@v` in a predicate, or for all rows that look up the same values. Keeping them is what
//! makes a join linear.

use super::compare::{Operand, ValueSet};
use super::join::Keyed;
use super::memo::{Circumstances, HeapBytes, Memo};
use super::{Context, Evaluator, Item, Scalar, Sequence, Stream};
use crate::Result;
use crate::support::wire::put_bytes;
use crate::xpath::plan::{Anchor, Expr};
use crate::xpath::syntax::Type;
use std::sync::Arc;

/// What is kept for the values of probes may grow with the document, as the hash table of a join does.
const KEPT_BYTES_FOR_A_NODE: u64 = 32;
const KEPT_BYTES_AT_LEAST: u64 = 8 << 20;

/// The start of a node-set: its first item, and whether it has another.
pub(in crate::xpath) type Head = Option<(Item, bool)>;

impl HeapBytes for Head {
    fn heap_bytes(&self) -> usize {
        0
    }
}

impl HeapBytes for Arc<[Item]> {
    fn heap_bytes(&self) -> usize {
        size_of_val(&self[..])
    }
}

pub(super) struct Memos<'a> {
    operands: Memo<Operand<'a>>,
    heads: Memo<Head>,
    pub keys: Memo<Arc<Keyed>>,
    #[cfg(feature = "arrow")]
    lists: Memo<Arc<[Item]>>,
}

impl Memos<'_> {
    pub fn new(node_count: u64) -> Self {
        let budget = node_count.saturating_mul(KEPT_BYTES_FOR_A_NODE).max(KEPT_BYTES_AT_LEAST);
        let budget = usize::try_from(budget).unwrap_or(usize::MAX);
        Self {
            operands: Memo::new(budget),
            heads: Memo::new(budget),
            keys: Memo::new(budget),
            #[cfg(feature = "arrow")]
            lists: Memo::new(budget),
        }
    }
}

impl<'a> Evaluator<'a> {
    fn circumstances(&self, anchor: &'a Anchor, context: Context) -> Result<Circumstances> {
        let from = Stream::One(Some(context.item).filter(|_| !anchor.steps.is_empty()));
        let nodes = self.steps(from, &anchor.steps, Sequence::Any)?.iter(self);
        let nodes = nodes.collect::<Result<_>>()?;
        let mut probed = Vec::new();
        for probe in &anchor.probes {
            self.put_values(probe, context, &mut probed)?;
        }
        Ok(Circumstances { nodes, probed })
    }

    /// Appends the values of a probe so that no other values, of it or of the next, give these bytes.
    fn put_values(&self, probe: &'a Expr, context: Context, out: &mut Vec<u8>) -> Result<()> {
        if probe.kind() == Type::Nodes {
            for value in self.values(probe, context, Sequence::Any)? {
                out.push(1);
                put_bytes(out, value?.as_bytes());
            }
            out.push(0);
        } else {
            match self.scalar(probe, context)? {
                Scalar::String(text) => put_bytes(out, text.as_bytes()),
                other => out.extend(other.number().to_le_bytes()),
            }
        }
        Ok(())
    }

    /// A node-set is hashed only when it is wanted a second time. Until then its first nodes may do.
    pub(super) fn shared(
        &self,
        anchor: &'a Anchor,
        expr: &'a Expr,
        context: Context,
    ) -> Result<Operand<'a>> {
        let key = self.circumstances(anchor, context)?;
        let value = match self.memos.operands.get(anchor, &key) {
            Some(Operand::Nodes(expr)) => {
                Operand::Set(ValueSet::new(self.values(expr, context, Sequence::Any)?)?.into())
            }
            Some(value) => return Ok(value),
            None if expr.kind() == Type::Nodes => Operand::Nodes(expr),
            None => Operand::Scalar(self.scalar(expr, context)?),
        };
        self.memos.operands.set(anchor, key, value.clone());
        Ok(value)
    }

    /// What the memo has for the anchor at this context, or else what `find` gives, which is then kept.
    pub(super) fn kept<T: Clone + HeapBytes>(
        &self,
        memo: &Memo<T>,
        anchor: &'a Anchor,
        context: Context,
        find: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let key = self.circumstances(anchor, context)?;
        match memo.get(anchor, &key) {
            Some(known) => Ok(known),
            None => find().inspect(|found| memo.set(anchor, key, found.clone())),
        }
    }

    /// All of a node-set, in order.
    #[cfg(feature = "arrow")]
    pub fn all(
        &self,
        expr: &'a Expr,
        anchor: Option<&'a Anchor>,
        context: Context,
    ) -> Result<Arc<[Item]>> {
        let expr = self.begin_at(expr, context);
        let find =
            || self.nodes(expr, context, Sequence::InOrder)?.iter(self).collect::<Result<Arc<_>>>();
        let Some(anchor) = anchor else { return find() };
        self.kept(&self.memos.lists, anchor, context, find)
    }

    /// A second item is looked for only if the caller `asks_for_more`, or if the result is kept.
    pub fn head(
        &self,
        expr: &'a Expr,
        anchor: Option<&'a Anchor>,
        context: Context,
        asks_for_more: bool,
    ) -> Result<Head> {
        let expr = self.begin_at(expr, context);
        let find = |asks_for_more: bool| {
            let mut stream = self.nodes(expr, context, Sequence::FirstFew)?;
            let Some(first) = stream.next(self)? else { return Ok(None) };
            Ok(Some((first, asks_for_more && stream.next(self)?.is_some())))
        };
        let Some(anchor) = anchor else { return find(asks_for_more) };
        self.kept(&self.memos.heads, anchor, context, || find(true))
    }
}
