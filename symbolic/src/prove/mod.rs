//! `prove` answers queries on pure Prolog programs, over all integers.

mod arithmetic;
mod body;
mod constraints;
mod heap;
mod horn;
mod invariant;
mod lexer;
mod load;
mod modes;
mod negation;
mod operators;
mod print;
mod program;
mod prover;
mod reader;
mod refusals;
mod replay;
mod resolution;
mod scope;
mod sorts;
mod spacer;
mod store;
mod term;
#[cfg(test)]
mod tests;

pub use self::program::Program;
pub use self::prover::Answer;
