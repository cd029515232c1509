//! Which elements are the records, where the user has not said.

use crate::support::id::HashMap;
use crate::{Document, ErrorKind, PathOptions, Result};

/// A recursive document can have too many paths to list. Then only those near the root are.
const NEAR_STEPS: u64 = 4;
const SUGGESTIONS: usize = 5;

/// How many elements and attributes have each path of local names, in any number of documents.
#[derive(Default)]
pub(super) struct Census(HashMap<String, u64>);

fn parent(path: &str) -> &str {
    path.rsplit_once('/').map_or("", |(parent, _)| parent)
}

impl Census {
    pub fn add(&mut self, document: &Document) -> Result<()> {
        let paths = match document.paths(&PathOptions::new()) {
            Err(error) if error.kind() == ErrorKind::Limit => {
                document.paths(&PathOptions::new().depth(NEAR_STEPS))?
            }
            paths => paths?,
        };
        for summary in paths {
            let local = |step: &str| match step.split_once(':') {
                Some((prefix, local)) => {
                    format!("/{}{local}", if prefix.starts_with('@') { "@" } else { "" })
                }
                None => format!("/{step}"),
            };
            let count =
                self.0.entry(summary.path().split('/').skip(1).map(local).collect()).or_default();
            *count = count.saturating_add(summary.count());
        }
        Ok(())
    }

    /// The elements that some parent has several of, with the nodes in them, those with the most first.
    fn repeated(&self) -> Vec<(&str, u128)> {
        let mut held: HashMap<&str, u128> = HashMap::default();
        for (path, &count) in &self.0 {
            for above in std::iter::successors(Some(&**path), |own| Some(parent(own)))
                .take_while(|own| !own.is_empty())
            {
                *held.entry(above).or_default() += u128::from(count);
            }
        }
        let repeats = |path: &str| {
            !path.contains('@')
                && self.0.get(parent(path)).is_some_and(|&parents| self.0[path] > parents)
        };
        let mut repeated: Vec<_> = held.into_iter().filter(|(path, _)| repeats(path)).collect();
        repeated.sort_by_key(|&(path, nodes)| (std::cmp::Reverse(nodes), path));
        repeated
    }

    /// The outermost repeated element that holds most of the nodes, and else the root.
    pub fn records(&self) -> &str {
        let all: u128 = self.0.values().map(|&count| u128::from(count)).sum();
        self.repeated()
            .first()
            .filter(|&&(_, nodes)| 2 * nodes > all)
            .map_or("/*", |&(path, _)| path)
    }

    /// The largest repeated elements that are in no other.
    pub fn likely_records(&self) -> Vec<String> {
        let mut paths: Vec<String> = Vec::new();
        for (path, _) in self.repeated() {
            let is_in =
                |outer: &String| path.strip_prefix(outer).is_some_and(|own| own.starts_with('/'));
            if paths.len() < SUGGESTIONS && !paths.iter().any(is_in) {
                paths.push(path.into());
            }
        }
        paths
    }

    /// Paths that the user may have meant by `rows`: those that end in a name of it, and then the largest.
    pub fn suggestions(&self, rows: &str) -> Vec<String> {
        let rows = rows.to_lowercase();
        let is_named = |path: &&str| {
            rows.split(|c: char| !crate::xml::is_name_char(c) || c == ':')
                .any(|name| path.to_lowercase().ends_with(&format!("/{name}")))
        };
        let mut paths: Vec<&str> = self.0.keys().map(String::as_str).filter(is_named).collect();
        paths.sort_by_key(|path| (std::cmp::Reverse(self.0[*path]), *path));
        paths.truncate(2);
        paths.extend(
            self.repeated().into_iter().map(|(path, _)| path).filter(|path| !is_named(path)),
        );
        if paths.is_empty() {
            paths.extend(self.0.keys().map(String::as_str).filter(|path| parent(path).is_empty()));
        }
        paths
            .into_iter()
            .take(SUGGESTIONS)
            .map(|path| format!("{path} ({})", self.0[path]))
            .collect()
    }
}
