//! A report holds the answers of a search, and what the search has shown beyond them.

use std::collections::BTreeMap;
use std::sync::Arc;

use tertium_core::rule::Pred;
use tertium_core::{StopReason, Value};

use crate::error::Error;

pub type Fact = (Pred, Box<[Value]>);
pub type Bindings = Vec<(Arc<str>, Value)>;

/// This callback runs the ordinary engine with more facts. If that violates nothing and makes the
/// goal true, it returns the values of the goal's variables.
pub type Confirm<'a> = dyn FnMut(&[Fact]) -> Result<Option<Bindings>, StopReason> + 'a;

pub struct Answer {
    pub facts: Vec<Fact>,
    pub bindings: Bindings,
}

/// An incompleteness is a reason why a closure on which nothing was found may still have an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Incompleteness {
    /// The execution was truncated after this many rounds.
    Depth(usize),
    /// The solver gave up.
    Solver,
    /// The solver found models, but the engine confirmed none of them.
    Unconfirmed,
    TooLarge,
}

#[derive(Default)]
pub struct Report {
    pub answers: Vec<Answer>,
    /// There is no other answer that adds at most so many facts to these predicates, and any number
    /// to the rest.
    pub exhausted: Option<BTreeMap<Pred, usize>>,
    /// This is what kept the search from showing more.
    pub incompleteness: Option<Incompleteness>,
    /// This error ended the search early.
    pub error: Option<Error>,
}
