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
mod outputs;
mod plan;
mod rows;
mod terms;
mod workers;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use tertium_syntax::rule::Pred;
use tertium_syntax::{Problem, Program};

pub use crate::circuit::{Input, Literal, Name, Schematic, Shape, Threshold, Wiring};
pub use crate::contents::{Contents, Shift};
pub use crate::live::Live;
use crate::outputs::Outputs;
pub use crate::rows::{RowMap, Rows};
pub use crate::terms::{Terms, Word};
use crate::workers::Workers;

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
    /// Whether to compute the residual, with the constraints in it and not as predicates.
    pub for_search: bool,
    /// Decides which witnesses the program's choices commit to.
    pub seed: u64,
    pub workers: usize,
    pub observer: Option<Observer>,
    /// Ends the work, and the workers, soon after it is set.
    pub stop: Arc<AtomicBool>,
}

/// The ground rules that the well-founded model leaves open. They have the program's stable models.
///
/// No rule in it has a true head or a false body. So a goal whose atom is not undefined holds.
#[derive(Clone, Debug)]
pub struct Residual {
    pub schematic: Schematic,
    /// The predicates of the schematic's first tables: all that can have undefined atoms.
    pub open: Vec<Pred>,
}

/// What holds at first, or what a transaction changed. All lists are empty if nothing did.
#[derive(Default)]
pub struct Outcome {
    /// For each wanted predicate.
    pub contents: Vec<Contents>,
    /// The form of the residual, which only the first outcome has.
    pub residual: Option<Residual>,
    /// For each of its open predicates, and each of its wirings.
    pub atoms: Vec<Contents>,
    pub instances: Vec<Contents>,
    pub warnings: Vec<Problem>,
}

#[derive(Debug)]
pub enum Failure {
    /// The rules met an error in the data, such as an overflow.
    Refused(Vec<Problem>),
    /// It was told to stop while it worked on this.
    Stopped(String),
    /// A worker could not start, or has failed. Nothing more can be done with it.
    Broken(String),
}

/// Computes the well-founded model once, as far as the wanted predicates depend on it.
pub fn evaluate(program: &Program, setup: Setup) -> Result<Outcome, Failure> {
    start(program, setup, Mode::Once).map(|(.., outcome)| outcome)
}

fn start(
    program: &Program,
    setup: Setup,
    mode: Mode,
) -> Result<(Workers, Outputs, Outcome), Failure> {
    let Setup { terms, facts, wanted, for_search, seed, workers, observer, stop } = setup;
    let forgets_rounds = mode == Mode::Once && program.choices.is_empty();
    let workers = Workers::spawn(workers, terms, mode, forgets_rounds, observer, stop)?;
    // Any predicate of an engine that lives on can be asked about.
    let needed = if mode == Mode::Live { program.all() } else { wanted.clone() };
    let (outputs, outcome) =
        Outputs::new(plan::plan(program, facts, &needed, for_search, seed, &workers)?, wanted)?;
    Ok((workers, outputs, outcome))
}
