//! This is the front end for clingo's language, with choice goals, `#input`, `#open` and `#assert` added.
//!
//! The parser turns tokens into the statements of `ast`, and `lower` turns each statement into core rules.
//! The tokens come from `tertium_core::lexer`, because a value is read from the same spelling.

mod ast;
mod constants;
mod ground;
mod lints;
mod load;
mod lower;
mod parser;
mod query;
mod record;

pub use self::load::{Include, load, load_with, with_goal};
pub use self::lower::GoalHelpers;
pub use self::query::{AtomReader, Facts, Pattern, parse_pattern};
