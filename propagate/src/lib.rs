//! This crate compiles first-order constraints to rules that derive what is certainly true and what
//! is certainly false.
//!
//! The method is that of Wittocx, Denecker and Bruynooghe, *Constraint Propagation for First-Order
//! Logic and Inductive Definitions*, to whose sections and definitions the comments refer.
//! Sentences arrive as constraints and helper rules, so one translation serves both them and
//! definitions:
//!
//! ```text
//! rules ─ given ─▶ choices as constraints ─ normal ─▶ equivalences ─ implications ─▶ rules over certainties
//! ```
//!
//! **Internal.** This crate has no stable API. Depend on `tertium`.

mod aggregates;
mod completed;
mod given;
mod goals;
mod implications;
mod normal;
mod simplify;
mod subsumption;
mod sums;
mod symbolic;
mod tally;
#[cfg(test)]
mod tests;
mod theory;
mod unfounded;

pub use crate::completed::completed_text;
pub use crate::symbolic::{Queries, Query};
pub use crate::theory::{Meaning, Scope, Theory};
