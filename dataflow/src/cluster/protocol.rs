//! The messages on a control link. Their encoding may change freely, because only equal builds form a cluster.

use serde::{Deserialize, Serialize};
use tertium_core::memory::MemoryLimit;
use tertium_core::rule::Pred;
use tertium_core::{Rows, Span, StopReason};

use crate::faults::Faults;
use crate::graph::{NodeId, Step};
use crate::plan::Summary;
use crate::pool::Commit;
use crate::rows::Diff;
use crate::shared::Settings;

/// The leader sends orders to its members.
#[derive(Serialize, Deserialize)]
pub(crate) enum Order {
    /// The member starts workers, in place of any that it has. Each such set of workers is a *generation*.
    Start { generation: u64, settings: Settings },
    /// The member starts to count the atoms of a new piece of work.
    Begin { atoms: Option<u64>, facts: usize },
    /// The member notes that the rows of a node are atoms.
    HoldsAtoms { node: NodeId, counted: bool },
    /// The member carries out a command, and reports on it.
    Run {
        steps: Vec<Step>,
        /// The dictionary spells the terms that the steps mention.
        dictionary: Vec<u8>,
        /// The leader's workers feed in all the facts, so a member is told only which predicates have some.
        edited: Vec<Pred>,
        commit: Option<Commit>,
        read: Vec<NodeId>,
        /// If this is set, the report has summaries of the nodes that are read, and not their rows.
        summarise: bool,
        /// Each process holds its own memory and its own table of terms against these limits.
        memory: Option<MemoryLimit>,
        terms: Option<u64>,
    },
    /// The member frees these nodes, which nothing will read any more.
    Release(Vec<NodeId>),
    /// The member stops the workers of this generation at once, whatever orders are waiting.
    Halt(u64),
    /// The member ends. The order gives a reason unless all went well.
    End(Option<String>),
}

/// A member sends reports to the leader.
#[derive(Serialize, Deserialize)]
pub(super) enum Report {
    /// The workers of this generation have carried out a command.
    Done(u64, Done),
    /// The workers of this generation came to a limit, mostly by working for this rule.
    Stopped { generation: u64, reason: StopReason, rule: Option<Span> },
    /// The member cannot go on, for this reason.
    Failed(String),
}

/// This is what a member's workers found in carrying out one command.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Done {
    /// Each node that was read has lists of rows with their counts, unless summaries were asked for.
    pub rows: Vec<Vec<(Diff, Rows)>>,
    /// The dictionary spells the terms in the rows.
    pub dictionary: Vec<u8>,
    pub summaries: Vec<Summary>,
    pub faults: Faults,
    /// The member's workers have added this many atoms in the present work.
    pub atoms: i64,
}
