//! The operator that commits to the witnesses of a choice, on the first worker.
//!
//! It passes on the updates of the candidates that are witnesses, in their own rounds. So in a loop a
//! witness holds only while it is derived from outside itself. New candidates are picked as they appear.
//! Lost witnesses are replaced between passes of the whole step, by [`Witnesses::repair`].

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use differential_dataflow::operators::arrange::Arranged;
use differential_dataflow::trace::TraceReader;
use tertium_choice::{Candidate, Claim, Picker, priority};
use tertium_core::Dependency;
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Operator;

use super::chunk::{Chunk, Outbox};
use super::greedy::project;
use super::time::{Clock, Moment, Tx};
use super::trace::HasBatch;
use crate::graph::Choosing;
use crate::rows::{Batch, Diff, Round, RowMap, Rows};
use crate::shared::Shared;
use crate::{Marks, Terms, Word};

pub(super) trait Pick {
    /// Takes those updates of a batch of candidates that fall in one round.
    fn take(&mut self, batch: &Batch, updates: &[usize], round: Round, outbox: &mut Outbox);
}

pub(super) fn witnesses<'scope, Tr>(
    candidates: Arranged<'scope, Tr>,
    state: Rc<RefCell<dyn Pick>>,
) -> Stream<'scope, Tr::Time, Chunk>
where
    Tr: TraceReader<Batch: HasBatch, Time: Clock> + 'static,
{
    candidates.stream.unary(Pipeline, "Witnesses", move |_, _| {
        move |input, output| {
            input.for_each(|capability, spans| {
                let batches = spans.drain(..).filter_map(|span| Some(span.inner?.batch().clone()));
                let now = capability.stamp().iter().map(Clock::moment).min();
                let Some((batch, now)) =
                    batches.reduce(|all, batch| all.merged(&batch).into()).zip(now)
                else {
                    return;
                };
                // Round by round, so that the picks do not depend on how rounds fell into batches.
                let (mut outbox, mut order) =
                    (Outbox::new(batch.rows.width(), now), (0..batch.len()).collect::<Vec<_>>());
                order.sort_by_key(|&index| batch.round(index));
                for updates in order.chunk_by(|&a, &b| batch.round(a) == batch.round(b)) {
                    state.borrow_mut().take(&batch, updates, batch.round(updates[0]), &mut outbox);
                }
                let mut session = output.session(&capability);
                outbox.into_chunks().for_each(|mut chunk| session.give_container(&mut chunk));
            });
        }
    })
}

/// Numbers for some of a candidate's columns, which last as long as a candidate has them.
struct Numbering {
    columns: Vec<usize>,
    numbers: RowMap,
    users: Vec<u32>,
}

impl Numbering {
    fn new(columns: Vec<usize>) -> Numbering {
        Numbering { numbers: RowMap::new(columns.len()), columns, users: Vec::new() }
    }

    fn acquire(&mut self, row: &[Word], scratch: &mut Vec<Word>) -> u32 {
        let number = self.numbers.get_or_insert(project(row, &self.columns, scratch), |slot| slot);
        self.users.resize(self.users.len().max(number as usize + 1), 0);
        self.users[number as usize] += 1;
        number
    }

    fn release(&mut self, number: u32) {
        self.users[number as usize] -= 1;
        if self.users[number as usize] == 0 {
            self.numbers.remove_slot(number);
        }
    }
}

pub(super) struct Witnesses {
    plan: Choosing,
    shared: Arc<Shared>,
    picker: Picker,
    candidates: RowMap,
    /// For each goal its keys, and its values unless every candidate of a key has another.
    goals: Vec<(Numbering, Option<Numbering>)>,
    /// The last transaction that it took part in.
    commit: u64,
}

