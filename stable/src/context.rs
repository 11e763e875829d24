//! A search runs in a context, which holds its budget, counts its work and reports its progress.

use tertium_core::{Budget, StopReason};

use crate::ground::Atom;

/// A condition says that these atoms all have these values or, if `holds` is false, that some atom does not.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Condition {
    pub values: Vec<(Atom, bool)>,
    pub holds: bool,
}

/// An event is one step of a traced search.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    Assume {
        level: usize,
        condition: Condition,
    },
    /// The conditions cannot hold together. If there are none, the program itself is contradictory.
    Conflict {
        level: usize,
        conditions: Vec<Condition>,
        back_to: usize,
    },
}

#[derive(Default)]
pub struct Context {
    pub budget: Budget,
    pub decisions: u64,
    pub backtracks: u64,
    /// The search interrupts itself after this many decisions, where a backtrack counts as a hundred. Unlike a
    /// deadline, this gives the same outcome on every machine.
    pub effort: Option<u64>,
    pub trace: Option<Box<dyn FnMut(Event) + Send>>,
    /// This function is given the number of backtracks after each thousand.
    pub progress: Option<Box<dyn FnMut(u64) + Send>>,
}

impl Context {
    /// Checks whether a loop that is at this step may go on.
    #[inline]
    pub(crate) fn poll(&self, step: u64) -> Result<(), StopReason> {
        if self.effort.is_some_and(|effort| self.decisions + 100 * self.backtracks > effort) {
            return Err(StopReason::Interrupt);
        }
        self.budget.poll(step)
    }

    pub(crate) fn count_backtrack(&mut self) {
        self.backtracks += 1;
        if let (0, Some(progress)) = (self.backtracks % 1000, &mut self.progress) {
            progress(self.backtracks);
        }
    }
}
