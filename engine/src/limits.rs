//! How much work may be done before it is stopped.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use tertium_core::memory::MemoryLimit;
use tertium_core::{Budget, Terms};

/// Limits bound a run, a search, or each transaction of an [`Engine`](crate::Engine). By default there are none.
///
/// Work that comes to a limit ends with an [`Error`](crate::Error) that names the rule that was growing. A
/// transaction is then undone, and the engine can go on.
///
/// ```
/// use tertium::{Engine, Limit, Limits, Program, Transaction};
///
/// let program = Program::parse("n(X + 1) :- n(X).")?;
/// let mut engine = Engine::builder(&program).limits(Limits::new().atoms(1000)).open()?;
/// let refusal = engine.commit(Transaction::new().insert("n", [0])).unwrap_err();
/// assert_eq!(refusal.limit(), Some(Limit::Atoms));
/// assert_eq!(engine.model()?.atoms().count(), 0);
/// # Ok::<(), tertium::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Limits {
    time: Option<Duration>,
    atoms: Option<u64>,
    memory: Option<MemoryLimit>,
    /// Tests set this in place of [`Terms::LIMIT`], which they cannot reach.
    terms: Option<u64>,
    interrupt: Option<Arc<AtomicBool>>,
}

/// A limit names what stopped some work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Limit {
    /// The work took longer than [`Limits::time`] allows.
    #[serde(rename = "time-limit")]
    Time,
    /// The work gave more atoms than [`Limits::atoms`] allows.
    #[serde(rename = "max-atoms")]
    Atoms,
    /// The flag of [`Limits::interrupt`] was set.
    #[serde(rename = "interrupt")]
    Interrupt,
    /// The process held more memory than [`Limits::memory`] or [`Limits::memory_share`] allows.
    #[serde(rename = "max-memory")]
    Memory,
    /// The engine held more than two billion distinct names, strings, compound terms and large integers. This limit
    /// always applies.
    #[serde(rename = "max-terms")]
    Terms,
}

impl Limits {
    /// Sets no limits.
    pub fn new() -> Limits {
        Limits::default()
    }

    /// Stops the work after this long. A search counts from the call that made it.
    pub fn time(self, limit: Duration) -> Limits {
        Limits { time: Some(limit), ..self }
    }

    /// Stops the work once the program has stated or derived more than this many atoms, true or undefined. For a
    /// transaction, the atoms that it adds are counted. A predicate that is only loaded does not count.
    ///
    /// The work also stops at a partial result of a rule with more than a million rows, plus ten for each fact and
    /// each atom allowed.
    pub fn atoms(self, limit: u64) -> Limits {
        Limits { atoms: Some(limit), ..self }
    }

    /// Stops the work once the whole process holds more than this many bytes, in RAM or in swap. In a cluster, each
    /// process has this limit. It has an effect only on Linux.
    ///
    /// Memory is sampled, and a list that is being copied is not interrupted, so the process can for a moment hold up to
    /// about twice as much. What a stopped transaction has freed may stay with the allocator, so later ones may go a little
    /// beyond what the process then holds, though never beyond twice the limit.
    pub fn memory(self, bytes: u64) -> Limits {
        Limits { memory: Some(MemoryLimit::Bytes(bytes)), ..self }
    }

    /// Sets the limit on [`memory`](Limits::memory) to a share, from 0 to 1, of what the process could hold: what it has,
    /// and what is still free on the machine and in its control groups. Under `ulimit -v` or `ulimit -d`, the limit is
    /// also at most a quarter of what those leave for the heap. A share of 0.5 leaves room to undo a transaction and go on.
    pub fn memory_share(self, share: f64) -> Limits {
        Limits { memory: Some(MemoryLimit::Share(share)), ..self }
    }

    /// Stops the work soon after `flag` is set, as by Ctrl-C. Nothing clears the flag, so clear it before the next
    /// transaction.
    pub fn interrupt(self, flag: Arc<AtomicBool>) -> Limits {
        Limits { interrupt: Some(flag), ..self }
    }

    /// Returns the limit on memory in bytes, if the process is over it now. This is for work of the caller's own, such
    /// as gathering a large transaction.
    pub fn exceeded_memory(&self) -> Option<u64> {
        self.memory?.exceeded_by(0)
    }

    /// Returns the limits for a part of the work that has this budget. Its atoms are not counted again.
    pub(crate) fn within(budget: &Budget) -> Limits {
        let time_left = |deadline: Instant| deadline.saturating_duration_since(Instant::now());
        Limits {
            time: budget.deadline.map(time_left),
            atoms: None,
            memory: budget.memory,
            terms: budget.terms,
            interrupt: budget.flags.first().cloned(),
        }
    }

    /// Returns the budget for work that starts now.
    pub(crate) fn start(&self) -> Budget {
        self.memory.into_iter().for_each(MemoryLimit::begin_work);
        Budget {
            deadline: self.time.and_then(|time| Instant::now().checked_add(time)),
            flags: Vec::from_iter(self.interrupt.clone()),
            atoms: self.atoms,
            memory: self.memory,
            terms: Some(self.terms.unwrap_or(Terms::LIMIT)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Engine;
    use crate::program::Program;
    use crate::transaction::Transaction;

    const GROWING: &str = "t(f(X, Y)) :- t(X), l(Y). l(1..9). seen(g(X)) :- r(X). #show seen/1.";

    fn few_terms() -> Limits {
        Limits { terms: Some(5000), ..Limits::new() }
    }

    #[test]
    fn a_full_table_of_terms_stops_a_run_and_names_the_rule() {
        let program = Program::parse(&format!("{GROWING} t(a). #show t/1.")).unwrap();
        let error = Engine::builder(&program).limits(few_terms()).run().unwrap_err();
        assert_eq!(error.limit(), Some(Limit::Terms));
        assert_eq!(error.diagnostics()[0].place(), Some(("<program>", 1, 1)));
    }

    #[test]
    fn an_engine_frees_the_terms_of_a_transaction_that_filled_its_table() {
        let program = Program::parse(&format!("{GROWING} #show t/1.")).unwrap();
        let mut engine = Engine::builder(&program).limits(few_terms()).open().unwrap();
        for round in 1..=3 {
            let error = engine.commit(Transaction::new().insert("t", [0])).unwrap_err();
            assert_eq!(error.limit(), Some(Limit::Terms));
            engine.commit(Transaction::new().insert("r", [round])).unwrap();
            let atoms = Vec::from_iter(engine.model().unwrap().true_atoms().map(|a| a.to_string()));
            assert_eq!(atoms, Vec::from_iter((1..=round).map(|n| format!("seen(g({n}))"))));
        }
    }
}
