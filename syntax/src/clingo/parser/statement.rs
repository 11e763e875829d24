//! This module reads rules and directives.

use tertium_core::columns::{Column, Type, same_name};
use tertium_core::lexer::Kind;
use tertium_core::program::COSTS;
use tertium_core::read::{number, unescape};
use tertium_core::rule::Sign;
use tertium_core::{Binary, Callee, Problem, Span};

use super::literal::Position;
use super::{Parsed, Parser, hints, unsupported};
use crate::clingo::ast::{
    Atom, Constant, Element, Head, Literal, LiteralKind, Rule, Signature, Statement, Term, TermKind,
};

impl Parser<'_> {
    /// Reads the next statement. After a problem, the parser stands at the statement that follows it.
    pub fn statement(&mut self) -> Option<Parsed<Statement>> {
        if self.at_end() {
            return None;
        }
        let first = self.token;
        let mut statement = self.with_or_without_decimals();
        // A comment of SQL starts with two signs, so its error shows only at a later word.
        if self.text_from(first.span).starts_with("-- ") && statement.is_err() {
            let problem = Problem::error("syntax error: unexpected `--`", first.span);
            statement = Err(problem.hint(hints::COMMENT));
        }
        if statement.is_err() {
            match first.text {
                "#script" => while !self.at_end() && self.advance().text != "#end" {},
                "#theory" => {
                    while !(self.at_end() || (self.advance().text == "}" && self.at("."))) {}
                }
                _ => {}
            }
            self.recover();
            if self.eat("[") {
                while !self.at_end() && self.advance().text != "]" {}
            }
        }
        Some(statement)
    }

    pub(super) fn directive(&mut self) -> Parsed<Statement> {
        let (word, span) = (self.token.text, self.token.span);
        match word {
            "#const" => self.constant(),
            "#show" => self.show(),
            "#defined" => {
                self.advance();
                let signature = self.signature().ok_or_else(|| self.unexpected("`name/arity.`"))?;
                self.expect(".")?;
                Ok(Statement::Defined(signature))
            }
            "#include" => self.include(),
            "#program" => {
                self.advance();
                if !self.eat("base") || (self.eat("(") && !self.eat(")")) {
                    return Err(unsupported(
                        "`#program` parts other than `base` are",
                        span.to(self.token.span),
                    ));
                }
                self.expect(".")?;
                Ok(Statement::Inert)
            }
            "#heuristic" => self.heuristic(),
            "#script" => Err(unsupported("scripts (`#script`) are", span)),
            "#theory" => Err(unsupported("theory atoms (`#theory`) are", span)),
            "#external" | "#edge" | "#project" => Err(unsupported(&format!("`{word}` is"), span)),
            ":~" => self.weak_constraint(),
            "#minimize" | "#minimise" => self.optimize(Binary::Add),
            "#maximize" | "#maximise" => self.optimize(Binary::Subtract),
            "#input" => self.input(),
            "#best" => self.best(),
            "#open" => self.open(),
            "#assert" => self.sentence(),
            "?" => Err(self
                .unexpected("a rule")
                .hint("ask a query with `-q`, or with `?-` under `watch`")),
            _ => self.rule(),
        }
    }

    fn rule(&mut self) -> Parsed<Statement> {
        let first = self.token.span;
        let head = if self.at(":-") { Head::Constraint } else { self.head()? };
        let has_body = self.eat(":-");
        let body = if has_body { self.body()? } else { Vec::new() };
        self.full_stop(if has_body { "`,` or `.`" } else { "`:-` or `.`" })?;
        Ok(Statement::Rule(Rule { head, body, span: self.since(first) }))
    }

    /// Reads a body that is all of the text. It may start with `?-`, and end with `.`.
    pub fn goal(&mut self) -> Parsed<Vec<Literal>> {
        if self.eat("?") {
            self.expect("-")?;
        }
        let body = if self.at(".") { Err(self.unexpected("a goal")) } else { self.body() }?;
        self.eat(".");
        self.expect_end().map(|()| body)
    }

    fn head(&mut self) -> Parsed<Head> {
        let first = match self.literal(Position::Head)? {
            Literal { sign: Sign::Positive, kind: LiteralKind::Aggregate(aggregate), .. } => {
                return Ok(Head::Aggregate(aggregate));
            }
            Literal { kind: LiteralKind::Aggregate(_), span, .. } => {
                return Err(Problem::error("an aggregate in a head cannot be negated", span));
            }
            Literal { sign: Sign::Positive, kind: LiteralKind::Atom(atom), .. }
                if !matches!(self.token.text, ";" | "|" | "," | ":") =>
            {
                return Ok(Head::Atom(atom));
            }
            literal => literal,
        };
        let mut elements = vec![self.disjunct(first)?];
        while self.eat(";") || self.eat("|") || self.eat(",") {
            let literal = self.literal(Position::Inside)?;
            elements.push(self.disjunct(literal)?);
        }
        Ok(Head::Disjunction(elements))
    }

    /// Reads the condition of a disjunct. After its colon, a `|` starts an absolute value if it can, and otherwise
    /// separates an empty condition from the next disjunct.
    fn disjunct(&mut self, literal: Literal) -> Parsed<Element> {
        let mut ahead = self.clone();
        if ahead.eat(":") && ahead.at("|") && ahead.literal(Position::Inside).is_err() {
            self.advance();
        }
        self.conditional(literal)
    }

    fn weak_constraint(&mut self) -> Parsed<Statement> {
        let first = self.advance().span;
        let body = self.body()?;
        self.full_stop("`,` or `.`")?;
        self.expect("[")?;
        let head = self.cost(Binary::Add)?;
        self.expect("]")?;
        Ok(Statement::Costs(vec![Rule { head, body, span: self.since(first) }]))
    }

    fn optimize(&mut self, direction: Binary) -> Parsed<Statement> {
        self.advance();
        self.expect("{")?;
        let element = |parser: &mut Self| {
            let first = parser.token.span;
            Ok(Rule {
                head: parser.cost(direction)?,
                body: parser.condition()?,
                span: parser.since(first),
            })
        };
        let rules = if self.at("}") { Vec::new() } else { self.separated(&[";"], element)? };
        self.expect("}")?;
        self.full_stop("`.`")?;
        Ok(Statement::Costs(rules))
    }

    /// Reads `weight@priority, terms` as the head `#cost(0 + priority, 0 ± weight, (terms))`. The arithmetic drops a
    /// tuple that has no numbers there, with a warning. A `0 ?` does so for a decimal priority, and a call checks that
    /// a decimal weight is in range.
    fn cost(&mut self, direction: Binary) -> Parsed<Head> {
        let from_zero = |operator, term: Term| Term {
            span: term.span,
            kind: TermKind::Binary(operator, Box::new([Term::int(0, term.span), term])),
        };
        let weight = self.term()?;
        let priority = if self.eat("@") { self.term()? } else { Term::int(0, weight.span) };
        let terms = if self.eat(",") { self.separated(&[","], Self::term)? } else { Vec::new() };
        let span = self.since(weight.span);
        let args = vec![
            from_zero(Binary::Or, from_zero(Binary::Add, priority)),
            Term {
                span: weight.span,
                kind: TermKind::Call(
                    Callee::built_in("#weight"),
                    vec![from_zero(direction, weight)],
                ),
            },
            Term::tuple(terms, span),
        ];
        Ok(Head::Atom(Atom { name: COSTS.into(), pool: vec![args], span }))
    }

    /// A missing `.` shows only at the next statement, so the problem points back to where it belongs.
    pub(super) fn full_stop(&mut self, wanted: &str) -> Parsed<()> {
        if self.eat(".") {
            return Ok(());
        }
        let mut problem = self.unexpected(wanted);
        if matches!(self.token.kind, Kind::Name | Kind::Directive | Kind::Not) || self.at(":-") {
            problem.span = Span { start: self.previous.end, ..self.previous };
        }
        Err(problem)
    }

    fn constant(&mut self) -> Parsed<Statement> {
        self.advance();
        if self.token.kind != Kind::Name {
            return Err(self.unexpected("a name that starts with a lower-case letter"));
        }
        let name = self.advance();
        self.expect("=")?;
        let term = self.term()?;
        self.full_stop("`.`")?;
        let mut overrides = false;
        if self.eat("[") {
            overrides = self.eat("override");
            if !overrides && !self.eat("default") {
                return Err(self.unexpected("`default` or `override`"));
            }
            self.expect("]")?;
        }
        Ok(Statement::Constant(Constant {
            name: name.text.into(),
            term,
            overrides,
            span: name.span,
        }))
    }

    fn show(&mut self) -> Parsed<Statement> {
        let first = self.advance().span;
        let signature = self.signature();
        if signature.is_some() || self.at(".") {
            self.full_stop("`.`")?;
            return Ok(Statement::Show(signature));
        }
        let head = Head::Show(self.term()?);
        let body = if self.eat(":") { self.body()? } else { Vec::new() };
        self.full_stop("`.`")?;
        Ok(Statement::Rule(Rule { head, body, span: self.since(first) }))
    }

    /// Reads `name/arity` if that is all there is of the statement, and otherwise nothing.
    pub fn signature(&mut self) -> Option<Signature> {
        let mut ahead = self.clone();
        let sign = if ahead.eat("-") { "-" } else { "" };
        let name = Some(ahead.advance()).filter(|token| token.kind == Kind::Name)?;
        ahead.expect("/").ok()?;
        let count = Some(ahead.advance()).filter(|token| token.kind == Kind::Number)?;
        let in_any_radix = || u16::try_from(number(count, 1).ok()?.as_int()?).ok();
        let arity = usize::from(count.text.parse().ok().or_else(in_any_radix)?);
        if !ahead.at(".") && !ahead.at_end() {
            return None;
        }
        let span = ahead.since(self.token.span);
        *self = ahead;
        Some(Signature { name: format!("{sign}{}", name.text).into(), arity, span })
    }

    /// Reads `#input name(column: type, ...).` A column without a type takes any value, and `?` after a column
    /// lets its cells be missing.
    fn input(&mut self) -> Parsed<Statement> {
        self.advance();
        let (first, sign) = (self.token.span, if self.eat("-") { "-" } else { "" });
        if self.token.kind != Kind::Name {
            return Err(self.unexpected("a predicate, as in `#input move(from: int, to: string).`"));
        }
        let (name, mut columns) = (format!("{sign}{}", self.advance().text), Vec::new());
        if self.eat("(") && !self.eat(")") {
            self.separated(&[","], |parser| {
                parser.column(&columns).map(|column| columns.push(column))
            })?;
            self.expect(")")?;
        }
        let signature =
            Signature { name: name.into(), arity: columns.len(), span: self.since(first) };
        self.full_stop("`.`")?;
        Ok(Statement::Input(signature, columns))
    }

    fn column(&mut self, earlier: &[Column]) -> Parsed<Column> {
        let name = match self.token.kind {
            Kind::Name | Kind::Variable | Kind::Not => self.token.text.to_owned(),
            Kind::String if self.token.text.contains(char::is_alphanumeric) => {
                unescape(self.token.text)
            }
            _ => return Err(self.unexpected("the name of a column")),
        };
        let span = self.advance().span;
        if earlier.iter().any(|column| same_name(&column.name, &name)) {
            return Err(Problem::error(format!("there are two columns `{name}`"), span)
                .label("letter case and punctuation do not tell names apart"));
        }
        let kind = match (self.eat(":"), Type::named(self.token.text)) {
            (true, Some(kind)) => {
                self.advance();
                kind
            }
            (true, None) => {
                return Err(self.unexpected("`int`, `symbol`, `string` or `any`, or `decimal`"));
            }
            // A column could be called `decimal` before there was such a type.
            (false, _) if Type::named(&name).is_some_and(|kind| kind != Type::Decimal) => {
                return Err(Problem::error("this column has a type but no name", span)
                    .hint(format!("write `name: {name}`")));
            }
            (false, _) => Type::Any,
        };
        Ok(Column { name: name.into(), kind, is_optional: self.eat("?") })
    }

    fn include(&mut self) -> Parsed<Statement> {
        let first = self.advance().span;
        if self.at("<") {
            return Err(unsupported(
                "built-in includes (`#include <...>`) are",
                first.to(self.peek().span),
            ));
        }
        if self.token.kind != Kind::String {
            return Err(self.unexpected("a file name in double quotes"));
        }
        let file = self.advance();
        self.full_stop("`.`")?;
        Ok(Statement::Include(unescape(file.text), file.span))
    }

    /// Reads `#heuristic atom : body. [weight@priority, modifier]` and drops it, as it can change no answer.
    fn heuristic(&mut self) -> Parsed<Statement> {
        self.advance();
        self.atom()?;
        if self.eat(":") {
            self.body()?;
        }
        self.full_stop("`.`")?;
        self.expect("[")?;
        self.term()?;
        if self.eat("@") {
            self.term()?;
        }
        self.expect(",")?;
        self.term()?;
        self.expect("]")?;
        Ok(Statement::Inert)
    }
}
