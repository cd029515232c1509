//! From an ElementPath to its steps.

use super::{Predicate, Step};
use crate::etree::family::Direction::{Backward, Forward};
use crate::etree::names::{Test, split, text_of};
use crate::lock;
use foldhash::HashMap;
use pyo3::exceptions::PySyntaxError;
use pyo3::prelude::*;
use pyo3::types::{PyMapping, PyString};
use std::sync::{Arc, LazyLock, Mutex};

const MOST_KEPT_PATHS: usize = 256;

type StepsByPath = HashMap<Box<str>, Arc<[Step]>>;

/// The steps of a path. A path without `namespaces` is parsed only once.
pub fn parse(path: &Bound<PyAny>, namespaces: Option<&Bound<PyMapping>>) -> PyResult<Arc<[Step]>> {
    static KNOWN: LazyLock<Mutex<StepsByPath>> = LazyLock::new(Mutex::default);
    let path = text_of(path)?;
    let path = path.to_str()?;
    if namespaces.is_some() {
        return Parser { path, rest: path, namespaces }.steps();
    }
    if let Some(steps) = lock(&KNOWN).get(path) {
        return Ok(steps.clone());
    }
    let steps = Parser { path, rest: path, namespaces }.steps()?;
    let mut known = lock(&KNOWN);
    if known.len() == MOST_KEPT_PATHS {
        known.clear();
    }
    known.insert(path.into(), steps.clone());
    Ok(steps)
}

struct Parser<'a, 'py> {
    path: &'a str,
    rest: &'a str,
    namespaces: Option<&'a Bound<'py, PyMapping>>,
}

impl<'a> Parser<'a, '_> {
    fn fault(&self, cause: &str) -> PyErr {
        let column = 1 + self.path[..self.path.len() - self.rest.len()].chars().count();
        PySyntaxError::new_err(format!("{cause}, at column {column} of the path {:?}", self.path))
    }

    fn eat(&mut self, token: &str) -> bool {
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    /// Like `eat`, but also passes the spaces that a predicate may have around a token.
    fn eat_spaced(&mut self, token: &str) -> bool {
        self.rest = self.rest.trim_start();
        let is_there = self.eat(token);
        self.rest = self.rest.trim_start();
        is_there
    }

    fn word(&mut self) -> PyResult<&'a str> {
        let uri_len = if self.rest.starts_with('{') { self.rest.find('}').unwrap_or(0) } else { 0 };
        let ends = |c: char| c.is_whitespace() || "/[]()@=!'\"".contains(c);
        let len = self.rest[uri_len..].find(ends).map_or(self.rest.len(), |len| uri_len + len);
        if len == 0 {
            return Err(self.fault("expected a name"));
        }
        let word;
        (word, self.rest) = self.rest.split_at(len);
        Ok(word)
    }

    fn uri_of(&self, prefix: Option<&str>) -> PyResult<Option<String>> {
        match self.namespaces {
            Some(all) if all.contains(prefix)? => {
                Ok(Some(all.get_item(prefix)?.cast::<PyString>()?.to_str()?.into()))
            }
            _ => Ok(None),
        }
    }

    /// A name, with its prefix replaced by `{uri}`.
    fn name(&mut self, takes_default: bool) -> PyResult<String> {
        let word = self.word()?;
        let (uri, local) = match word.split_once(':') {
            _ if word.starts_with('{') || word == "*" => (None, word),
            Some((prefix, local)) => {
                let unknown = || self.fault(&format!("prefix '{prefix}' not found in prefix map"));
                (Some(self.uri_of(Some(prefix))?.ok_or_else(unknown)?), local)
            }
            None if takes_default => (self.uri_of(None)?.or(self.uri_of(Some(""))?), word),
            None => (None, word),
        };
        Ok(uri.map_or_else(|| local.into(), |uri| format!("{{{uri}}}{local}")))
    }

    fn test(&mut self) -> PyResult<Test> {
        Test::of_tag(&self.name(true)?)
    }

    fn steps(mut self) -> PyResult<Arc<[Step]>> {
        if self.rest.starts_with('/') {
            return Err(self.fault("cannot use absolute path on element"));
        }
        let mut steps = Vec::new();
        loop {
            if self.eat("..") {
                steps.push(Step::Parent);
            } else if !self.rest.starts_with('[') && !self.eat(".") {
                steps.push(Step::Children(self.last_test()?));
            }
            loop {
                if self.rest.starts_with('[') && self.eat_spaced("[") {
                    steps.push(Step::Keep(self.predicate()?));
                } else if self.eat("//") {
                    steps.push(Step::Descendants(self.last_test()?));
                } else {
                    break;
                }
            }
            if self.rest.is_empty() {
                return Ok(steps.into());
            }
            if !self.eat("/") {
                return Err(self.fault("expected `/` or `[`"));
            }
        }
    }

    /// Like `test`, but a slash at the end of the path stands for `/*`.
    fn last_test(&mut self) -> PyResult<Test> {
        if self.rest.is_empty() && !self.path.is_empty() { Test::of_tag("*") } else { self.test() }
    }

    /// `='text'`, if that follows.
    fn value(&mut self) -> PyResult<Option<Box<str>>> {
        if !self.eat_spaced("=") {
            return Ok(None);
        }
        let quoted = ['\'', '"']
            .into_iter()
            .find_map(|quote| self.rest.strip_prefix(quote)?.split_once(quote));
        let value;
        (value, self.rest) = quoted.ok_or_else(|| self.fault("expected a string in quotes"))?;
        Ok(Some(value.into()))
    }

    fn number(&mut self) -> PyResult<usize> {
        self.word()?.parse().map_err(|_| self.fault("expected a whole number"))
    }

    fn predicate(&mut self) -> PyResult<Predicate> {
        let predicate = if self.eat_spaced("@") {
            let name = self.name(false)?;
            let (uri, local) = split(&name)?;
            Predicate::Attribute(uri.into(), local.into(), self.value()?)
        } else if self.eat_spaced("last()") {
            Predicate::Position(Forward, if self.eat_spaced("-") { self.number()? } else { 0 })
        } else if self.rest.starts_with(|c: char| c.is_ascii_digit() || c == '-') {
            let before = self.number()?.checked_sub(1);
            Predicate::Position(
                Backward,
                before.ok_or_else(|| self.fault("positions count from 1"))?,
            )
        } else if self.eat(".") {
            Predicate::Text(self.value()?.ok_or_else(|| self.fault("expected `=`"))?)
        } else {
            Predicate::Child(self.test()?, self.value()?)
        };
        self.rest = self.rest.trim_start();
        match self.eat("]") {
            true => Ok(predicate),
            false => Err(self.fault("invalid predicate; xpath() takes more")),
        }
    }
}
