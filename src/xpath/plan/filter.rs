//! Predicates that look only downward and compare with constants, such as `[sense/gloss = "cat"]`.
//!
//! They run on a page's own tables, with no streams and no allocation. Within a sweep they read no
//! value either, but the verdict on it.

use super::hits::Hits;
use super::value_test::{ValueTest, Verdict};
use crate::document::{Page, Tree};
use crate::store::Values;
use crate::tree::{Order, PAGE_NODES, Spot};
use crate::xpath::eval::Evaluator;
use crate::xpath::eval::axes::Item;
use crate::xpath::syntax::numbers::{compare_numbers, mirrored};
use crate::xpath::syntax::{Axis, Expr, Function, Operator, Path, Start, Step, TestId};
use crate::{Error, NodeKind, Result};

#[derive(Clone, Debug)]
pub(in crate::xpath) struct Tested {
    pub(super) number: usize,
    pub(super) test: ValueTest,
}

/// A step whose predicates are filters.
#[derive(Clone, Debug)]
pub(in crate::xpath) struct Move {
    pub(super) axis: Axis,
    pub(super) test: TestId,
    pub(super) filters: Vec<Filter>,
}

#[derive(Clone, Debug)]
pub(in crate::xpath) enum Filter {
    All(Vec<Filter>),
    Any(Vec<Filter>),
    Not(Box<Filter>),
    /// The moves find something, whose value passes the test if there is one.
    Finds(Vec<Move>, Option<Tested>),
    /// The value of the first item found passes, or else the empty string does.
    First(Vec<Move>, Tested),
    Count(Vec<Move>, Operator, f64),
}

/// The moves of a relative path that finds nothing twice, and finds it in order if it must.
fn moves(expr: &Expr, needs_order: bool, numbered: &mut usize) -> Option<Vec<Move>> {
    let Expr::Path(Path { start: Start::Context, steps }) = expr else { return None };
    let mut is_deep = false;
    let convert = |Step { axis, test, predicates }: &Step| {
        let fits = match axis {
            Axis::Itself | Axis::Attribute => true,
            Axis::Child => !(is_deep && needs_order),
            Axis::Descendant => !std::mem::replace(&mut is_deep, true),
            _ => false,
        };
        let filters = predicates.all.iter().map(|predicate| Filter::of(predicate, numbered));
        Some(Move {
            axis: *axis,
            test: *test,
            filters: fits.then(|| filters.collect::<Option<_>>())??,
        })
    };
    steps.iter().map(convert).collect()
}

impl Filter {
    /// The filter that is the same as a predicate, if any is. `numbered` counts the value tests.
    pub(super) fn of(predicate: &Expr, numbered: &mut usize) -> Option<Self> {
        let number = |test, numbered: &mut usize| Tested {
            number: std::mem::replace(numbered, *numbered + 1),
            test,
        };
        Some(match predicate {
            Expr::Path(_) => Self::Finds(moves(predicate, false, numbered)?, None),
            Expr::Union(all) => {
                Self::Any(all.iter().map(|one| Self::of(one, numbered)).collect::<Option<_>>()?)
            }
            Expr::Call(Function::Boolean, arguments) => Self::of(&arguments[0], numbered)?,
            Expr::Call(Function::Not, arguments) => {
                Self::Not(Box::new(Self::of(&arguments[0], numbered)?))
            }
            Expr::Call(function, arguments) => {
                let (nodes, constants) = arguments.split_first()?;
                let test = ValueTest::calling(*function, constants)?;
                Self::First(moves(nodes, true, numbered)?, number(test, numbered))
            }
            Expr::Chain(first, rest) => match (&**first, &rest[..]) {
                (_, [(operator @ (Operator::And | Operator::Or), _), ..]) => {
                    let parts = std::iter::once(&**first).chain(rest.iter().map(|(_, part)| part));
                    let parts =
                        parts.map(|part| Self::of(part, numbered)).collect::<Option<_>>()?;
                    if *operator == Operator::And { Self::All(parts) } else { Self::Any(parts) }
                }
                (left, [(operator, right)]) if !operator.is_arithmetic() => {
                    let (operator, own, constant) = match left {
                        Expr::Literal(_) | Expr::Number(_) => (mirrored(*operator), right, left),
                        _ => (*operator, left, right),
                    };
                    match (own, constant) {
                        (Expr::Call(Function::Count, nodes), Expr::Number(count)) => {
                            Self::Count(moves(&nodes[0], false, numbered)?, operator, *count)
                        }
                        _ => {
                            let test = ValueTest::comparing(operator, constant)?;
                            Self::Finds(moves(own, false, numbered)?, Some(number(test, numbered)))
                        }
                    }
                }
                _ => return None,
            },
            _ => return None,
        })
    }
}

