//! Rules and directives.

use super::term::unescape;
use super::{Parsed, Parser, not_built, unsupported};
use crate::Span;
use crate::ast::{Constant, Head, Literal, LiteralKind, Rule, Signature, Statement};
use crate::lexer::Kind;
use crate::rule::Sign;

impl Parser<'_> {
    /// The next statement. After a problem, the parser stands at the statement that follows it.
    pub fn statement(&mut self) -> Option<Parsed<Statement>> {
        if self.at_end() {
            return None;
        }
        let first = self.token;
        let statement = self.directive();
        if statement.is_err() {
            match first.text {
                "#script" => while !self.at_end() && self.advance().text != "#end" {},
                "#theory" => {
                    while !self.at_end() && !(self.advance().text == "}" && self.at(".")) {}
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

    fn directive(&mut self) -> Parsed<Statement> {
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
            ":~" => Err(not_built("weak constraints (`:~`) are", span)),
            "#minimize" | "#maximize" | "#minimise" | "#maximise" | "#input" | "#open"
            | "#assert" => Err(not_built(&format!("`{word}` is"), span)),
            "?" => Err(self
                .unexpected("a rule")
                .hint("ask a query with `-q`, or with `?-` under `watch`")),
            _ => self.rule(),
        }
    }

    fn rule(&mut self) -> Parsed<Statement> {
        let first = self.token.span;
        let head = if self.at(":-") { None } else { Some(self.head()?) };
        let has_body = self.eat(":-");
        let mut body = if has_body { self.body()? } else { Vec::new() };
        self.full_stop(if has_body { "`,` or `.`" } else { "`:-` or `.`" })?;
        let head = match head {
            Some(Literal { sign: Sign::Positive, kind: LiteralKind::Atom(atom), .. }) => {
                Head::Atom(atom)
            }
            // Any other head derives nothing, and forbids the body where it does not hold.
            Some(literal) => {
                body.push(Literal { sign: literal.sign.negated(), ..literal });
                Head::Constraint
            }
            None => Head::Constraint,
        };
        Ok(Statement::Rule(Rule { head, body, span: self.since(first) }))
    }

    fn head(&mut self) -> Parsed<Literal> {
        let literal = self.literal(true)?;
        match (&literal.kind, self.token.text) {
            (LiteralKind::Aggregate(_), _) => {
                Err(not_built("aggregates in a head are", literal.span))
            }
            (_, ";" | "|" | ",") => {
                Err(not_built("disjunction is", literal.span.to(self.token.span)))
            }
            (_, ":") => {
                Err(not_built("conditional literals are", literal.span.to(self.token.span)))
            }
            _ => Ok(literal),
        }
    }

    /// A missing `.` shows only at the next statement, so the problem points back to where it belongs.
    fn full_stop(&mut self, wanted: &str) -> Parsed<()> {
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
        let arity = usize::from(ahead.advance().text.parse::<u16>().ok()?);
        if !ahead.at(".") && !ahead.at_end() {
            return None;
        }
        let span = ahead.since(self.token.span);
        *self = ahead;
        Some(Signature { name: format!("{sign}{}", name.text).into(), arity, span })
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

    /// `#heuristic atom : body. [weight@priority, modifier]` can change no answer.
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
