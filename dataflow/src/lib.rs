//! Planning, and stratified and well-founded fixpoints on differential dataflow.
//!
//! **Internal.** This crate has no stable API. Depend on `tertium`.

mod circuit;
mod contents;
mod faults;
mod graph;
mod live;
mod logic;
mod operators;
mod plan;
mod rows;
mod terms;
mod workers;

use std::sync::Arc;

use tertium_syntax::rule::Pred;
use tertium_syntax::{Problem, Program};

pub use crate::contents::{Contents, Shift};
pub use crate::live::Live;
pub use crate::rows::Rows;
pub use crate::terms::{Terms, Word};

/// Whether facts will change. The plan and the operators are the same either way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Mode {
    /// Nothing is ever retracted, so derivations are not counted, and no history is kept.
    Once,
    Live,
}

/// Hears of long work, about ten times a second: what it is on, and how many rows were derived so far.
pub type Observer = Box<dyn Fn(&str, u64) + Send>;

pub struct Setup {
    pub terms: Arc<Terms>,
    /// The first facts of each predicate of the program. They may repeat.
    pub facts: Vec<Rows>,
    pub wanted: Vec<Pred>,
    pub workers: usize,
    pub observer: Option<Observer>,
}

#[derive(Default)]
pub struct Outcome {
    /// One for each wanted predicate, or none if nothing changed.
    pub contents: Vec<Contents>,
    pub warnings: Vec<Problem>,
}

#[derive(Debug)]
pub enum Failure {
    /// The rules met an error in the data, such as an overflow.
    Refused(Vec<Problem>),
    /// A worker could not start, or has failed. Nothing more can be done with it.
    Broken(String),
}

/// Computes the well-founded model once, as far as the wanted predicates depend on it.
pub fn evaluate(program: &Program, setup: Setup) -> Result<Outcome, Failure> {
    let workers = workers::Workers::spawn(setup.workers, setup.terms, Mode::Once, setup.observer)?;
    plan::plan(program, setup.facts, &setup.wanted, &workers)?.outcome(program, &setup.wanted)
}
