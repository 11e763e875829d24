//! Why work ends without an answer.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use tertium_core::{Diagnostic, Problem};

#[derive(Clone, Debug)]
pub enum Halt {
    Time,
    Interrupt,
    /// The user's limit on atoms.
    Atoms,
    /// One of our own limits on memory or on an attempt.
    TooLarge,
    Refused(Problem),
    /// The solver is missing, has reported an error or has died.
    Solver(Diagnostic),
}

pub(crate) type Work<T> = Result<T, Halt>;

/// When to stop. By default never.
#[derive(Clone, Debug, Default)]
pub struct Clock {
    pub deadline: Option<Instant>,
    pub flags: Vec<Arc<AtomicBool>>,
}

impl Clock {
    pub(crate) fn check(&self) -> Work<()> {
        if self.flags.iter().any(|flag| flag.load(Ordering::Relaxed)) {
            Err(Halt::Interrupt)
        } else if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            Err(Halt::Time)
        } else {
            Ok(())
        }
    }

    /// The same, but it also stops after this long.
    pub fn within(&self, time: Duration) -> Clock {
        let deadline = self.deadline.into_iter().chain(Instant::now().checked_add(time)).min();
        Clock { deadline, flags: self.flags.clone() }
    }
}
