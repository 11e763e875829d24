//! The deterministic model, or what all stable models agree on, is kept current under transactions.

use std::sync::Arc;

use tertium_core::rule::Pred;
use tertium_core::{Budget, Marks, Terms, Truth, Word};
use tertium_dataflow::Outcome;
use tertium_stable::{Context, IncrementalSolver};

use super::names::{Names, truth_of};
use super::residual::Translator;
use crate::changes::{Changes, truths};
use crate::error::Error;

pub(crate) struct Determined {
    translator: Translator<IncrementalSolver>,
    context: Context,
    watched: Vec<Pred>,
    /// This says whether there is a stable model. It is `None` if the deterministic model is kept.
    has_model: Option<bool>,
}

impl Determined {
    /// An outcome's `contents` are those of the `watched` predicates, and then the costs.
    pub fn new(
        names: Names,
        watched: Vec<Pred>,
        first: &Outcome,
        context: Context,
        by_stable_models: bool,
    ) -> Result<Determined, Error> {
        let translator = Translator::new(IncrementalSolver::default(), names);
        let mut determined = Determined {
            translator,
            context,
            watched: Vec::new(),
            has_model: by_stable_models.then_some(true),
        };
        determined.update(first)?;
        Ok(Determined { watched, ..determined })
    }

    /// Follows a transaction, or the undoing of one that this refused.
    pub fn follow(&mut self, outcome: &Outcome, budget: &Budget) -> Result<Changes, Error> {
        self.context.budget = budget.clone();
        self.update(outcome)
    }

    fn update(&mut self, outcome: &Outcome) -> Result<Changes, Error> {
        // Until the end, the second truth is that of the well-founded model.
        let mut changes = Changes::new();
        for (&pred, contents) in self.watched.iter().zip(&outcome.contents) {
            for (shift, rows) in contents.shifts() {
                let (from, to) = truths(shift);
                changes.extend(
                    rows.iter().map(|row| ((pred, row.into()), [self.truth(pred, row, from), to])),
                );
            }
        }
        self.translator.apply(outcome, false);
        let Translator { sink: solver, names, .. } = &mut self.translator;
        let is_asked =
            |atom| names.pred(atom).is_some_and(|pred| !names.program.core()[pred].is_helper());
        let changed = match self.has_model {
            Some(_) => solver.conclude(is_asked, &mut self.context),
            None => solver.determine(&mut self.context).map(Some),
        };
        let changed = changed.map_err(|failure| names.failure(failure))?;
        self.has_model = self.has_model.and(Some(changed.is_some()));
        for (atom, was) in changed.into_iter().flatten() {
            if let Some(pred) = names.pred(atom).filter(|pred| self.watched.contains(pred)) {
                changes
                    .entry((pred, names.row(atom).into()))
                    .or_insert([truth_of(was), Truth::Undefined]);
            }
        }
        solver.commit().into_iter().for_each(|atom| names.forget(atom));
        changes.iter_mut().for_each(|((pred, row), [_, to])| *to = self.truth(*pred, row, *to));
        Ok(changes)
    }

    pub fn has_model(&self) -> bool {
        self.has_model != Some(false)
    }

    pub fn mark(&self, marks: &mut Marks) {
        self.translator.names.mark(marks);
    }

    pub fn replace_terms(&mut self, terms: &Arc<Terms>) {
        self.translator.names.terms = terms.clone();
    }

    /// Returns the truth of an atom, given its `truth` in the well-founded model.
    pub fn truth(&self, pred: Pred, row: &[Word], truth: Truth) -> Truth {
        let Translator { sink: solver, names, .. } = &self.translator;
        match truth {
            Truth::Undefined => {
                truth_of(names.find(pred, row).and_then(|atom| solver.determined(atom)))
            }
            _ => truth,
        }
    }
}
