//! One stable model under transactions, and what is still to be reported of it.

use std::collections::BTreeMap;

use tertium_dataflow::{Outcome, Word};
use tertium_stable::{Keeper, Monitor};
use tertium_syntax::rule::Pred;

use super::names::Names;
use super::residual::Translator;
use super::search::stopped;
use super::{Verdict, truth_of};
use crate::engine::truths;
use crate::{Change, Commit, Error, Truth, Value};

pub(crate) struct Current {
    translator: Translator<Keeper>,
    monitor: Monitor,
    shown: Vec<Pred>,
    satisfiable: bool,
    /// The shown atoms that may differ from the last model reported: whether they were true, and are.
    unreported: BTreeMap<Value, [bool; 2]>,
}

impl Current {
    /// An outcome's `contents` are those of the `shown` predicates, and then the costs.
    pub(crate) fn new(
        names: Names,
        shown: Vec<Pred>,
        first: &Outcome,
        monitor: Monitor,
    ) -> Result<Current, Error> {
        let translator = Translator::new(Keeper::default(), names);
        let mut current =
            Current { translator, monitor, shown, satisfiable: false, unreported: BTreeMap::new() };
        current.translator.apply(first, false);
        current.settle(false)?;
        if !current.satisfiable {
            current.note(first, 1);
        }
        Ok(current)
    }

    /// Follows a transaction, or the undoing of one that this refused.
    pub fn follow(&mut self, outcome: &Outcome, undoes: bool) -> Result<(), Error> {
        self.note(outcome, 0);
        self.translator.apply(outcome, undoes);
        self.note(outcome, 1);
        self.settle(true)
    }

    /// Fills in the verdict, and if there is a model, how it differs from the last one reported.
    pub fn report(&mut self, commit: &mut Commit) {
        (commit.result, commit.cost) = (Some(self.verdict()), self.cost());
        if self.satisfiable {
            let truth = |holds: bool| truth_of(Some(holds));
            let changed =
                std::mem::take(&mut self.unreported).into_iter().filter(|(_, [was, is])| was != is);
            commit.changes = changed
                .map(|(atom, [was, is])| Change { atom, from: truth(was), to: truth(is) })
                .collect();
        }
    }

    pub fn verdict(&self) -> Verdict {
        match (self.satisfiable, self.cost().is_empty()) {
            (false, _) => Verdict::Unsatisfiable,
            (true, true) => Verdict::Satisfiable,
            (true, false) => Verdict::Optimum,
        }
    }

    pub fn cost(&self) -> Vec<i128> {
        let totals = self.translator.total_costs(self.translator.sink.costs());
        totals.into_iter().filter(|_| self.satisfiable).map(|(_, total)| total).collect()
    }

    /// Whether an atom with this well-founded truth is in the last model.
    pub fn value(&self, pred: Pred, row: &[Word], truth: Truth) -> bool {
        match truth {
            Truth::Undefined => self
                .translator
                .names
                .find(pred, row)
                .is_some_and(|atom| self.translator.sink.value(atom)),
            _ => truth == Truth::True,
        }
    }

    /// Notes the values of the shown atoms that an outcome changes: those before it (0), or after it (1).
    fn note(&mut self, outcome: &Outcome, side: usize) {
        for (&pred, contents) in self.shown.iter().zip(&outcome.contents) {
            for (shift, rows) in contents.shifts() {
                let truth = <[Truth; 2]>::from(truths(shift))[side];
                for row in rows.iter() {
                    let (atom, value) =
                        (self.translator.names.value(pred, row), self.value(pred, row, truth));
                    self.unreported.entry(atom).or_insert([value && side == 0; 2])[1] = value;
                }
            }
        }
    }

    fn settle(&mut self, notes_flips: bool) -> Result<(), Error> {
        let Translator { sink: keeper, names, .. } = &mut self.translator;
        let settled = keeper.settle(&mut self.monitor).map_err(stopped)?;
        let settled = settled.map_err(|refusal| names.refusal(refusal))?;
        self.satisfiable = settled.satisfiable;
        for atom in settled.flipped.into_iter().filter(|_| notes_flips) {
            if let Some(shown) = names.shown(atom) {
                self.unreported.entry(shown).or_insert([!keeper.value(atom); 2])[1] =
                    keeper.value(atom);
            }
        }
        settled.dropped.into_iter().for_each(|atom| names.forget(atom));
        Ok(())
    }
}
