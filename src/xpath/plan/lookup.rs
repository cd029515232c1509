//! What a path could look up in a [value index](crate::store::ValueIndexes), whichever ones a file has.
//!
//! For `//page[title = "x"]` that is `"x"` among the values of `page/title`. A look-up only names the zones that a node
//! must overlap to pass a stage. The stage's filters are decided there as anywhere.

use super::{Expr, Filter, Join, Path, Stage, Start, ValueTest};
use crate::Result;
use crate::store::{Indexed, ValueIndexes, hash_of_number, hash_of_value};
use crate::xpath::syntax::{Axis, Function, NodeTest, Operator, TestId};

pub(in crate::xpath) enum Lookup<'p> {
    /// By the hash of the value.
    Value(Indexed<'p>, u64),
    /// Every part must find something, so any one of them will do.
    All(Vec<Lookup<'p>>),
    Any(Vec<Lookup<'p>>),
}

/// What the steps so far tell of the names of the items that they have reached.
#[derive(Clone, Copy, Default)]
struct Reached<'p> {
    parent: Option<&'p str>,
    name: Option<&'p str>,
    is_attribute: bool,
    /// Whether the items are the texts of the elements that are named. An index has those too.
    is_text: bool,
}

impl<'p> Reached<'p> {
    fn after(self, axis: Axis, test: TestId, tests: &'p [NodeTest]) -> Self {
        let element = self.name.filter(|_| !self.is_attribute && !self.is_text);
        match (axis, &tests[test.index()]) {
            (Axis::Itself, NodeTest::Node) => self,
            (Axis::Child, NodeTest::Text) if element.is_some() => Self { is_text: true, ..self },
            (Axis::Child | Axis::Attribute, NodeTest::Name { local, .. }) => Self {
                parent: element,
                name: local.as_deref(),
                is_attribute: axis == Axis::Attribute,
                is_text: false,
            },
            (
                Axis::Descendant | Axis::DescendantOrSelf | Axis::Itself,
                NodeTest::Name { local, .. },
            ) => Self { name: local.as_deref(), ..Self::default() },
            _ => Self::default(),
        }
    }

    fn along(self, steps: impl IntoIterator<Item = (Axis, TestId)>, tests: &'p [NodeTest]) -> Self {
        steps.into_iter().fold(self, |reached, (axis, test)| reached.after(axis, test, tests))
    }

    fn indexed(self) -> Option<Indexed<'p>> {
        Some(Indexed { parent: self.parent, name: self.name?, is_attribute: self.is_attribute })
    }
}

impl<'p> Lookup<'p> {
    /// The look-ups of a path's stages, each with the number of its stage.
    pub fn of_stages(path: &'p Path, tests: &'p [NodeTest]) -> Vec<(usize, Self)> {
        let mut reached = Reached::default();
        let mut found = Vec::new();
        for (number, (stage, step)) in path.stages().iter().zip(&path.steps).enumerate() {
            reached = reached.after(stage.axis, stage.test, tests);
            // A text may lie in the zone after its element's. And a position among many siblings is found by a walk.
            if !reached.is_text && !step.predicates.is_positional {
                let parts =
                    stage.filters.iter().map(|filter| Self::of_filter(filter, reached, tests));
                found.extend(Self::all(parts).map(|lookup| (number, lookup)));
            }
        }
        found
    }

    /// One that finds something in any document where the expression selects a node, or counts one.
    pub fn of_expr(expr: &'p Expr, tests: &'p [NodeTest]) -> Option<Self> {
        match expr {
            Expr::Path(Path { start: Start::Filter(inner, _), .. }) | Expr::Shared(_, inner) => {
                Self::of_expr(inner, tests)
            }
            Expr::Path(path) => {
                Self::all(Self::of_stages(path, tests).into_iter().map(|(_, lookup)| Some(lookup)))
            }
            Expr::Union(all) => all
                .iter()
                .map(|part| Self::of_expr(part, tests))
                .collect::<Option<_>>()
                .map(Self::Any),
            Expr::Call(Function::Count, nodes) => Self::of_expr(&nodes[0], tests),
            _ => None,
        }
    }

