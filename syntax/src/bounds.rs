//! Linear comparisons can confine a variable to a range of integers, which then binds it as in clingo. So `p(X, Y)
//! :- 1 <= X < Y <= 3.` is safe.
//!
//! A variable that is confined in this way is an integer. One that gets its value elsewhere may be a decimal, so its
//! range is rounded outwards, and nothing is gained from a strict comparison with it.

use foldhash::{HashMap, HashSet};
use tertium_core::binding::Bound;
use tertium_core::rule::{Goal, Term, Var, vars_of};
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

    /// Gives the sum that is at least zero where `small <= large`. Among integers it can be made tighter by the `gap`.
    fn slack(small: &Term, large: &Term, gap: i128, inexact: &HashSet<Var>) -> Option<Sum> {
        let is_exact = vars_of([small, large]).iter().all(|var| !inexact.contains(var));
        let mut sum = Sum { constant: if is_exact { -gap } else { 0 }, ..Sum::default() };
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
    let inexact = maybe_decimal(goals, bound);
    let sums: Vec<Sum> =
        goals.iter().flat_map(|goal| inequalities(goal, &inexact)).flatten().collect();
    let mut ranges = Ranges::default();
    for _ in 0..MAX_PASSES {
        let before = ranges.clone();
        for sum in &sums {
            for &var in sum.factors.keys() {
                tighten(sum, var, inexact.contains(&var), &mut ranges);
            }
        }
        if ranges == before {
            break;
        }
    }
    let end = |end: Option<i128>| Some(Term::Value(Value::from(i64::try_from(end?).ok()?)));
    let unbound = ranges.iter().filter(|&(&var, _)| !bound.has(var));
    let confined = unbound.filter_map(|(&var, &[low, high])| Some((var, [end(low)?, end(high)?])));
    confined
        .min_by_key(|&(var, _)| (inexact.contains(&var), var))
        .map(|(var, ends)| Goal::Interval(var, ends, span))
}

/// Lists the variables that may be decimals: those that an atom or the rest of the rule binds, and those that an
/// equation computes from such a value.
fn maybe_decimal(goals: &[Goal], bound: &Bound) -> HashSet<Var> {
    fn may_give_decimal(term: &Term, inexact: &HashSet<Var>) -> bool {
        match term {
            Term::Var(var) => inexact.contains(var),
            Term::Value(value) => value.as_decimal().is_some(),
            Term::Call(..) => true,
            _ => term.parts().iter().any(|part| may_give_decimal(part, inexact)),
        }
    }
    let is_listed =
        |var| goals.iter().any(|goal| matches!(goal, Goal::Interval(own, ..) if *own == var));
    let mut inexact: HashSet<Var> = goals
        .iter()
        .flat_map(Goal::vars)
        .filter(|&var| bound.has(var) && !is_listed(var))
        .collect();
    loop {
        let before = inexact.len();
        for goal in goals {
            let Goal::Compare(Comparison::Equal, left, right) = goal else { continue };
            for (pattern, value) in [(left, right), (right, left)] {
                if bound.can_match(pattern) && may_give_decimal(value, &inexact) {
                    inexact.extend(vars_of([pattern]));
                }
            }
        }
        if inexact.len() == before {
            return inexact;
        }
    }
}

fn inequalities(goal: &Goal, inexact: &HashSet<Var>) -> [Option<Sum>; 2] {
    let slack = |small: &Term, large: &Term, gap| Sum::slack(small, large, gap, inexact);
    match goal {
        // A variable that only these confine is an integer, and so never `#null`.
        Goal::Compare(comparison, a, b) if *comparison != comparison.without_null() => {
            inequalities(&Goal::Compare(comparison.without_null(), a.clone(), b.clone()), inexact)
        }
        Goal::Compare(Comparison::Less, a, b) | Goal::Compare(Comparison::Greater, b, a) => {
            [slack(a, b, 1), None]
        }
        Goal::Compare(Comparison::LessOrEqual, a, b)
        | Goal::Compare(Comparison::GreaterOrEqual, b, a) => [slack(a, b, 0), None],
        Goal::Compare(Comparison::Equal, a, b) => [slack(a, b, 0), slack(b, a, 0)],
        Goal::Interval(var, [low, high], _) => {
            [slack(low, &Term::Var(*var), 0), slack(&Term::Var(*var), high, 0)]
        }
        _ => [None, None],
    }
}

/// Bounds `var` on one side, from `factor * var + rest >= 0` and the greatest value of the rest.
fn tighten(sum: &Sum, var: Var, is_inexact: bool, ranges: &mut Ranges) -> Option<()> {
    let mut rest = sum.constant;
    for (other, &factor) in sum.factors.iter().filter(|&(&other, _)| other != var) {
        rest =
            rest.checked_add(factor.checked_mul(ranges.get(other)?[usize::from(factor > 0)]?)?)?;
    }
    let factor = sum.factors[&var];
    let size = factor.checked_abs()?;
    let quotient = rest.div_euclid(size) + i128::from(is_inexact && rest.rem_euclid(size) != 0);
    let [low, high] = ranges.entry(var).or_default();
    if factor > 0 {
        *low = (*low).max(quotient.checked_neg());
    } else {
        *high = Some(high.map_or(quotient, |high| high.min(quotient)));
    }
    Some(())
}
