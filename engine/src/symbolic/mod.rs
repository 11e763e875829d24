//! This module offers the questions that an SMT solver helps to answer: `find` and `prove`.

mod find;
mod prove;
mod solver;

pub(crate) use self::find::find;
pub use self::find::{Finding, Findings, Goal};
pub use self::prove::{Proof, Prover};
