//! Counts the work of one shard, and stops it when its budget runs out.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use tertium_core::{Budget, Span, StopReason, Terms};

use super::table::Table;
use crate::rewrite::Tally;

/// The budget is checked after this many steps.
const STRIDE: u64 = 1 << 14;
/// The observer hears of long work this often.
const PULSE: Duration = Duration::from_millis(100);

/// An observer hears of long work about ten times a second: what it is on, and how many rows were derived so far.
pub type Observer = Box<dyn Fn(&str, u64) + Send>;

/// A halt ends a piece of work early.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Halt {
    /// The budget ran out while this rule was growing, in the work on this topic.
    Stopped { reason: StopReason, topic: String, rule: Option<Span> },
    /// Another process of the cluster, or the way to it, has failed.
    Lost(String),
    /// The work has taken more steps than it was allowed. Whoever set that ceiling goes on in another way.
    Ceiling,
}

/// The halt is boxed, so that the result of each step fits in a register.
pub(super) type Flow<T = ()> = Result<T, Box<Halt>>;

#[derive(Default)]
pub(super) struct Meter {
    pub budget: Budget,
    pub observer: Option<Observer>,
    /// A step looks at one row or gives one derivation.
    pub steps: u64,
    /// The budget is checked again after so many steps in all, and the work halts after `ceiling`.
    budget_due: u64,
    ceiling: u64,
    /// This is the lesser of those two.
    next_check: u64,
    /// The present work has added this many atoms, in the strata that are done.
    pub atoms: i64,
    /// The engine has this many facts, by which partial results may be larger.
    pub facts: usize,
    pub derivations: u64,
    pub topic: String,
    /// This rule is blamed if the work is stopped now.
    pub rule: Option<Span>,
    last_pulse: Option<Instant>,
}

impl Meter {
    pub fn begin(&mut self, budget: Budget) {
        (self.budget, self.atoms, self.derivations, self.last_pulse) = (budget, 0, 0, None);
        self.rule = None;
        self.allow(None);
    }

    /// Has the work halt after so many more steps, or lifts that ceiling.
    pub fn allow(&mut self, steps: Option<u64>) {
        self.set_ceiling(steps.map_or(u64::MAX, |steps| self.steps.saturating_add(steps)));
    }

    /// Has the work halt once it has taken so many steps in all, and returns the ceiling that there was.
    pub fn set_ceiling(&mut self, ceiling: u64) -> u64 {
        self.next_check = self.budget_due.min(ceiling);
        std::mem::replace(&mut self.ceiling, ceiling)
    }

    /// Counts a step, and says whether the budget is due to be checked.
    #[inline(always)]
    pub fn step(&mut self) -> bool {
        self.steps += 1;
        self.steps >= self.next_check
    }

    #[cold]
    pub fn check(&mut self, terms: &Terms) -> Flow {
        if self.steps >= self.ceiling {
            return Err(Box::new(Halt::Ceiling));
        }
        self.budget_due = self.steps + STRIDE;
        self.next_check = self.budget_due.min(self.ceiling);
        if let Some(observer) = &self.observer
            && self.last_pulse.get_or_insert_with(Instant::now).elapsed() >= PULSE
        {
            observer(&self.topic, self.derivations);
            self.last_pulse = None;
        }
        terms
            .check(&self.budget)
            .and_then(|()| self.budget.check())
            .map_err(|reason| self.stop(reason))
    }

    /// Checks that the table alone has not grown past the limit on atoms, and that there is memory for it to double if
    /// it is about to.
    #[inline]
    pub fn check_growth(&self, table: &Table) -> Flow {
        if table.is_large_and_nearly_full() {
            self.budget.check_memory(table.bytes() as u64).map_err(|reason| self.stop(reason))?;
        }
        let Some(limit) = self.budget.atoms else { return Ok(()) };
        let growth = table.derived.saturating_sub(table.old_len) as u64;
        let (most, reason) = match table.form.tally {
            Tally::Atoms | Tally::Estimates => (limit, StopReason::Atoms(limit)),
            Tally::Partial => {
                (Tally::most_partial_rows(limit, self.facts), StopReason::Rows(limit))
            }
        };
        match growth > most {
            // Work under a ceiling may derive rows that do not stay, so computing afresh has to decide.
            true if self.ceiling != u64::MAX => Err(Box::new(Halt::Ceiling)),
            true => Err(self.stop(reason)),
            false => Ok(()),
        }
    }

    pub fn stop(&self, reason: StopReason) -> Box<Halt> {
        Box::new(Halt::Stopped { reason, topic: self.topic.clone(), rule: self.rule })
    }
}
