//! The well-founded model of a changing ground program.
//!
//! Where negation recurses, the dataflow grounds the rules, and their instances become a circuit of
//! threshold gates. Consequences then follow wires, at a few memory accesses each, where alternating
//! two whole fixpoints would take a round of the dataflow for every level of a game.

mod gate;
mod gates;
mod ladders;
mod model;
mod ranks;
mod schematic;
mod wires;

pub(crate) use self::model::{SharedModel, model};
pub use self::ranks::Ranks;
pub use self::schematic::{Input, Literal, Name, Schematic, Shape, Threshold, Wiring};
