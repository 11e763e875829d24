//! Starting a run, a search or an engine.

use std::num::NonZero;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use tertium_dataflow::{Bounds, Observer, Outcome, Rows, Setup, Terms};
use tertium_propagate::{Scope, Theory};
use tertium_stable::Monitor;
use tertium_syntax::rule::{Pred, Term};
use tertium_syntax::{Problem, components};

use crate::engine::Start;
use crate::facts::Facts;
use crate::model::Selection;
use crate::stable::Names;
use crate::store::Kind;
use crate::{
    Cluster, Comparison, Diagnostic, Engine, Error, Limits, Model, PartialSearch, Program, Search,
    Semantics, Truth, Value, limits,
};

/// With fewer facts than this for each, more workers cost more than they save.
const FACTS_PER_WORKER: usize = 2_000;
/// Every two workers share a channel for each index, so very many would only exhaust memory.
const MAX_WORKERS: usize = 256;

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
    stop: Option<Arc<AtomicBool>>,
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
            stop: None,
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

    /// Has a run or a search end soon after `flag` is set, with an error that [`is_stopped`](Error::is_stopped).
    /// An open engine does not look at it, as it does at the flag of its [`limits`](EngineBuilder::limits).
    pub fn stop_on(&mut self, flag: Arc<AtomicBool>) -> &mut EngineBuilder {
        self.stop = Some(flag);
        self
    }

    /// Bounds a run or a search. For an engine, they hold for its first model, and then for each transaction.
    pub fn limits(&mut self, limits: Limits) -> &mut EngineBuilder {
        self.limits = limits;
        self
    }

    /// Computes the well-founded model once, or the deterministic one if those are the
    /// [`semantics`](EngineBuilder::semantics), and gives its shown atoms.
    ///
    /// Only what those and the constraints depend on is computed. The builder is empty afterwards.
    pub fn run(&mut self) -> Result<Model, Error> {
        self.evaluate(Selection::shown(&self.program))
    }

    /// As [`run`](EngineBuilder::run), but gives the atoms that match one of the queries, such as
    /// `wins(X)`, whether they are shown or not. Where a query has constants, only what those lead to is derived.
    pub fn run_queries(&mut self, queries: &[impl AsRef<str>]) -> Result<Model, Error> {
        let selection = Selection::matching(&self.program, queries)?;
        let warnings = self.facts.query_warnings(&self.program, selection.values());
        self.evaluate(selection).map(|model| model.with_warnings(warnings))
    }

    /// Grounds what the well-founded model leaves open, for a search for stable models. Open predicates are
    /// completed in every way that propagation leaves. The builder is empty afterwards.
    pub fn solve(&mut self) -> Result<Search, Error> {
        let core = self.program.core();
        let program = match core.open.is_empty() || !core.rivalries.is_empty() {
            true => self.program.guessing()?.with_choices_opened(true),
            false => Program::of(self.theory(&[])?.for_search()),
        };
        self.search(&program)
    }

    /// The same, for maximal partial stable models. Disjunctions and costs have no meaning in those.
    pub fn solve_partial(&mut self) -> Result<PartialSearch, Error> {
        let (program, core) = (
            self.program.guessing()?.for_partial_models("partial stable models")?,
            self.program.core(),
        );
        if let Some(rule) = core.rules.iter().find(|rule| Some(rule.head.pred) == core.costs()) {
            return Err(Error::all(program.locate(vec![Problem::error(
                "costs have no meaning in partial stable models",
                rule.span,
            )])));
        }
        self.search(&program).map(PartialSearch)
    }

    /// Gives the shown atoms under each semantics. Costs take no part. The builder is empty afterwards.
    pub fn compare(&mut self) -> Result<Comparison, Error> {
        self.search(&self.program.guessing()?.for_partial_models("the deterministic model")?)?
            .compare()
    }

    /// Computes the model, and keeps it. The builder is empty afterwards.
    pub fn open(&mut self) -> Result<Engine, Error> {
        let asked: Vec<Pred> = self.program.core().visible().map(|(pred, _)| pred).collect();
        let theory = || self.program.theory(&Scope { asked: &asked, has_facts: &|_| true });
        self.open_with(self.semantics.propagates().then(theory).transpose()?)
    }

    /// There is a theory if the engine is to propagate.
    pub(crate) fn open_with(&mut self, theory: Option<Arc<Theory>>) -> Result<Engine, Error> {
        self.stop = None;
        let (program, semantics) = (self.meant()?, self.semantics);
        let shown = Selection::shown(&program);
        let (opened, shown) = match (&theory, semantics) {
            (Some(theory), Semantics::Propagation) => {
                (Program::of(theory.for_propagation()), Selection::open(&program))
            }
            (Some(theory), _) => {
                (Program::of(theory.for_consequences()), Selection::open(&program))
            }
            (_, Semantics::Deterministic) => {
                (program.for_deterministic_model()?, shown.with_constraints(&program))
            }
            (_, Semantics::Stable) => (program.with_choices_opened(true), shown),
            _ => (program.with_choices_opened(self.open_choices), shown.with_constraints(&program)),
        };
        let (mut warnings, limits, bounds) =
            (self.facts.warnings(&program, true), self.limits.clone(), self.bounds());
        warnings.extend(self.closing_note());
        // What a store has to learn of the first facts.
        let given = self.facts.store.is_some().then(|| {
            let (facts, all) = (&self.facts, || program.core().visible());
            let written = all()
                .map(|(pred, predicate)| (pred, facts.written(predicate)))
                .filter(|(_, rows)| !rows.is_empty());
            [
                written.collect(),
                all()
                    .filter_map(|(pred, _)| Some((pred, facts.loaded[pred.0].clone()?)))
                    .flat_map(|(pred, lists)| lists.into_iter().map(move |rows| (pred, rows)))
                    .collect(),
            ]
        });
        let monitor = self.monitor(&bounds);
        let wanted = shown.preds().into_iter().chain(opened.core().alarm).collect();
        let searches = !matches!(semantics, Semantics::WellFounded | Semantics::Propagation);
        let (setup, Facts { stored, store, .. }) = self.setup(&opened, wanted, searches, bounds)?;
        let (stored, store) = (stored.unwrap_or_default(), store.zip(given));
        Engine::open(Start {
            program,
            opened,
            theory,
            semantics,
            shown,
            setup,
            monitor,
            limits,
            warnings,
            stored,
            store,
        })
    }

    /// The program as these semantics read it. Only the plain well-founded model takes open predicates as they are.
    fn meant(&self) -> Result<Program, Error> {
        if self.closes() || self.semantics.propagates() {
            Ok(self.program.clone())
        } else {
            self.program.guessing()
        }
    }

    fn closes(&self) -> bool {
        self.semantics == Semantics::WellFounded && !self.open_choices
    }

    fn closing_note(&self) -> Option<Diagnostic> {
        let core = self.program.core();
        let open = core.open.iter().find(|open| self.closes() && open.domain().is_some())?;
        let note = Diagnostic::note(format!(
            "the atoms of `{}` that are not given are taken as false",
            core[open.pred].signature()
        ));
        Some(note.with_hint("`propagate` says what follows for them, and `solve` completes them"))
    }

    /// A builder for a variant of an engine's program, with the facts that the engine has now.
    pub(crate) fn on_facts_of(engine: &Engine, mut core: tertium_syntax::Program) -> EngineBuilder {
        core.predicates.iter_mut().for_each(|predicate| predicate.fact_count = 0);
        let all = engine.program.core().all().into_iter();
        let loaded = all.map(|pred| Some(vec![engine.live.stated(pred)])).collect();
        EngineBuilder {
            facts: Facts { terms: engine.terms.clone(), loaded, ..Facts::default() },
            ..EngineBuilder::new(&Program::of(core))
        }
    }

    /// A builder for a variant of the program, into which all facts count as loaded, those of the text and a store too.
    pub(crate) fn settled(&self, mut core: tertium_syntax::Program) -> EngineBuilder {
        let loaded = |pred: Pred| self.facts.loaded.get(pred.0).cloned().flatten();
        let all = |pred: Pred| Some(self.facts.complete(pred, &core[pred], loaded(pred)));
        let facts = Facts {
            terms: self.facts.terms.clone(),
            loaded: core.all().into_iter().map(all).collect(),
            ..Facts::default()
        };
        core.predicates.iter_mut().for_each(|predicate| predicate.fact_count = 0);
        EngineBuilder { facts, workers: self.workers, ..EngineBuilder::new(&Program::of(core)) }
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

    /// An atom's truth in the deterministic model of the engine's present facts, by a run from scratch of the
    /// rules that it depends on. If those have a disjunction, there is no such model to settle it.
    pub(crate) fn determine_again(
        engine: &Engine,
        pred: Pred,
        atom: &Value,
        effort: u64,
    ) -> Result<Truth, Error> {
        let (mut core, whole) = (engine.program.core().clone(), engine.program.core());
        core.rules = components(&whole.rules, &[pred])
            .into_iter()
            .flat_map(|component| component.rules)
            .cloned()
            .collect();
        if core.rules.iter().any(|rule| core.disjunctions.contains(&rule.span)) {
            return Ok(Truth::Undefined);
        }
        (core.disjunctions, core.rivalries, core.constraints, core.open) = Default::default();
        let mut builder =
            EngineBuilder { effort: Some(effort), ..EngineBuilder::on_facts_of(engine, core) };
        let model =
            builder.semantics(Semantics::Deterministic).evaluate(Selection::of_atom(pred, atom))?;
        Ok(model.atoms().next().map_or(Truth::False, |(_, truth)| truth))
    }

    fn search(&mut self, program: &Program) -> Result<Search, Error> {
        let (shown, bounds) = (Selection::shown(program).preds(), self.bounds());
        let monitor = self.monitor(&bounds);
        let (terms, mut outcome, warnings) =
            self.once(program, (shown.clone(), Vec::new()), true, bounds)?;
        let form = outcome.residual.take().expect("the residual was asked for");
        Search::new(Names::new(program, &terms, form), shown, outcome, monitor, warnings)
    }

    fn evaluate(&mut self, selection: Selection) -> Result<Model, Error> {
        if self.semantics.propagates() {
            return Err(Diagnostic::error("a run does not propagate")
                .with_hint("call `propagate`")
                .into());
        }
        let (bounds, note) = (self.bounds(), self.closing_note());
        let (program, monitor, searches) =
            (self.meant()?, self.monitor(&bounds), self.semantics == Semantics::Deterministic);
        let opened = if searches {
            program.for_deterministic_model()?
        } else {
            program.with_choices_opened(self.open_choices)
        };
        let selection = selection.with_constraints(&program);
        let (terms, mut outcome, warnings) =
            self.once(&opened, (selection.preds(), selection.patterns()), searches, bounds)?;
        let (contents, residual) = (outcome.contents.clone(), outcome.residual.take());
        let search = |form| {
            Search::new(
                Names::new(&opened, &terms, form),
                Vec::new(),
                std::mem::take(&mut outcome),
                monitor,
                Vec::new(),
            )
        };
        let decide = residual.map(search).transpose()?.map(Search::deterministic).transpose()?;
        Ok(Model::new(
            &program,
            &terms,
            &selection,
            contents,
            decide.as_ref().map(|decide| decide as _),
            warnings.into_iter().chain(note).collect(),
        ))
    }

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
        let mut bounds = self.limits.start();
        bounds.flags.extend(self.stop.clone());
        bounds
    }

    fn monitor(&self, bounds: &Bounds) -> Monitor {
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
    fn setup(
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
