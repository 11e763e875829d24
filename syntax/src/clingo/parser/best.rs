//! This module reads `#best`.

use tertium_core::Problem;
use tertium_core::best::{Best, Direction};
use tertium_core::lexer::Kind;

use super::{Parsed, Parser};
use crate::clingo::ast::{Signature, Statement};

impl Parser<'_> {
    /// Reads `#best name(_, min).`, in which one argument is `min` or `max` and the others are `_`.
    pub(super) fn best(&mut self) -> Parsed<Statement> {
        let first = self.advance().span;
        let (start, sign) = (self.token.span, if self.eat("-") { "-" } else { "" });
        if self.token.kind != Kind::Name {
            return Err(self.unexpected("a predicate, as in `#best cost(_, min).`"));
        }
        let name = format!("{sign}{}", self.advance().text);
        if !self.eat("(") {
            return Err(self.unexpected("arguments, as in `#best cost(_, min).`"));
        }
        let arguments = self.separated(&[","], Self::best_argument)?;
        self.expect(")")?;
        let signature =
            Signature { name: name.into(), arity: arguments.len(), span: self.since(start) };
        let mut marked = (0..).zip(arguments).filter_map(|(at, argument)| Some((at, argument?)));
        let Some((column, direction)) = marked.next() else {
            return Err(Problem::error("`#best` needs one argument to compare", signature.span)
                .hint("write `min` or `max` in its place, as in `#best cost(_, min).`"));
        };
        if marked.next().is_some() {
            return Err(Problem::error("`#best` compares only one argument", signature.span)
                .hint("to break ties, make that argument a tuple, such as `(Cost, Via)`"));
        }
        self.full_stop("`.`")?;
        Ok(Statement::Best(signature, Best { column, direction, span: self.since(first) }))
    }

    fn best_argument(&mut self) -> Parsed<Option<Direction>> {
        let direction = match self.token.text {
            "_" => None,
            "min" => Some(Direction::Min),
            "max" => Some(Direction::Max),
            _ => return Err(self.unexpected("`_`, `min` or `max`")),
        };
        self.advance();
        Ok(direction)
    }
}
