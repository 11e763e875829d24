//! The front ends, which turn the text of a program into core rules.
//!
//! Each language has a folder with its parser and its lowering. The files beside the folders work on core
//! rules alone, so every front end can use them.
//!
//! **Internal.** This crate has no stable API. Depend on `tertium`.

mod bounds;
pub mod clingo;
pub mod json;
pub mod json_request;
mod loops;
mod rejection;
pub mod request;
mod safety;
pub mod text;

pub use clingo::{GoalHelpers as Goals, fact_statements, load, with_goal};
pub use loops::head_cycle;
pub use rejection::Rejection;
pub use tertium_core::*;
