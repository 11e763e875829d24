//! Stable models of ground programs: the backtracking fixpoint of Saccà and Zaniolo, with learning.
//!
//! **Internal.** This crate has no stable API. Depend on `tertium`.

mod component;
mod consequences;
mod deterministic;
mod double;
mod encode;
mod enumerate;
mod ground;
mod keeper;
mod maximal;
mod monitor;
mod optimize;
mod problem;
mod region;
mod retreat;
mod solver;
mod store;

pub use num_bigint::BigUint;

pub use crate::double::value_in;
pub use crate::enumerate::Totality;
pub use crate::ground::{Atom, Goal, Head, Part, Refusal};
pub use crate::keeper::{Keeper, Settled};
pub use crate::monitor::{Condition, Event, Monitor, Stopped};
pub use crate::problem::{Improvements, Models, Problem};
pub use crate::store::{Kind, PartId};
