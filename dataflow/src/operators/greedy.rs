//! Witnesses for a single run, in which no candidate ever goes.
//!
//! They are those that [`Witnesses`](super::witnesses::Witnesses) picks at first. Nothing is kept of the
//! other candidates, so the tables are as small as the result.

use std::sync::Arc;

use tertium_choice::priority;
use tertium_core::Dependency;

use super::chunk::Outbox;
use super::witnesses::Pick;
use crate::graph::Choosing;
use crate::rows::{Batch, Round, RowMap, Rows};
use crate::{Terms, Word};

pub(super) struct Greedy {
    plan: Choosing,
    terms: Arc<Terms>,
    witnesses: Rows,
    /// For each goal, from each key that is taken to a witness that has it.
    holders: Vec<RowMap>,
}

impl Greedy {
    pub fn new(plan: &Choosing, terms: Arc<Terms>) -> Greedy {
        let holders = plan.dependencies.iter().map(|goal| RowMap::new(goal.key.len())).collect();
        Greedy { plan: plan.clone(), terms, witnesses: Rows::new(plan.width), holders }
    }

    /// Makes the candidate a witness if it keeps every dependency, and says so.
    fn offer(&mut self, row: &[Word], scratch: &mut Vec<Word>) -> bool {
        for (Dependency { key, value }, holders) in self.plan.dependencies.iter().zip(&self.holders)
        {
            let differs = |holder: u32| {
                key.len() + value.len() == row.len()
                    || value
                        .iter()
                        .any(|&column| self.witnesses.row(holder as usize)[column] != row[column])
            };
            if holders.get(project(row, key, scratch)).is_some_and(differs) {
                return false;
            }
        }
        for (goal, holders) in self.plan.dependencies.iter().zip(&mut self.holders) {
            holders
                .get_or_insert(project(row, &goal.key, scratch), |_| self.witnesses.len() as u32);
        }
        self.witnesses.push(row.iter().copied());
        true
    }
}

impl Pick for Greedy {
    fn take(&mut self, batch: &Batch, updates: &[usize], round: Round, outbox: &mut Outbox) {
        let rank = |&index: &usize| {
            let values = batch.rows.row(index).iter().map(|&word| self.terms.value(word));
            (priority(self.plan.seed, self.plan.number, values), index)
        };
        let mut order: Vec<(u64, usize)> = updates.iter().map(rank).collect();
        order.sort_unstable_by_key(|&(priority, _)| priority);
        // In a loop of their own, the cache misses of these reads overlap.
        let (mut sorted, mut scratch) =
            (Rows::with_capacity(self.plan.width, order.len()), Vec::new());
        order.into_iter().for_each(|(_, index)| sorted.push(batch.rows.row(index).iter().copied()));
        for row in sorted.iter().filter(|row| self.offer(row, &mut scratch)) {
            outbox.rows(round, 1).push(row.iter().copied());
        }
    }
}

pub(super) fn project<'a>(
    row: &[Word],
    columns: &[usize],
    scratch: &'a mut Vec<Word>,
) -> &'a [Word] {
    scratch.clear();
    scratch.extend(columns.iter().map(|&column| row[column]));
    scratch
}