impl Witnesses {
    pub fn new(plan: &Choosing, shared: Arc<Shared>) -> Witnesses {
        let numbering = |Dependency { key, value }: &Dependency| {
            (
                Numbering::new(key.clone()),
                (key.len() + value.len() < plan.width).then(|| Numbering::new(value.clone())),
            )
        };
        let goals: Vec<_> = plan.dependencies.iter().map(numbering).collect();
        let picker = Picker::new(goals.iter().map(|(_, values)| values.is_none()).collect());
        Witnesses {
            plan: plan.clone(),
            shared,
            picker,
            candidates: RowMap::new(plan.width),
            goals,
            commit: 0,
        }
    }

    pub fn mark(&self, marks: &mut Marks) {
        self.candidates.mark(marks);
    }

    /// Has these rows hold their keys from the start, so that they are the witnesses if they prove to be candidates.
    pub fn reinstate(&mut self, rows: &Rows) {
        let (terms, mut claims, mut scratch) = (self.shared.terms(), Vec::new(), Vec::new());
        for row in rows.iter() {
            let id = self.number(row, &terms, &mut claims, &mut scratch);
            self.picker.reinstate(id);
        }
    }

    /// The candidate's number. The picker hears of one that is new.
    #[inline]
    fn number(
        &mut self,
        row: &[Word],
        terms: &Terms,
        claims: &mut Vec<Claim>,
        scratch: &mut Vec<Word>,
    ) -> Candidate {
        self.candidates.get_or_insert(row, |id| {
            claims.clear();
            claims.extend(self.goals.iter_mut().map(|(keys, values)| Claim {
                key: keys.acquire(row, scratch),
                value: values.as_mut().map_or(0, |values| values.acquire(row, scratch)),
            }));
            let values = row.iter().map(|&word| terms.value(word));
            self.picker.add(id, priority(self.plan.seed, self.plan.number, values), claims);
            id
        })
    }

    /// Starts transaction number `commit`, which may undo the one before, at the time `tx`.
    pub fn begin(
        &mut self,
        commit: u64,
        undoes: bool,
        tx: Tx,
    ) -> impl Iterator<Item = Chunk> + use<> {
        let mut changes = Vec::new();
        if std::mem::replace(&mut self.commit, commit) + 1 == commit && undoes {
            changes = self.picker.undo();
        } else {
            for id in self.picker.begin() {
                self.candidates.remove_slot(id);
                for ((keys, values), claim) in self.goals.iter_mut().zip(self.picker.claims(id)) {
                    keys.release(claim.key);
                    values.iter_mut().for_each(|values| values.release(claim.value));
                }
            }
        }
        self.chunks(changes, tx)
    }

    /// The witnesses that replace lost ones, to be fed to the step at the time `tx`.
    pub fn repair(&mut self, recursive: bool, tx: Tx) -> impl Iterator<Item = Chunk> + use<> {
        let picked = self.picker.repair(recursive);
        self.chunks(picked.into_iter().map(|id| (id, true)).collect(), tx)
    }

    fn chunks(
        &self,
        changes: Vec<(Candidate, bool)>,
        tx: Tx,
    ) -> impl Iterator<Item = Chunk> + use<> {
        let mut outbox = Outbox::new(self.plan.width, Moment { tx, round: 0 });
        changes
            .into_iter()
            .for_each(|(id, comes)| self.send(id, if comes { 1 } else { -1 }, &mut outbox));
        outbox.into_chunks()
    }

    fn send(&self, id: Candidate, diff: Diff, outbox: &mut Outbox) {
        outbox.rows(self.picker.depth(id), diff).push(self.candidates.row(id).iter().copied());
    }
}

impl Pick for Witnesses {
    fn take(&mut self, batch: &Batch, updates: &[usize], round: Round, outbox: &mut Outbox) {
        let (terms, mut claims, mut scratch) = (self.shared.terms(), Vec::new(), Vec::new());
        self.candidates.reserve(updates.len());
        for &index in updates {
            let (row, diff) = (batch.rows.row(index), batch.diff(index));
            let id = self.number(row, &terms, &mut claims, &mut scratch);
            if self.picker.update(id, round, diff as i32) {
                outbox.rows(round, diff).push(row.iter().copied());
            }
        }
        self.picker.pick().into_iter().for_each(|id| self.send(id, 1, outbox));
    }
}
