//! A plan is a value that can be kept, run and shown.

use std::sync::Arc;

use foldhash::HashMap;
use tertium_core::Span;
use tertium_core::rule::Pred;

use super::graph::{NodeId, Step};
use super::nodes::Nodes;
use crate::rewrite::RelationId;

/// A plan says how each stratum of a program is computed in a single run.
#[derive(Default)]
pub struct Plan {
    pub(super) strata: Vec<PlannedStratum>,
    pub(super) nodes: Nodes,
    pub(super) holders: HashMap<RelationId, NodeId>,
}

pub(crate) struct PlannedStratum {
    pub(super) method: Method,
    pub outputs: Vec<Output>,
    /// These steps are built in order. They read the nodes of earlier strata.
    pub steps: Arc<[Step]>,
    pub(super) rules: Vec<RuleOrder>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    Facts,
    Joins,
    Loop,
    Circuit,
    Schedule,
}

/// An output is one relation of a stratum.
pub(crate) struct Output {
    pub relation: RelationId,
    /// The relation is made for this predicate of the program, if for any.
    pub(super) named: Option<Pred>,
    /// This node holds the relation once the stratum is done.
    pub node: NodeId,
    /// The rows first appear in this node, which for a loop is its variable.
    pub growing: NodeId,
    /// The planner expects about this many rows.
    pub rows: f64,
}

/// This records the order that was chosen for one rule's goals.
pub(super) struct RuleOrder {
    pub rule: Option<Span>,
    /// Each goal comes with the rows that are expected once it is joined.
    pub goals: Vec<(Joined, f64)>,
}

pub(super) enum Joined {
    /// The atom's predicate is, or is made for, this one of the program. So many of its variables have values.
    Atom {
        named: Option<Pred>,
        known: usize,
        by_intersection: bool,
        by_range: bool,
    },
    Interval,
    Aggregate,
    /// A procedure does this.
    Procedure(&'static str),
}

impl PlannedStratum {
    /// Lists for each step the partial results that no later one reads. That holds only for the last stratum of a block,
    /// because the strata of one block may share those.
    pub fn last_reads(&self) -> Arc<[Vec<NodeId>]> {
        let mut last_readers: HashMap<NodeId, usize> = HashMap::default();
        for (place, step) in self.steps.iter().enumerate() {
            for node in step.reads() {
                last_readers.entry(node).and_modify(|last| *last = place);
            }
            // An index on a relation stays, for later blocks.
            if let Step::Node(id, node) = step
                && node.indexed().is_none_or(|indexed| last_readers.contains_key(&indexed))
                && self.outputs.iter().all(|output| output.node != *id)
            {
                last_readers.insert(*id, place);
            }
        }
        let mut released = vec![Vec::new(); self.steps.len()];
        last_readers.into_iter().for_each(|(node, place)| released[place].push(node));
        released.into()
    }
}

impl Plan {
    /// Returns the stratum that was added last.
    pub(crate) fn last(&self) -> &PlannedStratum {
        &self.strata[self.strata.len() - 1]
    }

    pub(crate) fn node(&self, relation: RelationId) -> NodeId {
        self.holders[&relation]
    }

    /// Forgets the nodes of the last block, but for these relations and for indexes that later blocks can share.
    /// Returns the nodes that nothing will read any more.
    pub(crate) fn sweep(&mut self, kept: impl IntoIterator<Item = RelationId>) -> Vec<NodeId> {
        self.nodes.sweep(kept.into_iter().map(|relation| self.holders[&relation]))
    }

    /// Notes that no later block reads these relations, which a sweep has kept. Returns the nodes that go with them.
    pub(crate) fn retire(&mut self, unread: impl IntoIterator<Item = RelationId>) -> Vec<NodeId> {
        self.nodes.retire(unread.into_iter().map(|relation| self.holders[&relation]).collect())
    }

    /// Lists the nodes that the sweeps have kept.
    pub(crate) fn kept(&self) -> impl Iterator<Item = NodeId> {
        self.nodes.kept()
    }
}
