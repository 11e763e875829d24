//! Gathering the first facts, and starting an engine on them.

use std::num::NonZero;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use tertium_dataflow::{Observer, Outcome, Rows, Setup, Terms};
use tertium_stable::Monitor;
use tertium_syntax::rule::Pred;
use tertium_syntax::{Problem, components};

use crate::model::{Selection, atom};
use crate::stable::Names;
use crate::tables::{self, Table};
use crate::{
    Comparison, Diagnostic, Engine, Error, Model, PartialSearch, Program, Search, Semantics, Truth,
    Value,
};

/// With fewer facts than this for each, more workers cost more than they save.
const FACTS_PER_WORKER: usize = 2_000;
/// Every two workers share a channel for each index, so very many would only exhaust memory.
const MAX_WORKERS: usize = 256;

/// A program with its first facts. [`run`](EngineBuilder::run) answers once,
/// [`solve`](EngineBuilder::solve) searches for stable models, and [`open`](EngineBuilder::open) gives an engine that follows changes.
pub struct EngineBuilder {
    pub(crate) program: Program,
    terms: Arc<Terms>,
    /// By predicate, with `None` for one that nothing was loaded into.
    loaded: Vec<Option<Rows>>,
    warnings: Vec<Diagnostic>,
    header: Option<bool>,
    workers: Option<NonZero<usize>>,
    semantics: Semantics,
    seed: u64,
    open_choices: bool,
    report: Option<Report>,
    stop: Arc<AtomicBool>,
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
            terms: Arc::default(),
            loaded: vec![None; program.core().predicates.len()],
            warnings: program.core().warnings.clone(),
            header: None,
            workers: None,
            semantics: Semantics::default(),
            seed: 0,
            open_choices: false,
            report: None,
            stop: Arc::default(),
            effort: None,
        }
    }

    /// Sets the number of worker threads, at most 256. By default it follows the cores and the facts.
    pub fn workers(&mut self, count: NonZero<usize>) -> &mut EngineBuilder {
        self.workers = Some(count);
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
    /// well-founded model of the stable version.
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
    /// An open engine does not look at it.
    pub fn stop_on(&mut self, flag: Arc<AtomicBool>) -> &mut EngineBuilder {
        self.stop = flag;
        self
    }

    /// Says whether the first row of the CSV and TSV files loaded from now on is a header. By default it
    /// is one only if it is all text, and some column has only integers below it.
    pub fn header(&mut self, present: bool) -> &mut EngineBuilder {
        self.header = Some(present);
        self
    }

    /// Adds the fact `predicate(row...)`.
    pub fn insert(
        &mut self,
        predicate: &str,
        row: impl IntoIterator<Item: Into<Value>>,
    ) -> Result<&mut EngineBuilder, Error> {
        let row: Vec<_> = row.into_iter().map(|value| self.terms.word(&value.into())).collect();
        let pred = self.program.core().resolve(&predicate.into(), row.len())?;
        self.rows(pred).push(row);
        Ok(self)
    }

    /// Adds the rows of a `.facts`, `.tsv`, `.csv` or `.jsonl` file as facts. A bad file adds none.
    pub fn load_table(
        &mut self,
        predicate: &str,
        path: impl AsRef<Path>,
    ) -> Result<&mut EngineBuilder, Error> {
        let core = self.program.core();
        let named = core.visible().filter(|(_, other)| *other.name == *predicate);
        match named.map(|(pred, _)| pred).collect::<Vec<_>>() {
            preds if preds.is_empty() => Err(core.unknown(predicate, None).into()),
            preds => self.load(&preds, path.as_ref()),
        }
    }

    /// Loads each table in the folder that is named after a predicate, whatever the letter case.
    pub fn load_folder(&mut self, folder: impl AsRef<Path>) -> Result<&mut EngineBuilder, Error> {
        for (preds, path) in tables::find(folder.as_ref(), self.program.core())? {
            self.load(&preds, &path)?;
        }
        Ok(self)
    }

    /// What looks wrong with the program and the facts so far, if no more facts are to come.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        self.warnings_given(false)
    }

    /// The program and the facts so far as one text for clingo, with negation in place of choice goals. Its
    /// stable models are the choice models.
    pub fn stable_version(&self) -> String {
        let core = self.program.core();
        let facts = core.predicates.iter().zip(&self.loaded).flat_map(|(predicate, rows)| {
            rows.iter()
                .flat_map(Rows::iter)
                .map(|row| format!("{}.\n", atom(Some(&predicate.name), row, &self.terms)))
        });
        [tertium_choice::stable_version(core)].into_iter().chain(facts).collect()
    }

    /// Computes the well-founded model once, or the deterministic one if those are the
    /// [`semantics`](EngineBuilder::semantics), and gives its shown atoms.
    ///
    /// Only what those and the constraints depend on is computed. The builder is empty afterwards.
    pub fn run(&mut self) -> Result<Model, Error> {
        self.evaluate(Selection::shown(&self.program))
    }

    /// As [`run`](EngineBuilder::run), but gives the atoms that match one of the queries, such as
    /// `wins(X)`, whether they are shown or not.
    pub fn run_queries(&mut self, queries: &[impl AsRef<str>]) -> Result<Model, Error> {
        self.evaluate(Selection::matching(&self.program, queries)?)
    }

    /// Grounds what the well-founded model leaves open, for a search for stable models. The builder is
    /// empty afterwards.
    pub fn solve(&mut self) -> Result<Search, Error> {
        self.search(&self.program.with_choices_opened(true))
    }

    /// The same, for maximal partial stable models. Disjunctions and costs have no meaning in those.
    pub fn solve_partial(&mut self) -> Result<PartialSearch, Error> {
        let (program, core) =
            (self.program.for_partial_models("partial stable models")?, self.program.core());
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
        self.search(&self.program.for_partial_models("the deterministic model")?)?.compare()
    }

    /// Computes the model, and keeps it. The builder is empty afterwards.
    pub fn open(&mut self) -> Result<Engine, Error> {
        self.stop = Arc::default();
        let (program, semantics, shown) =
            (self.program.clone(), self.semantics, Selection::shown(&self.program));
        let (opened, shown) = match semantics {
            Semantics::WellFounded => {
                (program.with_choices_opened(self.open_choices), shown.with_constraints(&program))
            }
            Semantics::Deterministic => {
                (program.for_deterministic_model()?, shown.with_constraints(&program))
            }
            Semantics::Stable => (program.with_choices_opened(true), shown),
        };
        let (warnings, monitor) = (self.warnings_given(true), self.monitor());
        let setup = self.setup(&opened, shown.preds(), semantics != Semantics::WellFounded)?;
        Engine::open([program, opened], semantics, shown, setup, monitor, warnings)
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
        (core.disjunctions, core.rivalries, core.constraints) = Default::default();
        core.predicates.iter_mut().for_each(|predicate| predicate.fact_count = 0);
        let loaded = whole.all().into_iter().map(|pred| Some(engine.live.stated(pred))).collect();
        let mut builder = EngineBuilder {
            terms: engine.terms.clone(),
            loaded,
            effort: Some(effort),
            ..EngineBuilder::new(&Program::of(core))
        };
        let model =
            builder.semantics(Semantics::Deterministic).evaluate(Selection::of_atom(pred, atom))?;
        Ok(model.atoms().next().map_or(Truth::False, |(_, truth)| truth))
    }

    fn search(&mut self, program: &Program) -> Result<Search, Error> {
        let (shown, monitor) = (Selection::shown(program).preds(), self.monitor());
        let (terms, mut outcome, warnings) = self.once(program, shown.clone(), true)?;
        let form = outcome.residual.take().expect("the residual was asked for");
        Search::new(Names::new(program, &terms, form), shown, outcome, monitor, warnings)
    }

    fn evaluate(&mut self, selection: Selection) -> Result<Model, Error> {
        let (program, monitor, searches) =
            (self.program.clone(), self.monitor(), self.semantics == Semantics::Deterministic);
        let opened = if searches {
            program.for_deterministic_model()?
        } else {
            program.with_choices_opened(self.open_choices)
        };
        let selection = selection.with_constraints(&program);
        let (terms, mut outcome, warnings) = self.once(&opened, selection.preds(), searches)?;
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
            warnings,
        ))
    }

    fn once(
        &mut self,
        program: &Program,
        wanted: Vec<Pred>,
        for_search: bool,
    ) -> Result<(Arc<Terms>, Outcome, Vec<Diagnostic>), Error> {
        let (mut warnings, setup) = (self.warnings(), self.setup(program, wanted, for_search)?);
        let terms = setup.terms.clone();
        let mut outcome = tertium_dataflow::evaluate(program.core(), setup)
            .map_err(|failure| Error::of(failure, program))?;
        warnings.extend(program.locate(std::mem::take(&mut outcome.warnings)));
        Ok((terms, outcome, warnings))
    }

    fn monitor(&self) -> Monitor {
        let mut monitor =
            Monitor { stop: self.stop.clone(), effort: self.effort, ..Monitor::default() };
        if let Some(report) = self.report.clone() {
            monitor.pulse = Some(Box::new(move |backtracks| {
                report(Progress { task: "stable models", derivations: 0, backtracks })
            }));
        }
        monitor
    }

    fn warnings_given(&self, stream: bool) -> Vec<Diagnostic> {
        let undefined = self.program.core().undefined(|pred| self.loaded[pred.0].is_some(), stream);
        [self.warnings.clone(), undefined].concat()
    }

    fn rows(&mut self, pred: Pred) -> &mut Rows {
        self.loaded[pred.0].get_or_insert_with(|| Rows::new(self.program.core()[pred].arity))
    }

    /// Loads a table into the one of `preds` that has as many arguments as it has columns.
    fn load(&mut self, preds: &[Pred], path: &Path) -> Result<&mut EngineBuilder, Error> {
        let program = self.program.clone();
        let candidates: Vec<_> = preds.iter().map(|&pred| &program.core()[pred]).collect();
        let Table { rows, warnings } = tables::read(path, &candidates, self.header, &self.terms)?;
        self.warnings.extend(warnings);
        match preds
            .iter()
            .find(|&&pred| !rows.is_empty() && program.core()[pred].arity == rows.width())
        {
            Some(&pred) => self.rows(pred).append(rows),
            None => preds.iter().for_each(|&pred| _ = self.rows(pred)),
        }
        Ok(self)
    }

    /// The `program` is this builder's, perhaps with more helpers.
    fn setup(
        &mut self,
        program: &Program,
        mut wanted: Vec<Pred>,
        for_search: bool,
    ) -> Result<Setup, Error> {
        if self.workers.is_some_and(|workers| workers.get() > MAX_WORKERS) {
            return Err(
                Diagnostic::error(format!("an engine has at most {MAX_WORKERS} workers")).into()
            );
        }
        let EngineBuilder { terms, mut loaded, seed, workers, report, stop, .. } =
            std::mem::replace(self, EngineBuilder::new(&self.program));
        loaded.resize(program.core().predicates.len(), None);
        let with_stated = |(predicate, loaded): (&tertium_syntax::Predicate, Option<Rows>)| {
            let mut rows = loaded.unwrap_or_else(|| Rows::new(predicate.arity));
            let fact =
                |index: usize| &predicate.facts[index * predicate.arity..][..predicate.arity];
            (0..predicate.fact_count)
                .for_each(|index| rows.push(fact(index).iter().map(|value| terms.word(value))));
            rows
        };
        let facts: Vec<Rows> =
            program.core().predicates.iter().zip(loaded).map(with_stated).collect();
        let workers = workers
            .map_or_else(|| default_workers(facts.iter().map(Rows::len).sum()), NonZero::get);
        let observer = report.map(|report| -> Observer {
            Box::new(move |task, derivations| report(Progress { task, derivations, backtracks: 0 }))
        });
        wanted.extend(program.core().costs().filter(|_| for_search));
        Ok(Setup { terms, facts, wanted, for_search, seed, workers, observer, stop })
    }
}

fn default_workers(facts: usize) -> usize {
    match facts / FACTS_PER_WORKER {
        0 | 1 => 1,
        useful => std::thread::available_parallelism()
            .map_or(1, NonZero::get)
            .min(useful)
            .min(MAX_WORKERS),
    }
}
