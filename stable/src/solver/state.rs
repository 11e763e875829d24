//! The solver's state takes in variables and constraints, and propagates and undoes assignments.

use super::activity::Activity;
use super::analysis::Analysis;
use super::applicable::Applicable;
use super::clauses::Clauses;
use super::lit::Lit;
use super::schedule::Schedule;
use super::thresholds::Thresholds;
use super::trail::{Conflict, Reason, Trail};
use super::unfounded::{Support, Unfounded};
use super::wishes::Wishes;
use crate::context::Condition;

#[derive(Default)]
pub(crate) struct Solver {
    pub(super) trail: Trail,
    pub(super) clauses: Clauses,
    pub(super) thresholds: Thresholds,
    pub(super) unfounded: Unfounded,
    pub(super) analysis: Analysis,
    pub(super) activity: Activity,
    pub(super) schedule: Schedule,
    pub applicable: Applicable,
    pub(super) wishes: Wishes,
    /// Each variable has a literal that is tried first, which is the one that it last had.
    pub(super) phases: Vec<Lit>,
    /// If the search is traced, each variable has a condition that says what its positive literal means.
    pub(super) meanings: Vec<Option<Condition>>,
    pub conflicts: u64,
    pub(super) contradictory: bool,
    /// These literals were in the conflict that made the solver contradictory.
    pub(super) last_conflict: Vec<Lit>,
    scratch: Vec<Lit>,
}

impl Solver {
    pub fn new() -> Solver {
        let mut solver = Solver::default();
        let truth = solver.new_variable();
        solver.trail.assign(truth, Reason::None);
        solver
    }

    /// Adds a variable, which is tried false first, and returns its positive literal.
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

    /// Makes the search try this literal first when it next decides the literal's variable.
    pub fn prefer(&mut self, lit: Lit) {
        self.phases[lit.var()] = lit;
    }

    /// Adds a clause. The solver must be at level zero.
    pub fn add_clause(&mut self, lits: impl IntoIterator<Item = Lit>) {
        let mut clause = std::mem::take(&mut self.scratch);
        clause.clear();
        clause.extend(lits);
        if clause.iter().all(|&lit| self.trail.is_false(lit)) {
            return self.contradict(clause);
        }
        clause.retain(|&lit| !self.trail.is_false(lit));
        clause.sort_unstable();
        clause.dedup();
        match clause[..] {
            _ if clause.iter().any(|&lit| self.trail.is_true(lit))
                || clause.windows(2).any(|pair| pair[0] == !pair[1]) => {}
            [only] => {
                self.trail.assign(only, Reason::None);
                if let Err(conflict) = self.clauses.propagate(&mut self.trail) {
                    self.contradict(vec![conflict.lit, only]);
                }
            }
            _ => drop(self.clauses.add(&clause, 0, 0)),
        }
        self.scratch = clause;
    }

    /// Requires that the weights of the true terms add up to at least `need` if `guard` holds. The solver
    /// must be at level zero.
    pub fn add_threshold(
        &mut self,
        guard: Lit,
        terms: impl Iterator<Item = (Lit, i64)>,
        need: i64,
    ) {
        if need <= 0 || self.trail.is_false(guard) {
            return;
        }
        let mut given: Vec<(Lit, i64)> = terms.chain([(!guard, need)]).collect();
        let (mut terms, need) = self.normalize(&mut given, need);
        if need <= 0 {
            return;
        }
        terms.sort_by_key(|&(_, weight)| std::cmp::Reverse(weight));
        let total: i64 = terms.iter().map(|&(_, weight)| weight).sum();
        let (heaviest, lightest) =
            (terms.first().map_or(0, |term| term.1), terms.last().map_or(0, |term| term.1));
        if total < need {
            self.contradict(given.into_iter().map(|(lit, _)| lit).collect());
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
            // If the first term is false, all the others are needed.
            terms[1..].iter().for_each(|&(lit, _)| self.add_clause([terms[0].0, lit]));
        } else {
            self.thresholds.add(terms, total - need, guard);
        }
    }

    fn contradict(&mut self, conflict: Vec<Lit>) {
        if !std::mem::replace(&mut self.contradictory, true) {
            self.last_conflict = conflict;
        }
    }

    /// Lists the places in `lits` whose variables took part in conflicts. Those of the last conflict come first,
    /// and the others follow by activity. After a refutation, this hints at where an unsatisfiable core lies.
    pub fn rank_by_conflicts(&self, lits: &[Lit]) -> Vec<usize> {
        let mut scores: Vec<f64> =
            (0..self.phases.len()).map(|var| self.activity.score(var)).collect();
        self.last_conflict.iter().for_each(|lit| scores[lit.var()] = f64::INFINITY);
        let score = |place: usize| scores[lits[place].var()];
        let mut places: Vec<usize> = (0..lits.len()).filter(|&place| score(place) > 0.0).collect();
        places.sort_by(|&a, &b| score(b).total_cmp(&score(a)));
        places
    }

    /// Returns an equivalent threshold in which each variable occurs once, none has a value, and no weight is
    /// above the need.
    fn normalize(&self, terms: &mut [(Lit, i64)], mut need: i64) -> (Vec<(Lit, i64)>, i64) {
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

    /// Says whether the literal is true in the model that was just found.
    pub fn holds(&self, lit: Lit) -> bool {
        self.trail.is_true(lit)
    }

    /// Lists the decision of each level above this one.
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

    /// Propagates until nothing more follows. After each gain it starts again with the cheapest kind of
    /// constraint.
    pub(super) fn propagate(&mut self) -> Result<(), Conflict> {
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
