//! This module chooses the order in which a rule's goals are joined.
//!
//! From each possible first goal, the next is always the one that leaves the fewest rows, and a cross
//! product comes only when nothing else can. The order with the least rows in all its steps wins. The
//! order in which the goals were written breaks ties, and does no more.

use tertium_core::rule::{Goal, Sign, Term, Var, vars_of};
use tertium_core::{Bound, Comparison};

use super::statistics::Size;
use crate::ranges::{Search, Test, Variables};

/// Rules with more goals than this are tried from their smallest relation only.
const MAX_STARTS: usize = 24;
/// An interval whose ends are variables is assumed to have this size.
const INTERVAL: f64 = 10.0;
/// A test is assumed to pass this share of the rows.
const PASSING: f64 = 0.5;

/// An offer says what a goal can do towards binding variables.
pub(super) enum Offer {
    Relation(Size),
    /// The goal is an aggregate that may bind through its guard.
    Value,
    /// The goal is an interval, an equation or a test.
    Itself,
}

#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub goal: usize,
    /// These are the estimated rows before the goal, in its own relation, and after it.
    pub rows: [f64; 3],
}

#[derive(Clone)]
struct Estimate<'a> {
    goals: &'a [Goal],
    offers: &'a [Offer],
    vars: &'a [Vec<Var>],
    done: Vec<bool>,
    bound: Bound,
    /// These two estimate how many values each variable has so far, and count the goals and results that need it.
    values: Vec<f64>,
    uses: Vec<usize>,
    rows: f64,
    cost: f64,
    choices: Vec<Choice>,
}

/// Orders the goals that bind variables by listing values, and all positive atoms. `given` are bound
/// from the start, in `rows` rows, and `wanted` are needed at the end.
pub(super) fn order(
    goals: &[Goal],
    offers: &[Offer],
    given: &[Var],
    rows: f64,
    wanted: &[Var],
) -> Vec<Choice> {
    let vars: Vec<Vec<Var>> = goals.iter().map(Goal::vars).collect();
    let count = vars.iter().flatten().chain(given).chain(wanted).max().map_or(0, |var| var + 1);
    let (done, values, mut uses) = (vec![false; goals.len()], vec![rows; count], vec![0; count]);
    vars.iter().flatten().chain(wanted).for_each(|&var| uses[var] += 1);
    let mut start = Estimate {
        goals,
        offers,
        vars: &vars,
        done,
        bound: Bound::default(),
        values,
        uses,
        rows,
        cost: 0.0,
        choices: Vec::new(),
    };
    given.iter().for_each(|&var| start.bound.insert(var));
    start.close();

    let mut firsts: Vec<_> = start.candidates().collect();
    firsts.sort_by(|a, b| a.1.total_cmp(&b.1));
    firsts.truncate(if goals.len() <= MAX_STARTS { MAX_STARTS } else { 1 });
    let from = |(mut goal, mut rows, _)| {
        let mut estimate = start.clone();
        loop {
            estimate.take(goal, rows);
            match estimate.candidates().min_by(|a, b| a.2.cmp(&b.2).then(a.1.total_cmp(&b.1))) {
                Some(next) => (goal, rows, _) = next,
                None => return estimate,
            }
        }
    };
    firsts
        .into_iter()
        .map(from)
        .min_by(|a, b| a.cost.total_cmp(&b.cost))
        .map_or(Vec::new(), |best| best.choices)
}

/// Returns the number of the predicate, and the column, in which a positive atom first has the variable.
pub(super) fn origin(goals: &[Goal], var: Var) -> Option<(usize, usize)> {
    goals.iter().find_map(|goal| {
        let Goal::Atom(Sign::Positive, atom) = goal else { return None };
        Some((atom.pred.0, atom.args.iter().position(|arg| *arg == Term::Var(var))?))
    })
}

/// A goal with an earlier preference is joined first, whatever the estimates say.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Preference {
    Connected,
    Aggregate,
    /// Comparisons with bound variables limit the atom from both sides.
    Range,
    CrossProduct,
}

