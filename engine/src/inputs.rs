//! Everything that one question starts from, and how it is handed to the dataflow.

use std::sync::Arc;

use tertium_core::Budget;
use tertium_core::rule::{Pred, Term};
use tertium_core::{Choice, Diagnostic, Rows, Terms};
use tertium_dataflow::{Outcome, Setup};
use tertium_io::store::Kind;
use tertium_propagate::{Scope, Theory};

use crate::cluster::Cluster;
use crate::error::{Error, ErrorKind};
use crate::facts::Facts;
use crate::program::Program;
use crate::settings::{MAX_WORKERS, Settings};

/// The inputs are a program, its first facts and the settings. A question consumes them, so that the dataflow can take
/// the rows without copying them.
#[derive(Clone)]
pub(crate) struct Inputs {
    pub program: Program,
    pub facts: Facts,
    pub settings: Settings,
}

/// A single run gives its table of terms, its outcome, and all warnings.
pub(crate) type Evaluated = (Arc<Terms>, Outcome, Vec<Diagnostic>);

/// Evaluates the program once, and adds what that warns of to the earlier `warnings`.
pub(crate) fn evaluate(
    program: &Program,
    setup: Setup,
    mut warnings: Vec<Diagnostic>,
) -> Result<Evaluated, Error> {
    let terms = setup.terms.clone();
    let mut outcome = tertium_dataflow::evaluate(program.core(), setup)
        .map_err(|failure| Error::of(failure, program.core()))?;
    warnings.extend(program.locate(std::mem::take(&mut outcome.warnings)));
    Ok((terms, outcome, warnings))
}

impl Inputs {
    pub fn new(program: &Program) -> Inputs {
        Inputs {
            program: program.clone(),
            facts: Facts::new(program),
            settings: Settings::default(),
        }
    }

    /// Makes inputs whose facts are just those `loaded`, and not those that the program states.
    pub fn with_only(
        mut core: tertium_core::Program,
        terms: &Arc<Terms>,
        loaded: Vec<Option<Vec<Rows>>>,
    ) -> Inputs {
        core.predicates.iter_mut().for_each(|predicate| predicate.fact_count = 0);
        Inputs {
            program: Program::of(core),
            facts: Facts { terms: terms.clone(), loaded, are_linted: true, ..Facts::default() },
            settings: Settings::default(),
        }
    }

    /// Makes inputs for a variant of the program. All facts count as loaded in them, even those of the text and of a
    /// store. Of the settings, only the number of workers carries over.
    pub fn settled(&self, core: tertium_core::Program) -> Inputs {
        let given = |pred: Pred| self.facts.loaded.get(pred.0).cloned().flatten();
        let all = |pred: Pred| Some(self.facts.complete(pred, &core[pred], given(pred)));
        let loaded = core.all().into_iter().map(all).collect();
        let mut settled = Inputs::with_only(core, &self.facts.terms, loaded);
        settled.settings.workers = self.settings.workers;
        settled
    }

    /// Lists what looks wrong with the program and the facts, if no more facts are to come.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        self.facts.warnings(&self.program, false)
    }

    /// Compiles the constraints for propagation on facts that will not change, with certainties for the `asked`
    /// predicates.
    pub fn theory(&self, asked: &[Pred]) -> Result<Arc<Theory>, Error> {
        let core = self.program.core();
        let asked: Vec<Pred> =
            asked.iter().copied().filter(|&pred| !core[pred].is_helper()).collect();
        let has_facts = |pred: Pred| {
            core[pred].fact_count > 0 || core[pred].is_declared() || self.facts.is_loaded(pred)
        };
        self.program.theory(&Scope { asked: &asked, has_facts: &has_facts })
    }

    /// Returns the budget for work that starts now.
    pub fn budget(&self) -> Budget {
        self.settings.limits.start()
    }

    /// Evaluates the `program` once, as far as the `wanted` predicates need it. If there are `patterns`, each wanted
    /// predicate needs only the atoms that match its own.
    pub fn once(
        self,
        program: &Program,
        (wanted, patterns): (Vec<Pred>, Vec<Vec<Vec<Term>>>),
        for_search: bool,
        budget: Budget,
    ) -> Result<Evaluated, Error> {
        let warnings = self.warnings();
        let setup = self.setup(program, wanted, for_search, budget)?;
        evaluate(program, Setup { patterns, ..setup }, warnings)
    }

    /// Prepares the dataflow for the `program`, which is that of these inputs, perhaps with more helper predicates.
    pub fn setup(
        self,
        program: &Program,
        mut wanted: Vec<Pred>,
        for_search: bool,
        budget: Budget,
    ) -> Result<Setup, Error> {
        let Inputs { facts: mut given, settings, .. } = self;
        if settings.workers.is_some_and(|workers| workers.get() > MAX_WORKERS) {
            let message = format!("an engine has at most {MAX_WORKERS} workers");
            return Err(ErrorKind::Usage.error(Diagnostic::error(message)));
        }
        let core = program.core();
        let mut loaded = std::mem::take(&mut given.loaded).into_iter();
        let complete = |pred: Pred| given.complete(pred, &core[pred], loaded.next().flatten());
        let facts: Vec<Vec<Rows>> = core.all().into_iter().map(complete).collect();
        let stored_witnesses = |choice: &Choice| {
            let rows = given.stored.as_ref()?.present(Kind::Witnesses, choice.chosen)?;
            (!rows.is_empty()).then(|| (choice.number, rows.clone()))
        };
        wanted.extend(core.costs().filter(|_| for_search));
        if settings.cluster.is_none() {
            given.expect_all_here("work outside the cluster")?;
        }
        let setup = Setup {
            terms: given.terms.clone(),
            workers: 1,
            facts,
            shares: given.elsewhere()?,
            left_spread: 0,
            wanted,
            for_search,
            seed: settings.seed,
            patterns: Vec::new(),
            witnesses: core.choices.iter().filter_map(stored_witnesses).collect(),
            cluster: settings.cluster.as_ref().map(Cluster::take_leader).transpose()?,
            observer: settings.observer(),
            profile: settings.profile,
            budget,
        };
        Ok(Setup { workers: settings.threads(setup.fact_count()), ..setup })
    }
}
