//! A budget limits what a piece of work may spend, and a stop reason says why the work was stopped.
//!
//! The dataflow, the search and the symbolic solvers all poll one [`Budget`], and all give one [`StopReason`].

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::memory::MemoryLimit;

/// [`Budget::poll`] checks the budget once in this many steps.
const POLL_STRIDE: u64 = 64;

/// A budget says when a piece of work has to stop. The default budget never runs out.
#[derive(Clone, Debug, Default)]
pub struct Budget {
    /// The work stops at this instant.
    pub deadline: Option<Instant>,
    /// The work stops once any of these flags is set.
    pub flags: Vec<Arc<AtomicBool>>,
    /// The work may add this many atoms. Whoever adds them counts them, with [`Budget::check_atoms`].
    pub atoms: Option<u64>,
    /// The work stops once the whole process holds more memory than this limit allows.
    pub memory: Option<MemoryLimit>,
    /// The work stops once its table of terms holds more than this many. Whoever has the table checks that.
    pub terms: Option<u64>,
}

/// A stop reason says which limit ended a piece of work before it had its answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum StopReason {
    /// The deadline has passed.
    Time,
    /// A stop flag was set, as by Ctrl-C.
    Interrupt,
    /// The work added more than this many atoms.
    Atoms(u64),
    /// A partial result of a rule had far more rows than this limit on atoms allows.
    Rows(u64),
    /// The process held more than this many bytes.
    Memory(u64),
    /// The table of terms held more than this many terms.
    Terms(u64),
}

impl StopReason {
    /// Says whether the work ran out of room, so that what it has left behind should be freed before more is done.
    pub fn is_for_space(self) -> bool {
        matches!(self, StopReason::Memory(_) | StopReason::Terms(_))
    }
}

impl Budget {
    /// Checks the flags, the deadline and the memory. A call costs about one reading of the clock.
    pub fn check(&self) -> Result<(), StopReason> {
        if self.flags.iter().any(|flag| flag.load(Ordering::Relaxed)) {
            return Err(StopReason::Interrupt);
        }
        if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            return Err(StopReason::Time);
        }
        self.check_memory(0)
    }

    /// Checks that the process may hold `more` bytes than it does now.
    pub fn check_memory(&self, more: u64) -> Result<(), StopReason> {
        match self.memory.and_then(|limit| limit.exceeded_by(more)) {
            Some(bytes) => Err(StopReason::Memory(bytes)),
            None => Ok(()),
        }
    }

    /// Checks the budget from a hot loop that counts its steps one by one. Only step 0 and every 64th step after it
    /// pay for a check.
    #[inline]
    pub fn poll(&self, step: u64) -> Result<(), StopReason> {
        if step.is_multiple_of(POLL_STRIDE) { self.check() } else { Ok(()) }
    }

    /// Checks that the work may have added this many atoms.
    pub fn check_atoms(&self, added: u64) -> Result<(), StopReason> {
        match self.atoms {
            Some(limit) if added > limit => Err(StopReason::Atoms(limit)),
            _ => Ok(()),
        }
    }

    /// Returns how many facts an interval may stand for, and the reason for refusing more. Each fact is going to take
    /// at least so many `bytes`. An interval is listed in one go, so it has to be refused before that starts.
    pub fn max_facts(&self, bytes: u64) -> Option<(u64, StopReason)> {
        let by_atoms = self.atoms.map(|atoms| (atoms, StopReason::Atoms(atoms)));
        let by_memory = self.memory.map(MemoryLimit::bytes);
        let by_memory = by_memory.map(|limit| (limit / bytes, StopReason::Memory(limit)));
        by_atoms.into_iter().chain(by_memory).min_by_key(|&(facts, _)| facts)
    }

    /// Returns a budget that also runs out once `time` has passed from now.
    pub fn within(&self, time: Duration) -> Budget {
        let deadline = self.deadline.into_iter().chain(Instant::now().checked_add(time)).min();
        Budget { deadline, ..self.clone() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_limit_gives_its_own_reason() {
        let flag = Arc::new(AtomicBool::new(false));
        let budget = Budget { flags: vec![flag.clone()], atoms: Some(3), ..Budget::default() };
        assert_eq!((budget.check(), budget.check_atoms(3)), (Ok(()), Ok(())));
        assert_eq!(budget.check_atoms(4), Err(StopReason::Atoms(3)));
        assert_eq!(budget.within(Duration::ZERO).check(), Err(StopReason::Time));
        flag.store(true, Ordering::Relaxed);
        assert_eq!(budget.check(), Err(StopReason::Interrupt));
        assert_eq!((1..=128).filter(|&step| budget.poll(step).is_err()).count(), 2);
    }

    #[test]
    fn a_later_deadline_does_not_replace_an_earlier_one() {
        let budget = Budget::default().within(Duration::from_secs(1000));
        assert_eq!(budget.within(Duration::from_secs(2000)).deadline, budget.deadline);
        assert_eq!(budget.within(Duration::MAX).deadline, budget.deadline);
    }

    #[test]
    fn the_tighter_limit_bounds_an_interval() {
        let memory = Some(MemoryLimit::Bytes(800));
        let with = |atoms| Budget { atoms, memory, ..Budget::default() }.max_facts(8);
        assert_eq!(with(Some(99)), Some((99, StopReason::Atoms(99))));
        assert_eq!(with(Some(101)), Some((100, StopReason::Memory(800))));
        assert_eq!(Budget::default().max_facts(8), None);
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn the_memory_of_the_process_is_held_against_the_limit() {
        let with = |limit| Budget { memory: Some(limit), ..Budget::default() }.check();
        assert_eq!(with(MemoryLimit::Bytes(1000)), Err(StopReason::Memory(1000)));
        assert_eq!(with(MemoryLimit::Bytes(1 << 50)), Ok(()));
    }
}
