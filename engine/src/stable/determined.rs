//! The deterministic model, or what all stable models agree on, under transactions.

use std::sync::Arc;

use tertium_core::Budget;
use tertium_core::rule::Pred;
use tertium_core::{Marks, Terms, Word};
use tertium_dataflow::Outcome;
use tertium_explain::Truth;
use tertium_stable::{Keeper, Monitor};

use super::names::Names;
use super::residual::Translator;
use super::search::stopped;
use super::truth_of;
use crate::changes::{Changes, truths};
use crate::error::Error;
use crate::limits;

pub(crate) struct Determined {
    translator: Translator<Keeper>,
    monitor: Monitor,
    watched: Vec<Pred>,
    /// If it goes by the stable models: whether there is one.
    has_model: Option<bool>,
}

impl Determined {
    /// An outcome's `contents` are those of the `watched` predicates, and then the costs.
    pub fn new(
        names: Names,
        watched: Vec<Pred>,
        first: &Outcome,
        monitor: Monitor,
        by_stable_models: bool,
    ) -> Result<Determined, Error> {
        let translator = Translator::new(Keeper::default(), names);
        let mut determined = Determined {
            translator,
            monitor,
            watched: Vec::new(),
            has_model: by_stable_models.then_some(true),
        };
        determined.update(first)?;
        Ok(Determined { watched, ..determined })
    }

    /// Follows a transaction, or the undoing of one that this refused.
    pub fn follow(&mut self, outcome: &Outcome, budget: &Budget) -> Result<Changes, Error> {
        limits::bind(&mut self.monitor, budget);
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
        let Translator { sink: keeper, names, .. } = &mut self.translator;
        let is_asked =
            |atom| names.pred(atom).is_some_and(|pred| !names.program.core()[pred].helper);
        let changed = match self.has_model {
            Some(_) => keeper.conclude(is_asked, &mut self.monitor),
            None => keeper.determine(&mut self.monitor).map(|changed| changed.map(Some)),
        };
        let changed = changed.map_err(stopped)?.map_err(|refusal| names.refusal(refusal))?;
        self.has_model = self.has_model.and(Some(changed.is_some()));
        for (atom, was) in changed.into_iter().flatten() {
            if let Some(pred) = names.pred(atom).filter(|pred| self.watched.contains(pred)) {
                changes
                    .entry((pred, names.row(atom).into()))
                    .or_insert([truth_of(was), Truth::Undefined]);
            }
        }
        keeper.sweep().into_iter().for_each(|atom| names.forget(atom));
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

    /// The truth of an atom that has this one in the well-founded model.
    pub fn truth(&self, pred: Pred, row: &[Word], truth: Truth) -> Truth {
        let Translator { sink: keeper, names, .. } = &self.translator;
        match truth {
            Truth::Undefined => {
                truth_of(names.find(pred, row).and_then(|atom| keeper.determined(atom)))
            }
            _ => truth,
        }
    }
}
