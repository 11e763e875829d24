//! A search finds the maximal deterministic model among the atoms that the well-founded model leaves
//! undefined.

use std::sync::Arc;

use tertium_core::rule::Pred;
use tertium_core::{Budget, Marks, Terms, Truth, Value, Word, components};
use tertium_dataflow::Outcome;
use tertium_explain::{Explanation, GroundAtom};
use tertium_io::store::Store;

use crate::base::Base;
use crate::changes::{self, Changes};
use crate::engine::{Blueprint, Engine};
use crate::error::Error;
use crate::inputs::Inputs;
use crate::limits::Limits;
use crate::maintainer::{Maintainer, Start};
use crate::model::Model;
use crate::profile;
use crate::selection::Selection;
use crate::snapshot;
use crate::stable::{Determined, Names, Search};
use crate::transaction::Commit;

pub(super) fn run(inputs: Inputs, selection: Selection) -> Result<Model, Error> {
    let budget = inputs.budget();
    let context = inputs.settings.search_context(&budget);
    let Blueprint { program, running, shown, .. } = blueprint(&inputs, selection)?;
    let (terms, mut outcome, warnings) =
        inputs.once(&running, (shown.preds(), shown.patterns()), true, budget)?;
    let contents = outcome.contents.clone();
    let profile = profile::cited(&running, std::mem::take(&mut outcome.profile));
    let residual = outcome.residual.take().expect("the residual was asked for");
    let names = Names::new(&running, &terms, residual);
    let decide = Search::new(names, Vec::new(), outcome, context, Vec::new())?.deterministic()?;
    Ok(Model::new(&program, &terms, &shown, contents, Some(&decide), warnings)
        .with_profile(profile))
}

pub(super) fn open(inputs: Inputs, store: Option<Store>) -> Result<Engine, Error> {
    let blueprint = blueprint(&inputs, Selection::shown(&inputs.program))?;
    Engine::open(inputs, store, blueprint, Deterministic::new)
}

fn blueprint(inputs: &Inputs, selection: Selection) -> Result<Blueprint, Error> {
    let program = inputs.program.guessing()?;
    Ok(Blueprint {
        running: program.for_deterministic_model()?,
        shown: selection.with_constraints(&program),
        for_search: true,
        note: None,
        program,
    })
}

/// Finds an atom's truth in the deterministic model of the present facts, by a new run of the rules that it depends
/// on. If those have a disjunction, there is no such model, and the atom stays undefined.
pub(super) fn truth_from_scratch(
    base: &Base,
    pred: Pred,
    atom: &Value,
    effort: u64,
) -> Result<Truth, Error> {
    let whole = base.program.core();
    let mut part = whole.clone();
    part.rules = components(&whole.rules, &[pred])
        .into_iter()
        .flat_map(|component| component.rules)
        .cloned()
        .collect();
    if part.rules.iter().any(|rule| part.disjunctions.contains(&rule.span)) {
        return Ok(Truth::Undefined);
    }
    part.disjunctions.clear();
    part.rivalries.clear();
    part.constraints.clear();
    part.open.clear();
    let mut inputs = base.inputs_for(part);
    inputs.settings.effort = Some(effort);
    let model = run(inputs, Selection::of_atom(pred, atom))?;
    Ok(model.atoms().next().map_or(Truth::False, |(_, truth)| truth))
}

struct Deterministic {
    search: Determined,
    /// The transaction that was followed last made these changes, which are not reported yet.
    pending: Changes,
}

impl Deterministic {
    fn new(start: Start) -> Result<Deterministic, Error> {
        let names = Names::new(&start.base.running, &start.base.terms, start.residual());
        let search =
            Determined::new(names, start.base.shown.preds(), start.first, start.context, false)?;
        Ok(Deterministic { search, pending: Changes::new() })
    }
}

impl Maintainer for Deterministic {
    fn follow(&mut self, _: &Base, outcome: &Outcome, budget: &Budget) -> Result<(), Error> {
        self.pending = self.search.follow(outcome, budget)?;
        Ok(())
    }

    fn report(&mut self, base: &Base, _: &Outcome) -> Commit {
        changes::report(base, std::mem::take(&mut self.pending))
    }

    fn undo(&mut self, outcome: &Outcome) -> Result<(), Error> {
        self.pending.clear();
        self.search.follow(outcome, &Budget::default()).map(drop)
    }

    fn explain(
        &self,
        base: &Base,
        atom: &GroundAtom,
        limits: &Limits,
    ) -> Result<Explanation, Error> {
        let mut explanation =
            snapshot::explain(base, &|pred, row| self.decide(pred, row), atom, limits)?;
        if explanation.truth != snapshot::well_founded_truth(base, atom)? {
            explanation.deterministic = Some(explanation.truth);
        }
        Ok(explanation)
    }

    fn searches(&self) -> bool {
        true
    }

    fn decide(&self, pred: Pred, row: &[Word]) -> Truth {
        self.search.truth(pred, row, Truth::Undefined)
    }

    fn mark(&self, marks: &mut Marks) {
        self.search.mark(marks);
    }

    fn replace_terms(&mut self, terms: &Arc<Terms>) {
        self.search.replace_terms(terms);
    }
}
