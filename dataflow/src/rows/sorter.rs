//! Rows are sorted and merged as they come, so that memory follows the distinct rows and not their derivations.

use std::ops::RangeInclusive;

use tertium_core::Rows;

use super::batch::{Batch, Mode, Round};
use super::run::Run;

/// This many words are gathered before they are sorted: few for a small result, which needs little memory then, and
/// more for a large one, which needs fewer merges then.
const GATHERED: RangeInclusive<usize> = 1 << 16..=1 << 19;

/// A sorter gathers the rows of one round into a set.
pub(crate) struct Sorter {
    round: Round,
    /// These rows are not sorted yet.
    fresh: Option<Rows>,
    /// This many words have been sorted so far.
    sorted: usize,
    /// Each run is at most half as long as the one before.
    runs: Vec<Run>,
}

impl Sorter {
    pub fn new(round: Round) -> Sorter {
        Sorter { round, fresh: None, sorted: 0, runs: Vec::new() }
    }

    pub fn push(&mut self, rows: Rows) {
        let size = |rows: &Rows| rows.words().len().max(rows.len());
        let most = (self.sorted / 8).next_power_of_two().clamp(*GATHERED.start(), *GATHERED.end());
        if self.fresh.as_ref().is_some_and(|fresh| size(fresh) + size(&rows) > most) {
            self.sort_fresh();
        }
        self.fresh.get_or_insert_with(|| Rows::new(rows.width())).append(rows);
        if self.fresh.as_ref().is_some_and(|fresh| size(fresh) >= most) {
            self.sort_fresh();
        }
    }

    fn sort_fresh(&mut self) {
        if let Some(rows) = self.fresh.take() {
            self.sorted += rows.words().len();
            self.add(Run::of(Batch::of(rows, self.round, 1, Mode::Set)));
        }
    }

    /// Adds rows that are sorted already, and may be of other rounds.
    pub fn add(&mut self, mut run: Run) {
        while let Some(last) = self.runs.pop_if(|last| last.len() < 2 * run.len()) {
            run = Run::union([last, run]);
        }
        self.runs.push(run);
    }

    /// Returns a lower bound on the number of different rows.
    pub fn distinct(&self) -> usize {
        self.runs.first().map_or(0, Run::len)
    }

    pub fn finish(mut self) -> Run {
        self.sort_fresh();
        Run::union(self.runs.into_iter().rev())
    }
}

/// A sum adds up batches in [`Mode::Counted`].
#[derive(Default)]
pub(crate) struct Sum {
    /// Each batch is at most half as long as the one before, but for the last.
    batches: Vec<Batch>,
}

impl Sum {
    pub fn add(&mut self, batch: Batch) {
        match self.batches.last_mut() {
            _ if batch.is_empty() => {}
            // The pages of a run follow each other, and need no merge.
            Some(last) if last.rows.row(last.len() - 1) < batch.rows.row(0) => {
                last.extend_from(&batch, 0..batch.len(), true)
            }
            _ => {
                while let [.., before, last] = &self.batches[..]
                    && before.len() < 2 * last.len()
                {
                    let merged = Some(before.merged(last)).filter(|merged| !merged.is_empty());
                    self.batches.splice(self.batches.len() - 2.., merged);
                }
                self.batches.push(batch);
            }
        }
    }

    /// Returns all updates, unless there were none or they cancelled.
    pub fn finish(self) -> Option<Batch> {
        let all = self.batches.into_iter().rev().reduce(|all, batch| batch.merged(&all));
        all.filter(|batch| !batch.is_empty())
    }
}
