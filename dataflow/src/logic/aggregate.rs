//! This module keeps the range of one group's aggregate as its tuples come and go.
//!
//! A group keeps running sums, or its weights in order, so a change costs the same however large the group is.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use serde::{Deserialize, Serialize};
use tertium_core::aggregate::Sums;
use tertium_core::rule::{Function, Reading, Term};
use tertium_core::{Fault, Span, Terms, Value, Word};

/// A group searches this many weights one by one, which takes far less memory than keeping them in order.
const FEW_WEIGHTS: usize = 16;

/// An aggregation turns rows `(group..., role, weight, rest...)` into rows `(group..., low, high)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Aggregation {
    pub function: Function,
    pub reading: Reading,
    /// The group has this many columns.
    pub group: usize,
    /// If this is set, the results have one more column: the `weights` of an [`Op::Sums`](super::Op::Sums).
    pub lists_weights: bool,
    /// A search follows. No stable model has a sum that no subset gives, and the range between can be far larger. So
    /// then, or if the sum has decimals, the weights are listed one by one.
    pub for_search: bool,
    pub span: Span,
}

/// A range holds the two ends, and the undefined weights if they are listed.
pub(crate) type Range = [Word; 3];

/// A role tells what a row says of its group.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Role {
    /// The row says only that the group exists, so that an empty group has a value too.
    Marker,
    /// The tuple is true or undefined.
    Possible,
    /// The tuple is true. Another row lists it as `Possible`.
    Certain,
    /// The tuple is both possible and certain. This serves where nothing can be undefined.
    Settled,
}

impl Role {
    pub fn word(self) -> Word {
        Word(self as u32)
    }
}

impl Aggregation {
    /// Returns how many columns follow the group in a result.
    pub fn results(&self) -> usize {
        2 + usize::from(self.lists_weights)
    }
}

/// Returns the term that has to be a number for the tuple to count. An empty tuple never counts where a weight is
/// needed, so it gets a term that is none.
pub(crate) fn checked_weight(function: Function, tuple: &[Term]) -> Option<Term> {
    match (function, tuple.first()) {
        _ if function.counts() => None,
        (Function::Min | Function::Max, Some(_)) => None,
        (_, Some(weight)) => Some(weight.clone()),
        (_, None) => Some(Term::Value(Value::named("".into()))),
    }
}

#[derive(Default)]
pub(crate) struct Group {
    markers: i64,
    sums: Sums,
    /// Only `#min`, `#max` and aggregations that list their weights keep the weights themselves.
    weights: Weights,
}

/// This counts, for each weight, the possible and the certain tuples that have it.
enum Weights {
    Few(Vec<(Word, [i64; 2])>),
    Many(Box<[BTreeMap<Value, i64>; 2]>),
}

impl Default for Weights {
    fn default() -> Weights {
        Weights::Few(Vec::new())
    }
}

impl Group {
    /// Counts a row `(role, weight, ...)` that comes (1) or goes (-1).
    pub fn add(&mut self, row: &[Word], times: i64, aggregation: &Aggregation, terms: &Terms) {
        let sides: &[bool] = match row[0] {
            role if role == Role::Possible.word() => &[false],
            role if role == Role::Certain.word() => &[true],
            role if role == Role::Settled.word() => &[false, true],
            _ => return self.markers += times,
        };
        let function = aggregation.function;
        if function.is_extremum() {
            let sides = sides.iter().filter(|_| row[1] != Word::NULL);
            return sides
                .for_each(|&is_certain| self.weights.add(row[1], is_certain, times, terms));
        }
        // A count has no need of the weight's value, which for a function term would have to be made.
        let weight = (!function.counts() || row[1] == Word::NULL).then(|| terms.value(row[1]));
        let Some(amount) = function.amount(weight.as_ref()) else { return };
        for &is_certain in sides {
            self.sums.add(&amount, is_certain, times);
            if aggregation.lists_weights {
                self.weights.add(row[1], is_certain, times, terms);
            }
        }
    }

    /// Returns the range, unless nobody asks about the group, or it has no value.
    pub fn range(&self, aggregation: &Aggregation, terms: &Terms) -> Option<Result<Range, Fault>> {
        let range = (self.markers > 0).then(|| {
            let ends = self.ends(aggregation, terms)?;
            let weights = match aggregation.lists_weights {
                true if aggregation.for_search || self.sums.has_decimals() => {
                    self.weights.listed(terms)?
                }
                true => ends[1],
                false => Word::PADDING,
            };
            Ok([ends[0], ends[1], weights])
        });
        range.filter(|range| *range != Err(Fault::Missing))
    }

    fn ends(&self, aggregation: &Aggregation, terms: &Terms) -> Result<[Word; 2], Fault> {
        match aggregation.function {
            function if function.is_extremum() => Ok(function
                .extreme_range(|is_certain| self.weights.extreme(function, is_certain, terms))),
            Function::Average => Ok([terms.word(&self.sums.mean()?); 2]),
            _ => Ok(self.sums.range()?.map(|sum| terms.word(&sum))),
        }
    }
}

