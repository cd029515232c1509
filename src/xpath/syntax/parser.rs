//! XPath 1.0 syntax. Whether `*` or `div` is an operator follows from where it stands, so there is
//! no separate lexer.

use super::{Axis, Expr, Function, NodeTest, Operator, Path, Predicates, Start, Step, TestId};
use super::{PRECEDENCE, Type, patterns};
use crate::xml::{is_name_char, is_name_start, is_space};
use crate::{Error, ErrorKind, Result};

/// The most parentheses, predicates and calls inside each other.
const MAX_NESTING: usize = 64;
/// The most such levels and location steps together.
const MAX_DEPTH: usize = 256;

const NODE_TYPES: [&str; 4] = ["node", "text", "comment", "processing-instruction"];

struct Parser<'a> {
    text: &'a str,
    at: usize,
    nesting: usize,
    tests: Vec<NodeTest>,
}

pub(in crate::xpath) fn parse(text: &str) -> Result<(Expr, Vec<NodeTest>)> {
    let mut parser = Parser { text, at: 0, nesting: 0, tests: Vec::new() };
    let expr = parser.expr()?;
    if !parser.rest().is_empty() {
        return Err(parser.expected("an operator or the end"));
    }
    if expr.depth() > MAX_DEPTH {
        return Err(too_deep(MAX_DEPTH, "steps and levels").at(text, 0));
    }
    Ok((expr, parser.tests))
}

fn too_deep(most: usize, what: &str) -> Error {
    Error::limit(format!("the expression is nested too deeply: more than {most} {what}"))
}

/// The name without a colon that the text begins with, or an empty string.
fn ncname(text: &str) -> &str {
    let rest = text.trim_start_matches(|c| is_name_char(c) && c != ':');
    if text.starts_with(is_name_start) { &text[..text.len() - rest.len()] } else { "" }
}

