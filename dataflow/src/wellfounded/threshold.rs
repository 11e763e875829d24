//! This module restates the comparisons of aggregates as threshold gates.

use serde::{Deserialize, Serialize};
use tertium_core::rule::Function;
use tertium_core::{Comparison, Terms, Word};

/// A threshold restates the comparison of an aggregate by `<`, `<=`, `>` or `>=` as the condition that the weights of
/// the true tuples add up to at least a need. Weights may be negative. With `=`, which is for `#min` and `#max` only,
/// the condition is that the bound is among the weights, or is the value of an empty aggregate.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Threshold {
    pub function: Function,
    pub comparison: Comparison,
}

/// An input says how one tuple is wired to a threshold gate.
pub struct Input {
    pub weight: i128,
    pub negated: bool,
    /// If this is set, the gate's need grows by the weight.
    pub required: bool,
}

/// This number lies beyond any sum of fewer than 2^32 weights of 64 bits.
const UNREACHABLE: i128 = 1 << 100;

impl Threshold {
    /// Returns 1 if greater values pass, and -1 if lesser ones do.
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

    /// Says whether the aggregate passes when it has no tuples.
    fn passes_empty(self, bound: Word, terms: &Terms) -> bool {
        self.passes(terms.word(&self.function.empty_value()), bound, terms)
    }

    /// Returns the need of the gate for this bound, before any input has raised it.
    pub fn need(self, bound: Word, terms: &Terms) -> i128 {
        let strict = matches!(self.comparison, Comparison::Less | Comparison::Greater);
        match (self.function, terms.as_int(bound)) {
            (Function::Min | Function::Max, _) => i128::from(!self.passes_empty(bound, terms)),
            (Function::All, _) => 0,
            (_, Some(bound)) => self.direction() * i128::from(bound) + i128::from(strict),
            (_, None) if self.passes_empty(bound, terms) => -UNREACHABLE,
            (_, None) => UNREACHABLE,
        }
    }

    /// Returns the input that a tuple of this weight is to the gate for this bound, unless it makes no difference.
    pub fn input(self, weight: Word, bound: Word, terms: &Terms) -> Option<Input> {
        let weight = self.weight(weight, bound, terms);
        // A negative weight on a tuple is a positive one on its absence, with a greater need.
        let (negated, required) = (weight < 0, weight < 0 || self.function == Function::All);
        (weight != 0).then_some(Input { weight: weight.abs(), negated, required })
    }

    fn weight(self, weight: Word, bound: Word, terms: &Terms) -> i128 {
        let amount = || i128::from(self.function.amount(terms.as_int(weight)));
        match self.function {
            Function::All => amount(),
            Function::Count | Function::Sum | Function::SumPlus => self.direction() * amount(),
            // One tuple on the other side of the bound than the empty value decides the matter.
            Function::Min | Function::Max => {
                i128::from(self.passes(weight, bound, terms))
                    - i128::from(self.passes_empty(bound, terms))
            }
        }
    }
}
