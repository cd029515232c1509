//! Searches, each on a thread of its own so that a key can stop it.

use super::outline::{inline_text, is_hidden};
use gramtree::{Document, Node, Result, Value, XPath};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

/// Asks for the next result, or the one before.
#[derive(Clone, Copy)]
pub struct Request {
    /// The index of the node that the user is on.
    pub from: u64,
    pub is_backward: bool,
}

/// The node to go to, if any, and what to tell the user.
pub type Answer = (Option<u64>, String);

pub struct Search {
    requests: Sender<Request>,
    answers: Receiver<Answer>,
    stop: Arc<AtomicBool>,
    pub is_busy: bool,
}

/// The searching thread's end of a [`Search`].
struct Worker {
    requests: Receiver<Request>,
    answers: Sender<Answer>,
    stop: Arc<AtomicBool>,
}

impl Worker {
    fn serve(&self, mut answer: impl FnMut(Request) -> Result<Answer>) {
        for request in &self.requests {
            let _ = self.answers.send(answer(request).unwrap_or_else(|error| failed(&error)));
        }
    }

    /// Gives the results in their order, and keeps those that the user has seen.
    fn serve_query(&self, tree: &Document, query: &XPath) {
        let mut results = match query.evaluate_at(tree.root()) {
            Ok(Value::Nodes(results)) => results,
            other => {
                let answer = other
                    .and_then(Value::into_string)
                    .map_or_else(|error| failed(&error), |value| (None, format!("= {value}")));
                return self.serve(|_| Ok(answer.clone()));
            }
        };
        let mut seen = Vec::new();
        let mut given = 0usize;
        let mut has_ended = false;
        self.serve(|request| {
            if !request.is_backward && given == seen.len() && !has_ended {
                let next = results.next().transpose()?;
                has_ended = next.is_none();
                seen.extend(next.map(|found| found.index()));
            }
            given = match (request.is_backward, given) {
                _ if seen.is_empty() => return Ok((None, "nothing matches".into())),
                (true, 0 | 1) if has_ended => seen.len(),
                (true, _) => given.max(2) - 1,
                (false, _) => given % seen.len() + 1,
            };
            let total = if has_ended { format!(" of {}", seen.len()) } else { String::new() };
            Ok((Some(seen[given - 1]), format!("result {given}{total}")))
        })
    }

    /// Looks at each node once, beginning next to the user's and wrapping around at the end.
    fn find_text(&self, tree: &Document, wanted: &str, request: Request) -> Result<Answer> {
        let ignores_case = !wanted.chars().any(char::is_uppercase);
        let has = |text: &str| {
            text.contains(wanted)
                || (ignores_case
                    && text.chars().any(char::is_uppercase)
                    && text.to_lowercase().contains(wanted))
        };
        let last = tree.node_count() - 1;
        let mut index = request.from;
        for _ in (0..=last).take_while(|_| !self.stop.load(Ordering::Relaxed)) {
            index = match request.is_backward {
                true => index.checked_sub(1).unwrap_or(last),
                false if index == last => 0,
                false => index + 1,
            };
            if tree.node(index).map_or(Ok(false), |node| is_on_row(node, has))? {
                return Ok((Some(index), format!("/{wanted}")));
            }
        }
        Ok((None, format!("not found: {wanted}")))
    }
}

/// Whether a name or a value on the node's own row passes the test.
fn is_on_row(node: Node, has: impl Fn(&str) -> bool) -> Result<bool> {
    if !node.is_element() {
        let is_inline =
            || node.is_text() && node.next_sibling().is_none() && node.prev_sibling().is_none();
        let is_found = node.name().is_some_and(&has) || node.text()?.is_some_and(|text| has(&text));
        return Ok(is_found && !is_inline() && !is_hidden(node)?);
    }
    for attribute in node.attributes() {
        if attribute.map(|attribute| has(attribute.name()) || has(attribute.value()))? {
            return Ok(true);
        }
    }
    Ok(node.name().is_some_and(&has) || inline_text(node)?.is_some_and(|text| has(&text)))
}

pub fn failed(error: &gramtree::Error) -> Answer {
    (None, error.to_string().lines().next().unwrap_or("").into())
}

impl Search {
    fn spawn(tree: &Document, work: impl FnOnce(&Worker, &Document) + Send + 'static) -> Self {
        let (requests, asked) = channel();
        let (answered, answers) = channel();
        let stop = Arc::<AtomicBool>::default();
        let worker = Worker { requests: asked, answers: answered, stop: stop.clone() };
        let tree = tree.clone();
        std::thread::spawn(move || work(&worker, &tree));
        Self { requests, answers, stop, is_busy: false }
    }

    /// A search for a text. If that has no capital letter, case is ignored.
    pub fn for_text(tree: &Document, wanted: String) -> Self {
        Self::spawn(tree, move |worker, tree| {
            worker.serve(|request| worker.find_text(tree, &wanted, request))
        })
    }

    pub fn for_query(tree: &Document, query: XPath) -> Self {
        Self::spawn(tree, move |worker, tree| {
            worker.serve_query(tree, &query.stop_when(worker.stop.clone()))
        })
    }

    pub fn ask(&mut self, request: Request) {
        self.is_busy = self.requests.send(request).is_ok();
    }

    pub fn answer(&mut self, patience: Duration) -> Option<Answer> {
        self.answers.recv_timeout(patience).ok().inspect(|_| self.is_busy = false)
    }
}

impl Drop for Search {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
    }
}
