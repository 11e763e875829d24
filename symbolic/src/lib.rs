//! Questions about all integers, which an SMT solver helps to answer: open-world queries, and Horn clauses.
//!
//! **Internal.** This crate has no stable API. Depend on `tertium`.

pub mod find;
mod halt;
pub mod prove;
mod smt;

pub use halt::{Clock, Halt};
