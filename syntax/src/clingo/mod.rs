//! The front end for clingo's language, with choice goals, `#input`, `#open` and `#assert` added.
//!
//! The parser turns tokens into the statements of `ast`, and `lower` turns each statement into core rules.
//! The tokens come from `tertium_core::value::lexer`, because a value is read from the same spelling.

pub(crate) mod ast;
mod constants;
pub(crate) mod ground;
mod lints;
mod load;
mod lower;
pub(crate) mod parser;
mod record;

pub use self::load::{Include, fact_statements, load, with_goal};
pub use self::lower::GoalHelpers;
