//! This module maintains the well-founded model of a changing ground program.
//!
//! Where negation recurses, the dataflow grounds the rules over an over-approximation of their atoms, and the instances
//! become a circuit of threshold gates. Consequences then follow wires, at a few memory accesses each. Alternating two
//! whole fixpoints would take a round of the dataflow for every level of a game.
//!
//! `schematic` says how rows are read as ground rules, `model` turns those into gates and wires, and `circuit` keeps
//! the states of the gates current. The gates are spread over the workers of a `team`. A single run starts at `once`,
//! and takes the leaner circuit of `tight` if the program has no positive loop.

mod circuit;
mod crossing;
mod gate;
mod ladders;
mod model;
mod once;
mod ranks;
mod reranking;
mod schematic;
mod team;
#[cfg(test)]
mod tests;
mod threshold;
mod tight;
mod wires;

pub(crate) use self::model::{Changes, SharedModel, model};
pub(crate) use self::once::model_once;
pub use self::ranks::Ranks;
pub use self::schematic::{Literal, Name, Schematic, Shape, Wiring};
pub(crate) use self::team::{Interruption, Letter, Link, Team};
pub use self::threshold::{Input, Threshold};
