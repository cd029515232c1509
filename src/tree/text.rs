//! Reading the `.g` text form, as TreeRePair writes it with `-bplex`.

use super::normalise::{Written, WrittenRule, normalise};
use super::{Form, Grammar, LabelId, MAX_LABELS};
use crate::hr::RuleId;
use crate::support::id::HashMap;
use crate::support::lines::Scanner;
use crate::{Error, Remedy, Result};

/// A terminal as the text gives it. Label 0, which is the root above the text's tree, has none.
pub(crate) struct TerminalName<'a> {
    pub name: &'a str,
    /// Where it is first used, and where it first has a child.
    pub offset: usize,
    pub parent_offset: Option<usize>,
}

/// A node of a term, before names are told apart.
struct Token<'a> {
    offset: usize,
    name: &'a str,
    /// A quoted name is always a terminal.
    quoted: bool,
    arguments: u32,
}

struct Line<'a> {
    offset: usize,
    name: &'a str,
    parameters: HashMap<&'a str, u32>,
    term: Vec<Token<'a>>,
}

pub(super) fn looks_like_parameter(name: &str) -> bool {
    name.strip_prefix('y').is_some_and(|n| !n.is_empty() && n.bytes().all(|b| b.is_ascii_digit()))
}

fn read_term<'a>(scanner: &mut Scanner<'a>) -> Result<Vec<Token<'a>>> {
    let mut term = Vec::<Token>::new();
    let mut open = Vec::<usize>::new();
    loop {
        let offset = scanner.offset();
        let quoted = scanner.eat("\"");
        let name = scanner.name("a term")?;
        if quoted {
            scanner.expect("\"")?;
        }
        if let Some(&parent) = open.last() {
            term[parent].arguments += 1;
        }
        term.push(Token { offset, name, quoted, arguments: 0 });
        if scanner.eat("(") && !scanner.eat(")") {
            open.push(term.len() - 1);
            continue;
        }
        while !open.is_empty() && scanner.eat(")") {
            open.pop();
        }
        if open.is_empty() {
            return Ok(term);
        }
        if !scanner.eat(",") {
            return Err(scanner.expected("`,` or `)`"));
        }
    }
}

fn read_line<'a>(scanner: &mut Scanner<'a>) -> Result<Line<'a>> {
    let offset = scanner.offset();
    let name = scanner.name("a rule's name")?;
    let mut parameters = HashMap::default();
    scanner.list(|scanner| {
        let offset = scanner.offset();
        let parameter = scanner.name("a parameter")?;
        let fault = if !looks_like_parameter(parameter) {
            format!("`{parameter}` is not a parameter such as y0 or y1")
        } else if parameters.insert(parameter, parameters.len() as u32).is_some() {
            format!("parameter `{parameter}` is listed twice")
        } else {
            return Ok(());
        };
        Err(scanner.error(offset, fault))
    })?;
    scanner.expect("->")?;
    let term = read_term(scanner)?;
    if !scanner.at_line_end() {
        return Err(scanner.expected("the end of the line"));
    }
    Ok(Line { offset, name, parameters, term })
}

/// Tells rules, parameters and terminals apart, and checks their ranks.
struct Resolver<'a, 's> {
    scanner: &'s Scanner<'a>,
    ranked: bool,
    rules: HashMap<&'a str, (RuleId, u32)>,
    labels: HashMap<&'a str, LabelId>,
    names: Vec<TerminalName<'a>>,
    ranks: Vec<u32>,
}

