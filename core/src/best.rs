//! `#best` keeps one atom of a predicate for each key.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::operator::Comparison;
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

    /// Returns the comparison that holds if its left side is the better one.
    pub fn better(self) -> Comparison {
        if self == Direction::Min { Comparison::Less } else { Comparison::Greater }
    }
}
