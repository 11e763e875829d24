//! A point between two digits is a decimal point, unless the text can be read without decimals, as clingo reads it.
//! So `a :- n(X), X < 2.1 { b } 1.` is two statements.

use tertium_core::Value;
use tertium_core::read::number;

use super::{Parsed, Parser};
use crate::clingo::ast::Statement;

#[derive(Clone, Copy, Default)]
pub struct Points {
    /// Before this offset of the text, every point is a full stop.
    full_stops_until: u32,
    /// A decimal was read outside all parentheses, where its point could have ended the statement.
    pub is_in_doubt: bool,
}

impl Parser<'_> {
    /// Reads an integer or a decimal, and multiplies it by `sign`.
    pub(super) fn number(&mut self, sign: i128) -> Parsed<Value> {
        let whole = self.token;
        if whole.span.end >= self.points.full_stops_until {
            self.token = self.lexer.with_fraction(whole);
            self.points.is_in_doubt |= self.token.span != whole.span;
        }
        number(self.advance(), sign)
    }

    /// Reads a statement, with decimals only if it cannot be read without.
    pub(super) fn with_or_without_decimals(&mut self) -> Parsed<Statement> {
        self.points.is_in_doubt = false;
        let start = self.clone();
        let with_decimals = self.directive();
        let Some(end) =
            self.points.is_in_doubt.then(|| start.clone().end_without_decimals()).flatten()
        else {
            return with_decimals;
        };
        *self = start;
        self.points.full_stops_until = end;
        self.directive()
    }

    /// Reads statements without decimals for as long as one ends between two digits, and gives the end of the last.
    fn end_without_decimals(mut self) -> Option<u32> {
        self.points.full_stops_until = u32::MAX;
        loop {
            self.directive().ok()?;
            let end = self.previous.end;
            let around = self.text.as_bytes().get((end as usize).saturating_sub(2)..=end as usize);
            if !matches!(around, Some([before, b'.', b'0'..=b'9']) if before.is_ascii_alphanumeric())
            {
                return Some(end);
            }
        }
    }
}
