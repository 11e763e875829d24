//! The well-founded semantics. The dataflow computes all of it, so nothing is kept on top.

use tertium_core::{Budget, Diagnostic, Truth};
use tertium_dataflow::{Outcome, Setup};
use tertium_explain::{Deterministic, Explainer, Explanation, GroundAtom};
use tertium_io::store::Store;

use super::deterministic;
use crate::base::Base;
use crate::changes;
use crate::digest::{Digest, Elsewhere};
use crate::engine::{Blueprint, Engine};
use crate::error::Error;
use crate::inputs::{Inputs, evaluate};
use crate::limits::Limits;
use crate::maintainer::Maintainer;
use crate::model::Model;
use crate::plan::{self, PlannedStratum};
use crate::profile;
use crate::selection::Selection;
use crate::snapshot::Snapshot;
use crate::transaction::Commit;

/// An explanation may spend this much search on the deterministic model, which nobody has asked for.
const EFFORT: u64 = 300_000;

/// Computes the selected atoms once. Unless they `may_stay` with the other processes of a cluster, all are in the model.
pub(super) fn digest(
    inputs: Inputs,
    selection: Selection,
    may_stay: bool,
) -> Result<Digest, Error> {
    let (budget, warnings) = (inputs.budget(), inputs.warnings());
    let Blueprint { program, running, shown, note, .. } = blueprint(&inputs, selection)?;
    let core = program.core();
    // A shown term counts for the predicate that it spells, which only a look at each can tell.
    let may_stay = may_stay && shown.atoms.iter().all(|&(pred, _)| core.shown_terms != Some(pred));
    let staying = shown.atoms.iter().filter(|_| may_stay).map(|&(pred, _)| &core[pred]);
    let signatures = Vec::from_iter(staying.map(|it| (it.name.clone(), it.arity)));

    let setup = inputs.setup(&running, shown.preds(), false, budget)?;
    let setup = Setup { patterns: shown.patterns(), left_spread: signatures.len(), ..setup };
    let (terms, outcome, mut warnings) = evaluate(&running, setup, warnings)?;
    warnings.extend(note);
    let model = Model::new(&program, &terms, &shown, outcome.contents, None, warnings);
    Ok(Digest {
        own: model.with_profile(profile::cited(&running, outcome.profile)),
        elsewhere: outcome.spread.map(|spread| Elsewhere { spread, signatures }),
    })
}

pub(crate) fn plan(inputs: Inputs) -> Result<Vec<PlannedStratum>, Error> {
    let Blueprint { running, shown, .. } = blueprint(&inputs, Selection::shown(&inputs.program))?;
    let budget = inputs.budget();
    let setup = inputs.setup(&running, shown.preds(), false, budget)?;
    let strata = tertium_dataflow::plan(running.core(), setup).describe(running.core());
    Ok(plan::cited(&running, strata))
}

pub(super) fn open(
    inputs: Inputs,
    store: Option<Store>,
    shown: Selection,
) -> Result<Engine, Error> {
    let blueprint = blueprint(&inputs, shown)?;
    Engine::open(inputs, store, blueprint, |_| Ok(WellFounded))
}

/// If choices are left open, the atoms of open predicates are guessed too. Otherwise they are false unless given.
fn blueprint(inputs: &Inputs, selection: Selection) -> Result<Blueprint, Error> {
    let is_open = inputs.settings.open_choices;
    let program = if is_open { inputs.program.guessing()? } else { inputs.program.clone() };
    Ok(Blueprint {
        running: program.with_choices_opened(is_open),
        shown: selection.with_constraints(&program),
        for_search: false,
        note: closed_world_note(program.core()).filter(|_| !is_open),
        program,
    })
}

fn closed_world_note(program: &tertium_core::Program) -> Option<Diagnostic> {
    let is_finite = program.open.iter().all(|open| open.domain().is_some());
    let open = program.open.first().filter(|_| is_finite)?;
    let note = Diagnostic::note(format!(
        "the atoms of `{}` that are not given are taken as false",
        program[open.pred].signature()
    ));
    Some(note.with_hint("`propagate` says what follows for them, and `solve` completes them"))
}

struct WellFounded;

impl Maintainer for WellFounded {
    fn reads_first_model() -> bool {
        false
    }

    fn follow(&mut self, _: &Base, _: &Outcome, _: &Budget) -> Result<(), Error> {
        Ok(())
    }

    fn report(&mut self, base: &Base, outcome: &Outcome) -> Commit {
        changes::report_updates(base, &outcome.contents)
    }

    fn undo(&mut self, _: &Outcome) -> Result<(), Error> {
        Ok(())
    }

    /// For an undefined atom, this also looks whether the deterministic model settles it.
    fn explain(
        &self,
        base: &Base,
        atom: &GroundAtom,
        limits: &Limits,
    ) -> Result<Explanation, Error> {
        let explainer = Explainer::new(base.program.core(), atom);
        let snapshot = Snapshot::new(base, &|_, _| Truth::Undefined, explainer.needs(), limits)?;
        let mut explanation = snapshot.accept(explainer.explain(&snapshot))?;
        if explanation.truth == Truth::Undefined {
            let settled = match snapshot.accept(Ok(explainer.determine(&snapshot, EFFORT)))? {
                Deterministic::Found(truth) => Some(truth),
                Deterministic::GivenUp => None,
                Deterministic::NeedsGrounding => {
                    deterministic::truth_from_scratch(base, atom.0, &explanation.atom, EFFORT).ok()
                }
            };
            explanation.deterministic_unknown = settled.is_none();
            explanation.deterministic = settled.filter(|&truth| truth != Truth::Undefined);
        }
        Ok(explanation)
    }
}
