//! The two executors are tested against each other, and each short cut is checked to be taken.

mod bounds;
mod harness;
mod naive;
mod near_linear;
mod plans;
mod short_cuts;
mod updates;
