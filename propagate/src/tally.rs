//! A tally is what the counting implications add up.

use tertium_core::Span;
use tertium_core::rule::{Atom, Pred, Term, Var};

use crate::goals::{int, terms};
use crate::normal::Member;

/// A tally is the total weight of those members of a group that certainly have one truth value.
pub struct Tally<'a> {
    pub members: &'a [Member],
    pub truth: bool,
    pub group: Vec<Var>,
    pub span: Span,
    /// These two predicates list the bounds that are asked about, and those that are reached.
    pub ladder: Option<[Pred; 2]>,
}

impl<'a> Tally<'a> {
    pub fn new(members: &'a [Member], truth: bool, group: Vec<Var>, span: Span) -> Tally<'a> {
        Tally { members, truth, group, span, ladder: None }
    }

    pub fn is_count(&self) -> bool {
        self.members.iter().all(|member| member.weight == int(1))
    }

    pub fn of_group(&self, pred: Pred, last: Term) -> Atom {
        Atom { pred, args: [terms(&self.group), vec![last]].concat() }
    }
}