impl<'a> Resolver<'a, '_> {
    fn rule(&mut self, line: &Line<'a>) -> Result<WrittenRule> {
        let mut used = vec![false; line.parameters.len()];
        let mut term = Vec::with_capacity(line.term.len());
        for (place, token) in line.term.iter().enumerate() {
            let Token { offset, name, quoted, arguments } = *token;
            let fault = |message: String| Err(self.scanner.error(offset, message));
            let parameter = line.parameters.get(name).filter(|_| !quoted);
            let (symbol, rank) = if let Some(&position) = parameter {
                if std::mem::replace(&mut used[position as usize], true) {
                    return fault(format!(
                        "parameter `{name}` is used twice: the grammar must be linear"
                    ));
                }
                (Written::Parameter(position), 0)
            } else if let Some(&(rule, rank)) = self.rules.get(name).filter(|_| !quoted) {
                (Written::Rule(rule), rank)
            } else if !quoted && arguments == 0 && looks_like_parameter(name) {
                return fault(format!("`{name}` is not a parameter of `{}`", line.name));
            } else if !quoted && arguments == 0 && name == "_" && !self.ranked {
                (Written::Empty, 0)
            } else if !self.ranked && arguments != 2 {
                let message = format!(
                    "undefined rule `{name}`: as an element it would need 2 arguments, not {arguments}"
                );
                return fault(message).map_err(|error: Error| error.with_remedy(Remedy::Ranked));
            } else {
                let label = self.label(token, line.term.get(place + 1))?;
                (Written::Terminal(label), self.ranks[label.index()])
            };
            if rank != arguments {
                let message = format!(
                    "rank mismatch: `{name}` takes {rank} arguments, but here it has {arguments}"
                );
                return Err(self.scanner.error(offset, message));
            }
            term.push(symbol);
        }
        Ok(WrittenRule { rank: used.len() as u32, term })
    }

    fn label(&mut self, token: &Token<'a>, following: Option<&Token>) -> Result<LabelId> {
        if self.ranks.len() >= MAX_LABELS {
            return Err(Error::limit("the grammar has more than 2^26 terminals"));
        }
        let label = *self.labels.entry(token.name).or_insert_with(|| {
            let Token { name, offset, .. } = *token;
            self.names.push(TerminalName { name, offset, parent_offset: None });
            self.ranks.push(token.arguments);
            LabelId::new(self.ranks.len() - 1)
        });
        let first_is_empty =
            !self.ranked && following.is_some_and(|t| t.name == "_" && t.arguments == 0);
        if token.arguments > 0 && !first_is_empty {
            self.names[label.index() - 1].parent_offset.get_or_insert(token.offset);
        }
        Ok(label)
    }
}

/// Reads a grammar and puts its tree below a root with label 0. The names are of labels 1 and up.
pub(crate) fn parse(text: &str, ranked: bool) -> Result<(Grammar, Vec<TerminalName<'_>>)> {
    let mut scanner = Scanner::new(text);
    let mut lines = Vec::new();
    while scanner.next_rule() {
        lines.push(read_line(&mut scanner)?);
    }
    let start = lines.first().ok_or_else(|| scanner.error(0, "the grammar has no rules"))?;
    if !start.parameters.is_empty() {
        let message = format!("`{}` is the start rule and cannot have parameters", start.name);
        return Err(scanner.error(start.offset, message));
    }
    let mut rules = HashMap::default();
    for (index, Line { offset, name, parameters, .. }) in lines.iter().enumerate() {
        if rules.insert(*name, (RuleId::new(index), parameters.len() as u32)).is_some() {
            return Err(scanner.error(*offset, format!("rule `{name}` is defined twice")));
        }
    }
    let labels = HashMap::default();
    let mut resolver =
        Resolver { scanner: &scanner, ranked, rules, labels, names: Vec::new(), ranks: vec![1] };
    let rules: Vec<WrittenRule> =
        lines.iter().map(|line| resolver.rule(line)).collect::<Result<_>>()?;
    let callee = |s: &Written| if let Written::Rule(id) = s { Some(id.index()) } else { None };
    let callees = |rule: usize| rules[rule].term.iter().filter_map(callee);
    crate::support::topological::callees_first(rules.len(), 0, callees).map_err(|rule| {
        let Line { offset, name, .. } = lines[rule];
        scanner.error(offset, format!("rule `{name}` derives itself: the grammar has a cycle"))
    })?;
    let form = if ranked { Form::Ranked(resolver.ranks) } else { Form::Siblings };
    let grammar = normalise(&rules, form)?;
    let grammar =
        grammar.ok_or_else(|| scanner.error(start.offset, "the grammar derives the empty tree"))?;
    Ok((grammar, resolver.names))
}
