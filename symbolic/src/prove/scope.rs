//! The scope decides which predicate a name refers to: the program's own, or the library's.

use foldhash::HashSet;
use tertium_core::{Problem, Span};

use super::program::{Pred, Program};
use super::reader::Written;
use super::refusals::impure;

/// A scope holds a program while it is being loaded.
#[derive(Default)]
pub struct Scope {
    pub program: Program,
    pub problems: Vec<Problem>,
    /// The program defines these predicates itself, and so hides the library's of the same name and
    /// arity.
    pub defined: HashSet<(String, usize)>,
    pub in_library: bool,
}

impl Scope {
    pub fn intern(&mut self, name: &str, arity: usize, is_library: bool) -> Pred {
        let entry = self.program.predicates.entry((name.to_owned(), arity, is_library));
        let pred = entry.index();
        entry.or_default();
        pred
    }

    pub fn defines(&self, name: &str, arity: usize) -> bool {
        self.defined.contains(&(name.to_owned(), arity))
    }

    /// This finds the predicate that a call refers to, and refuses one that is not pure.
    pub fn callee(&mut self, name: &str, args: &[Written], span: Span) -> Result<Pred, Problem> {
        let is_own = self.defines(name, args.len());
        if !is_own && !self.in_library {
            impure(name, args, span).map_or(Ok(()), Err)?;
        }
        let is_offered =
            !is_own && self.program.predicates.contains_key(&(name.to_owned(), args.len(), true));
        let pred = self.intern(name, args.len(), self.in_library || is_offered);
        self.program.predicates[pred].used_at.get_or_insert(span);
        Ok(pred)
    }
}
