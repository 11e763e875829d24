//! The front ends turn the text of a program into core rules.
//!
//! Each language has a folder with its parser and its lowering. The files beside the folders work on core
//! rules alone, so every front end can use them.
//!
//! **Internal.** This crate has no stable API. Depend on `tertium`.

mod best;
mod bounds;
pub mod clingo;
mod loops;
mod rejection;
mod safety;

pub use loops::head_cycle;
pub use rejection::Rejection;
