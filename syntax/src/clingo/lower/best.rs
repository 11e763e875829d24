//! This module lowers `#best` statements.

use tertium_core::{Best, Problem};

use super::Lowering;
use crate::clingo::ast::Signature;

impl Lowering {
    pub(super) fn best(&mut self, signature: Signature, best: Best) -> Result<(), Problem> {
        let pred = self.used(&signature.name, signature.arity, signature.span);
        let predicate = &mut self.program[pred];
        let first = *predicate.best.get_or_insert(best);
        if (first.column, first.direction) != (best.column, best.direction) {
            let message =
                format!("`{}` has two `#best` statements that differ", predicate.signature());
            return Err(Problem::error(message, best.span).label("this is the second"));
        }
        Ok(())
    }
}
