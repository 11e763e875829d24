//! The meaning of each aggregate function, over tuples that are true or undefined.
//!
//! A tuple is *certain* if it is true, and *possible* if it is true or undefined. Its *weight* is its first term. An
//! aggregate over such tuples has a range: the least and the greatest value that it takes over all the ways to decide
//! the undefined ones. Where no tuple is undefined, both ends are equal.
//!
//! Every written function passes over a tuple whose weight is `#null`. A sum is a decimal if one of its weights is.

use bigdecimal::{BigDecimal, Signed};

use crate::operator::{Binary, Comparison, Fault};
use crate::rule::Function;
use crate::value::{Decimal, Value};

/// A sum that gives a variable its value may take at most this many values.
pub const MAX_SUBSET_SUMS: usize = 30_000_000;

/// A weight on an undecided atom, in a sum or a cost, has at most this many places, and is no larger than an integer.
pub const WEIGHT_PLACES: u32 = 9;

impl Function {
    /// Says whether the function picks one weight, as `#min` and `#max` do. The others add amounts up.
    pub fn is_extremum(self) -> bool {
        matches!(self, Function::Min | Function::Max)
    }

    /// Says whether each tuple adds one, whatever its weight is.
    pub fn counts(self) -> bool {
        matches!(self, Function::Count | Function::Cardinality | Function::All)
    }

    /// Returns the function's value over no tuples. That of `#avg` stands for none.
    pub fn empty_value(self) -> Value {
        match self {
            Function::Count
            | Function::Cardinality
            | Function::All
            | Function::Sum
            | Function::SumPlus => Value::from(0),
            Function::Min => Value::SUP,
            Function::Max => Value::INF,
            Function::Average => Value::NULL,
        }
    }

    /// Returns the number that one tuple adds to a count or a sum, unless the function passes over the tuple.
    #[inline]
    pub fn amount(self, weight: Option<&Value>) -> Option<Value> {
        let number = || weight.filter(|weight| weight.as_number().is_some());
        match self {
            Function::Count if weight.is_some_and(Value::is_null) => None,
            Function::Count | Function::Cardinality | Function::All => Some(1.into()),
            Function::Sum | Function::Average => number().cloned(),
            Function::SumPlus => number().filter(|weight| !is_negative(weight)).cloned(),
            Function::Min | Function::Max => None,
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
                let weights = counted.filter_map(|(weight, _)| *weight).filter(|it| !it.is_null());
                let extreme = if self == Function::Min { weights.min() } else { weights.max() };
                extreme.cloned().unwrap_or_else(|| self.empty_value())
            }));
        }
        let mut sums = Sums::default();
        for &(weight, is_certain) in tuples {
            if let Some(amount) = self.amount(weight) {
                sums.add(&amount, false, 1);
                sums.add(&amount, true, is_certain.into());
            }
        }
        if self == Function::Average {
            sums.mean().map(|mean| [mean.clone(), mean])
        } else {
            sums.range()
        }
    }
}

/// Says whether a number is less than zero.
#[inline]
pub fn is_negative(number: &Value) -> bool {
    *number < Value::from(0)
}

/// These are the running ends of a count or a sum. They are wide enough that every tuple can be taken back exactly.
#[derive(Clone, Debug, Default)]
pub struct Sums {
    /// The integers add up to this at the low end and at the high end.
    integers: [i128; 2],
    /// The decimals add up to this at each end, and there are so many of them.
    decimals: Option<Box<[(BigDecimal, i64); 2]>>,
    certain_tuples: i64,
}

impl Sums {
    /// Counts an amount so many `times`, which may be negative, among the certain or among the possible tuples. A
    /// true tuple has to be counted among both.
    #[inline]
    pub fn add(&mut self, amount: &Value, among_certain: bool, times: i64) {
        // The least sum has the positive amounts that are certain, and the negative ones that are possible.
        let end = |is_negative: bool| usize::from(among_certain == is_negative);
        self.certain_tuples += if among_certain { times } else { 0 };
        if let Some(n) = amount.as_int() {
            self.integers[end(n < 0)] += i128::from(n) * i128::from(times);
        } else if let Some(n) = amount.as_decimal() {
            let (sum, count) = &mut self.decimals.get_or_insert_default()[end(n.mantissa() < 0)];
            *sum += n.wide() * times;
            *count += times;
        }
    }

