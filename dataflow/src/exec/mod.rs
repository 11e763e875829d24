//! This module runs a plan as differential dataflow, on the worker threads of one process.
//!
//! Differential dataflow supplies the arrangements, their shared traces, and the drivers of `join` and `reduce`, which
//! deal with frontiers and capabilities. The kernels that they drive are ours, and work on flat rows of any width. A
//! plan is run once, so nothing is ever retracted, and derivations are not counted.

mod aggregate;
mod arrange;
mod budget;
mod built;
mod channel;
mod chunk;
mod circuit;
mod context;
mod fixpoint;
mod greedy;
mod join;
mod lists;
mod local_fixpoint;
mod machine;
mod pool;
mod procedure;
mod range_join;
mod render;
mod route;
mod schedule;
mod shared;
mod time;
mod trace;

pub(crate) use self::budget::SharedBudget;
pub(crate) use self::pool::{Command, Network, POLL, Pool, Reply};
pub(crate) use self::shared::{Settings, Shared};
