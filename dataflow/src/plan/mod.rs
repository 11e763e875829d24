//! The planner turns strata and statistics into a [`Plan`], which is the graph of nodes that computes a single run.
//!
//! The planner runs nothing. Whoever runs a plan adds one stratum to it at a time, and measures its relations before
//! adding the next, so that joins are ordered by real sizes. A plan that is only shown goes by estimates.

mod aggregate;
mod body;
mod cyclic;
mod describe;
mod graph;
mod nodes;
mod order;
mod partial;
mod planner;
mod statistics;
mod value;

pub use self::describe::{JoinStep, RulePlan, StratumPlan};
pub(crate) use self::graph::{
    Circuit, Join, Kind, Loop, Node, NodeId, Placement, Ranges, Source, Step,
};
pub(crate) use self::planner::Planner;
pub(crate) use self::statistics::{Statistics, Summary};
pub use self::value::Plan;
