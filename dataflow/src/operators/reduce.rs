//! What `distinct` and the aggregates share: which keys to look at, and when.
//!
//! In a loop, a key's result can change in a round in which its input does not: a retracted early
//! derivation leaves a later one to take over. A kernel that finds such a change in a round that is
//! not complete yet defers the key, and sees it again when that round is.

use std::collections::BTreeMap;
use std::sync::Arc;

use differential_dataflow::operators::reduce::{ReduceTactic, reduce_with_tactic};
use differential_dataflow::trace::{Description, Span};
use timely::progress::Antichain;

use super::time::{Clock, Moment};
use super::trace::{Index, Stored, batches};
use crate::Word;
use crate::rows::{Batch, Round, Rows};

pub(super) trait Kernel: 'static {
    /// The changes to the result in all complete rounds.
    fn work(&mut self, work: Work) -> Option<Batch>;
}

pub(super) struct Work<'a> {
    pub old_input: Vec<Arc<Batch>>,
    pub new_input: Vec<Arc<Batch>>,
    pub old_output: Vec<Arc<Batch>>,
    /// The keys that were deferred to a round that is now complete.
    pub due: Vec<Rows>,
    /// No change may be earlier than this.
    pub earliest: Round,
    /// Whether nothing can follow, so that no state need be kept.
    pub is_last: bool,
    pub agenda: &'a mut Agenda,
}

#[derive(Default)]
pub(super) struct Agenda {
    /// The first round that is not complete, unless all are.
    open: Option<Round>,
    deferred: BTreeMap<Round, Rows>,
}

impl Agenda {
    /// Whether a change to this key in this round must wait. If so, the key will come again.
    pub fn defers(&mut self, key: &[Word], round: Round) -> bool {
        let waits = self.open.is_some_and(|open| round >= open);
        if waits {
            self.deferred
                .entry(round)
                .or_insert_with(|| Rows::new(key.len()))
                .push(key.iter().copied());
        }
        waits
    }

    fn take_due(&mut self) -> Vec<Rows> {
        let later = self.open.map(|open| self.deferred.split_off(&open)).unwrap_or_default();
        std::mem::replace(&mut self.deferred, later).into_values().collect()
    }
}

pub(super) fn reduce<'scope, T: Clock>(
    input: Index<'scope, T>,
    name: &str,
    kernel: impl Kernel,
) -> Index<'scope, T> {
    reduce_with_tactic(input, name, Tactic { kernel: Box::new(kernel), agenda: Agenda::default() })
}

struct Tactic {
    kernel: Box<dyn Kernel>,
    agenda: Agenda,
}

impl<T: Clock> ReduceTactic<T, Stored<T>, Stored<T>> for Tactic {
    fn retire(
        &mut self,
        old_input: Vec<Stored<T>>,
        old_output: Vec<Stored<T>>,
        new_input: Vec<Stored<T>>,
        lower: &Antichain<T>,
        upper: &Antichain<T>,
        held: &Antichain<T>,
    ) -> (Option<Span<T, Stored<T>>>, Antichain<T>) {
        let Some(now) = held.iter().map(T::moment).min() else { return (None, Antichain::new()) };
        self.agenda.open = upper
            .iter()
            .map(T::moment)
            .filter(|open| open.tx <= now.tx)
            .map(|open| open.round)
            .min();
        let changes = self.kernel.work(Work {
            old_input: batches(&old_input),
            new_input: batches(&new_input),
            old_output: batches(&old_output),
            due: self.agenda.take_due(),
            earliest: now.round,
            is_last: upper.is_empty(),
            agenda: &mut self.agenda,
        });
        let span = changes.filter(|batch| !batch.is_empty()).map(|batch| {
            let description =
                Description::new(lower.clone(), upper.clone(), Antichain::from_elem(T::minimum()));
            Span::new(description, Some(batch.into()))
        });
        let next = self.agenda.deferred.keys().next().map(|&round| T::at(Moment { round, ..now }));
        (span, next.into_iter().collect())
    }
}
