//! A conflict-driven solver for clauses, weight constraints and foundedness.
//!
//! It is the backtracking fixpoint with a memory. Each level assumes something and closes under the rules,
//! in both directions. A clash is traced to the assumptions behind it, and the clause that forbids them is
//! kept, so that the same assumptions are not tried again in another order.

mod activity;
mod analyze;
mod applicable;
mod clauses;
mod lit;
mod schedule;
mod search;
mod thresholds;
mod trail;
mod unfounded;

use self::activity::Activity;
use self::analyze::Analysis;
use self::applicable::Applicable;
use self::clauses::Clauses;
pub(crate) use self::lit::{Lists, Lit};
use self::schedule::Schedule;
pub(crate) use self::search::Verdict;
use self::search::Wishes;
use self::thresholds::Thresholds;
use self::trail::{Clash, Reason, Trail};
pub(crate) use self::unfounded::Support;
use self::unfounded::Unfounded;
use crate::Condition;

#[derive(Default)]
pub(crate) struct Solver {
    trail: Trail,
    clauses: Clauses,
    thresholds: Thresholds,
    unfounded: Unfounded,
    analysis: Analysis,
    activity: Activity,
    schedule: Schedule,
    pub applicable: Applicable,
    wishes: Wishes,
    /// By variable: the literal to try first, which is the one that it last had.
    phases: Vec<Lit>,
    /// By variable, if the search is traced: what its positive literal says.
    meanings: Vec<Option<Condition>>,
    clashes: u64,
    contradictory: bool,
    scratch: Vec<Lit>,
}

impl Solver {
    pub fn new() -> Solver {
        let mut solver = Solver::default();
        let truth = solver.new_variable();
        solver.trail.assign(truth, Reason::None);
        solver
    }

    /// The positive literal of a new variable, which is tried false first.
    pub fn new_variable(&mut self) -> Lit {
        let lit = Lit::positive(self.phases.len());
        self.trail.add_variable();
        self.clauses.add_variable();
        self.activity.add_variable();
        self.phases.push(!lit);
        lit
    }

    /// Says what a literal means, for traces.
    pub fn explain(&mut self, lit: Lit, condition: Condition) {
        self.meanings.resize(self.meanings.len().max(lit.var() + 1), None);
        self.meanings[lit.var()] =
            Some(Condition { holds: condition.holds != lit.is_negative(), ..condition });
    }

    /// Has the literal tried first when its variable is next decided.
    pub fn prefer(&mut self, lit: Lit) {
        self.phases[lit.var()] = lit;
    }

    /// Adds a clause, at level zero.
    pub fn add_clause(&mut self, lits: impl IntoIterator<Item = Lit>) {
        let mut clause = std::mem::take(&mut self.scratch);
        clause.clear();
        clause.extend(lits.into_iter().filter(|&lit| !self.trail.is_false(lit)));
        clause.sort_unstable();
        clause.dedup();
        match clause[..] {
            _ if clause.iter().any(|&lit| self.trail.is_true(lit))
                || clause.windows(2).any(|pair| pair[0] == !pair[1]) => {}
            [] => self.contradictory = true,
            [only] => {
                self.trail.assign(only, Reason::None);
                self.contradictory |= self.clauses.propagate(&mut self.trail).is_err();
            }
            _ => drop(self.clauses.add(&clause, 0, 0)),
        }
        self.scratch = clause;
    }

