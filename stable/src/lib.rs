//! This crate finds the stable models of ground programs, by the backtracking fixpoint of Saccà and Zaniolo
//! with clause learning.
//!
//! A [`Problem`] is a program that does not change, and an [`IncrementalSolver`] follows one that does. Both
//! split the program into connected components, and encode each for the conflict-driven solver in `solver/`.
//! `partial/` reduces partial stable models and the deterministic model to stable ones.
//!
//! **This crate is internal** and has no stable API. Depend on `tertium`.

mod component;
mod consequences;
mod context;
mod encode;
mod enumerate;
mod ground;
mod improvements;
mod incremental;
mod lists;
mod models;
mod optimize;
mod partial;
mod problem;
mod solver;

pub use num_bigint::BigUint;

pub use crate::context::{Condition, Context, Event};
pub use crate::ground::{Atom, Head, Literal, Part, Refusal};
pub use crate::improvements::Improvements;
pub use crate::incremental::{Failure, IncrementalSolver, Kind, PartId, Settled, Work};
pub use crate::models::{Models, Totality};
pub use crate::partial::doubled::value_in;
pub use crate::problem::Problem;
