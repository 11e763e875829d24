//! Consolidates updates as they come, so that memory follows the distinct rows and not their derivations.

use super::{Batch, Diff, Round, Rows};
use crate::Mode;

/// How many rows are gathered before they are sorted.
const RUN: usize = 1 << 20;

/// Gathers the updates of one round.
pub(crate) struct Sorter {
    round: Round,
    mode: Mode,
    /// Rows that are not sorted yet, by their count. Nearly all counts are 1 or -1.
    fresh: Vec<(Diff, Rows)>,
    /// Each is less than half as long as the one before.
    runs: Vec<Batch>,
}

impl Sorter {
    pub fn new(round: Round, mode: Mode) -> Sorter {
        Sorter { round, mode, fresh: Vec::new(), runs: Vec::new() }
    }

    pub fn push(&mut self, rows: Rows, diff: Diff) {
        let at = self.fresh.iter().position(|(other, _)| *other == diff).unwrap_or_else(|| {
            self.fresh.push((diff, Rows::new(rows.width())));
            self.fresh.len() - 1
        });
        self.fresh[at].1.append(rows);
        if self.fresh[at].1.len() >= RUN {
            let (diff, rows) = self.fresh.swap_remove(at);
            self.add(Batch::of(rows, self.round, diff, self.mode));
        }
    }

    /// Adds updates that are consolidated already, and may be of other rounds.
    pub fn add(&mut self, mut run: Batch) {
        while let Some(last) = self.runs.pop_if(|last| last.len() < 2 * run.len()) {
            run = last.merged(&run);
        }
        self.runs.push(run);
    }

    /// At least how many different updates it has.
    pub fn distinct(&self) -> usize {
        self.runs.first().map_or(0, Batch::len)
    }

    /// All updates, unless there were none or they cancelled.
    pub fn finish(mut self) -> Option<Batch> {
        for (diff, rows) in std::mem::take(&mut self.fresh) {
            self.add(Batch::of(rows, self.round, diff, self.mode));
        }
        self.runs
            .into_iter()
            .rev()
            .reduce(|all, run| run.merged(&all))
            .filter(|batch| !batch.is_empty())
    }
}
