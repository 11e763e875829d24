//! This module restates the comparisons of aggregates as threshold gates.

use serde::{Deserialize, Serialize};
use tertium_core::aggregate::WEIGHT_PLACES;
use tertium_core::rule::Function;
use tertium_core::{Comparison, Decimal, Terms, Word};

/// A threshold restates the comparison of an aggregate by `<`, `<=`, `>` or `>=` as the condition that the weights of
/// the true tuples add up to at least a need. Weights may be negative.
///
/// For `#min` and `#max`, `=` is the condition that the bound is among the weights, or is the value of an empty
/// aggregate. For a sum, `=` is the condition that it is a decimal just if the bound is, and `!=` is the opposite.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Threshold {
    pub function: Function,
    pub comparison: Comparison,
    /// The threshold is a part of an `=` or a `!=`, which tell `2` from `2.0`, and hold of `#null` as of any term.
    pub is_of_equation: bool,
    /// The weights of a sum are multiplied by ten to this power, which has to make them integers.
    pub places: u32,
}

/// An input says how one tuple is wired to a threshold gate.
pub struct Input {
    pub weight: i128,
    pub negated: bool,
    /// If this is set, the gate's need grows by the weight.
    pub required: bool,
}

/// This number lies beyond any sum of fewer than 2^32 weights of 64 bits and [`WEIGHT_PLACES`] places.
const UNREACHABLE: i128 = 1 << 125;

impl Threshold {
    /// Makes a threshold that takes every weight.
    pub fn new(function: Function, comparison: Comparison, is_of_equation: bool) -> Threshold {
        Threshold { function, comparison, is_of_equation, places: WEIGHT_PLACES }
    }

    /// Says whether the weights themselves are added up, so that [`Threshold::places`] matters.
    pub fn adds_weights(self) -> bool {
        matches!(self.function, Function::Sum | Function::SumPlus) && !self.compares_types()
    }

    fn compares_types(self) -> bool {
        !self.function.is_extremum()
            && matches!(self.comparison, Comparison::Equal | Comparison::NotEqual)
    }

    /// Returns 1 if greater values pass, and -1 if lesser ones do.
    fn direction(self) -> i128 {
        if matches!(self.comparison, Comparison::Greater | Comparison::GreaterOrEqual) {
            1
        } else {
            -1
        }
    }

    fn passes(self, value: Word, bound: Word, terms: &Terms) -> bool {
        if self.compares_types() {
            let [value, bound] = [value, bound].map(|word| terms.as_decimal(word).is_some());
            self.comparison.holds(value.cmp(&bound))
        } else if self.is_of_equation {
            self.comparison.holds(terms.compare(value, bound))
        } else {
            terms.holds(self.comparison, value, bound)
        }
    }

    /// Says whether the aggregate passes when it has no tuples.
    fn passes_empty(self, bound: Word, terms: &Terms) -> bool {
        self.passes(terms.word(&self.function.empty_value()), bound, terms)
    }

    /// Says whether one tuple on the other side of the bound than the empty value decides the matter.
    fn is_decided_by_one(self) -> bool {
        self.function.is_extremum() || self.compares_types()
    }

    /// Returns the need of the gate for this bound, before any input has raised it.
    pub fn need(self, bound: Word, terms: &Terms) -> i128 {
        match terms.value(bound).as_number() {
            _ if self.is_decided_by_one() => i128::from(!self.passes_empty(bound, terms)),
            _ if self.function == Function::All => 0,
            // A count is an integer, so it equals no decimal.
            Some(_)
                if self.is_of_equation
                    && self.function.counts()
                    && terms.as_decimal(bound).is_some() =>
            {
                let is_strict = matches!(self.comparison, Comparison::Less | Comparison::Greater);
                if is_strict { -UNREACHABLE } else { UNREACHABLE }
            }
            Some(bound) => self.least_passing(bound),
            None if self.passes_empty(bound, terms) => -UNREACHABLE,
            None => UNREACHABLE,
        }
    }

    /// Returns the least scaled sum, taken in the threshold's direction, that passes the bound.
    fn least_passing(self, bound: Decimal) -> i128 {
        let places = if self.adds_weights() { self.places } else { 0 };
        let is_strict = matches!(self.comparison, Comparison::Less | Comparison::Greater);
        let mantissa = self.direction() * bound.mantissa();
        let (floor, is_exact) = match places.checked_sub(bound.scale()) {
            Some(more) => (mantissa.saturating_mul(10i128.pow(more)), true),
            None => (mantissa.div_euclid(10i128.pow(bound.scale() - places)), false),
        };
        floor.clamp(-UNREACHABLE, UNREACHABLE) + i128::from(is_strict || !is_exact)
    }

    /// Returns the input that a tuple of this weight is to the gate for this bound, unless it makes no difference.
    pub fn input(self, weight: Word, bound: Word, terms: &Terms) -> Option<Input> {
        let weight = self.weight(weight, bound, terms)?;
        // A negative weight on a tuple is a positive one on its absence, with a greater need.
        let (negated, required) = (weight < 0, weight < 0 || self.function == Function::All);
        (weight != 0).then_some(Input { weight: weight.abs(), negated, required })
    }

    fn weight(self, weight: Word, bound: Word, terms: &Terms) -> Option<i128> {
        let decides = || {
            i128::from(self.passes(weight, bound, terms))
                - i128::from(self.passes_empty(bound, terms))
        };
        match self.function {
            Function::All => Some(1),
            Function::Cardinality => Some(self.direction()),
            Function::Count => (weight != Word::NULL).then(|| self.direction()),
            Function::Min | Function::Max => (weight != Word::NULL).then(decides),
            Function::Sum | Function::SumPlus => {
                let amount = self.function.amount(Some(&terms.value(weight)))?.as_number()?;
                // A weight that is out of range has raised an error where its tuple was listed.
                let scaled = || {
                    Some(
                        self.direction()
                            * amount.mantissa_at(self.places).filter(|it| it.abs() < 1 << 94)?,
                    )
                };
                if self.compares_types() { Some(decides()) } else { scaled() }
            }
            Function::Average => unreachable!("lowering restates a mean over undecided atoms"),
        }
    }
}
