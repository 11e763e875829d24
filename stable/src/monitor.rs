//! How a search is watched and stopped.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use std::time::Instant;

use crate::Atom;

/// The search was told to stop before it had its answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stopped {
    /// Whether that was by the deadline.
    pub is_late: bool,
}

/// That these atoms all have these values, or with `holds` false, that they do not.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Condition {
    pub values: Vec<(Atom, bool)>,
    pub holds: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    Assume {
        level: usize,
        condition: Condition,
    },
    /// The conditions cannot hold together. With none, nothing that is assumed is to blame.
    Clash {
        level: usize,
        conditions: Vec<Condition>,
        back_to: usize,
    },
}

#[derive(Default)]
pub struct Monitor {
    /// It stops once any of these is set.
    pub stops: Vec<Arc<AtomicBool>>,
    pub deadline: Option<Instant>,
    pub decisions: u64,
    pub backtracks: u64,
    /// It stops by itself after this many decisions, where a backtrack counts as a hundred.
    pub effort: Option<u64>,
    pub trace: Option<Box<dyn FnMut(Event) + Send>>,
    /// Is told the number of backtracks after each thousand.
    pub pulse: Option<Box<dyn FnMut(u64) + Send>>,
}

impl Monitor {
    pub(crate) fn check(&self) -> Result<(), Stopped> {
        let is_spent =
            self.effort.is_some_and(|effort| self.decisions + 100 * self.backtracks > effort);
        let is_late = self.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        let is_told = self.stops.iter().any(|stop| stop.load(Ordering::Relaxed));
        if is_spent || is_late || is_told { Err(Stopped { is_late }) } else { Ok(()) }
    }

    pub(crate) fn count_backtrack(&mut self) {
        self.backtracks += 1;
        if let (0, Some(pulse)) = (self.backtracks % 1000, &mut self.pulse) {
            pulse(self.backtracks);
        }
    }
}