enum Stop {
    /// It would go far past the page, where the general evaluator can skip and this cannot.
    TooFar,
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

type Outcome<T = bool> = std::result::Result<T, Stop>;

/// Runs filters on the nodes of one page.
pub(super) struct Run<'r, 'a> {
    evaluator: &'r Evaluator<'a>,
    order: &'a Order,
    page: &'r Page,
    hits: Option<(&'r mut Hits, &'a Values)>,
    /// The moves that this item has taken outside the page.
    far_moves: u64,
}

impl<'r, 'a> Run<'r, 'a> {
    pub fn new(
        evaluator: &'r Evaluator<'a>,
        page: &'r Page,
        hits: Option<(&'r mut Hits, &'a Values)>,
    ) -> Self {
        Self { evaluator, order: evaluator.tree.order(), page, hits, far_moves: 0 }
    }

    /// Whether it holds for an item of the page, unless finding out would go too far.
    #[inline]
    pub fn decide(&mut self, filter: &Filter, item: Item) -> Result<Option<bool>> {
        self.far_moves = 0;
        match self.holds(filter, item) {
            Ok(holds) => Ok(Some(holds)),
            Err(Stop::TooFar) => Ok(None),
            Err(Stop::Failed(error)) => Err(self.evaluator.tree.blame(error)),
        }
    }

    fn holds(&mut self, filter: &Filter, item: Item) -> Outcome {
        match filter {
            Filter::All(parts) => self.all_hold(parts, item),
            Filter::Any(parts) => {
                let mut outcomes = parts.iter().map(|part| self.holds(part, item));
                outcomes.find(|outcome| !matches!(outcome, Ok(false))).unwrap_or(Ok(false))
            }
            Filter::Not(inner) => Ok(!self.holds(inner, item)?),
            Filter::Finds(moves, None) => self.find(moves, item, &mut |_, _| Ok(true)),
            Filter::Finds(moves, Some(tested)) => {
                self.find(moves, item, &mut |run, found| run.passes(tested, found))
            }
            Filter::First(moves, tested) => {
                let mut first = None;
                self.find(moves, item, &mut |_, found| Ok(first.replace(found).is_none()))?;
                first.map_or_else(|| Ok(tested.test.holds("")), |first| self.passes(tested, first))
            }
            Filter::Count(moves, operator, number) => {
                let mut count = 0u32;
                self.find(moves, item, &mut |_, _| {
                    count += 1;
                    Ok(false)
                })?;
                Ok(compare_numbers(*operator, count.into(), *number))
            }
        }
    }

