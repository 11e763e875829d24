//! This module is a conflict-driven solver for clauses, weight constraints and foundedness.
//!
//! It is the backtracking fixpoint with a memory. Each level assumes something and propagates the rules in both
//! directions. A conflict is traced to the assumptions behind it, and the clause that forbids them is kept, so
//! that the same assumptions are not tried again in another order.
//!
//! `state.rs` holds the [`Solver`] and takes in constraints, `analyze.rs` learns from a conflict, and
//! `search.rs` is the main loop. Each other file is one data structure that they use.

mod activity;
mod analysis;
mod analyze;
mod applicable;
mod clauses;
mod lit;
mod schedule;
mod search;
mod state;
mod thresholds;
mod trail;
mod unfounded;
mod wishes;

pub(crate) use self::lit::Lit;
pub(crate) use self::search::Verdict;
pub(crate) use self::state::Solver;
pub(crate) use self::unfounded::Support;
