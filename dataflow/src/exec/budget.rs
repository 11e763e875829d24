//! The workers of one process share a budget, and meters tell which rule spends it.
//!
//! Operators look at one flag, and drop what they are doing once it is set. What the workers hold is then
//! incomplete, so workers that were stopped are never used again.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use tertium_core::budget::StopReason;
use tertium_core::lock::locked;
use tertium_core::source::Span;

use crate::plan::NodeId;
use crate::profile::Profile;
use crate::rewrite::Tally;
use crate::rows::Round;

/// The workers count their atoms and rows here. The thread that waits for them checks the rest of the budget, and
/// stops them through this too.
#[derive(Default)]
pub(crate) struct SharedBudget {
    stopped: AtomicBool,
    reason: Mutex<Option<StopReason>>,
    /// The present work may add this many atoms.
    max_atoms: AtomicI64,
    /// The present work may add this many rows to one partial result.
    max_rows: AtomicI64,
    /// The present work has added this many atoms.
    atoms: AtomicI64,
    sizes: Mutex<HashMap<NodeId, Arc<SizeMeter>>>,
    /// Each worker puts here the meters of the step that it is on.
    running: Vec<Mutex<Arc<[Arc<WorkMeter>]>>>,
}

/// A size meter counts the rows of one node, over all workers of the process.
#[derive(Default)]
pub(crate) struct SizeMeter {
    rows: AtomicI64,

    /// This is set if the node's rows are atoms, even if they are only possible ones.
    holds_atoms: AtomicBool,
    /// Each row counts as this many atoms, because several predicates can share one node.
    weight: AtomicI64,
}

/// A work meter counts how much one operator has done for its rule in the present step.
#[derive(Default)]
pub(crate) struct WorkMeter {
    rule: Option<Span>,
    work: AtomicU64,
    /// This weights the work by its round. In a loop that does not end, it picks out the rule that keeps it going.
    late_work: AtomicU64,
    /// These three are for a profile. Time is measured only if one is wanted.
    nanoseconds: Option<AtomicU64>,
    rows: AtomicU64,
    bytes: AtomicU64,
}

/// A timer adds the time until it is dropped to its meter.
pub(crate) struct Timer<'a>(&'a AtomicU64, Instant);

impl Drop for Timer<'_> {
    fn drop(&mut self) {
        self.0.fetch_add(self.1.elapsed().as_nanos() as u64, Relaxed);
    }
}

impl SharedBudget {
    pub fn new(workers: usize) -> SharedBudget {
        let budget = SharedBudget {
            running: (0..workers).map(|_| Mutex::default()).collect(),
            ..SharedBudget::default()
        };
        budget.begin(None, 0);
        budget
    }

    /// Starts to count for a piece of work that may add so many `atoms` to an engine with so many `facts`.
    pub fn begin(&self, atoms: Option<u64>, facts: usize) {
        let max_atoms = atoms.and_then(|atoms| atoms.try_into().ok()).unwrap_or(i64::MAX);
        let max_rows =
            Tally::most_partial_rows(max_atoms as u64, facts).try_into().unwrap_or(i64::MAX);
        self.max_atoms.store(max_atoms, Relaxed);
        self.max_rows.store(max_rows, Relaxed);
        self.atoms.store(0, Relaxed);
    }

    #[inline]
    pub fn is_stopped(&self) -> bool {
        self.stopped.load(Relaxed)
    }

    /// Stops the workers. Only the first reason is kept, and a stop that no limit caused has none.
    pub fn stop(&self, reason: Option<StopReason>) {
        let mut first = locked(&self.reason);
        *first = first.or(reason);
        self.stopped.store(true, Relaxed);
    }

    pub fn reason(&self) -> Option<StopReason> {
        *locked(&self.reason)
    }

    pub fn size_meter(&self, node: NodeId) -> Arc<SizeMeter> {
        locked(&self.sizes).entry(node).or_default().clone()
    }

    /// Notes that the node's rows are atoms. If they are `counted`, they are those of one more predicate.
    pub fn holds_atoms(&self, node: NodeId, counted: bool) {
        let size = self.size_meter(node);
        size.holds_atoms.store(true, Relaxed);
        if counted {
            size.weight.fetch_add(1, Relaxed);
            self.add_atoms(size.rows.load(Relaxed));
        }
    }

    pub fn add_atoms(&self, count: i64) {
        let max = self.max_atoms.load(Relaxed);
        if self.atoms.fetch_add(count, Relaxed) + count > max {
            self.stop(Some(StopReason::Atoms(max as u64)));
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
    pub fn grow(&self, size: &SizeMeter, rows: i64) {
        self.expect(size, size.rows.fetch_add(rows, Relaxed) + rows);
        self.add_atoms(rows * size.weight.load(Relaxed));
    }

    /// Notes that a node is going to have at least so many rows.
    pub fn expect(&self, size: &SizeMeter, rows: i64) {
        let (added, max) = (rows, self.max_atoms.load(Relaxed));
        if added > max && size.holds_atoms.load(Relaxed) {
            self.stop(Some(StopReason::Atoms(max as u64)));
        }
        self.hold(added);
    }

    /// Notes that a partial result has so many rows.
    pub fn hold(&self, rows: i64) {
        if rows > self.max_rows.load(Relaxed) {
            self.stop(Some(StopReason::Rows(self.max_atoms.load(Relaxed) as u64)));
        }
    }

    /// Notes that a worker starts on the step that has these meters.
    pub fn enter(&self, worker: usize, meters: &Arc<[Arc<WorkMeter>]>) {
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

    /// Returns the rule for which most was done in the present step.
    pub fn growing_rule(&self) -> Option<Span> {
        let mut rules = BTreeMap::<Span, [u64; 2]>::new();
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

impl WorkMeter {
    pub fn new(rule: Option<Span>, is_timed: bool) -> WorkMeter {
        WorkMeter { rule, nanoseconds: is_timed.then(AtomicU64::default), ..WorkMeter::default() }
    }

    pub fn timer(&self) -> Option<Timer<'_>> {
        self.nanoseconds.as_ref().map(|total| Timer(total, Instant::now()))
    }

    /// Notes that the operator has given so many rows in this round.
    pub fn gave(&self, rows: usize, round: Round) {
        self.add(rows, round);
        self.rows.fetch_add(rows as u64, Relaxed);
    }

    /// Notes that the operator has put so many bytes of rows into an arrangement.
    pub fn stored(&self, bytes: usize) {
        self.bytes.fetch_add(bytes as u64, Relaxed);
    }

    pub fn add_to(&self, profile: &mut Profile) {
        let time =
            Duration::from_nanos(self.nanoseconds.as_ref().map_or(0, |total| total.load(Relaxed)));
        profile.add(self.rule, time, self.rows.load(Relaxed), self.bytes.load(Relaxed));
        profile.add_steps(self.rule, self.work.load(Relaxed));
    }

    /// Adds work of this round. Only the operator's own worker calls it, so a load and a store are enough.
    #[inline]
    pub fn add(&self, work: usize, round: Round) {
        let late = self.late_work.load(Relaxed).saturating_add(work as u64 * u64::from(round));
        self.late_work.store(late, Relaxed);
        self.work.store(self.work.load(Relaxed) + work as u64, Relaxed);
    }
}
