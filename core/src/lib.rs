//! This crate holds what all parts of the engine share: values, interned terms, rows, core rules and diagnostics, and
//! the one meaning of each built-in operation and aggregate.
//!
//! **Internal.** This crate has no stable API. Depend on `tertium`.

pub mod aggregate;
pub mod best;
pub mod binding;
pub mod budget;
pub mod class;
pub mod columns;
pub mod components;
pub mod constants;
pub mod diagnostic;
pub mod functions;
pub mod lexer;
pub mod lock;
pub mod memory;
pub mod names;
pub mod odd_loops;
pub mod open;
pub mod operator;
pub mod print;
pub mod program;
pub mod read;
pub mod rows;
pub mod rule;
pub mod source;
pub mod terms;
pub mod truth;
mod uncertainty;
pub mod value;

pub use best::Best;
pub use binding::Bound;
pub use budget::{Budget, StopReason};
pub use class::Class;
pub use columns::{Scalar, Type};
pub use components::{Component, PositiveLoops, components};
pub use diagnostic::Diagnostic;
pub use functions::{Callee, Functions};
pub use open::{Open, Values};
pub use operator::{Binary, Comparison, Fault, Unary, interval};
pub use print::Printer;
pub use program::{Choice, Constraint, Dependency, Predicate, Program, Rivalry, Role};
pub use read::parse_row;
pub use rows::{RowMap, Rows};
pub use rule::with_stack;
pub use source::{Problem, Source, Sources, Span};
pub use terms::{Interner, Marks, Terms, Word};
pub use truth::Truth;
pub use value::{
    Decimal, ParseDecimalError, Value, View, is_symbol, opposite_name, signature_order,
};

/// The processes of a cluster compare this fingerprint of the crate's source.
pub const FINGERPRINT: &str = env!("SOURCE_FINGERPRINT");
