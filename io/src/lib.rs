//! This crate reads and writes tables, databases and the store. It has everything that moves rows between files and
//! memory.
//!
//! This crate knows nothing of rules. It is told the names, arities and declared columns of predicates.
//!
//! **Internal.** This crate has no stable API. Depend on `tertium`.

mod error;
pub mod json;
mod sqlite;
pub mod store;
pub mod tables;
pub mod text;

pub use error::Error;
