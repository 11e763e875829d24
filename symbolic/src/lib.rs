//! This crate answers questions about all integers with the help of an SMT solver: `find` answers
//! open-world queries, and `prove` answers queries on Horn clauses.
//!
//! **Internal.** This crate has no stable API. Depend on `tertium`.

mod error;
pub mod find;
pub mod prove;
mod smt;

pub use crate::error::Error;
