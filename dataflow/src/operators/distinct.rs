//! From counts of derivations to a set, under retractions.
//!
//! In a loop, a row is in the set from the first round in which it has a derivation. Keeping that
//! round is what lets a cycle of rows, each derived from the other, go when its outside support does.

use std::sync::Arc;

use super::reduce::{Kernel, Work};
use crate::Mode;
use crate::budget::{SharedBudget, SizeMeter};
use crate::rows::{Any, Batch, Diff, Round, Rows, Seeker};

pub(super) struct Distinct {
    budget: Arc<SharedBudget>,
    size: Arc<SizeMeter>,
    /// For one row: how its derivations, and its presence in the set, change in each round.
    history: Vec<(Round, Diff, Diff)>,
}

impl Distinct {
    pub fn new(budget: Arc<SharedBudget>, size: Arc<SizeMeter>) -> Distinct {
        Distinct { budget, size, history: Vec::new() }
    }
}

impl Kernel for Distinct {
    fn work(&mut self, work: Work) -> Option<Batch> {
        let lists = || work.new_input.iter().map(|batch| &batch.rows).chain(&work.due);
        let width = lists().next()?.width();
        let mut keys = Rows::with_capacity(width, lists().map(Rows::len).sum());
        lists().for_each(|rows| keys.extend_from(rows, 0..rows.len()));
        keys.sort();

        let mut input = Seeker::new(work.old_input.into_iter().chain(work.new_input));
        let mut output = Seeker::new(work.old_output);
        let mut changes = Batch::new(width, Mode::Live);
        for (index, row) in keys.iter().enumerate() {
            if index > 0 && keys.row(index - 1) == row {
                continue;
            }
            self.history.clear();
            input.visit(row, |round, diff| self.history.push((round, diff, 0)));
            output.visit(row, |round, diff| self.history.push((round, 0, diff)));
            self.history.sort_unstable_by_key(|&(round, ..)| round);
            let (mut derivations, mut present) = (0, 0);
            for updates in self.history.chunk_by(|a, b| a.0 == b.0) {
                derivations += updates.iter().map(|update| update.1).sum::<Diff>();
                present += updates.iter().map(|update| update.2).sum::<Diff>();
                let (round, change) = (updates[0].0, Diff::from(derivations > 0) - present);
                if change != 0 {
                    if work.agenda.defers(row, round) {
                        break;
                    }
                    changes.push(Any(width), row, round, change);
                    present += change;
                }
            }
        }
        self.budget.grow(&self.size, changes.total());
        Some(changes)
    }
}
