//! This crate explains why an atom has its truth, and why a program has no model.
//!
//! The engine keeps no provenance. A reason is found afterwards, by running the rules backwards from the atom over
//! the finished relations, so an explanation costs only what it looks at. The relations can come from anything that
//! implements [`Relations`].
//!
//! **Internal.** This crate has no stable API. Depend on `tertium`.

mod aggregate;
mod blocked;
mod citer;
mod derivation;
mod explainer;
mod explanation;
mod forced;
pub mod graph;
mod instances;
mod relations;
mod undefined;
pub mod unsat_core;
mod wording;

pub use citer::Citer;
pub use explainer::Explainer;
pub use explanation::{
    Citation, Clash, Contradiction, Explanation, Instance, Premise, Reason, Step,
};
pub use forced::Tracer;
pub use relations::{GroundAtom, Ranks, Relations};
pub use tertium_core::Truth;
pub use undefined::Deterministic;
