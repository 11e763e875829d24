//! This module keeps one stable model of a ground program that changes, and an optimal one if there are costs.
//!
//! Two kinds of small program are cut out around a change, and they bound the whole program from both sides.
//!
//! - In a *restriction*, a few atoms are free and all others keep their values. Each of its models completes
//!   the old model to a stable model of the whole.
//! - A *relaxation* has only the definitions and constraints of a few atoms, and leaves the atoms around them
//!   unconstrained. Every stable model of the whole gives one of its models, so whatever it rules out is ruled
//!   out.
//!
//! A restriction with a model repairs the old model. A relaxation without one is an unsatisfiable core, and a
//! relaxation without a cheaper one is a lower bound on the cost. Cores and bounds are kept as *proofs* until a
//! change weakens one of their premises. If neither side gives the answer, both grow. They share an allowance
//! of work, and when that is spent the connected component is solved whole.

mod atom_map;
mod changes;
mod cores;
mod deterministic;
mod effort;
mod id_set;
mod model;
mod neighbourhood;
mod optimum;
mod program;
mod proofs;
mod relaxation;
mod repair;
mod restriction;
mod solver;
mod subprogram;
mod supports;

pub use self::effort::Work;
pub use self::program::{Kind, PartId};
pub use self::solver::{Failure, IncrementalSolver, Settled};
