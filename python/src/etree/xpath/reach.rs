//! How far an expression can look from its context node, judged by its tokens. It is known to be valid.

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    Literal,
    Number,
    /// A name test, a function, an axis or a variable.
    Name(&'a str),
    /// A slash that begins an absolute path.
    Root,
    /// Any other slash, and all other punctuation and operators.
    Symbol(&'a str),
}

use Token::{Literal, Name, Number, Root, Symbol};

fn name_len(text: &str) -> usize {
    let is_in_name = |c: char| c.is_alphanumeric() || !c.is_ascii() || "-._$".contains(c);
    let part_len = |part: &str| match part.starts_with('*') {
        true => 1,
        false => part.find(|c| !is_in_name(c)).unwrap_or(part.len()),
    };
    let len = part_len(text);
    match text[len..].strip_prefix(':') {
        Some(local) if len > 0 && !local.starts_with(':') => len + 1 + part_len(local),
        _ => len,
    }
}

fn tokens(expression: &str) -> Vec<Token<'_>> {
    let mut tokens = Vec::new();
    let mut rest = expression.trim_start();
    while let Some(first) = rest.chars().next() {
        let follows_operand = matches!(
            tokens.last(),
            Some(Literal | Number | Name(_) | Symbol(")" | "]" | "." | ".."))
        );
        let starts_with_any =
            |words: &[&'static str]| words.iter().copied().find(|word| rest.starts_with(word));
        let (token, len) = if first == '"' || first == '\'' {
            (Literal, rest[1..].find(first).map_or(rest.len(), |len| len + 2))
        } else if rest.strip_prefix('.').unwrap_or(rest).starts_with(|c: char| c.is_ascii_digit()) {
            (Number, rest.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(rest.len()))
        } else if let Some(slash) = starts_with_any(&["//", "/"]) {
            (if follows_operand { Symbol(slash) } else { Root }, slash.len())
        } else if let Some(symbol) = starts_with_any(&["::", "..", ".", "-"]) {
            (Symbol(symbol), symbol.len())
        } else if follows_operand
            && let Some(operator) = starts_with_any(&["and", "or", "div", "mod", "*"])
        {
            (Symbol(operator), operator.len())
        } else {
            match name_len(rest) {
                0 => (Symbol(&rest[..1]), 1),
                len => (Name(&rest[..len]), len),
            }
        };
        tokens.push(token);
        rest = rest[len..].trim_start();
    }
    tokens
}

#[derive(Clone, Copy, PartialEq)]
enum Heading {
    Up,
    Aside,
    Down,
    Nowhere,
    ToAttributes,
}

fn heading_of(axis: &str) -> Heading {
    match axis {
        "parent" | "ancestor" | "ancestor-or-self" => Heading::Up,
        "child" | "descendant" | "descendant-or-self" => Heading::Down,
        "self" => Heading::Nowhere,
        "attribute" => Heading::ToAttributes,
        _ => Heading::Aside,
    }
}

/// A path that climbs, then perhaps steps aside, and then descends. Every node on its way is an
/// ancestor of the context or of the result, so a result is still right if it is still in the tree.
#[derive(Clone, Copy)]
pub struct PlainPath {
    pub only_climbs: bool,
    /// Whether a predicate tests an attribute. The only other predicate is a position, while the path climbs.
    pub tests_attribute: bool,
}

/// The heading of the step that these tokens begin with, and what follows its node test.
fn step<'t, 'a>(tokens: &'t [Token<'a>]) -> Option<(Heading, &'t [Token<'a>])> {
    let (heading, test) = match tokens {
        [Symbol("."), rest @ ..] => return Some((Heading::Nowhere, rest)),
        [Symbol(".."), rest @ ..] => return Some((Heading::Up, rest)),
        [Symbol("@"), test @ ..] => (Heading::ToAttributes, test),
        [Name(axis), Symbol("::"), test @ ..] => (heading_of(axis), test),
        test => (Heading::Down, test),
    };
    match test {
        [Name("node" | "text" | "comment"), Symbol("("), Symbol(")"), rest @ ..]
        | [Name(_), rest @ ..] => Some((heading, rest)),
        _ => None,
    }
}

impl PlainPath {
    fn of(tokens: &[Token]) -> Option<Self> {
        let relative = tokens.strip_prefix(&[Root]);
        let mut path = Self { only_climbs: relative.is_none(), tests_attribute: false };
        let mut rest = relative.unwrap_or(tokens);
        loop {
            let heading;
            (heading, rest) = step(rest)?;
            match heading {
                Heading::Up | Heading::Aside if !path.only_climbs => return None,
                Heading::Aside | Heading::Down => path.only_climbs = false,
                Heading::ToAttributes if !rest.is_empty() => return None,
                Heading::Up | Heading::Nowhere | Heading::ToAttributes => {}
            }
            while let [Symbol("["), predicate @ ..] = rest {
                path.tests_attribute |= predicate.first() != Some(&Number);
                rest = match predicate {
                    [Number, Symbol("]"), rest @ ..] if path.only_climbs => rest,
                    [Symbol("@"), Name(_), Symbol("]"), rest @ ..]
                    | [
                        Symbol("@"),
                        Name(_),
                        Symbol("="),
                        Literal | Number,
                        Symbol("]"),
                        rest @ ..,
                    ] => rest,
                    _ => return None,
                };
            }
            match rest.first() {
                None => return Some(path),
                Some(Symbol("/")) => {}
                Some(Symbol("//")) => path.only_climbs = false,
                Some(_) => return None,
            }
            rest = &rest[1..];
        }
    }
}

/// Whether the token at this place begins something that may look outside the subtree of its context.
fn leaves(tokens: &[Token], at: usize) -> bool {
    match tokens[at..] {
        [Root | Symbol(".."), ..] | [Name("lang"), Symbol("("), ..] => true,
        [Name(axis), Symbol("::"), ..] => {
            matches!(heading_of(axis), Heading::Up | Heading::Aside)
        }
        _ => false,
    }
}

/// Whether a step begins at this place that goes up, and only for a name, an attribute or another such step.
fn climbs_to_start_tag(tokens: &[Token], at: usize) -> bool {
    let Some((Heading::Up, rest)) = step(&tokens[at..]) else { return false };
    let rest = match rest {
        [Symbol("["), Number, Symbol("]"), rest @ ..] => rest,
        _ => rest,
    };
    match rest {
        [Symbol("/"), next @ ..] => {
            matches!(step(next), Some((Heading::Up | Heading::ToAttributes, _)))
        }
        [Symbol(")"), ..] => {
            matches!(tokens[..at], [.., Name("name" | "local-name" | "namespace-uri"), Symbol("(")])
        }
        _ => false,
    }
}

#[derive(Clone, Copy)]
pub struct Reach {
    /// Whether the expression sees only the subtree of its context.
    pub stays_below: bool,
    /// Whether it sees only that subtree, and the names and attributes of the ancestors.
    pub sees_only_start_tags_above: bool,
    pub plain_path: Option<PlainPath>,
}

impl Reach {
    pub fn of(expression: &str) -> Self {
        let tokens = tokens(expression);
        let exits: Vec<usize> = (0..tokens.len()).filter(|&at| leaves(&tokens, at)).collect();
        Self {
            stays_below: exits.is_empty(),
            sees_only_start_tags_above: exits.iter().all(|&at| climbs_to_start_tag(&tokens, at)),
            plain_path: PlainPath::of(&tokens),
        }
    }
}
