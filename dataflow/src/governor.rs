//! Stopping work at a limit, and telling which rule was growing.
//!
//! Operators look at one flag, and drop what they are doing once it is set. What the workers hold is then
//! incomplete, so workers that were stopped are never used again.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use tertium_core::Span;

use crate::graph::NodeId;
use crate::locked;
use crate::rows::Round;

/// A partial result of a rule may be larger than any relation. It may have this many rows for each atom that
/// is allowed and each fact, and `SPARE_ROWS` more.
const PARTIAL_ROWS: i64 = 10;
const SPARE_ROWS: i64 = 1_000_000;

/// When a piece of work is to stop. By default it never does.
#[derive(Clone, Debug, Default)]
pub struct Bounds {
    pub deadline: Option<Instant>,
    /// How many atoms it may add.
    pub atoms: Option<u64>,
    pub flags: Vec<Arc<AtomicBool>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Cause {
    Time,
    /// With the limit.
    Atoms(u64),
    /// A partial result was too large for this limit on atoms.
    Rows(u64),
    Flag,
}

impl Bounds {
    /// Whether it is late, or a flag is set.
    pub(crate) fn cause(&self) -> Option<Cause> {
        let is_late = self.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        let is_told = self.flags.iter().any(|flag| flag.load(Relaxed));
        is_late.then_some(Cause::Time).or(is_told.then_some(Cause::Flag))
    }
}

/// What the workers of one process share.
#[derive(Default)]
pub(crate) struct Governor {
    stopped: AtomicBool,
    cause: Mutex<Option<Cause>>,
    /// How many atoms, and rows of a partial result, the present work may add. And the atoms that it has.
    max_atoms: AtomicI64,
    max_rows: AtomicI64,
    atoms: AtomicI64,
    gauges: Mutex<HashMap<NodeId, Arc<Gauge>>>,
    /// For each worker, the meters of the step that it is on.
    running: Vec<Mutex<Arc<[Arc<Meter>]>>>,
}

/// The size of a node, over all workers.
#[derive(Default)]
pub(crate) struct Gauge {
    rows: AtomicI64,
    /// Its rows before the present work.
    before: AtomicI64,
    /// Whether its rows are atoms, if only possible ones, and of how many predicates they count as the atoms.
    holds_atoms: AtomicBool,
    weight: AtomicI64,
}

/// How much one operator has done for its rule in the present step.
pub(crate) struct Meter {
    rule: Option<Span>,
    work: AtomicU64,
    /// The same, weighted by the round. In a loop that does not end, this picks out the rule that keeps it going.
    late_work: AtomicU64,
}

impl Governor {
    pub fn new(workers: usize) -> Governor {
        let governor = Governor {
            running: (0..workers).map(|_| Mutex::default()).collect(),
            ..Governor::default()
        };
        governor.begin(None, 0);
        governor
    }

    /// One for new workers that will build the same nodes.
    pub fn successor(&self) -> Governor {
        let next = Governor::new(self.running.len());
        for (&node, gauge) in locked(&self.gauges).iter() {
            let copy = next.gauge(node);
            copy.holds_atoms.store(gauge.holds_atoms.load(Relaxed), Relaxed);
            copy.weight.store(gauge.weight.load(Relaxed), Relaxed);
        }
        next
    }

    /// Starts to count for a piece of work that may add so many `atoms` to an engine with so many `facts`.
    pub fn begin(&self, atoms: Option<u64>, facts: usize) {
        let max_atoms = atoms.and_then(|atoms| atoms.try_into().ok()).unwrap_or(i64::MAX);
        let max_rows = max_atoms.saturating_add(facts as i64).saturating_mul(PARTIAL_ROWS);
        self.max_atoms.store(max_atoms, Relaxed);
        self.max_rows.store(max_rows.saturating_add(SPARE_ROWS), Relaxed);
        self.atoms.store(0, Relaxed);
        if atoms.is_some() {
            locked(&self.gauges)
                .values()
                .for_each(|gauge| gauge.before.store(gauge.rows.load(Relaxed), Relaxed));
        }
    }

    #[inline]
    pub fn is_stopped(&self) -> bool {
        self.stopped.load(Relaxed)
    }

