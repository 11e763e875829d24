//! A program whose model is kept current.

use std::sync::Arc;

use tertium_core::lock::locked;
use tertium_core::rule::Pred;
use tertium_core::{Program, components};

use crate::facts::Facts;
use crate::outputs::Outputs;
use crate::pool::{Command, Commit, Edit};
use crate::rows::RowMap;
use crate::workers::Workers;
use crate::{
    Budget, Contents, Failure, Marks, Mode, Outcome, Ranks, Rows, Setup, StopReason, Terms, Word,
    start,
};

pub struct Live {
    workers: Workers,
    outputs: Outputs,
    facts: Facts,
    /// What the last transaction did to them.
    last: Vec<Edit>,
    /// For each of the program's choices: its number, and its witnesses.
    witnesses: Vec<(usize, RowMap)>,
}

impl Live {
    /// Evaluates the whole program. This outcome and all later ones are about the setup's `wanted`.
    pub fn open(program: &Program, mut setup: Setup) -> Result<(Live, Outcome), Failure> {
        let (facts, terms) = (Facts::new(program, &mut setup.facts), setup.terms.clone());
        let (workers, outputs, outcome) = start(program, setup, Mode::Live, true)?;
        let picked =
            outcome.witnesses.iter().map(|contents| RowMap::of(&contents.select(&[], &terms)[0]));
        let witnesses = program.choices.iter().map(|choice| choice.number).zip(picked).collect();
        Ok((Live { workers, outputs, facts, last: Vec::new(), witnesses }, outcome))
    }

    /// Waits until the state from before a transaction that was stopped is computed again.
    pub fn recover(&self) -> Result<(), Failure> {
        self.workers.catch_up()
    }

    /// Between transactions: frees the terms that neither this nor the `others` hold, if that is due. It then gives the
    /// table that all must use from now on.
    pub fn collect(&mut self, others: impl FnOnce(&mut Marks)) -> Option<Arc<Terms>> {
        self.last.clear();
        let held = |marks: &mut Marks| {
            self.facts
                .sets
                .iter()
                .chain(self.witnesses.iter().map(|(_, set)| set))
                .for_each(|set| set.mark(marks));
            others(marks);
        };
        self.workers.pool.collect(self.facts.count, held).then(|| self.workers.pool.shared.terms())
    }

    /// Inserts (`true`) and removes facts, in order, as one transaction. The outcome holds the changes.
    /// If it is stopped, or the result has an error such as an overflow, nothing has changed.
    pub fn commit<'a>(
        &mut self,
        facts: impl Iterator<Item = (Pred, &'a [Word], bool)>,
        budget: &Budget,
    ) -> Result<Outcome, Failure> {
        self.recover()?;
        self.last = self.facts.state(facts);
        match self.apply(Commit::New, budget) {
            Err(Failure::Refused(errors)) => self.undo().and(Err(Failure::Refused(errors))),
            Err(stopped @ Failure::Stopped { reason, .. }) => {
                self.start_over(reason).and(Err(stopped))
            }
            outcome => outcome,
        }
    }

    /// Takes back the last transaction. The outcome holds the changes that this makes.
    pub fn undo(&mut self) -> Result<Outcome, Failure> {
        self.last = self.facts.revert(&self.last);
        self.apply(Commit::Undoing, &Budget::default())
    }

    /// What the predicates hold now.
    pub fn read(&self, preds: &[Pred]) -> Result<Vec<Contents>, Failure> {
        self.recover()?;
        let command = Command { read: self.outputs.nodes(preds), ..Command::default() };
        let reply = self.workers.run(command, "a query", &Budget::default())?;
        Ok(self.outputs.gather(preds, reply.batches))
    }

    /// If the program propagates: in which order it has come to its conclusions. This holds until the next transaction.
    pub fn ranks(&self, program: &Program) -> Option<Ranks> {
        let model = locked(&self.workers.pool.shared.propagator).clone()?;
        Some(Ranks::new(model, components(&program.rules, &[program.alarm?]).pop()?.preds))
    }

    /// The predicate's facts, in no order.
    pub fn stated(&self, pred: Pred) -> Rows {
        self.facts.sets[pred.0].rows()
    }

    pub fn is_stated(&self, pred: Pred, row: &[Word]) -> bool {
        self.facts.sets[pred.0].get(row).is_some()
    }

    /// For each of the program's choices: its number, and its witnesses.
    pub fn witnesses(&self) -> &[(usize, RowMap)] {
        &self.witnesses
    }

    /// Runs the last edits through the dataflow.
    fn apply(&mut self, commit: Commit, budget: &Budget) -> Result<Outcome, Failure> {
        if self.last.is_empty() {
            return Ok(Outcome::default());
        }
        let command = Command {
            edits: self.last.clone(),
            commit: Some(commit),
            read: self.outputs.watched_nodes(),
            ..Command::default()
        };
        self.workers.begin(budget, self.facts.count);
        let reply = self.workers.run(command, "the transaction", budget)?;
        let outcome = self.outputs.outcome(reply.batches);
        for ((_, witnesses), changes) in self.witnesses.iter_mut().zip(&outcome.witnesses) {
            for (row, comes) in changes.updates() {
                if comes { _ = witnesses.insert(row) } else { _ = witnesses.remove(row) }
            }
        }
        Ok(Outcome { warnings: reply.faults.into_problems().map_err(Failure::Refused)?, ..outcome })
    }

    /// A transaction that was cut short cannot be taken back by its inverse. So new workers build the same
    /// plan, on the facts and witnesses from before it. This does not wait for them.
    fn start_over(&mut self, reason: StopReason) -> Result<(), Failure> {
        self.facts.revert(&std::mem::take(&mut self.last));
        let witnesses: Arc<[_]> =
            self.witnesses.iter().map(|(number, set)| (*number, set.rows())).collect();
        self.workers.replace(self.facts.all(), witnesses, reason)
    }
}
