//! The meaning of each aggregate function, over tuples that are true or undefined.
//!
//! A tuple is *certain* if it is true, and *possible* if it is true or undefined. Its *weight* is its first term. An
//! aggregate over such tuples has a range: the least and the greatest value that it takes over all the ways to decide
//! the undefined ones. Where no tuple is undefined, both ends are equal.

use std::cmp::Ordering;

use crate::operator::{Comparison, Fault};
use crate::rule::Function;
use crate::value::Value;

impl Function {
    /// Says whether the function picks one weight, as `#min` and `#max` do. The others add amounts up.
    pub fn is_extremum(self) -> bool {
        matches!(self, Function::Min | Function::Max)
    }

    /// Returns the function's value over no tuples.
    pub fn empty_value(self) -> Value {
        match self {
            Function::Count | Function::All | Function::Sum | Function::SumPlus => Value::from(0),
            Function::Min => Value::SUP,
            Function::Max => Value::INF,
        }
    }

    /// Returns what one tuple adds to a count or a sum. The `weight` is absent if it is not an integer.
    #[inline]
    pub fn amount(self, weight: Option<i64>) -> i64 {
        match self {
            Function::Count | Function::All => 1,
            Function::Sum => weight.unwrap_or(0),
            Function::SumPlus => weight.unwrap_or(0).max(0),
            Function::Min | Function::Max => 0,
        }
    }

    /// Returns the range of `#min` or `#max`. It calls `extreme` for the function's value over the certain tuples
    /// (`true`), and over the possible ones.
    pub fn extreme_range<T>(self, extreme: impl Fn(bool) -> T) -> [T; 2] {
        let is_low_end_certain = self == Function::Max;
        [extreme(is_low_end_certain), extreme(!is_low_end_certain)]
    }

    /// Returns the range over distinct tuples, each given as its weight, if it has one, and whether it is certain.
    pub fn range(self, tuples: &[(Option<&Value>, bool)]) -> Result<[Value; 2], Fault> {
        if self.is_extremum() {
            return Ok(self.extreme_range(|only_certain| {
                let counted = tuples.iter().filter(|(_, is_certain)| *is_certain || !only_certain);
                let weights = counted.filter_map(|(weight, _)| *weight);
                let extreme = if self == Function::Min { weights.min() } else { weights.max() };
                extreme.cloned().unwrap_or_else(|| self.empty_value())
            }));
        }
        let mut sums = Sums::default();
        for &(weight, is_certain) in tuples {
            let amount = self.amount(weight.and_then(Value::as_int));
            sums.add(amount, false, 1);
            sums.add(amount, true, is_certain.into());
        }
        Ok(sums.range()?.map(Value::from))
    }
}

/// These are the running ends of a count or a sum. They are wide enough that every tuple can be taken back exactly.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sums {
    pub low: i128,
    pub high: i128,
}

impl Sums {
    /// Counts an amount so many `times`, which may be negative, among the certain or among the possible tuples. A
    /// true tuple has to be counted among both.
    #[inline]
    pub fn add(&mut self, amount: i64, among_certain: bool, times: i64) {
        // The least sum has the positive amounts that are certain, and the negative ones that are possible.
        let end = if among_certain == (amount > 0) { &mut self.low } else { &mut self.high };
        *end += i128::from(amount) * i128::from(times);
    }

    /// Returns both ends, unless one does not fit in 64 bits.
    pub fn range(self) -> Result<[i64; 2], Fault> {
        let narrow = |sum: i128| i64::try_from(sum).map_err(|_| Fault::Overflow);
        Ok([narrow(self.low)?, narrow(self.high)?])
    }
}

/// Says whether `x comparison bound` holds for some `x` of a range. The `ends` say how its low and its high end
/// compare with the bound.
#[inline]
pub fn holds_somewhere(comparison: Comparison, ends: [Ordering; 2]) -> bool {
    match comparison {
        Comparison::Equal => ends[0].is_le() && ends[1].is_ge(),
        _ => comparison.holds(ends[0]) || comparison.holds(ends[1]),
    }
}

/// Says whether `x comparison bound` holds for every `x` of a range, whose `ends` are as for [`holds_somewhere`].
#[inline]
pub fn holds_everywhere(comparison: Comparison, ends: [Ordering; 2]) -> bool {
    !holds_somewhere(comparison.negated(), ends)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_spans_the_values_over_all_ways_to_decide_the_undefined_tuples() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let tuples: Vec<(i64, bool)> =
                (0..rng.usize(..6)).map(|_| (rng.i64(-5..6), rng.bool())).collect();
            let weights: Vec<Value> = tuples.iter().map(|&(weight, _)| weight.into()).collect();
            let given: Vec<_> = weights
                .iter()
                .zip(&tuples)
                .map(|(weight, tuple)| (Some(weight), tuple.1))
                .collect();
            for function in
                [Function::Count, Function::Sum, Function::SumPlus, Function::Min, Function::Max]
            {
                let values = (0..1 << tuples.len()).map(|chosen: u32| {
                    let kept = tuples
                        .iter()
                        .zip(0..)
                        .filter(|(tuple, at)| tuple.1 || chosen >> at & 1 == 1);
                    let kept = kept.map(|(tuple, _)| tuple.0);
                    match function {
                        Function::Sum => Value::from(kept.sum::<i64>()),
                        Function::SumPlus => Value::from(kept.filter(|&n| n > 0).sum::<i64>()),
                        Function::Min => kept.min().map_or(Value::SUP, Value::from),
                        Function::Max => kept.max().map_or(Value::INF, Value::from),
                        _ => Value::from(kept.count() as i64),
                    }
                });
                let expected = [values.clone().min().unwrap(), values.max().unwrap()];
                assert_eq!(function.range(&given), Ok(expected), "{function:?} of {tuples:?}");
            }
        }
    }

    #[test]
    fn a_guard_is_judged_as_over_each_integer_of_the_range() {
        use Comparison::*;
        for comparison in [Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual] {
            for (low, high) in (-2..=2).flat_map(|low: i64| (low..=2).map(move |high| (low, high)))
            {
                let (ends, holds) =
                    ([low.cmp(&0), high.cmp(&0)], |x: i64| comparison.holds(x.cmp(&0)));
                assert_eq!(holds_somewhere(comparison, ends), (low..=high).any(holds));
                assert_eq!(holds_everywhere(comparison, ends), (low..=high).all(holds));
            }
        }
    }
}
