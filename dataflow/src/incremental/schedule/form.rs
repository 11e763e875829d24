//! What a process needs to know of a stratum's schedule.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tertium_core::Best;

use crate::incremental::clause::TableId;
use crate::rewrite::NodeKind;

#[derive(Clone, Serialize, Deserialize)]
pub(in crate::incremental) struct ScheduleForm {
    pub contests: Vec<ContestForm>,
    /// This table of an earlier stratum has the edges of the ground dependency graph, if the work follows that.
    pub edges: Option<TableId>,
    /// A node of that graph starts with the place of its kind here.
    pub kinds: Vec<NodeKind>,
    /// This is set if a value that improves on itself round a cycle would go on doing so for ever.
    pub is_additive: bool,
    pub is_monotone: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(in crate::incremental) struct ContestForm {
    pub name: Arc<str>,
    pub arity: usize,
    pub best: Best,
    /// The rules derive into this table, and the recursion reads it.
    pub candidates: TableId,
    /// This table has just the best row of each key.
    pub winners: TableId,
    /// The keys are nodes of this kind, if there is a graph.
    pub node: Option<u32>,
}

impl ContestForm {
    pub fn key_columns(&self) -> Vec<usize> {
        (0..self.arity).filter(|&column| column != self.best.column).collect()
    }
}
