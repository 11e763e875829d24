//! These messages travel on a control link. Their encoding may change freely, because only equal builds form a cluster.

use serde::{Deserialize, Serialize};
use tertium_core::memory::MemoryLimit;
use tertium_core::{Rows, Span, StopReason};

use super::answer::Wanted;
use super::shares::Sizes;
use crate::exec::Settings;
use crate::logic::Faults;
use crate::plan::{NodeId, Step, Summary};

/// The leader sends orders to its members.
#[derive(Serialize, Deserialize)]
pub(crate) enum Order {
    /// The member starts the workers of a single run.
    Start(Settings),
    /// The member keeps a shard of a live engine, which takes its further orders from the leader's shard.
    StartShard,
    /// The member starts to count the atoms of a new piece of work.
    Begin { atoms: Option<u64>, facts: usize },
    /// The member notes that the rows of a node are atoms.
    HoldsAtoms { node: NodeId, counted: bool },
    /// The member carries out a command, and reports on it.
    Run {
        steps: Vec<Step>,
        last_reads: Vec<Vec<NodeId>>,
        /// The dictionary spells the terms that the steps mention.
        dictionary: Vec<u8>,
        read: Vec<NodeId>,
        reading: Reading,
        /// Each process holds its own memory and its own table of terms against these limits.
        memory: Option<MemoryLimit>,
        terms: Option<u64>,
    },
    /// The member reports a page of the true (0) or the undefined (1) atoms that have stayed with it, of the wanted
    /// predicate at this place.
    Page { place: usize, side: usize, start: usize },
    /// The member frees these nodes, which nothing will read any more.
    Release(Vec<NodeId>),
    /// The member stops its workers at once, whatever orders are waiting.
    Halt,
    /// The member ends. The order gives a reason unless all went well.
    End(Option<String>),
}

/// This says what a member reports of the nodes that a command reads.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Reading {
    Summaries,
    /// The nodes are those of these predicates, in order.
    Atoms(Vec<Wanted>),
}

/// A member sends reports to the leader.
#[derive(Serialize, Deserialize)]
pub(super) enum Report {
    /// The member has read its share of the facts, which may be empty. This is its first report.
    Ready(Sizes),
    /// The member's workers have carried out a command.
    Done(Done),
    /// The member's workers came to a limit, mostly by working for this rule.
    Stopped { reason: StopReason, rule: Option<Span> },
    /// The member cannot go on, for this reason.
    Failed(String),
}

/// This is what a member's workers found in carrying out one command.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Done {
    /// Each node that was read has lists of rows, unless summaries were asked for.
    pub rows: Vec<Vec<Rows>>,
    /// The dictionary spells the terms in the rows.
    pub dictionary: Vec<u8>,
    pub summaries: Vec<Summary>,
    /// So many true and undefined atoms of each wanted predicate have stayed with the member.
    pub counts: Vec<[u64; 2]>,
    pub faults: Faults,
    /// The member's workers have added this many atoms in the present work.
    pub atoms: i64,
}
