//! How rows of rule instances are read as parts of a ground program.

use tertium_syntax::Comparison;
use tertium_syntax::rule::Function;

use crate::{Terms, Word};

#[derive(Clone, Debug, Default)]
pub(crate) struct Schematic {
    /// The width of each table of atoms: those of predicates, then helpers.
    pub tables: Vec<usize>,
    /// How many of the tables, from the first, are the predicates whose atoms are reported.
    pub results: usize,
    pub wirings: Vec<Wiring>,
}

/// What each row of one relation stands for.
#[derive(Clone, Debug)]
pub(crate) struct Wiring {
    pub width: usize,
    pub shape: Shape,
}

#[derive(Clone, Debug)]
pub(crate) enum Shape {
    /// `head :- body.` If `undefined`, the body has one more goal, whose value is undefined.
    Rule { head: Name, body: Vec<Literal>, undefined: bool },
    /// The atom `gate` says that an aggregate passes a threshold. The bound is its last column.
    Bound { gate: Name, threshold: Threshold },
    /// The atom `tuple` counts towards that aggregate, with the weight in the column `weight`.
    Weight { gate: Name, threshold: Threshold, tuple: Literal, weight: usize },
}

/// An atom: a table, and the columns of the row that are its arguments.
#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub table: usize,
    pub columns: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Literal {
    pub atom: Name,
    pub negated: bool,
    /// Whether it can lie on a positive loop with the head, and so must be founded to support it.
    pub looping: bool,
}

/// A comparison of an aggregate by `<`, `<=`, `>` or `>=`, restated as: the weights of the true tuples
/// add up to at least the need. Weights may be negative. With `=`, which is for `#min` and `#max` only,
/// it says that the bound is among the weights, or is the value of an empty aggregate.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Threshold {
    pub function: Function,
    pub comparison: Comparison,
}

/// Beyond any sum of fewer than 2^32 weights of 64 bits.
const UNREACHABLE: i128 = 1 << 100;

impl Threshold {
    /// 1 if greater values pass, and -1 if lesser ones do.
    fn direction(self) -> i128 {
        if matches!(self.comparison, Comparison::Greater | Comparison::GreaterOrEqual) {
            1
        } else {
            -1
        }
    }

    fn passes(self, value: Word, bound: Word, terms: &Terms) -> bool {
        self.comparison.holds(terms.compare(value, bound))
    }

    /// For `#min` and `#max`: whether the empty aggregate passes.
    fn passes_empty(self, bound: Word, terms: &Terms) -> bool {
        self.passes(
            if self.function == Function::Min { Word::SUP } else { Word::INF },
            bound,
            terms,
        )
    }

    pub fn need(self, bound: Word, terms: &Terms) -> i128 {
        let strict = matches!(self.comparison, Comparison::Less | Comparison::Greater);
        match (self.function, terms.as_int(bound)) {
            (Function::Min | Function::Max, _) => i128::from(!self.passes_empty(bound, terms)),
            (_, Some(bound)) => self.direction() * i128::from(bound) + i128::from(strict),
            (_, None) if self.passes(terms.int(0), bound, terms) => -UNREACHABLE,
            (_, None) => UNREACHABLE,
        }
    }

    pub fn weight(self, weight: Word, bound: Word, terms: &Terms) -> i128 {
        let int = || i128::from(terms.as_int(weight).unwrap_or(0));
        match self.function {
            Function::Count => self.direction(),
            Function::Sum => self.direction() * int(),
            Function::SumPlus => self.direction() * int().max(0),
            // One tuple on the other side of the bound than the empty value decides the matter.
            Function::Min | Function::Max => {
                i128::from(self.passes(weight, bound, terms))
                    - i128::from(self.passes_empty(bound, terms))
            }
        }
    }
}
