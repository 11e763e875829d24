//! The optimizer finds ever cheaper models of one component, by branch and bound, one priority at a time.
//!
//! After a success the next bound is twice as far below the best cost. A bound that skips costs gets only a
//! few conflicts. The last bound, which is one below the optimum, gets all that its refutation needs.

use std::collections::BTreeMap;

use tertium_core::StopReason;

use crate::component::Component;
use crate::context::Context;
use crate::encode::Encoded;
use crate::ground::Part;
use crate::solver::{Lit, Verdict};

/// A bound that skips costs may take this many conflicts.
const LEAP_CONFLICTS: u64 = 1000;

/// An attempt to improve on a model ends in one of these ways.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Progress {
    /// The solver is at a cheaper model.
    Improved,
    /// No model is cheaper than the last one.
    Optimal,
    /// The search has had all the conflicts that it was allowed.
    GaveUp,
}

pub(crate) struct Optimizer {
    pub encoded: Encoded,
    /// These priorities are not settled yet. The highest is the last.
    levels: Vec<Level>,
    /// At the highest of them no model costs less than `floor`, and the next bound is `step` below the best
    /// cost.
    floor: i64,
    step: i64,
    /// These literals guard the bounds that a model has met. The last bound makes the others needless.
    met: Vec<Lit>,
}

struct Level {
    /// The weights are above zero, because a negative weight is a positive one on the complement, less a
    /// constant.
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

    /// Makes the first bound the one just below the model's cost, as suits a model that is thought to be optimal.
    pub fn expecting_optimum(self) -> Optimizer {
        Optimizer { step: 1, ..self }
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

    /// Looks for a model that is cheaper than the last one, and gives up after `most_conflicts`.
    pub fn improve(
        &mut self,
        most_conflicts: Option<u64>,
        context: &mut Context,
    ) -> Result<Progress, StopReason> {
        let limit = most_conflicts.map(|most| self.encoded.solver.conflicts + most);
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
            let left = limit.map(|limit| limit.saturating_sub(solver.conflicts));
            if left == Some(0) {
                return Ok(Progress::GaveUp);
            }
            self.step = self.step.min(best - self.floor);
            let (bound, guard) = (best - self.step, solver.new_variable());
            solver.add_threshold(guard, savings, total - bound);
            costs.iter().for_each(|&(lit, _)| solver.prefer(!lit));
            let most = left.into_iter().chain((self.step > 1).then_some(LEAP_CONFLICTS)).min();
            match solver.solve(&[guard], most, context)? {
                Verdict::Model => {
                    self.met.push(guard);
                    self.step = self.step.saturating_mul(2);
                    self.note_model();
                    return Ok(Progress::Improved);
                }
                verdict => {
                    self.floor = if verdict == Verdict::GaveUp { self.floor } else { bound + 1 };
                    self.step = (self.step / 4).max(1);
                    solver.backtrack(0);
                    solver.add_clause([!guard]);
                    solver.drop_threshold(guard);
                }
            }
        }
        Ok(Progress::Optimal)
    }
}
