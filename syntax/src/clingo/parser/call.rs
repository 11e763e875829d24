//! This module reads calls of functions, such as `@length(S)`.

use tertium_core::lexer::Kind;
use tertium_core::{Binary, Callee, Problem, Span};

use super::term::pooled;
use super::{Parsed, Parser};
use crate::clingo::ast::{Term, TermKind};

impl Parser<'_> {
    pub(super) fn call(&mut self) -> Parsed<TermKind> {
        let first = self.advance().span;
        if self.token.kind != Kind::Name {
            return Err(self.unexpected("the name of a function"));
        }
        let name = self.advance().text;
        let pool = self.arguments()?;
        let span = self.since(first);
        let call = |mut args: Vec<Term>| {
            let callee = self.functions.resolve(name, args.len());
            let callee = callee.map_err(|diagnostic| Problem { diagnostic, span })?;
            if callee == Callee::built_in("split") && args.len() == 2 {
                args.push(every_part(args.clone(), span));
            }
            Ok(TermKind::Call(callee, args))
        };
        let calls = pool.into_iter().map(call).collect::<Parsed<Vec<TermKind>>>()?;
        Ok(pooled(calls.into_iter(), span))
    }
}

/// Makes `0..@split_count(Text, Separator) - 1`. With that as its index, `@split` stands for every part.
fn every_part(args: Vec<Term>, span: Span) -> Term {
    let term = |kind| Term { kind, span };
    let count = term(TermKind::Call(Callee::built_in("split_count"), args));
    let last = term(TermKind::Binary(Binary::Subtract, Box::new([count, Term::int(1, span)])));
    term(TermKind::Interval(Box::new([Term::int(0, span), last])))
}
