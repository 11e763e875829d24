//! How much work may be done before it is stopped.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use tertium_dataflow::Bounds;
use tertium_stable::Monitor;

/// Bounds on a run, a search, or each transaction of an [`Engine`](crate::Engine). By default there are none.
///
/// Work that comes to one ends with an [`Error`](crate::Error) that names the rule that was growing. A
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
    interrupt: Option<Arc<AtomicBool>>,
}

/// What stopped some work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Limit {
    /// [`Limits::time`].
    #[serde(rename = "time-limit")]
    Time,
    /// [`Limits::atoms`].
    #[serde(rename = "max-atoms")]
    Atoms,
    /// [`Limits::interrupt`].
    #[serde(rename = "interrupt")]
    Interrupt,
}

impl Limits {
    /// No limits.
    pub fn new() -> Limits {
        Limits::default()
    }

    /// Stops after this long. A search counts from the call that made it.
    pub fn time(self, limit: Duration) -> Limits {
        Limits { time: Some(limit), ..self }
    }

    /// Stops once the program has stated or derived more than this many atoms, true or undefined. For a
    /// transaction, those count that it adds. A predicate that is only loaded does not count.
    ///
    /// It also stops at a partial result of a rule with more than a million rows, plus ten for each fact and
    /// each atom allowed.
    pub fn atoms(self, limit: u64) -> Limits {
        Limits { atoms: Some(limit), ..self }
    }

    /// Stops soon after `flag` is set, as by Ctrl-C. Nothing clears it, so clear it before the next transaction.
    pub fn interrupt(self, flag: Arc<AtomicBool>) -> Limits {
        Limits { interrupt: Some(flag), ..self }
    }

    /// What is left of these bounds.
    pub(crate) fn within(bounds: &Bounds) -> Limits {
        let time =
            bounds.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        Limits { time, atoms: None, interrupt: bounds.flags.first().cloned() }
    }

    /// The bounds of work that starts now.
    pub(crate) fn start(&self) -> Bounds {
        let deadline = self.time.and_then(|time| Instant::now().checked_add(time));
        Bounds { deadline, atoms: self.atoms, flags: Vec::from_iter(self.interrupt.clone()) }
    }
}

/// Has a search keep within the bounds.
pub(crate) fn bind(monitor: &mut Monitor, bounds: &Bounds) {
    (monitor.deadline, monitor.stops) = (bounds.deadline, bounds.flags.clone());
}
