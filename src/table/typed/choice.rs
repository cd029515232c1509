//! Which elements are the records, where the user has not said.

use super::TableNote;
use super::documents::{Documents, Passed, Small};
use crate::support::id::{HashMap, HashSet};
use crate::support::scheduler::Give;
use crate::{Document, ErrorKind, PathOptions, Result};

/// A recursive document can have too many paths to list. Then only those near the root are.
const NEAR_STEPS: u64 = 4;
const SUGGESTIONS: usize = 5;
const EACH_ROOT: &str = "/*";

/// How many elements and attributes have each path of local names, in any number of documents.
#[derive(Default)]
pub(super) struct Census {
    counts: HashMap<String, u64>,
    /// The paths of elements that outnumber their parents in some document.
    repeated_somewhere: HashSet<String>,
    documents: u64,
}

fn parent(path: &str) -> &str {
    path.rsplit_once('/').map_or("", |(parent, _)| parent)
}

/// The path and all above it.
fn ancestors(path: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(path), |path| Some(parent(path))).take_while(|path| !path.is_empty())
}

fn is_within(path: &str, outer: &str) -> bool {
    path.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

fn repeats(counts: &HashMap<String, u64>, path: &str) -> bool {
    !path.contains('@') && counts.get(parent(path)).is_some_and(|&parents| counts[path] > parents)
}

/// Rows that take in the elements of `path`, and those of `others` that have the same parent.
fn rows_for<'p>(path: &str, mut others: impl Iterator<Item = &'p str>) -> String {
    let above = parent(path);
    if !others.any(|other| other != path && parent(other) == above) {
        return path.into();
    }
    let is_root = above.rfind('/') == Some(0);
    format!("{}/*", if is_root { "/*" } else { above })
}

impl Census {
    pub fn of(documents: &mut Documents) -> Result<Self> {
        let work = |small: Small, give: Give<Self>| {
            let mut census = Self::default();
            for named in small {
                census.add(&named?.document)?;
            }
            let bytes = census.counts.keys().map(|path| size_of_val(path) + path.len()).sum();
            give(census, bytes)
        };
        let mut all = Self::default();
        documents.pass(work, &mut |passed| {
            match passed {
                Passed::Result(census) => all.merge(census),
                Passed::Large(named) => all.add(&named.document)?,
            }
            Ok(())
        })?;
        Ok(all)
    }

    fn add(&mut self, document: &Document) -> Result<()> {
        let paths = match document.paths(&PathOptions::new()) {
            Err(error) if error.kind() == ErrorKind::Limit => {
                document.paths(&PathOptions::new().depth(NEAR_STEPS))?
            }
            paths => paths?,
        };
        let mut counts: HashMap<String, u64> = HashMap::default();
        for summary in paths {
            let local = |step: &str| match step.split_once(':') {
                Some((prefix, local)) => {
                    format!("/{}{local}", if prefix.starts_with('@') { "@" } else { "" })
                }
                None => format!("/{step}"),
            };
            let count =
                counts.entry(summary.path().split('/').skip(1).map(local).collect()).or_default();
            *count = count.saturating_add(summary.count());
        }
        let repeated = counts.keys().filter(|path| repeats(&counts, path));
        self.merge(Self { repeated_somewhere: repeated.cloned().collect(), counts, documents: 1 });
        Ok(())
    }

    fn merge(&mut self, other: Self) {
        for (path, count) in other.counts {
            let total = self.counts.entry(path).or_default();
            *total = total.saturating_add(count);
        }
        self.repeated_somewhere.extend(other.repeated_somewhere);
        self.documents += other.documents;
    }

    /// The elements that some parent has several of, with the nodes in them, those with the most first.
    fn repeated(&self) -> Vec<(&str, u128)> {
        let mut held: HashMap<&str, u128> = HashMap::default();
        for (path, &count) in &self.counts {
            for above in ancestors(path) {
                *held.entry(above).or_default() += u128::from(count);
            }
        }
        let mut repeated: Vec<_> =
            held.into_iter().filter(|(path, _)| repeats(&self.counts, path)).collect();
        repeated.sort_by_key(|&(path, nodes)| (std::cmp::Reverse(nodes), path));
        repeated
    }

    /// The outermost repeated element that holds most of the nodes, and else the root.
    pub fn records(&self) -> &str {
        let all: u128 = self.counts.values().map(|&count| u128::from(count)).sum();
        let largest = self.repeated().first().copied();
        largest.filter(|&(_, nodes)| 2 * nodes > all).map_or(EACH_ROOT, |(path, _)| path)
    }

    /// The largest repeated elements that are in no other.
    pub fn likely_records(&self) -> Vec<String> {
        let mut paths: Vec<String> = Vec::new();
        for (path, _) in self.repeated() {
            if paths.len() < SUGGESTIONS && !paths.iter().any(|outer| is_within(path, outer)) {
                paths.push(path.into());
            }
        }
        paths
    }

    /// The outermost paths that pass the test, with their counts, the most frequent first.
    fn outermost(&self, passes: impl Fn(&str) -> bool) -> Vec<(&str, u64)> {
        let is_outermost = |path: &str| passes(path) && !ancestors(parent(path)).any(&passes);
        let counts = self.counts.iter().map(|(path, &count)| (&**path, count));
        let mut paths: Vec<_> = counts.filter(|(path, _)| is_outermost(path)).collect();
        paths.sort_by_key(|&(path, count)| (std::cmp::Reverse(count), path));
        paths
    }

    /// What the user should know about the choice of the [records](Self::records): the repeated elements
    /// and the documents that lie outside them, or that the only document is the only row.
    pub fn note(&self) -> Option<TableNote> {
        let rows = self.records();
        let is_repeated = |path: &str| self.repeated_somewhere.contains(path);
        if rows == EACH_ROOT {
            let lists = self.outermost(is_repeated);
            let &(first, _) = lists.first().filter(|_| self.documents == 1)?;
            let other_rows = rows_for(first, lists.iter().map(|&(path, _)| path));
            return Some(TableNote::one_row(&lists, other_rows));
        }
        let left_out = self.outermost(|path| {
            (is_repeated(path) || parent(path).is_empty())
                && !is_within(path, rows)
                && !is_within(rows, path)
        });
        let other_rows = rows_for(left_out.first()?.0, std::iter::once(rows));
        Some(TableNote::left_out(rows, &left_out, other_rows))
    }

    /// Paths that the user may have meant by `rows`: those that end in a name of it, and then the largest.
    pub fn suggestions(&self, rows: &str) -> Vec<String> {
        let rows = rows.to_lowercase();
        let is_named = |path: &&str| {
            rows.split(|c: char| !crate::xml::is_name_char(c) || c == ':')
                .any(|name| path.to_lowercase().ends_with(&format!("/{name}")))
        };
        let all = self.counts.keys().map(String::as_str);
        let mut paths: Vec<&str> = all.clone().filter(is_named).collect();
        paths.sort_by_key(|path| (std::cmp::Reverse(self.counts[*path]), *path));
        paths.truncate(2);
        let repeated = self.repeated().into_iter().map(|(path, _)| path);
        paths.extend(repeated.filter(|path| !is_named(path)));
        if paths.is_empty() {
            paths.extend(all.filter(|path| parent(path).is_empty()));
        }
        let with_count = |path| format!("{path} ({})", self.counts[path]);
        paths.into_iter().take(SUGGESTIONS).map(with_count).collect()
    }
}
