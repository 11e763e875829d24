//! One stable model under transactions, and what is still to be reported of it.

use std::collections::BTreeMap;

use tertium_dataflow::{Bounds, Outcome, RowMap, Rows, Word};
use tertium_stable::{Atom, Keeper, Monitor};
use tertium_syntax::rule::Pred;

use super::names::Names;
use super::residual::Translator;
use super::search::stopped;
use super::{Verdict, truth_of};
use crate::engine::truths;
use crate::store::{Kind, Stored};
use crate::{Change, Commit, Error, Truth, Value, limits};

pub(crate) struct Current {
    translator: Translator<Keeper>,
    monitor: Monitor,
    shown: Vec<Pred>,
    satisfiable: bool,
    /// The shown atoms that may differ from the last model reported: whether they were true, and are.
    unreported: BTreeMap<Value, [bool; 2]>,
    /// The atoms whose values the last search changed, and whether there was a model before it.
    flipped: Vec<Atom>,
    was_satisfiable: bool,
}

impl Current {
    /// An outcome's `contents` are those of the `shown` predicates, and then the costs. The first model has
    /// the `stored` guesses if it can.
    pub(crate) fn new(
        names: Names,
        shown: Vec<Pred>,
        first: &Outcome,
        stored: &Stored,
        monitor: Monitor,
    ) -> Result<Current, Error> {
        let (translator, (unreported, flipped)) =
            (Translator::new(Keeper::default(), names), Default::default());
        let mut current = Current {
            translator,
            monitor,
            shown,
            satisfiable: false,
            unreported,
            flipped,
            was_satisfiable: false,
        };
        current.translator.apply(first, false);
        for (pred, atoms) in current.translator.guessing(first).collect::<Vec<_>>() {
            let Some(guessed) = stored.present(Kind::Guesses, pred).map(RowMap::of) else {
                continue;
            };
            let Translator { sink: keeper, names, .. } = &mut current.translator;
            for row in atoms.select(&[], &names.terms)[1].iter() {
                names.find(pred, row).map(|atom| keeper.assume(atom, guessed.get(row).is_some()));
            }
        }
        current.settle()?;
        current.flipped = Vec::new();
        current.sweep();
        if !current.satisfiable {
            current.note(first, 1);
        }
        Ok(current)
    }

    /// Follows a transaction. Either [`Current::report`] or [`Current::undo`] comes next.
    pub fn follow(&mut self, outcome: &Outcome, bounds: &Bounds) -> Result<(), Error> {
        limits::bind(&mut self.monitor, bounds);
        self.update(outcome, false)
    }

    /// Follows the undoing of the last transaction, and goes back to the model from before it.
    pub fn undo(&mut self, outcome: &Outcome) -> Result<(), Error> {
        if self.was_satisfiable {
            let keeper = &mut self.translator.sink;
            self.flipped.iter().for_each(|&atom| _ = keeper.assume(atom, !keeper.value(atom)));
            self.note_flips();
        }
        limits::bind(&mut self.monitor, &Bounds::default());
        self.update(outcome, true).inspect(|()| self.sweep())
    }

    fn update(&mut self, outcome: &Outcome, undoes: bool) -> Result<(), Error> {
        self.note(outcome, 0);
        self.translator.apply(outcome, undoes);
        self.note(outcome, 1);
        self.settle().inspect(|()| self.note_flips())
    }

    /// For each predicate that guesses: the atoms that the model has and the well-founded one leaves undefined.
    pub fn guesses(&self, first: &Outcome) -> Vec<(Pred, Rows)> {
        let guessed = |(pred, atoms): (Pred, &tertium_dataflow::Contents)| {
            let [_, undefined] = atoms.select(&[], &self.translator.names.terms);
            let mut rows = Rows::new(undefined.width());
            undefined
                .iter()
                .filter(|row| self.value(pred, row, Truth::Undefined))
                .for_each(|row| rows.push(row.iter().copied()));
            (pred, rows)
        };
        self.translator.guessing(first).map(guessed).collect()
    }

    /// The atoms that may have joined (`true`) or left the [`guesses`](Current::guesses) with the last transaction.
    pub fn changed_guesses(&self, outcome: &Outcome) -> Vec<(Pred, Box<[Word]>, bool)> {
        let (Translator { sink: keeper, names, .. }, mut changed) = (&self.translator, Vec::new());
        for (pred, atoms) in self.translator.guessing(outcome) {
            for (shift, rows) in atoms.shifts() {
                let is_open = truths(shift).1 == Truth::Undefined;
                changed.extend(rows.iter().map(|row| {
                    (pred, row.into(), is_open && self.value(pred, row, Truth::Undefined))
                }));
            }
        }
        let flipped = self.flipped.iter().filter(|&&atom| self.translator.guesses(atom));
        changed.extend(flipped.filter_map(|&atom| {
            Some((names.pred(atom)?, names.row(atom).into(), keeper.value(atom)))
        }));
        changed
    }

    /// Fills in the verdict, and if there is a model, how it differs from the last one reported.
    pub fn report(&mut self, commit: &mut Commit) {
        self.sweep();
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

    pub fn names(&mut self) -> &mut Names {
        &mut self.translator.names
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
                    let entry =
                        self.unreported.entry(atom.clone()).or_insert([value && side == 0; 2]);
                    entry[1] = value;
                    // While there is no model, atoms that came and went must not pile up.
                    if side == 1 && truth == Truth::False && !entry[0] {
                        self.unreported.remove(&atom);
                    }
                }
            }
        }
    }

    fn settle(&mut self) -> Result<(), Error> {
        let Translator { sink: keeper, names, .. } = &mut self.translator;
        (self.flipped, self.was_satisfiable) = (Vec::new(), self.satisfiable);
        let settled = keeper.settle(&mut self.monitor).map_err(stopped)?;
        let settled = settled.map_err(|refusal| names.refusal(refusal))?;
        (self.flipped, self.satisfiable) = (settled.flipped, settled.satisfiable);
        Ok(())
    }

    fn note_flips(&mut self) {
        let Translator { sink: keeper, names, .. } = &self.translator;
        for &atom in &self.flipped {
            if let Some(shown) = names.shown(atom) {
                self.unreported.entry(shown).or_insert([!keeper.value(atom); 2])[1] =
                    keeper.value(atom);
            }
        }
    }

    fn sweep(&mut self) {
        let Translator { sink: keeper, names, .. } = &mut self.translator;
        keeper.sweep().into_iter().for_each(|atom| names.forget(atom));
    }
}
