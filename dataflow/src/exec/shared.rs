//! This module holds what the workers of one process have in common.

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex};

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use tertium_core::memory::MemoryLimit;
use tertium_core::{Budget, Terms};

use super::budget::SharedBudget;
use crate::partition::Partition;
use crate::plan::NodeId;
use crate::profile::Profile;
use crate::rows::Run;

/// All workers of a run are started with the same settings.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Settings {
    /// The round in which a row came matters only to the picks of a choice. Without one, it is forgotten.
    pub forgets_rounds: bool,
    pub is_profiled: bool,
    /// Each process has this many workers.
    pub threads: usize,
    pub processes: usize,
    pub memory: Option<MemoryLimit>,
}

pub(crate) struct Shared {
    pub terms: Arc<Terms>,
    pub(super) forgets_rounds: bool,
    pub(super) is_profiled: bool,
    /// The thread that waits for the workers enforces this limit. They only plan by it.
    pub(super) memory: Option<MemoryLimit>,
    /// The workers of this process have these numbers.
    pub(super) local: Range<usize>,
    /// There are this many workers in all processes.
    pub peers: usize,
    /// This many rows have reached an arrangement.
    pub derivations: AtomicU64,
    pub budget: SharedBudget,
    pub(super) lent: Mutex<Lent>,
    /// Each worker adds to this after each step, if the run is profiled.
    pub profile: Mutex<Profile>,
}

/// While a loop runs, this has the runs of all workers for its dataflow and each node that it joins with.
type Lent = HashMap<(usize, NodeId), Vec<Arc<Run>>>;

impl Shared {
    pub fn new(settings: Settings, process: usize, terms: Arc<Terms>) -> Shared {
        let Settings { forgets_rounds, is_profiled, threads, processes, memory } = settings;
        Shared {
            terms,
            forgets_rounds,
            is_profiled,
            memory,
            local: process * threads..(process + 1) * threads,
            peers: processes * threads,
            derivations: AtomicU64::new(0),
            budget: SharedBudget::new(threads),
            lent: Mutex::default(),
            profile: Mutex::default(),
        }
    }

    pub fn is_cluster(&self) -> bool {
        self.local.len() < self.peers
    }

    /// Returns the partition as the worker with this number sees it.
    pub fn partition(&self, index: usize) -> Partition {
        Partition { index, workers: self.peers, spans_processes: self.is_cluster() }
    }

    pub fn is_stopped(&self) -> bool {
        self.budget.is_stopped()
    }

    /// Stops the workers if the process has too much memory or too many terms for the budget. This has to be called
    /// after each command too, because no result may be used from a table of terms that has overflowed.
    pub fn check_space(&self, budget: &Budget) {
        if let Err(reason) = self.terms.check(budget).and_then(|()| budget.check_memory(0)) {
            self.budget.stop(Some(reason));
        }
    }
}
