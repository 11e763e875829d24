//! Ever cheaper models of one component, by branch and bound, one priority at a time.
//!
//! After a success the next bound is twice as far below the best cost. A bound that would skip costs
//! gets only so many clashes; the last, one below the optimum, gets all it needs to be refuted.

use std::collections::BTreeMap;

use crate::component::Component;
use crate::encode::Encoded;
use crate::solver::{Lit, Verdict};
use crate::{Monitor, Part, Stopped};

/// How many clashes a bound that skips costs may take.
const BUDGET: u64 = 1000;

pub(crate) struct Optimizer {
    pub encoded: Encoded,
    /// The priorities that are not settled, the highest last.
    levels: Vec<Level>,
    /// For the highest: no model costs less than this, and the next bound is `step` below the best.
    floor: i64,
    step: i64,
    /// The guards of the bounds that a model has met, of which the last makes the others needless.
    met: Vec<Lit>,
}

struct Level {
    /// The weights are above zero: a negative one is a positive one on the complement, less a constant.
    costs: Vec<(Lit, i64)>,
    best: i64,
}

impl Optimizer {
    /// Starts from the model that the solver is at.
    pub fn new(component: &Component, encoded: Encoded) -> Optimizer {
        let mut by_priority: BTreeMap<i64, Vec<(Lit, i64)>> = BTreeMap::new();
        for part in &component.parts {
            if let Part::Cost { atom, priority, weight } = *part {
                by_priority
                    .entry(priority)
                    .or_default()
                    .push((encoded.lits[atom as usize].negated_if(weight < 0), weight.abs()));
            }
        }
        let levels = by_priority.into_values().map(|costs| Level { costs, best: 0 }).collect();
        let mut optimizer =
            Optimizer { encoded, levels, floor: 0, step: i64::MAX, met: Vec::new() };
        optimizer.note_model();
        optimizer
    }

    fn note_model(&mut self) {
        for Level { costs, best } in &mut self.levels {
            *best = costs
                .iter()
                .filter(|&&(lit, _)| self.encoded.solver.holds(lit))
                .map(|&(_, weight)| weight)
                .sum();
        }
    }

    /// Moves the solver to a cheaper model, or says that the last one is optimal.
    pub fn improve(&mut self, monitor: &mut Monitor) -> Result<bool, Stopped> {
        while let Some(Level { costs, best }) = self.levels.last() {
            let (solver, best) = (&mut self.encoded.solver, *best);
            solver.backtrack(0);
            solver.forget_wishes();
            if let Some(guard) = self.met.pop() {
                solver.add_clause([guard]);
                self.met.drain(..).for_each(|weaker| solver.drop_threshold(weaker));
                self.met.push(guard);
            }
            let total: i64 = costs.iter().map(|&(_, weight)| weight).sum();
            let savings = costs.iter().map(|&(lit, weight)| (!lit, weight));
            if best <= self.floor {
                solver.add_threshold(Lit::TRUE, savings, total - best);
                (self.floor, self.step) = (0, i64::MAX);
                self.levels.pop();
                continue;
            }
            self.step = self.step.min(best - self.floor);
            let (bound, guard) = (best - self.step, solver.new_variable());
            solver.add_threshold(guard, savings, total - bound);
            costs.iter().for_each(|&(lit, _)| solver.prefer(!lit));
            match solver.solve(&[guard], (self.step > 1).then_some(BUDGET), monitor)? {
                Verdict::Model => {
                    self.met.push(guard);
                    self.step = self.step.saturating_mul(2);
                    self.note_model();
                    return Ok(true);
                }
                verdict => {
                    self.floor = if verdict == Verdict::Undecided { self.floor } else { bound + 1 };
                    self.step = (self.step / 4).max(1);
                    solver.backtrack(0);
                    solver.add_clause([!guard]);
                    solver.drop_threshold(guard);
                }
            }
        }
        Ok(false)
    }
}
