//! Examines whether the rules of a recursion through `#best` are monotone: whether a better premise never gives a worse
//! conclusion, or none.
//!
//! If they are, keeping only the best atoms inside the recursion gives what picking them afterwards would. This is
//! Zaniolo's pre-mappability. The answer then does not depend on the order of the work.

use foldhash::HashMap;

use super::trend::{Slope, Trend, Trends};
use super::{Best, Direction};
use crate::binding::Bound;
use crate::components::Component;
use crate::operator::Comparison::{
    Greater, GreaterOrEqual, Less, LessOrEqual, NotGreater, NotGreaterOrEqual, NotLess,
    NotLessOrEqual,
};
use crate::rule::{Goal, Pred, Rule, Sign, Term, vars_of};
use crate::source::Span;

const MATCHED: &str =
    "it matches the best value against something else, which a better one may fail";
const TESTED: &str = "a better value may fail one of its comparisons";
const IN_KEY: &str = "it puts the best value into an argument that `#best` does not compare";
const REVERSED: &str = "the value in its head gets worse as the one in its body gets better";
const UNKNOWN: &str = "the value in its head may get worse as the one in its body gets better";

#[derive(Clone, Debug, Default)]
pub struct Monotony {
    /// Each of these rules may turn a better value into a worse one, for this reason.
    pub flaws: Vec<(Span, &'static str)>,
    /// Some rule is likely to give a value that is better than its premise, as one for the longest path does.
    pub may_improve: bool,
    /// The rules are monotone, and each passes on the whole of an improvement in any premise. So a value that improves
    /// on itself round a cycle does so for ever.
    pub is_additive: bool,
    /// The rules are monotone, and each gives the worst of its premises' values and some others, as one for the widest
    /// path does. So they make no new values, and none improves on itself.
    pub is_selective: bool,
}

/// An argument that `#best` compares has a slope, and so has one of another predicate that passes such values on.
type Slopes = HashMap<(Pred, usize), Slope>;

impl Monotony {
    /// Examines a recursive component, in which `best` gives the declaration of each predicate.
    pub fn of(component: &Component, best: impl Fn(Pred) -> Option<Best>) -> Monotony {
        let declared = component.preds.iter().filter_map(|&pred| Some((pred, best(pred)?)));
        let mut slopes: Slopes = declared
            .map(|(pred, best)| ((pred, best.column), Slope::Towards(best.direction)))
            .collect();
        loop {
            let before = slopes.clone();
            let mut monotony =
                Monotony { is_additive: true, is_selective: true, ..Monotony::default() };
            for rule in &component.rules {
                monotony.examine(rule, best(rule.head.pred), component, &mut slopes);
            }
            if slopes == before {
                monotony.is_additive &= monotony.flaws.is_empty();
                monotony.is_selective &= monotony.flaws.is_empty();
                return monotony;
            }
        }
    }

    fn examine(
        &mut self,
        rule: &Rule,
        best: Option<Best>,
        component: &Component,
        slopes: &mut Slopes,
    ) {
        let (trends, premises, mut flaw) = body(rule, component, slopes);
        let mut carried = Vec::new();
        for (column, arg) in rule.head.args.iter().enumerate() {
            let trend = trends.of(arg);
            match best {
                _ if trend.is_flat() => continue,
                Some(best) if best.column != column => flaw = flaw.or(Some(IN_KEY)),
                Some(best) if trend.keeps_to(best.direction) => {}
                Some(_) if trend.slope == Slope::Unknown || trend.breaks_ties => {
                    flaw = flaw.or(Some(UNKNOWN))
                }
                Some(_) => flaw = flaw.or(Some(REVERSED)),
                None => {
                    let slope = slopes.entry((rule.head.pred, column)).or_default();
                    *slope =
                        slope.and(if trend.breaks_ties { Slope::Unknown } else { trend.slope });
                }
            }
            self.may_improve |= match trend.slope {
                Slope::Towards(Direction::Min) => trend.may_be_less,
                _ => trend.may_be_greater,
            };
            carried.push(trend);
        }
        self.is_additive &= premises == 0 || matches!(carried[..], [only] if only.adds == premises);
        self.is_selective &=
            premises == 0 || matches!(carried[..], [only] if only.selects == premises);
        self.flaws.extend(flaw.map(|because| (rule.span, because)));
    }
}

/// Returns the trends of a rule's variables, a bit for each of its recursive premises, and why a better premise may make
/// the body fail.
fn body(
    rule: &Rule,
    component: &Component,
    slopes: &Slopes,
) -> (Trends, u64, Option<&'static str>) {
    let (mut trends, mut premises, mut flaw) = (Trends::new(&rule.body), 0u64, None);
    let (mut bound, mut others, mut fixed) = (Bound::default(), Vec::new(), Vec::<&Term>::new());
    for goal in &rule.body {
        let Goal::Atom(Sign::Positive, atom) = goal else {
            others.push(goal);
            continue;
        };
        let bit =
            if component.contains(atom.pred) { 1 << premises.count_ones().min(63) } else { 0 };
        premises |= bit;
        for (column, arg) in atom.args.iter().enumerate() {
            bound.insert_all(arg);
            match slopes.get(&(atom.pred, column)) {
                Some(&slope)
                    if trends.bind(
                        arg,
                        Trend { slope, adds: bit, selects: bit, ..Trend::default() },
                    ) => {}
                Some(_) => flaw = Some(MATCHED),
                None => fixed.push(arg),
            }
        }
    }
    // Equations give their trends to the variables that they bind. The other goals that bind variables take none.
    let is_equation = |goal: &Goal| matches!(goal, Goal::Compare(..));
    for goal in others.iter().filter(|goal| !is_equation(goal)) {
        match goal {
            Goal::Interval(var, ..) => bound.insert(*var),
            Goal::Aggregate(aggregate) if aggregate.assigns => {
                bound.insert_all(&aggregate.guards[0].1)
            }
            _ => {}
        }
    }
    while let Some(at) = others.iter().position(|goal| bound.solves(goal).is_some()) {
        if let Some((pattern, value)) = bound.solves(others.swap_remove(at)) {
            let is_fresh = vars_of([pattern]).iter().all(|&var| !bound.has(var));
            let trend = trends.of(value);
            if !trends.bind(pattern, trend)
                || !(is_fresh || trend.is_flat() && trends.of(pattern).is_flat())
            {
                flaw = Some(MATCHED);
            }
            bound.insert_all(pattern);
        }
    }
    if !vars_of(fixed).into_iter().all(|var| trends.is_flat(var)) {
        flaw = Some(MATCHED);
    }
    for goal in others {
        let keeps = |less: &Term, greater: &Term| {
            trends.of(less).keeps_to(Direction::Min) && trends.of(greater).keeps_to(Direction::Max)
        };
        flaw = flaw.or(match goal {
            _ if goal.vars().into_iter().all(|var| trends.is_flat(var)) => None,
            Goal::Compare(Less | LessOrEqual | NotGreater | NotGreaterOrEqual, less, greater)
            | Goal::Compare(Greater | GreaterOrEqual | NotLess | NotLessOrEqual, greater, less) => {
                (!keeps(less, greater)).then_some(TESTED)
            }
            _ if is_equation(goal) => Some(TESTED),
            _ => Some(MATCHED),
        });
    }
    (trends, premises, flaw)
}
