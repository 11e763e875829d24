//! Stratified and well-founded fixpoints: computed once on differential dataflow, or kept current under updates.
//!
//! `rewrite` turns a program's rules into strata. For a single run, `plan` makes a graph of nodes from those and `exec`
//! runs it. Under updates, `incremental` keeps the same strata current. Both leave recursion through negation to the
//! circuits of `wellfounded`, and both spread over the processes of a `cluster`.
//!
//! **Internal.** This crate has no stable API. Depend on `tertium`.

mod cluster;
mod contents;
mod exec;
mod incremental;
mod live;
mod logic;
mod once;
mod outcome;
mod partition;
mod plan;
mod procedure;
mod profile;
mod ranges;
mod rewrite;
mod rows;
mod setup;
mod snapshot;
mod spread;
#[cfg(test)]
mod tests;
mod wellfounded;
mod workers;

pub use crate::cluster::{Leader, Membership, Pulse, Secret, Share, Shares, Sizes, serve};
pub use crate::contents::{Contents, Shift};
pub use crate::incremental::Observer;
pub use crate::live::Live;
pub use crate::once::{evaluate, plan};
pub use crate::outcome::{Failure, Outcome};
pub use crate::plan::{JoinStep, Plan, RulePlan, StratumPlan};
pub use crate::profile::RuleProfile;
pub use crate::rewrite::Residual;
pub use crate::setup::Setup;
pub use crate::spread::Spread;
pub use crate::wellfounded::{Input, Literal, Name, Ranks, Schematic, Shape, Threshold, Wiring};