    /// The first cause is the one that is kept.
    pub fn stop(&self, cause: Option<Cause>) {
        let mut first = locked(&self.cause);
        *first = first.or(cause);
        self.stopped.store(true, Relaxed);
    }

    pub fn cause(&self) -> Option<Cause> {
        *locked(&self.cause)
    }

    pub fn gauge(&self, node: NodeId) -> Arc<Gauge> {
        locked(&self.gauges).entry(node).or_default().clone()
    }

    /// Says that the node's rows are atoms. If they are `counted`, they are those of one more predicate.
    pub fn holds_atoms(&self, node: NodeId, counted: bool) {
        let gauge = self.gauge(node);
        gauge.holds_atoms.store(true, Relaxed);
        if counted {
            gauge.weight.fetch_add(1, Relaxed);
            self.add_atoms(gauge.rows.load(Relaxed));
        }
    }

    pub fn add_atoms(&self, count: i64) {
        let max = self.max_atoms.load(Relaxed);
        if self.atoms.fetch_add(count, Relaxed) + count > max {
            self.stop(Some(Cause::Atoms(max as u64)));
        }
    }

    pub fn atoms(&self) -> i64 {
        self.atoms.load(Relaxed)
    }

    /// Notes that the other processes of a cluster have added so many atoms in the present work.
    pub fn note_elsewhere(&self, atoms: i64) {
        self.add_atoms(atoms);
        self.atoms.fetch_sub(atoms, Relaxed);
    }

    /// Notes that a node has so many more rows, or fewer.
    pub fn grow(&self, gauge: &Gauge, rows: i64) {
        self.expect(gauge, gauge.rows.fetch_add(rows, Relaxed) + rows);
        self.add_atoms(rows * gauge.weight.load(Relaxed));
    }

    /// Notes that a node is going to have at least so many rows.
    pub fn expect(&self, gauge: &Gauge, rows: i64) {
        let (added, max) = (rows - gauge.before.load(Relaxed), self.max_atoms.load(Relaxed));
        if added > max && gauge.holds_atoms.load(Relaxed) {
            self.stop(Some(Cause::Atoms(max as u64)));
        }
        self.hold(added);
    }

    /// Notes that a partial result has so many rows.
    pub fn hold(&self, rows: i64) {
        if rows > self.max_rows.load(Relaxed) {
            self.stop(Some(Cause::Rows(self.max_atoms.load(Relaxed) as u64)));
        }
    }

    /// Notes that a worker starts on a step.
    pub fn enter(&self, worker: usize, meters: &Arc<[Arc<Meter>]>) {
        if !self.is_stopped() {
            for meter in meters.iter() {
                meter.work.store(0, Relaxed);
                meter.late_work.store(0, Relaxed);
            }
            *locked(&self.running[worker % self.running.len()]) = meters.clone();
        }
    }

    /// Notes that the workers are done with their steps.
    pub fn leave(&self) {
        self.running.iter().for_each(|meters| *locked(meters) = Arc::default());
    }

    /// The rule for which most was done in the present step.
    pub fn culprit(&self) -> Option<Span> {
        let mut rules = std::collections::BTreeMap::<Span, [u64; 2]>::new();
        for meters in &self.running {
            for meter in locked(meters).iter() {
                let Some(rule) = meter.rule else { continue };
                let [late, all] = rules.entry(rule).or_default();
                *late = late.saturating_add(meter.late_work.load(Relaxed));
                *all += meter.work.load(Relaxed);
            }
        }
        rules.into_iter().max_by_key(|&(_, work)| work).map(|(rule, _)| rule)
    }
}

impl Meter {
    pub fn new(rule: Option<Span>) -> Meter {
        Meter { rule, work: AtomicU64::new(0), late_work: AtomicU64::new(0) }
    }

    /// Only the operator's own worker adds.
    #[inline]
    pub fn add(&self, work: usize, round: Round) {
        let late = self.late_work.load(Relaxed).saturating_add(work as u64 * u64::from(round));
        self.late_work.store(late, Relaxed);
        self.work.store(self.work.load(Relaxed) + work as u64, Relaxed);
    }
}