impl<'a> Parser<'a> {
    /// Skips whitespace, and gives the text that is left.
    fn rest(&mut self) -> &'a str {
        let rest = self.text[self.at..].trim_start_matches(is_space);
        self.at = self.text.len() - rest.len();
        rest
    }

    fn offset(&mut self) -> usize {
        self.rest();
        self.at
    }

    fn error(&self, offset: usize, message: impl Into<String>) -> Error {
        Error::new(ErrorKind::Query, message).at(self.text, offset)
    }

    fn expected(&mut self, what: &str) -> Error {
        let found = self.rest().chars().next().map_or("the end".to_owned(), |c| format!("`{c}`"));
        self.error(self.at, format!("expected {what}, found {found}"))
    }

    fn eat(&mut self, token: &str) -> bool {
        let rest = self.rest();
        // An operator's name may run into a number, as in `4 div2`, but not into more letters.
        let runs_on = |after: &str| !ncname(token).is_empty() && after.starts_with(is_name_start);
        let found = rest.strip_prefix(token).is_some_and(|after| !runs_on(after));
        self.at += if found { token.len() } else { 0 };
        found
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    /// The name that comes next, if `token` follows it.
    fn name_before(&mut self, token: &str) -> Option<&'a str> {
        let name = ncname(self.rest());
        let after = self.rest()[name.len()..].trim_start_matches(is_space);
        (!name.is_empty() && after.starts_with(token)).then_some(name)
    }

    fn expr(&mut self) -> Result<Expr> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            return Err(too_deep(MAX_NESTING, "levels").at(self.text, self.at));
        }
        let expr = self.chain(0)?;
        self.nesting -= 1;
        Ok(expr)
    }

    fn chain(&mut self, level: usize) -> Result<Expr> {
        let Some(operators) = PRECEDENCE.get(level) else { return self.unary() };
        let first = self.chain(level + 1)?;
        let mut rest = Vec::new();
        while let Some(&(_, operator)) = operators.iter().find(|(token, _)| self.eat(token)) {
            rest.push((operator, self.chain(level + 1)?));
        }
        Ok(if rest.is_empty() { first } else { Expr::Chain(Box::new(first), rest) })
    }

    fn unary(&mut self) -> Result<Expr> {
        let mut sign = None;
        while self.eat("-") {
            sign = Some(-sign.unwrap_or(1.0));
        }
        let operand = self.union()?;
        let Some(sign) = sign else { return Ok(operand) };
        Ok(Expr::Chain(Box::new(Expr::Number(sign)), vec![(Operator::Multiply, operand)]))
    }

    fn check_nodes(&self, expr: Expr, offset: usize, user: &str) -> Result<Expr> {
        match expr.kind() {
            Type::Nodes => Ok(expr),
            _ => Err(self.error(offset, format!("{user} needs a node-set, and this is not one"))),
        }
    }

    fn union(&mut self) -> Result<Expr> {
        let mut all = Vec::new();
        loop {
            let offset = self.offset();
            let expr = self.path()?;
            let goes_on = self.eat("|");
            if !goes_on && all.is_empty() {
                return Ok(expr);
            }
            all.push(self.check_nodes(expr, offset, "`|`")?);
            if !goes_on {
                return Ok(Expr::Union(all));
            }
        }
    }

    fn path(&mut self) -> Result<Expr> {
        let offset = self.offset();
        let mut steps = Vec::new();
        let start = if let Some(primary) = self.primary()? {
            if !self.rest().starts_with(['[', '/']) {
                return Ok(primary);
            }
            let nodes = self.check_nodes(primary, offset, "a predicate or a path")?;
            Start::Filter(Box::new(nodes), self.predicates()?)
        } else if self.rest().starts_with('/') {
            let after = self.rest()[1..].trim_start_matches(is_space);
            if !after.starts_with(['/', '.', '@', '*']) && ncname(after).is_empty() {
                self.at += 1;
                return Ok(Expr::Path(Path { start: Start::Root, steps }));
            }
            Start::Root
        } else {
            steps.push(self.step("an expression")?);
            Start::Context
        };
        loop {
            let descends = self.eat("//");
            if !descends && !self.eat("/") {
                return Ok(Expr::Path(Path { start, steps }));
            }
            let mut step = self.step("a location step")?;
            // Without positions, `//a` is the same as the much cheaper `/descendant::a`.
            if descends && step.axis == Axis::Child && !step.predicates.is_positional {
                step.axis = Axis::Descendant;
            } else if descends {
                // Only elements have attributes, so the other nodes need not be visited.
                let any = NodeTest::Name { prefix: None, local: None, of_attribute: false, offset };
                let test = if step.axis == Axis::Attribute { any } else { NodeTest::Node };
                steps.push(self.new_step(Axis::DescendantOrSelf, test, Predicates::default()));
            }
            steps.push(step);
        }
    }

    fn new_step(&mut self, axis: Axis, test: NodeTest, predicates: Predicates) -> Step {
        self.tests.push(test);
        Step { axis, test: TestId::new(self.tests.len() - 1), predicates }
    }

    fn step(&mut self, what: &str) -> Result<Step> {
        for (token, axis) in [("..", Axis::Parent), (".", Axis::Itself)] {
            if self.eat(token) {
                return Ok(self.new_step(axis, NodeTest::Node, Predicates::default()));
            }
        }
        let (axis, what) = if let Some(name) = self.name_before("::") {
            let axis = Axis::named(name).ok_or_else(|| match name {
                "namespace" => {
                    self.error(self.at, "the namespace axis is not supported; use namespace-uri()")
                }
                _ => self.error(self.at, format!("unknown axis `{name}`")),
            })?;
            self.at += name.len();
            self.expect("::")?;
            (axis, "a name or a node test")
        } else if self.eat("@") {
            (Axis::Attribute, "an attribute's name")
        } else {
            (Axis::Child, what)
        };
        let test = self.node_test(axis == Axis::Attribute, what)?;
        let predicates = self.predicates()?;
        Ok(self.new_step(axis, test, predicates))
    }

    fn node_test(&mut self, of_attribute: bool, what: &str) -> Result<NodeTest> {
        let offset = self.offset();
        if let Some(name) = self.name_before("(").filter(|name| NODE_TYPES.contains(name)) {
            self.at += name.len();
            self.expect("(")?;
            let test = match name {
                "node" => NodeTest::Node,
                "text" => NodeTest::Text,
                "comment" => NodeTest::Comment,
                _ => NodeTest::Pi(self.literal()?),
            };
            self.expect(")")?;
            return Ok(test);
        }
        let is_any = self.rest().strip_prefix("*:").is_some_and(|local| !ncname(local).is_empty());
        let first = if is_any { "*" } else { ncname(self.rest()) };
        let is_prefix = !first.is_empty() && self.rest()[first.len()..].starts_with(':');
        self.at += if is_prefix { first.len() + 1 } else { 0 };
        let rest = &self.text[self.at..];
        let local = if rest.starts_with('*') { "*" } else { ncname(rest) };
        if local.is_empty() {
            return Err(self.expected(if is_prefix { "a name after the prefix" } else { what }));
        }
        self.at += local.len();
        let prefix = is_prefix.then(|| first.to_owned());
        let local = (local != "*").then(|| local.to_owned());
        Ok(NodeTest::Name { prefix, local, of_attribute, offset })
    }

    fn predicates(&mut self) -> Result<Predicates> {
        let mut predicates = Predicates::default();
        while self.eat("[") {
            predicates.push(self.expr()?);
            self.expect("]")?;
        }
        Ok(predicates)
    }

    fn literal(&mut self) -> Result<Option<String>> {
        let rest = self.rest();
        let Some(quote) = rest.chars().next().filter(|c| matches!(c, '"' | '\'')) else {
            return Ok(None);
        };
        let (literal, _) = rest[1..]
            .split_once(quote)
            .ok_or_else(|| self.error(self.at, "this quote is not closed"))?;
        self.at += literal.len() + 2;
        Ok(Some(literal.to_owned()))
    }

    fn primary(&mut self) -> Result<Option<Expr>> {
        let rest = self.rest();
        let after_digits = |text: &'a str| text.trim_start_matches(|c: char| c.is_ascii_digit());
        let after_number =
            after_digits(rest).strip_prefix('.').map_or(after_digits(rest), after_digits);
        let exponent =
            after_number.strip_prefix(['e', 'E']).map(|e| e.strip_prefix(['+', '-']).unwrap_or(e));
        let after_number =
            exponent.filter(|e| after_digits(e) != *e).map_or(after_number, after_digits);
        if let Ok(number) = rest[..rest.len() - after_number.len()].parse() {
            self.at = self.text.len() - after_number.len();
            return Ok(Some(Expr::Number(number)));
        }
        if let Some(name) = rest.strip_prefix('$').map(ncname) {
            let offset = self.at;
            if name.is_empty() {
                return Err(self.error(offset, "expected a variable's name after `$`"));
            }
            self.at += 1 + name.len();
            return Ok(Some(Expr::Variable(name.to_owned(), offset)));
        }
        if self.eat("(") {
            let inner = self.expr()?;
            self.expect(")")?;
            return Ok(Some(inner));
        }
        match self.name_before("(").filter(|name| !NODE_TYPES.contains(name)) {
            Some(name) => self.call(name).map(Some),
            None => Ok(self.literal()?.map(Expr::Literal)),
        }
    }

    fn call(&mut self, name: &str) -> Result<Expr> {
        let offset = self.at;
        let (function, fewest, most) = Function::named(name).ok_or_else(|| match name {
            "id" => self
                .error(offset, "id() is not supported; compare the attribute, as in //*[@id='x']"),
            _ => self.error(offset, format!("`{name}` is not a known function")),
        })?;
        self.at += name.len();
        self.expect("(")?;
        let mut arguments = Vec::new();
        while !self.eat(")") {
            if !arguments.is_empty() && !self.eat(",") {
                return Err(self.expected("`,` or `)`"));
            }
            let offset = self.offset();
            let mut argument = self.expr()?;
            if function.takes_nodes() && arguments.is_empty() {
                argument = self.check_nodes(argument, offset, &format!("{name}()"))?;
            }
            arguments.push(argument);
        }
        if !(fewest..=most).contains(&arguments.len()) {
            let (bound, count) =
                if arguments.len() < fewest { ("least", fewest) } else { ("most", most) };
            let plural = if count == 1 { "" } else { "s" };
            let message = format!("{name}() takes at {bound} {count} argument{plural}");
            return Err(self.error(offset, message));
        }
        if arguments.is_empty() && most == 1 {
            arguments.push(Expr::Path(Path { start: Start::Context, steps: Vec::new() }));
        }
        if function == Function::Matches
            && let Some(Err(error)) = patterns::constant(&arguments[1..])
        {
            return Err(error.at(self.text, offset));
        }
        Ok(Expr::Call(function, arguments))
    }
}
