//! Updates are consolidated as they come, so that memory follows the distinct rows and not their derivations.

use tertium_core::Rows;

use super::batch::{Batch, Mode, Round};

/// This many rows are gathered before they are sorted.
const RUN: usize = 1 << 20;

/// A sorter gathers the updates of one round.
pub(crate) struct Sorter {
    round: Round,
    mode: Mode,
    /// These rows are not sorted yet.
    fresh: Option<Rows>,
    /// Each run is at most half as long as the one before.
    runs: Vec<Batch>,
}

impl Sorter {
    pub fn new(round: Round, mode: Mode) -> Sorter {
        Sorter { round, mode, fresh: None, runs: Vec::new() }
    }

    pub fn push(&mut self, rows: Rows) {
        self.fresh.get_or_insert_with(|| Rows::new(rows.width())).append(rows);
        if let Some(rows) = self.fresh.take_if(|rows| rows.len() >= RUN) {
            self.add(Batch::of(rows, self.round, 1, self.mode));
        }
    }

    /// Adds updates that are consolidated already, and may be of other rounds.
    pub fn add(&mut self, mut run: Batch) {
        while let Some(last) = self.runs.pop_if(|last| last.len() < 2 * run.len()) {
            run = last.merged(&run);
        }
        self.runs.push(run);
    }

    /// Returns a lower bound on the number of different updates.
    pub fn distinct(&self) -> usize {
        self.runs.first().map_or(0, Batch::len)
    }

    /// Returns all updates, unless there were none or they cancelled.
    pub fn finish(mut self) -> Option<Batch> {
        if let Some(rows) = self.fresh.take() {
            self.add(Batch::of(rows, self.round, 1, self.mode));
        }
        self.runs
            .into_iter()
            .rev()
            .reduce(|all, run| run.merged(&all))
            .filter(|batch| !batch.is_empty())
    }
}
