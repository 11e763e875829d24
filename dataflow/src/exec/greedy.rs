//! This operator commits to the witnesses of a choice. Each worker has its candidates with all their rivals.
//!
//! Candidates are taken round by round, and within a round in order of priority. Nothing is kept of those that are
//! not picked, so the tables are as small as the result.

use std::sync::Arc;

use differential_dataflow::operators::arrange::Arranged;
use differential_dataflow::trace::TraceReader;
use tertium_choice::priority;
use tertium_core::{Dependency, RowMap, Rows, Terms, Word};
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Operator;

use super::chunk::{Chunk, Outbox};
use super::context::Context;
use super::time::Clock;
use super::trace::{HasRun, union};
use crate::rewrite::Choosing;
use crate::rows::{Batch, Round, project};

pub(super) fn witnesses<'scope, Tr>(
    candidates: Arranged<'scope, Tr>,
    choosing: &Choosing,
    context: &Context,
) -> Stream<'scope, Tr::Time, Chunk>
where
    Tr: TraceReader<Batch: HasRun, Time: Clock> + 'static,
{
    let mut greedy = Greedy::new(choosing, context.shared.terms.clone());
    candidates.stream.unary(Pipeline, "Witnesses", move |_, _| {
        move |input, output| {
            input.for_each(|capability, spans| {
                let runs = spans.drain(..).filter_map(|span| Some(span.inner?.run().clone()));
                let now = capability.stamp().iter().map(Clock::moment).min();
                let Some((batch, now)) = union(runs).into_batch().zip(now) else { return };
                // Candidates are taken round by round, so that the picks do not depend on how rounds fell into batches.
                let (mut outbox, mut order) =
                    (Outbox::new(batch.rows.width(), now), (0..batch.len()).collect::<Vec<_>>());
                order.sort_by_key(|&index| batch.round(index));
                for updates in order.chunk_by(|&a, &b| batch.round(a) == batch.round(b)) {
                    greedy.take(&batch, updates, batch.round(updates[0]), &mut outbox);
                }
                let mut session = output.session(&capability);
                outbox.into_chunks().for_each(|mut chunk| session.give_container(&mut chunk));
            });
        }
    })
}

struct Greedy {
    plan: Choosing,
    terms: Arc<Terms>,
    witnesses: Rows,
    /// Each dependency has a map from every key that is taken to a witness that has that key.
    holders: Vec<RowMap>,
}

impl Greedy {
    pub fn new(plan: &Choosing, terms: Arc<Terms>) -> Greedy {
        let holders = plan.dependencies.iter().map(|goal| RowMap::new(goal.key.len())).collect();
        Greedy { plan: plan.clone(), terms, witnesses: Rows::new(plan.width), holders }
    }

    /// Makes the candidate a witness if it keeps every dependency, and says whether it did.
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

    /// Takes those candidates of a batch that came in one round.
    fn take(&mut self, batch: &Batch, updates: &[usize], round: Round, outbox: &mut Outbox) {
        let rank = |&index: &usize| {
            let values = batch.rows.row(index).iter().map(|&word| self.terms.value(word));
            (priority(self.plan.seed, self.plan.number, values), index)
        };
        let mut order: Vec<(u64, usize)> = updates.iter().map(rank).collect();
        order.sort_unstable_by_key(|&(priority, _)| priority);
        // The rows are copied in a loop of their own, so that the cache misses of these reads overlap.
        let (mut sorted, mut scratch) =
            (Rows::with_capacity(self.plan.width, order.len()), Vec::new());
        order.into_iter().for_each(|(_, index)| sorted.push(batch.rows.row(index).iter().copied()));
        for row in sorted.iter().filter(|row| self.offer(row, &mut scratch)) {
            outbox.rows(round).push(row.iter().copied());
        }
    }
}
