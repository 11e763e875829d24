//! What the workers of one process have in common.

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex};

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::budget::SharedBudget;
use crate::graph::NodeId;
use crate::rows::Batch;
use crate::wellfounded::SharedModel;
use crate::{Budget, Mode, Terms, locked};

/// What all workers of an engine are started with.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Settings {
    pub mode: Mode,
    /// In which past round a row came matters only to retractions, and to the picks of a choice.
    pub forgets_rounds: bool,
    /// The workers of each process, and how many processes there are.
    pub threads: usize,
    pub processes: usize,
}

pub(crate) struct Shared {
    /// A collection replaces the table, so an operator keeps it no longer than one piece of work lasts.
    terms: Mutex<Arc<Terms>>,
    pub mode: Mode,
    pub forgets_rounds: bool,
    /// The numbers of the workers of this process, and how many there are in all.
    pub local: Range<usize>,
    pub peers: usize,
    /// How many rows have reached an arrangement.
    pub derivations: AtomicU64,
    pub budget: Arc<SharedBudget>,
    marks: Mutex<HashMap<Mark, Arc<AtomicU64>>>,
    pub lent: Mutex<Lent>,
    /// The circuit that propagates, if there is one.
    pub propagator: Mutex<Option<SharedModel>>,
}

/// While a loop is run once: for its dataflow and each node that it joins with, the batches of all workers.
pub(crate) type Lent = HashMap<(usize, NodeId), Vec<Arc<Batch>>>;

/// Something whose last time all workers must agree on.
#[derive(PartialEq, Eq, Hash)]
pub(crate) enum Mark {
    Change(NodeId),
    /// Of the choice with this number.
    Repair(usize),
}

impl Shared {
    pub fn new(
        settings: Settings,
        process: usize,
        terms: Arc<Terms>,
        budget: SharedBudget,
    ) -> Shared {
        let (Settings { mode, forgets_rounds, threads, processes }, (derivations, marks, lent)) =
            (settings, Default::default());
        Shared {
            terms: Mutex::new(terms),
            local: process * threads..(process + 1) * threads,
            peers: processes * threads,
            budget: Arc::new(budget),
            mode,
            forgets_rounds,
            derivations,
            marks,
            lent,
            propagator: Mutex::default(),
        }
    }

    pub fn terms(&self) -> Arc<Terms> {
        locked(&self.terms).clone()
    }

    pub fn set_terms(&self, terms: Terms) {
        *locked(&self.terms) = Arc::new(terms);
    }

    pub fn is_cluster(&self) -> bool {
        self.local.len() < self.peers
    }

    pub fn is_stopped(&self) -> bool {
        self.budget.is_stopped()
    }

    /// Stops the workers if the process has too much memory or too many terms for the budget. This has to be called
    /// after each command too, because no result may be used from a table of terms that has overflowed.
    pub fn check_space(&self, budget: &Budget) {
        if let Err(reason) = self.terms().check(budget).and_then(|()| budget.check_memory(0)) {
            self.budget.stop(Some(reason));
        }
    }

    pub fn mark(&self, mark: Mark) -> Arc<AtomicU64> {
        locked(&self.marks).entry(mark).or_default().clone()
    }
}
