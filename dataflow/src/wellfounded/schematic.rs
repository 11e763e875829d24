//! How rows of rule instances are read as parts of a ground program.

use serde::{Deserialize, Serialize};
use tertium_core::rule::Function;
use tertium_core::{Comparison, Span};

use crate::{Terms, Word};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Schematic {
    /// The width of each table of atoms: those of predicates, then helpers.
    pub tables: Vec<usize>,
    /// How many of the tables, from the first, are the predicates whose atoms are reported.
    pub results: usize,
    /// For each helper: where the aggregate stands that it is a part of.
    pub origins: Vec<Span>,
    pub wirings: Vec<Wiring>,
    /// For propagation: the table of the one atom that, once it is true, keeps all others from becoming so.
    pub alarm: Option<usize>,
    /// The results of which only the true atoms are reported.
    pub certainties: Vec<usize>,
}

/// What each row of one relation stands for.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Wiring {
    pub width: usize,
    pub shape: Shape,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Shape {
    /// `head :- body.` If `guess`, the body makes the head possible and no more.
    Rule { head: Name, body: Vec<Literal>, guess: bool },
    /// `:- body.` Only the residual has these.
    Constraint { body: Vec<Literal> },
    /// Two atoms of the disjunction at `span`. Only the residual has these.
    Rivals { atoms: [Name; 2], span: Span },
    /// The atom `gate` says that an aggregate passes a threshold. The bound is its last column.
    Bound { gate: Name, threshold: Threshold },
    /// The atom `tuple` counts towards that aggregate, with the weight in the column `weight`.
    Weight { gate: Name, threshold: Threshold, tuple: Literal, weight: usize },
    /// The atom `gate` is true once the ladder's sum reaches its last column. Only propagation has these.
    Rung { ladder: Name, gate: Name },
    /// The atom `tuple` adds to the ladder's sum through a tap, whose last column is the weight.
    Feed { ladder: Name, tap: Name, tuple: Name },
}

/// An atom: a table, and the columns of the row that are its arguments.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Name {
    pub table: usize,
    pub columns: Vec<usize>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Literal {
    pub atom: Name,
    pub negated: bool,
    /// Whether it can lie on a positive loop with the head, and so must be founded to support it.
    pub looping: bool,
    /// Whether its atom, while true, only keeps the rule from firing. Only propagation has these.
    pub blocks: bool,
}

/// A comparison of an aggregate by `<`, `<=`, `>` or `>=`, restated as: the weights of the true tuples
/// add up to at least the need. Weights may be negative. With `=`, which is for `#min` and `#max` only,
/// it says that the bound is among the weights, or is the value of an empty aggregate.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Threshold {
    pub function: Function,
    pub comparison: Comparison,
}

pub struct Input {
    pub weight: i128,
    pub negated: bool,
    /// Whether the gate's need grows by the weight.
    pub required: bool,
}

impl Name {
    /// Replaces the contents of `args` with this atom's arguments.
    #[inline]
    pub fn arguments(&self, row: &[Word], args: &mut Vec<Word>) {
        args.clear();
        args.extend(self.columns.iter().map(|&column| row[column]));
    }

    /// The bound of a gate.
    pub fn last(&self, row: &[Word]) -> Word {
        row[self.columns[self.columns.len() - 1]]
    }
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
            (Function::All, _) => 0,
            (_, Some(bound)) => self.direction() * i128::from(bound) + i128::from(strict),
            (_, None) if self.passes(terms.int(0), bound, terms) => -UNREACHABLE,
            (_, None) => UNREACHABLE,
        }
    }

    /// A tuple of this weight as an input of the gate for this bound, unless it makes no difference.
    pub fn input(self, weight: Word, bound: Word, terms: &Terms) -> Option<Input> {
        let weight = self.weight(weight, bound, terms);
        // A negative weight on a tuple is a positive one on its absence, with a greater need.
        let (negated, required) = (weight < 0, weight < 0 || self.function == Function::All);
        (weight != 0).then_some(Input { weight: weight.abs(), negated, required })
    }

    fn weight(self, weight: Word, bound: Word, terms: &Terms) -> i128 {
        let int = || i128::from(terms.as_int(weight).unwrap_or(0));
        match self.function {
            Function::All => 1,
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
