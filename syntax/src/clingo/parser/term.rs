//! This module reads terms, with clingo's precedence of operators.

use std::sync::Arc;

use tertium_core::lexer::{Kind, Token};
use tertium_core::read::unescape;
use tertium_core::value::MAX_DEPTH;
use tertium_core::{Binary, Fault, Span, Unary, Value, with_stack};

use super::{Parsed, Parser};
use crate::clingo::ast::{Term, TermKind};

/// A prefix operator binds tighter than any infix operator, so `-2**2` is 4.
const PREFIX: u8 = 8;

/// The parser makes sure of its stack once in this many levels of a term.
const LEVELS_PER_STACK_CHECK: usize = 32;

/// Says how tightly an infix operator binds, and which one it is. The operator `None` stands for `..`.
fn infix(token: Token) -> Option<(u8, Option<Binary>)> {
    match token.text {
        ".." => Some((1, None)),
        text => {
            tertium_core::read::infix(text).map(|(binding, operator)| (binding, Some(operator)))
        }
    }
}

impl Parser<'_> {
    pub fn term(&mut self) -> Parsed<Term> {
        self.term_binding(0)
    }

    /// Reads a term whose outermost operators bind at least as tightly as `least`.
    fn term_binding(&mut self, least: u8) -> Parsed<Term> {
        let outer = self.depth;
        self.deepen()?;
        let first = self.token.span;
        // An unoptimised build needs more than a thread's usual stack for the deepest term.
        let may_run_low = self.depth.is_multiple_of(LEVELS_PER_STACK_CHECK);
        let mut term = if may_run_low { with_stack(|| self.operand()) } else { self.operand() }?;
        let mut height = None;
        while let Some((binding, operator)) = infix(self.token).filter(|&(b, _)| b >= least) {
            if self.at("\\") && self.peek().text == "=" {
                return Err(self.unexpected("a comparison"));
            }
            self.advance();
            let groups_right = operator == Some(Binary::Power);
            let right = self.term_binding(binding + u8::from(!groups_right))?;
            // A chain such as `1+1+1` grows to the left with no recursion here, so it is measured.
            let below = height.unwrap_or_else(|| height_of(&term)).max(height_of(&right));
            if outer + below >= MAX_DEPTH {
                return Err(Fault::TooDeep.problem(self.since(first), ""));
            }
            height = Some(below + 1);
            let sides = Box::new([term, right]);
            let kind = match operator {
                Some(operator) => TermKind::Binary(operator, sides),
                None => TermKind::Interval(sides),
            };
            term = Term { kind, span: self.since(first) };
        }
        self.depth = outer;
        Ok(term)
    }

    fn deepen(&mut self) -> Parsed<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH + 2 {
            Err(Fault::TooDeep.problem(self.token.span, ""))
        } else {
            Ok(())
        }
    }

    fn operand(&mut self) -> Parsed<Term> {
        let token = self.token;
        let kind = match (token.kind, token.text) {
            (Kind::Name, _) => self.function()?,
            (Kind::Mark, "@") => self.call()?,
            (Kind::Mark, "(") => self.parenthesised()?,
            (Kind::Mark, "|") => self.absolute()?,
            (Kind::Mark, "-" | "~") => self.prefixed()?,
            _ => self.leaf()?,
        };
        Ok(Term { kind, span: self.since(token.span) })
    }

    fn leaf(&mut self) -> Parsed<TermKind> {
        let token = self.token;
        let kind = match (token.kind, token.text) {
            (Kind::Number, _) => return self.number(1).map(TermKind::Value),
            (Kind::String, _) => TermKind::Value(Value::string(&unescape(token.text))),
            (Kind::Variable, name) => TermKind::Variable(name.into()),
            (Kind::Anonymous, _) => TermKind::Anonymous,
            (_, "#inf" | "#infimum") => TermKind::Value(Value::INF),
            (_, "#sup" | "#supremum") => TermKind::Value(Value::SUP),
            (_, "#null") => TermKind::Value(Value::NULL),
            _ => return Err(self.unexpected("a term")),
        };
        self.advance();
        Ok(kind)
    }

    fn prefixed(&mut self) -> Parsed<TermKind> {
        let operator = if self.advance().text == "-" { Unary::Minus } else { Unary::Complement };
        // The least integer has no positive twin, so its sign is read with it.
        if operator == Unary::Minus && self.token.kind == Kind::Number {
            return self.number(-1).map(TermKind::Value);
        }
        Ok(TermKind::Unary(operator, Box::new(self.term_binding(PREFIX)?)))
    }

    fn function(&mut self) -> Parsed<TermKind> {
        let token = self.advance();
        let name: Arc<str> = token.text.into();
        if !self.at("(") {
            return Ok(TermKind::Function(name, Vec::new()));
        }
        let pool = self.arguments()?;
        let functions = pool.into_iter().map(|args| TermKind::Function(name.clone(), args));
        Ok(pooled(functions, self.since(token.span)))
    }

    /// Reads the lists of arguments that follow a name. There is one, unless they are a pool.
    pub(super) fn arguments(&mut self) -> Parsed<Vec<Vec<Term>>> {
        if !self.eat("(") {
            return Ok(vec![Vec::new()]);
        }
        let was_in_doubt = self.points.is_in_doubt;
        let pool = self.separated(&[";"], |parser| match parser.at(")") || parser.at(";") {
            true => Ok(Vec::new()),
            false => parser.separated(&[","], Self::term),
        })?;
        self.points.is_in_doubt = was_in_doubt;
        self.close().map(|()| pool)
    }

    fn parenthesised(&mut self) -> Parsed<TermKind> {
        let first = self.advance().span;
        let pool = self.separated(&[";"], |parser| {
            let (mut terms, mut comma) = (Vec::new(), parser.eat(","));
            while !parser.at(")") && !parser.at(";") && comma != terms.is_empty() {
                terms.push(parser.term()?);
                comma = parser.eat(",");
            }
            Ok(match terms.len() == 1 && !comma {
                true => terms.remove(0).kind,
                false => TermKind::Function("".into(), terms),
            })
        })?;
        self.close()?;
        Ok(pooled(pool.into_iter(), self.since(first)))
    }

    fn absolute(&mut self) -> Parsed<TermKind> {
        let first = self.advance().span;
        let pool = self.separated(&[";"], Self::term)?;
        self.expect("|")?;
        let terms = pool.into_iter().map(|term| TermKind::Unary(Unary::Absolute, Box::new(term)));
        Ok(pooled(terms, self.since(first)))
    }

    fn close(&mut self) -> Parsed<()> {
        if self.eat(")") { Ok(()) } else { Err(self.unexpected("`,` or `)`")) }
    }
}

fn height_of(term: &Term) -> usize {
    term.parts().iter().map(|part| height_of(part) + 1).max().unwrap_or(0)
}

pub(super) fn pooled(mut kinds: impl ExactSizeIterator<Item = TermKind>, span: Span) -> TermKind {
    if kinds.len() == 1
        && let Some(only) = kinds.next()
    {
        return only;
    }
    TermKind::Pool(kinds.map(|kind| Term { kind, span }).collect())
}
