//! Several processes as one engine.
//!
//! Process 0, the *leader*, has the facts and plans. It sends its commands to each other process, a *member*, over
//! a link of its own. Rows go straight from worker to worker, over timely's channels. Nothing is authenticated or
//! encrypted.

mod leader;
mod link;
mod member;
mod mesh;
mod wire;

use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};
use tertium_core::Span;
use tertium_core::memory::MemoryLimit;
use tertium_core::rule::Pred;

pub use self::leader::Leader;
pub use self::member::serve;
use crate::StopReason;
use crate::faults::Faults;
use crate::graph::{NodeId, Step};
use crate::plan::Summary;
use crate::pool::Commit;
use crate::rows::{Diff, Rows};
use crate::shared::Settings;

/// Which process of which cluster this is.
#[derive(Clone, Debug)]
pub struct Membership {
    /// A `host:port` for each process.
    pub hosts: Vec<String>,
    pub process: usize,
    /// All must have the same.
    pub program: u64,
}

/// How a cluster is doing, for any thread to see.
#[derive(Clone, Debug, Default)]
pub struct Pulse {
    loss: Arc<OnceLock<String>>,
}

impl Pulse {
    /// Why the cluster cannot go on, if that is so.
    pub fn loss(&self) -> Option<String> {
        self.loss.get().cloned()
    }

    /// The first reason is the one that is kept.
    fn lose(&self, why: String) {
        let _ = self.loss.set(why);
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Order {
    /// Start workers, in place of any that there are. Each set of them is a *generation*.
    Start {
        generation: u64,
        settings: Settings,
    },
    Begin {
        atoms: Option<u64>,
        facts: usize,
    },
    HoldsAtoms {
        node: NodeId,
        counted: bool,
    },
    /// A command. The leader's workers feed in all the facts, so a member is told only which predicates have some.
    Run {
        steps: Vec<Step>,
        dictionary: Vec<u8>,
        edited: Vec<Pred>,
        commit: Option<Commit>,
        read: Vec<NodeId>,
        summarise: bool,
        /// Each process holds its own memory and its own table of terms against these limits.
        memory: Option<MemoryLimit>,
        terms: Option<u64>,
    },
    Release(Vec<NodeId>),
    /// Stop the workers of this generation now, whatever orders are waiting.
    Halt(u64),
    /// With a reason, unless all went well.
    End(Option<String>),
}

#[derive(Serialize, Deserialize)]
enum Report {
    Done(u64, Done),
    Stopped { generation: u64, reason: StopReason, rule: Option<Span> },
    Failed(String),
}

#[derive(Default, Serialize, Deserialize)]
struct Done {
    /// For each node that was read: lists of rows with their counts, or else a summary.
    rows: Vec<Vec<(Diff, Rows)>>,
    dictionary: Vec<u8>,
    summaries: Vec<Summary>,
    faults: Faults,
    /// How many atoms its workers have added in the present work.
    atoms: i64,
}

pub(crate) fn encode(message: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(message).expect("every message is plain data")
}

impl Membership {
    fn name(&self, process: usize) -> String {
        format!("process {process} ({})", self.hosts[process])
    }
}
