//! Linear comparisons can confine a variable to a range of integers, which then binds it as in clingo. So `p(X, Y)
//! :- 1 <= X < Y <= 3.` is safe.

use foldhash::HashMap;
use tertium_core::binding::Bound;
use tertium_core::rule::{Goal, Term, Var};
use tertium_core::{Binary, Comparison, Span, Unary, Value};

/// Bounds can tighten for ever, as in `X < Y, Y < X`. They are sound after any number of passes, so we stop here.
const MAX_PASSES: usize = 64;

/// A linear sum has a constant, and a factor for each of its variables.
#[derive(Clone, Default)]
struct Sum {
    factors: HashMap<Var, i128>,
    constant: i128,
}

impl Sum {
    fn add(&mut self, term: &Term, factor: i128) -> Option<()> {
        match term {
            Term::Var(var) => {
                let sum = self.factors.entry(*var).or_default();
                *sum = sum.checked_add(factor)?;
            }
            Term::Value(value) => {
                self.constant =
                    self.constant.checked_add(factor.checked_mul(value.as_int()?.into())?)?
            }
            Term::Unary(Unary::Minus, operand, _) => self.add(operand, factor.checked_neg()?)?,
            Term::Binary(operator @ (Binary::Add | Binary::Subtract), sides, _) => {
                self.add(&sides[0], factor)?;
                self.add(
                    &sides[1],
                    if *operator == Binary::Add { factor } else { factor.checked_neg()? },
                )?;
            }
            _ => {
                let linear = term.linear()?;
                self.add(linear.operand, factor.checked_mul(linear.factor.into())?)?;
            }
        }
        Some(())
    }

    /// Gives the sum that is at least zero exactly where `small + gap <= large`.
    fn slack(small: &Term, large: &Term, gap: i128) -> Option<Sum> {
        let mut sum = Sum { constant: -gap, ..Sum::default() };
        sum.add(large, 1)?;
        sum.add(small, -1)?;
        sum.factors.retain(|_, factor| *factor != 0);
        Some(sum)
    }
}

/// This holds the least and the greatest value of each variable, where they are known.
type Ranges = HashMap<Var, [Option<i128>; 2]>;

/// Makes an interval for the first unbound variable that the goals confine.
pub fn confining_interval(goals: &[Goal], bound: &Bound, span: Span) -> Option<Goal> {
    let sums: Vec<Sum> = goals.iter().flat_map(inequalities).flatten().collect();
    let mut ranges = Ranges::default();
    for _ in 0..MAX_PASSES {
        let before = ranges.clone();
        for sum in &sums {
            for &var in sum.factors.keys() {
                tighten(sum, var, &mut ranges);
            }
        }
        if ranges == before {
            break;
        }
    }
    let end = |end: Option<i128>| Some(Term::Value(Value::from(i64::try_from(end?).ok()?)));
    let unbound = ranges.iter().filter(|&(&var, _)| !bound.has(var));
    let confined = unbound.filter_map(|(&var, &[low, high])| Some((var, [end(low)?, end(high)?])));
    confined.min_by_key(|&(var, _)| var).map(|(var, ends)| Goal::Interval(var, ends, span))
}

fn inequalities(goal: &Goal) -> [Option<Sum>; 2] {
    match goal {
        // A variable that only these confine is an integer, and so never `#null`.
        Goal::Compare(comparison, a, b) if *comparison != comparison.without_null() => {
            inequalities(&Goal::Compare(comparison.without_null(), a.clone(), b.clone()))
        }
        Goal::Compare(Comparison::Less, a, b) | Goal::Compare(Comparison::Greater, b, a) => {
            [Sum::slack(a, b, 1), None]
        }
        Goal::Compare(Comparison::LessOrEqual, a, b)
        | Goal::Compare(Comparison::GreaterOrEqual, b, a) => [Sum::slack(a, b, 0), None],
        Goal::Compare(Comparison::Equal, a, b) => [Sum::slack(a, b, 0), Sum::slack(b, a, 0)],
        Goal::Interval(var, [low, high], _) => {
            [Sum::slack(low, &Term::Var(*var), 0), Sum::slack(&Term::Var(*var), high, 0)]
        }
        _ => [None, None],
    }
}

/// Bounds `var` on one side, from `factor * var + rest >= 0` and the greatest value of the rest.
fn tighten(sum: &Sum, var: Var, ranges: &mut Ranges) -> Option<()> {
    let mut rest = sum.constant;
    for (other, &factor) in sum.factors.iter().filter(|&(&other, _)| other != var) {
        rest =
            rest.checked_add(factor.checked_mul(ranges.get(other)?[usize::from(factor > 0)]?)?)?;
    }
    let factor = sum.factors[&var];
    let quotient = rest.div_euclid(factor.checked_abs()?);
    let [low, high] = ranges.entry(var).or_default();
    if factor > 0 {
        *low = (*low).max(quotient.checked_neg());
    } else {
        *high = Some(high.map_or(quotient, |high| high.min(quotient)));
    }
    Some(())
}
