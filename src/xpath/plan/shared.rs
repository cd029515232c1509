//! Parts of an expression that are the same for many context nodes, such as `//b/@id` or
//! `../header/@v` in a predicate. Keeping them is what makes a join linear.

use crate::Result;
use crate::xpath::eval::axes::Item;
use crate::xpath::eval::compare::{Operand, ValueSet};
use crate::xpath::eval::steps::Sequence;
use crate::xpath::eval::stream::Stream;
use crate::xpath::eval::{Context, Evaluator};
use crate::xpath::syntax::{Expr, Step, Type};
use std::sync::{Mutex, PoisonError};

/// Records within records take turns between their anchors, so several are kept.
const KEPT_ANCHORS: usize = 16;

#[derive(Clone, Debug)]
pub(in crate::xpath) struct Shared {
    pub number: usize,
    /// It is the same wherever these steps lead to the same nodes. Without any, it always is.
    pub anchor: Vec<Step>,
    pub expr: Expr,
}

/// The nodes of an anchor and the value there, the last used first.
type Known<'a> = Vec<(Vec<Item>, Operand<'a>)>;

#[derive(Default)]
pub(in crate::xpath) struct Memo<'a>(Mutex<Vec<Known<'a>>>);

impl<'a> Memo<'a> {
    fn with<T>(&self, shared: &Shared, use_it: impl FnOnce(&mut Known<'a>) -> T) -> T {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if all.len() <= shared.number {
            all.resize_with(shared.number + 1, Vec::new);
        }
        use_it(&mut all[shared.number])
    }
}

impl<'a> Evaluator<'a> {
    /// A node-set is hashed only when it is wanted a second time. Until then its first nodes may do.
    pub(in crate::xpath) fn shared(
        &self,
        shared: &'a Shared,
        context: Context,
    ) -> Result<Operand<'a>> {
        let from = Stream::One(Some(context.item).filter(|_| !shared.anchor.is_empty()));
        let anchor: Vec<Item> =
            self.steps(from, &shared.anchor, Sequence::Any)?.iter(self).collect::<Result<_>>()?;
        let known = self.memo.with(shared, |known| {
            let place = known.iter().position(|(own, _)| *own == anchor)?;
            known[..=place].rotate_right(1);
            Some(known[0].1.clone())
        });
        let value = match known {
            Some(Operand::Nodes(nodes)) => {
                Operand::Set(ValueSet::new(self.values(nodes, context, Sequence::Any)?)?.into())
            }
            Some(value) => return Ok(value),
            None if shared.expr.kind() == Type::Nodes => Operand::Nodes(&shared.expr),
            None => Operand::Scalar(self.scalar(&shared.expr, context)?),
        };
        self.memo.with(shared, |known| {
            known.retain(|(own, _)| *own != anchor);
            known.truncate(KEPT_ANCHORS - 1);
            known.insert(0, (anchor, value.clone()));
        });
        Ok(value)
    }
}
