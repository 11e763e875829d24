//! Handing a builder's facts and settings to the dataflow.

use std::num::NonZero;
use std::sync::Arc;

use tertium_dataflow::{Bounds, Observer, Outcome, Rows, Setup, Terms};
use tertium_stable::Monitor;
use tertium_syntax::rule::{Pred, Term};

use crate::facts::Facts;
use crate::store::Kind;
use crate::{Cluster, Diagnostic, EngineBuilder, Error, Program, Progress, limits};

/// With fewer facts than this for each, more workers cost more than they save.
const FACTS_PER_WORKER: usize = 2_000;
/// Every two workers share a channel for each index, so very many would only exhaust memory.
const MAX_WORKERS: usize = 256;

impl EngineBuilder {
    pub(crate) fn once(
        &mut self,
        program: &Program,
        (wanted, patterns): (Vec<Pred>, Vec<Vec<Vec<Term>>>),
        for_search: bool,
        bounds: Bounds,
    ) -> Result<(Arc<Terms>, Outcome, Vec<Diagnostic>), Error> {
        let (mut warnings, (setup, _)) =
            (self.warnings(), self.setup(program, wanted, for_search, bounds)?);
        let terms = setup.terms.clone();
        let mut outcome = tertium_dataflow::evaluate(program.core(), Setup { patterns, ..setup })
            .map_err(|failure| Error::of(failure, program))?;
        warnings.extend(program.locate(std::mem::take(&mut outcome.warnings)));
        Ok((terms, outcome, warnings))
    }

    /// For work that starts now.
    pub(crate) fn bounds(&self) -> Bounds {
        self.limits.start()
    }

    pub(super) fn monitor(&self, bounds: &Bounds) -> Monitor {
        let mut monitor = Monitor { effort: self.effort, ..Monitor::default() };
        limits::bind(&mut monitor, bounds);
        if let Some(report) = self.report.clone() {
            monitor.pulse = Some(Box::new(move |backtracks| {
                report(Progress { task: "stable models", derivations: 0, backtracks })
            }));
        }
        monitor
    }

    /// The `program` is this builder's, perhaps with more helpers. Also gives what is left of the facts.
    pub(super) fn setup(
        &mut self,
        program: &Program,
        mut wanted: Vec<Pred>,
        for_search: bool,
        bounds: Bounds,
    ) -> Result<(Setup, Facts), Error> {
        if self.workers.is_some_and(|workers| workers.get() > MAX_WORKERS) {
            return Err(
                Diagnostic::error(format!("an engine has at most {MAX_WORKERS} workers")).into()
            );
        }
        let mut old = std::mem::replace(self, EngineBuilder::new(&self.program));
        let (mut rest, seed, report) =
            (std::mem::take(&mut old.facts), old.seed, old.report.take());
        let (core, mut loaded) = (program.core(), std::mem::take(&mut rest.loaded).into_iter());
        let complete = |pred: Pred| rest.complete(pred, &core[pred], loaded.next().flatten());
        let facts: Vec<Vec<Rows>> = core.all().into_iter().map(complete).collect();
        let earlier = |choice: &tertium_syntax::Choice| {
            let rows = rest.stored.as_ref()?.present(Kind::Witnesses, choice.chosen)?;
            (!rows.is_empty()).then(|| (choice.number, rows.clone()))
        };
        let (terms, witnesses) =
            (rest.terms.clone(), core.choices.iter().filter_map(earlier).collect());
        let workers = old.threads(facts.iter().flatten().map(Rows::len).sum());
        let cluster = old.cluster.as_ref().map(Cluster::take_leader).transpose()?;
        let observer = report.map(|report| -> Observer {
            Box::new(move |task, derivations| report(Progress { task, derivations, backtracks: 0 }))
        });
        wanted.extend(program.core().costs().filter(|_| for_search));
        Ok((
            Setup {
                terms,
                facts,
                wanted,
                for_search,
                seed,
                patterns: Vec::new(),
                witnesses,
                workers,
                cluster,
                observer,
                bounds,
            },
            rest,
        ))
    }

    /// How many threads are to work on so many facts.
    pub(crate) fn threads(&self, facts: usize) -> usize {
        let threads = match (self.workers, facts / FACTS_PER_WORKER) {
            (Some(workers), _) => workers.get(),
            (None, 0 | 1) => 1,
            (None, useful) => {
                std::thread::available_parallelism().map_or(1, NonZero::get).min(useful)
            }
        };
        threads.min(MAX_WORKERS)
    }
}
