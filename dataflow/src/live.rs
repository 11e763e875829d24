//! A program whose model is kept current.

use foldhash::HashMap;
use tertium_syntax::Program;
use tertium_syntax::rule::Pred;

use crate::outputs::Outputs;
use crate::rows::{Batch, Diff, RowMap};
use crate::workers::{Command, Commit, Edit, Workers};
use crate::{Contents, Failure, Mode, Outcome, Rows, Setup, Word, start};

pub struct Live {
    workers: Workers,
    outputs: Outputs,
    /// The facts that are stated now, by predicate.
    stated: Vec<RowMap>,
    /// What the last transaction did to them.
    last: Vec<Edit>,
}

impl Live {
    /// Evaluates the whole program. This outcome and all later ones are about the setup's `wanted`.
    pub fn open(program: &Program, mut setup: Setup) -> Result<(Live, Outcome), Failure> {
        let stated = setup.facts.iter_mut().map(deduplicate).collect();
        let (workers, outputs, outcome) = start(program, setup, Mode::Live)?;
        Ok((Live { workers, outputs, stated, last: Vec::new() }, outcome))
    }

    /// Inserts (`true`) and removes facts, in order, as one transaction. The outcome holds the changes.
    /// If the result has an error, such as an overflow, nothing has changed.
    pub fn commit<'a>(
        &mut self,
        facts: impl Iterator<Item = (Pred, &'a [Word], bool)>,
    ) -> Result<Outcome, Failure> {
        self.last = self.state(facts);
        match self.apply(Commit::New) {
            Err(Failure::Refused(errors)) => self.undo().and(Err(Failure::Refused(errors))),
            outcome => outcome,
        }
    }

    /// Takes back the last transaction. The outcome holds the changes that this makes.
    pub fn undo(&mut self) -> Result<Outcome, Failure> {
        let last = std::mem::take(&mut self.last);
        self.last = self.state(
            last.iter()
                .flat_map(|(pred, diff, rows)| rows.iter().map(|row| (*pred, row, *diff < 0))),
        );
        self.apply(Commit::Undoing)
    }

    /// What the predicates hold now.
    pub fn read(&self, preds: &[Pred]) -> Result<Vec<Contents>, Failure> {
        let reply = self
            .workers
            .run(Command { read: self.outputs.nodes(preds), ..Command::default() }, "a query")?;
        Ok(self.outputs.gather(preds, reply.batches))
    }

    /// The predicate's facts, in no order.
    pub fn stated(&self, pred: Pred) -> Rows {
        self.stated[pred.0].rows()
    }

    pub fn is_stated(&self, pred: Pred, row: &[Word]) -> bool {
        self.stated[pred.0].get(row).is_some()
    }

    /// Records the facts, and gives the net changes.
    fn state<'a>(&mut self, facts: impl Iterator<Item = (Pred, &'a [Word], bool)>) -> Vec<Edit> {
        let mut changed: HashMap<Pred, [Rows; 2]> = HashMap::default();
        for (pred, row, insert) in facts {
            let stated = &mut self.stated[pred.0];
            if if insert { stated.insert(row) } else { stated.remove(row).is_some() } {
                let lists =
                    changed.entry(pred).or_insert_with(|| [(); 2].map(|()| Rows::new(row.len())));
                lists[usize::from(insert)].push(row.iter().copied());
            }
        }
        let mut edits = Vec::new();
        for (pred, [removed, inserted]) in changed {
            let mut net = [Rows::new(removed.width()), Rows::new(removed.width())];
            if removed.is_empty() || inserted.is_empty() {
                net = [removed, inserted];
            } else {
                let sum = Batch::of(removed, 0, -1, Mode::Live).merged(&Batch::of(
                    inserted,
                    0,
                    1,
                    Mode::Live,
                ));
                (0..sum.len()).for_each(|i| {
                    net[usize::from(sum.diff(i) > 0)].push(sum.rows.row(i).iter().copied())
                });
            }
            let signed = [-1 as Diff, 1].into_iter().zip(net).filter(|(_, rows)| !rows.is_empty());
            edits.extend(signed.map(|(diff, rows)| (pred, diff, rows)));
        }
        edits
    }

    /// Runs the last edits through the dataflow.
    fn apply(&mut self, commit: Commit) -> Result<Outcome, Failure> {
        if self.last.is_empty() {
            return Ok(Outcome::default());
        }
        let command = Command {
            edits: self.last.clone(),
            commit: Some(commit),
            read: self.outputs.watched_nodes(),
            ..Command::default()
        };
        let reply = self.workers.run(command, "the transaction")?;
        self.outputs.outcome(reply.batches, reply.faults)
    }
}

/// Drops the repeated rows, and gives the set of all.
fn deduplicate(rows: &mut Rows) -> RowMap {
    let (mut set, mut kept) =
        (RowMap::new(rows.width()), Rows::with_capacity(rows.width(), rows.len()));
    set.reserve(rows.len());
    rows.iter().filter(|row| set.insert(row)).for_each(|row| kept.push(row.iter().copied()));
    *rows = kept;
    set
}