impl Weights {
    fn add(&mut self, weight: Word, is_certain: bool, times: i64, terms: &Terms) {
        match self {
            Weights::Few(weights) => {
                let at =
                    weights.iter().position(|&(other, _)| other == weight).unwrap_or_else(|| {
                        weights.push((weight, [0; 2]));
                        weights.len() - 1
                    });
                weights[at].1[usize::from(is_certain)] += times;
                if weights[at].1 == [0; 2] {
                    weights.swap_remove(at);
                } else if weights.len() > FEW_WEIGHTS {
                    *self = Weights::Many(Box::new(in_order(weights, terms)));
                }
            }
            Weights::Many(sides) => match sides[usize::from(is_certain)].entry(terms.value(weight))
            {
                Entry::Occupied(count) if *count.get() == -times => drop(count.remove()),
                count => *count.or_default() += times,
            },
        }
    }

    /// Returns the value of `#min` or `#max` over the certain or over the possible tuples.
    fn extreme(&self, function: Function, is_certain: bool, terms: &Terms) -> Word {
        let (side, is_min) = (usize::from(is_certain), function == Function::Min);
        let extreme = match self {
            Weights::Few(weights) => {
                let present = weights
                    .iter()
                    .filter(|(_, counts)| counts[side] > 0)
                    .map(|&(weight, _)| weight);
                let order = |a: &Word, b: &Word| terms.compare(*a, *b);
                if is_min { present.min_by(order) } else { present.max_by(order) }
            }
            Weights::Many(sides) => {
                let mut weights = sides[side].keys();
                if is_min { weights.next() } else { weights.next_back() }
                    .map(|weight| terms.word(weight))
            }
        };
        extreme.unwrap_or_else(|| terms.word(&function.empty_value()))
    }

    /// Returns a tuple of the sum of the certain weights, and then the weights that are possible and not certain.
    fn listed(&self, terms: &Terms) -> Result<Word, Fault> {
        let [possible, certain] = match self {
            Weights::Few(weights) => &in_order(weights, terms),
            Weights::Many(sides) => &**sides,
        };
        let repeated = |(weight, count): (&Value, &i64)| {
            let undefined = count - certain.get(weight).copied().unwrap_or(0);
            std::iter::repeat_n(weight.clone(), undefined.max(0) as usize)
        };
        let mut sum = Sums::default();
        for (weight, &count) in certain {
            [false, true].into_iter().for_each(|side| sum.add(weight, side, count));
        }
        let [sum, _] = sum.range()?;
        let listed = [sum].into_iter().chain(possible.iter().flat_map(repeated));
        Ok(terms.word(&Value::atom("".into(), listed.collect())))
    }
}

fn in_order(weights: &[(Word, [i64; 2])], terms: &Terms) -> [BTreeMap<Value, i64>; 2] {
    [0, 1].map(|side| {
        let present = weights.iter().filter(|(_, counts)| counts[side] != 0);
        present.map(|&(weight, counts)| (terms.value(weight), counts[side])).collect()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_running_range_is_that_of_the_tuples_which_remain() {
        let (mut rng, terms) = (fastrand::Rng::with_seed(1), Terms::default());
        for function in
            [Function::Count, Function::Sum, Function::SumPlus, Function::Min, Function::Max]
        {
            let aggregation = Aggregation {
                function,
                reading: Reading::Exact,
                group: 0,
                lists_weights: false,
                for_search: false,
                span: Span::default(),
            };
            let (mut group, mut tuples) = (Group::default(), Vec::<(Value, bool)>::new());
            group.add(&[Role::Marker.word(), Word::PADDING], 1, &aggregation, &terms);
            for step in 0..400 {
                let comes = tuples.is_empty() || rng.u8(..4) < if step < 200 { 3 } else { 1 };
                let (weight, is_certain) = if comes {
                    tuples.push((rng.i64(-40..40).into(), rng.bool()));
                    tuples[tuples.len() - 1].clone()
                } else {
                    tuples.swap_remove(rng.usize(..tuples.len()))
                };
                let role = if is_certain { Role::Settled } else { Role::Possible };
                group.add(
                    &[role.word(), terms.word(&weight)],
                    if comes { 1 } else { -1 },
                    &aggregation,
                    &terms,
                );
                let listed: Vec<_> =
                    tuples.iter().map(|(weight, is_certain)| (Some(weight), *is_certain)).collect();
                let [low, high, _] = group.range(&aggregation, &terms).unwrap().unwrap();
                assert_eq!(Ok([low, high].map(|end| terms.value(end))), function.range(&listed));
            }
            assert_eq!(matches!(group.weights, Weights::Many(_)), function.is_extremum());
        }
    }
}
