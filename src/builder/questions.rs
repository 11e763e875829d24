//! The questions that the dataflow and the search answer: which program each runs, and what it makes of the result.

use std::sync::Arc;

use tertium_propagate::{Scope, Theory};
use tertium_syntax::rule::Pred;
use tertium_syntax::{Problem, components};

use crate::engine::Start;
use crate::facts::Facts;
use crate::model::Selection;
use crate::stable::Names;
use crate::{
    Comparison, Diagnostic, Engine, EngineBuilder, Error, Model, PartialSearch, Program, Search,
    Semantics, Truth, Value,
};

impl EngineBuilder {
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
        let is_finite = core.open.iter().all(|open| open.domain().is_some());
        let open = core.open.first().filter(|_| self.closes() && is_finite)?;
        let note = Diagnostic::note(format!(
            "the atoms of `{}` that are not given are taken as false",
            core[open.pred].signature()
        ));
        Some(note.with_hint("`propagate` says what follows for them, and `solve` completes them"))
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
}