impl Estimate<'_> {
    fn candidates(&self) -> impl Iterator<Item = (usize, f64, Preference)> {
        let open = (0..self.goals.len()).filter(|&goal| !self.done[goal]);
        open.filter_map(|goal| {
            self.outcome(goal).map(|(rows, preference)| (goal, rows, preference))
        })
    }

    /// Estimates the rows after joining this goal now, if that can be done.
    fn outcome(&self, goal: usize) -> Option<(f64, Preference)> {
        match (&self.goals[goal], &self.offers[goal]) {
            (Goal::Atom(_, atom), Offer::Relation(size)) => {
                let (mut own, mut ours, mut theirs, mut connected) =
                    (size.rows, 1.0, 1.0, self.vars[goal].is_empty());
                for (arg, &values) in atom.args.iter().zip(&size.distinct) {
                    let mut known = 1.0;
                    arg.each_var(&mut |var| {
                        known *= if self.bound.has(var) { self.values[var] } else { 0.0 }
                    });
                    match arg {
                        Term::Value(_) => own /= values.max(1.0),
                        _ if self.bound.covers(arg) => {
                            (ours, theirs, connected) = (ours * known, theirs * values, true)
                        }
                        _ => arg.each_var(&mut |var| connected |= self.bound.has(var)),
                    }
                }
                if !connected && self.computed_key(goal) {
                    (ours, theirs, connected) = (self.rows.sqrt(), own.sqrt(), true);
                }
                let rows =
                    self.rows * own / f64::max(ours.min(self.rows), theirs.min(own)).max(1.0);
                // A range is assumed to be narrow. Its comparisons count as tests later, which is made up for here.
                let narrowed = self.rows.max(own) / (PASSING * PASSING);
                if (!connected || narrowed < rows) && self.is_within_range(goal) {
                    let preference =
                        if connected { Preference::Connected } else { Preference::Range };
                    return Some((rows.min(narrowed), preference));
                }
                let rows = if self.bound.covers_goal(&self.goals[goal]) {
                    rows.min(self.rows)
                } else {
                    rows
                };
                Some((
                    rows,
                    if connected { Preference::Connected } else { Preference::CrossProduct },
                ))
            }
            (Goal::Interval(_, ends, _), _) if ends.iter().all(|end| self.bound.covers(end)) => {
                let int =
                    |end: &Term| if let Term::Value(value) = end { value.as_int() } else { None };
                let length = int(&ends[0])
                    .zip(int(&ends[1]))
                    .map(|(low, high)| (high as f64 - low as f64 + 1.0).max(0.0));
                Some((self.rows * length.unwrap_or(INTERVAL), Preference::CrossProduct))
            }
            (Goal::Aggregate(aggregate), Offer::Value) => {
                self.bound.assigning_guard(aggregate).map(|_| (self.rows, Preference::Aggregate))
            }
            _ => None,
        }
    }

    /// Says whether an equation has bound variables on one side, and this goal's variables on the other.
    fn computed_key(&self, goal: usize) -> bool {
        let within = |term: &Term| vars_of([term]).iter().all(|var| self.vars[goal].contains(var));
        let links = |ours: &Term, theirs: &Term| {
            !matches!(ours, Term::Value(_)) && self.bound.covers(ours) && within(theirs)
        };
        self.goals.iter().zip(&self.done).any(|(other, done)| {
            !done && matches!(other, Goal::Compare(Comparison::Equal, a, b) if links(a, b) || links(b, a))
        })
    }

    /// Says whether the tests that are left limit this atom from above and from below. An interval around one value is
    /// likely to be short, and is better listed.
    fn is_within_range(&self, goal: usize) -> bool {
        let is_short = |test: &Test| matches!(test, Test::Interval(_, [low, high]) if vars_of([low]) == vars_of([high]));
        let left = self.goals.iter().zip(&self.done).filter(|(_, done)| !**done);
        let tests = Vec::from_iter(
            left.filter_map(|(goal, _)| Test::of(goal)).filter(|test| !is_short(test)),
        );
        let variables = Variables {
            column: &|var| self.vars[goal].contains(&var).then_some(var),
            place: &|var| self.bound.has(var).then_some(var),
            origin: &|var| origin(self.goals, var),
        };
        Search::of(&tests, &variables).is_some_and(|search| search.is_closed)
    }

    fn take(&mut self, goal: usize, rows: f64) {
        let mut own = 1.0;
        if let (Goal::Atom(_, atom), Offer::Relation(size)) =
            (&self.goals[goal], &self.offers[goal])
        {
            own = size.rows;
            for (arg, &values) in atom.args.iter().zip(&size.distinct) {
                arg.each_var(&mut |var| {
                    self.values[var] =
                        if self.bound.has(var) { self.values[var].min(values) } else { values }
                });
            }
        } else {
            let new = self.vars[goal].iter().filter(|&&var| !self.bound.has(var));
            new.for_each(|&var| self.values[var] = rows);
        }
        self.choices.push(Choice { goal, rows: [self.rows, own, rows] });
        self.rows = rows.min(1e100);
        self.cost += self.rows;
        self.retire(goal);
        self.close();
        let live = (0..self.uses.len()).filter(|&var| self.bound.has(var) && self.uses[var] > 0);
        self.rows = self.rows.min(live.map(|var| self.values[var].max(1.0)).product());
        self.values.iter_mut().for_each(|values| *values = values.min(self.rows));
    }

    fn retire(&mut self, goal: usize) {
        self.done[goal] = true;
        for &var in &self.vars[goal] {
            self.bound.insert(var);
            self.uses[var] -= 1;
        }
    }

    /// Does the equations and tests that need no choice.
    fn close(&mut self) {
        let mut goal = 0;
        while let Some(candidate) = self.goals.get(goal) {
            if self.done[goal] || matches!(candidate, Goal::Atom(Sign::Positive, _)) {
                goal += 1;
            } else if let Some((pattern, value)) = self.bound.solves(candidate) {
                let values = vars_of([value])
                    .iter()
                    .map(|&var| self.values[var])
                    .product::<f64>()
                    .min(self.rows);
                pattern.each_var(&mut |var| self.values[var] = values);
                self.retire(goal);
                goal = 0;
            } else {
                if self.bound.covers_goal(candidate) {
                    self.rows *= PASSING;
                    self.retire(goal);
                }
                goal += 1;
            }
        }
    }
}
