//! Parts of an expression that are the same for many context nodes, such as `//b/@id` or
//! `../header/@v` in a predicate. Keeping them is what makes a join linear.

use super::compare::{Operand, ValueSet};
use super::join::Keyed;
use super::{Context, Evaluator, Item, Sequence, Stream};
use crate::Result;
use crate::xpath::plan::{Anchor, Expr};
use crate::xpath::syntax::Type;
use std::sync::{Arc, Mutex, PoisonError};

/// Records within records take turns between their anchors, so several are kept.
const KEPT_ANCHORS: usize = 16;

/// The nodes of an anchor and the value there, the last used first.
type Known<T> = Vec<(Vec<Item>, T)>;

/// By the anchors' numbers.
pub(super) struct Memo<T>(Mutex<Vec<Known<T>>>);

impl<T> Default for Memo<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T: Clone> Memo<T> {
    fn with<R>(&self, anchor: &Anchor, use_it: impl FnOnce(&mut Known<T>) -> R) -> R {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if all.len() <= anchor.number {
            all.resize_with(anchor.number + 1, Vec::new);
        }
        use_it(&mut all[anchor.number])
    }

    fn get(&self, anchor: &Anchor, nodes: &[Item]) -> Option<T> {
        self.with(anchor, |known| {
            let place = known.iter().position(|(own, _)| own == nodes)?;
            known[..=place].rotate_right(1);
            Some(known[0].1.clone())
        })
    }

    fn set(&self, anchor: &Anchor, nodes: Vec<Item>, value: T) {
        self.with(anchor, |known| {
            known.retain(|(own, _)| *own != nodes);
            known.truncate(KEPT_ANCHORS - 1);
            known.insert(0, (nodes, value));
        });
    }
}

/// The start of a node-set: its first item, and whether it has another.
pub(in crate::xpath) type Head = Option<(Item, bool)>;

#[derive(Default)]
pub(super) struct Memos<'a> {
    operands: Memo<Operand<'a>>,
    heads: Memo<Head>,
    pub keys: Memo<Arc<Keyed>>,
    #[cfg(feature = "arrow")]
    lists: Memo<Arc<[Item]>>,
}

impl<'a> Evaluator<'a> {
    fn anchor_nodes(&self, anchor: &'a Anchor, context: Context) -> Result<Vec<Item>> {
        let from = Stream::One(Some(context.item).filter(|_| !anchor.steps.is_empty()));
        self.steps(from, &anchor.steps, Sequence::Any)?.iter(self).collect()
    }

    /// A node-set is hashed only when it is wanted a second time. Until then its first nodes may do.
    pub(super) fn shared(
        &self,
        anchor: &'a Anchor,
        expr: &'a Expr,
        context: Context,
    ) -> Result<Operand<'a>> {
        let nodes = self.anchor_nodes(anchor, context)?;
        let value = match self.memos.operands.get(anchor, &nodes) {
            Some(Operand::Nodes(expr)) => {
                Operand::Set(ValueSet::new(self.values(expr, context, Sequence::Any)?)?.into())
            }
            Some(value) => return Ok(value),
            None if expr.kind() == Type::Nodes => Operand::Nodes(expr),
            None => Operand::Scalar(self.scalar(expr, context)?),
        };
        self.memos.operands.set(anchor, nodes, value.clone());
        Ok(value)
    }

    /// What the memo has for the anchor at this context, or else what `find` gives, which is then kept.
    pub(super) fn kept<T: Clone>(
        &self,
        memo: &Memo<T>,
        anchor: &'a Anchor,
        context: Context,
        find: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let nodes = self.anchor_nodes(anchor, context)?;
        match memo.get(anchor, &nodes) {
            Some(known) => Ok(known),
            None => find().inspect(|found| memo.set(anchor, nodes, found.clone())),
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
        let find =
            || self.nodes(expr, context, Sequence::InOrder)?.iter(self).collect::<Result<Arc<_>>>();
        let Some(anchor) = anchor else { return find() };
        self.kept(&self.memos.lists, anchor, context, find)
    }

    /// A second item is looked for only if the caller `asks_for_more`, or if that is done once for all.
    pub fn head(
        &self,
        expr: &'a Expr,
        anchor: Option<&'a Anchor>,
        context: Context,
        asks_for_more: bool,
    ) -> Result<Head> {
        let find = |asks_for_more: bool| {
            let mut stream = self.nodes(expr, context, Sequence::FirstFew)?;
            let Some(first) = stream.next(self)? else { return Ok(None) };
            Ok(Some((first, asks_for_more && stream.next(self)?.is_some())))
        };
        let Some(anchor) = anchor else { return find(asks_for_more) };
        self.kept(&self.memos.heads, anchor, context, || find(true))
    }
}