    /// The path of a join's candidates, and the index that each of its equalities needs. It is `None` if no scan finds
    /// the candidates, or if some key is nothing that an index could have.
    pub fn of_join(join: &'p Join, tests: &'p [NodeTest]) -> Option<(&'p Path, Vec<Indexed<'p>>)> {
        let Expr::Path(path) = &join.candidates else { return None };
        let steps_of = |path: &'p Path| path.steps.iter().map(|step| (step.axis, step.test));
        let candidates = Reached::default().along(steps_of(path), tests);
        let of_key = |key: &'p Expr| match key {
            Expr::Path(key @ Path { start: Start::Context, steps })
                if steps.iter().all(|step| step.axis.is_downward()) =>
            {
                candidates.along(steps_of(key), tests).indexed()
            }
            _ => None,
        };
        let keys =
            join.equalities.iter().map(|equality| of_key(&equality.key)).collect::<Option<_>>()?;
        let is_scanned = !path.steps.is_empty() && path.stages().len() == path.steps.len();
        (is_scanned && !candidates.is_text).then_some((path, keys))
    }

    fn all(parts: impl Iterator<Item = Option<Self>>) -> Option<Self> {
        let mut parts: Vec<Self> = parts.flatten().collect();
        if parts.len() > 1 { Some(Self::All(parts)) } else { parts.pop() }
    }

    fn of_filter(
        filter: &'p Filter,
        mut reached: Reached<'p>,
        tests: &'p [NodeTest],
    ) -> Option<Self> {
        let (stages, tested) = match filter {
            Filter::All(parts) => {
                return Self::all(parts.iter().map(|part| Self::of_filter(part, reached, tests)));
            }
            Filter::Any(parts) => {
                let parts = parts.iter().map(|part| Self::of_filter(part, reached, tests));
                return parts.collect::<Option<_>>().map(Self::Any);
            }
            Filter::Finds(stages, tested) => (stages, tested),
            _ => return None,
        };
        let mut parts = Vec::new();
        for Stage { axis, test, filters } in stages {
            reached = reached.after(*axis, *test, tests);
            parts.extend(filters.iter().map(|filter| Self::of_filter(filter, reached, tests)));
        }
        let hash = tested.as_ref().and_then(|tested| match &tested.test {
            ValueTest::Equal(text) => Some(hash_of_value(text)),
            &ValueTest::Number(Operator::Equal, number) => Some(hash_of_number(number)),
            _ => None,
        });
        parts.push(reached.indexed().zip(hash).map(|(indexed, hash)| Self::Value(indexed, hash)));
        Self::all(parts.into_iter())
    }

    /// Whether these indexes can answer it. It reads nothing.
    pub fn is_served_by(&self, indexes: &ValueIndexes) -> bool {
        match self {
            Self::Value(indexed, _) => indexes.has_index_of(*indexed),
            Self::All(parts) => parts.iter().any(|part| part.is_served_by(indexes)),
            Self::Any(parts) => parts.iter().all(|part| part.is_served_by(indexes)),
        }
    }

    /// The zones that it names, in order. It must be [served](Self::is_served_by).
    pub fn zones(&self, indexes: &ValueIndexes) -> Result<Vec<u64>> {
        let of_each = |parts: &[Self]| {
            let served = parts.iter().filter(|part| part.is_served_by(indexes));
            served.map(|part| part.zones(indexes)).collect::<Result<Vec<_>>>()
        };
        Ok(match self {
            Self::Value(indexed, hash) => indexes.zones_of(*indexed, *hash)?,
            Self::All(parts) => {
                of_each(parts)?.into_iter().min_by_key(Vec::len).unwrap_or_default()
            }
            Self::Any(parts) => {
                let mut zones = of_each(parts)?.concat();
                zones.sort_unstable();
                zones.dedup();
                zones
            }
        })
    }

    /// The indexes that it needs, in words.
    pub fn needs(&self) -> String {
        let (parts, word) = match self {
            Self::Value(indexed, _) => return indexed.to_string(),
            Self::All(parts) => (parts, " or "),
            Self::Any(parts) => (parts, " and "),
        };
        let mut needs = Vec::new();
        for need in parts
            .iter()
            .map(Self::needs)
            .map(|need| if need.contains(' ') { format!("({need})") } else { need })
        {
            needs.extend((!needs.contains(&need)).then_some(need));
        }
        needs.join(word)
    }
}