    /// Counts all that other sums have counted.
    #[inline]
    pub fn absorb(&mut self, other: &Sums) {
        self.certain_tuples += other.certain_tuples;
        self.integers = [0, 1].map(|end| self.integers[end] + other.integers[end]);
        if let Some(theirs) = &other.decimals {
            for (own, (sum, count)) in
                self.decimals.get_or_insert_default().iter_mut().zip(&**theirs)
            {
                own.0 += sum;
                own.1 += count;
            }
        }
    }

    /// Says whether a decimal counts at either end.
    pub fn has_decimals(&self) -> bool {
        self.decimals.as_ref().is_some_and(|ends| ends.iter().any(|(_, count)| *count != 0))
    }

    /// Says whether the low end is below zero and the high end above.
    pub fn spans_zero(&self) -> bool {
        match self.decimals {
            None => self.integers[0] < 0 && self.integers[1] > 0,
            Some(_) => self.exact(0).is_negative() && self.exact(1).is_positive(),
        }
    }

    /// Returns both ends. One that overflows is `#inf` or `#sup`, which still compares rightly with every number.
    pub fn saturated(&self) -> [Value; 2] {
        let beyond = |end| if self.exact(end).is_negative() { Value::INF } else { Value::SUP };
        [0, 1].map(|end| self.end(end).unwrap_or_else(|_| beyond(end)))
    }

    /// Returns both ends, unless one overflows.
    pub fn range(&self) -> Result<[Value; 2], Fault> {
        Ok([self.end(0)?, self.end(1)?])
    }

    fn end(&self, end: usize) -> Result<Value, Fault> {
        match &self.decimals {
            Some(decimals) if decimals[end].1 != 0 => {
                Decimal::narrow(&self.exact(end)).map(Value::from).ok_or(Fault::DecimalOverflow)
            }
            _ => i64::try_from(self.integers[end]).map(Value::from).map_err(|_| Fault::Overflow),
        }
    }

    /// Returns the mean of tuples that are all true. It is rounded as a quotient is, and that of none is missing.
    pub fn mean(&self) -> Result<Value, Fault> {
        if self.certain_tuples == 0 {
            return Err(Fault::Missing);
        }
        let mean = Decimal::quotient(&self.exact(0), &self.certain_tuples.into());
        mean.map(Value::from).ok_or(Fault::DecimalOverflow)
    }

    fn exact(&self, end: usize) -> BigDecimal {
        let integers = BigDecimal::from(self.integers[end]);
        self.decimals.iter().fold(integers, |sum, decimals| sum + &decimals[end].0)
    }
}

/// Says whether `x comparison bound` holds for some `x` of a range, which is a stretch of the order of terms.
#[inline]
pub fn holds_somewhere(comparison: Comparison, [low, high]: &[Value; 2], bound: &Value) -> bool {
    match comparison {
        Comparison::Equal => low <= bound && bound <= high,
        _ => comparison.between(low, bound) || comparison.between(high, bound),
    }
}

/// Says whether `x comparison bound` holds for every `x` of a range.
#[inline]
pub fn holds_everywhere(comparison: Comparison, range: &[Value; 2], bound: &Value) -> bool {
    !holds_somewhere(comparison.negated(), range, bound)
}

/// Lists, in order, the values that a sum takes over all the ways to decide its undefined tuples. `certain` is the sum
/// of the true ones.
pub fn subset_sums(
    certain: Value,
    undefined: impl IntoIterator<Item = Value>,
) -> Result<Vec<Value>, Fault> {
    let mut sums = vec![certain];
    for amount in undefined {
        for at in 0..sums.len() {
            sums.push(Binary::Add.apply(&sums[at], &amount)?);
        }
        sums.sort();
        sums.dedup();
        if sums.len() > MAX_SUBSET_SUMS {
            return Err(Fault::TooManySums);
        }
    }
    Ok(sums)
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
                    ([low, high].map(Value::from), |x: i64| comparison.holds(x.cmp(&0)));
                assert_eq!(holds_somewhere(comparison, &ends, &0.into()), (low..=high).any(holds));
                assert_eq!(holds_everywhere(comparison, &ends, &0.into()), (low..=high).all(holds));
            }
        }
    }
}
