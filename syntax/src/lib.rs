//! Parsing, safety, and lowering to core rules.
//!
//! **Internal.** This crate has no stable API. Depend on `tertium`.

mod ast;
#[expect(hidden_glob_reexports)]
mod constants;
mod ground;
pub mod json;
pub mod json_request;
mod load;
mod lower;
mod parser;
pub mod request;
pub mod text;

pub use load::{Goals, Rejection, fact_statements, load, with_goal};
pub use lower::head_cycle;
use tertium_core::value::lexer;
pub use tertium_core::*;
