//! The main loop: assume, close, and learn from a clash.

use super::trail::{Clash, Reason};
use super::{Lit, Solver};
use crate::{Condition, Event, Monitor, Stopped};

/// Once a wish has proved impossible, the others are held to for only this many more clashes. To insist
/// on them for ever would be a search in a fixed order, which can be far harder than a free one.
const PATIENCE: u64 = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Model,
    /// There is no model with the assumptions up to this one.
    Refuted(usize),
    /// There is no model, whatever is assumed.
    Contradictory,
    /// The budget of clashes is spent.
    Undecided,
}

/// Literals that are decided before all others. If a model has them all, it is one of those that is found.
#[derive(Default)]
pub(super) struct Wishes {
    lits: Vec<Lit>,
    /// Those before this one have values. For each that was decided: the level below, and its place.
    next: usize,
    decided: Vec<(usize, usize)>,
    /// The number of clashes at which they are given up.
    deadline: Option<u64>,
}

impl Wishes {
    pub fn backtrack(&mut self, level: usize) {
        while let Some((_, place)) = self.decided.pop_if(|(below, _)| *below >= level) {
            self.next = place;
        }
    }
}

impl Solver {
    pub fn wish(&mut self, lits: Vec<Lit>) {
        self.wishes = Wishes { lits, ..Wishes::default() };
    }

    pub fn forget_wishes(&mut self) {
        self.wishes = Wishes::default();
    }

    /// Searches for a model in which the assumptions hold, with at most `budget` clashes.
    ///
    /// Assumption `i` takes level `i + 1`. The levels that the solver is at must agree with that.
    pub fn solve(
        &mut self,
        assumptions: &[Lit],
        budget: Option<u64>,
        monitor: &mut Monitor,
    ) -> Result<Verdict, Stopped> {
        let limit = budget.map_or(u64::MAX, |budget| self.clashes + budget);
        while !self.contradictory {
            monitor.check()?;
            if let Err(clash) = self.propagate() {
                self.learn(clash, assumptions.len(), monitor);
                if self.clashes >= limit && !self.contradictory {
                    return Ok(Verdict::Undecided);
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
                monitor.decisions += 1;
                if let Some((trace, condition)) = monitor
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
        if let Some(wish) = self.next_wish() {
            return Some((wish, None));
        }
        if let Some(applied) = self.applicable.next(&self.trail) {
            return Some(applied);
        }
        let mut open = std::iter::from_fn(|| self.activity.pop()).map(|var| self.phases[var]);
        open.find(|&lit| self.trail.value(lit) == 0).map(|lit| (lit, None))
    }

    fn next_wish(&mut self) -> Option<Lit> {
        let wishes = &mut self.wishes;
        if wishes.deadline.is_some_and(|deadline| self.clashes > deadline) {
            self.forget_wishes();
            return None;
        }
        while let Some(&lit) = wishes.lits.get(wishes.next) {
            wishes.next += 1;
            match self.trail.value(lit) {
                0 => {
                    wishes.decided.push((self.trail.level(), wishes.next - 1));
                    return Some(lit);
                }
                ..0 => _ = wishes.deadline.get_or_insert(self.clashes + PATIENCE),
                _ => {}
            }
        }
        None
    }

    /// Learns from a clash, and goes back to where that says something new. No restart undoes the first
    /// `assumed` levels.
    fn learn(&mut self, clash: Clash, assumed: usize, monitor: &mut Monitor) {
        self.clashes += 1;
        let (level, glue) = (self.trail.level(), self.analyze(clash));
        let clause = if glue.is_some() { &self.analysis.clause[..] } else { &[] };
        let back_to = clause.get(1).map_or(0, |&lit| self.trail.level_of(lit));
        if let Some(trace) = &mut monitor.trace {
            trace(Event::Clash {
                level,
                conditions: clause.iter().filter_map(|&lit| self.meaning(!lit)).collect(),
                back_to,
            });
        }
        let Some(glue) = glue else { return self.contradictory = true };
        monitor.count_backtrack();
        self.backtrack(back_to);
        let clause = &self.analysis.clause;
        let reason = if clause.len() > 1 {
            self.clauses.add(clause, glue, self.clashes)
        } else {
            Reason::None
        };
        self.trail.assign(clause[0], reason);
        self.activity.decay();
        if self.schedule.restarts() {
            self.backtrack(assumed);
        }
        if self.schedule.reduces(self.clauses.learned(), self.trail.level()) {
            self.clauses.reduce(&mut self.trail, self.clashes);
        }
    }

    fn meaning(&self, lit: Lit) -> Option<Condition> {
        let condition = self.meanings.get(lit.var())?.clone()?;
        Some(Condition { holds: condition.holds != lit.is_negative(), ..condition })
    }
}