    /// Adds, at level zero: if `guard` holds, the weights of the true terms add up to at least `need`.
    pub fn add_threshold(
        &mut self,
        guard: Lit,
        terms: impl Iterator<Item = (Lit, i64)>,
        need: i64,
    ) {
        if need <= 0 || self.trail.is_false(guard) {
            return;
        }
        let (mut terms, need) = self.normalize(terms.chain([(!guard, need)]).collect(), need);
        if need <= 0 {
            return;
        }
        terms.sort_by_key(|&(_, weight)| std::cmp::Reverse(weight));
        let total: i64 = terms.iter().map(|&(_, weight)| weight).sum();
        let (heaviest, lightest) =
            (terms.first().map_or(0, |term| term.1), terms.last().map_or(0, |term| term.1));
        if total < need {
            self.contradictory = true;
        } else if lightest == need {
            self.add_clause(terms.into_iter().map(|(lit, _)| lit));
        } else if heaviest > total - need {
            terms
                .iter()
                .filter(|term| term.1 > total - need)
                .for_each(|&(lit, _)| self.add_clause([lit]));
            if !self.contradictory {
                self.add_threshold(Lit::TRUE, terms.into_iter(), need);
            }
        } else if heaviest == need && total - heaviest - lightest < need {
            // Without the first, all the others are needed.
            terms[1..].iter().for_each(|&(lit, _)| self.add_clause([terms[0].0, lit]));
        } else {
            self.thresholds.add(terms, total - need, guard);
        }
    }

    /// The same threshold with each variable once, none that has a value, and no weight above the need.
    fn normalize(&self, mut terms: Vec<(Lit, i64)>, mut need: i64) -> (Vec<(Lit, i64)>, i64) {
        terms.sort_unstable();
        let mut merged = Vec::with_capacity(terms.len());
        for same in terms.chunk_by(|a, b| a.0.var() == b.0.var()) {
            let lit = same[0].0;
            let weight =
                |of: Lit| same.iter().filter(|term| term.0 == of).map(|term| term.1).sum::<i64>();
            let (own, other) = (weight(lit), weight(!lit));
            need -= match self.trail.value(lit) {
                0 => own.min(other),
                1.. => own,
                _ => other,
            };
            merged.extend(
                (self.trail.value(lit) == 0 && own != other)
                    .then(|| (lit.negated_if(other > own), (own - other).abs())),
            );
        }
        merged.iter_mut().for_each(|term| term.1 = term.1.min(need));
        (merged, need)
    }

    /// Forgets the threshold with this guard, at level zero. It must be implied, or its guard false.
    pub fn drop_threshold(&mut self, guard: Lit) {
        self.thresholds.remove(guard);
    }

    /// Says how the atoms on positive loops can be derived. `lits` has the literal of every atom.
    pub fn set_supports(&mut self, lits: &[Lit], supports: Vec<Support>) {
        self.unfounded = Unfounded::new(lits, supports);
    }

    /// Whether the literal is true in the model that was just found.
    pub fn holds(&self, lit: Lit) -> bool {
        self.trail.is_true(lit)
    }

    /// The decision of each level above this one.
    pub fn decisions_above(&self, level: usize) -> impl Iterator<Item = Lit> {
        self.trail.starts[level..].iter().map(|&start| self.trail.lits[start])
    }

    pub fn backtrack(&mut self, level: usize) {
        let Some(&length) = self.trail.starts.get(level) else { return };
        for &lit in &self.trail.lits[length..] {
            self.phases[lit.var()] = lit;
            self.activity.insert(lit.var());
        }
        self.clauses.head = self.clauses.head.min(length);
        self.thresholds.backtrack(&self.trail, length);
        self.unfounded.backtrack(level, length);
        self.wishes.backtrack(level);
        self.applicable.retire();
        self.trail.backtrack(level);
    }

    /// Closes the assignment: the cheapest kind of constraint first, and again after each gain.
    fn propagate(&mut self) -> Result<(), Clash> {
        loop {
            self.clauses.propagate(&mut self.trail)?;
            let known = self.trail.lits.len();
            self.thresholds.propagate(&mut self.trail)?;
            if self.trail.lits.len() == known && self.thresholds.is_done(&self.trail) {
                self.unfounded.propagate(&mut self.trail)?;
                if self.trail.lits.len() == known {
                    return Ok(());
                }
            }
        }
    }
}
