//! Planning, and stratified and well-founded fixpoints on differential dataflow.
//!
//! **Internal.** This crate has no stable API. Depend on `tertium`.

mod budget;
mod cluster;
mod contents;
mod facts;
mod faults;
mod graph;
mod lists;
mod live;
mod logic;
mod machine;
mod operators;
mod outputs;
mod plan;
mod pool;
mod rows;
mod shared;
mod wellfounded;
mod workers;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tertium_core::rule::{Pred, Term};
use tertium_core::{Budget, Problem, Program, Span, StopReason};

pub use crate::cluster::{Leader, Membership, Pulse, serve};
pub use crate::contents::{Contents, Shift};
pub use crate::live::Live;
use crate::outputs::Outputs;
use crate::pool::{Command, Commit};
use crate::shared::Settings;
pub use crate::wellfounded::{Input, Literal, Name, Ranks, Schematic, Shape, Threshold, Wiring};
use crate::workers::Workers;
use tertium_core::lock::locked;
pub use tertium_core::{Interner, Marks, RowMap, Rows, Terms, Word};

/// Whether facts will change. The plan and the operators are the same either way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Mode {
    /// Nothing is ever retracted, so derivations are not counted, and no history is kept.
    Once,
    Live,
}

/// Hears of long work, about ten times a second: what it is on, and how many rows were derived so far.
pub type Observer = Box<dyn Fn(&str, u64) + Send>;

pub struct Setup {
    pub terms: Arc<Terms>,
    /// The first facts of each predicate of the program, in any number of lists. They may repeat.
    pub facts: Vec<Vec<Rows>>,
    pub wanted: Vec<Pred>,
    /// For a single run: the first of the `wanted` may have patterns. Atoms that match none need not be derived.
    pub patterns: Vec<Vec<Vec<Term>>>,
    /// Whether to compute the residual, with the constraints in it and not as predicates.
    pub for_search: bool,
    /// Decides which witnesses the program's choices commit to.
    pub seed: u64,
    /// For some choices, by their numbers: earlier witnesses, which stay if they are still candidates.
    pub witnesses: Vec<(usize, Rows)>,
    /// In each process.
    pub workers: usize,
    pub cluster: Option<Leader>,
    pub observer: Option<Observer>,
    /// For the first evaluation.
    pub budget: Budget,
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
    /// For each of the program's choices, if the engine lives on.
    pub witnesses: Vec<Contents>,
    pub warnings: Vec<Problem>,
}

#[derive(Debug)]
pub enum Failure {
    /// The rules met an error in the data, such as an overflow.
    Refused(Vec<Problem>),
    /// The budget ran out during the `task`, most of whose work was for this `rule`.
    Stopped { reason: StopReason, task: String, rule: Option<Span> },
    /// A worker could not start, or has failed. Nothing more can be done with it.
    Broken(String),
    /// The same, for a process of the cluster or the way to it.
    Lost(String),
}

/// Computes the well-founded model once, as far as the wanted predicates depend on it.
pub fn evaluate(program: &Program, setup: Setup) -> Result<Outcome, Failure> {
    // Earlier witnesses may have to be retracted.
    let mode = if setup.witnesses.is_empty() { Mode::Once } else { Mode::Live };
    start(program, setup, mode, false).map(|(.., outcome)| outcome)
}

fn start(
    program: &Program,
    setup: Setup,
    mode: Mode,
    lives_on: bool,
) -> Result<(Workers, Outputs, Outcome), Failure> {
    let Setup {
        terms,
        facts,
        wanted,
        patterns,
        for_search,
        seed,
        witnesses,
        workers,
        cluster,
        observer,
        budget,
    } = setup;
    let (forgets_rounds, processes) = (
        mode == Mode::Once && program.choices.is_empty(),
        cluster.as_ref().map_or(1, Leader::processes),
    );
    let workers = Workers::spawn(
        Settings { mode, forgets_rounds, threads: workers, processes },
        terms,
        cluster,
        observer,
    )?;
    workers.begin(&budget, facts.iter().flatten().map(Rows::len).sum());
    let reinstates = !witnesses.is_empty();
    workers.pool.reinstate(witnesses.into());
    // Any predicate of an engine that lives on can be asked about.
    let needed = if lives_on { program.all() } else { wanted.clone() };
    let chosen = program.choices.iter().map(|choice| choice.chosen).filter(|_| lives_on).collect();
    let request = plan::Request { facts, wanted: needed, patterns, for_search, seed };
    let (outputs, residual, mut faults) =
        Outputs::new(plan::plan(program, request, &workers, &budget)?, wanted, chosen);
    if reinstates {
        let settling = Command { commit: Some(Commit::Settling), ..Command::default() };
        faults.absorb(workers.run(settling, "the witnesses", &budget)?.faults);
    }
    let warnings = faults.into_problems().map_err(Failure::Refused)?;
    let reading = Command { read: outputs.watched_nodes(), ..Command::default() };
    let outcome = outputs.outcome(workers.run(reading, "the answer", &budget)?.batches);
    Ok((workers, outputs, Outcome { residual, warnings, ..outcome }))
}
