//! Propagation under transactions, and what is still to be reported after a contradiction.

use std::sync::Arc;

use tertium_dataflow::{Bounds, Marks, Outcome, RowMap};
use tertium_propagate::Theory;
use tertium_syntax::rule::Pred;

use super::Contradiction;
use crate::engine::truths;
use crate::stable::{Determined, Shifts};
use crate::{Engine, Error, Program, Truth};

/// For each open predicate: its atoms that are not false, with 1 for the true ones.
type Snapshot = Vec<RowMap>;

pub(crate) struct Propagating {
    pub theory: Arc<Theory>,
    /// The program that the engine runs.
    pub running: Program,
    /// If propagation is complete.
    pub search: Option<Determined>,
    has_alarm: bool,
    /// While there is a contradiction: the last state without one. The engine's atoms mean nothing meanwhile.
    halt: Option<(Contradiction, Snapshot)>,
}

/// What a transaction comes to. It takes effect by [`Propagating::adopt`].
pub(crate) enum Sequel {
    Consistent(Shifts),
    /// With the state before it, if that was consistent.
    Inconsistent(Contradiction, Option<Snapshot>),
}

impl Propagating {
    /// An outcome's `contents` are those of the open predicates, and then the alarm.
    pub fn new(
        theory: Arc<Theory>,
        running: Program,
        search: Option<Determined>,
        first: &Outcome,
    ) -> Propagating {
        let has_alarm = first.contents[running.core().open.len()].count()[0] > 0;
        Propagating { theory, running, search, has_alarm, halt: None }
    }

    pub fn open_preds(&self) -> Vec<Pred> {
        self.running.core().open.iter().map(|open| open.pred).collect()
    }

    pub fn contradiction(&self) -> Option<&Contradiction> {
        self.halt.as_ref().map(|(contradiction, _)| contradiction)
    }

    /// Whether the rules have found a contradiction, with no search.
    pub fn has_alarm(&self) -> bool {
        self.has_alarm
    }

    /// Follows a transaction, or its undoing.
    pub fn follow(&mut self, outcome: &Outcome, bounds: &Bounds) -> Result<Shifts, Error> {
        let open = self.open_preds();
        if let Some((_, comes)) =
            outcome.contents.get(open.len()).and_then(|alarm| alarm.updates().next())
        {
            self.has_alarm = comes;
        }
        if let Some(search) = &mut self.search {
            return search.follow(outcome, bounds);
        }
        let mut shifts = Shifts::new();
        for (pred, contents) in open.into_iter().zip(&outcome.contents) {
            for (shift, rows) in contents.shifts() {
                shifts.extend(rows.iter().map(|row| ((pred, row.into()), truths(shift).into())));
            }
        }
        Ok(shifts)
    }

    /// What the `shifts` of a transaction come to. With `None`, nothing has been reported yet.
    pub fn sequel(
        &self,
        engine: &Engine,
        shifts: Option<Shifts>,
        bounds: &Bounds,
    ) -> Result<Sequel, Error> {
        let open = self.open_preds();
        if !self.has_alarm && self.search.as_ref().is_none_or(Determined::has_model) {
            return Ok(Sequel::Consistent(match &self.halt {
                Some((_, reported)) => differences(&open, reported, &snapshot(engine, &open)?),
                None => shifts.unwrap_or_default(),
            }));
        }
        let contradiction = engine.find_contradiction(self, bounds)?;
        let reported = match shifts {
            _ if self.halt.is_some() => None,
            None => Some(
                open.iter().map(|&pred| RowMap::new(self.running.core()[pred].arity)).collect(),
            ),
            Some(shifts) => {
                let mut before = snapshot(engine, &open)?;
                for ((pred, row), [was, _]) in shifts {
                    let atoms =
                        &mut before[open.iter().position(|&own| own == pred).unwrap_or_default()];
                    atoms.remove(&row);
                    if was != Truth::False {
                        atoms.get_or_insert(&row, |_| (was == Truth::True).into());
                    }
                }
                Some(before)
            }
        };
        Ok(Sequel::Inconsistent(contradiction, reported))
    }

    /// Gives the changes that are to be reported.
    pub fn adopt(&mut self, sequel: Sequel) -> Shifts {
        let earlier = self.halt.take().map(|(_, reported)| reported);
        match sequel {
            Sequel::Consistent(shifts) => return shifts,
            Sequel::Inconsistent(contradiction, reported) => {
                self.halt = reported.or(earlier).map(|reported| (contradiction, reported))
            }
        }
        Shifts::new()
    }

    pub fn mark(&self, marks: &mut Marks) {
        self.halt.iter().flat_map(|(_, reported)| reported).for_each(|atoms| atoms.mark(marks));
    }
}

fn snapshot(engine: &Engine, open: &[Pred]) -> Result<Snapshot, Error> {
    let of = |(&pred, contents): (&Pred, tertium_dataflow::Contents)| {
        let [certain, undefined] = contents.select(&[], &engine.terms);
        let mut atoms = RowMap::new(certain.width());
        let decided = undefined.iter().map(|row| (row, engine.decide(pred, row)));
        for (row, truth) in certain.iter().map(|row| (row, Truth::True)).chain(decided) {
            if truth != Truth::False {
                atoms.get_or_insert(row, |_| (truth == Truth::True).into());
            }
        }
        atoms
    };
    Ok(open.iter().zip(engine.contents(open)?).map(of).collect())
}

fn differences(open: &[Pred], before: &Snapshot, after: &Snapshot) -> Shifts {
    let mut shifts = Shifts::new();
    for ((&pred, before), after) in open.iter().zip(before).zip(after) {
        for row in [before.rows(), after.rows()].iter().flat_map(|rows| rows.iter()) {
            let [from, to] = [before, after].map(|atoms| match atoms.get(row) {
                None => Truth::False,
                Some(0) => Truth::Undefined,
                Some(_) => Truth::True,
            });
            shifts.extend((from != to).then(|| ((pred, row.into()), [from, to])));
        }
    }
    shifts
}