    #[inline]
    fn all_hold(&mut self, filters: &[Filter], item: Item) -> Outcome {
        for filter in filters {
            if !self.holds(filter, item)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether the moves lead to an item that is `wanted`.
    fn find(
        &mut self,
        moves: &[Move],
        from: Item,
        wanted: &mut impl FnMut(&mut Self, Item) -> Outcome,
    ) -> Outcome {
        let Some((step, rest)) = moves.split_first() else { return wanted(self, from) };
        let (evaluator, node) = (self.evaluator, from.node);
        let matcher = &evaluator.matchers[step.test];
        let mut leads_on = |run: &mut Self, item: Item| -> Outcome {
            Ok(run.all_hold(&step.filters, item)? && run.find(rest, item, wanted)?)
        };
        match step.axis {
            Axis::Itself => return Ok(evaluator.passes(step.test, from) && leads_on(self, from)?),
            _ if from.attribute.is_some() => {}
            Axis::Attribute => {
                for (place, &field) in (0..).zip(evaluator.tree.field_ids(node.label())) {
                    if matcher.has_field(field)
                        && leads_on(self, Item { node, attribute: Some(place) })?
                    {
                        return Ok(true);
                    }
                }
            }
            _ if !node.terminal.has_child() => {}
            Axis::Child => {
                let mut child = self.spot(node.index + 1)?;
                while !(matcher.nodes.has(child.label()) && leads_on(self, child.into())?) {
                    if !child.terminal.has_next() {
                        return Ok(false);
                    }
                    child = self.next_sibling(child)?;
                }
                return Ok(true);
            }
            _ => {
                for index in node.index + 1..self.subtree_end(node)? {
                    let below = self.spot(index)?;
                    if matcher.nodes.has(below.label()) && leads_on(self, below.into())? {
                        return Ok(true);
                    }
                }
            }
        }
        Ok(false)
    }

    #[inline]
    fn offset(&self, index: u64) -> Option<usize> {
        let offset = index.wrapping_sub(self.page.start);
        (offset < self.page.terminals.len() as u64).then_some(offset as usize)
    }

    #[cold]
    fn far<T>(&mut self, find: impl FnOnce(&Tree) -> Option<T>) -> Outcome<T> {
        self.far_moves += 1;
        self.evaluator.visit(1)?;
        find(self.evaluator.tree).filter(|_| self.far_moves <= PAGE_NODES / 4).ok_or(Stop::TooFar)
    }

    #[inline]
    fn spot(&mut self, index: u64) -> Outcome<Spot> {
        match self.offset(index) {
            Some(offset) => Ok(self.page.spot(offset)),
            None => self.far(|tree| Some(tree.spot(index))),
        }
    }

    /// Only for a node that has one.
    #[inline]
    fn next_sibling(&mut self, node: Spot) -> Outcome<Spot> {
        match self
            .offset(node.index)
            .and_then(|offset| self.page.next_siblings(self.order).from(offset))
        {
            Some(next) => Ok(self.page.spot(next)),
            None => self.far(|tree| tree.next_sibling(node)),
        }
    }

    #[inline]
    fn subtree_end(&mut self, node: Spot) -> Outcome<u64> {
        match self.offset(node.index).and_then(|offset| self.page.subtree_end(self.order, offset)) {
            Some(end) => Ok(self.page.start + end as u64),
            None => self.far(|tree| {
                Some(tree.subtree_end(node)).filter(|end| end - node.index <= PAGE_NODES)
            }),
        }
    }

    /// Whether the item's string-value passes a test.
    fn passes(&mut self, tested: &Tested, item: Item) -> Outcome {
        Ok(match self.verdict(tested, item)? {
            Verdict::Unknown => tested.test.holds(&self.evaluator.value(item)?),
            verdict => verdict == Verdict::Yes,
        })
    }

    /// The verdict on the one stored value that is the item's string-value, if there is such a one.
    #[inline]
    fn verdict(&mut self, tested: &Tested, item: Item) -> Outcome<Verdict> {
        let (tree, mut node) = (self.evaluator.tree, item.node);
        if self.hits.is_some() && item.attribute.is_none() && node.terminal.has_child() {
            node = self.spot(node.index + 1)?;
            if node.terminal.has_next() || tree.kind(node) != NodeKind::Text {
                return Ok(Verdict::Unknown);
            }
        }
        let (slot, offset) = (item.attribute.unwrap_or(0) as usize, self.offset(node.index));
        let is_stored = |values: &Values| {
            let is_empty_element =
                item.attribute.is_none() && tree.labels().is_parent(node.label());
            slot < values.layout.columns(node.label()).len() && !is_empty_element
        };
        let Some((hits, values)) = self.hits.as_mut().filter(|(_, values)| is_stored(values))
        else {
            return Ok(Verdict::Unknown);
        };
        let place = |page: &Page| {
            let (ordinals, offset) = (page.ordinals(values)?, (node.index - page.start) as usize);
            Ok::<_, Error>(ordinals.get(offset, slot))
        };
        let (column, ordinal) =
            if offset.is_some() { place(self.page)? } else { place(&tree.page(node.index))? };
        Ok(hits.verdict(values, tested, column, ordinal)?)
    }
}

impl<'a> Evaluator<'a> {
    /// Whether a filter holds outside a sweep, if the item's page is at hand and it stays near.
    pub(in crate::xpath) fn filter(&self, filter: &Filter, item: Item) -> Result<Option<bool>> {
        let page = self.tree.page_at_hand(item.node.index);
        page.map_or(Ok(None), |page| Run::new(self, &page, None).decide(filter, item))
    }
}
