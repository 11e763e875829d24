//! The main loop decides a literal, propagates, and learns from each conflict.

use tertium_core::StopReason;

use super::lit::Lit;
use super::state::Solver;
use super::trail::{Conflict, Reason};
use super::wishes::Wishes;
use crate::context::{Condition, Context, Event};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Model,
    /// There is no model with the assumptions up to this one.
    Refuted(usize),
    /// There is no model, whatever is assumed.
    Contradictory,
    /// The search has had all the conflicts that it was allowed.
    GaveUp,
}

impl Solver {
    pub fn wish(&mut self, lits: Vec<Lit>) {
        self.wishes = Wishes::new(lits);
    }

    /// Wishes for these literals only if propagation finds no fault with all of them together. Otherwise the
    /// search starts as it would have without this call. The solver must not have searched yet.
    pub fn wish_all_or_none(&mut self, lits: Vec<Lit>) {
        if self.contradictory {
            return;
        }
        if let Err(conflict) = self.propagate() {
            self.analyze(conflict);
            self.contradictory = true;
            return;
        }
        let fits = lits.iter().all(|&lit| match self.trail.value(lit) {
            0 => {
                self.trail.starts.push(self.trail.lits.len());
                self.trail.assign(lit, Reason::None);
                self.propagate().is_ok()
            }
            value => value > 0,
        });
        // Backtracking would retire the applicable rules, which have not seen the trail yet.
        let applicable = std::mem::take(&mut self.applicable);
        self.backtrack(0);
        self.applicable = applicable;
        if fits {
            self.wish(lits);
        }
    }

    pub fn forget_wishes(&mut self) {
        self.wishes = Wishes::default();
    }

    /// Searches for a model in which the assumptions hold, and gives up after `most_conflicts`.
    ///
    /// Assumption `i` takes level `i + 1`. The levels that the solver is at must agree with that.
    pub fn solve(
        &mut self,
        assumptions: &[Lit],
        most_conflicts: Option<u64>,
        context: &mut Context,
    ) -> Result<Verdict, StopReason> {
        let limit = most_conflicts.map_or(u64::MAX, |most| self.conflicts + most);
        let mut step = 0;
        while !self.contradictory {
            context.poll(step)?;
            step += 1;
            if let Err(conflict) = self.propagate() {
                self.learn(conflict, assumptions.len(), context);
                if self.conflicts >= limit && !self.contradictory {
                    return Ok(Verdict::GaveUp);
                }
                continue;
            }
            let level = self.trail.level();
            let (lit, told) = match assumptions.get(level) {
                Some(&lit) if self.trail.is_false(lit) => return Ok(Verdict::Refuted(level)),
                Some(&lit) => (lit, None),
                None => match self.decide() {
                    Some(decision) => decision,
                    None => return Ok(Verdict::Model),
                },
            };
            self.trail.starts.push(self.trail.lits.len());
            if !self.trail.is_true(lit) {
                self.trail.assign(lit, Reason::None);
                context.decisions += 1;
                if let Some((trace, condition)) = context
                    .trace
                    .as_mut()
                    .and_then(|trace| Some((trace, told.or_else(|| self.meaning(lit))?)))
                {
                    trace(Event::Assume { level: level + 1, condition });
                }
            }
        }
        Ok(Verdict::Contradictory)
    }

    fn decide(&mut self) -> Option<(Lit, Option<Condition>)> {
        if self.trail.lits.len() == self.phases.len() {
            return None;
        }
        if let Some(wish) = self.wishes.next(&self.trail, self.conflicts) {
            return Some((wish, None));
        }
        if let Some(applied) = self.applicable.next(&self.trail) {
            return Some(applied);
        }
        let mut open = std::iter::from_fn(|| self.activity.pop()).map(|var| self.phases[var]);
        open.find(|&lit| self.trail.value(lit) == 0).map(|lit| (lit, None))
    }

    /// Learns a clause from a conflict, and goes back to the level at which that clause implies something. No
    /// restart undoes the first `assumed` levels.
    fn learn(&mut self, conflict: Conflict, assumed: usize, context: &mut Context) {
        self.conflicts += 1;
        let (level, glue) = (self.trail.level(), self.analyze(conflict));
        let clause = if glue.is_some() { &self.analysis.clause[..] } else { &[] };
        let back_to = clause.get(1).map_or(0, |&lit| self.trail.level_of(lit));
        if let Some(trace) = &mut context.trace {
            trace(Event::Conflict {
                level,
                conditions: clause.iter().filter_map(|&lit| self.meaning(!lit)).collect(),
                back_to,
            });
        }
        let Some(glue) = glue else { return self.contradictory = true };
        context.count_backtrack();
        self.backtrack(back_to);
        let clause = &self.analysis.clause;
        let reason = if clause.len() > 1 {
            self.clauses.add(clause, glue, self.conflicts)
        } else {
            Reason::None
        };
        self.trail.assign(clause[0], reason);
        self.activity.decay();
        if self.schedule.restarts() {
            self.backtrack(assumed);
        }
        if self.schedule.reduces(self.clauses.learned(), self.trail.level()) {
            self.clauses.reduce(&mut self.trail, self.conflicts);
        }
    }

    fn meaning(&self, lit: Lit) -> Option<Condition> {
        let condition = self.meanings.get(lit.var())?.clone()?;
        Some(Condition { holds: condition.holds != lit.is_negative(), ..condition })
    }
}
