//! Terms, parsing, safety, diagnostics, and lowering to core rules.
//!
//! **Internal.** This crate has no stable API. Depend on `tertium`.

mod ast;
mod binding;
mod class;
pub mod columns;
mod components;
mod constants;
mod diagnostic;
mod ground;
pub mod json;
pub mod json_request;
mod lexer;
mod load;
mod lower;
mod names;
mod open;
mod operator;
mod parser;
mod print;
mod program;
pub mod request;
pub mod rule;
mod source;
pub mod spellings;
pub mod text;
mod value;

pub use binding::Bound;
pub use class::Class;
pub use columns::{Scalar, Type};
pub use components::{Component, PositiveLoops, components};
pub use diagnostic::Diagnostic;
pub use ground::parse_row;
pub use lexer::is_symbol;
pub use load::{Goals, Rejection, fact_statements, load, with_goal};
pub use lower::head_cycle;
pub use open::{Open, Values};
pub use operator::{Binary, Comparison, Fault, Unary, interval};
pub use print::Printer;
pub use program::{Choice, Constraint, Dependency, Predicate, Program, Rivalry};
pub use rule::with_stack;
pub use source::{Problem, Source, Sources, Span};
pub use value::{Value, View, opposite_name, signature_order};
