//! The settings under which a question is put to a program.

use std::num::NonZero;
use std::sync::Arc;

use tertium_core::Budget;
use tertium_core::Diagnostic;
use tertium_core::memory;
use tertium_dataflow::Observer;
use tertium_stable::Context;

use crate::cluster::Cluster;
use crate::limits::Limits;

/// With fewer facts than this for each, more workers cost more than they save.
const FACTS_PER_WORKER: usize = 2_000;
/// Every two workers share a channel for each index, so very many would only exhaust memory.
pub(crate) const MAX_WORKERS: usize = 256;

/// The semantics says which model an [`Engine`](crate::Engine) keeps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Semantics {
    /// The well-founded model needs no guess. It always exists, and may leave atoms undefined.
    #[default]
    WellFounded,
    /// The engine keeps one stable model, which is optimal if the program has costs. That model stays for as long as
    /// its guesses give a stable model, and otherwise changes little. There may be none.
    Stable,
    /// The maximal deterministic model is the largest partial stable model that lies within every maximal one.
    /// It always exists, and includes the well-founded model. Choices are left open.
    Deterministic,
    /// Propagation says what follows for the open predicates. An atom that is true or false is so in every model.
    Propagation,
    /// Complete propagation also guarantees that an undefined atom is true in one model and false in another. This
    /// takes a search.
    CompletePropagation,
}

/// A progress report gives news of work that is taking long.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// This names what is being computed, for people to read.
    pub task: &'a str,
    /// The engine has derived this many rows since it started, repeats included. It is zero during a search.
    pub derivations: u64,
    /// The search has gone back this many times. It is zero outside a search.
    pub backtracks: u64,
}

type Report = Arc<dyn Fn(Progress<'_>) + Send + Sync>;

#[derive(Clone, Default)]
pub(crate) struct Settings {
    pub workers: Option<NonZero<usize>>,
    pub cluster: Option<Cluster>,
    pub semantics: Semantics,
    pub seed: u64,
    pub open_choices: bool,
    pub report: Option<Report>,
    pub profile: bool,
    pub limits: Limits,
    /// A search gives up after this much effort. Only explanations set it.
    pub effort: Option<u64>,
}

impl Settings {
    /// Chooses how many threads are to work on so many facts.
    pub fn threads(&self, facts: usize) -> usize {
        let threads = match (self.workers, facts / FACTS_PER_WORKER) {
            (Some(workers), _) => workers.get(),
            (None, 0 | 1) => 1,
            (None, useful) => {
                let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
                cores.min(useful).min(memory::affordable_threads())
            }
        };
        threads.min(MAX_WORKERS)
    }

    /// Makes the context that keeps a search within the budget, and reports its progress.
    pub fn search_context(&self, budget: &Budget) -> Context {
        let mut context =
            Context { budget: budget.clone(), effort: self.effort, ..Context::default() };
        if let Some(report) = self.report.clone() {
            context.progress = Some(Box::new(move |backtracks| {
                report(Progress { task: "stable models", derivations: 0, backtracks })
            }));
        }
        context
    }

    /// Makes the observer that reports the progress of the dataflow, if reports are wanted.
    pub fn observer(&self) -> Option<Observer> {
        let report = self.report.clone()?;
        Some(Box::new(move |task, derivations| {
            report(Progress { task, derivations, backtracks: 0 })
        }))
    }

    /// Warns of each setting that has no effect on a `method`, which answers under the semantics that it `accepts`.
    pub fn unused_by(&self, method: &str, accepts: &[Semantics]) -> Vec<Diagnostic> {
        let applies = |semantics| self.semantics == semantics && accepts.contains(&semantics);
        let is_well_founded = applies(Semantics::WellFounded);
        let mut warnings = Vec::new();
        let mut warn = |setting: String, hint: &str| {
            warnings.push(
                Diagnostic::warning(format!(
                    "`{setting}` has no effect on this call of `{method}`"
                ))
                .with_hint(hint),
            );
        };
        if self.semantics != Semantics::default() && !accepts.contains(&self.semantics) {
            warn(
                format!("semantics({:?})", self.semantics),
                "`open` gives an engine under that semantics",
            );
        }
        if self.seed != 0 && (!is_well_founded || self.open_choices) {
            warn(
                format!("seed({})", self.seed),
                "only the well-founded model picks witnesses, and only if choices are not left open",
            );
        }
        if self.open_choices && !is_well_founded && !applies(Semantics::Deterministic) {
            warn("open_choices(true)".to_owned(), "it applies to the well-founded model");
        }
        if self.profile && !matches!(method, "run" | "run_queries" | "open" | "open_queries") {
            warn("profile(true)".to_owned(), "a run and an engine give a profile");
        }
        warnings
    }
}
