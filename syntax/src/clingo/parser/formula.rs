//! This module reads `#open` declarations, and the first-order sentences of `#assert`.

use tertium_core::lexer::Kind;
use tertium_core::{Problem, with_stack};

use super::literal::Position;
use super::{Parsed, Parser};
use crate::clingo::ast::{Domain, Formula, Range, Signature, Statement};

/// A sentence may nest this deep. This bounds every recursion over formulas.
const MAX_NESTING: usize = 100;

impl Parser<'_> {
    /// Reads `#open name(domain, ...).`
    pub(super) fn open(&mut self) -> Parsed<Statement> {
        let first = self.advance().span;
        if self.token.kind != Kind::Name {
            return Err(self.unexpected("a predicate, as in `#open selected(item).`"));
        }
        let (name, mut domains) = (self.advance().text.into(), Vec::new());
        if self.at("/") {
            return Err(self
                .unexpected("`(` or `.`")
                .hint("name the values of each argument, as in `#open selected(item).`"));
        }
        if self.eat("(") && !self.eat(")") {
            domains = self.separated(&[","], Self::domain)?;
            self.expect(")")?;
        }
        self.full_stop("`.`")?;
        let span = self.since(first);
        Ok(Statement::Open(Signature { name, arity: domains.len(), span }, domains))
    }

    /// Reads `#assert formula.`
    pub(super) fn sentence(&mut self) -> Parsed<Statement> {
        let first = self.advance().span;
        self.in_sentence = true;
        let formula = self.formula(0);
        self.in_sentence = false;
        let formula = formula?;
        if self.at(",") {
            return Err(self.unexpected("`and`").hint("a sentence joins its parts with `and`"));
        }
        self.full_stop("`and`, `or`, `->`, `<->` or `.`")?;
        Ok(Statement::Assert(formula, self.since(first)))
    }

    fn domain(&mut self) -> Parsed<Domain> {
        if self.token.kind != Kind::Name {
            return Err(self.unexpected("a unary predicate, `int`, `string` or `any`").hint(
                "list the values as facts, such as `digit(1..9).`, and name that predicate",
            ));
        }
        let token = self.advance();
        Ok(Domain { name: token.text.into(), span: token.span })
    }

    /// Both arrows group to the right.
    fn formula(&mut self, depth: usize) -> Parsed<Formula> {
        let left = self.implication(depth)?;
        match self.eat("<->") {
            true => Ok(Formula::Equivalent(Box::new([left, self.formula(depth + 1)?]))),
            false => Ok(left),
        }
    }

    fn implication(&mut self, depth: usize) -> Parsed<Formula> {
        let conjunction = |parser: &mut Self| {
            parser.separated(&["and"], |parser| parser.operand_at(depth)).map(Formula::And)
        };
        let left = Formula::Or(self.separated(&["or"], conjunction)?);
        match self.eat("->") {
            true => Ok(Formula::Or(vec![left.negated(), self.implication(depth + 1)?])),
            false => Ok(left),
        }
    }

    fn operand_at(&mut self, depth: usize) -> Parsed<Formula> {
        if depth > MAX_NESTING {
            return Err(Problem::error("sentence is nested too deep", self.token.span)
                .label(format!("the limit is {MAX_NESTING} levels")));
        }
        with_stack(|| match self.token.text {
            "not" => {
                self.advance();
                Ok(self.operand_at(depth + 1)?.negated())
            }
            "forall" | "exists" if self.peek().kind == Kind::Variable => self.quantified(depth),
            "(" => self.bracketed(depth),
            _ => self.literal(Position::Body).map(Formula::Literal),
        })
    }

    fn quantified(&mut self, depth: usize) -> Parsed<Formula> {
        let is_universal = self.advance().text == "forall";
        let ranges = self.separated(&[","], Self::ranges)?.concat();
        self.expect_colon()?;
        let body = self.formula(depth + 1)?;
        Ok(match is_universal {
            true => Formula::Exists(ranges, Box::new(body.negated())).negated(),
            false => Formula::Exists(ranges, Box::new(body)),
        })
    }

    /// In `forall X in p:-q(X)` the lexer sees a rule's `:-`.
    fn expect_colon(&mut self) -> Parsed<()> {
        if self.at(":-") {
            self.token.text = "-";
            self.token.span.start += 1;
            return Ok(());
        }
        if self.eat(":") { Ok(()) } else { Err(self.unexpected("`,` or `:`")) }
    }

    /// Reads `X in p`, or `X, Y in p`.
    fn ranges(&mut self) -> Parsed<Vec<Range>> {
        let variables = self.separated(&[","], |parser| match parser.token.kind {
            Kind::Variable => Ok(parser.advance()),
            _ => Err(parser.unexpected("a variable")),
        })?;
        if !self.eat("in") {
            return Err(self
                .unexpected("`in`")
                .hint("say what it ranges over, as in `forall X in item: ...`"));
        }
        let domain = self.domain()?;
        let range = |token: &tertium_core::lexer::Token| Range {
            variable: token.text.into(),
            span: token.span,
            domain: domain.clone(),
        };
        Ok(variables.iter().map(range).collect())
    }

    /// A `(` starts a term, as in `(X + 1) * 2 < Y`, or a formula. If neither can be read, the reading that
    /// got further has the better message.
    fn bracketed(&mut self, depth: usize) -> Parsed<Formula> {
        let mut ahead = self.clone();
        let as_term = match ahead.literal(Position::Body) {
            Ok(literal) => {
                *self = ahead;
                return Ok(Formula::Literal(literal));
            }
            Err(problem) => problem,
        };
        self.advance();
        let formula = self.formula(depth + 1).and_then(|formula| match self.eat(")") {
            true => Ok(formula),
            false => Err(self.unexpected("`and`, `or`, `->`, `<->` or `)`")),
        });
        formula.map_err(|problem| {
            let is_too_deep = as_term.span.start > self.token.span.start + MAX_NESTING as u32;
            if as_term.span.start > problem.span.start && !is_too_deep { as_term } else { problem }
        })
    }
}
