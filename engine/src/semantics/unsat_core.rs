//! Finds why there is no stable model, by taking facts from an engine that keeps one.

use tertium_core::Budget;
use tertium_core::Word;
use tertium_core::rule::Pred;
use tertium_explain::Clash;
use tertium_explain::unsat_core::{Selectors, guards_of_recursion, minimize};

use super::stable;
use crate::engine::Engine;
use crate::error::Error;
use crate::inputs::Inputs;
use crate::model::atom;
use crate::program::Program;
use crate::selection::Selection;
use crate::verdict::Verdict;

type Fact = (Pred, Box<[Word]>);

/// Returns a minimal unsatisfiable core, or `None` if there is a stable model.
///
/// If there is a list of `removable` predicates, the facts of all others are taken as given. The `kept` constraint is
/// taken as given too.
pub(crate) fn find(
    mut inputs: Inputs,
    removable: Option<Vec<Pred>>,
    kept: Option<Pred>,
) -> Result<Option<Clash>, Error> {
    let original = inputs.program.clone();
    let mut switchable = original.guessing()?.core().clone();
    let selectors = Selectors::add(&mut switchable, kept);
    switchable.open.clear();
    inputs.program = Program::of(switchable);
    let budget = inputs.budget();
    // The transactions are experiments, so the engine gets no store.
    let engine = stable::open(inputs, None)?;
    if engine.verdict() != Some(Verdict::Unsatisfiable) {
        // As for `solve`, there is a model only if its shown atoms can be computed.
        engine.base().keep(&Selection::shown(&original).preds(), &budget)?;
        return Ok(None);
    }

    let core = original.core();
    let removable = removable.unwrap_or_else(|| {
        let guards = guards_of_recursion(core);
        core.visible().map(|(pred, _)| pred).filter(|pred| !guards.contains(pred)).collect()
    });
    let stated = |pred: Pred| -> Vec<Fact> {
        let mut rows = engine.base().live.stated(pred);
        rows.sort_as_terms(&engine.base().terms);
        rows.iter().map(|row| (pred, row.into())).collect()
    };
    let mut lists = [stated(selectors.pred), removable.into_iter().flat_map(stated).collect()];
    let mut experiment = Experiment { engine, budget, missing: Vec::new() };
    minimize(&mut lists, &mut |facts| experiment.has_no_model_without(facts))?;

    let [statements, facts] = lists;
    let terms = &experiment.engine.base().terms;
    let numbers =
        statements.iter().filter_map(|(_, row)| usize::try_from(terms.as_int(row[0])?).ok());
    let facts = facts.iter().map(|(pred, row)| atom(Some(&core[*pred].name), row, terms));
    Ok(Some(selectors.core(numbers, facts.collect())))
}

struct Experiment {
    engine: Engine,
    /// This budget holds for all transactions together.
    budget: Budget,
    /// These facts proved to be needed, and go back in with the next transaction.
    missing: Vec<Fact>,
}

impl Experiment {
    /// Removes the facts. If the engine refuses to do without them, as on an overflow, they count as needed.
    fn has_no_model_without(&mut self, facts: &[Fact]) -> Result<bool, Error> {
        let back = self.missing.iter().map(|(pred, row)| (*pred, &row[..], true));
        let edits: Vec<_> =
            back.chain(facts.iter().map(|(pred, row)| (*pred, &row[..], false))).collect();
        let commit = match self.engine.apply(&edits, &self.budget) {
            Err(error) if !error.is_stopped() => return Ok(false),
            outcome => outcome?,
        };
        let has_no_model = commit.result == Some(Verdict::Unsatisfiable);
        self.missing = if has_no_model { Vec::new() } else { facts.to_vec() };
        Ok(has_no_model)
    }
}
