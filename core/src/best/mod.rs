//! `#best` keeps one atom of a predicate for each key.

mod monotony;
mod trend;

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

pub use self::monotony::Monotony;
use crate::operator::Comparison;
use crate::rule::{Aggregate, Atom, Element, Function, Goal, Pred, Reading, Rule, Sign, Term, Var};
use crate::source::Span;

/// Among the atoms of a predicate that agree on all other arguments, the *key*, only the one with the best value in
/// this column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Best {
    pub column: usize,
    pub direction: Direction,
    pub span: Span,
}

/// A direction says which end of the order of terms is the better one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Direction {
    Min,
    Max,
}

impl Direction {
    /// Turns the order of two terms into one in which the better term is the lesser.
    #[inline]
    pub fn better_first(self, order: Ordering) -> Ordering {
        if self == Direction::Min { order } else { order.reverse() }
    }
}

impl Best {
    /// Makes the rule that picks the `winners` among the `candidates`.
    pub fn picking(self, winners: Pred, candidates: Pred, arity: usize) -> Rule {
        let is_best = self.extremum(candidates, arity, (Comparison::Equal, self.column));
        let body = vec![Goal::over(candidates, 0..arity), Goal::Aggregate(is_best)];
        Rule::new(Atom::over(winners, 0..arity), body, self.span)
    }

    /// Makes the aggregate for the best value among the `rivals` whose key is in the variables `0..arity`. Its guard
    /// compares that with a variable, and the variable `arity` is its own.
    pub fn extremum(
        self,
        rivals: Pred,
        arity: usize,
        (comparison, bound): (Comparison, Var),
    ) -> Aggregate {
        let rival = (0..arity).map(|var| if var == self.column { arity } else { var });
        Aggregate {
            sign: Sign::Positive,
            function: if self.direction == Direction::Min { Function::Min } else { Function::Max },
            globals: (0..arity).filter(|&var| var != self.column).collect(),
            elements: vec![Element {
                tuple: vec![Term::Var(arity)],
                condition: vec![Goal::over(rivals, rival)],
            }],
            guards: vec![(comparison, Term::Var(bound))],
            assigns: false,
            reading: Reading::Exact,
            span: self.span,
        }
    }
}
