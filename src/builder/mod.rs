//! A program with its first facts, and the settings under which a question is put to it.

mod questions;
mod setup;

use std::num::NonZero;
use std::sync::Arc;

use tertium_dataflow::{Rows, Terms};
use tertium_syntax::rule::Pred;

use crate::facts::Facts;
use crate::{Cluster, Engine, Limits, Program, Semantics};

/// A program with its first facts. [`run`](EngineBuilder::run) answers once,
/// [`solve`](EngineBuilder::solve) searches for stable models, and [`open`](EngineBuilder::open) gives an engine that follows changes.
pub struct EngineBuilder {
    pub(crate) program: Program,
    pub(crate) facts: Facts,
    workers: Option<NonZero<usize>>,
    cluster: Option<Cluster>,
    pub(crate) semantics: Semantics,
    seed: u64,
    open_choices: bool,
    report: Option<Report>,
    pub(crate) limits: Limits,
    effort: Option<u64>,
}

type Report = Arc<dyn Fn(Progress<'_>) + Send + Sync>;

/// News of work that is taking long.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// What is being computed, for people to read.
    pub task: &'a str,
    /// How many rows the engine has derived since it started, repeats included. Zero during a search.
    pub derivations: u64,
    /// How often a search has gone back. Zero outside one.
    pub backtracks: u64,
}

impl EngineBuilder {
    pub(crate) fn new(program: &Program) -> EngineBuilder {
        EngineBuilder {
            program: program.clone(),
            facts: Facts::new(program),
            workers: None,
            cluster: None,
            semantics: Semantics::default(),
            seed: 0,
            open_choices: false,
            report: None,
            limits: Limits::default(),
            effort: None,
        }
    }

    /// Sets the number of worker threads, at most 256. By default it follows the cores and the facts.
    pub fn workers(&mut self, count: NonZero<usize>) -> &mut EngineBuilder {
        self.workers = Some(count);
        self
    }

    /// Spreads the work over the processes of a cluster, each with that many [`workers`](EngineBuilder::workers).
    /// The answers and the witnesses are those of one process. A search runs in this one.
    pub fn cluster(&mut self, cluster: &Cluster) -> &mut EngineBuilder {
        self.cluster = Some(cluster.clone());
        self
    }

    /// Says which model [`open`](EngineBuilder::open) is to keep.
    pub fn semantics(&mut self, semantics: Semantics) -> &mut EngineBuilder {
        self.semantics = semantics;
        self
    }

    /// Sets the seed, 0 by default, that picks the witnesses of choice goals in the well-founded model. The
    /// same program, facts and seed give the same witnesses.
    pub fn seed(&mut self, seed: u64) -> &mut EngineBuilder {
        self.seed = seed;
        self
    }

    /// With `true`, choice goals commit to no witnesses: a candidate with a rival is undefined. That is the
    /// well-founded model of the stable version. Atoms of open predicates that are not given are then undefined too,
    /// and otherwise false.
    pub fn open_choices(&mut self, open: bool) -> &mut EngineBuilder {
        self.open_choices = open;
        self
    }

    /// Has `report` called now and then during long work, on the thread that waits for it.
    pub fn on_progress(
        &mut self,
        report: impl Fn(Progress<'_>) + Send + Sync + 'static,
    ) -> &mut EngineBuilder {
        self.report = Some(Arc::new(report));
        self
    }

    /// Bounds a run or a search. For an engine, they hold for its first model, and then for each transaction.
    pub fn limits(&mut self, limits: Limits) -> &mut EngineBuilder {
        self.limits = limits;
        self
    }

    /// A builder whose facts are just those `loaded`, and not those that the program states.
    fn on_only(
        mut core: tertium_syntax::Program,
        terms: &Arc<Terms>,
        loaded: Vec<Option<Vec<Rows>>>,
    ) -> EngineBuilder {
        core.predicates.iter_mut().for_each(|predicate| predicate.fact_count = 0);
        EngineBuilder {
            facts: Facts { terms: terms.clone(), loaded, ..Facts::default() },
            ..EngineBuilder::new(&Program::of(core))
        }
    }

    /// A builder for a variant of an engine's program, with the facts that the engine has now.
    pub(crate) fn on_facts_of(engine: &Engine, core: tertium_syntax::Program) -> EngineBuilder {
        let all = engine.program.core().all().into_iter();
        let loaded = all.map(|pred| Some(vec![engine.live.stated(pred)])).collect();
        EngineBuilder::on_only(core, &engine.terms, loaded)
    }

    /// A builder for a variant of the program, into which all facts count as loaded, those of the text and a store too.
    pub(crate) fn settled(&self, core: tertium_syntax::Program) -> EngineBuilder {
        let given = |pred: Pred| self.facts.loaded.get(pred.0).cloned().flatten();
        let all = |pred: Pred| Some(self.facts.complete(pred, &core[pred], given(pred)));
        let loaded = core.all().into_iter().map(all).collect();
        EngineBuilder {
            workers: self.workers,
            ..EngineBuilder::on_only(core, &self.facts.terms, loaded)
        }
    }

    /// A builder with the same facts and limits, for this process alone.
    pub(crate) fn spare(&self) -> EngineBuilder {
        let Facts { terms, loaded, stored, .. } = &self.facts;
        EngineBuilder {
            facts: Facts {
                terms: terms.clone(),
                loaded: loaded.clone(),
                stored: stored.clone(),
                ..Facts::default()
            },
            limits: self.limits.clone(),
            workers: self.workers,
            semantics: self.semantics,
            ..EngineBuilder::new(&self.program)
        }
    }
}
